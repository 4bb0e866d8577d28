"""The outlines in a DXF drawing."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import ezdxf
import ezdxf.recover
import numpy as np

from finfem.errors import InputError
from finfem.io.files import decode, read_bytes
from finfem.meshing.importing.drawings import Stroke, mesh_drawing
from finfem.meshing.importing.request import Request
from finfem.meshing.importing.surfaces import with_defaults
from finfem.meshing.mesh import Mesh
from finfem.model import limits
from finfem.model.values import Array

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
"""Metres, by the value of $INSUNITS."""
AUXILIARY = ("CENTER", "DASH", "HIDDEN", "PHANTOM", "DOT", "ACAD_ISO")
"""Line types that mark axes and hidden edges, not outlines."""


def read(request: Request) -> Mesh:
    data = read_bytes(request.path, limits.GEOMETRY_BYTES)
    if data.startswith(b"AutoCAD Binary DXF"):
        document = ezdxf.readfile(request.path)
    else:
        lines = decode(data, request.path.name).strip().split("\n")
        Path("copy.dxf").write_text("".join(f"{line.strip()}\n" for line in lines), encoding="utf-8")
        document, _ = ezdxf.recover.readfile("copy.dxf")
    strokes = list(_strokes(document, document.modelspace(), depth=0))
    if not strokes:
        raise InputError("", f"{request.path.name} has no lines, arcs, circles, ellipses, splines or polylines")
    # Files from before AutoCAD 2000 have no unit, whatever default the reader fills in.
    own = UNITS.get(document.header.get("$INSUNITS")) if b"$INSUNITS" in data.replace(b"\0", b"") else None
    mesh = mesh_drawing([(strokes, ())], request, request.metres_per_unit(own))
    return with_defaults(replace(mesh, notes=request.unit_warnings(own)), despite_names=True)


def _strokes(document: Any, entities: Iterable[Any], depth: int) -> Iterator[Stroke]:
    for entity in entities:
        kind, layer = entity.dxftype(), entity.dxf.get("layer", "0")
        style = document.layers.get(layer) if layer in document.layers else None
        linetype = entity.dxf.get("linetype", "BYLAYER").upper()
        linetype = style.dxf.linetype.upper() if linetype == "BYLAYER" and style else linetype
        hidden = entity.dxf.get("invisible", 0) or (style and (style.is_off() or style.is_frozen()))
        if hidden or layer.lower() == "defpoints" or linetype.startswith(AUXILIARY):
            continue
        names = () if layer == "0" else (layer,)
        if kind in ("INSERT", "LWPOLYLINE", "POLYLINE") and depth < 20:
            for copy in entity.multi_insert() if getattr(entity, "mcount", 1) > 1 else [entity]:
                yield from _strokes(document, copy.virtual_entities(), depth + 1)
        elif kind == "LINE":
            yield _line(np.array(entity.dxf.start), np.array(entity.dxf.end), names)
        elif kind in ("ARC", "CIRCLE", "ELLIPSE"):
            yield _ellipse(entity, names)
        elif kind == "SPLINE":
            yield _spline(entity.construction_tool(), names)


def _line(a: Array, b: Array, names: tuple[str, ...]) -> Stroke:
    return Stroke(lambda t: a + np.outer(t, b - a), (0.0, 1.0), names)


def _ellipse(entity: Any, names: tuple[str, ...]) -> Stroke:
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
    return Stroke(
        lambda t: np.array(centre) + np.outer(np.cos(t), major) + np.outer(np.sin(t), minor),
        (start, start + span),
        names,
    )


def _spline(spline: Any, names: tuple[str, ...]) -> Stroke:
    from scipy.interpolate import BSpline

    knots, points = np.array(spline.knots()), np.array(spline.control_points)
    weights = np.array(spline.weights() or np.ones(len(points)))[:, None]
    homogeneous = BSpline(knots, np.hstack([points * weights, weights]), spline.degree)
    stops = np.unique(knots[spline.degree : len(points) + 1].round(12)).tolist()
    return Stroke(lambda t: homogeneous(t)[:, :3] / homogeneous(t)[:, 3:], stops, names)
