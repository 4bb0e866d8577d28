"""Empirical cubature: a few of a fine rule's points, with positive weights that integrate given products as it does.

A nonlinear term is evaluated at every quadrature point. So a reduced basis saves time only with a reduced rule.
"""

from typing import NamedTuple

import numpy as np

from finfem.arrays import Array

EXACT = 1e-9
"""A rule's points still do if it misses its integrals by less than this."""
EXHAUSTED = 1e-13
"""A product with less than this share of the largest one's square norm is rounding."""


class Cubature(NamedTuple):
    """Some `points` of a fine rule with their `weights`, and the `pivots` that say which products they integrate."""

    points: Array
    weights: Array
    pivots: list[int]


def whole_rule(weights: Array) -> Cubature:
    """Return the fine rule itself."""
    return Cubature(np.arange(len(weights)), weights, [])


def empirical_cubature(
    functions: Array, exact: Array, weights: Array, count: int, like: Cubature | None = None
) -> Cubature:
    """Return a rule with at most `count` points.

    The `functions` have the shape (point, function), and the size of each is its importance. The rule is exact for a
    constant, for the `exact` integrands, and for the largest products of two functions. It has the points of a `like`
    one if they will do, so that it changes smoothly with the functions.
    """
    # Importing this takes longer than most solves do, and only reduced bases need it.
    from scipy.optimize import nnls

    if like:
        candidates = like.points
        given_pivots = like.pivots
        is_worth_reducing = bool(like.pivots)
    else:
        candidates = np.arange(len(weights))
        given_pivots = []
        # To find more than a third of the points would take longer than they save.
        is_worth_reducing = len(weights) > 3 * count
    if not is_worth_reducing:
        return whole_rule(weights)

    roots = np.sqrt(weights / weights.sum())
    products, pivots = _largest_products(functions, roots, count - 1 - exact.shape[1], given_pivots)
    integrands = np.column_stack([roots, roots[:, None] * exact, *products])
    basis = np.linalg.qr(integrands).Q.T
    # The fine rule solves these equations. Lawson and Hanson's method finds a solution with one point for each.
    factors, missed = nnls(basis[:, candidates], basis @ roots, maxiter=30 * count)
    if like and not (missed < EXACT and factors.all()):
        return empirical_cubature(functions, exact, weights, count)
    is_used = factors > 0
    points = candidates[is_used]
    return Cubature(points, factors[is_used] * roots[points] * weights.sum(), pivots)


def _largest_products(functions: Array, roots: Array, count: int, given: list[int]) -> tuple[Array, list[int]]:
    """Return combinations that span the largest products, each times the `roots` of the weights, and their pivots.

    They are the first columns of the pivoted Cholesky factor of the products' Gram matrix over the points. That
    matrix is the square of the functions' own, so the products are never formed. Any `given` pivots are kept.
    """
    diagonal = ((functions**2).sum(axis=1) * roots) ** 2
    least = EXHAUSTED * diagonal.max()
    if given:
        count = len(given)
        least *= 1e-2  # A given pivot that was just large enough must not drop out by a small change.

    factor = np.zeros((count, len(roots)))
    pivots = []
    for rank in range(count):
        pivot = given[rank] if given else int(diagonal.argmax())
        if diagonal[pivot] <= least:
            break
        column = (functions @ functions[pivot]) ** 2 * roots * roots[pivot]
        factor[rank] = (column - factor[:rank, pivot] @ factor[:rank]) / np.sqrt(diagonal[pivot])
        diagonal -= factor[rank] ** 2
        pivots.append(pivot)
    return factor[: len(pivots)], pivots


def with_exact_products(values: Array, weights: Array, products: Array) -> Array:
    """Return the nearest values at a rule's points, with which it gives these exact integrals of their products.

    Gradients vary too much for a few points. This makes a stiffness with a constant coefficient exact all the same.
    It is the orthogonal Procrustes problem, and needs as many points as functions.
    """
    eigenvalues, vectors = np.linalg.eigh(products)
    is_significant = eigenvalues > EXHAUSTED * eigenvalues[-1] * len(products)
    square_root = (vectors[:, is_significant] * np.sqrt(eigenvalues[is_significant])).T
    roots_of_weights = np.sqrt(weights)[:, None]
    left, _, right = np.linalg.svd(roots_of_weights * values @ square_root.T, full_matrices=False)
    return left @ right @ square_root / roots_of_weights
