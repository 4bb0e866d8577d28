"""Case files, units, formulas and tables, as people type and save them."""

import json
import math

import numpy as np
import openpyxl
import pytest
from fins import EXAMPLES, HEXAGON_EFFICIENCY, PIN, cooled, example

import finfem as ff
from finfem.model.checks.advice import input_warnings
from finfem.model.inputs.formula import Formula

CASE = (EXAMPLES / "hexagonal.toml").read_text().replace("degC", "°C").replace("h = 60", 'h = "60 W/m²K"')


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("fin.thickness", "1,250 mm", "ambiguous"),
        ("fin.thickness", "0.12 kg", "wrong kind of unit"),
        ("fin.thickness", "0.12 mmm", "not a unit"),
        ("fin.thickness", 0, "at least"),
        ("fin.thickness", math.nan, "finite"),
        ("fin.thickness", 10**400, "finite"),
        ("fin.thickness", True, "must be a number"),
        ("fin.thickness", [1, 2], "not a list"),
        ("fin.thickness", "= 1e-4 + T", "cannot depend on T"),
        ("fin.thicknes", 1, "Did you mean 'thickness'"),
        ("fin.shape", "hexagon", "Did you mean 'hexagonal'"),
        ("tube.diameter", "30 mm", "does not fit"),
        ("material.conductivity", -5, "at least 0"),
        ("material.conductivity", 0, "greater than 0"),
        ("material.conductivity", "200 + 0.1*T", "starts with '='"),
        ("material.conductivity", "= 330 - T", "greater than 0"),
        ("material.conductivity", "= __import__('os')", "unknown function"),
        ("material.conductivity", "= T.real", "only numbers"),
        ("material.conductivity", "= 9**9**9**9", "finite"),
        ("material.conductivity", "= " + "1+" * 5000 + "1", "2000 characters"),
        ("material.conductivity", "= " + "-" * 500 + "1", "nested"),
        ("material.conductivity", "= 204,5", "decimal point"),
        ("material.conductivity", {"T": ["300 K", "300 K"], "values": [1, 2]}, "must rise"),
        ("material.name", "unobtainium", "Choose from"),
        ("surface.air.h", math.inf, "finite"),
        ("surface.air.h", "= log(x)", "finite"),
        ("surface.air.ambient", 20, "needs a unit"),
        ("surface.air.ambient", "-300 degC", "at least 0 K"),
        ("surface.air.relative_humidity", 45, "at most 1"),
        ("surface.air.on", ["face"], "Did you mean 'faces'"),
        ("probes.side", [0, 0], "not on the fin"),
        ("solver.mesh_size", "0.001 mm", "limit"),
        ("solver.order", 2.5, "whole number"),
        ("format", 2, "later finfem"),
    ],
)
def test_bad_values_are_refused_by_key(key, value, words):
    with pytest.raises(ff.InputError, match=words) as refusal:
        ff.solve(ff.load(EXAMPLES / "hexagonal.toml", {key: value}))
    assert refusal.value.key == key


@pytest.mark.parametrize(("key", "value"), [("fin__transverse_pitch", 25.4), ("fin__thickness", 0.12)])
@pytest.mark.filterwarnings("ignore:the Biot")
def test_a_forgotten_unit_gets_a_warning(key, value):
    with pytest.warns(ff.FinfemWarning, match="is its unit missing"):
        ff.solve(example("rectangular", **{key: value}), 1e-2)


@pytest.mark.parametrize(
    "data",
    [
        CASE.encode("utf-8-sig"),
        CASE.encode("utf-16"),
        CASE.encode("utf-16-be"),
        CASE.encode("cp1252"),
        CASE.replace("\n", "\r\n").encode(),
        CASE.replace("\n", "\r").encode(),
        CASE.upper().replace("SURFACE.AIR", "Surface.Air").encode(),
        CASE.replace('"9.52 mm"', "“9,52 mm”").encode(),
    ],
    ids=["mark", "utf-16", "utf-16-no-mark", "cp1252", "crlf", "cr", "capitals", "word-processor"],
)
def test_a_case_is_read_however_it_was_saved(tmp_path, data):
    (tmp_path / "case.toml").write_bytes(data)
    assert ff.solve(ff.load(tmp_path / "case.toml")).efficiency == pytest.approx(HEXAGON_EFFICIENCY, abs=1e-7)


@pytest.mark.parametrize(
    ("text", "words"),
    [(CASE.replace('"22 mm"', "22 mm"), "line 6"), ("", "fin.shape"), ("\0\1\2" * 3 + "x" * 99, "not a text file")],
)
def test_what_is_not_a_case_is_refused(cli, tmp_path, text, words):
    (tmp_path / "case.toml").write_text(text)
    code, out, err = cli("solve", tmp_path / "case.toml")
    assert (code, out) == (2, "")
    assert words in err


def test_formulas_mean_what_they_say():
    where = {"T": np.array([300.0, 400.0]), "x": 0.5, "t": 2.0}
    formula = Formula("= -2^2 + where(T > 350, sqrt(T), max(x, t, 1)) * π − erf(x)²")
    assert formula.at(where) == pytest.approx(-4 + np.array([2, 20]) * math.pi - math.erf(0.5) ** 2)
    assert formula.variables == {"T", "x", "t"}


def conductivity_from(path, **keys):
    return example("hexagonal", material__conductivity={"file": str(path), **keys}).material.conductivity


@pytest.mark.parametrize(
    "text",
    [
        "T [°C],k [W/mK]\n0,201.5\n50,204\n100,206.25\n",
        "Alloy 8011;;\n\nTemperatur (°C);Wärmeleitfähigkeit (W/mK);\n0;201,5;\n;;\n50;204;\n100;206,25;\nQuelle: "
        "Labor;;\n",
        "sep=;\r\nT / K;k\r\n273,15;201,5\r\n323,15;204\r\n373,15;206,25\r\n",
        'T,k\n°F,W/(m K)\n212,"206,25"\n122,204\n32,"201,5"\n',
        "cp [J/kgK]\tk in W/mK\tT in °C\n900\t201.5\t0\n910\t204\t50\n920\t206.25\t100",
        "T [°C],k\n°C,-\n0,201.5\n50,204\n100,206.25\n",
        "T,k\n0 °C,201.5 W/mK\n50 °C,204 W/mK\n100 °C,2.0625 W/cmK\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_a_table_is_read_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "k.csv").write_bytes(text.encode(encoding))
    table = conductivity_from(tmp_path / "k.csv")
    assert table.points == pytest.approx([273.15, 323.15, 373.15])
    assert table.values == pytest.approx([201.5, 204, 206.25])


def test_a_table_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Cover"])
    page = book.create_sheet("data")
    for row in [["Alloy"], [], [None, "T [°C]", "k [W/mK]"], [None, 0, 201.5], [], [None, 100, "206,25"]]:
        page.append(row)
    book.save(tmp_path / "k.xlsx")
    assert conductivity_from(tmp_path / "k.xlsx").values.tolist() == [201.5, 206.25]
    with pytest.raises(ff.InputError, match="Did you mean 'data'"):
        conductivity_from(tmp_path / "k.xlsx", sheet="date")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("T,k\n0,201\n100,206\n", "needs a unit"),
        ("T [K];k\n300;1,250\n400;1,300\n", "row 2.*ambiguous"),
        ("T [K],k\n300,201,5\n400,206,2\n", "decimal commas"),
        ("T [K],k\n300,201\n350,n/a\n400,206\n", "row 3"),
        ("T [K],k\n300,#DIV/0!\n350,204\n400,206\n", "row 2"),
        ("T [K],k\n300,201\n350,\n400,206\n", "row 3.*empty"),
        ("T [K],a [W/mK],b [W/mK]\n300,1,2\n400,3,4\n", "which column"),
        ("300,201\n400,206\n", "names its columns"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(tmp_path, text, words):
    (tmp_path / "k.csv").write_text(text)
    with pytest.raises(ff.InputError, match=words):
        conductivity_from(tmp_path / "k.csv")


def test_a_time_table_from_a_file_holds_its_end_with_a_warning(cli, tmp_path):
    (tmp_path / "base.csv").write_text("time [ms],base [°F]\n0,32\n100,212\n")
    code, out, err = cli(
        "solve",
        EXAMPLES / "oval_transient.toml",
        "--json",
        "--set",
        f"surface.base.temperature={{ file = '{tmp_path}/base.csv' }}",
    )
    assert code == 0
    assert "end value is held" in err
    assert json.loads(out)["temperature"]["max"] == pytest.approx(373.15)


def test_a_surface_in_capitals_breaks_the_symmetry_and_takes_a_stream():
    def solved(faces, edge):
        surfaces = {faces: {"h": 60, "ambient": "20 degC"}, edge: {"temperature": "90 degC"}}
        still = ff.solve(example("air_round_tube", surface=surfaces), 1e-3).heat_rate[edge]
        surfaces[faces]["capacity_rate"] = 4
        return still, ff.solve(example("air_round_tube", surface=surfaces), 1e-3).heat_rate[edge]

    assert solved("FACES", "Trailing") == pytest.approx(solved("faces", "trailing"))


@pytest.mark.parametrize(
    ("rows", "points", "values", "warning"),
    [
        ("T [K],k\n300,1\n400,3\n350,2\n", [300, 350, 400], [1, 2, 3], "sorted"),
        ("T [K],k\n300,1\n350,2\n350,3\n400,4\n", [300, 350, 400], [1, 2.5, 4], "averaged"),
        ("x [m],k\n-1,1\n0,1\n0,3\n1,3\n", [-1, -1e-6, 0, 1], [1, 1, 3, 3], "step"),
    ],
)
def test_measured_rows_are_put_in_order_with_a_warning(tmp_path, rows, points, values, warning):
    (tmp_path / "k.csv").write_text(rows)
    table = conductivity_from(tmp_path / "k.csv")
    assert (table.points.tolist(), table.values.tolist()) == (points, values)
    assert any(warning in doubt for doubt in input_warnings(cooled(PIN, ff.Material(table))))


@pytest.mark.parametrize("ratio", ["k/T", "k / T", "k/T [W/m/K2]", "K"])
def test_a_column_beside_one_with_a_like_name(tmp_path, ratio):
    (tmp_path / "k.csv").write_text(f"T [K],{ratio},k [W/m/K]\n20,1.5,30\n50,1.2,60\n")
    assert conductivity_from(tmp_path / "k.csv", column="k").values.tolist() == [30, 60]


def test_a_count_may_be_text_like_any_other_number():
    fin = example("evaporator", fin__rows="3", fin__cuts=["1", 2.0], solver__order=" 4 ").fin
    assert (fin.rows, fin.cuts) == (3, (1, 2))
    with pytest.raises(ff.InputError, match=r"fin\.rows.*whole number"):
        example("evaporator", fin__rows="3.5")
