"""Global matrices and their solvers: dense when small, sparse LU when moderate, multigrid when large.

Each returns a function that applies the inverse, so that callers need not know which was chosen.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.linalg.lapack import dpbtrf, dpbtrs, dpotrf, dpotrs
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import LinearOperator, bicgstab, cg, splu

from finfem.arrays import Array
from finfem.errors import SolverError
from finfem.fem.spaces.assembly import Matrix, as_sparse

Solve = Callable[[Array], Array]

DIRECT = {1: np.inf, 2: 300_000, 3: 40_000}
"""The most unknowns for which LU beats multigrid, by dimension."""
MOST_IN_A_BAND, WIDEST_BAND = 30_000, 250
"""Beyond so many unknowns, or such a width, a sparse solver's order saves more than its bookkeeping costs."""
MOST_STORED = 250_000_000
"""Numbers in the factors of `Substructures`: 2 GB. Only a thick solid has more, and there multigrid does well."""


def factorise(matrix: Matrix, free: Array, symmetric: bool = False) -> Solve:
    """A solver for the rows and columns `free`."""
    if not len(free):
        return lambda right: right
    if isinstance(matrix, np.ndarray):
        block = matrix.take(free, axis=0).take(free, axis=1)
        if symmetric and not np.iscomplexobj(block):
            factor, indefinite = dpotrf(block.T, lower=True, clean=False, overwrite_a=True)
            if not indefinite:
                return lambda right: dpotrs(factor, right, lower=True)[0]
            return factorise(matrix, free)
        getrf, getrs = get_lapack_funcs(("getrf", "getrs"), (block,))
        factors, pivots, failed = getrf(block.T, overwrite_a=True)
        if failed:
            raise SolverError("the equations are singular")
        return lambda right: getrs(factors, pivots, right, trans=1)[0]
    block = as_sparse(matrix)[free][:, free]
    # Equal diagonals let SuperLU keep its fill-reducing order while it still pivots where it must.
    diagonal = abs(block.diagonal())
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.median(diagonal) or 1.0))
    block = block.tocsc()
    block.data *= scale[block.indices] * np.repeat(scale, np.diff(block.indptr))
    try:
        factors = splu(
            block,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=1e-3,
            panel_size=4,
            relax=2,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        raise SolverError("the equations are singular") from None
    return lambda right: (scale * factors.solve((scale * right.T).T).T).T


class Band:
    """Cholesky's method within a narrow band, for one system's sparse matrices, which share their order of unknowns.

    On a few thousand unknowns of a plane mesh it takes a fifth of the time of a general sparse solver.
    """

    def __init__(self) -> None:
        self._order: Array | None = None

    def factorise(self, matrix: Matrix, free: Array) -> Solve | None:
        """Return None if the band is too wide, or the matrix is not positive definite."""
        if not isinstance(matrix, sparse.csr_array) or np.iscomplexobj(matrix) or not 0 < len(free) < MOST_IN_A_BAND:
            return None
        if self._order is None:
            self._order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
        place, is_free = np.full(len(self._order), -1), np.zeros(len(self._order), dtype=bool)
        is_free[free] = True
        place[self._order[is_free[self._order]]] = np.arange(len(free))
        rows, columns = place.repeat(np.diff(matrix.indptr)), place[matrix.indices]
        kept = (rows >= columns) & (columns >= 0)
        rows, columns = rows[kept] - columns[kept], columns[kept]
        if (width := int(rows.max()) + 1) > WIDEST_BAND:
            return None
        band = np.zeros((width, len(free)), order="F")
        band[rows, columns] = matrix.data[kept]
        factor, failed = dpbtrf(band, lower=True, overwrite_ab=True)
        to, back = np.argsort(place[free]), place[free]
        return None if failed else lambda right: dpbtrs(factor, right[to], lower=True)[0][back]


def multigrid(matrix: Matrix, free: Array, coarse: Matrix, symmetric: bool, guess: Array | None) -> Solve:
    """A Krylov solver, preconditioned by Gauss-Seidel on the high order and algebraic multigrid on linear elements.

    `coarse` interpolates from the linear elements. Where the iteration stalls, as it can on very flat cells, LU
    takes over.
    """
    import pyamg
    from pyamg.relaxation.relaxation import gauss_seidel

    block = sparse.csr_matrix(as_sparse(matrix)[free][:, free])
    restrict = sparse.csr_matrix(as_sparse(coarse)[free].T)
    linear = sparse.csr_matrix(restrict @ (block @ restrict.T))
    cycle = pyamg.smoothed_aggregation_solver(linear, max_coarse=30_000, coarse_solver="splu").aspreconditioner()
    direct: list[Solve] = []

    def precondition(right: Array) -> Array:
        x = np.zeros_like(right)
        gauss_seidel(block, x, right, sweep="forward")
        x += restrict.T @ (cycle @ (restrict @ (right - block @ x)))
        gauss_seidel(block, x, right, sweep="backward")
        return x

    def solve(right: Array) -> Array:
        nonlocal guess
        if right.ndim == 1 and not direct:
            size = np.linalg.norm(right) or 1.0
            preconditioner = LinearOperator(block.shape, precondition, dtype=float)
            start, guess = None if guess is None else guess / size, None
            x, failed = (cg if symmetric else bicgstab)(
                block, right / size, start, rtol=1e-11, maxiter=400, M=preconditioner
            )
            if not failed:
                return x * size
        if not direct:
            direct.append(factorise(block, np.arange(len(free))))
        return direct[0](right)

    return solve
