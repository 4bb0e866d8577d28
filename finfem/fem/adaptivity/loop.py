"""The adaptive loop: solve, estimate, mark, refine.

A `Refinement` says what each step means. `Bisection` halves cells, and others raise the order or go on to the next of
some fixed levels.
"""

from finfem.fem.adaptivity.refinement import AnySolved, Refinement

MOST_CYCLES = 60
"""Each halves the cells at a singular point, and 40 halvings reach the smallest cell that `stopping` allows."""


def adaptive_loop(refinement: Refinement[AnySolved]) -> AnySolved:
    """Return the first cycle that meets the tolerance, or the best one if the refinement gives up."""
    best = None
    for _ in range(MOST_CYCLES):
        cycle = refinement.solve()
        refinement.include_goals(cycle)
        if cycle.is_accepted:
            return cycle
        best = cycle if best is None else refinement.better(best, cycle)
        if not refinement.refine(cycle):
            break
    assert best is not None
    return best
