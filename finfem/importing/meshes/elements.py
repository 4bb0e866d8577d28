"""A mesh file's contents, before anything is made of them: nodes, blocks of elements, and named groups.

Readers only fill these in, and know nothing of simplices or of fins.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError

Label = TypeVar("Label")

BOOKKEEPING = ("gmsh:geometrical", "gmsh:dim_tags", "gmsh:bounding_entities", "vtk", "med:")
"""Other programs keep for themselves the arrays and sets whose names start so."""
UNTAGGED = "0"
"""Formats that give every element a tag give this one to those in no group."""
UNDEFINED_NODE = -1
"""An element has this in the place of a node that its file does not define. The file is refused later."""
SINGLE_PRECISION = 1e-7
"""Single precision keeps seven digits, so two copies of one coordinate may differ by this share of it."""


def _corner_lists(spelt: str) -> list[list[int]]:
    """Read the parts of a cell from their spelling: "01 12" is the two edges [0, 1] and [1, 2]."""
    return [[int(digit) for digit in word] for word in spelt.split()]


@dataclass(frozen=True, eq=False)
class Family:
    """A reference cell. Its parts are spelt by their corners' numbers, in VTK's order."""

    name: str
    corners: tuple[tuple[int, ...], ...]
    middles: str = ""
    """The edges and faces in whose middles a second-order element has further nodes."""
    faces: str = ""
    """The faces of a solid, each going round its corners."""
    second_order_counts: tuple[int, ...] = ()
    """The numbers of nodes that a second-order element may have."""

    @property
    def dim(self) -> int:
        return len(self.corners[0])

    @property
    def is_simplex(self) -> bool:
        return len(self.corners) == self.dim + 1

    @property
    def sides(self) -> list[list[int]]:
        """The corners of each of its faces, or of a plane cell's edges, in the order that Abaqus numbers them in."""
        if self.dim == 3:
            return _corner_lists(self.faces)
        count = len(self.corners)
        edges = [[corner, (corner + 1) % count] for corner in range(count)]
        # A side of a line is one of its ends.
        return [edge[: self.dim] for edge in edges]

    def __deepcopy__(self, memo: object) -> "Family":
        return self  # Families are compared by identity.

    def places(self, count: int, middles: str = "") -> Array:
        """Return where the `count` nodes of an element lie in the reference cell."""
        corners = np.array(self.corners, dtype=float).reshape(len(self.corners), self.dim)
        parts = _corner_lists(middles or self.middles)
        further = [corners[part].mean(axis=0) for part in parts]
        return np.vstack([corners, *further])[:count]


VERTEX = Family("vertex", corners=((),))
LINE = Family(
    "line",
    corners=((0,), (1,)),
    middles="01",
    second_order_counts=(3,),
)
TRIANGLE = Family(
    "triangle",
    corners=((0, 0), (1, 0), (0, 1)),
    middles="01 12 02",
    second_order_counts=(6,),
)
QUADRILATERAL = Family(
    "quadrilateral",
    corners=((0, 0), (1, 0), (1, 1), (0, 1)),
    middles="01 12 23 03 0123",
    second_order_counts=(8, 9),
)
TETRAHEDRON = Family(
    "tetrahedron",
    corners=((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)),
    middles="01 12 02 03 13 23",
    faces="012 013 123 023",
    second_order_counts=(10,),
)
PYRAMID = Family(
    "pyramid",
    corners=((0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1)),
    faces="0123 014 124 234 034",
)
PRISM = Family(
    "prism",
    corners=((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (0, 1, 1)),
    middles="01 12 02 34 45 35 03 14 25 0143 1254 2035",
    faces="012 345 0143 1254 2035",
    second_order_counts=(15, 18),
)
HEXAHEDRON = Family(
    "hexahedron",
    corners=((0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)),
    middles="01 12 23 03 45 56 67 47 04 15 26 37 0374 1265 0154 2376 0123 4567 01234567",
    faces="0123 4567 0154 1265 2376 3047",
    second_order_counts=(20, 27),
)
FAMILIES = (VERTEX, LINE, TRIANGLE, QUADRILATERAL, TETRAHEDRON, PYRAMID, PRISM, HEXAHEDRON)
FACES = {1: VERTEX, 2: LINE, 3: TRIANGLE, 4: QUADRILATERAL}
"""The families of faces, by their number of corners."""


@dataclass(frozen=True, eq=False)
class Block:
    """Elements of one kind, with the `places` of their nodes in the reference cell, and their rows in each group."""

    family: Family
    order: int
    places: Array
    nodes: Array
    groups: Mapping[str, Array]
    entity: int = 0
    """The curve or face of a drawing that they mesh."""
    conducts: bool = False
    """Whether the file gives them a section, so that they are rods or shells and not the marks of a surface."""

    @property
    def dim(self) -> int:
        return self.family.dim

    @property
    def vertices(self) -> Array:
        return self.nodes[:, : len(self.family.corners)]


def block_of(family: Family, nodes: Array, groups: Mapping[str, Array], middles: str = "") -> Block:
    """Make a block of first or second order. `middles` gives the order of the further nodes, where it is not VTK's."""
    count = nodes.shape[1]
    if count == len(family.corners):
        order = 1
    elif count in family.second_order_counts:
        order = 2
    else:
        raise InputError("", f"a {family.name} with {count} nodes is not read from this format; save a Gmsh .msh")
    return Block(family, order, family.places(count, middles), nodes.astype(int), groups)


@dataclass(frozen=True, eq=False)
class Elements:
    """All that a reader has found in a mesh file."""

    points: Array
    """The nodes, as rows of x, y and z, in the file's unit."""
    blocks: Sequence[Block]
    node_groups: Mapping[str, Array] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    """Warnings about what is not used."""
    count: int = 0
    """How many elements the file itself says that it has, where it does."""
    names: tuple[str, ...] = ()
    """The groups that the file declares, in case no element or node is in one."""
    thicknesses: frozenset[float] = frozenset()
    """The thicknesses of its shells' sections, in the file's unit."""


def in_space(points: Array) -> Array:
    """Give each point three coordinates, of which those that it lacks are zero."""
    lacking = 3 - points.shape[1]
    return np.pad(np.asarray(points, dtype=float), [(0, 0), (0, lacking)])


def node_rows(elements: Iterable[Iterable[Label]], row_of_node: Mapping[Label, int]) -> Array:
    """Return the nodes of elements as rows of the points, where the file gives them by labels."""
    return np.array([[row_of_node.get(label, UNDEFINED_NODE) for label in labels] for labels in elements])


def groups_by_tag(tags: Array) -> dict[str, Array]:
    """Return the rows that have each tag."""
    distinct = np.unique(tags).astype(int).tolist()
    return {str(tag): np.flatnonzero(tags == tag) for tag in distinct}


def groups_of_tagged(tags: Array) -> dict[str, Array]:
    """Return the rows that have each tag, in a format where the tag 0 stands for no group."""
    groups = groups_by_tag(tags)
    groups.pop(UNTAGGED, None)
    return groups


def tag_array(arrays: Mapping[str, Array], file: str) -> tuple[Array | None, tuple[str, ...]]:
    """Of the arrays on the cells, return the first that holds whole numbers, and a warning that names any others.

    That array gives the groups. Gmsh's physical groups go before all others.
    """
    candidates = [name for name, values in arrays.items() if _may_hold_tags(name, values)]
    if not candidates:
        return None, ()
    chosen, *others = sorted(candidates, key=lambda name: name != "gmsh:physical")
    tags = np.ravel(arrays[chosen])
    if not others:
        return tags, ()
    note = f"the array {chosen!r} of {file} gives the groups, and these are not read: {', '.join(others)}"
    return tags, (note,)


def _may_hold_tags(name: str, values: Array) -> bool:
    has_one_component = np.size(values) == len(values)
    return has_one_component and are_whole(values) and not name.startswith(BOOKKEEPING)


def are_whole(values: Array) -> bool:
    return np.array_equal(values, np.round(values))


def welded(pieces: Elements) -> Elements:
    """Join the pieces of one mesh, by keeping only the first of the nodes that lie in the same place."""
    from scipy.spatial import KDTree

    reach = SINGLE_PRECISION * abs(pieces.points).max()
    earlier, later = KDTree(pieces.points).query_pairs(reach, output_type="ndarray").T
    kept = np.arange(len(pieces.points))
    np.minimum.at(kept, later, earlier)
    blocks = [replace(block, nodes=kept[block.nodes]) for block in pieces.blocks]
    return replace(pieces, blocks=blocks)
