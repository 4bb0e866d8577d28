"""The adaptive loop of a whole coil, whose fins are macro-elements in slices along the tubes.

There are three errors. That of the fine mesh, on which the macro-elements are built, is settled first, on one strip.
The other two are the macro-elements' own and that along the tubes. A solve at the next lower order has more of both,
so the difference measures them. If it is too large, a solve with twice the segments tells which of the two to mend.
"""

import math
from typing import cast

import numpy as np

from finfem.applications.coils.model.rows import TubeRows
from finfem.applications.coils.whole.macro_elements import FINE_ORDER
from finfem.heat.discrete import DiscreteSolution, solve_system
from finfem.heat.estimation.cycle import Cycle, adapt
from finfem.heat.estimation.estimate import LEAST_EFFICIENCY, HeatEstimate, allowance, shared_error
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
from finfem.results import Progress, Reduction

SAFETY, SLOW_SAFETY = 1.2, 2.0
"""The usual order mostly leaves a tenth of the error of the one below. A fin that needs more may keep two thirds."""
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


def refine_whole_coil(
    problem: Problem, tolerance: float, progress: Progress | None, start: Meshes | None, guess: DiscreteSolution | None
) -> Cycle:
    strip, order = strip_problem(problem, tolerance), problem.solver.order or USUAL_ORDER
    meshes, fine_error = (start, 0.0) if start else _fine_mesh(strip)
    first = HeatSystem(problem, meshes, max(order - 1, 1), reduction=Reduction(reach=reach_in(strip)))
    lower, higher, estimate = refine_levels(first, tolerance, fine_error, progress)
    reported, companion = (lower, higher) if order == 1 else (higher, lower)
    return Cycle(reported, companion, estimate, locate_probes(problem, meshes), tolerance, tolerance)


_fine_meshes: dict[str, tuple[Meshes, float]] = {}


def _fine_mesh(strip: Problem) -> tuple[Meshes, float]:
    """Return the strip's adapted mesh, and its error. Coils of one fin share it, and with it their macro-elements."""
    if (known := _fine_meshes.pop(name := repr(strip), None)) is None:
        cycle = adapt(strip)
        known = cycle.reported.system.meshes, cycle.estimate.of_integrals
    _fine_meshes[name] = known
    if len(_fine_meshes) > KEPT_MESHES:
        del _fine_meshes[next(iter(_fine_meshes))]
    return known


def strip_problem(problem: Problem, tolerance: float) -> Problem:
    """Return a linear problem on one strip whose fin is at least as steep as the coil's, to adapt the fine mesh to."""
    coil, (_, air) = cast(TubeRows, problem.fin), cast(tuple[str, Convection], problem.stream)
    where = {**ORIGIN, "T": float(evaluate(air.ambient, ORIGIN))}
    # Few fins have an h above 100, and water that condenses triples its effect.
    h = (constant(air.h) or 100.0) * (3 if air.is_moist else 1)
    conductivities = [float(evaluate(k, where)) for k in problem.material_in("fin").conductivities]
    # A fin that is nearly uniform still conducts from tube to tube, so the field is never flatter than the pitch.
    h = max(h, max(conductivities) * cast(float, coil.thickness) / coil.longitudinal_pitch**2)
    tolerance = max(FINE_SHARE * tolerance, 1e-10)
    # Left to itself the solver takes the fine order here, and has a sharper estimate than for an order that is given.
    is_usual = tolerance >= 1e-4 and not coil.slits
    return Problem(
        coil.without_bore(pitch=10 * coil.fin_thickness, fins_per_inch=None, tubes_per_row=1, finned_length=None),
        Material(conductivities),
        {"base": FixedTemperature(310.0), "faces": Convection(h, 300.0, velocity=30.0, f=1.0, fluid=fluid.air(300.0))},
        solver=Solver(tolerance=tolerance, mesh_size=problem.solver.mesh_size, order=None if is_usual else FINE_ORDER),
    )


def reach_in(strip: Problem) -> tuple[float, float]:
    """Return a rough 1/m of the fin along x and y. The strip's own is less, because its h is a generous one."""
    h, conductivities = cast(float, strip.convections[0][1].h), cast(tuple[float, ...], strip.material.conductivities)
    along, across = (math.sqrt(conductivities[axis] * strip.fin.value_of("thickness") / h) for axis in (0, -1))
    return along, across


def refine_levels(
    system: HeatSystem, tolerance: float, fine_error: float, progress: Progress | None
) -> tuple[DiscreteSolution, DiscreteSolution, HeatEstimate]:
    """Return the last two solves, the lower order first, and their estimate. `system` has the first lower order."""
    problem, step_tolerance = system.problem, tolerance

    def solved(order: int, segments: int, guess: DiscreteSolution) -> DiscreteSolution:
        if progress:
            progress(f"Solving at order {order}, with {order * segments} slices", 0.0)
        finer = HeatSystem(problem, system.meshes, order, system.scale, system.reduction._replace(segments=segments))
        # As in `solve_and_estimate`, the difference between two orders covers the steps in time too.
        return solve_system(finer, step_tolerance / (4 if order > guess.system.order else 1), guess, progress)

    def estimate_of(lower: DiscreteSolution, higher: DiscreteSolution) -> HeatEstimate:
        at_kinks = WET_LINE / higher.system.order**2 * any(term.law.is_moist for term in system.exposed)
        return compared(lower, higher, tolerance, fine_error + at_kinks + shared_error(higher.system, step_tolerance))

    lower = solve_system(system, step_tolerance, None, progress)
    while True:
        order, segments = lower.system.order, lower.system.reduction.segments
        higher = solved(order + 1, segments, lower)
        estimate = estimate_of(lower, higher)
        if estimate.error <= tolerance or problem.has_fixed_mesh or not _has_room(higher.system, 2):
            return lower, higher, estimate
        step_tolerance = max(step_tolerance / 2, tolerance / 8)
        halved = solved(order, 2 * segments, lower)
        is_along = compared(lower, halved, tolerance, 0.0).error > ALONG * estimate.error
        if is_along and segments < MOST_SEGMENTS:
            # The lower order finds the segments that are needed, at a third of the cost.
            while halved.system.reduction.segments < MOST_SEGMENTS and _has_room(halved.system, 8):
                if compared(lower, halved, tolerance, 0.0).error < 2 * tolerance:
                    break
                lower, halved = halved, solved(order, 2 * halved.system.reduction.segments, halved)
            lower = halved
        elif not is_along and order + 1 < MAX_ORDER and problem.solver.order is None:
            lower = higher
        else:
            return lower, higher, estimate


def _has_room(system: HeatSystem, factor: int) -> bool:
    """Whether so many times the unknowns are within the limit. A run in time factorises some twenty matrices."""
    return factor * system.size <= limits.ADAPTIVE_UNKNOWNS[2] / (20 if system.problem.time else 1)


def compared(lower: DiscreteSolution, higher: DiscreteSolution, tolerance: float, shared: float) -> HeatEstimate:
    """Return the estimate from the change in what is reported. Both solves have the relative error `shared`."""
    estimate, spread = HeatEstimate(), temperature_spread(higher)
    safety = SAFETY if higher.system.order <= USUAL_ORDER else SLOW_SAFETY
    [(name, body)] = higher.system.bodies.items()
    coarse = lower.system.bodies[name]
    for before, after, reference in zip(
        lower.balances, higher.balances, reference_heat_rates(higher, spread), strict=True
    ):
        reference = max(
            reference,
            IDLE
            * spread
            * body.mesh.copies
            * min(own.capacity_rate(after.state.t) for own in body.sides)
            * bool(body.storage),
        )
        # The rows' errors may cancel in their sum by chance, so each is watched, and so is the root of their squares.
        rows = (np.array([*own.through_tubes(body.mesh, "row_").values()]) for own in (before, after))
        in_rows = body.mesh.copies * np.linalg.norm(next(rows) - next(rows))
        in_all = max(abs(rate - before.heat_rate[table]) for table, rate in after.heat_rate.items())
        heat_error = safety * max(in_all, float(in_rows)) / reference + shared

        extremes = (own.space.everywhere.extremes(at.state.u) for own, at in ((coarse, before), (body, after)))
        in_the_fin = abs(np.subtract(*(np.clip(pair, *_bounds(higher.system)) for pair in extremes))).max()
        kelvin = counted = others = 0.0
        for side, same in zip(body.sides, coarse.sides, strict=True):
            temperatures, numbers = map(np.subtract, side.watched(after.state), same.watched(before.state))
            own, others = abs(temperatures).max(initial=0), max(others, abs(numbers).max(initial=0))
            kelvin, counted = max(kelvin, own), max(counted, own / side.allowance)
        estimate.heat_rate.append(heat_error * reference)
        estimate.temperature.append(max(safety * max(kelvin, in_the_fin), heat_error * spread))
        size = abs(after.efficiency or 0.0)
        estimate.efficiency.append(safety * abs(size - abs(before.efficiency or 0.0)) + size * shared)
        of_efficiency = estimate.efficiency[-1] / max(size, LEAST_EFFICIENCY)
        estimate.of_integrals = max(estimate.of_integrals, heat_error, safety * others, of_efficiency)
        estimate.error = max(estimate.error, estimate.of_integrals, safety * counted / spread / allowance(tolerance))
    if lower.melt and higher.melt:
        for end, time in higher.melt.ends.items():
            # A lower order that has not got so far would get there after the run's end.
            change = abs(time - lower.melt.ends.get(end, lower.melt.times[-1]))
            estimate.ends[end] = (time, safety * change + tolerance * time)
    return estimate


def _bounds(system: HeatSystem) -> tuple[float, float]:
    return system.scale.low - system.scale.reference, system.scale.high - system.scale.reference
