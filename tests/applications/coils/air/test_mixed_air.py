"""Coils, from a face velocity to their data sheet."""

import math
from dataclasses import replace

import numpy as np
import psychrolib
import pytest
from fins import EXAMPLES, RECTANGLE, cooled, example, imbalance

import finfem as ff

psychrolib.SetUnitSystem(psychrolib.SI)
FLUID = ff.Fluid(1.177, 1.854e-5, 0.02638, 1006.4)
COIL = ff.CoilFin(ff.RoundTube(10.23e-3), 25.4e-3, 22e-3, 0.13e-3, 2, "staggered", pitch=2e-3)
CAPACITY_PER_VELOCITY = 1.177 * 1006.4 * 25.4e-3 * 2e-3


def coil(fin=COIL, k=204, base=None, **air):
    air = {"velocity": 2, "ambient": 300, "fluid": FLUID} | air
    rows = base if isinstance(base, dict) else {"base": base or ff.FixedTemperature(320)}
    return ff.Problem(fin, ff.Material(k), {**rows, "air": ff.Convection(**air, on="faces")})


def isothermal(problem):
    with pytest.warns(ff.FinfemWarning, match="implausible"):
        return ff.solve(replace(problem, material=ff.Material(1e9)))


@pytest.mark.parametrize(
    ("velocity", "h", "effectiveness", "pressure_drop"),
    [(1, 48.34345, 0.7606784, 7.673662), (2, 64.48128, 0.6007487, 21.46098), (4, 85.76164, 0.4416606, 64.52665)],
)
def test_the_tested_kind_of_coil_gives_the_correlations_own_rating(velocity, h, effectiveness, pressure_drop):
    solution = ff.solve(coil(replace(COIL, tubes_per_row=10, finned_length=0.5), velocity=velocity))
    assert (solution.air.h, solution.air.pressure_drop) == pytest.approx((h, pressure_drop), rel=1e-6)
    assert solution.coil.capacity == pytest.approx(
        2500 * velocity * CAPACITY_PER_VELOCITY * 20 * effectiveness, rel=3e-5
    )
    assert solution.coil.ua == pytest.approx(
        -2500 * velocity * CAPACITY_PER_VELOCITY * math.log(1 - effectiveness), rel=1e-4
    )
    assert 0.95 * h < solution.air.applied_h < h
    assert sum(solution.coil.row_share.values()) == pytest.approx(1)


@pytest.mark.parametrize("tube", [COIL.tube, ff.OvalTube(14e-3, 7e-3, offset=(1e-3, 0)), ff.FlatTube(15e-3, 4e-3)])
@pytest.mark.parametrize("layout", ["inline", "staggered"])
def test_isothermal_fins_and_collars_follow_epsilon_ntu(tube, layout):
    fin = replace(COIL, tube=tube, layout=layout, rows=3)
    solution = isothermal(coil(fin, h=70))
    assert solution.area == pytest.approx(3 * fin.air_side_area, rel=1e-6)
    assert solution.air.outlet_temperature == pytest.approx(
        320 - 20 * math.exp(-70 * solution.area / (2 * CAPACITY_PER_VELOCITY)), abs=1e-4
    )


def test_cut_rows_each_have_their_own_tube_side():
    fin, bore = replace(COIL, tube=ff.RoundTube(10.23e-3, wall=0.5e-3), cuts=[1]), 10.23e-3 - 0.26e-3 - 1e-3
    rows = {
        f"row_{i}": ff.FixedTemperature(T, collar_conductance=8e3, inside_h=2e3, wall_conductivity=16)
        for i, T in [(1, 310), (2, 350)]
    }
    resistance = (1 / (8e3 * 10.23e-3) + 1 / (2e3 * bore) + math.log(1 + 1e-3 / bore) / 32) / (math.pi * 2e-3)
    air_side = 1 / (2 * CAPACITY_PER_VELOCITY * -math.expm1(-70 * fin.air_side_area / (2 * CAPACITY_PER_VELOCITY)))
    first = 10 / (resistance + air_side)
    second = (50 - first / (2 * CAPACITY_PER_VELOCITY)) / (resistance + air_side)
    solution = isothermal(coil(fin, base=rows, h=70))
    assert solution.coil.row_heat_rate == pytest.approx({"row_1": -first, "row_2": -second}, rel=1e-4)


@pytest.mark.filterwarnings("ignore:.*outside the range")
@pytest.mark.filterwarnings("ignore:.*carry water off")
@pytest.mark.parametrize(("velocity", "humidity"), [(0.1, 0.6), (2, 0.4), (2, 0.98), (4, 1.0)])
def test_wet_air_keeps_its_energy_and_water_and_is_never_supersaturated(velocity, humidity):
    solution = ff.solve(
        coil(base=ff.FixedTemperature(279), fluid=None, ambient=305, velocity=velocity, relative_humidity=humidity)
    )
    entering, air = psychrolib.GetHumRatioFromRelHum(31.85, humidity, 101325), solution.air
    dry_flow = velocity * 25.4e-3 * 2e-3 / psychrolib.GetMoistAirVolume(31.85, entering, 101325)
    outlet = air.outlet_temperature - 273.15, air.outlet_humidity_ratio
    assert solution.wet.condensate_rate == pytest.approx(dry_flow * (entering - outlet[1]), rel=1e-4)
    enthalpy = dry_flow * (psychrolib.GetMoistAirEnthalpy(31.85, entering) - psychrolib.GetMoistAirEnthalpy(*outlet))
    drained = solution.wet.condensate_rate * 4186 * (solution.temperature.mean - 273.15)
    assert solution.coil.capacity == pytest.approx(enthalpy - drained, rel=8e-3)
    saturation = psychrolib.GetRelHumFromHumRatio(*outlet, 101325)
    assert saturation <= 1 + 1e-9
    assert (saturation > 0.9999) == (humidity > 0.9 or velocity < 1)
    assert imbalance(solution) < 1e-8


def test_the_estimate_covers_a_gas_cooler():
    rows = {"row_1": ff.FixedTemperature(310), "row_2": ff.FixedTemperature(380)}
    problem = coil(k=lambda T: 150 + T / 5, base=rows, velocity=0.7)
    rough, fine = ff.solve(problem), ff.solve(problem, 1e-5)
    assert rough.heat_rate == pytest.approx(fine.heat_rate, abs=rough.heat_rate_error)
    assert rough.coil.row_share["row_1"] < 0  # The hot row heats it through the fin.


@pytest.mark.parametrize(
    "law", [{"j": "= 0.14*Re^-0.328"}, {"nusselt": lambda Re, Pr: 0.14 * Re**0.672 * Pr ** (1 / 3)}]
)
def test_a_law_of_ones_own_is_used_as_it_is(law):
    values = {f"surface.air.{key}": value for key, value in (law | {"f": "= 0.5*Re^-0.3"}).items()}
    air = ff.solve(ff.load(EXAMPLES / "evaporator.toml", values | {"fin.layout": "inline"})).air
    assert (air.j, air.f, air.h) == pytest.approx(
        (0.14 * air.reynolds**-0.328, 0.5 * air.reynolds**-0.3, air.applied_h)
    )


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (lambda: coil(velocity=0.2), "surface.air.velocity: Re = 2"),
        (lambda: coil(replace(COIL, rows=8)), "fin.rows: 8 is outside"),
        (lambda: coil(base=ff.FixedTemperature(320, collar_conductance=1e4)), "counts twice"),
        (
            lambda: coil(replace(COIL, slits=[[(2e-3, -3e-3), (3e-3, -3e-3), (3e-3, 3e-3), (2e-3, 3e-3)]])),
            "count twice",
        ),
        (lambda: coil(replace(COIL, pattern="wavy", wave_height=1.7e-3, wavelength=9e-3)), "θ = 20.7°"),
        (
            lambda: coil(
                replace(COIL, pattern="wavy", wave_height=1.2e-3, wavelength=10e-3), correlation="herringbone_fin"
            ),
            "herringbone",
        ),
    ],
)
def test_what_the_correlation_does_not_cover_gets_a_warning(problem, words):
    with pytest.warns(ff.FinfemWarning, match=words):
        ff.solve(problem())


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (lambda: coil(replace(COIL, layout="inline")), "surface.air.h: no correlation covers in-line.*laminar"),
        (lambda: coil(velocity=None, fluid=None, h=50), "needs its face velocity"),
        (lambda: coil(h=50, h_multiplier=1.1), "used as it is"),
        (lambda: coil(replace(COIL, pattern="louvred")), "louvre_height: is missing"),
        (lambda: coil(base=ff.FixedTemperature(320, wall_conductivity=390)), "tube.wall"),
        (lambda: coil(replace(RECTANGLE, pitch=2e-3)), "surface.air.h: is needed"),
    ],
)
def test_refusals(problem, words):
    with pytest.raises(ff.InputError, match=words):
        ff.solve(problem())


def test_a_velocity_gives_the_stream_of_another_shape():
    fin = replace(RECTANGLE, pitch=2e-3)
    by_rate = ff.solve(cooled(fin, air={"capacity_rate": 1.177 * 1006.4 * 1.5 * 2e-3}))
    assert ff.solve(cooled(fin, air={"velocity": 1.5, "fluid": FLUID})).heat_rate == pytest.approx(by_rate.heat_rate)


def test_the_studies_take_a_coil():
    tuned = ff.solve(example("evaporator", surface__air__h_multiplier=0.9, surface__air__pressure_drop_multiplier=1.3))
    test = {"coil.capacity": tuned.coil.capacity, "air.pressure_drop": tuned.air.pressure_drop}
    fit = ff.fit(example("evaporator"), ["surface.air.h_multiplier", "surface.air.pressure_drop_multiplier"], test)
    assert list(fit.values.values()) == pytest.approx([0.9, 1.3], rel=1e-3)
    best = ff.optimize(
        coil(replace(COIL, finned_length=0.5)),
        {"fin.pitch": (1.3e-3, 3e-3)},
        maximize="coil.capacity",
        constraints={"air.pressure_drop": (None, "25 Pa")},
    )
    assert best.solution.air.pressure_drop == pytest.approx(25, rel=1e-4)
    rating = ff.compare(coil()).rating
    assert rating["usual"] == pytest.approx(rating["fem"], rel=3e-5)
    frame = ff.sweep(coil(), vary={"fin.rows": [1, 2], "surface.air.fluid.density": [1.177]})
    assert np.diff(frame["coil.capacity"]) > 0


def test_the_conductance_takes_a_formula_for_the_tubes_where_they_are():
    by_rows = {"row_1": ff.FixedTemperature(311), "row_2": ff.FixedTemperature(333)}
    formula = ff.FixedTemperature(lambda x: np.where(x < 22e-3, 311, 333))
    assert ff.solve(coil(base=formula)).coil.ua == pytest.approx(ff.solve(coil(base=by_rows)).coil.ua, rel=1e-3)


def test_the_thermal_resistance_is_the_whole_coils():
    solution = ff.solve(coil(replace(COIL, tubes_per_row=10, finned_length=0.5)))
    assert solution.thermal_resistance == pytest.approx(20 / solution.coil.capacity)


@pytest.mark.parametrize("velocity", [0.05, 0.008, 0.0005])
def test_air_that_has_nearly_stopped_leaves_at_the_tubes_temperature(velocity):
    solution = ff.solve(coil(velocity=velocity, h=40, f=0.1))
    assert solution.coil.capacity == pytest.approx(20 * velocity * CAPACITY_PER_VELOCITY, rel=1e-4)


def test_fouling_on_a_row_is_in_series_with_the_inside_h():
    walled = replace(COIL, tube=ff.RoundTube(10.23e-3, wall=0.4e-3))
    fouled, poorer = (
        ff.solve(coil(walled, base=ff.FixedTemperature(320, wall_conductivity=390, **inside)))
        for inside in ({"inside_h": 2000, "fouling": 5e-4}, {"inside_h": 1000})
    )
    assert fouled.coil.capacity == pytest.approx(poorer.coil.capacity, rel=1e-9)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"base": ff.FixedTemperature(320, inside_h=2000)}, "no tube.wall.*collar"),
        ({"ambient": 368, "relative_humidity": 0.8, "fluid": None}, "66% steam"),
        ({"base": ff.FixedTemperature(263), "ambient": 278, "relative_humidity": 0.8}, "13 % more latent heat"),
    ],
)
def test_what_a_coil_assumes_is_said(keys, words):
    with pytest.warns(ff.FinfemWarning, match=words):
        ff.solve(coil(**keys))
