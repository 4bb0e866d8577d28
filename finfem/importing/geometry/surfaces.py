"""Naming the surfaces of an imported mesh that its file does not name: by default, and by position."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.importing.request import Box
from finfem.meshing.cells.mesh import FACE, INTERNAL, Mesh, compact, connected_parts
from finfem.meshing.cells.naming import with_surfaces
from finfem.meshing.cells.simplex import facet_corners

ROUNDED_RIM = 0.1
"""By this share a plate's volume may differ from a side's area times its thickness, as a chamfer makes it."""
THIN = 0.4
"""The most area of a plate's edge over that of its sides. A long bar has it if it is 2.5 times as wide as thick."""


def with_defaults(mesh: Mesh, despite_names: bool = False) -> Mesh:
    """Where the file names no surface: `base` on the holes and `edge` on the outline, or a line's `base` and `tip`.

    A solid that is a flat plate gets the same, and `faces`. Any other solid has `faces` all over; if it is a
    thick prism, its holes are still `base`, and `edge` is a part of its faces.
    """
    if not despite_names and any(not name.startswith(INTERNAL) for name in mesh.surfaces):
        return mesh
    outside, corners = mesh.boundary(), mesh.cells[:, facet_corners(mesh.dim)]
    masks = {}
    if mesh.dim == 1:
        x = mesh.points[corners[..., 0], 0]
        return with_surfaces(mesh, {"base": outside & (x == x.min()), "tip": outside & (x == x.max())})
    if mesh.dim == 3:
        whole, masks["faces"] = outside, _ends_of_a_prism(mesh, outside, corners)
        outside = outside & ~masks["faces"]
    if outside.any():
        rim = np.full(outside.shape, -1)
        rim[outside] = connected_parts(compact(corners[outside]))
        # Each piece's outline is the rim that reaches farthest in some direction.
        reach = np.where(outside, (mesh.points @ [0.8, 0.51, 0.31][: mesh.dim])[corners].max(axis=2), -np.inf)
        piece = connected_parts(mesh.cells)
        outlines = [rim[piece == number].flat[reach[piece == number].argmax()] for number in range(piece.max() + 1)]
        masks["edge"] = np.isin(rim, outlines)
        holes = [rim == number for number in range(rim.max() + 1) if number not in outlines]
        holes.sort(
            key=lambda hole: tuple((mesh.points[corners[hole]].reshape(-1, mesh.dim).min(axis=0) / mesh.size).round(3))
        )
        masks |= {"base": outside & ~masks["edge"]} if holes else {}
        masks |= {f"hole_{number}": hole for number, hole in enumerate(holes, 1) if len(holes) > 1}
        if mesh.dim == 3 and not _is_thin(mesh, masks["faces"], masks["edge"], corners):
            masks["faces"] = whole & ~masks.get("base", np.False_)
    taken = {name.lower() for name in mesh.surfaces}
    return with_surfaces(mesh, {name: mask for name, mask in masks.items() if name not in taken})


def _normals(mesh: Mesh, triangles: Array) -> Array:
    """Each has the length of its triangle's area."""
    a, b, c = mesh.points[triangles].transpose(1, 0, 2)
    return np.cross(b - a, c - a) / 2


def _ends_of_a_prism(mesh: Mesh, outside: Array, corners: Array) -> Array:
    """The two flat sides of a solid that fills the space between them. Of any other solid, all of its boundary."""
    normals = _normals(mesh, corners[outside])
    areas = np.linalg.norm(normals, axis=1)
    axis = np.linalg.eigh(normals.T / areas @ normals)[1][:, -1]
    heights = mesh.points[corners[outside]] @ axis
    ends = [(abs(heights - level) < 1e-6 * mesh.size).all(axis=1) for level in (heights.min(), heights.max())]
    volume, faces = abs(mesh.jacobians(1)[:, 0]).sum() / 6, outside.copy()
    if all(abs(areas[end].sum() * np.ptp(heights) / volume - 1) < ROUNDED_RIM for end in ends):
        faces[outside] = ends[0] | ends[1]
    return faces


def _is_thin(mesh: Mesh, sides: Array, edge: Array, corners: Array) -> bool:
    of_sides, of_edge = (np.linalg.norm(_normals(mesh, corners[mask]), axis=1).sum() for mask in (sides, edge))
    return bool(of_edge < THIN * of_sides)


def with_picks(mesh: Mesh, picks: Sequence[tuple[str, Box]], whole_curves: bool) -> Mesh:
    """Each pick is the boundary that lies wholly in a box: a mesh's facets, or a drawing's curves or faces."""
    masks = {}
    for name, box in picks:
        x = np.moveaxis(mesh.nodes[:, mesh.shape.facet_nodes], -1, 0)
        places = list(mesh.where(x).values()) if len(box[0]) != mesh.dim else x
        inside = mesh.boundary()
        for place, ends in zip(places, zip(*box, strict=True), strict=False):
            inside &= np.broadcast_to(
                (place >= min(ends) - 1e-6 * mesh.size) & (place <= max(ends) + 1e-6 * mesh.size), x.shape[1:]
            ).all(axis=2)
        if whole_curves:
            inside &= ~np.isin(mesh.facet_tags, mesh.facet_tags[~inside])
        if not inside.any():
            raise InputError(
                f"fin.picks.{name}", "has no whole piece of the boundary in its box; `finfem mesh` shows the fin"
            )
        is_another = name in mesh.surfaces and (inside != np.isin(mesh.facet_tags, mesh.surfaces[name])).any()
        if is_another or (name == "faces" and mesh.dim < 3):
            raise InputError(f"fin.picks.{name}", "is the name of another surface already; choose a new one")
        masks[name] = inside
    return with_surfaces(mesh, masks) if masks else mesh


def with_numbered_faces(mesh: Mesh) -> Mesh:
    """Each outer face of a CAD solid by itself, under the number that Gmsh gives it."""
    outer = set(mesh.facet_tags[mesh.boundary()].tolist())
    faces = {FACE + name[1:]: tags for name, tags in mesh.surfaces.items() if name[0] == INTERNAL and outer & set(tags)}
    return replace(mesh, surfaces={**faces, **mesh.surfaces})
