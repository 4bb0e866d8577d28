"""The studies of a whole coil, and the commands for it."""

import csv
import itertools
import json
from dataclasses import replace

import pytest
from coils import chiller, coil_fin, heater

import finfem as ff
from finfem.io.case import Case
from finfem.solving import solve_quietly

pytestmark = pytest.mark.filterwarnings("ignore:.*laminar, at Re")


@pytest.fixture
def case(cli, tmp_path):
    (tmp_path / "coil.toml").write_text(cli("new", "coil")[1], encoding="utf-8")
    return tmp_path / "coil.toml"


def test_a_selection_is_the_one_that_solving_every_candidate_gives(tmp_path):
    problem = chiller(mass_flow=None, outlet_temperature=286.15)
    lists = {"rows": [2, 3, 4], "fins_per_inch": [10, 14], "circuits": [1, 2, 4]}
    selection = ff.select(problem, "2.9 kW", air_drop=55, liquid_drop="30 kPa", **lists)
    best = {}
    for rows, fins, circuits in itertools.product(*lists.values()):
        fin = coil_fin(rows=rows, pitch=None, fins_per_inch=fins)
        own = solve_quietly(replace(problem, fin=fin, tube_side=replace(problem.tube_side, circuits=circuits)))
        if own.coil.capacity >= 2900 and own.air.pressure_drop <= 55 and own.tube_side.pressure_drop <= 30e3:
            best[rows, fins] = circuits
    assert selection.met and 1 < len(best) < 6
    assert {(coil["rows"], coil["fins_per_inch"]): coil["circuits"] for coil in selection.coils} == best
    masses = [coil["metal_mass"] for coil in selection.coils]
    assert masses == sorted(masses)
    selection.save(tmp_path / "best.toml")
    assert solve_quietly(ff.load(tmp_path / "best.toml")).coil.capacity == pytest.approx(
        selection.coils[0]["coil.capacity"]
    )


def test_a_duty_that_no_coil_meets_shows_the_nearest_and_what_stops_it(cli, case):
    best = case.with_name("best.toml")
    lists = "--rows", "2,3", "--fins-per-inch", "10,12", "--face", "20 x 30 in", "--units", "ip"
    code, out, err = cli("select", case, "--duty", "10 tons", "--output", best, *lists)
    assert code == 1 and not best.exists() and "not written" in err
    assert "20 tubes in a row" in out and "its coil.capacity is" in out and "must be at least 120" in out
    assert out.splitlines()[1].split()[:2] == ["3", "12"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--duty", "0 kW"], "duty: must be greater than 0"),
        (["--duty", "3 m"], "duty"),
        (["--duty", "3 kW", "--face", "500 mm"], "HEIGHT x LENGTH"),
        (["--duty", "3 kW", "--rows", "2.5"], "rows: must be a whole number"),
        (["--duty", "3 kW", "--circuits", "999"], "more than the coil's"),
        (["--duty", "3 kW", "--set", "tube_side.outlet_temperature=30 degC"], "out of reach"),
    ],
)
def test_a_selection_refuses_bad_input(cli, case, flags, words):
    code, _, err = cli("select", case, *flags)
    assert code == 2 and words in err


def test_a_part_load_map_keeps_the_design_point_and_its_failures(cli, case):
    table = case.with_name("map.csv")
    assert cli("partload", case, "--air", "50,100 %", "--liquid", "0.5,1", "--output", table)[0] == 0
    rows = list(csv.DictReader(table.read_text(encoding="utf-8-sig").splitlines()))
    design = json.loads(cli("solve", case, "--json")[1])
    flow = f"tube_side.mass_flow={design['tube_side']['mass_flow'] / 2}"
    half = json.loads(
        cli(
            "solve",
            case,
            "--json",
            "--set",
            "tube_side.outlet_temperature=",
            "--set",
            flow,
            "--set",
            "surface.air.velocity=1",
        )[1]
    )
    assert [float(rows[i]["coil.capacity"]) for i in (0, 3)] == pytest.approx(
        [half["coil"]["capacity"], design["coil"]["capacity"]], rel=1e-4
    )
    cold = ff.part_load(chiller(air=ff.Convection(None, 263.15, velocity=2.0), inlet_temperature=313.15), 1, [0.02, 1])
    assert "freezes" in cold.points[0]["error"] and "freezes" in repr(cold) and cold.points[1]["coil.capacity"] > 0


def test_a_fit_finds_the_multipliers_of_test_points_and_writes_the_tuned_case(cli, case):
    truth = {"surface.air.h_multiplier": 1.2, "surface.air.pressure_drop_multiplier": 1.4}
    truth["tube_side.pressure_drop_multiplier"] = 0.9
    results = "coil.capacity", "air.sensible_ratio", "air.pressure_drop", "tube_side.pressure_drop"
    lines = [",".join(["surface.air.velocity", "tube_side.mass_flow", *results, "tube_side.outlet_temperature [K]"])]
    for velocity, flow in [(1.5, 0.7), (2.5, 1.0)]:
        values = {"surface.air.velocity": velocity, "tube_side.outlet_temperature": None, "tube_side.mass_flow": flow}
        own = solve_quietly(ff.load(case, truth | values))
        measured = own.coil.capacity, own.air.sensible_ratio, own.air.pressure_drop, own.tube_side.pressure_drop
        lines.append(",".join(map(str, [velocity, flow, *measured, own.tube_side.outlet_temperature])))
    (tests := case.with_name("tests.csv")).write_text("\n".join(lines))
    code, out, err = cli("fit", case, tests, "--output", tuned := case.with_name("tuned.toml"), "--json")
    assert (code, "not used" in err, len(json.loads(out)["measurements"])) == (0, False, 10)
    assert {key: Case.read(tuned).number(key) for key in truth} == pytest.approx(truth, rel=2e-3)
    assert ff.load(tuned).tube_side.outlet_temperature == pytest.approx(285.15)


def test_derivatives_by_the_shape_and_the_flows_are_those_between_two_solves():
    case = Case.of(heater(fluid="water", h=None, mass_flow=0.2, circuits=2))
    keys = ["tube.diameter", "fin.longitudinal_pitch", "fin.thickness", "tube_side.mass_flow", "fin.finned_length"]
    for key, slope in ff.solve(case.problem()).sensitivities("coil.capacity", keys).items():
        value = case.number(key)
        above, below = (
            ff.solve(case.with_numbers({key: value * f}).problem(), 2e-4).coil.capacity for f in (1.02, 0.98)
        )
        assert slope == pytest.approx((above - below) / (0.04 * value), rel=0.01)


def test_the_other_studies_take_a_whole_coil(tmp_path):
    problem = replace(heater(wall_material=ff.Material(390), circuits=2), title="<b>")
    capacity = ff.solve(problem).coil.capacity
    rating = ff.compare(problem).rating
    assert rating["fem"]["capacity"] == capacity and 1 < rating["usual"]["capacity"] / capacity < 1.03
    errors = [abs(level.value / capacity - 1) for level in ff.converge(problem, levels=4).levels]
    assert errors[0] > 5 * errors[1] and errors[3] < 2e-4
    table = ff.sweep(problem, vary={"tube_side.circuits": [1, 2]}, workers=1)
    assert table["coil.capacity"].iloc[1] == pytest.approx(capacity) and "tube_side.circuits" in table
    limits = {"tube_side.pressure_drop": (None, 2e3)}
    best = ff.optimize(problem, {"tube_side.mass_flow": (0.02, 0.3)}, maximize="coil.capacity", constraints=limits)
    assert best.solution.tube_side.pressure_drop == pytest.approx(2e3, rel=1e-3)
    strip = problem.with_prescribed_roots()
    assert ff.efficiency_curve(problem, 100, tolerance=1e-3)(60) == pytest.approx(ff.solve(strip).efficiency, abs=1e-3)
    ff.report(problem, tmp_path / "report.html")
    assert (
        "liquid at the outlet" in (page := (tmp_path / "report.html").read_text(encoding="utf-8"))
        and "<title><b>" not in page
    )


def test_inch_pound_units_are_printed_and_json_stays_in_si(cli, case):
    results, out = json.loads(cli("solve", case, "--json", "--units", "ip")[1]), cli("solve", case, "--units", "ip")[1]
    shown = {line[:30].strip(): line[30:].split() for line in reversed(out.splitlines())}
    for label, value, unit in [
        ("capacity", results["coil"]["capacity"] * 3.412142e-3, "MBH"),
        ("liquid at the outlet", 53.6, "°F"),
        ("its flow", results["tube_side"]["volume_flow"] * 15850.32, "gpm"),
        ("its pressure drop", results["tube_side"]["pressure_drop"] / 2989.067, "ft"),
    ]:
        assert (float(shown[label][0]), shown[label][1]) == (pytest.approx(value, rel=1e-3), unit)
    assert "°C" not in out and " W" not in out.replace("Wang", "")


def test_the_data_sheet_is_one_page_with_the_results_and_the_warnings(cli, case):
    page = case.with_name("sheet.svg")
    assert (
        cli("datasheet", case, "--output", page, "--set", "title=$x$ & <y>", "--set", "tube_side.circuits=80")[0] == 0
    )
    text = page.read_text(encoding="utf-8")
    assert all(words in text for words in ["$x$ &amp; &lt;y&gt;", "7.0 / 12.0", "80 of 1", "laminar"])
    figure = solve_quietly(ff.load(case)).data_sheet(units="ip")
    assert tuple(figure.get_size_inches()) == (8.5, 11) and all(
        0.02 < own.get_position()[1] < 1 for own in figure.texts
    )
