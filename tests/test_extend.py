"""A shape and a flux from outside the package work wherever the built-in ones do."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import pytest
from fins import COLD, HOT, PIN, ROOT, cooled
from plugin import Bar, PowerLaw, Square

import finfem as ff

SQUARE = Square(ff.RoundTube(9.52e-3), 25e-3, 0.15e-3)
BUILT_IN = ff.RectangularFin(SQUARE.tube, 25e-3, 25e-3, 0.15e-3)
CASE = """
fin = { shape = "square", side = "25 mm", thickness = "0.15 mm" }
tube = { shape = "round", diameter = "9.52 mm" }
material.conductivity = 204
surface.base.temperature = "100 degC"
surface.air = { on = ["faces"], factor = 12, ambient = "0 degC" }
"""


def natural(factor=12):
    return ff.solve(cooled(BUILT_IN, h=lambda T: factor * abs(T - COLD) ** 0.25))


def finfem(*arguments, folder):
    environment = os.environ | {"PYTHONPATH": str(folder)}
    command = [sys.executable, "-m", "finfem", *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    return done.stdout + done.stderr * bool(done.returncode)


def test_a_plate_and_a_rod_are_their_built_in_twins():
    own, twin = (ff.compare(cooled(fin)).efficiency for fin in (SQUARE, BUILT_IN))
    for method in ("fem", "sector", "equal_area"):
        assert own[method] == pytest.approx(twin[method], rel=2e-5)
    assert own["fvm_fem"] == pytest.approx(own["fem"], rel=1e-3)
    bar = ff.classical.straight_rectangular(60, 204, 2e-3, 0.05)
    assert ff.solve(cooled(Bar(0.05, 4e-3))).efficiency == pytest.approx(bar)


def test_a_side_with_a_name_of_its_own_breaks_the_symmetry():
    own, twin = (ff.solve(cooled(fin, on=("faces", side))) for fin, side in [(SQUARE, "cut"), (BUILT_IN, "leading")])
    assert own.heat_rate == pytest.approx(twin.heat_rate, rel=2e-5)


def test_a_flux_counts_towards_the_efficiency_in_a_case_and_in_the_studies(tmp_path):
    (case := tmp_path / "case.toml").write_text(CASE)
    assert ff.solve(ff.load(case)).efficiency == pytest.approx(natural().efficiency, rel=2e-5)
    fit = ff.fit(case, "surface.air.factor", {"heat_rate.air": natural(9).heat_rate["air"]})
    assert fit.values["surface.air.factor"] == pytest.approx(9, rel=1e-4)
    ff.report(ff.load(case), tmp_path / "report.html")
    assert all(f">{text}<" in (tmp_path / "report.html").read_text() for text in ("square", "surface.air.factor"))


def test_a_flux_in_time():
    settings = {"material": ff.Material(204, 2700, 900), "time": ff.Transient(COLD + 1, [5])}
    twin = replace(cooled(PIN, h=lambda T, t: (5 + t) * abs(T - COLD) ** 0.25), **settings)
    own = replace(twin, surfaces={**twin.surfaces, "air": PowerLaw(lambda t: 5 + t, COLD, on="faces")})
    assert ff.solve(own).heat_rate == pytest.approx(ff.solve(twin).heat_rate, rel=2e-4)


def test_a_flux_must_declare_the_position_that_it_reads():
    @dataclass(frozen=True)
    class Sunny(ff.extend.Condition):
        def outward_flux(self, T, where):
            return -1e3 * (where["x"] > 0)

    class Declared(Sunny):
        reads = "x"

    def heat(kind):
        return ff.solve(
            ff.Problem(BUILT_IN, ff.Material(204), {"base": ff.FixedTemperature(HOT), "faces": kind()}), 1e-2
        )

    with pytest.raises(ff.InputError, match="reads = 'x'"):
        heat(Sunny)
    assert heat(Declared).heat_rate["base"] == pytest.approx(1e3 * natural().area / 2, rel=2e-2)


def test_a_plugin_file_serves_new_and_a_sweeps_workers(tmp_path):
    plugin = ["--plugin", ROOT / "tests" / "plugin.py"]
    (tmp_path / "new.toml").write_text(finfem("new", "square", *plugin, folder=tmp_path))
    assert '# factor = "3"' in (tmp_path / "new.toml").read_text()
    assert ff.load(tmp_path / "new.toml").fin == SQUARE
    (tmp_path / "case.toml").write_text(CASE)
    finfem("sweep", "case.toml", "--vary", "surface.air.factor=9", "--output", "out.csv", *plugin, folder=tmp_path)
    efficiency = float((tmp_path / "out.csv").read_text().splitlines()[1].split(",")[1])
    assert efficiency == pytest.approx(natural(9).efficiency, rel=2e-5)


def test_an_installed_package_needs_no_flag(tmp_path):
    (tmp_path / "own_fins.py").write_text(Path(ROOT, "tests", "plugin.py").read_text())
    (record := tmp_path / "own_fins-1.dist-info").mkdir()
    (record / "METADATA").write_text("Name: own-fins\nVersion: 1\n")
    (record / "entry_points.txt").write_text("[finfem.plugins]\nown = own_fins\n")
    (tmp_path / "case.toml").write_text(CASE)
    results = json.loads(finfem("solve", "case.toml", "--json", folder=tmp_path))
    assert results["efficiency"] == pytest.approx(natural().efficiency, rel=2e-5)
