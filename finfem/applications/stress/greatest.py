"""The greatest stress of a deformation, where it is, and how far the same at another order puts it in doubt."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from finfem.applications.stress.body import Deformation
from finfem.applications.stress.corners import Lines
from finfem.arrays import Array
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.simplex import interpolation, lagrange
from finfem.meshing.cells.tensors import von_mises

SAMPLED_ORDER = {2: 8, 3: 6}
"""Each cell is sampled at the nodes of this order, and the best sample is then improved on."""
AT_A_PROBE = 3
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


class Gauge:
    """Reads deformations on one mesh, away from the corners that the `lines` stand for."""

    def __init__(self, mesh: Mesh, lines: Lines | None, probes: tuple[Array, Array]) -> None:
        self.probes = probes
        self.mesh, self.lines, self.order = mesh, lines, SAMPLED_ORDER[mesh.dim]
        points = mesh.nodes_of(self.order)
        self.counts = ~lines.corners.are_near(points) if lines else np.ones(points.shape[:2], dtype=bool)
        if mesh.folded is not None:
            self.counts[mesh.folded > 0] = False

    def _sampled(self, deformation: Deformation, cells: Array | slice = slice(None)) -> Array:
        return np.asarray(deformation.stress[:, cells] @ interpolation(self.mesh.dim, deformation.order, self.order).T)

    def at_probes(self, deformation: Deformation) -> Array:
        """Return the stress in the shape (component, probe)."""
        cells, places = self.probes
        basis = lagrange(self.mesh.dim, deformation.order).values(places)
        return np.asarray((deformation.stress[:, cells] * basis).sum(axis=2))

    def _away_from_corners(self, deformation: Deformation) -> tuple[float, Array]:
        """Return the greatest stress and its point, by a search round the best samples of the best cells."""
        mesh = self.mesh
        samples = von_mises(self._sampled(deformation)) * self.counts
        cells = np.argsort(-samples.max(axis=1), kind="stable")[: SEARCHED_CELLS if self.lines else 1]
        values = samples[cells].max(axis=1)
        places = lagrange(mesh.dim, self.order).nodes[samples[cells].argmax(axis=1)]
        for zoom in ZOOMS:
            tried = np.maximum(places[:, None] + zoom * _round_the_middle(mesh.dim), 0)
            tried /= tried.sum(axis=2, keepdims=True)
            basis = lagrange(mesh.dim, deformation.order).values(tried)
            found = von_mises(np.einsum("scn,cpn->scp", deformation.stress[:, cells], basis))
            if self.lines:
                found[self.lines.corners.are_near(mesh.shape.values(tried) @ mesh.nodes[cells])] = 0
            is_better = (found.max(axis=1) > values) & (values > 0)
            places[is_better] = tried[is_better, found[is_better].argmax(axis=1)]
            values[is_better] = found[is_better].max(axis=1)
        best = values.argmax()
        return float(values[best]), mesh.shape.values(places[best]) @ mesh.nodes[cells[best]]

    def greatest(self, deformation: Deformation) -> Greatest:
        value, point = self._away_from_corners(deformation)
        if not self.lines:
            return Greatest(value, point, None)
        linearised = self.lines.linearised(deformation.stress, deformation.order)
        if linearised.max() > value:
            value, point = float(linearised.max()), self.lines.corners.starts[linearised.argmax()]
        return Greatest(value, point, float(linearised.max()))

    def doubt(self, own: Deformation, other: Deformation, safety: float) -> tuple[float, Array]:
        """Return how much the greatest stress may be off, and how much of that each cell is to blame for.

        Each sample may be off by its change between the orders, so one that is not yet the greatest may still be.
        """
        stress = self._sampled(own)
        samples, changes = von_mises(stress) * self.counts, von_mises(stress - self._sampled(other))
        blame = ((samples + safety * changes * self.counts).max(axis=1) - samples.max()).clip(0)
        if not self.lines:
            return self._with_the_probes(float(blame.max()), blame, own, other, safety)
        after, before = (self.lines.linearised(each.stress, each.order) for each in (own, other))
        of_lines = (after + safety * abs(after - before) - after.max()).clip(0)
        blame = (blame - max(after.max() - samples.max(), 0)).clip(0)
        error = max(blame.max(), of_lines.max())
        # A line's error comes from the cells that it crosses, by how much their stress has changed.
        crossed = self.lines.cells.reshape(len(after), -1)
        shares = changes.mean(axis=1)[crossed]
        np.maximum.at(blame, crossed, of_lines[:, None] * shares / shares.max(axis=1, keepdims=True).clip(1e-300))
        return self._with_the_probes(float(error), blame, own, other, safety)

    def _with_the_probes(
        self, error: float, blame: Array, own: Deformation, other: Deformation, safety: float
    ) -> tuple[float, Array]:
        """One point may change little by chance, so its change counts for more."""
        errors = AT_A_PROBE * safety * von_mises(self.at_probes(own) - self.at_probes(other))
        np.maximum.at(blame, self.probes[0], errors)
        return max(error, float(errors.max(initial=0))), blame


@cache
def _round_the_middle(dim: int) -> Array:
    offsets = lagrange(dim, 6).nodes - 1 / (dim + 1)
    return np.vstack([offsets, -offsets])
