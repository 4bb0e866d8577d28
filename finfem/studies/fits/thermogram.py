"""A thermogram: temperatures at many points of a steady fin, as a table of x, y and T.

The points are found in the mesh once, and a sparse matrix then takes any field on that mesh to all of them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError, warn
from finfem.fem.spaces.space import Space
from finfem.fem.system import State
from finfem.heat.system import HeatSystem
from finfem.io.case import Case
from finfem.io.numbers import is_number
from finfem.io.sheets.headers import split_header
from finfem.io.sheets.instruments import HOTTEST
from finfem.io.sheets.tables import Sheet
from finfem.meshing.cells.field import search
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.simplex import lagrange
from finfem.meshing.first_mesh import first_meshes
from finfem.model import limits
from finfem.model.problem import Problem
from finfem.model.quantities import POSITION, TEMPERATURE
from finfem.solution import Solution
from finfem.studies.case_table import key_columns
from finfem.studies.fits.experiment import Experiment
from finfem.studies.fits.measurements import MAPPED, Measurement, time_column, warn_of_unused

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def thermogram_columns(headers: Sequence[str]) -> dict[str, int] | None:
    """The columns of T and of the coordinates, if the table is a thermogram."""
    columns = {role: index for index, header in enumerate(headers) if (role := _role_of(header))}
    return dict(sorted(columns.items())) if {"T", "x"} <= columns.keys() else None


def _role_of(header: str) -> str | None:
    name = split_header(header)[0]
    if name == "T" or name.lower() in ("temp", "temperature"):
        return "T"
    return name.lower() if name.lower() in ("x", "y", "z") else None


class Thermogram(Experiment):
    """The `positions` and the `temperatures` that were measured on the fin, from the table's `rows`."""

    def __init__(self, case: Case, sheet: Sheet, columns: Mapping[str, int]) -> None:
        if any(body.scheme.is_reduced for body in case.problem().by_body.values()):
            raise InputError(
                "tube_side", "a thermogram shows one fin, and a whole coil's all differ; give its tubes' temperatures"
            )
        super().__init__(case)
        problem = case.problem()
        if not isinstance(problem, Problem) or problem.time or time_column(sheet) is not None:
            raise InputError("", "a thermogram is fitted to one steady fin; in time or in an assembly, name probes")
        if len(sheet.rows) > limits.POINTS:
            raise InputError("", f"a thermogram may have {limits.POINTS:,} points")
        for key in key_columns(sheet).values():
            raise InputError(key, "cannot differ within a thermogram; set it in the case")
        for role in columns:
            alike = [header for header in sheet.headers if _role_of(header) == role]
            if len(alike) > 1:
                raise InputError("", f"{sheet.name} has the columns {alike} for {role}; rename all but one")
        warn_of_unused(sheet, columns.values())
        seen = [row for row in sheet.rows if is_number(row[1][columns["T"]])]
        masked, sheet = len(sheet.rows) - len(seen), replace(sheet, rows=seen)
        positions = np.column_stack([sheet.column(columns[axis], POSITION) for axis in columns if axis != "T"])
        temperatures = np.array(sheet.column(columns["T"], TEMPERATURE))
        mesh = first_meshes(problem)[""].solid
        cells, places, inside = search(mesh, positions)
        inside &= (temperatures > 0) & (temperatures < HOTTEST)
        # A camera's frame may be mostly background, but a slip of the unit leaves next to nothing on the fin.
        if inside.sum() <= min(len(positions) / 10, 300):
            raise InputError("", f"{sheet.name} lies mostly off the fin; check its units and the shape's origin")
        if masked or not inside.all():
            warn([f"{masked + (~inside).sum():,} points of {sheet.name} are empty or off the fin, and are not used"])
        self.positions, self.temperatures = positions[inside], temperatures[inside]
        self.rows = np.array([line for line, _ in seen])[inside]
        self._located = mesh, cells[inside], places[inside]
        self._sampling: tuple[Mesh, int, csr_array] | None = None

    @cached_property
    def points(self) -> list[Measurement]:
        pairs = zip(self.rows.tolist(), self.temperatures.tolist(), strict=True)
        return [Measurement(row, None, MAPPED, temperature) for row, temperature in pairs]

    def sampling(self, space: Space) -> "csr_array":
        """Return the matrix from the unknowns of a field to its values at the points."""
        if not (self._sampling and self._sampling[0] is space.mesh and self._sampling[1] == space.order):
            from scipy.sparse import csr_array

            cells, places = (
                self._located[1:] if self._located[0] is space.mesh else search(space.mesh, self.positions)[:2]
            )
            weights = lagrange(space.mesh.dim, space.order).values(places)
            starts = weights.shape[1] * np.arange(len(cells) + 1)
            matrix = csr_array((weights.ravel(), space.local_dofs[cells].ravel(), starts), (len(cells), space.size))
            self._sampling = space.mesh, space.order, matrix
        return self._sampling[2]

    def read(self, system: HeatSystem, states: Sequence[State]) -> Array:
        space = system.bodies[""].space
        return self.sampling(space) @ states[0].u[space.span] + system.scale.reference

    def read_solution(self, solution: Solution) -> Array:
        return solution.temperature_field().at(self.positions)
