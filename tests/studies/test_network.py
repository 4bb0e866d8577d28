"""The thermal network between a sink's sources, and what it is exported as."""

import csv
import json
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from fins import EXAMPLES
from sinks import SMALL

import finfem as ff

PATCHES = {"first": [[0.004, 0.005], [0.014, 0.015]], "second one": [[0.026, 0.005], [0.036, 0.015]]}


def two_sources(first=5, second=3, time=None):
    return ff.Problem(
        replace(SMALL, patches=PATCHES),
        ff.Material(200, 2700, 900),
        {"first": ff.Power(first), "faces": ff.Convection(ambient=298.15, velocity=1)},
        solver=ff.Solver(tolerance=5e-3),
        devices={"q 2": ff.Device("second one", second, foster=ff.Foster([0.2, 0.5], [0.01, 0.3]), interface=3e-5)},
        time=time,
    )


@pytest.fixture(scope="module")
def network():
    return ff.network(two_sources())


def temperatures(results):
    return [results.surface_temperature["first"].mean, results.devices["q 2"].junction_temperature]


def test_the_resistances_give_the_steady_temperatures_and_the_air_carries_heat_downstream(network):
    assert network.sources == ["first", "q 2"]
    assert 298.15 + network.resistance @ [1, 9] == pytest.approx(temperatures(ff.solve(two_sources(1, 9))), abs=0.05)
    assert network.resistance[1, 0] > network.resistance[0, 1] + network.error
    assert network.foster.sum(axis=2) == pytest.approx(network.resistance) and 0 < network.error < 0.02


def test_a_rods_impedance_is_its_series():
    surfaces = {"base": ff.Power(1), "tip": ff.FixedTemperature(300)}
    found = ff.network(ff.Problem(ff.PinFin(0.05, 0.01), ff.Material(200, 2700, 900), surfaces))
    roots, times = np.pi * np.arange(0.5, 3000)[:, None], np.geomspace(1e-2, 100, 20)
    series = 1 - (2 / roots**2 * np.exp(-(roots**2) * times * 200 / (2700 * 900 * 0.05**2))).sum(axis=0)
    assert abs(found.impedance(times)[0, 0] - series * 0.05 / (200 * np.pi * 25e-6)).max() <= found.error < 0.1


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_ngspice_follows_the_transient_with_the_subcircuit(network, tmp_path):
    network.save(tmp_path / "sink.lib")
    (tmp_path / "run.cir").write_text(
        "run\n.include sink.lib\nX1 a b amb heat_sink\nVamb amb 0 25\n"
        "I1 0 a PWL(0 0 1 20 30 20 31 0)\nI2 0 b PWL(0 0 10 0 10.1 30 12 30 12.1 2)\n"
        ".control\ntran 2m 100\nwrdata out.txt v(a) v(b)\nquit\n.endc\n.end\n"
    )
    subprocess.run(["ngspice", "-b", "run.cir"], cwd=tmp_path, capture_output=True, check=True)
    t, first, _, second = np.loadtxt(tmp_path / "out.txt").T
    times = [1, 10.2, 12, 13, 30, 100]
    powers = (
        ff.Table(t=[0, 1, 30, 31, 100], values=[0, 20, 20, 0, 0]),
        ff.Table(t=[0, 10, 10.1, 12, 12.1, 100], values=[0, 0, 30, 30, 2, 2]),
    )
    solved = ff.solve(two_sources(*powers, ff.Transient(298.15, times)))
    found = np.transpose([np.interp(times, t, own) for own in (first, second)]) + 273.15
    assert found == pytest.approx(np.array([temperatures(own) for own in solved.series.results]), abs=0.15)


def test_the_tables_hold_the_same_impedance(network, tmp_path):
    tables = {}
    for form in ("foster", "cauer"):
        network.save(tmp_path / "table.csv", form)
        tables[form] = list(csv.DictReader((tmp_path / "table.csv").read_text(encoding="utf-8-sig").splitlines()))
    for s in (0, 0.05, 20):
        terms = [row for row in tables["foster"] if row["rise of"] == row["power into"] == "q 2"]
        ladder = 0.0
        for row in reversed([row for row in tables["cauer"] if row["source"] == "q 2"]):
            ladder = 1 / (s * float(row["C [J/K]"]) + 1 / (float(row["R [K/W]"]) + ladder))
        assert ladder == pytest.approx(
            sum(float(row["R [K/W]"]) / (1 + s * float(row["tau [s]"])) for row in terms), 2e-3
        )


def test_the_command_linearises_still_air_and_says_so(cli, tmp_path):
    values = [
        "surface.air.velocity=0",
        "material.specific_heat=900",
        "solver.tolerance=0.02",
        "fin.fins=5",
        "surface.chip.power=10",
    ]
    arguments = [EXAMPLES / "heat_sink.toml", *(part for own in values for part in ("--set", own))]
    code, printed, said = cli("network", *arguments, "--json", "--plot", tmp_path / "z.png")
    found, solved = json.loads(printed), json.loads(cli("solve", *arguments, "--json")[1])
    assert code == 0 and "small changes" in said and (tmp_path / "z.png").exists()
    assert 298.15 + found["offsets"][0] + 10 * found["resistance"][0][0] == pytest.approx(
        solved["surface_temperature"]["chip"]["mean"], abs=0.05
    )
    assert cli("network", EXAMPLES / "hexagonal.toml")[0] == 2


ROD, ROD_AREA = ff.PinFin(0.05, 0.01), np.pi * 25e-6
METAL = ff.Material(200, 2700, 900)
ALONG_THE_ROD = 0.05 / (200 * ROD_AREA)


@pytest.mark.parametrize("source", [ff.Power(3), ff.HeatFlux(3 / ROD_AREA), ff.HeatFlux(0)])
def test_a_table_that_heats_and_cools_has_its_film_in_parallel(source):
    surfaces = {"base": [source, ff.Convection(5000, 300)], "tip": ff.FixedTemperature(300)}
    found = ff.network(ff.Problem(ROD, METAL, surfaces))
    assert found.resistance[0, 0] == pytest.approx(1 / (1 / ALONG_THE_ROD + 5000 * ROD_AREA), rel=1e-6)
    assert found.offsets == pytest.approx([0], abs=1e-5)


def test_an_uneven_flux_keeps_its_pattern():
    surfaces = {"faces": ff.HeatFlux(lambda x: 1e5 * x), "base": ff.FixedTemperature(300)}
    found = ff.network(ff.Problem(ROD, METAL, surfaces))
    # With a flux that grows as s = x/L, the rise per watt is R·(s − s³/3), whose mean is 5R/12.
    assert found.resistance[0, 0] == pytest.approx(5 / 12 * ALONG_THE_ROD, rel=1e-6)


def test_what_a_network_cannot_hold_is_named():
    surfaces = {"base": ff.Power(1), "faces": ff.Convection(ff.Table(t=[0, 10], values=[20, 80]), 300)}
    wax = ff.Material(200, 2700, 900, latent_heat=2e5, melting=(300, 400))
    with pytest.warns(ff.FinfemWarning) as said:
        found = ff.network(ff.Problem(ROD, wax, surfaces, time=ff.Transient(300, 10)))
    assert [str(warning.message).split()[0] for warning in said] == ["material.latent_heat:", "surface.faces.h"]
    plain = ff.network(ff.Problem(ROD, METAL, {**surfaces, "faces": ff.Convection(20, 300)}))
    assert found.impedance(30.0) == pytest.approx(plain.impedance(30.0), rel=1e-4)


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_several_subcircuits_work_in_one_circuit(tmp_path):
    for k, file, name in [(200, "left.lib", None), (100, "2 right.lib", None), (50, "third.lib", "cold_plate")]:
        surfaces = {"base": ff.Power(1), "tip": ff.FixedTemperature(300)}
        ff.network(ff.Problem(ROD, ff.Material(k, 2700, 900), surfaces)).save(tmp_path / file, name=name)
    (tmp_path / "run.cir").write_text(
        'run\n.include left.lib\n.include "2 right.lib"\n.include third.lib\n'
        "X1 a 0 left\nX2 b 0 sink_2_right\nX3 c 0 cold_plate\nI1 0 a 1\nI2 0 b 1\nI3 0 c 1\n"
        ".control\nop\nwrdata out.txt v(a) v(b) v(c)\nquit\n.endc\n.end\n"
    )
    subprocess.run(["ngspice", "-b", "run.cir"], cwd=tmp_path, capture_output=True, check=True)
    assert np.loadtxt(tmp_path / "out.txt")[1::2] == pytest.approx(np.array([1, 2, 4]) * ALONG_THE_ROD, rel=1e-5)
    assert "heat_sink" not in (tmp_path / "third.lib").read_text()


@pytest.mark.parametrize("arguments", [["--name", "a b", "--output", "x.lib"], ["--name", "a"]])
def test_a_name_that_cannot_be_used_is_refused(cli, arguments):
    code, _, said = cli("network", EXAMPLES / "heat_sink.toml", *arguments)
    assert code == 2 and "name" in said


def test_with_two_ambients_it_says_which_one_it_refers_to():
    problem = ff.Problem(
        ROD, METAL, {"base": [ff.Power(5), ff.Convection(2000, 323.15)], "tip": ff.Convection(60, 293)}
    )
    with pytest.warns(ff.FinfemWarning, match="that of surface.base, 50 °C"):
        found = ff.network(problem)
    expected = ff.solve(problem).surface_temperature["base"].mean
    assert found.ambient + found.offsets[0] + 5 * found.resistance[0, 0] == pytest.approx(expected, abs=1e-4)
