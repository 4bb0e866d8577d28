"""Summing local vectors and matrices into global ones.

A small matrix is kept dense, because most fins need only a few hundred unknowns.
"""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from scipy import sparse

from finfem.model.values import Array

Matrix: TypeAlias = Array | sparse.csr_array
DENSE = 420
"""Up to this many unknowns, the bookkeeping of a sparse matrix costs more than its zeros would."""


def gather_vector(blocks: Iterable[tuple[Array, Array]], size: int) -> Array:
    parts = [np.bincount(dofs.ravel(), local.ravel(), size) for dofs, local in blocks if dofs.size]
    return sum(parts[1:], parts[0]) if parts else np.zeros(size)


def gather_matrix(blocks: Iterable[tuple[Array, Array, Array]], size: int) -> Matrix:
    # Terms on the same patch are added while they are still local.
    merged: dict[tuple[int, int], tuple[Array, Array, Array]] = {}
    for rows, columns, local in blocks:
        key = id(rows), id(columns)
        merged[key] = rows, columns, merged[key][2] + local if key in merged else local
    if size <= DENSE:
        entries = ((rows[:, :, None] * size + columns[:, None, :], local) for rows, columns, local in merged.values())
        return gather_vector(entries, size * size).reshape(size, size)
    total = sparse.csr_array((size, size))
    while merged:
        rows, columns, local = merged.popitem()[1]
        at = (
            np.broadcast_to(index.astype(np.int32), local.shape).ravel()
            for index in (rows[:, :, None], columns[:, None, :])
        )
        part = sparse.coo_array((local.ravel(), tuple(at)), shape=(size, size)).tocsr()
        total = total + part if total.nnz else part
    return total
