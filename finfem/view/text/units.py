"""The units in which results are shown to people. Files and JSON are always in SI."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias, TypeVar

from finfem.arrays import Array
from finfem.io.units import convert
from finfem.model.inputs.checked import require_one_of
from finfem.model.quantities import Quantity

System: TypeAlias = Literal["si", "ip"]
Shown = TypeVar("Shown", float, Array)
CELSIUS = 273.15


class _Kind(NamedTuple):
    """The unit that a kind of result is `held` in, and those that it is shown in."""

    held: str
    si: str
    ip: str


_KINDS = {
    "difference": _Kind("K", "K", "°F"),
    "heat": _Kind("W", "W", "Btu/h"),
    "capacity": _Kind("W", "W", "MBH"),
    "duty": _Kind("W", "kW", "MBH"),
    "cooling": _Kind("W", "kW", "tons"),
    "energy": _Kind("J", "J", "Btu"),
    "conductance": _Kind("W/K", "W/K", "Btu/(h °F)"),
    "resistance": _Kind("K/W", "K/W", "°F h/Btu"),
    "film": _Kind("W/(m^2 K)", "W/(m² K)", "Btu/(h ft² °F)"),
    "flux": _Kind("W/m^2", "kW/m²", "Btu/(h ft²)"),
    "fouling": _Kind("m^2 K/W", "m² K/W", "h ft² °F/Btu"),
    "pressure": _Kind("Pa", "kPa", "psia"),
    "stress": _Kind("Pa", "MPa", "ksi"),
    "air drop": _Kind("Pa", "Pa", "in. w.g."),
    "liquid drop": _Kind("Pa", "kPa", "ft w.g."),
    "refrigerant drop": _Kind("Pa", "kPa", "psi"),
    "tube length": _Kind("m", "m", "ft"),
    "air flow": _Kind("m^3/s", "m³/h", "cfm"),
    "liquid flow": _Kind("m^3/s", "m³/h", "gpm"),
    "mass flow": _Kind("kg/s", "kg/s", "lb/h"),
    "water": _Kind("kg/s", "kg/h", "lb/h"),
    "little water": _Kind("kg/s", "g/h", "lb/h"),
    "air speed": _Kind("m/s", "m/s", "fpm"),
    "liquid speed": _Kind("m/s", "m/s", "ft/s"),
    "length": _Kind("m", "mm", "in"),
    "area": _Kind("m^2", "m²", "ft²"),
    "small area": _Kind("m^2", "mm²", "in²"),
    "volume": _Kind("m^3", "L", "gal"),
    "mass": _Kind("kg", "kg", "lb"),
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
        return convert(1.0, self.labels[kind], Quantity(_KINDS[kind].held, ""))

    def __call__(self, value: Shown, kind: str) -> Shown:
        """Return a value in the unit that its kind is shown in."""
        zero = self.zero if kind == "temperature" else 0.0
        return (value - zero) / self.size(kind)

    def __getitem__(self, kind: str) -> str:
        return self.labels[kind]


SI = Units({name: kind.si for name, kind in _KINDS.items()} | {"temperature": "°C"}, zero=CELSIUS)
IP = Units({name: kind.ip for name, kind in _KINDS.items()} | {"temperature": "°F"}, zero=CELSIUS - 32 / 1.8)


def units_of(system: str) -> Units:
    require_one_of("units", system, "si", "ip")
    return IP if system == "ip" else SI
