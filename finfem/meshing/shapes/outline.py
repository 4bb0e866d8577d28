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
"""An edge may turn through a little more than an eighth of a circle."""
WIDE = 3.0
"""A gap that is wider than this many lengths of an edge does not matter to it."""
SHORTEST = 1e-6
"""Only a kink inside a spline asks for pieces as short as this share of the shape."""


class Grading(NamedTuple):
    """How fast the edges of an outline may grow.

    An edge may be `ratio` times as long as another, plus `growth` times its distance from it.
    """

    ratio: float
    growth: float
    bulge: float
    """An edge may bulge from its chord by this share of the gap to the next curve before the cell between folds."""


STEEP = Grading(3.0, 1.5, 0.5)
"""These are the limits of the coarsest mesh, which a high order and refinement make up for."""
GENTLE = Grading(2.1, 2.0, 0.3)
"""For a mesh of a given size, which is solved on as it is. The benchmark of random coils loses one on `STEEP`."""


class _Samples(NamedTuple):
    """The places at which an edge is looked at: first the nodes of its polynomial, then the middles between them."""

    fractions: Array
    values: Array
    """The basis at those places, with a row for each node."""
    slopes: Array


@cache
def _samples() -> _Samples:
    nodes = lobatto(DEGREE)
    middles = (nodes[1:] + nodes[:-1]) / 2
    fractions = np.concatenate([nodes, middles])
    places = np.column_stack([1 - fractions, fractions])
    basis = lagrange(1, DEGREE)
    along_the_edge = np.argsort(basis.nodes[:, 1])
    return _Samples(
        fractions,
        values=basis.values(places)[:, along_the_edge].T,
        slopes=basis.gradients(places)[0][:, along_the_edge].T,
    )


@dataclass(frozen=True)
class Outline:
    """Edges, each with points along it: first the nodes of its polynomial."""

    edges: list[Edge]
    points: Array

    @classmethod
    def of(cls, edges: list[Edge]) -> "Outline":
        fractions = _samples().fractions
        return cls(edges, np.array([edge.curve.at(fractions) for edge in edges]))

    @cached_property
    def ends(self) -> Array:
        """The two vertices of each edge."""
        return np.array([(edge.tail, edge.head) for edge in self.edges])

    @cached_property
    def chords(self) -> Array:
        return self.points[:, DEGREE] - self.points[:, 0]

    @cached_property
    def bulges(self) -> Array:
        """The shift of the inner nodes from the chord."""
        from_tail = self.points[:, 1:DEGREE] - self.points[:, :1]
        along_chord = self.chords[:, None] * lobatto(DEGREE)[1:-1]
        return from_tail - along_chord

    @cached_property
    def curved(self) -> Array:
        """Whether each edge is other than straight."""
        return np.array([not isinstance(edge.curve.path, Line) for edge in self.edges])

    def divided(self, counts: Array) -> "Outline":
        """Return the outline with each edge in that many equal parts."""
        if counts.max() <= 1:
            return self
        counts = np.maximum(counts, 1).astype(int)
        parts = _parts(self.edges, counts.tolist())
        points = self.points.repeat(counts, axis=0)
        new = np.flatnonzero(counts.repeat(counts) > 1)
        new_parts = [parts[number] for number in new.tolist()]
        points[new] = Outline.of(new_parts).points
        return Outline(parts, points)

    def bending(self) -> tuple[Array, Array]:
        """The angle through which each edge turns, and how far its polynomial strays from it."""
        samples = _samples()
        on_curve = self.points - self.points[:, :1]
        nodes = on_curve[:, : DEGREE + 1]
        tangents = nodes @ samples.slopes
        tangents /= np.maximum(abs(tangents), 1e-300)  # A curve at rest would give 0/0.

        in_order = tangents[:, samples.fractions.argsort()]
        angles = np.angle(in_order[:, 1:] * in_order[:, :-1].conj())
        turn = abs(angles).sum(axis=1)

        on_polynomial = nodes @ samples.values
        sideways = ((on_polynomial - on_curve) * tangents.conj()).imag
        return turn, abs(sideways).max(axis=1)

    def spacing(self, grading: Grading) -> tuple[Array, Array]:
        """Each edge's gap to those that it does not touch, and the length that its shorter neighbours allow it."""
        lengths = abs(self.chords)
        edge, other = self._near_pairs()

        # Three inner nodes of the edge, on the scale on which the other's chord runs from 0 to 1.
        probes = self.points[:, [1, DEGREE // 2, DEGREE - 1]].T[:, edge]
        probes = (probes - self.points[other, 0]) / self.chords[other]
        nearest_on_chord = probes.real.clip(0, 1)
        distance = abs(probes - nearest_on_chord).min(axis=0) * lengths[other]

        tail, head = self.ends.T[:, edge]
        other_tail, other_head = self.ends.T[:, other]
        apart = (tail != other_tail) & (tail != other_head) & (head != other_tail) & (head != other_head)
        gaps = WIDE * lengths
        np.minimum.at(gaps, edge[apart], distance[apart])

        allowed = np.full(len(lengths), np.inf)
        np.minimum.at(allowed, other, grading.ratio * lengths[edge] + grading.growth * distance)
        return gaps, allowed

    def _near_pairs(self) -> tuple[Array, Array]:
        """Return pairs of edges, both ways round: at least all those whose gap is not wide for the longer one."""
        count = len(self.edges)
        if count < 100:  # All pairs then cost less than importing the tree.
            return np.divmod(np.arange(count**2), count)
        from scipy.spatial import KDTree

        middles = self.points[:, DEGREE // 2, None].view(float)
        reach = (WIDE + 1) * abs(self.chords)
        near = KDTree(middles).query_ball_point(middles, reach, return_sorted=False)
        edge = np.arange(count).repeat([len(others) for others in near])
        other = np.concatenate(near)
        return np.append(edge, other), np.append(other, edge)


def _parts(edges: list[Edge], counts: Sequence[int]) -> list[Edge]:
    """Divide each edge into that many equal parts."""
    unused = max(max(edge.tail, edge.head) for edge in edges) + 1
    parts = []
    for edge, count in zip(edges, counts, strict=True):
        if count <= 1:
            parts.append(edge)
            continue
        vertices = [edge.tail, *range(unused, unused + count - 1), edge.head]
        unused += count - 1
        for part in range(count):
            curve = edge.curve.part(part / count, (part + 1) / count)
            parts.append(Edge(curve, vertices[part], vertices[part + 1], edge.left, edge.right, edge.source))
    return parts


def _least_parts(curve: Curve) -> int:
    if isinstance(curve.path, Ellipse):
        return math.ceil(abs(curve.stop - curve.start) / MOST_TURN)
    return 1


def divide(edges: list[Edge], size: float, accuracy: float, grading: Grading) -> tuple[Outline, float]:
    """An outline whose relative distance from the curves is below `accuracy`, and that distance."""
    edges = [Edge(edge.curve, edge.tail, edge.head, edge.left, edge.right, source) for source, edge in enumerate(edges)]
    most_pieces = 40 * len(edges) + 4000  # Only outlines that touch or cross ask for more.
    outline = Outline.of(_parts(edges, [_least_parts(edge.curve) for edge in edges]))
    while True:
        length = abs(outline.chords)
        turn, strays = outline.bending()
        gaps, allowed = outline.spacing(grading)

        # The error is relative to the gap or to the radius of curvature, which counts as at most ten lengths.
        radius = length / np.maximum(turn, 0.1)
        local_size = np.maximum(np.minimum(gaps, radius), 1e-9 * size)
        error = np.where(outline.curved, strays / local_size, 0.0)
        bulge = length * turn / 8  # The height of a shallow arc above its chord.
        is_too_bent = outline.curved & ((turn > MOST_TURN) | (error > accuracy) | (bulge > grading.bulge * gaps))

        is_divisible = length > SHORTEST * size
        to_divide = is_divisible & (is_too_bent | (length > allowed))
        needs_another_round = is_divisible & (is_too_bent | (length > 2 * allowed))
        if not needs_another_round.any():
            # What is left of a kink is too short to matter, and counts by its length.
            weight = np.where(is_too_bent, length / size, 1)
            return outline.divided(np.where(to_divide, 2, 1)), float((error * weight).max())
        if len(length) > most_pieces:
            near = outline.points[gaps.argmin(), DEGREE // 2]
            raise InputError("fin", f"its outlines touch or cross near ({near.real:.6g}, {near.imag:.6g}) m")
        # A side along many tubes would otherwise take a round for each halving.
        counts = np.where(length > 16 * allowed, 4, 2)
        outline = outline.divided(np.where(to_divide, counts, 1))
