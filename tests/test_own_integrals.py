"""A user's integrand that has a step, a kink or a narrow peak, against closed forms."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import iv, kv

import finfem as ff
from finfem.extend import Result

H = "surface.faces.h"
LENGTH = 0.05
PIN = ff.PinFin(LENGTH, 0.005)
RING = ff.AnnularFin(ff.RoundTube(0.02), outer_diameter=0.05, thickness=3e-4)


def problem(fin=PIN, function=None, held="base", **solver):
    class Own(Result):
        name = "own"

        def value(self, solution):
            return function(solution)

    surfaces = {held: ff.FixedTemperature(373.15), "faces": ff.Convection(100, 293.15)}
    results = [Own()] if function else []
    return ff.Problem(fin, ff.Material(200), surfaces, results=results, solver=ff.Solver(**solver))


def mean_of(integrand):
    return lambda solution: solution.integrate(integrand) / solution.volume


def on_the_pin(x, h=100.0):
    m = math.sqrt(4 * h / 200 / 0.005)
    return 293.15 + 80 * math.cosh(m * (LENGTH - x)) / math.cosh(m * LENGTH)


def hot_length(h=100.0):
    return brentq(lambda x: on_the_pin(x, h) - 355, 0, LENGTH, xtol=1e-15)


def hot_share_of_the_pin(h=100.0):
    return hot_length(h) / LENGTH


def excess_of_the_pin(h=100.0):
    return quad(lambda x: on_the_pin(x, h) - 355, 0, hot_length(h))[0] / LENGTH


def on_the_ring(r, h):
    m = math.sqrt(2 * h / 200 / 3e-4)

    def shape(r):
        return iv(0, m * r) * kv(1, m * 0.025) + kv(0, m * r) * iv(1, m * 0.025)

    return 293.15 + 80 * shape(r) / shape(0.01)


def hot_share_of_the_ring(h=100.0):
    radius = brentq(lambda r: on_the_ring(r, h) - 355, 0.01, 0.025, xtol=1e-15)
    return (radius**2 - 0.01**2) / (0.025**2 - 0.01**2)


def bell(x):
    return np.exp(-(((x - 0.031) / 1e-4) ** 2))


hot_share = mean_of(lambda T, w: T > 355)
excess = mean_of(lambda T, w: np.maximum(T - 355, 0))


@pytest.mark.parametrize(
    ("function", "exact"),
    [
        (hot_share, hot_share_of_the_pin()),
        (excess, excess_of_the_pin()),
        (mean_of(lambda T, w: T * (w.x[0] < 0.013)), quad(on_the_pin, 0, 0.013)[0] / LENGTH),
        (mean_of(lambda T, w: 1 + bell(w.x[0])), 1 + 1e-4 * math.sqrt(math.pi) / LENGTH),
    ],
)
def test_on_a_rod_it_meets_its_goal(function, exact):
    solution = ff.solve(problem(PIN, function, tolerance=1e-6, goal="results.own"))
    assert abs(solution.results["own"] - exact) <= solution.errors["results.own"] <= 1e-6 * exact
    assert function(solution) == pytest.approx(exact, rel=1e-6)


def test_on_a_plate_it_meets_its_goal():
    solution = ff.solve(problem(RING, hot_share, tolerance=1e-3, goal="results.own"))
    exact = hot_share_of_the_ring()
    assert abs(solution.results["own"] - exact) <= solution.errors["results.own"] <= 1e-3 * exact


def test_on_a_solid_its_doubt_is_told():
    sink = ff.HeatSink(length=0.03, width=0.02, base_thickness=3e-3, fins=2, fin_height=0.01, thickness=2e-3)

    def layer(solution):
        return solution.integrate(lambda T, w: abs(w.x[2] - 1.3e-3) < 4e-4)

    solution = ff.solve(problem(sink, layer, "bottom", tolerance=1e-2))
    exact = 0.03 * 0.02 * 8e-4
    assert abs(solution.results["own"] - exact) <= solution.errors["results.own"] < 0.3 * exact
    with pytest.warns(ff.FinfemWarning, match="may be off by"):
        layer(solution)


def test_a_smooth_integrand_is_sampled_once():
    solution = ff.solve(problem(RING))
    points = []

    def smooth(T, w):
        points.append(T.size)
        return (T - 350) ** 2

    solution.integrate(smooth)
    assert sum(points) < 100_000


@pytest.mark.parametrize(
    ("fin", "function", "exact", "within"),
    [
        (PIN, hot_share, hot_share_of_the_pin, 1e-4),
        (PIN, excess, excess_of_the_pin, 1e-4),
        (RING, hot_share, hot_share_of_the_ring, 1e-2),
    ],
)
def test_its_derivative_is_right(fin, function, exact, within):
    solution = ff.solve(problem(fin, tolerance=1e-6))
    slope = (exact(100.01) - exact(99.99)) / 0.02
    gradient = solution.gradient(function, H)
    assert gradient.total == pytest.approx(slope, rel=within)
    assert gradient.weights.sum() == pytest.approx(slope, rel=within)
    assert solution.sensitivities(function, H)[H] == pytest.approx(slope, rel=within)


def test_the_density_by_a_size_has_the_share_that_the_cells_rule_misses():
    # The share depends on h/d alone.
    slope = -100 / 0.005 * (hot_share_of_the_pin(100.01) - hot_share_of_the_pin(99.99)) / 0.02
    gradient = ff.solve(problem(tolerance=1e-6)).gradient(hot_share, "fin.diameter")
    assert [gradient.total, gradient.weights.sum()] == pytest.approx([slope, slope], rel=1e-3)


def test_a_step_in_the_temperatures_gradient_has_no_density():
    steep = mean_of(lambda T, w: abs(T.grad[0]) > 600)
    with pytest.raises(ff.InputError, match=r"a step or a kink.*`sensitivities`"):
        ff.solve(problem()).gradient(steep, H)


def test_a_step_on_a_plate_that_moves_with_another_result_has_no_density():
    def above_the_mean(solution):
        return solution.integrate(lambda T, w: solution.temperature.mean < T)

    with pytest.raises(ff.InputError, match=r"moves with another result|rounds or jumps"):
        ff.solve(problem(RING)).gradient(above_the_mean, H)


def test_on_a_solid_of_revolution_its_doubt_joins_the_error():
    ring = ff.AnnularFin(ff.RoundTube(0.02), outer_diameter=0.05, thickness=3e-3, model="solid")

    def inner(solution):
        return solution.integrate(lambda T, w: w.x[0] ** 2 + w.x[1] ** 2 < 0.017**2)

    solution = ff.solve(problem(ring, inner))
    exact = math.pi * (0.017**2 - 0.01**2) * 3e-3
    assert abs(solution.results["own"] - exact) <= solution.errors["results.own"] < 0.1 * exact
