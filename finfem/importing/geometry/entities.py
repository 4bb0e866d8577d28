"""Questions to Gmsh about the points, curves, faces and volumes of its model, which it calls entities."""

from typing import TypeAlias

import numpy as np

from finfem.arrays import Array
from finfem.meshing.session import Gmsh

Entity: TypeAlias = tuple[int, int]
"""Gmsh knows an entity by its dimension and its tag."""


def tags_of(gmsh: Gmsh, dim: int) -> list[int]:
    return [tag for _, tag in gmsh.model.getEntities(dim)]


def is_plane(gmsh: Gmsh, face: int) -> bool:
    return gmsh.model.getType(2, face) == "Plane"


def plane_faces(gmsh: Gmsh) -> list[int]:
    return [face for face in tags_of(gmsh, 2) if is_plane(gmsh, face)]


def curved_faces(gmsh: Gmsh) -> list[int]:
    return [face for face in tags_of(gmsh, 2) if not is_plane(gmsh, face)]


def owners_of(gmsh: Gmsh, dim: int, tag: int) -> list[int]:
    """List the entities that this one bounds, such as the volumes on the two sides of a face."""
    owners, _ = gmsh.model.getAdjacencies(dim, tag)
    return owners.tolist()


def boundary_of(gmsh: Gmsh, dim: int, tag: int) -> list[int]:
    """List the entities that bound this one, such as the curves round a face."""
    _, boundary = gmsh.model.getAdjacencies(dim, tag)
    return boundary.tolist()


def bounding_box(gmsh: Gmsh, dim: int = -1, tag: int = -1) -> Array:
    """Give the lowest and the highest corner of the box round an entity, or by default round the whole model."""
    return np.reshape(gmsh.model.getBoundingBox(dim, tag), (2, 3))


def diagonal(gmsh: Gmsh) -> float:
    """Measure the diagonal of the box round the whole model."""
    lowest, highest = bounding_box(gmsh)
    return float(np.linalg.norm(highest - lowest))
