"""Naming the surfaces of an imported mesh that its file does not name: by default, and by position."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.importing.geometry.solids.measures import straight_volume
from finfem.importing.request import Box
from finfem.meshing.cells.mesh import FACE, INTERNAL, Mesh, compact, connected_parts
from finfem.meshing.cells.naming import with_surfaces
from finfem.meshing.cells.simplex import facet_corners

ROUNDED_RIM = 0.1
"""By this share a plate's volume may differ from a side's area times its thickness, as a chamfer makes it."""
THIN = 0.4
"""The most area of a plate's edge over that of its sides. A long bar has it if it is 2.5 times as wide as thick."""
SAME_PLACE = 1e-6
"""A point is on a plane or in a box if it is off by no more than this share of the fin's size."""
ASKEW = [0.8, 0.51, 0.31]
"""A direction that is along no axis and no diagonal, so that one vertex is likely to lie farthest in it."""


def with_defaults(mesh: Mesh, despite_names: bool = False) -> Mesh:
    """If the file names no surface, put `base` on the holes and `edge` on the outline. A line gets `base` and `tip`.

    A solid that is a flat plate gets the same, and `faces`. Any other solid has `faces` all over; if it is a
    thick prism, its holes are still `base`, and `edge` is a part of its faces.
    """
    has_names = any(not name.startswith(INTERNAL) for name in mesh.surfaces)
    if has_names and not despite_names:
        return mesh
    outside = mesh.boundary()
    corners = mesh.cells[:, facet_corners(mesh.dim)]
    if mesh.dim == 1:
        x = mesh.points[corners[..., 0], 0]
        return with_surfaces(mesh, {"base": outside & (x == x.min()), "tip": outside & (x == x.max())})

    masks = _named_rims(mesh, outside, corners) if mesh.dim == 2 else _surfaces_of_a_solid(mesh, outside, corners)
    taken = {name.lower() for name in mesh.surfaces}
    return with_surfaces(mesh, {name: mask for name, mask in masks.items() if name not in taken})


def _surfaces_of_a_solid(mesh: Mesh, outside: Array, corners: Array) -> dict[str, Array]:
    sides = _ends_of_a_prism(mesh, outside, corners)
    masks = {"faces": sides, **_named_rims(mesh, outside & ~sides, corners)}
    if "edge" in masks:
        is_thin = _area(mesh, corners[masks["edge"]]) < THIN * _area(mesh, corners[sides])
        if not is_thin:
            masks["faces"] = outside & ~masks["base"] if "base" in masks else outside
    return masks


def _named_rims(mesh: Mesh, on_rims: Array, corners: Array) -> dict[str, Array]:
    """Sort the facets `on_rims` into the outlines, `edge`, and the holes, `base`. Several holes are numbered too."""
    if not on_rims.any():
        return {}
    rim_of = np.full(on_rims.shape, -1)
    rim_of[on_rims] = connected_parts(compact(corners[on_rims]))
    outlines = _outlines(mesh, rim_of, corners)
    masks = {"edge": np.isin(rim_of, outlines)}

    def lowest_corner(hole: Array) -> tuple[float, ...]:
        """It is rounded, so that the holes of one column are in the order of their heights."""
        points = mesh.points[corners[hole]].reshape(-1, mesh.dim)
        return tuple((points.min(axis=0) / mesh.size).round(3))

    holes = [rim_of == rim for rim in range(rim_of.max() + 1) if rim not in outlines]
    holes.sort(key=lowest_corner)
    if holes:
        masks["base"] = on_rims & ~masks["edge"]
    if len(holes) > 1:
        masks |= {f"hole_{number}": hole for number, hole in enumerate(holes, start=1)}
    return masks


def _outlines(mesh: Mesh, rim_of: Array, corners: Array) -> list[int]:
    """Find each piece's outline, which is the rim that reaches farthest in some direction."""
    reach_of_vertex = mesh.points @ ASKEW[: mesh.dim]
    reach_of_facet = np.where(rim_of >= 0, reach_of_vertex[corners].max(axis=2), -np.inf)
    piece_of = connected_parts(mesh.cells)
    outlines = []
    for piece in range(piece_of.max() + 1):
        cells = piece_of == piece
        farthest = reach_of_facet[cells].argmax()
        outlines.append(rim_of[cells].flat[farthest])
    return outlines


def _normals(mesh: Mesh, triangles: Array) -> Array:
    """Give each triangle's normal, with the triangle's area as its length."""
    a, b, c = mesh.points[triangles].transpose(1, 0, 2)
    return np.cross(b - a, c - a) / 2


def _area(mesh: Mesh, triangles: Array) -> float:
    return np.linalg.norm(_normals(mesh, triangles), axis=1).sum()


def _ends_of_a_prism(mesh: Mesh, outside: Array, corners: Array) -> Array:
    """Find the two flat sides of a solid that fills the space between them; of any other solid, all its boundary."""
    triangles = corners[outside]
    normals = _normals(mesh, triangles)
    areas = np.linalg.norm(normals, axis=1)
    # The axis is the direction in which most of the area faces.
    _, directions = np.linalg.eigh(normals.T / areas @ normals)
    heights = mesh.points[triangles] @ directions[:, -1]
    on_bottom = (abs(heights - heights.min()) < SAME_PLACE * mesh.size).all(axis=1)
    on_top = (abs(heights - heights.max()) < SAME_PLACE * mesh.size).all(axis=1)

    volume = straight_volume(mesh)
    volumes_as_a_prism = np.array([areas[on_bottom].sum(), areas[on_top].sum()]) * np.ptp(heights)
    ends = outside.copy()
    if (abs(volumes_as_a_prism / volume - 1) < ROUNDED_RIM).all():
        ends[outside] = on_bottom | on_top
    return ends


def with_picks(mesh: Mesh, picks: Sequence[tuple[str, Box]], whole_curves: bool) -> Mesh:
    """Name each pick: the boundary that lies wholly in its box, by a mesh's facets or a drawing's curves or faces."""
    masks = {}
    for name, box in picks:
        picked = _boundary_in(mesh, box)
        if whole_curves:
            picked &= ~np.isin(mesh.facet_tags, mesh.facet_tags[~picked])
        if not picked.any():
            raise InputError(
                f"fin.picks.{name}", "has no whole piece of the boundary in its box; `finfem mesh` shows the fin"
            )
        is_another = name in mesh.surfaces and (picked != np.isin(mesh.facet_tags, mesh.surfaces[name])).any()
        if is_another or (name == "faces" and mesh.dim < 3):
            raise InputError(f"fin.picks.{name}", "is the name of another surface already; choose a new one")
        masks[name] = picked
    return with_surfaces(mesh, masks) if masks else mesh


def _boundary_in(mesh: Mesh, box: Box) -> Array:
    """Mark the boundary facets whose nodes are all in a box, which is in the mesh's coordinates or in the file's."""
    # The axes are the coordinate, the cell, its facet, and that facet's node.
    nodes = np.moveaxis(mesh.nodes[:, mesh.shape.facet_nodes], -1, 0)
    coordinates = nodes if len(box[0]) == mesh.dim else list(mesh.where(nodes).values())
    margin = SAME_PLACE * mesh.size
    inside = mesh.boundary()
    for coordinate, ends in zip(coordinates, zip(*box, strict=True), strict=False):
        is_between = (coordinate >= min(ends) - margin) & (coordinate <= max(ends) + margin)
        inside &= np.broadcast_to(is_between, nodes.shape[1:]).all(axis=2)
    return inside


def with_numbered_faces(mesh: Mesh) -> Mesh:
    """Name each outer face of a CAD solid by itself, with the number that Gmsh gives it."""
    outer = set(mesh.facet_tags[mesh.boundary()].tolist())
    faces = {}
    for name, tags in mesh.surfaces.items():
        if name.startswith(INTERNAL) and outer.intersection(tags):
            faces[FACE + name.removeprefix(INTERNAL)] = tags
    return replace(mesh, surfaces={**faces, **mesh.surfaces})
