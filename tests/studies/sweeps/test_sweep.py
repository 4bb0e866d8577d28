"""Sweeps, on local processes and on a Dask cluster."""

import csv
import pickle
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import openpyxl
import psutil
import pytest
from distributed import LocalCluster
from fins import EXAMPLES, HEXAGON_EFFICIENCY, ROOT, example

import finfem as ff
from finfem.io.case import Case
from finfem.meshing.meshers import coarse_mesh
from finfem.studies.sweeps.workers import Job, solve_row

CASE = EXAMPLES / "hexagonal.toml"


def read(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_table_keeps_its_rows_and_a_bad_one_costs_only_itself(cli, tmp_path):
    rows = ["Größe;tube.diameter [mm];surface.air.h;efficiency", "=1+1;9,52;60;0,8", "@b;40;60;", "c;7;many;", "-d;7;;"]
    (tmp_path / "in.csv").write_text("\n".join(["Test plan;;;", "", *rows]), encoding="utf-8-sig")
    code, _, err = cli("sweep", CASE, tmp_path / "in.csv", "--output", tmp_path / "out.csv")
    found = read(tmp_path / "out.csv")
    assert code == 0
    assert "2 row(s) failed" in err
    assert [row["Größe"] for row in found] == ["'=1+1", "'@b", "c", "'-d"]
    assert (found[0]["tube.diameter [mm]"], found[0]["efficiency (input)"]) == ("9.52", "0.8")
    assert [row["error"].partition(":")[0] for row in found] == ["", "tube.diameter", "surface.air.h", ""]
    assert [float(found[i]["efficiency"]) for i in (0, 3)] == pytest.approx(
        [HEXAGON_EFFICIENCY, ff.solve(example("hexagonal", tube__diameter=7e-3)).efficiency]
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.csv", "out.csv"]


def test_a_workbook_and_a_grid_give_a_data_frame(tmp_path):
    book = openpyxl.Workbook()
    for row in [["surface.base.temperature [°F]"], [122], [212]]:
        book.active.append(row)
    book.save(tmp_path / "in.xlsx")
    frame = ff.sweep(CASE, tmp_path / "in.xlsx", vary={"surface.air.h": [0, 60]})
    assert frame["efficiency"].tolist() == pytest.approx([1, HEXAGON_EFFICIENCY] * 2)
    assert frame["temperature.max"].tolist() == pytest.approx([323.15, 323.15, 373.15, 373.15])


def test_rows_with_one_geometry_share_its_mesh():
    before = coarse_mesh.cache_info().misses
    for h in (10, 20, 30):
        solve_row(Job.of(Case.read(CASE)), {"tube.diameter": 8.0123e-3, "surface.air.h": h})
    assert coarse_mesh.cache_info().misses == before + 1


def start(output):
    """A sweep of 150 fins, once it has saved its first results."""
    call = ["sweep", CASE, "--vary", "tube.diameter=5:11 mm:150", "--workers", "2", "--output", output]
    process = subprocess.Popen([sys.executable, "-m", "finfem", *call])
    while process.poll() is None and not output.exists():
        time.sleep(0.02)
    return process


def assert_whole(output):
    rows = read(output)
    assert [float(row["tube.diameter"].split()[0]) for row in rows] == pytest.approx(np.linspace(5, 11, 150))
    assert (np.diff([float(row["efficiency"]) for row in rows]) > 0).all()


def test_a_killed_sweep_resumes(tmp_path):
    output, journal = tmp_path / "out.csv", tmp_path / "out.csv.journal"
    process = start(output)
    for member in [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            member.kill()
    process.wait()
    assert any("not solved yet" in row["error"] for row in read(output))
    # The mark shows that finished rows are not solved again. The last line is one that the kill cut short.
    journal.write_text(journal.read_text().replace('"warnings": ""', '"warnings": "kept"') + '\n["12ab", {"effi')
    assert start(output).wait() == 0
    assert_whole(output)
    assert any(row["warnings"] == "kept" for row in read(output))


def test_a_dead_worker_costs_nothing(tmp_path):
    process = start(tmp_path / "out.csv")
    # On Windows, a virtual environment's python.exe starts the real one as its child.
    family = psutil.Process(process.pid).children(recursive=True)
    next(child for child in family if "popen_loky" in str(child.cmdline())).kill()
    assert process.wait() == 0
    assert_whole(tmp_path / "out.csv")


def test_a_cluster_gets_the_geometry_files(tmp_path):
    shutil.copytree(ROOT / "geometries", tmp_path / "geometries")
    case = shutil.copy(EXAMPLES / "own_drawing.toml", tmp_path / "geometries")
    values = [10, 30, 60, 100, 200, 300]
    expected = ff.efficiency_curve(ff.load(case))(values)
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        frame = ff.sweep(
            case,
            vary={"surface.faces.h": values},
            scheduler=cluster.scheduler_address,
            progress=lambda *_: shutil.rmtree(tmp_path / "geometries", ignore_errors=True),
        )
    assert frame["efficiency"].tolist() == pytest.approx(expected, rel=1e-5)


def test_a_job_carries_no_path_objects(tmp_path):
    case = Case.read(CASE)
    for job in (Job.of(case), Job.of(case, [(tmp_path / "k.csv", b"")])):
        assert b"pathlib" not in pickle.dumps(job)


def test_the_table_is_not_overwritten(tmp_path):
    (tmp_path / "in.csv").write_text("surface.air.h\n60\n")
    with pytest.raises(ff.InputError, match="overwrite"):
        ff.sweep(CASE, tmp_path / "in.csv", output=tmp_path / "in.csv")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_ends_a_sweep_with_a_message(cli, tmp_path, monkeypatch):
    opened = Path.open
    monkeypatch.setattr(
        Path, "open", lambda path, *how, **keys: opened(Path("/dev/full") if how == ("a",) else path, *how, **keys)
    )
    code, _, said = cli(
        "sweep", EXAMPLES / "hexagonal.toml", "--vary", "surface.air.h=20,30", "--output", tmp_path / "out.csv"
    )
    assert code == 2 and "No space left" in said and "resume" in said
