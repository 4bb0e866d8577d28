import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

import finfem as ff
from finfem.applications.coils.correlations.flue_gas import PROPERTIES

METHANE = ff.FlueGas("Natural gas", 0.15)


def test_methane_burns_to_canteras_mixture_with_its_properties():
    assert [*METHANE.mole_fractions.values()] == pytest.approx([0.08366534, 0.1673307, 0.0250996, 0.7239044, 0, 0])
    for T, viscosity, heat in [(400, 2.084e-5, 1122), (800, 3.503e-5, 1237), (1200, 4.664e-5, 1344)]:
        assert METHANE.at(T).viscosity == pytest.approx(viscosity, rel=0.016)
        assert METHANE.at(T).specific_heat == pytest.approx(heat, rel=3e-3)
    assert METHANE.at(800).conductivity == pytest.approx(0.059515, rel=2e-3)


def test_an_analysis_by_mass_and_a_composition_give_the_same_gas():
    by_mass = ff.FlueGas({"c": 12.011 / 16.043, "H": 4.032 / 16.043}, 0.15)
    assert by_mass.mole_fractions == pytest.approx(METHANE.mole_fractions)
    assert ff.FlueGas(composition=by_mass.mole_fractions).at(700).prandtl == pytest.approx(METHANE.at(700).prandtl)


def test_the_mixture_that_is_air_has_airs_properties():
    air = ff.FlueGas(composition={"N2": 0.7812, "O2": 0.2096, "Ar": 0.0092}).at(650, 9e4)
    expected = [PropsSI(key, "T", 650, "P", 9e4, "Air") for key in "DVLC"]
    assert [air.density, air.viscosity, air.conductivity, air.specific_heat] == pytest.approx(expected, rel=0.012)


@pytest.mark.parametrize(
    ("water", "T", "path", "emissivity"), [(0.1, 600, 0.003, 0.04639381), (0.2, 1200, 0.3, 0.3095606)]
)
def test_emissivity(water, T, path, emissivity):
    gas = ff.FlueGas(composition={"CO2": 0.1, "H2O": water, "N2": 0.9 - water})
    assert gas.emissivity(T, 101325, path / (0.1 + water)) == pytest.approx(emissivity, rel=1e-6)


@pytest.mark.parametrize("T", [600, 900, 1500])
@pytest.mark.parametrize("beam_length", [0.01, 0.1, 1.0])
def test_more_carbon_dioxide_never_radiates_less(T, beam_length):
    gases = [ff.FlueGas(composition={"CO2": c, "H2O": 0.13, "N2": 0.87 - c}) for c in np.linspace(0, 0.2, 21).tolist()]
    emissivities = [gas.emissivity(T, 101325, beam_length) for gas in gases]
    assert np.diff(emissivities).min() > -1e-12


def test_at_the_highest_pressure_of_its_range_the_gas_is_nearly_ideal():
    """Each of CoolProp's real gases is at its partial pressure, and 60 K above the water's dew point."""
    _, pressure = PROPERTIES.ranges["pressure"].ends
    density = 0.0
    heat_capacity = 0.0
    for species, name in {"CO2": "CO2", "H2O": "Water", "O2": "Oxygen", "N2": "Nitrogen"}.items():
        state = "T", 450, "P", pressure * METHANE.mole_fractions[species], name
        density += PropsSI("D", *state)
        heat_capacity += PropsSI("D", *state) * PropsSI("C", *state)
    gas = METHANE.at(450, pressure)
    assert [gas.density, gas.specific_heat] == pytest.approx([density, heat_capacity / density], rel=0.02)


@pytest.mark.parametrize(("water", "ppm", "celsius"), [(0.1, 10, (46.064, 137.304)), (0.15, 1, (54.242, 120.367))])
def test_dew_points(water, ppm, celsius):
    gas = ff.FlueGas(composition={"H2O": water, "SO2": 20e-6 * ppm, "N2": 1 - water - 20e-6 * ppm})
    assert [T - 273.15 for T in gas.dew_points(101325)] == pytest.approx(celsius, abs=0.02)
    assert METHANE.dew_points(101325)[1] is None


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"fuel": "methan", "excess_air": 0.1}, "Did you mean 'methane'"),
        ({"fuel": "methane"}, "excess_air"),
        ({"fuel": {"C": 86, "H": 14}, "excess_air": 0.1}, "fuel.C: must be a number from 0 to 1"),
        ({"fuel": {"ash": 1}, "excess_air": 0.1}, "needs no air"),
        ({"fuel": 3, "excess_air": 0.1}, "give each of its parts"),
        ({"composition": {"CO2": 0.1, "N2": 0.7}}, "add up to 0.8"),
        ({"composition": {"CO": 0.3, "N2": 0.7}}, "composition.CO: is not known"),
        ({}, "give either"),
    ],
)
def test_bad_input_is_refused(keys, words):
    with pytest.raises(ff.InputError, match=words):
        ff.FlueGas(**keys)
