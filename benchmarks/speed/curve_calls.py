"""A curve beside Schmidt's formula

Both take 10⁶ values of h. Schmidt's formula is the bare NumPy expression, with its geometry worked out beforehand.
"""

import numpy as np

import finfem as ff
from benchmarks.findings import Findings, Table, at_most, example
from benchmarks.timing import race


def run() -> Findings:
    curve, h = ff.efficiency_curve(example("hexagonal"), 300), np.linspace(1, 300, 10**6)

    def schmidt(_: float) -> object:
        argument = 0.107 * np.sqrt(h)
        return np.tanh(argument) / argument

    ours, formula_seconds = race(lambda _: curve(h), schmidt, repeats=50)
    yield at_most("time over Schmidt's", 1, ours / formula_seconds)
    yield Table(["the curve, ms", "Schmidt's formula, ms"], [[f"{1e3 * ours:.1f}", f"{1e3 * formula_seconds:.1f}"]])
