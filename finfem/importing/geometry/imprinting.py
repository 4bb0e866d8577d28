"""Rectangles that are imprinted on the plane faces of a CAD solid, such as the places of chips."""

from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.importing.geometry.entities import Entity, owners_of, plane_faces
from finfem.importing.ledger import Ledger
from finfem.importing.request import Box
from finfem.meshing.session import Gmsh

NEAR = 2e-3
"""A patch whose corners are within this share of its size from a face's plane is laid on to it."""
LEAST_SHARE = 0.5
"""A screw's hole may take some of a patch. With less than this on the solid, it is in the wrong place."""
WHOLE_SHARE = 0.999
"""With at least this share of a patch on the solid, there is no warning."""


class Rectangle(NamedTuple):
    """A rectangle in Gmsh's model, with its tag and its area there."""

    face: int
    area: float


def rectangle_on_a_face(gmsh: Gmsh, name: str, corners: Box, unit: float) -> Rectangle:
    """Add a patch's rectangle to the model, in the plane of the face that is nearest to it."""
    points = _four_corners(np.array(corners) / unit)
    offsets = [_from_the_plane(gmsh, face, points) for face in plane_faces(gmsh)]
    nearest = min(offsets, key=lambda offset: abs(offset).max(), default=None)
    diagonal = np.linalg.norm(points[2] - points[0])
    if nearest is None or abs(nearest).max() > NEAR * diagonal:
        raise InputError(
            f"fin.patches.{name}", "lies on no plane face of the solid; `finfem mesh` lists its faces and size"
        )
    occ = gmsh.model.occ
    vertices = [occ.addPoint(*point) for point in (points - nearest).tolist()]
    sides = [occ.addLine(vertices[i - 1], vertices[i]) for i in range(4)]
    face = occ.addPlaneSurface([occ.addCurveLoop(sides)])
    return Rectangle(face, occ.getMass(2, face))


def _four_corners(given: Array) -> Array:
    """Complete a rectangle from three corners in their order, or from two opposite ones if it lies along the axes."""
    if len(given) == 3:
        first, second, third = given
    else:
        first, third = given
        diagonal = third - first
        axes_in_its_plane = np.flatnonzero(abs(diagonal) > NEAR * np.linalg.norm(diagonal))
        axis = axes_in_its_plane[0]
        second = first.copy()
        second[axis] = third[axis]
    return np.array([first, second, third, first + third - second])


def _from_the_plane(gmsh: Gmsh, face: int, points: Array) -> Array:
    """Give the vector from a face's plane to each point."""
    middle = np.mean(gmsh.model.getParametrizationBounds(2, face), axis=0)
    origin = gmsh.model.getValue(2, face, middle)
    normal = gmsh.model.getNormal(face, middle)
    return np.outer((points - origin) @ normal, normal)


def on_the_solid(gmsh: Gmsh, name: str, pieces: list[Entity], area: float, ledger: Ledger) -> list[Entity]:
    """Choose the pieces of an imprinted rectangle that are on the outside of the solid. Loose ones are removed."""
    volume_counts = {piece: len(owners_of(gmsh, *piece)) for piece in pieces}
    outer = [piece for piece in pieces if volume_counts[piece] == 1]
    loose = [piece for piece in pieces if volume_counts[piece] == 0]
    share = sum(gmsh.model.occ.getMass(*piece) for piece in outer) / area
    if share < LEAST_SHARE:
        raise InputError(
            f"fin.patches.{name}", f"has only {share:.0%} of its area on the solid's outside; check its place"
        )
    if share < WHOLE_SHARE:
        ledger.warns(f"fin.patches.{name}: {1 - share:.1%} of it is over a hole or an edge, and is left out")
    gmsh.model.removeEntities(loose)
    return outer
