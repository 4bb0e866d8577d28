"""Nastran's bulk data, in small, large or free fields. The elements' property numbers are the groups.

meshio's reader fails on the files that Gmsh writes.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from finfem.errors import InputError
from finfem.importing.ledger import listed
from finfem.importing.meshes import elements
from finfem.importing.meshes.elements import Block, Elements, Family, block_of, groups_by_tag, node_rows
from finfem.io.files import decode, read_bytes
from finfem.model import limits

ENDINGS = (".bdf", ".nas", ".fem")
_ELEMENT_CARDS: dict[str, tuple[Family, int]] = {
    **dict.fromkeys(["CBAR", "CBEAM", "CROD", "CTUBE"], (elements.LINE, 2)),
    **dict.fromkeys(["CTRIA3", "CTRIAR"], (elements.TRIANGLE, 3)),
    **dict.fromkeys(["CQUAD4", "CQUADR", "CSHEAR"], (elements.QUADRILATERAL, 4)),
    "CTRIA6": (elements.TRIANGLE, 6),
    "CQUAD8": (elements.QUADRILATERAL, 8),
    "CQUAD": (elements.QUADRILATERAL, 9),
    "CTETRA": (elements.TETRAHEDRON, 10),
    **dict.fromkeys(["CPYRAM", "CPYRA"], (elements.PYRAMID, 13)),
    "CPENTA": (elements.PRISM, 15),
    "CHEXA": (elements.HEXAHEDRON, 20),
}
"""Each element's family, and how many of its fields may be nodes."""
_MIDDLES = {
    elements.PRISM: "01 12 02 03 14 25 34 45 35",
    elements.HEXAHEDRON: "01 12 23 03 04 15 26 37 45 56 67 47",
}
"""The order of the further nodes, for the families in which it is not VTK's."""
_NOT_ELEMENTS = ("CORD", "CONV", "CHBDY", "CONM", "CEND", "CSET")
"""Other cards that start with C are elements."""
_WITHOUT_BEARING = ("GRDSET", "PARAM", "CORD", "PSOLID", "SOL", "CEND", "BEGIN")
"""Cards that say nothing of the mesh or of the physics, and are passed over without a warning."""

_SMALL_FIELD = 8
"""The width of a small field, and of a line's first. A large field is twice as wide."""
_DATA_COLUMNS = 64
"""A line's data take so many columns after its first field. The mark of a continuation follows them."""
_BARE_EXPONENT = re.compile(r"(?<=[\d.])([-+]\d+)$")


class _Card(NamedTuple):
    line: int
    name: str
    fields: list[str]
    """The data of its first line and of its continuations."""


def read(path: Path) -> Elements:
    text = decode(read_bytes(path, limits.GEOMETRY_BYTES), path.name)
    bulk_data = _BulkData()
    for card in _cards(text):
        try:
            bulk_data.take(card)
        except ValueError as error:
            raise InputError("", f"{path.name}, line {card.line}: {error}") from None
    return bulk_data.finish(path.name)


class _BulkData:
    """What the cards have said so far."""

    def __init__(self) -> None:
        self.points: dict[int, list[float]] = {}
        self.nodes: dict[tuple[Family, int], list[list[int]]] = defaultdict(list)
        """The nodes of each element, by family and number of nodes."""
        self.properties: dict[tuple[Family, int], list[int]] = defaultdict(list)
        """The property number of each element, by family and number of nodes."""
        self.sections: set[str] = set()
        """The property numbers that have a card."""
        self.thicknesses: set[float] = set()
        self.unread: list[str] = []

    def take(self, card: _Card) -> None:
        name = card.name
        fields = card.fields + [""] * 8  # A card may leave out its last fields.
        if name in ("GRID", "GRDSET"):
            coordinate_system = int(fields[1] or 0)
            if coordinate_system:
                raise ValueError("nodes in a local coordinate system are not read; export them in the basic one")
        if name == "GRID":
            self.points[int(fields[0])] = [_real(field) for field in fields[2:5]]
        elif name in _ELEMENT_CARDS:
            self._take_element(name, fields)
        elif _adds_to_the_mesh(name):
            raise ValueError(f"the card {name} is not read; export one file of plain shells or solids")
        elif name.startswith(_WITHOUT_BEARING):
            return
        elif name[0] == "P":
            self._take_property(name, fields)
        else:
            self.unread.append(name)

    def _take_element(self, name: str, fields: list[str]) -> None:
        family, most_nodes = _ELEMENT_CARDS[name]
        number, property_number, *rest = fields
        # A node that is left out is blank or zero.
        nodes = [int(field) for field in rest[:most_nodes] if field.strip("0")]
        kind = (family, len(nodes))
        self.nodes[kind].append(nodes)
        self.properties[kind].append(int(property_number or number))

    def _take_property(self, name: str, fields: list[str]) -> None:
        self.sections.add(fields[0])
        if name != "PSHELL":
            self.unread.append(name)
            return
        thickness = _real(fields[2])
        if thickness:
            self.thicknesses.add(thickness)

    def finish(self, file: str) -> Elements:
        points = np.array(list(self.points.values())).reshape(-1, 3)
        notes = []
        if self.unread:
            notes.append(f"{file} has cards that are not read, for the case gives the physics: {listed(self.unread)}")
        return Elements(points, list(self._blocks()), notes=tuple(notes), thicknesses=frozenset(self.thicknesses))

    def _blocks(self) -> Iterator[Block]:
        row_of_node = {label: row for row, label in enumerate(self.points)}
        for kind, labels in self.nodes.items():
            family, _ = kind
            groups = groups_by_tag(np.array(self.properties[kind]))
            block = block_of(family, node_rows(labels, row_of_node), groups, _MIDDLES.get(family, ""))
            yield replace(block, conducts=not self.sections.isdisjoint(groups))


def _adds_to_the_mesh(name: str) -> bool:
    """Say whether a card is an element, includes a file, or repeats the card above it."""
    is_element = name[0] == "C" and not name.startswith(_NOT_ELEMENTS)
    return is_element or name == "INCLUDE" or name.startswith("=")


def _cards(text: str) -> Iterator[_Card]:
    card = None
    for number, line in _bulk_lines(text):
        head, fields = _fields(line)
        is_continuation = not head or head.startswith(("+", "*"))
        if not is_continuation:
            if card:
                yield card
            name = head.rstrip("*").split()[0]
            card = _Card(number, name, fields)
        elif card:
            card.fields.extend(fields)
    if card:
        yield card


def _bulk_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the lines between BEGIN BULK and ENDDATA with their numbers, in upper case and without comments."""
    lines = text.upper().split("\n")
    beginnings = (number for number, line in enumerate(lines, 1) if re.match(r"\s*BEGIN\s+BULK", line))
    skipped = next(beginnings, 0)
    for number, line in enumerate(lines[skipped:], skipped + 1):
        line, _, _ = line.partition("$")
        line = line.rstrip().expandtabs(_SMALL_FIELD)
        if line.strip().startswith("ENDDATA"):
            return
        if line:
            yield number, line


def _fields(line: str) -> tuple[str, list[str]]:
    """Return a line's first field, and its eight small or four large fields of data."""
    if "," in line:
        return _free_fields(line)
    head = line[:_SMALL_FIELD].strip()
    width = _DATA_COLUMNS // _field_count(head)
    starts = range(_SMALL_FIELD, _SMALL_FIELD + _DATA_COLUMNS, width)
    return head, [line[start : start + width].strip() for start in starts]


def _free_fields(line: str) -> tuple[str, list[str]]:
    """Return the first field and the fields of data of a line that parts them by commas."""
    head, *fields = (field.strip() for field in line.split(","))
    count = _field_count(head)
    ends_in_a_mark = len(fields) == count + 1 and fields[-1][:1] in ("", "+", "*")
    if ends_in_a_mark:
        fields.pop()
    return head, fields + [""] * (count - len(fields))


def _field_count(head: str) -> int:
    """A line has four large fields of data if its first field has a star, and else eight small ones."""
    return 4 if "*" in head else 8


def _real(field: str) -> float:
    """Read a number. Nastran may leave out the E: 1.5-3 is 0.0015."""
    text = _BARE_EXPONENT.sub(r"E\1", field.replace("D", "E"))
    return float(text or 0)
