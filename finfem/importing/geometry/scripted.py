"""The mesh that a Gmsh script itself describes, with its sizes, fields, layers and order."""

from dataclasses import replace

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.importing.geometry.entities import bounding_box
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
    dim = gmsh.model.getDimension()
    if request.mesh_size:
        _set_largest_size(gmsh, request.mesh_size / unit)
    _refuse_too_many_cells(gmsh, dim, unit)

    order = request.order or int(gmsh.option.getNumber("Mesh.ElementOrder"))
    order = min(order, HIGHEST_ORDER)
    gmsh.option.setNumber("Mesh.ElementOrder", order)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 0)
    gmsh.model.mesh.clear()
    gmsh.model.mesh.generate(dim)

    ledger_of_cells = Ledger(request.path.name)
    mesh = build(from_gmsh(gmsh), replace(request, mesh_size=None), unit, ledger_of_cells)
    ledger.warns(*ledger_of_cells.close(mesh))
    return replace(mesh, geometry_error=_geometry_error(gmsh, dim, order))


def _set_largest_size(gmsh: Gmsh, size: float) -> None:
    scripts_largest = gmsh.option.getNumber("Mesh.MeshSizeMax")
    if scripts_largest < DEFAULTS["Mesh.MeshSizeMax"]:
        # All of the script's sizes shrink together, so that a series of meshes keeps its grading.
        gmsh.option.setNumber("Mesh.MeshSizeFactor", size / scripts_largest)
    else:
        gmsh.option.setNumber("Mesh.MeshSizeMax", size / gmsh.option.getNumber("Mesh.MeshSizeFactor"))


def _refuse_too_many_cells(gmsh: Gmsh, dim: int, unit: float) -> None:
    size = gmsh.option.getNumber("Mesh.MeshSizeMax") * gmsh.option.getNumber("Mesh.MeshSizeFactor")
    lowest, highest = bounding_box(gmsh)
    longest_first = np.sort(highest - lowest)[::-1]
    # A fin may fill little of its box, but seldom less than a tenth of its two longest sides.
    sides = longest_first[: min(dim, 2)]
    if sides.prod() > 10 * limits.CELLS * size ** min(dim, 2):
        raise InputError("", f"a mesh size of {size * unit:g} m would give more than {limits.CELLS:,} cells")


def _geometry_error(gmsh: Gmsh, dim: int, order: int) -> float:
    """Estimate the cells' error in size, as twice the largest share by which two orders more change an entity's.

    That shows how far the cells are from the true outline, which the elements' own estimate cannot.
    """
    as_meshed = _measures(gmsh, dim)
    gmsh.model.mesh.setOrder(order + 2)
    at_higher_order = _measures(gmsh, dim)
    changes = abs(as_meshed / at_higher_order - 1)
    return 2 * float(changes.max(initial=0))


def _measures(gmsh: Gmsh, mesh_dim: int) -> Array:
    """Measure the length, area or volume of each entity that has cells or facets."""
    lowest_dim = max(mesh_dim - 1, 1)
    measures = [_measure(gmsh, dim, tag) for dim, tag in gmsh.model.getEntities() if lowest_dim <= dim <= mesh_dim]
    return np.array([measure for measure in measures if measure])


def _measure(gmsh: Gmsh, dim: int, tag: int) -> float:
    total = 0.0
    for kind in gmsh.model.mesh.getElementTypes(dim, tag):
        points, weights = gmsh.model.mesh.getIntegrationPoints(kind, "Gauss8")
        _, determinants, _ = gmsh.model.mesh.getJacobians(kind, points, tag)
        of_elements = determinants.reshape(-1, len(weights)) @ weights
        total += abs(of_elements).sum()
    return total
