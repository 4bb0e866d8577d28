"""Enters in the ledger what has become of each element and each group of a mesh file."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from finfem.arrays import Array
from finfem.importing.ledger import Ledger
from finfem.importing.meshes.elements import Block, Elements
from finfem.importing.meshes.splitting import Pieces

_AUTOMATIC_NAME = re.compile(r"(Line)?\d+")
"""A group's number, or what Gmsh calls a curve that is in no group."""
_SIDE_OF_SHELLS = re.compile("#[+-]$")


def enter(ledger: Ledger, elements: Elements, pieces: Sequence[Pieces], vertices: Array) -> None:
    """Account for a file whose cells are the `pieces`. `vertices` has the file's numbers for the cells' corners."""
    dim = vertices.shape[1] - 1
    read_count = sum(len(block.nodes) for block in elements.blocks)
    ledger.holds(max(elements.count, read_count), "element")

    ledger.has_groups(elements.names)
    ledger.has_groups(_node_groups_to_report(elements.node_groups, vertices))
    for block in elements.blocks:
        ledger.has_groups(_element_groups_to_report(block, dim))

    cell_blocks = {piece.block for piece in pieces}
    other_blocks = [block for block in elements.blocks if block not in cell_blocks]
    _enter_cells(ledger, pieces)
    _enter_lower_dimensions(ledger, other_blocks, vertices, dim)


def _node_groups_to_report(node_groups: Mapping[str, Array], vertices: Array) -> Iterator[str]:
    """Yield the names of the sets of nodes, but for one that is only a step towards a larger one and lives on in it.

    A set of all the nodes does not count as such a larger one.
    """
    highest_vertex = vertices.max()
    for group, nodes in node_groups.items():
        larger_sets = (other for other in node_groups.values() if len(nodes) < len(other) < highest_vertex)
        if not any(np.isin(nodes, larger).all() for larger in larger_sets):
            yield group


def _element_groups_to_report(block: Block, dim: int) -> Iterator[str]:
    """Yield the names of a block's groups. An automatic name needs no word beside a proper one."""
    has_a_name = not all(group.isdecimal() for group in block.groups)
    is_below_the_facets = block.dim < dim - 1
    skips_automatic_names = has_a_name or is_below_the_facets
    for group, rows in block.groups.items():
        if skips_automatic_names and _AUTOMATIC_NAME.fullmatch(group):
            continue
        if len(rows):
            yield _SIDE_OF_SHELLS.sub("", group)


def _enter_cells(ledger: Ledger, pieces: Sequence[Pieces]) -> None:
    """An element of the highest dimension is used if it has given at least one simplex."""
    rows_by_block: dict[Block, list[Array]] = defaultdict(list)
    for piece in pieces:
        rows_by_block[piece.block].append(piece.rows)
    for block, rows in rows_by_block.items():
        used = len(np.unique(np.concatenate(rows)))
        ledger.uses(used, "element")
        ledger.leaves_out(len(block.nodes) - used, "element", "with no extent, which are left out")


def _enter_lower_dimensions(ledger: Ledger, blocks: Sequence[Block], vertices: Array, dim: int) -> None:
    """An element of a lower dimension is used as the mark of a surface, unless it conducts or lies on no cell."""
    conducting = 0
    astray = 0
    for block in blocks:
        count = len(block.nodes)
        if block.conducts:
            conducting += count
        elif block.dim == 0:
            # A point with no group, such as a circle's centre, marks nothing.
            ledger.uses(count, "element")
        else:
            on_cells = int(np.isin(block.vertices, vertices).all(axis=1).sum())
            ledger.uses(on_cells, "element")
            astray += count - on_cells
    kind = "solid" if dim == 3 else "plane"
    ledger.leaves_out(conducting, "element", f"that are rods or shells on its {kind} elements; their heat is left out")
    ledger.leaves_out(astray, "element", f"that are lines or shells on none of its {kind} elements; they are left out")
