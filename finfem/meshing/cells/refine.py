"""Conforming subdivision of curved simplices, in any dimension.

Children inherit their parent's map, so refining needs neither Gmsh nor the drawing, and changes no geometry.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.meshing.cells.mesh import Mesh, places_by_label
from finfem.meshing.cells.simplex import edge_ends, facet_corners, lagrange

GRADING = 0.25
"""The thickness of one layer at a singular point, over that of the next."""
MOST_SHIFT = 0.1
"""A mesh is like another only if no vertex has moved by this share of its size."""


def edges(mesh: Mesh) -> tuple[Array, Array]:
    """The vertices of each edge, and the edges of each cell."""
    vertex_count = len(mesh.points)
    keys, of_cell = np.unique(_edge_keys(mesh.cells, vertex_count), return_inverse=True)
    ends = np.column_stack(np.divmod(keys, vertex_count))
    return ends, of_cell.reshape(len(mesh.cells), -1)


def _edge_keys(cells: Array, vertex_count: int) -> Array:
    """Return one integer for each edge of each cell, whose two digits in the base `vertex_count` are its ends."""
    lower, higher = edge_ends(cells.shape[1] - 1)
    return cells[:, lower] * vertex_count + cells[:, higher]


def lengths(mesh: Mesh, ends: Array) -> Array:
    """The straight length of each edge with these vertices."""
    chords = mesh.points[ends[:, 1]] - mesh.points[ends[:, 0]]
    return np.linalg.norm(chords, axis=1)


class _Children(NamedTuple):
    """Simplices that lie within the cells of a mesh."""

    cells: Array
    facet_tags: Array
    corners: Array
    """Their vertices in their parents' barycentric coordinates."""
    parents: Array

    @classmethod
    def whole_cells(cls, mesh: Mesh) -> "_Children":
        identity = np.eye(mesh.dim + 1)
        corners = np.broadcast_to(identity, (len(mesh.cells), *identity.shape))
        return cls(mesh.cells, mesh.facet_tags, corners, np.arange(len(mesh.cells)))

    @classmethod
    def joined(cls, groups: Sequence["_Children"]) -> "_Children":
        fields = [np.concatenate(arrays) for arrays in zip(*groups, strict=True)]
        return cls(*fields)

    def subset(self, chosen: Array) -> "_Children":
        return _Children(self.cells[chosen], self.facet_tags[chosen], self.corners[chosen], self.parents[chosen])

    def bisected(self, local_edge: Array, new_vertex: Array, fraction: Array) -> "_Children":
        """Return the halves of each simplex, which is cut at a `fraction` of one edge from its lower vertex."""
        dim = self.cells.shape[1] - 1
        lower_ends, higher_ends = edge_ends(dim)
        lower = lower_ends[local_edge]
        higher = higher_ends[local_edge]
        rows = np.arange(len(self.cells))
        start = self.corners[rows, lower]
        new_corner = start + fraction[:, None] * (self.corners[rows, higher] - start)

        halves = []
        for dropped, kept in [(lower, higher), (higher, lower)]:
            cells = self.cells.copy()
            cells[rows, dropped] = new_vertex
            corners = self.corners.copy()
            corners[rows, dropped] = new_corner
            facet_tags = self.facet_tags.copy()
            facet_tags[rows, kept] = 0  # The facet opposite the kept end is the cut between the halves.
            # A new vertex has the highest number in its cell, so moving it to the end keeps the row ascending.
            order = (rows[:, None], _to_the_end(dim)[dropped])
            halves.append(_Children(cells[order], facet_tags[order], corners[order], self.parents))
        return self.joined(halves)


@cache
def _to_the_end(dim: int) -> Array:
    """Return for each local vertex, the permutation that puts it last."""
    return np.column_stack([facet_corners(dim), np.arange(dim + 1)])


def split(mesh: Mesh, ends: Array, fractions: Array | float = 0.5) -> Mesh:
    """Cut the given edges, in the given order, at these fractions from their lower vertex.

    Each cell is bisected at its first cut edge until it has none left. Neighbours see their shared edges in the
    same order, so they divide their shared facet alike.
    """
    if not len(ends):
        return mesh
    fractions = np.broadcast_to(fractions, len(ends))
    vertex_count = len(mesh.points) + len(ends)
    cut_keys = ends[:, 0] * vertex_count + ends[:, 1]
    by_key = np.argsort(cut_keys)
    cut_keys = cut_keys[by_key]
    uncut = len(ends)

    pending = _Children.whole_cells(mesh)
    finished = []
    while len(pending.cells):
        # Each edge's row in `ends`, which is its turn to be cut.
        keys = _edge_keys(pending.cells, vertex_count)
        nearest = np.minimum(np.searchsorted(cut_keys, keys), len(cut_keys) - 1)
        turns = np.where(cut_keys[nearest] == keys, by_key[nearest], uncut)

        first_turn = turns.min(axis=1)
        is_cut = first_turn < uncut
        finished.append(pending.subset(~is_cut))
        edge = first_turn[is_cut]
        pending = pending.subset(is_cut).bisected(
            local_edge=turns[is_cut].argmin(axis=1),
            new_vertex=len(mesh.points) + edge,
            fraction=fractions[edge],
        )

    children = _Children.joined(finished)
    return replace(
        mesh.of_cells(children.parents),
        cells=children.cells,
        nodes=_nodes_of_children(mesh, children),
        facet_tags=children.facet_tags,
        splits=(*mesh.splits, (ends, fractions)),
    )


def _nodes_of_children(mesh: Mesh, children: _Children) -> Array:
    """Restrict the parents' maps to their children. Children that lie alike in their parents share one matrix."""
    corners = np.ascontiguousarray(children.corners.reshape(len(children.cells), -1))
    corners_as_bytes = corners.view(f"V{corners[0].nbytes}").ravel()
    _, examples, pattern = np.unique(corners_as_bytes, return_index=True, return_inverse=True)

    nodes = mesh.nodes[children.parents]
    for example, alike in zip(examples, places_by_label(pattern), strict=True):
        restriction = _restriction(mesh.dim, mesh.degree, corners[example].tobytes())
        parent_nodes = nodes[alike]
        # Working from a vertex keeps the rounding in proportion to the cell, however small it gets.
        origin = parent_nodes[:, :1]
        nodes[alike] = restriction @ (parent_nodes - origin) + origin
    return nodes


@lru_cache(maxsize=1000)
def _restriction(dim: int, degree: int, corners: bytes) -> Array:
    """Return the matrix from a parent's nodes to a child's. The same few hundred cuts recur in every mesh."""
    shape = lagrange(dim, degree)
    corners_in_parent = np.frombuffer(corners).reshape(dim + 1, dim + 1)
    return shape.values(shape.nodes @ corners_in_parent)


def _longest_first(chosen: Array, length: Array) -> Array:
    return chosen[np.argsort(-length[chosen], kind="stable")]


def bisect(mesh: Mesh, marked: Array | None = None, singular: Array | None = None) -> Mesh:
    """Halve the marked edges of each cell, or all edges, the longest first.

    `singular` says for each vertex whether the field is. An edge that leaves such a one is cut nearer to it.
    """
    ends, of_cell = edges(mesh)
    chosen = np.arange(len(ends)) if marked is None else np.unique(of_cell[marked])
    ends = ends[_longest_first(chosen, lengths(mesh, ends))]
    if singular is None:
        return split(mesh, ends)
    # This is −1 if only the lower vertex is singular, and 1 if only the higher is.
    towards_singular = singular[ends] @ [-1, 1]
    return split(mesh, ends, 0.5 + (0.5 - GRADING) * towards_singular)


def graded(mesh: Mesh, vertices: Array, size: float, ratio: float = GRADING) -> Mesh:
    """Add geometric layers round the vertices, until the nearest is no thicker than `size`.

    Along a curve the layers are long and thin, which is what a boundary layer needs.
    """
    depth = None  # How far each vertex of the nearest layer is from the given ones.
    while True:
        ends, _ = edges(mesh)
        is_given = np.isin(ends, vertices)
        leaves = is_given[:, 0] != is_given[:, 1]
        ends = ends[leaves]
        from_lower = is_given[leaves, 0]
        outer = np.where(from_lower, ends[:, 1], ends[:, 0])
        length = lengths(mesh, ends)
        if depth is None:
            # Later edges run along the layers, so their lengths would say nothing of the depth.
            depth = np.full(len(mesh.points), np.inf)
            np.minimum.at(depth, outer, length)

        too_deep = np.flatnonzero(depth[outer] > size)
        if not len(too_deep):
            return mesh
        chosen = _longest_first(too_deep, length)
        fractions = np.where(from_lower[chosen], ratio, 1 - ratio)
        mesh = split(mesh, ends[chosen], fractions)
        depth = np.concatenate([depth, ratio * depth[outer[chosen]]])


def subdivided(mesh: Mesh, size: float) -> Mesh:
    """Halve edges until none is longer than `size`."""
    longest = size * (1 + 1e-9)  # Rounding must not halve an edge of just that size.
    while True:
        ends, of_cell = edges(mesh)
        is_long = lengths(mesh, ends) > longest
        if not is_long.any():
            return mesh
        mesh = bisect(mesh, is_long[of_cell])


def refined_like(first: Mesh, refined: Mesh) -> Mesh | None:
    """The mesh that the cuts of `refined` make of `first`; None unless that has the same cells, nearly in place."""
    mesh = first
    for ends, fractions in refined.splits[len(first.splits) :]:
        mesh = split(mesh, ends, fractions)
    if mesh.mirrors != refined.mirrors or not np.array_equal(mesh.cells, refined.cells):
        return None
    shift = abs(mesh.points - refined.points).max()
    return mesh if shift < MOST_SHIFT * refined.size else None
