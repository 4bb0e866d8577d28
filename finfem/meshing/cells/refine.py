"""Conforming subdivision of curved simplices, in any dimension.

Children inherit their parent's map, so refining needs neither Gmsh nor the drawing, and changes no geometry.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from finfem.arrays import Array
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.simplex import edge_ends, facet_corners, lagrange

GRADING = 0.25
"""The thickness of one layer at a singular point, over that of the next."""


def edges(mesh: Mesh) -> tuple[Array, Array]:
    """The vertices of each edge, and the edges of each cell."""
    first, second = edge_ends(mesh.dim)
    count = len(mesh.points)
    numbers, of_cell = np.unique(mesh.cells[:, first] * count + mesh.cells[:, second], return_inverse=True)
    return np.column_stack(np.divmod(numbers, count)), of_cell.reshape(len(mesh.cells), -1)


def lengths(mesh: Mesh, ends: Array) -> Array:
    return np.linalg.norm(mesh.points[ends[:, 1]] - mesh.points[ends[:, 0]], axis=1)


def split(mesh: Mesh, ends: Array, fractions: Array | float = 0.5) -> Mesh:
    """Cut the given edges, in the given order, at these fractions from their lower vertex.

    Each cell is bisected at its first cut edge until it has none left. Neighbours see their shared edges in the
    same order, so they divide their shared facet alike.
    """
    if not len(ends):
        return mesh
    first, second = edge_ends(mesh.dim)
    fractions = np.broadcast_to(fractions, len(ends))
    count = len(mesh.points) + len(ends)
    numbers = ends[:, 0] * count + ends[:, 1]
    by_number = np.argsort(numbers)
    numbers = numbers[by_number]
    # A new vertex has the highest number in its cell, so moving it to the end keeps the row ascending.
    to_the_end = np.column_stack([facet_corners(mesh.dim), np.arange(mesh.dim + 1)])

    corners = np.broadcast_to(np.eye(mesh.dim + 1), (len(mesh.cells), mesh.dim + 1, mesh.dim + 1))
    pending: tuple[Array, ...] = (mesh.cells, mesh.facet_tags, corners, np.arange(len(mesh.cells)))
    finished = []
    while len(pending[0]):
        own = pending[0][:, first] * count + pending[0][:, second]
        nearest = np.minimum(np.searchsorted(numbers, own), len(numbers) - 1)
        rank = np.where(numbers[nearest] == own, by_number[nearest], len(ends))
        cut = rank.min(axis=1) < len(ends)
        finished.append(tuple(array[~cut] for array in pending))
        cells, tags, corners, parents = (array[cut] for array in pending)
        local, edge, rows = rank[cut].argmin(axis=1), rank[cut].min(axis=1), np.arange(len(cells))
        low, high = corners[rows, first[local]], corners[rows, second[local]]
        halves = []
        for dropped, kept in [(first[local], second[local]), (second[local], first[local])]:
            half = cells.copy(), tags.copy(), corners.copy()
            half[0][rows, dropped] = len(mesh.points) + edge
            half[1][rows, kept] = 0
            half[2][rows, dropped] = low + fractions[edge, None] * (high - low)
            halves.append((*(array[rows[:, None], to_the_end[dropped]] for array in half), parents))
        pending = tuple(map(np.concatenate, zip(*halves, strict=True)))

    cells, tags, corners, parents = map(np.concatenate, zip(*finished, strict=True))
    nodes = _restricted(mesh, parents, corners)
    splits = (*mesh.splits, (ends, fractions))
    return replace(mesh.of_cells(parents), cells=cells, nodes=nodes, facet_tags=tags, splits=splits)


def _restricted(mesh: Mesh, parents: Array, corners: Array) -> Array:
    """The nodes of children whose corners are given in their parents' barycentric coordinates."""
    flat = np.ascontiguousarray(corners.reshape(len(corners), -1))
    _, examples, pattern = np.unique(flat.view(f"V{flat[0].nbytes}").ravel(), return_index=True, return_inverse=True)
    nodes, groups = mesh.nodes[parents], np.split(np.argsort(pattern), np.cumsum(np.bincount(pattern))[:-1])
    for example, children in zip(examples, groups, strict=True):
        old = nodes[children]
        # Working from a vertex keeps the rounding in proportion to the cell, however small it gets.
        restriction = _restriction(mesh.dim, mesh.degree, flat[example].tobytes())
        nodes[children] = restriction @ (old - old[:, :1]) + old[:, :1]
    return nodes


@lru_cache(maxsize=1000)
def _restriction(dim: int, degree: int, corners: bytes) -> Array:
    """Return the matrix from a parent's nodes to a child's. The same few hundred cuts recur in every mesh."""
    shape = lagrange(dim, degree)
    return shape.values(shape.nodes @ np.frombuffer(corners).reshape(dim + 1, dim + 1))


def bisect(mesh: Mesh, marked: Array | None = None, singular: Array | None = None) -> Mesh:
    """Halve the marked edges of each cell, or all edges, the longest first.

    `singular` says for each vertex whether the field is. An edge that leaves such a one is cut nearer to it.
    """
    ends, of_cell = edges(mesh)
    length = lengths(mesh, ends)
    chosen = np.arange(len(ends)) if marked is None else np.unique(of_cell[marked])
    ends = ends[chosen[np.argsort(-length[chosen], kind="stable")]]
    return split(mesh, ends, 0.5 if singular is None else 0.5 + (0.5 - GRADING) * (singular[ends] @ [-1, 1]))


def graded(mesh: Mesh, vertices: Array, size: float, ratio: float = GRADING) -> Mesh:
    """Add geometric layers round the vertices, until the nearest is no thicker than `size`.

    Along a curve the layers are long and thin, which is what a boundary layer needs.
    """
    depth = None
    while True:
        ends, _ = edges(mesh)
        on = np.isin(ends, vertices)
        leaving = on[:, 0] != on[:, 1]
        ends, from_lower = ends[leaving], on[leaving, 0]
        outer, length = np.where(from_lower, ends[:, 1], ends[:, 0]), lengths(mesh, ends)
        if depth is None:
            # Later edges run along the layers, so their lengths would say nothing of the depth.
            depth = np.full(len(mesh.points), np.inf)
            np.minimum.at(depth, outer, length)
        chosen = np.flatnonzero(depth[outer] > size)
        if not len(chosen):
            return mesh
        chosen = chosen[np.argsort(-length[chosen], kind="stable")]
        mesh = split(mesh, ends[chosen], np.where(from_lower[chosen], ratio, 1 - ratio))
        depth = np.concatenate([depth, ratio * depth[outer[chosen]]])


def subdivided(mesh: Mesh, size: float) -> Mesh:
    """Halve edges until none is longer than `size`."""
    while True:
        ends, of_cell = edges(mesh)
        long = lengths(mesh, ends) > size * (1 + 1e-9)
        if not long.any():
            return mesh
        mesh = bisect(mesh, long[of_cell])


def refined_like(first: Mesh, refined: Mesh) -> Mesh | None:
    """The mesh that the cuts of `refined` make of `first`; None unless that has the same cells, nearly in place."""
    mesh = first
    for ends, fractions in refined.splits[len(first.splits) :]:
        mesh = split(mesh, ends, fractions)
    if mesh.mirrors != refined.mirrors or not np.array_equal(mesh.cells, refined.cells):
        return None
    return mesh if abs(mesh.points - refined.points).max() < 0.1 * refined.size else None
