"""Getting and setting a value in a case's raw tables by its dotted key, such as `surface.air.h` or `tube.offset.0`."""

from typing import NamedTuple, TypeAlias

from finfem.errors import InputError
from finfem.io.values import RawTable

_ORIGINS = {"offset": (0.0, 0.0), "position": (0.0, 0.0, 0.0), "rotation": (0.0, 0.0, 0.0)}
"""These lists have defaults, so one of their entries can be set in a case that leaves them out."""


class _InTable(NamedTuple):
    """The place of a value under a name, which the table need not have yet."""

    table: RawTable
    name: str

    def get(self) -> object:
        return self.table.get(self.name)

    def set(self, value: object) -> None:
        if value is None:
            self.table.pop(self.name, None)
        else:
            self.table[self.name] = value

    def enter(self) -> object:
        """Return what is there for going further into it, and make it first if it is missing."""
        if self.name not in self.table:
            self.table[self.name] = list(_ORIGINS[self.name]) if self.name in _ORIGINS else {}
        return self.table[self.name]


class _InList(NamedTuple):
    """The place of an entry of a list. It cannot be removed, so setting it to None does nothing."""

    entries: list[object]
    position: int

    def get(self) -> object:
        return self.entries[self.position]

    def set(self, value: object) -> None:
        if value is not None:
            self.entries[self.position] = value

    def enter(self) -> object:
        return self.get()


_Place: TypeAlias = _InTable | _InList


def value_at(data: RawTable, key: str) -> object:
    """Return the raw value at a dotted key, or None if there is none."""
    return _place_of(copied(data), key).get()


def set_value(data: RawTable, key: str, value: object) -> None:
    """Set a dotted key in place, with any tables that lead to it. None removes the key."""
    _place_of(data, key).set(value)


def copied(data: RawTable) -> RawTable:
    """Return new tables and lists, with the same values in them."""
    return {name: _copied_value(value) for name, value in data.items()}


def _copied_value(value: object) -> object:
    if isinstance(value, list):
        return [_copied_value(entry) for entry in value]
    if isinstance(value, dict):
        return copied(value)
    return value


def _place_of(data: RawTable, key: str) -> _Place:
    """Return the place that a dotted key names. The tables that lead to it are added to `data` if they are missing."""
    path = [part.strip() for part in key.split(".")]

    def place_in(holder: object, depth: int) -> _Place:
        part = path[depth]
        if isinstance(holder, list) and part.isdecimal() and int(part) < len(holder):
            return _InList(holder, int(part))
        if isinstance(holder, dict) and part:
            return _InTable(holder, _spelling_in(holder, part))
        holders_name = ".".join(path[:depth]) or "the case"
        raise InputError(key, f"cannot be set, because {holders_name} has no {part!r}")

    place = place_in(data, 0)
    for depth in range(1, len(path)):
        place = place_in(place.enter(), depth)
    return place


def _spelling_in(table: RawTable, name: str) -> str:
    """Return a name as the table has it, which may be in another letter case."""
    if name in table:
        return name
    return next((other for other in table if other.lower() == name.lower()), name)
