"""A thermogram: temperatures at many points of a steady fin, as a table of x, y and T.

The points are found in the mesh once, and a sparse matrix then takes any field on that mesh to all of them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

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
from finfem.meshing.cells.locating import search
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

FEW_POINTS = 300
"""A camera's frame may be mostly background, but a slip of the unit leaves next to nothing on the fin.

A thermogram is refused if what lies on the fin is no more than so many points, and no more than a tenth of all.
"""


class _Located(NamedTuple):
    """Where points are in a `mesh`: the `cells` that hold them, and their `places` in the reference cell."""

    mesh: Mesh
    cells: Array
    places: Array


class _Sampling(NamedTuple):
    """The `matrix` that takes a field of this `order` on this `mesh` to the points."""

    mesh: Mesh
    order: int
    matrix: "csr_array"


def thermogram_columns(headers: Sequence[str]) -> dict[str, int] | None:
    """Return the columns of T and of the coordinates, if the table is a thermogram."""
    columns = {}
    for index, header in enumerate(headers):
        role = _role_of(header)
        if role:
            columns[role] = index
    if "T" not in columns or "x" not in columns:
        return None
    return dict(sorted(columns.items()))


def _role_of(header: str) -> str | None:
    """Return "T", "x", "y" or "z" for a header that means one of these. A small t is the time."""
    name = split_header(header)[0]
    if name == "T" or name.lower() in ("temp", "temperature"):
        return "T"
    if name.lower() in ("x", "y", "z"):
        return name.lower()
    return None


def _check_table(sheet: Sheet, columns: Mapping[str, int]) -> None:
    """Refuse a table that is too long, sets a case key, or has two columns for one role."""
    if len(sheet.rows) > limits.POINTS:
        raise InputError("", f"a thermogram may have {limits.POINTS:,} points")
    keys = list(key_columns(sheet).values())
    if keys:
        raise InputError(keys[0], "cannot differ within a thermogram; set it in the case")
    for role in columns:
        alike = [header for header in sheet.headers if _role_of(header) == role]
        if len(alike) > 1:
            raise InputError("", f"{sheet.name} has the columns {alike} for {role}; rename all but one")


class Thermogram(Experiment):
    """The `positions` and the `temperatures` that were measured on the fin, from the table's `rows`."""

    def __init__(self, case: Case, sheet: Sheet, columns: Mapping[str, int]) -> None:
        super().__init__(case)
        problem = case.problem()
        if any(body.scheme.is_reduced for body in problem.by_body.values()):
            raise InputError(
                "tube_side", "a thermogram shows one fin, and a whole coil's all differ; give its tubes' temperatures"
            )
        if not isinstance(problem, Problem) or problem.time or time_column(sheet) is not None:
            raise InputError("", "a thermogram is fitted to one steady fin; in time or in an assembly, name probes")
        _check_table(sheet, columns)
        warn_of_unused(sheet, columns.values())

        filled_rows = [(line, cells) for line, cells in sheet.rows if is_number(cells[columns["T"]])]
        filled = replace(sheet, rows=filled_rows)
        coordinates = [filled.column(column, POSITION) for role, column in columns.items() if role != "T"]
        positions = np.column_stack(coordinates)
        temperatures = np.array(filled.column(columns["T"], TEMPERATURE))

        mesh = first_meshes(problem)[""].solid
        cells, places, is_inside = search(mesh, positions)
        is_used = is_inside & (temperatures > 0) & (temperatures < HOTTEST)
        if is_used.sum() <= min(len(positions) / 10, FEW_POINTS):
            raise InputError("", f"{sheet.name} lies mostly off the fin; check its units and the shape's origin")
        unused = len(sheet.rows) - is_used.sum()
        if unused:
            warn([f"{unused:,} points of {sheet.name} are empty or off the fin, and are not used"])

        self.positions = positions[is_used]
        self.temperatures = temperatures[is_used]
        self.rows = np.array([line for line, _ in filled_rows])[is_used]
        self._located = _Located(mesh, cells[is_used], places[is_used])
        self._sampling: _Sampling | None = None

    @cached_property
    def points(self) -> list[Measurement]:
        pairs = zip(self.rows.tolist(), self.temperatures.tolist(), strict=True)
        return [Measurement(row, None, MAPPED, temperature) for row, temperature in pairs]

    def sampling(self, space: Space) -> "csr_array":
        """Return the matrix from the unknowns of a field to its values at the points. The latest one is kept."""
        kept = self._sampling
        if kept is None or kept.mesh is not space.mesh or kept.order != space.order:
            kept = _Sampling(space.mesh, space.order, self._sampling_matrix(space))
            self._sampling = kept
        return kept.matrix

    def _sampling_matrix(self, space: Space) -> "csr_array":
        """Make a row for each point, with the values there of its cell's basis functions."""
        from scipy.sparse import csr_array

        mesh, cells, places = self._located
        if mesh is not space.mesh:
            cells, places, _ = search(space.mesh, self.positions)
        weights = lagrange(space.mesh.dim, space.order).values(places)
        columns = space.local_dofs[cells]
        row_starts = weights.shape[1] * np.arange(len(cells) + 1)
        return csr_array((weights.ravel(), columns.ravel(), row_starts), shape=(len(cells), space.size))

    def read(self, system: HeatSystem, states: Sequence[State]) -> Array:
        space = system.bodies[""].space
        return self.sampling(space) @ states[0].u[space.span] + system.scale.reference

    def read_solution(self, solution: Solution) -> Array:
        return solution.temperature_field().at(self.positions)
