"""The cross-section of an extruded heat sink.

The section is read off the solid's own mesh, so a built-in sink, a DXF profile and a STEP file are all alike. Its
points are complex numbers: the distance across from the sink's middle, and the height above its bottom.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.meshing.cells.mesh import Mesh, remembered
from finfem.meshing.cells.simplex import facet_corners
from finfem.meshing.cells.surface import outward_normals

EXTRUDED = 0.05
"""Mounting holes and the like may make a solid's volume and surface differ by this share from an extrusion's."""
SLANTED = 0.2
"""A facet whose unit normal has more than this along an axis is no side of an extrusion along it."""
TIE = 1e-6
"""Of two ends whose areas agree to this share, the lower is the base."""
JUST_ABOVE = 1e-6
"""A point that is this share of the sink's height above a side is clear of it."""
SAMPLES = 2000
EVENLY = 1.324717957 ** -np.arange(1, 3)
"""The multiples of these fill a square evenly, and follow no pitch of fins. The air is sampled at so many of them."""
POINTS_AT_ONCE = 500
"""Each point is compared with each side, so they are taken in batches to keep the arrays small."""
CHORDS = 3
"""A curved edge is cut into so many."""
DECIMALS = 11
"""Places in m are rounded to so many, so that two edges which meet have the very same end."""
STRAIGHT = 1e-5
"""An outline that turns by fewer radians at a point has no corner there."""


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
        """Return the points' distances from the inlet, and their places in the section."""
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
        """Return how many sides a ray crosses that goes straight up from each point."""
        tails, heads = self._ends
        steps = heads - tails
        across = points.real[:, None]
        # An upright side has no slope, but it spans no point either.
        with np.errstate(all="ignore"):
            heights = tails.imag + (across - tails.real) * steps.imag / steps.real
        spans_the_point = (tails.real <= across) != (heads.real <= across)
        is_above = heights > points.imag[:, None]
        return (spans_the_point & is_above).sum(axis=1)

    def encloses(self, points: Array) -> Array:
        """Return for each point whether it lies in the metal."""
        batches = np.array_split(points, 1 + len(points) // POINTS_AT_ONCE)
        crossings = np.concatenate([self._sides_above(batch) for batch in batches])
        return crossings % 2 == 1

    @cached_property
    def floor(self) -> float:
        """The top of the base: the lowest of the surface that is open to above.

        A hollow section, or one with fins on both sides, has much of its air below that. Its floor is its bottom.
        """
        tails, heads = self._ends
        faces_up = heads.real < tails.real
        over_the_middles = (tails + heads) / 2 + 1j * JUST_ABOVE * self.top
        is_open = faces_up & (self._sides_above(over_the_middles) == 0)
        floor = float(self._ends.imag[:, is_open].min())

        across, up = (np.arange(1, SAMPLES + 1)[:, None] * EVENLY % 1).T
        points = tails.real.min() + np.ptp(tails.real) * across + 1j * self.top * up
        air = points[~self.encloses(points)]
        has_much_air_below = (air.imag < floor).sum() > len(air) / 4
        return 0.0 if has_much_air_below else floor


@remembered
def frame_of(mesh: Mesh, along: int | None, up: int | None) -> Frame:
    """Return the frame of a sink that is extruded `along` one axis, and whose fins point `up` another.

    If they are not known, they are found from the solid.
    """
    whole = mesh.unfolded() if mesh.mirrors else mesh
    points = whole.nodes.reshape(-1, 3)
    low = points.min(axis=0)
    high = points.max(axis=0)
    sign = 1
    if along is None or up is None:
        along, up, sign = _axes_of(whole, low, high)
    across = 3 - along - up
    origin = (low + high) / 2
    origin[along] = low[along]
    origin[up] = low[up] if sign > 0 else high[up]
    length = float(high[along] - low[along])
    return Frame((along, across, up), sign, tuple(origin.tolist()), length)


def _axes_of(solid: Mesh, low: Array, high: Array) -> tuple[int, int, int]:
    """Return the axis that a solid is extruded along, the one that points up, and the sign of up.

    The base is the largest face at an end of the other two axes. The solid reaches from `low` to `high`.
    """
    cells, local = np.nonzero(solid.boundary())
    normals = outward_normals(solid, cells, local)
    areas = np.linalg.norm(normals, axis=1)
    volume = abs(solid.jacobians(2)).mean(axis=1).sum() / 6

    def area_at(axis: int, place: float) -> float:
        return float(areas @ solid.on_plane(axis, place)[cells, local])

    low_ends = [area_at(axis, low[axis]) for axis in range(3)]
    high_ends = [area_at(axis, high[axis]) for axis in range(3)]

    def misfit(axis: int) -> float:
        """An extrusion's volume is its end's area times its length, and only its ends face along it."""
        of_the_volume = abs(high_ends[axis] * (high[axis] - low[axis]) / volume - 1)
        facing_along = areas @ (abs(normals[:, axis]) > SLANTED * areas)
        of_the_surface = (facing_along - (low_ends[axis] + high_ends[axis])) / areas.sum()
        return float(max(of_the_volume, of_the_surface))

    along = min(range(3), key=misfit)
    if misfit(along) > EXTRUDED:
        raise InputError("", "needs a solid that is extruded along x, y or z, and this one is not; give an h instead")

    base_areas = {}
    for axis in sorted({0, 1, 2} - {along}):
        base_areas[axis, 1] = low_ends[axis]
        base_areas[axis, -1] = high_ends[axis] * (1 - TIE)
    up, sign = max(base_areas, key=lambda way: base_areas[way])
    return along, up, sign


@remembered
def profile_of(mesh: Mesh, frame: Frame) -> Profile:
    """Return the outline of the far end, with curved edges in pieces and straight ones joined."""
    piece_count = CHORDS if mesh.degree > 1 else 1
    shares = np.linspace(0, 1, piece_count + 1)[:, None]
    corners = np.eye(4)
    following: dict[complex, complex] = {}
    for edge in _rim_of_the_far_end(mesh, frame):
        barycentric = (1 - shares) * corners[edge.tail] + shares * corners[edge.head]
        points = mesh.shape.values(barycentric) @ mesh.nodes[edge.cell]
        _, places = frame.placed(points.T)
        # Adding 0 turns −0 into 0.
        places = places.round(DECIMALS) + 0
        following.update(itertools.pairwise(places.tolist()))
    _, across, _ = frame.axes
    return Profile(_straight_sides(following), is_half=across in mesh.mirrors)


class _Edge(NamedTuple):
    """An edge of a tetrahedron, from one of its four corners to another."""

    cell: int
    tail: int
    head: int


def _rim_of_the_far_end(mesh: Mesh, frame: Frame) -> list[_Edge]:
    """Return the edges that bound the sink's far end, each with the metal on its left."""
    along, _, _ = frame.axes
    far_end = frame.origin[along] + frame.length
    cells, local = np.nonzero(mesh.boundary() & mesh.on_plane(along, far_end))
    corners = facet_corners(3)[local]
    _, places = frame.placed(mesh.points.T)
    first, second, third = places[mesh.cells[cells[:, None], corners]].T
    is_clockwise = ((second - first).conj() * (third - first)).imag < 0
    corners = np.where(is_clockwise[:, None], corners[:, ::-1], corners)

    edges: dict[tuple[int, int], _Edge] = {}
    for cell, (a, b, c) in zip(cells.tolist(), corners.tolist(), strict=True):
        vertices = mesh.cells[cell].tolist()
        for tail, head in [(c, a), (a, b), (b, c)]:
            edges[vertices[tail], vertices[head]] = _Edge(cell, tail, head)
    # An inner edge is passed both ways, once by each of its triangles.
    return [edge for (start, end), edge in edges.items() if (end, start) not in edges]


def _straight_sides(following: dict[complex, complex]) -> tuple[tuple[complex, complex], ...]:
    """Return the sides from corner to corner of closed outlines, which are given by the point `following` each."""
    preceding = {head: tail for tail, head in following.items()}

    def is_a_corner(point: complex) -> bool:
        arriving = point - preceding[point]
        leaving = following[point] - point
        return bool(abs(np.angle(leaving / arriving)) > STRAIGHT)

    corners = {point for point in following if is_a_corner(point)}
    sides = []
    for tail in sorted(corners, key=lambda point: (point.real, point.imag)):
        head = following[tail]
        while head not in corners:
            head = following[head]
        sides.append((tail, head))
    return tuple(sides)
