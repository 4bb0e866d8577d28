"""What a convergence study finds: its levels, as a table and as a figure."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from finfem.io.sheets.tables import Record
from finfem.results import JsonObject, plain
from finfem.studies.tabular import Figure, OwnAxes, Tabular
from finfem.view.text.labels import label_of
from finfem.view.text.units import CELSIUS

ROUNDING = 2e-11
"""Two values within this share of each other differ by rounding alone."""


@dataclass(frozen=True)
class Level:
    """One mesh. `value` is what the study follows, and the order is that of this mesh and the two before it.

    With an exact temperature it has the L2 norm and the H1 seminorm of the error, and their orders since the level
    before. `order` and `step` are there if the study refines them.
    """

    mesh_size: float
    cells: int
    unknowns: int
    seconds: float
    efficiency: float | None
    min_temperature: float
    value: float
    observed_order: float | None
    order: int | None = None
    step: float | None = None
    l2_error: float | None = None
    h1_error: float | None = None
    l2_order: float | None = None
    h1_order: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Convergence(Tabular):
    """`quantity` is the efficiency, or else the largest heat rate. `gci` is the finest mesh's relative error band."""

    levels: Sequence[Level]
    quantity: str
    method: str
    order: int
    observed_order: float | None
    richardson: float | None
    gci: float | None
    asymptotic: bool
    verdict: str
    title: str = ""
    raises_order: bool = False
    """Whether each level has the next order, up to `order`, as a whole coil's have."""

    def to_dict(self) -> JsonObject:
        """The object that `finfem converge --json` prints."""
        return dict(plain(self))

    def _records(self) -> list[Record]:
        last = {"richardson": self.richardson, "gci": self.gci, "asymptotic": self.asymptotic}
        return [plain(level) | (last if level is self.levels[-1] else {}) for level in self.levels]

    def _shown(self) -> list[Record]:
        return [
            {
                **self._refined(level),
                "unknowns": level.unknowns,
                self.quantity: f"{level.value:#.10g}",
                "min T, °C": f"{level.min_temperature - CELSIUS:.5f}",
                "order": level.observed_order and f"{level.observed_order:.2f}",
                "time, s": f"{level.seconds:.3f}",
            }
            if level.l2_error is None
            else {
                **self._refined(level),
                "unknowns": level.unknowns,
                "L2 error": f"{level.l2_error:.3e}",
                "L2 order": level.l2_order and f"{level.l2_order:.2f}",
                "H1 error": f"{level.h1_error:.3e}",
                "H1 order": level.h1_order and f"{level.h1_order:.2f}",
            }
            for level in self.levels
        ]

    @staticmethod
    def _refined(level: Level) -> dict[str, str]:
        if level.order or level.step:
            return {"p": str(level.order)} if level.order else {"step, s": f"{level.step:.4g}"}
        return {"size, mm": f"{level.mesh_size * 1e3:.4g}"}

    def footnotes(self) -> Sequence[str]:
        if self.richardson is None or self.gci is None:
            return [self.verdict]
        return [
            f"Richardson value {self.richardson:.10g}, grid convergence index {100 * self.gci:.2g} %.",
            self.verdict,
        ]

    def _figure(self, ax: OwnAxes) -> Figure:
        from finfem.view.figure import Line, chart, panels

        first = self.levels[0]
        if first.l2_error is not None or first.order or first.step:
            figure, [axes] = panels(title=self.title, ax=ax)
            x = [level.order or level.step or 1e3 * level.mesh_size for level in self.levels]
            changes = abs(np.diff([level.value for level in self.levels]))
            norms: list[Line] = [
                ("L2 norm", x, [level.l2_error for level in self.levels], "o-"),
                ("H1 seminorm", x, [level.h1_error for level in self.levels], "s--"),
            ]
            label = "order p" if first.order else "time step (s)" if first.step else "mesh size (mm)"
            what = (
                f"{label_of(self.quantity)}: change to the next level"
                if first.l2_error is None
                else "error of the temperature, SI"
            )
            shown = [("", x[:-1], changes, "o-")] if first.l2_error is None else norms
            chart(axes, label, what, shown, xscale="linear" if first.order else "log", yscale="log")
            axes.set_xticks(x, [f"{own:.3g}" for own in x])
            axes.set_xticks([], minor=True)
            return figure
        lowest = [level.min_temperature - CELSIUS for level in self.levels]
        is_constant = np.ptp(lowest) < ROUNDING * CELSIUS
        figure, (left, *others) = panels(1, 1 if is_constant else 2, self.title, ax=ax)
        levels = self.levels if self.richardson is not None else self.levels[:-1]
        best = self.levels[-1].value if self.richardson is None else self.richardson
        sizes = np.array([level.mesh_size * 1e3 for level in levels])
        errors = np.array([max(abs(level.value - best), 1e-16) for level in levels])
        expected = 2 * self.order
        lines = [
            (f"{self.method}, order {self.order}", sizes, errors, "o-"),
            (f"slope {expected}", sizes, errors[-1] * (sizes / sizes[-1]) ** expected, "k:"),
        ]
        lines = [("", sizes, errors, "o-")] if self.raises_order else lines
        reference = "the finest mesh" if self.richardson is None else "the Richardson value"
        chart(
            left,
            "mesh size (mm)",
            f"{label_of(self.quantity)}:\ndistance from {reference}",
            lines,
            xscale="log",
            yscale="log",
        )
        left.set_xticks(sizes, [f"{size:.3g}" for size in sizes])
        left.set_xticks([], minor=True)
        for right in others:
            line = ("", [level.unknowns for level in self.levels], lowest, "o-")
            chart(right, "unknowns", "minimum temperature (°C)", [line], xscale="log")
            right.set_xticks(line[1], [f"{count:,}" for count in line[1]])
            right.set_xticks([], minor=True)
            right.ticklabel_format(axis="y", useOffset=False)
        return figure
