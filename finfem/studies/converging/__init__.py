"""The study of convergence.

`study` solves the `trials` in turn, `extrapolation` finds the order and the limit of their values, `verdict` says
whether those can be trusted, and `table` shows it all.
"""
