"""A mesh file's contents, before anything is made of them: nodes, blocks of elements, and named groups.

Readers only fill these in, and know nothing of simplices or of fins.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError


@dataclass(frozen=True, eq=False)
class Family:
    """A reference cell. Its parts are spelt by their corners' numbers, in VTK's order."""

    name: str
    corners: tuple[tuple[int, ...], ...]
    middles: str = ""
    """The edges and faces in whose middles a second-order element has further nodes."""
    faces: str = ""
    """The faces of a solid, each going round its corners."""

    @property
    def dim(self) -> int:
        return len(self.corners[0])

    @property
    def sides(self) -> list[list[int]]:
        """The corners of each of its faces, or of a plane cell's edges, in the order that Abaqus numbers them in."""
        count = len(self.corners)
        if self.dim < 3:
            return [[corner, (corner + 1) % count][: self.dim] for corner in range(count)]
        return [list(map(int, face)) for face in self.faces.split()]

    def __deepcopy__(self, memo: object) -> "Family":
        return self  # Families are compared by identity.

    def places(self, count: int, middles: str = "") -> Array:
        """Where an element's nodes lie in the reference cell."""
        corners = np.array(self.corners, dtype=float).reshape(len(self.corners), self.dim)
        further = [corners[list(map(int, part))].mean(axis=0) for part in (middles or self.middles).split()]
        return np.vstack([corners, *further])[:count]


BOOKKEEPING = ("gmsh:geometrical", "gmsh:dim_tags", "gmsh:bounding_entities", "vtk", "med:")
"""How the names of the arrays and sets start that other programs keep for themselves."""
_SQUARE = ((0, 0), (1, 0), (1, 1), (0, 1))
VERTEX = Family("vertex", ((),))
LINE = Family("line", ((0,), (1,)), "01")
TRIANGLE = Family("triangle", ((0, 0), (1, 0), (0, 1)), "01 12 02")
QUADRILATERAL = Family("quadrilateral", _SQUARE, "01 12 23 03 0123")
TETRAHEDRON = Family(
    "tetrahedron", ((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)), "01 12 02 03 13 23", "012 013 123 023"
)
PYRAMID = Family("pyramid", (*((x, y, 0) for x, y in _SQUARE), (0, 0, 1)), "", "0123 014 124 234 034")
PRISM = Family(
    "prism",
    tuple((x, y, z) for z in (0, 1) for x, y in TRIANGLE.corners),
    "01 12 02 34 45 35 03 14 25 0143 1254 2035",
    "012 345 0143 1254 2035",
)
HEXAHEDRON = Family(
    "hexahedron",
    tuple((x, y, z) for z in (0, 1) for x, y in _SQUARE),
    "01 12 23 03 45 56 67 47 04 15 26 37 0374 1265 0154 2376 0123 4567 01234567",
    "0123 4567 0154 1265 2376 3047",
)
FAMILIES = (VERTEX, LINE, TRIANGLE, QUADRILATERAL, TETRAHEDRON, PYRAMID, PRISM, HEXAHEDRON)
FACES = {1: VERTEX, 2: LINE, 3: TRIANGLE, 4: QUADRILATERAL}
"""The families of faces, by their number of corners."""
_NODE_COUNTS = {LINE: (3,), TRIANGLE: (6,), QUADRILATERAL: (8, 9), TETRAHEDRON: (10,), PRISM: (15, 18)}
_NODE_COUNTS |= {HEXAHEDRON: (20, 27)}
"""These are the numbers of nodes of second-order elements."""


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
    """First- or second-order elements. `middles` gives the order of the further nodes, where it is not VTK's."""
    count = nodes.shape[1]
    if count != len(family.corners) and count not in _NODE_COUNTS.get(family, ()):
        raise InputError("", f"a {family.name} with {count} nodes is not read from this format; save a Gmsh .msh")
    return Block(family, 1 + (count > len(family.corners)), family.places(count, middles), nodes.astype(int), groups)


@dataclass(frozen=True, eq=False)
class Elements:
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
    return np.pad(np.asarray(points, dtype=float), [(0, 0), (0, 3 - points.shape[1])])


def groups_by_tag(tags: Array) -> dict[str, Array]:
    """The rows that have each tag."""
    return {str(tag): np.flatnonzero(tags == tag) for tag in np.unique(tags).astype(int).tolist()}


def tag_array(arrays: Mapping[str, Array], file: str) -> tuple[Array | None, tuple[str, ...]]:
    """Of the arrays on the cells, the first that holds whole numbers gives the groups. A warning names any others."""
    whole = [
        name
        for name, values in arrays.items()
        if np.size(values) == len(values)
        and np.array_equal(values, np.round(values))
        and not name.startswith(BOOKKEEPING)
    ]
    if not whole:
        return None, ()
    first, *others = sorted(whole, key=lambda name: name != "gmsh:physical")
    note = f"the array {first!r} of {file} gives the groups, and these are not read: {', '.join(others)}"
    return np.ravel(arrays[first]), (note,) * bool(others)


def welded(pieces: Elements) -> Elements:
    """With one node for all that lie in the same place, as those do where the pieces of one mesh meet."""
    from scipy.spatial import KDTree

    # Single precision keeps seven digits.
    pairs = KDTree(pieces.points).query_pairs(1e-7 * abs(pieces.points).max(), output_type="ndarray")
    kept = np.arange(len(pieces.points))
    np.minimum.at(kept, pairs[:, 1], pairs[:, 0])
    return replace(pieces, blocks=[replace(block, nodes=kept[block.nodes]) for block in pieces.blocks])
