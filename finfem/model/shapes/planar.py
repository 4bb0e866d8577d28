"""Plane geometry on complex numbers, for checking that the parts of a fin fit together.

It is plain Python, which for a few corners is faster than arrays.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from finfem.errors import InputError
from finfem.model import limits

Polygon = Sequence[complex]

TOUCHING = 1e-6
"""Parts of a fin that are within this share of their size of each other count as touching."""
ROUNDING = 1e-9
"""Points or lines within this share of a figure's size are one, as when they were typed in other units."""


def cross(a: complex, b: complex) -> float:
    return a.real * b.imag - a.imag * b.real


def sides(polygon: Polygon) -> Iterator[tuple[complex, complex]]:
    """Return the start and the end of each side."""
    return zip(polygon, [*polygon[1:], polygon[0]], strict=True)


def signed_area(polygon: Polygon) -> float:
    """Return the area by the shoelace formula. It is positive if the corners go round anticlockwise."""
    origin = polygon[0]
    return sum(cross(a - origin, b - origin) for a, b in sides(polygon)) / 2


def encloses(polygon: Polygon, point: complex) -> bool:
    """Whether a point is inside, which it is if the ray from it along +x crosses an odd number of sides."""
    inside = False
    for a, b in sides(polygon):
        if (a.imag > point.imag) == (b.imag > point.imag):
            continue  # The side lies wholly above or below the ray.
        is_left_of_the_side = cross(b - a, point - a) > 0
        side_rises = b.imag > a.imag
        if is_left_of_the_side == side_rises:
            inside = not inside
    return inside


def distance(point: complex, a: complex, b: complex) -> float:
    """Return the distance from a point to the segment ab."""
    if a == b:
        return abs(a - point)
    projection = ((point - a) / (b - a)).real
    along = min(1.0, max(0.0, projection))
    return abs(a + along * (b - a) - point)


def _straddles(one: complex, other: complex, a: complex, b: complex) -> bool:
    """Whether two points lie on opposite sides of the line through a and b."""
    return cross(b - a, one - a) * cross(b - a, other - a) < 0


def gap(a: complex, b: complex, c: complex, d: complex) -> float:
    """Return the distance between the segments ab and cd."""
    if _straddles(c, d, a, b) and _straddles(a, b, c, d):
        return 0.0
    return min(distance(a, c, d), distance(b, c, d), distance(c, a, b), distance(d, a, b))


def rectangle(low: complex, high: complex) -> list[complex]:
    """Return a rectangle's corners, in such an order that its sides are the bottom, right, top and left."""
    return [low, complex(high.real, low.imag), high, complex(low.real, high.imag)]


def bounds(points: Iterable[complex]) -> tuple[complex, complex]:
    """Return the lower left and the upper right corner of the box round some points."""
    listed = list(points)
    xs = [point.real for point in listed]
    ys = [point.imag for point in listed]
    return complex(min(xs), min(ys)), complex(max(xs), max(ys))


def boxes_meet(first: Polygon, second: Polygon) -> bool:
    """Whether the boxes round two polygons overlap or touch."""
    low, high = bounds(first)
    other_low, other_high = bounds(second)
    meet_in_x = other_low.real <= high.real and low.real <= other_high.real
    meet_in_y = other_low.imag <= high.imag and low.imag <= other_high.imag
    return meet_in_x and meet_in_y


def point(key: str, coordinates: Sequence[float]) -> complex:
    if len(coordinates) != 2:
        raise InputError(key, f"a point has two coordinates, [x, y], not {len(coordinates)}")
    return complex(*coordinates)


def simple_polygon(key: str, points: Sequence[Sequence[float]]) -> list[complex]:
    """Return the corners, anticlockwise and without repeats, of a polygon that must not cross itself."""
    if len(points) > limits.CORNERS:
        raise InputError(key, f"a polygon may have {limits.CORNERS} points")
    listed = [point(key, coordinates) for coordinates in points]
    size = max((abs(corner - listed[0]) for corner in listed), default=0.0)
    tiny = ROUNDING * size

    corners = []
    if listed:
        corners = [a for a, b in sides(listed) if abs(a - b) > tiny]
    area = signed_area(corners) if len(corners) >= 3 else 0.0
    if abs(area) <= tiny * size:
        raise InputError(key, "a polygon needs at least three points, in order round an area")
    _require_sides_apart(key, corners, tiny)
    return corners if area > 0 else corners[::-1]


def _require_sides_apart(key: str, corners: Polygon, tiny: float) -> None:
    """Refuse two sides that are no neighbours, but come within `tiny` of each other."""
    edges = list(sides(corners))
    middles = np.array([(a + b) / 2 for a, b in edges])
    half_lengths = np.array([abs(a - b) / 2 for a, b in edges])
    for i, edge in enumerate(edges):
        within_reach = abs(middles[:i] - middles[i]) <= half_lengths[:i] + half_lengths[i] + tiny
        for j in np.flatnonzero(within_reach):
            are_neighbours = i - j in (1, len(edges) - 1)
            if not are_neighbours and gap(*edge, *edges[j]) <= tiny:
                raise InputError(key, f"sides {j + 1} and {i + 1} cross or touch; give the points in order round it")
