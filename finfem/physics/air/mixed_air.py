"""A coil's air, mixed across the flow, as the correlations and ε-NTU assume:

    C dθ/dx = ∫ a·h·(T − θ) dy,    and the same for its water.

θ is a polynomial between each two stations, which the mesh follows, and is discontinuous and upwinded at them. So the
air gains exactly what fins and collars lose, however slowly it flows. The unknowns are the state that the air would
have with no fog. What exceeds saturation is fog, which warms the air and travels with it.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.polynomial import legendre

from finfem.airside.coil import AirSide
from finfem.fem.spaces.patch import Patch, basis_table
from finfem.fem.terms import Matrices, Vectors
from finfem.meshing.cells.field import Field
from finfem.model.convection import Convection
from finfem.model.inputs.values import Array, Derived, Numbers, Varying, Where, evaluate
from finfem.model.properties import moist_air
from finfem.physics.air.stream import KELVIN_PER_HUMIDITY
from finfem.physics.heat.fluid_side import FluidSide, Site, Trace

EXTRA_DEGREE = 2
"""The air's slope is singular where it meets a collar, so its degree exceeds the fin's order by this much."""


class MixedAir(FluidSide):
    """The air's unknowns, and their transport. `air_side` gives its flow at a time, which matters if it `varies`."""

    nonlinear = is_warmed_by_the_ideal_fin = False

    def __init__(self, site: Site, law: Convection, air_side: Callable[[float], AirSide], varies: bool = False) -> None:
        self.unknowns = ("air", "humidity") if law.is_moist else ("air",)
        super().__init__(site, law)
        self._air_side, self.timed, self.timed_jacobian = lru_cache(maxsize=64)(air_side), varies, varies
        first = self.side_at(0.0)
        self.stations = np.array([0.0, *first.stations, first.coil.depth])
        count = site.space.order + EXTRA_DEGREE + 1
        shape = len(self.unknowns), len(self.stations) - 1, count
        self.dofs = site.start + np.arange(np.prod(shape)).reshape(shape)
        """They are ordered by field, interval and Legendre polynomial."""
        self.span = slice(site.start, site.start + self.dofs.size)
        # ∫ Pⱼ′Pᵢ is 2 where j − i is odd and positive. At the upstream end the polynomials are ±1, and downstream 1.
        i, j = np.indices((count, count))
        self._upstream = (-1.0) ** np.arange(count)
        self._within = 2.0 * ((j > i) & ((j - i) % 2 == 1)) + np.outer(self._upstream, self._upstream)

    def side_at(self, t: float) -> AirSide:
        return self._air_side(t if self.timed else 0.0)

    def capacity_rate(self, t: float) -> float:
        return self.side_at(t).capacity_rate / self.site.whole_mesh.copies

    def inlet_values(self, t: float) -> list[float]:
        """Return each field at the inlet, in the units of the unknowns."""
        temperature = float(evaluate(self.law.ambient, {"t": t})) - self.scale.reference
        return [
            temperature,
            *(KELVIN_PER_HUMIDITY * float(self.law.ambient_humidity({"t": t})) for _ in self.unknowns[1:]),
        ]

    def jacobian(self, u: Array, t: float) -> Matrices:
        count = self.dofs.shape[2]
        for dofs in self.dofs:
            yield dofs, dofs, np.broadcast_to(self.capacity_rate(t) * self._within, (len(dofs), count, count))
            from_upstream = -self.capacity_rate(t) * self._upstream[:, None]
            yield dofs[1:], dofs[:-1], np.broadcast_to(from_upstream, (len(dofs) - 1, count, count))

    def residual(self, u: Array, t: float) -> Vectors:
        for dofs, inlet in zip(self.dofs, self.inlet_values(t), strict=True):
            arriving = np.append(inlet, u[dofs[:-1]].sum(axis=1))
            yield dofs, self.capacity_rate(t) * (u[dofs] @ self._within.T - np.outer(arriving, self._upstream))

    def first_guess(self, t: float) -> Numbers:
        values = np.zeros(self.dofs.shape)
        values[..., 0] = np.array(self.inlet_values(t))[:, None]
        return values.ravel()

    def transfer(self, other: Self, values: Array, u: Array) -> None:
        shared = min(self.dofs.shape[2], other.dofs.shape[2])
        u[self.dofs[..., :shared]] = values[other.dofs[..., :shared]]

    def traces(self, patch: Patch) -> list[Trace]:
        """Each of the patch's items lies within one interval."""
        x = patch.x[0]
        intervals = (np.searchsorted(self.stations, x.mean(axis=1)) - 1).clip(0, len(self.stations) - 2)
        first, last = self.stations[intervals, None], self.stations[intervals + 1, None]
        polynomials = legendre.legvander(2 * (x - first) / (last - first) - 1, self.dofs.shape[2] - 1)
        return [Trace(dofs[intervals], polynomials, polynomials) for dofs in self.dofs]

    def gains(self, law: Any, T: Numbers, where: Where) -> Sequence[Numbers]:
        if not law.is_moist:
            return [law.flux_to_the_air(T, where)]
        side = self.side_at(float(where["t"]))
        specific_heat = side.fluid.specific_heat / side.inlet.dry_share
        return [law.flux_to_the_air(T, where), -KELVIN_PER_HUMIDITY * specific_heat * law.condensation(T, where)]

    def state(self, values: Sequence[Array], t: float) -> dict[str, Any]:
        """Return the temperature in K, and any humidity ratio, from the unknowns' values."""
        temperature = values[0] + self.scale.reference
        if len(values) == 1:
            return {"air": temperature}
        state = moist_air.without_fog(
            temperature, values[1] / KELVIN_PER_HUMIDITY, evaluate(self.law.pressure, {"t": t})
        )
        return dict(zip(self.unknowns, state, strict=True))

    def profile(self, u: Array, t: float) -> tuple[Array, Array]:
        """Return x from the inlet to the outlet, and the temperature there in K."""
        along = np.linspace(-1, 1, 9)
        x = self.stations[:-1, None] + np.diff(self.stations)[:, None] * (along + 1) / 2
        values = u[self.dofs] @ legendre.legvander(along, self.dofs.shape[2] - 1).T
        values[:, 0, 0] = self.inlet_values(t)
        return x.ravel(), self.state(list(values.reshape(len(values), -1)), t)["air"]

    def outlet(self, u: Array, t: float) -> tuple[float, float | None]:
        state = self.state(list(u[self.dofs[:, -1]].sum(axis=1, keepdims=True)), t)
        return state["air"].item(), state["humidity"].item() if "humidity" in state else None


class LocalH(Varying):
    """A map of h on the `fin`, and one value for each row's collars. It is for the mixed-air model."""

    variables = frozenset("x")

    def __init__(self, fin: Field, collars: Array, row_pitch: float) -> None:
        self.fin, self.collars, self.row_pitch = fin, collars, row_pitch

    def times(self, factor: float) -> "LocalH":
        return LocalH(replace(self.fin, values=factor * self.fin.values), factor * self.collars, self.row_pitch)

    def on(self, patch: Patch) -> Derived:
        """Return h at the quadrature points of the faces or of the collars, on the mesh that it was found on."""
        if patch.local is None:
            values = self.fin.values[self.fin.dofs] @ basis_table(2, self.fin.order, patch.order)[0].T
        else:
            values = self.collars[(patch.x[0] // self.row_pitch).astype(int)]
        return Derived(lambda where: values, self.variables)
