"""Meeting a tolerance: solve, estimate, mark, refine. `loop` has the cycle, and each step has a file."""
