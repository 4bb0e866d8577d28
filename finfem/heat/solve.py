"""The finite elements' entry points: to a tolerance, or on given meshes.

Both turn solved systems into the `Results` that any solver reports.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from finfem.arrays import Array
from finfem.fem.runs import Run
from finfem.fem.solvers.threads import one_blas_thread
from finfem.fem.system import State
from finfem.heat.discrete import DiscreteSolution, checked_outputs, solve_system
from finfem.heat.estimation.cycle import Cycle, adapt, discretisation_of
from finfem.heat.estimation.orders import require_unknowns_within_limit
from finfem.heat.outputs.conductances import conductances
from finfem.heat.outputs.heat_balance import heat_balance
from finfem.heat.outputs.in_time import Reporter, course, errors_of_all
from finfem.heat.outputs.probes import locate_probes
from finfem.heat.outputs.results import results_at
from finfem.heat.outputs.warnings import solution_warnings
from finfem.heat.states.stability import UNSTABLE, is_stable
from finfem.heat.system import HeatSystem
from finfem.heat.transient import settling_time, since_a_corner
from finfem.lazy import Lazy
from finfem.meshing.cells.mesh import Meshes
from finfem.model.assembly import AnyProblem
from finfem.model.problem import Problem
from finfem.model.shapes.banks import SheetFin
from finfem.results import UNREFINED, Progress, Reduction, Results, ResultSeries, with_errors_against

FINE_STEPS, FINE_STEPS_AT_FRONTS = 1e-8, 2e-5
"""Steps of these tolerances leave only the error in space. Those at a front are of order 2, and number 1,000."""

Ends: TypeAlias = Mapping[str, tuple[float, float]]


@one_blas_thread()
def solve(
    problem: AnyProblem, tolerance: float | None = None, progress: Progress | None = None, start: Meshes | None = None
) -> ResultSeries:
    return series_of_cycle(adapt(problem, tolerance, progress, start))


@one_blas_thread()
def series_of_cycle(cycle: Cycle) -> ResultSeries:
    solved, problem, estimate = cycle.reported, cycle.reported.system.problem, cycle.estimate
    melting = estimate.melt_fraction or [0.0] * len(solved.balances)
    errors = np.column_stack([estimate.efficiency, estimate.heat_rate, estimate.temperature, melting])
    ends = estimate.ends
    with np.errstate(all="ignore"):
        _review(solved)
        results: Sequence[Results] = [
            _completed(results_at(solved.system, balance, cycle.probes, *row[:2]), row, ends)
            for balance, row in zip(solved.balances, errors, strict=True)
        ]
    series = ResultSeries(results, [*solution_warnings(solved), *cycle.warnings], cycle.shortfall)
    if not solved.run:
        with np.errstate(all="ignore"):
            stable = is_stable(solved.system, solved.balances[0].state.u)
        warnings = [*series.warnings, *[UNSTABLE] * (stable is False)]
        series = replace(series, results=[replace(results[0], stable=stable)], warnings=warnings)
    elif cycle.companion.run:
        reporter = Reporter(problem, cycle.discretisation)
        if len(results) < len(solved.run.outputs):
            rows = errors_of_all(errors, checked_outputs(solved.system), since_a_corner(solved.system))
            results = Lazy(partial(_at_output, reporter, solved.run, rows, ends), range(len(rows)))
            reporter.system = solved.system
        other = Reporter(problem, discretisation_of(cycle.companion.system, cycle.tolerance))
        drawn = partial(course, reporter, solved.run.course, other, cycle.companion.run.course)
        series = replace(series, results=results, make_course=drawn)
    if problem.time and problem.time.step:
        series = _with_the_error_of_the_step(series, cycle)
    return with_what_waits(problem, replace(series, discretisation=cycle.discretisation), cycle.companion.system.order)


def _review(solved: DiscreteSolution) -> None:
    """Show the fluids the solution. A run's states are put together only if one of them reads them."""
    states: Sequence[State] = [balance.state for balance in solved.balances]
    if solved.run and len(solved.run.course):
        states = solved.run.course
    for side in solved.system.sides:
        side.review(solved.system, states, solved.inverse)


def _completed(results: Results, errors: Array, ends: Ends) -> Results:
    """Add the errors of the temperatures and of the melt, and the times to melt and to freeze if they have passed."""
    passed: dict[str, Any] = {}
    for name, (t, error) in ends.items():
        passed |= {name: t, f"{name}_error": error} if t <= (results.time or 0.0) else {}
    # A fluid side may have an error of its own, which no mesh shows.
    of_the_sides = max(part.temperature_error or 0.0 for part in (results.bodies or {"": results}).values())
    kelvin = float(errors[2]) + of_the_sides
    return replace(results, temperature_error=kelvin, melt_fraction_error=float(errors[3]) or None, **passed)


def _at_output(reporter: Reporter, run: Run, errors: Array, ends: Ends, i: int) -> Results:
    return _completed(reporter.results(run.outputs[i], *errors[i, :2]), errors[i], ends)


def _with_the_error_of_the_step(series: ResultSeries, cycle: Cycle) -> ResultSeries:
    """Both orders take the user's step, so its error is measured against a run whose steps are free."""
    system, warnings = cycle.reported.system, list(series.warnings)
    assert system.problem.time is not None
    free = replace(system.problem, time=replace(system.problem.time, step=None))
    right = solve_on(free, system.meshes, system.order, system.reduction, cycle.tolerance / 2).results
    results = [
        with_errors_against(own, replace(other, **_errors_of(own)))
        for own, other in zip(series.results, right, strict=True)
    ]
    off = max(own.temperature_error or 0.0 for own in results)
    if off > 3 * max(cycle.estimate.temperature):
        warnings.append(
            f"time.step: this step leaves an error of up to {off:.2g} K, which the tolerance does not bound"
        )
    return replace(series, results=results, warnings=warnings)


def _errors_of(results: Results) -> dict[str, Any]:
    names = ("efficiency_error", "heat_rate_error", "temperature_error", "melt_fraction_error")
    return {name: getattr(results, name) for name in names}


def with_what_waits(problem: AnyProblem, series: ResultSeries, other_order: int) -> ResultSeries:
    """Add the results that are worked out only when they are asked for."""
    used = series.discretisation
    if used and problem.time:
        return replace(series, settling_time=partial(settling_time, problem, used))
    if used and isinstance(problem, Problem) and isinstance(problem.fin, SheetFin):
        return replace(series, conductances=partial(conductances, problem, used.meshes, used.order, other_order))
    return series


@one_blas_thread()
def solve_on(
    problem: AnyProblem,
    meshes: Meshes,
    order: int,
    reduction: Reduction = UNREFINED,
    step_tolerance: float | None = None,
) -> ResultSeries:
    """Solve with no error estimate, and by default with time steps that leave only the error in space."""
    require_unknowns_within_limit(meshes, order)
    system = HeatSystem(problem, meshes, order, reduction=reduction)
    step_tolerance = step_tolerance or (FINE_STEPS_AT_FRONTS if system.has_kinks else FINE_STEPS)
    solved, probes = solve_system(system, step_tolerance), locate_probes(problem, meshes)
    with np.errstate(all="ignore"):
        _review(solved)
        balances = (heat_balance(system, state) for state in solved.run.outputs) if solved.run else solved.balances
        results = [results_at(system, balance, probes, np.nan, np.nan) for balance in balances]
    return ResultSeries(results, solution_warnings(solved))
