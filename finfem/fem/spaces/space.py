"""A continuous Lagrange space of any order on a mesh: its unknowns, and the patches that forms are assembled on.

Several spaces are numbered one after another, so that bodies and air form one vector of unknowns.
"""

from functools import cached_property

import numpy as np

from finfem.fem.spaces.patch import Patch
from finfem.meshing.mesh import Mesh
from finfem.model.values import Array, Numbers


class Space:
    """The unknowns of one field on a mesh, numbered from `start` within a larger system."""

    def __init__(self, mesh: Mesh, order: int, start: int) -> None:
        self.mesh, self.order = mesh, order
        self.local_dofs = mesh.node_numbers(order)
        self.dofs = self.local_dofs + start
        self.span = slice(start, int(self.dofs.max()) + 1)
        self.everywhere = Patch(mesh, order, self.dofs, np.arange(len(mesh.cells)))

    def cells(self, cells: Array | None) -> Patch:
        if cells is None or len(cells) == len(self.dofs):
            return self.everywhere
        return Patch(self.mesh, self.order, self.dofs, cells)

    def facets(self, cells: Array, local: Array) -> Patch:
        return Patch(self.mesh, self.order, self.dofs, cells, local)

    @cached_property
    def positions(self) -> Array:
        """Of the unknowns, by axis."""
        positions = np.empty((self.span.stop - self.span.start, self.mesh.dim))
        positions[self.local_dofs] = self.mesh.nodes_of(self.order)
        return positions.T

    def where(self, dofs: Array) -> dict[str, Numbers]:
        return self.mesh.where(self.positions[:, dofs - self.span.start])
