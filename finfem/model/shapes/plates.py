"""Plates with an outline of their own: a circle, any polygon, or a rectangle with no tube.

Each is its fields and an `outline`, as a user's own plate would be.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from finfem.model.quantities import POSITION, Key, Length, Thickness
from finfem.model.shapes import planar
from finfem.model.shapes.plate import Outline, Plate, named_rectangle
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
        return Contour(0j, self.outer_diameter / 2 * (1 + 1j))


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
