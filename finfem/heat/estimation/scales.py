"""What errors are measured against: a range of temperature, and a heat rate for each output time.

A tolerance is relative, and heat rates can die away or cancel. These scales keep it meaningful when they do.
"""

import numpy as np

from finfem.fem.system import State
from finfem.heat.balance import HeatBalance
from finfem.heat.discrete import DiscreteSolution
from finfem.heat.system import HeatSystem
from finfem.heat.transient import initial
from finfem.model.inputs.values import constant, evaluate

FADED = 1e-3
"""Heat rates that have fallen below this share of their peak are judged against that share."""
NEARLY_UNIFORM = 1e-3
"""In a fin with a spread of fewer kelvin, the rounding of the temperatures shows in the heat rates."""
TINY_HEAT_RATE = 1e-6
"""The rounding may also show if all heat rates are below so many W."""
LEAST_SPREAD = 1e-9
"""A uniform fin is judged against so many kelvin."""


def temperature_spread(solution: DiscreteSolution) -> float:
    """Return the K that drive the heat: the range of the data's bounds, the field, and what it is drawn towards."""
    system = solution.system
    scale = system.scale
    temperatures = [bound - scale.reference for bound in (scale.low, scale.high) if 0 < bound < np.inf]
    if system.problem.time:
        at_the_start = initial(system)[system.primary]
        temperatures += [float(at_the_start.min()), float(at_the_start.max())]
    for balance in solution.balances:
        field = balance.state.u[system.primary]
        temperatures += [field.min(), field.max()]
        temperatures += _sink_temperatures(system, balance.state.t)
    return max(max(temperatures) - min(temperatures), LEAST_SPREAD)


def _sink_temperatures(system: HeatSystem, t: float) -> list[float]:
    """Return the extremes of each exposed surface's sink, in K above the reference."""
    reference = system.scale.reference
    temperatures = []
    for term in system.exposed:
        sink = term.law.sink
        if sink is None:
            continue
        uniform = constant(sink)
        if uniform is not None:
            temperatures.append(uniform - reference)
        else:
            values = evaluate(sink, term.where(reference, t)) - reference
            temperatures += [float(np.min(values)), float(np.max(values))]
    return temperatures


def reference_heat_rates(solution: DiscreteSolution, spread: float) -> list[float]:
    """Return for each output time the W that the errors of the heat rates are judged against."""
    system = solution.system
    rates = [largest_heat_rate(system, balance, spread) for balance in solution.balances]
    warming_rate = _warming(solution, spread) * warming_conductance(system, solution.balances[-1].state)
    floor = FADED * max(*rates, warming_rate)
    if spread < NEARLY_UNIFORM or max(rates) < TINY_HEAT_RATE:
        floor = max(floor, rounding_heat_rate(system, spread))
    return [max(rate, floor) for rate in rates]


def _warming(solution: DiscreteSolution, spread: float) -> float:
    """Return by how many kelvin a run may warm the fin. One that starts from a solved state may hardly move."""
    system = solution.system
    if system.problem.time is None or system.problem.time.start is not None:
        return spread
    start = initial(system)
    changes = (abs(balance.state.u - start)[system.primary].max() for balance in solution.balances)
    return float(max(changes))


def largest_heat_rate(system: HeatSystem, balance: HeatBalance, spread: float) -> float:
    """Return the most W through a surface, or within the fin if that is more, as when a surface gains and loses."""
    u = balance.state.u
    dissipation = 0.0
    for body in system.bodies.values():
        for term in body.conduction:
            dissipation += body.mesh.copies * term.energy(u, balance.state.t, u).sum()
    through_surfaces = [abs(rate) for rate in balance.heat_rate.values()]
    return max([dissipation / spread, *through_surfaces])


def warming_conductance(system: HeatSystem, last: State) -> float:
    """Return the W/K that would warm the fin over the whole run. They stand in for a peak between the outputs."""
    conductance = 0.0
    for body in system.bodies.values():
        for term in body.storage:
            capacity = term.capacity(term.temperature(last.u))
            conductance += term.patch.total(term.weight * capacity) / last.t
    return conductance


def rounding_heat_rate(system: HeatSystem, spread: float) -> float:
    """Return a heat rate so small that the rounding of a temperature could be a tolerance of it."""
    zero = np.zeros(system.size)
    across_bodies = [body.conductivity_integral(zero, 0.0) / body.mesh.size**2 for body in system.bodies.values()]
    conductance = 0.1 * min(across_bodies)
    if spread < NEARLY_UNIFORM:
        for term in system.exposed:
            slopes = abs(np.nan_to_num(term.slope(zero, 0.0)))
            conductance += term.patch.total(term.weight * slopes)
    # Temperatures keep 16 digits, a solve loses a few, and the tightest tolerance asks for 10.
    return 1e-7 * system.scale.reference * conductance + 1e-30
