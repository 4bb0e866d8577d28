"""Tables as instruments and programs write them. Each is read rightly, or refused with its cause."""

import openpyxl
import pytest
from sinks import SMALL, heated

import finfem as ff
from finfem.io.case import Case
from finfem.io.values import read_value
from finfem.model import quantities as q

K = q.Key(q.CONDUCTIVITY, "Txyzt")


@pytest.fixture
def read(tmp_path):
    def table(text, key=K, **names):
        (tmp_path / "in.txt").write_text(text, encoding="utf-8")
        return read_value({"file": "in.txt", **names}, key, tmp_path)

    return table


def rows(form):
    return "".join(form.format(T=T, k=k, C=T - 273.15, t=900 - T) + "\n" for T, k in [(50, 4.5), (100, 6), (300, 14)])


LAYOUTS = {
    "aligned": "# T[K]   k[W/mK]\n" + rows("{T:<9}{k}"),
    "single spaces": "# T [K] k [W/(m K)]\n" + rows("{T:.6e} {k:.6e}"),
    "names with spaces": "Sample temperature (K) Thermal conductivity (W/m K)\n" + rows(" {T} {k}"),
    "aligned, with units and a rule": "  T      k\n  K      W/m K\n-----  -----\n" + rows("{T:5}  {k:5}"),
    "aligned, with decimal commas": "T in K   k in W/mK\n" + rows("{T:<9}{k:.1f}").replace(".", ","),
    "aligned, with units in the cells": "T   k\n" + rows("{T} K   {k} W/mK"),
    "aligned under settings": "PROGRAM,transport,2.0,1.4\n% T (K)   k (W/mK)\n" + rows("{T}   {k}"),
    "aligned with tabs": "T [K]\tk [W/mK]\n" + rows("{T}\t\t{k}"),
    "a comment with commas over spaces": "# T [K], k [W/mK]\n" + rows("{T} {k}"),
    "settings with numbers": "PLOTTED,1,2,3,4,5\nTemperature,295,K\nRANGE,2,1.4\nT (K),k (W/K-m)\n" + rows("{T},{k}"),
    "settings like a table": "Time,Mass,Gain\n12:00,3.5,2\nData\nT (K),k\n" + rows("{T},{k}"),
    "more settings than rows": "GAUGE,3.5,mm\n" * 9 + "T (K)\tk\n" + rows("{T}\t{k}"),
    "slashes": "#SAMPLE MASS /mg:;3\n##Temp./K;Conductivity(5)/(W/(m*K))\n" + rows("{T};{k}"),
    "brackets in a name": "T (sample) [K],k (in plane) (W/mK)\n" + rows("{T},{k}"),
    "brackets behind the unit": "T (K) (sensor 2),k [W/mK] [7]\n" + rows("{T},{k}"),
    "a function's name": "T/K,k(T)\n" + rows("{T},{k}"),
    "a number for a name": "T [K],6061\n" + rows("{T},{k}"),
    "a title with a comma": "Temperature,dependence\nT,k\n" + rows("{T} K,{k}"),
    "names, units and remarks": "T,k\nK,W/mK\nsensor A,fitted\n" + rows("{T},{k}"),
    "two scales": "T [°C],T [K],k\n" + rows("{C:.2f},{T},{k}"),
    "labels and an index": ",run,T [K],k [W/mK]\n" + rows("{t},cooling,{T},{k}"),
    "comments between the rows": "T [K],k\n50,4.5\n# 70,99\n100,6\nT [K],k\n300,14\nMeasured by us\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_gives_the_plain_table(read, layout):
    table = read(LAYOUTS[layout])
    assert (table.variables, table.notes) == ({"T"}, ())
    assert (table.points.tolist(), table.values.tolist()) == (pytest.approx([50, 100, 300]), [4.5, 6, 14])


COOLING = "Elapsed (s),Sample (K),Value\n" + rows("{t},{T},{k}")


def test_the_keys_variables_choose_the_column_or_else_the_user_does(read):
    assert read(COOLING, q.Key(q.SPECIFIC_HEAT, "Txyz")).variables == {"T"}
    assert read(COOLING, q.Key(q.HEAT_FLUX, "xyzt")).variables == {"t"}
    assert read(COOLING, q.Key(q.TEMPERATURE, "xyzt")).values.tolist() == [300, 100, 50]
    for variable in ("T", "sample", "Sample (K)"):
        assert read(COOLING, variable=variable).at({"T": 100}) == 6
    with pytest.raises(ff.InputError, match=r"which column.*Elapsed \(s\), Sample \(K\)") as refusal:
        read(COOLING)
    assert refusal.value.key == "variable"


def test_a_column_that_is_passed_over_for_its_lack_of_a_unit_is_named(read):
    text = "T [K],k,error [W/mK]\n" + rows("{T},{k},0.1")
    assert "not from 'k'" in read(text).notes[0]
    assert (read(text, column="k").values.tolist(), read(text, column="k").notes) == ([4.5, 6, 14], ())


@pytest.mark.parametrize(
    ("text", "key", "last"),
    [
        ("time\tV(drain)*Id(M1)\n0\t0\n1\t20\n", q.Key(q.POWER, "t"), 20),
        ("time\tV(n1,n2)*I(R1)+V(g)*Ix(U1:G)\n0\t0\n1\t20\n", q.Key(q.POWER, "t"), 20),
        ("t,P\nms,kW\n0,0\n1,20\n", q.Key(q.POWER, "t"), 2e4),
        ("t,flow\ns,l/s\n0,0\n1,20\n", q.Key(q.VOLUME_FLOW, "t"), 0.02),
        ("T,alpha\n°C,1e-6/K\n0,11\n100,13\n", q.Key(q.EXPANSION, "T"), 13e-6),
        ("T [°C],α [10⁻⁶/K]\n0,11\n100,13\n", q.Key(q.EXPANSION, "T"), 13e-6),
        ("x [mm],y [mm]\n0,2\n10,1\n", q.Key(q.SIZE, "xyz"), 1e-3),
        ("t [h],p [barg]\n0,0\n1,2\n", q.Key(q.PRESSURE, "t"), 301325),
    ],
)
def test_a_header_gives_the_unit(read, text, key, last):
    assert read(text, key).values[-1] == pytest.approx(last)


@pytest.mark.parametrize(
    ("text", "key", "words"),
    [
        ("T1 [K],T2 [K],k\n" + rows("{T},{t},{k}"), K, "as the variable"),
        ("x [m],y [m],k\n" + rows("{T},{t},{k}"), K, "as the variable"),
        ("T [K],emissivity,error [%]\n" + rows("{T},0.5,1"), q.Key(q.FRACTION, "T"), "for the values"),
        ("No.,T [K],k [W/mK2]\n" + rows("{t},{T},{k}"), K, "for the values"),
        ("T [K],k [W/furlng]\n" + rows("{T},{k}"), K, "not a unit"),
        ("T,k\nK,W/furlng\n" + rows("{T},{k}"), K, "not a unit"),
        ("T [K],k x 10^3 [W/mK]\n" + rows("{T},{k}"), K, "multiply the values or divide"),
        ("time,power_kW\n" + rows("{T},{k}"), q.Key(q.POWER, "t"), r"power \[kW\]"),
        ("time\tV(out)\n" + rows("{T}\t{k}"), q.Key(q.POWER, "t"), "'out' is not a unit"),
        ("T [K],k\n" + rows("{T},{k}"), q.Key(q.POWER, "t"), r"such as 't \[s\]'"),
        ("T [K],k\n" + rows("{T},{k}") + "T [K],k of steel\n" + rows("{T},{k}"), K, "two tables"),
        ("T [K]  a  k [W/mK]\n50  1  4\n100     6\n300  1  14\n", K, "row 3 has 2 of 3"),
        ("T [°C],k\n20-,4\n0,6\n", K, "row 2.*minus sign"),
        ("T [K],k\nabc,4\n100,6\n300,14\n", K, "row 2"),
    ],
)
def test_what_would_be_a_guess_is_refused(read, text, key, words):
    with pytest.raises(ff.InputError, match=words):
        read(text, key)


@pytest.fixture
def fan(tmp_path):
    def load(text, **names):
        (tmp_path / "fan.csv").write_text(text, encoding="utf-8")
        return ff.load_fan(tmp_path / "fan.csv", **names)

    return load


@pytest.mark.parametrize(
    "text",
    [
        "l/s,Pa\n0,12\n2,0\n",
        "Speed,3000,1\nFlow,Static pressure\nl/s,Pa\n0,12\n2,0\n",
        "flow [l/s],flow [cfm],p [Pa],p [mmH2O]\n0,0,12,1.22\n2,4.24,0,0\n",
        "Q (l/s)   dp (static) (Pa)   P (W)\n0   12   3\n2   0   4\n",
    ],
)
def test_a_fans_curve_as_makers_give_it(fan, text):
    assert fan(text) == ff.Fan([0, 0.002], [12, 0])


def test_a_digitised_curve_may_stray_just_below_zero(fan):
    with pytest.warns(ff.FinfemWarning, match="just below 0"):
        assert fan("flow [l/s], p [Pa]\n-0.008, 12\n2, -0.05\n") == ff.Fan([0, 0.002], [12, 0])
    with pytest.raises(ff.InputError, match=r"row 3.*-3 is below 0"):
        fan("flow [l/s], p [Pa]\n0, 12\n2, -3\n")


@pytest.mark.parametrize("row", ["n/a,12", "0,#DIV/0!", ",12", "0 kg,12", "0,12 x"])
def test_a_bad_cell_in_a_fans_first_row_is_reported_as_that(fan, row):
    with pytest.raises(ff.InputError, match="row 2, column"):
        fan(f"flow [l/s],p [Pa]\n{row}\n1,7\n2,0\n")


def test_the_user_says_which_of_a_fans_pressures_is_the_static_one(fan, tmp_path):
    with pytest.raises(ff.InputError, match="which column"):
        fan("flow [l/s],total [Pa],static [Pa]\n0,12,12\n2,3,0\n")
    case = Case.of(heated(SMALL, ff.Convection(None, 300, fan=ff.Fan([0, 1], [1, 0]))))
    named = case.with_values({"surface.air.fan": {"file": str(tmp_path / "fan.csv"), "column": "static"}})
    assert named.problem().exposed[0][1].fan.pressure == (12, 0)


def test_a_temperature_that_comes_first_is_the_variable_and_the_times_are_named(read):
    table = read("T [K],t [s],k [W/mK]\n" + rows("{T},{t},{k}"))
    assert table.at({"T": 100.0}) == 6 and "times" in table.notes[0]
    with pytest.raises(ff.InputError, match="as the variable"):
        read("t [s],T [K],k [W/mK]\n" + rows("{t},{T},{k}"))


POWER = q.Key(q.POWER, "t")


@pytest.mark.parametrize(
    "heading",
    [
        *(f"t [s],{name}" for name in ["P【kW】", "P〔kW〕", "P <kW>", "功率kW", "kW_total", "P kW avg", "PowerkW"]),
        ",Power [kW]\nt [s],Q1",
        "s,kW\nTime,Power",
        "Vertical Units,kW\nTIME,MATH1",
        "# All powers in kW\nTime,Power",
        "Time unit: ms\nTime,Power [W]",
    ],
)
def test_a_unit_that_stands_elsewhere_is_not_dropped(read, heading):
    with pytest.raises(ff.InputError, match=r"has no unit, but .* names (kW|ms); head it"):
        read(f"{heading}\n0,2\n1,3\n", POWER)


def test_a_unit_of_several_words_is_found_below_the_table(read):
    with pytest.raises(ff.InputError, match="names Btu/hr ft F"):
        read("T [K],k\n300,2\n400,3\nk is in Btu/hr-ft-F\n")


@pytest.mark.parametrize("title", ["Heater rated 2 kW", "Interval,10,ms", "The second run, with max and min"])
def test_a_unit_that_is_only_mentioned_gets_a_warning_unless_the_header_has_one(read, title):
    table = read(f"{title}\nTime,Power\n0,2\n1,3\n", POWER)
    assert table.values.tolist() == [2, 3] and "read in SI" in table.notes[0]
    assert not read(f"{title}\nTime [s],Power [W]\n0,2\n1,3\n", POWER).notes


def test_a_time_may_have_its_unit_behind_an_underscore(read):
    assert read("time_ms,power_W\n0,2\n500,3\n", POWER).points.tolist() == [0, 0.5]


def test_a_unit_in_a_cells_format_is_read_or_refused(tmp_path):
    def shown_as(number_format):
        book = openpyxl.Workbook()
        for row in [["t [s]", "Power"], [0, 2], [1, 3]]:
            book.active.append(row)
            book.active.cell(book.active.max_row, 2).number_format = number_format
        book.save(tmp_path / "in.xlsx")
        return read_value({"file": "in.xlsx"}, POWER, tmp_path).values.tolist()

    assert shown_as("#,##0.0 [$kW]") == shown_as("0 [$kW-407]") == shown_as('0" [kW]"') == [2000, 3000]
    assert shown_as("[$-407]0.0") == shown_as('0" approx"') == [2, 3]
    with pytest.raises(ff.InputError, match="names kW"):
        shown_as('0" kW avg"')


def test_a_log_and_a_table_of_cases_do_not_drop_a_unit_above_them(tmp_path):
    problem = heated(SMALL, ff.Convection(20, 300))
    (tmp_path / "log.csv").write_text("Unit: kW\nheat_rate.air\n0.01\n")
    with pytest.raises(ff.InputError, match="names kW"):
        ff.fit(problem, "surface.chip.power", tmp_path / "log.csv")
    (tmp_path / "cases.csv").write_text("Unit: kW\nsurface.chip.power\n0.01\n")
    with pytest.raises(ff.InputError, match="names kW"):
        ff.sweep(problem, tmp_path / "cases.csv", workers=1)


FAST = [(0, 45), (8, 24), (14, 0)]
SLOW = [(0.1, 20), (5, 11), (9, 0)]
STACKED = [(3000, *point) for point in FAST] + [(2000, *point) for point in SLOW]


def lines(table):
    return "".join(",".join(map(str, row)) + "\n" for row in table)


@pytest.mark.parametrize(
    "table",
    [STACKED, sorted(STACKED, key=lambda row: row[1]), [(n if q < 1 else "", q, p) for n, q, p in STACKED]],
    ids=["stacked", "sorted by flow", "labelled once"],
)
def test_a_fan_with_a_curve_for_each_speed_is_refused(fan, table):
    with pytest.raises(ff.InputError, match="2 curves, one for each value in column 'rpm'"):
        fan("rpm,flow [l/s],p [Pa]\n" + lines(table))


def test_fan_curves_that_follow_each_other_with_no_label_get_a_warning(fan):
    with pytest.warns(ff.FinfemWarning, match="several curves"):
        fan("flow [l/s],p [Pa]\n" + lines(FAST + SLOW))


def test_a_measured_speed_and_a_logged_state_make_no_curves(fan, read):
    assert fan("rpm,flow [l/s],p [Pa]\n3000,0,45\n2990,4,30\n2990,8,24\n3000,14,0\n").pressure == (45, 30, 24, 0)
    assert not read("t [s],P [W],state\n0,9,on\n1,0,off\n2,9,on\n3,0,off\n", POWER).notes


def test_the_column_that_groups_a_propertys_rows_is_named(read):
    table = read("steel,T [K],k [W/mK]\nA,300,50\nA,400,48\nB,310,15\nB,410,16\n")
    assert "column 'steel' (A, B)" in table.notes[0]


@pytest.mark.parametrize(("delimiter", "first"), [(";", "950"), (";", "1.100"), ("\t", "950")])
def test_a_point_that_may_separate_thousands_gets_a_warning(read, delimiter, first):
    text = f"t [s];P [W]\n0;{first}\n10;1.200\n20;1.500\n".replace(";", delimiter)
    assert "may separate thousands" in read(text, POWER).notes[0]
    for time, power in [("10,5", 1200), ("10.5", 1.2)]:
        table = read(text.replace("\n10", f"\n{time}"), POWER)
        assert table.values[1] == power and not table.notes
