"""A mesh of curved lines, triangles or tetrahedra, with named surfaces and regions.

One class serves all three dimensions, so refinement, assembly and drawing are each written once.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Protocol, TypeAlias, TypeVar, TypeVarTuple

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

if TYPE_CHECKING:
    from finfem.meshing.shapes.sketch import Edge

Arguments = TypeVarTuple("Arguments")
Result = TypeVar("Result")

VOID = -1
"""The part of the cells in which there is only air."""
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


Splits: TypeAlias = tuple[tuple[Array, Array], ...]
"""For each round of refinement, the ends of the edges that were cut, and the fraction of each at which it was."""


def row_numbers(rows: Array) -> Array:
    """One integer for each row of non-negative integers, equal where the rows are, and in their order."""
    numbers = rows[..., 0].astype(np.int64)
    base = int(rows.max(initial=0)) + 1
    for column in range(1, rows.shape[-1]):
        if column > 1:
            numbers = compact(numbers)  # A third digit in that base could overflow.
        numbers = numbers * base + rows[..., column]
    return numbers


def compact(cells: Array) -> Array:
    """Vertex numbers without gaps, in the same order."""
    _, numbers = np.unique(cells, return_inverse=True)
    return numbers.reshape(cells.shape)


def places_by_label(labels: Array) -> list[Array]:
    """Return the places at which each of the labels 0, 1, 2, … stands."""
    ends = np.cumsum(np.bincount(labels))
    return np.split(np.argsort(labels), ends[:-1])


def determinant(matrices: Array) -> Array:
    """Return the determinants of matrices that lie along the first two axes."""
    if len(matrices) == 1:
        return matrices[0, 0]
    if len(matrices) == 2:
        return matrices[0, 0] * matrices[1, 1] - matrices[0, 1] * matrices[1, 0]
    (a, b, c), (d, e, f), (g, h, i) = matrices
    return a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g)


def remembered(method: Callable[["Mesh", *Arguments], Result]) -> Callable[["Mesh", *Arguments], Result]:
    """Keep a method's results on its mesh. Unlike `functools.cache`, this does not keep the mesh alive."""

    @wraps(method)
    def looked_up(mesh: "Mesh", *arguments: *Arguments) -> Result:
        known: dict[object, Result] = mesh.__dict__.setdefault(f"_{method.__name__}", {})
        if arguments not in known:
            known[arguments] = method(mesh, *arguments)
        return known[arguments]

    return looked_up


class MovableTriangles(Protocol):
    """What a mesh keeps of the `Triangulation` that it was made from."""

    @property
    def mesh(self) -> "Mesh": ...

    def moved_to(self, edges: Sequence["Edge"]) -> "Mesh | None": ...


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
    """The facet tags that each name stands for."""
    regions: Mapping[str, Sequence[int]] = field(default_factory=dict)
    """The cell tags that each name stands for."""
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
    triangulation: MovableTriangles | None = None
    """The triangulation of the plate that it was made from, which can move it to a like shape."""
    splits: Splits = ()
    """The edges that refinement has cut, and where, so that it can be done again on a mesh that has moved."""
    finer_prisms: tuple[Splits, Array] | None = None
    """If it was built again in finer prisms: its plan's `splits`, and its levels as fractional numbers of the old."""

    @property
    def dim(self) -> int:
        return self.cells.shape[1] - 1

    @property
    def is_solid(self) -> bool:
        return self.dim == 3 or self.is_section

    @property
    def shape(self) -> Lagrange:
        """The basis of the cells' maps."""
        return lagrange(self.dim, self.degree)

    @property
    def copies(self) -> int:
        """How many images of the mesh make up the whole fin."""
        return 2 ** len(self.mirrors)

    @cached_property
    def points(self) -> Array:
        """The coordinates of each vertex."""
        points = np.zeros((self.cells.max() + 1, self.dim))
        points[self.cells] = self.nodes[:, : self.dim + 1]
        return points

    @cached_property
    def size(self) -> float:
        """The diagonal of the box round the vertices."""
        sides = self.points.max(axis=0) - self.points.min(axis=0)
        return math.hypot(*sides.tolist())

    @cached_property
    def is_one_piece(self) -> bool:
        return not connected_parts(self.solid.cells).any()

    def where(self, x: Array) -> dict[str, Numbers]:
        """The variables x, y and z, from the mesh's coordinates along the first axis."""
        if self.is_section:
            return coordinates([x[0], 0.0, x[1]])
        if self.frame is None:
            return coordinates(x)
        origin = self.frame[0]
        axes = self.frame[1:]
        in_space = np.moveaxis(x, 0, -1) @ axes + origin
        return coordinates(np.moveaxis(in_space, -1, 0))

    def describe_point(self, point: Array) -> str:
        """A point of the mesh for a message, in the user's coordinates."""
        shown = ", ".join(f"{float(value):.6g}" for value in self.where(point).values())
        return f"({shown}) m"

    def nodes_of(self, order: int) -> Array:
        """Where each cell's Lagrange nodes of that order lie."""
        return interpolation(self.dim, self.degree, order) @ self.nodes

    @cached_property
    def entities(self) -> list[Array]:
        """The numbers of each cell's vertices, edges, faces and itself, by dimension and in the order of its nodes."""
        entities = [self.cells]
        for entity_dim in range(1, self.dim):
            vertices = self.cells[:, entity_corners(self.dim, entity_dim)]
            entities.append(compact(row_numbers(vertices)))
        entities.append(np.arange(len(self.cells))[:, None])
        return entities

    @remembered
    def node_numbers(self, order: int) -> Array:
        """Numbers for each cell's Lagrange nodes, equal where cells share a node. The vertices keep theirs."""
        blocks = []
        start = 0
        for entity_dim, entities in enumerate(self.entities):
            inner_nodes = math.comb(order - 1, entity_dim)
            numbers = start + inner_nodes * entities[..., None] + np.arange(inner_nodes)
            blocks.append(numbers.reshape(len(entities), -1))
            start += inner_nodes * (int(entities.max()) + 1)
        return np.concatenate(blocks, axis=1)

    @remembered
    def facets(self, *names: str) -> tuple[Array, Array]:
        """The cell and the local number of each facet of these surfaces, once each."""
        tags = [tag for name in names for tag in self.surfaces.get(name, ())]
        if not tags:
            return np.arange(0), np.arange(0)
        is_wanted = np.zeros(max(self.facet_tags.max(), *tags) + 1, dtype=bool)
        is_wanted[tags] = True
        cells, local = np.nonzero(is_wanted[self.facet_tags])
        # A facet inside the mesh has been found from both its sides.
        vertices = self.cells[cells[:, None], facet_corners(self.dim)[local]]
        _, first = np.unique(row_numbers(vertices), return_index=True)
        return cells[first], local[first]

    def region(self, *names: str) -> Array:
        """The cells of these regions."""
        tags = [tag for name in names for tag in self.regions.get(name, ())]
        return np.flatnonzero(np.isin(self.cell_tags, tags))

    def boundary(self, groups: Array | None = None) -> Array:
        """Whether each facet of each cell has no cell on its other side, or none of the same number in `groups`."""
        facets = self.entities[self.dim - 1][:, facets_by_opposite_vertex(self.dim)]
        if groups is not None:
            facets = facets * (groups.max() + 1) + groups[:, None]
        cells_at_facet = np.bincount(facets.ravel())
        return cells_at_facet[facets] == 1

    @cached_property
    def neighbours(self) -> Array:
        """The two cells of each inner facet. Shape (2, facet)."""
        facets = self.entities[self.dim - 1].ravel()
        order = np.argsort(facets, kind="stable")
        shared = np.flatnonzero(np.diff(facets[order]) == 0)
        both_sides = np.array([order[shared], order[shared + 1]])
        return both_sides // (self.dim + 1)

    @cached_property
    def facet_middles(self) -> Array:
        """The middles of the straight facets, in the shape (cell, facet, axis)."""
        corners = self.nodes[:, : self.dim + 1]
        return (corners.sum(axis=1, keepdims=True) - corners) / self.dim

    def on_plane(self, axis: int, place: float) -> Array:
        """Whether each facet of each cell lies in a plane across an axis."""
        rounding = 1e-10 * self.size
        vertex_is_on = abs(self.points[:, axis] - place) < rounding
        corner_is_on = vertex_is_on[self.cells]
        other_corners_on = corner_is_on.sum(axis=1, keepdims=True) - corner_is_on
        return other_corners_on == self.dim

    def outside(self) -> Array:
        """Whether each facet of each cell is on the whole fin's boundary, which a plane of symmetry is not."""
        outside = self.boundary()
        for axis, place in self.mirrors.items():
            outside &= ~self.on_plane(axis, place)
        return outside

    def jacobians(self, order: int) -> Array:
        """The determinant of each cell's map, at the Lagrange nodes of that order."""
        gradients = nodal_gradients(self.dim, self.degree, order)[:, None]
        from_first_vertex = self.nodes - self.nodes[:, :1]
        matrices = from_first_vertex.transpose(2, 0, 1) @ gradients.swapaxes(2, 3)
        return determinant(matrices)

    def quality(self) -> Array:
        """Return each cell's least Jacobian over its greatest: 1 if it is straight, and at most 0 if it is folded."""
        jacobians = self.jacobians(self.degree)
        orientation = np.sign(jacobians.sum(axis=1, keepdims=True))
        jacobians = jacobians * orientation
        greatest = np.maximum(jacobians.max(axis=1), 1e-300)  # A flat cell would give 0/0.
        return jacobians.min(axis=1) / greatest

    def subset(self, kept: Array, cells: Array | None = None) -> "Mesh":
        """The mesh of the `kept` cells. If `cells` is given, it has other vertex numbers for all the cells."""
        if cells is None:
            cells = self.cells
        return replace(
            self.of_cells(kept),
            cells=compact(cells[kept]),
            nodes=self.nodes[kept],
            facet_tags=self.facet_tags[kept],
        )

    def of_cells(self, cells: Array) -> "Mesh":
        """Return what these cells hand on to their parts and their images. The rest is still to be replaced."""
        folded = None if self.folded is None else self.folded[cells]
        return replace(self, cell_tags=self.cell_tags[cells], folded=folded)

    @cached_property
    def _part_of_cell(self) -> Array:
        tags = range(self.cell_tags.max() + 1)
        part_of_tag = np.array([self.parts.get(tag, 0) for tag in tags])
        return part_of_tag[self.cell_tags]

    @cached_property
    def solid_cells(self) -> Array:
        """The cells that are not void."""
        if not self.parts:
            return np.arange(len(self.cells))
        return np.flatnonzero(self._part_of_cell != VOID)

    @property
    def solid(self) -> "Mesh":
        """The fin itself: without the voids, and with each part on vertices of its own."""
        return self._solid if self.parts else self

    @cached_property
    def _solid(self) -> "Mesh":
        part = self._part_of_cell[:, None]
        parted_vertices = self.cells * (part.max() + 1) + part
        return replace(self.subset(self.solid_cells, parted_vertices), parts={})

    def unfolded(self) -> "Mesh":
        """The whole fin. Its cells are `copies` runs of this mesh's cells."""
        mesh = self
        for axis, place in self.mirrors.items():
            mesh = _with_mirror_image(mesh, axis, place, rounding=1e-11 * self.size)
        return mesh

    def __repr__(self) -> str:
        return f"<Mesh of {len(self.cells)} cells in {self.dim}D>"


Meshes: TypeAlias = Mapping[str, Mesh]
"""The mesh of each body. A single fin has the name ""."""


def _with_mirror_image(mesh: Mesh, axis: int, place: float, rounding: float) -> Mesh:
    """Return the mesh's cells followed by their images. The two share the vertices within `rounding` of the plane."""
    image_nodes = mesh.nodes.copy()
    image_nodes[..., axis] = 2 * place - image_nodes[..., axis]

    # The image of vertex n is 2n + 1, beside its own 2n, which keeps each row ascending.
    is_off_plane = abs(mesh.points[:, axis] - place) > rounding
    cells = 2 * mesh.cells
    image_cells = cells + is_off_plane[mesh.cells]

    image_tags = mesh.facet_tags
    if axis == 0:
        for tag, opposite in mesh.opposites.items():
            image_tags = np.where(image_tags == tag, opposite, image_tags)

    originals = np.tile(np.arange(len(mesh.cells)), 2)
    return replace(
        mesh.of_cells(originals),
        cells=compact(np.vstack([cells, image_cells])),
        nodes=np.vstack([mesh.nodes, image_nodes]),
        facet_tags=np.vstack([mesh.facet_tags, image_tags]),
        mirrors={},
    )


def find_facets(cells: Array, facets: Array) -> Array:
    """Return for each facet of each cell, its row in `facets` (vertex numbers in any order), or −1."""
    if not len(facets):
        return np.full(cells.shape, -1)
    dim = cells.shape[1] - 1
    facets_of_cells = cells[:, facet_corners(dim)].reshape(-1, dim)
    numbers = row_numbers(np.vstack([np.sort(facets, axis=1), facets_of_cells]))
    listed = numbers[: len(facets)]
    wanted = numbers[len(facets) :]

    order = np.argsort(listed)
    nearest = np.searchsorted(listed[order], wanted)
    rows = order[np.minimum(nearest, len(listed) - 1)]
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
        further = lowest[lowest]
        while (lowest != further).any():
            lowest = further
            further = lowest[lowest]
