"""The finite elements' entry points: to a tolerance, or on given meshes.

Both turn solved systems into the `Results` that any solver reports.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from finfem.fem.adaptivity.estimate import RelativeError
from finfem.fem.solvers.threads import one_blas_thread
from finfem.fem.system import State
from finfem.heat.discrete import DiscreteSolution, checked_outputs, solve_system
from finfem.heat.estimation.cycle import Cycle, adapt, discretisation_of
from finfem.heat.estimation.orders import require_unknowns_within_limit
from finfem.heat.goal import Aim, Outcome
from finfem.heat.outputs.conductances import conductances
from finfem.heat.outputs.heat_balance import heat_balance
from finfem.heat.outputs.in_time import AccuracyOfAll, course
from finfem.heat.outputs.probes import locate_probes
from finfem.heat.outputs.results import Further, Reporter, accuracies, ends_of, errors_between, last_solves
from finfem.heat.outputs.warnings import solution_warnings
from finfem.heat.results.catalogue import Catalogue
from finfem.heat.results.result import Accuracy, Solves
from finfem.heat.states.stability import UNSTABLE, is_stable
from finfem.heat.system import HeatSystem
from finfem.heat.transient import settling_time, since_a_corner
from finfem.lazy import Lazy
from finfem.meshing.cells.mesh import Meshes
from finfem.model.assembly import AnyProblem
from finfem.model.problem import Problem
from finfem.model.shapes.banks import SheetFin
from finfem.results import UNREFINED, Errors, Progress, Reduction, Results, ResultSeries, with_errors_against

FINE_STEPS = 1e-8
"""Steps of this tolerance leave only the error in space."""
FINE_STEPS_AT_FRONTS = 2e-5
"""Those at a melting front are of order 2, and number 1,000 with this tolerance."""
LARGE = 3000
"""From so many unknowns on, the last output's errors are found at once. That costs little beside the solve, and less
than assembling both systems again."""
NOTABLE_STEP_ERROR = 3.0
"""A user's time step gets a warning if it leaves so many times the error that the tolerance does."""


@one_blas_thread()
def solve(
    problem: AnyProblem, tolerance: float | None = None, progress: Progress | None = None, start: Meshes | None = None
) -> ResultSeries:
    """Refine until the tolerance is met. `start` has meshes that are adapted already, to a like problem."""
    aim = Aim.of(problem, tolerance)
    if aim is None:
        return series_of_cycle(adapt(problem, tolerance, progress, start))

    def goal(cycle: Cycle) -> RelativeError:
        return RelativeError(aim.error_in(solves_of(cycle)) * cycle.tolerance / aim.tolerance)

    def solved(tolerance: float) -> Outcome:
        cycle = adapt(problem, tolerance, progress, start, goals=[goal])
        return Outcome(series_of_cycle(cycle), aim.error_in(solves_of(cycle), is_final=True))

    return aim.reached_by(solved, problem.has_fixed_mesh)


def solves_of(cycle: Cycle, further: Further = tuple) -> Solves:
    """Return both solves of a cycle at its last output."""
    return last_solves(cycle, Catalogue(cycle.reported.system, cycle.probes, ends_of(cycle), further()))


@one_blas_thread()
def series_of_cycle(cycle: Cycle, further: Further = tuple) -> ResultSeries:
    """Return the results of a cycle, with the `further` entries of an application."""
    solved = cycle.reported
    problem = solved.system.problem
    reporter = Reporter(problem, cycle.discretisation, ends_of(cycle), further)
    companion = Reporter(problem, discretisation_of(cycle.companion.system, cycle.tolerance), ends_of(cycle))
    with np.errstate(all="ignore"):
        _review(solved)
        results = _at_the_outputs(cycle, reporter, companion)
        series = ResultSeries(results, [*solution_warnings(solved), *cycle.warnings], cycle.shortfall)
        if not solved.run:
            series = _with_its_stability(series, solved)
    if solved.run and cycle.companion.run:
        drawn = partial(course, reporter, solved.run.course, companion, cycle.companion.run.course)
        series = replace(series, make_course=drawn)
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


def _at_the_outputs(cycle: Cycle, reporter: Reporter, companion: Reporter) -> Sequence[Results]:
    """Return the results at each output time. Of very many, each is worked out when it is first read."""
    solved = cycle.reported
    catalogue = Catalogue(solved.system, cycle.probes, reporter.ends, reporter.further())
    others = cycle.companion.run.outputs if cycle.companion.run else [cycle.companion.balances[0].state]
    checked = accuracies(cycle)
    if solved.run and len(checked) < len(solved.run.outputs):
        reporter.keep(catalogue)
        accuracy_at = AccuracyOfAll(checked, checked_outputs(solved.system), since_a_corner(solved.system))
        return Lazy(
            partial(_at_output, reporter, solved.run.outputs, companion, others, accuracy_at), range(len(others))
        )

    results = []
    for index, (balance, accuracy) in enumerate(zip(solved.balances, checked, strict=True)):
        is_last = index == len(checked) - 1
        if is_last:
            # Most users read only the last output's errors. Its own reporters, and their systems, go once they have.
            reporter = replace(reporter)
            companion = replace(companion)
        errors: Mapping[str, float]
        if is_last and _is_dear_to_assemble(solved.system):
            errors = catalogue.errors(last_solves(cycle, catalogue))
        else:
            errors = Errors(partial(errors_between, reporter, balance.state, companion, others, index, accuracy))
        results.append(catalogue.front(catalogue.at(balance, accuracy), errors))
    return results


def _is_dear_to_assemble(system: HeatSystem) -> bool:
    """Macro-elements are kept from one system to the next, so a large one that has them is assembled quickly."""
    return system.size >= LARGE and not any(body.problem.scheme.is_reduced for body in system.bodies.values())


@one_blas_thread()
def _at_output(
    reporter: Reporter,
    states: Sequence[State],
    companion: Reporter,
    others: Sequence[State],
    accuracy_at: Callable[[int], Accuracy],
    index: int,
) -> Results:
    state = states[index]
    accuracy = accuracy_at(index)
    errors = Errors(partial(errors_between, reporter, state, companion, others, index, accuracy))
    with np.errstate(all="ignore"):
        return reporter.catalogue.front(reporter.at(state, accuracy), errors)


def _with_its_stability(series: ResultSeries, solved: DiscreteSolution) -> ResultSeries:
    stable = is_stable(solved.system, solved.balances[0].state.u)
    if stable is None:
        return series
    warnings = series.warnings if stable else [*series.warnings, UNSTABLE]
    return replace(series, results=[replace(series.results[0], stable=stable)], warnings=warnings)


def _with_the_error_of_the_step(series: ResultSeries, cycle: Cycle) -> ResultSeries:
    """Both orders take the user's step, so its error is measured against a run whose steps are free."""
    system = cycle.reported.system
    assert system.problem.time is not None
    free = replace(system.problem, time=replace(system.problem.time, step=None))
    with_free_steps = solve_on(free, system.meshes, system.order, system.reduction, cycle.tolerance / 2).results
    results = []
    for stepped, right in zip(series.results, with_free_steps, strict=True):
        truth = replace(
            right,
            errors=stepped.errors,
            efficiency_error=stepped.efficiency_error,
            heat_rate_error=stepped.heat_rate_error,
            temperature_error=stepped.temperature_error,
            melt_fraction_error=stepped.melt_fraction_error,
        )
        results.append(with_errors_against(stepped, truth))
    warnings = list(series.warnings)
    kelvin = max(moment.temperature_error or 0.0 for moment in results)
    if kelvin > NOTABLE_STEP_ERROR * max(cycle.estimate.temperature):
        warnings.append(
            f"time.step: this step leaves an error of up to {kelvin:.2g} K, which the tolerance does not bound"
        )
    return replace(series, results=results, warnings=warnings)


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
    solved = solve_system(system, step_tolerance)
    catalogue = Catalogue(system, locate_probes(problem, meshes), solved.melt.ends if solved.melt else {})
    with np.errstate(all="ignore"):
        _review(solved)
        balances = (heat_balance(system, state) for state in solved.run.outputs) if solved.run else solved.balances
        results = [catalogue.front(catalogue.at(balance)) for balance in balances]
    return ResultSeries(results, solution_warnings(solved))
