"""Moist air, with the ASHRAE Handbook's equations as PsychroLib documents them.

They are a few lines of NumPy here, because the solver calls them on arrays in every iteration.
"""

import numpy as np

from finfem.arrays import Array, Numbers

FREEZING = 273.15
TRIPLE_POINT = 273.16
MOLAR_MASS_RATIO = 0.621945
"""The molar mass of water over that of dry air."""
DRY_SPECIFIC_HEAT = 1006.0
VAPOUR_SPECIFIC_HEAT = 1860.0
"""These are the c_p of dry air and of water vapour, in J/(kg K)."""


def saturation_pressure(temperature: Numbers) -> Numbers:
    """Return the pressure of saturated vapour in Pa: over water, and below the triple point over ice.

    The equations are Hyland and Wexler's.
    """
    T = np.maximum(temperature, 100.0)
    polynomial = 1.3914993 + T * (-4.8640239e-2 + T * (4.1764768e-5 - 1.4452093e-8 * T))
    over_water = polynomial - 5.8002206e3 / T + 6.5459673 * np.log(T)
    if not T.min(initial=np.inf) < TRIPLE_POINT:
        return np.exp(over_water)
    polynomial = 6.3925247 - 9.677843e-3 * T + 6.2215701e-7 * T**2 + 2.0747825e-9 * T**3 - 9.484024e-13 * T**4
    over_ice = polynomial - 5.6745359e3 / T + 4.1635019 * np.log(T)
    return np.exp(np.where(T < TRIPLE_POINT, over_ice, over_water))


def humidity_ratio(temperature: Numbers, pressure: Numbers, relative_humidity: Numbers = 1.0) -> Numbers:
    """Return the kg of water per kg of dry air. Above the boiling point, it is merely very large."""
    vapour_pressure = relative_humidity * saturation_pressure(temperature)
    vapour_pressure = np.minimum(vapour_pressure, 0.999 * pressure)
    return MOLAR_MASS_RATIO * vapour_pressure / (pressure - vapour_pressure)


def relative_humidity(temperature: Numbers, pressure: Numbers, humidity: Numbers) -> Numbers:
    """Return the relative humidity at a humidity ratio. It is above 1 for air that holds more water than it can."""
    vapour_pressure = pressure * humidity / (MOLAR_MASS_RATIO + humidity)
    return vapour_pressure / saturation_pressure(temperature)


def humidity_from_wet_bulb(temperature: Numbers, wet_bulb: Numbers, pressure: Numbers) -> Numbers:
    """Return the humidity ratio, by the energy balance of a bulb that is wet, or below 0 °C iced."""
    dry_celsius = temperature - FREEZING
    wet_celsius = wet_bulb - FREEZING
    depression = dry_celsius - wet_celsius
    of_sublimation = 2830e3 - 240.0 * wet_celsius
    latent = np.where(wet_celsius >= 0, latent_heat(wet_bulb), of_sublimation)
    saturated = humidity_ratio(wet_bulb, pressure)
    return (latent * saturated - DRY_SPECIFIC_HEAT * depression) / (latent + VAPOUR_SPECIFIC_HEAT * depression)


def wet_bulb(temperature: float, pressure: float, humidity: float) -> float:
    """Return the wet-bulb temperature in K of air with this humidity ratio.

    It lies between 150 K and the air's temperature, and each of three passes narrows it to a hundredth.
    """
    steps = 100
    low = 150.0
    high = temperature
    for _ in range(3):
        trials = np.linspace(low, high, steps + 1)
        humidities = np.asarray(humidity_from_wet_bulb(temperature, trials, pressure))
        too_cold = np.flatnonzero(humidities <= humidity)
        below = min(int(too_cold.max(initial=0)), steps - 1)
        low = trials[below]
        high = trials[below + 1]
    return float(high)


def pressure_at(altitude: float) -> float:
    """Return the pressure of the standard atmosphere in Pa, at a height in m."""
    return 101325.0 * (1 - 2.25577e-5 * altitude) ** 5.2559


def specific_heat(humidity: Numbers) -> Numbers:
    """Return the specific heat in J/K per kg of dry air."""
    return DRY_SPECIFIC_HEAT + VAPOUR_SPECIFIC_HEAT * humidity


def latent_heat(temperature: Numbers) -> Numbers:
    """Return the heat in J per kg of water that condenses at this temperature."""
    return 2501e3 - 2326.0 * (temperature - FREEZING)


def without_fog(temperature: Array, water: Array, pressure: Numbers) -> tuple[Array, Array]:
    """Return the temperature and the humidity ratio of air once its excess water has become fog, and has warmed it."""
    is_foggy = water > humidity_ratio(temperature, pressure)
    if not is_foggy.any():
        return temperature, water
    warmed = _warmed_by_fog(temperature[is_foggy], water[is_foggy], pressure)
    temperature = temperature.copy()
    temperature[is_foggy] = warmed
    water = water.copy()
    water[is_foggy] = humidity_ratio(warmed, pressure)
    return temperature, water


def _warmed_by_fog(start: Array, water: Array, pressure: Numbers) -> Array:
    """Solve T = start + (L/c_p)·(water − W(T)) for T, where W is the humidity ratio of saturated air."""
    kelvin_per_water = latent_heat(start) / specific_heat(water)
    step = 1e-4  # K, for the slope of W
    warmed = start
    for _ in range(6):  # Newton's method, which has all digits by then.
        saturated = humidity_ratio(warmed, pressure)
        slope = (humidity_ratio(warmed + step, pressure) - saturated) / step
        residual = start + kelvin_per_water * (water - saturated) - warmed
        warmed = warmed + residual / (1 + kelvin_per_water * slope)
    return warmed
