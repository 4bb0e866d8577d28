"""A piecewise polynomial on a curved mesh: its value at any point, and straight simplices to draw it with.

Solutions keep this and not the discrete system, so that they are small and need no scikit-fem.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike

from finfem.arrays import Array, Numbers
from finfem.meshing.cells.locating import locate, solve_each
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.simplex import interpolation, lagrange

SAMPLE_STEPS = {1: 200, 2: 24, 3: 12}
"""For each dimension, the steps along an edge of the grid on which a cell is searched for extremes."""
OVERSHOOT = 0.1
"""A cell is searched for an extreme if its nodal values come within this share of their range from it."""
MOST_SAMPLED_CELLS = 2000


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
        """The values at points, which are rows, anywhere on the whole fin."""
        cells, places = locate(self.mesh, points)
        return self.in_cells(cells, places)

    def in_cells(self, cells: Array, places: Array) -> Array:
        """The values at barycentric coordinates in these cells."""
        basis = lagrange(self.mesh.dim, self.order).values(places)
        nodal = self.values[self.dofs[cells]]
        return (basis * nodal).sum(axis=-1)

    def gradient_in_cells(self, cells: Array, places: Array) -> Array:
        """Return the gradient, a row for each point, along the mesh's axes. The cells broadcast against the places."""
        dim = self.mesh.dim
        nodal = self.values[self.dofs[cells]]
        basis_gradients = lagrange(dim, self.order).gradients(places)
        reference_gradient = np.einsum("r...n,...n->...r", basis_gradients, nodal - nodal[..., :1])

        nodes = self.mesh.nodes[cells]
        shape_gradients = np.moveaxis(self.mesh.shape.gradients(places), 0, -2)
        tangents = shape_gradients @ (nodes - nodes[..., :1, :])
        return solve_each(tangents.reshape(-1, *tangents.shape[-2:]), reference_gradient.reshape(-1, dim))

    @cached_property
    def unfolded(self) -> "Field":
        """The field on the whole fin, mirrored in the planes of symmetry."""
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
        """The least and the greatest value."""
        return extremes_of(self.values[self.dofs], self.mesh.dim, self.order)

    def drawing(self) -> Drawing:
        whole = self.unfolded.mesh
        order = _drawing_order(whole, self.order)
        numbers = whole.node_numbers(order)
        point_count = numbers.max() + 1
        points = np.zeros((point_count, whole.dim))
        points[numbers] = whole.nodes_of(order)
        values = np.zeros(point_count)
        values[numbers] = np.tile(self.local(order), (self.mesh.copies, 1))

        simplices = numbers[:, lagrange(whole.dim, order).lattice]
        # Exchanging two vertices gives the simplices of a left-handed cell a positive volume.
        is_turned = whole.jacobians(1).sum(axis=1) < 0
        simplices[is_turned, :, :2] = simplices[is_turned, :, 1::-1]
        return Drawing(points, simplices.reshape(-1, whole.dim + 1), values, whole, numbers, order)


def _drawing_order(mesh: Mesh, field_order: int) -> int:
    """Return how many straight pieces an edge is drawn in. The more cells there are, the fewer each gets."""
    if field_order <= 1 and mesh.degree <= 1:
        return 1
    if len(mesh.cells) >= 20_000:
        return field_order
    if mesh.dim < 3:
        return max(field_order, 8)
    if len(mesh.cells) < 5000:
        return max(field_order, 6)
    return max(field_order, 5)


def as_rows(field: Field, points: ArrayLike) -> tuple[Array, tuple[int, ...]]:
    """The points as rows, and the shape of the array that they were in. On a rod, a point may be a bare number."""
    coordinates = np.asarray(points, dtype=float)
    is_rod_along_x = field.mesh.dim == 1 and field.mesh.frame is None
    if coordinates.ndim == 0 or (is_rod_along_x and coordinates.shape[-1] != 1):
        coordinates = coordinates[..., None]
    rows = coordinates.reshape(-1, coordinates.shape[-1])
    return rows, coordinates.shape[:-1]


def values_at(field: Field, points: ArrayLike) -> Numbers:
    """Return the field's values in the shape of an array of points, or a float for one point."""
    rows, shape = as_rows(field, points)
    values = field.at(rows)
    return values.reshape(shape) if shape else values.item()


def extremes_of(nodal: Array, dim: int, order: int) -> tuple[float, float]:
    """Return the extremes of polynomials, a row for each. They may lie between nodes, so close ones are sampled."""
    least = float(nodal.min())
    most = float(nodal.max())
    if dim == 0 or least == most:
        return least, most
    if len(nodal) > 20:  # Choosing among fewer takes longer than sampling them all.
        lows = nodal.min(axis=1)
        highs = nodal.max(axis=1)
        margins = OVERSHOOT * (highs - lows)
        is_close = (lows - margins <= least) | (highs + margins >= most)
        nodal = nodal[is_close][:MOST_SAMPLED_CELLS]
    sampled = nodal @ _basis_at_samples(dim, order)
    return min(least, float(sampled.min())), max(most, float(sampled.max()))


def weights_of_the_greatest(nodal: Array, dim: int, order: int) -> tuple[int, Array]:
    """Return the row that has the greatest value of these polynomials, and the weights of its nodes at that place."""
    weights = np.eye(nodal.shape[1])
    if dim > 0:
        weights = np.hstack([weights, _basis_at_samples(dim, order)])
    greatest = int((nodal @ weights).argmax())
    row, place = divmod(greatest, weights.shape[1])
    return row, weights[:, place]


@cache
def _basis_at_samples(dim: int, order: int) -> Array:
    """Return the basis functions on an even grid in the cell. Shape (node, sample)."""
    steps = SAMPLE_STEPS[dim]
    grid = np.indices([steps + 1] * dim).reshape(dim, -1).T
    inside = grid[grid.sum(axis=1) <= steps] / steps
    places = np.column_stack([1 - inside.sum(axis=1), inside])
    return lagrange(dim, order).values(places).T.copy()
