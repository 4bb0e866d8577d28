"""A triangulation that can follow its outline as the dimensions change.

A derivative by a dimension needs the same mesh on both shapes, or the noise of meshing would swamp it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from finfem.arrays import Array
from finfem.meshing.cells import refine
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.simplex import blending, lagrange, lobatto
from finfem.meshing.shapes.outline import DEGREE, Outline
from finfem.meshing.shapes.sketch import Edge

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def bent(points: Array, cells: Array, degree: int, curved: Array, bulges: Array) -> Array:
    """The nodes of triangles whose `curved` facets have inner nodes shifted by `bulges`, from the lower vertex on."""
    nodes = points[cells] @ lagrange(2, degree).nodes.T
    rows, facets = np.nonzero(curved)
    if len(rows):
        np.add.at(nodes, rows, (blending(degree)[facets] @ bulges[..., None])[..., 0])
    return nodes[..., None].view(float)


LEAST_QUALITY = 0.15
"""Where a cell's least Jacobian is below this share of its greatest, high orders lose their accuracy."""


def structure_of(edges: Sequence[Edge]) -> tuple[object, ...]:
    """What two sketches must share if one's mesh is to fit the other."""
    return tuple((e.tail, e.head, e.left, e.right, e.curve.names, type(e.curve.path)) for e in edges)


@dataclass(frozen=True, eq=False)
class Triangulation:
    """The `mesh` of some `edges`, whose `outline` has the vertices `ends`. `edge_of` has each facet's piece of it."""

    edges: Sequence[Edge]
    outline: Outline
    ends: Array
    edge_of: Array
    mesh: Mesh

    @cached_property
    def _pieces(self) -> list[tuple[Array, Array]]:
        """Each edge's pieces of the outline, and the fractions of it at which their nodes lie."""
        sources = np.array([piece.source for piece in self.outline.edges])
        spans = np.array([(piece.curve.start, piece.curve.stop) for piece in self.outline.edges])
        parameters = spans[:, :1] + np.diff(spans) * lobatto(DEGREE)
        groups = np.split(np.argsort(sources, kind="stable"), np.cumsum(np.bincount(sources))[:-1])
        curves = (edge.curve for edge in self.edges)
        return [(own, (parameters[own] - c.start) / (c.stop - c.start)) for own, c in zip(groups, curves, strict=True)]

    @cached_property
    def _springs(self) -> tuple["csr_array", "csr_array"]:
        """The inner vertices' rows of a network of springs, the shorter the stiffer: on themselves, and on the rest."""
        from scipy import sparse

        ends, _ = refine.edges(self.mesh)
        count, outer = len(self.mesh.points), int(self.ends.max()) + 1
        stiffness = sparse.csr_array((1 / refine.lengths(self.mesh, ends), ends.T), shape=(count, count))
        laplacian = sparse.diags_array((stiffness + stiffness.T).sum(axis=1)) - stiffness - stiffness.T
        return laplacian[outer:, outer:], laplacian[outer:, :outer]

    def _nodes_along(self, along: Array) -> Array:
        """The cells' nodes, if the outline's are at these complex points. The springs take the inner vertices along."""
        from scipy.sparse.linalg import spsolve

        original = self.mesh.points @ [1, 1j]
        points, outer = original.copy(), int(self.ends.max()) + 1
        points[self.ends] = along[:, ::DEGREE]
        if outer < len(points):
            inner, coupling = self._springs
            points[outer:] -= spsolve(inner.astype(complex), coupling @ (points - original)[:outer])
        return curved_nodes(points, self.mesh.cells, Outline(self.outline.edges, along), self.ends, self.edge_of)

    def moved_to(self, edges: Sequence[Edge]) -> Mesh | None:
        """The same triangles on another sketch; None if it has other edges, or if they would fold."""
        if structure_of(edges) != structure_of(self.edges):
            return None
        along = np.zeros((len(self.ends), DEGREE + 1), dtype=complex)
        for edge, (pieces, fractions) in zip(edges, self._pieces, strict=True):
            along[pieces] = edge.curve.at(fractions)
        moved = replace(self.mesh, nodes=self._nodes_along(along), triangulation=self)
        keeps_its_turn = (moved.jacobians(1).sum(axis=1) * self.mesh.jacobians(1).sum(axis=1) > 0).all()
        return moved if keeps_its_turn and moved.quality().min() > LEAST_QUALITY / 2 else None


def curved_nodes(points: Array, cells: Array, outline: Outline, ends: Array, edge_of: Array) -> Array:
    """The nodes of straight triangles, once those on the outline's curves are bent to follow them."""
    curved = outline.curved[edge_of] & (edge_of >= 0)
    bulges = np.where(ends[:, :1] < ends[:, 1:], outline.bulges, outline.bulges[:, ::-1])
    return bent(points, cells, DEGREE if curved.any() else 1, curved, bulges[edge_of[curved]])
