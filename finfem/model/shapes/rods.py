"""One-dimensional fins, along x from the base.

Each is only a section and a perimeter as functions of x, so a taper or a sharp tip needs nothing special.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Annotated, NamedTuple

from finfem.arrays import Numbers
from finfem.errors import InputError
from finfem.model.inputs.values import Value, Where, evaluate
from finfem.model.quantities import AREA, RESISTANCE, SIZE, SIZE_OR_ZERO, Key, Length
from finfem.model.shapes.fin import Fin
from finfem.model.shapes.scheme import Scheme

TipSize = Annotated[float, Key(SIZE_OR_ZERO)]


class Taper(NamedTuple):
    """A width or a diameter that changes linearly along a rod.

    Attributes:
        size: m, at the places that were asked for.
        slant: The length of each of the two sides that it spans, per unit of x.
    """

    size: Numbers
    slant: float


@dataclass(frozen=True, repr=False)
class Rod(Fin):
    """Base of the 1D fins. A new one declares its fields, and defines `section_at` and `face_area_at` by `where["x"]`.

    Surfaces: `base`, `faces`, `tip`.

    Args:
        length: m.
        regions: By name, their lengths in m, from the base outwards.
        contact_resistance: m² K/W between neighbouring regions: one value for all joints, or one for each.
    """

    length: Length
    _: KW_ONLY
    regions: Annotated[Mapping[str, float], Key(SIZE, depths=(1,))] = field(default_factory=dict)
    contact_resistance: Annotated[float | Sequence[float], Key(RESISTANCE, depths=(0, 1))] = 0.0

    is_one_whole_body = False

    @property
    def scheme(self) -> Scheme:
        return Scheme("finfem.meshing.meshers:mesh_a_rod", unsolved_axes="yz")

    def joints(self) -> list[tuple[float, float]]:
        """The place and the resistance of each joint between regions."""
        places = list(itertools.accumulate(self.regions.values()))[:-1]
        stated = self.contact_resistance
        resistances = [stated] * len(places) if isinstance(stated, float | int) else stated
        has_one_each = isinstance(resistances, list | tuple) and len(resistances) == len(places)
        if not has_one_each or (stated and not places):
            raise InputError("contact_resistance", f"needs one value for each of the {len(places)} joints of regions")
        return list(zip(places, resistances, strict=True))

    def taper(self, base: float, tip: float | None, where: Where) -> Taper:
        """Return a size that goes linearly from `base` to `tip`. With no `tip`, it is the same all along."""
        slope = 0.0 if tip is None else (tip - base) / self.length
        return Taper(size=base + slope * where["x"], slant=math.hypot(1, slope / 2))

    def check(self) -> None:
        if not isinstance(self.regions, dict):
            raise InputError("regions", "must give each region a name and a length: { root = '5 cm', outer = '5 cm' }")
        total = sum(self.regions.values())
        if self.regions and not math.isclose(total, self.length, rel_tol=1e-9):
            raise InputError("regions", f"their lengths add up to {total:.10g} m, but the fin is {self.length:.10g} m")
        self.joints()


@dataclass(frozen=True, repr=False)
class StraightFin(Rod):
    """Straight fin: a bar of rectangular section, which may taper linearly.

    Surfaces: `base`, `faces`, `tip`.

    Args:
        length: m.
        width: m, at the base.
        thickness: m, at the base.
        tip_width: m, by default as at the base.
        tip_thickness: m, by default as at the base; 0 for a sharp tip.
    """

    width: Length
    thickness: Length
    tip_width: TipSize | None = None
    tip_thickness: TipSize | None = None

    shape = "straight"
    example = """
        length = "30 mm"
        width = "50 mm"
        thickness = "2 mm"
        tip_thickness = "1 mm"          # 0 for a sharp tip
    """

    def section_at(self, where: Where) -> Numbers:
        width = self.taper(self.width, self.tip_width, where).size
        thickness = self.taper(self.thickness, self.tip_thickness, where).size
        return width * thickness

    def face_area_at(self, where: Where) -> Numbers:
        width, side_slant = self.taper(self.width, self.tip_width, where)
        thickness, face_slant = self.taper(self.thickness, self.tip_thickness, where)
        return 2 * (width * face_slant + thickness * side_slant)


@dataclass(frozen=True, repr=False)
class PinFin(Rod):
    """Pin fin: round, and may taper linearly.

    Surfaces: `base`, `faces`, `tip`.

    Args:
        length: m.
        diameter: m, at the base.
        tip_diameter: m, by default as at the base; 0 for a cone.
    """

    diameter: Length
    tip_diameter: TipSize | None = None

    shape = "pin"
    example = """
        length = "50 mm"
        diameter = "5 mm"
        # tip_diameter = "0 mm"         # a cone
    """

    def section_at(self, where: Where) -> Numbers:
        diameter = self.taper(self.diameter, self.tip_diameter, where).size
        return math.pi / 4 * diameter**2

    def face_area_at(self, where: Where) -> Numbers:
        diameter, slant = self.taper(self.diameter, self.tip_diameter, where)
        return math.pi * diameter * slant


@dataclass(frozen=True, repr=False)
class ProfileFin(Rod):
    """Fin of any profile.

    Surfaces: `base`, `faces`, `tip`.

    Args:
        length: m.
        section: m², as a function of x.
        perimeter: m, the lateral area per unit of x, as a function of x.

    Example:
        >>> parabolic = ProfileFin(0.03, section=lambda x: 2e-3 * (1 - x / 0.03) ** 2, perimeter=2.0)
    """

    section: Annotated[Value, Key(AREA, "x")]
    perimeter: Annotated[Value, Key(SIZE_OR_ZERO, "x")]

    shape = "profile"
    example = """
        length = "30 mm"
        section = "= 2e-3*(1 - x/0.03)**2"   # m², with x in m: a parabola, per metre of width
        perimeter = "2 m"
    """

    def section_at(self, where: Where) -> Numbers:
        return evaluate(self.section, where)

    def face_area_at(self, where: Where) -> Numbers:
        return evaluate(self.perimeter, where)

    def section_key(self) -> str:
        return "section"
