"""The mesh of a latent heat store: one pitch's section in (r, z), or the cross-section of lengthwise fins."""

import cmath
import math
from dataclasses import replace
from functools import partial

import numpy as np

from finfem.applications.stores.shape import LatentStore
from finfem.arrays import Array
from finfem.meshing.cells.extrusion import grid, lines_between
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.naming import with_regions, with_surfaces
from finfem.meshing.first_mesh import MeshRequest, within_limit
from finfem.meshing.shapes.plates import Plan, plate_mesh
from finfem.meshing.shapes.solids import levels_of
from finfem.model.shapes.planar import rectangle
from finfem.model.shapes.tubes import Contour

OUTLINE_ERROR = 1e-5
"""The relative distance by which the mesh may miss the circles of a cross-section."""


def mesh_a_store(request: MeshRequest) -> Mesh:
    store = request.problem.fin
    assert isinstance(store, LatentStore)
    return within_limit(partial(store_mesh, store, request.mirrors), request.mesh_size)


def store_mesh(store: LatentStore, mirrors: str, mesh_size: float | None) -> Mesh:
    """Return the mesh, with the surfaces `inside` and `shell`, and the regions `tube`, `fin` and `store`."""
    if store.pitch:
        return _with_annular_fins(store, "z" in mirrors, mesh_size)
    return _with_lengthwise_fins(store, mirrors, mesh_size)


def _with_annular_fins(store: LatentStore, mirrored: bool, mesh_size: float | None) -> Mesh:
    """Return the section in (r, z) of one pitch, with the fin's middle at z = 0."""
    assert store.pitch is not None
    bore, root, tip, shell = store.radii
    radii = lines_between(bore, shell, [root, tip], mesh_size or store.pitch / 2)
    levels = levels_of(store.thickness, store.pitch, mirrored, mesh_size)
    mesh = grid(radii, levels, lambda r, z: r > 0)

    r, z = mesh.nodes.mean(axis=1).T
    in_tube = r < root
    in_fin = (r > root) & (r < tip) & (abs(z) < store.thickness / 2)
    mesh = with_surfaces(mesh, {"inside": mesh.on_plane(0, bore), "shell": mesh.on_plane(0, shell)})
    mesh = replace(mesh, is_section=True, mirrors={1: 0.0} if mirrored else {})
    return _with_materials(mesh, in_tube, in_fin)


def _with_lengthwise_fins(store: LatentStore, mirrors: str, mesh_size: float | None) -> Mesh:
    """Return the cross-section, with the first fin along +x."""
    assert store.fins is not None
    bore, root, tip, shell = store.radii
    # A fin is drawn from the middle of the tube's wall, so that its sides cut the tube's outside.
    within_the_wall = root / 2 + bore / 2
    blade = rectangle(complex(within_the_wall, -store.thickness / 2), complex(tip, store.thickness / 2))
    blades = []
    for number in range(store.fins):
        turn = cmath.rect(1, math.tau * number / store.fins)
        blades.append((tuple(corner * turn for corner in blade), "blade"))

    plan = Plan(
        outline=Contour.circle(0j, shell),
        side_names=(),
        holes=((Contour.circle(0j, bore), "inside"),),
        regions=((Contour.circle(0j, root), "tube"), *blades),
        mirrors=tuple("xy".index(axis) for axis in mirrors),
    )
    mesh = plate_mesh(plan, mesh_size, OUTLINE_ERROR)

    in_tube = np.isin(mesh.cell_tags, mesh.regions["tube"])
    in_fin = np.isin(mesh.cell_tags, mesh.regions["blade"])
    surfaces = {"inside": mesh.surfaces["inside"], "shell": mesh.surfaces["edge"]}
    mesh = replace(mesh, surfaces=surfaces, regions={}, triangulation=None)
    return _with_materials(mesh, in_tube, in_fin)


def _with_materials(mesh: Mesh, in_tube: Array, in_fin: Array) -> Mesh:
    return with_regions(mesh, {"tube": in_tube, "fin": in_fin, "store": ~(in_tube | in_fin)})
