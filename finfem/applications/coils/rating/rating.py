"""The usual rating of a coil: Schmidt's efficiency and ε-NTU, row by row.

It stands beside the finite elements to show what it misses: heat that the fins conduct from row to row, and fins that
are only partly wet. Each row is taken as all dry or all wet, whichever passes more heat.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, overload

import numpy as np

from finfem.applications.coils.rating.coil import (
    AirSide,
    air_side_of,
    condition_of_row,
    round_the_tube,
    tube_temperatures,
)
from finfem.arrays import Array, Numbers
from finfem.errors import InputError
from finfem.model.inputs.values import ORIGIN, evaluate
from finfem.model.problem import Problem
from finfem.model.properties import moist_air

LEAST_RISE = 1e-3
"""The slope of saturated air's enthalpy is a difference quotient, which is taken over at least so many kelvin."""
NEWTON_STEPS = 6
"""The effective temperature of a wet surface has all its digits after so many."""
NEWTON_DIFFERENCE = 1e-4
"""The kelvin over which those steps take their derivative."""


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


class AirState(NamedTuple):
    """The air's temperature in K, and its humidity ratio."""

    temperature: float
    humidity: float


class _Row(NamedTuple):
    """A tube's `temperature`, the K/W from there to the root of one fin, and that fin's mean conductivity."""

    temperature: float
    resistance: float
    conductivity: float


class _RatedRow(NamedTuple):
    """The W that one fin and one tube give to the air, the air behind them, and the fin's efficiency."""

    heat: float
    leaving: AirState
    efficiency: float


def usual_rating(problem: Problem, h: float) -> Rating:
    """Rate a coil whose rows have given temperatures, with this `h` of convection."""
    side = air_side_of(problem)
    h += side.mean_radiation
    air = AirState(side.inlet.temperature, side.inlet.humidity)
    heat = 0.0
    efficiencies = []
    for row in _rows(problem, side):
        dry = _rated(side, row, air, h, slope=1.0)
        wet = _rated(side, row, air, h, slope=_slope_on(side, row, air))
        condenses = wet.leaving.humidity < air.humidity
        # The heat to the air is negative here, so the lesser is the greater duty.
        rated = min(dry, wet) if condenses else dry
        heat += rated.heat
        air = rated.leaving
        efficiencies.append(rated.efficiency)
    return Rating(
        capacity=float(abs(heat)) * side.coil.copies,
        outlet_temperature=float(air.temperature),
        efficiency=float(np.mean(efficiencies)),
    )


def _rows(problem: Problem, side: AirSide) -> list[_Row]:
    coil = side.coil
    conductivities = problem.material_in("fin").conductivities
    root_area = coil.root_perimeter * coil.fin_thickness
    rows = []
    for number, temperature in enumerate(tube_temperatures(problem, 0.0), start=1):
        law = condition_of_row(problem, number)
        if law is None or temperature is None:
            raise InputError("surface", f"the usual rating needs a temperature for row_{number}")
        where = {**round_the_tube(coil, number, 0.0), **coil.root_areas({}), "T": temperature}
        by_direction = [float(np.mean(evaluate(k, where))) for k in conductivities]
        resistance = 0.0
        if not law.is_held:
            root_h = float(np.mean(law.outward_flux_slope(temperature, where)))
            resistance = 1 / (root_area * root_h)
        rows.append(_Row(temperature, resistance, conductivity=sum(by_direction) / len(by_direction)))
    return rows


@overload
def saturated_excess(side: AirSide, surface: float, humidity: float) -> float: ...
@overload
def saturated_excess(side: AirSide, surface: Array, humidity: float) -> Array: ...
def saturated_excess(side: AirSide, surface: Numbers, humidity: float) -> Numbers:
    """Return in kelvin the latent part of the enthalpy of saturated air at a `surface`, over the air's own.

    It is negative where water condenses.
    """
    water = moist_air.humidity_ratio(surface, side.inlet.pressure) - humidity
    return water * moist_air.latent_heat(surface) / moist_air.specific_heat(side.inlet.humidity)


def _slope_on(side: AirSide, row: _Row, air: AirState) -> float:
    """Return saturated air's dh/dT over dry air's, between the tube and a fin a quarter of the way to the air."""
    at_the_tube = saturated_excess(side, row.temperature, air.humidity)
    if at_the_tube >= 0:
        return 1.0
    rise = max((air.temperature - row.temperature) / 4, LEAST_RISE)
    at_the_fin = saturated_excess(side, row.temperature + rise, air.humidity)
    return 1 + (at_the_fin - at_the_tube) / rise


def fouled_h(side: AirSide, h: Numbers, slope: Numbers) -> Numbers:
    """Return the h of the air and its deposit in series. A `slope` above 1 is that of a wet surface."""
    fouling = float(evaluate(side.inlet.law.fouling or 0.0, ORIGIN))
    return h / (1 + slope * h * fouling)


def _rated(side: AirSide, row: _Row, entering: AirState, h: float, slope: float) -> _RatedRow:
    """Rate one row by ε = 1 − exp(−NTU). It is wet if the `slope` of saturated air's enthalpy is above 1."""
    fouled = float(fouled_h(side, h, slope))
    of_the_air = side.surface_efficiency(slope * fouled, row.conductivity) * fouled * side.coil.air_side_area
    conductance = of_the_air / (1 + slope * of_the_air * row.resistance)
    effectiveness = -math.expm1(-conductance / side.capacity_rate)

    potential = row.temperature - entering.temperature
    if slope > 1:
        potential += saturated_excess(side, row.temperature, entering.humidity)
    heat = side.capacity_rate * effectiveness * potential
    efficiency = float(side.usual_efficiency(slope * fouled, row.conductivity))
    return _RatedRow(heat, leaving_state(side, entering, h, heat, slope), efficiency)


def leaving_state(side: AirSide, entering: AirState, h: float, heat: float, slope: float) -> AirState:
    """Return the air once it has taken this heat from one row's area with this h. It is dry at a `slope` of 1."""
    temperature, humidity = entering
    enthalpy_rise = heat / side.capacity_rate
    if slope == 1 or not heat:
        return AirState(temperature + enthalpy_rise, humidity)

    # The air moves in a straight line towards saturation at the surface's effective temperature.
    share = -math.expm1(-h * side.coil.air_side_area / side.capacity_rate)
    surface = _effective_temperature(side, entering, potential=enthalpy_rise / share)
    saturated = float(moist_air.humidity_ratio(surface, side.inlet.pressure))
    return AirState(
        temperature=float(temperature + share * (surface - temperature)),
        humidity=humidity + share * (saturated - humidity),
    )


def _effective_temperature(side: AirSide, air: AirState, potential: float) -> float:
    """Return the K at which saturated air has this `potential` of enthalpy over the air, by Newton's method."""
    surface = air.temperature
    for _ in range(NEWTON_STEPS):
        latent, beside = saturated_excess(side, surface + np.array([0.0, NEWTON_DIFFERENCE]), air.humidity)
        residual = surface - air.temperature + latent - potential
        derivative = 1 + (beside - latent) / NEWTON_DIFFERENCE
        surface -= residual / derivative
    return surface
