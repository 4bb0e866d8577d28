"""The start of a cycle that repeats for ever, for a problem that has to be stepped.

A body whose time constant is a million periods hardly changes in one cycle, however far it is from its final one. So
a cycle is judged by its energy: the heat that it leaves in the body, spread over the period, is a steady source, and
the temperatures that this source would cause are how far the cycle still has to drift.
"""

from collections.abc import Callable

import numpy as np

from finfem.arrays import Array
from finfem.errors import SolverError
from finfem.heat.diagnosis import require_sink
from finfem.heat.steady import WARMER, require_stable
from finfem.heat.system import HeatSystem

MOST_CYCLES = 60
"""A smooth problem takes about five. A melting front, which moves on by a little in each cycle, takes the most."""
JACOBIAN_SAMPLES = 10
"""A Jacobian that varies in time is averaged over so many moments. It only guides the iteration."""
SLOW = 0.1
"""A drift that falls below this share in one cycle needs no acceleration, and the earlier cycles are forgotten."""
PAST_A_KINK = 3.0
"""A drift that grows by this factor has leapt past the end of a melt. One plain cycle then lets the state settle."""
MEMORY = 6
"""Anderson's acceleration combines so many cycles. Older ones were too far from the answer to be of use."""
NO_MELTING = 1e-6
"""A cycle that changes no latent heat by more kelvin than this has melted nothing."""
NO_CYCLE = (
    "time.initial: no cycle was found that repeats. The heat may run away, or a melt may still be on its way; "
    "give an initial temperature, and run through many periods instead"
)


def drift(system: HeatSystem, start: Array, end: Array, period: float) -> Array:
    """Return how far the unknowns will still move beyond the `end` of a cycle, in all the cycles to come.

    A mode of rate λ that moves by δ in a period P moves on by δ/(exp(λP) − 1), which is δ/(λP) if it is slow.
    """
    gain = system.stored(start, end) + system.own_storing(end, period, end - start)
    times = [0.0]
    if system.timed:
        times = np.linspace(0, period, JACOBIAN_SAMPLES + 1)[1:].tolist()
    first, *others = (system.jacobian(end, t) for t in times)
    mean_jacobian = 1 / len(times) * sum(others, first)
    solve = system.solver(mean_jacobian)
    for t in times:
        require_stable(system, end, t, solve)
    further = np.zeros(system.size)
    further[system.free] = solve(gain[system.free] / period)
    return further


def relative_size(system: HeatSystem, change: Array, u: Array) -> float:
    """Return the greatest share by which the temperature changes, or a block that has a scale of its own."""
    rounding = 1e-9 * system.scale.reference
    return max(float(abs(change[part]).max() / (abs(u[part]).max() + rounding)) for part in system.scaled_parts)


def periodic_start(system: HeatSystem, cycle: Callable[[Array], Array], period: float, tolerance: float) -> Array:
    """Return the unknowns that a `cycle` leads back to, within a relative tolerance."""
    start = system.uniform(float(system.scale.clip(system.scale.reference + WARMER)))
    require_sink(system, start, 0.0)
    proposals: list[Array] = []
    changes: list[Array] = []
    for _ in range(MOST_CYCLES):
        end = cycle(start)
        further = drift(system, start, end, period)
        has_melted = _has_melted(system, start, end)
        # If nothing has melted, the drift is that of the temperatures, and may pass right through a plateau.
        proposal = _enthalpies(system, end) + further if has_melted else _enthalpies(system, end + further)
        change = proposal - _enthalpies(system, start)
        to_go = end - start + further
        if relative_size(system, to_go, end) <= tolerance:
            return _unknowns(system, proposal)

        progress = np.linalg.norm(change) / np.linalg.norm(changes[-1]) if changes else SLOW
        if not SLOW <= progress < 1:
            proposals.clear()
            changes.clear()
        if progress > PAST_A_KINK:
            start = end
            continue
        proposals.append(proposal)
        changes.append(change)
        start = _unknowns(system, _accelerated(proposals[-MEMORY:], changes[-MEMORY:]))
        if has_melted:
            # On a plateau a cycle tells nothing of what lies beyond it, so a leap ends just past the plateau's end.
            reach = abs(to_go[system.primary]).max()
            start = start.clip(end - reach, end + reach)
    raise SolverError(NO_CYCLE)


def _has_melted(system: HeatSystem, start: Array, end: Array) -> bool:
    """Tell whether a cycle has changed the latent heat anywhere."""
    if not system.has_kinks:
        return False
    latent_at_the_start = _enthalpies(system, start) - start
    latent_at_the_end = _enthalpies(system, end) - end
    return bool(abs(latent_at_the_end - latent_at_the_start).max() > NO_MELTING)


def _accelerated(proposals: list[Array], changes: list[Array]) -> Array:
    """Return Anderson's mixture of the proposals: that whose mixture of the changes is least."""
    if len(proposals) == 1:
        return proposals[0]
    weights = np.linalg.lstsq(np.diff(changes, axis=0).T, changes[-1], rcond=1e-8)[0]
    return np.asarray(proposals[-1] - weights @ np.diff(proposals, axis=0))


def _enthalpies(system: HeatSystem, u: Array) -> Array:
    """Return the unknowns with the enthalpy, in kelvin, for each temperature that may stand still while it melts."""
    values = u.copy()
    for enthalpy in system.stored_potentials:
        values[enthalpy.dofs] = enthalpy.values(u)[enthalpy.dofs] / enthalpy.usual_slope
    return values


def _unknowns(system: HeatSystem, enthalpies: Array) -> Array:
    """Return the inverse of `_enthalpies`."""
    u = enthalpies.copy()
    for enthalpy in system.stored_potentials:
        u[enthalpy.dofs] = enthalpy.unknowns(enthalpies * enthalpy.usual_slope)
    return u
