"""Filling the `Results` that a user reads, from the entries of a catalogue."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from typing import TypeAlias

from finfem.heat.results.of_an_assembly import gathered
from finfem.heat.results.result import Entry, Note, Record, Result, Snapshot, Undefined
from finfem.results import Results
from finfem.results.tables import Json

Tree: TypeAlias = dict[str, Json]


def value_of(entry: Entry, solution: Snapshot) -> object:
    if isinstance(entry, Result):
        return solution.get(entry)
    try:
        return entry.function(solution) if isinstance(entry, Note) else None
    except Undefined:
        return None


def filled(entries: Iterable[Entry], solution: Snapshot, errors: Mapping[str, float]) -> Results:
    """Return the results that have these entries. One whose value is None is left out."""
    tree: Tree = {"errors": errors}
    records = []
    for entry in entries:
        if isinstance(entry, Record):
            records.append(entry)
        elif (value := value_of(entry, solution)) is not None:
            _parent(tree, entry.path)[entry.path[-1]] = value

    innermost_first = sorted(records, key=lambda record: len(record.path), reverse=True)
    for record in innermost_first:
        parent = _parent(tree, record.path)
        name = record.path[-1]
        if name in parent:
            parent[name] = record.kind(**(_absent(record.kind) | parent[name]))
    if "bodies" in tree:
        tree |= gathered(tree["bodies"])
    return Results(**(_absent(Results) | tree))


def _parent(tree: Tree, path: tuple[str, ...]) -> Tree:
    for name in path[:-1]:
        tree = tree.setdefault(name, {})
    return tree


def _absent(kind: Callable[..., object]) -> Tree:
    """Return None for each field that a record cannot do without."""
    return _required_fields(kind) if isinstance(kind, type) and is_dataclass(kind) else {}


@cache
def _required_fields(kind: type) -> Tree:
    return {item.name: None for item in fields(kind) if item.default is MISSING and item.default_factory is MISSING}
