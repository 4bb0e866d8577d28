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

HALVES = ([0, 1, 2], [0, 2, 3])
"""The corners of the two triangles of a quadrilateral that is cut from its corner 0."""
ON_EDGE = 1e-9
"""A node that is this near to an edge of the reference cell lies on it. The margin is for round-off."""


class Pieces(NamedTuple):
    """Simplices that are cut from the elements of a block, at most one from each."""

    block: Block
    rows: Array
    """The element that each is a piece of."""
    vertices: Array
    """The corners of each, ascending."""
    nodes: Array
    """The nodes of each one's map, in the shape (simplex, node, axis)."""


def degree_of(block: Block) -> int:
    """Return the degree of simplices that keep the elements' faces. A bilinear face is quadratic on each half."""
    if block.family in (HEXAHEDRON, PRISM, PYRAMID):
        return 2 * block.order
    return block.order


def split(block: Block, points: Array, degree: int) -> Iterator[Pieces]:
    """Cut a block's elements into simplices whose maps have the given degree.

    An element with a repeated node stands for a simpler one, so the pieces that it flattens are dropped.
    """
    cut = _triangles if block.dim == 2 else _mapped_simplices
    for pieces in cut(block, points, degree):
        has_distinct_vertices = (np.diff(pieces.vertices, axis=1) > 0).all(axis=1)
        kept = block.family.is_simplex | has_distinct_vertices
        yield Pieces(block, pieces.rows[kept], pieces.vertices[kept], pieces.nodes[kept])


def facets_of(block: Block) -> Iterator[Array]:
    """Yield boundary elements as simplices. A quadrilateral is cut from its lowest vertex, as a solid's face is."""
    if block.family.is_simplex:
        yield block.vertices
        return
    lowest = block.vertices.argmin(axis=1)[:, None]
    for half in HALVES:
        corners = (lowest + half) % 4
        yield np.take_along_axis(block.vertices, corners, axis=1)


def _mapped_simplices(block: Block, points: Array, degree: int) -> Iterator[Pieces]:
    """Cut lines and solids. Each piece samples its element's map at its own nodes."""
    vandermonde = _monomials(block, block.places)
    node_count, function_count = vandermonde.shape
    if node_count != function_count:
        advice = "use first order" if block.family is PYRAMID else "turn Mesh.SecondOrderIncomplete off"
        raise InputError("", f"a {block.family.name} with {node_count} nodes is not read; {advice}")
    to_coefficients = np.linalg.inv(vandermonde)
    barycentric = lagrange(block.dim, degree).nodes

    # The map of a collapsed element is singular at its repeated node, so its pieces are made straight.
    sorted_vertices = np.sort(block.vertices, axis=1)
    repeats_a_vertex = (np.diff(sorted_vertices, axis=1) == 0).any(axis=1)
    stays_straight = repeats_a_vertex & (block.order == 1)

    for rows, corners in _corners_of_simplices(block):
        vertices = np.take_along_axis(block.vertices[rows], corners, axis=1)
        ascending = np.argsort(vertices, axis=1)
        corners = np.take_along_axis(corners, ascending, axis=1)
        vertices = np.sort(vertices, axis=1)
        nodes = barycentric @ points[vertices]
        # Pieces between the same corners of their elements have their nodes in the same places of the reference cell.
        for pattern in np.unique(corners, axis=0):
            chosen = (corners == pattern).all(axis=1) & ~stays_straight[rows]
            places = barycentric @ block.places[pattern]
            shape_functions = _monomials(block, places) @ to_coefficients
            element_nodes = block.nodes[rows[chosen]]
            nodes[chosen] = shape_functions @ points[element_nodes]
        yield Pieces(block, rows, vertices, nodes)


def _corners_of_simplices(block: Block) -> Iterator[tuple[Array, Array]]:
    """Yield rows of elements, and the local corners of one simplex of each.

    Each face is cut from its lowest vertex and joined to the element's lowest vertex. Neighbours then agree on the
    face between them, since the rule looks only at that face.
    """
    vertices = block.vertices
    all_rows = np.arange(len(vertices))
    if block.family.is_simplex:
        yield all_rows, np.broadcast_to(np.arange(block.dim + 1), vertices.shape)
        return
    apex = vertices.argmin(axis=1)
    for side in block.family.sides:
        face = np.array(side)
        rows = all_rows[~np.isin(apex, face)]
        lowest = vertices[rows][:, face].argmin(axis=1)[:, None]
        for second in range(1, len(face) - 1):
            triangle = np.add(lowest, [0, second, second + 1]) % len(face)
            yield rows, np.column_stack([apex[rows], face[triangle]])


def _monomials(block: Block, places: Array) -> Array:
    """Return a basis of the elements' maps at points of the reference cell, in the shape (point, function)."""
    if block.family is PYRAMID:
        x, y, z = places.T
        below_apex = np.maximum(1 - z, 1e-14)  # At the apex, x y / (1 − z) is 0 / 0, and its limit is zero.
        return np.column_stack([np.ones(len(x)), x, y, z, x * y / below_apex])
    centred = 2 * places[:, None] - 1
    return (centred ** _powers(block)).prod(axis=2)


def _powers(block: Block) -> Array:
    """Return the exponents of the monomials that span the elements' maps, in the shape (function, axis)."""
    node_count = len(block.places)
    powers = np.array(list(itertools.product(range(block.order + 1), repeat=block.dim)))
    if block.family is PRISM:
        degree_in_triangle = powers[:, :2].sum(axis=1)
        powers = powers[degree_in_triangle <= block.order]
        if node_count == 15:  # The serendipity prism has no quartic terms.
            powers = powers[powers.sum(axis=1) < 4]
    elif block.family is HEXAHEDRON:
        if node_count == 20:  # No term of the serendipity hexahedron has more than one square.
            squares = (powers == 2).sum(axis=1)
            powers = powers[squares <= 1]
    else:
        powers = powers[powers.sum(axis=1) <= block.order]
    return powers


def _triangles(block: Block, points: Array, degree: int) -> Iterator[Pieces]:
    """Yield triangles, or the two halves of quadrilaterals, with the same edges. Only the edges decide the geometry."""
    z = points[:, 0] + 1j * points[:, 1]
    element_points = z[block.nodes]
    element_count = len(element_points)
    inner = lobatto(degree)[1:-1]
    bulges = _bulges(block, element_points, inner)
    if block.family.is_simplex:
        triangles = [np.broadcast_to([0, 1, 2], (element_count, 3))]
    else:
        # The diagonal leaves the corner that is nearest to flat, which also serves a quadrilateral that is not convex.
        start = _flattest_corner(element_points[:, :4])[:, None]
        triangles = [(start + half) % 4 for half in HALVES]

    rows = np.arange(element_count)[:, None]
    for triangle in triangles:
        ascending = np.argsort(block.nodes[rows, triangle], axis=1)
        corners = np.take_along_axis(triangle, ascending, axis=1)
        vertices = block.nodes[rows, corners]
        edges = corners[:, facet_corners(2)]
        edge_bulges = bulges[rows, edges[..., 0], edges[..., 1]].reshape(3 * element_count, len(inner))
        is_curved = np.full(vertices.shape, degree > 1)
        nodes = bent(z, vertices, degree, is_curved, edge_bulges)
        yield Pieces(block, rows[:, 0], vertices, nodes)


def _bulges(block: Block, element_points: Array, inner: Array) -> Array:
    """Return how far each edge and diagonal lies off its chord, at the `inner` shares of the way along it.

    Points and offsets are x + iy. The shape is (element, corner at the start, corner at the end, inner point).
    """
    element_count = len(element_points)
    corner_count = len(block.family.corners)
    bulges = np.zeros((element_count, corner_count, corner_count, len(inner)), dtype=complex)
    at_centre = np.zeros(element_count, dtype=complex)
    for start, step in itertools.product(range(corner_count), (1, -1)):
        end = (start + step) % corner_count
        on_edge, shares = _nodes_on_edge(block, start, end)
        chord = element_points[:, [end]] - element_points[:, [start]]
        off_chord = element_points[:, on_edge] - element_points[:, [start]] - chord * shares
        wanted_shares = np.append(inner, 0.5)
        interpolation = np.vander(wanted_shares, len(on_edge)) @ np.linalg.inv(np.vander(shares))
        bulges[:, start, end] = off_chord @ interpolation[:-1].T
        # In a Coons patch the centre moves by half of each edge's middle, and each edge comes up once each way.
        at_centre += off_chord @ interpolation[-1] / 4
    if corner_count == 4:
        for start in range(4):
            opposite = (start + 2) % 4
            bulges[:, start, opposite] = at_centre[:, None] * 4 * inner * (1 - inner)
    return bulges


def _nodes_on_edge(block: Block, start: int, end: int) -> tuple[Array, Array]:
    """Return the local nodes on the edge between two corners, and each one's share of the way along it."""
    places = block.places @ [1, 1j]
    relative = (places - places[start]) / (places[end] - places[start])
    is_on_line = abs(relative.imag) < ON_EDGE
    is_between_ends = (relative.real > -ON_EDGE) & (relative.real < 1 + ON_EDGE)
    nodes = np.flatnonzero(is_on_line & is_between_ends)
    return nodes, relative[nodes].real


def _flattest_corner(corners: Array) -> Array:
    """Return the corner of each quadrilateral whose edges span the least area. At a reflex one, that is negative."""
    to_next = np.roll(corners, -1, axis=1) - corners
    to_previous = np.roll(corners, 1, axis=1) - corners
    areas = (to_next.conj() * to_previous).imag
    orientation = np.sign(areas.sum(axis=1, keepdims=True))
    return (areas * orientation).argmin(axis=1)
