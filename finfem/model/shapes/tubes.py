"""The tubes that plate fins sit on.

Every tube's contour is an ellipse, drawn out by straight sides if it is flat. So one test of fit serves all of them.
"""

import math
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.model.inputs.checked import Checked, require_whole
from finfem.model.quantities import Length, Point
from finfem.model.shapes import planar
from finfem.model.shapes.planar import TOUCHING

BISECTIONS = 52
"""So many halvings of an interval give a float's last digit."""


@dataclass(frozen=True)
class Contour:
    """An ellipse, drawn out by straight sides if `straight` is not zero. Pairs (x, y) are complex numbers.

    It is the rim of all the ellipses with the semi-axes `radii` whose centres lie on its core, which is the segment
    from centre − straight to centre + straight.
    """

    centre: complex
    radii: complex
    straight: complex = 0j

    @classmethod
    def circle(cls, centre: complex, radius: float) -> "Contour":
        return cls(centre, radius * (1 + 1j))

    @property
    def reach(self) -> complex:
        """Half the overall length and width."""
        return self.radii + self.straight

    @property
    def area(self) -> float:
        ellipse = math.pi * self.radii.real * self.radii.imag
        between_the_straight_sides = 4 * abs(self.straight) * self.radii.real
        return ellipse + between_the_straight_sides

    @property
    def perimeter(self) -> float:
        """The length round it, by the trapezoidal rule, which has every digit for a periodic function."""
        a = self.radii.real
        b = self.radii.imag
        count = 1 if a == b else 400
        angles = np.linspace(0, np.pi, count, endpoint=False)
        length_per_angle = np.hypot(a * np.sin(angles), b * np.cos(angles))
        return 2 * math.pi * float(length_per_angle.mean()) + 4 * abs(self.straight)

    def _scaled(self, point: complex) -> complex:
        """Return a vector in units of the radii. In those, the contour is at the distance 1 from its core."""
        return complex(point.real / self.radii.real, point.imag / self.radii.imag)

    def encloses(self, point: complex) -> bool:
        core = self._scaled(self.straight)
        return planar.distance(self._scaled(point - self.centre), -core, core) < 1

    def clears(self, a: complex, b: complex) -> bool:
        """Whether the segment ab stays outside."""
        core = self._scaled(self.straight)
        start = self._scaled(a - self.centre)
        end = self._scaled(b - self.centre)
        return planar.gap(start, end, -core, core) > 1 + TOUCHING

    def overlaps_copy(self, shift: complex) -> bool:
        """Whether it touches a shifted copy of itself. By symmetry, it then holds the point half way to that."""
        return self.encloses(self.centre + shift / (2 + 2 * TOUCHING))

    def rim_towards(self, directions: Array) -> tuple[Array, Array]:
        """Return the points of the contour that lie in these directions from its centre, and the outward normals."""
        distance = np.zeros(directions.shape)
        step = abs(self.reach)
        for _ in range(BISECTIONS):
            further = distance + step
            is_inside = abs(self._from_core(further * directions)) < 1
            distance = np.where(is_inside, further, distance)
            step /= 2

        offsets = distance * directions
        scaled = self._from_core(offsets)
        normals = scaled.real / self.radii.real + 1j * scaled.imag / self.radii.imag
        return self.centre + offsets, normals / abs(normals)

    def _from_core(self, offsets: Array) -> Array:
        """Turn offsets from the centre into those from the nearest point of the core, in units of the radii."""
        core = self.straight
        x = offsets.real - offsets.real.clip(-core.real, core.real)
        y = offsets.imag - offsets.imag.clip(-core.imag, core.imag)
        return x / self.radii.real + 1j * y / self.radii.imag


class Webs(NamedTuple):
    """The walls that divide a tube's bore into ports: their number, and the thickness of each in m."""

    number: int
    thickness: float


@dataclass(frozen=True, repr=False)
class Tube(Checked):
    """Base of the tubes. As the type of a plate's field `tube`, it gives the shape a table `[tube]` in case files.

    Args:
        offset: (x, y) in m, from the fin's centre.
        wall: m. It gives a solid fin its piece of tube.
    """

    _: KW_ONLY
    offset: Point = (0.0, 0.0)
    wall: Length | None = None

    shape: ClassVar[str] = ""
    _size_keys: ClassVar[tuple[str, str]] = ("length", "width")

    def contour(self, centre: complex = 0j, inset: float = 0.0) -> Contour:
        """Return the tube's outside on a fin with this centre, or the curve that lies `inset` m within it."""
        length, width = (self.value_of(key) for key in self._size_keys)
        radii = complex(length / 2 - inset, width / 2 - inset)
        return Contour(centre + complex(*self.offset), radii)

    @property
    def webs(self) -> Webs:
        return Webs(0, 0.0)

    def check(self) -> None:
        planar.point("offset", self.offset)
        half = min(self.value_of(key) for key in self._size_keys) / 2
        if self.wall is not None and self.wall >= half * (1 - TOUCHING):
            raise InputError("wall", f"fills the tube; it must be less than {half * 1e3:.6g} mm")

    def misfit(self, what: str) -> InputError:
        """Return the error for a tube that does not fit, where `what` ends the phrase "it ..."."""
        keys = dict.fromkeys(self._size_keys)
        size = " × ".join(f"{self.value_of(key) * 1e3:.6g}" for key in keys)
        also = ", move it (tube.offset)" if any(self.offset) else ""
        return InputError(
            " and ".join(f"tube.{key}" for key in keys),
            f"a tube of {size} mm does not fit: it {what}. Make it smaller{also} or make the fin larger.",
        )


@dataclass(frozen=True, repr=False)
class RoundTube(Tube):
    """A circular tube.

    Args:
        diameter: m, outside.
    """

    diameter: Length

    shape = "round"
    _size_keys = ("diameter", "diameter")


@dataclass(frozen=True, repr=False)
class OvalTube(Tube):
    """An elliptical tube.

    Args:
        length: m, overall, along the flow (x).
        width: m, overall, across it (y).
    """

    length: Length
    width: Length

    shape = "oval"


@dataclass(frozen=True, repr=False)
class FlatTube(Tube):
    """A tube with straight sides and round ends.

    Args:
        length: m, overall, along the flow (x).
        width: m, overall, across it (y).
        ports: The channels that lie side by side in it, for a `TubeSide`.
        web: m, of the walls between them. By default they are as thick as its `wall`.
    """

    length: Length
    width: Length
    _: KW_ONLY
    ports: int = 1
    web: Length | None = None

    shape = "flat"

    @property
    def webs(self) -> Webs:
        return Webs(self.ports - 1, self.web or self.wall or 0.0)

    def check(self) -> None:
        super().check()
        require_whole("ports", self.ports, 1, 1000)
        if self.web and self.ports == 1:
            raise InputError("web", "is the wall between two ports; give the ports too")
        straight_length = abs(self.length - self.width)
        if self.ports > 1 and self.webs.number * self.webs.thickness >= straight_length:
            raise InputError("ports", "are so many that the walls between them fill the tube")

    def contour(self, centre: complex = 0j, inset: float = 0.0) -> Contour:
        radius = min(self.length, self.width) / 2
        straight = complex(self.length / 2 - radius, self.width / 2 - radius)
        if abs(straight) <= 1e-7 * radius:  # It is round, but for rounding.
            straight = 0j
        return Contour(centre + complex(*self.offset), (radius - inset) * (1 + 1j), straight)
