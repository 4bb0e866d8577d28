"""How pictures look: their units, colours and size. A choice holds for every plot within a `with` block."""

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


class Conversion(NamedTuple):
    """A value that is drawn as x is shown as factor·x + shift, in this `unit`."""

    unit: str
    factor: float = 1.0
    shift: float = 0.0

    def to(self, value: float) -> float:
        return self.factor * value + self.shift

    def back(self, value: float) -> float:
        return (value - self.shift) / self.factor


@dataclass(frozen=True)
class Style:
    units: str = "si"
    colormap: str | None = None
    limits: Sequence[float] | None = None
    mesh: bool = False
    width: str | None = None

    def conversion(self, unit: str) -> Conversion:
        if self.units == "kelvin" and unit == "°C":
            return Conversion("K", 1.0, CELSIUS)
        for kind in _KINDS if self.units == "ip" else ():
            if SI[kind] == unit:
                return Conversion(IP[kind], SI.size(kind) / IP.size(kind), IP(CELSIUS, kind) * (unit == "°C"))
        return Conversion(unit)

    def of_label(self, label: str) -> tuple[str, Conversion]:
        """Return a label that ends with its unit in brackets as it is shown, and the conversion of its values."""
        words, bracket, rest = label.partition(" (")
        conversion = self.conversion(rest.removesuffix(")"))
        return (f"{words} ({conversion.unit})" if bracket and rest.endswith(")") else label), conversion

    def limits_for(self, label: str, own: tuple[float, float]) -> tuple[float, float]:
        """Return the range of the colours, in the units that are drawn. `own` is that of the values."""
        if self.limits is None or not label.endswith(_ranged.get()):
            return own
        low, high = map(self.of_label(label)[1].back, self.limits)
        return low, high


_style: ContextVar[Style | None] = ContextVar("style", default=None)
_ranged = ContextVar("ranged", default="")


def style() -> Style:
    return _style.get() or Style()


@contextmanager
def limits_only_for(unit: str) -> Iterator[None]:
    """Keep the user's range of colours to the panels in this unit, in a picture that has others too."""
    token = _ranged.set(f"({unit})")
    try:
        yield
    finally:
        _ranged.reset(token)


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
    if limits is not None and not (len(limits) == 2 and float("-inf") < limits[0] < limits[1] < float("inf")):
        raise InputError("limits", "must be two numbers, with the lower one first")
    token = _style.set(Style(units, colormap, limits, mesh, width))
    try:
        with matplotlib.rc_context({"font.size": POINTS, "lines.linewidth": 1.1} if width else {}):
            yield
    finally:
        _style.reset(token)
