"""The adaptive loop: solve, estimate the error from the difference to a lower order, mark cells, and refine them.

It ends when the estimate meets the tolerance, or when one of the rules in `stopping` says that it never will.
"""

from dataclasses import dataclass

from finfem.fem.adaptivity import stopping
from finfem.fem.adaptivity.estimate import Estimate, estimate_error
from finfem.fem.adaptivity.grading import with_layers
from finfem.fem.adaptivity.marking import ONLY_THE_STEPS, STEP_FACTOR, mark, steps_are_to_blame
from finfem.fem.adaptivity.orders import (
    Orders,
    choose_orders,
    default_tolerance,
    is_worth_raising,
    require_unknowns_within_limit,
)
from finfem.fem.adaptivity.regularity import singular_vertices
from finfem.fem.outputs.probes import ProbePlaces, locate_probes
from finfem.fem.solvers.discrete import DiscreteSolution, solve_system
from finfem.fem.solvers.threads import one_blas_thread
from finfem.fem.system import System
from finfem.meshing.cells.mesh import Meshes
from finfem.meshing.cells.refine import bisect
from finfem.meshing.first_mesh import first_meshes
from finfem.model.assembly import Assembly
from finfem.model.problem import Problem
from finfem.results import Progress

MOST_CYCLES = 60
"""Each halves the cells at a singular point, and 40 halvings reach the smallest cell that `stopping` allows."""


@dataclass(frozen=True, eq=False)
class Cycle:
    """One turn of the loop: the solution that is reported, its `companion` at another order, and the estimate."""

    reported: DiscreteSolution
    companion: DiscreteSolution
    estimate: Estimate
    probes: ProbePlaces
    tolerance: float

    @property
    def higher(self) -> DiscreteSolution:
        return self.companion if self.companion.system.order > self.reported.system.order else self.reported

    @property
    def is_accepted(self) -> bool:
        """A mesh size that the user has fixed is accepted, whatever its error."""
        return self.estimate.error <= self.tolerance or self.reported.system.problem.solver.mesh_size is not None

    @property
    def warnings(self) -> list[str]:
        """A temperature may have no limit that a mesh can reach, as at a sharp tip, while the heat rates have."""
        if self.is_accepted or self.shortfall:
            return []
        return [
            "the heat rates meet the tolerance, but a reported temperature may be off by "
            f"{max(self.estimate.temperature):.2g} K: it converges too slowly, as at a sharp tip, a point or a jump"
        ]

    @property
    def shortfall(self) -> str | None:
        """How the tolerance was missed, if it was."""
        if self.is_accepted or self.estimate.of_heat <= self.tolerance:
            return None
        return (
            f"the tolerance of {self.tolerance:g} was missed: the estimated error is {self.estimate.error:.1e} with "
            f"{self.reported.system.size:,} unknowns. Set solver.tolerance above that, or smooth what changes abruptly."
        )


@one_blas_thread()
def adapt(
    problem: Problem | Assembly,
    tolerance: float | None = None,
    progress: Progress | None = None,
    start: Meshes | None = None,
    guess: DiscreteSolution | None = None,
) -> Cycle:
    """The last cycle. `start` has meshes that are adapted already, to a like problem.

    That problem's solution is a `guess` for Newton's method, if it is on those meshes.
    """
    tolerance = tolerance or problem.solver.tolerance or default_tolerance(problem)
    meshes = start or first_meshes(problem, tolerance)
    orders = choose_orders(problem, meshes, tolerance)
    require_unknowns_within_limit(meshes, orders.higher)
    system = System(problem, meshes, orders.lower)
    if not (start or problem.solver.mesh_size):
        system = system.on(with_layers(system))
    budget = stopping.unknowns_budget(problem, system.meshes, orders.higher)
    step_tolerance, history = tolerance, list[stopping.Attempt]()

    for _ in range(MOST_CYCLES):
        guess = guess if guess and guess.system.meshes == system.meshes else None
        cycle = solve_and_estimate(system, orders, tolerance, step_tolerance, progress, guess)
        if cycle.is_accepted:
            return cycle
        if not history and (raised := _at_a_higher_order(cycle, step_tolerance)):
            return raised
        history.append(stopping.Attempt(cycle.higher.system.size, cycle.estimate.error))
        if stopping.is_hopeless(history, system.meshes, tolerance, budget):
            break
        if cycle.estimate.of_heat <= tolerance and stopping.has_stalled(history):
            break
        if problem.time and steps_are_to_blame(cycle.estimate, history, step_tolerance / tolerance):
            if cycle.estimate.share_of_space < ONLY_THE_STEPS:
                step_tolerance /= STEP_FACTOR**2
                continue
            step_tolerance /= STEP_FACTOR
        marked = mark(system.meshes, cycle.estimate, tolerance, orders.higher)
        refined = {
            name: bisect(body.whole_mesh, marked[name], singular_vertices(body)) for name, body in system.bodies.items()
        }
        if stopping.is_beyond_limits(refined, system.meshes, history[-1].unknowns, budget):
            break
        system = system.on(refined)
    return cycle


def solve_and_estimate(
    system: System,
    orders: Orders,
    tolerance: float,
    step_tolerance: float,
    progress: Progress | None = None,
    guess: DiscreteSolution | None = None,
) -> Cycle:
    """`system` has the lower order."""
    if progress:
        progress(f"Solving on {sum(len(mesh.cells) for mesh in system.meshes.values()):,} cells", 0.0)
    probes = locate_probes(system.problem, system.meshes)
    # The two also differ eightfold in the tolerance of their steps, so that their difference covers space and time.
    lower = solve_system(system, 4 * step_tolerance, guess, progress)
    higher = solve_system(system.at_order(orders.higher), step_tolerance / 2, lower, progress)
    reported, companion = (higher, lower) if orders.reported == orders.higher else (lower, higher)
    return Cycle(
        reported, companion, estimate_error(lower, higher, probes, tolerance, step_tolerance), probes, tolerance
    )


def _at_a_higher_order(cycle: Cycle, step_tolerance: float) -> Cycle | None:
    """The same mesh two orders up, if that is worth a try and meets the tolerance."""
    lower = cycle.higher
    if not is_worth_raising(lower.system, cycle.estimate.error / cycle.tolerance):
        return None
    higher = solve_system(lower.system.at_order(lower.system.order + 2), step_tolerance, lower)
    estimate = estimate_error(lower, higher, cycle.probes, cycle.tolerance, step_tolerance)
    raised = Cycle(higher, lower, estimate, cycle.probes, cycle.tolerance)
    return raised if raised.is_accepted else None
