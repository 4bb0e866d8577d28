"""The designs of a sweep as one sheet: the rows of a user's table, each combined with each point of a grid."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from finfem.errors import InputError
from finfem.io.case import Case
from finfem.io.numbers import Cell
from finfem.io.sheets.tables import Sheet
from finfem.io.values import RawTable
from finfem.model import limits
from finfem.studies.case_table import AnyTable, as_sheet, case_key, dotted_header, key_columns, with_dotted_keys

FIRST_RESULTS = ("efficiency", "efficiency_error")
LAST_RESULTS = ("warnings", "error")
"""Every sweep's output has these four columns, and its other results stand between them."""


def design_sheet(case: Case, table: "AnyTable | None", vary: Mapping[str, Sequence[object]]) -> Sheet:
    """Make the sheet of a table, of a grid of values to vary, or of both."""

    def is_header(cells: list[str]) -> bool:
        headers = [dotted_header(cell, case) for cell in cells]
        return any(case_key(header) for header in headers)

    if table is not None:
        sheet = _without_results(as_sheet(table, is_header))
    elif vary:
        sheet = Sheet("the grid", headers=[], rows=[(1, [])])
    else:
        raise InputError("", "a sweep needs a table, or values to vary")
    return _with_grid(sheet, dict(vary), case)


def is_note(cells: Sequence[Cell], columns_of_keys: Collection[int]) -> bool:
    """Tell whether a row leaves every case key empty, as a remark or a total does. Such a row is not solved."""
    if not columns_of_keys:
        return False
    return all(isinstance(cells[column], str) and not cells[column] for column in columns_of_keys)


def _without_results(sheet: Sheet) -> Sheet:
    """Drop the results from a table that is an earlier sweep's output. They give way to the new ones."""
    if not {*FIRST_RESULTS, *LAST_RESULTS} <= set(sheet.headers):
        return sheet
    start = sheet.headers.index(FIRST_RESULTS[0])
    stop = sheet.headers.index(LAST_RESULTS[-1]) + 1
    headers = sheet.headers[:start] + sheet.headers[stop:]
    rows = [(line, cells[:start] + cells[stop:]) for line, cells in sheet.rows]
    return replace(sheet, headers=headers, rows=rows)


def _with_grid(sheet: Sheet, vary: RawTable, case: Case) -> Sheet:
    """Combine each row of the table with each combination of the values, which are still unchecked."""
    grid_size = math.prod(len(values) for values in vary.values())
    if len(sheet.rows) * grid_size > limits.SWEEP_ROWS:
        raise InputError("", f"a sweep may have {limits.SWEEP_ROWS:,} rows")
    for header, values in vary.items():
        if not case_key(dotted_header(header, case)) or isinstance(values, str) or len(values) == 0:
            raise InputError(header, "must be a case key such as tube.diameter, with a list of values")

    columns_of_keys = key_columns(with_dotted_keys(sheet, case))
    grid = list(itertools.product(*vary.values()))
    blanks = [""] * len(vary)
    rows = []
    for line, cells in sheet.rows:
        if is_note(cells, columns_of_keys):
            rows.append((line, [*cells, *blanks]))
        else:
            rows += [(line, [*cells, *point]) for point in grid]
    return replace(sheet, headers=[*sheet.headers, *vary], rows=rows)
