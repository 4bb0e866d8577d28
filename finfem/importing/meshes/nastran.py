"""Nastran's bulk data, in small, large or free fields. The elements' property numbers are the groups.

meshio's reader fails on the files that Gmsh writes.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from finfem.errors import InputError
from finfem.importing.ledger import listed
from finfem.importing.meshes import elements
from finfem.importing.meshes.elements import Elements, Family, block_of, groups_by_tag
from finfem.io.files import decode, read_bytes
from finfem.model import limits

ENDINGS = (".bdf", ".nas", ".fem")
_CARDS: dict[str, tuple[Family, int]] = {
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
_NOT_ELEMENTS = ("CORD", "CONV", "CHBDY", "CONM", "CEND", "CSET")
"""Other cards that start with C are elements."""
_WITHOUT_BEARING = ("GRDSET", "PARAM", "CORD", "PSOLID", "SOL", "CEND", "BEGIN")


def read(path: Path) -> Elements:
    points: dict[int, list[float]] = {}
    rows: dict[tuple[Family, int], list[list[int]]] = defaultdict(list)
    thicknesses, sections, unread = set[float](), set[str](), list[str]()
    for line, (name, *fields) in _cards(decode(read_bytes(path, limits.GEOMETRY_BYTES), path.name)):
        fields += [""] * 8
        try:
            if name in ("GRID", "GRDSET") and int(fields[1] or 0):
                raise ValueError("nodes in a local coordinate system are not read; export them in the basic one")
            if name == "GRID":
                points[int(fields[0])] = [_real(field) for field in fields[2:5]]
            elif name in _CARDS:
                family, most = _CARDS[name]
                nodes = [int(field) for field in fields[2 : 2 + most] if field.strip("0")]
                rows[family, len(nodes)].append([int(fields[1] or fields[0]), *nodes])
            elif name == "INCLUDE" or name.startswith("=") or (name[0] == "C" and not name.startswith(_NOT_ELEMENTS)):
                raise ValueError(f"the card {name} is not read; export one file of plain shells or solids")
            elif name[0] == "P" and not name.startswith(_WITHOUT_BEARING):
                sections.add(fields[0])
                thicknesses |= {_real(fields[2])} - {0.0} if name == "PSHELL" else set()
                unread += [name] * (name != "PSHELL")
            elif not name.startswith(_WITHOUT_BEARING):
                unread.append(name)
        except ValueError as error:
            raise InputError("", f"{path.name}, line {line}: {error}") from None
    index = {label: row for row, label in enumerate(points)}
    blocks = []
    for (family, _), cards in rows.items():
        numbers = np.array([[index.get(label, -1) for label in row[1:]] for row in cards])
        properties = groups_by_tag(np.array([row[0] for row in cards]))
        block = block_of(family, numbers, properties, _MIDDLES.get(family, ""))
        blocks.append(replace(block, conducts=not sections.isdisjoint(properties)))
    note = f"{path.name} has cards that are not read, for the case gives the physics: {listed(unread)}"
    places = np.array(list(points.values())).reshape(-1, 3)
    return Elements(places, blocks, notes=(note,) * bool(unread), thicknesses=frozenset(thicknesses))


def _cards(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each card's line, and its name and fields with those of its continuations."""
    lines = text.upper().split("\n")
    first = next((number for number, line in enumerate(lines, 1) if re.match(r"\s*BEGIN\s+BULK", line)), 0)
    start, card = 0, list[str]()
    for number, line in enumerate(lines[first:], first + 1):
        line = line.partition("$")[0].rstrip().expandtabs(8)
        if line.strip().startswith("ENDDATA"):
            break
        if not line:
            continue
        head, fields = _fields(line)
        if head and head[0] not in "+*":
            if card:
                yield start, card
            start, card = number, [head.rstrip("*").split()[0]]
        card += fields if card else []
    if card:
        yield start, card


def _fields(line: str) -> tuple[str, list[str]]:
    """A line's first field, and its eight small or four large fields of data."""
    head = (line.split(",")[0] if "," in line else line[:8]).strip()
    count = 4 if "*" in head else 8
    if "," in line:
        fields = [field.strip() for field in line.split(",")[1:]]
        is_marked = len(fields) == count + 1 and fields[-1][:1] in ("", "+", "*")
        return head, (fields[:-1] if is_marked else fields) + [""] * (count - len(fields))
    width = 64 // count
    return head, [line[start : start + width].strip() for start in range(8, 72, width)]


def _real(field: str) -> float:
    """Nastran may leave out the E: 1.5-3 is 0.0015."""
    return float(re.sub(r"(?<=[\d.])([-+]\d+)$", r"E\1", field.replace("D", "E")) or 0)
