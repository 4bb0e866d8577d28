"""The classical methods beside the finite elements.

`textbook` checks what they assume, `methods` applies each, `comparison` gathers them, and `table` shows them.
"""
