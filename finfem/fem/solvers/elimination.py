"""Eliminating the first unknowns of a dense matrix: the interior of a substructure, which leaves its rim.

[A  B]        The Schur complement D − C·A⁻¹·B is the rim's matrix.
[C  D]        `forward` and `coupling` carry a load to the rim, and `backward` recovers the interior from it.
"""

from collections.abc import Callable
from dataclasses import dataclass

from scipy.linalg import get_lapack_funcs
from scipy.linalg.blas import dsyrk, dtrsm
from scipy.linalg.lapack import dpotrf, dtrtrs

from finfem.arrays import Array
from finfem.errors import SolverError


class Indefinite(Exception):
    """Cholesky's method has met a pivot that is not positive."""


@dataclass(frozen=True, eq=False)
class Cholesky:
    """The interior's factor L, and its coupling to the rim, BᵀL⁻ᵀ."""

    factor: Array
    coupling: Array

    @classmethod
    def of(cls, matrix: Array, interior: int) -> tuple["Cholesky", Array]:
        """Eliminate, and return the Schur complement too. Of that and the matrix, only the upper triangle counts."""
        factor, failed = dpotrf(matrix[:interior, :interior].T, lower=True, clean=False)
        if failed:
            raise Indefinite
        coupling = dtrsm(1.0, factor, matrix[:interior, interior:].T, side=1, lower=True, trans_a=True)
        return cls(factor, coupling), dsyrk(-1.0, coupling, 1.0, matrix[interior:, interior:].T, lower=True).T

    def forward(self, own: Array) -> Array:
        return dtrtrs(self.factor, own, lower=True)[0]

    def backward(self, own: Array, rim: Array) -> Array:
        return dtrtrs(self.factor, own - self.coupling.T @ rim, lower=True, trans=1)[0]


@dataclass(frozen=True, eq=False)
class LU:
    """The inverse of the interior A, the rim's coupling to it, and its `response` to the rim, A⁻¹B."""

    forward: Callable[[Array], Array]
    coupling: Array
    response: Array

    @classmethod
    def of(cls, matrix: Array, interior: int) -> tuple["LU", Array]:
        getrf, getrs = get_lapack_funcs(("getrf", "getrs"), (matrix,))
        factors, pivots, failed = getrf(matrix[:interior, :interior])
        if failed:
            raise SolverError("the equations are singular")
        coupling, response = (
            matrix[interior:, :interior].copy(),
            getrs(factors, pivots, matrix[:interior, interior:])[0],
        )
        eliminated = cls(lambda right: getrs(factors, pivots, right)[0], coupling, response)
        return eliminated, matrix[interior:, interior:] - coupling @ response

    def backward(self, own: Array, rim: Array) -> Array:
        return own - self.response @ rim
