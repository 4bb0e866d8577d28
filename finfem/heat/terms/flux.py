"""Heat that leaves in proportion to an area or a volume: ∫ a·flux(T, x, t)·v.

One term serves convection, radiation, contact, sources and users' own conditions, because each only gives its flux.
"""

from collections.abc import Sequence
from functools import partial
from typing import NoReturn

import numpy as np
from skfem import BilinearForm, DiscreteField, LinearForm
from skfem.assembly.form.form import FormExtraParams

from finfem import differences
from finfem.arrays import Array, Numbers
from finfem.errors import InputError
from finfem.fem.scale import Scale
from finfem.fem.spaces.patch import Patch
from finfem.fem.system import State
from finfem.fem.terms import InTime, Matrices, SharpTerm, Structure, Vectors
from finfem.heat.terms.antiderivative import Features, gauss
from finfem.heat.terms.deposit import Deposit
from finfem.heat.terms.patch_term import STEP, PatchTerm
from finfem.model.conditions import Condition, HeatFlux
from finfem.model.inputs.audit import audit
from finfem.model.inputs.checked import Input
from finfem.model.inputs.features import sampled
from finfem.model.inputs.values import Varying, Where, constant, evaluate

OFF_THE_POLE = 1e-5
"""The flux is rounded off within this share of the range of temperature, which changes a fin's heat by about 1e-9."""


@LinearForm(test="value")
def loss(v: DiscreteField, w: FormExtraParams) -> Array:
    """Heat that leaves per unit of weight: a flux through a surface, a negative source, or heat that is stored."""
    return w.weight * w.rate * v


@BilinearForm(trial="value", test="value", symmetric=True)
def loss_by_temperature(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
    return w.weight * w.slope * u * v


class FluxTerm(PatchTerm, SharpTerm):
    """A condition's flux through a surface, or a source, which is a flux into the volume.

    Attributes:
        law: The condition.
        name: That of its table, or None for a material's source.
        extras: What the law finds in `where` beside its variables, such as the areas of a root.
        deposit: Any fouling between the metal and the surface on which the law acts.
        pole: The ambient, if a coefficient is infinite there, as h = θ^−¼ is. Its flux h·θ still vanishes.
    """

    def __init__(
        self, patch: Patch, weight: Numbers, scale: Scale, inputs: Sequence[Input], law: Condition, name: str | None
    ) -> None:
        super().__init__(patch, weight, scale, inputs)
        self.law = law
        self.name = name
        self.nonlinear |= not law.is_linear
        self.variables = law.depends_on
        self.in_time = InTime.of(load="t" in self.variables, jacobian="t" in law.slope_depends_on)
        self.features = Features([value for _, value, _ in inputs], patch, scale)
        self.extras: dict[str, Numbers] = {}
        self.deposit: Deposit | None = None
        self.pole = self._pole_at_the_ambient()

    @property
    def is_sharp(self) -> bool:
        return self.pole is None and self.features.is_sharp

    def _pole_at_the_ambient(self) -> float | None:
        ambient = constant(self.law.sink) if "T" in self.variables else None
        if ambient is None:
            return None
        first_point = {name: np.ravel(place)[:1] for name, place in self.patch.where.items()}
        where: Where = {**first_point, "t": 0.0, "T": np.array([ambient])}
        for _, value, _ in self.inputs:
            if isinstance(value, Varying) and np.isinf(sampled(value, where)).any():
                return ambient
        return None

    def where(self, T: Numbers, t: float) -> dict[str, Numbers]:
        """Near a pole the coefficient is taken a little way off it, so the flux is linear there and not vertical."""
        where = super().where(T, t)
        if self.pole is not None:
            inwards = 1 if self.pole < self.scale.high else -1
            side = np.where(where["T"] == self.pole, inwards, np.sign(where["T"] - self.pole))
            nearest = OFF_THE_POLE * min(self.scale.high - self.scale.low, 100)
            where["T"] = self.pole + side * np.hypot(T - self.pole, nearest)
        return where

    def lay_under(self, deposit: Deposit) -> None:
        """Put a deposit on the metal. Its outside's temperature depends on all that any law on it does."""
        self.deposit = deposit
        self.variables = deposit.variables
        self.nonlinear |= not deposit.is_linear
        timed = "t" in self.variables
        has_timed_slope = any("t" in law.slope_depends_on for law in deposit.laws)
        self.in_time = InTime.of(load=timed, jacobian=has_timed_slope or (timed and self.nonlinear))

    def state_of_metal(self, u: Array, t: float) -> tuple[Array, dict[str, Numbers]]:
        """Return the temperature at the quadrature points, and the variables that the condition reads there."""
        T = self.temperature(u)
        declared = _Declared(self.extras)
        if self.variables:
            where = self.where(T, t)
            declared.update({name: where[name] for name in self.variables})
        return T, declared

    def outside(self, T: Numbers, where: dict[str, Numbers]) -> tuple[Numbers, dict[str, Numbers]]:
        """Turn the metal's state into that of the surface on which the law acts, which differs under a deposit."""
        if self.deposit is None:
            return T, where
        outer = self.deposit.outer_temperature(T, where)
        return outer, _Declared(where | {"T": self.where(outer, 0.0)["T"]})

    def state(self, u: Array, t: float) -> tuple[Numbers, dict[str, Numbers]]:
        """Return the temperature and the variables on the surface on which the law acts."""
        return self.outside(*self.state_of_metal(u, t))

    def audit(self, u: Array, t: float) -> dict[str, str]:
        if self.deposit is None:
            return super().audit(u, t)
        outer, _ = self.state(u, t)
        return audit(self.inputs, self.where(outer, t))

    def flux(self, u: Array, t: float) -> Numbers:
        """Return the W/m², or the W/m³, that leave at the quadrature points."""
        return self.law.outward_flux(*self.state(u, t))

    def slope(self, u: Array, t: float) -> Numbers:
        """Return the derivative of the flux by the metal's temperature."""
        T, where = self.state(u, t)
        slope = self.law.outward_flux_slope(T, where)
        if "T" in self.variables:
            slope = slope + self._slope_by_the_coefficients(T, where)
        if self.deposit:
            slope = slope * self.deposit.transmission(T, where)
        return slope

    def _slope_by_the_coefficients(self, T: Numbers, where: dict[str, Numbers]) -> Numbers:
        """Return the part of the flux's slope that comes from coefficients which depend on T."""
        if self.pole is None:
            is_within_bounds = where["T"] == T
            return self.derivative(partial(self.law.outward_flux, T), where) * is_within_bounds

        # Near a pole the step has to be a share of the distance from it.
        excess = where["T"] - self.pole

        def further_by(share: float) -> Numbers:
            return self.law.outward_flux(T, {**where, "T": where["T"] + share * excess})

        return differences.slope(further_by, 1e-3) * (T - self.pole) / excess**2

    def overall_h(self, h: Numbers, where: Where) -> Numbers:
        """Return an h in series with any deposit."""
        if self.deposit is None:
            return h
        return h / (1 + h * evaluate(self.deposit.resistance, where))

    def heat(self, u: Array, t: float) -> Array:
        """Return the heat in W that leaves through each item."""
        return self.patch.integrals(self.weight * self.flux(u, t))

    def passed_over(self, u: Array, t: float, change: Array) -> Vectors:
        missed = self.unseen(u, t, self.patch.value(u), self.patch.value(u + change))
        yield self.patch.dofs, self.patch.vectors(loss, weight=self.weight, rate=missed)

    def unseen(self, u: Array, t: float, first: Array, last: Array) -> Array:
        """Return the part of the mean flux between two values of the unknown that samples miss, in W/m²."""
        _, where = self.state_of_metal(u, t)

        def flux(T: Numbers) -> Numbers:
            return self.law.outward_flux(*self.outside(T, _Declared(where | {"T": self.where(T, t)["T"]})))

        first = np.broadcast_to(first + self.scale.reference, self.patch.dx.shape)
        last = np.broadcast_to(last + self.scale.reference, self.patch.dx.shape)
        missed = abs(self.features.integral(flux, first, last) - gauss(flux, first, last))
        return missed / (abs(last - first) + STEP)

    def residual(self, u: Array, t: float) -> Vectors:
        yield self.patch.dofs, self.patch.vectors(loss, weight=self.weight, rate=self.flux(u, t))

    def jacobian(self, u: Array, t: float) -> Matrices:
        local = self.patch.matrices(loss_by_temperature, weight=self.weight, slope=self.slope(u, t))
        yield self.patch.dofs, self.patch.dofs, local

    def picard_matrix(self, u: Array, t: float) -> Matrices:
        """A flux that falls as the metal warms is taken as constant."""
        if not (self.structure is Structure.SYMMETRIC and self.nonlinear):
            yield from self.jacobian(u, t)
            return
        slope = np.maximum(self.slope(u, t), 0)
        local = self.patch.matrices(loss_by_temperature, weight=self.weight, slope=slope)
        yield self.patch.dofs, self.patch.dofs, local

    def tested_with(self, state: State, test: Array) -> Numbers:
        return self.weight * self.flux(state.u, state.t) * self.patch.value(test)

    def energy(self, u: Array, t: float, error: Array) -> Array:
        return self.patch.integrals(self.weight * np.abs(self.slope(u, t)) * self.patch.value(error) ** 2)


class Source(HeatFlux):
    """A heat source is a flux into the volume. Its value has been checked as the material's."""

    def __post_init__(self) -> None:
        pass


class _Declared(dict[str, Numbers]):
    """Only the variables that a condition has declared. Symmetry and time steps rely on its using no others."""

    def __missing__(self, name: str) -> NoReturn:
        raise InputError("surface", f"a condition uses {name} without saying so; give its class `reads = {name!r}`")
