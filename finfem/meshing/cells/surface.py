"""The geometry of a mesh's boundary."""

import numpy as np

from finfem.arrays import Array
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.simplex import facet_corners


def outward_normals(mesh: Mesh, cells: Array, local: Array) -> Array:
    """Return the outward normals of these facets of a plane or a solid mesh, as if the facets were straight.

    Each normal is as long as its facet's area.
    """
    corners = mesh.nodes[cells[:, None], facet_corners(mesh.dim)[local]]
    sides = corners[:, 1:] - corners[:, :1]
    if mesh.dim == 3:
        normals = np.cross(sides[:, 0], sides[:, 1]) / 2
    else:
        dx, dy = sides[:, 0].T
        normals = np.column_stack([dy, -dx])
    from_opposite_vertex = corners[:, 0] - mesh.nodes[cells, local]
    signs = np.sign((from_opposite_vertex * normals).sum(axis=1, keepdims=True))
    return signs * normals
