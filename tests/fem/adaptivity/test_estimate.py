"""The estimate covers the true error."""

from dataclasses import replace

import numpy as np
import pytest
from fins import (
    RECTANGLE,
    STRIP,
    cooled,
    example,
)

import finfem as ff


def random_problem(seed):
    rng = np.random.default_rng(seed)
    scale = 10 ** rng.uniform(-3.5, -1)
    length, width = scale * rng.uniform(0.25, 1, 2)
    across, along = width * rng.uniform(1.05, 4), length * rng.uniform(1.05, 4)
    offset = rng.integers(2) * rng.uniform(-0.48, 0.48, 2) * (along - length, across - width)
    tube = [ff.OvalTube, ff.FlatTube][rng.integers(2)](length, width, offset=offset)
    thickness, reach = scale / 300, max(along, across)
    angles = np.linspace(0, 2 * np.pi, 7, endpoint=False) + rng.uniform(0, 0.4, 7)
    star = reach * rng.uniform(1, 2.2, (7, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    fin = [
        lambda: ff.RectangularFin(tube, across, along, thickness),
        lambda: ff.HexagonalFin(replace(tube, offset=(0, 0)), 1.6 * across, 1.6 * along, thickness),
        lambda: ff.StaggeredFin(tube, across, along, thickness),
        lambda: ff.PolygonFin(tube, star, thickness),
        lambda: ff.AnnularFin(tube, 1.5 * reach, thickness),
    ][seed % 5]()
    h = (10 ** rng.uniform(-0.7, 1.3) / reach) ** 2 * 100 * thickness / 2
    k = [100.0, (100.0, 100 * 10 ** rng.uniform(-1.3, 1.3)), lambda T: 100 + (T - 320)][rng.integers(3)]
    return cooled(fin, k, h), 10 ** rng.uniform(-5, -2.5)


@pytest.mark.parametrize("seed", range(40))
def test_the_estimate_covers_the_error_on_random_fins(seed):
    problem, tolerance = random_problem(seed)
    solution, truth = ff.solve(problem, tolerance), ff.solve(problem, min(tolerance / 100, 1e-6))
    assert (
        abs(solution.efficiency - truth.efficiency)
        <= solution.efficiency_error
        <= tolerance * max(truth.efficiency, 0.011)
    )
    assert abs(solution.heat_rate["air"] - truth.heat_rate["air"]) <= solution.heat_rate_error


@pytest.mark.parametrize("order", range(1, 9))
def test_the_estimate_covers_the_error_on_a_fixed_mesh(order):
    solution = ff.solve(example("slit_fin", solver__mesh_size=3e-3, solver__order=order))
    assert 1e-6 < abs(solution.efficiency - 0.602204338) <= solution.efficiency_error


def test_a_jump_in_h_is_resolved():
    """With no conduction along x, each strip is a straight fin."""
    solution = ff.solve(cooled(STRIP, (0, 200), lambda x: np.where(x < 0.0137, 150.0, 20.0), base="bottom"), 1e-3)
    conductances = np.array([150 * 0.0137, 20 * 0.0263])
    exact = conductances @ ff.classical.straight_rectangular([150, 20], 200, 0.3e-3, 0.015) / conductances.sum()
    assert abs(solution.efficiency - exact) <= solution.efficiency_error


def test_a_missed_tolerance_is_an_error_that_keeps_the_best_result():
    with pytest.raises(ff.SolverError, match="tolerance") as caught:
        ff.solve(cooled(RECTANGLE, (0, 200)), 1e-9)
    assert caught.value.solution.efficiency == pytest.approx(ff.solve(cooled(RECTANGLE, (0, 200))).efficiency, abs=1e-5)
