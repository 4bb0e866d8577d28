"""Points where two held temperatures meet.

The heat between them is infinite in theory, so the estimate must look away from them, or it would refine for ever.
"""

from dataclasses import dataclass

import numpy as np

from finfem.arrays import Array
from finfem.heat.body import DiscreteBody

JUMP = 1e-6
"""Prescribed values that differ by fewer kelvin are the same but for rounding."""
REACH = 0.02
"""Within this share of the fin's size the error is left out; beyond it, grading has made the field accurate."""


@dataclass(frozen=True)
class Clash:
    """The `names` of the surfaces that meet at different temperatures, and the `vertices` at which they do."""

    names: list[str]
    vertices: Array

    @classmethod
    def on(cls, body: DiscreteBody, t: float) -> "Clash":
        """Find a body's clash at a time. It has no names if there is none."""
        if len(body.prescribed) < 2:
            return cls([], np.arange(0))
        lowest = np.full(body.stop, np.inf)
        highest = np.full(body.stop, -np.inf)
        for held in body.prescribed:
            np.minimum.at(lowest, held.patch.dofs, held.values(t))
            np.maximum.at(highest, held.patch.dofs, held.values(t))
        jumps = highest - lowest > JUMP
        names = [held.name for held in body.prescribed if jumps[held.patch.dofs].any()]
        vertex_dofs = body.space.dofs[:, : body.mesh.dim + 1]
        return cls(names, np.unique(body.mesh.cells[jumps[vertex_dofs]]))

    def near(self, body: DiscreteBody) -> Array:
        """Return whether each cell is so near that no refinement could make it accurate."""
        from scipy.spatial import KDTree

        mesh = body.mesh
        distances, _ = KDTree(mesh.points[self.vertices]).query(mesh.points)
        return distances[mesh.cells].min(axis=1) < REACH * mesh.size
