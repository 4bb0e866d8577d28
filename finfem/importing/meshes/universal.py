"""I-DEAS universal files, as Salome, Simcenter and Gmsh write them: nodes, elements, and groups of either.

Gmsh's own reader passes over Salome's groups, and over all groups of nodes.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.importing.ledger import listed
from finfem.importing.meshes import elements
from finfem.importing.meshes.elements import Block, Elements, Family
from finfem.io.files import decode, read_bytes
from finfem.model import limits

NODES, ELEMENTS = (781, 2411), 2412
GROUPS = (2435, 2452, 2467, 2477)
OLD_GROUPS = (752, 2417, 2429, 2430, 2432)
"""These have two numbers for each member, and the newer ones four."""
WITHOUT_BEARING = (151, 164, 2400, 2420)
"""The header, the units (which Salome gives as metres whatever was meant), the model's name and its axes."""
_NODE, _ELEMENT = 7, 8
"""The kinds of a group's members."""

_LINES = (11, 21, 22, 23, 24)
_FAMILIES = dict.fromkeys(_LINES, elements.LINE) | {161: elements.VERTEX, 312: elements.PYRAMID}
_FAMILIES |= dict.fromkeys((41, 42, 51, 52, 61, 62, 72, 74, 91, 92), elements.TRIANGLE)
_FAMILIES |= dict.fromkeys((44, 45, 54, 55, 64, 65, 71, 75, 94, 95), elements.QUADRILATERAL)
_FAMILIES |= {111: elements.TETRAHEDRON, 118: elements.TETRAHEDRON, 112: elements.PRISM, 113: elements.PRISM}
_FAMILIES |= {115: elements.HEXAHEDRON, 116: elements.HEXAHEDRON}
"""The families by descriptor. Axisymmetric ones are not among them, for they would be solved as plane."""
_PARABOLIC = {
    elements.LINE: "0 01 1",
    elements.TRIANGLE: "0 01 1 12 2 02",
    elements.QUADRILATERAL: "0 01 1 12 2 23 3 03",
    elements.TETRAHEDRON: "0 01 1 12 2 02 03 13 23 3",
    elements.PRISM: "0 01 1 12 2 02 03 14 25 3 34 4 45 5 35",
    elements.HEXAHEDRON: "0 01 1 12 2 23 3 03 04 15 26 37 4 45 5 56 6 67 7 47",
}
"""The nodes of a second-order element in the file's order, each by the corners that it lies between."""


def read(path: Path) -> Elements:
    points: dict[int, list[float]] = {}
    kinds: dict[tuple[Family, int], dict[int, list[int]]] = defaultdict(dict)
    groups: dict[tuple[int, str], list[int]] = defaultdict(list)
    unread, count = [], 0
    for number, lines in _data_sets(path):
        try:
            if number in NODES:
                for label, place in zip(lines[::2], lines[1::2], strict=True):
                    points[int(label.split()[0])] = [float(x) for x in place.upper().replace("D", "E").split()]
            elif number == ELEMENTS:
                for element, family, nodes in _elements(lines):
                    kinds[family, len(nodes)][element], count = nodes, count + 1
            elif number in GROUPS or number in OLD_GROUPS:
                for kind, name, members in _groups(lines, 4 if number in GROUPS else 2):
                    groups[kind, name] += members
            elif number not in WITHOUT_BEARING:
                unread.append(str(number))
        except (ValueError, IndexError, StopIteration, RuntimeError) as error:
            raise InputError("", f"{path.name}, data set {number}: {error or 'it is cut short'}") from None
    row_of = {label: row for row, label in enumerate(points)}
    blocks = []
    for (family, _), by_label in kinds.items():
        rows = np.array([[row_of.get(node, -1) for node in nodes] for nodes in by_label.values()])
        own = {name: np.isin(list(by_label), members) for (kind, name), members in groups.items() if kind == _ELEMENT}
        blocks.append(_block(family, rows, {name: np.flatnonzero(mask) for name, mask in own.items() if mask.any()}))
    node_groups = {
        name: np.array([row_of.get(node, -1) for node in members])
        for (kind, name), members in groups.items()
        if kind == _NODE
    }
    notes = [f"{path.name} has data sets that are not read: {listed(unread)}"] if unread else []
    names = tuple(name for _, name in groups)
    return Elements(np.reshape(list(points.values()), (-1, 3)), blocks, node_groups, tuple(notes), count, names)


def _data_sets(path: Path) -> Iterator[tuple[int, list[str]]]:
    text = decode(read_bytes(path, limits.GEOMETRY_BYTES), path.name).strip()
    if not re.match(r"-1\s+\d+", text):
        raise InputError("", f"{path.name} is not a universal file: it does not start with a line of -1")
    parts = re.split(r"(?m)^[ \t]*-1[ \t]*$", text)
    if len(parts) % 2 == 0 or parts[-1].strip():
        raise InputError("", f"{path.name} is cut short: its last data set does not end in -1")
    for part in parts[1::2]:
        number, *lines = filter(str.strip, part.split("\n"))
        yield int(number.split()[0].rstrip("b")), lines


def _elements(lines: list[str]) -> Iterator[tuple[int, Family, list[int]]]:
    numbers = iter([int(word) for line in lines for word in line.split()])
    for label in numbers:
        descriptor, _, _, _, count = (next(numbers) for _ in range(5))
        if descriptor not in _FAMILIES:
            raise ValueError(f"elements of the type {descriptor} are not read; keep only lines, shells and solids")
        # A beam has three numbers for its orientation and its sections before its nodes.
        listed_numbers = [next(numbers) for _ in range(count + 3 * (descriptor in _LINES))]
        yield label, _FAMILIES[descriptor], listed_numbers[-count:]


def _groups(lines: list[str], width: int) -> Iterator[tuple[int, str, list[int]]]:
    """The members of each kind in each group, under the group's name and, as Gmsh has it, under its number."""
    remaining = iter(lines)
    for heading in remaining:
        number, *_, count = heading.split()
        name, entries = next(remaining).strip(), list[int]()
        while len(entries) < width * int(count):
            entries += map(int, next(remaining).split())
        kinds, labels = np.array(entries[::width]), np.array(entries[1::width])
        for kind in np.unique(kinds).tolist():
            yield from ((kind, own, labels[kinds == kind].tolist()) for own in (name, number))


def _block(family: Family, rows: Array, groups: dict[str, Array]) -> Block:
    spelt = _PARABOLIC.get(family, "").split()
    if rows.shape[1] != len(spelt):
        return elements.block_of(family, rows, groups)
    corners_first = sorted(range(len(spelt)), key=lambda node: len(spelt[node]))
    return elements.block_of(family, rows[:, corners_first], groups, " ".join(at for at in spelt if len(at) > 1))
