"""What a fit finds.

A value that the data do not determine is None, so that it cannot be taken for a result.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from finfem.io.case import quantity_of
from finfem.io.tables import Record
from finfem.model.quantities import FRACTION
from finfem.model.values import Array
from finfem.results import JsonObject, plain
from finfem.studies.fits.measurements import Measurement, measurable
from finfem.studies.tabular import Tabular

if TYPE_CHECKING:
    from finfem.view.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Tabular):
    """The values found, in SI. One that the data cannot determine is None, and `remarks` say why."""

    values: Mapping[str, float | None]
    standard_errors: Mapping[str, float | None]
    correlation: Array
    measurements: Sequence[Measurement]
    remarks: Sequence[str]
    _align = "<>><"

    @property
    def determined(self) -> bool:
        return None not in self.values.values()

    def to_dict(self) -> JsonObject:
        """The object that `finfem fit --json` prints."""
        names = ("values", "standard_errors", "determined", "correlation", "measurements", "remarks")
        return {name: plain(getattr(self, name)) for name in names}

    def _records(self) -> list[Record]:
        return [
            {"key": key, "value": value, "standard_error": self.standard_errors[key], "unit": quantity_of(key).unit}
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

    def _figure(self) -> "Figure":
        from finfem.view.figure import chart, panels

        results = list(dict.fromkeys(point.result for point in self.measurements))
        figure, axes = panels(math.ceil(len(results) / 3), min(len(results), 3), size=(4.2, 3.2))
        for result in results:
            points = [point for point in self.measurements if point.result == result]
            x = [point.time or point.row for point in points]
            lines = [
                ("measured", x, [p.measured for p in points], "o"),
                ("fitted", x, [p.fitted for p in points], "k+"),
            ]
            chart(
                axes.pop(0),
                "time (s)" if points[0].time else "row",
                f"{result} ({(measurable(result) or FRACTION).unit or '–'})",
                lines,
            )
        for unused in axes:
            unused.remove()
        return figure


@dataclass(frozen=True, eq=False, repr=False)
class Fits(Tabular):
    """A fit for each run, with the `conditions` that its rows set."""

    fits: Sequence[Fit]
    conditions: Sequence[Mapping[str, object]]

    @property
    def determined(self) -> bool:
        return all(fit.determined for fit in self.fits)

    def to_dict(self) -> JsonObject:
        """The object that `finfem fit --each --json` prints."""
        return {
            "runs": [
                {"conditions": dict(own)} | fit.to_dict() for own, fit in zip(self.conditions, self.fits, strict=True)
            ]
        }

    def _records(self) -> list[Record]:
        return [
            {**own, **fit.values, **{f"{key} error": error for key, error in fit.standard_errors.items()}}
            for own, fit in zip(self.conditions, self.fits, strict=True)
        ]

    def footnotes(self) -> Sequence[str]:
        return list(dict.fromkeys(remark for fit in self.fits for remark in fit.remarks))

    def _figure(self) -> "Figure":
        from finfem.view.figure import chart, panels

        figure, axes = panels(1, len(self.fits[0].values))
        for panel, key in zip(axes, self.fits[0].values, strict=True):
            values, errors = np.array([(fit.values[key], fit.standard_errors[key]) for fit in self.fits], dtype=float).T
            panel.errorbar(np.arange(1, len(values) + 1), values, np.nan_to_num(errors), fmt="o")
            chart(panel, "run", f"{key} ({quantity_of(key).unit})", [])
        return figure
