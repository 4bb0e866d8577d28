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
        """The sum of some patches' local matrices, which it may overwrite."""
        total, count = None, space.dofs.shape[1]
        for patch, local in blocks:
            is_whole = patch.local is None and np.array_equal(patch.cells, np.arange(len(space.dofs)))
            if total is None and is_whole:
                total = local
                continue
            total = np.zeros((len(space.dofs), count, count)) if total is None else total
            if is_whole:
                total += local
            elif local.shape[1] == count:
                total[patch.cells] += local
            else:
                nodes = lagrange(space.mesh.dim, space.order).facet_nodes[patch.local]
                entries = (patch.cells[:, None, None] * count + nodes[:, :, None]) * count + nodes[:, None]
                np.add.at(total.reshape(-1), entries.ravel(), local.ravel())
        return cls(space, np.zeros((len(space.dofs), count, count)) if total is None else total)

    @property
    def T(self) -> "CellMatrix":
        return CellMatrix(self.space, self.local.mT, None if self.border is None else self.border.T.tocsr())

    def __add__(self, other: "CellMatrix") -> "CellMatrix":
        border = None if self.border is None else self.border + other.border
        return CellMatrix(self.space, self.local + other.local, border)

    def __sub__(self, other: "CellMatrix") -> "CellMatrix":
        return self + -1 * other

    def __rmul__(self, factor: complex) -> "CellMatrix":
        return CellMatrix(self.space, factor * self.local, None if self.border is None else factor * self.border)

    def __matmul__(self, u: Array) -> Array:
        by_cell = self.local @ u[self.space.dofs].reshape(*self.space.dofs.shape, -1)
        product = self.space.summed(by_cell).reshape(-1, *u.shape[1:])
        return product if self.border is None else self.border @ u + self._padded(product, len(u))

    @staticmethod
    def _padded(values: Array, size: int) -> Array:
        return np.concatenate([values, np.zeros((size - len(values), *values.shape[1:]))])

    def diagonal(self) -> Array:
        own = self.space.summed(np.einsum("eii->ei", self.local)[..., None])[:, 0]
        return own if self.border is None else self.border.diagonal() + self._padded(own, self.border.shape[0])

    def assembled(self) -> sparse.csr_array:
        dofs = self.space.dofs.astype(np.int32)
        rows, columns = (
            np.broadcast_to(index, self.local.shape).ravel() for index in (dofs[:, :, None], dofs[:, None])
        )
        shape = (self.space.size,) * 2 if self.border is None else self.border.shape
        own = sparse.coo_array((self.local.ravel(), (rows, columns)), shape=shape).tocsr()
        return own if self.border is None else own + self.border
