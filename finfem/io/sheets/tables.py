"""Tables from CSV and xlsx files, as spreadsheets save them; and CSV files that are safe to open in one.

Every table goes through `read_sheet`, so that title rows, units and decimal commas are dealt with once.
"""

import csv
import io
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np

from finfem.errors import InputError
from finfem.io import units
from finfem.io.files import PathLike, decode, read_bytes, write_text
from finfem.io.numbers import Cell, Percentage, is_number
from finfem.io.sheets.workbooks import read_workbook
from finfem.model import limits
from finfem.model.quantities import Quantity
from finfem.model.units.numerals import decimal_mark, normalise, split_number

Record: TypeAlias = dict[str, object]
"""A row of a table that is written, by its headers."""
_HEADER = re.compile(r"(.*?)\s*(?:\[(.*)\]|\((.*)\)|(?:\s+in\s+|\s*[/,]\s*)(.+))")


def split_header(header: str) -> tuple[str, str]:
    """The name and the unit in `k [W/mK]`, `k (W/mK)`, `T in °C` or `T / K`."""
    match = _HEADER.fullmatch(normalise(header))
    return (match[1], (match[2] or match[3] or match[4] or "").strip()) if match else (normalise(header), "")


@dataclass(frozen=True)
class Sheet:
    """A table's headers, and its rows with their numbers in the file."""

    name: str
    headers: list[str]
    rows: list[tuple[int, list[Cell]]]
    decimal: str | None = None
    notes: tuple[str, ...] = ()
    """Warnings about what of the file is not in the table."""

    def number(self, cell: Cell, unit: str, quantity: Quantity) -> float:
        """A cell's own unit goes before its column's."""
        if isinstance(cell, Percentage):
            return units.convert(100 * cell, "%", quantity)
        number, own = (
            split_number(cell, self.decimal) if isinstance(cell, str) else (float(cell), getattr(cell, "unit", ""))
        )
        return units.convert(number, own or unit, quantity)

    def column(self, index: int, quantity: Quantity) -> list[float]:
        unit, values = split_header(self.headers[index])[1], []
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


class NoHeader(InputError):
    """No row of a file names its columns."""


def read_grid(path: Path, sheet: str | None = None) -> tuple[list[list[Cell]], list[str]]:
    """All the cells of a CSV or xlsx file, and warnings."""
    data = read_bytes(path, limits.TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("", f"{path.name} is in Excel's old format; save it as .xlsx or .csv")
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, path.name, sheet)
    return _csv(decode(data, path.name), path.name), []


def read_sheet(path: Path, is_header: Callable[[list[str]], bool] | None = None, sheet: str | None = None) -> Sheet:
    """Titles above the header and empty rows are passed over.

    The header is the first row that `is_header` accepts, or else the last one above the numbers.
    """
    grid, notes = read_grid(path, sheet)
    rows = [(line, cells) for line, cells in enumerate(grid, 1) if any(cell != "" for cell in cells)]
    if is_header:
        start = next((i + 1 for i, (_, cells) in enumerate(rows) if is_header([str(cell) for cell in cells])), 0)
        start += bool(start) and start < len(rows) and _only_units(rows[start][1])
    else:
        start = next((i for i, (_, cells) in enumerate(rows) if sum(map(is_number, cells)) >= 2), 0)
        # A first row with one bad cell is still a row of values, and is refused as that.
        while start > 1 and is_number(next(cell for cell in rows[start - 1][1] if cell != "")):
            start -= 1
    if not start or start == len(rows):
        raise NoHeader("", f"{path.name} needs a row that names its columns, with rows of values below it")

    width = max(len(cells) for _, cells in rows[start - 1 :])
    rows = [(line, [*cells, *[""] * (width - len(cells))]) for line, cells in rows]
    headers = [str(cell) for cell in rows[start - 1][1]]
    above = [str(cell) for cell in rows[start - 2][1]] if start > 1 else []
    if above and _only_units(headers) and sum(map(bool, above)) >= sum(map(bool, headers)):
        headers = [with_unit(name, _bare(unit)) for name, unit in zip(above, headers, strict=False)]
    used = [i for i in range(width) if headers[i] or any(cells[i] != "" for _, cells in rows[start:])]
    body = [(line, [cells[i] for i in used]) for line, cells in rows[start:] if cells != rows[start - 1][1]]
    if any(not headers[i] and i > max(j for j in used if headers[j]) for i in used):
        line = next(line for line, cells in body if cells[-1] != "")
        raise InputError("", f"{path.name}, row {line} has more cells than the header; are there decimal commas?")
    texts = [cell for _, cells in body for cell in cells if isinstance(cell, str)]
    return Sheet(path.name, [headers[i] for i in used], body, decimal_mark(texts), tuple(notes))


def _bare(unit: str) -> str:
    return unit[1:-1] if unit[:1] + unit[-1:] in ("[]", "()") else unit


def with_unit(header: str, unit: str) -> str:
    return header if unit in ("", "-", split_header(header)[1]) else f"{header} [{unit}]"


def _only_units(cells: Sequence[Cell]) -> bool:
    """Whether a row gives the units of the names above it."""
    filled = [cell for cell in cells if cell != ""]
    return all(isinstance(cell, str) and units.is_unit(_bare(cell)) for cell in filled)


def _csv(text: str, name: str) -> list[list[Cell]]:
    def split(delimiter: str) -> list[list[str]]:
        return list(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True))

    def agreement(delimiter: str) -> int:
        """How many of the first rows have the most common number of cells, if that is more than one."""
        rows = csv.reader(io.StringIO(text[:100_000]), delimiter=delimiter, skipinitialspace=True)
        counts = [len(row) for row in rows if len(row) > 1]
        return max(map(counts.count, set(counts)), default=0)

    try:
        if declared := re.match(r'"?sep=(.)"?\n', text):
            text = text[declared.end() - 1 :]
        # Where a semicolon does as well as a comma, the commas are decimal commas.
        delimiter = declared[1] if declared else max(";\t|,", key=agreement)
        return [[cell.strip() for cell in row] for row in split(delimiter)]
    except csv.Error as error:
        raise InputError("", f"cannot read {name} as CSV: {error}") from None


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
