"""The adaptive loop: solve, estimate the error, mark cells, and refine them.

It ends when the estimate meets the tolerance, or when one of the rules in `stopping` says that it never will.
"""

from collections.abc import Callable
from typing import Protocol, Self, TypeVar

from finfem.arrays import Array
from finfem.fem.adaptivity import stopping
from finfem.fem.adaptivity.estimate import Estimate
from finfem.fem.adaptivity.marking import ONLY_THE_STEPS, SPARED, STEP_FACTOR, mark, steps_are_to_blame
from finfem.meshing.cells.mesh import Meshes
from finfem.meshing.cells.refine import bisect

MOST_CYCLES = 60
"""Each halves the cells at a singular point, and 40 halvings reach the smallest cell that `stopping` allows."""
NEAR = 2.5
"""One refinement gains a solid up to about this factor."""


class Solved(Protocol):
    """What the loop asks of a solve on some meshes."""

    @property
    def estimate(self) -> Estimate: ...

    @property
    def is_accepted(self) -> bool: ...

    @property
    def unknowns(self) -> int: ...

    def singular_vertices(self, body: str) -> Array:
        """Return whether the gradient is unbounded at each vertex. Edges are cut nearer to those where it is."""

    def at_a_higher_order(self, step_tolerance: float) -> Self | None:
        """Return the solve on the same meshes at a higher order, if that is worth a try and is accepted."""


AnySolved = TypeVar("AnySolved", bound=Solved)


def refine_to(
    tolerance: float,
    solve: Callable[[Meshes, float], AnySolved],
    meshes: Meshes,
    order: int,
    in_time: bool,
    is_stepped: bool,
) -> AnySolved:
    """Return the last solve. `solve` takes the meshes, and the tolerance of its steps in time or of Newton's method."""
    budget = stopping.unknowns_budget(meshes, order, is_stepped)
    step_tolerance, history = tolerance, list[stopping.Attempt]()
    for _ in range(MOST_CYCLES):
        cycle = solve(meshes, step_tolerance)
        if cycle.is_accepted:
            return cycle
        if not history and (raised := cycle.at_a_higher_order(step_tolerance)):
            return raised
        history.append(stopping.Attempt(cycle.unknowns, cycle.estimate.error))
        if stopping.is_hopeless(history, meshes, tolerance, budget):
            break
        if cycle.estimate.of_integrals <= tolerance and stopping.has_stalled(history):
            break
        if in_time and steps_are_to_blame(cycle.estimate, history, step_tolerance / tolerance):
            if cycle.estimate.share_of_space < ONLY_THE_STEPS:
                step_tolerance /= STEP_FACTOR**2
                continue
            step_tolerance /= STEP_FACTOR
        if not (refined := _refined(cycle, meshes, tolerance, order, budget)):
            break
        meshes = refined
    return cycle


def _refined(cycle: Solved, meshes: Meshes, tolerance: float, order: int, budget: int) -> Meshes | None:
    """Return None if there is no room. A near miss is worth a sparing refinement, where the usual one is too large."""
    for spared in SPARED if cycle.estimate.error < NEAR * tolerance else SPARED[:1]:
        marked = mark(meshes, cycle.estimate, tolerance, order, spared)
        refined = {name: bisect(mesh, marked[name], cycle.singular_vertices(name)) for name, mesh in meshes.items()}
        if not stopping.is_beyond_limits(refined, meshes, cycle.unknowns, budget):
            return refined
    return None
