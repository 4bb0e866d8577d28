"""The geometry of a mesh's boundary."""

import math

import numpy as np

from finfem.arrays import Array
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.simplex import facet_corners


def outward_normals(mesh: Mesh, cells: Array, local: Array) -> Array:
    """Return those of these facets of a plane or a solid mesh, as if they were straight.

    Each is as long as its area.
    """
    corners = mesh.nodes[cells[:, None], facet_corners(mesh.dim)[local]]
    sides = corners[:, 1:] - corners[:, :1]
    normals = np.cross(sides[:, 0], sides[:, 1]) if mesh.dim == 3 else sides[:, 0, ::-1] * [1, -1]
    outward = np.sign(((corners[:, 0] - mesh.nodes[cells, local]) * normals).sum(axis=1, keepdims=True))
    return outward * normals / math.factorial(mesh.dim - 1)
