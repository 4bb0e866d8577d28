"""From geometry to efficiency, beside NGSolve

NGSolve gets the symmetric part, exact arcs and the few elements that its mesher makes. For the hexagon it has order
4, and for many values of h it keeps its mesh and assembles and solves for each. For k(T) and the transient, finfem
runs at its default tolerance, and NGSolve gets the lowest order and the fewest steps at which its true error is no
larger than finfem's. The rows without a target give it only finfem's tolerance to meet, which finfem exceeds by far.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import finfem as ff
from benchmarks import peer
from benchmarks.findings import Findings, Row, Table, at_least, at_most, example
from benchmarks.timing import race

H = np.linspace(0.3, 300, 1000)


def _stretched(problem: Any, stretch: float) -> Any:
    return replace(problem, fin=replace(problem.fin, longitudinal_pitch=stretch * problem.fin.longitudinal_pitch))


def _efficiencies(problem: Any, tolerance: float | None, stretch: float) -> list[Any]:
    solution = ff.solve(_stretched(problem, stretch), tolerance)
    return [moment.efficiency for moment in solution.history or [solution]]


def _error(values: Any, truth: Any) -> float:
    return float(abs(np.subtract(values, truth)).max())


def run() -> Findings:
    times = []

    def ratio(
        work: str, ours: Callable[[float], Any], ngsolve: Callable[[float], Any], truth: Any, repeats: int
    ) -> float:
        own, other = race(ours, ngsolve, repeats=repeats)
        errors = (f"{_error(contender(1.0), truth):.0e}" for contender in (ours, ngsolve))
        times.append([work, f"{1e3 * own:.1f}", f"{1e3 * other:.1f}", *errors])
        return own / other

    hexagon = example("hexagonal", {"probes": None})
    solves = partial(_efficiencies, hexagon, 1e-6), partial(peer.hexagon, values=[60])
    yield at_most(
        "hexagon at a tolerance of 1e-6: time over NGSolve's",
        4,
        ratio("hexagon", *solves, peer.hexagon(1, [60], 12), 100),
    )

    def curve(stretch: float) -> Any:
        return ff.efficiency_curve(_stretched(hexagon, stretch), 300)(H)

    truth = np.polynomial.Chebyshev.fit(H[::37], peer.hexagon(1, H[::37].tolist(), 10), 12)(H)
    many = ratio("1,000 values of h", curve, partial(peer.hexagon, values=H.tolist()), truth, 5)
    yield at_least("1,000 values of h: NGSolve's time over ours", 25, 1 / many)
    yield at_most("1,000 values of h: our largest error", 1e-5, _error(curve(1), truth))

    steel: list[Any] = [partial(peer.steel, order=order) for order in range(2, 13)]
    oval: list[Any] = [
        partial(peer.oval, order=order, steps=2**power) for order in range(2, 11) for power in range(1, 9)
    ]
    for work, name, settings, tolerance in [
        ("k(T)", "steel_kT", steel, 1e-5),
        ("oval transient", "oval_transient", oval, 1e-4),
    ]:
        ours, truth = partial(_efficiencies, example(name, {"probes": None}), None), settings[-1](1)
        equal = _cheapest(settings, truth, _error(ours(1), truth))
        yield at_most(
            f"{work} at equal error: time over NGSolve's", 2, ratio(f"{work}, equal error", ours, equal, truth, 20)
        )
        enough = _cheapest(settings, truth, tolerance * np.min(truth))
        yield Row(
            f"{work}, NGSolve just within the tolerance", 2, ratio(f"{work}, equal tolerance", ours, enough, truth, 20)
        )
    yield Table(["work", "finfem, ms", "NGSolve, ms", "finfem's true error", "NGSolve's true error"], times)


def _cheapest(settings: Iterable[Any], truth: Any, allowed: float) -> Any:
    return next(setting for setting in settings if _error(setting(1), truth) <= allowed)
