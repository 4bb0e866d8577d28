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


def temperature_spread(solution: DiscreteSolution) -> float:
    """The difference that drives the heat: over the data's bounds, the field, and what it is drawn towards."""
    system, scale = solution.system, solution.system.scale
    temperatures = [bound - scale.reference for bound in (scale.low, scale.high) if 0 < bound < np.inf]
    if system.problem.time:
        temperatures += [float(end(initial(system)[system.primary])) for end in (np.min, np.max)]
    for state in (balance.state for balance in solution.balances):
        primary = state.u[system.primary]
        temperatures += [primary.min(), primary.max()]
        for term in system.exposed:
            if (sink := constant(term.law.sink)) is not None:
                temperatures.append(sink - scale.reference)
            elif term.law.sink is not None:
                sinks = evaluate(term.law.sink, term.where(scale.reference, state.t)) - scale.reference
                temperatures += [float(np.min(sinks)), float(np.max(sinks))]
    return max(max(temperatures) - min(temperatures), 1e-9)


def reference_heat_rates(solution: DiscreteSolution, spread: float) -> list[float]:
    system = solution.system
    rates = [largest_heat_rate(system, balance, spread) for balance in solution.balances]
    floor = FADED * max(*rates, _warming(solution, spread) * warming_conductance(system, solution.balances[-1].state))
    if spread < NEARLY_UNIFORM or max(rates) < 1e-6:
        floor = max(floor, rounding_heat_rate(system, spread))
    return [max(rate, floor) for rate in rates]


def _warming(solution: DiscreteSolution, spread: float) -> float:
    """Return by how many kelvin a run may warm the fin. One that starts from a solved state may hardly move."""
    system = solution.system
    if system.problem.time is None or system.problem.time.start is not None:
        return spread
    start = initial(system)
    return max(float(abs(balance.state.u - start)[system.primary].max()) for balance in solution.balances)


def largest_heat_rate(system: HeatSystem, balance: HeatBalance, spread: float) -> float:
    """Through a surface, or within the fin if that is more, as when one surface both gains and loses."""
    u, t = balance.state.u, balance.state.t
    dissipation = sum(
        body.mesh.copies * term.energy(u, t, u).sum() for body in system.bodies.values() for term in body.conduction
    )
    return max([dissipation / spread, *map(abs, balance.heat_rate.values())])


def warming_conductance(system: HeatSystem, last: State) -> float:
    """W/K that would warm the fin over the whole run. It stands in for a peak that falls between the outputs."""
    storage = (term for body in system.bodies.values() for term in body.storage)
    capacities = (term.patch.total(term.weight * term.capacity(term.temperature(last.u))) for term in storage)
    return sum(capacity / last.t for capacity in capacities)


def rounding_heat_rate(system: HeatSystem, spread: float) -> float:
    """A heat rate so small that the rounding of a temperature could be a tolerance of it."""
    zero = np.zeros(system.size)
    conductance = 0.1 * min(
        body.conductivity_integral(zero, 0.0) / body.mesh.size**2 for body in system.bodies.values()
    )
    if spread < NEARLY_UNIFORM:
        conductance += sum(
            term.patch.total(term.weight * abs(np.nan_to_num(term.slope(zero, 0.0)))) for term in system.exposed
        )
    # Temperatures keep 16 digits, a solve loses a few, and the tightest tolerance asks for 10.
    return 1e-7 * system.scale.reference * conductance + 1e-30
