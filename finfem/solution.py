"""What `solve` returns.

It adds to the numbers what a user does next: look at the field, draw it, and save it.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from finfem.errors import InputError, choices
from finfem.io.files import PathLike, suffix_of, write_text
from finfem.io.tables import write_csv
from finfem.meshing.field import Field
from finfem.model.assembly import Assembly
from finfem.model.problem import Problem
from finfem.model.values import Array
from finfem.results import Conductances, JsonObject, Results, ResultSeries, flat, plain
from finfem.view import summary

if TYPE_CHECKING:
    from skfem import CellBasis

    from finfem.view.figure import Figure

FORMATS = (".vtu", ".pvd", ".csv", ".json")
MATRIX_IN_JSON = 200
"""The most tubes whose conductances `to_dict` works out unasked."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution(Results):
    """The results, in SI and kelvin and for the whole fin, under the same names as in `finfem solve --json`.

    For a run in time they are those of the last output, and `history` has a solution for each.
    """

    problem: Problem | Assembly
    warnings: tuple[str, ...]
    series: ResultSeries

    @classmethod
    def from_series(cls, problem: Problem | Assembly, series: ResultSeries) -> "Solution":
        last = {item.name: getattr(series.results[-1], item.name) for item in fields(Results)}
        return cls(**last, problem=problem, warnings=tuple(dict.fromkeys(series.warnings)), series=series)

    @cached_property
    def history(self) -> Sequence["Solution"]:
        moments = self.series.results if self.problem.time else []
        return tuple(Solution.from_series(self.problem, ResultSeries([moment])) for moment in moments)

    @cached_property
    def settling_time(self) -> float | None:
        """Seconds until the fin stays within 1 % of its steady state; None if it has none, or is not transient."""
        return self.series.settling_time() if self.series.settling_time else None

    @cached_property
    def conductances(self) -> Conductances | None:
        """Between the tubes of a steady sheet, and from each to the air. None for other problems."""
        return self.series.conductances() if self.series.conductances else None

    def temperature_field(self, body: str = "") -> Field:
        if body not in self.temperature_fields:
            raise InputError(
                "body", f"must name one body of an assembly. {choices(body, filter(None, self.temperature_fields))}"
            )
        return self.temperature_fields[body]

    def temperature_at(self, points: ArrayLike, body: str = "") -> Any:
        """Kelvin at a point, or at an array of points.

        Args:
            points: m, with the coordinates along the last axis.
            body: Its name, in an assembly.
        """
        field, coordinates = self.temperature_field(body), np.asarray(points, dtype=float)
        if coordinates.ndim == 0 or (field.mesh.dim == 1 and field.mesh.frame is None and coordinates.shape[-1] != 1):
            coordinates = coordinates[..., None]
        values = field.at(coordinates.reshape(-1, coordinates.shape[-1])).reshape(coordinates.shape[:-1])
        return values if values.ndim else float(values)

    @cached_property
    def _skfem(self) -> tuple["CellBasis", Array]:
        from finfem.fem.spaces.scikit_fem import as_skfem

        return as_skfem(self.temperature_field())

    @property
    def basis(self) -> "CellBasis":
        """A scikit-fem `CellBasis` on the whole fin. `basis.boundary("base")` is a named surface's."""
        return self._skfem[0]

    @property
    def field(self) -> Array:
        """The temperature's coefficients in `basis`, which are its values at `basis.doflocs`."""
        return self._skfem[1]

    def plot(self, path: PathLike | None = None) -> "Figure":
        """A Matplotlib figure of the temperatures, saved too if a path is given."""
        from finfem.view.fields import field_figure
        from finfem.view.figure import saved

        return saved(field_figure(self.problem, self.series.results), path)

    def save(self, path: PathLike) -> None:
        """Write the field (.vtu), the fields in time (.pvd), or the results (.csv, .json)."""
        suffix = suffix_of(path, *FORMATS)
        if suffix == ".json":
            write_text(path, json.dumps(self.to_dict(), indent=2) + "\n")
        elif suffix == ".csv":
            write_csv(
                path,
                [
                    dict(sorted(flat(plain(moment)).items(), key=lambda item: item[0] != "time"))
                    for moment in self.series.results
                ],
            )
        else:
            from finfem.view import vtk

            if suffix == ".pvd":
                vtk.write_series(path, self.problem, self.series.results)
            else:
                vtk.write_vtu(path, self.problem, self)

    def to_dict(self) -> JsonObject:
        """The object that `finfem solve --json` prints."""
        results: JsonObject = plain(self)
        if self.problem.time:
            results |= {"settling_time": self.settling_time, "history": plain(self.series.results)}
        if len(self.tube_heat_rate or ()) <= MATRIX_IN_JSON and self.conductances:
            results["conductances"] = plain(self.conductances)
        return results | {"warnings": list(self.warnings)}

    def __repr__(self) -> str:
        return summary.text_table(summary.rows(self), title=self.problem.title or "Solution", align="<><")

    def _repr_html_(self) -> str:
        return summary.html_table(summary.rows(self), title=self.problem.title, align="<><")
