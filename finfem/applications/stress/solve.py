"""The thermal stress to a tolerance: the heat is solved first, and its mesh is then refined for the stress too."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from finfem.applications.stress.body import Deformation, ElasticBody
from finfem.applications.stress.corners import Corners
from finfem.applications.stress.displacement import (
    displacement_by_cell,
    displacement_error,
    greatest_displacement,
    squared_change_of_stress,
)
from finfem.applications.stress.stresses import Stressed
from finfem.arrays import Array
from finfem.fem.adaptivity.estimate import Estimate
from finfem.fem.adaptivity.loop import refine_to
from finfem.fem.solvers.threads import one_blas_thread
from finfem.fem.system import State
from finfem.heat.estimation.cycle import Cycle, adapt, solve_and_estimate
from finfem.heat.estimation.orders import Orders
from finfem.heat.solve import series_of_cycle
from finfem.meshing.cells.mesh import Meshes
from finfem.meshing.cells.ridges import wall_thickness
from finfem.model.problem import Problem
from finfem.results import Progress, ResultSeries

SAFETY = 0.3
"""The higher order's error at the greatest stress is usually below half of this share of the change between them."""
NEGLIGIBLE = 0.05
"""A stress below this share of what the body would have if nothing gave way is judged against that share."""
LESSER = 0.3
"""In time, a stress or a displacement below this share of its peak is judged against that share."""


def stress_tolerance(of_the_heat: float) -> float:
    """A stress at a point is a gradient, and converges half as fast as a heat rate. A solid's default gives 1 %."""
    return math.sqrt(of_the_heat / 5)


class Errors(NamedTuple):
    """A result's estimated errors `at_outputs`, in its own unit, and the greatest `relative` one."""

    at_outputs: list[float]
    relative: float


@dataclass(frozen=True, eq=False)
class StressCycle:
    """One turn of the adaptive loop: a cycle of the heat, its stresses, and their errors."""

    heat: Cycle
    stressed: Stressed
    of_stress: Errors
    of_displacement: Errors
    estimate: Estimate

    @property
    def is_accepted(self) -> bool:
        is_met = self.estimate.error <= stress_tolerance(self.heat.tolerance)
        return is_met or self.heat.reported.system.problem.has_fixed_mesh

    @property
    def unknowns(self) -> int:
        return self.stressed.body.mesh.dim * self.heat.unknowns

    def singular_vertices(self, body: str) -> Array:
        return self.heat.singular_vertices(body)

    def at_a_higher_order(self, step_tolerance: float) -> None:
        return None


def _with_stresses(heat: Cycle, corners: Corners | None) -> StressCycle:
    reported = Stressed(heat.reported.system, corners=corners)
    companion = Stressed(heat.companion.system, reported.gauge)
    balances = zip(heat.reported.balances, heat.companion.balances, strict=True)
    outputs = [Compared(first.state, companion.body.deformation(second.state)) for first, second in balances]
    for output in outputs:
        reported.at(output.state)
    estimate = Estimate()
    of_stress = _stress_errors(heat, reported, companion.body, outputs, estimate)
    of_displacement = _displacement_errors(reported, companion.body, outputs, estimate)
    estimate.error = max(of_stress.relative, of_displacement.relative)
    return StressCycle(heat, reported, of_stress, of_displacement, estimate)


class Compared(NamedTuple):
    """A `state` that is reported, and the deformation that the `other` order has at its time."""

    state: State
    other: Deformation


def _stress_errors(
    heat: Cycle, reported: Stressed, companion: ElasticBody, outputs: list[Compared], estimate: Estimate
) -> Errors:
    """Return the errors in Pa, and note in the `estimate` which cells are to blame."""
    near_the_peak = []
    if heat.reported.run and heat.companion.run:
        reported.seek_the_peak(heat.reported.run.course)
        peak_time = reported.peak(math.inf).state.t
        others = {state.t: state for state in heat.companion.run.course}
        shared = (state for state in heat.reported.run.course if state.t in others)
        nearest = min(shared, key=lambda state: abs(state.t - peak_time))
        near_the_peak = [Compared(nearest, companion.deformation(others[nearest.t]))]

    safety = SAFETY if heat.reported is heat.higher else 1 + SAFETY
    least = max(LESSER * reported.peak(math.inf).greatest.value, NEGLIGIBLE * reported.body.confined_stress, 1e-3)
    errors = []
    relative_errors = []
    for state, other in [*outputs, *near_the_peak]:
        moment = reported.at(state)
        error, blame = reported.gauge.doubt(moment.deformation, other, safety)
        errors.append(error)
        relative_errors.append(error / max(moment.greatest.value, least))
        _note(estimate, relative_errors[-1], blame, _change(reported.body, moment.deformation, companion, other))
    if near_the_peak:
        # The peak is reported at every output after it, so those answer for its error too.
        of_the_peak = errors.pop() + reported.missed_between()
        errors = [max(error, of_the_peak * (at.t >= peak_time)) for error, (at, _) in zip(errors, outputs, strict=True)]
    return Errors(errors, max(relative_errors))


def _displacement_errors(
    reported: Stressed, companion: ElasticBody, outputs: list[Compared], estimate: Estimate
) -> Errors:
    """Return the errors in m, and note in the `estimate` which cells are to blame."""
    body = reported.body
    deformations = [reported.at(output.state).deformation for output in outputs]
    greatest = [greatest_displacement(body, deformation) for deformation in deformations]
    # A body that is held on all sides hardly moves. It is judged against what a free wall would swell by.
    swelling = body.free_strain * wall_thickness(body.mesh)
    least = max(LESSER * max(greatest), swelling, 1e-15)
    errors = []
    relative_errors = []
    for deformation, (_, other), distance in zip(deformations, outputs, greatest, strict=True):
        errors.append(displacement_error(body, deformation, companion, other))
        relative_errors.append(errors[-1] / max(distance, least))
        blame = squared_change_of_stress(body, deformation, other)
        _note(estimate, relative_errors[-1], blame, _change(body, deformation, companion, other))
    return Errors(errors, max(relative_errors))


def _note(estimate: Estimate, relative_error: float, blame: Array, change: Array) -> None:
    estimate.note_cells("", relative_error * blame / max(blame.sum(), 1e-300), change)


def _change(body: ElasticBody, reported: Deformation, companion: ElasticBody, other: Deformation) -> Array:
    """Return for each cell the nodal change between the orders, in the displacement's component that has most."""
    order = max(body.heat.space.order, companion.heat.space.order)
    change = displacement_by_cell(body, reported, order) - displacement_by_cell(companion, other, order)
    return np.asarray(change[np.arange(len(change)), :, np.ptp(change, axis=1).argmax(axis=1)])


def refined_for_the_stress(first: Cycle, progress: Progress | None = None) -> StressCycle:
    """Return the best cycle, from the last of the heat alone. Beside a corner, a finer mesh is not always better."""
    system = min((first.reported.system, first.companion.system), key=lambda own: own.order)
    orders, corners = Orders(first.reported.system.order, first.companion.system.order), None
    best: StressCycle | None = None

    def solved(meshes: Meshes, _: float) -> StressCycle:
        nonlocal corners, best
        heat = first
        if meshes != system.meshes:
            heat = solve_and_estimate(system.on(meshes), orders, first.tolerance, first.step_tolerance, progress)
        if progress:
            progress(f"Solving the stress on {len(meshes[''].cells):,} cells", 0.0)
        cycle = _with_stresses(heat, corners)
        corners = lines.corners if (lines := cycle.stressed.gauge.lines) else None
        if best is None or cycle.estimate.error < best.estimate.error:
            best = cycle
        return cycle

    tolerance = stress_tolerance(first.tolerance)
    last = refine_to(tolerance, solved, system.meshes, orders.higher, False, system.problem.time is not None)
    return best or last


@one_blas_thread()
def solve(problem: Problem, progress: Progress | None = None) -> ResultSeries:
    first = adapt(problem, progress=progress)
    cycle = refined_for_the_stress(first, progress)
    series, solved = series_of_cycle(cycle.heat), cycle.heat.reported
    checked_times = [balance.state.t for balance in solved.balances]

    def error_at(t: float, errors: Errors) -> float:
        if t in checked_times:
            return errors.at_outputs[checked_times.index(t)]
        return max(errors.at_outputs)

    states = solved.run.outputs if solved.run else [solved.balances[0].state]
    results = [
        cycle.stressed.added_to(
            of_heat, state, error_at(state.t, cycle.of_stress), error_at(state.t, cycle.of_displacement)
        )
        for of_heat, state in zip(series.results, states, strict=True)
    ]
    if solved.run:
        results[-1] = replace(results[-1], stress_course=cycle.stressed.course)
    return replace(series, results=results, warnings=[*series.warnings, *_warnings(cycle)], shortfall=first.shortfall)


def _warnings(cycle: StressCycle) -> Iterator[str]:
    stressed, tolerance = cycle.stressed, stress_tolerance(cycle.heat.tolerance)
    yield from stressed.body.warnings.values()
    if lines := stressed.gauge.lines:
        corner = stressed.body.mesh.describe_point(lines.corners.ridge_points[0].round(9))
        yield (
            f"stress: it has no limit at a sharp corner, such as that at {corner}, so the stress linearised through "
            "the wall is reported there. For fatigue, model the weld or the fillet"
        )
    for subject, errors in [("it", cycle.of_stress), ("the displacement", cycle.of_displacement)]:
        if not cycle.is_accepted and errors.relative > tolerance:
            yield f"stress: {subject} converges too slowly, and may be off by {100 * errors.relative:.2g} %"
    if cycle.heat.reported.run:
        (times, values), peak = stressed.course, stressed.peak(math.inf)
        if values[0] == values.max() > (1 + tolerance) * values[1]:
            yield f"stress: it falls from {times[0]:g} s on, and was greater before; add an earlier output time"
        elif stressed.missed_between() > tolerance * peak.greatest.value:
            yield f"stress: its peak near {peak.state.t:g} s is short; add output times round it"
