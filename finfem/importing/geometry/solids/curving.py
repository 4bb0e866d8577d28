"""Curving straight tetrahedra to follow a solid's faces, and measuring how well they then do."""

import itertools
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from finfem.arrays import Array
from finfem.importing.geometry.solids.measures import area_vectors, nodes_of_facets, quadrature_points
from finfem.importing.geometry.solids.mending import mended
from finfem.meshing.cells.mesh import Mesh, find_facets
from finfem.meshing.cells.simplex import interpolation, lagrange

DEGREE = 4
"""The degree of the curved cells' maps."""
TRUE_DEGREE = 6
"""Triangles of this degree stand for the faces. The cells' distance from them is their error."""


def curved(straight: Mesh, triangles: Array) -> Mesh:
    """Curve a mesh. `triangles` has the Lagrange nodes of its facets on curved faces, with corners in any order."""
    if not len(triangles):
        return straight
    _, corners = KDTree(straight.points).query(triangles[:, :3])
    triangles = _with_ascending_corners(triangles, corners)
    triangle_of = find_facets(straight.cells, corners)
    cells, local = np.nonzero(triangle_of >= 0)
    true = triangles[triangle_of[cells, local]]

    # The nodes are moved by their numbers, so that all cells that share one move with it.
    numbers = straight.node_numbers(DEGREE)
    points = np.zeros((numbers.max() + 1, 3))
    points[numbers] = straight.nodes_of(DEGREE)
    on_faces = numbers[cells[:, None], lagrange(3, DEGREE).facet_nodes[local]]
    points[on_faces] = interpolation(2, TRUE_DEGREE, DEGREE) @ true

    mesh = mended(replace(straight, nodes=points[numbers], degree=DEGREE))
    return replace(mesh, geometry_error=_straying(mesh, true))


def _with_ascending_corners(triangles: Array, corners: Array) -> Array:
    """Reorder each triangle's nodes so that the numbers of its `corners` ascend, as those of a cell's facet do."""
    basis = lagrange(2, TRUE_DEGREE)
    orders = corners.argsort(axis=1)
    reordered = triangles.copy()
    for order in itertools.permutations(range(3)):
        has_this_order = (orders == order).all(axis=1)
        reordering = basis.values(basis.nodes[:, np.argsort(order)])
        reordered[has_this_order] = reordering @ triangles[has_this_order]
    return reordered


def _straying(mesh: Mesh, true: Array) -> float:
    """Sum the shares of the area and of the volume that are wrong, where facets fold or leave the `true` triangles."""
    cells, local = np.nonzero(mesh.facet_tags > 0)
    normals = area_vectors(nodes_of_facets(mesh, cells, local), DEGREE)
    areas = np.linalg.norm(normals, axis=2)
    whole_normals = normals.sum(axis=1, keepdims=True)
    faces_backwards = (normals * whole_normals).sum(axis=2) < 0
    folded_area = 2 * areas[faces_backwards].sum()

    # These are the facets as the cells have them, at the nodes of the true triangles.
    followed = interpolation(2, DEGREE, TRUE_DEGREE) @ interpolation(2, TRUE_DEGREE, DEGREE) @ true
    true_normals = area_vectors(true, TRUE_DEGREE)
    true_areas = np.linalg.norm(true_normals, axis=2)
    followed_areas = np.linalg.norm(area_vectors(followed, TRUE_DEGREE), axis=2)
    wrong_area = abs((followed_areas - true_areas).sum(axis=1)).sum()

    gaps = lagrange(2, TRUE_DEGREE).values(quadrature_points()) @ (followed - true)
    wrong_volume = abs((gaps * true_normals).sum(axis=(1, 2))).sum()
    volume = abs(mesh.jacobians(2)).mean(axis=1).sum() / 6
    return float((folded_area + wrong_area) / areas.sum() + wrong_volume / volume)
