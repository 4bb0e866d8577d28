"""The outline of a plate and the figures that are cut out of it: their types, their symmetry, and what fits in them.

Points of the plane are complex numbers x + iy.
"""

from collections.abc import Sequence

import numpy as np

from finfem.model.shapes import planar
from finfem.model.shapes.arcs import Loop, as_polygon
from finfem.model.shapes.planar import TOUCHING, Polygon
from finfem.model.shapes.tubes import Contour

Outline = Contour | list[tuple[complex, str]]
"""A circle, or corners in order, each with the name of the side that starts there."""
OwnOutline = Contour | Sequence[tuple[complex, str] | tuple[complex, str, complex]]
"""An outline as a shape states it, where a side with a third entry is an arc through that point."""
Hole = Contour | Sequence[complex | tuple[complex, complex]]
"""An ellipse, or corners in order. A pair (corner, point) starts an arc through that point."""
Figure = Contour | Loop | tuple[complex, ...]
"""A tube's contour, a curve with arcs, or a polygon."""

MIRROR_GRID = 1e-11
"""Corners are rounded to this share of a figure's size before they are compared with their mirror images."""


def named_rectangle(low: complex, high: complex, names: Sequence[str]) -> Outline:
    """Return the outline of a rectangle, with the names of its bottom, right, top and left side."""
    return list(zip(planar.rectangle(low, high), names, strict=True))


def corners_of(named_corners: Sequence[tuple[complex, str]]) -> list[complex]:
    return [corner for corner, _ in named_corners]


def figure_through(corners: Sequence[complex], vias: Sequence[complex | None]) -> Figure:
    """Return the closed figure whose side from each corner is an arc through its via, or straight if that is None."""
    if all(via is None for via in vias):
        return tuple(corners)
    return Loop(tuple(corners), tuple(vias))


def figure_of_hole(hole: Hole) -> Figure:
    if isinstance(hole, Contour):
        return hole
    corners = []
    vias: list[complex | None] = []
    for side in hole:
        if isinstance(side, tuple):
            corner, via = side
            corners.append(corner)
            vias.append(via)
        else:
            corners.append(side)
            vias.append(None)
    return figure_through(corners, vias)


def are_mirrored(polygons: Sequence[Polygon], axis: str) -> bool:
    """Whether changing the sign of the coordinate "x" or "y" maps the polygons' sides on each other."""
    size = max([abs(corner) for polygon in polygons for corner in polygon], default=1.0)
    spacing = MIRROR_GRID * size
    sides: set[tuple[complex, complex]] = set()
    for polygon in polygons:
        on_grid = [complex(round(corner.real / spacing), round(corner.imag / spacing)) for corner in polygon]
        sides.update(planar.sides(on_grid))

    # The conjugate has the other sign of y, and its negative that of x.
    sign = -1 if axis == "x" else 1
    for start, end in sides:
        start_image = sign * start.conjugate()
        end_image = sign * end.conjugate()
        if (end_image, start_image) not in sides and (start_image, end_image) not in sides:
            return False
    return True


def names_are_mirrored(outline: Outline, axis: str) -> bool:
    """Whether each side has the name of its mirror image. The mesher knows that `leading` mirrors `trailing`."""
    if isinstance(outline, Contour):
        off_centre = outline.centre.real if axis == "x" else outline.centre.imag
        return not off_centre

    sides_by_name: dict[str, list[Polygon]] = {}
    for side, (_, name) in zip(planar.sides(corners_of(outline)), outline, strict=True):
        if axis == "x" and name == "leading":
            name = "trailing"
        sides_by_name.setdefault(name, []).append(side)
    if len(sides_by_name) == 1:
        return True
    return all(are_mirrored(sides, axis) for sides in sides_by_name.values())


def holes_are_mirrored(holes: Sequence[tuple[Figure, str]], axis: str) -> bool:
    """Whether the mirror image of each hole is a hole whose rim has the same name."""
    rims_by_name: dict[str, list[Polygon]] = {}
    for figure, name in holes:
        rims_by_name.setdefault(name, []).append(as_polygon(figure))
    return all(are_mirrored(rims, axis) for rims in rims_by_name.values())


def encloses(outline: Outline, point: complex) -> bool:
    if isinstance(outline, Contour):
        return outline.encloses(point)
    return planar.encloses(corners_of(outline), point)


def holds(outline: Outline, contour: Contour) -> bool:
    """Whether a tube's contour lies within an outline, and does not touch it."""
    if isinstance(outline, Contour):
        return _farthest(contour, outline) < 1 - TOUCHING
    corners = corners_of(outline)
    if not planar.encloses(corners, contour.centre):
        return False
    return all(contour.clears(start, end) for start, end in planar.sides(corners))


def _farthest(contour: Contour, outline: Contour) -> float:
    """Return the greatest distance of a contour from the centre of an ellipse, in units of that ellipse's radii."""
    angle = np.linspace(0, 2 * np.pi, 4097)
    ellipse = contour.centre + contour.radii.real * np.cos(angle) + 1j * contour.radii.imag * np.sin(angle)
    both_ends = np.append(ellipse + contour.straight, ellipse - contour.straight)
    offsets = both_ends - outline.centre
    distances = np.hypot(offsets.real / outline.radii.real, offsets.imag / outline.radii.imag)
    return float(distances.max())


def overlap(first: Polygon, second: Polygon) -> bool:
    """Whether either polygon has a corner within the other."""
    if not planar.boxes_meet(first, second):
        return False
    if any(planar.encloses(first, corner) for corner in second):
        return True
    return any(planar.encloses(second, corner) for corner in first)
