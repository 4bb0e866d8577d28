"""How pictures look: their units, colours and size. A choice holds for every plot within a `with` block."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Literal, NamedTuple

from finfem.errors import InputError, choices
from finfem.model.inputs.checked import require_one_of
from finfem.view.text.units import CELSIUS, IP, SI

INCHES = {"column": 90 / 25.4, "page": 190 / 25.4}
"""One and two columns of a usual journal."""
POINTS = 8
"""The size of the type in a figure for a journal."""
_KINDS = (
    "temperature",
    "length",
    "small area",
    "heat",
    "duty",
    "flux",
    "stress",
    "energy",
    "film",
    "air drop",
    "air flow",
)
"""The kinds of result whose units a picture converts."""


class Conversion(NamedTuple):
    """A value that is drawn as x is shown as factor·x + shift, in this `unit`."""

    unit: str
    factor: float = 1.0
    shift: float = 0.0

    def to(self, value: float) -> float:
        return self.factor * value + self.shift

    def back(self, value: float) -> float:
        return (value - self.shift) / self.factor


def _to_inch_pound(unit: str) -> Conversion:
    for kind in _KINDS:
        if SI[kind] == unit:
            factor = SI.size(kind) / IP.size(kind)
            shift = IP(CELSIUS, kind) if kind == "temperature" else 0.0
            return Conversion(IP[kind], factor, shift)
    return Conversion(unit)


@dataclass(frozen=True)
class Style:
    """The choices of `plot_style`, whose docstring says what each means."""

    units: str = "si"
    colormap: str | None = None
    limits: Sequence[float] | None = None
    mesh: bool = False
    width: str | None = None

    def conversion(self, unit: str) -> Conversion:
        """Return how values that are drawn in this unit are shown."""
        if self.units == "ip":
            return _to_inch_pound(unit)
        if self.units == "kelvin" and unit == "°C":
            return Conversion("K", shift=CELSIUS)
        return Conversion(unit)

    def of_label(self, label: str) -> tuple[str, Conversion]:
        """Return a label that ends with its unit in brackets as it is shown, and the conversion of its values."""
        words, _, rest = label.partition(" (")
        conversion = self.conversion(rest.removesuffix(")"))
        if rest.endswith(")"):
            label = f"{words} ({conversion.unit})"
        return label, conversion

    def limits_for(self, label: str, of_the_values: tuple[float, float]) -> tuple[float, float]:
        """Return the range of the colours in the units that are drawn: the user's, or else that of the values."""
        if self.limits is None or not label.endswith(_ending_with_limits.get()):
            return of_the_values
        _, conversion = self.of_label(label)
        low, high = self.limits
        return conversion.back(low), conversion.back(high)


_style: ContextVar[Style | None] = ContextVar("style", default=None)
_ending_with_limits = ContextVar("ending_with_limits", default="")
"""The user's range of colours holds for the panels whose labels end so."""


def style() -> Style:
    """Return the style of the innermost `plot_style` block, or the default."""
    return _style.get() or Style()


@contextmanager
def limits_only_for(unit: str) -> Iterator[None]:
    """Keep the user's range of colours to the panels in this unit, in a picture that has others too."""
    token = _ending_with_limits.set(f"({unit})")
    try:
        yield
    finally:
        _ending_with_limits.reset(token)


@contextmanager
def plot_style(
    *,
    units: Literal["si", "kelvin", "ip"] = "si",
    colormap: str | None = None,
    limits: Sequence[float] | None = None,
    mesh: bool = False,
    width: Literal["column", "page"] | None = None,
) -> Iterator[None]:
    """Choose how the plots within a `with` block look.

    Args:
        units: "si" shows °C and mm, "kelvin" shows K and mm, and "ip" shows inch-pound units. Only the ticks and the
            labels change, so anything that you add to the axes is in °C and mm.
        colormap: The name of a Matplotlib colour map.
        limits: The lowest and the highest value of the colours, in the units that are shown.
        mesh: Whether to draw the elements over a field.
        width: "column" is 90 mm and "page" 190 mm. The type is then 8 points, and there is no title.
    """
    import matplotlib

    require_one_of("units", units, "si", "kelvin", "ip")
    if width is not None:
        require_one_of("width", width, *INCHES)
    if colormap is not None and colormap not in matplotlib.colormaps:
        raise InputError("colormap", f"{colormap!r} is not known. {choices(colormap, matplotlib.colormaps)}")
    if limits is not None and not (len(limits) == 2 and -math.inf < limits[0] < limits[1] < math.inf):
        raise InputError("limits", "must be two numbers, with the lower one first")
    token = _style.set(Style(units, colormap, limits, mesh, width))
    try:
        with matplotlib.rc_context():
            if width:
                matplotlib.rcParams.update({"font.size": POINTS, "lines.linewidth": 1.1})
            yield
    finally:
        _style.reset(token)
