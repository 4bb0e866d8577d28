"""The mesh that a Gmsh script itself describes, with its sizes, fields, layers and order."""

from dataclasses import replace

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.importing.ledger import Ledger
from finfem.importing.meshes.building import build
from finfem.importing.meshes.through_gmsh import from_gmsh
from finfem.importing.request import Request
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.session import DEFAULTS, Gmsh
from finfem.model import limits

HIGHEST_ORDER = 5
"""Gmsh's equidistant nodes gain the outline nothing beyond this."""


def scripts_own_mesh(gmsh: Gmsh, request: Request, unit: float, ledger: Ledger) -> Mesh:
    option, dim = gmsh.option, gmsh.model.getDimension()
    if request.mesh_size:
        size, largest = request.mesh_size / unit, option.getNumber("Mesh.MeshSizeMax")
        if largest < DEFAULTS["Mesh.MeshSizeMax"]:
            # All of the script's sizes shrink together, so that a series of meshes keeps its grading.
            option.setNumber("Mesh.MeshSizeFactor", size / largest)
        else:
            option.setNumber("Mesh.MeshSizeMax", size / option.getNumber("Mesh.MeshSizeFactor"))
    size = option.getNumber("Mesh.MeshSizeMax") * option.getNumber("Mesh.MeshSizeFactor")
    extents = np.sort(np.diff(np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)), axis=0)[0])[::-1]
    # A fin may fill little of its box, but seldom less than a tenth of its two longest sides.
    if extents[: min(dim, 2)].prod() > 10 * limits.CELLS * size ** min(dim, 2):
        raise InputError("", f"a mesh size of {size * unit:g} m would give more than {limits.CELLS:,} cells")
    order = min(request.order or int(option.getNumber("Mesh.ElementOrder")), HIGHEST_ORDER)
    option.setNumber("Mesh.ElementOrder", order)
    option.setNumber("Mesh.SecondOrderIncomplete", 0)
    gmsh.model.mesh.clear()
    gmsh.model.mesh.generate(dim)
    own = Ledger(request.path.name)
    mesh = build(from_gmsh(gmsh), replace(request, mesh_size=None), unit, own)
    ledger.warns(*own.close(mesh))

    # Two orders more show how far the cells are from the true outline, which the elements' own estimate cannot.
    measures = _measures(gmsh, dim)
    gmsh.model.mesh.setOrder(order + 2)
    return replace(mesh, geometry_error=2 * float(abs(measures / _measures(gmsh, dim) - 1).max(initial=0)))


def _measures(gmsh: Gmsh, dim: int) -> Array:
    """Return the length, area or volume of each entity that has cells or facets."""
    measures = []
    for own_dim, tag in (entity for entity in gmsh.model.getEntities() if max(dim - 1, 1) <= entity[0] <= dim):
        total = 0.0
        for kind in gmsh.model.mesh.getElementTypes(own_dim, tag):
            points, weights = gmsh.model.mesh.getIntegrationPoints(kind, "Gauss8")
            total += abs(gmsh.model.mesh.getJacobians(kind, points, tag)[1].reshape(-1, len(weights)) @ weights).sum()
        measures += [total] if total else []
    return np.array(measures)
