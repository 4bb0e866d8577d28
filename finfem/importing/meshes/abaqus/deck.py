"""Reading a deck's cards in turn, and placing its instances in the assembly."""

import copy
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.importing.ledger import listed
from finfem.importing.meshes.abaqus.cards import Card, cards, padded, real
from finfem.importing.meshes.abaqus.flattening import flattened
from finfem.importing.meshes.abaqus.model import WITH_SECTION, Element, Label, Model
from finfem.importing.meshes.abaqus.ties import tie
from finfem.importing.meshes.elements import Elements

_GENERATING = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "symmetricmodelgeneration", "import")
"""Keywords that make or move nodes and elements by a rule."""
_WITHOUT_BEARING = re.compile(
    "preprint|assembly|end.*|step|restart|output|.*(print|file|output)|controls|static|heattransfer|physicalconstants|system"
)
"""Keywords that only arrange a run and its output."""


def read(path: Path) -> Elements:
    deck = _Deck()
    for card in cards(path):
        try:
            deck.take(card)
        except (ValueError, IndexError) as error:
            raise InputError("", f"{card.place}, *{card.keyword.upper()}: {error}") from None
    return deck.finish(path.name)


class _Part(NamedTuple):
    name: str
    model: Model


class _Deck:
    """What the cards have said so far."""

    def __init__(self) -> None:
        self.assembly = Model()
        self.current = self.assembly
        """The part, the instance or the assembly that the next card belongs to."""
        self.parts: dict[str, _Part] = {}
        """The parts, by their names in upper case."""
        self.used_parts: set[str] = set()
        self.instance: Card | None = None
        self.ties: list[Card] = []
        self.thicknesses: set[float] = set()
        self.is_from_meshio = False
        self.unread: list[str] = []

    def take(self, card: Card) -> None:
        match card.keyword:
            case "node":
                self.current.add_nodes(card)
            case "heading":
                self.is_from_meshio = any("written by meshio" in entry for entry in card.entries)
            case "element":
                if self.is_from_meshio:
                    _correct_meshios_type(card)
                self.current.add_elements(card)
            case "nset" | "elset":
                self.current.add_set(card)
            case "surface":
                self.current.add_surface(card)
            case "part":
                name = card.option("name")
                self.current = Model()
                self.parts[name.upper()] = _Part(name, self.current)
            case "endpart":
                self.current = self.assembly
            case "instance":
                self._begin_instance(card)
            case "endinstance" if self.instance:
                self._place(self.instance.option("name"), self.current, self.instance.rows)
                self.instance = None
                self.current = self.assembly
            case "tie":
                self.ties.append(card)
            case "shellsection" | "solidsection" | "membranesection" | "beamsection" | "beamgeneralsection":
                self._take_section(card)
            case keyword if keyword in _GENERATING or (keyword == "system" and card.entries):
                raise ValueError("is not read; write the deck with every node and element listed, as Abaqus/CAE does")
            case keyword if not _WITHOUT_BEARING.fullmatch(keyword):
                self.unread.append(f"*{keyword.upper()}")

    def _begin_instance(self, card: Card) -> None:
        name = card.option("part")
        if name.upper() not in self.parts:
            raise ValueError(f"the part {name} is not defined before this line")
        self.used_parts.add(name.upper())
        self.instance = card
        self.current = copy.deepcopy(self.parts[name.upper()].model)

    def _take_section(self, card: Card) -> None:
        """Note which elements have a section, and the thickness that it gives to plane ones."""
        model = self.current
        members = model.element_sets.get(card.options.get("elset", ""))
        model.element_sets.add(WITH_SECTION, members)
        families = (model.elements[label].family for label in members if label in model.elements)
        is_plane = any(family.dim == 2 for family in families)
        if is_plane and card.entries and "composite" not in card.options:
            self.thicknesses.add(real(card.entries[0]))

    def _place(self, instance: str, part: Model, positioning: list[list[str]]) -> None:
        """Put a part in the assembly. Each set is known as INSTANCE.SET, and the instance is a set of elements."""
        owner = instance.upper()

        def relabelled(labels: Iterable[Label]) -> list[Label]:
            return [(owner, number) for _, number in labels]

        assembly = self.assembly
        points = np.array(list(part.nodes.values())).reshape(-1, 3)
        points = _positioned(points, positioning)
        assembly.nodes.update(zip(relabelled(part.nodes), points.tolist(), strict=True))
        for (_, number), element in part.elements.items():
            assembly.elements[owner, number] = Element(element.family, relabelled(element.nodes))
        for name, members in part.node_sets.items():
            assembly.node_sets.add(f"{instance}.{name}", relabelled(members))
        for name, members in part.element_sets.items():
            assembly.element_sets.add(f"{instance}.{name}", relabelled(members))
        for name, faces in part.surfaces.items():
            assembly.surfaces[f"{instance}.{name}"] += [tuple(relabelled(face)) for face in faces]
        assembly.element_sets.add(instance, relabelled(part.elements))

    def finish(self, file: str) -> Elements:
        """Return the assembly with its ties made. A deck that has no instance gets one of each part."""
        if self.current is not self.assembly:
            raise InputError("", f"{file} is cut short: a part or an instance does not end")
        if not self.used_parts:
            for part in self.parts.values():
                self._place(part.name, part.model, positioning=[])
            self.used_parts.update(self.parts)
        replacements = [tie(self.assembly, card) for card in self.ties]
        whole = flattened(self.assembly, replacements)
        return replace(whole, notes=tuple(self._notes(file)), thicknesses=frozenset(self.thicknesses))

    def _notes(self, file: str) -> Iterator[str]:
        unused = [part.name for key, part in self.parts.items() if key not in self.used_parts]
        if unused:
            yield f"{file} has no instance of the part(s) {', '.join(unused)}, so they are left out, as in Abaqus"
        if self.unread:
            yield f"{file} has keywords that are not read, for the case gives the physics: {listed(self.unread)}"


def _correct_meshios_type(card: Card) -> None:
    """meshio calls any quadrilateral axisymmetric, and a line with its middle node last a cubic beam."""
    match card.option("type"):
        case "CAX4P":
            card.options["type"] = "CPS4"
        case "B33H":
            card.options["type"] = "T3D3"
            card.rows = [[row[0], row[1], row[3], row[2]] for row in card.rows]


def _positioned(points: Array, positioning: list[list[str]]) -> Array:
    """Move an instance's points by the data lines of its card.

    The first line is a translation. The second then turns them about the line through two points, by an angle in
    degrees.
    """
    from scipy.spatial.transform import Rotation

    rows = [np.array([real(entry) for entry in padded(row, 7)]) for row in positioning]
    if not rows:
        return points
    translation = rows[0][:3]
    points = points + translation
    if len(rows) == 1:
        return points
    start = rows[1][:3]
    end = rows[1][3:6]
    angle = rows[1][6]
    if not angle:
        return points
    axis = (end - start) / np.linalg.norm(end - start)
    rotation = Rotation.from_rotvec(axis * angle, degrees=True)
    return start + rotation.apply(points - start)
