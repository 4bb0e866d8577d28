"""The error estimate of a run with a melting front.

The temperature has a kink there, so high orders gain nothing, and the heat rates move in small steps as node after
node melts. The tolerance therefore holds for the melt fraction and the stored energy, which are integrals in time.
"""

from collections.abc import Sequence

import numpy as np

from finfem.arrays import Array
from finfem.fem.system import State
from finfem.heat.discrete import DiscreteSolution
from finfem.heat.estimation.estimate import ROUNDING, HeatEstimate
from finfem.heat.estimation.indicators import Difference, energy_per_cell
from finfem.heat.estimation.melt_course import ALL, MeltCourse
from finfem.heat.estimation.scales import temperature_spread
from finfem.heat.outputs.heat_balance import heat_balance
from finfem.heat.outputs.probes import ProbePlaces
from finfem.heat.system import HeatSystem
from finfem.heat.transient import initial

LEFT = {1: 0.4, 2: 0.4, 3: 0.8}
"""The higher order's nodes are twice as close, which leaves a third of the change. This has a margin on that.

A tetrahedron's latent heat is lumped less accurately, and leaves more.
"""
DRIFT = 0.042
"""The share by which a front runs ahead, over the share of the drive that falls across one cell.

This is the most that quadratic elements show on Neumann's problem, in a rod and in slender cells.
"""
ROUNDED_OFF = 4.0
"""A melting range rounds the kink off. One of 1/4 of the fall across a cell leaves less than 1/e of the drift."""
LEFT_BY_THE_STEPS = 0.25
"""The same for steps whose tolerance is eight times tighter, which leaves a seventh."""
LEAST_OF_THE_STEPS = 0.3
"""Steps run ahead by up to this multiple of their tolerance, even where two runs agree by chance."""
SHARED_BY_FRACTIONS, SHARED_BY_HEAT_RATES = 0.5, 1.5
"""All three runs can share these multiples of the steps' tolerance as an error, as they do on Neumann's problem."""
LEAST_FRACTION = 0.05
"""A smaller melt fraction is judged against this one."""
LATELY = np.linspace(0.3, 1, 22)
"""The two orders' melt fractions cross now and then, so they are compared at these shares of each output time.

A front passes a whole cell of the first mesh in that time.
"""
NEARLY_ALL = np.linspace(0.9, ALL, 7)
"""For the same reason, their times to melt or to freeze are compared at these shares."""
TIME_ALLOWANCE = 2.0
"""Such a time goes as the square of a depth, so it may be off by twice the tolerance."""
SHARED_BY_TIMES = 1.0
"""For the same reason, the runs can share twice the error in a time that they can in a fraction."""
LEAST_DRIVE = 0.2
"""A front is driven by the range of temperature behind it, which is taken as at least this share of the whole."""


def estimate_at_fronts(
    rough: DiscreteSolution,
    lower: DiscreteSolution,
    higher: DiscreteSolution,
    probes: ProbePlaces,
    step_tolerance: float,
) -> HeatEstimate:
    """Return the estimate from three runs. The `rough` one has the lower order too, and longer steps.

    So each result has two changes: from the first run to the second by the steps, and on to the third by the cells.
    """
    solutions = (rough, lower, higher)
    courses = [solved.melt for solved in solutions if solved.melt]
    spread = temperature_spread(higher)
    left_by_the_cells = _left_by_the_cells(lower.system, higher.system)

    def error_from(changes: Array, drift: Array | float) -> Array:
        of_the_steps = np.maximum(LEFT_BY_THE_STEPS * changes[0], LEAST_OF_THE_STEPS * step_tolerance)
        return np.asarray(of_the_steps + np.maximum(left_by_the_cells * changes[1], drift))

    lately = np.outer([balance.state.t for balance in higher.balances], LATELY)
    fractions = np.array([course.fractions_at(lately) for course in courses])
    shares = abs(np.diff(fractions, axis=0)) / fractions[2, :, -1:].clip(LEAST_FRACTION)
    in_fractions = np.maximum(shares.mean(axis=2), shares[..., -1])
    in_energies, energies = _changes_in_energy(solutions)

    estimate = HeatEstimate()
    drifts = np.array([_note_drift(estimate, higher.system, balance.state, spread) for balance in higher.balances])
    of_fractions = error_from(in_fractions, drifts)
    estimate.of_integrals = float(max(of_fractions.max(), error_from(in_energies, drifts).max()))
    estimate.error = estimate.of_integrals
    of_fractions = of_fractions.clip(SHARED_BY_FRACTIONS * step_tolerance)
    estimate.melt_fraction = (of_fractions * fractions[2, :, -1].clip(LEAST_FRACTION)).tolist()
    of_cells = left_by_the_cells * np.maximum(in_fractions[1], in_energies[1])
    for coarse, fine, error, energy in zip(lower.balances, higher.balances, of_cells, energies, strict=True):
        difference = Difference(lower.system, coarse, higher.system, fine)
        largest = max(map(abs, fine.heat_rate.values()), default=0.0)
        estimate.heat_rate.append(difference.in_heat_rates(()) + SHARED_BY_HEAT_RATES * step_tolerance * largest)
        estimate.efficiency.append(abs((fine.efficiency or 0.0) - (coarse.efficiency or 0.0)))
        at_probes = [difference.at_probes(name, *places).max() for name, places in probes.items()]
        kelvin = max([*map(difference.in_reported_temperatures, higher.system.bodies), *at_probes])
        estimate.temperature.append(float(max(kelvin, error * spread)))
        _blame_cells(estimate, difference, error, energy)

    for end, state in courses[2].states.items():
        time = courses[2].ends[end]
        changes = _changes_in_time(courses, end)
        drift = TIME_ALLOWANCE * _note_drift(estimate, higher.system, state, spread)
        error = max(float(error_from(changes, drift)), SHARED_BY_TIMES * step_tolerance)
        estimate.ends[end] = (time, error * time)
        estimate.error = max(estimate.error, error / TIME_ALLOWANCE)
        coarse = heat_balance(lower.system, courses[1].states.get(end, lower.balances[-1].state))
        difference = Difference(lower.system, coarse, higher.system, heat_balance(higher.system, state))
        _blame_cells(estimate, difference, left_by_the_cells * changes[1] / TIME_ALLOWANCE, _latent_heat(higher.system))
    return estimate


def _left_by_the_cells(lower: HeatSystem, higher: HeatSystem) -> float:
    """Return the error of the order that is reported, over its change from the other."""
    left = LEFT[max(mesh.dim for mesh in higher.meshes.values())]
    if lower.order == lower.problem.solver.order:
        return 1 + left
    return left


def _note_drift(estimate: HeatEstimate, system: HeatSystem, state: State, spread: float) -> float:
    """Return the share by which the fronts have run ahead, and blame the cells that they have passed.

    A polynomial through the kink undershoots beyond it, so the front acts as if its melting point were a little
    lower. That error falls only as the cells' size. On a usual mesh it is about that of linear elements, which do not
    have it, so the difference between the two does not show it.
    """
    u = state.u
    drift = 0.0
    for name, body in system.bodies.items():
        by_cell = np.zeros(len(body.mesh.cells))
        for term in body.latent:
            patch = term.patch
            passed = abs(patch.integrals(term.weight * term.gained(initial(system), u)))
            if not passed.any():
                continue
            drive = max(np.ptp(u[patch.dofs[passed > 0]]), LEAST_DRIVE * spread)
            falls = np.ptp(u[patch.dofs], axis=1).clip(1e-300)
            falls *= np.exp(-ROUNDED_OFF * term.nodal.width / falls)
            judged_against = max(passed.sum(), LEAST_FRACTION * term.heats.sum())
            by_cell[patch.cells] = DRIFT * falls / drive * passed / judged_against
        estimate.note_cells(name, by_cell, u[body.space.dofs])
        drift = max(drift, float(by_cell.sum()))
    return drift


def _latent_heat(system: HeatSystem) -> float:
    """Return the J that would melt all of the meshed part."""
    return float(sum(term.heats.sum() for body in system.bodies.values() for term in body.latent))


def _changes_in_energy(solutions: Sequence[DiscreteSolution]) -> tuple[Array, Array]:
    """Return the relative changes of the stored energy from run to run, and the J that they are relative to."""

    def stored(solved: DiscreteSolution) -> Array:
        start = initial(solved.system)
        return np.array([solved.system.stored(start, balance.state.u) for balance in solved.balances])

    by_unknown = [stored(solved) for solved in solutions]
    system = solutions[-1].system
    # The energy is judged against what it would be if none of it cancelled.
    energies = abs(by_unknown[-1]).sum(axis=1)
    least = LEAST_FRACTION * energies.max()
    if system.problem.time and system.problem.time.start is None:
        # A run from a steady state may store nothing, and a cycle ends with nothing.
        least = max(least, LEAST_FRACTION * _latent_heat(system))
    energies = energies.clip(max(least, ROUNDING * _latent_heat(system)))
    totals = [energy.sum(axis=1) for energy in by_unknown]
    return abs(np.diff(totals, axis=0)) / energies, energies


def _changes_in_time(courses: Sequence[MeltCourse], end: str) -> Array:
    """Return the relative changes of the time to melt or to freeze, from run to run."""
    times = np.array([[course.time_of(end, share) or np.nan for share in NEARLY_ALL] for course in courses])
    changes = abs(np.diff(times, axis=0)) / times[2, -1]
    # A companion may not get quite as far by the end of the run. The earlier shares then speak for it.
    is_known = np.isfinite(changes).all(axis=0)
    if not is_known.any():
        return np.ones(2)
    known = changes[:, is_known]
    return np.asarray(np.maximum(known.mean(axis=1), known[:, -1]))


def _blame_cells(estimate: HeatEstimate, difference: Difference, error: float, energy: float) -> None:
    """Share a relative error out among the cells."""
    bodies = difference.higher.bodies
    blame = {name: _blame(name, difference, energy) for name in bodies}
    total = sum(by_cell.sum() for by_cell in blame.values()) or 1.0
    for name, body in bodies.items():
        estimate.note_cells(name, error * blame[name] / total, difference.nodal[body.space.dofs])


def _blame(name: str, difference: Difference, energy: float) -> Array:
    """Return the J·K that each cell has conducted in error, and its share of those that are stored in error."""
    body = difference.higher.bodies[name]
    state = difference.higher_balance.state
    cells = body.space.everywhere
    section = body.section(cells)
    stored = cells.integrals(section * abs(cells.value(difference.nodal))) / cells.total(section) * energy
    return np.asarray(energy_per_cell(body, state, difference.nodal) * state.t + stored)
