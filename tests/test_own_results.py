"""A result of the user's own, and functions of the solution, in all that takes a result."""

import copy
import json
import math
from dataclasses import asdict, replace

import numpy as np
import pytest
from designs import seeded, stressed_ring
from fins import COLD, PIN, RECTANGLE, cooled

import finfem as ff
from finfem.extend import Result

H = "surface.air.h"


class TipExcess(Result):
    name, symbol, unit = "tip_excess", "θ", "K"

    def value(self, solution):
        return solution.temperature_at(solution.problem.fin.length) - COLD


def tip_excess(h=60.0, length=0.05):
    return 100 / math.cosh(math.sqrt(4 * h / 204 / 5e-3) * length)


def test_it_has_a_value_an_error_a_row_and_a_key(tmp_path):
    solution = ff.solve(cooled(PIN, results=[TipExcess()]))
    assert abs(solution.results["tip_excess"] - tip_excess()) <= solution.errors["results.tip_excess"] < 1e-2
    as_the_goal = ff.solve(cooled(PIN, results=[TipExcess()], solver=ff.Solver(goal="results.tip_excess")))
    [row] = [line.split() for line in repr(as_the_goal).splitlines() if "tip excess θ" in line]
    assert (float(row[3]), row[4], row[6]) == (pytest.approx(tip_excess(), abs=1e-3), "±", "K")
    assert solution.to_dict()["results"] == solution.results
    solution.save(tmp_path / "out.csv")
    assert "results.tip_excess" in (tmp_path / "out.csv").read_text()


def test_the_studies_take_it():
    problem = cooled(PIN, results=[TipExcess()])
    table = ff.sweep(problem, vary={H: [30, 90]})
    assert table["results.tip_excess"].tolist() == pytest.approx([tip_excess(30), tip_excess(90)])
    solution, slope = ff.solve(problem), (tip_excess(60.01) - tip_excess(59.99)) / 0.02
    assert solution.sensitivities("results.tip_excess", H)[H] == pytest.approx(slope, rel=1e-4)
    assert solution.gradient("results.tip_excess", H).weights.sum() == pytest.approx(slope, rel=1e-4)
    limit = {"results.tip_excess": (tip_excess(length=0.07), None)}
    longest = ff.optimize(problem, {"fin.length": (0.02, 0.1)}, maximize="heat_rate", constraints=limit)
    assert longest.values["fin.length"] == pytest.approx(0.07, rel=1e-3)


def test_each_output_of_a_run_has_it():
    problem = cooled(PIN, ff.Material(204, 2700, 900), results=[TipExcess()], time=ff.Transient(COLD, [5, 20]))
    for moment in ff.solve(problem).history:
        assert moment.results["tip_excess"] == pytest.approx(moment.temperature_at(0.05) - COLD)
        assert 0 < moment.errors["results.tip_excess"] < 0.1


def test_one_that_cannot_be_traced_still_has_an_error():
    class Flux(Result):
        name = "flux"

        def value(self, solution):
            return solution.heat_flux_at(0.02)

    solution = ff.solve(cooled(PIN, results=[Flux()], solver=ff.Solver(order=4, mesh_size=0.02)))
    m = math.sqrt(4 * 60 / 204 / 5e-3)
    exact = 204 * 100 * m * math.sinh(m * 0.03) / math.cosh(m * 0.05)
    assert 0 < abs(solution.results["flux"] - exact) < solution.errors["results.flux"] < 0.05 * exact


@pytest.mark.parametrize(
    ("results", "words"),
    [([TipExcess], "not classes"), ([len], "subclass"), (TipExcess(), "list"), ([TipExcess(), TipExcess()], "name")],
)
def test_what_is_no_list_of_results_is_refused(results, words):
    with pytest.raises(ff.InputError, match=f"^results: .*{words}"):
        cooled(PIN, results=results)


def lopsided_variance(solution):
    mean = solution.temperature.mean
    return solution.integrate(lambda T, w: (1 + 40 * w.x[0]) * (T - mean) ** 2) / solution.volume


def conducted(solution):
    return solution.integrate(lambda T, w: (T.grad**2).sum(axis=0) + 1e3 * (T - solution.temperature.mean) ** 2)


@pytest.mark.parametrize("key", [H, "fin.thickness"])
@pytest.mark.parametrize(
    "function",
    [
        lambda s: s.heat_rate["base"] / s.mass,
        lambda s: math.log(np.ptp(s.temperature_at([(0.009, 0.007), (-0.005, -0.003)]))) * s.efficiency,
        lambda s: sum(map(abs, s.heat_rate.values())) * s.surface_temperature["air"].mean,
        lopsided_variance,
        conducted,
    ],
)
def test_a_functions_gradient_is_that_of_differences_of_whole_solves(function, key):
    def bump(x, y):
        return 0.4 + np.cos(150 * x + 1) * np.exp(30 * y)

    def solved(step, tolerance=1e-7):
        if key == H:
            return ff.solve(cooled(RECTANGLE, metal, lambda x, y: 60 * (1 + step * bump(x, y))), tolerance)
        fin = replace(RECTANGLE, thickness=lambda x, y: 1.5e-4 * (1 + step * bump(x, y)))
        return ff.solve(cooled(fin, metal), tolerance)

    metal = ff.Material(204, 2700)
    gradient = ff.solve(cooled(RECTANGLE, metal)).gradient(function, key)
    slope = (60 if key == H else 1.5e-4) * gradient.weights @ bump(*gradient.points.T)
    assert slope == pytest.approx((function(solved(0.01)) - function(solved(-0.01))) / 0.02, rel=2e-3)
    assert gradient.weights.sum() == pytest.approx(gradient.total, rel=1e-3)


def in_a_loop(solution):
    total = 0.0
    for power in (1, 2):
        total += solution.integrate(lambda T, w: T**power)  # noqa: B023  This is the slip that is to be caught.
    return total


@pytest.mark.parametrize(
    ("result", "words"),
    [
        (lambda s: s.heat_flux_at(0.01), "reads `heat_flux_at`"),
        (lambda s: s.field.max(), "reads `field`"),
        (lambda s: s.efficiency + s.heat_rate_error, "reads heat_rate_error"),
        (lambda s: s.bounds[0], "reads bounds"),
        (lambda s: math.sqrt(s.temperature.max - 373.15), "not defined on both sides"),
        (in_a_loop, "has changed"),
        (lambda s: s.heat_rate, "one finite number"),
        (3, "a dotted key or a function"),
    ],
)
def test_what_cannot_be_differentiated_is_refused(result, words):
    with pytest.raises(ff.InputError, match=words):
        ff.solve(cooled(PIN)).gradient(result, H)


@pytest.mark.filterwarnings("ignore:stress. it has no limit")
def test_a_stress_has_no_density():
    solution = ff.solve(seeded(stressed_ring, 0))
    with pytest.raises(ff.InputError, match="reads the stress"):
        solution.gradient(lambda s: s.stress.max_displacement, "material.conductivity")


@pytest.mark.parametrize(
    ("function", "key"),
    [
        (lambda s: s.heat_rate.copy()["air"], "heat_rate.air"),
        (lambda s: json.loads(json.dumps(s.heat_rate))["air"], "heat_rate.air"),
        (lambda s: copy.deepcopy(s).heat_rate.pop("air"), "heat_rate.air"),
        (lambda s: asdict(s.temperature)["mean"], "temperature.mean"),
        (lambda s: vars(s.temperature)["mean"], "temperature.mean"),
        (lambda s: replace(s.temperature, max=0.0).mean, "temperature.mean"),
        (lambda s: copy.deepcopy(s.temperature).mean, "temperature.mean"),
        (lambda s: copy.deepcopy(s.surface_temperature)["air"].mean, "surface_temperature.air.mean"),
    ],
)
def test_records_may_be_copied_and_what_is_read_from_them_is_noted(function, key):
    class Copied(Result):
        name = "copied"

        def value(self, solution):
            return function(solution)

    solution = ff.solve(cooled(PIN, results=[Copied()]))
    assert solution.results["copied"] == function(solution)
    assert solution.errors["results.copied"] == pytest.approx(solution.errors[key], rel=1e-3)
    assert solution.gradient(function, H).total == pytest.approx(solution.gradient(key, H).total, rel=1e-5)


def efficiency(h=60.0):
    mL = math.sqrt(4 * h / 204 / 5e-3) * 0.05
    return math.tanh(mL) / mL


SLOPE_OF_THE_EFFICIENCY = (efficiency(60.01) - efficiency(59.99)) / 0.02


@pytest.mark.parametrize("digits", [2, 3, 4, 5, 6])
@pytest.mark.parametrize("share", [0, 1])
def test_a_function_that_rounds_has_no_density(digits, share):
    with pytest.raises(ff.InputError, match="rounds or jumps as efficiency"):
        ff.solve(cooled(PIN)).gradient(lambda s: round(s.efficiency, digits) + share * s.efficiency, H)


def test_a_kink_nearby_is_no_jump():
    def capped(solution):
        return min(solution.efficiency, efficiency() + 1e-3)

    assert ff.solve(cooled(PIN)).gradient(capped, H).total == pytest.approx(SLOPE_OF_THE_EFFICIENCY, rel=1e-4)


@pytest.mark.parametrize("digits", [2, 3, 4, 5, 6])
def test_the_sensitivity_of_a_function_that_rounds_is_right_or_has_a_warning(digits, recwarn):
    slope = ff.solve(cooled(PIN)).sensitivities(lambda s: round(s.efficiency, digits), H)[H]
    if digits < 4:
        assert "may be off by" in str(recwarn.pop(ff.FinfemWarning).message)
    else:
        assert slope == pytest.approx(SLOPE_OF_THE_EFFICIENCY, rel=0.04)


def test_a_goal_that_the_run_does_not_reach_asks_for_a_longer_run():
    wax = ff.Material(0.2, 800, 2000, latent_heat=2e5, melting=300)
    run = ff.Transient(300, outputs=[30])
    solver = ff.Solver(tolerance=1e-2, goal="melting_time")
    with pytest.raises(ff.InputError, match=r"ends at 30 s.*Run longer"):
        ff.solve(ff.Problem(ff.PinFin(0.01, 0.01), wax, {"base": ff.FixedTemperature(320)}, time=run, solver=solver))


@pytest.mark.parametrize("digits", [7, 8, 10])
@pytest.mark.parametrize("share", [0, 1])
def test_a_fine_rounding_is_refused_unless_it_does_no_harm(digits, share):
    solution = ff.solve(cooled(PIN))
    try:
        total = solution.gradient(lambda s: round(s.efficiency, digits) + share * s.efficiency, H).total
    except ff.InputError:
        assert digits < 10
    else:
        assert total == pytest.approx((1 + share) * SLOPE_OF_THE_EFFICIENCY, rel=0.02)
