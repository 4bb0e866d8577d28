"""Dividing a sketch's curves into as few element edges as follow them closely and mesh well.

Gmsh then only fills in between them, and the error of the geometry is known beforehand.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.meshing.cells.simplex import lagrange, lobatto
from finfem.meshing.shapes.sketch import Curve, Edge, Ellipse, Line

DEGREE = 6
"""A curved edge of this degree follows an eighth of a circle to about 1e-9 of the radius."""
MOST_TURN = math.radians(46)
WIDE = 3.0
"""A gap that is wider than this many lengths of an edge does not matter to it."""
SHORTEST = 1e-6
"""Only a kink inside a spline asks for pieces as short as this share of the shape."""


class Grading(NamedTuple):
    """An edge may be `ratio` times as long as another, plus `growth` times its distance from it."""

    ratio: float
    growth: float
    bulge: float
    """An edge may bulge from its chord by this share of the gap to the next curve before the cell between folds."""


STEEP = Grading(3.0, 1.5, 0.5)
"""These are the limits of the coarsest mesh, which a high order and refinement make up for."""
GENTLE = Grading(2.1, 2.0, 0.3)
"""For a mesh of a given size, which is solved on as it is. The benchmark of random coils loses one on `STEEP`."""


@cache
def _samples() -> tuple[Array, Array, Array]:
    """Fractions of an edge: its nodes, then points between them. With the nodes' values and slopes at all."""
    nodes = lobatto(DEGREE)
    fractions = np.concatenate([nodes, (nodes[1:] + nodes[:-1]) / 2])
    basis, points = lagrange(1, DEGREE), np.column_stack([1 - fractions, fractions])
    in_order = np.argsort(basis.nodes[:, 1])
    return fractions, basis.values(points)[:, in_order].T, basis.gradients(points)[0][:, in_order].T


@dataclass(frozen=True)
class Outline:
    """Edges, each with points along it: first the nodes of its polynomial."""

    edges: list[Edge]
    points: Array

    @classmethod
    def of(cls, edges: list[Edge]) -> "Outline":
        return cls(edges, np.array([edge.curve.at(_samples()[0]) for edge in edges]))

    @cached_property
    def ends(self) -> Array:
        return np.array([(edge.tail, edge.head) for edge in self.edges])

    @cached_property
    def chords(self) -> Array:
        return self.points[:, DEGREE] - self.points[:, 0]

    @cached_property
    def bulges(self) -> Array:
        """The shift of the inner nodes from the chord."""
        return self.points[:, 1:DEGREE] - self.points[:, :1] - self.chords[:, None] * lobatto(DEGREE)[1:-1]

    @cached_property
    def curved(self) -> Array:
        return np.array([not isinstance(edge.curve.path, Line) for edge in self.edges])

    def divided(self, counts: Array) -> "Outline":
        """Return the outline with each edge in that many equal parts."""
        if counts.max() <= 1:
            return self
        counts = np.maximum(counts, 1).astype(int)
        parts, points = _parts(self.edges, counts.tolist()), self.points.repeat(counts, axis=0)
        new = np.flatnonzero(counts.repeat(counts) > 1)
        points[new] = Outline.of([parts[i] for i in new.tolist()]).points
        return Outline(parts, points)

    def bending(self) -> tuple[Array, Array]:
        """The angle through which each edge turns, and how far its polynomial strays from it."""
        fractions, values, slopes = _samples()
        local = self.points - self.points[:, :1]
        tangents = local[:, : DEGREE + 1] @ slopes
        tangents /= np.maximum(abs(tangents), 1e-300)
        along = tangents[:, fractions.argsort()]
        turn = abs(np.angle(along[:, 1:] * along[:, :-1].conj())).sum(axis=1)
        return turn, abs(((local[:, : DEGREE + 1] @ values - local) * tangents.conj()).imag).max(axis=1)

    def spacing(self, grading: Grading) -> tuple[Array, Array]:
        """Each edge's gap to those that it does not touch, and the length that its shorter neighbours allow it."""
        lengths, (own, other) = abs(self.chords), self._near_pairs()
        relative = (self.points[:, [1, DEGREE // 2, DEGREE - 1]].T[:, own] - self.points[other, 0]) / self.chords[other]
        distance = abs(relative - relative.real.clip(0, 1)).min(axis=0) * lengths[other]
        (tail, head), (other_tail, other_head) = self.ends.T[:, own], self.ends.T[:, other]
        apart = (tail != other_tail) & (tail != other_head) & (head != other_tail) & (head != other_head)
        gaps, allowed = WIDE * lengths, np.full(len(lengths), np.inf)
        np.minimum.at(gaps, own[apart], distance[apart])
        np.minimum.at(allowed, other, grading.ratio * lengths[own] + grading.growth * distance)
        return gaps, allowed

    def _near_pairs(self) -> tuple[Array, Array]:
        """Both ways round, at least all the edges whose gap is not wide for the longer one."""
        count = len(self.edges)
        if count < 100:  # All pairs then cost less than importing the tree.
            return np.divmod(np.arange(count**2), count)
        from scipy.spatial import KDTree

        middles = self.points[:, DEGREE // 2, None].view(float)
        near = KDTree(middles).query_ball_point(middles, (WIDE + 1) * abs(self.chords), return_sorted=False)
        own, other = np.arange(count).repeat(list(map(len, near))), np.concatenate(near)
        return np.append(own, other), np.append(other, own)


def _parts(edges: list[Edge], counts: Sequence[int]) -> list[Edge]:
    """Divide each edge into that many equal parts."""
    parts, unused = [], max(max(edge.tail, edge.head) for edge in edges) + 1
    for edge, count in zip(edges, counts, strict=True):
        if count <= 1:
            parts.append(edge)
            continue
        numbers = [edge.tail, *range(unused, unused + count - 1), edge.head]
        unused += count - 1
        curves = (edge.curve.part(i / count, (i + 1) / count) for i in range(count))
        parts += [
            Edge(curve, numbers[i], numbers[i + 1], edge.left, edge.right, edge.source)
            for i, curve in enumerate(curves)
        ]
    return parts


def _least_parts(curve: Curve) -> int:
    return math.ceil(abs(curve.stop - curve.start) / MOST_TURN) if isinstance(curve.path, Ellipse) else 1


def divide(edges: list[Edge], size: float, accuracy: float, grading: Grading) -> tuple[Outline, float]:
    """An outline whose relative distance from the curves is below `accuracy`, and that distance."""
    edges = [Edge(edge.curve, edge.tail, edge.head, edge.left, edge.right, i) for i, edge in enumerate(edges)]
    outline = Outline.of(_parts(edges, [_least_parts(edge.curve) for edge in edges]))
    while True:
        length, (turn, strays), (gaps, allowed) = abs(outline.chords), outline.bending(), outline.spacing(grading)
        error = outline.curved * strays / np.maximum(np.minimum(gaps, length / np.maximum(turn, 0.1)), 1e-9 * size)
        bends = outline.curved & ((turn > MOST_TURN) | (error > accuracy) | (length * turn / 8 > grading.bulge * gaps))
        divisible = length > SHORTEST * size
        halve = (bends | (length > allowed)) & divisible
        if not ((bends | (length > 2 * allowed)) & divisible).any():
            # What is left of a kink is too short to matter, and counts by its length.
            return outline.divided(1 + halve), float((error * np.where(bends, length / size, 1)).max())
        if len(length) > 40 * len(edges) + 4000:
            near = outline.points[gaps.argmin(), DEGREE // 2]
            raise InputError("fin", f"its outlines touch or cross near ({near.real:.6g}, {near.imag:.6g}) m")
        # A side along many tubes would otherwise take a round for each halving.
        outline = outline.divided(np.where(length > 16 * allowed, 4, 2) ** halve)
