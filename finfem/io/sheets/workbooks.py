"""The cells of an xlsx workbook, with the meaning that they have on the screen.

What is stored can differ from that: a percentage is a fraction, a unit or a scale may be only in the format, a filter
hides rows, and a formula may never have been calculated.
"""

import io
import re
import warnings
import zipfile
from typing import TYPE_CHECKING, NamedTuple

from finfem.errors import InputError, choices
from finfem.io import units
from finfem.io.numbers import Cell, Labelled, Percentage, WithUnit, is_number
from finfem.model import limits

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet
    from openpyxl.worksheet.worksheet import Worksheet

Grid = list[list[Cell]]
_UNCALCULATED = "\0"
"""Stands for a formula's missing result. No workbook can hold this character."""
_LARGEST_UNPACKED = 10 * limits.TABLE_BYTES
_PREFIXES = {1: "K", 2: "M"}
"""The letters for the first and the second power of a thousand."""


class _Page(NamedTuple):
    """One sheet of a workbook."""

    grid: Grid
    notes: list[str]
    """What there is to say of its hidden cells."""


def read_workbook(data: bytes, name: str, sheet: str | None) -> tuple[Grid, list[str]]:
    """Return the named sheet, or the first visible one with numbers; and a warning if others have numbers too."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            pages = _pages(data, name, sheet)
    except InputError:
        raise
    except Exception as error:
        raise InputError("", f"cannot read {name} as a workbook: {error}") from None
    # A cover sheet has no numbers.
    titles = [title for title, page in pages.items() if any(map(_has_values, page.grid))]
    if not titles:
        return [], []
    title, *other_titles = titles
    page = pages[title]
    if any(_UNCALCULATED in row for row in page.grid):
        raise InputError("", f"{name} has formulas that were never calculated; open it in a spreadsheet and save it")
    notes = []
    if other_titles:
        others = ", ".join(repr(other) for other in other_titles)
        notes.append(f"{name}: only the sheet {title!r} is read, not {others}")
    notes += [f"{name}: {note}" for note in page.notes]
    return page.grid, notes


def _has_values(row: list[Cell]) -> bool:
    return any(cell == _UNCALCULATED or is_number(cell) for cell in row)


def _pages(data: bytes, name: str, sheet: str | None) -> dict[str, _Page]:
    """Return the named sheet, or else all visible ones, by their titles."""
    from openpyxl import load_workbook

    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(entry.file_size for entry in archive.infolist()) > _LARGEST_UNPACKED:
        raise InputError("", f"{name} unpacks to more than {_LARGEST_UNPACKED // 10**6} MB")
    markup = b"".join(archive.read(entry) for entry in archive.namelist() if entry.endswith(".xml"))
    # Libraries that cannot calculate store 0 for every formula, and ask the spreadsheet to calculate on opening.
    has_placeholders = bool(re.search(rb"""fullCalcOnLoad=["'](1|true)""", markup))
    results = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    formulas = load_workbook(io.BytesIO(data), read_only=True, data_only=False)
    # Only the slow way of opening a workbook sees its merged and its hidden cells.
    whole = None
    if re.search(rb"""[<:]mergeCell |hidden=["'](1|true)""", markup):
        whole = load_workbook(io.BytesIO(data))

    visible = [page.title for page in results.worksheets if page.sheet_state == "visible"]
    if sheet is not None and sheet not in results.sheetnames:
        raise InputError("", f"{name} has no sheet {sheet!r}. {choices(sheet, visible)}")
    titles = [sheet] if sheet else visible
    pages = {}
    for title in titles:
        grid = _grid(results[title], formulas[title], has_placeholders)
        notes = []
        if whole:
            for merged in whole[title].merged_cells.ranges:
                _fill_down(grid, first=merged.min_row - 1, stop=merged.max_row, column=merged.min_col - 1)
            notes = _empty_hidden_rows(grid, whole[title])
        pages[title] = _Page(grid, notes)
    return pages


def _grid(results: "ReadOnlyWorksheet", formulas: "ReadOnlyWorksheet", has_placeholders: bool) -> Grid:
    """Return the cells of a sheet that is opened twice: for its results, and for its formulas."""
    # The size that a file states for a sheet may be wrong.
    results.reset_dimensions()
    formulas.reset_dimensions()
    grid = []
    for result_row, formula_row in zip(results.iter_rows(), formulas.iter_rows(), strict=True):
        cells = zip(result_row, formula_row, strict=True)
        grid.append([_meaning(result, formula, has_placeholders) for result, formula in cells])
    return grid


def _empty_hidden_rows(grid: Grid, page: "Worksheet") -> list[str]:
    """A user who has filtered a table means the rows that show. A hidden column is often only out of the way."""
    rows = [row for row, style in page.row_dimensions.items() if style.hidden and row <= len(grid)]
    rows = [row for row in rows if _has_values(grid[row - 1])]
    for row in rows:
        grid[row - 1] = []
    columns = [letter for letter, style in page.column_dimensions.items() if style.hidden]
    notes = []
    if rows:
        notes.append(f"{len(rows)} hidden row(s) are left out, from row {min(rows)} on")
    if columns:
        notes.append(f"the hidden column(s) {', '.join(columns)} are read like the others")
    return notes


def _meaning(result: "ReadOnlyCell", formula: "ReadOnlyCell", has_placeholders: bool) -> Cell:
    value = result.value
    if formula.data_type == "f":
        gives_empty_text = result.data_type == "str"
        is_missing = value is None and not gives_empty_text
        is_placeholder = has_placeholders and value == 0
        if is_missing or is_placeholder:
            return _UNCALCULATED
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip().removesuffix(" 00:00:00")  # A date is stored as its midnight.
    number_format = result.number_format or ""
    if "%" in number_format:
        return _as_percentage(value, number_format)
    return _with_unit_of_format(value, number_format)


def _as_percentage(value: float, number_format: str) -> float:
    """A format's % shows a hundred times the value, unless it is in quotes or behind a backslash."""
    without_text = re.sub(r'"[^"]*"|[\\_*].', "", number_format)
    if "%" in without_text:
        return Percentage(value)
    if re.search(r'"[^"]*%[^"]*"|\\%', number_format):
        return Percentage(value / 100)
    return value


def _with_unit_of_format(value: float, number_format: str) -> float:
    """A format such as `0.0 "mm"` has its text in quotes, or letter by letter after backslashes, or as `[$mm]`.

    Each comma that ends its digits divides by a thousand, as in `0.0, "kW"`.
    """
    quoted = re.sub(r"\[\$([^\]]*?)(?:-[0-9A-Fa-f]{3,})?\]", r'"\1"', number_format)
    without_colours_or_padding = re.sub(r'("[^"]*")|\[.*?\]|[_*].', r"\1", quoted)
    for_positive_numbers, _, _ = without_colours_or_padding.partition(";")
    literals = re.findall(r'"([^"]*)"|\\(.)|([°²³µ/ ])', for_positive_numbers)
    text = "".join(in_quotes or escaped or symbol for in_quotes, escaped, symbol in literals).strip()
    digits = re.sub(r'"[^"]*"|\\.', "", for_positive_numbers)
    scaling = re.search(r"[0#?](,+)(?![0#?,])", digits)
    if scaling:
        thousands = len(scaling[1])
        # In `0, "k"` the letter says what the comma took away.
        if text.upper() == _PREFIXES.get(thousands):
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
