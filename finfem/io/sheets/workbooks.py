"""The cells of an xlsx workbook, with the meaning that they have on the screen.

What is stored can differ from that: a percentage is a fraction, a unit or a scale may be only in the format, a filter
hides rows, and a formula may never have been calculated.
"""

import io
import re
import warnings
import zipfile
from typing import TYPE_CHECKING

from finfem.errors import InputError, choices
from finfem.io import units
from finfem.io.numbers import Cell, Labelled, Percentage, WithUnit, is_number
from finfem.model import limits

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet.worksheet import Worksheet

Grid = list[list[Cell]]
_UNCALCULATED = "\0"
"""Stands for a formula's missing result. No workbook can hold this character."""
_LARGEST_UNPACKED = 10 * limits.TABLE_BYTES


def read_workbook(data: bytes, name: str, sheet: str | None) -> tuple[Grid, list[str]]:
    """The named sheet, or the first visible one with numbers; and a warning if others have numbers too."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            grids, hidden = _grids(data, name, sheet)
    except InputError:
        raise
    except Exception as error:
        raise InputError("", f"cannot read {name} as a workbook: {error}") from None
    # A cover sheet has no numbers.
    titles = [title for title, grid in grids.items() if any(map(_has_values, grid))]
    if not titles:
        return [], []
    if any(_UNCALCULATED in row for row in grids[titles[0]]):
        raise InputError("", f"{name} has formulas that were never calculated; open it in a spreadsheet and save it")
    others = ", ".join(map(repr, titles[1:]))
    notes = [f"{name}: only the sheet {titles[0]!r} is read, not {others}"] if others else []
    return grids[titles[0]], notes + [f"{name}: {note}" for note in hidden.get(titles[0], ())]


def _has_values(row: list[Cell]) -> bool:
    return any(cell == _UNCALCULATED or is_number(cell) for cell in row)


def _grids(data: bytes, name: str, sheet: str | None) -> tuple[dict[str, Grid], dict[str, list[str]]]:
    """By sheet, its cells, and what there is to say of those that are hidden."""
    from openpyxl import load_workbook

    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(entry.file_size for entry in archive.infolist()) > _LARGEST_UNPACKED:
        raise InputError("", f"{name} unpacks to more than {_LARGEST_UNPACKED // 10**6} MB")
    markup = b"".join(archive.read(entry) for entry in archive.namelist() if entry.endswith(".xml"))
    # Libraries that cannot calculate store 0 for every formula, and ask the spreadsheet to calculate on opening.
    has_placeholders = bool(re.search(rb"""fullCalcOnLoad=["'](1|true)""", markup))
    results, formulas = (load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False))
    # Only the slow way of opening a workbook sees its merged and its hidden cells.
    whole = load_workbook(io.BytesIO(data)) if re.search(rb"""[<:]mergeCell |hidden=["'](1|true)""", markup) else None

    visible = [page.title for page in results.worksheets if page.sheet_state == "visible"]
    if sheet is not None and sheet not in results.sheetnames:
        raise InputError("", f"{name} has no sheet {sheet!r}. {choices(sheet, visible)}")
    grids, hidden = {}, {}
    for title in [sheet] if sheet else visible:
        for book in (results, formulas):
            book[title].reset_dimensions()
        rows = zip(results[title].iter_rows(), formulas[title].iter_rows(), strict=True)
        grids[title] = [[_meaning(*cells, has_placeholders) for cells in zip(*row, strict=True)] for row in rows]
        for merged in whole[title].merged_cells.ranges if whole else ():
            _fill_down(grids[title], merged.min_row - 1, merged.max_row, merged.min_col - 1)
        hidden[title] = _empty_hidden_rows(grids[title], whole[title]) if whole else []
    return grids, hidden


def _empty_hidden_rows(grid: Grid, page: "Worksheet") -> list[str]:
    """A user who has filtered a table means the rows that show. A hidden column is often only out of the way."""
    rows = [row for row, style in page.row_dimensions.items() if style.hidden and row <= len(grid)]
    rows = [row for row in rows if _has_values(grid[row - 1])]
    for row in rows:
        grid[row - 1] = []
    columns = [letter for letter, style in page.column_dimensions.items() if style.hidden]
    notes = [f"{len(rows)} hidden row(s) are left out, from row {min(rows)} on"] if rows else []
    return notes + [f"the hidden column(s) {', '.join(columns)} are read like the others"] * bool(columns)


def _meaning(result: "ReadOnlyCell", formula: "ReadOnlyCell", has_placeholders: bool) -> Cell:
    value = result.value
    if formula.data_type == "f":
        gives_empty_text = value is None and result.data_type == "str"
        if not gives_empty_text and (value is None or (has_placeholders and value == 0)):
            return _UNCALCULATED
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value).strip().removesuffix(" 00:00:00")
    if "%" not in (result.number_format or ""):
        return _with_unit_of_format(value, result.number_format or "")
    # A format's % shows a hundred times the value, unless it is in quotes.
    scales = "%" in re.sub(r'"[^"]*"|[\\_*].', "", result.number_format)
    is_label = re.search(r'"[^"]*%[^"]*"|\\%', result.number_format)
    return Percentage(value) if scales else Percentage(value / 100) if is_label else value


def _with_unit_of_format(value: float, number_format: str) -> float:
    """A format such as `0.0 "mm"` has its text in quotes, or letter by letter after backslashes, or as `[$mm]`.

    Each comma that ends its digits divides by a thousand, as in `0.0, "kW"`.
    """
    quoted = re.sub(r"\[\$([^\]]*?)(?:-[0-9A-Fa-f]{3,})?\]", r'"\1"', number_format)
    for_positive_numbers = re.sub(r'("[^"]*")|\[.*?\]|[_*].', r"\1", quoted).partition(";")[0]
    text = "".join(map("".join, re.findall(r'"([^"]*)"|\\(.)|([°²³µ/ ])', for_positive_numbers))).strip()
    digits = re.sub(r'"[^"]*"|\\.', "", for_positive_numbers)
    if scaling := re.search(r"[0#?](,+)(?![0#?,])", digits):
        thousands = len(scaling[1])
        # In `0, "k"` the letter says what the comma took away.
        if text.upper() == {1: "K", 2: "M"}.get(thousands):
            return value
        value = value / 1000**thousands
    if not text.strip("-/ "):
        return value
    if not units.is_unit(text):
        labelled = Labelled(value)
        labelled.label = text
        return labelled
    shown = WithUnit(value)
    shown.unit = text
    return shown


def _fill_down(grid: Grid, first: int, stop: int, column: int) -> None:
    """A value that is merged down several rows holds for each of them. A header, above all numbers, stays single."""
    if first < len(grid) and column < len(grid[first]) and any(map(_has_values, grid[: first + 1])):
        for row in grid[first + 1 : stop]:
            row += [""] * (column + 1 - len(row))
            row[column] = grid[first][column]
