"""One value of a case file: a number, a quantity with its unit, a formula, or a table, inline or in a file.

The key's quantity is known before its value is read, which is what lets a unit be read by its dimension.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from finfem.errors import InputError, choices, under
from finfem.io import units
from finfem.io.numbers import is_number
from finfem.io.sheets.tables import Sheet, read_sheet, split_header
from finfem.model.inputs.formula import Formula
from finfem.model.inputs.splines import Spline
from finfem.model.inputs.values import VARIABLES, Array, Table, Varying
from finfem.model.quantities import (
    DURATION,
    NUMBER,
    POSITION,
    SCRIPT_PARAMETER,
    TEMPERATURE,
    UNIT,
    Key,
    Quantity,
    as_float,
)
from finfem.model.units.numerals import split_number

RawTable: TypeAlias = dict[str, Any]
"""As TOML gives it, unchecked."""


@dataclass(frozen=True, eq=False)
class Ready:
    """A part of a problem that was built in Python and has no keys, in the place of its table."""

    part: Any


QUANTITY_OF = {"T": TEMPERATURE, "t": DURATION, "x": POSITION, "y": POSITION, "z": POSITION}
QUANTITY_OF |= {"Re": NUMBER, "Pr": NUMBER}


def read_value(raw: object, key: Key, folder: Path, depth: int = 0) -> Any:
    if depth > 4:
        raise InputError("", "has too many brackets")
    if isinstance(raw, Varying) or callable(raw) or (isinstance(raw, str) and raw.strip().lower() in key.words):
        return raw
    if isinstance(raw, list | tuple):
        return [read_value(item, key, folder, depth + 1) for item in raw]
    if isinstance(raw, dict):
        if key.varies and depth in key.depths:
            return _table(raw, key.quantity, folder)
        named = {}
        for name, item in raw.items():
            with under(name):
                named[name] = read_value(item, key, folder, depth + 1)
        return named
    if isinstance(raw, str) and key.quantity is SCRIPT_PARAMETER:
        return raw  # Only the fin knows its script's unit.
    if isinstance(raw, str) and raw.lstrip().startswith("="):
        return Formula(raw)
    if key.words and isinstance(raw, str) and raw.lstrip()[:1].isalpha():
        if (word := "-".join(raw.lower().replace("_", " ").split())) in key.words:
            return word
        raise InputError(
            "", f"{raw!r} is neither a quantity such as '{key.quantity.example}' nor known. {choices(word, key.words)}"
        )
    return read_number(raw, key.quantity)


def read_number(raw: object, quantity: Quantity) -> float:
    if isinstance(raw, str):
        if not is_number(raw.strip()) and units.is_unit_of(raw, quantity) and quantity is UNIT:
            return units.convert(1.0, raw, quantity)
        try:
            return units.parse(raw, quantity)
        except InputError as error:
            like_a_formula = re.search(r"\b[Txyzt]\b", raw) and re.search(r"[*+(]", raw)
            raise InputError("", error.message + ". A formula starts with '='." * bool(like_a_formula)) from None
    if isinstance(raw, bool) or not isinstance(raw, int | float):
        raise InputError("", f"must be a number or a quantity such as '{quantity.example}', not {str(raw)[:40]}")
    return units.convert(as_float(raw), "", quantity)


def _table(raw: RawTable, quantity: Quantity, folder: Path) -> Table | Spline:
    entries = {name if name in VARIABLES else name.lower(): value for name, value in raw.items()}
    if "file" in entries:
        return _file_table(entries, quantity, folder)
    if "spline" in entries:
        with under("spline"):
            key = Key(quantity, depths=(1, 2, 3))
            coefficients = key.normalise(read_value(entries.pop("spline"), key, folder))
        ends = Key(POSITION, depths=(1,))
        return Spline(
            coefficients, {axis: ends.normalise(read_value(own, ends, folder)) for axis, own in entries.items()}
        )
    variable = next((name for name in entries if name != "values"), "")
    has_two_lists = set(entries) == {variable, "values"} and all(isinstance(v, list) for v in entries.values())
    if not has_two_lists or variable not in VARIABLES:
        raise InputError("", "a table is { T = [...], values = [...] }, with T, x, y, z or t; or { file = 'name.csv' }")
    with under(variable):
        points = [read_number(item, QUANTITY_OF[variable]) for item in entries[variable]]
    with under("values"):
        values = [read_number(item, quantity) for item in entries["values"]]
    return Table(values=values, **{variable: points})


def _file_table(entries: RawTable, quantity: Quantity, folder: Path) -> Table:
    for name, value in entries.items():
        if name not in ("file", "column", "sheet"):
            raise InputError(name, f"is not a key of a table in a file. {choices(name, ['file', 'column', 'sheet'])}")
        if not isinstance(value, str) or "\0" in value:
            raise InputError(name, "must be a name in quotes")
    sheet = read_sheet(path_in(folder, entries["file"]), sheet=entries.get("sheet"))
    # Notes below the numbers are not part of the table.
    while sheet.rows and not any(cell != "" and is_number(cell) for cell in sheet.rows[-1][1]):
        sheet.rows.pop()
    first, variable = _variable_column(sheet, quantity)
    second = _value_column(sheet, first, quantity, entries.get("column"))
    points, values = np.array(sheet.column(first, QUANTITY_OF[variable])), np.array(sheet.column(second, quantity))
    points, values, repairs = _in_order(points, values, variable)
    table = Table(values=values.tolist(), **{variable: points.tolist()})
    table.notes = (*sheet.notes, *(f"{sheet.name} {repair}" for repair in repairs))
    return table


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


def _unit_of(sheet: Sheet, index: int) -> str:
    cell = sheet.rows[0][1][index]
    own = split_number(cell, ".")[1] if isinstance(cell, str) and is_number(cell) else ""
    return own or split_header(sheet.headers[index])[1]


def _variable_column(sheet: Sheet, quantity: Quantity) -> tuple[int, str]:
    candidates = []
    for index, header in enumerate(sheet.headers):
        name, unit = split_header(header)[0], _unit_of(sheet, index)
        if units.is_unit_of(unit, TEMPERATURE) or (not unit and (name == "T" or name.lower().startswith("temp"))):
            candidates += [(index, "T")] * (quantity is not TEMPERATURE)
        elif units.is_unit_of(unit, DURATION) or (not unit and name.lower() in ("t", "time")):
            candidates.append((index, "t"))
        elif name.lower() in ("re", "reynolds"):
            candidates.append((index, "Re"))
        elif name.lower() in ("x", "y", "z"):
            candidates.append((index, name.lower()))
    if not candidates:
        raise InputError(
            "", f"{sheet.name} needs a column such as 'T [°C]', 't [s]' or 'x [mm]'; it has {sheet.headers}"
        )
    return candidates[0]


def _name_in(header: str) -> str:
    """In `T/K` the slash leads to a unit, but `k/T` is a name, and so is the first part of `k/T [W/mK²]`."""
    name, unit = split_header(header)
    is_ratio = header.removeprefix(name).lstrip().startswith("/") and not units.is_unit(unit)
    return re.sub(r"\s+[\[(].*", "", header) if is_ratio else name


def _value_column(sheet: Sheet, variable: int, quantity: Quantity, wanted: str | None) -> int:
    others = {index: _name_in(header) for index, header in enumerate(sheet.headers) if index != variable}
    if wanted is not None:
        fitting = [i for i, name in others.items() if wanted in (name, sheet.headers[i])] or [
            i for i, name in others.items() if wanted.lower() in (name.lower(), sheet.headers[i].lower())
        ]
    else:
        fitting = [i for i in others if len(others) == 1 or units.is_unit_of(_unit_of(sheet, i), quantity)]
    if len(fitting) != 1:
        raise InputError(
            "column", f"must say which column of {sheet.name} to use. {choices(wanted or '', others.values())}"
        )
    return fitting[0]


def path_in(folder: Path, name: str) -> Path:
    """A path from a case file, which may have been written on Windows."""
    return folder / name.replace("\\", "/")


def holds_python(raw: object) -> bool:
    """Whether a case's data have something that no file could say."""
    if isinstance(raw, dict | list | tuple):
        return any(map(holds_python, raw.values() if isinstance(raw, dict) else raw))
    return isinstance(raw, Ready | Varying) or callable(raw)
