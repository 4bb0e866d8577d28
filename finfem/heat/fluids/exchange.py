"""The term that couples a condition to a fluid.

An `Exchange` is a condition's flux on one patch: it reads the fluid's state there, and gives the fluid what the fin
loses. It is the same term for every fluid, so each fluid combines with every shape, deposit, formula and solver.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.differences import slope, slopes
from finfem.fem.system import State
from finfem.fem.terms import Matrices, Structure, Vectors
from finfem.heat.fluids.side import FluidSide, Surface, Trace
from finfem.heat.terms.flux import FluxTerm, loss, loss_by_temperature
from finfem.heat.terms.patch_term import STEP
from finfem.model.conditions import Condition

FIN = 0
"""The place of the fin's temperature among the fields of an exchange. The fluid's fields follow it."""


class Exchange(FluxTerm):
    """A flux that depends on a fluid's state.

    Attributes:
        side: The fluid.
        feeds: Whether the fluid gains the heat. That holds for its own law. Another, such as radiation from the same
            deposit, only feels the fluid.
        traces: Each of the fluid's fields on the patch.
    """

    structure = Structure.BORDERED

    def __init__(self, side: FluidSide, surface: Surface, law: Condition, feeds: bool = True, name: str = "") -> None:
        name = name or side.name
        inputs = list(law.inputs_under(f"surface.{name}"))
        super().__init__(surface.patch, surface.weight, side.scale, inputs, law, name)
        self.side = side
        self.feeds = feeds
        self.is_on_fin = surface.is_on_fin
        self.traces = side.traces(self.patch)
        self.in_time = max(self.in_time, side.in_time)

    def state_of_metal(self, u: Array, t: float) -> tuple[Array, dict[str, Numbers]]:
        T, where = super().state_of_metal(u, t)
        fluid = self.side.state(self._fluid_values(u), t)
        where.update(fluid, t=t)
        return T, where

    def residual(self, u: Array, t: float) -> Vectors:
        T, where = self.state_of_metal(u, t)
        from_fin, *from_fluid = self._rates(T, where)
        yield self.patch.dofs, self.patch.vectors(loss, weight=self.weight, rate=from_fin)
        for trace, rate in zip(self.traces, from_fluid, strict=False):
            tested = self._weighted(rate, trace) * trace.test
            yield trace.dofs, tested.sum(axis=1)

    def jacobian(self, u: Array, t: float) -> Matrices:
        """Yield a block for each pair of fields, from central differences of the rates at each point."""
        T, where = self.state_of_metal(u, t)
        values = self._fluid_values(u)
        # Any step is exact for a linear law. A nonlinear one may have a kink, at the wet line.
        step = STEP / 10 if self.nonlinear else 1.0

        def changed_rates(column: int, change: float) -> list[Numbers]:
            if column == FIN:
                warmer = T + change
                return self._rates(warmer, where | {"T": self.scale.clip(warmer)})
            return self._rates(T, where | self._changed_fluid(values, column - 1, change, t))

        fields = [self._trace_of_the_fin(), *self.traces]
        for column, trial_field in enumerate(fields):
            rate_slopes = slopes(partial(changed_rates, column), step)
            for row, rate_slope in enumerate(rate_slopes):
                test_field = fields[row]
                if row == column == FIN:
                    local = self.patch.matrices(loss_by_temperature, weight=self.weight, slope=rate_slope)
                    yield self.patch.dofs, self.patch.dofs, local
                elif np.any(rate_slope):
                    tested = self._weighted(rate_slope, test_field) * test_field.test
                    yield test_field.dofs, trial_field.dofs, tested.mT @ trial_field.trial

    def slopes_by_the_fluid(
        self, rate: Callable[[Numbers, dict[str, Numbers]], Numbers], u: Array, t: float
    ) -> Vectors:
        """Yield the derivative by the fluid's unknowns of the integral of a `rate`, which reads the metal's state."""
        T, where = self.state_of_metal(u, t)
        values = self._fluid_values(u)

        def changed_rate(field: int, change: float) -> Numbers:
            return rate(T, where | self._changed_fluid(values, field, change, t))

        for field, trace in enumerate(self.traces):
            rate_slope = slope(partial(changed_rate, field), STEP)
            by_point = self._weighted(rate_slope, trace) * trace.trial
            yield trace.dofs, by_point.sum(axis=1)

    def tested_with(self, state: State, test: Array) -> Numbers:
        T, where = self.state_of_metal(state.u, state.t)
        from_fin, *from_fluid = self._rates(T, where)
        total = from_fin * self.patch.value(test)
        for trace, rate in zip(self.traces, from_fluid, strict=False):
            multiplier = trace.test @ test[trace.dofs][..., None]
            total = total + rate * multiplier.reshape(self.patch.dx.shape)
        return self.weight * total

    def energy(self, u: Array, t: float, error: Array) -> Array:
        errors = [self.patch.value(error)]
        if self.side.is_on_a_mesh:
            errors += self._fluid_values(error)
        squares = sum(of_a_field**2 for of_a_field in errors)
        h = np.abs(self.slope(u, t))
        return self.patch.integrals(self.weight * h * squares)

    def _rates(self, metal: Array, where: dict[str, Numbers]) -> list[Numbers]:
        """Return what the fin loses per area, and then what each of the fluid's fields loses."""
        T, where = self.outside(metal, where)
        gains = self.side.gains(self.law, T, where) if self.feeds else ()
        from_fluid = [-gain for gain in gains]
        return [self.law.outward_flux(T, where), *from_fluid]

    def _fluid_values(self, u: Array) -> list[Array]:
        """Return each of the fluid's fields at the patch's quadrature points."""
        return [trace.value(u).reshape(self.patch.dx.shape) for trace in self.traces]

    def _changed_fluid(self, values: Sequence[Array], field: int, change: float, t: float) -> dict[str, Numbers]:
        """Return the fluid's state once a change is added to one of its fields."""
        changed = list(values)
        changed[field] = values[field] + change
        return dict(self.side.state(changed, t))

    def _weighted(self, rate: Numbers, trace: Trace) -> Array:
        """Return a rate times the area of each point, in a shape that multiplies the trace's functions."""
        items, points, _ = trace.test.shape
        return np.reshape(self.weight * rate * self.patch.dx, (items, points, 1))

    def _trace_of_the_fin(self) -> Trace:
        """Return the fin's temperature, with the same items as the fluid's fields have."""
        items, points, _ = self.traces[0].test.shape
        basis = self.patch.basis.reshape(items, points, -1)
        items_per_cell = items // len(self.patch.dofs)
        return Trace(self.patch.dofs.repeat(items_per_cell, axis=0), basis, basis)
