"""Nested dissection: halving a mesh again and again, each time where few facets are cut.

A fin is thin and a heat sink is a comb, so a cut across one of the axes is nearly as good as any.
"""

from functools import lru_cache

import numpy as np

from finfem.arrays import Array
from finfem.meshing.cells.mesh import Mesh

LEAST_SHARE = 0.25
"""The smaller half has at least this share of a part's cells. A narrow neck is worth some imbalance."""


@lru_cache(maxsize=4)
def dissected(mesh: Mesh, most_cells: int) -> Array:
    """Return each cell's part. The parts 2n and 2n + 1 are the halves of n, and the whole mesh is 1.

    All are equally deep: one that is small enough already goes whole into its first half.
    """
    middles = mesh.points[mesh.cells].mean(axis=1)
    ranks = middles.argsort(axis=0, kind="stable").argsort(axis=0).T
    neighbours = mesh.neighbours
    parts = np.ones(len(mesh.cells), dtype=np.int64)
    while True:
        _, part, sizes = np.unique(parts, return_inverse=True, return_counts=True)
        if sizes.max() <= most_cells:
            return parts
        in_one_part = part[neighbours[0]] == part[neighbours[1]]
        neighbours = neighbours[:, in_one_part]
        in_second_half = _second_halves(part, sizes, neighbours, ranks)
        is_too_large = sizes > most_cells
        parts = 2 * parts + (in_second_half & is_too_large[part])


def _second_halves(part: Array, sizes: Array, neighbours: Array, ranks: Array) -> Array:
    """Return whether each cell lies beyond the cheapest cut of its part, across any axis.

    The cells stand in a row, part after part and within each part along an axis, and a cut may follow any of them.
    One that crosses n facets and has the share s of its part before it costs (n + 1)/(s·(1 − s)).

    Args:
        part: Each cell's part, numbered from 0.
        sizes: The number of cells in each part.
        neighbours: The two cells of each facet within a part.
        ranks: For each axis, each cell's rank along it.
    """
    count = len(part)
    row = np.arange(count)
    starts = np.cumsum(sizes) - sizes
    share = (row + 1 - starts.repeat(sizes)) / sizes.repeat(sizes)
    is_balanced = abs(share - 0.5) <= 0.5 - LEAST_SHARE
    balance = np.where(is_balanced, share * (1 - share), 1e-9)  # So any other cut is far dearer.

    best_cost = np.full(len(sizes), np.inf)
    in_second_half = np.zeros(count, dtype=bool)
    for rank in ranks:
        place = np.empty(count, dtype=int)
        place[np.argsort(part * count + rank)] = row
        cost = (_facets_cut(place, neighbours) + 1) / balance
        least_cost = np.minimum.reduceat(cost, starts)
        is_cheapest = cost == least_cost.repeat(sizes)
        cut = np.minimum.reduceat(np.where(is_cheapest, row, count), starts)

        is_better = least_cost < best_cost
        in_second_half = np.where(is_better[part], place > cut[part], in_second_half)
        best_cost = np.minimum(best_cost, least_cost)
    return in_second_half


def _facets_cut(place: Array, neighbours: Array) -> Array:
    """Return how many facets a cut after each place in a row of cells would cross. `place` has each cell's."""
    first, last = np.sort(place[neighbours], axis=0)
    opened = np.bincount(first, minlength=len(place))
    closed = np.bincount(last, minlength=len(place))
    return np.cumsum(opened - closed)
