"""From solved systems to the results that are reported, and their errors.

A solution keeps its states and its discretisation, and no system. What is asked for later assembles those again.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from finfem.fem.solvers.threads import one_blas_thread
from finfem.fem.system import State
from finfem.heat.balance import HeatBalance
from finfem.heat.estimation.cycle import Cycle
from finfem.heat.estimation.estimate import safety_factor
from finfem.heat.outputs.heat_balance import heat_balance
from finfem.heat.outputs.probes import ProbePlaces, locate_probes
from finfem.heat.results.catalogue import UNKNOWN, Catalogue
from finfem.heat.results.result import Accuracy, Entry, Snapshot, Solves
from finfem.heat.system import HeatSystem
from finfem.model.assembly import AnyProblem
from finfem.results import Discretisation, Results

Further: TypeAlias = Callable[[], Iterable[Entry]]
"""Makes an application's further entries. A solution keeps it, so it holds on to no system."""


def results_at(
    system: HeatSystem, balance: HeatBalance, probes: ProbePlaces, efficiency_error: float, heat_error: float
) -> Results:
    """Return the built-in results of one state, with no errors but these two."""
    catalogue = Catalogue(system, probes)
    return catalogue.sketch(catalogue.at(balance, Accuracy(float(efficiency_error), float(heat_error))))


def accuracies(cycle: Cycle) -> list[Accuracy]:
    """Return what a cycle's estimate says of each output that it has checked."""
    estimate = cycle.estimate
    safety = safety_factor(cycle.reported.system.order, cycle.companion.system.order)
    of_times = {name: end.error for name, end in estimate.ends.items()}
    return [
        Accuracy(
            efficiency=float(estimate.efficiency[index]),
            heat=float(estimate.heat_rate[index]),
            kelvin=float(estimate.temperature[index]),
            melt_fraction=float(estimate.melt_fraction[index]) if estimate.melt_fraction else None,
            of_times=of_times,
            relative=float(estimate.relative[index]),
            spread=float(estimate.spread),
            safety=safety,
        )
        for index in range(len(cycle.reported.balances))
    ]


def ends_of(cycle: Cycle) -> dict[str, float]:
    return {name: end.time for name, end in cycle.estimate.ends.items()}


def last_solves(cycle: Cycle, catalogue: Catalogue) -> Solves:
    """Return both solves of a cycle at its last output. The `catalogue` is that of the one that is reported."""
    companion = Catalogue(cycle.companion.system, cycle.probes, ends_of(cycle))
    reported = catalogue.at(cycle.reported.balances[-1], accuracies(cycle)[-1])
    return Solves(reported, companion.at(cycle.companion.balances[-1]))


@dataclass(frozen=True, eq=False)
class Reporter:
    """Turns the states of one discretisation into snapshots. It assembles the system again when it first does."""

    problem: AnyProblem
    used: Discretisation
    ends: Mapping[str, float]
    further: Further = tuple

    @cached_property
    def catalogue(self) -> Catalogue:
        system = HeatSystem(self.problem, self.used.meshes, self.used.order, reduction=self.used.reduction)
        system.initial = self.used.initial
        return Catalogue(system, locate_probes(self.problem, self.used.meshes), self.ends, self.further())

    def __getstate__(self) -> dict[str, object]:
        """A solution goes to another process without any system that it has assembled."""
        return {name: value for name, value in self.__dict__.items() if name != "catalogue"}

    def keep(self, catalogue: Catalogue) -> None:
        """Spare the assembly, at the price of holding on to a system."""
        self.__dict__["catalogue"] = catalogue

    def at(self, state: State, accuracy: Accuracy = UNKNOWN) -> Snapshot:
        return self.catalogue.at(heat_balance(self.catalogue.system, state), accuracy)

    @one_blas_thread()
    def sketch(self, state: State) -> Results:
        with np.errstate(all="ignore"):
            return self.catalogue.sketch(self.at(state))


@one_blas_thread()
def errors_between(
    reporter: Reporter, state: State, companion: Reporter, others: Sequence[State], index: int, accuracy: Accuracy
) -> dict[str, float]:
    """Return the error of each result at one output. The `companion` has its state at this `index` of the `others`."""
    with np.errstate(all="ignore"):
        return reporter.catalogue.errors(Solves(reporter.at(state, accuracy), companion.at(others[index])))
