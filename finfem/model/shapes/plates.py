"""Plates with an outline of their own: a circle, a serrated ring, any polygon, or a rectangle with no tube.

Each is its fields and an `outline`, as a user's own plate would be.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from finfem.errors import InputError
from finfem.model import limits
from finfem.model.inputs.checked import require_whole
from finfem.model.quantities import POSITION, Key, Length, Thickness
from finfem.model.shapes import planar
from finfem.model.shapes.outlines import Outline, named_rectangle
from finfem.model.shapes.planar import TOUCHING
from finfem.model.shapes.plate import Plate
from finfem.model.shapes.tubes import Contour, Tube


@dataclass(frozen=True, repr=False)
class AnnularFin(Plate):
    """Annular fin.

    Surfaces: `base`, `faces`, `edge`.

    Args:
        tube: The tube that it sits on.
        outer_diameter: m.
        thickness: m.
    """

    tube: Tube
    outer_diameter: Length
    thickness: Thickness

    shape = "annular"
    example = """
        outer_diameter = "25 mm"
        thickness = "0.3 mm"
    """

    def outline(self) -> Outline:
        return Contour.circle(0j, self.outer_diameter / 2)


@dataclass(frozen=True, repr=False)
class SerratedFin(Plate):
    """Serrated fin: a ring whose outer part is cut into rectangular segments, the first of them along +x.

    Surfaces: `base`, `faces`, and `edge`, which has the segments' sides and tips.

    Args:
        tube: The tube that it sits on.
        outer_diameter: m, over the middles of the segments' tips.
        thickness: m.
        segments: Their number.
        segment_height: m, the depth of the cuts.
        segment_width: m. By default the segments touch at their feet, as when a slit strip is wound on.
    """

    tube: Tube
    outer_diameter: Length
    thickness: Thickness
    segments: int
    segment_height: Length
    segment_width: Length | None = None

    shape = "serrated"
    example = """
        outer_diameter = "28 mm"
        thickness = "0.4 mm"
        segments = 16
        segment_height = "6 mm"         # the depth of the cuts
    """

    @property
    def _widest(self) -> float:
        """The width in m at which the segments touch at their feet."""
        return (self.outer_diameter - 2 * self.segment_height) * math.tan(math.pi / self.segments)

    def outline(self) -> Outline:
        tip = self.outer_diameter / 2
        foot = tip - self.segment_height
        width = self.segment_width or self._widest
        side = 0.5j * width
        segment = [foot - side, tip - side, tip + side]
        # Where segments touch, the last corner of one is the first of the next.
        if width <= (1 - TOUCHING) * self._widest:
            segment.append(foot + side)

        corners = []
        for number in range(self.segments):
            turn = cmath.rect(1, math.tau * number / self.segments)
            corners += [(corner * turn, "edge") for corner in segment]
        return corners

    def check(self) -> None:
        require_whole("segments", self.segments, 3, limits.SEGMENTS)
        if isinstance(self.tube, Tube):
            foot = self.outer_diameter / 2 - self.segment_height
            reach = self.tube.contour().reach
            if foot <= min(reach.real, reach.imag):
                raise InputError("segment_height", "reaches the tube; the cuts must leave a ring of fin round it")
        if self.segment_width and self.segment_width > (1 + TOUCHING) * self._widest:
            raise InputError("segment_width", f"makes the segments overlap; at most {1e3 * self._widest:.4g} mm fits")
        super().check()


@dataclass(frozen=True, repr=False)
class PolygonFin(Plate):
    """Fin with any straight sides.

    Surfaces: `base`, `faces`, `edge`.

    Args:
        tube: It lies on the origin, unless it has an offset.
        points: The corners (x, y) in m, in order.
        thickness: m.
    """

    tube: Tube
    points: Annotated[Sequence[Sequence[float]], Key(POSITION, depths=(2,))]
    thickness: Thickness

    shape = "polygon"
    example = """
        points = [["-10 mm", "-12 mm"], ["16 mm", "-8 mm"], ["16 mm", "8 mm"], ["-10 mm", "12 mm"]]
        thickness = "0.15 mm"
    """

    def outline(self) -> Outline:
        return [(corner, "edge") for corner in planar.simple_polygon("points", self.points)]


@dataclass(frozen=True, repr=False)
class PlateFin(Plate):
    """Plate with no tube: a rectangle with its origin at the lower left.

    Surfaces: `faces`, and `edge`, which is `left`, `right`, `bottom` and `top`.

    Args:
        length: m, along x.
        height: m, along y.
        thickness: m.
    """

    length: Length
    height: Length
    thickness: Thickness

    shape = "plate"
    example = """
        length = "40 mm"                # along x
        height = "15 mm"                # along y
        thickness = "0.3 mm"

        [surface.bottom]
        temperature = "100 degC"
    """
    has_inlet_and_outlet = True

    def outline(self) -> Outline:
        return named_rectangle(0j, complex(self.length, self.height), ("bottom", "right", "top", "left"))
