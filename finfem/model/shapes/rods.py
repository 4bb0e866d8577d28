"""One-dimensional fins, along x from the base. Their surfaces are `base`, `faces` and `tip`."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Annotated, Any

from finfem.errors import InputError
from finfem.model.quantities import AREA, RESISTANCE, SIZE, SIZE_OR_ZERO, Key, Length
from finfem.model.shapes.fin import Fin
from finfem.model.values import Value, Where, evaluate

TipSize = Annotated[float, Key(SIZE_OR_ZERO)]


@dataclass(frozen=True, repr=False)
class Rod(Fin):
    """Base of the 1D fins.

    `regions` maps names to lengths, from the base outwards. `contact_resistance` (m² K/W) lies between
    neighbouring regions: one value for all joints, or one for each.
    """

    length: Length
    _: KW_ONLY
    regions: Annotated[Mapping[str, float], Key(SIZE, depths=(1,))] = field(default_factory=dict)
    contact_resistance: Annotated[float | Sequence[float], Key(RESISTANCE, depths=(0, 1))] = 0.0

    def joints(self) -> list[tuple[float, float]]:
        """The place and the resistance of each joint between regions."""
        places = list(itertools.accumulate(self.regions.values()))[:-1]
        given = self.contact_resistance
        resistances = [given] * len(places) if isinstance(given, float | int) else given
        if not isinstance(resistances, list | tuple) or len(resistances) != len(places) or (given and not places):
            raise InputError("contact_resistance", f"needs one value for each of the {len(places)} joints of regions")
        return list(zip(places, resistances, strict=True))

    def taper(self, base: float, tip: float | None, where: Where) -> tuple[Any, float]:
        """A size that changes linearly, and the slant length of its two sides per unit of x."""
        slope = 0.0 if tip is None else (tip - base) / self.length
        return base + slope * where["x"], math.hypot(1, slope / 2)

    def check(self) -> None:
        if not isinstance(self.regions, dict):
            raise InputError("regions", "must give each region a name and a length: { root = '5 cm', outer = '5 cm' }")
        total = sum(self.regions.values())
        if self.regions and not math.isclose(total, self.length, rel_tol=1e-9):
            raise InputError("regions", f"their lengths add up to {total:.10g} m, but the fin is {self.length:.10g} m")
        self.joints()


@dataclass(frozen=True, repr=False)
class StraightFin(Rod):
    """A bar of rectangular section, which may taper linearly to any tip."""

    width: Length
    thickness: Length
    tip_width: TipSize | None = None
    tip_thickness: TipSize | None = None

    def section_at(self, where: Where) -> Any:
        width, _ = self.taper(self.width, self.tip_width, where)
        return width * self.taper(self.thickness, self.tip_thickness, where)[0]

    def face_area_at(self, where: Where) -> Any:
        width, side_slant = self.taper(self.width, self.tip_width, where)
        thickness, face_slant = self.taper(self.thickness, self.tip_thickness, where)
        return 2 * (width * face_slant + thickness * side_slant)


@dataclass(frozen=True, repr=False)
class PinFin(Rod):
    """A round pin, which may taper linearly to any tip."""

    diameter: Length
    tip_diameter: TipSize | None = None

    def section_at(self, where: Where) -> Any:
        return math.pi / 4 * self.taper(self.diameter, self.tip_diameter, where)[0] ** 2

    def face_area_at(self, where: Where) -> Any:
        diameter, slant = self.taper(self.diameter, self.tip_diameter, where)
        return math.pi * diameter * slant


@dataclass(frozen=True, repr=False)
class ProfileFin(Rod):
    """A fin of any `section` (m²) and `perimeter` (m, the lateral area per unit of x), as functions of x."""

    section: Annotated[Value, Key(AREA, "x")]
    perimeter: Annotated[Value, Key(SIZE_OR_ZERO, "x")]

    def section_at(self, where: Where) -> Any:
        return evaluate(self.section, where)

    def face_area_at(self, where: Where) -> Any:
        return evaluate(self.perimeter, where)

    def section_key(self) -> str:
        return "section"
