"""Conduction: ∫ s·∇v·k∇T, where k may be orthotropic and depend on T, x and t.

The forms named "by" are the parts of its derivative, for Newton's method.
"""

from collections.abc import Iterator

import numpy as np
from skfem import BilinearForm, DiscreteField, LinearForm
from skfem.assembly.form.form import FormExtraParams
from skfem.helpers import dot, grad

from finfem.arrays import Array, Numbers
from finfem.fem.scale import Scale
from finfem.fem.spaces.patch import Patch
from finfem.fem.system import State
from finfem.fem.terms import Matrices, SharpTerm, Structure, Vectors
from finfem.heat.terms.antiderivative import Antiderivative, Features, NodalIntegral, gauss
from finfem.heat.terms.patch_term import PatchTerm
from finfem.model.inputs.values import Value, Where, evaluate, variables
from finfem.model.properties.materials import Material
from finfem.model.quantities import CONDUCTIVITY


@LinearForm(test="gradient")
def conduction(v: DiscreteField, w: FormExtraParams) -> Array:
    return w.section * dot(w.k * grad(w.T), grad(v))


@BilinearForm(trial="gradient", test="gradient", symmetric=True)
def conduction_by_gradient(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
    return w.section * dot(w.k * grad(u), grad(v))


@BilinearForm(trial="value", test="gradient")
def conduction_by_temperature(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
    return w.section * dot(w.dk_dT * u * grad(w.T), grad(v))


class Conduction(PatchTerm, SharpTerm):
    nodal: NodalIntegral | None

    def __init__(self, patch: Patch, section: Numbers, scale: Scale, material: Material, key: str) -> None:
        self.components = material.conductivities
        super().__init__(patch, section, scale, [(key, value, CONDUCTIVITY) for value in self.components])
        self.structure = Structure.QUASILINEAR if self.nonlinear else Structure.SYMMETRIC
        self.features = Features(self.components, patch, scale)
        self._constant = None if self.variables else self._evaluate({})

    @property
    def is_sharp(self) -> bool:
        return self.features.is_sharp

    def conductivity(self, where: Where) -> Array:
        """Return k in the shape (axis, item, point), or in one that broadcasts to it."""
        return self._evaluate(where) if self._constant is None else self._constant

    def _evaluate(self, where: Where) -> Array:
        components = [evaluate(value, where) for value in self.components]
        values = np.array(np.broadcast_arrays(*components) if len(components) > 1 else components, dtype=float)
        return values.reshape(len(values), 1, 1) if values.ndim == 1 else values

    def integral(self, u: Array, t: float) -> float:
        """Return the integral of k's largest component over the volume."""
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
        if not u.any():  # A system asks for its load at u = 0, where nothing is conducted.
            return
        yield self.patch.dofs, self.patch.vectors(conduction, T=self.patch.field(u), **self.parameters(u, t)[1])

    def jacobian(self, u: Array, t: float) -> Matrices:
        where, parameters = self.parameters(u, t)
        local = self.patch.matrices(conduction_by_gradient, **parameters)
        if self.nonlinear:
            free = where["T"] == self.temperature(u)
            dk_dT = self.derivative(self.conductivity, where) * free
            local += self.patch.matrices(conduction_by_temperature, T=self.patch.field(u), dk_dT=dk_dT, **parameters)
        yield self.patch.dofs, self.patch.dofs, local

    def picard_matrix(self, u: Array, t: float) -> Matrices:
        yield self.patch.dofs, self.patch.dofs, self.patch.matrices(conduction_by_gradient, **self.parameters(u, t)[1])

    def tested_with(self, state: State, test: Array) -> Numbers:
        flux = self.parameters(state.u, state.t)[1]["k"] * self.patch.gradient(state.u)
        return self.weight * (flux * self.patch.gradient(test)).sum(axis=0)

    def energy(self, u: Array, t: float, error: Array) -> Array:
        return self.patch.integrals(
            self.weight * (self.parameters(u, t)[1]["k"] * self.patch.gradient(error) ** 2).sum(axis=0)
        )

    def unseen(self, u: Array, t: float) -> Array:
        """Return for each cell the share of k that its quadrature points may have missed in its range of T."""
        nodal = u[self.patch.dofs] + self.scale.reference
        low, high = (np.broadcast_to(T[:, None], self.patch.dx.shape) for T in (nodal.min(axis=1), nodal.max(axis=1)))

        def k(T: Numbers) -> Array:
            return self.conductivity(self.where(T, t)).sum(axis=0)

        exact = self.features.integral(k, low, high)
        return (abs(exact - gauss(k, low, high)) / np.maximum(exact, 1e-300)).mean(axis=1)


class Kirchhoff(Conduction):
    """Conduction with a sharp k(T), as ∫ s·∇v·∇Φ with Kirchhoff's potential Φ = ∫k dT."""

    def __init__(self, patch: Patch, section: Numbers, scale: Scale, material: Material, key: str) -> None:
        super().__init__(patch, section, scale, material, key)
        self.structure = Structure.UNSYMMETRIC

        def potential(k: Value) -> NodalIntegral:
            integral = Antiderivative(lambda T: evaluate(k, {"T": scale.clip(T)}), self.features, scale.reference)
            return NodalIntegral(integral, patch, scale.reference)

        self._potentials = [potential(k) for k in self.components]
        self.nodal = next(own for own, k in zip(self._potentials, self.components, strict=True) if variables(k))
        along = np.eye(len(self.components))[..., None, None]
        self._stiffness = [patch.matrices(conduction_by_gradient, section=section, k=axis) for axis in along]

    def _by_axis(self) -> Iterator[tuple[NodalIntegral, Array]]:
        return zip(self._potentials, self._stiffness, strict=True)

    def residual(self, u: Array, t: float) -> Vectors:
        for potential, stiffness in self._by_axis():
            values = potential.values(u)[self.patch.dofs]
            yield self.patch.dofs, np.einsum("eij,ej->ei", stiffness, values - values[:, :1])

    def jacobian(self, u: Array, t: float) -> Matrices:
        parts = [stiffness * potential.slopes(u)[self.patch.dofs][:, None] for potential, stiffness in self._by_axis()]
        yield self.patch.dofs, self.patch.dofs, np.sum(parts, axis=0)

    def energy(self, u: Array, t: float, error: Array) -> Array:
        energies = []
        for potential, stiffness in self._by_axis():
            values = (potential.values(u) - potential.values(u - error))[self.patch.dofs]
            values = values - values[:, :1]
            energies.append(np.einsum("ei,eij,ej->e", values, stiffness, values) / potential.usual_slope)
        return abs(np.sum(energies, axis=0))

    def unseen(self, u: Array, t: float) -> Array:
        return np.zeros(len(self.patch.cells))


def conduction_of(patch: Patch, section: Numbers, scale: Scale, material: Material, key: str) -> Conduction:
    term = Conduction(patch, section, scale, material, key)
    return (
        Kirchhoff(patch, section, scale, material, key) if term.variables == {"T"} and term.features.is_sharp else term
    )
