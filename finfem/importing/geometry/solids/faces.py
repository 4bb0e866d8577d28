"""The curved faces of Gmsh's model, as triangles of a high degree."""

import numpy as np

from finfem.arrays import Array
from finfem.importing.geometry.solids.curving import TRUE_DEGREE
from finfem.meshing.cells.simplex import blending, lagrange
from finfem.meshing.session import Gmsh

ANGLES = {"Cylinder": [True, False], "Torus": [True, True]}
"""The kinds of face that fillets, holes and pins have, and which of their parameters are angles."""


def faces_of(gmsh: Gmsh, plane: bool) -> list[int]:
    return [tag for _, tag in gmsh.model.getEntities(2) if (gmsh.model.getType(2, tag) == "Plane") == plane]


def true_triangles(gmsh: Gmsh) -> Array:
    """The Lagrange nodes of those on the faces that are not plane. The rest of the mesh is dropped, to save time."""
    if not (faces := faces_of(gmsh, plane=False)):
        return np.zeros((0, lagrange(2, TRUE_DEGREE).size, 3))
    gmsh.model.mesh.clear([*gmsh.model.getEntities(3), *((2, face) for face in faces_of(gmsh, plane=True))])
    gmsh.model.mesh.setOrder(TRUE_DEGREE)
    kind, basis = gmsh.model.mesh.getElementType("Triangle", TRUE_DEGREE), lagrange(2, TRUE_DEGREE)
    places = gmsh.model.mesh.getElementProperties(kind)[4].reshape(-1, 2)
    places = np.column_stack([1 - places.sum(axis=1), places])
    to_our_nodes = np.linalg.inv(basis.values(places))
    # A node in the middle of each side says whether that side lies on one of the face's curves.
    middles = [int(abs(places - (1 - corner) / 2).sum(axis=1).argmin()) for corner in np.eye(3)]

    tags, xyz, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    points, triangles = np.zeros((int(tags.max()) + 1, 3)), []
    points[tags] = xyz.reshape(-1, 3)
    for face in faces:
        nodes = gmsh.model.mesh.getElementsByType(kind, face)[1].reshape(-1, basis.size)
        if not (angles := ANGLES.get(gmsh.model.getType(2, face))):
            triangles.append(to_our_nodes @ points[nodes])
            continue
        on_curves = ~np.isin(nodes[:, middles], gmsh.model.mesh.getNodes(2, face, returnParametricCoord=False)[0])
        needed = (places.max(axis=1) > 1 - 1e-9) | (on_curves[:, None] & (abs(places) < 1e-9)).any(axis=2)
        needed[:, -1] = True  # An inner node, which tells on which side of a seam the triangle lies.
        uv = np.zeros((*nodes.shape, 2))
        uv[needed] = gmsh.model.getParametrization(2, face, points[nodes[needed]].ravel()).reshape(-1, 2)
        uv -= 2 * np.pi * np.round((uv - uv[:, -1:]) / (2 * np.pi)) * angles
        even = _evenly_spaced(to_our_nodes @ uv, on_curves)
        triangles.append(gmsh.model.getValue(2, face, even.ravel()).reshape(-1, basis.size, 3))
    return np.concatenate(triangles)


def _evenly_spaced(uv: Array, on_curves: Array) -> Array:
    """Triangles that are straight in the face's parameters, but where they follow its curves.

    Gmsh projects evenly spaced points of a chord instead, and a polynomial follows those a hundred times less well.
    """
    basis = lagrange(2, TRUE_DEGREE)
    straight = basis.nodes @ uv[:, :3]
    bulges = (uv - straight)[:, basis.facet_nodes[:, 2:]] * on_curves[..., None, None]
    return straight + np.einsum("fne,cfea->cna", blending(TRUE_DEGREE), bulges)
