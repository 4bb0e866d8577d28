"""From loose curves in space, in any order and direction, to a plane mesh.

So a drawing gets the same few curved cells as a built-in plate, whichever program made it.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.importing.frames import frame_or_none, plane_frame
from finfem.importing.request import Request
from finfem.meshing.cells.mesh import INTERNAL, Mesh, compact, connected_parts
from finfem.meshing.first_mesh import cells_for, require_cells_within_limit
from finfem.meshing.shapes.sketch import Curve, Edge, Line, Vertices
from finfem.meshing.shapes.triangles import triangulate

SNAP = 1e-5
"""Ends that are this close, relative to the drawing, are joined."""
SAMPLES = np.linspace(0, 1, 33)


@dataclass(frozen=True, eq=False)
class Stroke:
    """A curve in the file's unit. `path` maps parameters to rows of x, y and z, smoothly between `stops`."""

    path: Callable[[Array], Array]
    stops: Sequence[float]
    names: tuple[str, ...] = ()


def mesh_drawing(faces: Sequence[tuple[Sequence[Stroke], tuple[str, ...]]], request: Request, unit: float) -> Mesh:
    """Each face is its bounding strokes and the names of its regions."""
    strokes = list(dict.fromkeys(stroke for own, _ in faces for stroke in own))
    samples = [stroke.path(stroke.stops[0] + SAMPLES * (stroke.stops[-1] - stroke.stops[0])) for stroke in strokes]
    frame = plane_frame(unit * np.vstack(samples), request.path.name)
    curves = {stroke: curves_in_plane(stroke, number, frame, unit) for number, stroke in enumerate(strokes)}
    extent = np.concatenate([curve.at(SAMPLES[::8]) for own in curves.values() for curve in own])
    vertices = Vertices(SNAP * np.hypot(np.ptp(extent.real), np.ptp(extent.imag)))

    edges: dict[tuple[int, ...], Edge] = {}
    for label, (own, _) in enumerate(faces):
        rim = {}
        for curve in (curve for stroke in own for curve in curves[stroke]):
            tail, middle, head = (vertices.number(complex(curve.at(fraction))) for fraction in (0.0, 0.5, 1.0))
            if tail != head:
                # A curve that is drawn twice, or that two faces share, counts once.
                key = (min(tail, head), max(tail, head), middle)
                rim[key] = edges.setdefault(key, Edge(curve, tail, head, None, None))
        _require_closed(list(rim.values()), vertices, unit, request.path.name)
        for key, on_left in zip(
            rim, _inside_on_left(list(rim.values()), vertices, unit, request.path.name, len(faces) == 1), strict=True
        ):
            if (edges[key].left if on_left else edges[key].right) is not None:
                raise InputError("", f"{request.path.name} has faces that overlap")
            edges[key] = replace(edges[key], left=label) if on_left else replace(edges[key], right=label)

    mesh, labels = triangulate(list(edges.values()), None, request.accuracy)
    if request.mesh_size:
        require_cells_within_limit(cells_for(mesh, request.mesh_size))
        mesh, labels = triangulate(list(edges.values()), request.mesh_size, request.accuracy)
    named: list[Any] = labels
    regions = {
        name: [tag for tag, label in enumerate(named) if name in faces[label][1]]
        for _, names in faces
        for name in names
    }
    return replace(mesh, regions=regions, frame=frame_or_none(frame))


def curves_in_plane(stroke: Stroke, number: int, frame: Array, unit: float) -> list[Curve]:
    def path(t: Any) -> Any:
        return ((unit * stroke.path(np.atleast_1d(t)) - frame[0]) @ (frame[1] + 1j * frame[2])).reshape(np.shape(t))

    names, curves = (*stroke.names, f"{INTERNAL}{number}"), []
    for start, stop in zip(stroke.stops, stroke.stops[1:], strict=False):
        curve = Curve(path, start, stop, names)
        points = curve.at(SAMPLES)
        chord, length = points[-1] - points[0], abs(np.diff(points)).sum()
        if abs(chord) < 0.5 * length:
            curves += [curve.part(i / 4, (i + 1) / 4) for i in range(4)]
        elif length > 0:
            is_straight = abs(((points - points[0]) / chord).imag).max() < 1e-9
            curves.append(Curve(Line(complex(points[0]), complex(points[-1])), names=names) if is_straight else curve)
    return curves


def _place(point: complex, unit: float) -> str:
    return f"({round(point.real / unit, 9) + 0.0:.6g}, {round(point.imag / unit, 9) + 0.0:.6g})"


def _require_closed(rim: Sequence[Edge], vertices: Vertices, unit: float, name: str) -> None:
    counts = Counter(vertex for edge in rim for vertex in (edge.tail, edge.head))
    loose = [vertices.points[vertex] for vertex, count in counts.items() if count % 2]
    if loose:
        a, b = min(
            ((a, b) for a in loose[:300] for b in loose[:300] if a != b), key=lambda pair: abs(pair[0] - pair[1])
        )
        ends = [edge for edge in rim if {vertices.points[edge.tail], vertices.points[edge.head]} & {a, b}]
        on_layers = advice = ""
        if name.lower().endswith(".dxf"):
            layers = {"0" if edge.curve.names[0].startswith(INTERNAL) else edge.curve.names[0] for edge in ends}
            on_layers = f", on the layer {' and '.join(map(repr, sorted(layers)))}"
            advice = ", or list the layers to read in fin.layers"
        raise InputError(
            "",
            f"an outline in {name} is open: there is a gap from {_place(a, unit)} to {_place(b, unit)}, "
            f"in the file's unit{on_layers}. Close it, or remove the curve that ends there{advice}.",
        )


def _inside_on_left(rim: Sequence[Edge], vertices: Vertices, unit: float, name: str, alone: bool) -> list[bool]:
    """Decide by whether a ray from just left of each edge crosses the outlines an odd number of times."""
    lines = [edge.curve.at(SAMPLES[:: 32 if isinstance(edge.curve.path, Line) else 1]) for edge in rim]
    for edge, line in zip(rim, lines, strict=True):
        line[[0, -1]] = vertices.points[edge.tail], vertices.points[edge.head]
    starts, ends = np.concatenate([line[:-1] for line in lines]), np.concatenate([line[1:] for line in lines])
    loops = connected_parts(compact(np.array([(edge.tail, edge.head) for edge in rim])))
    loop_of_segment = np.repeat(loops, [len(line) - 1 for line in lines])
    oriented = []
    for line, loop in zip(lines, loops, strict=True):
        a, b = line[len(line) // 2 - 1], line[len(line) // 2]
        point = a + (b - a) * (0.47 + 1e-6j)
        spans = (starts.imag > point.imag) != (ends.imag > point.imag)
        crossed = spans & ((((ends - starts).conj() * (point - starts)).imag > 0) == (ends.imag > starts.imag))
        round_it = np.bincount(loop_of_segment[crossed], minlength=loops.max() + 1) % 2
        if alone and round_it.sum() - round_it[loop] > 1:
            raise InputError(
                "",
                f"{name} has an outline inside a hole, at {_place(point, unit)} in the file's unit. "
                "Remove any frame round the fin, and the tube's inner wall.",
            )
        oriented.append(bool(round_it.sum() % 2))
    return oriented
