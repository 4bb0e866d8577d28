"""A system of discrete equations: blocks of unknowns, and the terms that couple them.

It sums the terms into a residual and a Jacobian, and chooses the linear solver. That is all that the solvers see.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy import sparse

from finfem.arrays import Array
from finfem.fem.blocks import Block, FieldBlock, Scaling
from finfem.fem.scale import Scale
from finfem.fem.solvers import linear
from finfem.fem.solvers.bordered import bordered
from finfem.fem.solvers.linear import Solve
from finfem.fem.solvers.substructures import Substructures
from finfem.fem.spaces.assembly import DENSE, Matrix, as_sparse, gather_matrix, gather_vector
from finfem.fem.spaces.cell_matrix import CellMatrix
from finfem.fem.spaces.patch import Patch
from finfem.fem.spaces.space import Space
from finfem.fem.terms import Integral, InTime, KinkedTerm, RateTerm, SharpTerm, StoredTerm, Structure, Term
from finfem.meshing.cells.simplex import interpolation

MOST_BORDER = 2000
"""A border's solver may keep a field for each of its unknowns, so more of them go into one sparse matrix."""
DENSE_WITH_KINKS = 200
"""Every iteration at a kink has a new matrix, so a sparse one pays from fewer unknowns on."""


@dataclass(frozen=True, eq=False)
class State:
    """The unknowns at one time, and the rate dH/dt at which each one's equation stores."""

    u: Array
    t: float = 0.0
    storing: Array | float = 0.0
    rate: Array | None = None
    """The rates du/dt, if a term asks for them."""
    greatest: Mapping[int, float] | None = None
    """In time, the greatest value so far of each degree of freedom that its block has `tracked`."""


class System:
    """The equations d/dt H(u) + R(u, t) = 0 for the `free` unknowns. The `fixed` ones have Dirichlet conditions.

    R is the sum of the `terms`, and H that of the `storage`. The first block is a field on the main mesh.
    """

    has_wide_contrast = False
    """Whether the rounding of the matrix in a stiff part can outweigh the whole residual in a soft one."""
    is_isotropic = True
    """Whether the unknowns are coupled alike in all directions, as the smoothing of multigrid needs."""

    def __init__(
        self, blocks: Sequence[Block], terms: Sequence[Term], storage: Sequence[StoredTerm], scale: Scale
    ) -> None:
        self.blocks, self.terms, self.storage, self.scale = blocks, terms, storage, scale
        self.size = max(block.span.stop for block in blocks)
        prescribed = (dofs for block in blocks for dofs, _ in block.prescribed(0.0))
        self._conditions_at = gather_vector(((dofs, np.ones(dofs.shape)) for dofs in prescribed), self.size)
        self.free, self.fixed = np.flatnonzero(self._conditions_at == 0), np.flatnonzero(self._conditions_at)
        self.primary = np.zeros(self.size, dtype=bool)
        for block in blocks:
            self.primary[block.span] = block.scaling is Scaling.PRIMARY
        self.self_scaled = [block for block in blocks if block.scaling is Scaling.OWN]

        self.nonlinear, self.timed = any(term.nonlinear for term in terms), any(term.timed for term in terms)
        self.constant_jacobian = not self.nonlinear and all(term.in_time < InTime.JACOBIAN for term in terms)
        self.is_linear_in_time = self.constant_jacobian and not any(term.nonlinear for term in storage)
        """Whether the Jacobian and the mass are both constant."""
        self.has_kinks = any(isinstance(term, KinkedTerm) for term in storage)
        self.is_curved = self.nonlinear or any(term.nonlinear and not isinstance(term, KinkedTerm) for term in storage)
        self.symmetric = all(term.structure is Structure.SYMMETRIC for term in [*terms, *storage])
        self.potentials = [term.nodal for term in terms if isinstance(term, SharpTerm) and term.nodal]
        self.stored_potentials = [term.nodal for term in storage if isinstance(term, SharpTerm) and term.nodal]

        self._space = cast(FieldBlock, blocks[0]).space
        self._is_one_field = self.size == self._space.size
        # In a solid it pays to keep the field's own solver, and to treat a few further unknowns as a border.
        self._is_bordered = self._space.mesh.dim == 3 and 0 < self.size - self._space.size <= MOST_BORDER
        self._is_bordered &= not any(isinstance(block, FieldBlock) for block in blocks[1:])
        self._by_cell = (self._is_one_field or self._is_bordered) and self._space.size > DENSE
        self._by_cell &= all(term.structure is not Structure.GENERAL for term in terms) and not self.has_kinks
        self._band = linear.Band()
        self._substructures: dict[bytes, Substructures] = {}

    def audit(self, u: Array, t: float) -> None:
        """Refuse a state at which the data are impossible. The time steps call this after each step."""

    def matrix_of(self, terms: Iterable[Term], u: Array, t: float, picard: bool = False) -> Matrix:
        """Return the sum of these terms' Jacobians, or of Picard's matrices."""
        parts = ((term, part) for term in terms for part in (term.picard_matrix if picard else term.jacobian)(u, t))
        if not self._by_cell:
            return gather_matrix((part for _, part in parts), self.size, DENSE_WITH_KINKS if self.has_kinks else DENSE)
        others = list[tuple[Array, Array, Array]]()

        def within_cells() -> Iterator[tuple[Patch, Array]]:
            for term, (rows, columns, local) in parts:
                if isinstance(term, Integral) and rows is term.patch.dofs and columns is term.patch.dofs:
                    yield term.patch, local
                else:
                    others.append((rows, columns, local))

        matrix = CellMatrix.of(self._space, within_cells())
        return replace(matrix, border=as_sparse(gather_matrix(others, self.size))) if self._is_bordered else matrix

    def _vector_of(self, terms: Iterable[Term], u: Array, t: float) -> Array:
        return gather_vector((part for term in terms for part in term.residual(u, t)), self.size)

    @cached_property
    def _affine(self) -> tuple[Matrix, Array, list[Term]]:
        """The terms that are linear and constant in time, as a matrix and a vector; and the other terms."""
        simple, zero = [term for term in self.terms if not (term.nonlinear or term.timed)], np.zeros(self.size)
        load = self._vector_of(simple, zero, 0.0)
        return self.matrix_of(simple, zero, 0.0), load, [term for term in self.terms if term not in simple]

    def residual(self, u: Array, t: float) -> Array:
        matrix, load, others = self._affine
        return matrix @ u + load + self._vector_of(others, u, t)

    def careful_residual(self, u: Array, t: float) -> Array:
        """Return the residual, summed term by term if the matrix's rounding could show in it."""
        return self._vector_of(self.terms, u, t) if self.has_wide_contrast else self.residual(u, t)

    def jacobian(self, u: Array, t: float) -> Matrix:
        matrix, _, others = self._affine
        return matrix + self.matrix_of(others, u, t) if others else matrix

    @property
    def suits_picard(self) -> bool:
        """Whether coefficients are all that keep the problem from being linear and symmetric."""
        others = [term for term in self.terms if term.structure is not Structure.QUASILINEAR]
        return self.nonlinear and all(term.structure is Structure.SYMMETRIC and not term.nonlinear for term in others)

    def picard_solver(self, u: Array, t: float, free: Array) -> Solve:
        """Return the solver of Picard's matrix, in which the coefficients are frozen at this state."""
        matrix, _, others = self._affine
        return self.solver(matrix + self.matrix_of(others, u, t, picard=True), free, symmetric=self.suits_picard)

    @property
    def rate_terms(self) -> list[RateTerm]:
        return [term for term in self.terms if isinstance(term, RateTerm) and term.has_rates]

    @property
    def sharp_terms(self) -> list[SharpTerm]:
        return [term for term in self.terms if isinstance(term, SharpTerm) and term.is_sharp]

    def capacity(self, u: Array) -> Matrix:
        """Return the derivative of the stored quantity H."""
        varying = [term for term in self.storage if term.nonlinear]
        return self._constant_capacity + self.matrix_of(varying, u, 0.0) if varying else self._constant_capacity

    @cached_property
    def _constant_capacity(self) -> Matrix:
        return self.matrix_of((term for term in self.storage if not term.nonlinear), np.zeros(self.size), 0.0)

    def mass(self, u: Array, t: float = 0.0) -> Matrix:
        """Return the derivative of the equations by du/dt."""
        own = [part for term in self.rate_terms for part in term.mass(u, t)]
        return self.capacity(u) + gather_matrix(own, self.size) if own else self.capacity(u)

    def shifted(self, u: Array, t: float, shift: float) -> Matrix:
        """Return the Jacobian plus `shift` times the mass, which is the matrix of an implicit step."""
        return cast(Matrix, cast(Any, self.jacobian(u, t)) + shift * self.mass(u, t))

    def own_storing(self, u: Array, t: float, rate: Array) -> Array:
        """Return what the terms that have rates add to the residual."""
        return gather_vector((part for term in self.rate_terms for part in term.storing(u, t, rate)), self.size)

    def stored(self, start: Array, u: Array) -> Array:
        """Return H(u) − H(start)."""
        varying = (part for term in self.storage if term.nonlinear for part in term.change(start, u))
        return self._constant_capacity @ (u - start) + gather_vector(varying, self.size)

    def advanced(self, u: Array, free: Array, step: Array, linearised_at: Array, in_time: bool = False) -> Array:
        """Return u after a step of Newton's method, which is taken in the antiderivative of any sharp property."""
        change = np.zeros(self.size)
        change[free] = step
        result = u + change
        for nodal in [*self.potentials, *self.stored_potentials * in_time]:
            moved = nodal.unknowns(nodal.values(u) + nodal.slopes(linearised_at) * change)
            result[nodal.dofs] = np.where(change[nodal.dofs] != 0, moved, u[nodal.dofs])
        return result

    def with_prescribed(self, u: Array, t: float) -> Array:
        """Return a copy with the Dirichlet values. Where two conditions meet, that is their mean."""
        sums = gather_vector((part for block in self.blocks for part in block.prescribed(t)), self.size)
        u = u.copy()
        u[self.fixed] = sums[self.fixed] / self._conditions_at[self.fixed]
        return u

    def uniform(self, value: float, t: float = 0.0) -> Array:
        """Return the primary field at one value, and every other block at its first guess."""
        u = np.empty(self.size)
        for block in self.blocks:
            u[block.span] = value - self.scale.reference if block.scaling is Scaling.PRIMARY else block.first_guess(t)
        return u

    def prolong(self, other: "System", u: Array) -> Array:
        """Return, at this order, the unknowns u of the same problem and meshes at another."""
        result = np.zeros(self.size)
        for block, same in zip(self.blocks, other.blocks, strict=True):
            block.transfer(same, u, result)
        return result

    def prolong_potentials(self, other: "System", u: Array) -> Array:
        """Do as `prolong` does, but where a property is sharp, keep its antiderivative the same polynomial."""
        result = self.prolong(other, u)
        for nodal, same in zip(self.potentials, other.potentials, strict=False):
            result[nodal.dofs] = nodal.unknowns(self.prolong(other, same.values(u)))
        return result

    def solver(
        self, matrix: Matrix, free: Array | None = None, guess: Array | None = None, symmetric: bool = False
    ) -> Solve:
        """Return a solver for the free unknowns that suits the system's size. `guess` is near its first solution."""
        free, symmetric = self.free if free is None else free, symmetric or self.symmetric
        if isinstance(matrix, CellMatrix) and matrix.border is not None:
            field, others = np.split(free, [np.searchsorted(free, self._space.size)])
            if not len(field):
                return linear.factorise(matrix.border, free)
            symmetric = {term.structure for term in [*self.terms, *self.storage]} <= {
                Structure.SYMMETRIC,
                Structure.BORDERED,
            }
            return bordered(
                self._solver(replace(matrix, border=None), field, None, symmetric), matrix.border, field, others
            )
        return self._solver(matrix, free, guess, symmetric)

    def _solver(self, matrix: Matrix, free: Array, guess: Array | None, symmetric: bool) -> Solve:
        # Smoothing fails on coupled blocks, and time steps use their factors many times.
        suits_multigrid = (self._is_one_field or self._by_cell) and not self.storage
        suits_multigrid &= self.is_isotropic
        if isinstance(matrix, CellMatrix):
            if free.tobytes() not in self._substructures:
                self._substructures[free.tobytes()] = Substructures(self._space, free)
            order = self._substructures[free.tobytes()]
            if len(free) and (order.stored <= linear.MOST_STORED or not suits_multigrid):
                return order.factorise(matrix.local, symmetric)
            matrix = matrix.assembled()
        if len(free) <= linear.DIRECT[self._space.mesh.dim] or not suits_multigrid:
            return (symmetric and self._band.factorise(matrix, free)) or linear.factorise(matrix, free, symmetric)
        return linear.multigrid(matrix, free, _from_vertices(self._space, self.free), symmetric, guess)


def _from_vertices(space: Space, free: Array) -> Matrix:
    """Return the interpolation from the free vertices to all the degrees of freedom."""
    dofs, dim = space.dofs, space.mesh.dim
    _, first = np.unique(dofs, return_index=True)
    cell, node = np.divmod(first, dofs.shape[1])
    weights = interpolation(dim, 1, space.order)[node].ravel()
    vertices = dofs[cell, : dim + 1].ravel().astype(np.int32)
    matrix = sparse.csr_array((weights, vertices, np.arange(0, len(weights) + 1, dim + 1, dtype=np.int32)))
    matrix.eliminate_zeros()
    return matrix[:, free[free < matrix.shape[1]]]
