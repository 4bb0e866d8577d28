"""Moist air, with the ASHRAE Handbook's equations as PsychroLib documents them.

They are a few lines of NumPy here, because the solver calls them on arrays in every iteration.
"""

from typing import Any

import numpy as np

from finfem.arrays import Array, Numbers

FREEZING = 273.15
TRIPLE_POINT = 273.16
MOLAR_MASS_RATIO = 0.621945


def saturation_pressure(temperature: Numbers) -> Numbers:
    """Return it in Pa, from Hyland and Wexler's equations: over water, and below the triple point over ice."""
    T = np.maximum(temperature, 100.0)
    water = 1.3914993 + T * (-4.8640239e-2 + T * (4.1764768e-5 - 1.4452093e-8 * T))
    logarithm = water - 5.8002206e3 / T + 6.5459673 * np.log(T)
    if T.min(initial=np.inf) < TRIPLE_POINT:
        ice = 6.3925247 - 9.677843e-3 * T + 6.2215701e-7 * T**2 + 2.0747825e-9 * T**3 - 9.484024e-13 * T**4
        logarithm = np.where(T < TRIPLE_POINT, ice - 5.6745359e3 / T + 4.1635019 * np.log(T), logarithm)
    return np.exp(logarithm)


def humidity_ratio(temperature: Numbers, pressure: Numbers, relative_humidity: Numbers = 1.0) -> Numbers:
    """Return the kg of water per kg of dry air. Above the boiling point, it is merely very large."""
    vapour = np.minimum(relative_humidity * saturation_pressure(temperature), 0.999 * pressure)
    return MOLAR_MASS_RATIO * vapour / (pressure - vapour)


def relative_humidity(temperature: Numbers, pressure: Numbers, humidity: Numbers) -> Any:
    """Convert a humidity ratio. The result is above 1 for air that holds more water than it can."""
    return pressure * humidity / (MOLAR_MASS_RATIO + humidity) / saturation_pressure(temperature)


def humidity_from_wet_bulb(temperature: Numbers, wet_bulb: Numbers, pressure: Numbers) -> Numbers:
    """Return the humidity ratio, by the energy balance of a bulb that is wet, or below 0 °C iced."""
    dry, wet = temperature - FREEZING, wet_bulb - FREEZING
    latent = np.where(wet >= 0, 2501e3 - 2326.0 * wet, 2830e3 - 240.0 * wet)
    return (latent * humidity_ratio(wet_bulb, pressure) - 1006.0 * (dry - wet)) / (latent + 1860.0 * (dry - wet))


def wet_bulb(temperature: float, pressure: float, humidity: float) -> float:
    """Return it in K. Each pass narrows it to a hundredth."""
    low, high = 150.0, temperature
    for _ in range(3):
        trials = np.linspace(low, high, 101)
        humidities = np.asarray(humidity_from_wet_bulb(temperature, trials, pressure))
        below = min(int(np.flatnonzero(humidities <= humidity).max(initial=0)), 99)
        low, high = trials[below : below + 2]
    return float(high)


def pressure_at(altitude: float) -> float:
    """Return the standard atmosphere's in Pa, at a height in m."""
    return 101325.0 * (1 - 2.25577e-5 * altitude) ** 5.2559


def specific_heat(humidity: Numbers) -> Numbers:
    """Return the specific heat in J/K per kg of dry air."""
    return 1006.0 + 1860.0 * humidity


def latent_heat(temperature: Numbers) -> Numbers:
    """Return the heat in J per kg of water that condenses at this temperature."""
    return 2501e3 - 2326.0 * (temperature - FREEZING)


def without_fog(temperature: Array, water: Array, pressure: Numbers) -> tuple[Array, Array]:
    """The temperature and the humidity ratio of air once its excess water has become fog, and has warmed it."""
    foggy = water > humidity_ratio(temperature, pressure)
    if not foggy.any():
        return temperature, water
    start, total = temperature[foggy], water[foggy]
    kelvin_per_water, warmed = latent_heat(start) / specific_heat(total), start
    for _ in range(6):  # Newton's method, which has all digits by then.
        saturated = humidity_ratio(warmed, pressure)
        slope = (humidity_ratio(warmed + 1e-4, pressure) - saturated) / 1e-4
        warmed = warmed + (start + kelvin_per_water * (total - saturated) - warmed) / (1 + kelvin_per_water * slope)
    temperature, water = temperature.copy(), water.copy()
    temperature[foggy], water[foggy] = warmed, humidity_ratio(warmed, pressure)
    return temperature, water
