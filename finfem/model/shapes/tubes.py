"""The tubes that plate fins sit on.

Every tube's contour is an ellipse, drawn out by straight sides if it is flat. So one test of fit serves all of them.
"""

import math
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.model.inputs.checked import Checked, require_whole
from finfem.model.quantities import Length, Point
from finfem.model.shapes import planar


@dataclass(frozen=True)
class Contour:
    """An ellipse, drawn out by straight sides if `straight` is not zero. Pairs (x, y) are complex numbers."""

    centre: complex
    radii: complex
    straight: complex = 0j

    @property
    def reach(self) -> complex:
        """Half the overall length and width."""
        return self.radii + self.straight

    @property
    def area(self) -> float:
        return math.pi * self.radii.real * self.radii.imag + 4 * abs(self.straight) * self.radii.real

    @property
    def perimeter(self) -> float:
        """An ellipse's by the trapezoidal rule, which has every digit for a periodic function."""
        a, b = self.radii.real, self.radii.imag
        angles = np.linspace(0, np.pi, 1 if a == b else 400, endpoint=False)
        return 2 * math.pi * float(np.hypot(a * np.sin(angles), b * np.cos(angles)).mean()) + 4 * abs(self.straight)

    def _scaled(self, point: complex) -> complex:
        return complex(point.real / self.radii.real, point.imag / self.radii.imag)

    def encloses(self, point: complex) -> bool:
        core = self._scaled(self.straight)
        return planar.distance(self._scaled(point - self.centre), -core, core) < 1

    def clears(self, a: complex, b: complex) -> bool:
        """Whether the segment ab stays outside."""
        core = self._scaled(self.straight)
        return planar.gap(self._scaled(a - self.centre), self._scaled(b - self.centre), -core, core) > 1 + 1e-6

    def overlaps_copy(self, shift: complex) -> bool:
        return self.encloses(self.centre + shift / (2 + 2e-6))

    def rim_towards(self, directions: Array) -> tuple[Array, Array]:
        """The points of the contour that lie in these directions from its centre, and the outward normals there."""

        def from_core(points: Array) -> Array:
            """Return the offset from the nearest point of the straight core, in units of the radii."""
            core = self.straight
            x, y = (
                points.real - points.real.clip(-core.real, core.real),
                points.imag - points.imag.clip(-core.imag, core.imag),
            )
            return x / self.radii.real + 1j * y / self.radii.imag

        reach, step = np.zeros(directions.shape), abs(self.reach)
        for _ in range(52):  # Bisection, to the last digit.
            reach, step = reach + step * (abs(from_core((reach + step) * directions)) < 1), step / 2
        scaled = from_core(reach * directions)
        normals = scaled.real / self.radii.real + 1j * scaled.imag / self.radii.imag
        return self.centre + reach * directions, normals / abs(normals)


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
        length, width = (self.value_of(key) for key in self._size_keys)
        return Contour(centre + complex(*self.offset), complex(length / 2 - inset, width / 2 - inset))

    @property
    def webs(self) -> tuple[int, float]:
        """The number of walls that divide the bore, and their thickness in m."""
        return 0, 0.0

    def check(self) -> None:
        planar.point("offset", self.offset)
        half = min(self.value_of(key) for key in self._size_keys) / 2
        if self.wall is not None and self.wall >= half * (1 - 1e-6):
            raise InputError("wall", f"fills the tube; it must be less than {half * 1e3:.6g} mm")

    def misfit(self, what: str) -> InputError:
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
    def webs(self) -> tuple[int, float]:
        return self.ports - 1, self.web or self.wall or 0.0

    def check(self) -> None:
        super().check()
        require_whole("ports", self.ports, 1, 1000)
        if self.web and self.ports == 1:
            raise InputError("web", "is the wall between two ports; give the ports too")
        if self.ports > 1 and math.prod(self.webs) >= abs(self.length - self.width):
            raise InputError("ports", "are so many that the walls between them fill the tube")

    def contour(self, centre: complex = 0j, inset: float = 0.0) -> Contour:
        radius = min(self.length, self.width) / 2
        straight = complex(self.length / 2 - radius, self.width / 2 - radius)
        straight = straight if abs(straight) > 1e-7 * radius else 0j
        return Contour(centre + complex(*self.offset), (radius - inset) * (1 + 1j), straight)
