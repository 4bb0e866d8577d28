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


def table_from_file(path: Path, key: Key, sheet: str | None, variable: str | None, column: str | None) -> Table:
    """Return the table in a file. `variable` and `column` are the user's names for its two columns, if given."""

    # A temperature is never a table of temperature.
    allowed = [name for name in key.varies if name != "T" or key.quantity is not TEMPERATURE]

    def variable_in(name: str, unit: str) -> str | None:
        found = _variable_in(name, unit)
        return found if found in allowed else None

    examples = " or ".join(repr(_EXAMPLES[name]) for name in allowed if name not in ("y", "z"))
    found = read_table(path, lambda name, unit: bool(variable_in(name, unit)), examples, sheet)
    variables = {i: name for i in found.numeric_columns() if (name := variable_in(found.name_of(i), found.unit_of(i)))}
    chosen = None
    if column is not None:
        # Of `k [W/mK]` and `k/T`, only the first can be a conductivity k.
        everything = range(len(found.headers))
        fitting = [i for i in everything if not found.unit_of(i) or units.is_unit_of(found.unit_of(i), key.quantity)]
        is_among_them = any(column.lower() == found.name_of(i).lower() for i in fitting)
        chosen = named_column(found, column, fitting if is_among_them else everything, "column")
    notes = list(found.notes)
    candidates = {i: name for i, name in variables.items() if i != chosen}
    if variable is None and list(candidates.values()) == ["T", "t"] and 0 in candidates:
        # A measured property lists its temperature first, and format 1 reads such a file.
        variable = "T"
        notes.append(f'{found.name} has a column of times too, which is left out; say so with variable = "T"')
    first = _variable_column(found, candidates, variable, examples)
    if chosen is None:
        chosen = _value_column(found, first, key.quantity, notes)
    points = np.array(found.column(first, QUANTITY_OF[variables[first]]))
    values = np.array(found.column(chosen, key.quantity))
    notes += found.doubts_on_unit(first, QUANTITY_OF[variables[first]]) + found.doubts_on_unit(chosen, key.quantity)
    if curves := several_curves(found, (first, chosen), points, values, is_a_log=variables[first] == "t"):
        notes.append(f"{curves}. They are merged into one; if only one is meant, delete the other rows")
    points, values, repairs = _in_order(points, values, variables[first])
    table = Table(values=values.tolist(), **{variables[first]: points.tolist()})
    table.notes = (*notes, *(f"{found.name} {repair}" for repair in repairs))
    return table


def named_column(sheet: Sheet, wanted: str, among: Sequence[int], key: str) -> int:
    """Return the column that the user names, by its whole header or without its unit. The letter case counts first."""
    for same in (str, str.lower):
        found = [i for i in among if same(wanted.strip()) in (same(sheet.headers[i]), same(sheet.name_of(i)))]
        if len(found) == 1:
            return found[0]
    raise _question(sheet, among, key, wanted)


def only_column(sheet: Sheet, candidates: Sequence[int], quantity: Quantity, key: str) -> int:
    """Return the one candidate. Several will do only if they are the same values in different units."""
    if len(candidates) > 1:
        if len({sheet.unit_of(i) for i in candidates}) < len(candidates):
            raise _question(sheet, candidates, key)
        columns = np.array([sheet.column(i, quantity) for i in candidates])
        if np.ptp(columns, axis=0).max() > SAME_COLUMN * np.ptp(columns[0]):
            raise _question(sheet, candidates, key)
    return candidates[0]


def _question(sheet: Sheet, among: Sequence[int], key: str, wanted: str = "") -> InputError:
    headers = [sheet.headers[i] for i in among if sheet.headers[i]]
    role = "as the variable" if key == "variable" else "for the values"
    question = f"must say which column of {sheet.name} to use {role}, as in {{ file = ..., {key} = ... }}"
    return InputError(key, f"{question}. {choices(wanted, headers)}")


def _variable_in(name: str, unit: str) -> str | None:
    """Return the variable that a column with this name and unit would be."""
    named = _NAMED.get(name.lower())
    if named and (not unit or units.is_unit_of(unit, QUANTITY_OF[named])):
        return named
    if unit:
        return next((name for name in "Tt" if units.is_unit_of(unit, QUANTITY_OF[name])), None)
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
    others = [i for i in sheet.numeric_columns() if i != variable and sheet.headers[i]]
    unitless = [i for i in others if not sheet.unit_of(i)]
    fitting = [
        i for i in others if units.is_unit_of(sheet.unit_of(i), quantity) or (i in unitless and not quantity.unit)
    ]
    if not fitting:
        # A time or a temperature beside them cannot be the values.
        rest = [i for i in others if _variable_in(sheet.name_of(i), sheet.unit_of(i)) not in ("T", "t")] or others
        if not rest:
            raise InputError("", f"{sheet.name} has no column of values beside {sheet.headers[variable]!r}")
        if len(rest) > 1:
            raise _question(sheet, rest, "column")
        return rest[0]
    chosen = only_column(sheet, fitting, quantity, "column")
    if doubtful := [repr(sheet.headers[i]) for i in unitless if i != chosen]:
        taken = f"{sheet.name}: the values are taken from {sheet.headers[chosen]!r}"
        notes.append(f"{taken} for its unit, and not from {', '.join(doubtful)}; to be sure, name it as the column")
    return chosen


def _in_order(points: Array, values: Array, variable: str) -> tuple[Array, Array, list[str]]:
    """Measured rows by rising points, and what had to be done to them."""
    repairs = []
    if (np.diff(points) <= 0).all():
        points, values = points[::-1], values[::-1]
    if unsorted := (np.diff(points) < 0).any():
        repairs.append(f"is not in the order of {variable}, and has been sorted")
    distinct, first, which, counts = np.unique(points, return_index=True, return_inverse=True, return_counts=True)
    means = np.bincount(which, values) / counts
    if len(distinct) == len(points):
        return distinct, values[first], repairs
    if variable == "T" or unsorted or counts.max() > 2 or len(distinct) < 2:
        return distinct, means, [*repairs, f"repeats points of {variable}; their values have been averaged"]
    # In time or space, two values at one point are how a step is written. It is made a millionth of a row wide.
    before_step = np.append(np.diff(points) == 0, False)
    note = f"repeats points of {variable}; each is read as a step from its first value to its second"
    return points - 1e-6 * np.diff(distinct).min() * before_step, values, [note]
