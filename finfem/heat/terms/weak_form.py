"""A user's own term of the weak form, in the temperature's equation or in that of a further field.

Its derivatives are taken numerically, so that the user writes only the residual, as in FEniCS. The part that has a
rate such as `w.dT_dt` is split off for the time steps, as what changes when the rates are put in.
"""

from collections.abc import Callable, Mapping
from functools import cache, cached_property
from typing import TypeAlias

import numpy as np
from skfem import BilinearForm, DiscreteField, LinearForm
from skfem.assembly.form.form import FormExtraParams

from finfem.arrays import Array, Numbers
from finfem.differences import slope
from finfem.errors import InputError, choices
from finfem.fem.scale import Scale
from finfem.fem.spaces.patch import Patch
from finfem.fem.system import State
from finfem.fem.terms import InTime, Matrices, RateTerm, Structure, Vectors
from finfem.heat.terms.patch_term import STEP, PatchTerm
from finfem.model.conditions import WeakForm

Fields: TypeAlias = Callable[[str], DiscreteField]
"""Gives each field, and each rate, by its name."""

RELATIVE_STEP = 1e-6
"""The central differences by a further field take this share of its largest value as their step."""


class _Arguments(FormExtraParams):
    """The `w` of a user's form. It makes each field when it is asked for."""

    def __init__(self, known: Mapping[str, Numbers], make: Fields) -> None:
        super().__init__(known)
        self.__dict__["make"] = make

    def __getattr__(self, name: str) -> Numbers:
        if name.startswith("__"):
            raise AttributeError(name)
        return self[name]

    def __missing__(self, name: str) -> DiscreteField:
        return self.__dict__["make"](name)


class WeakFormTerm(PatchTerm, RateTerm):
    """A user's form on one patch.

    Attributes:
        shifts: How far each field's unknowns lie behind the temperature's.
        tested: The field in whose equation it stands.
        rate_names: The field of each name such as "dT_dt".
        used: The names of the fields and the rates that the form has asked for.
    """

    structure = Structure.GENERAL

    def __init__(
        self,
        patch: Patch,
        weight: Numbers,
        scale: Scale,
        law: WeakForm,
        name: str,
        shifts: Mapping[str, int],
        tested: str,
    ) -> None:
        super().__init__(patch, weight, scale, [])
        self.law = law
        self.name = name
        self.shifts = shifts
        self.tested = tested
        self.key = f"surface.{name}.form" if tested == "T" else f"fields.{tested}.equation"
        self.rows = patch.dofs + shifts[tested]
        self.nonlinear = True
        self.in_time = InTime.JACOBIAN
        self.variables = frozenset("Txyzt")
        self.rate_names = {f"d{field}_dt": field for field in shifts}
        self.used = {"T"}
        # The form is tried before the solve, which it may derail. The values are uneven, so that no term vanishes.
        size = patch.dofs.max(initial=0) + 1 + max(shifts.values())
        self._trial_state = STEP * (2 + np.sin(np.arange(size)))
        self.require_linear_in_v(self._trial_state, 0.0)

    @cached_property
    def is_exposed(self) -> bool:
        """Whether it counts towards the efficiency: on a surface, with a heat that depends on the temperature."""
        if self.law.on is None or self.tested != "T":
            return False
        one_kelvin = np.isin(np.arange(len(self._trial_state)), self.patch.dofs)
        with np.errstate(all="ignore"):
            colder = self._vectors(self._trial_state, 0.0)
            warmer = self._vectors(self._trial_state + one_kelvin, 0.0)
        return bool(abs((warmer - colder).sum(axis=1)).max() > 1e-9 * abs(warmer).max())

    @cached_property
    def conducts(self) -> bool:
        """Whether it has a part in grad(v), which is a heat flux that −k∇T lacks."""
        if self.tested != "T":
            return False
        make = self._fields(self._trial_state, self._trial_state)
        form = LinearForm(lambda v, w: self._integrand(make, DiscreteField(np.zeros(v.shape), v.grad), w))
        with np.errstate(all="ignore"):
            return bool(np.nan_to_num(self.patch.vectors(form, t=0.0)).any())

    @property
    def rates_used(self) -> list[str]:
        return [name for name in self.rate_names if name in self.used]

    @property
    def has_rates(self) -> bool:
        return not self.used.isdisjoint(self.rate_names)

    def note_use_of(self, name: str) -> None:
        """Note that the form asks for a field or a rate, or refuse a name that is neither."""
        if name not in self.shifts and name not in self.rate_names:
            known = [*self.patch.geometry, "t", *self.shifts, *self.rate_names]
            raise InputError(self.key, f"asks for w.{name}, which it does not have here. {choices(name, known)}")
        self.used.add(name)

    def _fields(self, u: Array, rate: Array | None = None) -> Fields:
        """Return the fields of a state. With no `rate`, all rates are 0."""

        @cache
        def make(name: str) -> DiscreteField:
            self.note_use_of(name)
            if name in self.shifts:
                offset = self.scale.reference if name == "T" else 0.0
                return self.patch.field(u[self.shifts[name] :], offset)
            rates = np.zeros(len(u)) if rate is None else rate
            return self.patch.field(rates[self.shifts[self.rate_names[name]] :])

        return make

    def _components_of(self, name: str) -> list[str]:
        """Return the names of a vector's components, or of its rate's; and none for any other name."""
        known = self.shifts.keys() | self.rate_names.keys()
        if name in known:
            return []
        stem = name.removesuffix("_dt")
        ending = name[len(stem) :]
        candidates = [f"{stem}_{axis}{ending}" for axis in "xyz"]
        return [candidate for candidate in candidates if candidate in known]

    def _integrand(self, make: Fields, v: DiscreteField, w: FormExtraParams) -> Numbers:
        return self.weight * self.form_of(make, v, w)

    def form_of(self, make: Fields, v: DiscreteField, w: FormExtraParams) -> Numbers:
        """Return the user's form without the weight, wherever `make` gives the fields."""

        def scalar_or_vector(name: str) -> DiscreteField:
            components = [make(component) for component in self._components_of(name)]
            if not components:
                return make(name)
            values = np.broadcast_arrays(*components)
            gradients = np.broadcast_arrays(*(component.grad for component in components))
            return DiscreteField(np.array(values), np.array(gradients))

        return self.law.form(make("T"), v, _Arguments(w, scalar_or_vector))

    def _vectors(self, u: Array, t: float, rate: Array | None = None, factor: float = 1.0) -> Array:
        """Return the form's local vectors, with this `factor` on the test function."""
        make = self._fields(u, rate)
        return self.patch.vectors(LinearForm(lambda v, w: self._integrand(make, _plus(v, factor - 1, v), w)), t=t)

    def _step_for(self, name: str, make: Fields) -> float:
        if name == "T":
            return STEP
        if name in self.rate_names:
            return 1.0  # The form is linear in a rate, so any step is exact for it.
        return float(RELATIVE_STEP * abs(make(name)).max()) or STEP

    def _derivative(self, u: Array, t: float, by: str) -> Array:
        """Return the local matrices of the derivative by one field, or by one rate."""
        make = self._fields(u)
        step = self._step_for(by, make)

        def derivative(du: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Numbers:
            def shifted(length: float) -> Numbers:
                changed = _plus(make(by), length, du)
                return self._integrand(lambda name: changed if name == by else make(name), v, w)

            return slope(shifted, step)

        return self.patch.matrices(BilinearForm(derivative), t=t)

    def slope_by_value(self, state: State, by: str) -> Numbers:
        """Return the integrand's derivative by one field's value, for v = 1, with the step that `jacobian` takes."""
        make = self._fields(state.u)
        w = FormExtraParams(t=state.t, **self.patch.geometry)
        one = DiscreteField(np.ones((1, 1)), np.zeros((self.patch.mesh.dim, 1, 1)))

        def shifted(length: float) -> Numbers:
            changed = _plus(make(by), length, one)
            return self._integrand(lambda name: changed if name == by else make(name), one, w)

        return slope(shifted, self._step_for(by, make))

    def residual(self, u: Array, t: float) -> Vectors:
        yield self.rows, self._vectors(u, t)

    def jacobian(self, u: Array, t: float) -> Matrices:
        for name, shift in self.shifts.items():
            if name in self.used:
                yield self.rows, self.patch.dofs + shift, self._derivative(u, t, name)

    def storing(self, u: Array, t: float, rate: Array) -> Vectors:
        yield self.rows, self._vectors(u, t, rate) - self._vectors(u, t)

    def mass(self, u: Array, t: float) -> Matrices:
        for name in self.rates_used:
            yield self.rows, self.patch.dofs + self.shifts[self.rate_names[name]], self._derivative(u, t, name)

    def heat(self, u: Array, t: float, rate: Array | None = None) -> Array:
        """Return the heat in W that leaves through each item."""
        return self._vectors(u, t, rate).sum(axis=1)

    def tested_with(self, state: State, test: Array) -> Numbers:
        v = self.patch.field(test[self.shifts[self.tested] :])
        w = FormExtraParams(t=state.t, **self.patch.geometry)
        return np.asarray(self._integrand(self._fields(state.u, state.rate), v, w))

    def gains_by_warming(self, u: Array, t: float) -> bool:
        """Tell whether some item loses less heat when all of it gets warmer."""
        local = self._derivative(u, t, "T")
        # The derivative is numerical, so a term in the gradient alone leaves about 1e-9 of its size.
        return bool((local.sum(axis=(1, 2)) < -1e-7 * abs(local).sum(axis=(1, 2))).any())

    def energy(self, u: Array, t: float, error: Array) -> Array:
        if self.tested != "T":
            return np.zeros(len(self.rows))
        errors = error[self.rows]
        return abs(np.einsum("ei,eij,ej->e", errors, self._derivative(u, t, "T"), errors))

    def audit(self, u: Array, t: float) -> dict[str, str]:
        self.require_linear_in_v(u, t)
        return {}

    def require_linear_in_v(self, u: Array, t: float) -> None:
        """A linear form gives −2 times as much for −2v; a constant, a power of v or |v| does not."""
        with np.errstate(all="ignore"):
            once = self._vectors(u, t, rate=u)
            scaled = self._vectors(u, t, rate=u, factor=-2.0)
        # Doubling is exact in floating point, so only the order of the sums can differ.
        if np.isfinite(once).all() and not np.allclose(scaled, -2 * once, 0, 1e-9 * abs(once).max(initial=0)):
            raise InputError(self.key, "must be linear in v: each term has v or grad(v) once")


def _plus(field: DiscreteField, factor: float, other: DiscreteField) -> DiscreteField:
    """Return `field + factor·other`, with its gradient."""
    if not factor:
        return field
    return DiscreteField(field + factor * other, field.grad + factor * other.grad)
