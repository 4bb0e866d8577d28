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
from finfem.io.numbers import Cell, Labelled, Percentage, is_number, unit_in
from finfem.io.sheets import stray_units
from finfem.io.sheets.grids import read_grid
from finfem.io.sheets.headers import COMMENT_MARK, bare, split_header, with_unit
from finfem.model.quantities import PARAMETER, SCRIPT_PARAMETER, TEMPERATURE, Quantity
from finfem.model.units.numerals import decimal_mark, split_number

Record: TypeAlias = dict[str, object]
"""A row of a table that is written, by its headers."""
Row: TypeAlias = tuple[int, list[Cell]]
"""A row's number in its file, and its cells."""
Heads: TypeAlias = Callable[[str, str], bool]
"""Says of a column's name and unit whether the wanted table must have it."""

_RULE = re.compile(r"[-=_+:*~ ]{3,}|#(?![A-Z/0]+[!?]?$).*")
"""A line under a header, or a comment. A spreadsheet's errors, such as #N/A, are neither."""
_SCALED = re.compile(r"[x×*·]\s*10(?:\^|\*\*|00|-)|10\^|(?<![\w.])1[eE][+-]?\d")
MOST_REMARKS = 200
"""So many lines above a table, and as many below, are searched for a unit. That bounds the work."""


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
        return split_header(self.headers[index])[0]

    def unit_of(self, index: int) -> str:
        """A column's unit, which its first value may state if its header does not."""
        first = next((cells[index] for _, cells in self.rows if is_number(cells[index])), "")
        return split_header(self.headers[index])[1] or unit_in(first)

    def numeric_columns(self) -> list[int]:
        return [i for i in range(len(self.headers)) if any(is_number(cells[i]) for _, cells in self.rows)]

    def number(self, cell: Cell, unit: str, quantity: Quantity) -> float:
        """A cell's own unit goes before its column's."""
        if isinstance(cell, Percentage):
            return units.convert(100 * cell, "%", quantity)
        number, own = (
            split_number(cell, self.decimal) if isinstance(cell, str) else (float(cell), getattr(cell, "unit", ""))
        )
        if own == "-":
            raise InputError("", f"{cell!r} has its minus sign behind it; put it in front")
        return units.convert(number, own or unit, quantity)

    def column(self, index: int, quantity: Quantity) -> list[float]:
        """A column's values in SI."""
        self._require_a_clear_unit(index, quantity)
        unit = split_header(self.headers[index])[1]
        values = []
        if len(self.rows) > 1000 and self.decimal == ".":
            # A long column of plain numbers is converted at once. Anything else is read, or refused, cell by cell.
            with suppress(ValueError):
                numbers = np.array([str(cells[index]) for _, cells in self.rows], dtype=float)
                zero, one = (units.convert(number, unit, quantity) for number in (0.0, 1.0))
                if np.isfinite(numbers).all():
                    return (zero + (one - zero) * numbers).tolist()
        for line, cells in self.rows:
            try:
                if cells[index] == "":
                    raise InputError("", "the cell is empty")
                values.append(self.number(cells[index], unit, quantity))
            except InputError as error:
                place = f"{self.name}, row {line}, column {self.headers[index] or index + 1!r}"
                raise InputError("", f"{place}: {error.message}") from None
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
        names = [] if is_a_key else [name]
        names += dict.fromkeys(cell.label for cell in column if isinstance(cell, Labelled))
        strays = [stray for text in names for stray in stray_units.in_a_name(text, quantity)]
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
    first = next((i for i, (_, cells) in enumerate(rows[:-1]) if is_header(_texts(cells))), None)
    if first is None:
        raise _no_header(path)
    has_units = first + 2 < len(rows) and _gives_units(rows[first + 1][1], rows[first + 2][1])
    stop = first + 1 + has_units
    return replace(_sheet(path, rows[first:stop], rows[stop:], notes), remarks=as_remarks(rows[:first][-MOST_REMARKS:]))


def read_table(path: Path, heads: Heads, example: str, sheet: str | None = None) -> Sheet:
    """Return the one table of numbers that has a column which `heads` accepts. `example` shows such a header."""
    rows, notes = _filled_rows(path, sheet)
    headings: list[range] = []
    for index, (_, cells) in enumerate(rows):
        # Below a header, a row with a number is a row of values, whatever else it holds.
        if (headings and _has_number(cells)) or all(is_number(cell) for cell in cells if cell != ""):
            continue
        if heading := _heading_that_ends_at(rows, index, heads):
            headings.append(heading)
    if not headings:
        raise _no_such_column(path, rows, example)
    # A header over one row of values is more likely a list of settings.
    tables = [span for span in headings if span.stop + 1 < len(rows) and _has_number(rows[span.stop + 1][1])]
    first, *later = tables or headings
    header = rows[first.start : first.stop]
    for span in later:
        if rows[span.start][1] != header[0][1]:
            places = f"in rows {header[0][0]} and {rows[span.start][0]}"
            raise InputError("", f"{path.name} has two tables, with their headers {places}; give it only one")
    body = [row for row in rows[first.stop :] if not _RULE.fullmatch(str(_first(row[1])))]
    while not _has_number(body[-1][1]):
        body.pop()  # Notes below the numbers are no part of the table.
    lines_of_values = {line for line, _ in body}
    above = [*rows[: first.start], *header[2:]]
    below = [row for row in rows[first.stop :] if row[0] not in lines_of_values]
    remarks = as_remarks([*above[-MOST_REMARKS:], *below[:MOST_REMARKS]])
    return replace(_sheet(path, header, body, notes), remarks=remarks)


def as_remarks(rows: Iterable[Row]) -> tuple[str, ...]:
    """Return each row as one line of text."""
    return tuple(", ".join(filter(None, _texts(cells))) for _, cells in rows)


def _filled_rows(path: Path, sheet: str | None) -> tuple[list[Row], list[str]]:
    grid, notes = read_grid(path, sheet)
    return [(line, cells) for line, cells in enumerate(grid, 1) if _first(cells) != ""], notes


def _first(cells: Sequence[Cell]) -> Cell:
    """Return the first cell that is not empty, if there is one."""
    for cell in cells:
        if cell != "":
            return cell
    return ""


def _texts(cells: Sequence[Cell]) -> list[str]:
    return [str(cell) for cell in cells]


def _has_number(cells: Sequence[Cell]) -> bool:
    return any(map(is_number, cells))


def _next_values(rows: Sequence[Row], index: int) -> list[Cell]:
    """Return the row after this one, with its gaps and bad cells filled from the row after that."""
    following = [cells for _, cells in rows[index + 1 : index + 3]]
    if not following or not _has_number(following[0]):
        return []
    if len(following) == 2 and _gives_units(*following):
        return []  # A unit such as 1/K starts like a number.
    return [next(filter(is_number, cells), "") for cells in itertools.zip_longest(*following, fillvalue="")]


def _gives_units(cells: Sequence[Cell], below: Sequence[Cell]) -> bool:
    """Whether a row has only units, and they stand over numbers. T and t are names, and not tonnes."""
    if "T" in cells or "t" in cells:
        return False
    are_units = (isinstance(cell, str) and units.is_unit(bare(cell)) for cell in cells if cell != "")
    over_numbers = (cell != "" and is_number(value) for cell, value in zip(cells, below, strict=False))
    return all(are_units) and any(over_numbers)


def _heading_that_ends_at(rows: Sequence[Row], index: int, heads: Heads) -> range | None:
    """Return the rows of a wanted header whose values start below this row: its names, its units and its remarks."""
    values = _next_values(rows, index)
    if sum(map(is_number, values)) < 2:
        return None
    # `m3/h, Pa` are the units of the names above them, if there are any.
    counts = (2, 1) if _gives_units(rows[index][1], values) else (1, 2, 3)
    for count in counts:
        start = index + 1 - count
        heading = rows[max(start, 0) : index + 1]
        names = heading[0][1]
        if start < 0 or (count > 1 and (_has_number(names[:1]) or sum(cell != "" for cell in names) < 2)):
            continue
        for header, value in zip(_headers(heading), values, strict=False):
            name, unit = split_header(header)
            if is_number(value) and header and not is_number(header) and heads(name, unit or unit_in(value)):
                return range(start, index + 1)
    return None


def _headers(heading: Sequence[Row]) -> list[str]:
    """Return each column's name with its unit. The first row has the names, and a second one the units."""
    names = _texts(heading[0][1])
    if len(heading) == 1 or _RULE.fullmatch(str(_first(heading[1][1])).lstrip("#")):
        return names
    given = [COMMENT_MARK.sub("", text) or text for text in _texts(heading[1][1])]
    return [with_unit(name, unit).strip() for name, unit in itertools.zip_longest(names, given, fillvalue="")]


def _sheet(path: Path, heading: Sequence[Row], rows: Sequence[Row], notes: Sequence[str]) -> Sheet:
    """Return the table without its empty columns, and without its header where that is repeated."""
    headers = _headers(heading)
    repeated = [cells for _, cells in heading]
    width = max(len(headers), *(len(cells) for _, cells in rows))
    named = max((index + 1 for index, header in enumerate(headers) if header), default=0)
    headers += [""] * (width - len(headers))
    padded = [(line, [*cells, *[""] * (width - len(cells))]) for line, cells in rows if cells not in repeated]
    for line, cells in padded:
        if _first(cells[named:]) != "":
            raise InputError("", f"{path.name}, row {line} has more cells than the header; are there decimal commas?")
    used = [i for i in range(width) if headers[i] or any(cells[i] != "" for _, cells in padded)]
    body = [(line, [cells[i] for i in used]) for line, cells in padded]
    texts = [cell for _, cells in body for cell in cells if isinstance(cell, str)]
    return Sheet(path.name, [headers[i] for i in used], body, decimal_mark(texts), tuple(notes))


def _no_header(path: Path, example: str = "") -> NoHeader:
    such_as = f", such as {example}" if example else ""
    return NoHeader("", f"{path.name} needs a row that names its columns{such_as}, with rows of values below it")


def _no_such_column(path: Path, rows: Sequence[Row], example: str) -> InputError:
    """Return the error that quotes what stands above the last numbers of the file."""
    pairs = itertools.pairwise(cells for _, cells in rows)
    above = [cells for cells, below in pairs if not is_number(_first(cells)) and is_number(_first(below))]
    if not above:
        return _no_header(path, example)
    need = f"a column such as {example}, and numbers in that and in one more"
    return InputError("", f"{path.name} needs {need}; above its numbers it has {_texts(above[-1])}")


def as_text(value: object) -> str:
    """A cell for a CSV file. Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    if value is None or value != value:
        return ""
    if not isinstance(value, str):
        return repr(float(value)) if isinstance(value, float) else str(value)
    # Where the comma is the decimal mark, a spreadsheet splits the file at semicolons, and minds no quotes.
    value = re.sub(r"""(?<=[;\t\r\n])(?=[ "]*[=+\-@])""", "'", value)
    is_formula = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
    return f"'{value}" if is_formula and not re.fullmatch(r"[+-]?[0-9.,]+([eE][+-]?[0-9]+)?", value) else value


def csv_lines(rows: Iterable[Iterable[object]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\r\n").writerows(map(as_text, row) for row in rows)
    return buffer.getvalue()


def write_csv(path: PathLike, records: Sequence[Mapping[str, object]]) -> None:
    headers = list(dict.fromkeys(key for record in records for key in record))
    write_text(path, csv_lines([headers, *([record.get(key) for key in headers] for record in records)]))
