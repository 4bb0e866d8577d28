"""A triangulation that can follow its outline as the dimensions change.

A derivative by a dimension needs the same mesh on both shapes, or the noise of meshing would swamp it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.meshing.cells import refine
from finfem.meshing.cells.mesh import Mesh, places_by_label
from finfem.meshing.cells.simplex import blending, lagrange, lobatto
from finfem.meshing.shapes.outline import DEGREE, Outline
from finfem.meshing.shapes.sketch import Edge

if TYPE_CHECKING:
    from scipy.sparse import csr_array

LEAST_QUALITY = 0.15
"""Where a cell's least Jacobian is below this share of its greatest, high orders lose their accuracy."""


def bent(points: Array, cells: Array, degree: int, curved: Array, bulges: Array) -> Array:
    """The nodes of triangles whose `curved` facets have inner nodes shifted by `bulges`, from the lower vertex on.

    The points and the bulges are complex, and the nodes have x and y along their last axis.
    """
    nodes = points[cells] @ lagrange(2, degree).nodes.T
    curved_cells, facets = np.nonzero(curved)
    if len(curved_cells):
        shifts = blending(degree)[facets] @ bulges[..., None]
        np.add.at(nodes, curved_cells, shifts[..., 0])
    return nodes[..., None].view(float)


def curved_nodes(points: Array, cells: Array, outline: Outline, ends: Array, edge_of: Array) -> Array:
    """The nodes of straight triangles, once those on the outline's curves are bent to follow them."""
    is_curved = outline.curved[edge_of] & (edge_of >= 0)
    degree = DEGREE if is_curved.any() else 1
    starts_at_lower = ends[:, :1] < ends[:, 1:]
    bulges = np.where(starts_at_lower, outline.bulges, outline.bulges[:, ::-1])
    return bent(points, cells, degree, is_curved, bulges[edge_of[is_curved]])


def _structure_of(edges: Sequence[Edge]) -> list[object]:
    """What two sketches must share if one's mesh is to fit the other."""
    return [(edge.tail, edge.head, edge.left, edge.right, edge.curve.names, type(edge.curve.path)) for edge in edges]


class _Pieces(NamedTuple):
    """The pieces of the outline into which one edge of a sketch is divided."""

    numbers: Array
    fractions: Array
    """The fractions of the edge at which each piece's nodes lie."""


@dataclass(frozen=True, eq=False)
class Triangulation:
    """A mesh with all that it was made from."""

    edges: Sequence[Edge]
    """The edges of the sketch."""
    outline: Outline
    """Those edges in pieces, each of which is a facet."""
    ends: Array
    """The mesh's vertices at the ends of each piece. They have lower numbers than the inner vertices."""
    edge_of: Array
    """The piece that each facet of each cell is, or −1."""
    mesh: Mesh

    @cached_property
    def _pieces(self) -> list[_Pieces]:
        sources = np.array([piece.source for piece in self.outline.edges])
        spans = np.array([(piece.curve.start, piece.curve.stop) for piece in self.outline.edges])
        parameters = spans[:, :1] + np.diff(spans) * lobatto(DEGREE)
        pieces = []
        for edge, numbers in zip(self.edges, places_by_label(sources), strict=True):
            curve = edge.curve
            fractions = (parameters[numbers] - curve.start) / (curve.stop - curve.start)
            pieces.append(_Pieces(numbers, fractions))
        return pieces

    @cached_property
    def _first_inner_vertex(self) -> int:
        return int(self.ends.max()) + 1

    @cached_property
    def _springs(self) -> tuple["csr_array", "csr_array"]:
        """The inner vertices' rows of a network of springs, the shorter the stiffer: on themselves, and on the rest."""
        from scipy import sparse

        ends, _ = refine.edges(self.mesh)
        count = len(self.mesh.points)
        stiffness = 1 / refine.lengths(self.mesh, ends)
        upper = sparse.csr_array((stiffness, ends.T), shape=(count, count))
        diagonal = sparse.diags_array((upper + upper.T).sum(axis=1))
        laplacian = diagonal - upper - upper.T
        first = self._first_inner_vertex
        return laplacian[first:, first:], laplacian[first:, :first]

    def _nodes_along(self, along: Array) -> Array:
        """The cells' nodes, if the outline's are at these complex points. The springs take the inner vertices along."""
        from scipy.sparse.linalg import spsolve

        original = self.mesh.points @ [1, 1j]
        points = original.copy()
        points[self.ends] = along[:, [0, DEGREE]]
        first = self._first_inner_vertex
        if first < len(points):
            inner, coupling = self._springs
            outline_shift = points[:first] - original[:first]
            points[first:] -= spsolve(inner.astype(complex), coupling @ outline_shift)
        outline = Outline(self.outline.edges, along)
        return curved_nodes(points, self.mesh.cells, outline, self.ends, self.edge_of)

    def moved_to(self, edges: Sequence[Edge]) -> Mesh | None:
        """Return these triangles on another sketch; None if it has other edges, or if they would fold."""
        if _structure_of(edges) != _structure_of(self.edges):
            return None
        along = np.zeros((len(self.ends), DEGREE + 1), dtype=complex)
        for edge, pieces in zip(edges, self._pieces, strict=True):
            along[pieces.numbers] = edge.curve.at(pieces.fractions)
        moved = replace(self.mesh, nodes=self._nodes_along(along), triangulation=self)

        old_orientation = self.mesh.jacobians(1).sum(axis=1)
        new_orientation = moved.jacobians(1).sum(axis=1)
        keeps_orientation = (new_orientation * old_orientation > 0).all()
        if keeps_orientation and moved.quality().min() > LEAST_QUALITY / 2:
            return moved
        return None
