"""An assembly as plain elements: rows in the place of the deck's labels, and groups in that of its sets."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from finfem.arrays import Array
from finfem.importing.meshes import elements
from finfem.importing.meshes.abaqus.kinds import MIDDLES
from finfem.importing.meshes.abaqus.model import HIDDEN_SETS, WITH_SECTION, Label, Model, Sets
from finfem.importing.meshes.elements import Block, Elements, Family, block_of, node_rows


def flattened(model: Model, replacements: Sequence[Mapping[Label, Label]]) -> Elements:
    """Return an assembly's elements. For each tie, `replacements` has the nodes that take the place of others."""
    points = np.array(list(model.nodes.values())).reshape(-1, 3)
    row_of_node = {label: row for row, label in enumerate(model.nodes)}
    for of_one_tie in replacements:
        merged_rows = {row_of_node[old]: row_of_node[new] for old, new in of_one_tie.items()}
        row_of_node = {label: merged_rows.get(row, row) for label, row in row_of_node.items()}
    instances = {instance for instance, _ in model.nodes}
    blocks = [
        *_element_blocks(model, row_of_node, instances),
        *_surface_blocks(model, row_of_node, instances),
    ]
    node_sets = _with_short_names(_true_node_sets(model), instances)
    node_groups = {name: _rows_of(members, row_of_node) for name, members in node_sets.items()}
    return Elements(points, blocks, node_groups)


def _rows_of(members: list[Label], row_of: Mapping[Label, int]) -> Array:
    """Return the rows of those members of a set that have one."""
    return np.array([row_of[label] for label in members if label in row_of], dtype=int)


def _true_node_sets(model: Model) -> Sets:
    """Return the sets of nodes that do not just repeat the set of elements of the same name.

    Abaqus/CAE writes a set of cells as elements and as their nodes too. Those nodes are not a surface.
    """
    kept = Sets()
    for name, members in model.node_sets.items():
        nodes_of_cells: set[Label] = set()
        for label in model.element_sets.get(name):
            if label in model.elements:
                nodes_of_cells.update(model.elements[label].nodes)
        if set(members) != nodes_of_cells:
            kept.add(name, members)
    return kept


def _short_name(name: str, instances: set[str]) -> str | None:
    """Return SET of the name INSTANCE.SET, or None if the name is not of that form."""
    instance, _, rest = name.partition(".")
    if rest and instance.upper() in instances:
        return rest
    return None


def _with_short_names(sets: Sets, instances: set[str]) -> Sets:
    """Add each SET as the union of all INSTANCE.SET, unless the assembly has one of that name."""
    named = Sets()
    for name, members in sets.items():
        named.add(name, members)
        short_name = _short_name(name, instances)
        if short_name and short_name not in sets:
            named.add(short_name, members)
    return named


def _element_blocks(model: Model, row_of_node: Mapping[Label, int], instances: set[str]) -> Iterator[Block]:
    """Yield a block for each family and number of nodes."""
    labels_by_kind: dict[tuple[Family, int], list[Label]] = defaultdict(list)
    for label, element in model.elements.items():
        labels_by_kind[element.family, len(element.nodes)].append(label)
    sets = _with_short_names(model.element_sets, instances)
    for (family, _), labels in labels_by_kind.items():
        row_of_element = {label: row for row, label in enumerate(labels)}
        groups = {}
        for name, members in sets.items():
            rows = _rows_of(members, row_of_element)
            if len(rows):
                groups[name] = rows
        named_groups = {name: rows for name, rows in groups.items() if not name.endswith(HIDDEN_SETS)}
        nodes = node_rows((model.elements[label].nodes for label in labels), row_of_node)
        block = block_of(family, nodes, named_groups, MIDDLES.get(family, ""))
        yield replace(block, conducts=WITH_SECTION in groups)


def _surface_blocks(model: Model, row_of_node: Mapping[Label, int], instances: set[str]) -> Iterator[Block]:
    """Yield each surface's faces as elements, in a block for each number of corners."""
    taken = {name.upper() for name in model.surfaces}
    for name, faces in model.surfaces.items():
        names = [name]
        short_name = _short_name(name, instances)
        if short_name and short_name.upper() not in taken:
            names.append(short_name)
        for corner_count, family in elements.FACES.items():
            alike = [face for face in faces if len(face) == corner_count]
            if alike:
                groups = dict.fromkeys(names, np.arange(len(alike)))
                yield block_of(family, node_rows(alike, row_of_node), groups)
