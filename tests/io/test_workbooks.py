"""A workbook's cells mean what they show."""

import csv
import io
import zipfile

import openpyxl
import pytest
from fins import EXAMPLES, HEXAGON_EFFICIENCY

import finfem as ff
from finfem.io.sheets.tables import csv_lines, read_table
from finfem.model.quantities import CONDUCTIVITY, FRACTION, POWER


def read_sheet(path):
    return read_table(path, lambda name, unit: True, "any")


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def saved(book, folder, *replacements):
    """With some of its XML replaced, as other programs write it."""
    book.save(buffer := io.BytesIO())
    with zipfile.ZipFile(buffer) as source, zipfile.ZipFile(folder / "in.xlsx", "w") as target:
        for name in source.namelist():
            text = source.read(name).decode().replace("<v></v>", "<v/>").replace("<v />", "<v/>")
            for old, new in replacements:
                text = text.replace(old, new)
            target.writestr(name, text)
    return folder / "in.xlsx"


@pytest.mark.parametrize("header", ["humidity [%]", "humidity"])
@pytest.mark.parametrize(("value", "shown_as"), [(0.8, "0%"), (0.8, "0.0 %"), (80, '0" %"'), (80, r"0\%")])
def test_a_cell_that_shows_80_per_cent_is_that(tmp_path, header, value, shown_as):
    book = workbook(["run", header], [1, value])
    book.active["B2"].number_format = shown_as
    assert read_sheet(saved(book, tmp_path)).column(1, FRACTION) == [0.8]


@pytest.mark.parametrize("stored", ["<v/>", "<v>0</v>"])
def test_formulas_that_were_never_calculated_are_refused(tmp_path, stored):
    with pytest.raises(ff.InputError, match="never calculated"):
        read_sheet(saved(workbook(["a", "b"], [1, "=A2*2"]), tmp_path, ("<v/>", stored)))


def test_a_calculated_formula_may_give_zero_or_empty_text(tmp_path):
    book = workbook(["a", "b", "c"], [1, "=A2-1", '=""'])
    results = [("A2-1</f><v/>", "A2-1</f><v>0</v>"), ('<c r="C2"', '<c r="C2" t="str"'), ('fullCalcOnLoad="1"', "")]
    assert read_sheet(saved(book, tmp_path, *results)).rows == [(2, [1, 0, ""])]


def test_a_merged_cell_holds_for_all_its_rows(tmp_path):
    book = workbook(["Plan"], ["metal", "a", "b"], ["copper", 1, 2], [None, 3, 4])
    for cells in ("A1:C1", "A3:A4"):
        book.active.merge_cells(cells)
    assert read_sheet(saved(book, tmp_path)).rows == [(3, ["copper", 1, 2]), (4, ["copper", 3, 4])]


def test_a_note_is_no_design_and_other_sheets_get_a_warning(tmp_path):
    book = workbook(["name", "surface.air.h"], ["usual", 60], ["Checked in May"])
    book.create_sheet("more").append([1, 2])
    with pytest.warns(ff.FinfemWarning, match="not 'more'"):
        frame = ff.sweep(EXAMPLES / "hexagonal.toml", saved(book, tmp_path), vary={"fin.thickness": [12e-5, 2e-4]})
    assert frame["name"].tolist() == ["usual", "usual", "Checked in May"]
    assert frame["efficiency"][0] == pytest.approx(HEXAGON_EFFICIENCY)
    assert frame["efficiency"].isna().tolist() == [False, False, True]


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("text", ["x;=1+1;y", "x\t@A1", "x\n=1+1", 'x; "=1+1"', "x;-A1", "=1;+2"])
def test_no_cell_is_a_formula_however_a_csv_file_is_split(text, delimiter):
    rows = csv.reader(io.StringIO(csv_lines([["name", text, 1.5]])), delimiter=delimiter)
    assert not any(cell.lstrip(' "').startswith(tuple("=+-@")) for row in rows for cell in row)


@pytest.mark.parametrize("shown_as", ['0.0" Btu/hr-ft-°F"', r"0\ \B\t\u\/\h\ \f\t\ \F", '[Red]0.00 "BTU/(h ft F)";-0'])
def test_a_unit_that_only_the_format_shows_is_the_cells_unit(tmp_path, shown_as):
    book = workbook(["T [K]", "k"], [300, 100], [400, 100])
    book.active["B2"].number_format = shown_as
    assert read_sheet(saved(book, tmp_path)).column(1, CONDUCTIVITY) == pytest.approx([173.0735, 100], rel=1e-6)


def test_rows_that_a_filter_hides_are_left_out_with_a_warning(tmp_path):
    book = workbook(["T [K]", "k"], [300, 200], [350, 110], [400, 210])
    book.active.row_dimensions[3].hidden = True
    sheet = read_sheet(saved(book, tmp_path))
    assert sheet.column(1, CONDUCTIVITY) == [200, 210]
    assert "1 hidden row" in sheet.notes[0]


@pytest.mark.parametrize(
    ("header", "shown_as", "watts"),
    [
        ("P", '0.000," kW"', 6000),
        ("P", '#,##0.0,," MW"', 6000),
        ("P [kW]", "0.0,", 6000),
        ("P [W]", '0,"k"', 6000),
        ("P", '#,##0" kW"', 6e6),
    ],
)
def test_a_comma_that_ends_a_format_divides_by_a_thousand(tmp_path, header, shown_as, watts):
    book = workbook(["t [s]", header], [0, 6000])
    book.active["B2"].number_format = shown_as
    assert read_sheet(saved(book, tmp_path)).column(1, POWER) == [watts]
