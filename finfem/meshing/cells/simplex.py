"""Lagrange polynomials of any order on the reference point, line, triangle and tetrahedron.

The same polynomials describe the fields and the cells' shapes. Their tables are made once and cached.
"""

import itertools
import math
from functools import cache, cached_property

import numpy as np

from finfem.arrays import Array

# Vertices, edges, faces and the interior, in the order in which scikit-fem numbers their unknowns.
ENTITIES = {
    0: ["0"],
    1: ["0", "1", "01"],
    2: ["0", "1", "2", "01", "12", "02", "012"],
    3: ["0", "1", "2", "3", "01", "12", "02", "03", "13", "23", "012", "013", "023", "123", "0123"],
}


@cache
def lobatto(order: int) -> Array:
    """The Gauss-Lobatto points on [0, 1]."""
    if order == 0:
        return np.array([0.5])
    inner = np.sort(np.polynomial.Legendre.basis(order).deriv().roots().real)
    return np.concatenate([[0.0], (inner - inner[::-1]) / 4 + 0.5, [1.0]])


@cache
def _node(index: tuple[int, ...]) -> Array:
    """A weighted mean of the like nodes on the facets. It keeps high orders well conditioned and faces matching."""
    if len(index) == 1:
        return np.ones(1)
    order = sum(index)
    weights = np.array([lobatto(order)[order - count] for count in index])
    on_facets = [np.insert(_node(index[:i] + index[i + 1 :]), i, 0.0) for i in range(len(index))]
    return weights @ np.array(on_facets) / weights.sum()


@cache
def edge_ends(dim: int) -> tuple[Array, Array]:
    """The lower and the higher local vertex of each edge."""
    first, second = np.array(list(itertools.combinations(range(dim + 1), 2))).T
    return first, second


@cache
def facet_corners(dim: int) -> Array:
    """The local vertices of each facet. Facet j lies opposite vertex j."""
    return np.array([[i for i in range(dim + 1) if i != j] for j in range(dim + 1)])


@cache
def entity_corners(dim: int, entity_dim: int) -> Array:
    return np.array([list(map(int, entity)) for entity in ENTITIES[dim] if len(entity) == entity_dim + 1])


@cache
def facets_by_opposite_vertex(dim: int) -> Array:
    """Where each facet stands among the entities of its dimension."""
    return np.array([entity_corners(dim, dim - 1).tolist().index(corners) for corners in facet_corners(dim).tolist()])


class Lagrange:
    """A nodal basis. Points are barycentric coordinates along the last axis.

    Nodes on an edge or face are ordered by its vertices, so two cells agree on them only if both list their
    vertices in ascending order. `Mesh` guarantees that.
    """

    def __init__(self, dim: int, order: int) -> None:
        self.dim, self.order = dim, order
        every = [index for index in itertools.product(range(order + 1), repeat=dim + 1) if sum(index) == order]

        def entity(index: tuple[int, ...]) -> int:
            return ENTITIES[dim].index("".join(str(i) for i, count in enumerate(index) if count))

        every.reverse()
        self._order_of = {index: i for i, index in enumerate(sorted(every, key=entity))}
        self.indices = np.array(list(self._order_of))
        self.nodes = np.array([_node(index) for index in self._order_of])
        self.size = len(self.nodes)
        # The detour through Bernstein polynomials keeps the inverse accurate.
        multinomial = np.array([math.factorial(order) / math.prod(map(math.factorial, i)) for i in self._order_of])
        self._coefficients = multinomial[:, None] * np.linalg.inv(self._powers(self.nodes, self.indices) * multinomial)

    def _powers(self, points: Array, exponents: Array) -> Array:
        powers = np.ones((*points.shape, self.order + 1))
        np.cumprod(np.broadcast_to(points[..., None], (*points.shape, self.order)), axis=-1, out=powers[..., 1:])
        return math.prod(
            (powers[..., i, exponents[:, i]] for i in range(1, self.dim + 1)), start=powers[..., 0, exponents[:, 0]]
        )

    def values(self, points: Array) -> Array:
        """Return the basis functions at the points, along a new last axis."""
        return self._powers(points, self.indices) @ self._coefficients

    def gradients(self, points: Array) -> Array:
        """By the reference coordinates, which are the barycentric ones but the first. Shape (dim, ..., size)."""
        steps = np.eye(self.dim + 1, dtype=int)
        partial = np.array([self._powers(points, np.maximum(self.indices - s, 0)) * (self.indices @ s) for s in steps])
        return (partial[1:] - partial[0]) @ self._coefficients

    def position(self, index: Array) -> int:
        return self._order_of[tuple(index)]

    @cached_property
    def facet_nodes(self) -> Array:
        """The nodes on each facet, in the order of the facet's own basis."""
        trace = lagrange(self.dim - 1, self.order).indices
        return np.array([[self.position(np.insert(index, j, 0)) for index in trace] for j in range(self.dim + 1)])

    @cached_property
    def lattice(self) -> Array:
        """Straight simplices between the nodes, which together fill the cell, for drawing."""
        simplices = []
        for corner in itertools.product(range(self.order), repeat=self.dim):
            for steps in itertools.permutations(np.eye(self.dim, dtype=int)):
                path = np.cumsum([corner, *steps], axis=0)
                indices = -np.diff(path, axis=1, prepend=self.order, append=0)
                if (indices >= 0).all():
                    turn = 1 if np.linalg.det(indices[1:, 1:] - indices[0, 1:]) > 0 else -1
                    simplices.append([self.position(index) for index in [*indices[:2][::turn], *indices[2:]]])
        return np.array(simplices)


@cache
def lagrange(dim: int, order: int) -> Lagrange:
    return Lagrange(dim, order)


@cache
def interpolation(dim: int, source: int, target: int) -> Array:
    """The matrix from nodal values of one order to those of another."""
    return lagrange(dim, source).values(lagrange(dim, target).nodes)


@cache
def nodal_gradients(dim: int, source: int, target: int) -> Array:
    return lagrange(dim, source).gradients(lagrange(dim, target).nodes)


@cache
def blending(order: int) -> Array:
    """How far a triangle's nodes move when the inner nodes of an edge do. Shape (facet, node, edge node).

    The shift s(1 − s)·φ(s) of the edge ab is continued as λa·λb·φ((1 + λb − λa)/2). It is as smooth as the edge,
    which a high order needs and Gmsh's own placing of inner nodes does not give.
    """
    nodes, inner = lagrange(2, order).nodes, lobatto(order)[1:-1]
    basis = np.linalg.inv(np.vander(inner - 0.5)) / (inner * (1 - inner))
    ends = (nodes[:, corners].T for corners in facet_corners(2))
    return np.array([(a * b)[:, None] * np.vander((b - a) / 2, len(inner)) @ basis for a, b in ends])
