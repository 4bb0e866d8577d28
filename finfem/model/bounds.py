"""What the data alone say about the temperatures of the solution."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from finfem.model.assembly import Assembly
from finfem.model.conditions import Condition, Convection, FixedTemperature, HeatFlux, WeakForm
from finfem.model.materials import Material
from finfem.model.problem import Problem
from finfem.model.quantities import TEMPERATURE
from finfem.model.values import Array, Derived, Table, constant, evaluate, variables

NO_DIFFERENCE = 1e-5
"""K. Below this, rounding would show in an efficiency, and its limit is taken instead."""


def _range(value: Any) -> tuple[float, float]:
    if isinstance(value, float):
        return value, value
    if isinstance(value, Table):
        return float(value.values.min()), float(value.values.max())
    number = constant(value)
    return (-math.inf, math.inf) if number is None else (number, number)


def _gains(problem: Problem) -> list[tuple[float, float]]:
    """The range of each source and flux."""
    laws = [law for _, law in problem.conditions]
    given = [material.heat_source for material in (problem.material, *problem.regions.values()) if material.heat_source]
    given += [law.flux for law in laws if isinstance(law, HeatFlux)]
    return [*map(_range, given), *((-math.inf, math.inf) for law in laws if isinstance(law, WeakForm))]


def temperature_bounds(problem: Problem | Assembly) -> tuple[float, float, float]:
    """A temperature near the solution's, and the least and the greatest that the maximum principle allows."""
    bodies = problem.by_body.values()
    given = [value for body in bodies for _, value, quantity in body.inputs if quantity is TEMPERATURE]
    gains = [gain for body in bodies for gain in _gains(body)]
    ranges = [*map(_range, given)] or [(-math.inf, math.inf)]
    low = 0.0 if any(least < 0 for least, _ in gains) else max(0.0, min(least for least, _ in ranges))
    high = math.inf if any(most > 0 for _, most in gains) else max(most for _, most in ranges)

    held = [law.temperature for body in bodies for _, law in body.conditions if isinstance(law, FixedTemperature)]
    origin = dict.fromkeys("xyzt", 0.0)
    samples = (float(evaluate(value, origin)) for value in [*held, *given])
    return next((sample for sample in samples if TEMPERATURE.allows(sample)), 300.0), low, high


def table_corners(problem: Problem | Assembly) -> Array:
    """The times at which a table has a point."""
    values = (value for body in problem.by_body.values() for _, value, _ in body.inputs)
    return np.unique(
        [t for value in values if isinstance(value, Table) and "t" in value.variables for t in value.points]
    )


def has_formula_in_time(problem: Problem | Assembly) -> bool:
    """Whether anything varies in time otherwise than by a table."""
    values = (value for body in problem.by_body.values() for _, value, _ in body.inputs)
    return any("t" in variables(value) and not isinstance(value, Table) for value in values)


def without_difference(problem: Problem | Assembly) -> Problem | None:
    """If the whole fin stays at its base temperature: the linear problem whose efficiency is the limit."""
    base, low, high = temperature_bounds(problem)
    if isinstance(problem, Assembly) or high - low > NO_DIFFERENCE or problem.base_temperature is None:
        return None

    def frozen(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(frozen, value))
        return (
            Derived(lambda where: value.at({**where, "T": base}), value.variables - {"T"})
            if variables(value)
            else value
        )

    def material(given: Material) -> Material:
        return replace(
            given, **{key: frozen(getattr(given, key)) for key in ("conductivity", "density", "specific_heat")}
        )

    def linear(law: Any) -> Condition:
        if isinstance(law, FixedTemperature):
            conductances = frozen((law.contact_conductance, law.collar_conductance))
            return FixedTemperature(base + 1, *conductances, on=law.on)
        if isinstance(law, HeatFlux):
            return law
        dry = replace(law, relative_humidity=None, pressure=101325.0) if isinstance(law, Convection) else law
        depends = variables(*vars(law).values()) - {"T"}
        h = Derived(lambda where: dry.outward_flux_slope(base, {**where, "T": base}), depends)
        return Convection(h, base, capacity_rate=getattr(law, "capacity_rate", None), on=law.on)

    return replace(
        problem.with_conditions(linear),
        material=material(problem.material),
        regions={name: material(region) for name, region in problem.regions.items()},
        time=problem.time and replace(problem.time, initial=base + 1),
    )
