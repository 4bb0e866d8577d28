"""The estimate covers the true error."""

import numpy as np
import pytest
from fins import (
    HEXAGON,
    RECTANGLE,
    STRIP,
    cooled,
    example,
)

import finfem as ff
from benchmarks.accuracy.random_fins import errors_over_estimates, random_problem
from finfem.fem.adaptivity.indicators import energy_per_cell
from finfem.fem.adaptivity.loop import adapt
from finfem.fem.adaptivity.truncation import cut_off
from finfem.fem.solvers.discrete import solve_system
from finfem.fem.system import System
from finfem.meshing.first_mesh import first_meshes
from finfem.model.formula import Formula


@pytest.mark.parametrize("seed", range(30))
def test_the_estimate_covers_the_error_on_random_fins(seed):
    problem, tolerance = random_problem(seed)
    assert max(errors_over_estimates(problem, tolerance)) <= 1
    solution = ff.solve(problem, tolerance)
    assert solution.efficiency_error <= tolerance * max(solution.efficiency, 0.011)


@pytest.mark.parametrize("order", [5, 6, 8])
def test_what_is_cut_off_bounds_the_change_from_the_order_below(order):
    problem = cooled(HEXAGON)
    lower, higher = (solve_system(System(problem, first_meshes(problem), p), 1e-9) for p in (order - 1, order))
    body, state = higher.system.bodies[""], higher.balances[0].state
    watts = body.mesh.copies * energy_per_cell(body, state, cut_off(body, state.u)).sum() / 100
    assert 1 < watts / (lower.balances[0].heat_rate["air"] - higher.balances[0].heat_rate["air"]) < 2


@pytest.mark.parametrize(
    ("k", "needs_one"),
    [
        ("200", False),
        ("200 + T/10 - 1e-4*T**2", False),
        ("200 + abs(T - 350)", True),
        ("9e4/T", True),
        ("200 + x", True),
    ],
)
def test_a_second_solve_is_spared_only_where_the_data_are_smooth(k, needs_one):
    assert (adapt(cooled(HEXAGON, Formula(k))).compared is not None) == needs_one


@pytest.mark.parametrize("order", range(1, 9))
def test_the_estimate_covers_the_error_on_a_fixed_mesh(order):
    solution = ff.solve(example("slit_fin", solver__mesh_size=3e-3, solver__order=order))
    assert 1e-6 < abs(solution.efficiency - 0.602204338) <= solution.efficiency_error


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
