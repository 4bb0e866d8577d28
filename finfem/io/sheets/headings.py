"""The rows that head a table: its names, perhaps a row of units, and perhaps one of remarks."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import TypeAlias

from finfem.io import units
from finfem.io.numbers import Cell, is_number, unit_in
from finfem.io.sheets.headers import COMMENT_MARK, bare, split_header, with_unit

Row: TypeAlias = tuple[int, list[Cell]]
"""A row's number in its file, and its cells."""
Heads: TypeAlias = Callable[[str, str], bool]
"""Says of a column's name and unit whether the wanted table must have it."""

RULE = re.compile(r"[-=_+:*~ ]{3,}|#(?![A-Z/0]+[!?]?$).*")
"""A line under a header, or a comment. A spreadsheet's errors, such as #N/A, are neither."""


def first_filled(cells: Sequence[Cell]) -> Cell:
    """Return the first cell that is not empty, if there is one."""
    for cell in cells:
        if cell != "":
            return cell
    return ""


def texts_of(cells: Sequence[Cell]) -> list[str]:
    return [str(cell) for cell in cells]


def has_number(cells: Sequence[Cell]) -> bool:
    return any(map(is_number, cells))


def find_headings(rows: Sequence[Row], heads: Heads) -> list[range]:
    """Return the indices of the rows of every heading that has a column which `heads` accepts."""
    headings: list[range] = []
    for index, (_, cells) in enumerate(rows):
        # Below a header, a row with a number is a row of values, whatever else it holds.
        if headings and has_number(cells):
            continue
        if all(is_number(cell) for cell in cells if cell != ""):
            continue
        heading = _heading_that_ends_at(rows, index, heads)
        if heading:
            headings.append(heading)
    return headings


def headers_of(heading: Sequence[Row]) -> list[str]:
    """Return each column's name with its unit. The first row has the names, and a second one the units."""
    _, first_row = heading[0]
    names = texts_of(first_row)
    if len(heading) == 1:
        return names
    _, second_row = heading[1]
    start_of_second = str(first_filled(second_row)).lstrip("#")
    if RULE.fullmatch(start_of_second):
        return names
    # A lone % is a unit, and not the mark of a comment.
    given_units = [COMMENT_MARK.sub("", text) or text for text in texts_of(second_row)]
    columns = itertools.zip_longest(names, given_units, fillvalue="")
    return [with_unit(name, unit).strip() for name, unit in columns]


def gives_units(cells: Sequence[Cell], below: Sequence[Cell]) -> bool:
    """Say whether a row has only units, and they stand over numbers. T and t are names, and not tonnes."""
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
    _, last_row = rows[index]
    # `m3/h, Pa` are the units of the names above them, if there are any.
    heights = (2, 1) if gives_units(last_row, values) else (1, 2, 3)
    stop = index + 1
    for height in heights:
        start = stop - height
        if start < 0:
            continue
        _, names = rows[start]
        if height > 1 and not _may_be_names(names):
            continue
        if _has_wanted_column(headers_of(rows[start:stop]), values, heads):
            return range(start, stop)
    return None


def _may_be_names(cells: Sequence[Cell]) -> bool:
    """A row of names starts with a text, and fills more cells than a title does."""
    filled = [cell for cell in cells if cell != ""]
    return len(filled) > 1 and not is_number(cells[0])


def _has_wanted_column(headers: Sequence[str], values: Sequence[Cell], heads: Heads) -> bool:
    for header, value in zip(headers, values, strict=False):
        name, unit = split_header(header)
        is_named = bool(header) and not is_number(header)
        if is_named and is_number(value) and heads(name, unit or unit_in(value)):
            return True
    return False


def _next_values(rows: Sequence[Row], index: int) -> list[Cell]:
    """Return the row after this one, with its gaps and bad cells filled from the row after that."""
    following = [cells for _, cells in rows[index + 1 : index + 3]]
    if not following or not has_number(following[0]):
        return []
    if len(following) == 2 and gives_units(*following):
        return []  # A unit such as 1/K starts like a number.
    columns = itertools.zip_longest(*following, fillvalue="")
    return [next(filter(is_number, column), "") for column in columns]
