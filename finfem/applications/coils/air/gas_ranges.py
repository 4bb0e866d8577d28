"""The warnings for a flue gas that leaves the ranges of its properties, radiation or acid dew point."""

from finfem.applications.coils.correlations.flue_gas import ACID_DEW_POINT, GREY_GASES, PROPERTIES
from finfem.applications.coils.rating.coil import AirSide
from finfem.correlations.ranges import extrapolations

NOTABLE_RADIATION = 0.1
"""Radiation gets no warning below this share of the convective h, where an error of half in it is under 5 % in h."""


def gas_warnings(side: AirSide) -> list[str]:
    """Return a warning for each range that a flue gas has left. Air has none."""
    gas = side.inlet.law.gas
    if gas is None:
        return []
    table = f"surface.{side.name}"
    keys = dict.fromkeys(["path", "water_share", "water", "acid"], f"{table}.gas")
    keys["temperature"] = f"{table}.ambient"
    keys["pressure"] = f"{table}.pressure"

    pressure = side.inlet.pressure
    excesses = PROPERTIES.beyond({"temperature": side.inlet.temperature, "pressure": pressure})
    warnings = extrapolations(excesses, keys, "its properties are")

    water = pressure * gas.mole_fractions["H2O"]
    if side.h and side.mean_radiation > NOTABLE_RADIATION * side.h:
        radiating = water + pressure * gas.mole_fractions["CO2"]
        values = {
            "temperature": side.temperature,
            "path": radiating * side.beam_length,
            "water_share": water / radiating,
            "pressure": pressure,
        }
        warnings += extrapolations(GREY_GASES.beyond(values), keys, "the gas's radiation is")

    acid = pressure * gas.mole_fractions["SO2"] * gas.so3_share
    if water and acid:
        warnings += extrapolations(ACID_DEW_POINT.beyond({"water": water, "acid": acid}), keys, "the acid dew point is")
    return warnings
