"""What the data alone say about the temperatures of the solution.

By the maximum principle, a fin with no sources stays between the temperatures that its data name. The solvers use
that to keep their iterates where a user's formulas are defined.
"""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from finfem.arrays import Array
from finfem.model import limits
from finfem.model.assembly import AnyProblem, Assembly, has_fronts
from finfem.model.conditions import Condition, FixedTemperature, HeatFlux, Power, Range, WeakForm, range_of
from finfem.model.convection import Convection
from finfem.model.inputs.features import breakpoints
from finfem.model.inputs.values import ORIGIN, Derived, Table, Value, Where, evaluate, variables
from finfem.model.problem import Problem
from finfem.model.properties.materials import Material
from finfem.model.quantities import TEMPERATURE

NO_DIFFERENCE = 1e-5
"""Below this many kelvin, rounding would show in an efficiency, and its limit is taken instead."""
COURSE_POINTS = 100
"""In a picture, these are a few pixels apart. A formula in t may oscillate, and gets four times as many."""


def _gains(problem: Problem) -> list[Range]:
    """Return the range of the heat that each source and each condition may give the fin."""
    materials = (problem.material, *problem.regions.values())
    sources = [range_of(material.heat_source) for material in materials if material.heat_source]
    return sources + [law.gain_range for _, law in problem.conditions]


def temperature_bounds(problem: AnyProblem) -> tuple[float, float, float]:
    """A temperature near the solution's, and the least and the greatest that the maximum principle allows."""
    bodies = problem.by_body.values()
    inputs = (entry for body in bodies for entry in body.inputs if not entry[0].endswith((".melting", ".reference")))
    temperatures = [value for _, value, quantity in inputs if quantity is TEMPERATURE]
    temperatures += [law.sink for body in bodies for _, law in body.conditions if law.sink is not None]
    gains = [gain for body in bodies for gain in _gains(body)]
    ranges = [*map(range_of, temperatures)] or [(-math.inf, math.inf)]
    low = 0.0 if any(least < 0 for least, _ in gains) else max(0.0, min(least for least, _ in ranges))
    high = math.inf if any(most > 0 for _, most in gains) else max(most for _, most in ranges)

    held = [law.temperature for body in bodies for _, law in body.conditions if isinstance(law, FixedTemperature)]
    samples = (float(evaluate(value, ORIGIN)) for value in [*held, *temperatures])
    return next((sample for sample in samples if TEMPERATURE.allows(sample)), 300.0), low, high


def table_corners(problem: AnyProblem) -> Array:
    """The times at which a table has a point."""
    values = (value for body in problem.by_body.values() for _, value, _ in body.inputs)
    return np.unique(
        [t for value in values if isinstance(value, Table) and "t" in value.variables for t in value.points]
    )


def time_breakpoints(problem: AnyProblem, end: float, somewhere: Where = ORIGIN) -> Array:
    """The times within a run at which its steps must end, if they are to pass over nothing."""
    values = [value for body in problem.by_body.values() for _, value, _ in body.inputs]
    return breakpoints(values, "t", 0.0, end, {**somewhere, "T": temperature_bounds(problem)[0]})


def course_times(problem: AnyProblem, corners: Array) -> Array:
    """Return the times at which a run is drawn. They have its end, and the `corners` of its data."""
    assert problem.time is not None
    count, end = COURSE_POINTS * (4 if has_formula_in_time(problem) else 1), problem.time.output_times[-1]
    even = np.array([0.25, 0.5, *range(1, count + 1)]) / count * end
    times = np.union1d(even, corners[(corners > 1e-6 * end) & (corners < end)][: limits.OUTPUT_TIMES // 2])
    return times[np.diff(times, append=np.inf) > 1e-6 * end]


def has_formula_in_time(problem: AnyProblem) -> bool:
    """Whether anything varies in time otherwise than by a table."""
    values = (value for body in problem.by_body.values() for _, value, _ in body.inputs)
    laws = (law for body in problem.by_body.values() for _, law in body.conditions if not isinstance(law, WeakForm))
    return any("t" in law.reads for law in laws) or any(
        "t" in variables(value) and not isinstance(value, Table) for value in values
    )


def without_difference(problem: AnyProblem) -> Problem | None:
    """If the whole fin stays at its base temperature: the linear problem whose efficiency is the limit."""
    base, low, high = temperature_bounds(problem)
    if (
        isinstance(problem, Assembly)
        or len(problem.conditions) > len(problem.stated_conditions)
        or has_fronts(problem)
        or high - low > NO_DIFFERENCE
        or problem.base_temperature is None
    ):
        return None

    def at_base(value: Value | None) -> Value | None:
        if not variables(value):
            return value
        return Derived(lambda where: evaluate(value, {**where, "T": base}), variables(value) - {"T"})

    def material(original: Material) -> Material:
        conductivity = original.conductivity and tuple(cast(Value, at_base(k)) for k in original.conductivities)
        density, specific_heat = at_base(original.density), at_base(original.specific_heat)
        return replace(original, conductivity=conductivity, density=density, specific_heat=specific_heat)

    def linear(law: Condition) -> Condition:
        if isinstance(law, FixedTemperature):
            contact, collar, inside = map(at_base, law.conductances[:3])
            return replace(
                law, temperature=base + 1, contact_conductance=contact, collar_conductance=collar, inside_h=inside
            )
        if isinstance(law, Convection) and law.flow_key:
            return replace(law, h=at_base(law.h), ambient=base, relative_humidity=None)
        if isinstance(law, HeatFlux | Power):
            return law
        dry = replace(law, relative_humidity=None, pressure=101325.0) if isinstance(law, Convection) else law
        h = Derived(lambda where: dry.outward_flux_slope(base, {**where, "T": base}), law.depends_on - {"T"})
        return Convection(
            h, base, capacity_rate=law.value_of("capacity_rate"), fouling=law.value_of("fouling"), on=law.on
        )

    return replace(
        problem.with_conditions(linear),
        material=material(problem.material),
        regions={name: material(region) for name, region in problem.regions.items()},
        stress=None,
        time=problem.time and replace(problem.time, initial=base + 1),
    )
