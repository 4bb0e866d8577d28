"""The areas and volumes of triangles and tetrahedra, by which a mesh is compared with its solid."""

import numpy as np

from finfem.arrays import Array
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.simplex import lagrange

DIVISIONS = 6
"""For a quadrature, each side of a triangle is cut into so many parts."""


def straight_volume(mesh: Mesh) -> float:
    """Sum the tetrahedra's volumes by the Jacobian at one corner of each, which is exact if they are straight."""
    return abs(mesh.jacobians(1)[:, 0]).sum() / 6


def nodes_of_facets(mesh: Mesh, cells: Array, local: Array) -> Array:
    """Give the nodes of some facets, each of which is known by a cell and its `local` number there."""
    return mesh.nodes[cells[:, None], mesh.shape.facet_nodes[local]]


def quadrature_points() -> Array:
    """Give the middles of a fine lattice of triangles. They are a quadrature with equal weights."""
    lattice = lagrange(2, DIVISIONS)
    corners = lattice.indices / DIVISIONS
    return corners[lattice.lattice].mean(axis=1)


def area_vectors(triangles: Array, degree: int) -> Array:
    """Give curved triangles' normal at each quadrature point, with that point's part of the area as its length."""
    points = quadrature_points()
    first_tangents, second_tangents = lagrange(2, degree).gradients(points)[:, None] @ triangles
    return np.cross(first_tangents, second_tangents) / (2 * len(points))
