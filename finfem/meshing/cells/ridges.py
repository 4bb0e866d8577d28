"""The corners of a plate and the edges of a solid, here called ridges: their angles, and the walls' thickness."""

from functools import cache

import numpy as np

from finfem.arrays import Array
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.simplex import entity_corners, facet_corners, lagrange


@cache
def sides_of_ridges(dim: int) -> Array:
    """The two facets that meet in each ridge of a cell. They lie opposite the vertices that the ridge lacks."""
    vertices = set(range(dim + 1))
    ridges = entity_corners(dim, dim - 2).tolist()
    return np.array([sorted(vertices - set(ridge)) for ridge in ridges])


@cache
def _slopes_at_ridges(dim: int, degree: int) -> Array:
    """Return the gradients of the basis at the middle of each ridge. Shape (ridge, reference axis, node)."""
    vertices = np.eye(dim + 1)
    middles = vertices[entity_corners(dim, dim - 2)].mean(axis=1)
    return lagrange(dim, degree).gradients(middles).transpose(1, 0, 2)


def ridge_angles(mesh: Mesh) -> Array:
    """Return the angle within each curved cell, at the middle of each ridge."""
    from_first_vertex = mesh.nodes - mesh.nodes[:, :1]
    tangents = _slopes_at_ridges(mesh.dim, mesh.degree) @ from_first_vertex[:, None]
    # The gradient of a barycentric coordinate is the inward normal of the facet on which that vanishes.
    normals = np.linalg.inv(tangents).mT
    normal_of_facet_0 = -normals.sum(axis=2, keepdims=True)
    normals = np.concatenate([normal_of_facet_0, normals], axis=2)

    sides = sides_of_ridges(mesh.dim)
    ridges = np.arange(len(sides))
    first = normals[:, ridges, sides[:, 0]]
    second = normals[:, ridges, sides[:, 1]]
    norms = np.sqrt((first**2).sum(axis=2) * (second**2).sum(axis=2))
    cosines = -(first * second).sum(axis=2) / norms
    return np.arccos(cosines.clip(-1, 1 - 1e-12))  # No angle is quite 0.


def _boundary_facets(mesh: Mesh) -> Array:
    """Return the vertices of each facet on the boundary."""
    facets = mesh.cells[:, facet_corners(mesh.dim)]
    return facets[mesh.boundary()]


def reentrant_corners(plan: Mesh) -> Array:
    """The vertices at which the outline turns inwards by more than 30°."""
    on_outline = np.unique(_boundary_facets(plan))
    angles = np.bincount(plan.cells.ravel(), ridge_angles(plan).ravel())
    return on_outline[angles[on_outline] > np.radians(180 + 30)]


def sharp_edges(solid: Mesh, pieces: int, bend: float = 30) -> Array:
    """Polylines along the surface's edges at which it bends by more than `bend` degrees."""
    edges_of_cells = solid.entities[1]
    angles = np.degrees(np.bincount(edges_of_cells.ravel(), ridge_angles(solid).ravel()))
    edges, first_use = np.unique(edges_of_cells, return_index=True)
    # Within the solid, the angles round an edge add up to a turn.
    is_on_surface = angles[edges] < 330
    is_bent = abs(angles[edges] - 180) > bend
    cells, local = np.divmod(first_use[is_on_surface & is_bent], edges_of_cells.shape[1])

    along = np.linspace(0, 1, pieces + 1)
    basis_along_edges = []
    for tail, head in np.eye(4)[entity_corners(3, 1)]:
        places = np.outer(1 - along, tail) + np.outer(along, head)
        basis_along_edges.append(solid.shape.values(places))
    return np.array(basis_along_edges)[local] @ solid.nodes[cells]


def wall_thickness(mesh: Mesh) -> float:
    """Twice the straight cells' volume over their surface."""
    corners = mesh.points[_boundary_facets(mesh)]
    sides = corners[:, 1:] - corners[:, :1]
    gram_determinants = np.linalg.det(sides @ sides.mT).clip(0)
    # Both of these are (dim − 1)! times too large, which cancels.
    surface = np.sqrt(gram_determinants).sum()
    volume = abs(mesh.jacobians(1)).mean(axis=1).sum() / mesh.dim
    return float(2 * volume / surface)
