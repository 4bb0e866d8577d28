"""What an optimisation finds.

It keeps every trial, so that the user can see how flat the optimum is.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from finfem.io.case import Case, quantity_of
from finfem.io.files import PathLike, suffix_of
from finfem.io.sheets.tables import Record
from finfem.model.quantities import AREA, POWER, PRESSURE_DROP, TEMPERATURE, VOLUME_FLOW, Quantity
from finfem.results import JsonObject, plain
from finfem.solution import Solution
from finfem.studies.tabular import TABLES, Figure, OwnAxes, Tabular
from finfem.view.text.labels import label_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from finfem.view.figure import Line

RESULT_KINDS = {
    "thermal_resistance": Quantity("K/W", "0.5 K/W"),
    "temperature": TEMPERATURE,
    "probes": TEMPERATURE,
    "heat_per_mass": Quantity("W/kg", "2 kW/kg"),
    "pressure_drop": PRESSURE_DROP,
    "capacity": POWER,
    "coil.ua": Quantity("W/K", "300 W/K"),
    "heat": Quantity("W", "5 W"),
    "mass": Quantity("kg", "0.2 g"),
    "volume_flow": VOLUME_FLOW,
    "volume": Quantity("m^3", "60 mm^3"),
    "area": AREA,
}
"""By a word in a result's name, its quantity. The first word that is found counts."""


def kind_of(result: str) -> Quantity:
    """Return the quantity of a result, by its name. One that is not known is a pure number."""
    for word, kind in RESULT_KINDS.items():
        if word in result:
            return kind
    return Quantity("", "0.8")


def output_suffix(path: PathLike, case: Case | None) -> str:
    """Return the suffix of a file that an optimum can be saved to. Only one that has a case can be saved as .toml."""
    if case:
        return suffix_of(path, *TABLES, ".toml")
    return suffix_of(path, *TABLES)


@dataclass(frozen=True)
class Trial:
    """A design that was tried. One that could not be solved has no `objective`, and its `error` says why."""

    values: Mapping[str, float]
    objective: float | None
    feasible: bool
    error: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(Tabular):
    """The best `values` in SI, the `objective` there, its `solution`, and all `trials` in order.

    `determined` is false if the objective does not depend on some key, whose value is then arbitrary. A Gmsh
    script's parameter is in the script's unit.
    """

    values: Mapping[str, float]
    objective: float
    solution: Solution
    trials: Sequence[Trial]
    remarks: Sequence[str]
    determined: bool
    _result: str
    _case: Case | None
    _align = "<><"

    def to_dict(self) -> JsonObject:
        """The object that `finfem optimize --json` prints."""
        names = ("values", "objective", "trials", "remarks", "determined")
        summary = {name: plain(getattr(self, name)) for name in names}
        return summary | {"solution": self.solution.to_dict()}

    def save(self, path: PathLike) -> None:
        """Write the best case (.toml), the trials (.csv), or the table (.tex)."""
        suffix = output_suffix(path, self._case)
        if self._case and suffix == ".toml":
            self._case.with_numbers(self.values).save(path)
        else:
            super().save(path)

    def _records(self) -> list[Record]:
        return [
            {**trial.values, self._result: trial.objective, "feasible": trial.feasible, "error": trial.error}
            for trial in self.trials
        ]

    def _unit(self, key: str) -> str:
        if not self._case or self._case.is_whole(key):
            return ""
        return self._case.script_units([key]).get(key) or quantity_of(key).unit

    def _shown(self) -> list[Record]:
        heading = "best" if self.determined else "value"
        rows: list[Record] = []
        for key, value in self.values.items():
            rows.append({"key": key, heading: value, "unit": self._unit(key)})
        rows.append({"key": self._result, heading: self.objective, "unit": kind_of(self._result).unit})
        return rows

    def footnotes(self) -> Sequence[str]:
        return self.remarks

    def _figure(self, ax: OwnAxes) -> Figure:
        from finfem.view.figure import panels

        figure, axes = panels(1, len(self.values), self.solution.problem.title, (4.6, 3.8), ax=ax)
        for panel, key in zip(axes, self.values, strict=True):
            self._draw_trials(panel, key)
        return figure

    def _draw_trials(self, panel: "Axes", key: str) -> None:
        """Draw the objective of every trial against one key."""
        from finfem.view.figure import chart

        solved = [trial for trial in self.trials if trial.objective is not None]
        lines: list[Line] = []
        for label, feasible, style in [("tried", True, "C0o"), ("breaks a constraint", False, "C7x")]:
            shown = [trial for trial in solved if trial.feasible == feasible]
            if shown:
                values = [trial.values[key] for trial in shown]
                objectives = [trial.objective for trial in shown]
                lines.append((label, values, objectives, style))

        impossible = [trial.values[key] for trial in self.trials if trial.objective is None]
        if impossible:
            along_the_foot = panel.get_xaxis_transform()
            panel.plot(impossible, [0.02] * len(impossible), "C3|", transform=along_the_foot, label="impossible")
        panel.plot(self.values[key], self.objective, "C1*", markersize=14, label="best", zorder=3)

        x_label = label_of(key, self._unit(key))
        y_label = label_of(self._result, kind_of(self._result).unit)
        chart(panel, x_label, y_label, lines)
        panel.locator_params(axis="x", nbins=5, integer=isinstance(self.values[key], int))
