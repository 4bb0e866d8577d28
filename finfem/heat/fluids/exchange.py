"""The term that couples a condition to a fluid."""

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


class Exchange(FluxTerm):
    """A flux that depends on a fluid's state.

    The fluid's own law `feeds` it. Another, such as radiation from the same deposit, only feels it.
    """

    structure = Structure.BORDERED

    def __init__(self, side: FluidSide, surface: Surface, law: Condition, feeds: bool = True, name: str = "") -> None:
        inputs = list(law.inputs_under(f"surface.{name or side.name}"))
        super().__init__(surface.patch, surface.weight, side.scale, inputs, law, name or side.name)
        self.side = side
        self.feeds = feeds
        self.is_on_fin = surface.is_on_fin
        self.traces = side.traces(self.patch)
        self.in_time = max(self.in_time, side.in_time)

    def _fluid_values(self, u: Array) -> list[Array]:
        return [trace.value(u).reshape(self.patch.dx.shape) for trace in self.traces]

    def state_of_metal(self, u: Array, t: float) -> tuple[Array, dict[str, Numbers]]:
        T, where = super().state_of_metal(u, t)
        where.update(self.side.state(self._fluid_values(u), t), t=t)
        return T, where

    def _rates(self, metal: Array, where: dict[str, Numbers]) -> list[Numbers]:
        """Return what the fin loses per area, and then what each of the fluid's fields loses."""
        T, where = self.outside(metal, where)
        gains = self.side.gains(self.law, T, where) if self.feeds else ()
        return [self.law.outward_flux(T, where), *(-gain for gain in gains)]

    def _weighted(self, rate: Numbers, trace: Trace) -> Array:
        return np.reshape(self.weight * rate * self.patch.dx, (*trace.test.shape[:2], 1))

    def residual(self, u: Array, t: float) -> Vectors:
        from_fin, *from_fluid = self._rates(*self.state_of_metal(u, t))
        yield self.patch.dofs, self.patch.vectors(loss, weight=self.weight, rate=from_fin)
        for trace, rate in zip(self.traces, from_fluid, strict=False):
            yield trace.dofs, (self._weighted(rate, trace) * trace.test).sum(axis=1)

    def jacobian(self, u: Array, t: float) -> Matrices:
        """Yield a block for each pair of fields, from central differences of the rates at each point."""
        T, where = self.state_of_metal(u, t)
        values = self._fluid_values(u)
        # Any step is exact for a linear law. A nonlinear one may have a kink, at the wet line.
        step = STEP / 10 if self.nonlinear else 1.0

        def rates(column: int, change: float) -> list[Numbers]:
            if column == 0:
                return self._rates(T + change, where | {"T": self.scale.clip(T + change)})
            return self._rates(T, where | self.side.state(_with_one_changed(values, column - 1, change), t))

        fields = [self._trace_of_the_fin(), *self.traces]
        for column, trial in enumerate(fields):
            for row, by_the_trial in enumerate(slopes(partial(rates, column), step)):
                test = fields[row]
                if row == column == 0:
                    local = self.patch.matrices(loss_by_temperature, weight=self.weight, slope=by_the_trial)
                    yield self.patch.dofs, self.patch.dofs, local
                elif np.any(by_the_trial):
                    yield test.dofs, trial.dofs, (self._weighted(by_the_trial, test) * test.test).mT @ trial.trial

    def slopes_by_the_fluid(
        self, rate: Callable[[Numbers, dict[str, Numbers]], Numbers], u: Array, t: float
    ) -> Vectors:
        """Yield the derivative by the fluid's unknowns of the integral of a `rate`, which reads the metal's state."""
        T, where = self.state_of_metal(u, t)
        values = self._fluid_values(u)

        def changed(field: int, change: float) -> Numbers:
            return rate(T, where | self.side.state(_with_one_changed(values, field, change), t))

        for field, trace in enumerate(self.traces):
            by_the_field = slope(partial(changed, field), STEP)
            yield trace.dofs, (self._weighted(by_the_field, trace) * trace.trial).sum(axis=1)

    def tested_with(self, state: State, test: Array) -> Numbers:
        fluid = ((trace.test @ test[trace.dofs][..., None]).reshape(self.patch.dx.shape) for trace in self.traces)
        pairs = zip(self._rates(*self.state_of_metal(state.u, state.t)), [self.patch.value(test), *fluid], strict=False)
        return self.weight * sum(rate * multiplier for rate, multiplier in pairs)

    def _trace_of_the_fin(self) -> Trace:
        """Return the fin's temperature, with the same items as the fluid's fields have."""
        dofs = self.patch.dofs
        items = self.traces[0].test.shape[:2]
        basis = self.patch.basis.reshape(*items, -1)
        return Trace(dofs.repeat(items[0] // len(dofs), axis=0), basis, basis)

    def energy(self, u: Array, t: float, error: Array) -> Array:
        errors = [self.patch.value(error)]
        if self.side.is_on_a_mesh:
            errors += self._fluid_values(error)
        return self.patch.integrals(
            self.weight * np.abs(self.slope(u, t)) * sum(of_a_field**2 for of_a_field in errors)
        )


def _with_one_changed(values: Sequence[Array], index: int, change: float) -> list[Array]:
    changed = list(values)
    changed[index] = values[index] + change
    return changed
