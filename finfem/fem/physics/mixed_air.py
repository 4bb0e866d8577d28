"""A coil's air, mixed across the flow, as the correlations and ε-NTU assume:

    C dθ/dx = ∫ a·h·(T − θ) dy,    and the same for its water.

θ is a polynomial between each two stations, which the mesh follows, and is discontinuous and upwinded at them. So the
air gains exactly what fins and collars lose, however slowly it flows. The unknowns are the state that the air would
have with no fog. What exceeds saturation is fog, which warms the air and travels with it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial import legendre

from finfem.airside.coil import AirSide
from finfem.fem.physics.loss import Loss, loss, loss_by_temperature
from finfem.fem.physics.stream import KELVIN_PER_HUMIDITY
from finfem.fem.physics.term import STEP, Matrices, Scale, Term, Vectors
from finfem.fem.spaces.patch import Patch, basis_table
from finfem.meshing.cells.field import Field
from finfem.model.convection import Convection
from finfem.model.inputs.values import Array, Derived, Numbers, Varying, evaluate, variables
from finfem.model.properties import moist_air

EXTRA_DEGREE = 2
"""Over the fin's order. The air's slope is singular where it meets a collar, so it needs more than the fin does."""


class MixedAir(Term):
    """The air's unknowns, and their transport. `capacity` is in W/K and `dry_flow` in kg/s, for the meshed part."""

    symmetric = False

    def __init__(self, side: AirSide, law: Convection, order: int, start: int, scale: Scale, copies: int) -> None:
        self.side, self.law, self.scale = side, law, scale
        self.capacity, self.dry_flow = side.capacity_rate / copies, side.mass_flow * side.inlet.dry_share / copies
        self.stations = np.array([0.0, *side.stations, side.coil.depth])
        self.names = ("air",) if law.relative_humidity is None else ("air", "humidity")
        count = order + EXTRA_DEGREE + 1
        self.dofs = start + np.arange(len(self.names) * (len(self.stations) - 1) * count).reshape(
            len(self.names), -1, count
        )
        """By field, interval and Legendre polynomial."""
        self.span = slice(start, start + self.dofs.size)
        self.timed = "t" in variables(law.ambient, law.relative_humidity, law.pressure)
        # ∫ Pⱼ′Pᵢ is 2 where j − i is odd and positive. At the upstream end the polynomials are ±1, and downstream 1.
        i, j = np.indices((count, count))
        self._upstream = (-1.0) ** np.arange(count)
        self._within = 2.0 * ((j > i) & ((j - i) % 2 == 1)) + np.outer(self._upstream, self._upstream)

    def inlet_values(self, t: float) -> list[float]:
        """In the units of the unknowns."""
        temperature = float(evaluate(self.law.ambient, {"t": t})) - self.scale.reference
        return [
            temperature,
            *(KELVIN_PER_HUMIDITY * float(self.law.ambient_humidity({"t": t})) for _ in self.names[1:]),
        ]

    def jacobian(self, u: Array, t: float) -> Matrices:
        count = self.dofs.shape[2]
        for dofs in self.dofs:
            yield dofs, dofs, np.broadcast_to(self.capacity * self._within, (len(dofs), count, count))
            yield (
                dofs[1:],
                dofs[:-1],
                np.broadcast_to(-self.capacity * self._upstream[:, None], (len(dofs) - 1, count, count)),
            )

    def residual(self, u: Array, t: float) -> Vectors:
        for dofs, inlet in zip(self.dofs, self.inlet_values(t), strict=True):
            arriving = np.append(inlet, u[dofs[:-1]].sum(axis=1))
            yield dofs, self.capacity * (u[dofs] @ self._within.T - np.outer(arriving, self._upstream))

    def polynomials(self, x: Array) -> tuple[Array, Array]:
        """For rows of points that each lie within one interval: its number, and the polynomials at the points."""
        intervals = (np.searchsorted(self.stations, x.mean(axis=1)) - 1).clip(0, len(self.stations) - 2)
        first, last = self.stations[intervals, None], self.stations[intervals + 1, None]
        return intervals, legendre.legvander(2 * (x - first) / (last - first) - 1, self.dofs.shape[2] - 1)

    def true_state(self, values: Sequence[Array], t: float) -> dict[str, Array]:
        """The temperature in K, and any humidity ratio, from the unknowns' values."""
        temperature = values[0] + self.scale.reference
        if len(values) == 1:
            return {"air": temperature}
        state = moist_air.without_fog(
            temperature, values[1] / KELVIN_PER_HUMIDITY, evaluate(self.law.pressure, {"t": t})
        )
        return dict(zip(self.names, state, strict=True))

    def profile(self, u: Array, t: float) -> tuple[Array, Array]:
        """x from the inlet to the outlet, and the temperature there in K."""
        along = np.linspace(-1, 1, 9)
        x = self.stations[:-1, None] + np.diff(self.stations)[:, None] * (along + 1) / 2
        values = u[self.dofs] @ legendre.legvander(along, self.dofs.shape[2] - 1).T
        values[:, 0, 0] = self.inlet_values(t)
        return x.ravel(), self.true_state(list(values.reshape(len(values), -1)), t)["air"]

    def outlet(self, u: Array, t: float) -> tuple[float, float | None]:
        state = self.true_state(list(u[self.dofs[:, -1]].sum(axis=1, keepdims=True)), t)
        return state["air"].item(), state["humidity"].item() if "humidity" in state else None


class LossToMixedAir(Loss):
    """Convection from the fin's faces or from the bare collars, with what it gives the air."""

    law: Convection
    symmetric = False

    def __init__(self, patch: Patch, weight: Numbers, air: MixedAir, law: Convection, name: str) -> None:
        super().__init__(patch, weight, air.scale, list(law.inputs_under(f"surface.{name}")), law, name)
        self.air = air
        intervals, self.polynomials = air.polynomials(patch.x[0])
        self.air_dofs = list(air.dofs[:, intervals])

    def _air_values(self, u: Array) -> list[Array]:
        return [np.einsum("eqi,ei->eq", self.polynomials, u[dofs]) for dofs in self.air_dofs]

    def state_of_metal(self, u: Array, t: float) -> tuple[Array, dict[str, Numbers]]:
        T, where = super().state_of_metal(u, t)
        where.update(self.air.true_state(self._air_values(u), t))
        return T, where

    def _rates(self, metal: Array, where: dict[str, Numbers]) -> list[Numbers]:
        """What the fin loses, then what each of the air's fields loses, per area."""
        T, where = self.outside(metal, where)
        sensible = self.law.sensible_flux(T, where)
        if self.law.relative_humidity is None:
            return [sensible, -sensible]
        water = self.law.condensation(T, where)
        drying = KELVIN_PER_HUMIDITY * self.air.capacity / self.air.dry_flow * water
        return [sensible - water * moist_air.latent_heat(T), -sensible, drying]

    def residual(self, u: Array, t: float) -> Vectors:
        from_fin, *from_air = self._rates(*self.state_of_metal(u, t))
        yield self.patch.dofs, self.patch.vectors(loss, weight=self.weight, rate=from_fin)
        for dofs, rate in zip(self.air_dofs, from_air, strict=True):
            yield dofs, np.einsum("eq,eqi->ei", self.weight * rate * self.patch.dx, self.polynomials)

    def jacobian(self, u: Array, t: float) -> Matrices:
        (T, where), air, step = self.state_of_metal(u, t), self._air_values(u), STEP / 100 if self.nonlinear else 1.0

        def rates(unknown: int) -> list[Numbers]:
            if not unknown:
                return self._rates(T + step, where | {"T": self.scale.clip(T + step)})
            changed = [values + step * (i + 1 == unknown) for i, values in enumerate(air)]
            return self._rates(T, {**where, **self.air.true_state(changed, t)})

        unchanged = self._rates(T, where)
        bases = [self.patch.table[0][None], *[self.polynomials] * len(air)]
        dofs = [self.patch.dofs, *self.air_dofs]
        for column in range(len(dofs)):
            for row, (above, below) in enumerate(zip(rates(column), unchanged, strict=True)):
                slope = (above - below) / step
                if row == column == 0:
                    yield dofs[0], dofs[0], self.patch.matrices(loss_by_temperature, weight=self.weight, slope=slope)
                elif np.any(slope):
                    weighted = (self.weight * slope * self.patch.dx)[..., None] * bases[row]
                    yield dofs[row], dofs[column], weighted.mT @ bases[column]


class LocalH(Varying):
    """A map on the `fin`, and one value for each row's collars. It is for the mixed-air model."""

    variables = frozenset("x")

    def __init__(self, fin: Field, collars: Array, row_pitch: float) -> None:
        self.fin, self.collars, self.row_pitch = fin, collars, row_pitch

    def times(self, factor: float) -> "LocalH":
        return LocalH(replace(self.fin, values=factor * self.fin.values), factor * self.collars, self.row_pitch)

    def on(self, patch: Patch) -> Derived:
        """At the quadrature points of the faces or of the collars, on the mesh that it was found on."""
        if patch.local is None:
            values = self.fin.values[self.fin.dofs] @ basis_table(2, self.fin.order, patch.order)[0].T
        else:
            values = self.collars[(patch.x[0] // self.row_pitch).astype(int)]
        return Derived(lambda where: values, self.variables)
