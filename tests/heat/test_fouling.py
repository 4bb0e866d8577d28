"""A deposit between the metal and what acts on it."""

import math
from dataclasses import replace

import numpy as np
import pytest
from fins import COLD, HEXAGON, PIN, RING, STRIP, along_the_fin, cooled, example, imbalance
from scipy.constants import sigma
from scipy.optimize import brentq

import finfem as ff


def test_with_convection_alone_it_is_a_resistance_in_series():
    problem = cooled(RING, 200, 80, air={"fouling": 0.005})
    exact = ff.classical.annular(80 / 1.4, 200, 0.38e-3, 25.4e-3, 57.15e-3)
    solution = ff.solve(problem)
    assert solution.efficiency == pytest.approx(exact, rel=1e-6)
    assert solution.heat_rate["air"] == pytest.approx(exact * 80 / 1.4 * 100 * solution.area, rel=1e-6)
    assert ff.efficiency_curve(problem, 100, tolerance=1e-4)(80) == pytest.approx(exact, rel=1e-4)
    assert ff.compare(problem).efficiency["exact"] == pytest.approx(exact)


def test_convection_and_radiation_act_at_the_outer_temperature():
    def flux(T):
        return 2 * abs(T - 1100) ** 0.5 * (T - 1100) + 0.7 * sigma * (T**4 - 1200**4)

    def through_the_deposit(T):
        return flux(brentq(lambda outer: T - outer - 0.01 * flux(outer), 0, 3000))

    gas = [ff.Convection(lambda T: 2 * abs(T - 1100) ** 0.5, 1100, fouling=0.01), ff.Radiation(0.7, 1200)]
    solution = ff.solve(ff.Problem(PIN, ff.Material(45), {"base": ff.FixedTemperature(500), "faces": gas}))
    loss = np.vectorize(lambda T, x: math.pi * 5e-3 * through_the_deposit(T))
    exact = along_the_fin(lambda T, x: 45 * math.pi * 5e-3**2 / 4, loss, 0.05, 500)
    assert solution.heat_rate["faces"] == pytest.approx(exact(0.0)[1], rel=1e-5)


def test_in_air_that_warms():
    fouled, clean = (
        ff.solve(cooled(STRIP, base="bottom", h=h, air={"capacity_rate": 3.0, "fouling": fouling}))
        for h, fouling in [(80, 0.005), (80 / 1.4, None)]
    )
    assert fouled.heat_rate == pytest.approx(clean.heat_rate, rel=1e-5)
    assert fouled.air.inlet_efficiency == pytest.approx(clean.air.inlet_efficiency, rel=1e-5)


def test_on_a_dry_coil_and_its_usual_rating():
    fouled, clean = (
        example("evaporator", surface__air__relative_humidity=None, surface__air__h=h, surface__air__fouling=fouling)
        for h, fouling in [(80, 0.005), (80 / 1.4, 0)]
    )
    assert ff.solve(fouled).coil.capacity == pytest.approx(ff.solve(clean).coil.capacity, rel=1e-3)
    assert ff.compare(fouled).efficiency["schmidt"] == pytest.approx(ff.compare(clean).efficiency["schmidt"])


def test_water_condenses_on_the_deposit_which_is_warmer_than_the_metal():
    clean, fouled = (ff.solve(example("evaporator", surface__air__fouling=fouling)) for fouling in (0, 0.004))
    assert 0 < fouled.wet.condensate_rate < 0.9 * clean.wet.condensate_rate
    assert imbalance(fouled) < 1e-8


def test_a_case_file_lays_one_deposit_under_the_whole_table():
    case = example("economizer", surface__gas__emissivity=0.5, surface__gas__fouling="0.002 m2K/W")
    assert [law.fouling for _, law in case.exposed] == [0.002, 0.002]


def test_another_table_on_a_fouled_surface_is_refused():
    problem = cooled(HEXAGON, air={"fouling": 0.001})
    with pytest.raises(ff.InputError, match="in one table"):
        ff.solve(replace(problem, surfaces={**problem.surfaces, "faces": ff.Radiation(0.5, COLD)}))
