"""What a fit finds.

A value that the data do not determine is None, so that it cannot be taken for a result.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.io.case import Case, key_in, quantity_of
from finfem.io.files import PathLike, suffix_of
from finfem.io.sheets.tables import Record
from finfem.model.problem import Problem
from finfem.model.quantities import FRACTION
from finfem.results import JsonObject, plain
from finfem.studies.fits.measurements import Measurement, measurable
from finfem.studies.tabular import TABLES, Figure, OwnAxes, Tabular
from finfem.view.text.labels import label_of
from finfem.view.thermograms import Maps


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Tabular):
    """The values found, in SI. One that the data cannot determine is None, and `remarks` say why.

    A Gmsh script's parameter is in the script's unit.
    """

    values: Mapping[str, float | None]
    standard_errors: Mapping[str, float | None]
    correlation: Array
    measurements: Sequence[Measurement]
    remarks: Sequence[str]
    _maps: Maps | None = None
    _case: Case | None = None
    _align = "<>><"

    def save(self, path: PathLike) -> None:
        """Write the values as CSV, or the case with them (.toml)."""
        if suffix_of(path, *TABLES, ".toml") in TABLES:
            return super().save(path)
        if not (self.determined and self._case):
            raise InputError("", f"{path} is not written, because the data cannot determine all values")
        self._case.with_numbers(
            {key_in(self._case, key): float(f"{value:.6g}") for key, value in self.values.items()}
        ).save(path)

    @property
    def determined(self) -> bool:
        return None not in self.values.values()

    def to_dict(self) -> JsonObject:
        """The object that `finfem fit --json` prints."""
        names = ("values", "standard_errors", "determined", "correlation", "measurements", "remarks")
        return {name: plain(getattr(self, name)) for name in names}

    def _records(self) -> list[Record]:
        return [
            {
                "key": key,
                "value": value,
                "standard_error": self.standard_errors[key],
                "unit": _unit_of_key(key, self._case),
            }
            for key, value in self.values.items()
        ]

    def _shown(self) -> list[Record]:
        return [
            {
                "key": row["key"],
                "value": row["value"],
                "standard error": row["standard_error"] and f"{row['standard_error']:.2g}",
                "unit": row["unit"],
            }
            for row in self._records()
        ]

    def footnotes(self) -> Sequence[str]:
        return self.remarks

    def _figure(self, ax: OwnAxes) -> Figure:
        from finfem.view.figure import chart, panels

        if self._maps:
            return self._maps.figure(ax)
        results = list(dict.fromkeys(point.result for point in self.measurements))
        if len(results) == len(self.measurements):
            return self._misfits(ax)
        figure, axes = panels(
            math.ceil(len(results) / 3), min(len(results), 3), size=(4.2, 3.2), ax=ax, count=len(results)
        )
        for result in results:
            points = [point for point in self.measurements if point.result == result]
            x = [point.time or point.row for point in points]
            styles = (".", "k-") if points[0].time and len(points) > 50 else ("o", "k+")
            lines = [
                ("measured", x, [p.measured for p in points], styles[0]),
                ("fitted", x, [p.fitted for p in points], styles[1]),
            ]
            chart(axes.pop(0), "time t (s)" if points[0].time else "row", label_of(result, _unit_of(result)), lines)
        return figure

    def _misfits(self, ax: OwnAxes) -> Figure:
        """One run has no series to draw, so each measurement gets a bar, beside those of the same unit."""
        from finfem.view.figure import chart, literal, panels

        units = list(dict.fromkeys(_unit_of(point.result) for point in self.measurements))
        figure, axes = panels(1, len(units), size=(4.6, 3.0), ax=ax)
        for panel, unit in zip(axes, units, strict=True):
            points = [point for point in self.measurements if _unit_of(point.result) == unit]
            panel.barh(
                [literal(label_of(p.result)) for p in points], [p.measured - p.fitted for p in points], height=0.4
            )
            panel.axvline(0, color="black", linewidth=0.8)
            panel.locator_params(axis="x", nbins=4)
            panel.use_sticky_edges = False
            chart(panel, f"measured − fitted ({unit})", "", [], ylim=(len(points) - 0.3, -0.7))
        return figure


def _unit_of_key(key: str, case: Case | None) -> str:
    if "." not in key:
        return ""
    script_units = case.script_units([key]) if case else {}
    return script_units.get(key) or quantity_of(key).unit


def _unit_of(result: str) -> str:
    return (measurable(result) or FRACTION).unit or "–"


@dataclass(frozen=True, eq=False, repr=False)
class Fits(Tabular):
    """A fit for each run, with the `conditions` that its rows set."""

    fits: Sequence[Fit]
    conditions: Sequence[Mapping[str, object]]
    _case: Case | None = None

    @property
    def determined(self) -> bool:
        return all(fit.determined for fit in self.fits)

    def to_dict(self) -> JsonObject:
        """The object that `finfem fit --each --json` prints."""
        runs = zip(self.conditions, self.fits, strict=True)
        return {"runs": [{"conditions": dict(own)} | fit.to_dict() for own, fit in runs]}

    def _records(self) -> list[Record]:
        return [
            {**own, **fit.values, **{f"{key} error": error for key, error in fit.standard_errors.items()}}
            for own, fit in zip(self.conditions, self.fits, strict=True)
        ]

    def footnotes(self) -> Sequence[str]:
        return list(dict.fromkeys(remark for fit in self.fits for remark in fit.remarks))

    def _figure(self, ax: OwnAxes) -> Figure:
        from finfem.view.figure import chart, panels

        figure, axes = panels(1, len(self.fits[0].values), ax=ax)
        for panel, key in zip(axes, self.fits[0].values, strict=True):
            values, errors = np.array([(fit.values[key], fit.standard_errors[key]) for fit in self.fits], dtype=float).T
            panel.errorbar(np.arange(1, len(values) + 1), values, np.nan_to_num(errors), fmt="o")
            chart(panel, "run", label_of(key, _unit_of_key(key, self._case)), [])
        return figure


@dataclass(frozen=True, eq=False, repr=False)
class MapFit(Tabular):
    """A map of h, in W/(m² K), at the thermogram's points `x` and `y`, with its `standard_error` there.

    `problem` has the map as its h, for solving or for further studies.
    """

    key: str
    h: Array
    standard_error: Array
    noise: float
    problem: Problem
    _notes: Sequence[str]
    _maps: Maps
    _align = "<><"

    @property
    def x(self) -> Array:
        return self._maps.positions[:, 0]

    @property
    def y(self) -> Array:
        return self._maps.positions[:, 1] if self._maps.positions.shape[1] > 1 else 0 * self.x

    @property
    def residual(self) -> float:
        """The root mean square in K of the measured less the fitted temperatures."""
        return float(np.sqrt(np.mean((self._maps.measured - self._maps.fitted) ** 2)))

    @property
    def determined(self) -> bool:
        """Whether at most points the standard error is under half the value, as for a single number."""
        return bool(np.median(self.standard_error / self.h) < 0.5)

    @property
    def remarks(self) -> list[str]:
        remarks = [*self._notes]
        # Five standard deviations of the mean square of that many residuals, and a margin for the stated noise.
        if self.residual**2 > self.noise**2 * (1.1 + 5 * math.sqrt(2 / len(self.h))):
            remarks.append(
                f"The residuals are {self.residual / self.noise:.2g} times the uncertainty; it or the model is wrong."
            )
        if not self.determined:
            remarks.append(f"The data cannot determine {self.key}: the fin is too nearly uniform for this noise.")
        return remarks

    def to_dict(self) -> JsonObject:
        """The object that `finfem fit --field --json` prints."""
        maps = {"x": self.x, "y": self.y, "h": self.h, "standard_error": self.standard_error}
        return {name: getattr(self, name) for name in ("key", "residual", "determined", "remarks")} | plain(maps)

    def _records(self) -> list[Record]:
        return [
            {"x": x, "y": y, "h": h} for x, y, h in zip(self.x.tolist(), self.y.tolist(), self.h.tolist(), strict=True)
        ]

    def _shown(self) -> list[Record]:
        rows = [
            ("least", f"{self.h.min():.4g}", "W/(m² K)"),
            ("mean over the points", f"{self.h.mean():.4g}", "W/(m² K)"),
            ("greatest", f"{self.h.max():.4g}", "W/(m² K)"),
            ("median standard error", f"{np.median(self.standard_error):.2g}", "W/(m² K)"),
            ("RMS residual", f"{self.residual:.2g}", "K"),
        ]
        return [dict(zip((self.key, "value", "unit"), row, strict=True)) for row in rows]

    def footnotes(self) -> Sequence[str]:
        return self.remarks

    def _figure(self, ax: OwnAxes) -> Figure:
        return self._maps.figure(ax, self.h)
