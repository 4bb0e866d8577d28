"""Quadrature rules with positive weights, as barycentric points.

A negative weight could make a mass matrix indefinite, and some of scikit-fem's own rules have one.
"""

from contextlib import suppress
from functools import cache

import numpy as np
from skfem.quadrature import get_quadrature
from skfem.refdom import RefTri

from finfem.arrays import Array


def cell_rule(dim: int, order: int) -> tuple[Array, Array]:
    """Exact for a product of two basis functions, with a margin for curved cells and varying coefficients."""
    # In three dimensions each further degree is dear, and the gradients' product needs two less than that.
    return rule(dim, max(2 * order - 1, 5) if dim == 3 else 2 * order + {0: 0, 1: 5, 2: 2}[dim])


@cache
def rule(dim: int, degree: int) -> tuple[Array, Array]:
    for symmetric in (degree, degree + 1) if dim == 2 else ():
        with suppress(NotImplementedError):
            X, weights = get_quadrature(RefTri, symmetric)
            points = np.column_stack([1 - X.sum(axis=0), *X])
            if weights.min() > 0 and points.min() > 0:
                return points, weights
    # Gauss-Jacobi rules on a cube, collapsed into the simplex one dimension at a time.
    points, weights = np.ones((1, 1)), np.ones(1)
    for power in range(dim):
        roots, factors = _gauss_jacobi(degree // 2 + 1, power)
        height = (roots + 1) / 2
        points = np.vstack([np.column_stack([points * (1 - s), np.full(len(points), s)]) for s in height])
        weights = np.outer(factors / 2 ** (power + 1), weights).ravel()
    return points, weights


def _gauss_jacobi(count: int, power: int) -> tuple[Array, Array]:
    if not power:
        return np.polynomial.legendre.leggauss(count)
    # Importing this takes longer than most solves, and rods and plates rarely need it.
    from scipy.special import roots_jacobi

    return roots_jacobi(count, power, 0)
