"""The cells of a table: text, or numbers with what a spreadsheet shows beside them."""

import re

Cell = str | float


class Percentage(float):
    """A fraction that a spreadsheet shows in per cent, whatever unit its column's header gives."""

    def __str__(self) -> str:
        return f"{100 * self:.15g} %"


class WithUnit(float):
    """A number that a spreadsheet shows with a unit after it, by the cell's format."""

    unit = ""

    def __str__(self) -> str:
        return f"{float(self):.15g} {self.unit}"


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(re.match(r"[+\-−]?\s?[.,]?\d", cell))
