"""The cross-section of an extruded heat sink, and a mesh of the air round it in a duct.

The section is read off the solid's own mesh, so a built-in sink, a DXF profile and a STEP file are all alike. Its
points are complex numbers: the distance across from the sink's middle, and the height above its bottom.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.meshing.cells.extrusion import grid, growing, lines_between
from finfem.meshing.cells.mesh import Mesh, connected_parts, remembered
from finfem.meshing.cells.simplex import facet_corners
from finfem.meshing.cells.surface import outward_normals
from finfem.meshing.shapes.sketch import arrange, straight
from finfem.meshing.shapes.triangles import triangulate
from finfem.model.shapes import planar

EXTRUDED = 0.05
"""Mounting holes and the like may make a solid's volume and surface differ by this share from an extrusion's."""
MOST_GRID_LINES = 400
EVENLY = 1.324717957 ** -np.arange(1, 3)
"""The multiples of these fill a square evenly, and follow no pitch of fins."""


class Frame(NamedTuple):
    """The axes along the flow, across it and up; whether up is the positive way; and the place of the origin."""

    axes: tuple[int, int, int]
    sign: int
    origin: tuple[float, float, float]
    length: float

    def turned(self, vectors: Array) -> tuple[Array, Array]:
        """Return the parts along the flow, and in the section, of vectors along the first axis."""
        along, across, up = vectors[list(self.axes)]
        return along, across + 1j * self.sign * up

    def placed(self, points: Array) -> tuple[Array, Array]:
        return self.turned((points.T - self.origin).T)


@dataclass(frozen=True)
class Profile:
    """The straight `sides` of a section, with the metal on their left. It may be the half across from 0."""

    sides: tuple[tuple[complex, complex], ...]
    is_half: bool

    @cached_property
    def _ends(self) -> Array:
        return np.array(self.sides).T

    @property
    def width(self) -> float:
        return float(2 * self._ends.real.max())

    @property
    def top(self) -> float:
        return float(self._ends.imag.max())

    def _sides_above(self, points: Array) -> Array:
        (tails, heads), x = self._ends, points.real[:, None]
        with np.errstate(all="ignore"):
            heights = tails.imag + (x - tails.real) * (heads - tails).imag / (heads - tails).real
        return (((tails.real <= x) != (heads.real <= x)) & (heights > points.imag[:, None])).sum(axis=1)

    def encloses(self, points: Array) -> Array:
        return np.concatenate(
            [self._sides_above(part) % 2 == 1 for part in np.array_split(points, 1 + len(points) // 500)]
        )

    @cached_property
    def floor(self) -> float:
        """The top of the base: the lowest of the surface that is open to above.

        A hollow section, or one with fins on both sides, has much of its air below that. Its floor is its bottom.
        """
        tails, heads = self._ends
        is_open = (heads.real < tails.real) & (self._sides_above((tails + heads) / 2 + 1e-6j * self.top) == 0)
        floor, shares = float(self._ends.imag[:, is_open].min()), np.arange(1, 2001)[:, None] * EVENLY % 1
        points = tails.real.min() + np.ptp(tails.real) * shares[:, 0] + 1j * self.top * shares[:, 1]
        air = points[~self.encloses(points)]
        return 0.0 if (air.imag < floor).sum() > len(air) / 4 else floor


@remembered
def frame_of(mesh: Mesh, along: int | None, up: int | None) -> Frame:
    """Return it for these axes. If they are not known, the base is the largest face at an end of the other two."""
    whole = mesh.unfolded() if mesh.mirrors else mesh
    low, high = whole.nodes.reshape(-1, 3).min(axis=0), whole.nodes.reshape(-1, 3).max(axis=0)
    sign = 1
    if along is None or up is None:
        cells, local = np.nonzero(whole.boundary())
        areas = np.linalg.norm(outward_normals(whole, cells, local), axis=1)

        def area_at(axis: int, place: float) -> float:
            return float(areas @ whole.on_plane(axis, place)[cells, local])

        volume = abs(whole.jacobians(2)).mean(axis=1).sum() / 6
        ends = [[area_at(axis, place) for place in pair] for axis, pair in enumerate(zip(low, high, strict=True))]
        slanted = [areas @ (abs(outward_normals(whole, cells, local)[:, axis]) > 0.2 * areas) for axis in range(3)]
        misfits = [
            max(abs(ends[axis][1] * (high - low)[axis] / volume - 1), (slanted[axis] - sum(ends[axis])) / areas.sum())
            for axis in range(3)
        ]
        if misfits[along := int(np.argmin(misfits))] > EXTRUDED:
            raise InputError(
                "", "needs a solid that is extruded along x, y or z, and this one is not; give an h instead"
            )
        up, end = max(
            itertools.product({0, 1, 2} - {along}, (0, 1)),
            key=lambda pair: ends[pair[0]][pair[1]] * (1 - 1e-6 * pair[1]),
        )
        sign = 1 - 2 * end
    origin = (low + high) / 2
    origin[along], origin[up] = low[along], (low if sign > 0 else high)[up]
    return Frame((along, 3 - along - up, up), sign, tuple(origin.tolist()), float((high - low)[along]))


@remembered
def profile_of(mesh: Mesh, frame: Frame) -> Profile:
    """Return the outline of the far end, with curved edges in pieces and straight ones joined."""
    along = frame.axes[0]
    cells, local = np.nonzero(mesh.boundary() & mesh.on_plane(along, frame.origin[along] + frame.length))
    corners = facet_corners(3)[local]
    places = frame.placed(mesh.points.T)[1][vertices := mesh.cells[cells[:, None], corners]]
    is_clockwise = ((places[:, 1] - places[:, 0]).conj() * (places[:, 2] - places[:, 0])).imag < 0
    vertices, corners = (np.where(is_clockwise[:, None], own[:, ::-1], own) for own in (vertices, corners))
    edges = {
        (triangle[i - 1], triangle[i]): (cell, own[i - 1], own[i])
        for cell, triangle, own in zip(cells.tolist(), vertices.tolist(), corners.tolist(), strict=True)
        for i in range(3)
    }
    following, shares = dict[complex, complex](), np.linspace(0, 1, 4 if mesh.degree > 1 else 2)[:, None]
    for cell, tail, head in (own for (a, b), own in edges.items() if (b, a) not in edges):
        points = mesh.shape.values((1 - shares) * np.eye(4)[tail] + shares * np.eye(4)[head]) @ mesh.nodes[cell]
        following.update(itertools.pairwise((frame.placed(points.T)[1].round(11) + 0).tolist()))
    before = {head: tail for tail, head in following.items()}
    bends = {
        point for point, head in following.items() if abs(np.angle((head - point) / (point - before[point]))) > 1e-5
    }
    sides = []
    for tail in sorted(bends, key=lambda point: (point.real, point.imag)):
        head = following[tail]
        while head not in bends:
            head = following[head]
        sides.append((tail, head))
    return Profile(tuple(sides), frame.axes[1] in mesh.mirrors)


@dataclass(frozen=True, eq=False)
class Passages:
    """The air's `mesh` in a duct. Each cell lies in a `zone`: one of the channels between the fins, or the bypass.

    `walls` are the facets on which the air sticks, and `wetted` those on the sink.
    """

    mesh: Mesh
    zones: Array
    is_channel: Array
    walls: tuple[Array, Array]
    wetted: tuple[Array, Array]


@lru_cache(maxsize=16)
def passages_in(profile: Profile, width: float, height: float) -> Passages:
    from scipy.spatial import ConvexHull, KDTree

    low, high = complex(0 if profile.is_half else -width / 2, profile.floor), complex(width / 2, profile.floor + height)
    tails, heads = np.array(profile.sides).T
    corners = np.append(tails, -tails.conj() if profile.is_half else [])
    hull = ConvexHull(corners[:, None].view(float))
    metal, perimeter = (tails.conj() * heads).imag.sum() / 2, abs(heads - tails).sum()
    gap = 2 * (hull.volume / (1 + profile.is_half) - metal) / perimeter
    if not gap > 1e-3 * profile.width or profile.floor >= profile.top:
        raise InputError("", "needs fins that the air can pass between, but this section has none; give an h instead")
    mesh = _air_mesh(profile, low, high, gap)

    middles = mesh.nodes[:, :3].mean(axis=1)
    depth = -(middles @ hull.equations[:, :2].T + hull.equations[:, 2]).max(axis=1)
    # Over the fins' tips the channels would run together, so each is known by its part that lies deeper.
    is_deep, zones = depth > min(gap / 2, depth.max() / 2), np.full(len(middles), -1)
    zones[is_deep] = connected_parts(np.unique(mesh.entities[1][is_deep], return_inverse=True)[1].reshape(-1, 3))
    zones[depth > 0] = zones[is_deep][KDTree(middles[is_deep]).query(middles[depth > 0])[1]]

    cells, local = np.nonzero(mesh.boundary() & ~(mesh.on_plane(0, 0.0) & profile.is_half))
    outside = mesh.facet_middles[cells, local] + 1e-5 * outward_normals(mesh, cells, local)
    is_metal = profile.encloses(outside[:, 0] + 1j * outside[:, 1])
    # Air that touches no metal is of no zone of its own.
    zones[~np.isin(zones, zones[cells[is_metal]])] = -1
    numbers, zones = np.unique(zones, return_inverse=True)
    return Passages(mesh, zones, numbers >= 0, (cells, local), (cells[is_metal], local[is_metal]))


def _air_mesh(profile: Profile, low: complex, high: complex, gap: float) -> Mesh:
    """Upright fins get a grid, whose flat cells follow the boundary layers and move smoothly with the dimensions."""
    tails, heads = np.array(profile.sides).T
    tiny = 1e-8 * profile.width
    lines = [lines_between(part(low), part(high), part(tails).tolist()) for part in (np.real, np.imag)]
    if (np.minimum(abs((heads - tails).real), abs((heads - tails).imag)) < tiny).all() and sum(
        map(len, lines)
    ) < MOST_GRID_LINES:
        for own in lines:
            pairs = [(a, b) for a, b in itertools.pairwise(own) if b - a > gap / 2]
            own[:] = sorted(
                [*own, *(place for a, b in pairs for start in (a, b) for place in growing(start, (a + b) / 2, gap / 5))]
            )
        return grid(lines[0], lines[1], lambda y, z: ~profile.encloses((y + 1j * z).ravel()).reshape(y.shape))

    def label(point: complex) -> int | None:
        is_within = low.real < point.real < high.real and low.imag < point.imag < high.imag
        return 0 if is_within and not profile.encloses(np.array([point]))[0] else None

    pieces = (np.linspace(a, b, 1 + math.ceil(abs(b - a) / gap)).tolist() for a, b in profile.sides)
    sides = [*planar.sides(planar.rectangle(low, high)), *(pair for own in pieces for pair in itertools.pairwise(own))]
    return triangulate(arrange([straight(*side) for side in sides], label, abs(high - low)), None, 1e-3)[0]
