"""The classical methods beside the finite elements.

A method that does not apply is listed with its reason, and is never applied to a fin that it does not describe.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from finfem.applications.coils.model.rows import TubeRows
from finfem.applications.coils.rating.marching import usual_coil
from finfem.applications.coils.rating.rating import Rating, usual_rating
from finfem.arrays import Array
from finfem.errors import InputError, warn
from finfem.io.sheets.tables import Record
from finfem.model.assembly import AnyProblem
from finfem.model.problem import Problem
from finfem.model.settings import Solver
from finfem.results import JsonObject, Progress, plain
from finfem.solution import Solution
from finfem.solving import solve_quietly
from finfem.studies.comparing.methods import LABELS, METHODS, attempt
from finfem.studies.mean_h import by_h
from finfem.studies.tabular import Figure, OwnAxes, Tabular
from finfem.view.text.summary import celsius


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Tabular):
    """Efficiencies by method: numbers, or arrays over `h`; None where a method does not apply, for its `reasons`."""

    efficiency: Mapping[str, Any]
    efficiency_error: float
    reasons: Mapping[str, str]
    h: Array | None = None
    title: str = ""
    rating: Mapping[str, Mapping[str, Any]] | None = None
    """A coil's `capacity` and `outlet_temperature` by the finite elements and by the usual rating."""
    _solution: Solution | None = field(default=None, kw_only=True)

    @property
    def deviation(self) -> dict[str, Any]:
        """Return a method's deviation, relative to the finite elements."""
        return {
            name: None if value is None else value / self.efficiency["fem"] - 1
            for name, value in self.efficiency.items()
        }

    def to_dict(self) -> JsonObject:
        """The object that `finfem compare --json` prints."""
        extras = {name: getattr(self, name) for name in ("h", "deviation", "efficiency_error", "reasons")}
        return dict(plain({**self.efficiency, **extras, **({"rating": self.rating} if self.rating else {})}))

    @property
    def _applied(self) -> list[str]:
        return [name for name, value in self.efficiency.items() if value is not None]

    @property
    def _align(self) -> str:  # type: ignore[override]
        return "<>><" if self.h is None and not self.rating else ""

    def _records(self) -> list[Record]:
        if self.h is None:
            return [
                {"method": name, "efficiency": eta, "deviation": self.deviation[name], "reason": self.reasons.get(name)}
                for name, eta in self.efficiency.items()
            ]
        return [
            {"h": float(h)} | {name: float(self.efficiency[name][i]) for name in self._applied}
            for i, h in enumerate(self.h)
        ]

    def _shown(self) -> list[Record]:
        deviation = self.deviation
        if self.rating:
            return _ratings_shown(self.rating, self.efficiency, self.h)
        if self.h is not None:
            return [
                {"h, W/(m² K)": float(h), LABELS["fem"]: f"{self.efficiency['fem'][i]:.6f}"}
                | {
                    LABELS[name]: f"{self.efficiency[name][i]:.6f} ({100 * deviation[name][i]:+z.2f} %)"
                    for name in self._applied[1:]
                }
                for i, h in enumerate(self.h)
            ]
        return [
            {
                "method": LABELS[name],
                "efficiency": None if value is None else f"{value:.7f}",
                "deviation": "" if value is None or name == "fem" else f"{100 * deviation[name]:+z.3f} %",
                "": self.reasons.get(name, ""),
            }
            for name, value in self.efficiency.items()
        ]

    def footnotes(self) -> Sequence[str]:
        reasons = self.reasons if self.h is not None and not self.rating else {}
        return [f"{LABELS[name]}: {reason}." for name, reason in reasons.items()]

    def _figure(self, ax: OwnAxes) -> Figure:
        from finfem.view.fields import draw_temperatures
        from finfem.view.figure import chart, panels

        fields = self._solution.temperature_fields if self._solution and self.h is None and ax is None else {}
        with_field = "" in fields and fields[""].mesh.dim == 2
        figure, axes = panels(1, 1 + (with_field or self.h is not None), self.title, ax=ax)
        if with_field and self._solution:
            draw_temperatures(self._solution.problem.by_body[""], self._solution, "", axes.pop(0))
        if self.h is None:
            names = [f"{LABELS[name]}\nη = {self.efficiency[name]:.4f}" for name in self._applied]
            bars = axes[0].barh(names, [100 * self.deviation[name] for name in self._applied], height=0.55)
            axes[0].bar_label(bars, fmt=lambda off: f"{off:+.2f} %".replace("-", "−") * bool(off), padding=3)
            axes[0].axvline(0, color="black", linewidth=0.8)
            axes[0].use_sticky_edges = False
            axes[0].margins(x=0.3)
            chart(axes[0], "deviation from the finite elements (%)", "", [], ylim=(len(names) - 0.4, -0.6))
        else:
            lines = [
                (LABELS[name], self.h, self.efficiency[name], "k-" if name == "fem" else "--") for name in self._applied
            ]
            chart(axes[0], "h (W/(m² K))", "efficiency η", lines)
            deviations = [(label, h, 100 * (eta / lines[0][2] - 1), kind) for label, h, eta, kind in lines]
            chart(axes[1], "h (W/(m² K))", "deviation from the finite elements (%)", deviations)
            axes[1].legend().remove()  # The first panel has the same one.
        return figure


def _ratings_shown(
    rating: Mapping[str, Mapping[str, Any]], efficiency: Mapping[str, Any], h: Array | None
) -> list[Record]:
    rows: list[Record] = []
    for i, value in enumerate([None] if h is None else h.tolist()):
        for name, label, method in [("fem", LABELS["fem"], "fem"), ("usual", "Schmidt and ε-NTU", "schmidt")]:
            capacity, outlet, eta, reference = (
                np.ravel(values)[i]
                for values in (*rating[name].values(), efficiency[method], rating["fem"]["capacity"])
            )
            row: Record = {"method": label, **({} if value is None else {"h, W/(m² K)": value})}
            row |= {"efficiency": f"{eta:.4f}", "air out, °C": celsius(outlet), "capacity, W": f"{capacity:.5g}"}
            rows.append(
                row
                | {"deviation": "" if name == "fem" or not reference else f"{100 * (capacity / reference - 1):+z.2f} %"}
            )
    return rows


def _compare_coils(variants: Sequence[Problem], h: Array | None) -> Comparison:
    """The other methods know one tube and one air temperature, so only the usual rating stands beside a coil."""
    if variants[0].time:
        warn(["time: the usual rating knows no run in time, so the coil is compared in its steady state"])
    solutions = [solve_quietly(replace(variant, time=None)) for variant in variants]
    warn(warning for solution in solutions for warning in solution.warnings)
    ours, usual = [], []
    for variant, solution in zip(variants, solutions, strict=True):
        assert solution.coil and solution.air
        efficiency = solution.fin_efficiency if solution.fin_efficiency is not None else solution.efficiency
        eta = math.nan if efficiency is None else efficiency
        ours.append(Rating(solution.coil.capacity, solution.air.outlet_temperature, eta))
        if variant.tube_side:
            usual.append(usual_coil(variant, solution.air.h).rating())
        else:
            usual.append(usual_rating(variant, solution.air.h or 0.0))

    def column(values: Sequence[float]) -> Any:
        return values[0] if h is None else np.array(values)

    efficiency_by = {
        "fem": column([each.efficiency for each in ours]),
        "schmidt": column([each.efficiency for each in usual]),
    }
    keys, sources = ("capacity", "outlet_temperature"), {"fem": ours, "usual": usual}
    rating = {name: {key: column([getattr(r, key) for r in own]) for key in keys} for name, own in sources.items()}
    reasons = {name: "is for a fin on one tube" for name in LABELS if name not in efficiency_by}
    error = max(solution.efficiency_error or 0.0 for solution in solutions)
    return Comparison(dict.fromkeys(LABELS) | efficiency_by, error, reasons, h, variants[0].title, rating)


def compare(problem: AnyProblem, h: ArrayLike | None = None, *, progress: Progress | None = None) -> Comparison:
    """Every method's efficiency for a problem.

    Args:
        problem: One with an efficiency.
        h: W/(m² K), values to compare at instead of the problem's own.
        progress: Is called with what is being done, and the share of it that is finished.
    """
    values = None if h is None else np.atleast_1d(np.asarray(h, dtype=float))
    if values is not None and not (values.ndim == 1 and len(values) and (values >= 0).all()):
        raise InputError("h", "must be a list of values of at least 0")
    variants = [problem] if values is None else list(map(by_h(problem), values.tolist()))
    if isinstance(problem, Problem) and isinstance(problem.fin, TubeRows) and problem.stream:
        return _compare_coils(cast(list[Problem], variants), values)
    by_method: dict[str, list[float | str]] = {name: [] for name in LABELS}
    error, warnings = 0.0, list[str]()
    for i, variant in enumerate(variants):
        if progress:
            progress("Comparing", i / len(variants))
        solution = solve_quietly(variant if variant.solver.method == "fem" else replace(variant, solver=Solver()))
        if solution.efficiency is None:
            raise InputError(
                "surface",
                "there is no efficiency to compare: it needs one base temperature, and convection or radiation",
            )
        error, warnings = max(error, solution.efficiency_error or 0.0), [*warnings, *solution.warnings]
        by_method["fem"].append(solution.efficiency)
        for name in METHODS:
            by_method[name].append(attempt(name, variant))
    warn(warnings)
    reasons = {name: item for name, items in by_method.items() for item in items if isinstance(item, str)}
    efficiency = {
        name: None if name in reasons else items[0] if values is None else np.array(items)
        for name, items in by_method.items()
    }
    return Comparison(efficiency, error, reasons, values, problem.title, _solution=solution)
