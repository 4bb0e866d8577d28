"""Plate fins. Air flows along +x, and a fin on one tube is centred on the origin."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from finfem.model.quantities import POSITION, Key, Length, Thickness
from finfem.model.shapes import planar
from finfem.model.shapes.plate import Outline, Plate, named_rectangle
from finfem.model.shapes.tubes import Contour, Tube


@dataclass(frozen=True, repr=False)
class AnnularFin(Plate):
    """A circular fin. Surfaces: `base`, `faces`, `edge`."""

    tube: Tube
    outer_diameter: Length
    thickness: Thickness

    def outline(self) -> Outline:
        return Contour(0j, self.outer_diameter / 2 * (1 + 1j))


@dataclass(frozen=True, repr=False)
class PolygonFin(Plate):
    """A fin with the corners `points`, in order. Surfaces: `base`, `faces`, `edge`."""

    tube: Tube
    points: Annotated[Sequence[Sequence[float]], Key(POSITION, depths=(2,))]
    thickness: Thickness

    def outline(self) -> Outline:
        return [(corner, "edge") for corner in planar.simple_polygon("points", self.points)]


@dataclass(frozen=True, repr=False)
class PlateFin(Plate):
    """A rectangle with no tube, `length` in x and `height` in y, with its origin at the lower left.

    Surfaces: `faces`, and `edge`, which is `left`, `right`, `bottom` and `top`.
    """

    length: Length
    height: Length
    thickness: Thickness

    def outline(self) -> Outline:
        return named_rectangle(0j, complex(self.length, self.height), ("bottom", "right", "top", "left"))
