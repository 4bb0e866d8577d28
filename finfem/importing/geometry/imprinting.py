"""Rectangles that are imprinted on the plane faces of a CAD solid, such as the places of chips."""

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.importing.geometry.solids.faces import faces_of
from finfem.importing.ledger import Ledger
from finfem.importing.request import Box
from finfem.meshing.session import Gmsh

NEAR = 2e-3
"""A patch whose corners are within this share of its size from a face's plane is laid on to it."""
LEAST_SHARE = 0.5
"""A screw's hole may take some of a patch. With less than this on the solid, it is in the wrong place."""


def rectangle_on_a_face(gmsh: Gmsh, name: str, corners: Box, unit: float) -> tuple[int, float]:
    """Add it to the model, and return its tag and its area."""
    points = np.array(corners) / unit
    if len(points) == 2:
        first = np.flatnonzero(abs(points[1] - points[0]) > NEAR * np.linalg.norm(points[1] - points[0]))[0]
        points = np.array([points[0], np.where(np.arange(3) == first, points[1], points[0]), points[1]])
    points = np.vstack([points, points[0] + points[2] - points[1]])
    offsets = [_from_the_plane(gmsh, face, points) for face in faces_of(gmsh, plane=True)]
    nearest = min(offsets, key=lambda own: abs(own).max(), default=np.full((4, 3), np.inf))
    if abs(nearest).max() > NEAR * np.linalg.norm(points[2] - points[0]):
        raise InputError(
            f"fin.patches.{name}", "lies on no plane face of the solid; `finfem mesh` lists its faces and size"
        )
    occ = gmsh.model.occ
    tags = [occ.addPoint(*point) for point in (points - nearest).tolist()]
    face = occ.addPlaneSurface([occ.addCurveLoop([occ.addLine(tags[i - 1], tags[i]) for i in range(4)])])
    return face, occ.getMass(2, face)


def _from_the_plane(gmsh: Gmsh, face: int, points: Array) -> Array:
    middle = np.mean(gmsh.model.getParametrizationBounds(2, face), axis=0)
    origin, normal = gmsh.model.getValue(2, face, middle), gmsh.model.getNormal(face, middle)
    return np.outer((points - origin) @ normal, normal)


def on_the_solid(
    gmsh: Gmsh, name: str, pieces: list[tuple[int, int]], area: float, ledger: Ledger
) -> list[tuple[int, int]]:
    """Return the pieces of an imprinted rectangle that are on the outside of the solid. Loose ones are removed."""
    volumes = {piece: len(gmsh.model.getAdjacencies(*piece)[0]) for piece in pieces}
    kept = [piece for piece in pieces if volumes[piece] == 1]
    if (share := sum(gmsh.model.occ.getMass(*piece) for piece in kept) / area) < LEAST_SHARE:
        raise InputError(
            f"fin.patches.{name}", f"has only {share:.0%} of its area on the solid's outside; check its place"
        )
    if share < 0.999:
        ledger.warns(f"fin.patches.{name}: {1 - share:.1%} of it is over a hole or an edge, and is left out")
    gmsh.model.removeEntities([piece for piece in pieces if not volumes[piece]])
    return kept
