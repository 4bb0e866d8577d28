"""The outlines in a DXF drawing.

A drawing is a heap of curves with no order. What counts as outline follows what a CAD program shows.
"""

import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import ezdxf
import ezdxf.recover
import ezdxf.tools.codepage
import numpy as np
from ezdxf.audit import AuditError
from ezdxf.math import Vec2, is_point_in_polygon_2d
from ezdxf.xclip import XClip

from finfem.arrays import Array
from finfem.errors import InputError, choices
from finfem.importing.geometry.contacts import contact_warnings
from finfem.importing.geometry.drawings import SAMPLES, Stroke, mesh_drawing
from finfem.importing.geometry.inner_lines import without_bend_loops, without_inner_lines
from finfem.importing.ledger import Ledger
from finfem.importing.request import Request
from finfem.io.files import decode, read_bytes
from finfem.meshing.cells.mesh import Mesh
from finfem.model import limits

UNITS = {1: 0.0254, 2: 0.3048, 4: 1e-3, 5: 1e-2, 6: 1.0, 8: 2.54e-8, 9: 2.54e-5, 10: 0.9144, 12: 1e-9, 13: 1e-6}
UNITS |= {14: 0.1}
"""The length in metres of each value of $INSUNITS."""
_DASHED_NAMES = ("CENTER", "DASH", "HIDDEN", "PHANTOM", "DOT", "BORDER", "DIVIDE", "ACAD_ISO")
"""AutoCAD's own broken line types, for a file that uses one without giving its pattern."""
_ANNOTATIONS = re.compile(
    r"M?TEXT|ATT(DEF|RIB)|.*DIMENSION|.*LEADER|TOLERANCE|ACAD_TABLE|HATCH|MPOLYGON|SOLID|POINT|XLINE|RAY|IMAGE|WIPEOUT"
    r"|VIEWPORT|OLE2?FRAME|.*UNDERLAY|SHAPE"
)
"""Kinds of entity that are never outlines."""
_DEEPEST_BLOCK = 20
"""Deeper nesting means that a block holds itself."""
_SPLINE_FRAME = 16
"""The flag of a spline-fit polyline's control points, which are not on its curve."""

Entity: TypeAlias = Any
"""ezdxf's entities and documents keep their attributes in a dynamic namespace."""


def read(request: Request, ledger: Ledger) -> Mesh:
    name, data = request.path.name, read_bytes(request.path, limits.GEOMETRY_BYTES)
    drawing = _Drawing(_document(data, request.path), request.layers)
    strokes = list(drawing.strokes(drawing.document.modelspace(), _Insertion(np.eye(4))))
    for layer in request.layers:
        if layer.casefold() not in drawing.layers:
            raise InputError(
                "fin.layers", f"{name} has nothing on {layer!r}. {choices(layer, drawing.layers.values())}"
            )
    notes: tuple[str, ...] = ()
    if drawing.unread:
        notes = (
            f"{name} has entities that are not read: {', '.join(sorted(drawing.unread))}. Explode them into curves",
        )
    if not strokes:
        raise InputError(
            "", f"{name} shows no solid lines, arcs, circles, ellipses, splines or polylines. {''.join(notes)}".strip()
        )
    # Files from before AutoCAD 2000 have no unit, whatever default the reader fills in.
    own = UNITS.get(drawing.document.header.get("$INSUNITS")) if b"$INSUNITS" in data.replace(b"\0", b"") else None
    loops = without_inner_lines(strokes)
    outlines = loops if request.layers else without_bend_loops(loops)
    ledger.holds(len(strokes), "curve")
    ledger.uses(len(outlines), "curve")
    ledger.leaves_out(
        len(strokes) - len(loops),
        "curve",
        "that are straight and close no outline, such as axes or bend lines; they are left out",
    )
    ledger.leaves_out(
        len(loops) - len(outlines),
        "curve",
        "that close a loop on a layer for bend lines; they are left out. If they are a hole, list all layers in layers",
    )
    mesh = mesh_drawing([(outlines, ())], request, request.metres_per_unit(own))
    ledger.warns(*notes, *request.unit_warnings(own), *contact_warnings(mesh, name))
    return mesh


def _document(data: bytes, path: Path) -> Entity:
    if data.startswith(b"AutoCAD Binary DXF"):
        return ezdxf.readfile(path)
    try:
        text = data.decode("utf-8")
    except UnicodeDecodeError:
        # Before AutoCAD 2007, the header names a Windows code page.
        page = re.search(rb"\$DWGCODEPAGE\s+3\s+(\S+)", data)
        text = data.decode(ezdxf.tools.codepage.toencoding(page[1].decode("latin-1")), errors="replace") if page else ""
    lines = decode(text.encode() if text and "\0" not in text else data, path.name).strip().split("\n")
    if lines[-1].strip() != "EOF":
        raise InputError("", f"{path.name} is cut short, or is not a DXF file: it does not end in EOF")
    # DXF's own escapes mean the same in every code page.
    plain = re.sub(
        r"[^\0-\x7f]", lambda letter: f"\\U+{ord(letter[0]):04X}", "".join(f"{line.strip()}\n" for line in lines)
    )
    document, auditor = ezdxf.recover.read(io.BytesIO(plain.encode()))
    for fault in [*auditor.errors, *auditor.fixes]:
        if fault.code in (AuditError.UNDEFINED_BLOCK, AuditError.INVALID_BLOCK_REFERENCE_CYCLE):
            raise InputError("", f"{path.name} is damaged: {fault.message}")
    return document


@dataclass(frozen=True)
class _Insertion:
    """What a block's entities take from the insert that places them."""

    matrix: Array
    """Acts on rows of x, y, z and 1. ezdxf's own transforms cannot shear, as a turned block in a stretched one is."""
    layer: str = "0"
    is_dashed: bool = False
    depth: int = 0


class _Drawing:
    def __init__(self, document: Entity, wanted: Sequence[str]) -> None:
        self.document = document
        self.wanted = {layer.casefold() for layer in wanted}
        self.layers: dict[str, str] = {}
        """Those that have been met, each with its one spelling."""
        self.unread: set[str] = set()

    def strokes(self, entities: Iterable[Entity], within: _Insertion) -> Iterator[Stroke]:
        for entity in entities:
            kind = entity.dxftype()
            if _ANNOTATIONS.fullmatch(kind) or entity.dxf.get("invisible", 0):
                continue
            layer = entity.dxf.get("layer", "0")
            layer = within.layer if layer == "0" else layer
            style = self.document.layers.get(layer) if layer in self.document.layers else None
            layer = self.layers.setdefault(layer.casefold(), layer if style is None else style.dxf.name)
            # A layer that the case names is read, however it is shown.
            style = None if layer.casefold() in self.wanted else style
            is_dashed = self._is_dashed(entity, style, within)
            if style is not None and style.is_frozen():
                continue
            if kind == "INSERT":
                yield from self._block(
                    entity, replace(within, layer=layer, is_dashed=is_dashed, depth=within.depth + 1)
                )
                continue
            is_off = layer.casefold() == "defpoints" or (style is not None and style.is_off())
            if not is_dashed and (layer.casefold() in self.wanted if self.wanted else not is_off):
                for stroke in self._curves(entity, () if layer == "0" else (layer,)):
                    yield _transformed(stroke, within.matrix) if within.depth else stroke

    def _is_dashed(self, entity: Entity, layer: Entity | None, within: _Insertion) -> bool:
        """Broken lines mark axes, hidden edges and construction, not outlines."""
        name = entity.dxf.get("linetype", "BYLAYER").upper()
        if name == "BYBLOCK":
            return within.is_dashed
        if name == "BYLAYER":
            name = "CONTINUOUS" if layer is None else layer.dxf.linetype.upper()
        pattern = self.document.linetypes.get(name).pattern_tags.tags if name in self.document.linetypes else []
        has_gaps = any(tag.code == 49 and tag.value < 0 for tag in pattern)
        return has_gaps or name.startswith(_DASHED_NAMES)

    def _block(self, insert: Entity, within: _Insertion) -> Iterator[Stroke]:
        block = insert.block()
        if block is None or within.depth > _DEEPEST_BLOCK:
            raise InputError("", f"the block {insert.dxf.name!r} is missing, or holds itself")
        if block.block.is_xref:
            self.unread.add(f"the external reference {insert.dxf.name}")
        for copy in insert.multi_insert() if insert.mcount > 1 else [insert]:
            matrix = np.array(list(copy.matrix44().rows())) @ within.matrix
            strokes = self.strokes(block, replace(within, matrix=matrix))
            yield from (stroke for stroke in strokes if _shows(stroke, insert, matrix))

    def _curves(self, entity: Entity, names: tuple[str, ...]) -> Iterator[Stroke]:
        kind = entity.dxftype()
        if kind == "LINE":
            yield _line(np.array(entity.dxf.start), np.array(entity.dxf.end), names)
        elif kind in ("ARC", "CIRCLE", "ELLIPSE"):
            yield _ellipse(entity, names)
        elif kind == "SPLINE":
            is_closed_fit = entity.closed and not entity.control_point_count()
            yield _closed_spline(entity, names) if is_closed_fit else _spline(entity.construction_tool(), names)
        elif kind == "LWPOLYLINE" or (kind == "POLYLINE" and (entity.is_2d_polyline or entity.is_3d_polyline)):
            if kind == "POLYLINE":
                entity.vertices[:] = [vertex for vertex in entity.vertices if not vertex.dxf.flags & _SPLINE_FRAME]
            for piece in entity.virtual_entities():
                yield from self._curves(piece, names)
        else:
            self.unread.add(kind)


def _shows(stroke: Stroke, insert: Entity, matrix: Array) -> bool:
    """Whether a curve of a block is within the boundary that its insert is clipped to (XCLIP), if there is one."""
    clipping = XClip(insert)
    if not (clipping.has_clipping_path and clipping.is_clipping_enabled):
        return True
    corners = np.array([(*corner, 0.0) for corner in clipping.get_block_clipping_path().vertices])
    if len(corners) == 2:
        corners = np.array(
            [corners[0], (corners[1, 0], corners[0, 1], 0), corners[1], (corners[0, 0], corners[1, 1], 0)]
        )
    boundary = Vec2.list(corners @ matrix[:3, :3] + matrix[3, :3])
    points = stroke.path(stroke.stops[0] + SAMPLES * (stroke.stops[-1] - stroke.stops[0]))
    inside = {is_point_in_polygon_2d(point, boundary) >= 0 for point in Vec2.list(points)}
    if len(inside) > 1 or clipping.is_inverted_clip:
        raise InputError("", f"the block {insert.dxf.name!r} is clipped through its curves; explode it and trim them")
    return inside.pop()


def _transformed(stroke: Stroke, matrix: Array) -> Stroke:
    return replace(stroke, path=lambda t: stroke.path(t) @ matrix[:3, :3] + matrix[3, :3])


def _line(a: Array, b: Array, names: tuple[str, ...]) -> Stroke:
    return Stroke(lambda t: a + np.outer(t, b - a), (0.0, 1.0), names)


def _ellipse(entity: Entity, names: tuple[str, ...]) -> Stroke:
    if entity.dxftype() == "ELLIPSE":
        centre, major, minor = entity.dxf.center, entity.dxf.major_axis, entity.minor_axis
        start, end = entity.dxf.start_param, entity.dxf.end_param
    else:
        # An arc's coordinates are those of its own plane, which a mirrored arc sees from behind.
        plane, radius = entity.ocs(), entity.dxf.radius
        centre, major, minor = (plane.to_wcs(vector) for vector in (entity.dxf.center, (radius, 0, 0), (0, radius, 0)))
        start, end = map(
            math.radians, (entity.dxf.start_angle, entity.dxf.end_angle) if entity.dxftype() == "ARC" else (0, 360)
        )
    span = (end - start) % math.tau
    span = math.tau if min(span, math.tau - span) < 1e-6 and abs(end - start) > 1 else span
    stops = start, start + span
    return Stroke(lambda t: np.array(centre) + np.outer(np.cos(t), major) + np.outer(np.sin(t), minor), stops, names)


def _spline(spline: Entity, names: tuple[str, ...]) -> Stroke:
    from scipy.interpolate import BSpline

    knots, points = np.array(spline.knots()), np.array(spline.control_points)
    weights = np.array(spline.weights() or np.ones(len(points)))[:, None]
    homogeneous = BSpline(knots, np.hstack([points * weights, weights]), spline.degree)
    stops = np.unique(knots[spline.degree : len(points) + 1].round(12)).tolist()
    return Stroke(lambda t: homogeneous(t)[:, :3] / homogeneous(t)[:, 3:], stops, names)


def _closed_spline(entity: Entity, names: tuple[str, ...]) -> Stroke:
    """The periodic cubic through its fit points, with the chords as its parameter. ezdxf would leave it open."""
    from scipy.interpolate import CubicSpline

    points = np.array(entity.fit_points)
    points = np.vstack([points[: -1 if np.allclose(points[0], points[-1]) else None], points[:1]])
    stops = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
    return Stroke(CubicSpline(stops, points, bc_type="periodic"), stops.tolist(), names)
