"""How far a result is in doubt when its inputs are: to first order, or from samples.

The inputs are taken to be independent, so their contributions add in squares.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pkgutil import resolve_name

import numpy as np

from finfem.errors import InputError, SolverError, under, warn, without_figures
from finfem.heat.solve import solve
from finfem.io.case import Case, quantity_of
from finfem.io.sheets.tables import Record
from finfem.io.values import read_number
from finfem.model.assembly import AnyProblem, is_laminar
from finfem.model.inputs.checked import require_whole
from finfem.model.problem import Problem
from finfem.model.quantities import FRACTION, TEMPERATURE, change_of
from finfem.results import JsonObject, ResultSeries, plain
from finfem.studies.derivatives.differences import slopes_by_key
from finfem.studies.derivatives.wanted import Wanted, name_of, values_of
from finfem.studies.tabular import Figure, OwnAxes, Tabular
from finfem.view.text.labels import label_of

COVERAGE = 1.96
"""So many standard deviations on each side hold 95 % of a normal distribution."""


@dataclass(frozen=True, eq=False, repr=False)
class Uncertainty(Tabular):
    """A `result`'s `value`, with its `sensitivities` by key and the keys' `tolerances`, all in SI.

    `samples` has the result for each set of inputs that was drawn, if any were. A Gmsh script's parameter is in the
    script's unit, which `script_units` has by key.
    """

    result: str
    value: float
    sensitivities: Mapping[str, float]
    tolerances: Mapping[str, float]
    samples: Sequence[float] | None = None
    script_units: Mapping[str, str] | None = None
    _align = "<><>>"

    @property
    def mean(self) -> float:
        """The mean of the samples. To first order it is the value."""
        return float(np.mean(self.samples or self.value))

    @property
    def interval(self) -> tuple[float, float]:
        """The range that holds 95 % of the results."""
        if self.samples:
            low, high = np.quantile(self.samples, [0.025, 0.975], method="hazen")
        else:
            low = self.value - COVERAGE * self.uncertainty
            high = self.value + COVERAGE * self.uncertainty
        return float(low), float(high)

    @property
    def contributions(self) -> dict[str, float]:
        """What each key's tolerance alone would change the result by."""
        return {key: abs(self.sensitivities[key]) * tolerance for key, tolerance in self.tolerances.items()}

    @property
    def uncertainty(self) -> float:
        """The result's standard deviation. To first order it is the root of the sum of the contributions' squares."""
        if self.samples:
            return float(np.std(self.samples, ddof=1))
        return math.hypot(*self.contributions.values())

    def to_dict(self) -> JsonObject:
        """The object that `finfem sensitivity --json` prints."""
        printed = dict(plain(self))
        printed["contributions"] = self.contributions
        printed["uncertainty"] = self.uncertainty
        if self.samples:
            printed["mean"] = self.mean
            printed["interval"] = list(self.interval)
        return printed

    def _records(self) -> list[Record]:
        script_units = self.script_units or {}
        rows: list[Record] = []
        for key, slope in self.sensitivities.items():
            unit = script_units.get(key) or quantity_of(key).unit
            row: Record = {"key": key, "derivative": slope, "per": unit}
            if self.tolerances:
                row["tolerance"] = self.tolerances.get(key)
                row["contribution"] = self.contributions.get(key)
            rows.append(row)
        return rows

    def footnotes(self) -> Sequence[str]:
        if not self.samples:
            spread = f" ± {self.uncertainty:.2g}, to first order" if self.tolerances else ""
            return [f"{self.result} = {self.value:.6g}{spread}."]
        low, high = self.interval
        return [
            f"{self.result} = {self.value:.6g}. Its {len(self.samples)} samples have {self.mean:.6g} ± "
            f"{self.uncertainty:.2g}, and 95 % of them lie from {low:.5g} to {high:.5g}."
        ]

    def _figure(self, ax: OwnAxes) -> Figure:
        from finfem.view.figure import chart, literal, panels

        figure, [axes] = panels(ax=ax)
        if self.samples:
            axes.hist(self.samples, bins="auto", edgecolor="white")
            chart(axes, label_of(self.result), "samples", [])
            return figure

        if self.tolerances:
            what = "contribution to the uncertainty"
            bars = self.contributions
            units = {}
        else:
            what = "derivative, in SI,"
            bars = dict(self.sensitivities)
            units = {key: f"per {unit}" for key, unit in (self.script_units or {}).items()}
        keys = sorted(bars, key=lambda key: abs(bars[key]))
        labels = [literal(label_of(key, units.get(key, ""))) for key in keys]
        axes.barh(labels, [bars[key] for key in keys])
        chart(axes, f"{what} of the {label_of(self.result)}", "", [])
        return figure


def uncertainty(
    problem: AnyProblem,
    series: ResultSeries,
    result: Wanted,
    tolerances: Mapping[str, float | str],
    keys: Sequence[str] = (),
) -> Uncertainty:
    """Propagate the tolerances. `keys` are further inputs to give the derivatives by."""
    case = Case.of(problem)
    all_keys = list(dict.fromkeys([*keys, *tolerances]))
    slopes = slopes_by_key(case, problem, series, result, all_keys)
    in_si = {key: deviation_of(case, key, raw) for key, raw in tolerances.items()}
    value = float(values_of([result], problem, series)[0])
    return Uncertainty(name_of(result), value, slopes, in_si, script_units=case.script_units(slopes) or None)


def _solved(problem: AnyProblem) -> ResultSeries:
    """Solve by the problem's own solver, which has an application's results too."""
    solver: Callable[[AnyProblem], ResultSeries] = solve
    if isinstance(problem, Problem):
        solver = resolve_name(problem.scheme.solver)
    return solver(problem)


def _draws(case: Case, deviations: Mapping[str, float], count: int, seed: int) -> list[dict[str, float]]:
    """Return a Latin hypercube of normal inputs, which needs far fewer samples than independent draws do."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    keys = list(deviations)
    uniform = qmc.LatinHypercube(len(keys), seed=seed).random(count)
    means = [case.number(key) for key in keys]
    rows = means + ndtri(uniform) * list(deviations.values())
    return [dict(zip(keys, row, strict=True)) for row in rows.tolist()]


def sampled(first_order: Uncertainty, problem: AnyProblem, result: Wanted, count: int, seed: int) -> Uncertainty:
    """Return the uncertainty from `count` solves, whose inputs are drawn with the tolerances of the `first_order`."""
    require_whole("samples", count, 10, 1_000_000)
    if is_laminar(problem) or not first_order.tolerances:
        raise InputError("samples", "need a tolerance, and an h that is given or comes from a correlation")
    case = Case.of(problem)
    values = []
    errors = []
    doubts: dict[str, str] = {}
    for inputs in _draws(case, first_order.tolerances, count, seed):
        try:
            drawn = case.with_numbers(inputs).problem()
            series = _solved(drawn)
            value = values_of([result], drawn, series)[0]
        except (InputError, SolverError) as error:
            errors.append(error)
            continue
        values.append(float(value))
        for message in [*series.warnings, series.shortfall]:
            if message:
                doubts[without_figures(message)] = message

    if len(values) < count / 2:
        raise InputError("samples", f"most of them are impossible; are the tolerances too wide? {errors[0]}")
    warn(f"in some samples, {doubt}" for doubt in doubts.values())
    if errors:
        warn([f"{len(errors)} of {count} samples are impossible and left out, which shifts the result: {errors[0]}"])
    return replace(first_order, samples=values)


def deviation_of(case: Case, key: str, raw: float | str) -> float:
    """Return a tolerance in the key's unit. A percentage is of the input's own value."""
    quantity = case.quantity(key)
    with under(key):
        if not str(raw).strip().endswith("%"):
            tolerance = read_number(raw, change_of(quantity))
        elif quantity is TEMPERATURE:
            raise InputError("", "needs its tolerance in degrees, such as '0.5 K'")
        else:
            tolerance = read_number(raw, FRACTION) * abs(case.number(key) or 0.0)
        if not 0 <= tolerance < math.inf:
            raise InputError("", "needs a tolerance of at least 0")
    return tolerance
