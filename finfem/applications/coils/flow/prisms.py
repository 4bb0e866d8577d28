"""Fields in half a gap: a plane space times polynomials across, with z = 0 midway between the fins.

The polynomials are even or odd in z, so symmetry halves the unknowns, and their roots crowd towards the fin, where the
boundary layer is. Forms are ordinary scikit-fem forms in three dimensions. As on a `Patch`, they are called with unit
arguments, and the two factors of the basis are then summed one after the other.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse
from skfem import BilinearForm, DiscreteField, LinearForm
from skfem.assembly.form.form import FormExtraParams

from finfem.arrays import Array, Numbers
from finfem.errors import SolverError
from finfem.fem.solvers.linear import Solve
from finfem.fem.spaces.assembly import Matrix, gather_matrix
from finfem.fem.spaces.patch import Patch, basis_table
from finfem.fem.spaces.space import Space
from finfem.meshing.cells.simplex import interpolation, lagrange

Kind: TypeAlias = Literal["even", "odd", "pressure"]
Block: TypeAlias = tuple[Array, Array, Array]
"""The rows and columns by item, and the local matrices."""

_UNITS = [DiscreteField(np.full((1, 1, 1), part[0]), part[1:].reshape(3, 1, 1, 1)) for part in np.eye(4)]
_PARTS = {"value": (0,), "gradient": (1, 2, 3), "both": (0, 1, 2, 3)}


def across(kind: Kind, count: int) -> Array:
    """The Legendre coefficients, as columns, of the polynomials of s = z/half gap.

    Of the even ones only the first, which is 1, is not 0 on the fin. So leaving it out is the no-slip condition.
    """
    identity = np.eye(2 * count + 2)
    if kind == "pressure":
        return identity[:, : 2 * count : 2]
    if kind == "odd":
        return identity[:, 3 : 2 * count + 2 : 2] - identity[:, 1 : 2 * count : 2]
    return np.column_stack([identity[:, 0], identity[:, 2 : 2 * count : 2] - identity[:, : 2 * count - 2 : 2]])


@dataclass(frozen=True, eq=False)
class GapSpace:
    """`count` polynomials across at each node of a `plane` space, numbered from `start`."""

    plane: Space
    kind: Kind
    count: int
    start: int = 0

    @property
    def stop(self) -> int:
        return self.start + self.plane.size * self.count

    def of_nodes(self, nodes: Array) -> Array:
        """The unknowns at some plane nodes, with the polynomials along a last axis."""
        return self.start + self.count * nodes[..., None] + np.arange(self.count)

    def coefficients(self, u: Array) -> Array:
        return u[self.start : self.stop].reshape(-1, self.count)

    def at_heights(self, u: Array, s: Array) -> Array:
        """Return the values by plane node and height."""
        return self.coefficients(u) @ legendre.legval(s, across(self.kind, self.count))

    def taken_from(self, other: "GapSpace", u: Array) -> Array:
        """The coefficients of a field on the same mesh at another order."""
        nodal = interpolation(2, other.plane.order, self.plane.order) @ other.coefficients(u)[other.plane.dofs]
        coefficients, shared = np.zeros((self.plane.size, self.count)), min(self.count, other.count)
        coefficients[self.plane.dofs, :shared] = nodal[..., :shared]
        return coefficients.ravel()


class Prisms:
    """A plane patch, from the mid-plane to the fin. Arrays on it have the shape (item, plane point, height)."""

    def __init__(self, patch: Patch, half_gap: float, count: int) -> None:
        # Enough heights for the product of three fields with `count` polynomials each.
        heights, weights = legendre.leggauss(2 * math.ceil(1.5 * count))
        self.patch, self.half_gap, self.s = patch, half_gap, heights[heights > 0]
        self.dx = patch.dx[..., None] * (half_gap * weights[heights > 0])
        self.x = np.array(np.broadcast_arrays(*patch.x[..., None], half_gap * self.s))
        self._factors: dict[GapSpace, tuple[Array, list[tuple[Array, Array]]]] = {}

    def _basis(self, space: GapSpace) -> tuple[Array, list[tuple[Array, Array]]]:
        """The unknowns by item, node and polynomial; and the two factors of the value and of each slope."""
        if space not in self._factors:
            patch, order = self.patch, space.plane.order
            polynomials, table = across(space.kind, space.count), basis_table(patch.dim, order, patch.order)
            upright = legendre.legval(self.s, polynomials).T
            factors = [(table[0][None], upright)]
            nodes = space.plane.dofs[patch.cells]
            if patch.local is None:
                factors += [(slopes, upright) for slopes in np.einsum("areq,rqi->aeqi", patch.inverse, table[1:])]
                factors += [(table[0][None], legendre.legval(self.s, legendre.legder(polynomials)).T / self.half_gap)]
            else:
                nodes = np.take_along_axis(nodes, lagrange(2, order).facet_nodes[patch.local], axis=1)
            self._factors[space] = space.of_nodes(nodes), factors
        return self._factors[space]

    def field(self, space: GapSpace, u: Array) -> DiscreteField:
        dofs, factors = self._basis(space)
        own = u[dofs]
        in_plane = (plane @ own for plane, _ in factors)
        value, *slopes = (
            (part.reshape(-1, space.count) @ upright.T).reshape(self.dx.shape)
            for part, (_, upright) in zip(in_plane, factors, strict=True)
        )
        return DiscreteField(value, np.array(slopes) if slopes else None)

    def total(self, integrand: Numbers) -> float:
        return float((integrand * self.dx).sum())

    def _parts(self, form: LinearForm | BilinearForm, argument: str) -> tuple[int, ...]:
        return _PARTS[form.params.get(argument, "both") if self.patch.local is None else "value"]

    def vector(self, form: LinearForm, test: GapSpace, size: int, **w: Numbers) -> Array:
        (dofs, factors), parameters = self._basis(test), FormExtraParams(w, x=self.x)
        local = sum(
            factors[part][0].mT @ ((form.form(_UNITS[part], parameters) * self.dx) @ factors[part][1])
            for part in self._parts(form, "test")
        )
        return np.bincount(dofs.ravel(), np.ravel(local), size)

    def matrices(self, form: BilinearForm, test: GapSpace, trial: GapSpace, **w: Numbers) -> Block:
        (rows, tests), (columns, trials) = self._basis(test), self._basis(trial)
        items, parameters = len(rows), FormExtraParams(w, x=self.x)
        local = np.zeros((items, rows.shape[1] * columns.shape[1], test.count * trial.count))
        for a, b in itertools.product(self._parts(form, "test"), self._parts(form, "trial")):
            if np.any(coefficient := form.form(_UNITS[b], _UNITS[a], parameters)):
                in_plane, upright = (_outer(first, second) for first, second in zip(tests[a], trials[b], strict=True))
                local += in_plane.mT @ (np.asarray(coefficient * self.dx) @ upright)
        local = local.reshape(items, rows.shape[1], columns.shape[1], test.count, trial.count).swapaxes(2, 3)
        shape = items, math.prod(rows.shape[1:]), math.prod(columns.shape[1:])
        return rows.reshape(shape[:2]), columns.reshape(shape[::2]), local.reshape(shape)


def _outer(first: Array, second: Array) -> Array:
    """The products of each column of one with each of the other."""
    products = first[..., :, None] * second[..., None, :]
    return products.reshape(*products.shape[:-2], first.shape[-1] * second.shape[-1])


class Columns(Space):
    """All the unknowns that stand over each cell of the plane, for spaces that follow each other.

    To the direct solver they are one field of many components.
    """

    components = 0  # None is condensed cell by cell, since a cell's pressure alone has no pivot.

    def __init__(self, spaces: Sequence[GapSpace]) -> None:
        self.mesh, self.order, self.size = spaces[0].plane.mesh, spaces[0].plane.order, spaces[-1].stop
        by_space = [space.of_nodes(space.plane.dofs).reshape(len(self.mesh.cells), -1) for space in spaces]
        self.dofs = self.local_dofs = np.hstack(by_space)

    def local(self, within: Iterable[Block], on_facets: Iterable[Block], cells: Array) -> Array:
        """Sum blocks into each cell's matrix. Some are `within` all cells, and some on facets of these `cells`."""
        total = np.zeros((*self.dofs.shape, self.dofs.shape[1]))
        for rows, columns, local in within:
            i, j = (int((self.dofs[0] == own[0, 0]).argmax()) for own in (rows, columns))
            total[:, i : i + rows.shape[1], j : j + columns.shape[1]] += local
        for rows, columns, local in on_facets:
            down, along = ((self.dofs[cells, None] == own[..., None]).argmax(axis=2) for own in (rows, columns))
            np.add.at(total, (cells[:, None, None], down[..., None], along[:, None]), local)
        return total


def gather_by_nodes(block: Block, space: GapSpace) -> sparse.csr_array:
    """Return the matrix of a block on one space. Only the plane's pattern is sorted, since the rest is dense."""
    (rows, _, local), count, size = block, space.count, space.plane.size
    nodes = (rows[:, ::count] - space.start) // count
    pairs, places = np.unique((size * nodes[:, :, None] + nodes[:, None]).ravel(), return_inverse=True)
    summing = sparse.csr_array((np.ones(len(places)), (places, np.arange(len(places)))))
    by_pair = local.reshape(len(local), -1, count, nodes.shape[1], count).swapaxes(2, 3)
    values = (summing @ by_pair.reshape(len(places), -1)).reshape(-1, count, count)
    pattern = (pairs % size).astype(np.int32), np.searchsorted(pairs, size * np.arange(size + 1)).astype(np.int32)
    return sparse.bsr_array((values, *pattern), (count * size,) * 2).tocsr()


def by_plane_order(plane: Space, nodes: Array) -> Array:
    """An order of elimination for unknowns that lie at these nodes: node by node, by the plane's minimum degree."""
    from scipy.sparse.linalg import splu

    ones = np.ones((*plane.dofs.shape, plane.dofs.shape[1]))
    graph = sparse.csc_array(gather_matrix([(plane.dofs, plane.dofs, ones + np.eye(ones.shape[1]))], plane.size))
    rank = splu(graph, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).perm_c
    return np.argsort(rank[nodes], kind="stable")


def factorise_in_order(matrix: Matrix, ordered: Array) -> Solve:
    """A solver for the unknowns `ordered`, which eliminates them in that order. It takes and gives whole vectors."""
    from scipy.sparse.linalg import splu

    block = sparse.csr_array(matrix)[ordered].tocsc()[:, ordered]
    try:
        factors = splu(block, permc_spec="NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        raise SolverError("the equations of the air are singular") from None

    def solve(right: Array) -> Array:
        solution = np.zeros(len(right))
        solution[ordered] = factors.solve(right[ordered])
        return solution

    return solve
