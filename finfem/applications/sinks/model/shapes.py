"""Heat sinks: a base with plate fins or with pins on it.

The origin is at the lower left of the bottom, z points up, and air flows along x.
"""

import itertools
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.errors import InputError
from finfem.model import limits
from finfem.model.inputs.checked import require_one_of, require_whole
from finfem.model.inputs.values import Where
from finfem.model.quantities import FieldValue, Length
from finfem.model.shapes.fin import Fin
from finfem.model.shapes.patches import Patches, centred_axes, check_patches, require_own_name
from finfem.model.shapes.planar import ROUNDING
from finfem.model.shapes.scheme import Scheme

THINNEST_INSERT = 1e-4
"""An insert is at least this share of the base along each axis."""
NARROWEST_GAP = 1e-3
"""The gap between plate fins is more than this share of their thickness."""
WIDEST_PIN = 0.99
"""A pin's diameter is at most this share of its cell."""

TABLES = """
        [surface.chip]
        power = "30 W"

        [surface.air]
        on = ["faces"]                  # all but the bottom and the patches, which "rest" would include
        velocity = "2 m/s"              # in a duct that fits; or a volume_flow, a fan or an h
        ambient = "25 degC"
"""


@dataclass(frozen=True, repr=False)
class Sink(Fin):
    """Base of the heat sinks."""

    length: Length
    width: Length
    base_thickness: Length
    _: KW_ONLY
    patches: Patches = field(default_factory=dict, hash=False)
    inserts: Patches = field(default_factory=dict, hash=False)

    @property
    def scheme(self) -> Scheme:
        return Scheme.of_a_solid("finfem.applications.sinks.meshes:mesh_a_sink")

    @property
    def is_solid(self) -> bool:
        return True

    @property
    def sees_itself(self) -> bool:
        return True

    def section_at(self, where: Where) -> Numbers:
        return 1.0

    def mirror_axes(self) -> str:
        from_above = dict(self.patches)
        for name, box in self.inserts.items():
            from_above[f"{name} insert"] = [corner[:2] for corner in box]
        return centred_axes(from_above, complex(self.length, self.width) / 2)

    @property
    def insert_boxes(self) -> dict[str, Array]:
        """The lowest and the highest corner of each insert, as two rows."""
        return {name: np.sort(corners, axis=0) for name, corners in self.inserts.items()}

    def _check_inserts(self) -> None:
        if not isinstance(self.inserts, dict):
            raise InputError("inserts", "must give each a name: { pipe = [[x0, y0, z0], [x1, y1, z1]] }")
        base = np.array([self.length, self.width, self.base_thickness])
        for name, corners in self.inserts.items():
            key = f"inserts.{name}"
            require_own_name(key, name, ())
            if len(corners) != 2 or any(len(corner) != 3 for corner in corners):
                raise InputError(key, "must be two opposite corners of a box: [[x0, y0, z0], [x1, y1, z1]]")
            low, high = np.sort(corners, axis=0) / base
            sticks_out = low.min() < -ROUNDING or high.max() > 1 + ROUNDING
            if sticks_out or (high - low).min() < THINNEST_INSERT:
                size = " × ".join(f"{1e3 * side:.6g}" for side in base)
                raise InputError(key, f"must be a box within the base, which is {size} mm from the origin")

        boxes = self.insert_boxes
        for first, second in itertools.combinations(boxes, 2):
            low, high = boxes[first]
            other_low, other_high = boxes[second]
            overlap = np.minimum(high, other_high) - np.maximum(low, other_low)
            if (overlap / base).min() > ROUNDING:
                raise InputError(f"inserts.{second}", f"overlaps the insert {first!r}")

    def check(self) -> None:
        check_patches(self.patches, {"bottom"}, (0j, complex(self.length, self.width)))
        self._check_inserts()


@dataclass(frozen=True, repr=False)
class HeatSink(Sink):
    """Heat sink with plate fins: they run along x, and the outer ones are flush with the sides.

    Surfaces: `bottom`, the patches, and `faces`, which is all else.

    Args:
        length: m, along x.
        width: m, along y.
        base_thickness: m.
        fins: Their number.
        fin_height: m, above the base.
        thickness: m, of a fin.
        patches: By name, rectangles on the bottom, each as two opposite corners (x, y) in m.
        inserts: By name, boxes in the base, each as two opposite corners (x, y, z) in m. Each is a region.
    """

    fins: int
    fin_height: Length
    thickness: Length

    shape = "heat_sink"
    example = (
        """
        length = "60 mm"                # along x and the air. The origin is at the lower left of the bottom
        width = "50 mm"
        base_thickness = "4 mm"
        fins = 12
        fin_height = "25 mm"
        thickness = "1 mm"
        patches = { chip = [["20 mm", "15 mm"], ["40 mm", "35 mm"]] }
"""
        + TABLES
    )

    @property
    def gap(self) -> float:
        """The clear gap in m between two fins."""
        return (self.width - self.fins * self.thickness) / (self.fins - 1)

    def check(self) -> None:
        super().check()
        require_whole("fins", self.fins, 2, limits.SINK_FINS)
        if self.gap <= NARROWEST_GAP * self.thickness:
            raise InputError("fins", f"{self.fins} fins of this thickness leave no gap within the width")


@dataclass(frozen=True, repr=False)
class PinSink(Sink):
    """Heat sink with round pins: each stands in the middle of an equal cell.

    Surfaces: `bottom`, the patches, and `faces`, which is all else.

    Args:
        length: m, along x.
        width: m, along y.
        base_thickness: m.
        pins: Their numbers along x and along y.
        fin_height: m, above the base.
        pin_diameter: m.
        layout: Every second row of a staggered sink is shifted by half a cell, and has one pin less.
        patches: By name, rectangles on the bottom, each as two opposite corners (x, y) in m.
        inserts: By name, boxes in the base, each as two opposite corners (x, y, z) in m. Each is a region.
    """

    pins: Sequence[int]
    fin_height: Length
    pin_diameter: Length
    layout: Literal["inline", "staggered"] = "inline"

    shape = "pin_sink"
    example = (
        """
        length = "40 mm"                # along x and the air. The origin is at the lower left of the bottom
        width = "40 mm"
        base_thickness = "4 mm"
        pins = [6, 6]                   # along x and y
        fin_height = "20 mm"
        pin_diameter = "3 mm"
        layout = "inline"               # or "staggered"
        patches = { chip = [["10 mm", "10 mm"], ["30 mm", "30 mm"]] }
"""
        + TABLES
    )

    @property
    def cell(self) -> complex:
        """The pitches along x and y."""
        return complex(self.length / self.pins[0], self.width / self.pins[1])

    def centres(self) -> list[complex]:
        """Return the place x + iy of each pin, row by row along x."""
        rows, per_row = self.pins
        cell = self.cell
        centres = []
        for row in range(rows):
            x = (row + 0.5) * cell.real
            if self.layout == "staggered" and row % 2:
                places = [place + 1.0 for place in range(per_row - 1)]
            else:
                places = [place + 0.5 for place in range(per_row)]
            centres += [complex(x, place * cell.imag) for place in places]
        return centres

    def mirror_axes(self) -> str:
        axes = super().mirror_axes()
        end_rows_differ = self.layout == "staggered" and self.pins[0] % 2 == 0
        return axes.replace("x", "") if end_rows_differ else axes

    def check(self) -> None:
        super().check()
        require_one_of("layout", self.layout, "inline", "staggered")
        if not isinstance(self.pins, list | tuple) or len(self.pins) != 2:
            raise InputError("pins", "must be the two numbers along x and y, such as [6, 6]")
        rows, per_row = (_whole_if_possible(count) for count in self.pins)
        object.__setattr__(self, "pins", (rows, per_row))
        require_whole("pins", rows, 1, limits.SINK_PINS)
        fewest_per_row = 2 if self.layout == "staggered" else 1
        require_whole("pins", per_row, fewest_per_row, limits.SINK_PINS // rows)
        if self.pin_diameter > WIDEST_PIN * min(self.cell.real, self.cell.imag):
            raise InputError("pin_diameter", "leaves no gap between the pins; use fewer or thinner ones")


def _whole_if_possible(count: FieldValue) -> FieldValue:
    """Return a count that was given as a whole float, such as 6.0, as an integer. Leave all else for the checks."""
    if isinstance(count, float) and count.is_integer():
        return int(count)
    return count
