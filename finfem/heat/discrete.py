"""One solve: a system on fixed meshes at one order, steady or in time.

The adaptive loop calls it twice in each cycle, and a convergence study once for each mesh.
"""

from dataclasses import dataclass

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.fem.runs import Run
from finfem.fem.solvers.linear import DIRECT, Solve
from finfem.fem.solvers.newton import CONVERGED
from finfem.fem.system import State
from finfem.heat.balance import HeatBalance
from finfem.heat.estimation.melt_course import MeltCourse
from finfem.heat.outputs.heat_balance import heat_balance
from finfem.heat.steady import steady_state
from finfem.heat.system import HeatSystem
from finfem.heat.transient import run, since_a_corner
from finfem.model import limits
from finfem.results import Progress

NEWTONS_SHARE = 1e-2
"""Newton's last correction may be this share of the tolerance. It is applied, and leaves a tenth of itself."""
MOST_CHECKED = 40
"""Of more outputs than this, about so many have their error estimated, and those speak for the others."""


@dataclass(frozen=True, eq=False)
class DiscreteSolution:
    """A system, and its heat balance at each output time that is checked."""

    system: HeatSystem
    balances: list[HeatBalance]
    inverse: Solve | None
    """Applies the inverse of the steady Jacobian, which efficiency curves use again."""
    run: Run | None = None
    melt: MeltCourse | None = None


def solve_system(
    system: HeatSystem, step_tolerance: float, guess: DiscreteSolution | None = None, progress: Progress | None = None
) -> DiscreteSolution:
    """Solve for the steady state, or run through the problem's times.

    Args:
        system: The equations on their meshes.
        step_tolerance: That of the steps in time, or of those of Newton's method.
        guess: The solution of a like problem on the same meshes, at any order. It starts any iteration.
        progress: Is told how far a run has come.
    """
    time = system.problem.time
    with np.errstate(all="ignore"):
        if time is None:
            return _steady(system, guess, step_tolerance)
        return _in_time(system, time.output_times, step_tolerance, progress)


def _steady(system: HeatSystem, guess: DiscreteSolution | None, tolerance: float) -> DiscreteSolution:
    if any(term.pole is not None for term in system.exposed):
        # Near a pole h is so large that what Newton's method leaves of the temperature shows in the heat.
        tolerance = 0.0
    start = _start(system, guess) if guess else None
    u, inverse = steady_state(system, start, tolerance=max(NEWTONS_SHARE * tolerance, CONVERGED))
    return DiscreteSolution(system, [heat_balance(system, State(u))], inverse)


def _start(system: HeatSystem, guess: DiscreteSolution) -> Array:
    """Return the guess in this system's unknowns. A linear system that is solved directly has no use for it."""
    may_iterate = system.nonlinear or system.size > 4 * DIRECT[3]
    if may_iterate:
        return system.prolong_potentials(guess.system, guess.balances[0].state.u)
    return np.zeros(system.size)


def _in_time(
    system: HeatSystem, times: list[float], step_tolerance: float, progress: Progress | None
) -> DiscreteSolution:
    if system.size * len(times) > limits.STORED_VALUES:
        raise InputError("time.outputs", f"{len(times)} fields of {system.size:,} unknowns are too many to keep")

    melt = MeltCourse(system) if system.has_kinks else None

    def report(state: State) -> None:
        if melt:
            melt.note(state)
        if progress:
            progress(f"Stepping {system.size:,} unknowns", state.t / times[-1])

    whole_run = run(system, step_tolerance, report)
    balances = [heat_balance(system, whole_run.outputs[index]) for index in checked_outputs(system)]
    for balance in balances:
        system.audit(balance.state.u, balance.state.t)
    return DiscreteSolution(system, balances, None, whole_run, melt)


def checked_outputs(system: HeatSystem) -> list[int]:
    """Return which outputs are checked: some evenly, and some by how soon they follow a corner of the data.

    The error is greatest soon after a corner, when the temperature has moved in a thin layer only.
    """
    assert system.problem.time is not None
    count = len(system.problem.time.output_times)
    if count <= MOST_CHECKED:
        return list(range(count))
    evenly = np.linspace(0, count - 1, MOST_CHECKED // 2).round().astype(int)
    soonest_first = np.argsort(since_a_corner(system), kind="stable")
    ranks = (np.geomspace(1, count, MOST_CHECKED // 2) - 1).round().astype(int)
    return np.union1d(evenly, soonest_first[ranks]).tolist()
