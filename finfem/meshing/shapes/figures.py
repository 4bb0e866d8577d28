"""The closed figures of a plate, which are polygons, loops with arcs, or contours: their rims, and what is in them."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from finfem.meshing.shapes.sketch import Curve, Ellipse, arc, curves_of, straight
from finfem.model.shapes import planar
from finfem.model.shapes.arcs import Loop
from finfem.model.shapes.plate import Figure
from finfem.model.shapes.tubes import Contour

MANY_SIDES = 100
"""From this many on, a polygon's sides are tested as arrays."""


def rim(figure: Figure, *names: str) -> Iterator[Curve]:
    """Yield a figure's curves, with one name for all its sides or one for each."""
    if isinstance(figure, Contour):
        yield from curves_of(figure, names[0])
    elif isinstance(figure, Loop):
        yield from _rim_of_loop(figure, names)
    else:
        for (a, b), name in zip(planar.sides(figure), itertools.cycle(names)):
            yield straight(a, b, name)


def _rim_of_loop(loop: Loop, names: Sequence[str]) -> Iterator[Curve]:
    for (a, b, bend), name in zip(loop.sides, itertools.cycle(names)):
        if bend is None:
            yield straight(a, b, name)
            continue
        circle = Ellipse(bend.centre, bend.radius, 1j * bend.radius)
        for start, stop in itertools.pairwise(bend.quarters()):
            yield arc(circle, start, stop, name)


def box(figure: Figure) -> tuple[complex, complex]:
    """Return the lower left and the upper right corner of the box round a figure."""
    if isinstance(figure, Contour):
        return figure.centre - figure.reach, figure.centre + figure.reach
    if isinstance(figure, Loop):
        return figure.bounds()
    return planar.bounds(figure)


def corners(figure: Figure) -> Sequence[complex]:
    """Return a figure's corners. A contour has none."""
    if isinstance(figure, Contour):
        return ()
    if isinstance(figure, Loop):
        return figure.corners
    return figure


def _encloses(figure: Figure, point: complex) -> bool:
    if isinstance(figure, tuple):
        return planar.encloses(figure, point)
    return figure.encloses(point)


def inside_of(figure: Figure) -> Callable[[complex], bool]:
    """Return a test of whether a point is in the figure.

    Of a polygon with very many sides, it looks only at those that the point's level crosses.
    """
    if not isinstance(figure, tuple) or len(figure) < MANY_SIDES:
        return functools.partial(_encloses, figure)
    tails = np.array(figure)
    heads = np.roll(figure, -1)
    bottoms = np.minimum(tails.imag, heads.imag)
    tops = np.maximum(tails.imag, heads.imag)

    def encloses(point: complex) -> bool:
        crossing = np.flatnonzero((bottoms <= point.imag) & (point.imag < tops))
        a = tails[crossing]
        b = heads[crossing]
        point_is_on_left = ((b - a).conj() * (point - a)).imag > 0
        rises = b.imag > a.imag
        sides_towards_plus_x = np.sum(point_is_on_left == rises)
        return bool(sides_towards_plus_x % 2)

    return encloses


class Figures:
    """Tells which of many named figures a point is in, by a grid of their boxes first."""

    def __init__(self, figures: Sequence[tuple[Figure, str]]) -> None:
        boxes = [box(figure) for figure, _ in figures]
        diagonals = [abs(high - low) for low, high in boxes]
        self._step = sum(diagonals) / len(boxes) if boxes else 1.0
        self._squares: dict[tuple[int, int], list[tuple[Figure, str]]] = {}
        for named_figure, (low, high) in zip(figures, boxes, strict=True):
            left, bottom = self._square(low)
            right, top = self._square(high)
            for square in itertools.product(range(left, right + 1), range(bottom, top + 1)):
                self._squares.setdefault(square, []).append(named_figure)

    def _square(self, point: complex) -> tuple[int, int]:
        return int(point.real // self._step), int(point.imag // self._step)

    def around(self, point: complex) -> list[str]:
        """Return the names of the figures that the point is in."""
        if not self._squares:
            return []
        near = self._squares.get(self._square(point), ())
        return [name for figure, name in near if _encloses(figure, point)]
