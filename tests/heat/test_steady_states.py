"""Fins with several steady states, against Bratu's closed form and against shooting."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from fins import EXAMPLES, example
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import finfem as ff

BRATU_FOLD = 3.513830719


def bratu(strength):
    ends = dict.fromkeys(["base", "tip"], ff.FixedTemperature(300))
    return ff.Problem(ff.StraightFin(1, 1, 1), ff.Material(1, heat_source=lambda T: strength * np.exp(T - 300)), ends)


def bratu_peaks(strength):
    def mismatch(theta):
        return theta - math.sqrt(2 * strength) * math.cosh(theta / 4)

    return [2 * math.log(math.cosh(brentq(mismatch, *within) / 4)) for within in [(0, 4.8), (4.8, 60)]]


@pytest.fixture(scope="module")
def path():
    return ff.continuation(bratu, (0, 4))


def test_the_path_turns_at_bratus_fold_and_is_unstable_from_there(path):
    assert path.folds == [pytest.approx(BRATU_FOLD, abs=1e-7)]
    assert abs(path.folds[0] - BRATU_FOLD) < path.fold_errors[0] + 1e-9 < 1e-4
    fold = int(path.values.argmax())
    assert path.stable[:fold].all()
    assert not path.stable[fold:].any()


@pytest.mark.parametrize("strength", [0.3, 2, 3.513])
def test_both_of_bratus_states_are_found(path, strength):
    found = path.solutions_at(strength)
    assert [own.temperature.max - 300 for own in found] == pytest.approx(bratu_peaks(strength), rel=3e-4)
    assert [own.stable for own in found] == [True, False]


def test_beyond_the_fold_there_is_no_state(path):
    assert path.solutions_at(3.6) == []
    with pytest.raises(ff.InputError, match="no steady state"):
        ff.solve(bratu(3.6))
    with pytest.raises(ff.InputError, match="must lie between"):
        path.solutions_at(5)


def test_a_guess_chooses_the_state_and_an_unstable_one_warns():
    low, high = bratu_peaks(2)
    assert ff.solve(bratu(2), guess=300.2).temperature.max - 300 == pytest.approx(low, rel=1e-4)
    with pytest.warns(ff.FinfemWarning, match="unstable"):
        upper = ff.solve(bratu(2), guess=lambda x: 300 + 3 * np.sin(np.pi * x))
    assert upper.temperature.max - 300 == pytest.approx(high, rel=1e-4)
    with pytest.warns(ff.FinfemWarning, match="unstable"):
        assert ff.solve(bratu(2.2), guess=upper).temperature.max - 300 == pytest.approx(bratu_peaks(2.2)[1], rel=1e-4)


def test_the_fold_of_a_disc_is_at_two():
    """Bratu's problem on the unit disc. A hole at its middle is so small that it changes the fold by its area."""

    def disc(strength):
        material = ff.Material(1, heat_source=lambda T: strength * np.exp(T - 300))
        fin = ff.AnnularFin(ff.RoundTube(0.004), 2, 0.01)
        return ff.Problem(fin, material, {"edge": ff.FixedTemperature(300)}, solver=ff.Solver(tolerance=1e-4))

    assert ff.continuation(disc, (1.5, 2.5)).folds == [pytest.approx(2, abs=2e-4)]


def test_a_dimension_can_be_the_parameter():
    def longer(length):
        return replace(bratu(1), fin=ff.StraightFin(length, 1, 1))

    assert ff.continuation(longer, (1.5, 2.5)).folds == [pytest.approx(math.sqrt(BRATU_FOLD), abs=1e-6)]


def shot(pin, tip):
    """The base's temperature and heat, by integrating from the insulated tip."""
    law, k, diameter = pin.surfaces["liquid"][0], pin.material.conductivity, pin.fin.diameter

    def slopes(_, state):
        return state[1], 4 / (k * diameter) * law.h.at({"T": state[0]}) * (state[0] - law.ambient)

    T, slope = solve_ivp(slopes, (0, pin.fin.length), (tip, 0), rtol=1e-9, atol=1e-9).y[:, -1]
    return T, k * math.pi * diameter**2 / 4 * slope


@pytest.fixture(scope="module")
def boiling():
    return ff.continuation(EXAMPLES / "boiling_pin.toml", {"surface.base.temperature": ("105 degC", "600 degC")})


def test_a_boiling_pin_has_three_states_that_shooting_confirms(boiling):
    pin, found = example("boiling_pin"), boiling.solutions_at("300 degC")
    assert len(boiling.folds) == 2
    assert [own.stable for own in found] == [True, False, True]
    for own in found:
        tip = brentq(lambda tip: shot(pin, tip)[0] - 573.15, own.temperature.min - 0.05, own.temperature.min + 0.05)
        assert own.heat_rate["liquid"] == pytest.approx(shot(pin, tip)[1], rel=1e-4)


def test_a_pin_that_is_let_go_beside_its_unstable_state_falls_to_a_stable_one(boiling):
    pin, (first, middle, last) = example("boiling_pin"), boiling.solutions_at("300 degC")
    for by, end in [(-1, first), (1, last)]:

        def initial(x, by=by):
            return middle.temperature_at(x[..., None]) + by

        run = replace(
            pin, material=replace(pin.material, density=8900, specific_heat=385), time=ff.Transient(initial, 3000)
        )
        assert ff.solve(run, 1e-3).temperature.mean == pytest.approx(end.temperature.mean, abs=0.1)


def test_the_command_prints_the_folds(cli, boiling, tmp_path):
    vary = "surface.base.temperature=105:600 degC"
    code, out, _ = cli(
        "continuation", EXAMPLES / "boiling_pin.toml", "--vary", vary, "--json", "--output", tmp_path / "a.csv"
    )
    assert (code, json.loads(out)["folds"]) == (0, pytest.approx(boiling.folds))
    assert len((tmp_path / "a.csv").read_text().splitlines()) == len(boiling.values) + 1


@pytest.mark.parametrize("base", [400, 200])
@pytest.mark.parametrize("length", [0.05, 1, 3])
def test_a_flux_with_a_pole_in_h_converges_on_a_long_fin(base, length):
    """The first integral gives the heat from the two ends' temperatures. Most of a long fin is at the ambient."""
    air = ff.Convection(lambda T: 300 * abs(T - 300) ** -0.25, 300)
    solution = ff.solve(
        ff.Problem(ff.PinFin(length, 0.005), ff.Material(200), {"base": ff.FixedTemperature(base), "faces": air})
    )
    tip = abs(solution.temperature_at(length) - 300)
    heat = math.sqrt(2 * 200 * math.pi**2 * 0.005**3 / 4 * 300 * (100**1.75 - tip**1.75) / 1.75)
    assert abs(solution.heat_rate["faces"]) == pytest.approx(heat, rel=2e-5)


@pytest.mark.parametrize(
    ("between", "message"),
    [((1, 2), "one key"), ({"surface.base.temperature": (400, 400)}, "differ"), ({"fin.shape": (1, 2)}, "fin.shape")],
)
def test_a_bad_parameter_is_refused(between, message):
    with pytest.raises(ff.InputError, match=message):
        ff.continuation(EXAMPLES / "boiling_pin.toml", between)
