"""Operations on rows of vertex numbers, which need no geometry."""

import numpy as np

from finfem.arrays import Array
from finfem.meshing.cells.simplex import facet_corners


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
