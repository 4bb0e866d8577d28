"""The units in which results are shown to people. Files and JSON are always in SI."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias, TypeVar

from finfem.arrays import Array
from finfem.io.units import convert
from finfem.model.inputs.checked import require_one_of
from finfem.model.quantities import Quantity

System: TypeAlias = Literal["si", "ip"]
Shown = TypeVar("Shown", float, Array)
CELSIUS = 273.15

_KINDS = {
    # Each has its SI unit, and those that it is shown in.
    "difference": ("K", "K", "°F"),
    "heat": ("W", "W", "Btu/h"),
    "capacity": ("W", "W", "MBH"),
    "duty": ("W", "kW", "MBH"),
    "cooling": ("W", "kW", "tons"),
    "energy": ("J", "J", "Btu"),
    "conductance": ("W/K", "W/K", "Btu/(h °F)"),
    "resistance": ("K/W", "K/W", "°F h/Btu"),
    "film": ("W/(m^2 K)", "W/(m² K)", "Btu/(h ft² °F)"),
    "flux": ("W/m^2", "kW/m²", "Btu/(h ft²)"),
    "fouling": ("m^2 K/W", "m² K/W", "h ft² °F/Btu"),
    "pressure": ("Pa", "kPa", "psia"),
    "stress": ("Pa", "MPa", "ksi"),
    "air drop": ("Pa", "Pa", "in. w.g."),
    "liquid drop": ("Pa", "kPa", "ft w.g."),
    "refrigerant drop": ("Pa", "kPa", "psi"),
    "tube length": ("m", "m", "ft"),
    "air flow": ("m^3/s", "m³/h", "cfm"),
    "liquid flow": ("m^3/s", "m³/h", "gpm"),
    "mass flow": ("kg/s", "kg/s", "lb/h"),
    "water": ("kg/s", "kg/h", "lb/h"),
    "little water": ("kg/s", "g/h", "lb/h"),
    "air speed": ("m/s", "m/s", "fpm"),
    "liquid speed": ("m/s", "m/s", "ft/s"),
    "length": ("m", "mm", "in"),
    "area": ("m^2", "m²", "ft²"),
    "small area": ("m^2", "mm²", "in²"),
    "volume": ("m^3", "L", "gal"),
    "mass": ("kg", "kg", "lb"),
}


@dataclass(frozen=True)
class Units:
    """A label for each kind of result, and the `zero` of the scale of temperature in kelvin."""

    labels: Mapping[str, str]
    zero: float

    def size(self, kind: str) -> float:
        """Return the size in SI of the unit that a kind is shown in."""
        if kind == "temperature":
            kind = "difference"
        return convert(1.0, self.labels[kind], Quantity(_KINDS[kind][0], ""))

    def __call__(self, value: Shown, kind: str) -> Shown:
        return (value - self.zero * (kind == "temperature")) / self.size(kind)

    def __getitem__(self, kind: str) -> str:
        return self.labels[kind]


def _system(column: int, zero: float, degrees: str) -> Units:
    labels = {kind: names[column] for kind, names in _KINDS.items()}
    return Units(labels | {"temperature": degrees}, zero)


SI, IP = _system(1, CELSIUS, "°C"), _system(2, CELSIUS - 32 / 1.8, "°F")


def units_of(system: str) -> Units:
    require_one_of("units", system, "si", "ip")
    return IP if system == "ip" else SI
