"""A coil's air, mixed across the flow, as the correlations and ε-NTU assume:

    C dθ/dx = ∫ a·h·(T − θ) dy,    and the same for its water.

θ is a polynomial between each two stations, which the mesh follows, and is discontinuous and upwinded at them. So the
air gains exactly what fins and collars lose, however slowly it flows. The unknowns are the state that the air would
have with no fog. What exceeds saturation is fog, which warms the air and travels with it. In a whole
coil, each lane of half a pitch has an air of its own in each slice, and they mix only behind the coil.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.polynomial import legendre

from finfem.applications.coils.rating.coil import AirSide
from finfem.applications.coils.whole.repeated import RepeatedPatch, RepeatedSpace
from finfem.arrays import Array, Numbers
from finfem.fem.spaces.line import upwinded
from finfem.fem.spaces.patch import Patch, basis_table
from finfem.fem.system import State
from finfem.fem.terms import InTime, Matrices, Vectors
from finfem.heat.fluids.side import FluidSide, Site, Surface, Trace
from finfem.heat.fluids.stream import KELVIN_PER_HUMIDITY
from finfem.meshing.cells.field import Field
from finfem.model.convection import Convection
from finfem.model.inputs.values import Derived, Varying, Where, evaluate
from finfem.model.properties import moist_air

EXTRA_DEGREE = 2
"""The air's slope is singular where it meets a collar, so its degree exceeds the fin's order by this much."""


class MixedAir(FluidSide):
    """The air's unknowns, and their transport. `air_side` gives its flow at a time, which matters if it `varies`."""

    nonlinear = is_warmed_by_the_ideal_fin = False

    def __init__(self, site: Site, law: Convection, air_side: Callable[[float], AirSide], varies: bool = False) -> None:
        self.unknowns = ("air", "humidity") if law.is_moist else ("air",)
        super().__init__(site, law)
        self._air_side = lru_cache(maxsize=64)(air_side)
        self.in_time = InTime.JACOBIAN if varies else InTime.NOTHING
        first = self.side_at(0.0)
        self.stations = np.array([0.0, *first.stations, first.coil.depth])
        count = site.space.order + EXTRA_DEGREE + 1
        if isinstance(site.space, RepeatedSpace):  # A macro-element is a whole row, and has fewer digits to match.
            self.stations, count = np.linspace(0, first.coil.depth, first.coil.rows + 1), site.space.order + 1
        shape = len(self.unknowns), len(site.space.shares), len(self.stations) - 1, count
        self.dofs = site.start + np.arange(np.prod(shape)).reshape(shape)
        """They are ordered by field, copy of the mesh, interval and Legendre polynomial."""
        self.span = slice(site.start, site.start + self.dofs.size)
        self._within, self._upstream = upwinded(count)

    def side_at(self, t: float) -> AirSide:
        return self._air_side(t if self.timed else 0.0)

    def capacity_rate(self, t: float) -> float:
        return self.side_at(t).capacity_rate / self.site.whole_mesh.copies

    def sensible_heat(self, outlet: float, t: float) -> float:
        """Return the W that bring the air of one tube and one fin to this temperature."""
        side = self.side_at(t)
        return side.capacity_rate * (outlet - side.inlet.temperature)

    def condensate(self, u: Array, t: float) -> float:
        """Return the kg/s from that air. Fog counts as condensate, and has given its latent heat to the air."""
        return self.condensate_at(self.outlet(u, t)[1], t)

    def condensate_at(self, humidity: float | None, t: float) -> float:
        """Return the kg/s from the air of one tube and one fin, if that leaves with this humidity ratio."""
        side = self.side_at(t)
        drying = 0.0 if humidity is None else float(self.law.ambient_humidity({"t": t})) - humidity
        return side.mass_flow * side.inlet.dry_share * drying if drying > 1e-12 else 0.0

    def beside_the_faces(self) -> Iterator[Surface]:
        """Yield the bare tubes between two fins, and any tips that lie in the flow."""
        space, coil = self.site.space, self.side_at(0.0).coil
        yield Surface(space.facets(*space.mesh.facets("base")), coil.gap, self.law, False)
        if coil.metal_islands():
            tips = space.facets(*space.mesh.facets("edge"))
            yield Surface(tips, coil.section_at(tips.where), self.law)

    def shares(self, t: float) -> Array:
        """Return the share of the flow that passes each copy of the mesh."""
        return self.site.space.shares

    def inlet_values(self, t: float) -> list[float]:
        """Return each field at the inlet, in the units of the unknowns."""
        temperature = float(evaluate(self.law.ambient, {"t": t})) - self.scale.reference
        return [
            temperature,
            *(KELVIN_PER_HUMIDITY * float(self.law.ambient_humidity({"t": t})) for _ in self.unknowns[1:]),
        ]

    def jacobian(self, u: Array, t: float) -> Matrices:
        *shape, count = self.dofs.shape
        rates = np.broadcast_to(self.capacity_rate(t) * self.shares(t)[:, None], shape)
        dofs, later, earlier = (
            own.reshape(-1, count) for own in (self.dofs, self.dofs[:, :, 1:], self.dofs[:, :, :-1])
        )
        yield dofs, dofs, rates.reshape(-1, 1, 1) * self._within
        yield later, earlier, -rates[..., 1:].reshape(-1, 1, 1) * np.outer(self._upstream, np.ones(count))

    def residual(self, u: Array, t: float) -> Vectors:
        rates = self.capacity_rate(t) * self.shares(t)[:, None, None]
        for dofs, inlet in zip(self.dofs, self.inlet_values(t), strict=True):
            arriving = np.insert(u[dofs[:, :-1]].sum(axis=2), 0, inlet, axis=1)
            yield dofs, rates * (u[dofs] @ self._within.T - arriving[..., None] * self._upstream)

    def first_guess(self, t: float) -> Numbers:
        values = np.zeros(self.dofs.shape)
        values[..., 0] = np.array(self.inlet_values(t))[:, None, None]
        return values.ravel()

    def transfer(self, other: Self, values: Array, u: Array) -> None:
        shared = min(self.dofs.shape[3], other.dofs.shape[3])
        taken = np.moveaxis(values[other.dofs[..., :shared]], 1, 0)
        u[self.dofs[..., :shared]] = np.moveaxis(self.site.space.by_copy_from(other.site.space, taken), 0, 1)

    def traces(self, patch: Patch) -> list[Trace]:
        """Each of the patch's items lies within one interval."""
        x = patch.x[0]
        intervals = (np.searchsorted(self.stations, x.mean(axis=1)) - 1).clip(0, len(self.stations) - 2)
        first, last = self.stations[intervals, None], self.stations[intervals + 1, None]
        polynomials = legendre.legvander(2 * (x - first) / (last - first) - 1, self.dofs.shape[3] - 1)
        return [Trace(dofs[patch.copy, intervals], polynomials, polynomials) for dofs in self.dofs]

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

    def _mixed(self, u: Array, t: float) -> Array:
        return np.tensordot(self.shares(t), u[self.dofs], (0, 1))

    def watched(self, state: State) -> tuple[Array, Array]:
        return self._mixed(state.u, state.t)[:, -1].sum(axis=1), np.zeros(0)

    def profile(self, u: Array, t: float) -> tuple[Array, Array]:
        """Return x from the inlet to the outlet, and the temperature there in K."""
        along = np.linspace(-1, 1, 9)
        x = self.stations[:-1, None] + np.diff(self.stations)[:, None] * (along + 1) / 2
        values = self._mixed(u, t) @ legendre.legvander(along, self.dofs.shape[3] - 1).T
        values[:, 0, 0] = self.inlet_values(t)
        return x.ravel(), self.state(list(values.reshape(len(values), -1)), t)["air"]

    def outlet(self, u: Array, t: float) -> tuple[float, float | None]:
        state = self.state(list(self._mixed(u, t)[:, -1].sum(axis=1, keepdims=True)), t)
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
            fine = patch.fine if isinstance(patch, RepeatedPatch) else patch
            values = self.fin.values[self.fin.dofs] @ basis_table(2, self.fin.order, fine.order)[0].T
            values = patch.smoothed(values) if isinstance(patch, RepeatedPatch) else values
        else:
            values = self.collars[(patch.x[0] // self.row_pitch).astype(int)]
        return Derived(lambda where: values, self.variables)
