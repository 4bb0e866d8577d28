"""A plane shape as exact curves between labelled areas. Points are complex numbers.

Holes, slits and planes of symmetry are all just curves here, and a label on each side says what is kept.
"""

import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias, overload

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.model.shapes import planar
from finfem.model.shapes.tubes import Contour

Points: TypeAlias = complex | Array
"""One point, or an array of them."""

SAME_POINT = 1e-8
"""Points that are closer than this share of the shape's size are one."""
LINES_PER_BATCH = 100
"""This bounds the memory of comparing the box of each line with that of every curve."""


@dataclass(frozen=True)
class Line:
    """The path from a at t = 0 to b at t = 1."""

    a: complex
    b: complex

    def __call__(self, t: Numbers) -> Points:
        return self.a + (self.b - self.a) * t


@dataclass(frozen=True)
class Ellipse:
    """The path centre + major·cos(angle) + minor·sin(angle)."""

    centre: complex
    major: complex
    minor: complex

    def __call__(self, angle: Numbers) -> Points:
        if isinstance(angle, float):  # NumPy is slow on one number.
            return self.centre + self.major * math.cos(angle) + self.minor * math.sin(angle)
        return self.centre + self.major * np.cos(angle) + self.minor * np.sin(angle)


@dataclass(frozen=True)
class Curve:
    """A stretch of a path, which maps arrays of its parameter to points, with the surfaces that it belongs to."""

    path: Callable[[Numbers], Points]
    start: float = 0.0
    stop: float = 1.0
    names: tuple[str, ...] = ()

    @overload
    def at(self, fraction: float) -> complex: ...
    @overload
    def at(self, fraction: Array) -> Array: ...
    def at(self, fraction: Numbers) -> Points:
        """Return the point at a fraction of the way from the start to the stop."""
        return self.path(self.start + (self.stop - self.start) * fraction)

    def part(self, begin: float, end: float) -> "Curve":
        """Return the stretch between two fractions of the curve."""
        span = self.stop - self.start
        return Curve(self.path, self.start + span * begin, self.start + span * end, self.names)


@dataclass(frozen=True)
class Edge:
    """A curve between two numbered vertices, with the label of the area on each side, or None for outside."""

    curve: Curve
    tail: int
    head: int
    left: Hashable
    right: Hashable
    source: int = -1
    """If it is a piece of an edge, that edge's place in its list."""


def straight(a: complex, b: complex, name: str = "") -> Curve:
    names = (name,) if name else ()
    return Curve(Line(a, b), names=names)


def arc(ellipse: Ellipse, start: float, stop: float, name: str = "") -> Curve:
    names = (name,) if name else ()
    return Curve(ellipse, start, stop, names=names)


def curves_of(contour: Contour, name: str = "") -> Iterator[Curve]:
    """A contour's four quarter arcs, and its straight sides if it has any."""
    offset = contour.straight
    centres = [contour.centre + corner for corner in (offset, -offset.conjugate(), -offset, offset.conjugate())]
    arcs = []
    for quarter, centre in enumerate(centres):
        ellipse = Ellipse(centre, contour.radii.real, 1j * contour.radii.imag)
        arcs.append(arc(ellipse, quarter * math.pi / 2, (quarter + 1) * math.pi / 2, name))
    for quarter in range(4):
        yield arcs[quarter]
        following = (quarter + 1) % 4
        if centres[quarter] != centres[following]:
            yield straight(arcs[quarter].at(1.0), arcs[following].at(0.0), name)


class Vertices:
    """Numbers for points, the same for those within `tolerance` of each other."""

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.points: list[complex] = []
        self._grid: dict[tuple[int, int], list[int]] = {}

    def number(self, point: complex) -> int:
        # The grid's squares are two tolerances wide, so all that is near a point lies in four of them.
        x = point.real / self.tolerance / 2
        y = point.imag / self.tolerance / 2
        for column in (math.floor(x - 0.5), math.floor(x + 0.5)):
            for row in (math.floor(y - 0.5), math.floor(y + 0.5)):
                for known in self._grid.get((column, row), ()):
                    if abs(self.points[known] - point) <= self.tolerance:
                        return known
        new = len(self.points)
        self.points.append(point)
        self._grid.setdefault((math.floor(x), math.floor(y)), []).append(new)
        return new


def arrange(curves: Sequence[Curve], label: Callable[[complex], Hashable], size: float) -> list[Edge]:
    """Cut lines and quarter arcs where lines cross them, and keep the pieces that part two different labels.

    This one step clips a fin to its planes of symmetry and cuts out its tubes and slits, in a fraction of the time
    that OpenCASCADE's booleans take. Where curves coincide, the first gives its names.
    """
    tolerance = SAME_POINT * size
    vertices = Vertices(tolerance)
    edges = []
    seen = set()
    for curve, cuts in zip(curves, _cuts(curves, tolerance), strict=True):
        # Pieces with the same ends coincide if both are straight, or if both are on one ellipse.
        course = None if isinstance(curve.path, Line) else curve.path
        inner_cuts = {cut for cut in cuts if 1e-12 < cut < 1 - 1e-12}  # The others are its ends, but for rounding.
        fractions = [0.0, *sorted(inner_cuts), 1.0]
        stops = [(fraction, vertices.number(curve.at(fraction))) for fraction in fractions]
        for (begin, tail), (end, head) in itertools.pairwise(stops):
            identity = (min(tail, head), max(tail, head), course)
            if tail == head or identity in seen:
                continue
            seen.add(identity)
            # Off the middle, where a line that only touches an arc is apt to do so.
            point = curve.at(0.53 * begin + 0.47 * end)
            chord = vertices.points[head] - vertices.points[tail]
            to_the_left = 2j * tolerance * chord / abs(chord)
            left = label(point + to_the_left)
            right = label(point - to_the_left)
            if left != right:
                edges.append(Edge(curve.part(begin, end), tail, head, left, right))
    return edges


def _clipped(value: float, least: float, most: float) -> float:
    return min(most, max(least, value))


def _cuts(curves: Sequence[Curve], tolerance: float) -> list[list[float]]:
    """Return for each curve, the fractions of it at which it meets a line."""
    cuts: list[list[float]] = [[] for _ in curves]
    for cutting, cut in _with_boxes_that_meet(curves, tolerance):
        if cutting == cut:
            continue
        line = curves[cutting].path
        assert isinstance(line, Line)
        for fraction in _crossings(curves[cut], line, tolerance):
            point = curves[cut].at(fraction)
            if planar.distance(point, line.a, line.b) <= tolerance:
                along_line = ((point - line.a) / (line.b - line.a)).real
                cuts[cut].append(fraction)
                cuts[cutting].append(_clipped(along_line, 0.0, 1.0))
    return cuts


def _with_boxes_that_meet(curves: Sequence[Curve], tolerance: float) -> Iterator[tuple[int, int]]:
    """Yield the numbers of a line and of any curve near it. A line or a quarter arc lies within the box of its ends."""
    ends = np.array([[curve.at(0.0), curve.at(1.0)] for curve in curves])
    boxes = ends.view(float).reshape(-1, 2, 2)
    boxes.sort(axis=1)
    left, bottom = boxes[:, 0].T - 2 * tolerance
    right, top = boxes[:, 1].T
    lines = np.array([number for number, curve in enumerate(curves) if isinstance(curve.path, Line)], dtype=int)
    for start in range(0, len(lines), LINES_PER_BATCH):
        batch = lines[start : start + LINES_PER_BATCH, None]
        meet_in_x = (left <= right[batch]) & (right >= left[batch])
        meet_in_y = (bottom <= top[batch]) & (top >= bottom[batch])
        in_batch, others = np.nonzero(meet_in_x & meet_in_y)
        yield from zip(batch[in_batch, 0].tolist(), others.tolist(), strict=True)


def _crossings(curve: Curve, line: Line, tolerance: float) -> list[float]:
    """The fractions of a curve at which it is on a line's extension."""
    direction = (line.b - line.a) / abs(line.b - line.a)
    if isinstance(curve.path, Line):
        return _crossings_of_line(curve.path, line.a, direction, tolerance)
    return _crossings_of_arc(curve, line.a, direction, tolerance)


def _crossings_of_line(path: Line, origin: complex, direction: complex, tolerance: float) -> list[float]:
    """Return the fractions of a straight path at which its height above the line through `origin` is 0."""
    first_height = planar.cross(direction, path.a - origin)
    last_height = planar.cross(direction, path.b - origin)
    fractions = []
    if abs(first_height) <= tolerance:
        fractions.append(0.0)
    if abs(last_height) <= tolerance:
        fractions.append(1.0)
    if not fractions and first_height * last_height < 0:
        fractions.append(first_height / (first_height - last_height))
    return fractions


def _crossings_of_arc(curve: Curve, origin: complex, direction: complex, tolerance: float) -> list[float]:
    """Return the fractions of an arc at which its height above the line through `origin` is 0.

    At the angle θ, that height is c + a·cos θ + b·sin θ = c + amplitude·cos(θ − phase).
    """
    ellipse = curve.path
    assert isinstance(ellipse, Ellipse)
    c = planar.cross(direction, ellipse.centre - origin)
    a = planar.cross(direction, ellipse.major)
    b = planar.cross(direction, ellipse.minor)
    amplitude = math.hypot(a, b)
    if abs(c) > amplitude + tolerance:
        return []
    phase = math.atan2(b, a)
    spread = math.acos(_clipped(-c / amplitude, -1.0, 1.0))

    rounding = 1e-9  # A crossing this far beyond an end is on that end.
    fractions = []
    for angle in (phase + spread, phase - spread):
        from_start = (angle - curve.start + rounding) % math.tau - rounding
        fraction = from_start / (curve.stop - curve.start)
        if fraction <= 1 + rounding:
            fractions.append(_clipped(fraction, 0.0, 1.0))
    return fractions
