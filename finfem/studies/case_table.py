"""A table whose rows are variants of a case: some columns are case keys, and the others are the user's own.

Sweeps and fits both read such tables, so that a header means the same in either.
"""

import difflib
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from finfem.errors import InputError, under, warn
from finfem.io import units
from finfem.io.case import OWN, Case, key_in, parse_value
from finfem.io.files import PathLike
from finfem.io.numbers import Cell, is_number, unit_in
from finfem.io.schema import TABLES, key_at
from finfem.io.sheets.headers import split_header
from finfem.io.sheets.tables import Sheet, read_sheet
from finfem.io.values import RawTable, holds_python
from finfem.model.quantities import POSITION, SCRIPT_PARAMETER, TEMPERATURE, Quantity

if TYPE_CHECKING:
    import pandas

AnyTable: TypeAlias = "PathLike | Sheet | pandas.DataFrame | Mapping[str, object] | Sequence[Mapping[str, object]]"
"""A CSV or xlsx file, a DataFrame, a dictionary of columns, or a list of rows."""

NEARLY_A_SECTION = 0.8
"""A header whose first part is so like a table of a case file, by difflib's ratio, is meant as a case key."""


def case_key(header: str) -> str | None:
    """Return the case key in a header, if it has one.

    A header that is nearly a key is refused, because ignoring it would ignore a column.
    """
    name = split_header(header)[0]
    section, _, rest = name.partition(".")
    if not rest or " " in name:
        return None
    if not difflib.get_close_matches(section.lower(), TABLES, cutoff=NEARLY_A_SECTION):
        return None
    key_at(name.split("."))  # This refuses a key that no case can have.
    return name


def as_sheet(table: AnyTable, is_header: Callable[[list[str]], bool]) -> Sheet:
    """Make a sheet from a file's path, a DataFrame, a mapping of columns or a list of rows.

    In a file, the table starts at the row whose cells `is_header` accepts.
    """
    if isinstance(table, str | os.PathLike):
        sheet = read_sheet(Path(table), is_header)
        warn(sheet.notes)
        return sheet
    if isinstance(table, Sheet):
        return table
    return _sheet_from_python(table)


def _sheet_from_python(table: object) -> Sheet:
    """Make a sheet from anything that pandas takes for a table. A missing value becomes an empty cell."""
    import pandas

    def is_missing(cell: object) -> bool:
        # Only a NaN differs from itself.
        return cell is None or cell is pandas.NA or cell != cell

    try:
        if isinstance(table, Mapping) and all(pandas.api.types.is_scalar(value) for value in table.values()):
            table = [table]
        frame = pandas.DataFrame(table, dtype=object)
    except (ValueError, TypeError) as error:
        raise InputError("", f"the table must be a file, a DataFrame or a dictionary of columns: {error}") from None
    if frame.empty:
        raise InputError("", "the table has no rows")
    rows = []
    for line, row in enumerate(frame.to_numpy().tolist(), 1):
        cells = ["" if is_missing(cell) else cell for cell in row]
        rows.append((line, cells))
    headers = [str(header) for header in frame.columns]
    return Sheet("the table", headers, rows)


def dotted_header(header: str, case: Case) -> str:
    """Return a header with the dotted key in place of a parameter's bare name. Any other header stays as it is."""
    name = split_header(header)[0]
    return header.replace(name, key_in(case, name), 1)


def with_dotted_keys(sheet: Sheet, case: Case) -> Sheet:
    """Return the sheet with a dotted key for each column that has the bare name of a parameter."""
    return replace(sheet, headers=[dotted_header(header, case) for header in sheet.headers])


def key_columns(sheet: Sheet) -> dict[int, str]:
    """Return the case key of each column that has one. Their units are checked once, here."""
    columns: dict[int, str] = {}
    for index, header in enumerate(sheet.headers):
        key = case_key(header)
        if not key:
            continue
        if any(key.lower() == earlier.lower() for earlier in columns.values()):
            raise InputError(key, f"has two columns in {sheet.name}")
        columns[index] = key
        _check_unit(sheet, index, key)
    return columns


def _check_unit(sheet: Sheet, index: int, key: str) -> None:
    """Refuse a column's unit if it does not suit the key. If it states none, warn of numbers that seem not to be SI."""
    declared = key_at(key.split("."))
    if not declared:
        return
    quantity = declared.quantity
    unit = split_header(sheet.headers[index])[1]
    if not unit:
        warn(sheet.doubts_on_unit(index, quantity, is_a_key=True))
        return
    # A Gmsh script's parameter that has a unit is a length.
    if quantity is SCRIPT_PARAMETER:
        quantity = POSITION
    with under(key):
        units.convert(1.0, unit, quantity)


def row_values(sheet: Sheet, columns: Mapping[int, str], cells: list[Cell]) -> RawTable:
    """Return the values that a row gives its keys, as a case file would write them.

    An empty cell gives none, and so keeps the case's value.
    """
    values: RawTable = {}
    for index, key in columns.items():
        cell = cells[index]
        declared = key_at(key.split("."))
        # An apostrophe keeps a spreadsheet from taking the text for a formula of its own.
        if isinstance(cell, str) and cell.startswith("'="):
            cell = cell[1:]
        if cell == "":
            continue
        if declared and _is_one_number(cell):
            unit = split_header(sheet.headers[index])[1]
            with under(key):
                values[key] = _number_for_case(sheet, cell, unit, key, declared.quantity)
        elif isinstance(cell, str):
            values[key] = parse_value(cell)
        elif isinstance(cell, np.generic):
            values[key] = cell.item()
        else:
            values[key] = cell
    return values


def _is_one_number(cell: Cell) -> bool:
    """Tell a number from text, and from the lists and functions that a table made in Python may hold."""
    if isinstance(cell, list | tuple | dict) or holds_python(cell):
        return False
    return is_number(cell)


def _number_for_case(sheet: Sheet, cell: Cell, unit: str, key: str, quantity: Quantity) -> float | str:
    """Return a cell's number in SI. It is text with its unit where a case would read a bare number otherwise."""
    if quantity is SCRIPT_PARAMETER and (unit_in(cell) or unit not in ("", "-")):
        return f"{sheet.number(cell, unit, POSITION)!r} m"
    number = sheet.number(cell, unit, quantity)
    if quantity is TEMPERATURE:
        return f"{float(number)!r} K"
    is_a_count = key.startswith(OWN) and isinstance(cell, int | np.integer) and number == cell
    return int(number) if is_a_count else float(number)
