"""A matrix that is kept as its cells' local matrices, and never assembled.

At a high order the local matrices take hardly more room than their sum, and summing them into a sparse matrix would
cost as much as factorising them does.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from finfem.arrays import Array
from finfem.fem.spaces.patch import Patch
from finfem.fem.spaces.space import Space
from finfem.meshing.cells.simplex import lagrange


@dataclass(frozen=True, eq=False)
class CellMatrix:
    """`local` has a matrix for each cell of the space. A `border` has what couples further unknowns, after its own."""

    space: Space
    local: Array
    border: sparse.csr_array | None = None

    __array_ufunc__ = None  # So that NumPy's scalars leave a product to `__rmul__`.

    @classmethod
    def of(cls, space: Space, blocks: Iterable[tuple[Patch, Array]]) -> "CellMatrix":
        """Sum some patches' local matrices, which this may overwrite."""
        cells, functions = space.dofs.shape
        total = None
        for patch, local in blocks:
            is_whole = patch.local is None and np.array_equal(patch.cells, np.arange(cells))
            if total is None and is_whole:
                total = local
                continue
            if total is None:
                total = np.zeros((cells, functions, functions))
            if is_whole:
                total += local
            elif local.shape[1] == functions:
                total[patch.cells] += local
            else:
                _add_facets(total, space, patch, local)
        if total is None:
            total = np.zeros((cells, functions, functions))
        return cls(space, total)

    @property
    def T(self) -> "CellMatrix":
        border = None if self.border is None else self.border.T.tocsr()
        return CellMatrix(self.space, self.local.mT, border)

    def __add__(self, other: "CellMatrix") -> "CellMatrix":
        border = None if self.border is None else self.border + other.border
        return CellMatrix(self.space, self.local + other.local, border)

    def __sub__(self, other: "CellMatrix") -> "CellMatrix":
        return self + -1 * other

    def __rmul__(self, factor: complex) -> "CellMatrix":
        border = None if self.border is None else factor * self.border
        return CellMatrix(self.space, factor * self.local, border)

    def __matmul__(self, u: Array) -> Array:
        dofs = self.space.dofs
        by_cell = self.local @ u[dofs].reshape(*dofs.shape, -1)
        product = self.space.summed(by_cell).reshape(-1, *u.shape[1:])
        if self.border is None:
            return product
        return self.border @ u + _padded(product, len(u))

    def diagonal(self) -> Array:
        by_cell = np.einsum("eii->ei", self.local)
        diagonal = self.space.summed(by_cell[..., None])[:, 0]
        if self.border is None:
            return diagonal
        return self.border.diagonal() + _padded(diagonal, self.border.shape[0])

    def assembled(self) -> sparse.csr_array:
        dofs = self.space.dofs.astype(np.int32)
        rows = np.broadcast_to(dofs[:, :, None], self.local.shape).ravel()
        columns = np.broadcast_to(dofs[:, None, :], self.local.shape).ravel()
        size = self.space.size if self.border is None else self.border.shape[0]
        matrix = sparse.coo_array((self.local.ravel(), (rows, columns)), shape=(size, size)).tocsr()
        if self.border is None:
            return matrix
        return matrix + self.border


def _add_facets(total: Array, space: Space, facets: Patch, local: Array) -> None:
    """Add the `local` matrices of some facets to those of their cells, in place."""
    functions = total.shape[1]
    nodes = lagrange(space.mesh.dim, space.order).facet_nodes[facets.local]
    rows = facets.cells[:, None, None] * functions + nodes[:, :, None]
    entries = rows * functions + nodes[:, None, :]
    np.add.at(total.reshape(-1), entries.ravel(), local.ravel())


def _padded(values: Array, size: int) -> Array:
    """Append rows of zeros, up to so many rows in all."""
    zeros = np.zeros((size - len(values), *values.shape[1:]))
    return np.concatenate([values, zeros])
