"""A part, an instance or the whole assembly: its nodes, elements, sets and surfaces, by the deck's labels."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from finfem.importing.meshes import elements
from finfem.importing.meshes.abaqus.cards import Card
from finfem.importing.meshes.abaqus.kinds import SHEET, SHELL, family_of
from finfem.importing.meshes.elements import Family

Label = tuple[str, int]
"""The instance, in upper case, and the number within it. Outside any instance the name is empty."""
SIDES = {"SPOS": "+", "SP": "+", "SNEG": "-", "SN": "-"}
"""The sides of a shell. An element set whose name ends in # and one of these signs is the surface on that side."""
SHELLS, SHEETS, WITH_SECTION = "#shells", "#sheets", "#with a section"
"""Element sets that the deck does not name itself."""
Face = tuple[Label, ...]
"""Its corners."""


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
        """What an entry of a data line stands for: a number or a set, perhaps after an instance's name."""
        owner, _, last = (f"{instance}.{entry}" if instance else entry).rpartition(".")
        if last.isdigit():
            return [(owner.upper(), int(last))]
        return list(self[f"{owner}.{last}" if owner and f"{owner}.{last}" in self else entry])


@dataclass
class Model:
    nodes: dict[Label, list[float]] = field(default_factory=dict)
    elements: dict[Label, tuple[Family, list[Label]]] = field(default_factory=dict)
    node_sets: Sets = field(default_factory=Sets)
    element_sets: Sets = field(default_factory=Sets)
    surfaces: dict[str, list[Face]] = field(default_factory=lambda: defaultdict(list))

    def add_nodes(self, card: Card) -> None:
        if card.options.get("system", "R").upper() != "R":
            raise ValueError("only rectangular coordinates are read")
        labels = [("", int(row[0])) for row in card.rows]
        for label, row in zip(labels, card.rows, strict=True):
            self.nodes[label] = [real(entry) for entry in [*row[1:], "", "", ""][:3]]
        if "nset" in card.options:
            self.node_sets.add(card.option("nset"), labels)

    def add_elements(self, card: Card) -> None:
        family, count = family_of(card.option("type"))
        labels, entries = [], list[str]()
        for row in card.rows:
            entries += filter(None, row)
            if len(entries) <= count:
                continue  # A long element goes on in the next line.
            if len(entries) > count + 1 + card.option("type").upper().startswith("B"):  # A beam may name its plane.
                raise ValueError(f"element {entries[0]} does not have the {count} nodes of its type")
            nodes = [self.node_sets.named_by(entry)[0] for entry in entries[1 : count + 1]]
            if family is elements.LINE:
                nodes = [nodes[0], nodes[-1], *nodes[1:-1]]  # Abaqus has the middle node in the middle.
            labels.append(("", int(entries[0])))
            if labels[-1] in self.elements:
                raise ValueError(f"element {entries[0]} is defined twice")
            self.elements[labels[-1]], entries = (family, nodes), []
        if entries:
            raise ValueError(f"element {entries[0]} has fewer than {count} nodes; the file may be cut short")
        if "elset" in card.options:
            self.element_sets.add(card.option("elset"), labels)
        if SHELL.fullmatch(card.option("type")):
            self.element_sets.add(SHELLS, labels)
        if SHEET.fullmatch(card.option("type")):
            self.element_sets.add(SHEETS, labels)

    def add_set(self, card: Card) -> None:
        sets = self.node_sets if card.keyword == "nset" else self.element_sets
        name, instance = card.option(card.keyword), card.options.get("instance", "")
        sets.add(name, [])
        if card.keyword == "nset" and "elset" in card.options:
            members = self.element_sets.named_by(card.option("elset"), instance)
            sets.add(name, [node for label in members for node in self.element(label)[1]])
        elif "generate" in card.options:
            for first, last, step, *_ in ([*map(int, filter(None, row)), 1] for row in card.rows):
                sets.add(name, [(instance.upper(), number) for number in range(first, last + 1, step)])
        else:
            sets.add(name, [label for entry in card.entries for label in sets.named_by(entry, instance)])

    def add_surface(self, card: Card) -> None:
        name, kind = card.option("name"), card.options.get("type", "element").upper()
        if kind not in ("ELEMENT", "NODE") or card.options.keys() & {"combine", "crop"}:
            raise ValueError("only surfaces that list elements' faces or nodes are read")
        shells = self._all_in(SHELLS)
        sheets = self._all_in(SHEETS)
        for entry, side, *_ in ([*row, ""] for row in card.rows):
            if kind == "NODE":
                self.node_sets.add(name, self.node_sets.named_by(entry))
            elif side.upper() in SIDES:
                self.element_sets.add(f"{name}#{SIDES[side.upper()]}", self.element_sets.named_by(entry))
            elif face := re.fullmatch(r"(?i)(S|E|END)([1-6])", side):
                for label in self.element_sets.named_by(entry):
                    # Only CalculiX calls a shell's faces S1 to S6, and it counts the two sides before the edges.
                    number = int(face[2]) - 1 - 2 * (face[1].upper() == "S" and label in shells)
                    if number < 0:
                        self.element_sets.add(f"{name}#{'-+'[number]}", [label])
                    else:
                        self.surfaces[name].append(self._faces(label)[number])
            elif side.upper() == "EDGE":
                self.surfaces[name] += self._free_faces(self.element_sets.named_by(entry))
            elif side:
                raise ValueError(f"{side} is not a face of an element")
            else:
                # With no face named, a shell gives both its sides, and any other element its free faces.
                members = self.element_sets.named_by(entry)
                if two_sided := [label for label in members if label in sheets]:
                    self.element_sets.add(f"{name}#+", two_sided)
                    self.element_sets.add(f"{name}#-", two_sided)
                if others := [label for label in members if label not in sheets]:
                    self.surfaces[name] += self._free_faces(others)

    def _all_in(self, hidden_set: str) -> set[Label]:
        """Return its elements in every instance."""
        return {label for name, members in self.element_sets.items() if name.endswith(hidden_set) for label in members}

    def element(self, label: Label) -> tuple[Family, list[Label]]:
        if label not in self.elements:
            raise ValueError(f"element {label[1]} is not defined before this line")
        return self.elements[label]

    def _faces(self, label: Label) -> list[Face]:
        family, nodes = self.element(label)
        return [tuple(nodes[corner] for corner in face) for face in family.sides]

    def _free_faces(self, members: list[Label]) -> list[Face]:
        uses = Counter(frozenset(face) for label in self.elements for face in self._faces(label))
        return [face for label in members for face in self._faces(label) if uses[frozenset(face)] == 1]


def real(entry: str) -> float:
    return float(entry.lower().replace("d", "e") or 0)
