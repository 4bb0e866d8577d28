"""The usual refinement: halve the cells that hold most of the error, or shorten the time steps if those do."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias, TypeVar

from finfem.arrays import Array
from finfem.fem.adaptivity import marking, stopping
from finfem.fem.adaptivity.estimate import Estimate
from finfem.fem.adaptivity.refinement import Goal, Refinement, Solved
from finfem.meshing.cells.mesh import Meshes
from finfem.meshing.cells.refine import bisect

NEAR = 2.5
"""A near miss is below so many tolerances. In three dimensions, one refinement gains up to about this factor."""
STEP_FACTOR = 4
"""The time steps' tolerance is tightened by this factor. At order 5 that costs a third more steps."""
ONLY_THE_STEPS = 1e-3
"""If the cells' share of the error is less than this, the mesh is left as it is."""


class SolvedOnMeshes(Solved, Protocol):
    """A cycle whose estimate has a share for each cell."""

    @property
    def unknowns(self) -> int:
        """The size of the larger of its two systems."""

    def singular_vertices(self, body: str) -> Array | None:
        """Return whether the gradient is unbounded at each vertex, if that is known. Edges are cut nearer to those."""


AnyOnMeshes = TypeVar("AnyOnMeshes", bound=SolvedOnMeshes)

SolveOn: TypeAlias = Callable[[Meshes, float], AnyOnMeshes]
"""Solves a cycle on the given meshes, with the given tolerance for its time steps or for Newton's method."""


class Bisection(Refinement[AnyOnMeshes]):
    """Refinement of the cells at a fixed order, until a rule in `stopping` says that the tolerance is out of reach.

    Args:
        tolerance: The relative error to reach.
        solve_on: Solves one cycle.
        meshes: The first mesh of each body.
        order: The higher of a cycle's two orders.
        goals: Further results that are to meet the tolerance.
        in_time: Whether some of the error may be that of time steps, which are then shortened.
        is_stepped: Whether each mesh is solved on many times, so that fewer unknowns are affordable.
    """

    def __init__(
        self,
        tolerance: float,
        solve_on: SolveOn[AnyOnMeshes],
        meshes: Meshes,
        order: int,
        goals: Sequence[Goal[AnyOnMeshes]] = (),
        *,
        in_time: bool = False,
        is_stepped: bool = False,
    ) -> None:
        super().__init__(tolerance, goals)
        self.solve_on = solve_on
        self.meshes = meshes
        self.order = order
        self.in_time = in_time
        self.step_tolerance = tolerance
        self.budget = stopping.unknowns_budget(meshes, order, is_stepped)
        self.history: list[stopping.Attempt] = []

    def solve(self) -> AnyOnMeshes:
        return self.solve_on(self.meshes, self.step_tolerance)

    def refine(self, cycle: AnyOnMeshes) -> bool:
        estimate = cycle.estimate
        self.history.append(stopping.Attempt(cycle.unknowns, estimate.error))
        if self._should_give_up(estimate):
            return False
        if self._steps_are_to_blame(estimate):
            if estimate.share_of_space < ONLY_THE_STEPS:
                self.step_tolerance /= STEP_FACTOR**2
                return True
            self.step_tolerance /= STEP_FACTOR
        return self._bisect_cells(cycle)

    def _should_give_up(self, estimate: Estimate) -> bool:
        if stopping.is_hopeless(self.history, self.meshes, self.tolerance, self.budget):
            return True
        only_points_miss = estimate.of_integrals <= self.tolerance
        return only_points_miss and stopping.has_stalled(self.history)

    def _steps_are_to_blame(self, estimate: Estimate) -> bool:
        tightened = self.step_tolerance / self.tolerance
        return self.in_time and marking.steps_are_to_blame(estimate, self.history, tightened)

    def _bisect_cells(self, cycle: AnyOnMeshes) -> bool:
        """Mark and bisect, and return whether there was room for that.

        A near miss is worth a sparing refinement where the usual one is too large.
        """
        is_near_miss = cycle.estimate.error < NEAR * self.tolerance
        shares_to_spare = marking.SPARED if is_near_miss else marking.SPARED[:1]
        for spared in shares_to_spare:
            marked = marking.mark(self.meshes, cycle.estimate, self.tolerance, self.order, spared)
            refined = {}
            for body, mesh in self.meshes.items():
                refined[body] = bisect(mesh, marked[body], cycle.singular_vertices(body))
            if not stopping.is_beyond_limits(refined, self.meshes, cycle.unknowns, self.budget):
                self.meshes = refined
                return True
        return False
