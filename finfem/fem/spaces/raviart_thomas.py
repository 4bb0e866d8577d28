"""The Raviart-Thomas element on a line, a triangle or a tetrahedron: vectors whose normal part can be continuous.

Piola's map takes it to a curved cell, and keeps the flow through each facet and out of each part of the cell.
"""

from functools import cache

import numpy as np

from finfem.arrays import Array
from finfem.fem.spaces.patch import Patch
from finfem.fem.spaces.quadrature import cell_rule
from finfem.meshing.cells.simplex import lagrange


class RaviartThomas:
    """All vectors of polynomials of a `degree`, and the position times each polynomial of that degree.

    `losses` takes the coefficients to the moments of what the field loses: first its convergence within the cell, and
    then its outflow through each facet.
    """

    def __init__(self, dim: int, degree: int) -> None:
        self.dim, self.degree = dim, degree
        tests = [dim, *[dim - 1] * (dim + 1)]
        rules = [cell_rule(own, degree + 2)[1][:, None] * self.moments(own, degree + 2) for own in tests]
        self.losses = np.vstack([rule.T @ loss for rule, loss in zip(rules, self._losses(degree + 2), strict=True)])

    def _tabulated(self, points: Array) -> tuple[Array, Array]:
        """Return the vectors in the shape (axis, point, function), and their divergences."""
        scalar, position = lagrange(self.dim, self.degree), points.T[1:, :, None]
        values, slopes, outer = scalar.values(points), scalar.gradients(points), scalar.facet_nodes[0]
        vectors = [*(axis[:, None, None] * values for axis in np.eye(self.dim)), position * values[:, outer]]
        of_the_last = self.dim * values[:, outer] + (position * slopes[..., outer]).sum(axis=0)
        return np.concatenate(vectors, axis=2), np.hstack([*slopes, of_the_last])

    def _losses(self, rule_order: int) -> list[Array]:
        """Return the convergence at the points of the cell's rule, and the outflow at those of each facet's."""
        normals, on_a_facet = np.vstack([np.ones(self.dim), -np.eye(self.dim)]), cell_rule(self.dim - 1, rule_order)[0]
        vectors = (self._tabulated(np.insert(on_a_facet, i, 0.0, axis=1))[0] for i in range(self.dim + 1))
        outflows = (np.tensordot(normal, own, 1) for normal, own in zip(normals, vectors, strict=True))
        return [-self._tabulated(cell_rule(self.dim, rule_order)[0])[1], *outflows]

    def moments(self, dim: int, rule_order: int) -> Array:
        """Return orthonormal polynomials of the degree, on a cell or a facet, at the points of a rule."""
        scalar, (points, weights) = lagrange(dim, self.degree), cell_rule(dim, self.degree + 2)
        factor = np.linalg.cholesky(scalar.values(points).T * weights @ scalar.values(points))
        return np.linalg.solve(factor, scalar.values(cell_rule(dim, rule_order)[0]).T).T

    @staticmethod
    def weights(patch: Patch) -> Array:
        return cell_rule(patch.dim, patch.rule_order)[1]

    def _piola(self, patch: Patch) -> Array:
        """Return the maps in the shape (cell, point, axis, reference axis)."""
        return np.linalg.inv(patch.inverse.transpose(2, 3, 1, 0)) * (self.weights(patch) / patch.dx)[..., None, None]

    def mass(self, patch: Patch, factors: Array) -> Array:
        """Return the cells' matrices of ∫ σ·factors·τ, with a factor for each axis."""
        maps, vectors = self._piola(patch), self._tabulated(cell_rule(self.dim, patch.rule_order)[0])[0]
        metric, size = np.einsum("eqar,aeq,eqas->eqrs", maps, factors * patch.dx, maps), vectors.shape[2]
        by_point = vectors.transpose(1, 0, 2)
        return np.array([by_point.reshape(-1, size).T @ (own @ by_point).reshape(-1, size) for own in metric])

    def at(self, patch: Patch, coefficients: Array) -> Array:
        """Return a field at the points of all cells, in the shape (axis, cell, point)."""
        vectors = self._tabulated(cell_rule(self.dim, patch.rule_order)[0])[0]
        return np.einsum("eqar,req->aeq", self._piola(patch), coefficients @ vectors.mT)

    def lost(self, patch: Patch, coefficients: Array) -> Array:
        """Return a field's convergence at the points of some cells, or its outflow at those of some facets."""
        inner, *outer = self._losses(patch.rule_order)
        own = coefficients[patch.cells]
        reference = own @ inner.T if patch.local is None else np.einsum("eqn,en->eq", np.array(outer)[patch.local], own)
        return reference * self.weights(patch) / patch.dx


raviart_thomas = cache(RaviartThomas)
