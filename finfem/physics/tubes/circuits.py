"""The liquid in a coil's circuits, as a fluid side of the fins' roots. Along a tube, with the flow ṁ in it:

    ρA ∂i/∂t + ṁ ∂i/∂s = (W − T)/R_in,        C ∂W/∂t = q − (W − T)/R_in,        ∂(Δp)/∂s = its friction.

i is the enthalpy and T its temperature, W is the wall's mean temperature, and q the heat from the fins. Round the tube
that is (T_root − F)/(R_in + R_out), where F = W − R_in·q̄. In a steady state the far side F is T, so film, deposit, wall
and contact are simply in series at each point. The circuits share the flow so that they all lose the same pressure.

The four fields are known at the slices of the fins' space, and are upwinded along each circuit. Circuits that repeat
others are not solved.
"""

from collections.abc import Iterator, Sequence
from typing import Any, Self, cast

import numpy as np

from finfem.airside.coil import air_side_of
from finfem.airside.effectiveness import WholeCoil
from finfem.airside.tubes import Tubes
from finfem.correlations.in_tubes import LAMINAR, TURBULENT
from finfem.errors import InputError
from finfem.fem.solvers.equilibrium import equilibrium
from finfem.fem.spaces.patch import Patch
from finfem.fem.spaces.repeated import RepeatedSpace
from finfem.fem.system import System
from finfem.fem.terms import Matrices, Term, Vectors
from finfem.meshing.cover import Cover
from finfem.model.circuits.tube_side import InTubes
from finfem.model.inputs.values import Array, Numbers, Where, coordinates, evaluate
from finfem.model.properties.liquids import Properties
from finfem.physics.heat.fluid_side import FluidSide, Patches, Site, Surface, Trace

ENTHALPY, WALL, FAR_SIDE, LOSS = range(4)
LEAST_OUTER = 1e-4
"""At least this share of the resistance is put outside the wall's middle. With less, F is lost in rounding."""
SEARCH_STEP = 0.03
"""The least relative step in the search for a flow. Newton's method converges from this near."""


class Circuits(FluidSide):
    """The unknowns and their equations. All are scaled to about a kelvin, and all equations to watts.

    `dofs` has the shape (field, tube, point), with the tubes and their points in the order of the flow.
    """

    unknowns = ("enthalpy", "wall", "far_side", "loss")
    is_warmed_by_the_ideal_fin, stores_for_the_body = False, True
    is_transferred = False
    """Whether the solve starts from that at another order."""

    def __init__(self, site: Site, law: InTubes) -> None:
        super().__init__(site, law)
        self.space, self.tubes = cast(RepeatedSpace, site.space), Tubes.of(site.problem)
        self.line, self.liquid, coil = self.space.line, law.side.liquid, self.tubes.coil
        self.period = (self.space.lanes + 1) // 2
        self.circuits = [circuit for circuit in self.tubes.circuits if circuit[0][1] <= self.period]
        self.repeats = coil.tubes_per_row // self.period
        lengths = np.array([len(circuit) for circuit in self.circuits])
        self.circuit_of, self.last_tubes = np.repeat(np.arange(len(lengths)), lengths), np.cumsum(lengths) - 1
        self.turn_of = np.concatenate([np.arange(length) for length in lengths])
        """How many tubes of its circuit come before each."""
        self.tube_at = np.full((coil.rows, self.period), -1)
        rows, numbers = np.concatenate(self.circuits).T - 1
        self.tube_at[rows, numbers % self.period] = np.arange(len(rows))
        self.bend_radii = np.concatenate([self.tubes.bends_of(circuit) for circuit in self.circuits])

        shape = len(self.unknowns), len(rows), len(self.line.points)
        self.dofs = site.start + np.arange(np.prod(shape)).reshape(shape)
        self.flow_dofs = self.dofs.max() + 1 + np.arange(len(lengths))
        self.span = slice(site.start, int(self.flow_dofs[-1]) + 1)
        self.has_own_scale, self.follows_at_once = (
            bool(site.problem.time),
            np.r_[self.span] >= self.dofs[FAR_SIDE, 0, 0],
        )
        self._choose_scales()

    def _choose_scales(self) -> None:
        problem = self.site.problem
        self.estimate = WholeCoil(air_side_of(problem), self.tubes, problem.material)
        self.usual_flows = self.estimate.flows()
        self.zero = float(self.liquid.enthalpy(self.scale.reference))
        reference = self.liquid.at(self.zero)
        self.specific_heat = float(reference.specific_heat)
        # A flow may start from rest, so its scale is that of 1 m/s unless it is known.
        self.unit_flow = self.usual_flows[0] / len(self.tubes.circuits) or float(reference.density) * self.tubes.bore[1]
        self.unit_loss = self.estimate.pressure_drop(self.unit_flow * len(self.tubes.circuits), 0.0)
        self.capacity = self.unit_flow * self.specific_heat * self.repeats / self.copies
        """The W/K of a unit flow, for the part of the coil that is meshed."""

    def heat_capacities(self) -> Sequence[float]:
        return []

    def fluid_at(self, values: Numbers) -> Properties:
        return self.liquid.at(self.zero + self.specific_heat * values)

    def unknown_for(self, temperature: Numbers) -> Array:
        return (self.liquid.enthalpy(temperature) - self.zero) / self.specific_heat

    def inlet_value(self, t: float) -> float:
        return (self.tubes.inlet_enthalpy(t) - self.zero) / self.specific_heat

    def by_slice(self, values: Array) -> Array:
        """Turn the last axis from the order of the flow to that of z, or back. Each bend reverses the direction."""
        return np.where(self.turn_of[:, None] % 2, values[..., ::-1], values)

    def at_ends(self, u: Array, field: int) -> Array:
        """Return a field where it leaves each tube."""
        return u[self.dofs[field, :, -self.line.count :]] @ self.line.at_end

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
        dofs = [
            *self.by_slice(self.dofs)[:, tubes, self.space.slice_of[patch.copy]],
            self.flow_dofs[self.circuit_of[tubes]],
        ]
        return [Trace(own[:, None], ones, ones) for own in dofs]

    def state(self, values: Sequence[Array], t: float) -> dict[str, Any]:
        """The values are the same all round a tube, so the first point speaks for it."""
        enthalpy, wall, far_side, _, flow = (own[:, :1] for own in values)
        fluid, wall, flow = self.fluid_at(enthalpy), wall + self.scale.reference, self.unit_flow * flow
        root_area = self.tubes.root_area
        inner, outer = self.tubes.resistances(self.tubes.h(fluid, flow, t), self.scale.clip(wall))
        inner, outer = inner - (shift := np.maximum(LEAST_OUTER * inner - outer, 0)), outer + shift
        loss = self.tubes.pressure_drop(fluid, flow, self.bend_radii[self.tube_of_item, None]) / self.unit_loss
        return {
            "liquid": fluid.temperature,
            "wall": wall,
            "far_side": far_side + self.scale.reference,
            "conductance": 1 / (root_area * (inner + outer)),
            "inner_conductance": 1 / (root_area * inner),
            "friction": loss * self.unit_flow * self.specific_heat / (root_area * self.tubes.length),
        }

    def gains(self, law: Any, T: Numbers, where: Where) -> Sequence[Numbers]:
        from_the_fin, inner = law.outward_flux(T, where), where["inner_conductance"]
        to_the_liquid = inner * (where["wall"] - where["liquid"])
        far_side_is_off_by = inner * (where["wall"] - where["far_side"]) - from_the_fin
        return [to_the_liquid, from_the_fin - to_the_liquid, far_side_is_off_by, where["friction"]]

    def _segments(self, field: int) -> tuple[Array, Array, Array]:
        """Return a field's unknowns by segment, the circuit of each segment, and which follow another."""
        circuits = self.circuit_of.repeat(self.line.segments)
        return self.dofs[field].reshape(len(circuits), -1), circuits, np.flatnonzero(np.diff(circuits) == 0) + 1

    def _carried(self, u: Array, field: int, inlet: float) -> Array:
        """Return the upwinded derivative of a field along the circuits, by segment."""
        dofs, _, later = self._segments(field)
        arriving = np.full(len(dofs), inlet)
        arriving[later] = u[dofs[later - 1]] @ self.line.at_end
        return u[dofs] @ self.line.transport.T - np.outer(arriving, self.line.at_start)

    def _excess_at_the_outlets(self, u: Array) -> Array:
        return self.at_ends(u, ENTHALPY)[self.last_tubes] - self.unknown_for(self.law.side.outlet_temperature)

    def residual(self, u: Array, t: float) -> Vectors:
        flows, (dofs, circuits, _) = u[self.flow_dofs], self._segments(ENTHALPY)
        yield dofs, self.capacity * flows[circuits, None] * self._carried(u, ENTHALPY, self.inlet_value(t))
        yield self._segments(LOSS)[0], self.capacity * self._carried(u, LOSS, 0.0)
        # Each circuit loses what the next one does. The last equation is that of the whole flow.
        if (given := self.tubes.given_flow(t)) is None:
            of_the_whole = flows @ self._excess_at_the_outlets(u) / flows.sum()
        else:
            of_the_whole = flows.sum() - given / (self.repeats * self.unit_flow)
        yield self.flow_dofs, self.capacity * np.append(-np.diff(self.at_ends(u, LOSS)[self.last_tubes]), of_the_whole)

    def jacobian(self, u: Array, t: float) -> Matrices:
        flows, line, last = u[self.flow_dofs], self.line, self.flow_dofs[-1:, None]
        for field in (LOSS, ENTHALPY):
            dofs, circuits, later = self._segments(field)
            rates = self.capacity * (flows if field == ENTHALPY else np.ones(len(flows)))[circuits, None, None]
            yield dofs, dofs, rates * line.transport
            yield dofs[later], dofs[later - 1], -rates[later] * np.outer(line.at_start, line.at_end)
        by_flow = self.capacity * self._carried(u, ENTHALPY, self.inlet_value(t))
        yield dofs, self.flow_dofs[circuits, None], by_flow[..., None]

        ends, at_end = (
            self.dofs[:, self.last_tubes, -line.count :],
            np.tile(self.capacity * line.at_end, (len(flows), 1, 1)),
        )
        yield self.flow_dofs[:-1, None], ends[LOSS, :-1], at_end[1:]
        yield self.flow_dofs[:-1, None], ends[LOSS, 1:], -at_end[1:]
        by_flow = np.ones(len(flows))
        if self.law.side.outlet_temperature:
            shares, excess = flows / flows.sum(), self._excess_at_the_outlets(u)
            yield last, ends[ENTHALPY].reshape(1, -1), (shares[:, None, None] * at_end).reshape(1, 1, -1)
            by_flow = (excess - shares @ excess) / flows.sum()
        yield last, self.flow_dofs[None], self.capacity * by_flow[None, None]

    def storage(self) -> list[Term]:
        return [_Contents(self)] if self.site.problem.time else []

    def first_guess(self, t: float) -> Numbers:
        """In time it is the initial state. Otherwise the enthalpy changes evenly, by what the usual rating says."""
        time, values = self.site.problem.time, np.zeros(self.dofs.shape)
        along = self.turn_of[:, None] + self.line.points / self.line.length
        values[LOSS] = along / (self.turn_of[self.last_tubes] + 1)[self.circuit_of, None]
        if time and time.start is not None:
            centres = np.array([[self.tubes.coil.centre_of(*tube)] for circuit in self.circuits for tube in circuit])
            places = np.broadcast_arrays(centres.real, centres.imag, self.by_slice(self.line.points))
            values[ENTHALPY] = self.unknown_for(evaluate(time.start, coordinates(places)))
        else:
            flow = self.unit_flow * len(self.tubes.circuits)
            change = self.estimate.heat(np.array([flow]))[0] / (flow * self.specific_heat)
            values[ENTHALPY] = self.inlet_value(t) - change * values[LOSS]
        values[WALL] = values[FAR_SIDE] = self.fluid_at(values[ENTHALPY]).temperature - self.scale.reference
        return np.append(values, np.ones(len(self.circuits)))

    def approached(self, system: System, u: Array, t: float) -> Array:
        """Near the transition the outlet's temperature has folds in the flow. Solves at given flows lead past them."""
        if not self.law.side.outlet_temperature:
            return u
        u, last, signs = u.copy(), self.flow_dofs[-1], set[bool]()
        change = self.unknown_for(self.law.side.outlet_temperature) - self.inlet_value(t)
        if self.is_transferred and not self._may_fold(u):
            return u
        while u[last] > 1e-4:
            u = equilibrium(system, u, t, system.free[system.free != last], SEARCH_STEP**2)[0]
            excess = u[self.flow_dofs] @ self._excess_at_the_outlets(u) / u[self.flow_dofs].sum() / change
            signs.add(bool(excess > 0))
            if len(signs) == 2 or abs(excess) < SEARCH_STEP**2 or (abs(excess) < SEARCH_STEP and not self._may_fold(u)):
                return u
            u[self.flow_dofs] *= np.exp(np.copysign(np.clip(abs(excess), SEARCH_STEP, 0.5), excess))
        raise InputError(
            "tube_side.outlet_temperature", "is out of reach: even with next to no flow, the liquid does not get there"
        )

    def _may_fold(self, u: Array) -> bool:
        flows = self.unit_flow * u[self.flow_dofs[self.circuit_of], None]
        reynolds = self.tubes.reynolds(self.fluid_at(u[self.dofs[ENTHALPY]]), flows)
        return self.law.side.h is None and reynolds.max() > 0.7 * LAMINAR and reynolds.min() < TURBULENT

    def transfer(self, other: Self, values: Array, u: Array) -> None:
        self.is_transferred = True
        u[self.dofs] = values[other.dofs] @ self.line.taken_from(other.line).T
        u[self.dofs[LOSS]] *= other.unit_loss / self.unit_loss
        u[self.flow_dofs] = values[other.flow_dofs] * other.unit_flow / self.unit_flow


class _Contents(Term):
    """The heat that the liquid and the wall store."""

    nonlinear = True

    def __init__(self, side: Circuits) -> None:
        self.side, self.dofs = side, side.dofs[[ENTHALPY, WALL]]
        self.lengths = side.line.weights * side.line.length * side.repeats / side.copies

    def _capacities(self, values: Array) -> Array:
        side, wall = self.side, self.side.tubes.wall
        where = {"T": side.scale.clip(values[WALL] + side.scale.reference)}
        (_, bore), (_, outside) = side.tubes.bore, side.tubes.outside
        of_the_liquid = bore * side.fluid_at(values[ENTHALPY]).density * side.specific_heat
        of_the_wall = (outside - bore) * evaluate(wall.density, where) * evaluate(wall.specific_heat, where)
        return self.lengths * np.array(np.broadcast_arrays(of_the_liquid, of_the_wall))

    def change(self, start: Array, u: Array) -> Vectors:
        """The capacities change little and smoothly, so that two Gauss points integrate them."""
        before, step = start[self.dofs], (u - start)[self.dofs]
        yield self.dofs, step * sum(self._capacities(before + (0.5 + s / 12**0.5) * step) for s in (-1, 1)) / 2

    def jacobian(self, u: Array, t: float) -> Matrices:
        dofs = self.dofs.reshape(-1, 1)
        yield dofs, dofs, self._capacities(u[self.dofs]).reshape(-1, 1, 1)
