"""A piecewise polynomial on a curved mesh: its value at any point, and straight simplices to draw it with.

Solutions keep this and not the discrete system, so that they are small and need no scikit-fem.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike

from finfem.arrays import Array, Numbers
from finfem.errors import InputError
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.simplex import interpolation, lagrange

ON_THE_OUTLINE = 2e-4
"""A point within this share of the fin's size counts as inside, as one on a curve, typed with four digits, must."""


def locate(mesh: Mesh, points: Array) -> tuple[Array, Array]:
    """The cell of each point and its barycentric coordinates there. Points are rows, anywhere on the whole fin."""
    cells, places, inside = search(mesh, points)
    if not inside.all():
        shown = ", ".join(f"{value:.6g}" for value in points[~inside][0])
        raise InputError("", f"the point ({shown}) m is not on the fin; check its units and the shape's origin")
    return cells, places


def search(mesh: Mesh, points: Array) -> tuple[Array, Array, Array]:
    """As `locate`, and whether each point is on the fin at all."""
    local = _in_mesh_coordinates(mesh, points)
    low, high = mesh.nodes.min(axis=1), mesh.nodes.max(axis=1)
    margin = 0.1 * (high - low) + ON_THE_OUTLINE * mesh.size
    low, high = low - margin, high + margin
    cells, places = np.zeros(len(local), dtype=int), np.full((len(local), mesh.dim + 1), 1 / (mesh.dim + 1))
    distances = np.full(len(local), np.inf)
    for batch in np.array_split(np.arange(len(local)), 1 + len(local) * len(low) // 2_000_000 + len(local) // 2000):
        in_box = np.ones((len(batch), len(low)), dtype=bool)
        for along, least, most in zip(local[batch].T, low.T, high.T, strict=True):
            in_box &= (along[:, None] >= least) & (along[:, None] <= most)
        point, cell = np.nonzero(in_box)
        # Most points lie in the cell whose straight outline holds them, so that one is tried first, and alone.
        for share in (slice(None),) if len(batch) < 50 else (_likeliest(mesh, point, cell, local[batch]), slice(None)):
            pending = distances[batch[point[share]]] > 1e-9 * mesh.size
            tried, in_cell = batch[point[share][pending]], cell[share][pending]
            place, distance = nearest_in_cell(mesh, in_cell, local[tried])
            order = np.argsort(distance)
            located, best = np.unique(tried[order], return_index=True)
            for result, candidates in [(cells, in_cell), (places, place), (distances, distance)]:
                result[located] = candidates[order[best]]
    return cells, places, distances <= ON_THE_OUTLINE * mesh.size


def _solved(matrices: Array, right: Array) -> Array:
    """A CAD solid's sliver may be flat, and its curved map singular along an edge."""
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(matrices) @ right


def _straight_places(mesh: Mesh, cells: Array, points: Array) -> Array:
    """Barycentric coordinates in the straight cells."""
    corners = mesh.nodes[cells, : mesh.dim + 1]
    further = _solved((corners[:, 1:] - corners[:, :1]).mT, (points - corners[:, 0])[..., None])[..., 0]
    return np.column_stack([1 - further.sum(axis=1), further])


def _likeliest(mesh: Mesh, point: Array, cell: Array, points: Array) -> Array:
    """For each point, which of the pairs of a point and a cell has it deepest inside."""
    order = np.argsort(-_straight_places(mesh, cell, points[point]).min(axis=1))
    return order[np.unique(point[order], return_index=True)[1]]


def _in_mesh_coordinates(mesh: Mesh, points: Array) -> Array:
    if points.shape[1] == 3 and mesh.frame is not None:
        local = (points - mesh.frame[0]) @ mesh.frame[1:].T
        off_plane = np.linalg.norm(local @ mesh.frame[1:] + mesh.frame[0] - points, axis=1)
        return np.where(off_plane[:, None] > ON_THE_OUTLINE * mesh.size, np.nan, local)
    if points.shape[1] != (count := mesh.dim + mesh.is_section):
        raise InputError("", f"a point on this fin has the coordinates [{', '.join('xyz'[:count])}]")
    local = np.column_stack([np.hypot(*points.T[:2]), points[:, 2]]) if mesh.is_section else points.copy()
    for axis, place in mesh.mirrors.items():
        local[:, axis] = place + abs(local[:, axis] - place)
    return local


def nearest_in_cell(mesh: Mesh, cells: Array, points: Array) -> tuple[Array, Array]:
    """Invert each cell's map by Newton's method, staying inside the cell. Also returns how far the point is left."""
    nodes = mesh.nodes[cells] - points[:, None]
    place = np.maximum(_straight_places(mesh, cells, points), 0)
    place /= place.sum(axis=1, keepdims=True)
    # In a thin cell that bends, the straight cell is a poor guide, and the nearest node a better one.
    to_nodes = np.linalg.norm(nodes, axis=2)
    astray = np.linalg.norm(np.einsum("pn,pna->pa", mesh.shape.values(place), nodes), axis=1) > to_nodes.min(axis=1)
    place[astray] = mesh.shape.nodes[to_nodes[astray].argmin(axis=1)]
    moving = np.arange(len(cells))
    for _ in range(12):
        miss = np.einsum("pn,pna->pa", mesh.shape.values(place[moving]), nodes[moving])
        jacobian = np.einsum("rpn,pna->par", mesh.shape.gradients(place[moving]), nodes[moving])
        step = _solved(jacobian, miss[..., None])[..., 0]
        moved = np.maximum(place[moving] + np.column_stack([step.sum(axis=1), -step]), 0)
        moved /= moved.sum(axis=1, keepdims=True)
        change, place[moving] = abs(moved - place[moving]).max(axis=1, initial=0), moved
        # A point that is far outside this cell need not be followed to the end.
        moving = moving[(change > 1e-8) & (change > 1e-2 * abs(step).max(axis=1, initial=0))]
        if not len(moving):
            break
    return place, np.linalg.norm(np.einsum("pn,pna->pa", mesh.shape.values(place), nodes), axis=1)


@dataclass(frozen=True, eq=False)
class Drawing:
    """The whole fin as straight simplices, with a value at each point."""

    points: Array
    simplices: Array
    values: Array
    mesh: Mesh
    numbers: Array
    """The points of each cell of the whole mesh, which are its Lagrange nodes of the `order`."""
    order: int


@dataclass(frozen=True, eq=False, repr=False)
class Field:
    """Nodal values of a Lagrange basis: `values[dofs]` has a row for each cell."""

    mesh: Mesh
    order: int
    dofs: Array
    values: Array

    def at(self, points: Array) -> Array:
        return self.in_cells(*locate(self.mesh, points))

    def in_cells(self, cells: Array, places: Array) -> Array:
        return (lagrange(self.mesh.dim, self.order).values(places) * self.values[self.dofs[cells]]).sum(axis=-1)

    def gradient_in_cells(self, cells: Array, places: Array) -> Array:
        """Return a row for each point, along the mesh's own axes. The cells broadcast against the places."""
        local, nodes, dim = self.values[self.dofs[cells]], self.mesh.nodes[cells], self.mesh.dim
        slopes = np.einsum("r...n,...n->...r", lagrange(dim, self.order).gradients(places), local - local[..., :1])
        tangents = np.moveaxis(self.mesh.shape.gradients(places), 0, -2) @ (nodes - nodes[..., :1, :])
        return _solved(tangents.reshape(-1, *tangents.shape[-2:]), slopes.reshape(-1, dim, 1))[..., 0]

    @cached_property
    def unfolded(self) -> "Field":
        """The same on the whole fin."""
        if not self.mesh.mirrors:
            return self
        mesh = self.mesh.unfolded()
        dofs = mesh.node_numbers(self.order)
        values = np.zeros(dofs.max() + 1)
        values[dofs] = np.tile(self.values[self.dofs], (self.mesh.copies, 1))
        return Field(mesh, self.order, dofs, values)

    def local(self, order: int) -> Array:
        """The values at each cell's Lagrange nodes of that order."""
        return self.values[self.dofs] @ interpolation(self.mesh.dim, self.order, order).T

    @cached_property
    def extremes(self) -> tuple[float, float]:
        return extremes_of(self.values[self.dofs], self.mesh.dim, self.order)

    def drawing(self) -> Drawing:
        whole = self.unfolded.mesh
        finest = (
            (8 if whole.dim < 3 else 6 if len(whole.cells) < 5000 else 5) if len(whole.cells) < 20_000 else self.order
        )
        order = max(self.order, finest) if self.order > 1 or whole.degree > 1 else 1
        numbers = whole.node_numbers(order)
        points, values = np.zeros((numbers.max() + 1, whole.dim)), np.zeros(numbers.max() + 1)
        points[numbers], values[numbers] = whole.nodes_of(order), np.tile(self.local(order), (self.mesh.copies, 1))
        simplices = numbers[:, lagrange(whole.dim, order).lattice]
        turned = whole.jacobians(1).sum(axis=1) < 0
        simplices[turned, :, :2] = simplices[turned, :, 1::-1]
        return Drawing(points, simplices.reshape(-1, whole.dim + 1), values, whole, numbers, order)


def as_rows(field: Field, points: ArrayLike) -> tuple[Array, tuple[int, ...]]:
    """The points as rows, and the shape of the array that they were in. On a rod, a point may be a bare number."""
    coordinates = np.asarray(points, dtype=float)
    if coordinates.ndim == 0 or (field.mesh.dim == 1 and field.mesh.frame is None and coordinates.shape[-1] != 1):
        coordinates = coordinates[..., None]
    return coordinates.reshape(-1, coordinates.shape[-1]), coordinates.shape[:-1]


def values_at(field: Field, points: ArrayLike) -> Numbers:
    rows, shape = as_rows(field, points)
    return field.at(rows).reshape(shape) if shape else field.at(rows).item()


def extremes_of(nodal: Array, dim: int, order: int) -> tuple[float, float]:
    """Return the extremes of polynomials, a row for each. They may lie between nodes, so close ones are sampled."""
    least, most = float(nodal.min()), float(nodal.max())
    if not dim or least == most:
        return least, most
    if len(nodal) > 20:  # Choosing among fewer takes longer than sampling them all.
        lows, highs = nodal.min(axis=1), nodal.max(axis=1)
        margins = 0.1 * (highs - lows)
        nodal = nodal[(lows - margins <= least) | (highs + margins >= most)][:2000]
    dense = nodal @ _samples(dim, order)
    return min(least, float(dense.min())), max(most, float(dense.max()))


def weights_of_the_greatest(nodal: Array, dim: int, order: int) -> tuple[int, Array]:
    """Return the row that has the greatest value of these polynomials, and the weights of its nodes at that place."""
    table = np.hstack([np.eye(nodal.shape[1]), *([_samples(dim, order)] if dim else [])])
    row, place = divmod(int((nodal @ table).argmax()), table.shape[1])
    return row, table[:, place]


@cache
def _samples(dim: int, order: int) -> Array:
    steps = {1: 200, 2: 24, 3: 12}[dim]
    grid = np.indices([steps + 1] * dim).reshape(dim, -1).T
    inside = grid[grid.sum(axis=1) <= steps] / steps
    return lagrange(dim, order).values(np.column_stack([1 - inside.sum(axis=1), inside])).T.copy()
