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
    length, patches, thickness = fin.length or 0.0, rectangles(fin.patches), wall_thickness(profile)
    for x in (corner.real for patch in patches.values() for corner in patch):
        profile = _cut_on_the_bottom(profile, x)
    if not mesh_size:
        profile = graded(profile, reentrant_corners(profile), thickness)
    start = length / 2 if mirrored else 0.0
    levels = lines_at_patches(start, length, [(low.imag, high.imag) for low, high in patches.values()], 4 * thickness)
    degree = min(profile.degree, CURVED_DEGREE)
    mesh = extruded(profile, lines_between(start, length, levels, mesh_size), degree=degree)
    mesh = replace(mesh, frame=None, mirrors={2: start} if mirrored else {})
    masks = bottom_and_faces(mesh, (0, 2, 1), patches)
    for name, (low, high) in patches.items():
        corners = mesh.points[mesh.cells[:, facet_corners(3)][masks[name]]]
        area = (
            mesh.copies * np.linalg.norm(np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)), axis=1).sum() / 2
        )
        if not math.isclose(area, (high - low).real * (high - low).imag, rel_tol=1e-6) or name in mesh.surfaces:
            raise InputError(f"fin.patches.{name}", "must lie on the profile's lowest side, and have a name of its own")
    own = {name.lower() for name in mesh.surfaces}
    return with_surfaces(mesh, {name: mask for name, mask in masks.items() if name not in own and mask.any()})


def _cut_on_the_bottom(profile: Mesh, x: float) -> Mesh:
    ends = profile.cells[:, facet_corners(2)][profile.on_plane(1, profile.points[:, 1].min())]
    first, second = profile.points[ends, 0].T
    fractions = (x - first) / (second - first)
    crossed = abs(fractions - 0.5) < 0.5 - 1e-8
    return split(profile, ends[crossed], fractions[crossed])


def bottom_and_faces(mesh: Mesh, axes: tuple[int, int, int], patches: Mapping[str, Rectangle]) -> dict[str, Array]:
    """The bottom is the lowest plane along the last of the `axes`. The patches are in the other two."""
    outside = mesh.outside()
    bottom = outside & mesh.on_plane(axes[2], mesh.points[:, axes[2]].min())
    x, y = mesh.facet_middles[..., axes[0]], mesh.facet_middles[..., axes[1]]
    masks = {"faces": outside & ~bottom}
    for name, (low, high) in patches.items():
        masks[name] = bottom & (low.real < x) & (x < high.real) & (low.imag < y) & (y < high.imag)
        bottom = bottom & ~masks[name]
    return masks | {"bottom": bottom}


def lines_at_patches(start: float, stop: float, spans: list[tuple[float, float]], depth: float) -> list[float]:
    """Return the patches' sides along one axis, and lines that grow away from them over about `depth`."""
    sides = lines_between(start, stop, [side for span in spans for side in span])
    further = []
    for low, high in itertools.pairwise(sides):
        ends = [(low, high)] * (low > start) + [(high, low)] * (high < stop)
        for near, far in ends:
            further += growing(near, far if len(ends) == 1 else (low + high) / 2, depth)
    return sides + further
