"""Several plane faces laid over each other, as one sketch whose areas are labelled with the faces that cover them.

Their outlines may coincide, or end on each other. Where they cross, the overlay is refused.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.meshing.shapes.sketch import Curve, Edge, Vertices

SAME_POINT = 1e-6
"""Points are one within this share of the sketch: above a CAD kernel's tolerance, and far below any wall."""
ALONG = np.linspace(0, 1, 9)
"""A curve turns by less than a right angle or two, so eight chords keep to their side of its neighbours."""


def overlay(
    curves: Mapping[int, Sequence[Curve]], faces: Mapping[int, Sequence[int]]
) -> tuple[list[Edge], dict[int, list[str]]]:
    """Return the edges, and for each group of `curves` the names of those that it is made of.

    A face is given by the groups round it. A label is the set of the faces there, or None if there are none.
    """
    ends = np.array([curve.at(ALONG[::4]) for group in curves.values() for curve in group])
    vertices = Vertices(SAME_POINT * np.hypot(np.ptp(ends.real), np.ptp(ends.imag)))
    for point in ends[:, ::2].ravel().tolist():
        vertices.number(point)
    corners, middles = np.array(vertices.points), Vertices(10 * vertices.tolerance)

    def identity(curve: Curve) -> tuple[int, ...]:
        tail, middle, head = curve.at(ALONG[::4]).tolist()
        return *sorted([vertices.number(tail), vertices.number(head)]), middles.number(middle)

    numbers, pieces, known = dict[tuple[int, ...], int](), list[Curve](), dict[tuple[int, ...], list[int]]()
    of_group: dict[int, list[int]] = {group: [] for group in curves}
    for group, curve in ((group, curve) for group, own in curves.items() for curve in own):
        if (whole := identity(curve)) not in known:
            known[whole] = []
            for piece in _cut_at(curve, corners, vertices.tolerance):
                known[whole].append(number := numbers.setdefault(identity(piece), len(pieces)))
                pieces += [replace(piece, names=(str(number),))] * (number == len(pieces))
        of_group[group] += known[whole]

    bounds = (
        np.array([np.bincount([n for g in rim for n in of_group[g]], minlength=len(pieces)) for rim in faces.values()])
        % 2
    )
    lines = np.array([piece.at(ALONG) for piece in pieces])
    tips = np.array([[vertices.number(point) for point in line[::8].tolist()] for line in lines])
    lines[:, ::8] = np.array(vertices.points)[tips]

    def label(covers: Array) -> frozenset[int] | None:
        return frozenset(np.array([*faces])[covers > 0].tolist()) or None

    edges = []
    for number, (piece, (tail, head)) in enumerate(zip(pieces, tips.tolist(), strict=True)):
        on_the_left = _crossings(lines, lines[number]) @ bounds.T % 2
        if (on_the_left != on_the_left[0]).any() or not bounds[:, number].any() or tail == head:
            raise InputError("", "the outlines cross")
        edges.append(Edge(piece, tail, head, label(on_the_left[0]), label(on_the_left[0] ^ bounds[:, number])))
    return edges, {group: [str(number) for number in own] for group, own in of_group.items()}


def _cut_at(curve: Curve, corners: Array, tolerance: float) -> list[Curve]:
    """Return its parts between the corners that lie on it. Gauss and Newton's method finds the nearest places."""
    points = curve.at(ALONG)
    distances = abs(corners[:, None] - points)
    is_near = (distances.min(axis=1) < abs(np.diff(points)).max()) & (distances[:, ::8].min(axis=1) > tolerance)
    near, fractions = corners[is_near], ALONG[distances[is_near].argmin(axis=1)]
    if not len(near):
        return [curve]
    for _ in range(4):
        fractions = fractions.clip(0, 1 - 1e-6)
        here = curve.at(fractions)
        fractions = fractions + ((near - here) / (curve.at(fractions + 1e-6) - here)).real * 1e-6
    stops = [0.0, *np.sort(fractions[abs(curve.at(fractions.clip(0, 1)) - near) < tolerance]).tolist(), 1.0]
    return [curve.part(start, stop) for start, stop in itertools.pairwise(stops)]


def _crossings(lines: Array, line: Array) -> Array:
    """Count how often a ray along x, from just left of each chord of one polyline, crosses each of all."""
    points = line[:-1] + np.diff(line) * (0.47 + 1e-6j)
    is_above = lines.imag > points.imag[:, None, None]
    point, own, chord = np.nonzero(is_above[..., 1:] != is_above[..., :-1])
    start, step = lines[own, chord], lines[own, chord + 1] - lines[own, chord]
    crossed = ((step.conj() * (points[point] - start)).imag > 0) == (step.imag > 0)
    return np.bincount((point * len(lines) + own)[crossed], minlength=len(points) * len(lines)).reshape(len(points), -1)
