"""The corners of a plate and the edges of a solid, here called ridges: their angles, and the walls' thickness."""

from functools import cache

import numpy as np

from finfem.arrays import Array
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.simplex import entity_corners, facet_corners, lagrange


@cache
def sides_of_ridges(dim: int) -> Array:
    """The two facets that meet in each ridge of a cell. They lie opposite the vertices that the ridge lacks."""
    return np.array([sorted(set(range(dim + 1)) - set(ends)) for ends in entity_corners(dim, dim - 2).tolist()])


@cache
def _slopes_at_ridges(dim: int, degree: int) -> Array:
    middles = np.eye(dim + 1)[entity_corners(dim, dim - 2)].mean(axis=1)
    return lagrange(dim, degree).gradients(middles).transpose(1, 0, 2)


def ridge_angles(mesh: Mesh) -> Array:
    """Return the angle within each curved cell, at the middle of each ridge."""
    tangents = _slopes_at_ridges(mesh.dim, mesh.degree) @ (mesh.nodes - mesh.nodes[:, :1])[:, None]
    # The gradient of a barycentric coordinate is the inward normal of the facet on which that vanishes.
    normals = np.linalg.inv(tangents).mT
    normals = np.concatenate([-normals.sum(axis=2, keepdims=True), normals], axis=2)
    sides = sides_of_ridges(mesh.dim)
    first, second = (normals[:, np.arange(len(sides)), side] for side in sides.T)
    cosines = -(first * second).sum(axis=2) / np.sqrt((first**2).sum(axis=2) * (second**2).sum(axis=2))
    return np.arccos(cosines.clip(-1, 1 - 1e-12))


def reentrant_corners(plan: Mesh) -> Array:
    """The vertices at which the outline turns inwards by more than 30°."""
    on_outline = np.unique(plan.cells[:, facet_corners(2)][plan.boundary()])
    return on_outline[np.bincount(plan.cells.ravel(), ridge_angles(plan).ravel())[on_outline] > np.radians(210)]


def sharp_edges(solid: Mesh, pieces: int, bend: float = 30) -> Array:
    """Polylines along the surface's edges at which it bends by more than `bend` degrees.

    Within the solid, the angles round an edge add up to a turn.
    """
    numbers = solid.entities[1]
    angles = np.degrees(np.bincount(numbers.ravel(), ridge_angles(solid).ravel()))
    edges, first = np.unique(numbers, return_index=True)
    cells, local = np.divmod(first[(abs(angles[edges] - 180) > bend) & (angles[edges] < 330)], numbers.shape[1])
    along, ends = np.linspace(0, 1, pieces + 1), np.eye(4)[entity_corners(3, 1)]
    shapes = np.array([solid.shape.values(np.outer(1 - along, tail) + np.outer(along, head)) for tail, head in ends])
    return shapes[local] @ solid.nodes[cells]


def wall_thickness(mesh: Mesh) -> float:
    """Twice the straight cells' volume over their surface."""
    corners = mesh.points[mesh.cells[:, facet_corners(mesh.dim)][mesh.boundary()]]
    sides = corners[:, 1:] - corners[:, :1]
    surface = np.sqrt(np.linalg.det(sides @ sides.mT).clip(0)).sum()
    return float(2 * abs(mesh.jacobians(1)).mean(axis=1).sum() / mesh.dim / surface)
