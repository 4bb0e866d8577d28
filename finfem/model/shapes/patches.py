"""Rectangles on one side of a fin, such as the place of a chip. Each is a surface of its own.

Plates, heat sinks and extruded profiles share them.
"""

import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import Annotated

import numpy as np

from finfem.errors import InputError
from finfem.model.quantities import POSITION, Key
from finfem.model.shapes.planar import ROUNDING

Patches = Annotated[Mapping[str, Sequence[Sequence[float]]], Key(POSITION, depths=(3,))]
"""Each patch's two opposite corners in m, by its name."""
Rectangle = tuple[complex, complex]
"""The lower left and the upper right corner."""
THINNEST = 1e-6
"""A patch has no area if it is narrower than this share of its diagonal."""
FLAT = 2e-3
"""Two corners in space have a coordinate in common if it differs by less than this share of their distance."""


def rectangles(patches: Patches) -> dict[str, Rectangle]:
    """Return each patch by its lower left and its upper right corner, whichever two the user has given."""
    boxes = {}
    for name, ((x0, y0), (x1, y1)) in patches.items():
        low = complex(min(x0, x1), min(y0, y1))
        high = complex(max(x0, x1), max(y0, y1))
        boxes[name] = (low, high)
    return boxes


def check_patches(patches: Patches, taken: Collection[str], within: Rectangle | None) -> None:
    """Refuse patches that are malformed, overlap, or leave `within`. `taken` are the names of the shape's surfaces."""
    if not isinstance(patches, dict):
        raise InputError("patches", "must give each patch a name: { chip = [[x0, y0], [x1, y1]] }")
    for name, corners in patches.items():
        if len(corners) != 2 or any(len(corner) != 2 for corner in corners):
            raise InputError(f"patches.{name}", "must be two opposite corners: [[x0, y0], [x1, y1]]")
        require_own_name(f"patches.{name}", name, taken)

    boxes = rectangles(patches)
    for name, box in boxes.items():
        size = _size(box)
        if min(size.real, size.imag) <= THINNEST * abs(size):
            raise InputError(f"patches.{name}", "has no area; its corners must differ in both coordinates")
        if within and abs(_common_size(box, within) - size) > ROUNDING * abs(size):
            low, high = (f"({1e3 * corner.real:.6g}, {1e3 * corner.imag:.6g})" for corner in within)
            raise InputError(f"patches.{name}", f"must lie within {low} to {high} mm; check its units and the origin")

    for first, second in itertools.combinations(boxes, 2):
        common = _common_size(boxes[first], boxes[second])
        if min(common.real, common.imag) > ROUNDING * abs(_size(boxes[first])):
            raise InputError(f"patches.{second}", f"overlaps the patch {first!r}")


def require_own_name(key: str, name: str, taken: Collection[str]) -> None:
    if name.lower() in {"faces", "rest", "fin", *taken} or not name[:1].isalnum():
        raise InputError(key, "needs a name that starts with a letter, and that no other surface has")


def check_patches_in_space(patches: Patches, taken: Collection[str]) -> None:
    """Refuse patches on a solid unless each has two opposite corners in a plane of the axes, or three corners."""
    if not isinstance(patches, dict):
        raise InputError("patches", "must give each patch a name: { chip = [[x0, y0, z0], [x1, y1, z1]] }")
    for name, corners in patches.items():
        key = f"patches.{name}"
        require_own_name(key, name, taken)
        if len(corners) not in (2, 3) or any(len(corner) != 3 for corner in corners):
            raise InputError(key, "must be two opposite corners [x, y, z]; or on a slanted face, three in a row")

        steps = np.diff(corners, axis=0)
        if len(corners) == 2:
            differs = abs(steps) > FLAT * np.linalg.norm(steps)
            if differs.sum() != 2:
                advice = "on a slanted face, give three"
                raise InputError(key, f"must have one coordinate in common at its two corners; {advice}")
        else:
            area = np.linalg.norm(np.cross(*steps))
            if not area > THINNEST * (steps**2).sum():
                raise InputError(key, "has no area; its three corners lie on one line")


def _size(box: Rectangle) -> complex:
    low, high = box
    return high - low


def _common_size(first: Rectangle, second: Rectangle) -> complex:
    """Return the size of the overlap of two rectangles. It is negative along an axis on which they lie apart."""
    low, high = first
    other_low, other_high = second
    along_x = min(high.real, other_high.real) - max(low.real, other_low.real)
    along_y = min(high.imag, other_high.imag) - max(low.imag, other_low.imag)
    return complex(along_x, along_y)


def centred_axes(patches: Patches, centre: complex) -> str:
    """Return the axes along which every patch has its middle at the centre, and so is its own mirror image."""
    offsets = []
    for low, high in rectangles(patches).values():
        middle = (low + high) / 2
        offsets.append((middle - centre) / abs(high - low))

    axes = ""
    if all(abs(offset.real) < ROUNDING for offset in offsets):
        axes += "x"
    if all(abs(offset.imag) < ROUNDING for offset in offsets):
        axes += "y"
    return axes
