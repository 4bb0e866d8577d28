"""A mesh file's contents, before anything is made of them: nodes, blocks of elements, and named groups.

Readers only fill these in, and know nothing of simplices or of fins.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from finfem.errors import InputError
from finfem.model.values import Array


@dataclass(frozen=True, eq=False)
class Family:
    """A reference cell. Its parts are spelt by their corners' numbers, in VTK's order."""

    name: str
    corners: tuple[tuple[int, ...], ...]
    middles: str = ""
    """The edges and faces in whose middles a second-order element has further nodes."""
    faces: str = ""
    """Of a solid, each going round its corners."""

    @property
    def dim(self) -> int:
        return len(self.corners[0])

    def __deepcopy__(self, memo: object) -> "Family":
        return self  # Families are compared by identity.

    def places(self, count: int, middles: str = "") -> Array:
        """Where an element's nodes lie in the reference cell."""
        corners = np.array(self.corners, dtype=float).reshape(len(self.corners), self.dim)
        further = [corners[list(map(int, part))].mean(axis=0) for part in (middles or self.middles).split()]
        return np.vstack([corners, *further])[:count]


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
_NODE_COUNTS = {LINE: (3,), TRIANGLE: (6,), QUADRILATERAL: (8, 9), TETRAHEDRON: (10,), PRISM: (15, 18)}
_NODE_COUNTS |= {HEXAHEDRON: (20, 27)}
"""Of second-order elements."""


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
    """Rows of x, y and z, in the file's unit."""
    blocks: Sequence[Block]
    node_groups: Mapping[str, Array] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    """Warnings about what is not used."""


def in_space(points: Array) -> Array:
    return np.pad(np.asarray(points, dtype=float), [(0, 0), (0, 3 - points.shape[1])])


def groups_by_tag(tags: Array) -> dict[str, Array]:
    """The rows that have each tag."""
    return {str(tag): np.flatnonzero(tags == tag) for tag in np.unique(tags).astype(int).tolist()}
