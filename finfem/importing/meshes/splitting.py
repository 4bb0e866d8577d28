"""Elements of any kind, order and orientation as simplices with ascending vertices, and with the same outline.

The solver then needs only one kind of cell in each dimension.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.importing.meshes.elements import HEXAHEDRON, PRISM, PYRAMID, Block
from finfem.meshing.cells.simplex import facet_corners, lagrange, lobatto
from finfem.meshing.shapes.triangulation import bent


class Pieces(NamedTuple):
    """Simplices: the element that each is a piece of, its ascending vertices, and the nodes of its map."""

    rows: Array
    vertices: Array
    nodes: Array


def degree_of(block: Block) -> int:
    """That of the simplices which keep the elements' faces. A bilinear face is quadratic on each of its halves."""
    return 2 * block.order if block.family in (HEXAHEDRON, PRISM, PYRAMID) else block.order


def split(block: Block, points: Array, degree: int) -> Iterator[Pieces]:
    """An element with a repeated node stands for a simpler one, so the pieces that it flattens are dropped."""
    is_simplex = len(block.family.corners) == block.dim + 1
    for pieces in (_triangles if block.dim == 2 else _mapped_simplices)(block, points, degree):
        whole = is_simplex | (np.diff(pieces.vertices, axis=1) > 0).all(axis=1)
        yield Pieces(*(part[whole] for part in pieces))


def facets_of(block: Block) -> Iterator[Array]:
    """Elements on the boundary as simplices. A quadrilateral is cut from its lowest vertex, as a solid's face is."""
    if len(block.family.corners) == block.dim + 1:
        yield block.vertices
    else:
        lowest = block.vertices.argmin(axis=1)[:, None]
        for half in ([0, 1, 2], [0, 2, 3]):
            yield np.take_along_axis(block.vertices, (lowest + half) % 4, axis=1)


def _corners_of_simplices(block: Block) -> Iterator[tuple[Array, Array]]:
    """Return rows of elements, and the local corners of one simplex of each.

    Each face is cut from its lowest vertex and joined to the element's lowest vertex. Neighbours then agree on the
    face between them, since the rule looks only at that face.
    """
    vertices, every = block.vertices, np.arange(len(block.nodes))
    if vertices.shape[1] == block.dim + 1:
        yield every, np.broadcast_to(np.arange(block.dim + 1), vertices.shape)
        return
    apex = vertices.argmin(axis=1)
    for face in (np.array(list(map(int, spelt))) for spelt in block.family.faces.split()):
        rows = every[~np.isin(apex, face)]
        lowest = vertices[rows][:, face].argmin(axis=1)[:, None]
        for second in range(1, len(face) - 1):
            yield rows, np.column_stack([apex[rows], face[np.add(lowest, [0, second, second + 1]) % len(face)]])


def _monomials(block: Block, places: Array) -> Array:
    """A basis of the elements' own maps, at points of the reference cell. Shape (point, function)."""
    order, count = block.order, len(block.places)
    if block.family is PYRAMID:
        x, y, z = places.T
        return np.column_stack([np.ones(len(x)), x, y, z, x * y / np.maximum(1 - z, 1e-14)])
    powers = np.array(list(itertools.product(range(order + 1), repeat=block.dim)))
    if block.family is PRISM:
        powers = powers[powers[:, :2].sum(axis=1) <= order]
        powers = powers[(powers.sum(axis=1) < 4) | (count != 15)]
    elif block.family is HEXAHEDRON:
        powers = powers[((powers == 2).sum(axis=1) <= 1) | (count != 20)]
    else:
        powers = powers[powers.sum(axis=1) <= order]
    return ((2 * places[:, None] - 1) ** powers).prod(axis=2)


def _mapped_simplices(block: Block, points: Array, degree: int) -> Iterator[Pieces]:
    """Lines and solids. Each piece samples the element's own map."""
    at_nodes = _monomials(block, block.places)
    if at_nodes.shape[0] != at_nodes.shape[1]:
        advice = "use first order" if block.family is PYRAMID else "turn Mesh.SecondOrderIncomplete off"
        raise InputError("", f"a {block.family.name} with {len(at_nodes)} nodes is not read; {advice}")
    to_coefficients, barycentric = np.linalg.inv(at_nodes), lagrange(block.dim, degree).nodes
    # The map of a collapsed element is singular at its repeated node, so its pieces are made straight.
    collapsed = (np.diff(np.sort(block.vertices, axis=1), axis=1) == 0).any(axis=1) & (block.order == 1)
    for rows, corners in _corners_of_simplices(block):
        vertices = np.take_along_axis(block.vertices[rows], corners, axis=1)
        corners = np.take_along_axis(corners, np.argsort(vertices, axis=1), axis=1)
        vertices = np.sort(vertices, axis=1)
        nodes = barycentric @ points[vertices]
        for pattern in np.unique(corners, axis=0):
            chosen = (corners == pattern).all(axis=1) & ~collapsed[rows]
            weights = _monomials(block, barycentric @ block.places[pattern]) @ to_coefficients
            nodes[chosen] = weights @ points[block.nodes[rows[chosen]]]
        yield Pieces(rows, vertices, nodes)


def _triangles(block: Block, points: Array, degree: int) -> Iterator[Pieces]:
    """Triangles, or the two halves of quadrilaterals, with the same edges. Only the edges decide the geometry."""
    z, inner = points[:, 0] + 1j * points[:, 1], lobatto(degree)[1:-1]
    places, at, count = block.places @ [1, 1j], z[block.nodes], len(block.family.corners)
    bulges = np.zeros((len(at), count, count, len(inner)), dtype=complex)
    middles = np.zeros(len(at), dtype=complex)
    for a, b in ((a, (a + step) % count) for a in range(count) for step in (1, -1)):
        along = (places - places[a]) / (places[b] - places[a])
        on = np.flatnonzero((abs(along.imag) < 1e-9) & (along.real > -1e-9) & (along.real < 1 + 1e-9))
        off_chord = at[:, on] - at[:, [a]] - (at[:, [b]] - at[:, [a]]) * along[on].real
        weights = np.vander(np.append(inner, 0.5), len(on)) @ np.linalg.inv(np.vander(along[on].real))
        bulges[:, a, b] = off_chord @ weights[:-1].T
        middles += off_chord @ weights[-1] / 4
    halves = [np.broadcast_to([0, 1, 2], (len(at), 3))]
    if count == 4:
        for a in range(4):
            bulges[:, a, (a + 2) % 4] = middles[:, None] * 4 * inner * (1 - inner)
        corners = at[:, :4]
        areas = ((np.roll(corners, -1, axis=1) - corners).conj() * (np.roll(corners, 1, axis=1) - corners)).imag
        areas *= np.sign(areas.sum(axis=1, keepdims=True))
        # The diagonal leaves the corner that is nearest to flat, which also serves a quadrilateral that is not convex.
        start = areas.argmin(axis=1)[:, None]
        halves = [(start + half) % 4 for half in ([0, 1, 2], [0, 2, 3])]
    rows = np.arange(len(at))[:, None]
    for half in halves:
        local = np.take_along_axis(half, np.argsort(block.nodes[rows, half], axis=1), axis=1)
        cells, ends = block.nodes[rows, local], local[:, facet_corners(2)]
        own = bulges[rows, ends[..., 0], ends[..., 1]].reshape(3 * len(cells), len(inner))
        yield Pieces(rows[:, 0], cells, bent(z, cells, degree, np.full(cells.shape, degree > 1), own))
