"""One cycle of the adaptive loop: two solves of the heat at different orders, and the estimate that they give."""

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TypeAlias

from finfem.arrays import Array
from finfem.fem.adaptivity.loop import refine_to
from finfem.fem.solvers.threads import one_blas_thread
from finfem.heat.discrete import DiscreteSolution, solve_system
from finfem.heat.estimation.estimate import HeatEstimate, estimate_error
from finfem.heat.estimation.fronts import estimate_at_fronts
from finfem.heat.estimation.grading import with_layers
from finfem.heat.estimation.orders import (
    Orders,
    choose_orders,
    default_tolerance,
    require_unknowns_within_limit,
    worth_raising_by,
)
from finfem.heat.estimation.regularity import singular_vertices
from finfem.heat.outputs.probes import ProbePlaces, locate_probes
from finfem.heat.states.guess import EarlierSolution
from finfem.heat.system import HeatSystem
from finfem.heat.transient import can_be_projected
from finfem.meshing.cells.mesh import Meshes
from finfem.meshing.first_mesh import first_meshes
from finfem.model.assembly import AnyProblem
from finfem.model.problem import Problem
from finfem.results import Discretisation, Progress


@dataclass(frozen=True, eq=False)
class Cycle:
    """One turn of the loop: the solution that is reported, its `companion` at another order, and the estimate."""

    reported: DiscreteSolution
    companion: DiscreteSolution
    estimate: HeatEstimate
    probes: ProbePlaces
    tolerance: float
    step_tolerance: float

    @property
    def higher(self) -> DiscreteSolution:
        return self.companion if self.companion.system.order > self.reported.system.order else self.reported

    @property
    def unknowns(self) -> int:
        return self.higher.system.size

    @property
    def discretisation(self) -> Discretisation:
        return discretisation_of(self.reported.system, self.tolerance)

    def singular_vertices(self, body: str) -> Array:
        return singular_vertices(self.higher.system.bodies[body])

    def at_a_higher_order(self, step_tolerance: float) -> "Cycle | None":
        lower = self.higher
        if not (rise := worth_raising_by(lower.system, self.estimate.error / self.tolerance)):
            return None
        higher = solve_system(lower.system.at_order(lower.system.order + rise), step_tolerance, lower)
        estimate = estimate_error(lower, higher, self.probes, self.tolerance, step_tolerance)
        raised = Cycle(higher, lower, estimate, self.probes, self.tolerance, step_tolerance)
        return raised if raised.is_accepted else None

    @property
    def is_accepted(self) -> bool:
        """A mesh that the user has fixed is accepted, whatever its error."""
        return self.estimate.error <= self.tolerance or self.reported.system.problem.has_fixed_mesh

    @property
    def warnings(self) -> list[str]:
        """A temperature may have no limit that a mesh can reach, as at a sharp tip, while the heat rates have."""
        solver = self.reported.system.problem.solver
        if self.is_accepted and solver.tolerance and not solver.mesh_size and self.estimate.error > self.tolerance:
            return [f"the script's own mesh is not refined, and misses the tolerance with {self.estimate.error:.1e}"]
        if self.is_accepted or self.shortfall:
            return []
        if self.estimate.ends:
            name, (_, error) = max(self.estimate.ends.items(), key=lambda end: end[1][1] / end[1][0])
            return [f"the melt fraction meets the tolerance, but the {name} may be off by {error:.2g} s"]
        return [
            "the heat rates meet the tolerance, but a reported temperature may be off by "
            f"{max(self.estimate.temperature):.2g} K: it converges too slowly, as at a sharp tip, a point or a jump"
        ]

    @property
    def shortfall(self) -> str | None:
        """How the tolerance was missed, if it was."""
        if self.is_accepted or self.estimate.of_integrals <= self.tolerance:
            return None
        return (
            f"the tolerance of {self.tolerance:g} was missed: the estimated error is {self.estimate.error:.1e} with "
            f"{self.reported.system.size:,} unknowns. Set solver.tolerance above that, or smooth what changes abruptly."
        )


Refinement: TypeAlias = Callable[[AnyProblem, float, Progress | None, Meshes | None, DiscreteSolution | None], Cycle]
"""What a shape's scheme names as its `refinement`."""


def discretisation_of(system: HeatSystem, tolerance: float) -> Discretisation:
    return Discretisation(system.meshes, system.order, tolerance, system.reduction, system.initial)


@one_blas_thread()
def adapt(
    problem: AnyProblem,
    tolerance: float | None = None,
    progress: Progress | None = None,
    start: Meshes | None = None,
    guess: DiscreteSolution | None = None,
) -> Cycle:
    """Return the last cycle. `start` has meshes that are adapted already, to a like problem.

    That problem's solution is a `guess` for Newton's method, if it is on those meshes.
    """
    tolerance = tolerance or problem.solver.tolerance or default_tolerance(problem)
    # A body of an assembly has no refinement of its own.
    refine: Refinement = resolve_name(problem.scheme.refinement) if isinstance(problem, Problem) else refine_cells
    return refine(problem, tolerance, progress, start, guess)


def refine_cells(
    problem: AnyProblem,
    tolerance: float,
    progress: Progress | None,
    start: Meshes | None,
    guess: DiscreteSolution | None,
) -> Cycle:
    """Return the last cycle of the usual refinement, which bisects the cells that are to blame."""
    earlier = own.meshes_for(problem) if isinstance(own := problem.solver.guess, EarlierSolution) else None
    meshes = start or earlier or first_meshes(problem, tolerance)
    orders = choose_orders(problem, meshes, tolerance)
    require_unknowns_within_limit(meshes, orders.higher)
    system = HeatSystem(problem, meshes, orders.lower)
    if not (start or problem.has_fixed_mesh):
        system = system.on(with_layers(system, tolerance))

    def solve(on: Meshes, step_tolerance: float) -> Cycle:
        start = guess if guess and guess.system.meshes == on else None
        return solve_and_estimate(system.on(on), orders, tolerance, step_tolerance, progress, start)

    in_time = problem.time is not None
    return refine_to(tolerance, solve, system.meshes, orders.higher, in_time, in_time and not can_be_projected(system))


def solve_and_estimate(
    system: HeatSystem,
    orders: Orders,
    tolerance: float,
    step_tolerance: float,
    progress: Progress | None = None,
    guess: DiscreteSolution | None = None,
) -> Cycle:
    """Solve `system`, which has the lower order, and then the same at the higher one."""
    if progress:
        progress(f"Solving on {sum(len(mesh.cells) for mesh in system.meshes.values()):,} cells", 0.0)
    probes = locate_probes(system.problem, system.meshes)
    # The two also differ eightfold in the tolerance of their steps, so that their difference covers space and time.
    lower = solve_system(system, 4 * step_tolerance, guess, progress)
    higher = solve_system(system.at_order(orders.higher), step_tolerance / 2, lower, progress)
    if system.has_kinks:
        # The steps' error is as large as that of the cells here, so a third run tells them apart.
        rough, lower = lower, solve_system(system, step_tolerance / 2, None, progress)
        estimate = estimate_at_fronts(rough, lower, higher, probes, step_tolerance)
    else:
        estimate = estimate_error(lower, higher, probes, tolerance, step_tolerance)
    reported, companion = (higher, lower) if orders.reported == orders.higher else (lower, higher)
    return Cycle(reported, companion, estimate, probes, tolerance, step_tolerance)
