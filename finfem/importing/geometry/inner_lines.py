"""Telling a drawing's outlines from its axes and bend lines, when all are drawn alike.

The curves are the edges of a graph, whose vertices are their ends. Where outlines are closed and apart, each vertex has
two edges. The straight lines that spoil that are left out.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from finfem.arrays import Array
from finfem.importing.geometry.drawings import SAMPLES, SNAP, Stroke
from finfem.meshing.cells.mesh import compact, connected_parts

_BEND_LAYER = re.compile(
    r"(?<![a-z])(?:bend|fold|crease|biege|biegung|abkant|pliage|plegado|piega)|折弯|曲げ", re.IGNORECASE
)
_CUT_LAYER = re.compile(r"relief|hole|cut|slot|tube|return", re.IGNORECASE)
"""A bend relief and the hole of a return bend are cut out."""
_SAME_LENGTH = 1e-9
"""A curve is straight if it is longer than its chord by no more than this share."""


@dataclass(frozen=True, eq=False)
class Graph:
    """Each edge's two vertices, its `points` as x + iy from the first to the second, and whether it is straight."""

    ends: Array
    points: Array
    is_straight: Array

    def all_edges(self) -> Array:
        return np.ones(len(self.ends), dtype=bool)

    def degrees(self, edges: Array) -> Array:
        """Count how many of the chosen edges end at each vertex."""
        return np.bincount(self.ends[edges].ravel(), minlength=self.ends.max() + 1)

    def pieces(self, edges: Array) -> list[Array]:
        """Give the numbers of the chosen edges, in groups that hang together."""
        numbers = np.flatnonzero(edges)
        if not len(numbers):
            return []
        piece_of = connected_parts(compact(self.ends[numbers]))
        return [numbers[piece_of == piece] for piece in range(piece_of.max() + 1)]

    def faces(self, edges: Array) -> Array:
        """Find the face on the left and on the right of each edge, where only the chosen ones are drawn.

        An edge that is not chosen has −1. One that closes no loop has the same face on both sides.
        """
        # Each edge is walked both ways, as the half-edges 2e and 2e + 1.
        halves = np.flatnonzero(edges.repeat(2))
        tails = self.ends.ravel()[halves]
        first_steps = self.points[:, [1, -2]] - self.points[:, [0, -1]]
        headings = np.angle(first_steps).ravel()[halves]

        # Round each vertex, each half-edge that leaves it has a next one in the clockwise direction.
        order = np.lexsort((headings, tails))
        starts_of_fans = 1 + np.flatnonzero(np.diff(tails[order]))
        clockwise = np.zeros(self.ends.size, dtype=int)
        for fan in np.split(halves[order], starts_of_fans):
            clockwise[fan] = np.roll(fan, 1)

        # A walk that takes the sharpest left turn at each vertex goes round one face.
        face_of = np.full(self.ends.size, -1)
        for first in halves.tolist():
            half = first
            while face_of[half] < 0:
                face_of[half] = first
                way_back = half ^ 1
                half = clockwise[way_back]
        return face_of.reshape(-1, 2)


def without_inner_lines(strokes: Sequence[Stroke]) -> list[Stroke]:
    """Keep only the outlines. A gap in one has no line across it, so it stays, and is refused.

    Two readings are tried, and the one that leaves out least is taken, if it leaves plain loops.
    """
    graph, edge_of = _graph(strokes)
    between_open_ends = _between_open_ends(graph)
    readings = [_within_outlines(graph), between_open_ends]
    plain = [reading for reading in readings if _are_plain_loops(graph, ~reading)]
    left_out = min(plain, key=np.count_nonzero, default=between_open_ends)
    if left_out.all():
        return list(strokes)
    return _without(strokes, edge_of, left_out)


def without_bend_loops(outlines: Sequence[Stroke]) -> list[Stroke]:
    """Leave out the inner loops of straight lines that are all on a layer for bends.

    Bend lines that stop short of the outline can close a loop, which only its layer tells from a hole.
    """
    is_marked = np.array([any(_is_for_bends(layer) for layer in stroke.names) for stroke in outlines])
    if not is_marked.any():
        return list(outlines)
    graph, edge_of = _graph(outlines)
    is_a_bend = graph.is_straight.copy()
    is_a_bend[edge_of[~is_marked & (edge_of >= 0)]] = False
    outermost = np.abs(graph.points).max(axis=1).argmax()
    left_out = np.zeros_like(is_a_bend)
    for piece in graph.pieces(graph.all_edges()):
        left_out[piece] = is_a_bend[piece].all() and outermost not in piece
    return _without(outlines, edge_of, left_out)


def _are_plain_loops(graph: Graph, edges: Array) -> bool:
    return bool(edges.any() and np.isin(graph.degrees(edges), (0, 2)).all())


def _without(strokes: Sequence[Stroke], edge_of: Array, left_out: Array) -> list[Stroke]:
    return [stroke for stroke, edge in zip(strokes, edge_of, strict=True) if edge < 0 or not left_out[edge]]


def _is_for_bends(layer: str) -> bool:
    return bool(_BEND_LAYER.search(layer)) and not _CUT_LAYER.search(layer)


def _graph(strokes: Sequence[Stroke]) -> tuple[Graph, Array]:
    """Make the graph, and give each stroke's edge. A curve drawn twice is one edge, and one with no length has −1."""
    points = np.array([stroke.sampled() for stroke in strokes])
    points = points - points.mean(axis=(0, 1))
    lengths = np.linalg.norm(np.diff(points, axis=1), axis=2).sum(axis=1)
    chords = np.linalg.norm(points[:, -1] - points[:, 0], axis=1)
    is_straight = np.isclose(chords, lengths, rtol=_SAME_LENGTH, atol=0)

    places = _places(points)
    ends = places[:, :2]
    middles = places[:, 2]
    has_length = np.ptp(places, axis=1) > 0
    if not has_length.any():
        has_length[:] = True
    identities = np.column_stack([np.sort(ends), middles])[has_length]
    _, first, repeats = np.unique(identities, axis=0, return_index=True, return_inverse=True)
    distinct = np.flatnonzero(has_length)[first]
    edge_of = np.full(len(strokes), -1)
    edge_of[has_length] = repeats.ravel()

    x_axis, y_axis, _ = np.linalg.svd(points.reshape(-1, 3), full_matrices=False).Vh
    in_plane = points[distinct] @ (x_axis + 1j * y_axis)
    return Graph(ends[distinct], in_plane, is_straight[distinct]), edge_of


def _places(points: Array) -> Array:
    """Number the start, the end and the middle of each sampled stroke. Points that nearly coincide get one number."""
    reach = SNAP * np.linalg.norm(np.ptp(points, axis=(0, 1)))
    marks = points[:, [0, -1, len(SAMPLES) // 2]].reshape(-1, 3)
    neighbourhoods = KDTree(marks).query_ball_point(marks, reach)
    return np.array([min(near) for near in neighbourhoods]).reshape(-1, 3)


def _between_open_ends(graph: Graph) -> Array:
    """Say of each edge whether it is a straight line at both of whose ends an outline would be open."""
    is_open = graph.degrees(graph.all_edges()) % 2 == 1
    return np.asarray(graph.is_straight & is_open[graph.ends].all(axis=1))


def _within_outlines(graph: Graph) -> Array:
    """Say of each edge whether it is a straight line that is a lone axis, or within an outline and no hole's rim."""
    faces = graph.faces(graph.all_edges())
    # By the shoelace formula, these are twice the areas, and positive for a face that is walked anticlockwise.
    swept = (graph.points[:, :-1].conj() * graph.points[:, 1:]).imag.sum(axis=1)
    areas = np.bincount(faces.ravel(), np.column_stack([swept, -swept]).ravel())

    is_inner = np.zeros(len(graph.ends), dtype=bool)
    left_out = np.zeros(len(graph.ends), dtype=bool)
    for piece in graph.pieces(graph.all_edges()):
        # The face round a piece is the one that is walked clockwise.
        neighbours = faces[piece].ravel()
        outside = neighbours[areas[neighbours].argmin()]
        sides_outside = (faces[piece] == outside).sum(axis=1)
        is_inner[piece] = sides_outside == 0
        # Several lines that stick out may be an outline with a gap.
        sticks_out = sides_outside == 2
        if np.count_nonzero(sticks_out) == 1:
            left_out[piece] = sticks_out

    on_the_left, on_the_right = graph.faces(is_inner).T
    is_in_a_loop = on_the_left != on_the_right
    left_out |= is_inner & ~is_in_a_loop
    is_on_an_outline = graph.degrees(~is_inner) > 0
    for loop in graph.pieces(is_in_a_loop):
        # A hole that met the outline twice would cut the fin apart. Such a loop is the floor of a folded box.
        vertices = np.unique(graph.ends[loop])
        if np.count_nonzero(is_on_an_outline[vertices]) > 1:
            left_out[loop] = True
    return np.asarray(left_out & graph.is_straight)
