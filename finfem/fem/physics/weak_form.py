"""A user's own term of the weak form.

Its derivative is taken numerically, so that the user writes only the residual, as in FEniCS.
"""

import numpy as np
from skfem import BilinearForm, DiscreteField, LinearForm
from skfem.assembly.form.form import FormExtraParams

from finfem.errors import InputError
from finfem.fem.physics.term import STEP, Matrices, PatchTerm, Scale, Vectors
from finfem.fem.spaces.patch import Patch
from finfem.model.conditions import WeakForm
from finfem.model.values import Array, Numbers


class WeakFormTerm(PatchTerm):
    """A user's weak form, differentiated numerically at each quadrature point."""

    symmetric = False

    def __init__(self, patch: Patch, weight: Numbers, scale: Scale, law: WeakForm, name: str) -> None:
        super().__init__(patch, weight, scale, [])
        self.law, self.name = law, name
        self.nonlinear = self.timed = self.timed_jacobian = True
        self.variables = frozenset("Txyzt")
        # Before the solve, which such a form may derail. The temperatures are uneven, so that no term vanishes.
        self.require_linear_in_v(np.sin(np.arange(patch.dofs.max(initial=0) + 1)) * STEP, 0.0)

    def audit(self, u: Array, t: float) -> dict[str, str]:
        self.require_linear_in_v(u, t)
        return {}

    def require_linear_in_v(self, u: Array, t: float) -> None:
        """A linear form gives −2 times as much for −2v; a constant, a power of v or |v| does not."""
        T = self.patch.field(u, self.scale.reference)

        def integrals(factor: float) -> Array:
            def scaled(v: DiscreteField, w: FormExtraParams) -> Numbers:
                gradient = None if v.grad is None else factor * v.grad
                return self.law.form(T, DiscreteField(factor * v, gradient), w)

            return self.patch.vectors(LinearForm(scaled), t=t)

        once, scaled = integrals(1.0), integrals(-2.0)
        # Doubling is exact in floating point, so only the order of the sums can differ.
        if np.isfinite(once).all() and not np.allclose(scaled, -2 * once, 0, 1e-9 * abs(once).max(initial=0)):
            raise InputError(f"surface.{self.name}.form", "must be linear in v: each term has v or grad(v) once")

    def residual(self, u: Array, t: float) -> Vectors:
        T = self.patch.field(u, self.scale.reference)
        form = LinearForm(lambda v, w: self.weight * self.law.form(T, v, w))
        yield self.patch.dofs, self.patch.vectors(form, t=t)

    def jacobian(self, u: Array, t: float) -> Matrices:
        T = self.patch.field(u, self.scale.reference)

        def derivative(du: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Numbers:
            def shifted(step: float) -> Numbers:
                gradient = None if T.grad is None else T.grad + step * du.grad
                return self.law.form(DiscreteField(T + step * du, gradient), v, w)

            return self.weight * (shifted(STEP) - shifted(-STEP)) / (2 * STEP)

        yield self.patch.dofs, self.patch.dofs, self.patch.matrices(BilinearForm(derivative), t=t)

    def heat(self, u: Array, t: float) -> Array:
        return next(self.residual(u, t))[1].sum(axis=1)

    def energy(self, u: Array, t: float, error: Array) -> Array:
        local = error[self.patch.dofs]
        return abs(np.einsum("ei,eij,ej->e", local, next(self.jacobian(u, t))[2], local))
