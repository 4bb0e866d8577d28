"""A plate as a solid: its mesh extruded through the thickness, with one pitch of its tube's wall."""

from dataclasses import replace

import numpy as np

from finfem.meshing.cover import patch_names
from finfem.meshing.extrusion import extruded, lines_between
from finfem.meshing.mesh import INTERNAL, PATCH, Mesh
from finfem.meshing.naming import with_surfaces

ROOT = INTERNAL + "root"
"""Where the fin meets its tube's wall."""


def levels_of(thickness: float, pitch: float | None, mirrored: bool, mesh_size: float | None) -> list[float]:
    """With a `pitch`, they go on beside the fin to the middle of the gap."""
    levels = lines_between(0.0, (pitch or thickness) / 2, [thickness / 2], mesh_size)
    return levels if mirrored else [-level for level in levels[:0:-1]] + levels


def solid_plate(plate: Mesh, thickness: float, pitch: float | None, mirrored: bool, mesh_size: float | None) -> Mesh:
    """The fin from z = −thickness/2 to thickness/2, and one `pitch` of the region `tube` if there is one."""
    in_tube = np.isin(plate.cell_tags, plate.regions.get("tube", ()))
    levels = np.array(levels_of(thickness, pitch if in_tube.any() else None, mirrored, mesh_size))
    in_fin = abs(levels[1:] + levels[:-1]) < thickness
    mesh = extruded(plate, levels.tolist(), in_tube | in_fin[:, None])

    z = mesh.facet_middles[..., 2] / (thickness / 2)
    of_fin = np.isin(mesh.cell_tags, plate.regions["fin"])[:, None]
    masks = {"faces": of_fin & (abs(abs(z) - 1) < 1e-9)}
    for name in patch_names(plate):
        masks[name] = masks["faces"] & (z < 0) & np.isin(mesh.cell_tags, plate.regions[PATCH + name])[:, None]
        masks["faces"] &= ~masks[name]
    surfaces = dict(plate.surfaces)
    if in_tube.any():
        on_wall = np.isin(mesh.facet_tags, surfaces.pop("base"))
        masks |= {"tube": on_wall & (abs(z) > 1), ROOT: on_wall & (abs(z) < 1)}
    mirrors = {**plate.mirrors, **({2: 0.0} if mirrored else {})}
    return with_surfaces(replace(mesh, surfaces=surfaces, mirrors=mirrors), masks)
