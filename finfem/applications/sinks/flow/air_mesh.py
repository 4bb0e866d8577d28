"""A plane mesh of the air round an extruded sink's section in its duct, divided into channels and a bypass."""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from finfem.applications.sinks.flow.cross_section import Profile
from finfem.arrays import Array
from finfem.errors import InputError
from finfem.meshing.cells.extrusion import grid, growing, lines_between
from finfem.meshing.cells.mesh import Mesh, connected_parts
from finfem.meshing.cells.surface import outward_normals
from finfem.meshing.shapes.sketch import arrange, straight
from finfem.meshing.shapes.triangles import triangulate
from finfem.model.shapes import planar

LEAST_GAP = 1e-3
"""A section whose mean gap is under this share of its width has no fins."""
UPRIGHT = 1e-8
"""A side that leans by less than this share of the section's width is upright or level."""
MOST_GRID_LINES = 400
FIRST_LAYER = 5
"""A grid's cells at a wall are so many times thinner than the mean gap."""
JUST_BEYOND = 1e-5
"""A point that is this share of a facet's length beyond it tells what the air borders on there."""
BYPASS = -1
"""The label of the cells that lie in no channel."""


class Facets(NamedTuple):
    """Facets of a mesh, each by its cell and its `local` number in that cell."""

    cells: Array
    local: Array


@dataclass(frozen=True, eq=False)
class AirMesh:
    """The air's `mesh` in a duct. Each cell lies in a zone: one of the channels between the fins, or the bypass.

    Attributes:
        mesh: Triangles, whose two coordinates are across the sink and up.
        zones: The zone of each cell.
        is_channel: By zone, whether it is a channel.
        walls: The facets on which the air sticks.
        wetted: The facets on the sink.
    """

    mesh: Mesh
    zones: Array
    is_channel: Array
    walls: Facets
    wetted: Facets


@lru_cache(maxsize=16)
def air_mesh_in(profile: Profile, width: float, height: float) -> AirMesh:
    """Return the air round a section, in a duct of this width and this height above the section's floor."""
    hull = _Hull.of(profile)
    gap = _mean_gap(profile, hull)
    if not gap > LEAST_GAP * profile.width or profile.floor >= profile.top:
        raise InputError("", "needs fins that the air can pass between, but this section has none; give an h instead")
    left = 0 if profile.is_half else -width / 2
    low = complex(left, profile.floor)
    high = complex(width / 2, profile.floor + height)
    mesh = _grid(profile, low, high, gap) or _free_triangles(profile, low, high, gap)

    is_mirror = mesh.on_plane(0, 0.0) & profile.is_half
    cells, local = np.nonzero(mesh.boundary() & ~is_mirror)
    beyond = mesh.facet_middles[cells, local] + JUST_BEYOND * outward_normals(mesh, cells, local)
    is_metal = profile.encloses(beyond[:, 0] + 1j * beyond[:, 1])
    wetted = Facets(cells[is_metal], local[is_metal])

    channels = _channels(mesh, hull, gap)
    # Air that touches no metal is of no zone of its own.
    channels[~np.isin(channels, channels[wetted.cells])] = BYPASS
    labels, zones = np.unique(channels, return_inverse=True)
    return AirMesh(mesh, zones, is_channel=labels != BYPASS, walls=Facets(cells, local), wetted=wetted)


class _Hull(NamedTuple):
    """The convex hull of a whole section: its area, and for each side the n and c of its line n·x + c = 0."""

    area: float
    normals: Array
    offsets: Array

    @classmethod
    def of(cls, profile: Profile) -> "_Hull":
        from scipy.spatial import ConvexHull

        corners, _ = np.array(profile.sides).T
        if profile.is_half:
            corners = np.append(corners, -corners.conj())
        hull = ConvexHull(np.column_stack([corners.real, corners.imag]))
        return cls(area=hull.volume, normals=hull.equations[:, :2], offsets=hull.equations[:, 2])

    def depth(self, points: Array) -> Array:
        """Return how far each point lies within the hull. It is negative outside."""
        return -(points @ self.normals.T + self.offsets).max(axis=1)


def _mean_gap(profile: Profile, hull: _Hull) -> float:
    """Return twice the air's area within the hull over the metal's perimeter, which is about the fins' gap."""
    tails, heads = np.array(profile.sides).T
    metal = (tails.conj() * heads).imag.sum() / 2
    perimeter = abs(heads - tails).sum()
    envelope = hull.area / 2 if profile.is_half else hull.area
    return float(2 * (envelope - metal) / perimeter)


def _channels(mesh: Mesh, hull: _Hull, gap: float) -> Array:
    """Return the number of each cell's channel, or `BYPASS` for a cell outside the hull."""
    from scipy.spatial import KDTree

    middles = mesh.nodes[:, :3].mean(axis=1)
    depth = hull.depth(middles)
    # Over the fins' tips the channels would run together, so each is known by its part that lies deeper.
    is_deep = depth > min(gap / 2, depth.max() / 2)
    _, deep_edges = np.unique(mesh.entities[1][is_deep], return_inverse=True)
    deep_channels = connected_parts(deep_edges.reshape(-1, 3))

    is_within = depth > 0
    _, nearest_deep = KDTree(middles[is_deep]).query(middles[is_within])
    channels = np.full(len(middles), BYPASS)
    channels[is_within] = deep_channels[nearest_deep]
    return channels


def _grid(profile: Profile, low: complex, high: complex, gap: float) -> Mesh | None:
    """Return a grid of the air between the duct's corners, or None unless the fins are upright and few enough.

    Its flat cells follow the boundary layers, and move smoothly with the dimensions.
    """
    tails, heads = np.array(profile.sides).T
    steps = heads - tails
    leaning = np.minimum(abs(steps.real), abs(steps.imag))
    across = lines_between(low.real, high.real, tails.real.tolist())
    up = lines_between(low.imag, high.imag, tails.imag.tolist())
    if leaning.max() >= UPRIGHT * profile.width or len(across) + len(up) >= MOST_GRID_LINES:
        return None

    def is_air(y: Array, z: Array) -> Array:
        points = y + 1j * z
        return ~profile.encloses(points.ravel()).reshape(points.shape)

    return grid(_with_layers(across, gap), _with_layers(up, gap), is_air)


def _with_layers(lines: list[float], gap: float) -> list[float]:
    """Return a grid's lines with more of them towards both ends of each interval that is wider than half a gap."""
    layers = []
    for start, end in itertools.pairwise(lines):
        if end - start > gap / 2:
            middle = (start + end) / 2
            layers += growing(start, middle, gap / FIRST_LAYER)
            layers += growing(end, middle, gap / FIRST_LAYER)
    return sorted(lines + layers)


def _free_triangles(profile: Profile, low: complex, high: complex, gap: float) -> Mesh:
    """Return a mesh of the air between the duct's corners, with no side on the metal longer than the gap."""

    def region_at(point: complex) -> int | None:
        is_in_the_duct = low.real < point.real < high.real and low.imag < point.imag < high.imag
        if is_in_the_duct and not profile.encloses(np.array([point]))[0]:
            return 0
        return None

    sides = list(planar.sides(planar.rectangle(low, high)))
    for tail, head in profile.sides:
        pieces = math.ceil(abs(head - tail) / gap)
        sides += itertools.pairwise(np.linspace(tail, head, pieces + 1).tolist())
    sketch = arrange([straight(*side) for side in sides], region_at, abs(high - low))
    return triangulate(sketch, None, 1e-3)[0]
