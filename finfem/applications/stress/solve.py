"""The thermal stress to a tolerance: the heat is solved first, and its mesh is then refined for the stress too."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from finfem.applications.stress.body import Deformation
from finfem.applications.stress.corners import Corners
from finfem.applications.stress.displacement import (
    displacement_by_cell,
    displacement_error,
    greatest_displacement,
    squared_change_of_stress,
)
from finfem.applications.stress.results.entries import entries_of_the_solved
from finfem.applications.stress.stresses import Reported, Stressed
from finfem.arrays import Array
from finfem.fem.adaptivity.bisection import Bisection
from finfem.fem.adaptivity.estimate import Estimate, RelativeError
from finfem.fem.adaptivity.loop import adaptive_loop
from finfem.fem.adaptivity.refinement import Goal
from finfem.fem.solvers.threads import one_blas_thread
from finfem.fem.system import State
from finfem.heat.estimation.cycle import Cycle, adapt, solve_and_estimate
from finfem.heat.estimation.orders import Orders
from finfem.heat.goal import Aim, Outcome
from finfem.heat.outputs.results import Further
from finfem.heat.results.result import Solves
from finfem.heat.solve import series_of_cycle, solves_of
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
LEAST_STRESS = 1e-3
LEAST_DISPLACEMENT = 1e-15
"""A body with no load at all is judged against so many Pa and m."""


def stress_tolerance(of_the_heat: float) -> float:
    """A stress at a point is a gradient, and converges half as fast as a heat rate. A solid's default gives 1 %."""
    return math.sqrt(of_the_heat / 5)


class Errors(NamedTuple):
    """A result's estimated errors `at_outputs`, in its own unit, and the greatest `relative` one.

    A smaller result than `least` is judged against that.
    """

    at_outputs: list[float]
    relative: float
    least: float


@dataclass(frozen=True, eq=False)
class StressCycle:
    """One turn of the adaptive loop: a cycle of the heat, the stresses at its two orders, and their errors."""

    reported: Stressed
    companion: Stressed
    estimate: Estimate
    heat: Cycle
    of_stress: Errors
    of_displacement: Errors
    of_linearised: list[float]
    """The Pa by which the linearised stress may be off at each output."""
    strain_blame: Array
    """Each cell's change of stress between the orders at the last output, which is what moves the whole body."""

    @property
    def tolerance(self) -> float:
        return stress_tolerance(self.heat.tolerance)

    @property
    def is_accepted(self) -> bool:
        return self.estimate.error <= self.tolerance or self.heat.reported.system.problem.has_fixed_mesh

    @property
    def unknowns(self) -> int:
        return self.reported.body.mesh.dim * self.heat.unknowns

    def singular_vertices(self, body: str) -> Array:
        return self.heat.singular_vertices(body)

    def at(self, state: State) -> Reported:
        """Return the stresses at an output with their errors. One that was not checked has the greatest of all."""
        times = [balance.state.t for balance in self.heat.reported.balances]
        outputs = [times.index(state.t)] if state.t in times else range(len(times))
        reported = self.reported.reported(state)
        stresses = replace(
            reported.stresses,
            error=max(self.of_stress.at_outputs[index] for index in outputs),
            displacement_error=max(self.of_displacement.at_outputs[index] for index in outputs),
        )
        of_the_lines = max(self.of_linearised[index] for index in outputs)
        return Reported(stresses, reported.fields, of_the_lines, self.of_stress.least, self.of_displacement.least)

    def entries(self, states: Sequence[State]) -> Further:
        """Return what makes the entries of the stresses at some outputs."""
        by_time = {state.t: self.at(state) for state in states}
        return partial(entries_of_the_solved, by_time, list(self.reported.body.heat.problem.probes))


class Compared(NamedTuple):
    """A `state` that is reported, and the deformation that the `other` order has at its time."""

    state: State
    other: Deformation


class _Comparison:
    """The stresses of a heat cycle's two orders. Each method that finds errors includes them in the `estimate`."""

    def __init__(self, heat: Cycle, corners: Corners | None) -> None:
        self.heat = heat
        self.reported = Stressed(heat.reported.system, corners=corners)
        self.companion = Stressed(heat.companion.system, self.reported.gauge)
        self.estimate = Estimate()
        self.outputs = []
        for balance, other in zip(heat.reported.balances, heat.companion.balances, strict=True):
            self.outputs.append(Compared(balance.state, self.companion.body.deformation(other.state)))
        for output in self.outputs:
            self.reported.at(output.state)

    def cycle(self) -> StressCycle:
        of_stress = self._stress_errors()
        of_displacement = self._displacement_errors()
        of_linearised = [self._error_of_the_linearised(output) for output in self.outputs]
        last = self.outputs[-1]
        blame = squared_change_of_stress(self.reported.body, self.reported.at(last.state).deformation, last.other)
        return StressCycle(
            self.reported, self.companion, self.estimate, self.heat, of_stress, of_displacement, of_linearised, blame
        )

    @property
    def _safety(self) -> float:
        return SAFETY if self.heat.reported is self.heat.higher else 1 + SAFETY

    def _error_of_the_linearised(self, output: Compared) -> float:
        """A line that is not yet the greatest may be, once it is off by its change."""
        lines = self.reported.gauge.lines
        if lines is None:
            return 0.0
        deformations = self.reported.at(output.state).deformation, output.other
        reported, other = (lines.linearised(each.stress, each.order) for each in deformations)
        return float((reported + self._safety * abs(reported - other)).max() - reported.max())

    def _near_the_peak(self) -> Compared | None:
        """Seek the peak of a run, and compare the orders at the nearest time that both have stepped to."""
        run = self.heat.reported.run
        other_run = self.heat.companion.run
        if not (run and other_run):
            return None
        self.reported.seek_the_peak(run.course)
        peak_time = self.reported.peak().state.t
        others = {state.t: state for state in other_run.course}
        shared = (state for state in run.course if state.t in others)
        nearest = min(shared, key=lambda state: abs(state.t - peak_time))
        return Compared(nearest, self.companion.body.deformation(others[nearest.t]))

    def _stress_errors(self) -> Errors:
        """Return the errors of the greatest stress, in Pa."""
        reported = self.reported
        near_the_peak = self._near_the_peak()
        peak = reported.peak()
        least = max(LESSER * peak.greatest.value, NEGLIGIBLE * reported.body.confined_stress, LEAST_STRESS)
        relative_errors = []

        def error_in(compared: Compared) -> float:
            moment = reported.at(compared.state)
            doubt = reported.gauge.doubt(moment.deformation, compared.other, self._safety)
            relative = doubt.error / max(moment.greatest.value, least)
            relative_errors.append(relative)
            self._include(relative, doubt.blame, compared)
            return doubt.error

        errors = [error_in(output) for output in self.outputs]
        if near_the_peak:
            of_the_peak = error_in(near_the_peak) + reported.missed_between()
            # The peak is reported at every output after it, so those answer for its error too.
            for index, output in enumerate(self.outputs):
                if output.state.t >= peak.state.t:
                    errors[index] = max(errors[index], of_the_peak)
        return Errors(errors, max(relative_errors), least)

    def _displacement_errors(self) -> Errors:
        """Return the errors of the greatest displacement, in m."""
        body = self.reported.body
        deformations = [self.reported.at(output.state).deformation for output in self.outputs]
        distances = [greatest_displacement(body, deformation) for deformation in deformations]
        # A body that is held on all sides hardly moves. It is judged against what a free wall would swell by.
        swelling = body.free_strain * wall_thickness(body.mesh)
        least = max(LESSER * max(distances), swelling, LEAST_DISPLACEMENT)

        errors = []
        relative_errors = []
        for output, deformation, distance in zip(self.outputs, deformations, distances, strict=True):
            error = displacement_error(body, deformation, self.companion.body, output.other)
            relative = error / max(distance, least)
            errors.append(error)
            relative_errors.append(relative)
            self._include(relative, squared_change_of_stress(body, deformation, output.other), output)
        return Errors(errors, max(relative_errors), least)

    def _include(self, relative_error: float, blame: Array, compared: Compared) -> None:
        differences = self._nodal_change(compared)
        self.estimate.include(RelativeError(relative_error, {"": blame}, {"": differences}, is_at_a_point=True))

    def _nodal_change(self, compared: Compared) -> Array:
        """Return for each cell the nodal change between the orders, in the displacement's component that has most."""
        order = self.heat.higher.system.order
        deformation = self.reported.at(compared.state).deformation
        reported = displacement_by_cell(self.reported.body, deformation, order)
        other = displacement_by_cell(self.companion.body, compared.other, order)
        change = reported - other
        component = np.ptp(change, axis=1).argmax(axis=1)
        return np.asarray(change[np.arange(len(change)), :, component])


class KeepingTheBest(Bisection[StressCycle]):
    """Bisection that reports its least error, since beside a corner a finer mesh is not always better."""

    def better(self, earlier: StressCycle, later: StressCycle) -> StressCycle:
        return later if later.estimate.error < earlier.estimate.error else earlier


def refined_for_the_stress(
    first: Cycle, progress: Progress | None = None, goals: Sequence[Goal[StressCycle]] = ()
) -> StressCycle:
    """Refine on from `first`, the last cycle of the heat alone. Any `goals` are held to the `stress_tolerance`."""
    system = first.lower.system
    orders = Orders(first.reported.system.order, first.companion.system.order)
    corners = None  # They are found on the first mesh, and serve all.

    def solve_on(meshes: Meshes, _step_tolerance: float) -> StressCycle:
        nonlocal corners
        heat = first
        if meshes != system.meshes:
            heat = solve_and_estimate(system.on(meshes), orders, first.tolerance, first.step_tolerance, progress)
        if progress:
            progress(f"Solving the stress on {len(meshes[''].cells):,} cells", 0.0)
        cycle = _Comparison(heat, corners).cycle()
        lines = cycle.reported.gauge.lines
        corners = lines.corners if lines else None
        return cycle

    tolerance = stress_tolerance(first.tolerance)
    is_stepped = system.problem.time is not None
    bisection = KeepingTheBest(tolerance, solve_on, system.meshes, orders.higher, goals, is_stepped=is_stepped)
    return adaptive_loop(bisection)


@one_blas_thread()
def solve(problem: Problem, progress: Progress | None = None) -> ResultSeries:
    """Return the results of the heat with those of the stress."""
    aim = Aim.of(problem)
    if aim is None:
        first = adapt(problem, progress=progress)
        return _series(first, refined_for_the_stress(first, progress))

    def solves_in(cycle: StressCycle) -> Solves:
        return solves_of(cycle.heat, cycle.entries([cycle.heat.reported.balances[-1].state]))

    def goal(cycle: StressCycle) -> RelativeError:
        size = aim.error_in(solves_in(cycle)) * cycle.tolerance / aim.tolerance
        return RelativeError(size, {"": cycle.strain_blame} if aim.key == "stress.max_displacement" else {})

    def solved(tolerance: float) -> Outcome:
        first = adapt(problem, tolerance, progress)
        cycle = refined_for_the_stress(first, progress, [goal])
        return Outcome(_series(first, cycle), aim.error_in(solves_in(cycle), is_final=True))

    return aim.reached_by(solved, problem.has_fixed_mesh)


def _series(first: Cycle, cycle: StressCycle) -> ResultSeries:
    """Return the results of the last cycle. `first` is that of the heat alone, whose tolerance may have been missed."""
    solved = cycle.heat.reported
    states = solved.run.outputs if solved.run else [solved.balances[0].state]
    series = series_of_cycle(cycle.heat, cycle.entries(states))
    results = list(series.results)
    if solved.run:
        results[-1] = replace(results[-1], stress_course=cycle.reported.course)
    warnings = [*series.warnings, *_warnings(cycle)]
    return replace(series, results=results, warnings=warnings, shortfall=first.shortfall)


def _warnings(cycle: StressCycle) -> Iterator[str]:
    stressed = cycle.reported
    yield from stressed.body.warnings.values()
    lines = stressed.gauge.lines
    if lines:
        corner = stressed.body.mesh.describe_point(lines.corners.ridge_points[0].round(9))
        yield (
            f"stress: it has no limit at a sharp corner, such as that at {corner}, so the stress linearised through "
            "the wall is reported there. For fatigue, model the weld or the fillet"
        )
    for subject, errors in [("it", cycle.of_stress), ("the displacement", cycle.of_displacement)]:
        if not cycle.is_accepted and errors.relative > cycle.tolerance:
            yield f"stress: {subject} converges too slowly, and may be off by {100 * errors.relative:.2g} %"
    if cycle.heat.reported.run:
        yield from _missed_peak(stressed, cycle.tolerance)


def _missed_peak(stressed: Stressed, tolerance: float) -> Iterator[str]:
    """Warn of a peak that lies before the first time that was solved for, or between two of them."""
    times, values = stressed.course
    peak = stressed.peak()
    if values[0] == values.max() > (1 + tolerance) * values[1]:
        yield f"stress: it falls from {times[0]:g} s on, and was greater before; add an earlier output time"
    elif stressed.missed_between() > tolerance * peak.greatest.value:
        yield f"stress: its peak near {peak.state.t:g} s is short; add output times round it"
