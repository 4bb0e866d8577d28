"""A plane shape as exact curves between labelled areas. Points are complex numbers.

Holes, slits and planes of symmetry are all just curves here, and a label on each side says what is kept.
"""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from finfem.model.shapes import planar
from finfem.model.shapes.tubes import Contour


@dataclass(frozen=True)
class Line:
    a: complex
    b: complex

    def __call__(self, t: Any) -> Any:
        return self.a + (self.b - self.a) * t


@dataclass(frozen=True)
class Ellipse:
    centre: complex
    major: complex
    minor: complex

    def __call__(self, angle: Any) -> Any:
        library = math if isinstance(angle, float) else np
        return self.centre + self.major * library.cos(angle) + self.minor * library.sin(angle)


@dataclass(frozen=True)
class Curve:
    """A stretch of a path, which maps arrays of its parameter to points, with the surfaces that it belongs to."""

    path: Callable[[Any], Any]
    start: float = 0.0
    stop: float = 1.0
    names: tuple[str, ...] = ()

    def at(self, fraction: Any) -> Any:
        return self.path(self.start + (self.stop - self.start) * fraction)

    def part(self, begin: float, end: float) -> "Curve":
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
    return Curve(Line(a, b), names=(name,) if name else ())


def curves_of(contour: Contour, name: str = "") -> Iterator[Curve]:
    """A contour's four quarter arcs, and its straight sides if it has any."""
    reach = contour.straight
    centres = [contour.centre + corner for corner in (reach, -reach.conjugate(), -reach, reach.conjugate())]
    arcs = [
        Curve(Ellipse(centre, contour.radii.real, 1j * contour.radii.imag), i * math.pi / 2, (i + 1) * math.pi / 2)
        for i, centre in enumerate(centres)
    ]
    for i, arc in enumerate(arcs):
        yield Curve(arc.path, arc.start, arc.stop, (name,) if name else ())
        if centres[i] != centres[(i + 1) % 4]:
            yield straight(arc.at(1.0), arcs[(i + 1) % 4].at(0.0), name)


class Vertices:
    """Numbers for points, the same for those within `tolerance` of each other."""

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.points: list[complex] = []
        self._grid: dict[tuple[int, int], list[int]] = {}

    def number(self, point: complex) -> int:
        x, y = point.real / self.tolerance / 2, point.imag / self.tolerance / 2
        for i in (math.floor(x - 0.5), math.floor(x + 0.5)):
            for j in (math.floor(y - 0.5), math.floor(y + 0.5)):
                for known in self._grid.get((i, j), ()):
                    if abs(self.points[known] - point) <= self.tolerance:
                        return known
        self._grid.setdefault((math.floor(x), math.floor(y)), []).append(len(self.points))
        self.points.append(point)
        return len(self.points) - 1


def arrange(curves: Sequence[Curve], label: Callable[[complex], Hashable], size: float) -> list[Edge]:
    """Cut lines and quarter arcs where lines cross them, and keep the pieces that part two different labels.

    This one step clips a fin to its planes of symmetry and cuts out its tubes and slits, in a fraction of the time
    that OpenCASCADE's booleans take. Where curves coincide, the first gives its names.
    """
    vertices, tiny = Vertices(1e-8 * size), 1e-8 * size
    edges, seen = [], set()
    for curve, cuts in zip(curves, _cuts(curves, tiny), strict=True):
        fractions = sorted({0.0, 1.0, *(cut for cut in cuts if 1e-12 < cut < 1 - 1e-12)})
        numbers = [vertices.number(curve.at(fraction)) for fraction in fractions]
        for begin, end, tail, head in zip(fractions, fractions[1:], numbers, numbers[1:], strict=False):
            identity = (min(tail, head), max(tail, head), None if isinstance(curve.path, Line) else curve.path)
            if tail == head or identity in seen:
                continue
            seen.add(identity)
            # Off the middle, where a line that only touches an arc is apt to do so.
            place, chord = 0.53 * begin + 0.47 * end, vertices.points[head] - vertices.points[tail]
            point, aside = curve.at(place), 2j * tiny * chord / abs(chord)
            left, right = label(point + aside), label(point - aside)
            if left != right:
                edges.append(Edge(curve.part(begin, end), tail, head, left, right))
    return edges


def _cuts(curves: Sequence[Curve], tiny: float) -> list[list[float]]:
    """Return for each curve, the fractions of it at which it meets a line."""
    cuts: list[list[float]] = [[] for _ in curves]
    for i, j in _with_boxes_that_meet(curves, tiny):
        if isinstance(line := curves[i].path, Line) and i != j:
            for fraction in _crossings(curves[j], line, tiny):
                point = curves[j].at(fraction)
                if planar.distance(point, line.a, line.b) <= tiny:
                    cuts[j].append(fraction)
                    cuts[i].append(min(1.0, max(0.0, ((point - line.a) / (line.b - line.a)).real)))
    return cuts


def _with_boxes_that_meet(curves: Sequence[Curve], tiny: float) -> Iterator[tuple[int, int]]:
    """The pairs of a line and any curve. A line or a quarter arc lies within the box of its ends."""
    ends = np.array([[curve.at(0.0), curve.at(1.0)] for curve in curves]).view(float).reshape(-1, 2, 2)
    ends.sort(axis=1)
    (left, bottom), (right, top) = ends[:, 0].T - 2 * tiny, ends[:, 1].T
    lines = np.array([i for i, curve in enumerate(curves) if isinstance(curve.path, Line)], dtype=int)
    for start in range(0, len(lines), 100):  # In batches, to bound the memory.
        own = lines[start : start + 100, None]
        rows, others = np.nonzero(
            (left <= right[own]) & (right >= left[own]) & (bottom <= top[own]) & (top >= bottom[own])
        )
        yield from zip(own[rows, 0].tolist(), others.tolist(), strict=True)


def _crossings(curve: Curve, line: Line, tiny: float) -> list[float]:
    """The fractions of a curve at which it is on a line's extension."""
    path, direction = curve.path, (line.b - line.a) / abs(line.b - line.a)
    if isinstance(path, Line):
        first, last = planar.cross(direction, path.a - line.a), planar.cross(direction, path.b - line.a)
        touching = [fraction for fraction, height in [(0.0, first), (1.0, last)] if abs(height) <= tiny]
        return touching or ([first / (first - last)] if first * last < 0 else [])
    assert isinstance(path, Ellipse)
    height, a, b = (planar.cross(direction, vector) for vector in (path.centre - line.a, path.major, path.minor))
    if abs(height) > math.hypot(a, b) + tiny:
        return []
    spread = math.acos(min(1.0, max(-1.0, -height / math.hypot(a, b))))
    angles = ((math.atan2(b, a) + sign * spread - curve.start + 1e-9) % math.tau - 1e-9 for sign in (1, -1))
    fractions = (angle / (curve.stop - curve.start) for angle in angles)
    return [min(1.0, max(0.0, fraction)) for fraction in fractions if fraction <= 1 + 1e-9]
