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

VAGUE = 0.5
"""A value is not determined if its standard error is more than this share of it."""
PANELS_PER_ROW = 3
MOST_MARKERS = 50
"""A series in time with more points than this is drawn as dots and a line."""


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
            super().save(path)
            return
        if not (self.determined and self._case):
            raise InputError("", f"{path} is not written, because the data cannot determine all values")
        rounded = {key_in(self._case, name): float(f"{value:.6g}") for name, value in self.values.items()}
        self._case.with_numbers(rounded).save(path)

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
        rows: list[Record] = []
        for key, value in self.values.items():
            error = self.standard_errors[key]
            shown_error = f"{error:.2g}" if error else error
            unit = _unit_of_key(key, self._case)
            rows.append({"key": key, "value": value, "standard error": shown_error, "unit": unit})
        return rows

    def footnotes(self) -> Sequence[str]:
        return self.remarks

    def _figure(self, ax: OwnAxes) -> Figure:
        if self._maps:
            return self._maps.figure(ax)
        results = list(dict.fromkeys(point.result for point in self.measurements))
        if len(results) == len(self.measurements):
            return self._misfits(ax)
        return self._series(results, ax)

    def _series(self, results: Sequence[str], ax: OwnAxes) -> Figure:
        """Draw a panel for each result, with its measured and fitted values against the time or the row."""
        from finfem.view.figure import Line, chart, panels

        rows = math.ceil(len(results) / PANELS_PER_ROW)
        columns = min(len(results), PANELS_PER_ROW)
        figure, axes = panels(rows, columns, size=(4.2, 3.2), ax=ax, count=len(results))
        for panel, result in zip(axes, results, strict=False):
            points = [point for point in self.measurements if point.result == result]
            in_time = bool(points[0].time)
            is_dense = in_time and len(points) > MOST_MARKERS
            x = [point.time or point.row for point in points]
            measured = [point.measured for point in points]
            fitted = [point.fitted for point in points]
            lines: list[Line]
            if is_dense:
                lines = [("measured", x, measured, "."), ("fitted", x, fitted, "k-")]
            else:
                lines = [("measured", x, measured, "o"), ("fitted", x, fitted, "k+")]
            x_label = "time t (s)" if in_time else "row"
            chart(panel, x_label, label_of(result, _unit_of_result(result)), lines)
        return figure

    def _misfits(self, ax: OwnAxes) -> Figure:
        """One run has no series to draw, so each measurement gets a bar, beside those of the same unit."""
        from finfem.view.figure import chart, literal, panels

        by_unit: dict[str, list[Measurement]] = {}
        for point in self.measurements:
            by_unit.setdefault(_unit_of_result(point.result), []).append(point)
        figure, axes = panels(1, len(by_unit), size=(4.6, 3.0), ax=ax)
        for panel, (unit, points) in zip(axes, by_unit.items(), strict=True):
            labels = [literal(label_of(point.result)) for point in points]
            misfits = [point.measured - point.fitted for point in points]
            panel.barh(labels, misfits, height=0.4)
            panel.axvline(0, color="black", linewidth=0.8)
            panel.locator_params(axis="x", nbins=4)
            panel.use_sticky_edges = False
            top_down = (len(points) - 0.3, -0.7)
            chart(panel, f"measured − fitted ({unit})", "", [], ylim=top_down)
        return figure


def _unit_of_key(key: str, case: Case | None) -> str:
    """Return the unit of a value that was sought. A parameter that goes by its bare name has none."""
    if "." not in key:
        return ""
    script_units = case.script_units([key]) if case else {}
    return script_units.get(key) or quantity_of(key).unit


def _unit_of_result(result: str) -> str:
    quantity = measurable(result) or FRACTION
    return quantity.unit or "–"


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
        runs = []
        for conditions, fit in zip(self.conditions, self.fits, strict=True):
            runs.append({"conditions": dict(conditions)} | fit.to_dict())
        return {"runs": runs}

    def _records(self) -> list[Record]:
        records = []
        for conditions, fit in zip(self.conditions, self.fits, strict=True):
            errors = {f"{key} error": error for key, error in fit.standard_errors.items()}
            records.append({**conditions, **fit.values, **errors})
        return records

    def footnotes(self) -> Sequence[str]:
        return list(dict.fromkeys(remark for fit in self.fits for remark in fit.remarks))

    def _figure(self, ax: OwnAxes) -> Figure:
        from finfem.view.figure import chart, panels

        keys = list(self.fits[0].values)
        run_numbers = np.arange(1, len(self.fits) + 1)
        figure, axes = panels(1, len(keys), ax=ax)
        for panel, key in zip(axes, keys, strict=True):
            # A None becomes a NaN, which is not drawn.
            values = np.array([fit.values[key] for fit in self.fits], dtype=float)
            errors = np.array([fit.standard_errors[key] for fit in self.fits], dtype=float)
            panel.errorbar(run_numbers, values, np.nan_to_num(errors), fmt="o")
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
        positions = self._maps.positions
        is_a_rod = positions.shape[1] == 1
        return np.zeros(len(positions)) if is_a_rod else positions[:, 1]

    @property
    def residual(self) -> float:
        """The root mean square in K of the measured less the fitted temperatures."""
        misfits = self._maps.measured - self._maps.fitted
        return float(np.sqrt(np.mean(misfits**2)))

    @property
    def determined(self) -> bool:
        """Whether at most points the standard error is under half the value, as for a single number."""
        return bool(np.median(self.standard_error / self.h) < VAGUE)

    @property
    def remarks(self) -> list[str]:
        remarks = [*self._notes]
        # Five standard deviations of the mean square of that many residuals, and a margin for the stated noise.
        allowed = 1.1 + 5 * math.sqrt(2 / len(self.h))
        if self.residual**2 > allowed * self.noise**2:
            ratio = self.residual / self.noise
            remarks.append(f"The residuals are {ratio:.2g} times the uncertainty; it or the model is wrong.")
        if not self.determined:
            remarks.append(f"The data cannot determine {self.key}: the fin is too nearly uniform for this noise.")
        return remarks

    def to_dict(self) -> JsonObject:
        """The object that `finfem fit --field --json` prints."""
        maps = {"x": self.x, "y": self.y, "h": self.h, "standard_error": self.standard_error}
        summary = {"key": self.key, "residual": self.residual, "determined": self.determined, "remarks": self.remarks}
        return summary | plain(maps)

    def _records(self) -> list[Record]:
        points = zip(self.x.tolist(), self.y.tolist(), self.h.tolist(), strict=True)
        return [{"x": x, "y": y, "h": h} for x, y, h in points]

    def _shown(self) -> list[Record]:
        rows = [
            ("least", f"{self.h.min():.4g}", "W/(m² K)"),
            ("mean over the points", f"{self.h.mean():.4g}", "W/(m² K)"),
            ("greatest", f"{self.h.max():.4g}", "W/(m² K)"),
            ("median standard error", f"{np.median(self.standard_error):.2g}", "W/(m² K)"),
            ("RMS residual", f"{self.residual:.2g}", "K"),
        ]
        return [{self.key: label, "value": value, "unit": unit} for label, value, unit in rows]

    def footnotes(self) -> Sequence[str]:
        return self.remarks

    def _figure(self, ax: OwnAxes) -> Figure:
        return self._maps.figure(ax, self.h)
