"""I-DEAS universal files, as Salome, Simcenter and Gmsh write them: nodes, elements, and groups of either.

Gmsh's own reader passes over Salome's groups, and over all groups of nodes.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.importing.ledger import listed
from finfem.importing.meshes import elements
from finfem.importing.meshes.elements import UNDEFINED_NODE, Block, Elements, Family, block_of, node_rows
from finfem.io.files import decode, read_bytes
from finfem.model import limits

# The numbers of the data sets.
NODES = (781, 2411)
ELEMENTS = 2412
GROUPS = (2435, 2452, 2467, 2477)
OLD_GROUPS = (752, 2417, 2429, 2430, 2432)
"""These have two numbers for each member, and the newer ones four."""
WITHOUT_BEARING = (151, 164, 2400, 2420)
"""The header, the units (which Salome gives as metres whatever was meant), the model's name and its axes."""

# The kinds of a group's members.
_NODE = 7
_ELEMENT = 8

_FAMILIES = {
    161: elements.VERTEX,
    **dict.fromkeys((11, 21, 22, 23, 24), elements.LINE),
    **dict.fromkeys((41, 42, 51, 52, 61, 62, 72, 74, 91, 92), elements.TRIANGLE),
    **dict.fromkeys((44, 45, 54, 55, 64, 65, 71, 75, 94, 95), elements.QUADRILATERAL),
    **dict.fromkeys((111, 118), elements.TETRAHEDRON),
    **dict.fromkeys((112, 113), elements.PRISM),
    **dict.fromkeys((115, 116), elements.HEXAHEDRON),
    312: elements.PYRAMID,
}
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


class _Element(NamedTuple):
    label: int
    family: Family
    nodes: list[int]


class _Members(NamedTuple):
    """The nodes of a group, or its elements."""

    group: str
    kind: int
    labels: list[int]


def read(path: Path) -> Elements:
    contents = _Contents()
    for number, lines in _data_sets(path):
        try:
            contents.take(number, lines)
        except (ValueError, IndexError) as error:
            raise InputError("", f"{path.name}, data set {number}: {error}") from None
        except RuntimeError:  # A generator raises this when it asks for more than the data set has.
            raise InputError("", f"{path.name}, data set {number}: it is cut short") from None
    return contents.finish(path.name)


class _Contents:
    """What the data sets have said so far."""

    def __init__(self) -> None:
        self.points: dict[int, list[float]] = {}
        self.elements: dict[tuple[Family, int], dict[int, list[int]]] = defaultdict(dict)
        """By family and number of nodes, the nodes of each element under its label."""
        self.element_count = 0
        self.node_groups: dict[str, list[int]] = defaultdict(list)
        self.element_groups: dict[str, list[int]] = defaultdict(list)
        self.group_names: dict[tuple[int, str], str] = {}
        """The name of each group, once for each kind of member that it has."""
        self.unread: list[str] = []

    def take(self, number: int, lines: list[str]) -> None:
        if number in NODES:
            self._take_nodes(lines)
        elif number == ELEMENTS:
            for label, family, nodes in _elements(lines):
                self.elements[family, len(nodes)][label] = nodes
                self.element_count += 1
        elif number in GROUPS:
            self._take_groups(lines, numbers_per_member=4)
        elif number in OLD_GROUPS:
            self._take_groups(lines, numbers_per_member=2)
        elif number not in WITHOUT_BEARING:
            self.unread.append(str(number))

    def _take_nodes(self, lines: list[str]) -> None:
        """Each node has a line that starts with its label, and a line of coordinates."""
        for heading, place in zip(lines[::2], lines[1::2], strict=True):
            coordinates = [float(word) for word in place.upper().replace("D", "E").split()]
            label = int(heading.split()[0])
            self.points[label] = coordinates

    def _take_groups(self, lines: list[str], numbers_per_member: int) -> None:
        for group, kind, labels in _groups(lines, numbers_per_member):
            self.group_names[kind, group] = group
            if kind == _NODE:
                self.node_groups[group] += labels
            elif kind == _ELEMENT:
                self.element_groups[group] += labels

    def finish(self, file: str) -> Elements:
        row_of_node = {label: row for row, label in enumerate(self.points)}
        blocks = []
        for (family, _), nodes_by_label in self.elements.items():
            nodes = node_rows(nodes_by_label.values(), row_of_node)
            groups = self._groups_among(list(nodes_by_label))
            blocks.append(_block(family, nodes, groups))
        node_groups = {}
        for group, labels in self.node_groups.items():
            node_groups[group] = np.array([row_of_node.get(label, UNDEFINED_NODE) for label in labels])
        notes = []
        if self.unread:
            notes.append(f"{file} has data sets that are not read: {listed(self.unread)}")
        return Elements(
            points=np.reshape(list(self.points.values()), (-1, 3)),
            blocks=blocks,
            node_groups=node_groups,
            notes=tuple(notes),
            count=self.element_count,
            names=tuple(self.group_names.values()),
        )

    def _groups_among(self, labels: list[int]) -> dict[str, Array]:
        """Return each group's rows among the elements with these labels."""
        groups = {}
        for group, members in self.element_groups.items():
            rows = np.flatnonzero(np.isin(labels, members))
            if len(rows):
                groups[group] = rows
        return groups


def _data_sets(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the lines of each data set. Each stands between two lines of -1."""
    text = decode(read_bytes(path, limits.GEOMETRY_BYTES), path.name).strip()
    if not re.match(r"-1\s+\d+", text):
        raise InputError("", f"{path.name} is not a universal file: it does not start with a line of -1")
    parts = re.split(r"(?m)^[ \t]*-1[ \t]*$", text)
    if len(parts) % 2 == 0 or parts[-1].strip():
        raise InputError("", f"{path.name} is cut short: its last data set does not end in -1")
    for part in parts[1::2]:
        heading, *lines = (line for line in part.split("\n") if line.strip())
        number = heading.split()[0].rstrip("b")  # A b marks a binary data set.
        yield int(number), lines


def _elements(lines: list[str]) -> Iterator[_Element]:
    numbers = iter([int(word) for line in lines for word in line.split()])

    def take(count: int) -> list[int]:
        return [next(numbers) for _ in range(count)]

    for label in numbers:
        descriptor, _property, _material, _colour, node_count = take(5)
        if descriptor not in _FAMILIES:
            raise ValueError(f"elements of the type {descriptor} are not read; keep only lines, shells and solids")
        family = _FAMILIES[descriptor]
        if family is elements.LINE:
            take(3)  # A beam has three numbers for its orientation and its sections before its nodes.
        yield _Element(label, family, take(node_count))


def _groups(lines: list[str], numbers_per_member: int) -> Iterator[_Members]:
    """Yield the members of each kind in each group, under the group's name and, as Gmsh has it, under its number."""
    remaining = iter(lines)
    for heading in remaining:
        number, *_, member_count = heading.split()
        name = next(remaining).strip()
        entries: list[int] = []
        while len(entries) < numbers_per_member * int(member_count):
            entries += [int(word) for word in next(remaining).split()]
        kinds = np.array(entries[::numbers_per_member])
        labels = np.array(entries[1::numbers_per_member])
        for kind in np.unique(kinds).tolist():
            of_this_kind = labels[kinds == kind].tolist()
            yield _Members(name, kind, of_this_kind)
            yield _Members(number, kind, of_this_kind)


def _block(family: Family, nodes: Array, groups: dict[str, Array]) -> Block:
    """Make a block of elements. A second-order one has its corners among its other nodes, and they are put first."""
    spelt = _PARABOLIC.get(family, "").split()
    if nodes.shape[1] != len(spelt):
        return block_of(family, nodes, groups)
    corners = [index for index, between in enumerate(spelt) if len(between) == 1]
    further = [index for index, between in enumerate(spelt) if len(between) > 1]
    middles = " ".join(spelt[index] for index in further)
    return block_of(family, nodes[:, corners + further], groups, middles)
