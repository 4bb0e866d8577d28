"""A Gmsh script's parameter is in the script's unit. The built-in shape that the script draws is the reference."""

import json
from dataclasses import replace

import pytest
from fins import ROOT, cooled

import finfem as ff
from finfem.io.case import Case

KEY = "fin.parameters.diameter"
METAL = ff.Material(204)
BUILT_IN = cooled(ff.RectangularFin(ff.RoundTube(7e-3), 25.4e-3, 22e-3, 0.12e-3), METAL)


def scripted(diameter, unit=1e-3):
    path = ROOT / "geometries/rectangular.geo"
    return cooled(ff.FileFin(path, unit=unit, thickness=0.12e-3, parameters={"diameter": diameter}), METAL)


@pytest.mark.parametrize("diameter", [7, "7", "7 mm", "0.7 cm", "0,007 m"])
def test_a_length_is_converted_to_the_scripts_unit(diameter):
    assert replace(scripted(diameter).fin).parameters == {"diameter": 7}


@pytest.mark.parametrize(
    ("diameter", "unit", "words"),
    [("7 kg", 1e-3, "bare number"), ("= 0.007", 1e-3, "formula"), ("7 mm", None, "script's own")],
)
def test_what_cannot_be_converted_is_refused(diameter, unit, words):
    with pytest.raises(ff.InputError, match=words) as refusal:
        scripted(diameter, unit)
    assert refusal.value.key == "parameters.diameter"


def test_the_derivative_is_per_unit_of_the_script_and_says_so(cli, tmp_path):
    Case.of(scripted(9)).save(tmp_path / "case.toml")
    flags = ["sensitivity", tmp_path / "case.toml", "--set", f"{KEY}=0.7 cm", "--uncertainty", f"{KEY}=20 µm"]
    found = json.loads(cli(*flags, "--json")[1])
    per_metre = ff.sensitivities(BUILT_IN, "efficiency", "tube.diameter")["tube.diameter"]
    assert found["sensitivities"][KEY] == pytest.approx(per_metre / 1000, rel=2e-3)
    assert found["tolerances"][KEY] == pytest.approx(0.02)
    assert found["script_units"] == {KEY: "mm, if a length"}
    assert "mm, if a length" in cli(*flags)[1]


def test_a_sweep_and_a_fit_take_a_length():
    efficiency = ff.solve(BUILT_IN).efficiency
    swept = ff.sweep(scripted(9), {f"{KEY} [cm]": [0.7, "7 mm"]}, workers=1)
    assert swept["efficiency"].tolist() == pytest.approx([efficiency] * 2, abs=2e-5)
    fitted = ff.fit(scripted(9), {KEY: "0.7 cm"}, {"efficiency": efficiency})
    assert fitted.values[KEY] == pytest.approx(7, abs=2e-3)
    assert "mm, if a length" in str(fitted)


def test_a_derivative_by_a_parameter_at_its_default_asks_for_the_value():
    problem = replace(scripted(7), fin=replace(scripted(7).fin, parameters={}))
    with pytest.raises(ff.InputError, match="even if that is the script's default"):
        ff.sensitivities(problem, "efficiency", KEY)
