"""Summing local vectors and matrices into global ones.

A small matrix is kept dense, because most fins need only a few hundred unknowns.
"""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from scipy import sparse

from finfem.arrays import Array
from finfem.fem.spaces.cell_matrix import CellMatrix

Matrix: TypeAlias = Array | sparse.csr_array | CellMatrix
DENSE = 420
"""Up to this many unknowns, the bookkeeping of a sparse matrix costs more than its zeros would."""


def gather_vector(blocks: Iterable[tuple[Array, Array]], size: int) -> Array:
    parts = [np.bincount(dofs.ravel(), local.ravel(), size) for dofs, local in blocks if dofs.size]
    return sum(parts[1:], parts[0]) if parts else np.zeros(size)


def gather_matrix(
    blocks: Iterable[tuple[Array, Array, Array]], size: int, most_dense: int = DENSE
) -> Array | sparse.csr_array:
    # Terms on the same patch are added while they are still local.
    merged: dict[tuple[int, int], tuple[Array, Array, Array]] = {}
    for rows, columns, local in blocks:
        key = id(rows), id(columns)
        merged[key] = rows, columns, merged[key][2] + local if key in merged else local
    if size <= most_dense:
        entries = ((rows[:, :, None] * size + columns[:, None, :], local) for rows, columns, local in merged.values())
        return gather_vector(entries, size * size).reshape(size, size)
    total, pending = sparse.csr_array((size, size)), list[tuple[Array, ...]]()
    while merged:
        rows, columns, local = merged.popitem()[1]
        indices = (
            np.broadcast_to(index.astype(np.int32), local.shape) for index in (rows[:, :, None], columns[:, None, :])
        )
        pending.append((local.ravel(), *(index.ravel() for index in indices)))
        # Small blocks are converted together, to save time, and large ones singly, to save memory.
        if not merged or sum(len(block[0]) for block in pending) > 10**6:
            values, *at = pending[0] if len(pending) == 1 else map(np.concatenate, zip(*pending, strict=True))
            part, pending = sparse.coo_array((values, tuple(at)), shape=(size, size)).tocsr(), []
            total = total + part if total.nnz else part
    return total


def as_sparse(matrix: Matrix) -> sparse.csr_array:
    return matrix.assembled() if isinstance(matrix, CellMatrix) else sparse.csr_array(matrix)
