"""What a comparison finds, as a table and as a figure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from finfem.arrays import Array
from finfem.io.sheets.tables import Record
from finfem.results import JsonObject, plain
from finfem.solution import Solution
from finfem.studies.comparing.methods import LABELS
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
