"""The greatest stress of a deformation, where it is, and how far the same at another order puts it in doubt."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from finfem.applications.stress.body import Deformation
from finfem.applications.stress.corners import Lines
from finfem.arrays import Array
from finfem.fem.adaptivity.estimate import TINY
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.simplex import interpolation, lagrange
from finfem.meshing.cells.tensors import von_mises

SAMPLED_ORDER = {2: 8, 3: 6}
"""Each cell is sampled at the nodes of this order, and the best sample is then improved on."""
AT_A_PROBE = 3
"""One point may change little between the orders by chance, so its change counts for so many times as much."""
SEARCHED_CELLS = 12
"""Beside a corner the greatest stress is on the edge of its reach, which the samples of many cells miss narrowly."""
ZOOMS = (0.3, 0.3, 0.1, 0.1, 0.03, 0.01)
"""The sizes of the ever smaller copies of a cell that are sampled round the best point."""


@dataclass(frozen=True, eq=False)
class Greatest:
    """The greatest von Mises stress, and its `point` in the mesh's coordinates. It may be a `linearised` one."""

    value: float
    point: Array
    linearised: float | None


class Doubt(NamedTuple):
    """The Pa by which the greatest stress may be off, and how many of them each cell is to `blame` for."""

    error: float
    blame: Array


class Gauge:
    """Reads deformations on one mesh, away from the corners that the `lines` stand for.

    `probes` has the cell of each probe, and its barycentric coordinates there.
    """

    def __init__(self, mesh: Mesh, lines: Lines | None, probes: tuple[Array, Array]) -> None:
        self.mesh = mesh
        self.lines = lines
        self.probe_cells, self.probe_places = probes
        self.order = SAMPLED_ORDER[mesh.dim]
        points = mesh.nodes_of(self.order)
        self.counts = np.ones(points.shape[:2], dtype=bool)
        """Whether each sample of each cell counts. Those near a corner or in a folded cell do not."""
        if lines:
            self.counts[lines.corners.are_near(points)] = False
        if mesh.folded is not None:
            self.counts[mesh.folded > 0] = False

    def _sampled(self, deformation: Deformation) -> Array:
        """Return the stress in the shape (component, cell, sample)."""
        return np.asarray(deformation.stress @ interpolation(self.mesh.dim, deformation.order, self.order).T)

    def at_probes(self, deformation: Deformation) -> Array:
        """Return the stress in the shape (component, probe)."""
        basis = lagrange(self.mesh.dim, deformation.order).values(self.probe_places)
        return np.asarray((deformation.stress[:, self.probe_cells] * basis).sum(axis=2))

    def greatest(self, deformation: Deformation) -> Greatest:
        value, point = self._away_from_corners(deformation)
        if not self.lines:
            return Greatest(value, point, None)
        by_line = self.lines.linearised(deformation.stress, deformation.order)
        linearised = float(by_line.max())
        if linearised > value:
            return Greatest(linearised, self.lines.corners.starts[by_line.argmax()], linearised)
        return Greatest(value, point, linearised)

    def _away_from_corners(self, deformation: Deformation) -> tuple[float, Array]:
        """Return the greatest stress and its point, by a search round the best samples of the best cells."""
        mesh = self.mesh
        samples = von_mises(self._sampled(deformation)) * self.counts
        best_first = np.argsort(-samples.max(axis=1), kind="stable")
        cells = best_first[:SEARCHED_CELLS] if self.lines else best_first[:1]
        values = samples[cells].max(axis=1)
        places = lagrange(mesh.dim, self.order).nodes[samples[cells].argmax(axis=1)]

        for zoom in ZOOMS:
            tried = np.maximum(places[:, None] + zoom * _round_the_middle(mesh.dim), 0)
            tried /= tried.sum(axis=2, keepdims=True)
            found = self._von_mises_at(deformation, cells, tried)
            is_better = (found.max(axis=1) > values) & (values > 0)
            places[is_better] = tried[is_better, found[is_better].argmax(axis=1)]
            values[is_better] = found[is_better].max(axis=1)

        best = values.argmax()
        point = mesh.shape.values(places[best]) @ mesh.nodes[cells[best]]
        return float(values[best]), point

    def _von_mises_at(self, deformation: Deformation, cells: Array, places: Array) -> Array:
        """Return the stress at some barycentric `places` in each of the cells, or 0 within a corner's reach."""
        basis = lagrange(self.mesh.dim, deformation.order).values(places)
        values = von_mises(np.einsum("scn,cpn->scp", deformation.stress[:, cells], basis))
        if self.lines:
            points = self.mesh.shape.values(places) @ self.mesh.nodes[cells]
            values[self.lines.corners.are_near(points)] = 0
        return values

    def doubt(self, reported: Deformation, other: Deformation, safety: float) -> Doubt:
        """Estimate the error of the greatest stress and of the probes, from the same deformation at another order.

        Each sample may be off by its change between the orders, so one that is not yet the greatest may still be.
        """
        stress = self._sampled(reported)
        samples = von_mises(stress) * self.counts
        changes = von_mises(stress - self._sampled(other))
        greatest_possible = (samples + safety * changes * self.counts).max(axis=1)
        blame = (greatest_possible - samples.max()).clip(0)
        error = blame.max()

        if self.lines:
            linearised = self.lines.linearised(reported.stress, reported.order)
            line_changes = abs(linearised - self.lines.linearised(other.stress, other.order))
            of_lines = (linearised + safety * line_changes - linearised.max()).clip(0)
            lead_of_the_lines = max(linearised.max() - samples.max(), 0)
            blame = (blame - lead_of_the_lines).clip(0)
            error = max(blame.max(), of_lines.max())
            _blame_crossed_cells(blame, self.lines, of_lines, changes.mean(axis=1))

        of_probes = AT_A_PROBE * safety * von_mises(self.at_probes(reported) - self.at_probes(other))
        np.maximum.at(blame, self.probe_cells, of_probes)
        return Doubt(float(max(error, of_probes.max(initial=0))), blame)


def _blame_crossed_cells(blame: Array, lines: Lines, errors: Array, change_by_cell: Array) -> None:
    """Raise the `blame` of the cells that each line crosses towards its error, by how much their stress has changed."""
    crossed = lines.cells.reshape(len(errors), -1)
    changes = change_by_cell[crossed]
    largest = changes.max(axis=1, keepdims=True).clip(TINY)
    np.maximum.at(blame, crossed, errors[:, None] * changes / largest)


@cache
def _round_the_middle(dim: int) -> Array:
    """Return the barycentric offsets of a lattice of points from a cell's middle, and their opposites."""
    offsets = lagrange(dim, 6).nodes - 1 / (dim + 1)
    return np.vstack([offsets, -offsets])
