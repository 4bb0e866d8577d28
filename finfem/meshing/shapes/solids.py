"""A plate as a solid: its mesh extruded through the thickness, with one pitch of its tube's wall."""

from dataclasses import replace

import numpy as np

from finfem.arrays import Array
from finfem.meshing.cells.extrusion import extruded, lines_between
from finfem.meshing.cells.mesh import INTERNAL, PATCH, Mesh, compact
from finfem.meshing.cells.naming import with_surfaces
from finfem.meshing.cells.refine import graded, split
from finfem.meshing.cells.simplex import facet_corners, lagrange
from finfem.meshing.cover import side_names

ROOT = INTERNAL + "root"
"""Where the fin meets its tube's wall."""
ROOT_GRADING = 0.2
"""The thickness of one layer at the root, over that of the next."""
RING, BESIDE = 1.5, 0.9
"""These are the widest ring of cells round the root, and the wall's first layer beside it, in thicknesses.

The heat turns the corner within about a thickness. Prisms resolve that with fewer cells than cutting tetrahedra does.
"""


def levels_of(thickness: float, pitch: float | None, mirrored: bool, mesh_size: float | None) -> list[float]:
    """Return the layers' heights. With a `pitch`, they go on beside the fin to the middle of the gap."""
    beside = [BESIDE * thickness] if pitch and not mesh_size and pitch > 2.7 * BESIDE * thickness else []
    levels = lines_between(0.0, (pitch or thickness) / 2, [thickness / 2, *beside], mesh_size)
    return levels if mirrored else [-level for level in levels[:0:-1]] + levels


def solid_plate(
    plate: Mesh, thickness: float, pitch: float | None, mirrored: bool, mesh_size: float | None, degree: int
) -> Mesh:
    """The fin from z = −thickness/2 to thickness/2, and one `pitch` of the region `tube` if there is one."""
    if "tube" in plate.regions and not mesh_size:
        plate = _with_rings(plate, RING * thickness)
    in_tube = np.isin(plate.cell_tags, plate.regions.get("tube", ()))
    levels = np.array(levels_of(thickness, pitch if in_tube.any() else None, mirrored, mesh_size))
    in_fin = abs(levels[1:] + levels[:-1]) < thickness
    mesh = extruded(plate, levels.tolist(), in_tube | in_fin[:, None], min(degree, plate.degree))

    z = mesh.facet_middles[..., 2] / (thickness / 2)
    of_fin = np.isin(mesh.cell_tags, plate.regions["fin"])[:, None]
    masks = {"faces": of_fin & (abs(abs(z) - 1) < 1e-9)}
    for name in side_names(plate):
        masks[name] = masks["faces"] & (z < 0) & np.isin(mesh.cell_tags, plate.regions[PATCH + name])[:, None]
        masks["faces"] &= ~masks[name]
    surfaces = dict(plate.surfaces)
    if in_tube.any():
        on_wall = np.isin(mesh.facet_tags, surfaces.pop("base"))
        masks |= {"tube": on_wall & (abs(z) > 1), ROOT: on_wall & (abs(z) < 1)}
    mirrors = {**plate.mirrors, **({2: 0.0} if mirrored else {})}
    return with_surfaces(replace(mesh, surfaces=surfaces, mirrors=mirrors), masks)


def plan_of(solid: Mesh) -> tuple[Mesh, Array]:
    """Return the triangles of the fin's upper face, slits included, with the surfaces `leading` and `trailing`.

    The second result has the triangle that each facet of the conducting cells is, or −1.
    """
    beside_the_tube = ~np.isin(solid.cell_tags, solid.regions.get("tube", ()))
    heights = solid.points[solid.cells[:, facet_corners(3)], 2]
    top = heights[beside_the_tube].max()
    cells, local = np.nonzero((heights > top * (1 - 1e-9)).all(axis=2) & beside_the_tube[:, None])
    vertices = compact(solid.cells[cells[:, None], facet_corners(3)[local]])
    nodes = solid.nodes[cells[:, None], solid.shape.facet_nodes[local], :2]
    x = nodes[:, lagrange(2, solid.degree).facet_nodes, 0]
    at_inlet, at_outlet = ((abs(x - end) < 1e-9 * solid.size).all(axis=2) for end in (x.min(), x.max()))
    mirrors = {axis: place for axis, place in solid.mirrors.items() if axis < 2}
    tags, surfaces = at_inlet + 2 * at_outlet, {"leading": [1], "trailing": [2]}
    plan = Mesh(vertices, nodes, solid.degree, tags, np.zeros(len(cells), dtype=int), surfaces, mirrors=mirrors)
    triangle_at = np.full(solid.cells.shape, -1)
    triangle_at[cells, local] = np.arange(len(cells))
    return plan, triangle_at[solid.solid_cells]


def _with_rings(plate: Mesh, width: float) -> Mesh:
    """They are chosen on the triangles as Gmsh made them, so that a plate which has been moved gets the same."""
    assert plate.triangulation is not None
    cells, local = plate.facets("base")
    on_root = np.unique(plate.cells[cells[:, None], facet_corners(2)[local]])
    for ends, fractions in graded(plate.triangulation.mesh, on_root, width, ROOT_GRADING).splits:
        plate = split(plate, ends, fractions)
    return plate
