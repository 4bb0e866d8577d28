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
        self.dim = dim
        self.degree = degree
        rule_order = degree + 2
        in_the_cell = self._weighted_moments(dim, rule_order)
        on_a_facet = self._weighted_moments(dim - 1, rule_order)
        through_facets = [on_a_facet.T @ outflow for outflow in self._outflows(rule_order)]
        self.losses = np.vstack([in_the_cell.T @ self._convergence(rule_order), *through_facets])

    def _vectors(self, points: Array) -> Array:
        """Return the functions at barycentric points, in the shape (axis, point, function)."""
        scalar = lagrange(self.dim, self.degree)
        values = scalar.values(points)
        position = points.T[1:, :, None]
        along_axes = [axis[:, None, None] * values for axis in np.eye(self.dim)]
        # The functions of the facet opposite the origin are enough to span what the position adds.
        radial = position * values[:, scalar.facet_nodes[0]]
        return np.concatenate([*along_axes, radial], axis=2)

    def _vectors_on(self, patch: Patch) -> Array:
        points, _ = cell_rule(self.dim, patch.rule_order)
        return self._vectors(points)

    def _convergence(self, rule_order: int) -> Array:
        """Return minus the functions' divergences at the points of a cell's rule, in the shape (point, function)."""
        points, _ = cell_rule(self.dim, rule_order)
        scalar = lagrange(self.dim, self.degree)
        outer = scalar.facet_nodes[0]
        slopes = scalar.gradients(points)
        position = points.T[1:, :, None]
        of_the_radial = self.dim * scalar.values(points)[:, outer] + (position * slopes[..., outer]).sum(axis=0)
        return -np.hstack([*slopes, of_the_radial])

    def _outflows(self, rule_order: int) -> list[Array]:
        """Return for each facet the functions' outflows at the points of its rule."""
        on_a_facet, _ = cell_rule(self.dim - 1, rule_order)
        normals = np.vstack([np.ones(self.dim), -np.eye(self.dim)])
        outflows = []
        for facet, normal in enumerate(normals):
            points = np.insert(on_a_facet, facet, 0.0, axis=1)
            outflows.append(np.tensordot(normal, self._vectors(points), 1))
        return outflows

    def moments(self, dim: int, rule_order: int) -> Array:
        """Return orthonormal polynomials of the degree, on a cell or a facet, at the points of a rule."""
        scalar = lagrange(dim, self.degree)
        exact_points, weights = cell_rule(dim, self.degree + 2)
        values = scalar.values(exact_points)
        factor = np.linalg.cholesky(values.T * weights @ values)
        points, _ = cell_rule(dim, rule_order)
        return np.linalg.solve(factor, scalar.values(points).T).T

    def _weighted_moments(self, dim: int, rule_order: int) -> Array:
        _, weights = cell_rule(dim, rule_order)
        return weights[:, None] * self.moments(dim, rule_order)

    @staticmethod
    def weights(patch: Patch) -> Array:
        """Return the weights of a patch's rule on the reference cell or facet."""
        _, weights = cell_rule(patch.dim, patch.rule_order)
        return weights

    def _piola(self, patch: Patch) -> Array:
        """Return Piola's maps J/|det J|, in the shape (cell, point, axis, reference axis)."""
        jacobians = np.linalg.inv(patch.inverse.transpose(2, 3, 1, 0))
        return jacobians * (self.weights(patch) / patch.dx)[..., None, None]

    def mass(self, patch: Patch, factors: Array) -> Array:
        """Return the cells' matrices of ∫ σ·factors·τ, with a factor for each axis."""
        maps = self._piola(patch)
        metrics = np.einsum("eqar,aeq,eqas->eqrs", maps, factors * patch.dx, maps)
        by_point = self._vectors_on(patch).transpose(1, 0, 2)
        functions = by_point.shape[2]
        tests = by_point.reshape(-1, functions).T
        return np.array([tests @ (metric @ by_point).reshape(-1, functions) for metric in metrics])

    def at(self, patch: Patch, coefficients: Array) -> Array:
        """Return a field at the points of all cells, in the shape (axis, cell, point)."""
        on_the_reference_cell = coefficients @ self._vectors_on(patch).mT
        return np.einsum("eqar,req->aeq", self._piola(patch), on_the_reference_cell)

    def lost(self, patch: Patch, coefficients: Array) -> Array:
        """Return a field's convergence at the points of some cells, or its outflow at those of some facets."""
        of_items = coefficients[patch.cells]
        if patch.local is None:
            on_the_reference_cell = of_items @ self._convergence(patch.rule_order).T
        else:
            outflows = np.array(self._outflows(patch.rule_order))[patch.local]
            on_the_reference_cell = np.einsum("eqn,en->eq", outflows, of_items)
        return on_the_reference_cell * self.weights(patch) / patch.dx


raviart_thomas = cache(RaviartThomas)
