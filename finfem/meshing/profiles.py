"""A profile from a file, extruded along z, with patches on its bottom.

It is graded towards its inner corners, where the flux is singular.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.meshing.cells.extrusion import (
    CURVED_DEGREE,
    extruded,
    growing,
    lines_between,
)
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.naming import with_surfaces
from finfem.meshing.cells.refine import graded, split
from finfem.meshing.cells.ridges import reentrant_corners, wall_thickness
from finfem.meshing.cells.simplex import facet_corners
from finfem.model.shapes.files import FileFin
from finfem.model.shapes.patches import Rectangle, rectangles


def extruded_profile(profile: Mesh, fin: FileFin, mirrored: bool, mesh_size: float | None) -> Mesh:
    """Extrude along z. The lowest straight side is `bottom` and the rest `faces`, beside the profile's names."""
    length = fin.length or 0.0
    patches = rectangles(fin.patches)  # Their corners are x + iz.
    thickness = wall_thickness(profile)
    for low, high in patches.values():
        profile = _cut_on_the_bottom(profile, low.real)
        profile = _cut_on_the_bottom(profile, high.real)
    if not mesh_size:
        profile = graded(profile, reentrant_corners(profile), thickness)

    start = length / 2 if mirrored else 0.0
    spans = [(low.imag, high.imag) for low, high in patches.values()]
    at_patches = lines_at_patches(start, length, spans, depth=4 * thickness)
    levels = lines_between(start, length, at_patches, mesh_size)
    mesh = extruded(profile, levels, degree=min(profile.degree, CURVED_DEGREE))
    mirrors = {2: start} if mirrored else {}
    mesh = replace(mesh, frame=None, mirrors=mirrors)

    masks = bottom_and_faces(mesh, (0, 2, 1), patches)
    for name, (low, high) in patches.items():
        size = high - low
        is_all_on_the_bottom = math.isclose(_flat_area(mesh, masks[name]), size.real * size.imag, rel_tol=1e-6)
        if not is_all_on_the_bottom or name in mesh.surfaces:
            raise InputError(f"fin.patches.{name}", "must lie on the profile's lowest side, and have a name of its own")
    named_by_the_file = {name.lower() for name in mesh.surfaces}
    further = {name: mask for name, mask in masks.items() if name not in named_by_the_file and mask.any()}
    return with_surfaces(mesh, further)


def _flat_area(mesh: Mesh, facets: Array) -> float:
    """Return the m² of the plane facets that a mask picks out of a solid, with their mirror images."""
    triangles = mesh.cells[:, facet_corners(3)][facets]
    a, b, c = mesh.points[triangles].swapaxes(0, 1)
    areas = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2
    return mesh.copies * float(areas.sum())


def _cut_on_the_bottom(profile: Mesh, x: float) -> Mesh:
    """Return the profile with a vertex at x on its lowest side."""
    is_on_the_bottom = profile.on_plane(1, profile.points[:, 1].min())
    edges = profile.cells[:, facet_corners(2)][is_on_the_bottom]
    first, second = profile.points[edges, 0].T
    fractions = (x - first) / (second - first)
    crossed = abs(fractions - 0.5) < 0.5 - 1e-8  # A vertex that is at x but for rounding will do.
    return split(profile, edges[crossed], fractions[crossed])


def bottom_and_faces(mesh: Mesh, axes: tuple[int, int, int], patches: Mapping[str, Rectangle]) -> dict[str, Array]:
    """Return masks of a solid's outer facets for each patch, for the rest of the `bottom`, and for all other `faces`.

    The bottom is the lowest plane along the last of the `axes`. The patches' corners are in the other two.
    """
    first_axis, second_axis, up = axes
    outside = mesh.outside()
    bottom = outside & mesh.on_plane(up, mesh.points[:, up].min())
    x = mesh.facet_middles[..., first_axis]
    y = mesh.facet_middles[..., second_axis]

    masks = {"faces": outside & ~bottom}
    for name, (low, high) in patches.items():
        masks[name] = bottom & (low.real < x) & (x < high.real) & (low.imag < y) & (y < high.imag)
        bottom = bottom & ~masks[name]
    masks["bottom"] = bottom
    return masks


def lines_at_patches(start: float, stop: float, spans: list[tuple[float, float]], depth: float) -> list[float]:
    """Return the patches' sides along one axis, and lines that grow away from them over about `depth`."""
    sides = lines_between(start, stop, [side for span in spans for side in span])
    further = []
    for low, high in itertools.pairwise(sides):
        patch_side_below = low > start
        patch_side_above = high < stop
        if patch_side_below and patch_side_above:
            middle = (low + high) / 2
            further += growing(low, middle, depth)
            further += growing(high, middle, depth)
        elif patch_side_below:
            further += growing(low, high, depth)
        elif patch_side_above:
            further += growing(high, low, depth)
    return sides + further
