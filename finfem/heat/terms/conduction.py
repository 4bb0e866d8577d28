"""Conduction: ∫ s·∇v·k∇T, where k may be orthotropic and depend on T, x and t.

The forms named "by" are the parts of its derivative, for Newton's method.
"""

from typing import NamedTuple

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
    """Conduction in one material. Its `components` are k along each axis, or the one k of an isotropic material."""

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
        if self._constant is not None:
            return self._constant
        return self._evaluate(where)

    def _evaluate(self, where: Where) -> Array:
        components = [evaluate(value, where) for value in self.components]
        if len(components) > 1:
            components = list(np.broadcast_arrays(*components))
        k = np.array(components, dtype=float)
        return k[:, None, None] if k.ndim == 1 else k

    def integral(self, u: Array, t: float) -> float:
        """Return the integral of k's largest component over the volume."""
        where = self.where(self.temperature(u), t) if self.variables else {}
        return self.patch.total(self.weight * self.conductivity(where).max(axis=0))

    def parameters(self, u: Array, t: float) -> tuple[dict[str, Numbers], dict[str, Numbers]]:
        """Return the variables at a state, and the parameters of the forms there."""
        if not self.nonlinear:
            where = {**self.patch.where, "t": t}
            return where, {"section": self.weight, "k": self.conductivity(where)}
        where = self.where(self.temperature(u), t)
        k = self.conductivity(where)
        # An iterate may reach temperatures at which k is not positive; the audit refuses a solution that does.
        if k.min() < 0:
            k = np.where(k < 0, 1e-3 * abs(k).max(), k)
        return where, {"section": self.weight, "k": k}

    def residual(self, u: Array, t: float) -> Vectors:
        if not u.any():  # A system asks for its load at u = 0, where nothing is conducted.
            return
        _, parameters = self.parameters(u, t)
        yield self.patch.dofs, self.patch.vectors(conduction, T=self.patch.field(u), **parameters)

    def jacobian(self, u: Array, t: float) -> Matrices:
        where, parameters = self.parameters(u, t)
        local = self.patch.matrices(conduction_by_gradient, **parameters)
        if self.nonlinear:
            is_within_bounds = where["T"] == self.temperature(u)
            dk_dT = self.derivative(self.conductivity, where) * is_within_bounds
            local += self.patch.matrices(conduction_by_temperature, T=self.patch.field(u), dk_dT=dk_dT, **parameters)
        yield self.patch.dofs, self.patch.dofs, local

    def picard_matrix(self, u: Array, t: float) -> Matrices:
        _, parameters = self.parameters(u, t)
        yield self.patch.dofs, self.patch.dofs, self.patch.matrices(conduction_by_gradient, **parameters)

    def tested_with(self, state: State, test: Array) -> Numbers:
        _, parameters = self.parameters(state.u, state.t)
        k_times_gradient = parameters["k"] * self.patch.gradient(state.u)
        return self.weight * (k_times_gradient * self.patch.gradient(test)).sum(axis=0)

    def energy(self, u: Array, t: float, error: Array) -> Array:
        _, parameters = self.parameters(u, t)
        per_volume = (parameters["k"] * self.patch.gradient(error) ** 2).sum(axis=0)
        return self.patch.integrals(self.weight * per_volume)

    def unseen(self, u: Array, t: float) -> Array:
        """Return for each cell the share of k that its quadrature points may have missed in its range of T."""
        at_the_nodes = u[self.patch.dofs] + self.scale.reference
        low = np.broadcast_to(at_the_nodes.min(axis=1, keepdims=True), self.patch.dx.shape)
        high = np.broadcast_to(at_the_nodes.max(axis=1, keepdims=True), self.patch.dx.shape)

        def k(T: Numbers) -> Array:
            return self.conductivity(self.where(T, t)).sum(axis=0)

        exact = self.features.integral(k, low, high)
        missed = abs(exact - gauss(k, low, high))
        return (missed / np.maximum(exact, 1e-300)).mean(axis=1)


class _Axis(NamedTuple):
    """The `potential` of one component of k, and the local matrices of its `stiffness` if that component were 1."""

    potential: NodalIntegral
    stiffness: Array


class Kirchhoff(Conduction):
    """Conduction with a sharp k(T), as ∫ s·∇v·∇Φ with Kirchhoff's potential Φ = ∫k dT."""

    def __init__(self, patch: Patch, section: Numbers, scale: Scale, material: Material, key: str) -> None:
        super().__init__(patch, section, scale, material, key)
        self.structure = Structure.UNSYMMETRIC
        self._axes: list[_Axis] = []
        for k, unit_k in zip(self.components, np.eye(len(self.components)), strict=True):
            stiffness = patch.matrices(conduction_by_gradient, section=section, k=unit_k[:, None, None])
            self._axes.append(_Axis(self._potential_of(k), stiffness))
        first_varying = next(i for i, k in enumerate(self.components) if variables(k))
        self.nodal = self._axes[first_varying].potential

    def _potential_of(self, k: Value) -> NodalIntegral:
        reference = self.scale.reference
        integral = Antiderivative(lambda T: evaluate(k, {"T": self.scale.clip(T)}), self.features, reference)
        return NodalIntegral(integral, self.patch, reference)

    def _within_cells(self, values: Array) -> Array:
        """Return each cell's values less its first, which changes no gradient and keeps more digits."""
        by_cell = values[self.patch.dofs]
        return by_cell - by_cell[:, :1]

    def residual(self, u: Array, t: float) -> Vectors:
        for potential, stiffness in self._axes:
            yield self.patch.dofs, np.einsum("eij,ej->ei", stiffness, self._within_cells(potential.values(u)))

    def jacobian(self, u: Array, t: float) -> Matrices:
        parts = [stiffness * potential.slopes(u)[self.patch.dofs][:, None] for potential, stiffness in self._axes]
        yield self.patch.dofs, self.patch.dofs, np.sum(parts, axis=0)

    def energy(self, u: Array, t: float, error: Array) -> Array:
        energy = np.zeros(len(self.patch.dofs))
        for potential, stiffness in self._axes:
            errors = self._within_cells(potential.values(u) - potential.values(u - error))
            energy += np.einsum("ei,eij,ej->e", errors, stiffness, errors) / potential.usual_slope
        return abs(energy)

    def unseen(self, u: Array, t: float) -> Array:
        return np.zeros(len(self.patch.cells))


def conduction_of(patch: Patch, section: Numbers, scale: Scale, material: Material, key: str) -> Conduction:
    """Return a material's conduction: in Kirchhoff's form if k depends on T alone, and sharply."""
    term = Conduction(patch, section, scale, material, key)
    if term.variables == {"T"} and term.is_sharp:
        return Kirchhoff(patch, section, scale, material, key)
    return term
