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
from finfem.model.quantities import POSITION, SCRIPT_PARAMETER, TEMPERATURE

if TYPE_CHECKING:
    import pandas

AnyTable: TypeAlias = "PathLike | Sheet | pandas.DataFrame | Mapping[str, object] | Sequence[Mapping[str, object]]"
"""A CSV or xlsx file, a DataFrame, a dictionary of columns, or a list of rows."""


def case_key(header: str) -> str | None:
    """The case key in a header. One that is nearly a key is refused, because ignoring it would ignore a column."""
    name = split_header(header)[0]
    section, dot, rest = name.partition(".")
    if not (dot and rest) or " " in name or not difflib.get_close_matches(section.lower(), TABLES, cutoff=0.8):
        return None
    key_at(name.split("."))
    return name


def as_sheet(table: AnyTable, is_header: Callable[[list[str]], bool]) -> Sheet:
    """Make a sheet from a file's path, a DataFrame, a mapping of columns or a list of rows."""
    if isinstance(table, str | os.PathLike):
        sheet = read_sheet(Path(table), is_header)
        warn(sheet.notes)
        return sheet
    if isinstance(table, Sheet):
        return table
    import pandas

    try:
        scalars = isinstance(table, Mapping) and all(map(pandas.api.types.is_scalar, table.values()))
        frame = pandas.DataFrame([table] if scalars else table, dtype=object)
    except (ValueError, TypeError) as error:
        raise InputError("", f"the table must be a file, a DataFrame or a dictionary of columns: {error}") from None
    if frame.empty:
        raise InputError("", "the table has no rows")
    rows = [
        ["" if cell is None or cell is pandas.NA or cell != cell else cell for cell in row]
        for row in frame.to_numpy().tolist()
    ]
    return Sheet("the table", list(map(str, frame.columns)), list(enumerate(rows, 1)))


def with_dotted_keys(sheet: Sheet, case: Case) -> Sheet:
    """Return it with a dotted key for each column that has the bare name of a parameter."""
    names = (split_header(header)[0] for header in sheet.headers)
    return replace(
        sheet,
        headers=[own.replace(name, key_in(case, name), 1) for own, name in zip(sheet.headers, names, strict=True)],
    )


def key_columns(sheet: Sheet) -> dict[int, str]:
    """The case key of each column that has one. Their units are checked once, here."""
    columns: dict[int, str] = {}
    for index, header in enumerate(sheet.headers):
        if key := case_key(header):
            if key.lower() in map(str.lower, columns.values()):
                raise InputError(key, f"has two columns in {sheet.name}")
            columns[index] = key
            if (unit := split_header(header)[1]) and (held := key_at(key.split("."))):
                with under(key):
                    units.convert(1.0, unit, POSITION if held.quantity is SCRIPT_PARAMETER else held.quantity)
            elif held := key_at(key.split(".")):
                warn(sheet.doubts_on_unit(index, held.quantity, is_a_key=True))
    return columns


def row_values(sheet: Sheet, columns: Mapping[int, str], cells: list[Cell]) -> RawTable:
    """The values that a row gives its keys, as a case file would write them. An empty cell keeps the case's value."""
    values: RawTable = {}
    for index, key in columns.items():
        cell, held = cells[index], key_at(key.split("."))
        if isinstance(cell, str) and cell.startswith("'="):
            cell = cell[1:]
        if cell == "":
            continue
        if held and not isinstance(cell, list | tuple | dict) and not holds_python(cell) and is_number(cell):
            unit = split_header(sheet.headers[index])[1]
            with under(key):
                if held.quantity is SCRIPT_PARAMETER and (unit_in(cell) or unit not in ("", "-")):
                    values[key] = f"{sheet.number(cell, unit, POSITION)!r} m"
                    continue
                number = sheet.number(cell, unit, held.quantity)
            is_a_count = key.startswith(OWN) and isinstance(cell, int | np.integer) and number == cell
            values[key] = (
                f"{float(number)!r} K" if held.quantity is TEMPERATURE else (int if is_a_count else float)(number)
            )
        else:
            values[key] = (
                parse_value(cell) if isinstance(cell, str) else cell.item() if isinstance(cell, np.generic) else cell
            )
    return values
