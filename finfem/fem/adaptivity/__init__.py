"""Meeting a tolerance: solve, estimate, mark, refine. Begin with `loop`."""
