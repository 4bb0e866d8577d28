"""A mesh of curved lines, triangles or tetrahedra, with named surfaces and regions.

One class serves all three dimensions, so refinement, assembly and drawing are each written once.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, TypeAlias, TypeVar, TypeVarTuple

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.meshing.cells.simplex import (
    Lagrange,
    entity_corners,
    facet_corners,
    facets_by_opposite_vertex,
    interpolation,
    lagrange,
    nodal_gradients,
)
from finfem.model.inputs.values import coordinates

Arguments = TypeVarTuple("Arguments")
Result = TypeVar("Result")

VOID = -1
INTERNAL = "#"
"""Starts the names of surfaces and regions that are not the user's to cover."""
FACE = "face_"
"""Starts the name that each face of a CAD solid has."""
JOINED = INTERNAL + "joined"
"""The ends of a rod that stand on a plate."""
PATCH = INTERNAL + "patch "
"""Starts the name of a plate's region whose one side is a patch."""
SIDES = (INTERNAL + "front ", INTERNAL + "back ")
"""Start the names of the regions whose front, or whose back, belongs to a surface that a file gives its shells."""


def row_numbers(rows: Array) -> Array:
    """One integer for each row of non-negative integers, equal where the rows are, and in their order."""
    numbers = rows[..., 0].astype(np.int64)
    base = int(rows.max(initial=0)) + 1
    for column in range(1, rows.shape[-1]):
        if column > 1:
            numbers = np.unique(numbers, return_inverse=True)[1].reshape(numbers.shape)
        numbers = numbers * base + rows[..., column]
    return numbers


def compact(cells: Array) -> Array:
    """Vertex numbers without gaps, in the same order."""
    return np.unique(cells, return_inverse=True)[1].reshape(cells.shape)


def determinant(matrices: Array) -> Array:
    """Return the determinants of matrices that lie along the first two axes."""
    if len(matrices) == 3:
        (a, b, c), (d, e, f), (g, h, i) = matrices
        return a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g)
    return matrices[0, 0] if len(matrices) == 1 else matrices[0, 0] * matrices[1, 1] - matrices[0, 1] * matrices[1, 0]


def remembered(method: Callable[["Mesh", *Arguments], Result]) -> Callable[["Mesh", *Arguments], Result]:
    """Keep a method's results on its mesh. Unlike `functools.cache`, this does not keep the mesh alive."""

    @wraps(method)
    def looked_up(mesh: "Mesh", *arguments: *Arguments) -> Result:
        known: dict[object, Result] = mesh.__dict__.setdefault(f"_{method.__name__}", {})
        if arguments not in known:
            known[arguments] = method(mesh, *arguments)
        return known[arguments]

    return looked_up


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """Each cell carries its own polynomial map, so that subdividing it changes nothing of the geometry."""

    cells: Array
    """Vertex numbers, ascending in each row."""
    nodes: Array
    """The Lagrange nodes of each cell's map, in metres and in the shape (cell, node, axis)."""
    degree: int
    facet_tags: Array
    """The tag of the facet opposite each vertex of each cell, or 0 if it has none."""
    cell_tags: Array
    surfaces: Mapping[str, Sequence[int]]
    regions: Mapping[str, Sequence[int]] = field(default_factory=dict)
    mirrors: Mapping[int, float] = field(default_factory=dict)
    """The mesh is the upper side of a plane of symmetry, for each of these axes, at this place."""
    opposites: Mapping[int, int] = field(default_factory=dict)
    """The facet tags that become others when they are mirrored in x, as the trailing edge becomes the leading one."""
    parts: Mapping[int, int] = field(default_factory=dict)
    """For each cell tag, a part that conducts no heat to other parts, or `VOID` where there is only air."""
    geometry_error: float = 0.0
    """The largest distance from the true outline, relative to the local size of the shape."""
    folded: Array | None = None
    """If curving has left slivers that fold: the share of each cell's volume that is counted in excess."""
    frame: Array | None = None
    """Rows with the origin and the axes of a line or plane that lies elsewhere in space than on x and y."""
    is_section: bool = False
    """Whether it is the section in (r, z) of a solid of revolution."""
    is_layered: bool = False
    """Whether its tetrahedra were cut from prisms, so that even flat ones have no large angles."""
    notes: tuple[str, ...] = ()
    """Warnings from reading a file."""
    triangulation: Any = None
    """The `Triangulation` of the plate that it was made from, which can move it to a like shape."""
    splits: tuple[tuple[Array, Array], ...] = ()
    """The edges that refinement has cut, and where, so that it can be done again on a mesh that has moved."""
    finer_prisms: tuple[tuple[tuple[Array, Array], ...], Array] | None = None
    """If it was built again in finer prisms: its plan's `splits`, and its levels as fractional numbers of the old."""

    @property
    def dim(self) -> int:
        return self.cells.shape[1] - 1

    @property
    def is_solid(self) -> bool:
        return self.dim == 3 or self.is_section

    @property
    def shape(self) -> Lagrange:
        return lagrange(self.dim, self.degree)

    @property
    def copies(self) -> int:
        return 2 ** len(self.mirrors)

    @cached_property
    def points(self) -> Array:
        points = np.zeros((self.cells.max() + 1, self.dim))
        points[self.cells] = self.nodes[:, : self.dim + 1]
        return points

    @cached_property
    def size(self) -> float:
        return math.hypot(*(self.points.max(axis=0) - self.points.min(axis=0)).tolist())

    @cached_property
    def is_one_piece(self) -> bool:
        return not connected_parts(self.solid.cells).any()

    def where(self, x: Array) -> dict[str, Numbers]:
        """The variables x, y and z, from the mesh's coordinates along the first axis."""
        if self.is_section:
            return coordinates([x[0], 0.0, x[1]])
        if self.frame is not None:
            x = np.moveaxis(np.moveaxis(x, 0, -1) @ self.frame[1:] + self.frame[0], -1, 0)
        return coordinates(x)

    def describe_point(self, point: Array) -> str:
        """A point of the mesh for a message, in the user's coordinates."""
        return f"({', '.join(f'{float(value):.6g}' for value in self.where(point).values())}) m"

    def nodes_of(self, order: int) -> Array:
        """Where each cell's Lagrange nodes of that order lie."""
        return interpolation(self.dim, self.degree, order) @ self.nodes

    @cached_property
    def entities(self) -> list[Array]:
        """The numbers of each cell's vertices, edges, faces and itself, by dimension and in the order of its nodes."""
        between = (compact(row_numbers(self.cells[:, entity_corners(self.dim, d)])) for d in range(1, self.dim))
        return [self.cells, *between, np.arange(len(self.cells))[:, None]]

    @remembered
    def node_numbers(self, order: int) -> Array:
        """Numbers for each cell's Lagrange nodes, equal where cells share a node. The vertices keep theirs."""
        blocks, start = [], 0
        for dim, numbers in enumerate(self.entities):
            count = math.comb(order - 1, dim)
            blocks.append((start + count * numbers[..., None] + np.arange(count)).reshape(len(numbers), -1))
            start += count * (int(numbers.max()) + 1)
        return np.concatenate(blocks, axis=1)

    @remembered
    def facets(self, *names: str) -> tuple[Array, Array]:
        """The cell and the local number of each facet of these surfaces, once each."""
        tags = [tag for name in names for tag in self.surfaces.get(name, ())]
        if not tags:
            return np.arange(0), np.arange(0)
        wanted = np.zeros(max(self.facet_tags.max(), *tags) + 1, dtype=bool)
        wanted[tags] = True
        cells, local = np.nonzero(wanted[self.facet_tags])
        first = np.unique(row_numbers(self.cells[cells[:, None], facet_corners(self.dim)[local]]), return_index=True)[1]
        return cells[first], local[first]

    def region(self, *names: str) -> Array:
        return np.flatnonzero(np.isin(self.cell_tags, [tag for name in names for tag in self.regions.get(name, ())]))

    def boundary(self, groups: Array | None = None) -> Array:
        """Whether each facet of each cell has no cell on its other side, or none of the same number in `groups`."""
        facets = self.entities[self.dim - 1][:, facets_by_opposite_vertex(self.dim)]
        if groups is not None:
            facets = facets * (groups.max() + 1) + groups[:, None]
        return np.bincount(facets.ravel())[facets] == 1

    @cached_property
    def neighbours(self) -> Array:
        """The two cells of each inner facet. Shape (2, facet)."""
        facets = self.entities[self.dim - 1].ravel()
        order = np.argsort(facets, kind="stable")
        shared = np.flatnonzero(np.diff(facets[order]) == 0)
        return np.array([order[shared], order[shared + 1]]) // (self.dim + 1)

    @cached_property
    def facet_middles(self) -> Array:
        """The middles of the straight facets, in the shape (cell, facet, axis)."""
        corners = self.nodes[:, : self.dim + 1]
        return (corners.sum(axis=1, keepdims=True) - corners) / self.dim

    def on_plane(self, axis: int, place: float) -> Array:
        """Whether each facet of each cell lies in a plane across an axis."""
        on = (abs(self.points[:, axis] - place) < 1e-10 * self.size)[self.cells]
        return on.sum(axis=1, keepdims=True) - on == self.dim

    def outside(self) -> Array:
        """Whether each facet of each cell is on the whole fin's boundary, which a plane of symmetry is not."""
        outside = self.boundary()
        for axis, place in self.mirrors.items():
            outside &= ~self.on_plane(axis, place)
        return outside

    def jacobians(self, order: int) -> Array:
        """The determinant of each cell's map, at the Lagrange nodes of that order."""
        gradients = nodal_gradients(self.dim, self.degree, order)[:, None]
        return determinant((self.nodes - self.nodes[:, :1]).transpose(2, 0, 1) @ gradients.swapaxes(2, 3))

    def quality(self) -> Array:
        """Return each cell's least Jacobian over its greatest: 1 if it is straight, and at most 0 if it is folded."""
        jacobians = self.jacobians(self.degree)
        jacobians = jacobians * np.sign(jacobians.sum(axis=1, keepdims=True))
        return jacobians.min(axis=1) / np.maximum(jacobians.max(axis=1), 1e-300)

    def subset(self, kept: Array, cells: Array | None = None) -> "Mesh":
        cells = compact((self.cells if cells is None else cells)[kept])
        return replace(self.of_cells(kept), cells=cells, nodes=self.nodes[kept], facet_tags=self.facet_tags[kept])

    def of_cells(self, cells: Array) -> "Mesh":
        """Return what these cells hand on to their parts and their images. The rest is still to be replaced."""
        return replace(
            self, cell_tags=self.cell_tags[cells], folded=None if self.folded is None else self.folded[cells]
        )

    @cached_property
    def _part_of_cell(self) -> Array:
        return np.array([self.parts.get(tag, 0) for tag in range(self.cell_tags.max() + 1)])[self.cell_tags]

    @cached_property
    def solid_cells(self) -> Array:
        return np.flatnonzero(self._part_of_cell != VOID) if self.parts else np.arange(len(self.cells))

    @property
    def solid(self) -> "Mesh":
        """The fin itself: without the voids, and with each part on vertices of its own."""
        return self._solid if self.parts else self

    @cached_property
    def _solid(self) -> "Mesh":
        part = self._part_of_cell[:, None]
        return replace(self.subset(self.solid_cells, self.cells * (part.max() + 1) + part), parts={})

    def unfolded(self) -> "Mesh":
        """The whole fin. Its cells are `copies` runs of this mesh's cells."""
        mesh = self
        for axis, place in self.mirrors.items():
            nodes = mesh.nodes.copy()
            nodes[..., axis] = 2 * place - nodes[..., axis]
            off_plane = abs(mesh.points[:, axis] - place) > 1e-11 * self.size
            tags = mesh.facet_tags
            for tag, opposite in self.opposites.items() if axis == 0 else ():
                tags = np.where(tags == tag, opposite, tags)
            mesh = replace(
                mesh.of_cells(np.tile(np.arange(len(mesh.cells)), 2)),
                cells=compact(np.vstack([2 * mesh.cells, 2 * mesh.cells + off_plane[mesh.cells]])),
                nodes=np.vstack([mesh.nodes, nodes]),
                facet_tags=np.vstack([mesh.facet_tags, tags]),
                mirrors={},
            )
        return mesh

    def __repr__(self) -> str:
        return f"<Mesh of {len(self.cells)} cells in {self.dim}D>"


Meshes: TypeAlias = Mapping[str, Mesh]
"""The mesh of each body. A single fin has the name ""."""


def find_facets(cells: Array, facets: Array) -> Array:
    """Return for each facet of each cell, its row in `facets` (vertex numbers in any order), or −1."""
    own = cells[:, facet_corners(cells.shape[1] - 1)]
    if not len(facets):
        return np.full(cells.shape, -1)
    numbers = row_numbers(np.vstack([np.sort(facets, axis=1), own.reshape(-1, own.shape[-1])]))
    listed, wanted = numbers[: len(facets)], numbers[len(facets) :]
    order = np.argsort(listed)
    rows = order[np.minimum(np.searchsorted(listed[order], wanted), len(listed) - 1)]
    return np.where(listed[rows] == wanted, rows, -1).reshape(cells.shape)


def connected_parts(cells: Array) -> Array:
    """Return for each row of vertex numbers, the number of the connected piece that it belongs to."""
    # Each vertex points at a lower one in its piece, and following the pointers halves the way to the lowest.
    lowest = np.arange(cells.max() + 1)
    while True:
        known = lowest[cells]
        if (known == known[:, :1]).all():
            return compact(known[:, 0])
        np.minimum.at(lowest, known, known.min(axis=1, keepdims=True))
        while (lowest != (further := lowest[lowest])).any():
            lowest = further
