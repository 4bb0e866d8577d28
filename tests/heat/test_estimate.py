"""The estimate covers the true error."""

from dataclasses import replace

import numpy as np
import pytest
from fins import (
    RECTANGLE,
    STRIP,
    cooled,
)

import finfem as ff
from benchmarks.accuracy.random_fins import AIR, BASE, random_problem


def errors_over_estimates(problem, tolerance):
    """Of the efficiency, the heat rates and any probe; and the efficiency's error over the tolerance."""
    ours = ff.solve(problem, tolerance)
    try:
        truth = ff.solve(replace(problem, solver=ff.Solver(order=8)), min(tolerance / 100, 1e-6))
    except ff.SolverError as missed:  # The outline's error keeps a few from 1e-8.
        truth = missed.solution
    heat = max(abs(rate - truth.heat_rate[name]) for name, rate in ours.heat_rate.items())
    probe = max((abs(T - truth.probes[name]) for name, T in ours.probes.items()), default=0.0)
    miss = abs(ours.efficiency - truth.efficiency)
    return (
        miss / ours.efficiency_error,
        heat / ours.heat_rate_error,
        probe / (BASE - AIR) / (20 * tolerance),
        miss / max(truth.efficiency, 0.01) / tolerance,
    )


@pytest.mark.filterwarnings("ignore:the heat rates meet the tolerance")  # The reference solve, at 1e-8, may say so.
@pytest.mark.parametrize("seed", [*range(30), 242, 480, 964])  # The last three have a kink in k(T).
def test_the_estimate_covers_the_error_on_random_fins(seed):
    problem, tolerance = random_problem(seed)
    assert max(errors_over_estimates(problem, tolerance)) <= 1
    solution = ff.solve(problem, tolerance)
    assert solution.efficiency_error <= tolerance * max(solution.efficiency, 0.011)


def test_a_jump_in_h_is_resolved():
    """With no conduction along x, each strip is a straight fin."""
    with pytest.warns(ff.FinfemWarning, match="temperature may be off"):  # It overshoots beside its jump.
        solution = ff.solve(cooled(STRIP, (0, 200), lambda x: np.where(x < 0.0137, 150.0, 20.0), base="bottom"), 1e-3)
    conductances = np.array([150 * 0.0137, 20 * 0.0263])
    exact = conductances @ ff.classical.straight_rectangular([150, 20], 200, 0.3e-3, 0.015) / conductances.sum()
    assert abs(solution.efficiency - exact) <= solution.efficiency_error


def test_a_missed_tolerance_is_an_error_that_keeps_the_best_result():
    with pytest.raises(ff.SolverError, match="tolerance") as caught:
        ff.solve(cooled(RECTANGLE, (0, 200)), 1e-9)
    assert caught.value.solution.efficiency == pytest.approx(ff.solve(cooled(RECTANGLE, (0, 200))).efficiency, abs=1e-5)
