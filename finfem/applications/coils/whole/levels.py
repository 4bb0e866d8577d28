"""The refinement of a whole coil, whose fins are macro-elements in slices along the tubes.

There are three errors. That of the fine mesh, on which the macro-elements are built, is settled first, on one strip.
The other two are the macro-elements' own and that along the tubes. A solve at the next lower order has more of both,
so the difference measures them. If it is too large, a solve with twice the segments tells which of the two to mend.
"""

import math
from typing import NamedTuple

import numpy as np

from finfem.applications.coils.model.rows import TubeRows
from finfem.applications.coils.whole.macro_elements import FINE_ORDER
from finfem.fem.adaptivity.loop import adaptive_loop
from finfem.fem.adaptivity.refinement import Refinement
from finfem.heat.discrete import DiscreteSolution, solve_system
from finfem.heat.estimation.cycle import Cycle, RefinementRequest, adapt
from finfem.heat.estimation.estimate import LEAST_EFFICIENCY, EndTime, HeatEstimate, allowance, shared_error
from finfem.heat.estimation.indicators import Difference
from finfem.heat.estimation.scales import reference_heat_rates, temperature_spread
from finfem.heat.outputs.probes import locate_probes
from finfem.heat.system import HeatSystem
from finfem.meshing.cells.mesh import Meshes
from finfem.model import limits
from finfem.model.conditions import FixedTemperature
from finfem.model.convection import Convection
from finfem.model.inputs.values import ORIGIN, constant, evaluate
from finfem.model.problem import Problem
from finfem.model.properties import fluid
from finfem.model.properties.materials import Material
from finfem.model.settings import MAX_ORDER, Solver
from finfem.results import Reduction

SAFETY = 1.2
"""The factor on the change between two orders. The usual order mostly leaves a tenth of the error of the one below."""
SLOW_SAFETY = 2.0
"""A fin that needs more than the usual order may keep two thirds of the error of the one below."""
FINE_SHARE = 0.4
"""The fine mesh may have this share of the tolerance."""
ALONG = 0.3
"""If halving the segments changes the results by this share of their error, the segments are to blame."""
MOST_SEGMENTS = 64
"""A sharp front in the liquid at an output time is not resolved by any number."""
IDLE = 0.01
"""In time, a heat below this share of what the air could take is judged against that share."""
USUAL_ORDER = 3
KEPT_MESHES = 16
"""A selection goes through a dozen numbers of rows."""
WET_LINE = 1e-3
"""Over the order squared, this is the error at the kink of a wet line that two orders may share by chance."""
USUAL_H = 100.0
"""Few fins have an h above so many W/(m² K)."""
WET_FACTOR = 3
"""Water that condenses triples the effect of h."""
FACTORISATIONS_IN_TIME = 20
"""A run in time factorises some twenty matrices."""


def refine_whole_coil(request: RefinementRequest) -> Cycle:
    """Adapt the fine mesh on one strip, and then refine the order and the segments of the whole coil."""
    problem = request.problem
    assert isinstance(problem, Problem)
    strip = strip_problem(problem, request.tolerance)
    fine = FineMesh(request.start, 0.0) if request.start else _fine_mesh(strip)
    order = problem.solver.order or USUAL_ORDER
    system = HeatSystem(problem, fine.meshes, max(order - 1, 1), reduction=Reduction(reach=reach_in(strip)))
    return adaptive_loop(OrderOrSegments(request, system, fine.error))


class FineMesh(NamedTuple):
    """The adapted mesh of one strip, and its relative error."""

    meshes: Meshes
    error: float


_fine_meshes: dict[str, FineMesh] = {}
"""By the strip's `repr`, with the one that was used last at the end."""


def _fine_mesh(strip: Problem) -> FineMesh:
    """Return the strip's adapted mesh. Coils of one fin share it, and with it their macro-elements."""
    key = repr(strip)
    fine = _fine_meshes.pop(key, None)
    if fine is None:
        cycle = adapt(strip)
        fine = FineMesh(cycle.reported.system.meshes, cycle.estimate.of_integrals)
    _fine_meshes[key] = fine
    if len(_fine_meshes) > KEPT_MESHES:
        oldest = next(iter(_fine_meshes))
        del _fine_meshes[oldest]
    return fine


def strip_problem(problem: Problem, tolerance: float) -> Problem:
    """Return a linear problem on one strip whose fin is at least as steep as the coil's, to adapt the fine mesh to."""
    coil = problem.fin
    assert isinstance(coil, TubeRows)
    _, air = problem.streams[0]
    where = {**ORIGIN, "T": float(evaluate(air.ambient, ORIGIN))}
    conductivities = [float(evaluate(k, where)) for k in problem.material_in("fin").conductivities]

    h = constant(air.h) or USUAL_H
    if air.is_moist:
        h *= WET_FACTOR
    # A fin that is nearly uniform still conducts from tube to tube, so the field is never flatter than the pitch.
    h = max(h, max(conductivities) * coil.fin_thickness / coil.longitudinal_pitch**2)

    tolerance = max(FINE_SHARE * tolerance, 1e-10)  # The solver takes none that is tighter.
    # Left to itself the solver takes the fine order here, and has a sharper estimate than for an order that is given.
    is_usual = tolerance >= 1e-4 and not coil.slits
    solver = Solver(tolerance=tolerance, mesh_size=problem.solver.mesh_size, order=None if is_usual else FINE_ORDER)

    strip = coil.without_bore(pitch=10 * coil.fin_thickness, fins_per_inch=None, tubes_per_row=1, finned_length=None)
    surfaces = {
        "base": FixedTemperature(310.0),
        "faces": Convection(h, 300.0, velocity=30.0, f=1.0, fluid=fluid.air(300.0)),
    }
    return Problem(strip, Material(conductivities), surfaces, solver=solver)


def reach_in(strip: Problem) -> tuple[float, float]:
    """Return a rough 1/m of the fin along x and y. The strip's own is less, because its h is a generous one."""
    _, air = strip.convections[0]
    h = float(evaluate(air.h, ORIGIN))
    thickness = strip.fin.value_of("thickness")
    conductivities = [float(evaluate(k, ORIGIN)) for k in strip.material.conductivities]
    along = math.sqrt(conductivities[0] * thickness / h)
    across = math.sqrt(conductivities[-1] * thickness / h)
    return along, across


class OrderOrSegments(Refinement[Cycle]):
    """Raises the order of the macro-elements, or doubles the segments along the tubes, whichever has the error.

    `system` has the first lower order. Its fine mesh has the relative error `fine_error`.
    """

    def __init__(self, request: RefinementRequest, system: HeatSystem, fine_error: float) -> None:
        super().__init__(request.tolerance, request.goals)
        self.first = system
        self.fine_error = fine_error
        self.progress = request.progress
        self.step_tolerance = request.tolerance
        self.lower = solve_system(system, self.step_tolerance, None, self.progress)
        """The next cycle's solution of the lower order."""
        self.probes = locate_probes(system.problem, system.meshes)

    def solve(self) -> Cycle:
        lower = self.lower
        higher = self._solve_at(lower.system.order + 1, _segments(lower), lower)
        at_kinks = 0.0
        if any(term.law.is_moist for term in self.first.exposed):
            at_kinks = WET_LINE / higher.system.order**2
        shared = self.fine_error + at_kinks + shared_error(higher.system, self.step_tolerance)
        return self._cycle(lower, higher, shared)

    def refine(self, cycle: Cycle) -> bool:
        if not _has_room(cycle.higher.system, 2):
            return False
        self.step_tolerance = max(self.step_tolerance / 2, self.tolerance / 8)
        halved = self._with_halved_segments(self.lower)
        if self._change(self.lower, halved) > ALONG * cycle.estimate.error:
            if _segments(self.lower) >= MOST_SEGMENTS:
                return False
            self.lower = self._with_enough_segments(self.lower, halved)
            return True
        if cycle.higher.system.order >= MAX_ORDER or self.first.problem.solver.order is not None:
            return False
        self.lower = cycle.higher
        return True

    def _with_enough_segments(self, coarser: DiscreteSolution, finer: DiscreteSolution) -> DiscreteSolution:
        """Go on halving the segments at the lower order, which finds how many are needed at a third of the cost."""
        while _segments(finer) < MOST_SEGMENTS and _has_room(finer.system, 8):
            if self._change(coarser, finer) < 2 * self.tolerance:
                break
            coarser = finer
            finer = self._with_halved_segments(coarser)
        return finer

    def _with_halved_segments(self, solution: DiscreteSolution) -> DiscreteSolution:
        return self._solve_at(solution.system.order, 2 * _segments(solution), solution)

    def _solve_at(self, order: int, segments: int, guess: DiscreteSolution) -> DiscreteSolution:
        if self.progress:
            self.progress(f"Solving at order {order}, with {order * segments} slices", 0.0)
        first = self.first
        reduction = first.reduction._replace(segments=segments)
        system = HeatSystem(first.problem, first.meshes, order, first.scale, reduction)
        step_tolerance = self.step_tolerance
        if order > guess.system.order:
            # As in `solve_and_estimate`, the difference between two orders covers the steps in time too.
            step_tolerance /= 4
        return solve_system(system, step_tolerance, guess, self.progress)

    def _cycle(self, coarser: DiscreteSolution, finer: DiscreteSolution, shared: float) -> Cycle:
        estimate = compared(coarser, finer, self.tolerance, shared)
        if self.first.problem.solver.order == 1:
            return Cycle(coarser, finer, estimate, self.probes, self.tolerance, self.tolerance)
        return Cycle(finer, coarser, estimate, self.probes, self.tolerance, self.tolerance)

    def _change(self, coarser: DiscreteSolution, finer: DiscreteSolution) -> float:
        """Return the relative error that the difference between two solutions shows, in any result or goal."""
        cycle = self._cycle(coarser, finer, shared=0.0)
        self.include_goals(cycle)
        return cycle.estimate.error


def _segments(solution: DiscreteSolution) -> int:
    return solution.system.reduction.segments


def _has_room(system: HeatSystem, factor: int) -> bool:
    """Whether so many times the unknowns are within the limit."""
    factorisations = FACTORISATIONS_IN_TIME if system.problem.time else 1
    return factor * system.size <= limits.ADAPTIVE_UNKNOWNS[2] / factorisations


def compared(lower: DiscreteSolution, higher: DiscreteSolution, tolerance: float, shared: float) -> HeatEstimate:
    """Return the estimate from the change in what is reported. Both solves have the relative error `shared`."""
    estimate = HeatEstimate()
    spread = temperature_spread(higher)
    references = reference_heat_rates(higher, spread)
    safety = SAFETY if higher.system.order <= USUAL_ORDER else SLOW_SAFETY

    for coarse, fine, reference in zip(lower.balances, higher.balances, references, strict=True):
        difference = Difference(lower.system, coarse, higher.system, fine)
        reference = max(reference, _idle_heat_rate(higher.system, fine.state.t, spread))
        heat_error = safety * _change_in_heat(difference) / reference + shared
        estimate.heat_rate.append(heat_error * reference)

        in_fluids = _change_in_fluids(difference)
        kelvin = max(in_fluids.kelvin, _change_in_extremes(difference))
        estimate.temperature.append(max(safety * kelvin, heat_error * spread))

        efficiency = abs(fine.efficiency or 0.0)
        efficiency_error = safety * abs(efficiency - abs(coarse.efficiency or 0.0)) + efficiency * shared
        estimate.efficiency.append(efficiency_error)

        of_efficiency = efficiency_error / max(efficiency, LEAST_EFFICIENCY)
        of_points = safety * in_fluids.counted_kelvin / spread / allowance(tolerance)
        estimate.of_integrals = max(estimate.of_integrals, heat_error, safety * in_fluids.relative, of_efficiency)
        estimate.error = max(estimate.error, estimate.of_integrals, of_points)

    if lower.melt and higher.melt:
        for end, time in higher.melt.ends.items():
            # A lower order that has not got so far would get there after the run's end.
            change = abs(time - lower.melt.ends.get(end, lower.melt.times[-1]))
            estimate.ends[end] = EndTime(time, safety * change + tolerance * time)
    return estimate


def _idle_heat_rate(system: HeatSystem, t: float, spread: float) -> float:
    """Return the least W that a heat rate is judged against."""
    [body] = system.bodies.values()
    if not body.storage:
        return 0.0
    capacity_rate = min(side.capacity_rate(t) for side in body.sides)
    return IDLE * spread * body.mesh.copies * capacity_rate


def _change_in_heat(difference: Difference) -> float:
    """Return the largest change in W, through a surface or through the rows.

    The rows' errors may cancel in their sum by chance, so the root of the sum of their squares is watched.
    """
    [mesh] = difference.higher.meshes.values()
    coarse = difference.lower_balance.through_tubes(mesh, "row_")
    fine = difference.higher_balance.through_tubes(mesh, "row_")
    in_rows = mesh.copies * np.linalg.norm([coarse[row] - fine[row] for row in fine])
    return max(difference.in_heat_rates(()), float(in_rows))


def _change_in_extremes(difference: Difference) -> float:
    """Return the larger change in K of the fin's least and greatest temperature, within the bounds of the data."""
    scale = difference.higher.scale
    coldest = scale.low - scale.reference
    hottest = scale.high - scale.reference
    [lower] = difference.lower.bodies.values()
    [higher] = difference.higher.bodies.values()
    lower_extremes = lower.space.everywhere.extremes(difference.lower_balance.state.u)
    higher_extremes = higher.space.everywhere.extremes(difference.higher_balance.state.u)
    at_lower_order = np.clip(lower_extremes, coldest, hottest)
    at_higher_order = np.clip(higher_extremes, coldest, hottest)
    return float(np.abs(at_higher_order - at_lower_order).max())


class FluidChanges(NamedTuple):
    """The largest changes in what the fluid sides watch.

    Attributes:
        kelvin: That of any temperature.
        counted_kelvin: That of any temperature, over its side's allowance.
        relative: That of any other number, all of which are of size 1.
    """

    kelvin: float
    counted_kelvin: float
    relative: float


def _change_in_fluids(difference: Difference) -> FluidChanges:
    [lower] = difference.lower.bodies.values()
    [higher] = difference.higher.bodies.values()
    kelvin = 0.0
    counted_kelvin = 0.0
    relative = 0.0
    for coarse_side, fine_side in zip(lower.sides, higher.sides, strict=True):
        coarse_temperatures, coarse_numbers = coarse_side.watched(difference.lower_balance.state)
        fine_temperatures, fine_numbers = fine_side.watched(difference.higher_balance.state)
        change = abs(fine_temperatures - coarse_temperatures).max(initial=0)
        kelvin = max(kelvin, change)
        counted_kelvin = max(counted_kelvin, change / fine_side.allowance)
        relative = max(relative, abs(fine_numbers - coarse_numbers).max(initial=0))
    return FluidChanges(kelvin, counted_kelvin, relative)
