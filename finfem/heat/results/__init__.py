"""Each result as one object, from which follow its place in the output, its error and its derivative.

`result.py` says what a result is, and is the place to start. `primitives.py` has the few that read the unknowns and
know their own derivatives. `of_a_body.py` lists those of any fin, and `catalogue.py` gathers them for a system.
"""
