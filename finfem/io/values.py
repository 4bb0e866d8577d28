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

RawTable: TypeAlias = dict[str, Any]
"""As TOML gives it, unchecked."""


@dataclass(frozen=True, eq=False)
class Ready:
    """A part of a problem that was built in Python and has no keys, in the place of its table."""

    part: Any


FILE_KEYS = ("file", "sheet", "variable", "column")


def read_value(raw: object, key: Key, folder: Path, depth: int = 0) -> Any:
    if depth > 4:
        raise InputError("", "has too many brackets")
    if isinstance(raw, Varying) or callable(raw) or (isinstance(raw, str) and raw.strip().lower() in key.words):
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


def _table(raw: RawTable, held: Key, folder: Path) -> Table | Spline:
    quantity = held.quantity
    entries = {name if name in VARIABLES else name.lower(): value for name, value in raw.items()}
    if "file" in entries:
        return _file_table(entries, held, folder)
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


def _file_table(entries: RawTable, key: Key, folder: Path) -> Table:
    for name, value in entries.items():
        if name not in FILE_KEYS:
            raise InputError(name, f"is not a key of a table in a file. {choices(name, FILE_KEYS)}")
        if not isinstance(value, str) or "\0" in value:
            raise InputError(name, "must be a name in quotes")
    path = path_in(folder, entries["file"])
    return table_from_file(path, key, entries.get("sheet"), entries.get("variable"), entries.get("column"))


def path_in(folder: Path, name: str) -> Path:
    """A path from a case file, which may have been written on Windows."""
    return folder / name.replace("\\", "/")


def holds_python(raw: object) -> bool:
    """Whether a case's data have something that no file could say."""
    if isinstance(raw, dict | list | tuple):
        return any(map(holds_python, raw.values() if isinstance(raw, dict) else raw))
    return isinstance(raw, Ready | Varying) or callable(raw)
