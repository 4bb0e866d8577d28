"""Quadrature of an integrand that may have a step, a kink or a narrow peak, on pieces of a patch's items.

A piece is sampled at its Gauss points and all over its outline. What a polynomial fit leaves of those samples is the
doubt of its integral. Unlike the difference of two rules, that cannot vanish by chance. Doubtful pieces are halved.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from skfem import DiscreteField

from finfem.arrays import Array, Numbers
from finfem.fem.spaces.maps import away_from_zero, inverted
from finfem.fem.spaces.patch import Patch
from finfem.fem.spaces.quadrature import rule
from finfem.meshing.cells.mesh import determinant
from finfem.meshing.cells.simplex import lagrange


class Effort(NamedTuple):
    """How the items of one dimension are sampled.

    Attributes:
        degree: That of the Gauss rule.
        lattice: The order of the Lagrange nodes that are sampled too. They reach the piece's outline.
        fit: The degree of the polynomial that is fitted to all the samples.
        across: Before any sampling, pieces are halved until the mesh is so many of them across.
        aim: The share of ∫|f| that may stay in doubt.
        budget: The most pieces that are made for the sake of their doubt.
        doubt: That of a piece's mean for a unit misfit. It is about twice what steps along planes were seen to need.
    """

    degree: int
    lattice: int
    fit: int
    across: int
    aim: float
    budget: int
    doubt: float


EFFORTS = {
    1: Effort(degree=15, lattice=8, fit=9, across=128, aim=1e-11, budget=4000, doubt=0.2),
    2: Effort(degree=12, lattice=6, fit=7, across=12, aim=1e-9, budget=20_000, doubt=0.25),
    3: Effort(degree=7, lattice=4, fit=5, across=3, aim=3e-5, budget=8000, doubt=0.5),
}
MOST_HALVINGS = 36
"""A piece is then 1e-11 of its cell, and its points can hardly be told apart."""
MOST_FIRST_PIECES = 3000
"""Halving for size alone stops at so many pieces, which a slender mesh would pass."""
INSET = 1e-9
"""The outline is sampled this share inside, so that a step along a cell's edge is not taken for one within it."""
ROUGH = 0.2
"""Two more degrees leave more than this share of the misfit of a step or a kink, and less of a smooth integrand's."""
BATCH = 500
"""So many pieces are sampled at a time, which keeps the arrays small."""


class _Sampling(NamedTuple):
    """The barycentric `points` of a piece, of which the first are Gauss's and have the `weights`.

    The columns of `misfits` span what the fit leaves of the samples, and those of `coarse_misfits` what a fit of two
    degrees less leaves.
    """

    points: Array
    weights: Array
    misfits: Array
    coarse_misfits: Array


@cache
def _sampling(dim: int) -> _Sampling:
    effort = EFFORTS[dim]
    gauss_points, weights = rule(dim, effort.degree)
    lattice = (1 - INSET) * lagrange(dim, effort.lattice).nodes + INSET / (dim + 1)
    points = np.vstack([gauss_points, lattice])

    def beyond(degree: int) -> Array:
        basis = lagrange(dim, degree)
        return np.linalg.svd(basis.values(points))[0][:, basis.size :]

    return _Sampling(points, weights, beyond(effort.fit), beyond(effort.fit - 2))


@cache
def _at_the_samples(dim: int, order: int) -> Array:
    return lagrange(dim, order).values(_sampling(dim).points).T


@cache
def _halves(dim: int) -> Array:
    """The barycentric corners of the equal simplices that a simplex falls into when its edges are halved."""
    quadratic = lagrange(dim, 2)
    return quadratic.nodes[quadratic.lattice]


@cache
def _to_the_halves(dim: int, order: int) -> Array:
    """The matrices from a simplex's nodal values to those of each of its halves."""
    basis = lagrange(dim, order)
    return basis.values(basis.nodes @ _halves(dim)).transpose(0, 2, 1)


class Pieces:
    """Simplices within the items of a patch. Arrays of their samples have the shape (..., piece, point).

    Attributes:
        items: The item of each.
        corners: Those of each, in the barycentric coordinates of its cell.
        shares: The share of its item that each is, on the reference cell.
        nodal: The position's components and then the fields, each with its derivatives by the cell's reference
            coordinates, as polynomials on each piece. Its shape is (quantity, 1 + reference axis, piece, node).
    """

    def __init__(self, patch: Patch, items: Array, corners: Array, shares: Array, nodal: Array) -> None:
        self.patch = patch
        self.items = items
        self.corners = corners
        self.shares = shares
        self.nodal = nodal
        self.order = max(patch.order, patch.mesh.degree)

    @classmethod
    def of(cls, patch: Patch, fields: Array) -> "Pieces":
        """Return the whole items of a patch that has gradients. Each row of `fields` has the unknowns of one."""
        mesh = patch.mesh
        corners = np.eye(mesh.dim + 1)
        if patch.local is not None:
            corners = np.delete(corners, patch.local[0], axis=0)
        nodes = lagrange(patch.dim, max(patch.order, mesh.degree)).nodes @ corners

        def with_derivatives(of_cells: Array, order: int) -> Array:
            basis = lagrange(mesh.dim, order)
            table = np.concatenate([basis.values(nodes)[None], basis.gradients(nodes)])
            # Working from one node's value keeps the digits of a small cell, and of a nearly uniform field.
            first = of_cells[..., :1]
            nodal = (of_cells - first)[:, None] @ table.transpose(0, 2, 1)
            nodal[:, 0] += first
            return nodal

        positions = with_derivatives(mesh.nodes[patch.cells].transpose(2, 0, 1), mesh.degree)
        nodal = np.concatenate([positions, with_derivatives(fields[:, patch.dofs], patch.order)])
        count = len(patch.cells)
        return cls(patch, np.arange(count), np.tile(corners, (count, 1, 1)), np.ones(count), nodal)

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, which: Array | slice) -> "Pieces":
        return Pieces(self.patch, self.items[which], self.corners[which], self.shares[which], self.nodal[:, :, which])

    def halved(self) -> "Pieces":
        halves = _halves(self.patch.dim)
        count = len(halves)
        corners = np.concatenate([half @ self.corners for half in halves])
        nodal = np.concatenate([self.nodal @ matrix for matrix in _to_the_halves(self.patch.dim, self.order)], axis=2)
        return Pieces(self.patch, np.tile(self.items, count), corners, np.tile(self.shares / count, count), nodal)

    def small_enough(self) -> list["Pieces"]:
        """Return the pieces, halved so far that a narrow peak does not fall between the samples."""
        mesh = self.patch.mesh
        longest = mesh.size / EFFORTS[self.patch.dim].across
        small: list[Pieces] = []
        pieces = self
        while True:
            is_large = np.ptp(pieces.nodal[: mesh.dim, 0], axis=-1).max(axis=0) > longest
            if not 0 < is_large.sum() * 2**self.patch.dim <= MOST_FIRST_PIECES:
                return [*small, pieces]
            small.append(pieces[~is_large])
            pieces = pieces[is_large].halved()

    @classmethod
    def joined(cls, groups: list["Pieces"]) -> "Pieces":
        if len(groups) == 1:
            return groups[0]
        return cls(
            groups[0].patch,
            np.concatenate([group.items for group in groups]),
            np.concatenate([group.corners for group in groups]),
            np.concatenate([group.shares for group in groups]),
            np.concatenate([group.nodal for group in groups], axis=2),
        )


class Samples:
    """The geometry and the fields at the sample points of some pieces.

    Attributes:
        cells: The cell of each piece.
        x: The positions.
        geometry: What a form finds in `w`.
        measure: The length, area or volume for each unit of a rule's weights.
    """

    def __init__(self, pieces: Pieces) -> None:
        patch = pieces.patch
        dim = patch.mesh.dim
        self.cells = patch.cells[pieces.items]
        self._table = _at_the_samples(patch.dim, pieces.order)
        self._fields = pieces.nodal[dim:]
        mapped = pieces.nodal[:dim] @ self._table
        self.x = mapped[:, 0]
        self._tangents = mapped[:, 1:].swapaxes(0, 1)
        jacobian = determinant(self._tangents)
        self._divisor = jacobian if patch.mesh.folded is None else away_from_zero(jacobian)
        self.measure = abs(jacobian) * pieces.shares[:, None]
        self.geometry = {"x": self.x}
        if patch.local is not None:
            # The barycentric coordinate of the opposite vertex falls outwards, by 1 over the cell's height.
            facet = patch.local[0]
            outward = -self._inverse[:, facet - 1] if facet else self._inverse.sum(axis=1)
            steepness = np.linalg.norm(outward, axis=0)
            self.geometry["n"] = outward / steepness
            self.measure *= steepness

    @cached_property
    def _inverse(self) -> Array:
        return inverted(self._tangents, self._divisor)

    def field(self, row: int, offset: float = 0.0) -> DiscreteField:
        """Return one of the pieces' fields, as a form takes it. The `offset` is added to its values."""
        sampled = self._fields[row] @ self._table
        return DiscreteField(sampled[0] + offset, np.einsum("areq,req->aeq", self._inverse, sampled[1:]))


Sampled: TypeAlias = Callable[[Samples], Numbers]
"""An integrand."""


class Settled(NamedTuple):
    """Pieces that are halved no further, with their `items` and `corners`, and the `doubt` of their integral.

    `terms` has each one's integrand times its weight, at each Gauss point.
    """

    items: Array
    corners: Array
    terms: Array
    doubt: float

    def moments(self, patch: Patch) -> Iterator[tuple[Array, Array]]:
        """Yield unknowns of the patch, and the integrals of the integrand times their functions."""
        basis = lagrange(patch.mesh.dim, patch.order)
        gauss_points = _sampling(patch.dim).points[: self.terms.shape[1]]
        for start in range(0, len(self.items), BATCH):
            batch = slice(start, start + BATCH)
            functions = basis.values(gauss_points @ self.corners[batch])
            yield patch.dofs[self.items[batch]], np.einsum("eq,eqi->ei", self.terms[batch], functions)


def _terms_and_misfits(pieces: Pieces, integrand: Sampled) -> tuple[Array, Array]:
    """Return the terms of each piece's Gauss rule, and its misfit, as a vector whose norm is the doubt of their sum."""
    dim = pieces.patch.dim
    effort = EFFORTS[dim]
    sampling = _sampling(dim)
    values = np.empty((len(pieces), len(sampling.points)))
    with np.errstate(all="ignore"):
        for start in range(0, len(pieces), BATCH):
            batch = slice(start, start + BATCH)
            samples = Samples(pieces[batch])
            values[batch] = np.asarray(integrand(samples)) * samples.measure
        misfits = values @ sampling.misfits
        fall = np.linalg.norm(misfits, axis=1) / np.linalg.norm(values @ sampling.coarse_misfits, axis=1)
        # A smooth integrand's misfit goes on falling, up to the degree of the rule.
        further_fall = np.minimum(fall / ROUGH, 1.0) ** ((effort.degree - effort.fit) / 2)
        misfits *= effort.doubt / math.factorial(dim) * further_fall[:, None]
    terms = values[:, : len(sampling.weights)] * sampling.weights
    # An integrand may have no value on the outline, as a root or a logarithm may not.
    return terms, np.where(np.isfinite(misfits), misfits, 0.0)


def _doubt_of_all(misfits: Array) -> float:
    """Return the doubt of the sum over some pieces.

    Their errors add up where a step cuts them all alike, and mostly cancel where it does not. So do their misfits.
    """
    if_alike = np.linalg.norm(misfits.sum(axis=0))
    if_random = np.linalg.norm(misfits)
    return float(if_alike + if_random)


def settled_pieces(patch: Patch, fields: Array, integrand: Sampled) -> Iterator[Settled]:
    """Yield pieces that fill a patch, and on which the integral is within the aim, or as near as the budget allows."""
    effort = EFFORTS[patch.dim]
    pieces = Pieces.joined(Pieces.of(patch, fields).small_enough())
    first_count = len(pieces)
    halves = 2**patch.dim
    budget = effort.budget
    settled_size = 0.0
    for halvings in range(MOST_HALVINGS + 1):
        terms, misfits = _terms_and_misfits(pieces, integrand)
        doubts = np.linalg.norm(misfits, axis=1)
        sizes = abs(terms).sum(axis=1)
        allowed = effort.aim * (settled_size + sizes.sum())
        count = min(int((doubts > allowed / first_count).sum()), budget // halves)
        if halvings == MOST_HALVINGS or _doubt_of_all(misfits) <= allowed:
            count = 0
        worst, others = np.split(np.argsort(-doubts), [count])
        yield Settled(pieces.items[others], pieces.corners[others], terms[others], _doubt_of_all(misfits[others]))
        if not count:
            return
        settled_size += sizes[others].sum()
        budget -= count * halves
        pieces = pieces[worst].halved()
