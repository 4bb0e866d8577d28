"""The fluid in a coil's circuits, as a fluid side of the fins' roots. Along a tube, with the flow ṁ in it:

    ρA ∂i/∂t + ṁ ∂i/∂s = (W − T)/R_in,        C ∂W/∂t = q − (W − T)/R_in,        ∂Λ/∂s = its friction.

i is the enthalpy, and Λ the loss of the pressure and the momentum flux together. They give the temperature T. W and q
are the means round the tube of the wall's temperature and of the heat from the fins, so the roots' mean is W + R_out·q.
Where a root is warmer than that, it passes more, through R_in + R_out. In a steady state, film, deposit, wall and
contact are thus in series at each point.

The four fields are known at the slices of the fins' space, and are upwinded along each circuit. Circuits run from one
header to the next, where they mix, and share the flow so that they all arrive at its pressure. Those that repeat
others are not solved.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self, cast

import numpy as np

from finfem.applications.coils.model.tube_side import InTubes
from finfem.applications.coils.properties.states import Properties
from finfem.applications.coils.rating.marching import usual_coil
from finfem.applications.coils.whole.repeated import RepeatedSpace
from finfem.arrays import Array, Numbers
from finfem.differences import jacobians
from finfem.fem.blocks import Scaling
from finfem.fem.spaces.patch import Patch
from finfem.fem.terms import Matrices, StoredTerm, Structure, Vectors
from finfem.heat.fluids.side import FluidSide, Patches, Site, Surface, Trace
from finfem.meshing.cover import Cover
from finfem.model.inputs.values import Where, evaluate

ENTHALPY, WALL, HEAT, LOSS = range(4)
USUAL_H = 5e3
"""The heat from the fins counts as the kelvin that would drive it through this many W/(m² K) of the bore."""
LATENT_KELVIN = 20.0
"""A latent heat counts as about so many kelvin among the unknowns."""
STEP = 1e-6
TRICKLE = 1e-6
"""Circuits mix as if each had this much more flow, so that a header has a state when all flow has stopped."""


class Circuits(FluidSide):
    """The unknowns and their equations. All are scaled to about a kelvin, and all equations to watts.

    `dofs` has the shape (field, tube, point), with the tubes and their points in the order of the flow. Then come the
    `flow_dofs` of the circuits, the enthalpy and the pressure's loss of the `headers`, and the `whole_flow`.
    """

    unknowns = ("enthalpy", "wall", "heat", "loss")
    is_warmed_by_the_ideal_fin, stores_for_the_body = False, True

    def __init__(self, site: Site, law: InTubes) -> None:
        super().__init__(site, law)
        self.space, self.estimate = cast(RepeatedSpace, site.space), usual_coil(site.problem)
        self.line, self.tubes, self.period = self.space.line, self.estimate.tubes, (self.space.lanes + 1) // 2
        is_solved = np.array([circuit[0][1] <= self.period for circuit in self.tubes.circuits])
        self.circuits = [circuit for circuit in self.tubes.circuits if circuit[0][1] <= self.period]
        self.repeats, self.stage_of = self.tubes.coil.tubes_per_row // self.period, self.tubes.stages[is_solved]
        lengths = np.array([len(circuit) for circuit in self.circuits])
        self.circuit_of, self.last_tubes = np.repeat(np.arange(len(lengths)), lengths), np.cumsum(lengths) - 1
        self.turn_of = np.concatenate([np.arange(length) for length in lengths]) + self.stage_of[self.circuit_of]
        """How many tubes the fluid has passed before each."""
        self.tube_at = np.full((self.tubes.coil.rows, self.period), -1)
        rows, numbers = np.concatenate(self.circuits).T - 1
        self.tube_at[rows, numbers % self.period] = np.arange(len(rows))
        self.bend_radii = np.concatenate([self.tubes.bends_of(circuit) for circuit in self.circuits])

        shape = len(self.unknowns), len(rows), len(self.line.points)
        self.dofs = site.start + np.arange(np.prod(shape)).reshape(shape)
        self.flow_dofs = self.dofs.max() + 1 + np.arange(len(lengths))
        self.headers = self.flow_dofs[-1] + 1 + np.arange(2 * (self.stage_of[-1] + 2)).reshape(2, -1)
        self.whole_flow = int(self.headers.max()) + 1
        self.span = slice(site.start, self.whole_flow + 1)
        self.scaling = Scaling.OWN if site.problem.time else Scaling.LIKE_PRIMARY
        self.is_algebraic = np.r_[self.span] >= self.dofs[HEAT, 0, 0]
        self._choose_scales()

    def _choose_scales(self) -> None:
        tubes, count = self.tubes, self.repeats * int((self.stage_of == 0).sum())
        self.zero = tubes.enthalpy_at(self.scale.reference) if not tubes.may_change_phase else tubes.inlet_enthalpy(0.0)
        reference = tubes.at(self.zero)
        self.specific_heat = float(reference.specific_heat)
        if tubes.may_change_phase and reference.saturation:
            self.specific_heat = float(np.hypot(reference.saturation.latent_heat / LATENT_KELVIN, 2e3))
        given = tubes.given_flow(0.0)
        # A flow may start from rest, so its scale is that of 1 m/s unless it is known.
        whole = self.estimate.trial_flows()[-1] / 3 if given is None else given
        self.unit_flow = float(whole) / count or float(reference.density) * tubes.bore[1]
        self.unit_loss = float(tubes.pressure_drop(reference, self.unit_flow, tubes.bend_radii).sum()) / count
        self.unit_conductance = USUAL_H * tubes.bore[0] / tubes.root_area
        self.capacity = self.unit_flow * self.specific_heat * self.repeats / self.copies
        """The W/K of a unit flow, for the part of the coil that is meshed."""

    def heat_capacities(self) -> Sequence[float]:
        return []

    def unknown_for(self, enthalpy: Numbers) -> Numbers:
        return (enthalpy - self.zero) / self.specific_heat

    def momentum(self, enthalpy: Numbers, loss: Numbers, flow: Numbers) -> Numbers:
        """Return the momentum flux in the units of the loss, from the values of the unknowns."""
        pressure = self.tubes.inlet_pressure - self.unit_loss * loss
        flux = self.tubes.momentum_flux(self.zero + self.specific_heat * enthalpy, pressure, self.unit_flow * flow)
        return flux / self.unit_loss

    def pressure(self, enthalpy: Numbers, loss: Numbers, flow: Numbers = 0.0) -> Numbers:
        """Return it in Pa. A header has no flow of its own, and its loss is that of the pressure alone."""
        return self.tubes.inlet_pressure - self.unit_loss * (loss + self.momentum(enthalpy, loss, flow))

    def fluid_at(self, enthalpy: Numbers, loss: Numbers, flow: Numbers = 0.0) -> Properties:
        return self.tubes.at(self.zero + self.specific_heat * enthalpy, self.pressure(enthalpy, loss, flow))

    def along_the_tubes(self, u: Array) -> tuple[Array, Array, Array]:
        """Return the enthalpy, the loss and the flow at all points."""
        flows = np.broadcast_to(u[self.flow_dofs[self.circuit_of], None], self.dofs.shape[1:])
        return u[self.dofs[ENTHALPY]], u[self.dofs[LOSS]], flows

    def leaving_the_tubes(self, u: Array) -> Array:
        """Return the same where the fluid leaves each tube."""
        return np.array(self.along_the_tubes(u))[..., -self.line.count :] @ self.line.at_end

    def by_slice(self, values: Array) -> Array:
        """Turn the last axis from the order of the flow to that of z, or back. Each bend reverses the direction."""
        return np.where(self.turn_of[:, None] % 2, values[..., ::-1], values)

    def surfaces(self, cover: Cover, patches_of: Patches) -> Iterator[Surface]:
        """Yield the roots. Those of a tube that is in no circuit have no weight."""
        [(patch, weight)] = patches_of(cover)
        coil, space = self.tubes.coil, self.space
        rows = coil.row_at(patch.x[0].mean(axis=1))
        is_shifted = (coil.layout == "staggered") & (rows % 2 == 1)
        numbers = np.where(is_shifted, space.top_of[patch.copy] // 2 - 1, space.bottom_of[patch.copy] // 2)
        self.tube_of_item = self.tube_at[rows, numbers % self.period]
        yield Surface(patch, weight * (self.tube_of_item >= 0)[:, None], self.law)

    def traces(self, patch: Patch) -> list[Trace]:
        ones, tubes = np.ones((*patch.dx.shape, 1)), self.tube_of_item
        fields = self.by_slice(self.dofs)[:, tubes, self.space.slice_of[patch.copy]]
        return [Trace(own[:, None], ones, ones) for own in [*fields, self.flow_dofs[self.circuit_of[tubes]]]]

    def state(self, values: Sequence[Array], t: float) -> dict[str, Any]:
        """The values are the same all round a tube, so the first point speaks for it."""
        tubes, (enthalpy, wall, heat, loss, flow) = self.tubes, (own[:, :1] for own in values)
        fluid, wall, flow = self.fluid_at(enthalpy, loss, flow), wall + self.scale.reference, self.unit_flow * flow
        inner, outer = tubes.resistances(tubes.h(fluid, flow, t, wall), self.scale.clip(wall))
        friction = tubes.pressure_drop(fluid, flow, self.bend_radii[self.tube_of_item, None]) / self.unit_loss
        return {
            "fluid": fluid.temperature,
            "wall": wall,
            "mean_flux": (mean_flux := heat * self.unit_conductance),
            "mean_root": wall + mean_flux * tubes.root_area * outer,
            "conductance": 1 / (tubes.root_area * (inner + outer)),
            "inner_conductance": 1 / (tubes.root_area * inner),
            "friction": friction * self.unit_flow * self.specific_heat / (tubes.root_area * tubes.length),
        }

    def gains(self, law: Any, T: Numbers, where: Where) -> Sequence[Numbers]:
        to_the_fluid = where["inner_conductance"] * (where["wall"] - where["fluid"])
        off_the_mean = self.unit_conductance * (T - where["mean_root"])
        return [to_the_fluid, where["mean_flux"] - to_the_fluid, off_the_mean, where["friction"]]

    def _couplings(self, t: float) -> Iterator[tuple[Array, Array, Callable[[Array], Array]]]:
        """Yield the equations that are the fluid's own, in groups of items.

        Each group has its equations' numbers, those of the unknowns that they read, and their function of these.
        """
        line, count, circuits = self.line, self.line.count, self.circuit_of.repeat(self.line.segments)
        enthalpy, loss = (self.dofs[field].reshape(-1, count) for field in (ENTHALPY, LOSS))
        is_first, flows = np.diff(circuits, prepend=-1) > 0, self.flow_dofs[:, None]
        later, is_last = np.flatnonzero(~is_first), np.roll(is_first, -1)
        before, behind = (self.headers[:, self.stage_of + step].T for step in (0, 1))

        def carried(values: Array, arriving: Array) -> Array:
            return values[..., :count] @ line.transport.T - arriving[..., None] * line.at_start

        def at_end(values: Array, start: int) -> Array:
            return values[..., start : start + count] @ line.at_end

        def entering(header: Array, flow: Array) -> Array:
            return header[..., 1] - self.momentum(header[..., 0], header[..., 1], flow)

        def arriving(v: Array) -> Array:
            """Return each circuit's parts of the equations of its flow, and of its last header's enthalpy and loss."""
            own, lost = at_end(v, 0), at_end(v, count)
            mixed, header_loss, flow, whole = np.moveaxis(v[..., -4:], -1, 0)
            share = (abs(flow) + TRICKLE) / (abs(whole) + TRICKLE)
            return np.stack([lost + self.momentum(own, lost, flow) - header_loss, share * (mixed - own), flow], axis=-1)

        from_a_tube = np.hstack([enthalpy[later], enthalpy[later - 1], flows[circuits[later]]])
        yield enthalpy[later], from_a_tube, lambda v: v[..., -1:] * carried(v, at_end(v, count))
        yield loss[later], np.hstack([loss[later], loss[later - 1]]), lambda v: carried(v, at_end(v, count))
        yield (
            enthalpy[is_first],
            np.hstack([enthalpy[is_first], before[:, :1], flows]),
            lambda v: v[..., -1:] * carried(v, v[..., -2]),
        )
        yield (
            loss[is_first],
            np.hstack([loss[is_first], before, flows]),
            lambda v: carried(v, entering(v[..., -3:-1], v[..., -1])),
        )
        at_the_header = [enthalpy[is_last], loss[is_last], behind, flows, np.full_like(flows, self.whole_flow)]
        yield np.hstack([flows, behind]), np.hstack(at_the_header), arriving
        whole, inlet = np.array([[self.whole_flow]]), [self.unknown_for(self.tubes.inlet_enthalpy(t)), 0.0]
        yield self.headers[1, 1:, None], whole.repeat(self.headers.shape[1] - 1, axis=0), np.negative
        yield self.headers[None, :, 0], self.headers[None, :, 0], lambda v: v - inlet
        if (given := self.tubes.given_flow(t)) is None:
            yield (
                whole,
                self.headers[None, :, -1],
                lambda v: np.apply_along_axis(self.excess_at_the_outlet, -1, v)[..., None],
            )
        else:
            yield whole, whole, lambda v: v - given / (self.repeats * self.unit_flow)

    def excess_at_the_outlet(self, header: Array) -> Numbers:
        """Return the enthalpy over the wanted one."""
        return header[0] - self.unknown_for(
            self.tubes.wanted_enthalpy(self.tubes.inlet_pressure - self.unit_loss * header[1])
        )

    def residual(self, u: Array, t: float) -> Vectors:
        return ((rows, self.capacity * equations(u[columns])) for rows, columns, equations in self._couplings(t))

    def jacobian(self, u: Array, t: float) -> Matrices:
        for rows, columns, equations in self._couplings(t):
            yield rows, columns, self.capacity * jacobians(equations, u[columns], STEP)

    def storage(self) -> list[StoredTerm]:
        return [_Contents(self)] if self.site.problem.time else []

    def transfer(self, other: Self, values: Array, u: Array) -> None:
        u[self.dofs] = values[other.dofs] @ self.line.taken_from(other.line).T
        u[self.flow_dofs[0] : self.span.stop] = values[other.flow_dofs[0] : other.span.stop]


class _Contents(StoredTerm):
    """The heat that the fluid and the wall store."""

    structure = Structure.SYMMETRIC

    def __init__(self, side: Circuits) -> None:
        self.side, self.dofs = side, side.dofs[[ENTHALPY, WALL]]
        self.lengths = side.line.weights * side.line.length * side.repeats / side.copies

    def _capacities(self, values: Array) -> Array:
        side, tubes = self.side, self.side.tubes
        where = {"T": side.scale.clip(values[WALL] + side.scale.reference)}
        fluid = tubes.at(side.zero + side.specific_heat * values[ENTHALPY])
        of_the_fluid = tubes.bore[1] * tubes.content(fluid, side.unit_flow) * side.specific_heat
        of_the_wall = evaluate(tubes.wall.density, where) * evaluate(tubes.wall.specific_heat, where)
        return self.lengths * np.array(
            np.broadcast_arrays(of_the_fluid, (tubes.outside[1] - tubes.bore[1]) * of_the_wall)
        )

    def change(self, start: Array, u: Array) -> Vectors:
        """The capacities change little within a step, so that two Gauss points integrate them."""
        before, step = start[self.dofs], (u - start)[self.dofs]
        yield self.dofs, step * sum(self._capacities(before + (0.5 + s / 12**0.5) * step) for s in (-1, 1)) / 2

    def jacobian(self, u: Array, t: float) -> Matrices:
        dofs = self.dofs.reshape(-1, 1)
        yield dofs, dofs, self._capacities(u[self.dofs]).reshape(-1, 1, 1)
