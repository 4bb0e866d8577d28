"""A part, an instance or the whole assembly: its nodes, elements, sets and surfaces, by the deck's labels."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from finfem.importing.meshes import elements
from finfem.importing.meshes.abaqus.cards import Card, padded, real
from finfem.importing.meshes.abaqus.kinds import SHEET, SHELL, family_of
from finfem.importing.meshes.elements import Family

Label = tuple[str, int]
"""The instance, in upper case, and the number within it. Outside any instance the name is empty."""
Face = tuple[Label, ...]
"""The corners of an element's face, or of a plane element's edge."""
SIDES = {"SPOS": "+", "SP": "+", "SNEG": "-", "SN": "-"}
"""The sides of a shell. An element set whose name ends in # and one of these signs is the surface on that side."""
_NUMBERED_FACE = re.compile(r"(?i)(S|E|END)([1-6])")

SHELLS = "#shells"
SHEETS = "#sheets"
WITH_SECTION = "#with a section"
HIDDEN_SETS = (SHELLS, SHEETS, WITH_SECTION)
"""Element sets that the deck does not name itself."""


class Element(NamedTuple):
    family: Family
    nodes: list[Label]


class Sets:
    """Named sets. Names have no case, and a set that is given twice is the union."""

    def __init__(self) -> None:
        self._members: dict[str, list[Label]] = defaultdict(list)
        self._spelling: dict[str, str] = {}

    def add(self, name: str, members: Iterable[Label]) -> None:
        self._spelling.setdefault(name.upper(), name)
        self._members[name.upper()] += members

    def __contains__(self, name: str) -> bool:
        return name.upper() in self._spelling

    def __getitem__(self, name: str) -> list[Label]:
        if name not in self:
            raise ValueError(f"the set {name} is not defined before this line")
        return self._members[name.upper()]

    def get(self, name: str) -> list[Label]:
        return self._members.get(name.upper(), [])

    def items(self) -> Iterator[tuple[str, list[Label]]]:
        return ((name, self._members[upper]) for upper, name in self._spelling.items())

    def named_by(self, entry: str, instance: str = "") -> list[Label]:
        """Return what an entry of a data line stands for: a number or a set, perhaps after an instance's name."""
        full_name = f"{instance}.{entry}" if instance else entry
        owner, _, last = full_name.rpartition(".")
        if last.isdigit():
            return [(owner.upper(), int(last))]
        if owner and full_name in self:
            return list(self[full_name])
        return list(self[entry])


@dataclass
class Model:
    """What the cards of a part, of an instance or of the assembly have defined so far."""

    nodes: dict[Label, list[float]] = field(default_factory=dict)
    elements: dict[Label, Element] = field(default_factory=dict)
    node_sets: Sets = field(default_factory=Sets)
    element_sets: Sets = field(default_factory=Sets)
    surfaces: dict[str, list[Face]] = field(default_factory=lambda: defaultdict(list))

    def element(self, label: Label) -> Element:
        if label not in self.elements:
            _, number = label
            raise ValueError(f"element {number} is not defined before this line")
        return self.elements[label]

    def add_nodes(self, card: Card) -> None:
        if card.options.get("system", "R").upper() != "R":
            raise ValueError("only rectangular coordinates are read")
        labels = [("", int(row[0])) for row in card.rows]
        for label, row in zip(labels, card.rows, strict=True):
            self.nodes[label] = [real(entry) for entry in padded(row[1:], 3)]
        if "nset" in card.options:
            self.node_sets.add(card.option("nset"), labels)

    def add_elements(self, card: Card) -> None:
        kind = card.option("type")
        family, node_count = family_of(kind)
        labels = []
        for number, node_entries in _element_entries(card, node_count):
            nodes = [self.node_sets.named_by(entry)[0] for entry in node_entries]
            if family is elements.LINE:
                start, *middle, end = nodes  # Abaqus has the middle node in the middle.
                nodes = [start, end, *middle]
            label = ("", int(number))
            if label in self.elements:
                raise ValueError(f"element {number} is defined twice")
            self.elements[label] = Element(family, nodes)
            labels.append(label)
        if "elset" in card.options:
            self.element_sets.add(card.option("elset"), labels)
        if SHELL.fullmatch(kind):
            self.element_sets.add(SHELLS, labels)
        if SHEET.fullmatch(kind):
            self.element_sets.add(SHEETS, labels)

    def add_set(self, card: Card) -> None:
        sets = self.node_sets if card.keyword == "nset" else self.element_sets
        name = card.option(card.keyword)
        instance = card.options.get("instance", "")
        sets.add(name, [])
        members: list[Label] = []
        if card.keyword == "nset" and "elset" in card.options:
            for label in self.element_sets.named_by(card.option("elset"), instance):
                members += self.element(label).nodes
        elif "generate" in card.options:
            for row in card.rows:
                members += [(instance.upper(), number) for number in _generated(row)]
        else:
            for entry in card.entries:
                members += sets.named_by(entry, instance)
        sets.add(name, members)

    def add_surface(self, card: Card) -> None:
        name = card.option("name")
        kind = card.options.get("type", "element").upper()
        if kind not in ("ELEMENT", "NODE") or "combine" in card.options or "crop" in card.options:
            raise ValueError("only surfaces that list elements' faces or nodes are read")
        shells = self._in_all_instances(SHELLS)
        sheets = self._in_all_instances(SHEETS)
        for row in card.rows:
            entry, side = padded(row, 2)
            if kind == "NODE":
                self.node_sets.add(name, self.node_sets.named_by(entry))
            elif side.upper() in SIDES:
                self._add_side(name, SIDES[side.upper()], self.element_sets.named_by(entry))
            elif match := _NUMBERED_FACE.fullmatch(side):
                for label in self.element_sets.named_by(entry):
                    # Only CalculiX calls a shell's faces S1 to S6.
                    counts_sides = match[1].upper() == "S" and label in shells
                    self._add_numbered_face(name, label, int(match[2]), counts_sides)
            elif side.upper() == "EDGE":
                self.surfaces[name] += self._free_faces(self.element_sets.named_by(entry))
            elif side:
                raise ValueError(f"{side} is not a face of an element")
            else:
                self._add_outside(name, self.element_sets.named_by(entry), sheets)

    def _add_side(self, surface: str, sign: str, shells: list[Label]) -> None:
        self.element_sets.add(f"{surface}#{sign}", shells)

    def _add_numbered_face(self, surface: str, label: Label, number: int, counts_sides: bool) -> None:
        """Add a face by its number from 1. CalculiX `counts_sides`: a shell's two sides come before its edges."""
        if not counts_sides:
            self.surfaces[surface].append(self._faces(label)[number - 1])
        elif number == 1:
            self._add_side(surface, "-", [label])
        elif number == 2:
            self._add_side(surface, "+", [label])
        else:
            self.surfaces[surface].append(self._faces(label)[number - 3])

    def _add_outside(self, surface: str, members: list[Label], sheets: set[Label]) -> None:
        """With no face named, a shell gives both its sides, and any other element its free faces."""
        two_sided = [label for label in members if label in sheets]
        others = [label for label in members if label not in sheets]
        if two_sided:
            self._add_side(surface, "+", two_sided)
            self._add_side(surface, "-", two_sided)
        if others:
            self.surfaces[surface] += self._free_faces(others)

    def _in_all_instances(self, hidden_set: str) -> set[Label]:
        """Return the elements that are in one of the `HIDDEN_SETS`, of whichever instance."""
        labels: set[Label] = set()
        for name, members in self.element_sets.items():
            if name.endswith(hidden_set):
                labels.update(members)
        return labels

    def _faces(self, label: Label) -> list[Face]:
        family, nodes = self.element(label)
        return [tuple(nodes[corner] for corner in side) for side in family.sides]

    def _free_faces(self, members: list[Label]) -> list[Face]:
        """Return the faces of these elements that they share with no other element of the model."""
        uses = Counter(frozenset(face) for label in self.elements for face in self._faces(label))
        faces = (face for label in members for face in self._faces(label))
        return [face for face in faces if uses[frozenset(face)] == 1]


def _element_entries(card: Card, node_count: int) -> Iterator[tuple[str, list[str]]]:
    """Yield the entry that numbers each element of a card, and those that name its nodes."""
    needed = 1 + node_count
    is_beam = card.option("type").upper().startswith("B")
    most = needed + 1 if is_beam else needed  # A beam may name its plane by one more node.
    entries: list[str] = []
    for row in card.rows:
        entries += [entry for entry in row if entry]
        if len(entries) < needed:
            continue  # A long element goes on in the next line.
        if len(entries) > most:
            raise ValueError(f"element {entries[0]} does not have the {node_count} nodes of its type")
        yield entries[0], entries[1:needed]
        entries = []
    if entries:
        raise ValueError(f"element {entries[0]} has fewer than {node_count} nodes; the file may be cut short")


def _generated(row: list[str]) -> range:
    """Return the numbers that a data line under GENERATE stands for. It has the first, the last, and perhaps a step."""
    numbers = [int(entry) for entry in row if entry]
    default_step = 1
    first, last, step, *_ = [*numbers, default_step]
    return range(first, last + 1, step)
