"""The cells of a table: text, or numbers with what a spreadsheet shows beside them."""

import re
from contextlib import suppress

from finfem.errors import InputError
from finfem.model.units.numerals import split_number

Cell = str | float
_START_OF_A_NUMBER = re.compile(r"[+\-−]?\s?[.,]?\d")


class Percentage(float):
    """A fraction that a spreadsheet shows in per cent, whatever unit its column's header gives."""

    def __str__(self) -> str:
        return f"{100 * self:.15g} %"


class WithUnit(float):
    """A number that a spreadsheet shows with a unit after it, by the cell's format."""

    unit = ""

    def __str__(self) -> str:
        return f"{float(self):.15g} {self.unit}"


class Labelled(float):
    """A number that a spreadsheet shows with a text that is no unit, though it may hold one."""

    label = ""


def is_number(cell: Cell) -> bool:
    """Say whether a cell is a number, or a text that starts like one."""
    return not isinstance(cell, str) or bool(_START_OF_A_NUMBER.match(cell))


def unit_in(cell: Cell) -> str:
    """Return the unit that a cell has behind its number, if it has both."""
    if isinstance(cell, str):
        with suppress(InputError):
            _, unit = split_number(cell, ".")
            return unit.removeprefix("-")
    return cell.unit if isinstance(cell, WithUnit) else ""
