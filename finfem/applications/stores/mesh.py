"""The mesh of a latent heat store: one pitch's section in (r, z), or the cross-section of lengthwise fins."""

import cmath
import math
from dataclasses import replace
from functools import partial

import numpy as np

from finfem.applications.stores.shape import LatentStore
from finfem.meshing.cells.extrusion import grid, lines_between
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.naming import with_regions, with_surfaces
from finfem.meshing.first_mesh import MeshRequest, within_limit
from finfem.meshing.shapes.plates import Plan, plate_mesh
from finfem.meshing.shapes.solids import levels_of
from finfem.model.shapes.planar import rectangle
from finfem.model.shapes.tubes import Contour


def mesh_a_store(request: MeshRequest) -> Mesh:
    store = request.problem.fin
    assert isinstance(store, LatentStore)
    return within_limit(partial(store_mesh, store, request.mirrors), request.mesh_size)


def store_mesh(store: LatentStore, mirrors: str, mesh_size: float | None) -> Mesh:
    bore, root, tip, shell = store.radii
    if store.pitch:
        radii = lines_between(bore, shell, [root, tip], mesh_size or store.pitch / 2)
        mesh = grid(radii, levels_of(store.thickness, store.pitch, "z" in mirrors, mesh_size), lambda r, z: r > 0)
        r, z = mesh.nodes.mean(axis=1).T
        in_tube, in_fin = r < root, (r > root) & (r < tip) & (abs(z) < store.thickness / 2)
        mesh = with_surfaces(mesh, {"inside": mesh.on_plane(0, bore), "shell": mesh.on_plane(0, shell)})
        mesh = replace(mesh, is_section=True, mirrors={1: 0.0} if "z" in mirrors else {})
    else:
        count, circles = store.fins or 0, [Contour(0j, radius * (1 + 1j)) for radius in store.radii]
        blade = rectangle(complex(root / 2 + bore / 2, -store.thickness / 2), complex(tip, store.thickness / 2))
        fins = ((tuple(own * cmath.rect(1, math.tau * i / count) for own in blade), "blade") for i in range(count))
        drawn = Plan(circles[3], (), ((circles[0], "inside"),), regions=((circles[1], "tube"), *fins))
        mesh = plate_mesh(replace(drawn, mirrors=tuple("xy".index(axis) for axis in mirrors)), mesh_size, 1e-5)
        in_tube, in_fin = (np.isin(mesh.cell_tags, mesh.regions[name]) for name in ("tube", "blade"))
        surfaces = {"inside": mesh.surfaces["inside"], "shell": mesh.surfaces["edge"]}
        mesh = replace(mesh, surfaces=surfaces, regions={}, triangulation=None)
    return with_regions(mesh, {"tube": in_tube, "fin": in_fin, "store": ~(in_tube | in_fin)})
