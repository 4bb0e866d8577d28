"""All the steady states of a fin as one parameter changes: round their folds, and with their stability."""

import inspect
import itertools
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
from finfem.solution import Solution
from finfem.solving import solve_quietly, with_solver
from finfem.studies.tabular import Figure, OwnAxes, Tabular
from finfem.view.text.formats import error_bound, number
from finfem.view.text.labels import label_of
from finfem.view.text.units import CELSIUS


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
            wanted = read_number(value, self._quantity) if isinstance(value, str) else float(value)
        if not min(ends := self._steps[0].branch.ends) <= wanted <= max(ends):
            raise InputError("value", f"must lie between {ends[0]:g} and {ends[1]:g}, where the states were followed")
        found = []
        for before, step in itertools.pairwise([self._steps[0], *self._steps]):
            is_crossed = before.branch is step.branch and (before.value - wanted) * (step.value - wanted) < 0
            if is_crossed or step.value == wanted:
                # A fold and the point after it lie on one step.
                start = before.length if before.is_fold else 0.0
                with np.errstate(all="ignore"):
                    point = step.branch.between(step.origin, start, step.length, wanted)
                found.append(_solved_from(point, step.branch.make(wanted), step.branch.first.tolerance))
        warn(message for solution in found for message in solution.warnings if message != UNSTABLE)
        return found

    def to_dict(self) -> JsonObject:
        """The object that `finfem continuation --json` prints."""
        states = [
            {
                "value": step.value,
                "stable": bool(stable),
                "heat_rate": dict(own.heat_rate),
                "temperature": vars(own.temperature),
            }
            for step, stable, own in zip(self._steps, self.stable, self.solutions, strict=True)
        ]
        return {"key": self.key, "folds": self.folds, "fold_errors": self.fold_errors, "states": states}

    def _records(self) -> list[Record]:
        return [{self.key: state.pop("value"), **flat(state)} for state in self.to_dict()["states"]]

    @property
    def _unit(self) -> tuple[str, float]:
        """The unit that people see, and its zero."""
        return ("°C", CELSIUS) if self._quantity is TEMPERATURE else (self._quantity.unit, 0.0)

    def _shown(self) -> list[Record]:
        (unit, zero), rows, steps = self._unit, list[Record](), self._steps
        for i, step in enumerate(steps):
            is_first = i == 0 or steps[i - 1].branch is not step.branch
            is_last = i == len(steps) - 1 or steps[i + 1].branch is not step.branch
            if is_first or is_last or step.is_fold:
                own, value = step.solution, number(step.value - zero, 7)
                rows.append(
                    {
                        "point": "fold" if step.is_fold else "start" if is_first else "end",
                        ", ".join(filter(None, [self.key, unit])): value
                        + f" ± {error_bound(step.error)}" * step.is_fold,
                        "heat, W": number(_heat(own), 5),
                        "coldest, °C": f"{own.temperature.min - CELSIUS:.2f}",
                        "hottest, °C": f"{own.temperature.max - CELSIUS:.2f}",
                        "from here on": "" if is_last else "stable" if self.stable[i + 1] else "unstable",
                    }
                )
        return rows

    def _figure(self, ax: OwnAxes) -> Figure:
        from finfem.view.figure import Line, chart, panels

        figure, free = panels(1, 2, self.solutions[0].problem.title, ax=ax)
        (unit, zero), steps = self._unit, self._steps
        heats, means = np.transpose([(_heat(own), own.temperature.mean - CELSIUS) for own in self.solutions])
        is_fold = np.array([step.is_fold for step in steps])
        breaks = [i for i in range(1, len(steps)) if steps[i].branch is not steps[i - 1].branch]
        for axes, label, y in zip(free, ["heat rate Q (W)", "mean temperature T (°C)"], [heats, means], strict=True):
            kinds = [
                ("stable", self.stable | is_fold, "C0-"),
                ("unstable", ~self.stable, "C3--"),
                ("fold", is_fold, "ko"),
            ]
            x = np.insert(self.values - zero, breaks, np.nan)
            lines: list[Line] = [
                (name, x, np.insert(np.where(shown, y, np.nan), breaks, np.nan), style)
                for name, shown, style in kinds
                if shown.any()
            ]
            chart(axes, label_of(self.key, unit), label, lines)
        return figure


def _heat(solution: Solution) -> float:
    """Return the heat that passes: the greater of what leaves and what enters."""
    return max(sum(max(sign * rate, 0.0) for rate in solution.heat_rate.values()) for sign in (1, -1))


def _solved_from(point: Point, problem: AnyProblem, tolerance: float) -> Solution:
    system = point.system
    fields = {
        name: {"T": body.field(point.u), **{own.name: own.field(point.u) for own in body.own_fields}}
        for name, body in system.bodies.items()
    }
    guess = EarlierSolution(problem, fields, discretisation_of(system, tolerance))
    return solve_quietly(with_solver(problem, guess=guess))


def _step(branch: Branch, station: Station) -> _Step:
    problem, point = station.point.system.problem, station.point
    station.point.system.audit(point.u, 0.0)
    series = series_of_cycle(station)
    series = replace(series, warnings=[*series.warnings, *filter(None, [series.shortfall])])
    error = station.value_error + 1e-9 * branch.span
    solution = Solution.from_series(problem, series)
    solution = replace(solution, stable=solution.stable is not False)
    return _Step(branch, station.origin, station.length, float(point.value), error, station.is_fold, solution)


def _parameter(
    case: AnyCase, between: Sequence[float | str] | Mapping[str, Sequence[float | str]]
) -> tuple[str, Quantity, tuple[float, float], Callable[[float], AnyProblem]]:
    """Return the parameter's name, its quantity, its two ends, and the function that makes its problem."""
    source = as_case(case)
    if isinstance(between, Mapping) and len(between) == 1:
        [(name, ends)] = between.items()
    elif isinstance(source, MadeCase) and not isinstance(between, Mapping):
        name, ends = next(iter(inspect.signature(source.make).parameters), "value"), between
    else:
        raise InputError("between", "must name one key, with its first and last value: {'surface.air.h': (10, 90)}")
    key = key_in(source, name)
    quantity = source.quantity(key)
    with under(name):
        if isinstance(ends, str) or np.ndim(ends) != 1 or len(ends) != 2:
            raise InputError("", "needs a first and a last value")
        first, last = (read_number(end, quantity) if isinstance(end, str) else float(end) for end in ends)
        if not (np.isfinite(first - last) and first != last):
            raise InputError("", "needs a first and a last value that differ")
    return name, quantity, (first, last), lambda value: source.with_numbers({key: value}).problem()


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
    name, quantity, ends, make = _parameter(case, between)
    if (problem := make(ends[0])).time or is_laminar(problem) or problem.solver.method != "fem":
        raise InputError(
            "", "continuation follows steady states by the finite elements, with no [time] or laminar flow"
        )
    make(ends[1])
    steps, warnings = list[_Step](), input_warnings(problem)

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

    follow(Branch(make, ends, adapt(problem, progress=progress)))
    if abs(steps[-1].value - ends[0]) < abs(steps[-1].value - ends[1]):
        # Beyond a last fold there is often no steady state at all.
        with suppress(InputError, SolverError):
            follow(Branch(make, ends[::-1], adapt(make(ends[1]), progress=progress)))
    # One cause gives a message with other numbers at each point.
    by_cause = {
        re.sub(r"[\d.e+-]+", "", own): own for step in steps for own in step.solution.warnings if own != UNSTABLE
    }
    warn([*warnings, *by_cause.values()])
    return Continuation(name, quantity, steps)
