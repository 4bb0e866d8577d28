"""The error estimate of a run with a melting front.

The temperature has a kink there, so high orders gain nothing, and the heat rates move in small steps as node after
node melts. The tolerance therefore holds for the melt fraction and the stored energy, which are integrals in time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.fem.adaptivity.estimate import TINY
from finfem.fem.system import State
from finfem.heat.discrete import DiscreteSolution
from finfem.heat.estimation.estimate import ROUNDING, EndTime, HeatEstimate
from finfem.heat.estimation.indicators import Difference, energy_per_cell
from finfem.heat.estimation.melt_course import ALL, MeltCourse
from finfem.heat.estimation.scales import temperature_spread
from finfem.heat.outputs.heat_balance import heat_balance
from finfem.heat.outputs.probes import ProbePlaces
from finfem.heat.system import HeatSystem
from finfem.heat.terms.latent import Latent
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
"""Steps whose tolerance is eight times tighter leave a seventh of the change. This has a margin on that."""
LEAST_OF_THE_STEPS = 0.3
"""Steps run ahead by up to this multiple of their tolerance, even where two runs agree by chance."""
SHARED_BY_FRACTIONS = 0.5
SHARED_BY_HEAT_RATES = 1.5
"""All three runs can share these multiples of the steps' tolerance as an error, as they do on Neumann's problem."""
LEAST_FRACTION = 0.05
"""A smaller melt fraction is judged against this one."""
LATELY = np.linspace(0.3, 1, 22)
"""The two orders' melt fractions cross now and then, so they are compared at these shares of each output time.

A front passes a whole cell of the first mesh in that time.
"""
NEARLY_ALL = np.linspace(0.9, ALL, 7)
"""Since the fractions cross, the times to melt or to freeze are compared at all of these shares."""
TIME_ALLOWANCE = 2.0
"""A time to melt or to freeze goes as the square of a depth, so it may be off by twice the tolerance."""
SHARED_BY_TIMES = 1.0
"""As the square of a depth, a time can share twice the error between the runs that a fraction can."""
LEAST_DRIVE = 0.2
"""A front is driven by the range of temperature behind it, which is taken as at least this share of the whole."""


class Changes(NamedTuple):
    """A result's relative changes from run to run: first `by_steps` that are shorter, and then `by_cells`."""

    by_steps: Array
    by_cells: Array


def estimate_at_fronts(
    rough: DiscreteSolution,
    lower: DiscreteSolution,
    higher: DiscreteSolution,
    probes: ProbePlaces,
    step_tolerance: float,
) -> HeatEstimate:
    """Return the estimate from three runs. The `rough` one has the lower order too, and longer steps."""
    runs = _ThreeRuns(rough, lower, higher, step_tolerance)
    estimate = HeatEstimate()
    runs.note_outputs(estimate, probes)
    runs.note_ends(estimate)
    return estimate


class _ThreeRuns:
    """Three runs of one problem: the lower order with long steps, the same with short steps, and the higher order."""

    def __init__(
        self, rough: DiscreteSolution, lower: DiscreteSolution, higher: DiscreteSolution, step_tolerance: float
    ) -> None:
        self.solutions = (rough, lower, higher)
        self.lower = lower
        self.higher = higher
        self.courses = [solution.melt for solution in self.solutions if solution.melt]
        self.step_tolerance = step_tolerance
        self.spread = temperature_spread(higher)
        self.left_by_the_cells = _left_by_the_cells(lower.system, higher.system)

    def _error(self, changes: Changes, drift: Numbers) -> Array:
        """Return a result's relative error, from its changes and the share by which the fronts have run ahead."""
        of_steps = np.maximum(LEFT_BY_THE_STEPS * changes.by_steps, LEAST_OF_THE_STEPS * self.step_tolerance)
        of_cells = np.maximum(self.left_by_the_cells * changes.by_cells, drift)
        return np.asarray(of_steps + of_cells)

    def note_outputs(self, estimate: HeatEstimate, probes: ProbePlaces) -> None:
        """Note the errors at the output times. The melt fraction and the stored energy decide the relative one."""
        system = self.higher.system
        states = [balance.state for balance in self.higher.balances]
        in_fractions, fractions = _changes_in_fraction(self.courses, [state.t for state in states])
        in_energies, energies = _changes_in_energy(self.solutions)
        drifts = np.array([_note_drift(estimate, system, state, self.spread) for state in states])

        of_fractions = self._error(in_fractions, drifts)
        of_energies = self._error(in_energies, drifts)
        estimate.of_integrals = float(max(of_fractions.max(), of_energies.max()))
        estimate.error = estimate.of_integrals
        of_fractions = of_fractions.clip(SHARED_BY_FRACTIONS * self.step_tolerance)
        estimate.melt_fraction = (of_fractions * fractions).tolist()

        of_cells = self.left_by_the_cells * np.maximum(in_fractions.by_cells, in_energies.by_cells)
        outputs = zip(self.lower.balances, self.higher.balances, of_cells, energies, strict=True)
        for coarse, fine, error, energy in outputs:
            difference = Difference(self.lower.system, coarse, system, fine)
            self._note_heat_and_temperature(estimate, difference, probes, error)
            _blame_cells(estimate, difference, error, energy)

    def _note_heat_and_temperature(
        self, estimate: HeatEstimate, difference: Difference, probes: ProbePlaces, error_of_cells: float
    ) -> None:
        """Note the errors of the results at one time that the tolerance does not hold for."""
        coarse = difference.lower_balance
        fine = difference.higher_balance
        largest_rate = max((abs(rate) for rate in fine.heat_rate.values()), default=0.0)
        shared = SHARED_BY_HEAT_RATES * self.step_tolerance * largest_rate
        estimate.heat_rate.append(difference.in_heat_rates(()) + shared)
        estimate.efficiency.append(abs((fine.efficiency or 0.0) - (coarse.efficiency or 0.0)))

        kelvins = [difference.in_reported_temperatures(name) for name in difference.higher.bodies]
        for name, (cells, places) in probes.items():
            kelvins.append(difference.at_probes(name, cells, places).max())
        estimate.temperature.append(float(max(*kelvins, error_of_cells * self.spread)))

    def note_ends(self, estimate: HeatEstimate) -> None:
        """Note the errors of the times to melt and to freeze."""
        lower = self.lower.system
        higher = self.higher.system
        _, lower_course, higher_course = self.courses
        for end, state in higher_course.states.items():
            changes = _changes_in_time(self.courses, end)
            drift = TIME_ALLOWANCE * _note_drift(estimate, higher, state, self.spread)
            error = max(float(self._error(changes, drift)), SHARED_BY_TIMES * self.step_tolerance)
            time = higher_course.ends[end]
            estimate.ends[end] = EndTime(time, error * time)
            estimate.error = max(estimate.error, error / TIME_ALLOWANCE)

            lower_state = lower_course.states.get(end, self.lower.balances[-1].state)
            difference = Difference(lower, heat_balance(lower, lower_state), higher, heat_balance(higher, state))
            of_cells = self.left_by_the_cells * float(changes.by_cells) / TIME_ALLOWANCE
            _blame_cells(estimate, difference, of_cells, _latent_heat(higher))


def _left_by_the_cells(lower: HeatSystem, higher: HeatSystem) -> float:
    """Return the error of the order that is reported, over its change from the other."""
    dim = max(mesh.dim for mesh in higher.meshes.values())
    lower_is_reported = lower.order == lower.problem.solver.order
    return 1 + LEFT[dim] if lower_is_reported else LEFT[dim]


def _note_drift(estimate: HeatEstimate, system: HeatSystem, state: State, spread: float) -> float:
    """Return the share by which the fronts have run ahead, and blame the cells that they have passed.

    A polynomial through the kink undershoots beyond it, so the front acts as if its melting point were a little
    lower. That error falls only as the cells' size. On a usual mesh it is about that of linear elements, which do not
    have it, so the difference between the two does not show it.
    """
    drift = 0.0
    for name, body in system.bodies.items():
        by_cell = np.zeros(len(body.mesh.cells))
        for term in body.latent:
            by_cell[term.patch.cells] = _drift_by_cell(term, initial(system), state.u, spread)
        estimate.note_cells(name, by_cell, state.u[body.space.dofs])
        drift = max(drift, float(by_cell.sum()))
    return drift


def _drift_by_cell(term: Latent, start: Array, u: Array, spread: float) -> Numbers:
    """Return each cell's part of the drift in one material that melts, between the states `start` and `u`."""
    patch = term.patch
    latent_heats = abs(patch.integrals(term.weight * term.gained(start, u)))
    if not latent_heats.any():
        return 0.0
    behind_the_front = u[patch.dofs[latent_heats > 0]]
    drive = max(np.ptp(behind_the_front), LEAST_DRIVE * spread)
    falls = np.ptp(u[patch.dofs], axis=1).clip(TINY)
    falls *= np.exp(-ROUNDED_OFF * term.nodal.width / falls)
    judged_against = max(latent_heats.sum(), LEAST_FRACTION * term.heats.sum())
    return np.asarray(DRIFT * falls / drive * latent_heats / judged_against)


def _latent_heat(system: HeatSystem) -> float:
    """Return the J that would melt all of the meshed part."""
    return float(sum(term.heats.sum() for body in system.bodies.values() for term in body.latent))


def _changes_in_fraction(courses: Sequence[MeltCourse], times: Sequence[float]) -> tuple[Changes, Array]:
    """Return the changes of the melt fraction at the output times, and the fractions that they are relative to."""
    lately = np.outer(times, LATELY)
    fractions = np.array([course.fractions_at(lately) for course in courses])  # By run, output and share of its time.
    judged_against = fractions[-1, :, -1].clip(LEAST_FRACTION)
    changes = abs(np.diff(fractions, axis=0)) / judged_against[:, None]
    by_steps, by_cells = np.maximum(changes.mean(axis=2), changes[..., -1])
    return Changes(by_steps, by_cells), judged_against


def _stored(solution: DiscreteSolution) -> Array:
    """Return the J that have been stored since the start, by output and unknown."""
    start = initial(solution.system)
    return np.array([solution.system.stored(start, balance.state.u) for balance in solution.balances])


def _changes_in_energy(solutions: Sequence[DiscreteSolution]) -> tuple[Changes, Array]:
    """Return the changes of the stored energy at the output times, and the J that they are relative to."""
    stored = [_stored(solution) for solution in solutions]
    system = solutions[-1].system
    latent_heat = _latent_heat(system)

    # The energy is judged against what it would be if none of it cancelled.
    judged_against = abs(stored[-1]).sum(axis=1)
    least = max(LEAST_FRACTION * judged_against.max(), ROUNDING * latent_heat)
    if system.problem.time and system.problem.time.start is None:
        # A run from a steady state may store nothing, and a cycle ends with nothing.
        least = max(least, LEAST_FRACTION * latent_heat)
    judged_against = judged_against.clip(least)

    totals = [by_unknown.sum(axis=1) for by_unknown in stored]
    by_steps, by_cells = abs(np.diff(totals, axis=0)) / judged_against
    return Changes(by_steps, by_cells), judged_against


def _changes_in_time(courses: Sequence[MeltCourse], end: str) -> Changes:
    """Return the changes of the time to melt or to freeze."""
    times = np.empty((len(courses), len(NEARLY_ALL)))
    for run, course in enumerate(courses):
        times[run] = [course.time_of(end, share) or np.nan for share in NEARLY_ALL]
    changes = abs(np.diff(times, axis=0)) / times[-1, -1]
    # A companion may not get quite as far by the end of the run. The earlier shares then speak for it.
    is_known = np.isfinite(changes).all(axis=0)
    if not is_known.any():
        return Changes(np.array(1.0), np.array(1.0))
    known = changes[:, is_known]
    by_steps, by_cells = np.maximum(known.mean(axis=1), known[:, -1])
    return Changes(by_steps, by_cells)


def _blame_cells(estimate: HeatEstimate, difference: Difference, error: float, energy: float) -> None:
    """Share a relative error out among the cells. `energy` is the J that it is relative to."""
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
    conducted = energy_per_cell(body, state, difference.nodal) * state.t
    kelvins = cells.integrals(section * abs(cells.value(difference.nodal))) / cells.total(section)
    return np.asarray(conducted + kelvins * energy)
