"""The terms of the discrete equations. Each evaluates its coefficients and hands them to its weak forms.

The unknowns `u` are temperatures less a reference, so that small differences keep their digits.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from skfem import BilinearForm, DiscreteField, LinearForm

from finfem.errors import InputError
from finfem.fem import forms
from finfem.fem.patch import Patch
from finfem.model.audit import audit
from finfem.model.conditions import Condition, WeakForm
from finfem.model.materials import Material
from finfem.model.quantities import CONDUCTIVITY, DENSITY, SPECIFIC_HEAT, Quantity
from finfem.model.values import Array, Varying, evaluate, variables

Vectors = Iterator[tuple[Array, Array]]
"""Unknowns by item, and the local vectors."""
Matrices = Iterator[tuple[Array, Array, Array]]
"""Row unknowns, column unknowns, and the local matrices."""
Inputs = list[tuple[str, Any, Quantity]]

STEP = 1e-4
"""K, for differentiating a user's coefficient."""


@dataclass(frozen=True)
class Scale:
    """The reference temperature, and bounds that the exact solution cannot leave.

    Coefficients are evaluated within the bounds, so that an overshoot of the discretisation or of Newton's method
    does not ask a formula such as (T − T∞)^¼ for a value that it does not have.
    """

    reference: float
    low: float
    high: float

    def clip(self, T: Any) -> Any:
        return np.minimum(np.maximum(T, self.low), self.high)


class Term:
    """A contribution to the residual and its Jacobian."""

    nonlinear = False
    timed = False
    timed_jacobian = False
    symmetric = True

    def residual(self, u: Array, t: float) -> Vectors:
        raise NotImplementedError

    def jacobian(self, u: Array, t: float) -> Matrices:
        raise NotImplementedError


class PatchTerm(Term):
    """An integral over a patch, with the weight s or a."""

    def __init__(self, patch: Patch, weight: Any, scale: Scale, inputs: Inputs) -> None:
        self.patch, self.weight, self.scale = patch, weight, scale
        self.inputs = [entry for entry in inputs if isinstance(entry[1], Varying)]
        self.variables = variables(*(value for _, value, _ in inputs))
        self.nonlinear = "T" in self.variables
        self.timed = self.timed_jacobian = "t" in self.variables

    def temperature(self, u: Array) -> Array:
        return self.patch.value(u) + self.scale.reference

    def where(self, T: Any, t: float) -> dict[str, Any]:
        return {**self.patch.where, "T": self.scale.clip(T), "t": t}

    def derivative(self, coefficient: Any, where: dict[str, Any]) -> Any:
        """By T, of a function of `where`."""
        below, above = self.scale.clip(where["T"] - STEP), self.scale.clip(where["T"] + STEP)
        change = coefficient({**where, "T": above}) - coefficient({**where, "T": below})
        return change / np.maximum(above - below, STEP)

    def audit(self, u: Array, t: float) -> dict[str, str]:
        if not self.inputs:
            return {}
        T = self.temperature(u)
        # The extremes usually lie on the outline, where there are nodes but no quadrature points.
        nodal = u[self.patch.dofs] + self.scale.reference
        T[:, 0], T[:, -1] = nodal.min(axis=1), nodal.max(axis=1)
        return audit(self.inputs, self.where(T, t))

    def energy(self, u: Array, t: float, error: Array) -> Array:
        """The squared energy norm of an error, item by item, in W·K."""
        raise NotImplementedError


class Conduction(PatchTerm):
    def __init__(self, patch: Patch, section: Any, scale: Scale, material: Material, key: str) -> None:
        self.components = material._conductivities
        super().__init__(patch, section, scale, [(key, value, CONDUCTIVITY) for value in self.components])
        self.symmetric = not self.nonlinear

    def conductivity(self, where: dict[str, Any]) -> Array:
        """Shape (axis, item, point), or what broadcasts to it."""
        given = [evaluate(value, where) for value in self.components]
        values = np.array(np.broadcast_arrays(*given) if len(given) > 1 else given, dtype=float)
        return values.reshape(len(values), 1, 1) if values.ndim == 1 else values

    def _given(self, u: Array, t: float) -> tuple[dict[str, Any], dict[str, Any]]:
        where = self.where(self.temperature(u), t) if self.nonlinear else {**self.patch.where, "t": t}
        k = self.conductivity(where)
        # An iterate may reach temperatures at which k is not positive; the audit refuses a solution that does.
        return where, {"section": self.weight, "k": np.where(k < 0, 1e-3 * abs(k).max(), k) if self.nonlinear else k}

    def residual(self, u: Array, t: float) -> Vectors:
        yield self.patch.dofs, self.patch.vectors(forms.conduction, T=self.patch.field(u), **self._given(u, t)[1])

    def jacobian(self, u: Array, t: float) -> Matrices:
        where, given = self._given(u, t)
        local = self.patch.matrices(forms.conduction_by_gradient, **given)
        if self.nonlinear:
            free = where["T"] == self.temperature(u)
            dk_dT = self.derivative(self.conductivity, where) * free
            local += self.patch.matrices(forms.conduction_by_temperature, T=self.patch.field(u), dk_dT=dk_dT, **given)
        yield self.patch.dofs, self.patch.dofs, local

    def energy(self, u: Array, t: float, error: Array) -> Array:
        return self.patch.integrals(
            self.weight * (self._given(u, t)[1]["k"] * self.patch.gradient(error) ** 2).sum(axis=0)
        )


class Loss(PatchTerm):
    """A condition's flux through a surface, or a source, which is a flux into the volume."""

    def __init__(
        self, patch: Patch, weight: Any, scale: Scale, inputs: Inputs, law: Condition, name: str | None
    ) -> None:
        super().__init__(patch, weight, scale, inputs)
        self.law, self.name = law, name
        self.nonlinear |= not law._linear
        data = ("ambient", "temperature", "flux", "heat_source")
        in_slope = variables(*(value for key, value, _ in inputs if not key.endswith(data)))
        self.timed_jacobian = "t" in in_slope
        self.extras: dict[str, Any] = {}

    def state(self, u: Array, t: float) -> tuple[Array, dict[str, Any]]:
        T = self.temperature(u)
        return T, (self.where(T, t) if self.inputs else {"t": t}) | self.extras

    def flux(self, u: Array, t: float) -> Any:
        return self.law._flux(*self.state(u, t))

    def slope(self, u: Array, t: float) -> Any:
        T, where = self.state(u, t)
        slope = self.law._slope(T, where)
        if "T" in self.variables:
            slope = slope + self.derivative(lambda shifted: self.law._flux(T, shifted), where) * (where["T"] == T)
        return slope

    def heat(self, u: Array, t: float) -> Array:
        """W leaving through each item."""
        return self.patch.integrals(self.weight * self.flux(u, t))

    def residual(self, u: Array, t: float) -> Vectors:
        yield self.patch.dofs, self.patch.vectors(forms.loss, weight=self.weight, rate=self.flux(u, t))

    def jacobian(self, u: Array, t: float) -> Matrices:
        local = self.patch.matrices(forms.loss_by_temperature, weight=self.weight, slope=self.slope(u, t))
        yield self.patch.dofs, self.patch.dofs, local

    def energy(self, u: Array, t: float, error: Array) -> Array:
        return self.patch.integrals(self.weight * abs(self.slope(u, t)) * self.patch.value(error) ** 2)


class OwnTerm(PatchTerm):
    """A user's weak form, differentiated numerically at each quadrature point."""

    symmetric = False

    def __init__(self, patch: Patch, weight: Any, scale: Scale, law: WeakForm, name: str) -> None:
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
            def scaled(v: DiscreteField, w: Any) -> Any:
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

        def derivative(du: Any, v: Any, w: Any) -> Any:
            def shifted(step: float) -> Any:
                gradient = None if T.grad is None else T.grad + step * du.grad
                return self.law.form(DiscreteField(T + step * du, gradient), v, w)

            return self.weight * (shifted(STEP) - shifted(-STEP)) / (2 * STEP)

        yield self.patch.dofs, self.patch.dofs, self.patch.matrices(BilinearForm(derivative), t=t)

    def heat(self, u: Array, t: float) -> Array:
        return next(self.residual(u, t))[1].sum(axis=1)

    def energy(self, u: Array, t: float, error: Array) -> Array:
        local = error[self.patch.dofs]
        return abs(np.einsum("ei,eij,ej->e", local, next(self.jacobian(u, t))[2], local))


class Storage(PatchTerm):
    """Heat that is stored. It enters as a change of enthalpy, so that a step conserves energy whatever ρc(T) is."""

    def __init__(self, patch: Patch, section: Any, scale: Scale, material: Material, keys: dict[str, str]) -> None:
        self.material = material
        inputs = [
            (keys["density"], material.density, DENSITY),
            (keys["specific_heat"], material.specific_heat, SPECIFIC_HEAT),
        ]
        super().__init__(patch, section, scale, inputs)

    def capacity(self, T: Any) -> Any:
        where = self.where(T, 0.0)
        return evaluate(self.material.density, where) * evaluate(self.material.specific_heat, where)

    def enthalpy(self, start: Array, end: Array, panels: int = 1) -> Array:
        """J/m³ between two temperatures, by the three-point Gauss rule on each panel."""
        if not self.nonlinear:
            return self.capacity(start) * (end - start)
        rule = [(0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18)]
        step = (end - start) / panels
        return step * sum(weight * self.capacity(start + (i + at) * step) for i in range(panels) for at, weight in rule)

    def change(self, start: Array, u: Array, panels: int = 1) -> Vectors:
        gained = self.enthalpy(self.temperature(start), self.temperature(u), panels)
        yield self.patch.dofs, self.patch.vectors(forms.loss, weight=self.weight, rate=gained)

    def jacobian(self, u: Array, t: float) -> Matrices:
        local = self.patch.matrices(
            forms.loss_by_temperature, weight=self.weight, slope=self.capacity(self.temperature(u))
        )
        yield self.patch.dofs, self.patch.dofs, local


class Link(Term):
    """A joint that passes one heat rate, spread evenly over each of its two sides.

    The heat rate is an unknown, and its equation says that the sides' mean temperatures differ by the heat rate
    times the resistance, which may be zero. `conductance` scales that unknown to the size of a temperature.
    """

    def __init__(self, source: Patch, target: Patch, resistance: float, dof: int, conductance: float) -> None:
        self.dof, self.resistance, self.conductance = dof, resistance, conductance
        self.sides = []
        for sign, patch in [(1, source), (-1, target)]:
            weights = patch.dx @ patch.table[0]
            self.sides.append((patch.dofs, sign * conductance * weights / weights.sum()))

    def heat(self, u: Array) -> float:
        """W from the source to the target."""
        return self.conductance * float(u[self.dof])

    def jacobian(self, u: Array, t: float) -> Matrices:
        for dofs, weights in self.sides:
            own = np.full((len(dofs), 1), self.dof)
            yield dofs, own, weights[:, :, None]
            yield own, dofs, weights[:, None, :]
        own = np.array([[self.dof]])
        yield own, own, np.array([[[-self.resistance * self.conductance**2]]])

    def residual(self, u: Array, t: float) -> Vectors:
        for rows, columns, local in self.jacobian(u, t):
            yield rows, np.einsum("eij,ej->ei", local, u[columns])
