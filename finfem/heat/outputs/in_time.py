"""The results of a run in time that its estimate has not passed through: most of many outputs, and its course."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from finfem.arrays import Array
from finfem.errors import dotted, warn
from finfem.fem.solvers.threads import one_blas_thread
from finfem.fem.system import State
from finfem.heat.outputs.heat_balance import heat_balance
from finfem.heat.outputs.probes import ProbePlaces, locate_probes
from finfem.heat.outputs.results import results_at
from finfem.heat.system import HeatSystem
from finfem.model.assembly import AnyProblem
from finfem.results import Discretisation, Results, reported_temperatures

ROUGH = 0.1
"""A part of a course is rough if the two orders differ there by this share. The higher has a fraction of that error."""
START = 0.05
"""Within this share of a run, rough points are left out of its course without a word."""


class Reporter:
    """Turns states into results. It assembles the system again when it first does, so a solution need not keep that."""

    def __init__(self, problem: AnyProblem, used: Discretisation) -> None:
        self.problem, self.used = problem, used

    @cached_property
    def system(self) -> HeatSystem:
        system = HeatSystem(self.problem, self.used.meshes, self.used.order, reduction=self.used.reduction)
        system.initial = self.used.initial
        return system

    @cached_property
    def probes(self) -> ProbePlaces:
        return locate_probes(self.problem, self.used.meshes)

    @one_blas_thread()
    def results(self, state: State, efficiency_error: float = np.nan, heat_error: float = np.nan) -> Results:
        with np.errstate(all="ignore"):
            return results_at(self.system, heat_balance(self.system, state), self.probes, efficiency_error, heat_error)

    def at_the_start(self) -> Results:
        """Return the results before a prescribed surface jumps. Its heat rate is infinite then, and is given as NaN."""
        assert self.problem.time and self.used.initial is not None
        results = self.results(State(self.used.initial))
        if self.problem.time.start is None:
            return results
        bodies = self.system.bodies.items()
        jumping = {dotted(name, term.name) for name, body in bodies for term in body.prescribed if term.name}
        # A base that is ramped up from the air's temperature starts with an efficiency of 0/0.
        efficiency = None if self.system.timed else results.efficiency
        return replace(
            results, efficiency=efficiency, heat_rate={**results.heat_rate, **dict.fromkeys(jumping, np.nan)}
        )


def errors_of_all(errors: Array, checked: Sequence[int], since: Array) -> Array:
    """Return a row of errors for each output, from those that were checked and the times `since` a corner.

    Another output gets the greatest errors of those that come about as soon after a corner, or later.
    """
    soonest_first = np.argsort(since[checked], kind="stable")
    from_then_on = np.maximum.accumulate(errors[soonest_first][::-1])[::-1]
    rows = from_then_on[(np.searchsorted(since[checked][soonest_first], since * (1 - 1e-6)) - 1).clip(0)]
    rows[checked] = errors
    return np.asarray(rows)


def course(reporter: Reporter, states: Sequence[State], companion: Reporter, others: Sequence[State]) -> list[Results]:
    """Return the results along a run, less its first moments if the mesh is too coarse for them.

    The `companion` has the `others`, which are the same run at another order.
    """
    moments = [reporter.results(state) for state in states]
    by_time = {state.t: state for state in others}
    shared = [moment for moment in moments if moment.time in by_time]
    heats = np.array([list(moment.heat_rate.values()) for moment in shared]).reshape(len(shared), -1)
    span = np.ptp([reported_temperatures(moment) for moment in shared]) + 1e-6

    def is_rough(i: int) -> bool:
        own, other = shared[i], companion.results(by_time[shared[i].time or 0.0])
        kelvin = abs(np.subtract(reported_temperatures(own), reported_temperatures(other))).max()
        watts = abs(heats[i] - list(other.heat_rate.values())).max(initial=0)
        return bool(kelvin > ROUGH * span or watts > ROUGH * abs(heats[i:]).max(initial=0) + 1e-9 * abs(heats).sum())

    early = [i for i, moment in enumerate(shared) if (moment.time or 0) <= START * states[-1].t]
    first = next((i for i in early if not is_rough(i)), len(early))
    if any(map(is_rough, range(first, len(shared), len(shared) // 30 + 1))):
        warn(["the curves between the output times are rough; add output times where they matter"])
    return [reporter.at_the_start(), *(moment for moment in moments if (moment.time or 0) >= (shared[first].time or 0))]
