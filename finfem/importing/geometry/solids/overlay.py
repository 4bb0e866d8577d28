"""Several plane faces laid over each other, as one sketch whose areas are labelled with the faces that cover them.

Their outlines may coincide, or end on each other. Where they cross, the overlay is refused.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.importing.geometry.drawings import JUST_LEFT, passes_beyond, size_of
from finfem.meshing.shapes.sketch import Curve, Edge, Vertices

SAME_POINT = 1e-6
"""Points are one within this share of the sketch: above a CAD kernel's tolerance, and far below any wall."""
ALONG = np.linspace(0, 1, 9)
"""A curve turns by less than a right angle or two, so eight chords keep to their side of its neighbours."""
ENDS_AND_MIDDLE = np.array([0.0, 0.5, 1.0])
NEWTON_STEPS = 4
DIFFERENCE = 1e-6
"""The step in a curve's fraction by which its tangent is found."""


def overlay(
    curves: Mapping[int, Sequence[Curve]], faces: Mapping[int, Sequence[int]]
) -> tuple[list[Edge], dict[int, list[str]]]:
    """Make the edges of the sketch, and give for each group of `curves` the names of the edges that it is made of.

    A face is given by the groups round it. A label is the set of the faces there, or None if there are none.
    """
    pieces = _Pieces([curve for group in curves.values() for curve in group])
    pieces_of_group: dict[int, list[int]] = {}
    for tag, group in curves.items():
        pieces_of_group[tag] = [number for curve in group for number in pieces.add(curve)]

    # A piece that a face has twice, such as a seam, does not bound it.
    bounds = np.zeros((len(faces), len(pieces.curves)), dtype=int)
    for row, groups in enumerate(faces.values()):
        outline = [number for group in groups for number in pieces_of_group[group]]
        bounds[row] = np.bincount(outline, minlength=len(pieces.curves)) % 2

    edges = _labelled_edges(pieces.curves, pieces.vertices, bounds, np.array(list(faces)))
    names = {group: [str(number) for number in numbers] for group, numbers in pieces_of_group.items()}
    return edges, names


class _Pieces:
    """The distinct pieces into which curves are cut by each other's ends. Each has its number as its name."""

    def __init__(self, wholes: Sequence[Curve]) -> None:
        marks = np.array([curve.at(ENDS_AND_MIDDLE) for curve in wholes])
        self.vertices = Vertices(SAME_POINT * size_of(marks))
        for end in marks[:, [0, -1]].ravel().tolist():
            self.vertices.number(end)
        self.curves: list[Curve] = []
        self._corners = np.array(self.vertices.points)
        self._middles = Vertices(10 * self.vertices.tolerance)
        self._number_of_piece: dict[tuple[int, ...], int] = {}
        self._pieces_of_whole: dict[tuple[int, ...], list[int]] = {}

    def add(self, whole: Curve) -> list[int]:
        """Cut a curve, unless one in the same place has been cut. Returns the numbers of its pieces."""
        identity = self._identity(whole)
        if identity not in self._pieces_of_whole:
            pieces = _cut_at(whole, self._corners, self.vertices.tolerance)
            self._pieces_of_whole[identity] = [self._number(piece) for piece in pieces]
        return self._pieces_of_whole[identity]

    def _number(self, piece: Curve) -> int:
        identity = self._identity(piece)
        if identity not in self._number_of_piece:
            number = len(self.curves)
            self._number_of_piece[identity] = number
            self.curves.append(replace(piece, names=(str(number),)))
        return self._number_of_piece[identity]

    def _identity(self, curve: Curve) -> tuple[int, ...]:
        """Two curves are the same if they have the same ends, in either order, and the same middle."""
        tail, middle, head = curve.at(ENDS_AND_MIDDLE).tolist()
        ends = sorted([self.vertices.number(tail), self.vertices.number(head)])
        return (*ends, self._middles.number(middle))


def _labelled_edges(pieces: Sequence[Curve], vertices: Vertices, bounds: Array, faces: Array) -> list[Edge]:
    """Label each piece with the faces on its two sides. `bounds` is 1 where a face's row has a piece on its outline."""
    polylines = np.array([piece.at(ALONG) for piece in pieces])
    ends = [(vertices.number(tail), vertices.number(head)) for tail, head in polylines[:, [0, -1]].tolist()]
    polylines[:, [0, -1]] = np.array(vertices.points)[np.array(ends)]

    def label(covers: Array) -> frozenset[int] | None:
        return frozenset(faces[covers > 0].tolist()) or None

    edges = []
    for number, (tail, head) in enumerate(ends):
        # A face covers a point if a ray from there crosses its outline an odd number of times.
        left_of_chords = (_crossings(polylines, polylines[number]) @ bounds.T) % 2
        on_the_left = left_of_chords[0]
        bounded_here = bounds[:, number]
        if (left_of_chords != on_the_left).any() or not bounded_here.any() or tail == head:
            raise InputError("", "the outlines cross")
        on_the_right = on_the_left ^ bounded_here
        edges.append(Edge(pieces[number], tail, head, label(on_the_left), label(on_the_right)))
    return edges


def _cut_at(curve: Curve, corners: Array, tolerance: float) -> list[Curve]:
    """Cut a curve at the corners that lie on it. Gauss and Newton's method finds the place that is nearest to each."""
    points = curve.at(ALONG)
    distances = abs(corners[:, None] - points)
    longest_chord = abs(np.diff(points)).max()
    is_apart_from_ends = distances[:, [0, -1]].min(axis=1) > tolerance
    is_near = (distances.min(axis=1) < longest_chord) & is_apart_from_ends
    if not is_near.any():
        return [curve]

    near = corners[is_near]
    fractions = ALONG[distances[is_near].argmin(axis=1)]
    for _ in range(NEWTON_STEPS):
        fractions = fractions.clip(0, 1 - DIFFERENCE)
        here = curve.at(fractions)
        step_along = curve.at(fractions + DIFFERENCE) - here
        fractions = fractions + ((near - here) / step_along).real * DIFFERENCE
    is_on_the_curve = abs(curve.at(fractions.clip(0, 1)) - near) < tolerance
    cuts = np.sort(fractions[is_on_the_curve]).tolist()
    return [curve.part(start, stop) for start, stop in itertools.pairwise([0.0, *cuts, 1.0])]


def _crossings(polylines: Array, polyline: Array) -> Array:
    """Count how often a ray along x, from just left of each chord of one `polyline`, crosses each of all."""
    origins = polyline[:-1] + np.diff(polyline) * JUST_LEFT
    is_above = polylines.imag > origins.imag[:, None, None]
    ray, other, chord = np.nonzero(is_above[..., 1:] != is_above[..., :-1])
    starts = polylines[other, chord]
    ends = polylines[other, chord + 1]
    is_crossed = passes_beyond(origins[ray], starts, ends - starts)
    pairs = ray * len(polylines) + other
    counts = np.bincount(pairs[is_crossed], minlength=len(origins) * len(polylines))
    return counts.reshape(len(origins), len(polylines))
