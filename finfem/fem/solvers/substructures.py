"""A direct solver by static condensation, applied again and again.

Each cell's interior unknowns are condensed out. Then groups of cells are assembled and their interiors are, and then
pairs of groups, up to the whole mesh. That is the multifrontal method on a nested dissection. All its arithmetic is
LAPACK's on dense blocks, and no sparse matrix is formed.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.errors import SolverError
from finfem.fem.solvers.elimination import LU, Cholesky, Indefinite
from finfem.fem.spaces.space import Space
from finfem.meshing.cells.dissection import dissected

GROUP_UNKNOWNS = {1: 100, 2: 200, 3: 250}
"""By dimension, about how many a first group has. Smaller groups save arithmetic, and cost more calls of Python."""
BAND = 96


class Front(NamedTuple):
    """A group's unknowns, by their places in the order of elimination: its `own`, and those of its `rim`."""

    own: slice
    rim: Array
    cells: Array | None
    """If it is a first group."""
    halves: list[tuple[int, Array]]
    """Otherwise their numbers among the fronts, and where each one's rim lies in this front."""

    @property
    def interior(self) -> int:
        return self.own.stop - self.own.start

    @property
    def size(self) -> int:
        return self.interior + len(self.rim)


class Substructures:
    """The order in which a space's `free` unknowns are eliminated. It serves any matrix on that space.

    All the held unknowns share one last place, which is never eliminated and has the value 0.
    """

    def __init__(self, space: Space, free: Array) -> None:
        self.space, self.free, dim = space, free, space.mesh.dim
        is_free = np.zeros(space.size, dtype=bool)
        is_free[free] = True
        self.on_facets = space.dofs.shape[1] - space.components * math.comb(space.order - 1, dim)
        if not is_free[space.dofs[:, self.on_facets :]].all():
            self.on_facets = space.dofs.shape[1]
        self.shared, self.inner = space.dofs[:, : self.on_facets], space.dofs[:, self.on_facets :]
        is_free[self.inner] = False
        self.count = int(is_free.sum())
        groups = dissected(space.mesh, max(4, GROUP_UNKNOWNS[dim] * len(space.dofs) // max(self.count, 1)))

        # An unknown is eliminated in the smallest part that has all its cells.
        first, last = np.full(space.size, groups.max()), np.zeros(space.size, dtype=groups.dtype)
        np.minimum.at(first, self.shared.ravel(), groups.repeat(self.on_facets))
        np.maximum.at(last, self.shared.ravel(), groups.repeat(self.on_facets))
        candidates = np.flatnonzero(is_free)
        heights = np.frexp(first[candidates] ^ last[candidates])[1]
        order = np.lexsort((first[candidates] >> heights, heights))
        self.in_order = candidates[order]
        place = np.full(space.size, self.count)
        place[self.in_order] = np.arange(self.count)
        self.fronts: list[Front] = []
        self._find_fronts(groups, place[self.shared], np.bincount(heights, minlength=int(groups[0]).bit_length()))

    def _find_fronts(self, groups: Array, places: Array, counts_by_height: Array) -> None:
        """Level by level. A key stands for a part and a place, so sorted keys list each front's unknowns in order."""
        base = self.count + 1
        keys, position = np.unique(groups[:, None] * base + places, return_inverse=True)
        # Every front has the place of the held unknowns, so that no rim is empty.
        keys, position = _with_last_places(keys, position.reshape(places.shape), base)
        self.positions = position - np.searchsorted(keys, groups * base)[:, None]
        """The place of each cell's unknowns within its first group."""
        cells = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.unique(groups, return_counts=True)[1])[:-1])
        halves: list[list[tuple[int, Array]]] = [[] for _ in cells]
        start = 0
        for height, done in enumerate(np.cumsum(counts_by_height).tolist()):
            parts, unknowns = np.divmod(keys, base)
            starts = np.flatnonzero(np.diff(parts, prepend=0))
            stays = unknowns >= done
            rim_sizes, ends = np.add.reduceat(stays.astype(int), starts), [*starts[1:].tolist(), len(keys)]
            keys, position = np.unique((parts[stays] >> 1) * base + unknowns[stays], return_inverse=True)
            position -= np.searchsorted(keys, (parts[stays] >> 1) * base)
            wholes: dict[int, list[tuple[int, Array]]] = {}
            for i, (low, high, size, taken) in enumerate(
                zip(starts.tolist(), ends, rim_sizes.tolist(), np.cumsum(rim_sizes).tolist(), strict=True)
            ):
                if height and len(halves[i]) == 1 and high - low == size:
                    [(number, _)] = halves[i]
                else:
                    number, own = len(self.fronts), slice(start, start := start + high - low - size)
                    self.fronts.append(
                        Front(own, unknowns[high - size : high], None if height else cells[i], halves[i])
                    )
                wholes.setdefault(int(parts[low]) >> 1, []).append((number, position[taken - size : taken]))
            halves = list(wholes.values())

    @property
    def stored(self) -> int:
        """The numbers in a symmetric matrix's factors."""
        return sum(front.interior * front.size for front in self.fronts)

    def factorise(self, local: Array, symmetric: bool) -> Callable[[Array], Array]:
        """A function that applies the inverse, to a vector on the free unknowns or to columns."""
        shared, inner = slice(0, self.on_facets), slice(self.on_facets, None)
        inverses, responses, couplings = local[:, :0, :0], local[:, :0], local[:, :, :0]
        if self.inner.size:
            try:
                inverses = np.linalg.inv(local[:, inner, inner])
            except np.linalg.LinAlgError:
                raise SolverError("the equations are singular") from None
            responses, couplings = inverses @ local[:, inner, shared], np.ascontiguousarray(local[:, shared, inner])

        def condensed(cells: Array) -> Array:
            """Group by group, since fresh memory for all the cells at once costs more than the arithmetic."""
            own = local[cells, shared, shared]
            if self.inner.size:
                own -= couplings[cells] @ responses[cells]
            return own

        try:
            steps = self._eliminate(
                condensed, local.dtype, Cholesky if symmetric and not np.iscomplexobj(local) else LU
            )
        except Indefinite:
            steps = self._eliminate(condensed, local.dtype, LU)
        dtype = local.dtype

        def solve(right: Array) -> Array:
            u = np.zeros((self.space.size, right.size // len(right)), dtype=np.result_type(dtype, right))
            u[self.free] = right.reshape(len(right), -1)
            within_cells = inverses @ u[self.inner]
            if self.inner.size:
                loads = np.zeros((*self.space.dofs.shape, u.shape[1]), dtype=u.dtype)
                loads[:, shared] = couplings @ within_cells
                u -= self.space.summed(loads)
            x = np.vstack([u[self.in_order], 0 * u[:1]])
            for front, step in steps:
                x[front.own] = own = step.forward(x[front.own])
                x[front.rim] -= step.coupling @ own
            x[-1] = u[:] = 0
            for front, step in reversed(steps):
                x[front.own] = step.backward(x[front.own], x[front.rim])
            u[self.in_order] = x[:-1]
            u[self.inner] = within_cells - responses @ u[self.shared]
            return u[self.free].reshape(right.shape)

        return solve

    def _eliminate(
        self, local: Callable[[Array], Array], dtype: np.dtype, method: type[Cholesky] | type[LU]
    ) -> list[tuple[Front, Cholesky | LU]]:
        steps, complements = list[tuple[Front, Cholesky | LU]](), dict[int, Array]()
        for number, front in enumerate(self.fronts):
            size = front.size
            matrix = np.zeros((size, size), dtype=dtype)
            if front.cells is not None:
                at = self.positions[front.cells]
                np.add.at(matrix.reshape(-1), (at[:, :, None] * size + at[:, None]).ravel(), local(front.cells).ravel())
            for half, at in front.halves:
                _extend_add(matrix, at, complements.pop(half), upper=method is Cholesky)
            if front.interior:
                step, matrix = method.of(matrix, front.interior)
                steps.append((front, step))
            complements[number] = matrix
        return steps


def _extend_add(matrix: Array, at: Array, complement: Array, upper: bool) -> None:
    """Add to the rows and columns `at`, which ascend. Bands of rows keep the indices in the processor's cache."""
    for start in range(0, len(at), BAND):
        rows, first = slice(start, start + BAND), start * upper
        places = at[rows, None] * len(matrix) + at[first:]
        np.add.at(matrix.reshape(-1), places.ravel(), complement[rows, first:].ravel())


def _with_last_places(keys: Array, positions: Array, base: int) -> tuple[Array, Array]:
    parts = keys // base
    last = (parts * base + base - 1)[np.diff(parts, append=parts[-1] + 1) > 0]
    more = np.sort(np.append(keys, last[keys[np.searchsorted(keys, last, side="right") - 1] != last]))
    return more, np.searchsorted(more, keys)[positions]
