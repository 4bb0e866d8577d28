"""The usual rating of a coil: Schmidt's efficiency and ε-NTU, row by row.

It stands beside the finite elements to show what it misses: heat that the fins conduct from row to row, and fins that
are only partly wet. Each row is taken as all dry or all wet, whichever passes more heat.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from finfem.applications.coils.rating.coil import (
    AirSide,
    air_side_of,
    condition_of_row,
    round_the_tube,
    tube_temperatures,
)
from finfem.arrays import Numbers
from finfem.errors import InputError
from finfem.model.inputs.values import ORIGIN, evaluate
from finfem.model.problem import Problem
from finfem.model.properties import moist_air


@dataclass(frozen=True)
class Rating:
    """The `capacity` in W of the whole coil, the air's `outlet_temperature` in K, and the fins' mean `efficiency`.

    With a liquid in the tubes, it also has its `mass_flow` and its `pressure_drop`.
    """

    capacity: float
    outlet_temperature: float
    efficiency: float
    mass_flow: float | None = None
    pressure_drop: float | None = None


def usual_rating(problem: Problem, h: float) -> Rating:
    side = air_side_of(problem)
    conductivities = problem.material_in("fin").conductivities
    coil, temperature, humidity = side.coil, side.inlet.temperature, side.inlet.humidity
    h += side.mean_radiation
    total, efficiencies, tubes = 0.0, list[float](), tube_temperatures(problem, 0.0)
    for row in range(1, coil.rows + 1):
        law, tube = condition_of_row(problem, row), tubes[row - 1]
        if law is None or tube is None:
            raise InputError("surface", f"the usual rating needs a temperature for row_{row}")
        where = {**round_the_tube(coil, row, 0.0), **coil.root_areas({}), "T": tube}
        k = sum(float(np.mean(evaluate(value, where))) for value in conductivities) / len(conductivities)
        root_area = coil.root_perimeter * coil.fin_thickness
        resistance = 0.0 if law.is_held else 1 / (root_area * float(np.mean(law.outward_flux_slope(tube, where))))
        dry = _row(side, h, k, resistance, tube, temperature, humidity, slope=1.0)
        wet = _row(
            side, h, k, resistance, tube, temperature, humidity, _enthalpy_slope(side, tube, temperature, humidity)
        )
        heat, temperature, humidity, efficiency = min(dry, wet) if wet[2] < humidity else dry
        total, efficiencies = total + heat, [*efficiencies, efficiency]
    return Rating(float(abs(total)) * coil.copies, float(temperature), float(np.mean(efficiencies)))


def saturated_excess(side: AirSide, surface: Numbers, humidity: float) -> Any:
    """The latent part of the enthalpy of saturated air at a surface over the air's own, in kelvin."""
    water = moist_air.humidity_ratio(surface, side.inlet.pressure) - humidity
    return water * moist_air.latent_heat(surface) / moist_air.specific_heat(side.inlet.humidity)


def _enthalpy_slope(side: AirSide, tube: float, temperature: float, humidity: float) -> float:
    """Return saturated air's dh/dT over dry air's, between the tube and a fin a quarter of the way to the air."""
    if saturated_excess(side, tube, humidity) >= 0:
        return 1.0
    rise = max((temperature - tube) / 4, 1e-3)
    return 1 + (saturated_excess(side, tube + rise, humidity) - saturated_excess(side, tube, humidity)) / rise


def _row(
    side: AirSide, h: float, k: float, resistance: float, tube: float, temperature: float, humidity: float, slope: float
) -> tuple[float, float, float, float]:
    """The heat to the air, its temperature and humidity afterwards, and the efficiency. A `slope` above 1 is wet."""
    coil, capacity = side.coil, side.capacity_rate
    fouling = float(evaluate(side.inlet.law.fouling or 0.0, ORIGIN))
    film, h = h, h / (1 + slope * h * fouling)
    conductance = side.surface_efficiency(slope * h, k) * h * coil.air_side_area
    potential = tube - temperature + (saturated_excess(side, tube, humidity) if slope > 1 else 0.0)
    heat = -capacity * math.expm1(-conductance / (1 + slope * conductance * resistance) / capacity) * potential
    efficiency = float(side.usual_efficiency(slope * h, k))
    return heat, *leaving_state(side, film, heat, temperature, humidity, slope), efficiency


def leaving_state(
    side: AirSide, h: float, heat: float, temperature: float, humidity: float, slope: float
) -> tuple[float, float]:
    """Return the air's temperature and humidity once it has taken this heat from one row's area with this h."""
    if slope == 1 or not heat:
        return temperature + heat / side.capacity_rate, humidity
    # The air moves in a straight line towards saturation at the surface's effective temperature.
    share, surface = -math.expm1(-h * side.coil.air_side_area / side.capacity_rate), temperature
    for _ in range(6):  # Newton's method, which has all digits by then.
        latent, beside = saturated_excess(side, surface + np.array([0.0, 1e-4]), humidity)
        surface -= (surface - temperature + latent - heat / side.capacity_rate / share) / (1 + (beside - latent) / 1e-4)
    saturated = float(moist_air.humidity_ratio(surface, side.inlet.pressure))
    return float(temperature + share * (surface - temperature)), humidity + share * (saturated - humidity)
