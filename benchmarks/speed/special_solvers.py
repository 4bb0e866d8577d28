"""Two special solvers, beside the general ones that could take their place

A linear run with constant data is projected on one Krylov space, where the modes that serve signals would do. A run
with melting is factorised in a band, where sparse LU would do. Each is kept only because it saves more than a tenth of
a usual solve, which is checked here on seeded random plates and stores. Here each design is solved several times, by
turns with and without the special solver.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from unittest import mock

import numpy as np

import finfem as ff
from benchmarks.designs import OVAL
from benchmarks.findings import Findings, at_least, example
from benchmarks.speed.melting import as_a_problem, random_store
from benchmarks.timing import race
from finfem.arrays import Array
from finfem.fem.runs import ReducedRun
from finfem.fem.solvers.linear import Band
from finfem.heat import transient
from finfem.heat.signals import respond
from finfem.heat.system import HeatSystem
from finfem.solving import solve_quietly

DESIGNS = 5


def _by_modes(system: HeatSystem, before: Array, times: Array, between: Array, tolerance: float) -> ReducedRun | None:
    return respond(system, before, times, between, np.zeros(0), tolerance)


def _median_loss(problems: Iterator[ff.Problem], replaced: Callable[[], AbstractContextManager[object]]) -> float:
    """Return the median of the time with a solver replaced, over the usual time."""

    def without(problem: ff.Problem) -> None:
        with replaced():
            solve_quietly(problem)

    ratios = []
    for problem in problems:
        usual, slower = race(partial(solve_quietly, problem), partial(without, problem), repeats=2)
        ratios.append(slower / usual)
    return float(np.median(ratios))


def run() -> Findings:
    rng = np.random.default_rng(0)
    plates = (example("oval_transient", OVAL.drawn(rng).as_keys()) for _ in range(DESIGNS))
    by_modes = partial(mock.patch.object, transient, "project", _by_modes)
    yield at_least("a plate in time: median time by modes over that by projection", 1.1, _median_loss(plates, by_modes))

    stores = (as_a_problem(random_store(rng)) for _ in range(DESIGNS))
    by_lu = partial(mock.patch.object, Band, "factorise", lambda *arguments: None)
    yield at_least("a finned store: median time by sparse LU over that in a band", 1.1, _median_loss(stores, by_lu))
