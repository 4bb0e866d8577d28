"""The command line as a whole."""

import json
import subprocess
import sys

import meshio
import pytest
from fins import EXAMPLES, HEXAGON_EFFICIENCY, example

import finfem as ff
from finfem.io import registry
from finfem.model.inputs.checked import is_built_in

CASE = EXAMPLES / "hexagonal.toml"


@pytest.mark.parametrize("shape", [name for name, kind in registry.shapes().items() if is_built_in(kind)])
def test_a_new_case_solves_as_it_stands(cli, tmp_path, shape):
    (tmp_path / "case.toml").write_text(cli("new", shape)[1], encoding="utf-8")
    code, out, err = cli("solve", tmp_path / "case.toml", "--json")
    results = json.loads(out)
    assert (code, results["warnings"], "warning" in err) == (0, [], False)
    if "chip" in results["heat_rate"]:
        assert results["heat_rate"] == pytest.approx({"chip": -30, "air": 30})
    elif "melt_fraction" in results:
        assert 0 < results["melt_fraction"] <= 1 and results["heat_rate"]["inside"] < 0
    elif "air" in results:
        assert results["heat_rate"]["air"] == pytest.approx(-results["heat_rate"]["base"])
    else:
        assert results["heat_rate"]["air"] == pytest.approx(results["efficiency"] * results["area"] * 60 * 80)


def test_set_replaces_values(cli):
    _, out, _ = cli("solve", CASE, "--json", "--set", "surface.air.h=120", "--set", "fin.thickness=0,24 mm")
    assert json.loads(out)["efficiency"] == pytest.approx(HEXAGON_EFFICIENCY, abs=1e-7)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", "missing.toml"], "cannot read"),
        (["solve", CASE, "--set", "h"], "KEY=VALUE"),
        (["solve", CASE, "--plot", "fin.doc"], ".png"),
        (["solve", CASE, "--output", "no/such/folder.vtu"], "folder does not exist"),
        (["solve", CASE, "--jsn"], "--jsn"),
        (["new", "octagonal"], "Choose from"),
        (["compare", CASE, "--h", "-5"], "--h"),
        (["converge", CASE, "--levels", "15"], "limit"),
        (["curve", CASE, "--export", "cobol"], "Choose from"),
        (["curve", CASE, "--h-max", "0"], "greater than 0"),
        (["curve", EXAMPLES / "gas_cooler.toml"], "one base temperature"),
        (["fit", CASE], "--measured"),
        (["sweep", CASE, "--output", "a.csv", "--vary", "tube.diamter=1,2"], "Did you mean 'diameter'"),
        (["optimize", CASE, "--vary", "fin.thickness=0.1:1 mm", "--maximize", "heat_per_mass"], "density"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(cli, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    code, out, err = cli(*arguments)
    assert (code, out, list(tmp_path.iterdir())) == (2, "", [])
    assert words in err


def test_a_missed_tolerance_prints_the_best_result_and_exits_with_1(cli, monkeypatch):
    monkeypatch.setattr("finfem.fem.adaptivity.loop.MOST_CYCLES", 1)
    code, out, err = cli("solve", EXAMPLES / "slit_fin.toml")
    assert (code, err.count("tolerance of 1e-05 was missed")) == (1, 1)
    assert "efficiency" in out
    code, out, _ = cli("solve", EXAMPLES / "slit_fin.toml", "--json")
    best = json.loads(out)
    assert code == 1
    assert "was missed" in best["warnings"][0]
    monkeypatch.undo()
    assert abs(best["efficiency"] - ff.solve(example("slit_fin")).efficiency) < best["efficiency_error"]


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(path, *_, **__):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    (tmp_path / "fin.vtu").write_text("old")
    monkeypatch.setattr(meshio, "write", full_disk)
    with pytest.raises(ff.InputError, match="No space"):
        ff.solve(example("hexagonal")).save(tmp_path / "fin.vtu")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"fin.vtu": "old"}


def test_help_imports_no_solver():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "finfem", "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "converge" in done.stdout
    assert "cyclopts" in imported
    assert not imported & {"skfem", "gmsh", "numpy"}


WITH_CTRL_C = """
import os, signal, threading
from finfem.cli import main

signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Thread(target=lambda: (os.read(0, 1), signal.raise_signal(signal.SIGINT)), daemon=True).start()
main()
"""
"""The command line, with Ctrl-C when its input ends. Windows cannot send that to one other process."""


def test_a_long_run_shows_progress_and_stops_cleanly_on_ctrl_c(tmp_path):
    call = [
        "solve",
        EXAMPLES / "nafems_t3.toml",
        "--set",
        "time.outputs=[1e5]",
        "--set",
        "material.conductivity== 35 + T/1e3",
        "--output",
        tmp_path / "run.csv",
    ]
    with subprocess.Popen(
        [sys.executable, "-c", WITH_CTRL_C, *call],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        assert any("Stepping" in line for line in process.stderr)
        process.stdin.close()
        assert ([line for line in process.stderr if "Stepping" not in line], process.wait()) == (["stopped\n"], 130)
    assert not list(tmp_path.iterdir())


def test_a_selection_that_misses_its_duty_still_saves_its_table_for_latex(cli, tmp_path):
    flags = ["--duty", "1 MW", "--rows", "2", "--fins-per-inch", "12", "--output", tmp_path / "nearest.tex"]
    code, _, _ = cli("select", EXAMPLES / "chilled_water.toml", *flags)
    assert code == 1
    assert r"\begin{tabular}" in (tmp_path / "nearest.tex").read_text(encoding="utf-8")
