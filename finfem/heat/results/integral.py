"""An integral that a user's function has asked for, with its error and its derivative.

The derivative of a smooth integrand is taken at the cells' Gauss points. That of a step lies wholly between them, and
that of a kink or a narrow peak partly. So it is checked against differences of the integral over a finite step, and
where it fails it is made from such differences.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.fem.spaces.assembly import gather_vector
from finfem.fem.system import State
from finfem.heat.adjoints.differentiated import Differentiated, Integrand, NoDerivative
from finfem.heat.outputs.integrals import Quadrature, WholeFin
from finfem.heat.results.primitives import Primitive
from finfem.heat.results.result import Snapshot, Solves
from finfem.heat.system import HeatSystem
from finfem.heat.terms.weak_form import WeakFormTerm
from finfem.model.conditions import WeakForm

FINITE_STEPS = {1: 1e-4, 2: 3e-3, 3: 2e-2}
"""By dimension, the share of a field's range that moves a step past enough of the quadrature's points."""
LEAST_RANGE = 1e-4
"""A field that is nearly uniform is taken to range over this share of its size."""
HOLDS = 2e-3
"""The slope at the Gauss points stands if it is within this share of the finite differences."""
HOLDS_ROUGHLY = 2e-2
"""A slope that is itself made from finite differences is refused beyond this share."""
RIPPLES = {1: 1e-6, 2: 1e-6, 3: 5e-5}
"""By dimension, a smooth integrand leaves less than this share of ∫|f| in doubt."""
ROUNDING = 1e-10
"""A change of less than this share of ∫|f| says nothing."""


class Trial(NamedTuple):
    """A `step` of the unknowns, and the `change` of the integral that it makes."""

    step: Array
    change: float


class Integral(Primitive):
    """The integral of a `form` over the whole `fin`, which its `quadrature` has found."""

    def __init__(self, name: str, body_name: str, fin: WholeFin, form: WeakForm, quadrature: Quadrature) -> None:
        self.place_at((name,))
        self.body_name = body_name
        self.fin = fin
        self.form = form
        self.quadrature = quadrature
        self.follows_other_results = False
        """Whether its integrand has been seen to change where another result was supposed to."""

    def value(self, solution: Snapshot) -> float:
        return self.quadrature.value

    @property
    def has_a_ripple(self) -> bool:
        """Whether its quadrature is too coarse for a small difference of it to have a meaning."""
        return self.quadrature.doubt > RIPPLES[self.fin.body.mesh.dim] * self.quadrature.size

    def _value_with(self, step: Array) -> float:
        return self.fin.quadrature(self.form, self.fin.u + step).value

    def error(self, solves: Solves) -> float:
        """Both solves may share what a fin that is a little warmer would change, which a sum of 0 does not hide."""
        accuracy = solves.accuracy
        value = self.quadrature.value
        warmer = self._value_with(accuracy.relative * accuracy.spread * self.fin.is_temperature)
        shared = max(abs(warmer - value), accuracy.relative * abs(value))
        return solves.change_of(self) + shared + self.quadrature.doubt

    def derivative(self, system: HeatSystem, solution: Snapshot) -> Differentiated:
        fin = self.fin
        if fin.quadrature(self.form, fin.u) != self.quadrature:
            raise NoDerivative.of(
                "integrate", "its integrand has changed since, as one that reads a loop's variable does"
            )
        if self.follows_other_results and self.has_a_ripple:
            raise NoDerivative.of("integrate", "its integrand has a step that moves with another result")
        body = system.bodies[self.body_name]
        slope = np.zeros(system.size)
        folded = fin.folded(self._slope())
        slope[body.space.span.start : body.space.span.start + len(folded)] = folded
        state = solution.state
        ones = system.primary.astype(float)

        def integrands(other: HeatSystem) -> Iterator[Integrand]:
            """They hold on a mesh of the whole fin, since the integrand need not be symmetric."""
            terms = other.bodies[self.body_name].terms_of(self.form, "T")
            for term, missed in zip(terms, self._missed_means, strict=True):
                values = term.tested_with(state, ones) + term.weight * missed
                yield Integrand(self.body_name, term.patch, fin.copies * values)

        return Differentiated(slope, integrands=integrands)

    @cached_property
    def _missed_means(self) -> list[Array]:
        """For each term, what the cells' own rule misses of the integrand's mean on each item."""
        fin = self.fin
        means = []
        for term in fin.terms_of(self.form):
            missed = -term.heat(fin.u, fin.t)
            for part in fin.parts(term, fin.u):
                missed += np.bincount(part.items, part.terms.sum(axis=1), len(missed))
            means.append((missed / np.maximum(term.patch.integrals(term.weight), 1e-300))[:, None])
        return means

    def _slope(self) -> Array:
        """Return the derivative by the whole fin's unknowns."""
        fin = self.fin
        slope = fin.slope(self.form)
        trials = [Trial(step, (self._value_with(step) - self._value_with(-step)) / 2) for step in self._steps()]
        if self._holds(slope, trials, HOLDS):
            return slope
        for term in fin.terms_of(self.form):
            if fin.can_be_halved(term.patch):
                slope += fin.copies * self._missed_slope(term)
        if self._holds(slope, trials, HOLDS_ROUGHLY):
            return slope
        cause = "its integrand has a step or a kink that cannot be followed here; smooth that, as with tanh"
        raise NoDerivative.of("integrate", cause)

    def _holds(self, slope: Array, trials: list[Trial], share: float) -> bool:
        for step, change in trials:
            allowed = share * abs(slope) @ abs(step) + ROUNDING * self.quadrature.size
            if not abs(slope @ step - change) <= allowed:
                return False
        return True

    def _fields(self) -> Iterator[tuple[Array, float]]:
        """Yield which unknowns are each field's, and the finite step of its values."""
        fin = self.fin
        field_of = np.arange(len(fin.u)) // fin.body.space.size
        for number in range(len(fin.fields)):
            is_its = field_of == number
            values = fin.u[is_its]
            extent = max(np.ptp(values), LEAST_RANGE * abs(values).max()) or 1.0
            yield is_its, FINITE_STEPS[fin.body.mesh.dim] * extent

    def _steps(self) -> Iterator[Array]:
        """Yield for each field a step that raises it, and one that steepens it."""
        u = self.fin.u
        for is_its, step in self._fields():
            yield step * is_its
            yield FINITE_STEPS[self.fin.body.mesh.dim] * (u - u[is_its].min()) * is_its

    def _missed_slope(self, term: WeakFormTerm) -> Array:
        """Return what the cells' own rule misses of ∫ ∂f/∂u·φ, for the value u of each field."""
        fin = self.fin
        size = fin.body.space.size
        missed = np.zeros(len(fin.u))
        for name, (is_its, step) in zip(term.shifts, self._fields(), strict=True):
            if name not in term.used:
                continue
            change = fin.moments(term, fin.u + step * is_its) - fin.moments(term, fin.u - step * is_its)
            at_gauss_points = term.patch.moments(term.slope_by_value(State(fin.u, fin.t), name))
            missed[is_its] = change / (2 * step) - gather_vector([(term.patch.dofs, at_gauss_points)], size)
        return missed
