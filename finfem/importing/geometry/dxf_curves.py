"""The lines, arcs, ellipses and splines of a DXF drawing, as strokes."""

import math

import numpy as np
from ezdxf.entities import Arc, Circle, Ellipse, Line, Spline

from finfem.arrays import Array
from finfem.importing.geometry.drawings import Stroke

SAME_ANGLE = 1e-6
"""An arc whose ends are this close, in radians, is either a whole turn or nothing."""


def line(entity: Line, names: tuple[str, ...]) -> Stroke:
    start = np.array(entity.dxf.start)
    end = np.array(entity.dxf.end)
    return Stroke(lambda t: start + np.outer(t, end - start), (0.0, 1.0), names)


def ellipse(entity: Arc | Circle | Ellipse, names: tuple[str, ...]) -> Stroke:
    """Make the stroke centre + major·cos t + minor·sin t of an arc, a circle or an ellipse."""
    kind = entity.dxftype()
    if kind == "ELLIPSE":
        centre = entity.dxf.center
        major = entity.dxf.major_axis
        minor = entity.minor_axis
    else:
        # An arc's coordinates are those of its own plane, which a mirrored arc sees from behind.
        plane = entity.ocs()
        centre = plane.to_wcs(entity.dxf.center)
        major = plane.to_wcs((entity.dxf.radius, 0, 0))
        minor = plane.to_wcs((0, entity.dxf.radius, 0))

    if kind == "ELLIPSE":
        stops = _anticlockwise(entity.dxf.start_param, entity.dxf.end_param)
    elif kind == "ARC":
        stops = _anticlockwise(math.radians(entity.dxf.start_angle), math.radians(entity.dxf.end_angle))
    else:
        stops = (0.0, math.tau)

    def path(t: Array) -> Array:
        return np.array(centre) + np.outer(np.cos(t), major) + np.outer(np.sin(t), minor)

    return Stroke(path, stops, names)


def _anticlockwise(start: float, end: float) -> tuple[float, float]:
    """Give an arc's two angles so that the second is above the first, by at most a whole turn."""
    span = (end - start) % math.tau
    ends_meet = min(span, math.tau - span) < SAME_ANGLE
    if ends_meet and abs(end - start) > 1:  # The angles are a turn apart, and not the same.
        span = math.tau
    return start, start + span


def spline(entity: Spline, names: tuple[str, ...]) -> Stroke:
    """Make the stroke of a rational B-spline, which is smooth between its knots."""
    from scipy.interpolate import BSpline

    if entity.closed and not entity.control_point_count():
        return _closed_spline(entity, names)
    curve = entity.construction_tool()
    knots = np.array(curve.knots())
    points = np.array(curve.control_points)
    weights = np.array(curve.weights() or np.ones(len(points)))[:, None]
    homogeneous = BSpline(knots, np.hstack([points * weights, weights]), curve.degree)
    on_the_curve = knots[curve.degree : len(points) + 1]
    stops = np.unique(on_the_curve.round(12)).tolist()

    def path(t: Array) -> Array:
        weighted = homogeneous(t)
        return weighted[:, :3] / weighted[:, 3:]

    return Stroke(path, stops, names)


def _closed_spline(entity: Spline, names: tuple[str, ...]) -> Stroke:
    """Make the periodic cubic through the fit points, with the chords as its parameter. ezdxf would leave it open."""
    from scipy.interpolate import CubicSpline

    points = np.array(entity.fit_points)
    repeats_the_first = np.allclose(points[0], points[-1])
    distinct = points[:-1] if repeats_the_first else points
    loop = np.vstack([distinct, points[0]])
    chords = np.linalg.norm(np.diff(loop, axis=0), axis=1)
    stops = np.append(0, chords.cumsum())
    return Stroke(CubicSpline(stops, loop, bc_type="periodic"), stops.tolist(), names)
