"""Conduction: ∫ s·∇v·k∇T, where k may be orthotropic and depend on T, x and t.

The forms named "by" are the parts of its derivative, for Newton's method.
"""

import numpy as np
from skfem import BilinearForm, DiscreteField, LinearForm
from skfem.assembly.form.form import FormExtraParams
from skfem.helpers import dot, grad

from finfem.fem.physics.term import Matrices, PatchTerm, Scale, Vectors
from finfem.fem.spaces.patch import Patch
from finfem.model.materials import Material
from finfem.model.quantities import CONDUCTIVITY
from finfem.model.values import Array, Numbers, Where, evaluate


@LinearForm(test="gradient")
def conduction(v: DiscreteField, w: FormExtraParams) -> Array:
    return w.section * dot(w.k * grad(w.T), grad(v))


@BilinearForm(trial="gradient", test="gradient", symmetric=True)
def conduction_by_gradient(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
    return w.section * dot(w.k * grad(u), grad(v))


@BilinearForm(trial="value", test="gradient")
def conduction_by_temperature(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
    return w.section * dot(w.dk_dT * u * grad(w.T), grad(v))


class Conduction(PatchTerm):
    def __init__(self, patch: Patch, section: Numbers, scale: Scale, material: Material, key: str) -> None:
        self.components = material.conductivities
        super().__init__(patch, section, scale, [(key, value, CONDUCTIVITY) for value in self.components])
        self.symmetric = not self.nonlinear
        self._constant = None if self.variables else self._evaluate({})

    def conductivity(self, where: Where) -> Array:
        """Shape (axis, item, point), or what broadcasts to it."""
        return self._evaluate(where) if self._constant is None else self._constant

    def _evaluate(self, where: Where) -> Array:
        components = [evaluate(value, where) for value in self.components]
        values = np.array(np.broadcast_arrays(*components) if len(components) > 1 else components, dtype=float)
        return values.reshape(len(values), 1, 1) if values.ndim == 1 else values

    def integral(self, u: Array, t: float) -> float:
        """Over the volume, of the largest component."""
        where = self.where(self.temperature(u), t) if self.variables else {}
        return self.patch.total(self.weight * self.conductivity(where).max(axis=0))

    def parameters(self, u: Array, t: float) -> tuple[dict[str, Numbers], dict[str, Numbers]]:
        where = self.where(self.temperature(u), t) if self.nonlinear else {**self.patch.where, "t": t}
        k = self.conductivity(where)
        # An iterate may reach temperatures at which k is not positive; the audit refuses a solution that does.
        if self.nonlinear and k.min() < 0:
            k = np.where(k < 0, 1e-3 * abs(k).max(), k)
        return where, {"section": self.weight, "k": k}

    def residual(self, u: Array, t: float) -> Vectors:
        yield self.patch.dofs, self.patch.vectors(conduction, T=self.patch.field(u), **self.parameters(u, t)[1])

    def jacobian(self, u: Array, t: float) -> Matrices:
        where, parameters = self.parameters(u, t)
        local = self.patch.matrices(conduction_by_gradient, **parameters)
        if self.nonlinear:
            free = where["T"] == self.temperature(u)
            dk_dT = self.derivative(self.conductivity, where) * free
            local += self.patch.matrices(conduction_by_temperature, T=self.patch.field(u), dk_dT=dk_dT, **parameters)
        yield self.patch.dofs, self.patch.dofs, local

    def energy(self, u: Array, t: float, error: Array) -> Array:
        return self.patch.integrals(
            self.weight * (self.parameters(u, t)[1]["k"] * self.patch.gradient(error) ** 2).sum(axis=0)
        )


class Frozen(PatchTerm):
    """A conduction's matrix with k as it is, without its derivative by T."""

    def __init__(self, conduction: Conduction) -> None:
        self.conduction, self.patch = conduction, conduction.patch

    def jacobian(self, u: Array, t: float) -> Matrices:
        _, parameters = self.conduction.parameters(u, t)
        yield self.patch.dofs, self.patch.dofs, self.patch.matrices(conduction_by_gradient, **parameters)
