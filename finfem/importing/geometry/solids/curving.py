"""Curving straight tetrahedra to follow a solid's faces, and measuring how well they then do."""

import itertools
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from finfem.arrays import Array
from finfem.importing.geometry.solids.mending import mended
from finfem.meshing.cells.mesh import Mesh, find_facets
from finfem.meshing.cells.simplex import interpolation, lagrange

DEGREE = 4
TRUE_DEGREE = 6
"""Triangles of this degree stand for the faces. The cells' distance from them is their error."""
SAMPLES = 6
"""A facet's side has so many parts. The middles of that lattice are a quadrature with equal weights."""


def curved(straight: Mesh, triangles: Array) -> Mesh:
    """`triangles` has the Lagrange nodes of the facets that lie on curved faces, with their corners in any order."""
    if not len(triangles):
        return straight
    corners = KDTree(straight.points).query(triangles[:, :3])[1]
    basis, ascending = lagrange(2, TRUE_DEGREE), corners.argsort(axis=1)
    for turn in map(list, itertools.permutations(range(3))):
        turned = (ascending == turn).all(axis=1)
        triangles[turned] = basis.values(basis.nodes[:, np.argsort(turn)]) @ triangles[turned]

    numbers, triangle_of = straight.node_numbers(DEGREE), find_facets(straight.cells, corners)
    points = np.zeros((numbers.max() + 1, 3))
    points[numbers] = straight.nodes_of(DEGREE)
    cells, local = np.nonzero(triangle_of >= 0)
    true = triangles[triangle_of[cells, local]]
    points[numbers[cells[:, None], lagrange(3, DEGREE).facet_nodes[local]]] = (
        interpolation(2, TRUE_DEGREE, DEGREE) @ true
    )
    mesh = mended(replace(straight, nodes=points[numbers], degree=DEGREE))
    return replace(mesh, geometry_error=_straying(mesh, true))


def _straying(mesh: Mesh, true: Array) -> float:
    """The shares of the area and of the volume that are wrong, where facets fold or leave the `true` triangles."""
    samples = (lagrange(2, SAMPLES).indices / SAMPLES)[lagrange(2, SAMPLES).lattice].mean(axis=1)

    def area_vectors(nodes: Array, degree: int) -> Array:
        return np.cross(*(lagrange(2, degree).gradients(samples)[:, None] @ nodes)) / (2 * len(samples))

    cells, local = np.nonzero(mesh.facet_tags > 0)
    normals = area_vectors(mesh.nodes[cells[:, None], mesh.shape.facet_nodes[local]], DEGREE)
    areas = np.linalg.norm(normals, axis=2)
    folded = 2 * areas[(normals * normals.sum(axis=1, keepdims=True)).sum(axis=2) < 0].sum()

    followed = interpolation(2, DEGREE, TRUE_DEGREE) @ interpolation(2, TRUE_DEGREE, DEGREE) @ true
    true_normals, own_normals = (area_vectors(nodes, TRUE_DEGREE) for nodes in (true, followed))
    off_area = abs((np.linalg.norm(own_normals, axis=2) - np.linalg.norm(true_normals, axis=2)).sum(axis=1)).sum()
    gaps = lagrange(2, TRUE_DEGREE).values(samples) @ (followed - true)
    off_volume = abs((gaps * true_normals).sum(axis=(1, 2))).sum()
    return float((folded + off_area) / areas.sum() + off_volume / (abs(mesh.jacobians(2)).mean(axis=1).sum() / 6))
