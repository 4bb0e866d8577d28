"""Derivatives, against closed forms and against differences of converged solves."""

import json
import math
from dataclasses import replace

import pytest
from designs import seeded, stressed_ring
from fins import EXAMPLES, PIN, RING, cooled, example

import finfem as ff
from finfem.fem.solvers import linear
from finfem.io.case import Case
from finfem.studies.derivatives.wanted import named_results


def test_the_annular_fins_derivatives_are_bessels(monkeypatch):
    values = {"surface.air.h": 60, "material.conductivity": 204, "fin.thickness": 0.38e-3}
    values |= {"tube.diameter": 25.4e-3, "fin.outer_diameter": 57.15e-3}
    solution, factorised, factorise = ff.solve(cooled(RING)), [], linear.factorise
    monkeypatch.setattr(linear, "factorise", lambda *arguments: factorised.append(1) or factorise(*arguments))
    monkeypatch.setattr("finfem.meshing.shapes.triangles.gmsh_model", None)
    slopes = solution.sensitivities("efficiency", list(values))
    assert len(factorised) <= 2
    for key, value in values.items():
        above, below = (ff.classical.annular(*(values | {key: value * factor}).values()) for factor in (1.0001, 0.9999))
        assert slopes[key] == pytest.approx((above - below) / (2e-4 * value), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "result", "key"),
    [
        ("rectangular", "heat_rate.base", "fin.transverse_pitch"),
        ("slit_fin", "efficiency", "tube.diameter"),
        ("steel_kT", "temperature.max", "surface.base.temperature"),
        ("oval_transient", "stored_energy", "tube.length"),
        ("partly_wet", "wet.latent_heat_rate", "surface.air.relative_humidity"),
        ("air_round_tube", "air.outlet_temperature", "fin.longitudinal_pitch"),
        ("nafems_t3", "temperature.mean", "material.conductivity"),
        ("own_drawing", "efficiency", "fin.thickness"),
    ],
)
def test_any_result_by_any_key(name, result, key):
    case = Case.read(EXAMPLES / f"{name}.toml").with_values({"probes": None})
    value = case.number(key)
    step = 1.0 if key.endswith("temperature") else 1e-2 * value

    def at(change):
        solution = ff.solve(case.with_numbers({key: value + change}).problem(), 5e-5 if "air_" in name else 1e-6)
        return named_results(solution, solution.problem)[result]

    assert ff.solve(case.problem()).sensitivities(result, key)[key] == pytest.approx(
        (at(step) - at(-step)) / (2 * step), rel=1e-3
    )


def test_an_offset_that_breaks_the_symmetry():
    def heat(offset):
        return ff.solve(example("rectangular", tube__offset=[offset, 0], probes={"p": [0.009, 0.005]}), 1e-8)

    expected = (heat(2e-5).probes["p"] - heat(-2e-5).probes["p"]) / 4e-5
    assert heat(0).sensitivities("probes.p", "tube.offset.0")["tube.offset.0"] == pytest.approx(expected, rel=1e-3)


def test_a_solid_and_a_script_are_their_plate():
    plate = example("rectangular", probes={})
    expected = ff.solve(plate).sensitivities("efficiency", "tube.diameter")["tube.diameter"]
    solid = ff.solve(replace(plate, fin=replace(plate.fin, model="solid")))
    assert solid.sensitivities("efficiency", "tube.diameter")["tube.diameter"] == pytest.approx(expected, rel=2e-3)
    script = ff.FileFin(
        EXAMPLES.parent / "geometries/rectangular.geo", unit=1e-3, thickness=1e-4, parameters={"diameter": 8}
    )
    by_script = ff.solve(cooled(script)).sensitivities("efficiency", "fin.parameters.diameter")
    above, below = (
        ff.solve(cooled(replace(script, parameters={"diameter": d})), 1e-8).efficiency for d in (8.02, 7.98)
    )
    assert by_script["fin.parameters.diameter"] == pytest.approx((above - below) / 0.04, rel=1e-3)


def test_uncertainties_add_in_squares(cli):
    mL = math.sqrt(4 * 60 / 204 / 5e-3) * 0.05
    by_log_length = 1 / math.cosh(mL) ** 2 - math.tanh(mL) / mL
    spread = ff.solve(cooled(PIN)).uncertainty("efficiency", {"fin.length": "1.5 mm", "surface.air.h": "8 %"})
    assert spread.uncertainty == pytest.approx(abs(by_log_length) * math.hypot(0.03, 0.04), rel=1e-5)
    flags = ["--result", "heat_rate.air", "--uncertainty", "surface.base.temperature=0.9 degF", "--json"]
    printed = json.loads(cli("sensitivity", EXAMPLES / "hexagonal.toml", *flags)[1])
    assert printed["uncertainty"] == pytest.approx(0.005 * printed["value"])


def test_what_has_no_derivative_is_refused():
    solution = ff.solve(cooled(PIN, h=lambda x: 60 + x))
    for result, key, words in [
        ("efficiency", "surface.air.h", "plain number"),
        ("eficiency", "fin.length", "Did you mean"),
    ]:
        with pytest.raises(ff.InputError, match=words):
            solution.sensitivities(result, key)


def test_a_whole_number_has_no_derivative():
    fin = ff.SheetFin(ff.RoundTube(0.01), 0.025, 0.022, 1e-4, 1, 2, "inline")
    surfaces = {"base": ff.FixedTemperature(350), "faces": ff.Convection(50, 300)}
    with pytest.raises(ff.InputError, match=r"^fin\.rows: is not a number that can vary"):
        ff.solve(ff.Problem(fin, ff.Material(200), surfaces)).sensitivities("efficiency", ["fin.rows"])


def test_a_probe_at_the_tip_does_not_stop_a_derivative_by_the_length():
    m = math.sqrt(4 * 60 / 204 / 5e-3)
    slopes = ff.solve(cooled(PIN, probes={"tip": [0.05]})).sensitivities("efficiency", "fin.length")
    expected = (1 / math.cosh(m * 0.05) ** 2 - math.tanh(m * 0.05) / (m * 0.05)) / 0.05
    assert slopes["fin.length"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.filterwarnings("ignore:.*stress. it has no limit")
def test_samples_of_a_stress_spread_as_the_modulus_does():
    solution = ff.solve(seeded(stressed_ring, 0), 5e-3)
    spread = solution.uncertainty("stress.max_von_mises", {"material.youngs_modulus": "5 %"}, samples=20)
    assert spread.uncertainty == pytest.approx(0.05 * solution.stress.max_von_mises, rel=0.2)
