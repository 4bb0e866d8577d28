"""What an optimisation finds.

It keeps every trial, so that the user can see how flat the optimum is.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from finfem.io.case import Case, quantity_of
from finfem.io.files import PathLike, suffix_of
from finfem.io.sheets.tables import Record
from finfem.model.quantities import AREA, POWER, PRESSURE_DROP, TEMPERATURE, VOLUME_FLOW, Quantity
from finfem.results import JsonObject, plain
from finfem.solution import Solution
from finfem.studies.tabular import TABLES, Figure, OwnAxes, Tabular
from finfem.view.text.labels import label_of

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


def kind_of(result: str) -> Quantity:
    return next((kind for word, kind in RESULT_KINDS.items() if word in result), Quantity("", "0.8"))


@dataclass(frozen=True)
class Trial:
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
        return {name: plain(getattr(self, name)) for name in names} | {"solution": self.solution.to_dict()}

    def save(self, path: PathLike) -> None:
        """Write the best case (.toml), the trials (.csv), or the table (.tex)."""
        if suffix_of(path, *TABLES, *[".toml"] * bool(self._case)) in TABLES or not self._case:
            return super().save(path)
        self._case.with_numbers(self.values).save(path)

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
        rows = [
            *((key, value, self._unit(key)) for key, value in self.values.items()),
            (self._result, self.objective, kind_of(self._result).unit),
        ]
        return [dict(zip(("key", "best" if self.determined else "value", "unit"), row, strict=True)) for row in rows]

    def footnotes(self) -> Sequence[str]:
        return self.remarks

    def _figure(self, ax: OwnAxes) -> Figure:
        from finfem.view.figure import chart, panels

        figure, axes = panels(1, len(self.values), self.solution.problem.title, (4.6, 3.8), ax=ax)
        for panel, key in zip(axes, self.values, strict=True):
            lines = []
            for label, feasible, style in [("tried", True, "C0o"), ("breaks a constraint", False, "C7x")]:
                if shown := [t for t in self.trials if t.objective is not None and t.feasible == feasible]:
                    lines.append((label, [t.values[key] for t in shown], [t.objective for t in shown], style))
            if impossible := [trial.values[key] for trial in self.trials if trial.objective is None]:
                along_the_foot = panel.get_xaxis_transform()
                panel.plot(impossible, [0.02] * len(impossible), "C3|", transform=along_the_foot, label="impossible")
            panel.plot(self.values[key], self.objective, "C1*", markersize=14, label="best", zorder=3)
            chart(panel, label_of(key, self._unit(key)), label_of(self._result, kind_of(self._result).unit), lines)
            panel.locator_params(axis="x", nbins=5, integer=isinstance(self.values[key], int))
        return figure
