"""The air of pin sinks. `tests/families/pins.py` sweeps their correlations."""

import math
from dataclasses import replace

import ht
import numpy as np
import pytest
from fins import imbalance
from sinks import AIR, heated, isothermal

import finfem as ff
from finfem.applications.sinks.correlations import pins
from finfem.applications.sinks.correlations.pins import PinBank
from finfem.applications.sinks.flow.pin_bank import PinValidity, bank_of, through_pins

PINS = ff.PinSink(0.02, 0.02, 2e-3, (5, 5), 0.015, 2e-3)
LONG_TUBES = PinBank(across=2, along=2, height=1e6, rows=20, per_row=10_000, is_staggered=False)
KEY = "surface.air.velocity"

pytestmark = pytest.mark.filterwarnings("ignore:.*conductivity.*is implausible")


def ducted(sink, velocity):
    return through_pins(sink, sink.width, sink.fin_height, velocity, AIR)


@pytest.mark.parametrize(("is_staggered", "loss", "nusselt"), [(False, 0.21794, 25.33), (True, 0.48556, 30.55)])
def test_long_pins_have_the_values_of_the_published_formulas(is_staggered, loss, nusselt):
    """These were worked out apart from the product, from Shah and Sekulić's form with the Hagen number."""
    bank = LONG_TUBES._replace(is_staggered=is_staggered)
    assert pins.bank_loss(2000, bank) / bank.rows == pytest.approx(loss, rel=1e-3)
    assert pins.pin_nusselt(2000, 0.7, bank) == pytest.approx(nusselt, rel=1e-3)


def test_a_single_row_has_gnielinskis_nusselt_number():
    """That of ht is on half the girth, and on the velocity before the row."""
    on_the_girth = ht.Nu_HEDH_tube_bank(1000 * math.pi / 2, 0.7, 1.0, 1, 2.0, 2.0)
    assert pins.pin_nusselt(2000, 0.7, LONG_TUBES._replace(rows=1)) == pytest.approx(on_the_girth / (math.pi / 2))


@pytest.mark.parametrize("reynolds", [30, 300, 3000])
def test_staggered_pins_far_apart_are_like_lone_cylinders(reynolds):
    """A lone cylinder's drag coefficient is between about 1 and 2 here.

    The wakes of a fast flow raise the h of a bank. In a slow one Martin's h is low, which its scatter says.
    """
    bank = LONG_TUBES._replace(across=12, along=12, is_staggered=True)
    assert 0.8 < pins.pin_drag(reynolds, bank) < 2
    lone = ht.Nu_cylinder_Churchill_Bernstein(reynolds, 0.7)
    assert 0.65 < pins.pin_nusselt(reynolds, 0.7, bank) / lone < 1.5


@pytest.mark.parametrize("layout", ["inline", "staggered"])
def test_thinner_pins_lose_less_pressure_far_beyond_the_tested_pitches(layout):
    sinks = [ff.PinSink(0.03, 0.03, 3e-3, (5, 5), 0.015, diameter, layout) for diameter in np.geomspace(5e-3, 1e-4, 40)]
    assert (np.diff([ducted(sink, 4).pressure_drop for sink in sinks]) < 0).all()


def test_thin_staggered_pins_lose_what_three_correlations_give():
    """Jakob's, Žukauskas's and Gaddis and Gnielinski's give 26 to 41 Pa for whole rows, and we allow 30 % more."""
    sink = ff.PinSink(0.03, 0.03, 3e-3, (5, 5), 0.015, 1.5e-3, "staggered")
    assert 0.7 * 26 < ducted(sink, 4).pressure_drop < 1.3 * 41


def test_with_hardly_any_pins_a_thin_duct_has_poiseuilles_pressure_drop():
    sink = ff.PinSink(0.5, 0.5, 1e-3, (2, 2), 2e-4, 1e-4)
    found = ducted(sink, 0.1)
    assert found.pressure_drop == pytest.approx(12 * AIR.viscosity * 0.1 * 0.5 / 2e-4**2, rel=5e-3)
    assert found.floor_h == pytest.approx(4.86 * AIR.conductivity / 4e-4, rel=5e-3)


@pytest.mark.parametrize("layout", ["inline", "staggered"])
def test_pins_in_a_duct_pass_the_heat_of_effectiveness_ntu(layout):
    sink = replace(PINS, layout=layout)
    solution = isothermal(sink, velocity=1, fluid=AIR)
    air = ducted(sink, 1)
    count = len(sink.centres())
    conductance = air.pin_h * count * math.pi * 2e-3 * 0.015 + air.floor_h * (4e-4 - count * math.pi * 1e-6)
    capacity_rate = AIR.density * 0.02 * 0.015 * AIR.specific_heat
    heat = -50 * capacity_rate * math.expm1(-conductance / capacity_rate)
    assert solution.heat_rate["air"] == pytest.approx(heat, rel=2e-3)
    assert imbalance(solution) < 1e-6


def test_the_floor_and_the_pins_each_have_their_own_h():
    """The pins conduct so badly that their efficiency is low, so one mean h would pass more heat."""
    water = ff.Fluid(density=1000, viscosity=1e-3, conductivity=0.6, specific_heat=4200)
    sink = replace(PINS, base_thickness=1e-3, inserts={"base": [[0, 0, 0], [0.02, 0.02, 1e-3]]})
    surfaces = {"bottom": ff.FixedTemperature(301), "faces": ff.Convection(ambient=300, velocity=0.3, fluid=water)}
    problem = ff.Problem(sink, ff.Material(400), surfaces, regions={"base": ff.Material(1e7)})
    flow = through_pins(sink, 0.02, 0.015, 0.3, water)
    fin_parameter = math.sqrt(4 * flow.pin_h / (400 * 2e-3)) * 0.015
    efficiency = math.tanh(fin_parameter) / fin_parameter
    conductance = efficiency * flow.pin_h * 25 * math.pi * 3e-5 + flow.floor_h * (4e-4 - 25 * math.pi * 1e-6)
    capacity_rate = 1000 * 0.3 * 3e-4 * 4200
    heat = -capacity_rate * math.expm1(-conductance / capacity_rate)
    assert ff.solve(problem, 2e-2).heat_rate["faces"] == pytest.approx(heat, rel=0.015)


@pytest.mark.parametrize(
    ("changes", "reynolds", "prandtl", "start", "end"),
    [
        ({}, 2e5, 0.7, f"{KEY}: Re = 2e+05 ", "so h is extrapolated"),
        ({}, 500, 0.02, "surface.air.fluid: Pr = 0.02 ", "so h is extrapolated"),
        ({"width": 0.04}, 500, 0.7, "fin.pin_diameter: ", "so h and the pressure drop are extrapolated"),
        ({"length": 0.011}, 500, 0.7, "fin.pin_diameter: ", "so the pressure drop is extrapolated"),
        ({"length": 0.012, "pins": (3, 5)}, 500, 0.7, "fin.pins: ", "so the pressure drop is extrapolated"),
        ({"fin_height": 4e-3}, 500, 0.7, "fin.fin_height: ", "so h and the pressure drop are extrapolated"),
    ],
)
def test_each_input_out_of_range_gets_one_warning_and_an_extrapolated_scatter(changes, reynolds, prandtl, start, end):
    validity = PinValidity(bank_of(replace(PINS, **{"width": 0.028} | changes)), reynolds, prandtl)
    [warning] = validity.warnings(KEY)
    assert warning.startswith(start) and warning.endswith(end)
    h, drop = validity.scatters(has_bypass=False)
    assert h == (pins.H.extrapolated() if "so h" in end else pins.H)
    assert drop == (pins.PRESSURE_DROP.extrapolated() if "drop" in end else pins.PRESSURE_DROP)


@pytest.mark.parametrize(("reynolds", "has_bypass", "word"), [(500, True, "bypass"), (50, False, "faster flow")])
def test_neither_a_bypass_nor_a_slow_flow_was_measured(reynolds, has_bypass, word):
    for scatter in PinValidity(bank_of(PINS), reynolds, 0.7).scatters(has_bypass):
        assert scatter.basis.startswith("not compared with measurements") and word in scatter.basis


@pytest.mark.parametrize(("pitch", "is_measured"), [(1.33, False), (2.4, False), (2.6, True), (3.13, True)])
def test_only_pins_about_as_far_apart_as_the_measured_ones_claim_their_band(pitch, is_measured):
    validity = PinValidity(bank_of(PINS)._replace(across=pitch), 500, 0.7)
    assert not list(validity.warnings(KEY))
    for scatter in validity.scatters(has_bypass=False):
        assert ("covers 9 in 10" if is_measured else "three diameters apart") in scatter.basis


def test_a_case_warns_of_its_pitch():
    problem = heated(replace(PINS, width=0.04), ff.Convection(ambient=300, velocity=2), on="bottom")
    with pytest.warns(ff.FinfemWarning, match=r"fin\.pin_diameter: .* pitch of 4 diameters is outside"):
        ff.solve(problem, 5e-2)


def test_with_a_given_h_the_pressure_drop_still_warns():
    problem = heated(replace(PINS, width=0.04), ff.Convection(80, ambient=300, velocity=2), on="bottom")
    with pytest.warns(ff.FinfemWarning, match="pitch of 4 diameters .* so the pressure drop is extrapolated"):
        ff.solve(problem, 0.05)
