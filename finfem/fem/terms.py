"""The terms of the discrete equations, as the system and the solvers see them.

A term may read any unknowns and add to any equations, and that is all that coupling is.
"""

from collections.abc import Iterator
from typing import Protocol, TypeAlias

import numpy as np

from finfem.arrays import Array

Vectors: TypeAlias = Iterator[tuple[Array, Array]]
"""The degrees of freedom of each item, and the local vectors."""
Matrices: TypeAlias = Iterator[tuple[Array, Array, Array]]
"""The degrees of freedom of the rows and of the columns, and the local matrices."""


class Potential(Protocol):
    """A rising function of some unknowns, the `dofs`, and its slope away from any peak."""

    dofs: Array
    usual_slope: float

    def values(self, u: Array) -> Array: ...

    def slopes(self, u: Array) -> Array: ...

    def unknowns(self, values: Array) -> Array:
        """Return the inverse, for the `dofs` alone."""


class Term:
    """A contribution to the residual and its Jacobian. Its flags let the solvers skip work that it does not need."""

    nonlinear = False
    timed = False
    """Whether its residual depends on the time."""
    timed_jacobian = False
    symmetric = True
    has_load = True
    """Whether its residual can differ from zero where all unknowns are zero."""
    is_cellwise = False
    """Whether it couples only the unknowns of one cell, and can be eliminated there with no pivoting across cells."""
    couples = False
    """Whether it is cellwise and symmetric in the main field alone, and otherwise joins that to other blocks."""
    suits_multigrid = True
    suits_picard = False
    """Whether it is nonlinear only in a coefficient, so that its symmetric `picard_matrix` is near its Jacobian."""
    has_rates = False
    """Whether it has a part in du/dt, which `storing` and `mass` give."""
    has_kinks = False
    """Whether it is linear in pieces, as a latent heat is. It is then lumped at the nodes."""
    nodal: "Potential | None" = None
    """An antiderivative in which it is nearly linear. Newton's method then takes its steps in that."""

    @property
    def is_sharp(self) -> bool:
        """Whether a coefficient has a narrow feature in the unknown, which a step could pass over."""
        return False

    def residual(self, u: Array, t: float) -> Vectors:
        raise NotImplementedError

    def jacobian(self, u: Array, t: float) -> Matrices:
        raise NotImplementedError

    def picard_matrix(self, u: Array, t: float) -> Matrices:
        """Yield the Jacobian without the parts that can make it indefinite. It converges from further away."""
        return self.jacobian(u, t)

    def storing(self, u: Array, t: float, rate: Array) -> Vectors:
        """Yield what the rates du/dt add to the residual."""
        return iter(())

    def mass(self, u: Array, t: float) -> Matrices:
        """Yield the derivative of `storing` by the rates."""
        return iter(())

    def change(self, start: Array, u: Array) -> Vectors:
        """Yield H(u) − H(start), if this term is a stored quantity H. Its `jacobian` is then that of H."""
        for rows, columns, local in self.jacobian(u, 0.0):
            yield rows, np.einsum("eij,ej->ei", local, (u - start)[columns])

    def passed_over(self, u: Array, t: float, change: Array) -> Vectors:
        """Yield the part of the residual that a few samples between u and u + change would miss."""
        return iter(())
