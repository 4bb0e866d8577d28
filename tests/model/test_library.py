"""The material library."""

import math
import pickle
from dataclasses import replace

import pytest
from fins import COLD, HOT, PIN, cooled
from scipy.integrate import quad
from scipy.optimize import fsolve

import finfem as ff
from finfem.model.properties.library import LIBRARY


@pytest.mark.parametrize("name", [name for name in LIBRARY if not ff.Material(name=name).latent_heat])
def test_library_materials_solve_and_warn_beyond_their_range(name):
    entry, problem = LIBRARY[name], cooled(PIN, ff.Material(name=name.upper()), 20)
    bounds = [
        ff.classical.cylindrical_pin(20, float(entry.conductivity.at({"T": T})), 5e-3, 0.05) for T in (COLD, 300, HOT)
    ]
    assert min(bounds) - 1e-9 <= ff.solve(problem).efficiency <= max(bounds) + 1e-9
    assert entry.source
    with pytest.warns(ff.FinfemWarning, match="material.conductivity is known from"):
        ff.solve(replace(problem, surfaces={"base": ff.FixedTemperature(1250)}))


@pytest.mark.parametrize("name", [name for name in LIBRARY if ff.Material(name=name).latent_heat])
def test_a_thin_layer_of_a_library_paraffin_or_salt_stores_its_latent_heat(name):
    material = ff.Material(name=name.upper())
    solidus, liquidus = material.melting_range(2000)
    warmed = {"base": ff.FixedTemperature(liquidus + 1)}
    layer = ff.solve(ff.Problem(ff.StraightFin(2e-3, 1, 1), material, warmed, time=ff.Transient(solidus - 1, [1e5])))
    sensible = material.specific_heat * (liquidus - solidus + 2)
    assert layer.stored_energy == pytest.approx(layer.mass * (material.latent_heat + sensible), rel=1e-3)
    assert LIBRARY[name].source


def test_an_alloy_is_not_used_in_the_cold_without_a_warning():
    cold = {"base": ff.FixedTemperature(200), "air": ff.Convection(20, 220, on="faces")}
    with pytest.warns(ff.FinfemWarning, match="material.conductivity is known from"):
        ff.solve(ff.Problem(PIN, ff.Material(name="aluminium-6061"), cold))


@pytest.mark.parametrize("name", ["iron", "nickel"])
def test_the_specific_heat_in_the_cold_follows_debye(name):
    def debye(T, theta, linear):
        integral = quad(lambda x: x**4 * math.exp(x) / math.expm1(x) ** 2, 0, theta / T)[0]
        return 9 * 8314.46 / {"iron": 55.845, "nickel": 58.693}[name] * (T / theta) ** 3 * integral + linear * T

    heat = LIBRARY[name].specific_heat
    through_neighbours = fsolve(lambda p: [debye(T, *p) - heat.at({"T": T}) for T in (100, 300)], [400, 0.1])
    assert heat.at({"T": 200}) == pytest.approx(debye(200, *through_neighbours), rel=0.01)


def test_a_region_takes_its_own_library_material():
    fin = replace(PIN, regions={"all": 0.05})
    mixed = ff.solve(cooled(fin, ff.Material(1.0, 1000.0), regions={"all": ff.Material(name="copper")}))
    assert mixed.efficiency == pytest.approx(ff.solve(cooled(PIN, ff.Material(name="copper"))).efficiency)
    assert mixed.mass == pytest.approx(8933 * math.pi * 2.5e-3**2 * 0.05)


def test_only_the_librarys_own_expansion_is_a_mean_from_room_temperature():
    steel, table = ff.Material(name="15mo3"), ff.Table(T=[300, 800], values=[11e-6, 14e-6])
    assert pickle.loads(pickle.dumps(steel)).expansion_origin == 293.15
    assert steel.overridden_by(ff.Material(30)).expansion_origin == 293.15
    assert ff.Material(45, expansion=table, expansion_from=273.15).overridden_by(steel).expansion_origin == 293.15
    assert ff.Material(name="15mo3", expansion=table).expansion_origin is None
    assert replace(steel, expansion=table).expansion_origin is None
    assert steel.overridden_by(ff.Material(expansion=table)).expansion_origin is None


@pytest.mark.parametrize(("name", "modulus"), [("13CrMo4-5", 175e9), ("P12", 179e9), ("16Mo3", 175e9)])
def test_each_steel_has_its_own_sources_modulus_at_400_degrees(name, modulus):
    assert ff.Material(name=name).youngs_modulus.at({"T": 673.15}) == pytest.approx(modulus)
