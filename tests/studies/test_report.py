"""The report."""

import re
import shutil
import subprocess

import pytest
from fins import EXAMPLES, cooled, example
from sinks import TWO_DEVICES

import finfem as ff
from finfem.applications.coils.model.templates import TEMPLATES
from finfem.cli.templates import template
from finfem.io import registry
from finfem.io.case import Case, parse_toml
from finfem.model.inputs.checked import is_built_in
from finfem.results import flat
from finfem.studies.reporting.headlines import headlines
from finfem.studies.reporting.inputs import default_rows, input_rows
from finfem.studies.reporting.sections import conductances, inputs
from finfem.view.scene import temperature_scene
from finfem.view.text import summary


def test_the_report_in_a_browser(cli, tmp_path):
    title = "<script>document.title='ran'</script><img src=x> & <b>fins</b>"
    assert (
        cli("report", EXAMPLES / "hexagonal.toml", "--output", tmp_path / "r.html", "--set", f"title={title}")[0] == 0
    )
    browser = shutil.which("chromium") or shutil.which("google-chrome") or pytest.skip("needs Chromium")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    call = [browser, "--headless", "--no-sandbox", "--disable-gpu", "--no-first-run", *quiet]
    call += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path}/profile", "--dump-dom"]
    page = subprocess.run([*call, (tmp_path / "r.html").as_uri()], capture_output=True, text=True, timeout=90).stdout
    assert "<h1>&lt;script&gt;document.title='ran'&lt;/script&gt;&lt;img src=x&gt; &amp; &lt;b&gt;fins" in page
    assert "<script" not in page
    assert [link[:22] for link in re.findall(r'(?:src|href)="([^"]*)', page)] == ["data:image/png;base64,"] * 4
    for text in ("9.52 mm", "0.83470107 ±", "0.8182550", "Richardson value 0.83470", f"finfem {ff.__version__}"):
        assert text in page


def report_of(problem, folder):
    ff.report(problem, folder / "r.html")
    return re.sub(r"base64,[^\"]*", "", (folder / "r.html").read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("name", "own", "text"),
    [
        ("gas_cooler", ["Conductances"], "0.013912"),
        ("two_metals", ["In time"], "Within 1 % of the steady state after about 126 s"),
        ("nafems_t2", [], "653.85"),
        ("heat_sink", [], "thermal resistance"),
    ],
)
def test_a_report_has_what_its_case_has_and_no_more(tmp_path, name, own, text):
    page = report_of(example(name, solver__tolerance=2e-2) if name == "heat_sink" else example(name), tmp_path)
    assert re.findall("<h2>(.*)</h2>", page) == ["Results", *own, "The mesh and the accuracy", "Inputs", "Versions"]
    assert text in page
    assert "<dl>" in page[: page.index("<img")] and page.index("<img") < page.index("<h2>")
    assert "finer meshes" not in page and "Not for this case" not in page


@pytest.mark.parametrize(("per_row", "text"), [(7, "most strongly joined to"), (101, "They take long for so many")])
def test_the_conductances_of_many_tubes_are_shortened(per_row, text):
    fin = ff.SheetFin(ff.RoundTube(9.52e-3), 25.4e-3, 22e-3, 0.12e-3, rows=2, tubes_per_row=per_row, layout="inline")
    assert text in conductances(ff.solve(cooled(fin, 200, 60)))


def test_a_coils_report_starts_with_its_data_sheet(tmp_path):
    page = report_of(example("evaporator"), tmp_path)
    assert re.findall("<h2>(.*)</h2>", page)[0] == "Data sheet"
    assert page.index("capacity") < page.index("<img")


def test_a_warning_is_given_once_for_all_bodies(tmp_path):
    def pin(diameter):
        surfaces = {"base": ff.FixedTemperature(400), "faces": ff.Convection(200, 300)}
        return ff.Body(ff.Problem(ff.PinFin(0.05, diameter), ff.Material(10), surfaces))

    with pytest.warns(ff.FinfemWarning) as caught:
        page = report_of(ff.Assembly({"a": pin(0.01), "b": pin(0.02), "c": pin(0.01), "thin": pin(1e-4)}), tmp_path)
    [message] = [str(warning.message) for warning in caught]
    assert message.startswith("body.a, body.b, body.c: the Biot number across the fin is 0.05 to 0.1,")
    assert page.count("Biot") == 1


CASES = {path.stem: Case.read(path) for path in sorted(EXAMPLES.glob("*.toml"))}
CASES["two devices"] = Case(TWO_DEVICES)
CASES["parameters"] = CASES["hexagonal"].with_values({"parameters.a": "3 mm", "fin.thickness": "= a/25"})
for shape in [*TEMPLATES, *(name for name, kind in registry.shapes().items() if is_built_in(kind))]:
    CASES[f"new {shape}"] = Case(parse_toml(template(shape)))


@pytest.mark.parametrize("name", CASES)
def test_the_inputs_have_every_key_of_the_case(name):
    problem = CASES[name].problem()
    rows = dict([*input_rows(problem), *default_rows(problem)])
    for key in flat(CASES[name].data):
        # A named wall has the rows of a material. A table of values, or of patches, shares one row.
        candidates = {key, f"{key}.name", key.rpartition(".")[0]}
        assert candidates & rows.keys(), key


def test_a_long_table_says_how_much_of_it_is_left_out():
    signal = ff.Table(t=range(100), values=range(300, 400))
    rows = dict(input_rows(example("nafems_t3", surface__tip__temperature=signal)))
    assert rows["surface.tip.temperature"].startswith("by t: 26.85 °C at 0 s; 27.85 °C at 1 s")
    assert rows["surface.tip.temperature"].endswith("85.85 °C at 59 s; and 40 more")


def test_a_sinks_report_leads_with_its_hottest_junction_and_has_its_fan_and_its_devices():
    solution = ff.solve(Case(TWO_DEVICES).problem())
    cards = list(headlines(solution))
    page = inputs(solution)
    junction = solution.devices["front"].junction_temperature
    assert junction > solution.temperature.max + 20
    assert cards[0] == ("hottest junction", summary.celsius(junction), "°C, of front")
    assert cards[1] == ("hottest metal", summary.celsius(solution.temperature.max), "°C")
    assert temperature_scene(solution.problem, solution).peak_name == "hottest metal"
    for value in ("[45 Pa, 24 Pa, 0 Pa]", ">22 mm<", "[2 K/W, 3 K/W]", "[0.006 s, 0.07 s]", "fan.count = 1"):
        assert value in page


def test_in_time_the_report_has_the_junctions_peak_and_its_course(tmp_path):
    """The junction is hottest as its pulse ends, and has cooled again by the end of the run."""
    plate = ff.PlateFin(0.02, 0.02, 1e-3)
    pulse = ff.Table(t=[0, 1, 1.0001, 10], values=[10, 10, 0, 0])
    problem = ff.Problem(
        plate,
        ff.Material(200, 2700, 900),
        {"right": ff.FixedTemperature(273.15), "faces": ff.Convection(10, 273.15)},
        devices={"q": ff.Device("left", pulse, foster=ff.Foster([10], [0.5]))},
        time=ff.Transient(273.15, [1, 10]),
        solver=ff.Solver(tolerance=1e-2),
    )
    at_the_peak, at_the_end = (moment.devices["q"].junction_temperature for moment in ff.solve(problem).history)
    page = report_of(problem, tmp_path)
    peak = float(re.search("hottest junction, at its peak</dt><dd>(.*?) ", page)[1])
    assert peak == pytest.approx(at_the_peak - 273.15, abs=0.1) and at_the_peak > at_the_end + 50
    assert "junction of q, °C" in page and "hottest metal, °C" in page and "metal min / mean / max" in page


def test_an_altitude_is_in_metres_and_takes_the_place_of_the_default_pressure():
    problem = example("heat_sink", surface__air__altitude="1500 m")
    rows = dict([*input_rows(problem), *default_rows(problem)])
    assert rows["surface.air.altitude"] == "1500 m" and "surface.air.pressure" not in rows
