"""One value of a case file: a number, a quantity with its unit, a formula, or a table, inline or in a file.

The key's quantity is known before its value is read, which is what lets a unit be read by its dimension.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from finfem.errors import InputError, choices, under
from finfem.io import units
from finfem.io.numbers import is_number
from finfem.io.sheets.columns import QUANTITY_OF, table_from_file
from finfem.model.inputs.formula import Formula
from finfem.model.inputs.splines import Spline
from finfem.model.inputs.values import VARIABLES, Table, Varying
from finfem.model.quantities import (
    POSITION,
    SCRIPT_PARAMETER,
    UNIT,
    Key,
    Quantity,
    as_float,
)

Raw: TypeAlias = Any
"""A value as TOML or the user's Python gives it, before a key has checked it."""
RawTable: TypeAlias = dict[str, Raw]


@dataclass(frozen=True, eq=False)
class Ready:
    """A part of a problem that was built in Python and has no keys, in the place of its table."""

    part: Raw


FILE_KEYS = ("file", "sheet", "variable", "column")
MOST_BRACKETS = 4
"""No key has lists or tables that are nested more deeply than this."""


def read_value(raw: object, key: Key, folder: Path, depth: int = 0) -> Raw:
    """Return a key's value with its numbers in SI, and its formulas and tables made. `depth` counts its brackets."""
    if depth > MOST_BRACKETS:
        raise InputError("", "has too many brackets")
    if isinstance(raw, str):
        return _read_text(raw, key)
    if isinstance(raw, Varying) or callable(raw):
        return raw
    if isinstance(raw, list | tuple):
        return [read_value(item, key, folder, depth + 1) for item in raw]
    if isinstance(raw, dict):
        if key.varies and depth in key.depths:
            return _table(raw, key, folder)
        named = {}
        for name, item in raw.items():
            with under(name):
                named[name] = read_value(item, key, folder, depth + 1)
        return named
    return read_number(raw, key.quantity)


def _read_text(text: str, key: Key) -> str | float | Formula:
    """Read one of the key's words, a formula, or a number with its unit."""
    if text.strip().lower() in key.words:
        return text
    if key.quantity is SCRIPT_PARAMETER:
        return text  # Only the fin knows its script's unit.
    first_character = text.lstrip()[:1]
    if first_character == "=":
        return Formula(text)
    if key.words and first_character.isalpha():
        word = "-".join(text.lower().replace("_", " ").split())
        if word in key.words:
            return word
        fault = f"{text!r} is neither a quantity such as '{key.quantity.example}' nor known"
        raise InputError("", f"{fault}. {choices(word, key.words)}")
    return read_number(text, key.quantity)


def read_number(raw: object, quantity: Quantity) -> float:
    """Return a plain number, or a text with a number and its unit, in SI."""
    if isinstance(raw, str):
        if not is_number(raw.strip()) and units.is_unit_of(raw, quantity) and quantity is UNIT:
            return units.convert(1.0, raw, quantity)
        try:
            return units.parse(raw, quantity)
        except InputError as error:
            message = error.message
            if _looks_like_a_formula(raw):
                message += ". A formula starts with '='."
            raise InputError("", message) from None
    if isinstance(raw, bool) or not isinstance(raw, int | float):
        raise InputError("", f"must be a number or a quantity such as '{quantity.example}', not {str(raw)[:40]}")
    return units.convert(as_float(raw), "", quantity)


def _looks_like_a_formula(text: str) -> bool:
    has_a_variable = re.search(r"\b[Txyzt]\b", text)
    has_an_operator = re.search(r"[*+(]", text)
    return bool(has_a_variable and has_an_operator)


def _table(raw: RawTable, key: Key, folder: Path) -> Table | Spline:
    # The letter case counts only in a variable, where T is not t.
    entries = {name if name in VARIABLES else name.lower(): value for name, value in raw.items()}
    if "file" in entries:
        return _file_table(entries, key, folder)
    if "spline" in entries:
        return _spline(entries, key.quantity, folder)
    return _inline_table(entries, key.quantity)


def _spline(entries: RawTable, quantity: Quantity, folder: Path) -> Spline:
    coefficients_key = Key(quantity, depths=(1, 2, 3))
    with under("spline"):
        coefficients = coefficients_key.normalise(read_value(entries["spline"], coefficients_key, folder))
    ends_key = Key(POSITION, depths=(1,))
    ends = {}
    for axis, raw in entries.items():
        if axis != "spline":
            ends[axis] = ends_key.normalise(read_value(raw, ends_key, folder))
    return Spline(coefficients, ends)


def _inline_table(entries: RawTable, quantity: Quantity) -> Table:
    variable = next((name for name in entries if name != "values"), "")
    are_lists = all(isinstance(entry, list) for entry in entries.values())
    has_two_lists = are_lists and set(entries) == {variable, "values"}
    if not has_two_lists or variable not in VARIABLES:
        raise InputError("", "a table is { T = [...], values = [...] }, with T, x, y, z or t; or { file = 'name.csv' }")
    with under(variable):
        points = [read_number(item, QUANTITY_OF[variable]) for item in entries[variable]]
    with under("values"):
        values = [read_number(item, quantity) for item in entries["values"]]
    return Table(values=values, **{variable: points})


def _file_table(entries: RawTable, key: Key, folder: Path) -> Table:
    for name, value in entries.items():
        if name not in FILE_KEYS:
            raise InputError(name, f"is not a key of a table in a file. {choices(name, FILE_KEYS)}")
        if not isinstance(value, str) or "\0" in value:
            raise InputError(name, "must be a name in quotes")
    path = path_in(folder, entries["file"])
    return table_from_file(path, key, entries.get("sheet"), entries.get("variable"), entries.get("column"))


def path_in(folder: Path, name: str) -> Path:
    """Return a path from a case file, which may have been written on Windows."""
    return folder / name.replace("\\", "/")


def holds_python(raw: object) -> bool:
    """Say whether a case's data have something that no file could say."""
    if isinstance(raw, dict):
        return any(holds_python(item) for item in raw.values())
    if isinstance(raw, list | tuple):
        return any(holds_python(item) for item in raw)
    return isinstance(raw, Ready | Varying) or callable(raw)
