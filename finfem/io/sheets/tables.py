"""Tables from CSV and xlsx files, as spreadsheets save them; and CSV files that are safe to open in one.

A table is found by what its header says, and not by where it stands: the reader is told how to know the header that it
wants. So titles, settings and notes may hold anything.
"""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from finfem.errors import InputError
from finfem.io import units
from finfem.io.files import PathLike, write_text
from finfem.io.numbers import Cell, Labelled, Percentage, WithUnit, is_number, unit_in
from finfem.io.sheets import stray_units
from finfem.io.sheets.grids import read_grid
from finfem.io.sheets.headers import split_header
from finfem.io.sheets.headings import (
    RULE,
    Heads,
    Row,
    find_headings,
    first_filled,
    gives_units,
    has_number,
    headers_of,
    texts_of,
)
from finfem.model.quantities import PARAMETER, SCRIPT_PARAMETER, TEMPERATURE, Quantity
from finfem.model.units.numerals import decimal_mark, split_number

Record: TypeAlias = dict[str, object]
"""A row of a table that is written, by its headers."""

_SCALED = re.compile(r"[x×*·]\s*10(?:\^|\*\*|00|-)|10\^|(?<![\w.])1[eE][+-]?\d")
"""A factor in a column's name, as in `α × 10^6`."""
MOST_REMARKS = 200
"""So many lines above a table, and as many below, are searched for a unit. That bounds the work."""
LONG_COLUMN = 1000
"""A column with more rows than this is converted at once, if it has only plain numbers."""


@dataclass(frozen=True)
class Sheet:
    """A table's headers, and its rows with their numbers in the file."""

    name: str
    headers: list[str]
    rows: list[Row]
    decimal: str | None = None
    notes: tuple[str, ...] = ()
    """Warnings about what of the file is not in the table."""
    remarks: tuple[str, ...] = ()
    """The lines of text above the table, within it and below it."""

    def name_of(self, index: int) -> str:
        name, _ = split_header(self.headers[index])
        return name

    def unit_of(self, index: int) -> str:
        """Return a column's unit, which its first value may state if its header does not."""
        _, unit = split_header(self.headers[index])
        return unit or unit_in(self._first_number(index))

    def numeric_columns(self) -> list[int]:
        return [index for index in range(len(self.headers)) if self._first_number(index) != ""]

    def _first_number(self, index: int) -> Cell:
        """Return the first cell of a column that holds a number, or an empty one."""
        column = (cells[index] for _, cells in self.rows)
        return next(filter(is_number, column), "")

    def number(self, cell: Cell, unit: str, quantity: Quantity) -> float:
        """Return a cell's value in SI. Its own unit goes before its column's `unit`."""
        if isinstance(cell, Percentage):
            return units.convert(100 * cell, "%", quantity)
        if isinstance(cell, str):
            number, unit_of_cell = split_number(cell, self.decimal)
        else:
            number = float(cell)
            unit_of_cell = cell.unit if isinstance(cell, WithUnit) else ""
        if unit_of_cell == "-":
            raise InputError("", f"{cell!r} has its minus sign behind it; put it in front")
        return units.convert(number, unit_of_cell or unit, quantity)

    def column(self, index: int, quantity: Quantity) -> list[float]:
        """Return a column's values in SI."""
        self._require_a_clear_unit(index, quantity)
        _, unit = split_header(self.headers[index])
        if len(self.rows) > LONG_COLUMN and self.decimal == ".":
            # Anything but plain numbers is read, or refused, cell by cell.
            with suppress(ValueError):
                numbers = np.array([str(cells[index]) for _, cells in self.rows], dtype=float)
                zero = units.convert(0.0, unit, quantity)
                one = units.convert(1.0, unit, quantity)
                if np.isfinite(numbers).all():
                    return (zero + (one - zero) * numbers).tolist()
        values = []
        for line, cells in self.rows:
            try:
                if cells[index] == "":
                    raise InputError("", "the cell is empty")
                values.append(self.number(cells[index], unit, quantity))
            except InputError as error:
                label = self.headers[index] or index + 1
                raise InputError("", f"{self.name}, row {line}, column {label!r}: {error.message}") from None
        return values

    def _require_a_clear_unit(self, index: int, quantity: Quantity) -> None:
        """Refuse a header whose name hides a factor or a unit, since the values would be read without it."""
        name = self.name_of(index)
        place = f"{self.name}, column {self.headers[index]!r}"
        if _SCALED.search(name):
            advice = "put the unit that the values are in between brackets, as in [1e-6/K] or [kW]"
            raise InputError("", f"{place}: the factor may multiply the values or divide them; {advice}")
        self.doubts_on_unit(index, quantity)

    def doubts_on_unit(self, index: int, quantity: Quantity, is_a_key: bool = False) -> list[str]:
        """Refuse a column with no unit that is labelled with one elsewhere, and warn if one is only mentioned.

        A header that `is_a_key` of a case or a result is not searched, since its words are not the user's.
        """
        # A temperature with no unit is refused in any case, and a parameter has no quantity to go by.
        if quantity is TEMPERATURE or quantity is PARAMETER or quantity is SCRIPT_PARAMETER or self.unit_of(index):
            return []
        column = [cells[index] for _, cells in self.rows]
        if all(isinstance(cell, Percentage) or not is_number(cell) for cell in column):
            return []
        name = self.name_of(index)
        strays: list[stray_units.StrayUnit] = []
        if not is_a_key:
            strays += stray_units.in_a_name(name, quantity)
        labels = dict.fromkeys(cell.label for cell in column if isinstance(cell, Labelled))
        for label in labels:
            strays += stray_units.in_a_name(label, quantity)
        strays += stray_units.in_remarks(self.remarks, quantity)
        if not strays:
            return []
        stray = max(strays, key=lambda stray: stray.is_a_label)
        plain_name = re.sub(rf"[\W_]*{re.escape(stray.unit)}[\W_]*", " ", name).strip() or name
        fault = f"{self.name}, column {self.headers[index]!r} has no unit, but {stray.text!r} names {stray.unit}"
        advice = f"head it '{plain_name} [{stray.unit}]' if that is its unit, or else '{name} [{quantity.unit or '-'}]'"
        if stray.is_a_label:
            raise InputError("", f"{fault}; {advice}")
        return [f"{fault}. It is read in SI; {advice}"]


class NoHeader(InputError):
    """No row of a file names its columns."""


def read_sheet(path: Path, is_header: Callable[[list[str]], bool]) -> Sheet:
    """Return all that stands below the first row that `is_header` accepts."""
    rows, notes = _filled_rows(path, None)
    candidates = (index for index, (_, cells) in enumerate(rows[:-1]) if is_header(texts_of(cells)))
    start = next(candidates, None)
    if start is None:
        raise _no_header(path)
    stop = start + 1
    following = [cells for _, cells in rows[stop : stop + 2]]
    if len(following) == 2 and gives_units(*following):
        stop += 1
    above = rows[:start]
    table = _sheet(path, rows[start:stop], rows[stop:], notes)
    return replace(table, remarks=as_remarks(above[-MOST_REMARKS:]))


def read_table(path: Path, heads: Heads, example: str, sheet: str | None = None) -> Sheet:
    """Return the one table of numbers that has a column which `heads` accepts. `example` shows such a header."""
    rows, notes = _filled_rows(path, sheet)
    headings = find_headings(rows, heads)
    if not headings:
        raise _no_such_column(path, rows, example)
    span = _only_heading(path, rows, headings)
    heading = rows[span.start : span.stop]
    rest = rows[span.stop :]
    body = _rows_of_values(rest)

    lines_of_values = {line for line, _ in body}
    remarks_in_heading = heading[2:]
    above = rows[: span.start] + remarks_in_heading
    below = [(line, cells) for line, cells in rest if line not in lines_of_values]
    remarks = as_remarks(above[-MOST_REMARKS:] + below[:MOST_REMARKS])
    return replace(_sheet(path, heading, body, notes), remarks=remarks)


def _only_heading(path: Path, rows: Sequence[Row], headings: Sequence[range]) -> range:
    """Choose the table's heading. Any later one must repeat it, as that of a new page does."""
    # A header over one row of values is more likely a list of settings.
    over_tables = []
    for span in headings:
        second_row = rows[span.stop + 1 : span.stop + 2]
        if any(has_number(cells) for _, cells in second_row):
            over_tables.append(span)
    first, *later = over_tables or headings
    line, names = rows[first.start]
    for span in later:
        later_line, later_names = rows[span.start]
        if later_names != names:
            places = f"in rows {line} and {later_line}"
            raise InputError("", f"{path.name} has two tables, with their headers {places}; give it only one")
    return first


def _rows_of_values(rows: Sequence[Row]) -> list[Row]:
    """Return the rows below a heading without rules and comments, and without the notes below the numbers."""
    body = [(line, cells) for line, cells in rows if not RULE.fullmatch(str(first_filled(cells)))]
    while True:
        _, last_cells = body[-1]
        if has_number(last_cells):
            return body
        body.pop()


def as_remarks(rows: Iterable[Row]) -> tuple[str, ...]:
    """Return each row as one line of text."""
    remarks = []
    for _, cells in rows:
        remarks.append(", ".join(text for text in texts_of(cells) if text))
    return tuple(remarks)


def _filled_rows(path: Path, sheet: str | None) -> tuple[list[Row], list[str]]:
    """Return the rows of a file that are not empty, and warnings."""
    grid, notes = read_grid(path, sheet)
    rows = [(line, cells) for line, cells in enumerate(grid, 1) if first_filled(cells) != ""]
    return rows, notes


def _sheet(path: Path, heading: Sequence[Row], rows: Sequence[Row], notes: Sequence[str]) -> Sheet:
    """Return the table without its empty columns, and without its header where that is repeated."""
    headers = headers_of(heading)
    width = max(len(headers), *(len(cells) for _, cells in rows))
    named_width = max((index + 1 for index, header in enumerate(headers) if header), default=0)
    headers += [""] * (width - len(headers))

    heading_cells = [cells for _, cells in heading]
    padded: list[Row] = []
    for line, cells in rows:
        if cells in heading_cells:
            continue
        if first_filled(cells[named_width:]) != "":
            raise InputError("", f"{path.name}, row {line} has more cells than the header; are there decimal commas?")
        padding = [""] * (width - len(cells))
        padded.append((line, [*cells, *padding]))

    used = []
    for index, header in enumerate(headers):
        if header or any(cells[index] != "" for _, cells in padded):
            used.append(index)
    body = [(line, [cells[index] for index in used]) for line, cells in padded]
    all_cells = itertools.chain.from_iterable(cells for _, cells in body)
    decimal = decimal_mark([cell for cell in all_cells if isinstance(cell, str)])
    return Sheet(path.name, [headers[index] for index in used], body, decimal, tuple(notes))


def _no_header(path: Path, example: str = "") -> NoHeader:
    such_as = f", such as {example}" if example else ""
    return NoHeader("", f"{path.name} needs a row that names its columns{such_as}, with rows of values below it")


def _no_such_column(path: Path, rows: Sequence[Row], example: str) -> InputError:
    """Return the error that quotes what stands above the last numbers of the file."""
    above = []
    for (_, cells), (_, below) in itertools.pairwise(rows):
        if not is_number(first_filled(cells)) and is_number(first_filled(below)):
            above.append(cells)
    if not above:
        return _no_header(path, example)
    need = f"a column such as {example}, and numbers in that and in one more"
    return InputError("", f"{path.name} needs {need}; above its numbers it has {texts_of(above[-1])}")


def as_text(value: object) -> str:
    """Return a cell for a CSV file. Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    if value is None or value != value:  # Only NaN differs from itself.
        return ""
    if isinstance(value, float):
        return repr(float(value))
    if not isinstance(value, str):
        return str(value)
    # Where the comma is the decimal mark, a spreadsheet splits the file at semicolons, and minds no quotes.
    value = re.sub(r"""(?<=[;\t\r\n])(?=[ "]*[=+\-@])""", "'", value)
    is_formula = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
    if is_formula and not re.fullmatch(r"[+-]?[0-9.,]+([eE][+-]?[0-9]+)?", value):
        return f"'{value}"
    return value


def csv_lines(rows: Iterable[Iterable[object]]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\r\n")
    writer.writerows(map(as_text, row) for row in rows)
    return buffer.getvalue()


def write_csv(path: PathLike, records: Sequence[Mapping[str, object]]) -> None:
    """Write a row for each record, under a header of all their keys."""
    headers = list(dict.fromkeys(key for record in records for key in record))
    rows = [[record.get(key) for key in headers] for record in records]
    write_text(path, csv_lines([headers, *rows]))
