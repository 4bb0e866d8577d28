"""The usual approximation of a wet fin.

It stands beside the finite elements, which find the wet line instead of assuming the whole fin wet.
"""

import numpy as np
from numpy.typing import ArrayLike

from finfem.arrays import Array, Numbers
from finfem.classical.arguments import FloatOrArray, float_or_array
from finfem.errors import InputError
from finfem.model.inputs.values import positive
from finfem.model.properties import moist_air

BISECTIONS = 40
"""So many halvings find the dew point to 1e-12 of the difference between the air and the base."""


def wet_factor(
    base_temperature: ArrayLike, ambient: ArrayLike, relative_humidity: ArrayLike, pressure: ArrayLike = 101325.0
) -> FloatOrArray:
    """The factor on h, or on m², that makes a dry formula give the efficiency of a wet fin.

    It is 1 + b·h_fg/c_p, with b the slope of the saturation line from the base temperature to the dew point, and 1
    where the base is dry. It assumes that the whole fin is wet, that the line is straight, and a Lewis number of 1.
    Source: the fin equation with the flux h(T − T∞) + h/c_p·h_fg·(w_sat(T) − w_air), linearised in T.

    Args:
        base_temperature: K.
        ambient: K.
        relative_humidity: From 0 to 1.
        pressure: Pa.

    Example:
        >>> round(wet_factor(283.15, 300.15, 0.6), 2)
        2.62
    """
    base = positive("base_temperature", base_temperature)
    air = positive("ambient", ambient)
    pressure = positive("pressure", pressure)
    fraction = positive("relative_humidity", relative_humidity, or_zero=True)
    if (fraction > 1).any():
        raise InputError("relative_humidity", "must be from 0 to 1")
    humidity = moist_air.humidity_ratio(air, pressure, fraction)
    dew_point = _dew_point_between(base, air, humidity, pressure)
    excess_humidity = np.maximum(humidity - moist_air.humidity_ratio(base, pressure), 0)
    slope = excess_humidity / np.maximum(dew_point - base, 1e-9)  # A dry base would give 0/0.
    factor = 1 + slope * moist_air.latent_heat(base) / moist_air.specific_heat(humidity)
    return float_or_array(factor)


def _dew_point_between(base: Array, air: Array, humidity: Numbers, pressure: Array) -> Array:
    """Return the dew point of air of this humidity ratio, by bisection, or the base's temperature if that is higher."""
    dew_point = base
    step = np.maximum(air - base, 0)
    for _ in range(BISECTIONS):
        step = step / 2
        trial = dew_point + step
        condenses = moist_air.humidity_ratio(trial, pressure) < humidity
        dew_point = np.where(condenses, trial, dew_point)
    return dew_point
