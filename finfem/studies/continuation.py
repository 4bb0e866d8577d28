"""All the steady states of a fin as one parameter changes: round their folds, and with their stability."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError, SolverError, under, warn
from finfem.fem.solvers.threads import one_blas_thread
from finfem.heat.estimation.cycle import adapt, discretisation_of
from finfem.heat.solve import series_of_cycle
from finfem.heat.states.branch import Branch, Lost, Point, Station
from finfem.heat.states.guess import EarlierSolution
from finfem.heat.states.stability import UNSTABLE
from finfem.io.case import AnyCase, MadeCase, as_case, key_in
from finfem.io.sheets.tables import Record
from finfem.io.values import read_number
from finfem.model.assembly import AnyProblem, is_laminar
from finfem.model.checks.advice import input_warnings
from finfem.model.quantities import TEMPERATURE, Quantity
from finfem.results import JsonObject, Progress, flat
from finfem.results.front import heat_that_passes
from finfem.solution import Solution
from finfem.solving import solve_quietly, with_solver
from finfem.studies.tabular import Figure, OwnAxes, Tabular
from finfem.view.text.formats import error_bound, number
from finfem.view.text.labels import label_of
from finfem.view.text.units import CELSIUS

FOLD_ERROR_FLOOR = 1e-9
"""This share of the parameter's range is added to the estimated error of a fold."""


class _Parameter(NamedTuple):
    """What changes along the path: its `name` as the user gave it, its two `ends` in SI, and what `make`s a problem."""

    name: str
    quantity: Quantity
    ends: tuple[float, float]
    make: Callable[[float], AnyProblem]


class _Step(NamedTuple):
    """A point of the path: the `branch` that it is on, and the step of that `length` from the point before it."""

    branch: Branch
    origin: Point
    length: float
    value: float
    error: float
    is_fold: bool
    solution: Solution


@dataclass(frozen=True, eq=False, repr=False)
class Continuation(Tabular):
    """A path of steady states. `values`, `stable` and `solutions` have an entry for each, in the order of the path.

    `folds` has the values at which the path turns back, and `fold_errors` their estimated errors.
    """

    key: str
    _quantity: Quantity
    _steps: Sequence[_Step]

    @property
    def values(self) -> Array:
        return np.array([step.value for step in self._steps])

    @property
    def solutions(self) -> list[Solution]:
        return [step.solution for step in self._steps]

    @property
    def stable(self) -> Array:
        return np.array([step.solution.stable and not step.is_fold for step in self._steps])

    @property
    def folds(self) -> list[float]:
        return [step.value for step in self._steps if step.is_fold]

    @property
    def fold_errors(self) -> list[float]:
        return [step.error for step in self._steps if step.is_fold]

    @one_blas_thread()
    def solutions_at(self, value: float | str) -> list[Solution]:
        """The steady states at one value, in the order of the path. Each is solved to the tolerance.

        Args:
            value: In SI, or with its unit.
        """
        with under("value"):
            wanted = _in_si(value, self._quantity)
        first, last = self._steps[0].branch.ends
        if not min(first, last) <= wanted <= max(first, last):
            raise InputError("value", f"must lie between {first:g} and {last:g}, where the states were followed")
        found = []
        before = self._steps[0]
        for step in self._steps:
            is_crossed = before.branch is step.branch and (before.value - wanted) * (step.value - wanted) < 0
            if is_crossed or step.value == wanted:
                found.append(_solution_between(before, step, wanted))
            before = step
        warn(_warnings_of(found))
        return found

    def to_dict(self) -> JsonObject:
        """The object that `finfem continuation --json` prints."""
        states = [
            {
                "value": step.value,
                "stable": bool(stable),
                "heat_rate": dict(step.solution.heat_rate),
                "temperature": vars(step.solution.temperature),
            }
            for step, stable in zip(self._steps, self.stable, strict=True)
        ]
        return {"key": self.key, "folds": self.folds, "fold_errors": self.fold_errors, "states": states}

    def _records(self) -> list[Record]:
        records = []
        for state in self.to_dict()["states"]:
            value = state.pop("value")
            records.append({self.key: value, **flat(state)})
        return records

    @property
    def _unit(self) -> tuple[str, float]:
        """The unit that people see, and its zero."""
        if self._quantity is TEMPERATURE:
            return "°C", CELSIUS
        return self._quantity.unit, 0.0

    def _breaks(self) -> list[int]:
        """Return the place of each step that starts a further branch."""
        steps = self._steps
        return [i for i in range(1, len(steps)) if steps[i].branch is not steps[i - 1].branch]

    def _shown(self) -> list[Record]:
        """Make a row for each fold, and for the start and the end of each branch."""
        unit, zero = self._unit
        heading = f"{self.key}, {unit}" if unit else self.key
        boundaries = {0, *self._breaks(), len(self._steps)}
        rows: list[Record] = []
        for i, step in enumerate(self._steps):
            is_last = i + 1 in boundaries
            value = number(step.value - zero, 7)
            if step.is_fold:
                point = "fold"
                value += f" ± {error_bound(step.error)}"
            elif i in boundaries:
                point = "start"
            elif is_last:
                point = "end"
            else:
                continue
            onwards = ""
            if not is_last:
                onwards = "stable" if self.stable[i + 1] else "unstable"
            temperature = step.solution.temperature
            rows.append(
                {
                    "point": point,
                    heading: value,
                    "heat, W": number(heat_that_passes(step.solution), 5),
                    "coldest, °C": f"{temperature.min - CELSIUS:.2f}",
                    "hottest, °C": f"{temperature.max - CELSIUS:.2f}",
                    "from here on": onwards,
                }
            )
        return rows

    def _figure(self, ax: OwnAxes) -> Figure:
        from finfem.view.figure import Line, chart, panels

        figure, axes = panels(1, 2, self.solutions[0].problem.title, ax=ax)
        unit, zero = self._unit
        curves = {
            "heat rate Q (W)": [heat_that_passes(solution) for solution in self.solutions],
            "mean temperature T (°C)": [solution.temperature.mean - CELSIUS for solution in self.solutions],
        }
        is_fold = np.array([step.is_fold for step in self._steps])
        kinds = [
            ("stable", self.stable | is_fold, "C0-"),
            ("unstable", ~self.stable, "C3--"),
            ("fold", is_fold, "ko"),
        ]
        # A NaN parts a line: between two branches, and where the states are of another kind.
        breaks = self._breaks()
        x = np.insert(self.values - zero, breaks, np.nan)
        for panel, (label, values) in zip(axes, curves.items(), strict=True):
            lines: list[Line] = []
            for name, is_shown, style in kinds:
                if is_shown.any():
                    y = np.insert(np.where(is_shown, values, np.nan), breaks, np.nan)
                    lines.append((name, x, y, style))
            chart(panel, label_of(self.key, unit), label, lines)
        return figure


def _warnings_of(solutions: Sequence[Solution]) -> list[str]:
    """Gather the warnings of some states. That one is unstable is a result here, and so no warning."""
    warnings = []
    for solution in solutions:
        warnings += [message for message in solution.warnings if message != UNSTABLE]
    return warnings


def _solution_between(before: _Step, step: _Step, value: float) -> Solution:
    """Solve to the tolerance for the state at a value that lies between two neighbouring points of a branch."""
    branch = step.branch
    # A fold and the point after it lie on one step.
    start = before.length if before.is_fold else 0.0
    with np.errstate(all="ignore"):
        point = branch.between(step.origin, start, step.length, value)
    problem = branch.make(value)

    fields = {}
    for name, body in point.system.bodies.items():
        fields[name] = {"T": body.field(point.u)}
        for users_field in body.own_fields:
            fields[name][users_field.name] = users_field.field(point.u)
    guess = EarlierSolution(problem, fields, discretisation_of(point.system, branch.first.tolerance))
    return solve_quietly(with_solver(problem, guess=guess))


def _step(branch: Branch, station: Station) -> _Step:
    point = station.point
    point.system.audit(point.u, 0.0)
    series = series_of_cycle(station)
    if series.shortfall:
        series = replace(series, warnings=[*series.warnings, series.shortfall])
    solution = Solution.from_series(point.system.problem, series)
    # A solution whose stability was not in question has None for it.
    solution = replace(solution, stable=solution.stable is not False)
    error = station.value_error + FOLD_ERROR_FLOOR * branch.span
    return _Step(branch, station.origin, station.length, float(point.value), error, station.is_fold, solution)


def _parameter(case: AnyCase, between: Sequence[float | str] | Mapping[str, Sequence[float | str]]) -> _Parameter:
    """Read the parameter from the arguments of `continuation`."""
    source = as_case(case)
    if isinstance(between, Mapping) and len(between) == 1:
        [(name, ends)] = between.items()
    elif isinstance(source, MadeCase) and not isinstance(between, Mapping):
        arguments = inspect.signature(source.make).parameters
        name = next(iter(arguments), "value")
        ends = between
    else:
        raise InputError("between", "must name one key, with its first and last value: {'surface.air.h': (10, 90)}")
    key = key_in(source, name)
    quantity = source.quantity(key)
    with under(name):
        if isinstance(ends, str) or np.ndim(ends) != 1 or len(ends) != 2:
            raise InputError("", "needs a first and a last value")
        first, last = (_in_si(end, quantity) for end in ends)
        if not np.isfinite(first - last) or first == last:
            raise InputError("", "needs a first and a last value that differ")

    def make(value: float) -> AnyProblem:
        return source.with_numbers({key: value}).problem()

    return _Parameter(name, quantity, (first, last), make)


def _in_si(value: float | str, quantity: Quantity) -> float:
    return read_number(value, quantity) if isinstance(value, str) else float(value)


@one_blas_thread()
def continuation(
    case: AnyCase,
    between: Sequence[float | str] | Mapping[str, Sequence[float | str]],
    *,
    progress: Progress | None = None,
) -> Continuation:
    """Follow the steady states as one parameter changes, round the folds at which it turns back.

    The path starts at the state that `solve` finds for the first value. If it comes back to that value, a second path
    starts from the last one.

    Args:
        case: A function that makes the problem from one number; or a problem, or the path of a case file.
        between: The number's first and last value. For a case, they stand under a dotted key:
            ``{"surface.base.temperature": ("100 degC", "500 degC")}``.
        progress: Is called with what is being done, and the share of it that is finished.
    """
    name, quantity, (first, last), make = _parameter(case, between)
    problem = make(first)
    if problem.time or is_laminar(problem) or problem.solver.method != "fem":
        raise InputError(
            "", "continuation follows steady states by the finite elements, with no [time] or laminar flow"
        )
    make(last)  # An impossible last value is refused before any work is done.
    steps: list[_Step] = []
    warnings = input_warnings(problem)

    def follow(branch: Branch) -> None:
        try:
            with np.errstate(all="ignore"):
                for station in branch.points():
                    steps.append(_step(branch, station))
                    if progress:
                        progress(f"Following the states, at {steps[-1].value:.5g}", 0.0)
        except (Lost, InputError) as error:
            if not steps:
                raise
            warnings.append(f"{name}: the states could not be followed beyond {steps[-1].value:.6g}: {error}")

    follow(Branch(make, (first, last), adapt(problem, progress=progress)))
    reached = steps[-1].value
    has_come_back = abs(reached - first) < abs(reached - last)
    if has_come_back:
        # Beyond a last fold there is often no steady state at all.
        with suppress(InputError, SolverError):
            follow(Branch(make, (last, first), adapt(make(last), progress=progress)))

    result = Continuation(name, quantity, steps)
    # One cause gives a message with other numbers at each point.
    by_cause = {re.sub(r"[\d.e+-]+", "", message): message for message in _warnings_of(result.solutions)}
    warn([*warnings, *by_cause.values()])
    return result
