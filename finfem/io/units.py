"""From a number with its unit to the value of a key.

The key's quantity is what makes `W/mK` a conductivity, `100C` a temperature, and `2 barg` an absolute pressure in one
place and a load in another.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

from finfem.errors import InputError, warn
from finfem.model import quantities
from finfem.model.convection import STANDARD_DENSITY
from finfem.model.quantities import (
    FINS_PER_INCH,
    MASS_FLOW,
    PARAMETER,
    PARAMETER_CHANGE,
    STANDARD_FLOW,
    TEMPERATURE,
    Quantity,
)
from finfem.model.units.compounds import DEGREE, readings, refusal, size_in, tidy
from finfem.model.units.numerals import normalise, split_number
from finfem.model.units.registry import registry

_SCALES = {
    **dict.fromkeys(("c", "celsius", "centigrade"), "degC"),
    **dict.fromkeys(("f", "fahrenheit"), "degF"),
    **dict.fromkeys(("k", "kelvin", "kelvins"), "K"),
    **dict.fromkeys(("r", "rankine"), "degR"),
}
"""The scales of temperature as pint names them, by the ways in which they are written."""
_REFERRED_PRESSURE = re.compile(
    r"(.*(?:bar|psi|pa|/cm\^?2))[\s_-]*[(\[]?(g|gauge|gage|a|abs|absolute|d)\.?[)\]]?", re.IGNORECASE
)
"""A pressure that says what it counts from, such as barg, kPa(g), psia or psid."""
_WEIGHT_PER_AREA = re.compile(r"^(kg|lb)s?(?=\s*/\s*(?:cm|mm|in|ft)\^?2$)", re.IGNORECASE)
"""As a pressure, kg/cm² and lb/in² are weights."""
_PER_INCH = re.compile(r"fpi|(?:fins?|1)?\s*(?:/|per)\s*in(?:ch)?", re.IGNORECASE)
_TONS_PER = re.compile(r"tons?\s*(?:/|per\b)", re.IGNORECASE)
"""A ton by itself is one of refrigeration, but in tons/h or ton/m³ it is more likely a mass."""

NORMAL_DENSITY = 101325 / (287.042 * 273.15)
"""The kg of dry air in a normal cubic metre, at 0 °C and 101.325 kPa, with the gas constant of the ASHRAE Handbook."""
_STANDARD_AIR = {"scfm": "cfm", "scfh": "cfh"}
_ACTUAL_AIR = ("acfm", "acfh")
_NORMAL_VOLUME = re.compile(
    r"N\s?(m\^?3|l)(\s*/.+)|(m\^?3|l)\s?\(?N\)?(\s*/.+)|(m\^?3|l)(\s*/[a-z]+)\s*\(N\)", re.IGNORECASE
)
_OTHER_STANDARD = re.compile(r"(?:S|std\.?\s?)(?:m\^?3|l)\s*/.+|slp?m|sccm|scm[hm]", re.IGNORECASE)


@dataclass(frozen=True)
class Conversion:
    """A number in some unit has the value (number + offset) · size."""

    size: float
    offset: float = 0.0

    def apply(self, number: float) -> float:
        return tidy((number + self.offset) * self.size)


def convert(number: float, unit: str, quantity: Quantity) -> float:
    """Convert to the quantity's unit, and a temperature to kelvin."""
    unit = normalise(unit)
    if quantity is TEMPERATURE or (quantity is PARAMETER and _scale_in(unit)):
        return _kelvin(number, unit)
    if unit in ("", "-") or (quantity is FINS_PER_INCH and _PER_INCH.fullmatch(unit)):
        return number
    if quantity is PARAMETER or quantity is PARAMETER_CHANGE:
        doubt = doubt_without_a_key(unit)
        if doubt:
            warn([f"in a parameter, {doubt}"])
        return tidy(number * _size_in_si(unit))
    conversion = _conversion(unit, quantity, is_standard_air=quantity is STANDARD_FLOW)
    return conversion.apply(number)


def parse(text: str, quantity: Quantity) -> float:
    """Return a number with its unit, in SI."""
    number, unit = split_number(text)
    return convert(number, unit, quantity)


def is_unit(text: str) -> bool:
    """Say whether the text is a unit of any kind."""
    text = normalise(text)
    if text == "-" or _REFERRED_PRESSURE.fullmatch(text) or _counts_gas(text):
        return True
    return bool(text and readings(text))


def is_unit_of(unit: str, quantity: Quantity) -> bool:
    try:
        convert(1.0, unit, quantity)
    except InputError:
        return False
    return bool(unit)


def doubt_without_a_key(unit: str) -> str | None:
    """Return how a unit is read in a parameter, if it may well mean something else."""
    if _WEIGHT_PER_AREA.match(unit):
        as_a_pressure = _as_pressure(unit)
        return f"{unit!r} is a mass per area; write {as_a_pressure} for a pressure, or kg/m2 or lbm/ft2 for a mass"
    if _TONS_PER.match(unit):
        return f"{unit!r} has tons of refrigeration; write TR for those, and t, short_ton or long_ton for a mass"
    return None


def is_weight_per_area(unit: str) -> bool:
    """Say whether the unit is one like kg/cm², which is a pressure at a key and a mass per area in a parameter."""
    return bool(_WEIGHT_PER_AREA.match(unit))


def has_own_zero(unit: str) -> bool:
    """Say whether the unit is °C or °F, in which a temperature and a difference have different values."""
    return _scale_in(normalise(unit)) in ("degC", "degF")


def _as_pressure(unit: str) -> str:
    """Return a unit such as kg/cm² with a force in the place of its mass, and any other unit as it is."""
    return _WEIGHT_PER_AREA.sub(r"\1f", unit)


def _split_reference(unit: str) -> tuple[str, str]:
    """Return a pressure's plain unit, and g, a, d or nothing for a gauge, an absolute, a difference or a plain one."""
    referred = _REFERRED_PRESSURE.fullmatch(unit)
    if not referred:
        return unit, ""
    plain, reference = referred.groups()
    return plain, reference[0].lower()


def _scale_in(unit: str) -> str | None:
    """Return the scale of temperature that a unit names. A difference, such as ΔK, names none."""
    if "delta" in unit.lower() or "Δ" in unit:
        return None
    name = DEGREE.sub("", unit.strip("()[] ."))
    return _SCALES.get(name.strip().lower())


def _kelvin(number: float, unit: str) -> float:
    scale = _scale_in(unit)
    if scale is None:
        fault = f"{unit!r} is not a scale of temperature" if unit else "a temperature needs a unit"
        raise InputError("", f"{fault}: write '{number:g} degC', '{number:g} K' or '{number:g} degF'")
    conversion = _to_kelvin(scale)
    return conversion.apply(number)


@lru_cache
def _to_kelvin(scale: str) -> Conversion:
    if scale == "K":
        return Conversion(1.0)
    absolute_zero = registry().Quantity(0.0, "K").m_as(scale)
    degree = registry().Quantity(1.0, scale) - registry().Quantity(0.0, scale)
    return Conversion(degree.m_as("K"), -tidy(absolute_zero))


@lru_cache(maxsize=1024)
def _conversion(unit: str, quantity: Quantity, is_standard_air: bool) -> Conversion:
    """Return the conversion of a unit to a quantity's, or refuse the unit."""
    plain = unit
    factor = 1.0
    if _counts_gas(unit):
        plain, factor = _standard_air(unit, quantity, is_standard_air)
    elif is_standard_air and unit.lower() in _ACTUAL_AIR:
        advice = "give it as volume_flow, or give this key in scfm or Nm3/h"
        raise InputError("", f"{unit!r} is the volume that the air really has, and not that of standard air; {advice}")
    reference = ""
    if quantity.unit == "Pa":
        plain, reference = _split_reference(plain)
        plain = _as_pressure(plain)
    size = size_in(plain, quantity.unit)
    if size is None:
        need = f"a unit like {quantity.unit}" if quantity.unit else "no unit"
        raise refusal(plain, f"{need}, as in '{quantity.example}'")
    if reference == "d" and quantity.gauge_zero:
        raise InputError("", f"{unit!r} is a difference, but this needs an absolute or a gauge pressure")
    if reference != "g":
        return Conversion(factor * size)
    if quantity.gauge_zero is None:
        raise InputError("", f"{unit!r} is a gauge pressure, which has no meaning here; give it in {plain}")
    return Conversion(size, quantity.gauge_zero / size)


def _counts_gas(unit: str) -> bool:
    """Say whether the unit is a volume at some standard state, and thus an amount of gas."""
    return unit.lower() in _STANDARD_AIR or bool(_NORMAL_VOLUME.fullmatch(unit) or _OTHER_STANDARD.fullmatch(unit))


def _standard_air(unit: str, quantity: Quantity, is_standard_air: bool) -> tuple[str, float]:
    """Return the plain unit of a flow at a standard state, and the volume of standard air in each of its volumes."""
    if _OTHER_STANDARD.fullmatch(unit):
        raise InputError(
            "",
            f"{unit!r} may be at 0, 15, 20 or 25 °C, depending on the trade. Give the mass_flow, "
            "or for air the standard_volume_flow in Nm3/h (0 °C, 101.325 kPa) or scfm (1.2 kg/m³)",
        )
    if not is_standard_air:
        needed = "a mass" if quantity.unit == MASS_FLOW.unit else "the volume that it really has"
        raise InputError(
            "",
            f"{unit!r} counts a gas by its volume at a standard state, not by {needed}. Give such a flow of air as "
            "standard_volume_flow. For another gas, give the mass_flow, which is this flow times the density there",
        )
    normal = _NORMAL_VOLUME.fullmatch(unit)
    if normal:
        without_the_n = "".join(normal.groups(default=""))
        return without_the_n, NORMAL_DENSITY / STANDARD_DENSITY
    return _STANDARD_AIR[unit.lower()], 1.0


@lru_cache(maxsize=1024)
def _size_in_si(unit: str) -> float:
    """Return the size of a unit that has no quantity to go by.

    A kind that finfem knows goes first, so that `W/Km` is a conductivity.
    """
    plain, reference = _split_reference(unit)
    if reference in ("a", "d"):
        unit = _as_pressure(plain)
    elif reference == "g" or _counts_gas(unit):
        raise InputError("", f"{unit!r} counts from a state that only a key can know; give the value in a plain unit")
    declared = (value for value in vars(quantities).values() if isinstance(value, Quantity))
    known_kinds = {readings(quantity.unit)[0].kind for quantity in declared}
    possible = readings(unit)
    if not possible:
        raise refusal(unit, "any unit, or none")
    likely = [reading for reading in possible if reading.kind in known_kinds]
    if not likely:
        # A lone word that spells a product of no known kind, as `gms` does, is a slip.
        if possible[0].cuts and unit.isalpha():
            raise InputError("", f"{unit!r} is not a unit that finfem knows")
        return possible[0].size
    if len({reading.size for reading in likely}) > 1:
        raise InputError("", f"{unit!r} is ambiguous; put a space between its units, as in kg/(m s)")
    return likely[0].size
