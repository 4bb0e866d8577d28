"""Results as plain data: nested for JSON, and under dotted keys for the columns of a table."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any, TypeAlias

import numpy as np

from finfem.lazy import Lazy

Json: TypeAlias = Any
"""Dictionaries, lists, numbers and text."""
JsonObject: TypeAlias = dict[str, Json]
"""An object as the command line prints it."""

NOT_REPORTED = {"reported": False}
"""Marks a field that is for the package, and stays out of JSON and CSV files."""


def plain(value: object) -> Json:
    """Return a value as dictionaries, lists and numbers, without the results that the problem does not have."""
    if is_dataclass(value):
        record = {}
        for item in fields(value):
            entry = getattr(value, item.name)
            is_absent = entry is None and item.default is None
            if not (item.metadata or is_absent):
                record[item.name] = plain(entry)
        return record
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, tuple | list | Lazy):
        return [plain(item) for item in value]
    return value


def flat(value: object, prefix: str = "") -> JsonObject:
    """Return the entries of nested dictionaries under dotted keys. Lists of dictionaries are left out."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return {}
    if not isinstance(value, dict):
        return {prefix.removesuffix("."): value}
    columns: JsonObject = {}
    for name, item in value.items():
        columns |= flat(item, f"{prefix}{name}.")
    return columns


def numbers_of(record: object) -> dict[str, float]:
    """Return each real number of a record under its dotted key. The items of a list are counted from 0."""
    return dict(_numbers(plain(record), ""))


def _numbers(value: Json, prefix: str) -> Iterator[tuple[str, float]]:
    if isinstance(value, float):
        yield prefix.removesuffix("."), value
    elif isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _numbers(item, f"{prefix}{name}.")
