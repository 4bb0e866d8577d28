"""The heat in the adaptive loop: each cycle solves it at two orders, and compares them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pkgutil import resolve_name

from finfem.arrays import Array
from finfem.fem.adaptivity.bisection import Bisection
from finfem.fem.adaptivity.loop import adaptive_loop
from finfem.fem.adaptivity.refinement import Goal, Refinement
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
        if self.companion.system.order > self.reported.system.order:
            return self.companion
        return self.reported

    @property
    def lower(self) -> DiscreteSolution:
        return self.companion if self.higher is self.reported else self.reported

    @property
    def unknowns(self) -> int:
        return self.higher.system.size

    @property
    def discretisation(self) -> Discretisation:
        return discretisation_of(self.reported.system, self.tolerance)

    def singular_vertices(self, body: str) -> Array:
        return singular_vertices(self.higher.system.bodies[body])

    @property
    def is_accepted(self) -> bool:
        """A mesh that the user has fixed is accepted, whatever its error."""
        return self.estimate.error <= self.tolerance or self.reported.system.problem.has_fixed_mesh

    @property
    def shortfall(self) -> str | None:
        """How the heat rates or other integrals missed the tolerance, if they did."""
        if self.is_accepted or self.estimate.of_integrals <= self.tolerance:
            return None
        return (
            f"the tolerance of {self.tolerance:g} was missed: the estimated error is {self.estimate.error:.1e} with "
            f"{self.reported.system.size:,} unknowns. Set solver.tolerance above that, or smooth what changes abruptly."
        )

    @property
    def warnings(self) -> list[str]:
        """What misses the tolerance without being a `shortfall`."""
        if self.shortfall:
            return []
        if not self.is_accepted:
            return [self._slow_convergence()]
        solver = self.reported.system.problem.solver
        if solver.tolerance and not solver.mesh_size and self.estimate.error > self.tolerance:
            return [f"the script's own mesh is not refined, and misses the tolerance with {self.estimate.error:.1e}"]
        return []

    def _slow_convergence(self) -> str:
        """A temperature may have no limit that a mesh can reach, as at a sharp tip, while the heat rates have."""
        ends = self.estimate.ends
        if ends:
            worst = max(ends, key=lambda name: ends[name].error / ends[name].time)
            return f"the melt fraction meets the tolerance, but the {worst} may be off by {ends[worst].error:.2g} s"
        return (
            "the heat rates meet the tolerance, but a reported temperature may be off by "
            f"{max(self.estimate.temperature):.2g} K: it converges too slowly, as at a sharp tip, a point or a jump"
        )


def discretisation_of(system: HeatSystem, tolerance: float) -> Discretisation:
    return Discretisation(system.meshes, system.order, tolerance, system.reduction, system.initial)


@dataclass(frozen=True, eq=False)
class RefinementRequest:
    """What the `refinement` of a shape's scheme is given. It returns the last `Cycle`. `adapt` describes the fields."""

    problem: AnyProblem
    tolerance: float
    progress: Progress | None
    start: Meshes | None
    guess: DiscreteSolution | None
    goals: Sequence[Goal[Cycle]]


@one_blas_thread()
def adapt(
    problem: AnyProblem,
    tolerance: float | None = None,
    progress: Progress | None = None,
    start: Meshes | None = None,
    guess: DiscreteSolution | None = None,
    goals: Sequence[Goal[Cycle]] = (),
) -> Cycle:
    """Solve a problem to a tolerance, by the refinement that its shape names, and return the last cycle.

    Args:
        problem: One fin or an assembly.
        tolerance: The relative error to reach, if that is not the problem's own.
        progress: Is told what is being solved.
        start: Meshes that are adapted already, to a like problem.
        guess: That problem's solution. It starts Newton's method, as long as the meshes are its own.
        goals: Further results that are to meet the tolerance.
    """
    tolerance = tolerance or problem.solver.tolerance or default_tolerance(problem)
    request = RefinementRequest(problem, tolerance, progress, start, guess, goals)
    if not isinstance(problem, Problem):
        # A body of an assembly has no refinement of its own.
        return refine_cells(request)
    refine: Callable[[RefinementRequest], Cycle] = resolve_name(problem.scheme.refinement)
    return refine(request)


def refine_cells(request: RefinementRequest) -> Cycle:
    """Return the last cycle of the usual refinement, which bisects the cells that are to blame."""
    problem = request.problem
    tolerance = request.tolerance
    meshes = _meshes_to_start_from(request)
    orders = choose_orders(problem, meshes, tolerance)
    require_unknowns_within_limit(meshes, orders.higher)
    system = HeatSystem(problem, meshes, orders.lower)
    if not (request.start or problem.has_fixed_mesh):
        system = system.on(with_layers(system, tolerance))

    def solve_on(meshes: Meshes, step_tolerance: float) -> Cycle:
        guess = request.guess
        if guess and guess.system.meshes != meshes:
            guess = None
        return solve_and_estimate(system.on(meshes), orders, tolerance, step_tolerance, request.progress, guess)

    in_time = problem.time is not None
    is_stepped = in_time and not can_be_projected(system)
    bisection = Bisection(tolerance, solve_on, system.meshes, orders.higher, in_time=in_time, is_stepped=is_stepped)
    return adaptive_loop(HigherOrderFirst(bisection, request.goals))


def _meshes_to_start_from(request: RefinementRequest) -> Meshes:
    if request.start:
        return request.start
    guess = request.problem.solver.guess
    if isinstance(guess, EarlierSolution) and (earlier := guess.meshes_for(request.problem)):
        return earlier
    return first_meshes(request.problem, request.tolerance)


class HigherOrderFirst(Refinement[Cycle]):
    """Bisection, but after a near miss on the first mesh a higher order is tried there, which is one solve and not two.

    If that misses too, it is forgotten, and the first cycle's cells are bisected.
    """

    def __init__(self, bisection: Bisection[Cycle], goals: Sequence[Goal[Cycle]]) -> None:
        super().__init__(bisection.tolerance, goals)
        self.bisection = bisection
        self.near_miss: Cycle | None = None
        """The first cycle, while the higher order is being tried."""
        self.rise = 0

    def solve(self) -> Cycle:
        if self.near_miss:
            return _at_a_higher_order(self.near_miss, self.rise)
        return self.bisection.solve()

    def refine(self, cycle: Cycle) -> bool:
        if self.near_miss:
            cycle = self.near_miss
            self.near_miss = None
        elif not self.bisection.history:
            self.rise = worth_raising_by(cycle.higher.system, cycle.estimate.error / self.tolerance)
            if self.rise:
                self.near_miss = cycle
                return True
        return self.bisection.refine(cycle)

    def better(self, earlier: Cycle, later: Cycle) -> Cycle:
        return self.near_miss or later


def _at_a_higher_order(cycle: Cycle, rise: int) -> Cycle:
    """Solve on a cycle's meshes at `rise` orders above its higher one, which becomes the companion."""
    lower = cycle.higher
    system = lower.system.at_order(lower.system.order + rise)
    higher = solve_system(system, cycle.step_tolerance, lower)
    estimate = estimate_error(lower, higher, cycle.probes, cycle.tolerance, cycle.step_tolerance)
    return Cycle(higher, lower, estimate, cycle.probes, cycle.tolerance, cycle.step_tolerance)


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
        cells = sum(len(mesh.cells) for mesh in system.meshes.values())
        progress(f"Solving on {cells:,} cells", 0.0)
    probes = locate_probes(system.problem, system.meshes)

    # The two also differ eightfold in the tolerance of their steps, so that their difference covers space and time.
    long_steps = 4 * step_tolerance
    short_steps = step_tolerance / 2
    lower = solve_system(system, long_steps, guess, progress)
    higher = solve_system(system.at_order(orders.higher), short_steps, lower, progress)

    if system.has_kinks:
        # The steps' error is as large as that of the cells here, so a third run tells them apart.
        rough = lower
        lower = solve_system(system, short_steps, None, progress)
        estimate = estimate_at_fronts(rough, lower, higher, probes, step_tolerance)
    else:
        estimate = estimate_error(lower, higher, probes, tolerance, step_tolerance)

    if orders.reported == orders.higher:
        return Cycle(higher, lower, estimate, probes, tolerance, step_tolerance)
    return Cycle(lower, higher, estimate, probes, tolerance, step_tolerance)
