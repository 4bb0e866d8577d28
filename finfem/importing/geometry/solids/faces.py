"""The curved faces of Gmsh's model, as triangles of a high degree."""

import numpy as np

from finfem.arrays import Array
from finfem.importing.geometry.entities import curved_faces, plane_faces
from finfem.importing.geometry.solids.curving import TRUE_DEGREE
from finfem.meshing.cells.simplex import blending, lagrange
from finfem.meshing.session import Gmsh

ANGLES = {"Cylinder": [True, False], "Torus": [True, True]}
"""The kinds of face that fillets, holes and pins have, and which of their parameters are angles."""
ROUNDING = 1e-9
"""A barycentric coordinate is 0 or 1 if it is this close."""


def true_triangles(gmsh: Gmsh) -> Array:
    """Give the Lagrange nodes of the mesh's triangles on the faces that are not plane.

    The rest of Gmsh's mesh is dropped, to save time.
    """
    faces = curved_faces(gmsh)
    basis = lagrange(2, TRUE_DEGREE)
    if not faces:
        return np.zeros((0, basis.size, 3))
    unwanted = gmsh.model.getEntities(3) + [(2, face) for face in plane_faces(gmsh)]
    gmsh.model.mesh.clear(unwanted)
    gmsh.model.mesh.setOrder(TRUE_DEGREE)

    kind = gmsh.model.mesh.getElementType("Triangle", TRUE_DEGREE)
    places = _places_of_nodes(gmsh, kind)
    to_our_nodes = np.linalg.inv(basis.values(places))
    tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    points = np.zeros((int(tags.max()) + 1, 3))
    points[tags] = coordinates.reshape(-1, 3)

    triangles = []
    for face in faces:
        _, nodes = gmsh.model.mesh.getElementsByType(kind, face)
        nodes = nodes.reshape(-1, basis.size)
        if gmsh.model.getType(2, face) in ANGLES:
            on_curves = _sides_on_curves(gmsh, face, nodes, places)
            uv = _parameters(gmsh, face, points[nodes], places, on_curves)
            even = _evenly_spaced(to_our_nodes @ uv, on_curves)
            triangles.append(gmsh.model.getValue(2, face, even.ravel()).reshape(-1, basis.size, 3))
        else:
            triangles.append(to_our_nodes @ points[nodes])
    return np.concatenate(triangles)


def _places_of_nodes(gmsh: Gmsh, kind: int) -> Array:
    """Give the barycentric coordinates of the nodes of a kind of triangle, in Gmsh's order."""
    *_, reference_coordinates, _ = gmsh.model.mesh.getElementProperties(kind)
    local = reference_coordinates.reshape(-1, 2)
    return np.column_stack([1 - local.sum(axis=1), local])


def _sides_on_curves(gmsh: Gmsh, face: int, nodes: Array, places: Array) -> Array:
    """Say of each triangle's three sides whether they lie on one of the face's curves, as their middle nodes tell."""
    middles_of_sides = (1 - np.eye(3)) / 2
    middle_nodes = [int(abs(places - middle).sum(axis=1).argmin()) for middle in middles_of_sides]
    within_the_face, _, _ = gmsh.model.mesh.getNodes(2, face, returnParametricCoord=False)
    return ~np.isin(nodes[:, middle_nodes], within_the_face)


def _parameters(gmsh: Gmsh, face: int, triangles: Array, places: Array, on_curves: Array) -> Array:
    """Find the face's parameters u and v at the triangles' corners, and along their sides that lie on curves."""
    is_a_corner = places.max(axis=1) > 1 - ROUNDING
    is_on_side = abs(places) < ROUNDING
    is_on_a_curve = (on_curves[:, None] & is_on_side).any(axis=2)
    needed = is_a_corner | is_on_a_curve
    needed[:, -1] = True  # This is an inner node, which tells on which side of a seam the triangle lies.
    uv = np.zeros((*needed.shape, 2))
    uv[needed] = gmsh.model.getParametrization(2, face, triangles[needed].ravel()).reshape(-1, 2)

    are_angles = ANGLES[gmsh.model.getType(2, face)]
    turns_from_inner_node = np.round((uv - uv[:, -1:]) / (2 * np.pi))
    return uv - 2 * np.pi * turns_from_inner_node * are_angles


def _evenly_spaced(uv: Array, on_curves: Array) -> Array:
    """Make triangles that are straight in the face's parameters, but where they follow its curves.

    Gmsh projects evenly spaced points of a chord instead, and a polynomial follows those a hundred times less well.
    """
    basis = lagrange(2, TRUE_DEGREE)
    straight = basis.nodes @ uv[:, :3]
    within_sides = basis.facet_nodes[:, 2:]
    bulges = (uv - straight)[:, within_sides] * on_curves[..., None, None]
    return straight + np.einsum("fne,cfea->cna", blending(TRUE_DEGREE), bulges)
