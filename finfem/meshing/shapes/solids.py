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
RING = 1.5
"""The widest ring of cells round the root, in thicknesses.

The heat turns the corner within about a thickness. Prisms resolve that with fewer cells than cutting tetrahedra does.
"""
BESIDE = 0.9
"""The top of the wall's first layer beside the root, in thicknesses from the fin's middle."""
ROUNDING = 1e-9
"""Coordinates that differ by less than this, relatively, are equal."""


def levels_of(thickness: float, pitch: float | None, mirrored: bool, mesh_size: float | None) -> list[float]:
    """Return the layers' heights. With a `pitch`, they go on beside the fin to the middle of the gap."""
    inner_levels = [thickness / 2]
    # The level beside the root needs room: the middle of the gap must be over 1.35 times as high.
    if pitch and not mesh_size and pitch > 2.7 * BESIDE * thickness:
        inner_levels.append(BESIDE * thickness)
    top = (pitch or thickness) / 2
    upper = lines_between(0.0, top, inner_levels, mesh_size)
    if mirrored:
        return upper
    lower = [-level for level in reversed(upper[1:])]
    return lower + upper


def solid_plate(
    plate: Mesh, thickness: float, pitch: float | None, mirrored: bool, mesh_size: float | None, degree: int
) -> Mesh:
    """The fin from z = −thickness/2 to thickness/2, and one `pitch` of the region `tube` if there is one."""
    if "tube" in plate.regions and not mesh_size:
        plate = _with_rings(plate, RING * thickness)
    triangle_is_tube = np.isin(plate.cell_tags, plate.regions.get("tube", ()))
    has_tube = triangle_is_tube.any()
    tube_length = pitch if has_tube else None
    levels = np.array(levels_of(thickness, tube_length, mirrored, mesh_size))
    middles = (levels[1:] + levels[:-1]) / 2
    layer_is_fin = abs(middles) < thickness / 2
    kept = triangle_is_tube | layer_is_fin[:, None]
    mesh = extruded(plate, levels.tolist(), kept, min(degree, plate.degree))

    z = mesh.facet_middles[..., 2] / (thickness / 2)  # It is ±1 on the fin's faces.
    masks = _faces_and_patches(mesh, plate, z)
    surfaces = dict(plate.surfaces)
    if has_tube:
        on_wall = np.isin(mesh.facet_tags, surfaces.pop("base"))
        masks["tube"] = on_wall & (abs(z) > 1)
        masks[ROOT] = on_wall & (abs(z) < 1)
    mirrors = dict(plate.mirrors)
    if mirrored:
        mirrors[2] = 0.0
    return with_surfaces(replace(mesh, surfaces=surfaces, mirrors=mirrors), masks)


def _faces_and_patches(solid: Mesh, plate: Mesh, z: Array) -> dict[str, Array]:
    """Return masks of the facets in the fin's faces, at z = ±1, and in the patches that take parts of the lower one."""

    def of_region(name: str) -> Array:
        return np.isin(solid.cell_tags, plate.regions[name])[:, None]

    masks = {"faces": of_region("fin") & (abs(abs(z) - 1) < ROUNDING)}
    for name in side_names(plate):
        masks[name] = masks["faces"] & (z < 0) & of_region(PATCH + name)
        masks["faces"] &= ~masks[name]
    return masks


def plan_of(solid: Mesh) -> tuple[Mesh, Array]:
    """Return the triangles of the fin's upper face, slits included, with the surfaces `leading` and `trailing`.

    The second result has the triangle that each facet of the conducting cells is, or −1.
    """
    is_beside_tube = ~np.isin(solid.cell_tags, solid.regions.get("tube", ()))
    facets = solid.cells[:, facet_corners(3)]
    heights = solid.points[facets, 2]
    top = heights[is_beside_tube].max()
    is_on_top = (heights > top * (1 - ROUNDING)).all(axis=2)
    cells, local = np.nonzero(is_on_top & is_beside_tube[:, None])
    nodes = solid.nodes[cells[:, None], solid.shape.facet_nodes[local], :2]

    leading = 1
    trailing = 2
    x = nodes[:, lagrange(2, solid.degree).facet_nodes, 0]
    rounding = ROUNDING * solid.size
    facet_tags = np.zeros((len(cells), 3), dtype=int)
    facet_tags[(x - x.min() < rounding).all(axis=2)] = leading
    facet_tags[(x.max() - x < rounding).all(axis=2)] = trailing
    plan = Mesh(
        compact(facets[cells, local]),
        nodes,
        solid.degree,
        facet_tags,
        cell_tags=np.zeros(len(cells), dtype=int),
        surfaces={"leading": [leading], "trailing": [trailing]},
        mirrors={axis: place for axis, place in solid.mirrors.items() if axis < 2},
    )

    triangle_at = np.full(solid.cells.shape, -1)
    triangle_at[cells, local] = np.arange(len(cells))
    return plan, triangle_at[solid.solid_cells]


def _with_rings(plate: Mesh, width: float) -> Mesh:
    """Return the plate with rings of cells round the root, the nearest at most this wide.

    They are chosen on the triangles as Gmsh made them, so that a plate which has been moved gets the same.
    """
    assert plate.triangulation is not None
    cells, local = plate.facets("base")
    on_root = np.unique(plate.cells[cells[:, None], facet_corners(2)[local]])
    with_rings = graded(plate.triangulation.mesh, on_root, width, ROOT_GRADING)
    for ends, fractions in with_rings.splits:
        plate = split(plate, ends, fractions)
    return plate
