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
from typing import Self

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


class MixedAir(FluidSide[Convection]):
    """The air's unknowns, and their transport. `air_side` gives its flow at a time, which matters if it `varies`.

    Attributes:
        stations: The x at the inlet, between the intervals, and at the outlet.
        dofs: The unknowns by field, copy of the mesh, interval and Legendre polynomial.
    """

    nonlinear = False
    is_warmed_by_the_ideal_fin = False

    def __init__(self, site: Site, law: Convection, air_side: Callable[[float], AirSide], varies: bool = False) -> None:
        self.unknowns = ("air", "humidity") if law.is_moist else ("air",)
        super().__init__(site, law)
        self._air_side = lru_cache(maxsize=64)(air_side)
        self.in_time = InTime.JACOBIAN if varies else InTime.NOTHING
        first = self.side_at(0.0)
        if isinstance(site.space, RepeatedSpace):  # A macro-element is a whole row, and has fewer digits to match.
            self.stations = np.linspace(0, first.coil.depth, first.coil.rows + 1)
            polynomials = site.space.order + 1
        else:
            self.stations = np.array([0.0, *first.stations, first.coil.depth])
            polynomials = site.space.order + EXTRA_DEGREE + 1
        shape = len(self.unknowns), len(site.space.shares), len(self.stations) - 1, polynomials
        self.dofs = site.start + np.arange(np.prod(shape)).reshape(shape)
        self.span = slice(site.start, site.start + self.dofs.size)
        self._within, self._upstream = upwinded(polynomials)

    def side_at(self, t: float) -> AirSide:
        return self._air_side(t if self.timed else 0.0)

    def capacity_rate(self, t: float) -> float:
        return self.side_at(t).capacity_rate / self.site.whole_mesh.copies

    def sensible_heat(self, outlet: float, t: float) -> float:
        """Return the W that bring the air of one tube and one fin to this temperature."""
        side = self.side_at(t)
        return side.capacity_rate * (outlet - side.inlet.temperature)

    def condensate(self, u: Array, t: float) -> float:
        """Return the kg/s from the air of one tube and one fin.

        Fog counts as condensate, and has given its latent heat to the air.
        """
        _, humidity = self.outlet(u, t)
        return self.condensate_at(humidity, t)

    def condensate_at(self, humidity: float | None, t: float) -> float:
        """Return the kg/s from the air of one tube and one fin, if that leaves with this humidity ratio."""
        if humidity is None:
            return 0.0
        drying = float(self.law.ambient_humidity({"t": t})) - humidity
        if not drying > 1e-12:  # That much is rounding.
            return 0.0
        side = self.side_at(t)
        return side.mass_flow * side.inlet.dry_share * drying

    def beside_the_faces(self) -> Iterator[Surface]:
        """Yield the bare tubes between two fins, and any tips that lie in the flow."""
        space = self.site.space
        coil = self.side_at(0.0).coil
        yield Surface(space.facets(*space.mesh.facets("base")), coil.gap, self.law, is_on_fin=False)
        if coil.metal_islands():
            tips = space.facets(*space.mesh.facets("edge"))
            yield Surface(tips, coil.section_at(tips.where), self.law)

    def shares(self, t: float) -> Array:
        """Return the share of the flow that passes each copy of the mesh."""
        return self.site.space.shares

    def inlet_values(self, t: float) -> list[float]:
        """Return each field at the inlet, in the units of the unknowns."""
        values = [float(evaluate(self.law.ambient, {"t": t})) - self.scale.reference]
        if "humidity" in self.unknowns:
            values.append(KELVIN_PER_HUMIDITY * float(self.law.ambient_humidity({"t": t})))
        return values

    def residual(self, u: Array, t: float) -> Vectors:
        rates = self.capacity_rate(t) * self.shares(t)[:, None, None]
        for dofs, inlet in zip(self.dofs, self.inlet_values(t), strict=True):
            # Every Legendre polynomial is 1 at the end of its interval.
            leaving = u[dofs[:, :-1]].sum(axis=2)
            arriving = np.insert(leaving, 0, inlet, axis=1)
            yield dofs, rates * (u[dofs] @ self._within.T - arriving[..., None] * self._upstream)

    def jacobian(self, u: Array, t: float) -> Matrices:
        *shape, polynomials = self.dofs.shape
        rates = np.broadcast_to(self.capacity_rate(t) * self.shares(t)[:, None], shape)
        intervals = self.dofs.reshape(-1, polynomials)
        yield intervals, intervals, rates.reshape(-1, 1, 1) * self._within
        later = self.dofs[:, :, 1:].reshape(-1, polynomials)
        earlier = self.dofs[:, :, :-1].reshape(-1, polynomials)
        yield later, earlier, -rates[..., 1:].reshape(-1, 1, 1) * np.outer(self._upstream, np.ones(polynomials))

    def first_guess(self, t: float) -> Numbers:
        values = np.zeros(self.dofs.shape)
        values[..., 0] = np.array(self.inlet_values(t))[:, None, None]
        return values.ravel()

    def transfer(self, other: Self, values: Array, u: Array) -> None:
        shared = min(self.dofs.shape[3], other.dofs.shape[3])
        by_copy = values[other.dofs[..., :shared]].swapaxes(0, 1)
        u[self.dofs[..., :shared]] = self.site.space.by_copy_from(other.site.space, by_copy).swapaxes(0, 1)

    def traces(self, patch: Patch) -> list[Trace]:
        """Each of the patch's items lies within one interval."""
        x = patch.x[0]
        intervals = (np.searchsorted(self.stations, x.mean(axis=1)) - 1).clip(0, len(self.stations) - 2)
        first = self.stations[intervals, None]
        last = self.stations[intervals + 1, None]
        polynomials = legendre.legvander(2 * (x - first) / (last - first) - 1, self.dofs.shape[3] - 1)
        return [Trace(dofs[patch.copy, intervals], polynomials, polynomials) for dofs in self.dofs]

    def gains(self, law: Convection, T: Numbers, where: Where) -> Sequence[Numbers]:
        if not law.is_moist:
            return [law.flux_to_the_air(T, where)]
        side = self.side_at(float(where["t"]))
        specific_heat = side.fluid.specific_heat / side.inlet.dry_share
        return [law.flux_to_the_air(T, where), -KELVIN_PER_HUMIDITY * specific_heat * law.condensation(T, where)]

    def state(self, values: Sequence[Array], t: float) -> dict[str, Array]:
        """Return the temperature in K, and any humidity ratio, from the unknowns' values."""
        temperature = values[0] + self.scale.reference
        if len(values) == 1:
            return {"air": temperature}
        pressure = evaluate(self.law.pressure, {"t": t})
        temperature, humidity = moist_air.without_fog(temperature, values[1] / KELVIN_PER_HUMIDITY, pressure)
        return {"air": np.asarray(temperature), "humidity": np.asarray(humidity)}

    def _mixed(self, u: Array, t: float) -> Array:
        """Return the unknowns' mean by flow over the copies of the mesh, by field, interval and polynomial."""
        return np.tensordot(self.shares(t), u[self.dofs], (0, 1))

    def _leaving(self, u: Array, t: float) -> Array:
        """Return each field's mixed value at the outlet, in the units of the unknowns."""
        return self._mixed(u, t)[:, -1].sum(axis=1)

    def watched(self, state: State) -> tuple[Array, Array]:
        return self._leaving(state.u, state.t), np.zeros(0)

    def profile(self, u: Array, t: float) -> tuple[Array, Array]:
        """Return x from the inlet to the outlet, and the temperature there in K."""
        along = np.linspace(-1, 1, 9)
        x = self.stations[:-1, None] + np.diff(self.stations)[:, None] * (along + 1) / 2
        values = self._mixed(u, t) @ legendre.legvander(along, self.dofs.shape[3] - 1).T
        values[:, 0, 0] = self.inlet_values(t)
        return x.ravel(), self.state(list(values.reshape(len(values), -1)), t)["air"]

    def outlet(self, u: Array, t: float) -> tuple[float, float | None]:
        """Return the mixed air's temperature in K at the outlet, and its humidity ratio if it is moist."""
        state = self.state(list(self._leaving(u, t)[:, None]), t)
        humidity = state["humidity"].item() if "humidity" in state else None
        return state["air"].item(), humidity


class LocalH(Varying):
    """A map of h on the `fin`, and one value for each row's collars. It is for the mixed-air model."""

    variables = frozenset("x")

    def __init__(self, fin: Field, collars: Array, row_pitch: float) -> None:
        self.fin = fin
        self.collars = collars
        self.row_pitch = row_pitch

    def times(self, factor: float) -> "LocalH":
        return LocalH(replace(self.fin, values=factor * self.fin.values), factor * self.collars, self.row_pitch)

    def on(self, patch: Patch) -> Derived:
        """Return h at the quadrature points of the faces or of the collars, on the mesh that it was found on."""
        if patch.local is not None:
            rows = (patch.x[0] // self.row_pitch).astype(int)
            values = self.collars[rows]
        elif isinstance(patch, RepeatedPatch):
            values = patch.smoothed(self._at_the_points_of(patch.fine))
        else:
            values = self._at_the_points_of(patch)
        return Derived(lambda where: values, self.variables)

    def _at_the_points_of(self, faces: Patch) -> Array:
        return self.fin.values[self.fin.dofs] @ basis_table(2, self.fin.order, faces.order)[0].T
