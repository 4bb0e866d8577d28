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
    neighbours, count = mesh.neighbours, len(mesh.cells)
    middles = mesh.points[mesh.cells].mean(axis=1)
    ranks = middles.argsort(axis=0, kind="stable").argsort(axis=0).T
    parts = np.ones(count, dtype=np.int64)
    while True:
        _, part, sizes = np.unique(parts, return_inverse=True, return_counts=True)
        if sizes.max() <= most_cells:
            return parts
        neighbours = neighbours[:, part[neighbours[0]] == part[neighbours[1]]]
        # With each part's cells in a row along an axis, a cut may follow any of them.
        starts = np.cumsum(sizes) - sizes
        share = (np.arange(1, count + 1) - starts.repeat(sizes)) / sizes.repeat(sizes)
        balance = np.where(abs(share - 0.5) <= 0.5 - LEAST_SHARE, share * (1 - share), 1e-9)
        best, in_second = np.full(len(sizes), np.inf), np.zeros(count, dtype=bool)
        for rank in ranks:
            place = np.empty(count, dtype=int)
            place[np.argsort(part * count + rank)] = np.arange(count)
            first, last = np.sort(place[neighbours], axis=0)
            facets_cut = np.cumsum(np.bincount(first, minlength=count) - np.bincount(last, minlength=count))
            cost = (facets_cut + 1) / balance
            least = np.minimum.reduceat(cost, starts)
            cut = np.minimum.reduceat(np.where(cost == least.repeat(sizes), np.arange(count), count), starts)
            in_second = np.where((least < best)[part], place > cut[part], in_second)
            best = np.minimum(best, least)
        parts = 2 * parts + (in_second & (sizes > most_cells)[part])
