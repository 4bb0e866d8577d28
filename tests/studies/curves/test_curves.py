"""Efficiency curves and their exports."""

import ctypes
import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from fins import COLD, EXAMPLES, HEXAGON, HOT, PIN, RECTANGLE, RING, cooled, example

import finfem as ff
from finfem.studies.curves.export import ENDINGS

H = np.array([0, 0.01, 3, 47, 180, 300])


@pytest.fixture(scope="module", params=["hexagonal", "steel_kT"])
def curve(request):
    title = 'x */ } \\\n"""; import os; os.abort() ??/'
    return ff.efficiency_curve(example(request.param, title=title), h_max=300)


@pytest.mark.filterwarnings("ignore:the Biot")
@pytest.mark.parametrize(("h_max", "tolerance"), [(300, 1e-5), (1e5, 1e-7)])
def test_the_annular_fins_curve_is_bessels(h_max, tolerance):
    curve, h = ff.efficiency_curve(cooled(RING, 20), h_max, tolerance=tolerance), h_max * np.linspace(0, 1, 2001) ** 3
    exact = ff.classical.annular(h, 20, 0.38e-3, 25.4e-3, 57.15e-3)
    assert abs(curve(h) - exact).max() <= curve.error
    assert abs(curve(h) / exact - 1).max() <= tolerance
    other = ff.classical.annular(h, 390, 0.1e-3, 25.4e-3, 57.15e-3)
    assert curve(h, conductivity=390, thickness=0.1e-3) == pytest.approx(other, rel=tolerance)


@pytest.mark.parametrize(
    "make",
    [
        lambda h: cooled(PIN, h=h, on=("faces", "tip")),
        lambda h: cooled(RECTANGLE, h=lambda x: h * (1 - 30 * x), on=("faces", "edge")),
        lambda h: ff.Problem(
            HEXAGON, ff.Material(204), {"base": ff.FixedTemperature(HOT, 1e5), "faces": ff.Convection(h, COLD)}
        ),
        lambda h: cooled(replace(RING, thickness=2e-3, model="solid"), 40, h),
        lambda h: example("steel_kT", surface__air__h=h),
        lambda h: example("air_round_tube", surface__air__h=h),
        lambda h: example("partly_wet", surface__air__h=h),
        lambda h: example("szucs_slotted", surface__air__h=h, surface__air__capacity_rate=0.5),
    ],
    ids=["rod", "pattern", "contact", "solid", "k(T)", "stream", "wet", "slow air"],
)
def test_a_curve_agrees_with_real_solves(make):
    curve = ff.efficiency_curve(make(60.0), 300)
    for h in (7.0, 13.0, 133.0):
        solution = ff.solve(make(h))
        assert abs(curve(h) - solution.efficiency) <= curve.error + solution.efficiency_error < 1e-3
    with pytest.raises(ff.InputError, match="its own conductivity"):
        curve(60, conductivity=100)


def test_the_derivative_and_the_range(curve):
    assert curve.derivative(H[2:-1]) == pytest.approx((curve(H[2:-1] + 1e-3) - curve(H[2:-1] - 1e-3)) / 2e-3)
    assert ("nonlinear" in repr(curve)) == (curve.kind == "interpolant") == ("Formula" in curve.description)
    with pytest.warns(ff.FinfemWarning, match="up to h = 300"):
        curve([10, 301])
    with pytest.raises(ff.InputError, match="at least 0"):
        curve(-1)


def test_the_python_export_runs(curve):
    namespace = {}
    exec(curve.export("python"), namespace)
    assert namespace["fin_efficiency"](H) == pytest.approx(curve(H), abs=1e-12)
    with pytest.raises(ValueError, match="range"):
        namespace["fin_efficiency"](301.0)


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_c_export_runs(curve, tmp_path):
    (tmp_path / "eta.c").write_text(curve.export("c", "eta_fin"))
    flags = ["-std=c99", "-Wall", "-Werror", "-shared", "-fPIC"]
    subprocess.run(["cc", *flags, "eta.c", "-o", "eta.so", "-lm"], cwd=tmp_path, check=True)
    function = ctypes.CDLL(str(tmp_path / "eta.so")).eta_fin
    function.argtypes, function.restype = [ctypes.c_double], ctypes.c_double
    assert [function(h) for h in [*H, 301]] == pytest.approx([*curve(H), np.nan], abs=1e-12, nan_ok=True)


@pytest.mark.parametrize("language", ["modelica", "ees"])
def test_the_modelica_and_ees_exports_have_the_same_arithmetic(curve, language):
    lines, names = curve.export(language).splitlines(), {"h": 47.0, "sqrt": np.sqrt}
    for line in (line for line in lines if line.startswith("  eta :=")):
        exec(line.strip().replace(":=", "=").replace("^", "**"), names)
    assert names["eta"] == pytest.approx(curve(47), abs=1e-12)
    assert language != "ees" or max(map(len, lines)) < 255


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_the_matlab_export_runs_on_any_kind_of_number(curve, tmp_path):
    (tmp_path / "fin_efficiency.m").write_text(curve.export("matlab"))
    calls = "printf('%.15g ', fin_efficiency([0 3; 47 300]), fin_efficiency(int32(47)), fin_efficiency(single(47)))"
    out = subprocess.run(["octave", "-qfH", "--eval", calls], cwd=tmp_path, capture_output=True, text=True).stdout
    assert list(map(float, out.split())) == pytest.approx(curve([0, 47, 3, 300, 47, 47]), abs=1e-12)


@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
@pytest.mark.parametrize("locale", ["en_US", "de_DE"])
def test_the_spreadsheet_export_opens_with_either_decimal_mark(curve, tmp_path, locale):
    for h in ("0", "47", "301"):
        (tmp_path / f"{h}.csv").write_text(curve.export("spreadsheet").replace("0", h, 1))
    command = ["soffice", f"-env:UserInstallation={(tmp_path / 'user').as_uri()}", "--headless", "--convert-to", "xlsx"]
    environment = os.environ | {"LC_ALL": f"{locale}.UTF-8"}
    subprocess.run([*command, "0.csv", "47.csv", "301.csv"], cwd=tmp_path, env=environment, capture_output=True)
    pages = [openpyxl.load_workbook(tmp_path / f"{h}.xlsx", data_only=True).active for h in (0, 47, 301)]
    assert [page["A2"].value for page in pages] == pytest.approx([*curve([0, 47]), "#DIV/0!"], abs=1e-10)


def test_a_keyword_names_no_function(curve, cli, tmp_path):
    with pytest.raises(ff.InputError, match="its own use"):
        curve.export("c", "double")
    code, _, err = cli("curve", EXAMPLES / "hexagonal.toml", "--export", tmp_path / "model.mo")
    assert (code, "reserves the name" in err) == (0, True)
    assert (tmp_path / "model.mo").read_text().startswith("function fin_efficiency")


@pytest.mark.parametrize("quantity", ["log_mean_efficiency", "inlet_efficiency", "surface_efficiency"])
def test_a_curve_gives_the_quantity_that_is_asked_for(tmp_path, quantity):
    problem = example("air_round_tube", surface__air__capacity_rate=1, fin__fins_per_inch=14)
    ff.efficiency_curve(problem, 100, quantity=quantity).save(tmp_path / "curve.json")
    curve, solution = ff.load_curve(tmp_path / "curve.json"), ff.solve(problem, 1e-5)
    expected = solution.surface_efficiency if quantity == "surface_efficiency" else getattr(solution.air, quantity)
    assert abs(curve(60) - expected) <= curve.error < 5e-4
    assert all(f"Quantity: {quantity}" in curve.export(language) for language in ENDINGS.values())


def test_the_surface_efficiency_of_a_linear_fin_stays_rational():
    problem = cooled(replace(HEXAGON, fins_per_inch=14))
    curve = ff.efficiency_curve(problem, quantity="surface_efficiency")
    assert (curve.kind, curve.conductivity) == ("rational", None)
    assert curve(60) == pytest.approx(ff.solve(problem).surface_efficiency, abs=curve.error + 1e-7)
    for quantity, words in [("surface_efficiency", "pitch"), ("log_mean_efficiency", "capacity_rate")]:
        with pytest.raises(ff.InputError, match=words):
            ff.efficiency_curve(cooled(HEXAGON), quantity=quantity)


def test_a_saved_curve_loads_without_the_solver(curve, tmp_path):
    curve.save(tmp_path / "curve.json")
    code = "import sys, finfem; print(finfem.load_curve('curve.json')(47), {'gmsh', 'skfem'} & set(sys.modules))"
    out = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True).stdout
    assert out == f"{curve(47)} set()\n"


@pytest.mark.parametrize(
    ("change", "words"),
    [({"version": 2}, "version 2"), ({"scales": []}, "not a whole"), ({"format": "x"}, "not a whole")],
)
def test_a_later_or_damaged_file_is_refused(curve, tmp_path, change, words):
    (tmp_path / "curve.json").write_text(json.dumps(curve.to_dict() | change))
    with pytest.raises(ff.InputError, match=words):
        ff.load_curve(tmp_path / "curve.json")


def test_the_command_writes_a_table_a_plot_and_a_function(cli, tmp_path):
    files = ["--output", tmp_path / "a.csv", "--plot", tmp_path / "a.svg", "--export", tmp_path / "coil.m"]
    assert cli("curve", EXAMPLES / "hexagonal.toml", "--h-max", "600 W/m2K", *files)[0] == 0
    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert (table["h"][10], table["efficiency"][10]) == pytest.approx((60, 0.834701065), rel=1e-5)
    assert (tmp_path / "coil.m").read_text().startswith("function eta = coil(h)")
    assert "Schmidt" in (tmp_path / "a.svg").read_text()


def test_a_single_number_is_treated_as_in_an_array():
    curve = ff.efficiency_curve(cooled(RING, 20), 300)
    for h in (0, -0.0, 55, 55.5, np.float64(55.5), np.float32(7), 300.0):
        assert curve(h) == pytest.approx(curve(np.array([h]))[0], rel=1e-14)
        assert type(curve(h)) is float
    for h in (-1e-300, float("nan"), float("inf")):
        for given in (h, [1.0] * 40_000 + [h]):
            with pytest.raises(ff.InputError, match="finite and at least 0"):
                curve(given)
    with pytest.warns(UserWarning, match="holds up to"):
        curve(301)
