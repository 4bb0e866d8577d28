"""A user's own module, with a plate, a rod and a flux."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from typing import Annotated

from finfem.extend import Condition, Key, Length, Plate, Quantity, Rod, Temperature, Thickness, Tube, Value, evaluate


@dataclass(frozen=True)
class Square(Plate):
    """A square on its corner, drawn clockwise."""

    tube: Tube
    side: Length
    thickness: Thickness

    shape = "square"
    example = 'side = "25 mm"\nthickness = "0.15 mm"'

    def outline(self):
        return [(self.side / math.sqrt(2) * cmath.rect(1, -i * math.pi / 2), "rim" if i else "cut") for i in range(4)]


@dataclass(frozen=True)
class Bar(Rod):
    side: Length

    shape = "bar"

    def section_at(self, where):
        return self.side**2

    def face_area_at(self, where):
        return 4 * self.side


@dataclass(frozen=True)
class PowerLaw(Condition):
    """Natural convection."""

    factor: Annotated[Value, Key(Quantity("", "3", least=0), "xyt")]
    ambient: Temperature

    @property
    def sink(self):
        return self.ambient

    def outward_flux(self, T, where):
        excess = T - evaluate(self.ambient, where)
        return evaluate(self.factor, where) * abs(excess) ** 0.25 * excess
