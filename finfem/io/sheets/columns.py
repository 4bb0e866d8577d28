"""A key's table from a file: which column is the variable, and which has the values.

A column is chosen by its unit and its name, and never by its place. Where two would do, the user is asked.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError, choices
from finfem.io import units
from finfem.io.sheets.groups import several_curves
from finfem.io.sheets.tables import Sheet, read_table
from finfem.model.inputs.values import Table
from finfem.model.quantities import DURATION, NUMBER, POSITION, TEMPERATURE, Key, Quantity

QUANTITY_OF = {"T": TEMPERATURE, "t": DURATION, "x": POSITION, "y": POSITION, "z": POSITION, "Re": NUMBER, "Pr": NUMBER}
"""The quantity of each variable that a table may have."""
_EXAMPLES = {"T": "T [°C]", "t": "t [s]", "x": "x [mm]", "y": "y [mm]", "z": "z [mm]", "Re": "Re", "Pr": "Pr"}
_NAMED = {"x": "x", "y": "y", "z": "z", "re": "Re", "reynolds": "Re", "pr": "Pr", "prandtl": "Pr"}
"""The variables that their unit does not tell apart."""
SAME_COLUMN = 0.01
"""Columns in different units that agree within this share of their range are one column, rounded twice."""
STEP_WIDTH = 1e-6
"""A step in a table is made so wide, as a share of the least distance between its points."""


def table_from_file(path: Path, key: Key, sheet: str | None, variable: str | None, column: str | None) -> Table:
    """Return the table in a file. `variable` and `column` are the user's names for its two columns, if given."""

    # A temperature is never a table of temperature.
    allowed = [name for name in key.varies if name != "T" or key.quantity is not TEMPERATURE]

    def variable_in(name: str, unit: str) -> str | None:
        found = _variable_in(name, unit)
        return found if found in allowed else None

    examples = " or ".join(repr(_EXAMPLES[name]) for name in allowed if name not in ("y", "z"))
    found = read_table(path, lambda name, unit: bool(variable_in(name, unit)), examples, sheet)
    variables = {}
    for index in found.numeric_columns():
        name = variable_in(found.name_of(index), found.unit_of(index))
        if name:
            variables[index] = name

    value_index = None
    if column is not None:
        value_index = _named_value_column(found, column, key.quantity)
    notes = list(found.notes)
    candidates = {index: name for index, name in variables.items() if index != value_index}
    if variable is None and list(candidates.values()) == ["T", "t"] and 0 in candidates:
        # A measured property lists its temperature first, and format 1 reads such a file.
        variable = "T"
        notes.append(f'{found.name} has a column of times too, which is left out; say so with variable = "T"')
    variable_index = _variable_column(found, candidates, variable, examples)
    if value_index is None:
        value_index = _value_column(found, variable_index, key.quantity, notes)

    symbol = variables[variable_index]
    points = np.array(found.column(variable_index, QUANTITY_OF[symbol]))
    values = np.array(found.column(value_index, key.quantity))
    notes += found.doubts_on_unit(variable_index, QUANTITY_OF[symbol])
    notes += found.doubts_on_unit(value_index, key.quantity)
    curves = several_curves(found, (variable_index, value_index), points, values, is_a_log=symbol == "t")
    if curves:
        notes.append(f"{curves}. They are merged into one; if only one is meant, delete the other rows")
    points, values, repairs = _in_order(points, values, symbol)
    notes += [f"{found.name} {repair}" for repair in repairs]
    table = Table(values=values.tolist(), **{symbol: points.tolist()})
    table.notes = tuple(notes)
    return table


def _named_value_column(sheet: Sheet, wanted: str, quantity: Quantity) -> int:
    """Return the column of values that the user names. Of `k [W/mK]` and `k/T`, only the first is a conductivity k."""
    everything = range(len(sheet.headers))
    fitting = []
    for index in everything:
        unit = sheet.unit_of(index)
        if not unit or units.is_unit_of(unit, quantity):
            fitting.append(index)
    is_among_them = any(wanted.lower() == sheet.name_of(index).lower() for index in fitting)
    among = fitting if is_among_them else everything
    return named_column(sheet, wanted, among, "column")


def named_column(sheet: Sheet, wanted: str, among: Sequence[int], key: str) -> int:
    """Return the column that the user names, by its whole header or without its unit. The letter case counts first."""
    for spelling in (str, str.lower):
        found = []
        for index in among:
            names = (spelling(sheet.headers[index]), spelling(sheet.name_of(index)))
            if spelling(wanted.strip()) in names:
                found.append(index)
        if len(found) == 1:
            return found[0]
    raise _question(sheet, among, key, wanted)


def only_column(sheet: Sheet, candidates: Sequence[int], quantity: Quantity, key: str) -> int:
    """Return the one candidate. Several will do only if they are the same values in different units."""
    if len(candidates) > 1:
        if len({sheet.unit_of(index) for index in candidates}) < len(candidates):
            raise _question(sheet, candidates, key)
        columns = np.array([sheet.column(index, quantity) for index in candidates])
        if np.ptp(columns, axis=0).max() > SAME_COLUMN * np.ptp(columns[0]):
            raise _question(sheet, candidates, key)
    return candidates[0]


def _question(sheet: Sheet, among: Sequence[int], key: str, wanted: str = "") -> InputError:
    headers = [sheet.headers[index] for index in among if sheet.headers[index]]
    role = "as the variable" if key == "variable" else "for the values"
    question = f"must say which column of {sheet.name} to use {role}, as in {{ file = ..., {key} = ... }}"
    return InputError(key, f"{question}. {choices(wanted, headers)}")


def _variable_in(name: str, unit: str) -> str | None:
    """Return the variable that a column with this name and unit would be."""
    named = _NAMED.get(name.lower())
    if named and (not unit or units.is_unit_of(unit, QUANTITY_OF[named])):
        return named
    if units.is_unit_of(unit, TEMPERATURE):
        return "T"
    if unit:
        return "t" if units.is_unit_of(unit, DURATION) else None
    if name == "T" or name.lower().startswith("temp"):
        return "T"
    return "t" if name.lower() in ("t", "time") else None


def _variable_column(sheet: Sheet, variables: dict[int, str], wanted: str | None, examples: str) -> int:
    if not variables:
        raise InputError("", f"{sheet.name} needs another column such as {examples}; it has {sheet.headers}")
    if wanted is not None and wanted not in variables.values():
        return named_column(sheet, wanted, list(variables), "variable")
    if wanted is None and len(sheet.headers) == 2 and list(variables.values()) == ["x", "y"]:
        wanted = "x"  # A table of x and y alone is y(x).
    candidates = [index for index, name in variables.items() if wanted in (None, name)]
    if len({variables[index] for index in candidates}) > 1:
        raise _question(sheet, candidates, "variable")
    return only_column(sheet, candidates, QUANTITY_OF[variables[candidates[0]]], "variable")


def _value_column(sheet: Sheet, variable: int, quantity: Quantity, notes: list[str]) -> int:
    """Return the column whose unit fits, or else the only other one. Add to the `notes` if one without a unit might."""
    others = [index for index in sheet.numeric_columns() if index != variable and sheet.headers[index]]
    fitting = [index for index in others if _fits(sheet.unit_of(index), quantity)]
    if not fitting:
        return _only_other_column(sheet, variable, others)
    chosen = only_column(sheet, fitting, quantity, "column")
    doubtful = [repr(sheet.headers[index]) for index in others if index != chosen and not sheet.unit_of(index)]
    if doubtful:
        taken = f"{sheet.name}: the values are taken from {sheet.headers[chosen]!r}"
        notes.append(f"{taken} for its unit, and not from {', '.join(doubtful)}; to be sure, name it as the column")
    return chosen


def _fits(unit: str, quantity: Quantity) -> bool:
    """Say whether a column's unit is one of the quantity. Having no unit fits only a pure number."""
    if not unit:
        return not quantity.unit
    return units.is_unit_of(unit, quantity)


def _only_other_column(sheet: Sheet, variable: int, others: list[int]) -> int:
    """Return the one column beside the variable. A time or a temperature beside them cannot be the values."""
    rest = []
    for index in others:
        named = _variable_in(sheet.name_of(index), sheet.unit_of(index))
        if named not in ("T", "t"):
            rest.append(index)
    candidates = rest or others
    if not candidates:
        raise InputError("", f"{sheet.name} has no column of values beside {sheet.headers[variable]!r}")
    if len(candidates) > 1:
        raise _question(sheet, candidates, "column")
    return candidates[0]


def _in_order(points: Array, values: Array, variable: str) -> tuple[Array, Array, list[str]]:
    """Return measured points and values by rising points, and what had to be done to them."""
    repairs = []
    if (np.diff(points) <= 0).all():
        points = points[::-1]
        values = values[::-1]
    is_unsorted = (np.diff(points) < 0).any()
    if is_unsorted:
        repairs.append(f"is not in the order of {variable}, and has been sorted")
    distinct, first_row, point_of_row, counts = np.unique(
        points, return_index=True, return_inverse=True, return_counts=True
    )
    if len(distinct) == len(points):
        return distinct, values[first_row], repairs
    if variable == "T" or is_unsorted or counts.max() > 2 or len(distinct) < 2:
        means = np.bincount(point_of_row, values) / counts
        repairs.append(f"repeats points of {variable}; their values have been averaged")
        return distinct, means, repairs
    # In time or space, two values at one point are how a step is written.
    is_before_step = np.append(np.diff(points) == 0, False)
    step_width = STEP_WIDTH * np.diff(distinct).min()
    repairs.append(f"repeats points of {variable}; each is read as a step from its first value to its second")
    return np.where(is_before_step, points - step_width, points), values, repairs
