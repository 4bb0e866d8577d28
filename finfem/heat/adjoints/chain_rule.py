"""The derivative of any result by the unknowns, from those of the primitives that it reads.

For J = f(p₁, p₂, …, u) it is Σ ∂f/∂pᵢ·dpᵢ/du + ∂f/∂u. The function f is cheap and has few arguments, so its own
derivatives are central differences.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from finfem.arrays import Array
from finfem.heat.adjoints.differentiated import Differentiated, NoDerivative, combined
from finfem.heat.adjoints.jumps import has_jumps
from finfem.heat.results.own import OfTheUser
from finfem.heat.results.primitives import Primitive
from finfem.heat.results.result import Result, Snapshot
from finfem.heat.system import HeatSystem

RELATIVE_STEP = 1e-6
"""A result is changed by this share of its size. Truncation and rounding then both stay near 1e-9."""
LEAST_SIZE = 1e-3
"""One that is nearly 0 is taken to have this share of the size of the greatest in its unit."""
UNKNOWNS_STEP = 1e-5
"""An unknown is changed by this. All are scaled to about a kelvin."""


def derivative_of(result: Result, system: HeatSystem, solution: Snapshot) -> Differentiated:
    """Return a result's derivative for the whole fin.

    Raises:
        NoDerivative: If it depends on anything whose derivative is not known.
    """
    if isinstance(result, Primitive):
        solution.read(result)
        return combined([(result.copies, result.derivative(system, solution))])
    reading = solution.reading(result)
    if reading.untraced:
        raise NoDerivative.of(result.name, f"it reads {reading.untraced}")
    parts = [(1.0, Differentiated(_by_the_unknowns(result, solution, reading.dofs)))]
    for source in list(reading.results):
        if solution.get(source) is None:
            continue
        changed = partial(solution.value_if, result, source)
        step = _step_of(source, solution)
        factor = _slope(result, changed, step)
        if isinstance(result, OfTheUser) and has_jumps(changed, solution.read(result), factor, step):
            raise NoDerivative.of(result.name, f"it rounds or jumps as {source.name} changes, so no slope holds")
        if factor:
            parts.append((factor, derivative_of(source, system, solution)))
    return combined(parts)


def _step_of(source: Result, solution: Snapshot) -> float:
    size = abs(solution.read(source))
    greatest = max(abs(value) for other, value in solution.evaluated() if other.unit == source.unit)
    return RELATIVE_STEP * (max(size, LEAST_SIZE * greatest) or 1.0)


def _by_the_unknowns(result: Result, solution: Snapshot, named: list[Array]) -> Array:
    """Return ∂f/∂u. The unknowns that f has not named are NaN, so that it cannot depend on one unnoticed."""
    u = solution.state.u
    slope = np.zeros(len(u))
    if not named:
        return slope
    dofs = np.unique(np.concatenate([np.ravel(some) for some in named]))
    known = np.full(len(u), np.nan)
    known[dofs] = u[dofs]

    def changed(dof: int, change: float) -> float | None:
        known[dof] = u[dof] + change
        value = solution.value_at(result, known)
        known[dof] = u[dof]
        return value

    for dof in dofs.tolist():
        slope[dof] = _slope(result, partial(changed, dof), UNKNOWNS_STEP)
    return slope


def _slope(result: Result, changed: Callable[[float], float | None], step: float) -> float:
    try:
        above = changed(step)
        below = changed(-step)
    except (ArithmeticError, ValueError):
        above = below = None
    if above is None or below is None or not np.isfinite(above - below):
        raise NoDerivative.of(result.name, "it is not defined on both sides of this solution")
    return (above - below) / (2 * step)
