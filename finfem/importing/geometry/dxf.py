"""The outlines in a DXF drawing.

A drawing is a heap of curves with no order. What counts as outline follows what a CAD program shows.
"""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import ezdxf
import ezdxf.recover
import ezdxf.tools.codepage
import numpy as np
from ezdxf.audit import AuditError
from ezdxf.document import Drawing
from ezdxf.entities import DXFGraphic, Insert, Layer
from ezdxf.math import Vec2, is_point_in_polygon_2d
from ezdxf.xclip import XClip

from finfem.arrays import Array
from finfem.errors import InputError, choices
from finfem.importing.geometry import dxf_curves
from finfem.importing.geometry.contacts import contact_warnings
from finfem.importing.geometry.drawings import Face, Stroke, mesh_drawing
from finfem.importing.geometry.inner_lines import without_bend_loops, without_inner_lines
from finfem.importing.ledger import Ledger
from finfem.importing.request import Request
from finfem.io.files import decode, read_bytes
from finfem.meshing.cells.mesh import Mesh
from finfem.model import limits

UNITS = {
    1: 0.0254,
    2: 0.3048,
    4: 1e-3,
    5: 1e-2,
    6: 1.0,
    8: 2.54e-8,
    9: 2.54e-5,
    10: 0.9144,
    12: 1e-9,
    13: 1e-6,
    14: 0.1,
}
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
_DASH_LENGTH = 49
"""The group code of each length in a line type's pattern. A negative one is a gap."""


def read(request: Request, ledger: Ledger) -> Mesh:
    name = request.path.name
    data = read_bytes(request.path, limits.GEOMETRY_BYTES)
    document = _document(data, request.path)
    strokes, notes = _shown_strokes(document, request)
    stated_unit = _stated_unit(document, data)
    outlines = _outlines(strokes, request, ledger)
    mesh = mesh_drawing([Face(outlines)], request, request.metres_per_unit(stated_unit))
    ledger.warns(*notes, *request.unit_warnings(stated_unit), *contact_warnings(mesh, name))
    return mesh


def _shown_strokes(document: Drawing, request: Request) -> tuple[list[Stroke], list[str]]:
    """Collect the solid curves that the drawing shows, and a warning if it has entities that cannot be read."""
    name = request.path.name
    collector = _Collector(document, request.layers)
    strokes = list(collector.strokes(document.modelspace(), _Insertion(np.eye(4))))
    for layer in request.layers:
        if layer.casefold() not in collector.layers:
            hint = choices(layer, collector.layers.values())
            raise InputError("fin.layers", f"{name} has nothing on {layer!r}. {hint}")
    notes = []
    if collector.unread:
        unread = ", ".join(sorted(collector.unread))
        notes.append(f"{name} has entities that are not read: {unread}. Explode them into curves")
    if not strokes:
        fault = f"{name} shows no solid lines, arcs, circles, ellipses, splines or polylines."
        raise InputError("", " ".join([fault, *notes]).strip())
    return strokes, notes


def _stated_unit(document: Drawing, data: bytes) -> float | None:
    # Files from before AutoCAD 2000 have no unit, whatever default the reader fills in.
    if b"$INSUNITS" not in data.replace(b"\0", b""):
        return None
    return UNITS.get(document.header.get("$INSUNITS"))


def _outlines(strokes: list[Stroke], request: Request, ledger: Ledger) -> list[Stroke]:
    """Leave out the axes and the bend lines, and enter them in the ledger."""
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
    return outlines


def _document(data: bytes, path: Path) -> Drawing:
    if data.startswith(b"AutoCAD Binary DXF"):
        return ezdxf.readfile(path)
    lines = _decoded(data, path.name).strip().split("\n")
    if lines[-1].strip() != "EOF":
        raise InputError("", f"{path.name} is cut short, or is not a DXF file: it does not end in EOF")
    text = "".join(f"{line.strip()}\n" for line in lines)
    # DXF's own escapes mean the same in every code page.
    in_ascii = re.sub(r"[^\0-\x7f]", lambda letter: f"\\U+{ord(letter[0]):04X}", text)
    document, auditor = ezdxf.recover.read(io.BytesIO(in_ascii.encode()))
    for fault in [*auditor.errors, *auditor.fixes]:
        if fault.code in (AuditError.UNDEFINED_BLOCK, AuditError.INVALID_BLOCK_REFERENCE_CYCLE):
            raise InputError("", f"{path.name} is damaged: {fault.message}")
    return document


def _decoded(data: bytes, name: str) -> str:
    """Decode a text file. Before AutoCAD 2007 it is not in UTF-8, but in a Windows code page that its header names."""
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        page = re.search(rb"\$DWGCODEPAGE\s+3\s+(\S+)", data)
        if page:
            encoding = ezdxf.tools.codepage.toencoding(page[1].decode("latin-1"))
            text = data.decode(encoding, errors="replace")
            if "\0" not in text:
                data = text.encode()
    return decode(data, name)


@dataclass(frozen=True)
class _Insertion:
    """What a block's entities take from the insert that places them."""

    matrix: Array
    """It acts on rows of x, y, z and 1. ezdxf's transforms cannot shear, as a turned block in a stretched one is."""
    layer: str = "0"
    is_dashed: bool = False
    depth: int = 0


class _Collector:
    """It goes through a drawing and its blocks for the solid curves that are shown, or on the `wanted` layers."""

    def __init__(self, document: Drawing, wanted: Sequence[str]) -> None:
        self.document = document
        self.wanted = {layer.casefold() for layer in wanted}
        self.layers: dict[str, str] = {}
        """The layers that have been met, each with its one spelling."""
        self.unread: set[str] = set()

    def strokes(self, entities: Iterable[DXFGraphic], within: _Insertion) -> Iterator[Stroke]:
        for entity in entities:
            kind = entity.dxftype()
            if _ANNOTATIONS.fullmatch(kind) or entity.dxf.get("invisible", 0):
                continue
            layer, style = self._layer_of(entity, within)
            is_dashed = self._is_dashed(entity, style, within)
            if style is not None and style.is_frozen():
                continue
            if kind == "INSERT":
                insertion = replace(within, layer=layer, is_dashed=is_dashed, depth=within.depth + 1)
                yield from self._block(entity, insertion)
            elif not is_dashed and self._is_read(layer, style):
                names = () if layer == "0" else (layer,)
                for stroke in self._curves(entity, names):
                    if within.depth:
                        stroke = _transformed(stroke, within.matrix)
                    yield stroke

    def _layer_of(self, entity: DXFGraphic, within: _Insertion) -> tuple[str, Layer | None]:
        """Find the name of an entity's layer, and the entry that says how the layer is shown, if that counts."""
        name = entity.dxf.get("layer", "0")
        if name == "0":
            name = within.layer
        style = None
        spelling = name
        if name in self.document.layers:
            style = self.document.layers.get(name)
            spelling = style.dxf.name
        name = self.layers.setdefault(name.casefold(), spelling)
        if name.casefold() in self.wanted:
            return name, None  # A layer that the case names is read, however it is shown.
        return name, style

    def _is_read(self, layer: str, style: Layer | None) -> bool:
        if self.wanted:
            return layer.casefold() in self.wanted
        is_off = style is not None and style.is_off()
        return not is_off and layer.casefold() != "defpoints"

    def _is_dashed(self, entity: DXFGraphic, style: Layer | None, within: _Insertion) -> bool:
        """Broken lines mark axes, hidden edges and construction, not outlines."""
        name = entity.dxf.get("linetype", "BYLAYER").upper()
        if name == "BYBLOCK":
            return within.is_dashed
        if name == "BYLAYER":
            name = "CONTINUOUS" if style is None else style.dxf.linetype.upper()
        if name in self.document.linetypes:
            pattern = self.document.linetypes.get(name).pattern_tags.tags
            if any(tag.code == _DASH_LENGTH and tag.value < 0 for tag in pattern):
                return True
        return name.startswith(_DASHED_NAMES)

    def _block(self, insert: Insert, within: _Insertion) -> Iterator[Stroke]:
        block = insert.block()
        if block is None or within.depth > _DEEPEST_BLOCK:
            raise InputError("", f"the block {insert.dxf.name!r} is missing, or holds itself")
        if block.block.is_xref:
            self.unread.add(f"the external reference {insert.dxf.name}")
        copies = insert.multi_insert() if insert.mcount > 1 else [insert]
        for copy in copies:
            placement = np.array(list(copy.matrix44().rows()))
            matrix = placement @ within.matrix
            for stroke in self.strokes(block, replace(within, matrix=matrix)):
                if _shows(stroke, insert, matrix):
                    yield stroke

    def _curves(self, entity: DXFGraphic, names: tuple[str, ...]) -> Iterator[Stroke]:
        kind = entity.dxftype()
        if kind == "LINE":
            yield dxf_curves.line(entity, names)
        elif kind in ("ARC", "CIRCLE", "ELLIPSE"):
            yield dxf_curves.ellipse(entity, names)
        elif kind == "SPLINE":
            yield dxf_curves.spline(entity, names)
        elif kind == "LWPOLYLINE" or (kind == "POLYLINE" and (entity.is_2d_polyline or entity.is_3d_polyline)):
            if kind == "POLYLINE":
                entity.vertices[:] = [vertex for vertex in entity.vertices if not vertex.dxf.flags & _SPLINE_FRAME]
            for piece in entity.virtual_entities():
                yield from self._curves(piece, names)
        else:
            self.unread.add(kind)


def _shows(stroke: Stroke, insert: Insert, matrix: Array) -> bool:
    """Say whether a curve of a block is within the boundary that its insert is clipped to (XCLIP), if there is one."""
    clipping = XClip(insert)
    if not (clipping.has_clipping_path and clipping.is_clipping_enabled):
        return True
    corners = list(clipping.get_block_clipping_path().vertices)
    if len(corners) == 2:  # These are opposite corners of a rectangle.
        first, second = corners
        corners = [first, Vec2(second.x, first.y), second, Vec2(first.x, second.y)]
    in_space = np.array([(*corner, 0.0) for corner in corners])
    boundary = Vec2.list(_placed(in_space, matrix))
    are_inside = {is_point_in_polygon_2d(point, boundary) >= 0 for point in Vec2.list(stroke.sampled())}
    if len(are_inside) > 1 or clipping.is_inverted_clip:
        raise InputError("", f"the block {insert.dxf.name!r} is clipped through its curves; explode it and trim them")
    return are_inside.pop()


def _placed(points: Array, matrix: Array) -> Array:
    return points @ matrix[:3, :3] + matrix[3, :3]


def _transformed(stroke: Stroke, matrix: Array) -> Stroke:
    return replace(stroke, path=lambda t: _placed(stroke.path(t), matrix))
