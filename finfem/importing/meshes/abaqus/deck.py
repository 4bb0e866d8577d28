"""Reading a deck's cards in turn, placing its instances, and handing over the assembly as plain elements."""

import copy
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.importing.ledger import listed
from finfem.importing.meshes import elements
from finfem.importing.meshes.abaqus.cards import Card, cards
from finfem.importing.meshes.abaqus.kinds import MIDDLES
from finfem.importing.meshes.abaqus.model import SHEETS, SHELLS, WITH_SECTION, Label, Model, Sets, real
from finfem.importing.meshes.abaqus.ties import tie
from finfem.importing.meshes.elements import Block, Elements, Family, block_of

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


class _Deck:
    def __init__(self) -> None:
        self.assembly = self.current = Model()
        self.parts: dict[str, tuple[str, Model]] = {}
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
                self.current.add_elements(_as_meshio_means(card) if self.is_from_meshio else card)
            case "nset" | "elset":
                self.current.add_set(card)
            case "surface":
                self.current.add_surface(card)
            case "part":
                self.current = Model()
                self.parts[card.option("name").upper()] = card.option("name"), self.current
            case "instance":
                part = card.option("part").upper()
                if part not in self.parts:
                    raise ValueError(f"the part {card.option('part')} is not defined before this line")
                self.used_parts.add(part)
                self.instance, self.current = card, copy.deepcopy(self.parts[part][1])
            case "endinstance" if self.instance:
                self._place(self.instance.option("name"), self.current, self.instance.rows)
                self.instance, self.current = None, self.assembly
            case "endpart":
                self.current = self.assembly
            case "tie":
                self.ties.append(card)
            case "shellsection" | "solidsection" | "membranesection" | "beamsection" | "beamgeneralsection":
                members = self.current.element_sets.get(card.options.get("elset", ""))
                self.current.element_sets.add(WITH_SECTION, members)
                is_plane = any(
                    self.current.elements[own][0].dim == 2 for own in members if own in self.current.elements
                )
                if is_plane and card.entries and "composite" not in card.options:
                    self.thicknesses.add(real(card.entries[0]))
            case keyword if keyword in _GENERATING or (keyword == "system" and card.entries):
                raise ValueError("is not read; write the deck with every node and element listed, as Abaqus/CAE does")
            case keyword if not _WITHOUT_BEARING.fullmatch(keyword):
                self.unread.append(f"*{keyword.upper()}")

    def _place(self, name: str, part: Model, positioning: list[list[str]]) -> None:
        """Each set is known as INSTANCE.SET, and the instance itself is a set of elements."""

        def own(labels: Iterable[Label]) -> list[Label]:
            return [(name.upper(), number) for _, number in labels]

        whole = self.assembly
        points = _positioned(np.array(list(part.nodes.values())).reshape(-1, 3), positioning)
        whole.nodes.update(zip(own(part.nodes), points.tolist(), strict=True))
        for (_, number), (family, nodes) in part.elements.items():
            whole.elements[name.upper(), number] = family, own(nodes)
        for sets, into in [(part.node_sets, whole.node_sets), (part.element_sets, whole.element_sets)]:
            for set_name, members in sets.items():
                into.add(f"{name}.{set_name}", own(members))
        for surface, faces in part.surfaces.items():
            whole.surfaces[f"{name}.{surface}"] += [tuple(own(face)) for face in faces]
        whole.element_sets.add(name, own(part.elements))

    def finish(self, file: str) -> Elements:
        if self.current is not self.assembly:
            raise InputError("", f"{file} is cut short: a part or an instance does not end")
        if not self.used_parts:
            for upper, (name, part) in self.parts.items():
                self._place(name, part, [])
                self.used_parts.add(upper)
        model = self.assembly
        merged = [tie(model, card) for card in self.ties]
        points = np.array(list(model.nodes.values())).reshape(-1, 3)
        numbers = {label: row for row, label in enumerate(model.nodes)}
        for same in merged:
            rows = {numbers[label]: numbers[other] for label, other in same.items()}
            numbers = {label: rows.get(row, row) for label, row in numbers.items()}
        instances = {instance for instance, _ in model.nodes}
        blocks = [*_element_blocks(model, numbers, instances), *_surface_blocks(model, numbers, instances)]
        node_groups = {
            name: np.array([numbers[label] for label in members if label in numbers], dtype=int)
            for name, members in _with_short_names(_without_parts(model), instances).items()
        }
        return Elements(points, blocks, node_groups, tuple(self._notes(file)), thicknesses=frozenset(self.thicknesses))

    def _notes(self, file: str) -> Iterator[str]:
        if unused := [name for upper, (name, _) in self.parts.items() if upper not in self.used_parts]:
            yield f"{file} has no instance of the part(s) {', '.join(unused)}, so they are left out, as in Abaqus"
        if self.unread:
            yield f"{file} has keywords that are not read, for the case gives the physics: {listed(self.unread)}"


def _as_meshio_means(card: Card) -> Card:
    """meshio calls any quadrilateral axisymmetric, and a line with its middle node last a cubic beam."""
    match card.option("type"):
        case "CAX4P":
            card.options["type"] = "CPS4"
        case "B33H":
            card.options["type"], card.rows = "T3D3", [[row[0], row[1], row[3], row[2]] for row in card.rows]
    return card


def _positioned(points: Array, positioning: list[list[str]]) -> Array:
    """An instance is first moved, and then turned about the line through two points, by an angle in degrees."""
    from scipy.spatial.transform import Rotation

    rows = [np.array([real(entry) for entry in [*row, *[""] * 7][:7]]) for row in positioning]
    if rows:
        points = points + rows[0][:3]
    if len(rows) > 1 and rows[1][6]:
        start, axis = rows[1][:3], rows[1][3:6] - rows[1][:3]
        points = start + Rotation.from_rotvec(axis / np.linalg.norm(axis) * rows[1][6], degrees=True).apply(
            points - start
        )
    return points


def _without_parts(model: Model) -> Sets:
    """Abaqus/CAE writes a set of cells as elements and as their nodes too. Those nodes are not a surface."""
    kept = Sets()
    for name, members in model.node_sets.items():
        cells = model.element_sets.get(name)
        if set(members) != {node for label in cells if label in model.elements for node in model.elements[label][1]}:
            kept.add(name, members)
    return kept


def _short_name(name: str, instances: set[str]) -> str | None:
    instance, _, rest = name.partition(".")
    return rest if rest and instance.upper() in instances else None


def _with_short_names(sets: Sets, instances: set[str]) -> Sets:
    """SET alone is the union of INSTANCE.SET, unless the assembly has its own."""
    named = Sets()
    for name, members in sets.items():
        named.add(name, members)
        if (short := _short_name(name, instances)) and short not in sets:
            named.add(short, members)
    return named


def _element_blocks(model: Model, numbers: dict[Label, int], instances: set[str]) -> Iterator[Block]:
    kinds: dict[tuple[Family, int], list[Label]] = defaultdict(list)
    for label, (family, nodes) in model.elements.items():
        kinds[family, len(nodes)].append(label)
    sets = _with_short_names(model.element_sets, instances)
    for (family, _), labels in kinds.items():
        row_of = {label: row for row, label in enumerate(labels)}
        groups = {name: [row_of[label] for label in members if label in row_of] for name, members in sets.items()}
        rows = np.array([[numbers.get(node, -1) for node in model.elements[label][1]] for label in labels])
        named = {
            name: np.array(own)
            for name, own in groups.items()
            if own and not name.endswith((SHEETS, SHELLS, WITH_SECTION))
        }
        block = block_of(family, rows, named, MIDDLES.get(family, ""))
        yield replace(block, conducts=bool(groups.get(WITH_SECTION)))


def _surface_blocks(model: Model, numbers: dict[Label, int], instances: set[str]) -> Iterator[Block]:
    taken = {name.upper() for name in model.surfaces}
    for name, faces in model.surfaces.items():
        short = _short_name(name, instances)
        names = [name, short] if short and short.upper() not in taken else [name]
        for count, family in elements.FACES.items():
            if rows := [[numbers.get(node, -1) for node in face] for face in faces if len(face) == count]:
                yield block_of(family, np.array(rows), dict.fromkeys(names, np.arange(len(rows))))
