"""Densities against closed forms, and Taylor tests: with the right derivative, the remainder falls as the step's
square.
"""

from dataclasses import replace

import numpy as np
import pytest
from sinks import SMALL, heated

import finfem as ff
from finfem.heat.solve import solve_on
from finfem.io.case import Case
from finfem.studies.derivatives import differences
from finfem.studies.derivatives.wanted import named_results

PLATE = ff.RectangularFin(ff.RoundTube(0.01), 0.03, 0.025, 2e-4)
STEEL, BASE, AIR = ff.Material(45, 7800, 460), ff.FixedTemperature(373), ff.Convection(60, 293)
DRY = ff.Problem(PLATE, STEEL, {"base": BASE, "faces": AIR}, probes={"p": (0.009, 0.007)})
ROD = replace(DRY, fin=ff.ProfileFin(0.03, 2e-5, 0.02), probes={"p": (0.02,)})
HOT = replace(
    DRY,
    material=ff.Material(lambda T: 45 + 0.1 * (T - 300), 7800, lambda T: 460 + (T - 300)),
    surfaces={"base": BASE, "faces": [AIR, ff.Radiation(0.8, 293)], "edge": AIR},
)
STREAM = replace(DRY, surfaces={"base": BASE, "faces": ff.Convection(60, 293, capacity_rate=3)})
WET = replace(DRY, surfaces={"base": ff.FixedTemperature(278), "faces": ff.Convection(20, 300, relative_humidity=0.9)})
SWINGING = {"base": ff.FixedTemperature(lambda t: 373 + 30 * np.sin(np.pi * t / 20)), "faces": AIR}
COIL = ff.CoilFin(
    ff.RoundTube(9.8e-3, wall=4e-4), 0.025, 0.022, 1.2e-4, 2, pitch=2e-3, tubes_per_row=2, finned_length=0.5
)
WITH_WATER = ff.Problem(
    COIL,
    ff.Material(204),
    {"faces": ff.Convection(50, 300, velocity=2)},
    tube_side=ff.TubeSide("water", 340, mass_flow=0.08, circuits=1),
)
THICKNESS, H, K, SOURCE = "fin.thickness", "surface.faces.h", "material.conductivity", "material.heat_source"


def test_a_pins_densities_are_those_of_its_closed_form():
    """The heat is the least of ∫ kA·θ′² + hP·θ² over θ_b, so its densities are the two parts of the integrand."""
    solution, x = ff.solve(ROD), np.linspace(0, 0.03, 7)
    m = (60 * 0.02 / 45 / 2e-5) ** 0.5
    theta, slope = np.array([np.cosh(m * (0.03 - x)), m * np.sinh(m * (0.03 - x))]) / np.cosh(m * 0.03)
    for key, exact in [(H, 80 * 0.02 * theta**2), (K, 80 * 2e-5 * slope**2), (SOURCE, 2e-5 * (1 - theta))]:
        assert solution.gradient("heat_rate.faces", key).at(x) == pytest.approx(exact, abs=1e-4 * exact.max())


def test_an_annular_fins_density_is_that_of_its_bessel_functions():
    from scipy.special import iv, kv

    solution = ff.solve(replace(DRY, fin=ff.AnnularFin(ff.RoundTube(0.01), 0.03, 2e-4)))
    r, m = np.linspace(0.005, 0.015, 9), (120 / 45 / 2e-4) ** 0.5
    a, b = kv(1, m * 0.015), iv(1, m * 0.015)
    slope = m * (a * iv(1, m * r) - b * kv(1, m * r)) / (a * iv(0, m * 0.005) + b * kv(0, m * 0.005))
    exact, gradient = 45 * slope**2 / (120 * np.pi * (0.015**2 - 0.005**2)), solution.gradient("efficiency", THICKNESS)
    assert gradient.at(r[:, None] * [-0.6, 0.8]) == pytest.approx(exact, rel=0.01, abs=1e-3 * exact.max())
    assert gradient.plot().axes[0].get_xlabel() == "x (mm)"


@pytest.mark.filterwarnings("ignore:.*acts on the fin's edges")
@pytest.mark.parametrize(
    ("problem", "result", "key", "value"),
    [
        (DRY, "efficiency", THICKNESS, 2e-4),
        (DRY, "probes.p", H, 60),
        (DRY, "heat_rate.base", SOURCE, 0),
        (DRY, "heat_per_mass", THICKNESS, 2e-4),
        (DRY, "temperature.mean", THICKNESS, 2e-4),
        (ROD, "temperature.min", "fin.section", 2e-5),
        (HOT, "efficiency", THICKNESS, 2e-4),
        (HOT, "efficiency", H, 60),
        (DRY, "effectiveness", H, 60),
        (STREAM, "efficiency", H, 60),
        (STREAM, "air.outlet_temperature", K, 45),
        (WITH_WATER, "tube_side.outlet_temperature", K, 204),
        (WITH_WATER, "coil.capacity", H, 50),
        (WITH_WATER, "coil.ua", K, 204),
        (WITH_WATER, "coil.row_share.row_2", H, 50),
        (WITH_WATER, "tube_side.pressure_drop", H, 50),
        (replace(WITH_WATER, probes={"p": (0.02, 0.006)}), "probes.p", K, 204),
        (WET, "wet.condensate_rate", K, 45),
        (replace(DRY, fin=replace(PLATE, pitch=2e-3)), "surface_efficiency", THICKNESS, 2e-4),
        (replace(DRY, fin=replace(PLATE, thickness=1e-3, model="solid"), probes={}), "fin_efficiency", H, 60),
        (heated(SMALL, ff.Convection(None, 300, velocity=2)), "surface_temperature.chip.max", K, 200),
        (heated(SMALL, ff.Convection(40, 300)), "thermal_resistance", "surface.air.h", 40),
        (
            replace(DRY, fin=ff.AnnularFin(ff.RoundTube(0.01), 0.03, 2e-3, model="solid"), probes={}),
            "efficiency",
            K,
            45,
        ),
        (replace(HOT, time=ff.Transient(293, 2.0)), "heat_rate.base", THICKNESS, 2e-4),
        (replace(STREAM, time=ff.Transient(293, 2.0)), "stored_energy", H, 60),
        (replace(ROD, surfaces=SWINGING, time=ff.Transient("steady", 15.0)), "probes.p", H, 60),
        (replace(ROD, surfaces=SWINGING, time=ff.Transient("periodic", 40.0)), "heat_rate.base", K, 45),
    ],
    ids=lambda own: own if isinstance(own, str) else "",
)
def test_the_taylor_remainder_is_of_second_order(problem, result, key, value):
    solution = ff.solve(problem, 2e-3)
    gradient, used = solution.gradient(result, key), solution.series.discretisation
    is_revolved = used.meshes[""].is_section
    meshes = {"": used.meshes[""] if problem.scheme.is_reduced or is_revolved else used.meshes[""].unfolded()}

    def bump(x):
        return (value or 1e6) * (0.4 + np.cos(150 * x + 1))

    def solved(step):
        changed = Case.of(problem).with_values({key: lambda x: value + step * bump(x)}).problem()
        results = solve_on(changed, meshes, used.order, used.reduction, 1e-6).results[-1]
        return named_results(results, changed)[result]

    slope, at_first = gradient.weights @ bump(gradient.points[:, 0]), solved(0)
    long, short = (abs(solved(step) - at_first - step * slope) for step in (0.008, 0.002))
    # A stream's upwinding follows h, which moves the result within the tolerance and is no part of the density.
    assert short < max(long / 12, (3e-3 if problem is STREAM else 1e-4) * 0.002 * abs(slope))
    assert gradient.weights.sum() == pytest.approx(gradient.total, rel=3e-3 if problem is STREAM else 1e-3)


def test_the_density_integrates_to_the_weights_and_a_probes_is_not_symmetric():
    gradient = ff.solve(DRY).gradient("probes.p", H)
    some = np.flatnonzero(gradient.measures)[::7]
    assert gradient.at(gradient.points[some]) == pytest.approx(gradient.weights[some] / gradient.measures[some], abs=40)
    assert gradient.at((0.008, 0.006)) < 20 * gradient.at((-0.008, -0.006)) < 0


def test_what_the_density_lacks_is_said():
    surfaces = {"base": ff.FixedTemperature(373, 2e4), "faces": AIR}
    with pytest.warns(ff.FinfemWarning, match="acts on the fin's edges"):
        ff.solve(replace(DRY, surfaces=surfaces)).gradient("efficiency", THICKNESS)


@pytest.mark.parametrize(
    ("result", "key", "words"),
    [
        ("efficiency", "tube.diameter", "does not vary"),
        ("efficiency", "surface.faces.emissivity", "has no value"),
        ("eficiency", H, "efficiency"),
        ("unknowns", H, "no derivative"),
    ],
)
def test_what_has_no_density_is_refused(result, key, words):
    with pytest.raises(ff.InputError, match=words):
        ff.solve(DRY).gradient(result, key)


@pytest.mark.parametrize(
    ("problem", "result"),
    [
        (STREAM, "air.log_mean_efficiency"),
        (HOT, lambda solution: solution.heat_rate["base"] / solution.temperature_at((0.01, 0.003))),
        (replace(HOT, time=ff.Transient(293, 2.0)), "heat_rate.base"),
    ],
)
def test_sensitivities_by_the_adjoint_are_those_by_differences(problem, result, monkeypatch):
    keys = [THICKNESS, H, "tube.diameter", "surface.base.temperature", "surface.faces.ambient"]
    solution = ff.solve(problem, 1e-3)
    monkeypatch.setattr(differences, "ADJOINT_PAYS", {False: 99, True: 99})
    expected = solution.sensitivities(result, keys)
    monkeypatch.setattr(differences, "ADJOINT_PAYS", {False: 1, True: 1})
    monkeypatch.delattr(differences.Linearisation, "nearby")
    assert solution.sensitivities(result, keys) == pytest.approx(expected, rel=2e-3, abs=1e-7)
