"""Outlines that have circular arcs among their sides. Points are complex numbers."""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from finfem.errors import InputError
from finfem.model.shapes import planar
from finfem.model.shapes.tubes import Contour

STEPS = 48
"""An arc's polygon has so many sides. It serves only to check that the parts of a fin do not touch."""


class Arc(NamedTuple):
    """A part of a circle, from the angle `start` through the angle `sweep`, which is negative if it goes clockwise."""

    centre: complex
    radius: float
    start: float
    sweep: float

    @classmethod
    def through(cls, first: complex, via: complex, last: complex) -> "Arc | None":
        """Return the arc through three points, or None if they lie on a line."""
        if first == last:
            raise InputError("shape", "an arc needs two different ends; `ellipse` gives a whole circle")
        # Where `via` lies, in the plane in which the chord runs from 0 to 1.
        ratio = (via - first) / (last - first)
        if abs(ratio.imag) < planar.ROUNDING:
            return None
        centre = first + (last - first) * (ratio - abs(ratio) ** 2) / (2j * ratio.imag)
        sweep = cmath.phase((last - centre) / (first - centre)) % math.tau
        is_clockwise = ratio.imag > 0
        if is_clockwise:
            sweep -= math.tau
        return cls(centre, abs(first - centre), cmath.phase(first - centre), sweep)

    def at(self, angle: float) -> complex:
        return self.centre + cmath.rect(self.radius, angle)

    def quarters(self) -> list[float]:
        """Return the rising angles of its ends, and of its extremes in x and y."""
        low, high = sorted([self.start, self.start + self.sweep])
        margin = 1e-6  # An extreme within so many rad of an end is that end.
        right_angles = [i * math.pi / 2 for i in range(-8, 9)]
        extremes = [angle for angle in right_angles if low + margin < angle < high - margin]
        return [low, *extremes, high]


class Side(NamedTuple):
    """A side of a `Loop`, which is straight if it has no arc."""

    start: complex
    end: complex
    arc: Arc | None


@dataclass(frozen=True)
class Loop:
    """A closed curve. The side that starts at each corner is an arc through its point in `vias`, if it has one."""

    corners: tuple[complex, ...]
    vias: tuple[complex | None, ...]

    @cached_property
    def sides(self) -> list[Side]:
        sides = []
        for (start, end), via in zip(planar.sides(self.corners), self.vias, strict=True):
            arc = None if via is None else Arc.through(start, via, end)
            sides.append(Side(start, end, arc))
        return sides

    def polygon(self) -> Iterator[tuple[complex, int]]:
        """Yield points along it, each with the number of its side."""
        for number, (start, _, arc) in enumerate(self.sides):
            yield start, number
            if arc:
                for step in range(1, STEPS):
                    yield arc.at(arc.start + arc.sweep * step / STEPS), number

    def bounds(self) -> tuple[complex, complex]:
        """Return the lower left and the upper right corner of the box round it."""
        points = list(self.corners)
        for _, _, arc in self.sides:
            if arc:
                points += [arc.at(angle) for angle in arc.quarters()]
        return planar.bounds(points)

    def encloses(self, point: complex) -> bool:
        """Each arc adds the segment beyond its chord to the polygon of the corners, or takes it away."""
        point += 1e-10 * abs(self.corners[1] - self.corners[0]) * cmath.rect(1, 1)  # Off any chord.
        inside = planar.encloses(self.corners, point)
        for start, end, arc in self.sides:
            if arc and abs(point - arc.centre) < arc.radius:
                is_beyond_the_chord = planar.cross(end - start, point - start) * arc.sweep < 0
                if is_beyond_the_chord:
                    inside = not inside
        return inside


def ellipse(centre: complex, length: float, width: float | None = None) -> Contour:
    """A circle or an ellipse, as the `outline` of a `Plate` or as one of its `holes`.

    Args:
        centre: x + iy in m.
        length: m, along x.
        width: m, along y. By default it is a circle.
    """
    if width is None:
        width = length
    if not min(length, width) > 0:
        raise InputError("shape", "an ellipse needs a length and a width above 0")
    return Contour(complex(centre), complex(length, width) / 2)


def as_polygon(figure: Contour | Loop | Sequence[complex]) -> list[complex]:
    """Return points round a figure, with short straight sides in the place of its curves."""
    if isinstance(figure, Contour):
        count = 4 * STEPS
        directions = np.exp(2j * np.pi * np.arange(count) / count)
        points, _ = figure.rim_towards(directions)
        return list(points.tolist())
    if isinstance(figure, Loop):
        return [point for point, _ in figure.polygon()]
    return list(figure)
