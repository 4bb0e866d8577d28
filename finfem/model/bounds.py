"""What the data alone say about the temperatures of the solution.

By the maximum principle, a fin with no sources stays between the temperatures that its data name. The solvers use
that to keep their iterates where a user's formulas are defined.
"""

import math
from dataclasses import replace
from typing import NamedTuple, overload

import numpy as np

from finfem.arrays import Array
from finfem.model import limits
from finfem.model.assembly import AnyProblem, Assembly, all_materials, has_fronts
from finfem.model.conditions import (
    UNKNOWN_RANGE,
    Condition,
    FixedTemperature,
    HeatFlux,
    Power,
    Range,
    WeakForm,
    range_of,
)
from finfem.model.convection import STANDARD_PRESSURE, Convection
from finfem.model.inputs.checked import Input
from finfem.model.inputs.features import breakpoints
from finfem.model.inputs.values import ORIGIN, Derived, Table, Value, Where, evaluate, variables
from finfem.model.problem import Problem
from finfem.model.properties.materials import Material
from finfem.model.quantities import TEMPERATURE

NO_DIFFERENCE = 1e-5
"""Below this many kelvin, rounding would show in an efficiency, and its limit is taken instead."""
COURSE_POINTS = 100
"""In a picture, these are a few pixels apart. A formula in t may oscillate, and gets four times as many."""
SAME_TIME = 1e-6
"""In a picture, times within this share of the run are one."""
ROOM_TEMPERATURE = 300.0
"""The K at which a solver starts if the data name no temperature."""


class TemperatureBounds(NamedTuple):
    """A temperature near the solution's, and the least and the greatest that the maximum principle allows, in K."""

    typical: float
    low: float
    high: float


def temperature_bounds(problem: AnyProblem) -> TemperatureBounds:
    """Return the range of the temperatures that the data name. Any other gain or loss of heat opens that side of it."""
    conditions = _conditions(problem)
    temperatures = []
    for key, value, quantity in _inputs(problem):
        # Nothing draws the fin towards a melting point or a reference.
        if quantity is TEMPERATURE and not key.endswith((".melting", ".reference")):
            temperatures.append(value)
    temperatures += [law.sink for law in conditions if law.sink is not None]

    gains = [range_of(material.heat_source) for material in all_materials(problem) if material.heat_source]
    gains += [law.gain_range for law in conditions]
    may_lose_heat = any(least < 0 for least, _ in gains)
    may_gain_heat = any(most > 0 for _, most in gains)

    coldest, hottest = _joint_range(temperatures)
    held = [law.temperature for law in conditions if isinstance(law, FixedTemperature)]
    low = 0.0 if may_lose_heat else max(0.0, coldest)
    high = math.inf if may_gain_heat else hottest
    return TemperatureBounds(typical=_first_possible(held + temperatures), low=low, high=high)


def _joint_range(values: list[Value]) -> Range:
    if not values:
        return UNKNOWN_RANGE
    ranges = [range_of(value) for value in values]
    return min(least for least, _ in ranges), max(most for _, most in ranges)


def _first_possible(temperatures: list[Value]) -> float:
    """Return the first of their values at the origin that is a possible temperature, as a formula's need not be."""
    for temperature in temperatures:
        sample = float(evaluate(temperature, ORIGIN))
        if TEMPERATURE.allows(sample):
            return sample
    return ROOM_TEMPERATURE


def _inputs(problem: AnyProblem) -> list[Input]:
    return [entry for body in problem.by_body.values() for entry in body.inputs]


def _conditions(problem: AnyProblem) -> list[Condition]:
    return [law for body in problem.by_body.values() for _, law in body.conditions]


def table_corners(problem: AnyProblem) -> Array:
    """Return the times at which a table has a point."""
    times: list[float] = []
    for _, value, _ in _inputs(problem):
        if isinstance(value, Table) and "t" in value.variables:
            times.extend(value.points)
    return np.unique(times)


def time_breakpoints(problem: AnyProblem, end: float, somewhere: Where = ORIGIN) -> Array:
    """Return the times within a run at which its steps must end, if they are to pass over nothing."""
    values = [value for _, value, _ in _inputs(problem)]
    where = {**somewhere, "T": temperature_bounds(problem).typical}
    return breakpoints(values, "t", 0.0, end, where)


def course_times(problem: AnyProblem, corners: Array) -> Array:
    """Return the times at which a run is drawn. They have its end, and the `corners` of its data."""
    assert problem.time is not None
    end = problem.time.output_times[-1]
    count = COURSE_POINTS
    if has_formula_in_time(problem):
        count *= 4
    # They are evenly spaced, with two more within the first interval.
    even = np.array([0.25, 0.5, *range(1, count + 1)]) / count * end

    within_the_run = corners[(corners > SAME_TIME * end) & (corners < end)]
    times = np.union1d(even, within_the_run[: limits.OUTPUT_TIMES // 2])
    to_the_next = np.diff(times, append=np.inf)
    return times[to_the_next > SAME_TIME * end]


def has_formula_in_time(problem: AnyProblem) -> bool:
    """Whether anything varies in time otherwise than by a table."""
    if any("t" in law.reads and not isinstance(law, WeakForm) for law in _conditions(problem)):
        return True
    in_time = (value for _, value, _ in _inputs(problem) if "t" in variables(value))
    return any(not isinstance(value, Table) for value in in_time)


def without_difference(problem: AnyProblem) -> Problem | None:
    """Return the linear problem that gives the efficiency of a fin which stays at its base temperature, or else None.

    Such a fin's efficiency is 0/0. Its limit is that of the problem linearised there, with the base 1 K warmer.
    """
    base, low, high = temperature_bounds(problem)
    if (
        isinstance(problem, Assembly)
        or len(problem.conditions) > len(problem.stated_conditions)
        or has_fronts(problem)
        or high - low > NO_DIFFERENCE
        or problem.base_temperature is None
    ):
        return None

    time = problem.time
    if time:
        time = replace(time, initial=base + 1)
    return replace(
        problem.with_conditions(lambda law: _linearised(law, base)),
        material=_material_at(problem.material, base),
        regions={name: _material_at(region, base) for name, region in problem.regions.items()},
        stress=None,
        time=time,
    )


@overload
def _value_at(value: Value, T: float) -> Value: ...
@overload
def _value_at(value: None, T: float) -> None: ...
def _value_at(value: Value | None, T: float) -> Value | None:
    """Return a value with its temperature fixed. It may still vary in space and time."""
    if not variables(value):
        return value
    return Derived(lambda where: evaluate(value, {**where, "T": T}), variables(value) - {"T"})


def _material_at(material: Material, T: float) -> Material:
    conductivity = material.conductivity
    if conductivity:
        conductivity = tuple(_value_at(k, T) for k in material.conductivities)
    density = _value_at(material.density, T)
    specific_heat = _value_at(material.specific_heat, T)
    return replace(material, conductivity=conductivity, density=density, specific_heat=specific_heat)


def _linearised(law: Condition, base: float) -> Condition:
    """Return a condition that is linear about the temperature `base`, and dry. A root is 1 K warmer than that."""
    if isinstance(law, FixedTemperature):
        return replace(
            law,
            temperature=base + 1,
            contact_conductance=_value_at(law.contact_conductance, base),
            collar_conductance=_value_at(law.collar_conductance, base),
            inside_h=_value_at(law.inside_h, base),
        )
    if isinstance(law, Convection) and law.flow_key:
        return replace(law, h=_value_at(law.h, base), ambient=base, relative_humidity=None)
    if isinstance(law, HeatFlux | Power):
        return law

    dry = law
    if isinstance(law, Convection):
        dry = replace(law, relative_humidity=None, pressure=STANDARD_PRESSURE)
    h = Derived(lambda where: dry.outward_flux_slope(base, {**where, "T": base}), law.depends_on - {"T"})
    capacity_rate = law.value_of("capacity_rate")
    fouling = law.value_of("fouling")
    return Convection(h, base, capacity_rate=capacity_rate, fouling=fouling, on=law.on)
