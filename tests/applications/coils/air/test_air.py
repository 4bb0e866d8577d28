"""Air that warms, wet fins and whole sheets."""

import math
from dataclasses import replace

import numpy as np
import psychrolib
import pytest
from fins import (
    COLD,
    HEXAGON,
    HOT,
    PIN,
    RECTANGLE,
    RECTANGLE_EFFICIENCY,
    STRIP,
    along_the_fin,
    cooled,
    example,
    imbalance,
)

import finfem as ff
from finfem.model.properties import moist_air

psychrolib.SetUnitSystem(psychrolib.SI)
SHEET = ff.SheetFin(RECTANGLE.tube, 25e-3, 32e-3, 0.15e-3, rows=2, tubes_per_row=2)
TUBES = {"tube_1_1": 310.0, "tube_1_2": 330.0, "tube_2_1": 380.0, "tube_2_2": 350.0}


def streamed(fin, k=200.0, capacity_rate=6.4, base="base", h=80.0):
    return cooled(fin, k, h, base=base, air={"capacity_rate": capacity_rate})


@pytest.mark.parametrize("C", [0.2, 1, 10])
def test_the_slotted_fin_is_szucss(C):
    solution = ff.solve(streamed(STRIP, (0, 200), 6.4 * C, "bottom"), 1e-5)
    found = solution.air.inlet_efficiency, solution.air.log_mean_efficiency
    assert found == pytest.approx(ff.classical.szucs_efficiency(C, 0.6**0.5), rel=1e-5)
    fin, air = ff.classical.szucs_temperatures(C, 0.6**0.5, 0.5, 0.4)
    assert solution.temperature_at((0.02, 0.006)) == pytest.approx(COLD + 100 * fin, abs=0.01)
    assert solution.air_field.at(np.array([[0.02, 0.006]]))[0] == pytest.approx(COLD + 100 * air, abs=0.05)


def test_conduction_along_the_flow_and_a_tube_agree_with_ngsolve():
    assert ff.solve(example("szucs_slotted", material__conductivity=200)).heat_rate["air"] == pytest.approx(
        2.17118746, rel=5e-4
    )
    assert ff.solve(example("air_round_tube")).heat_rate["air"] == pytest.approx(1.48818509, rel=5e-4)


@pytest.mark.parametrize("capacity_rate", [0.02, 0.5, 50])
@pytest.mark.parametrize(
    "fin", [replace(RECTANGLE, slits=[[(8e-3, -1e-2), (1e-2, -1e-2), (1e-2, 1e-2)]]), replace(SHEET, cuts=[1])]
)
def test_the_air_gains_what_the_fin_loses_however_slow_it_is(fin, capacity_rate):
    solution = ff.solve(streamed(fin, capacity_rate=capacity_rate), 2e-3)
    width = 25e-3 * getattr(fin, "tubes_per_row", 1)
    assert solution.heat_rate["air"] == pytest.approx(
        capacity_rate * width * (solution.air.outlet_temperature - COLD), rel=1e-9
    )
    assert COLD < solution.air.outlet_temperature < HOT + 0.2
    assert imbalance(solution) < 1e-8


def test_fast_air_does_not_warm():
    assert ff.solve(streamed(RECTANGLE, 204, 1e6, h=100)).efficiency == pytest.approx(RECTANGLE_EFFICIENCY, rel=1e-4)


def test_moist_air_agrees_with_psychrolib():
    for celsius in (0.5, 10, 27, 60):
        for pressure in (80e3, 101325):
            expected = psychrolib.GetHumRatioFromRelHum(celsius, 0.6, pressure)
            assert moist_air.humidity_ratio(celsius + 273.15, pressure, 0.6) == pytest.approx(expected, rel=1e-9)
        vapour = (psychrolib.GetMoistAirEnthalpy(celsius, 0.02) - psychrolib.GetMoistAirEnthalpy(celsius, 0.01)) / 0.01
        assert moist_air.latent_heat(celsius + 273.15) == pytest.approx(vapour - 4186 * celsius)
    for celsius in (-30, -5):
        assert moist_air.saturation_pressure(celsius + 273.15) == pytest.approx(psychrolib.GetSatVapPres(celsius))
    assert moist_air.specific_heat(0.01) == pytest.approx(
        psychrolib.GetMoistAirEnthalpy(21, 0.01) - psychrolib.GetMoistAirEnthalpy(20, 0.01)
    )


@pytest.mark.parametrize(("humidity", "share"), [(0.2, "dry"), (0.45, "partly"), (0.95, "wet")])
def test_a_wet_pin_agrees_with_a_boundary_value_solver(humidity, share):
    w_air = psychrolib.GetHumRatioFromRelHum(27, humidity, 101325)
    w_sat = np.vectorize(lambda T: psychrolib.GetSatHumRatio(T - 273.15, 101325))

    def loss(T, x):
        latent = (2501e3 - 2326 * (T - 273.15)) / (1006 + 1860 * w_air) * np.minimum(0, w_sat(T) - w_air)
        return 100 * math.pi * 5e-3 * (T - 300.15 + latent)

    exact = along_the_fin(lambda T, x: 180 * math.pi * 6.25e-6, loss, 0.05, 283.15)
    surfaces = {"base": ff.FixedTemperature(283.15), "faces": ff.Convection(100, 300.15, relative_humidity=humidity)}
    solution = ff.solve(ff.Problem(PIN, ff.Material(180), surfaces))
    wet = solution.wet
    assert solution.heat_rate["faces"] == pytest.approx(exact(0.0)[1], rel=1e-5)
    assert wet.sensible_heat_rate + wet.latent_heat_rate == pytest.approx(solution.heat_rate["faces"])
    assert wet.condensate_rate * 2.47e6 == pytest.approx(-wet.latent_heat_rate, rel=5e-3)
    expected = (w_sat(exact(np.linspace(0, 0.05, 4000))[0]) < w_air).mean()
    assert wet.area_fraction == pytest.approx(expected, abs=5e-3)
    assert {0: "dry", 1: "wet"}.get(expected, "partly") == share


def test_a_stream_loses_the_water_that_condenses():
    surfaces = {
        "base": ff.FixedTemperature(280),
        "faces": ff.Convection(60, 300, relative_humidity=0.7, capacity_rate=3),
    }
    solution = ff.solve(ff.Problem(RECTANGLE, ff.Material(204), surfaces))
    inlet = psychrolib.GetHumRatioFromRelHum(26.85, 0.7, 101325)
    dry_air = 3 * 25e-3 / (1006 + 1860 * inlet)
    assert solution.wet.condensate_rate == pytest.approx(
        dry_air * (inlet - solution.air.outlet_humidity_ratio), rel=1e-6
    )
    assert solution.wet.sensible_heat_rate == pytest.approx(
        3 * 25e-3 * (solution.air.outlet_temperature - 300), rel=1e-6
    )


def test_supersaturated_outlet_air_gets_a_warning():
    air = ff.Convection(80, 305, relative_humidity=0.95, capacity_rate=3, on="faces")
    with pytest.warns(ff.FinfemWarning, match="Fog") as caught:
        solution = ff.solve(ff.Problem(RECTANGLE, ff.Material(200), {"base": ff.FixedTemperature(278), "air": air}))
    outlet = solution.air.outlet_temperature - 273.15, solution.air.outlet_humidity_ratio, 101325
    assert f"{psychrolib.GetRelHumFromHumRatio(*outlet):.0%}" in str(caught[0].message)
    assert "sensible heat only" in repr(solution)


def test_surface_efficiency_in_a_stream_follows_its_formula():
    solution = ff.solve(streamed(replace(RECTANGLE, fins_per_inch=12.7), capacity_rate=1))
    tube = math.pi * 10e-3 * 1.85e-3
    assert solution.surface_efficiency == pytest.approx(
        (solution.efficiency * solution.area + tube) / (solution.area + tube)
    )


def test_frost_is_warned_of():
    with pytest.warns(ff.FinfemWarning, match="frost"):
        ff.solve(example("partly_wet", surface__base__temperature="-5 degC"))


@pytest.mark.parametrize("fin", [HEXAGON, PIN])
def test_a_stream_is_refused_where_it_has_no_inlet(fin):
    with pytest.raises(ff.InputError, match=r"surface\.air\.capacity_rate"):
        streamed(fin)


def sheet(fin=SHEET, contact=None, **air):
    held = {name: ff.FixedTemperature(T, contact) for name, T in TUBES.items()}
    return ff.solve(ff.Problem(fin, ff.Material(204), {**held, "faces": ff.Convection(100, 300, **air)}))


def test_equal_tubes_in_line_each_have_their_rectangle():
    solution = ff.solve(cooled(SHEET, h=100))
    assert solution.efficiency == pytest.approx(RECTANGLE_EFFICIENCY, rel=1e-5)
    assert solution.tube_heat_rate == pytest.approx(dict.fromkeys(TUBES, -9.82377614), rel=1e-5)


def test_tubes_are_numbered_by_row_from_the_lower_left():
    solution = sheet(replace(SHEET, layout="staggered"))
    centres = {"tube_1_1": (16, 12.5), "tube_1_2": (16, 37.5), "tube_2_1": (48, 25), "tube_2_2": (48, 50)}
    assert {
        name: solution.temperature_at(((x + 5) / 1e3, y / 1e3)) for name, (x, y) in centres.items()
    } == pytest.approx(TUBES)


@pytest.mark.parametrize("settings", [{}, {"contact": 1e5}, {"capacity_rate": 5.0}])
def test_conductances_give_each_tubes_heat(settings):
    solution = sheet(**settings)
    found, T = solution.conductances, np.array(list(TUBES.values()))
    given = (found.between * (T[:, None] - T)).sum(axis=1) + found.to_air * (T - 300)
    assert found.tubes == tuple(TUBES)
    assert given == pytest.approx([-solution.heat_rate[name] for name in TUBES], rel=1e-8)
    assert np.allclose(found.between, found.between.T) == ("capacity_rate" not in settings)


def test_a_cut_stops_the_heat_between_rows():
    between = sheet(replace(SHEET, cuts=[1])).conductances.between
    assert between[:2, 2:] == pytest.approx(np.zeros((2, 2)), abs=1e-14)
    assert between[0, 1] > 1e-3
