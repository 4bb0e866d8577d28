"""A matrix that is kept as its cells' local matrices, and never assembled.

At a high order the local matrices take hardly more room than their sum, and summing them into a sparse matrix would
cost as much as factorising them does.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from finfem.fem.spaces.patch import Patch
from finfem.fem.spaces.space import Space
from finfem.meshing.cells.simplex import lagrange
from finfem.model.inputs.values import Array


@dataclass(frozen=True, eq=False)
class CellMatrix:
    """`local` has a matrix for each cell of the space."""

    space: Space
    local: Array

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

    def __add__(self, other: "CellMatrix") -> "CellMatrix":
        return replace(self, local=self.local + other.local)

    def __sub__(self, other: "CellMatrix") -> "CellMatrix":
        return replace(self, local=self.local - other.local)

    def __rmul__(self, factor: complex) -> "CellMatrix":
        return replace(self, local=factor * self.local)

    def __matmul__(self, u: Array) -> Array:
        by_cell = self.local @ u[self.space.dofs].reshape(*self.space.dofs.shape, -1)
        return self.space.summed(by_cell).reshape(u.shape)

    def diagonal(self) -> Array:
        return self.space.summed(np.einsum("eii->ei", self.local)[..., None])[:, 0]

    def assembled(self) -> sparse.csr_array:
        dofs = self.space.dofs.astype(np.int32)
        rows, columns = (
            np.broadcast_to(index, self.local.shape).ravel() for index in (dofs[:, :, None], dofs[:, None])
        )
        return sparse.coo_array((self.local.ravel(), (rows, columns)), shape=(self.space.size,) * 2).tocsr()
