"""Integrals of the user's own. They are taken on the whole fin, because an integrand need not be symmetric."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.fem.scale import Scale
from finfem.fem.solvers.adjoint import transposed_product
from finfem.heat.body import DiscreteBody
from finfem.meshing.cells.field import Field
from finfem.model.conditions import WeakForm
from finfem.model.problem import Problem


def as_a_form(integrand: Callable[..., Numbers], on: str | Sequence[str] | None) -> WeakForm:
    """Return the weak form that is the integral of `integrand(T, w)` when its test function is 1."""
    return WeakForm(lambda T, v, w: integrand(T, w) * v, on=on)


class WholeFin:
    """A body without its conditions, unfolded. `fields` are its temperature and then the user's own, at the time t."""

    def __init__(self, problem: Problem, fields: Sequence[Field], t: float) -> None:
        self.fields = fields
        self.t = t
        self.copies = problem.fin.copies
        temperature = fields[0].unfolded
        bare = replace(problem, surfaces={}, tube_side=None, time=None)
        self.body = DiscreteBody(bare, temperature.mesh, temperature.order, 0, Scale(0.0, 0.0, np.inf))
        self.u = np.concatenate([field.unfolded.values for field in fields])
        self.is_temperature = np.arange(len(self.u)) < len(temperature.values)

    def integral(self, form: WeakForm, warmer: float = 0.0) -> float:
        u = self.u + warmer * self.is_temperature
        return self.copies * float(sum(term.heat(u, self.t).sum() for term in self.body.terms_of(form, "T")))

    def slope(self, form: WeakForm) -> Array:
        """Return an integral's derivative by the values of the `fields`, one field after another."""
        parts = (part for term in self.body.terms_of(form, "T") for part in term.jacobian(self.u, self.t))
        unfolded = transposed_product(parts, self.is_temperature.astype(float))
        count = len(self.fields[0].values)
        numbers = replace(self.fields[0], values=np.arange(count))
        origins = numbers.unfolded.values.astype(int)
        by_field = unfolded.reshape(len(self.fields), -1)
        return self.copies * np.concatenate([np.bincount(origins, slope, count) for slope in by_field])
