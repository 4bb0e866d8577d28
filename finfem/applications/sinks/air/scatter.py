"""How uncertain a sink's temperatures are, because its h and its pressure drop are.

The figure is the greatest change of the metal and of the junctions. Each cause shifts the air to the ends of its band,
and a `Response` gives the change to first order. A lumped sink, whose wetted surface has one temperature, corrects that
for what is not linear in radiation and in buoyancy. The causes are independent, so their squares add.

A run in time has one figure, which is that of a steady sink at its worst moment. The metal lags behind a change of its
cooling, so no peak moves by more.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from finfem import differences
from finfem.applications.sinks.air.draught import MOSTLY_BUOYANT, Draught, Factors, Shift
from finfem.applications.sinks.air.duct_flow import DuctFlow
from finfem.applications.sinks.air.response import Response
from finfem.applications.sinks.flow.passages import Flow, Passages
from finfem.arrays import Array
from finfem.correlations.scatter import Scatter
from finfem.fem.scale import Scale
from finfem.fem.solvers.linear import Solve
from finfem.fem.spaces.assembly import gather_vector
from finfem.fem.system import State, System
from finfem.heat.terms.flux import FluxTerm
from finfem.model.conditions import Radiation
from finfem.model.convection import Convection

LEAST_SHARE = 0.1
"""A band of 100 % would leave no h at all, and no finite temperature. So at least this share of a value is left."""
FARTHEST = 1e3
"""The rise is sought within this factor of the computed one."""
STEP = 1e-3
"""A slope is taken over this share of the velocity, or of the rise."""
MOMENTS = 12
"""Of a run whose flow varies, so many moments are compared with the warmest."""
RUNS_AWAY = "a junction may run away within the band of h"


class Scatters(NamedTuple):
    """The scatters of the forced h, of still air's heat, and of the pressure drop."""

    of_h: Scatter
    of_still_air: Scatter
    of_the_drop: Scatter


class Band(NamedTuple):
    """The least and the greatest factor on a value that has a scatter."""

    least: float
    greatest: float


class Side(Protocol):
    """What is read here of a sink's air. `ZonedAir` or `SinkSide` explains each."""

    law: Convection
    passages: Passages
    duct_flow: DuctFlow
    exchanges: list[FluxTerm]
    dofs: Array
    scale: Scale
    copies: float
    flow_varies: bool

    @property
    def wetted_zones(self) -> Array: ...
    def ambient_at(self, t: float) -> float: ...
    def capacity_rate(self, t: float) -> float: ...
    def rise(self, state: State) -> float: ...
    def draught(self, t: float) -> Draught: ...
    def scatters(self, state: State) -> Scatters: ...
    def flow_at(self, t: float) -> Flow: ...
    def fan_flow_with(self, factor: float, t: float) -> float: ...


class Stated(NamedTuple):
    """The scatter in K, which is None if it is not known, and the words beside it."""

    kelvin: float | None
    basis: str


@dataclass(frozen=True)
class Lumped:
    """A sink in a `draught`, whose surface is `rise` above the `ambient`.

    `radiated` is the heat that leaves it by radiation, over that which the air takes.
    """

    draught: Draught
    ambient: float
    rise: float
    radiated: float = 0.0

    def _heat(self, draught: Draught, ratio: float) -> float:
        """Return what leaves at `ratio` times the rise, over what the air takes now."""
        rise = ratio * self.rise
        convected = draught.conductance(rise) / self.draught.conductance(self.rise)
        radiated = self.radiated * self._radiation_h(rise) / self._radiation_h(self.rise)
        return ratio * (convected + radiated)

    def _radiation_h(self, rise: float) -> float:
        """Return (T² + T∞²)(T + T∞), to which radiation's h is proportional."""
        surface = max(self.ambient + rise, 0.0)
        return (surface**2 + self.ambient**2) * (surface + self.ambient)

    def _ratio(self, shift: Shift) -> float:
        """Return the factor on the rise at which the shifted air passes the same heat."""
        from scipy.optimize import brentq

        shifted = self.draught.shifted(shift)
        heat = 1 + self.radiated

        def excess(ratio: float) -> float:
            return self._heat(shifted, ratio) - heat

        return float(brentq(excess, 1 / FARTHEST, FARTHEST, xtol=1e-9))

    def change(self, shift: Shift) -> float:
        """Return the K by which the rise moves."""
        return abs(self.rise * (self._ratio(shift) - 1))

    def correction(self, shift: Shift) -> float:
        """Return the change of the rise over its estimate to first order in the resistance."""
        shifted = self.draught.shifted(shift)
        resistance_ratio = self.draught.conductance(self.rise) / shifted.conductance(self.rise)
        if abs(resistance_ratio - 1) < STEP:
            return 1.0
        slope = float(differences.slope(lambda change: self._heat(self.draught, 1 + change), STEP))
        return (self._ratio(shift) - 1) * slope / (resistance_ratio - 1)


class Moment:
    """The air of a `side` at one `state`, with what is uncertain in it.

    `causes` has for each source of error the shifts at those ends of its band that may be the worse.
    """

    def __init__(self, side: Side, state: State, radiated: float = 0.0) -> None:
        self.side = side
        self.state = state
        self.lumped = Lumped(side.draught(state.t), side.ambient_at(state.t), side.rise(state), radiated)
        scatters = side.scatters(state)
        self.causes = self._causes(scatters)
        self.scatter = self._leading(scatters).tuned(side.law.h_multiplier)

    def _causes(self, scatters: Scatters) -> list[list[Shift]]:
        t = self.state.t
        # A resistance goes as 1/h, so the lower end of h's band is the worse.
        less_h = Shift(h=ends_of(scatters.of_h).least, still=ends_of(scatters.of_still_air).least)
        causes = [[less_h]]
        on_the_drop = ends_of(scatters.of_the_drop)
        if self.side.law.fan:
            ratios = [self.side.fan_flow_with(factor, t) for factor in on_the_drop]
            causes.append([self._with_more_air(ratio) for ratio in ratios])
        if self.side.flow_at(t).bypass > 0:
            causes.append([self._with_more_loss(on_the_drop.greatest)])
        return causes

    def _leading(self, scatters: Scatters) -> Scatter:
        """Return the scatter whose basis is stated beside the figure."""
        law = self.side.law
        if scatters.of_h.band is None:
            return scatters.of_still_air
        if self.lumped.draught.buoyant_share(self.lumped.rise) > MOSTLY_BUOYANT:
            return scatters.of_still_air.borrowed("the figure is mostly that of still air")
        if law.fan:
            return with_a_fan(scatters.of_h, scatters.of_the_drop).tuned(law.pressure_drop_multiplier)
        return scatters.of_h

    def _with_more_air(self, ratio: float) -> Shift:
        """Return the shift for this factor on the duct's flow. Each zone's flow and h are nearly powers of that."""
        flow = self.side.flow_at(self.state.t)
        faster = self.side.duct_flow.faster(1 + STEP, self.state.t)
        steps = math.log(ratio) / math.log(1 + STEP)
        more_h = faster.mean_h.clip(1e-300) / flow.mean_h.clip(1e-300)  # A zone with no h keeps the factor 1.
        more_flow = faster.mass_flow / flow.mass_flow
        return Shift(h=more_h**steps, flow=more_flow**steps, whole=ratio)

    def _with_more_loss(self, factor: float) -> Shift:
        """Return the shift for this factor on the loss between the fins. Their h goes as the root of their flow."""
        through = flow_through(factor, self.side.flow_at(self.state.t).bypass)
        ratios = np.where(self.lumped.draught.is_channel, through, 1.0)
        return Shift(h=np.sqrt(ratios), flow=ratios)

    @property
    def lumped_kelvin(self) -> float:
        """The scatter of the wetted surface's mean at the same heat."""
        by_cause = []
        for ends in self.causes:
            by_cause.append(max(self.lumped.change(shift) for shift in ends))
        return math.hypot(*by_cause)

    def changes(self, response: Response) -> Array:
        """Return the scatter of each unknown, if every device keeps its power."""
        squares = np.zeros(response.system.size)
        for ends in self.causes:
            shift = max(ends, key=self.lumped.change)
            factors = self.lumped.draught.factors_of(shift, self.lumped.rise)
            load = self._load(factors, len(squares))
            change = response.to(load) * self.lumped.correction(shift)
            squares += change**2
        return np.sqrt(squares)

    def _load(self, factors: Factors, size: int) -> Array:
        """Return the load of these factors on all the unknowns.

        The metal keeps the heat that a lower h does not take. The air warms less by that, and more if it is less.
        """
        [term] = self.side.exchanges
        zone_count = len(self.side.dofs)
        zones = self.side.wetted_zones[:, None]
        by_h = np.broadcast_to(1 / factors.h - 1, zone_count)[zones]
        by_the_flow = np.broadcast_to(1 / factors.capacity - 1, zone_count)[zones]
        (metal, lost), (air, gained), *_ = term.residual(self.state.u, self.state.t)
        on_the_metal = by_h * lost
        on_the_air = (by_h - by_the_flow) * gained
        return gather_vector([(metal, on_the_metal), (air, on_the_air)], size)


def temperature_scatter(side: Side, system: System, states: Sequence[State], inverse: Solve | None) -> Stated:
    """Return the scatter of a steady state with the `inverse` of its Jacobian, or of a run through these `states`."""
    state = _worst_of(side, states)
    convected = float(side.exchanges[0].heat(state.u, state.t).sum())
    radiated = sum(float(term.heat(state.u, state.t).sum()) for term in _radiating(side, system))
    radiated_share = radiated / convected if radiated * convected > 0 else 0.0
    moment = Moment(side, state, radiated_share)
    if moment.scatter.band is None:
        return Stated(None, moment.scatter.basis)

    response = Response(system, state, states, inverse)
    heat = side.copies * (convected + radiated)
    kelvin = response.greatest(moment.changes(response), heat, moment.lumped.ambient)
    if math.isinf(kelvin):
        return Stated(None, RUNS_AWAY)
    if len(system.fixed):
        # Where a temperature is prescribed, it is the heat that is uncertain. The lumped figure tells that in K.
        kelvin = max(kelvin, moment.lumped_kelvin)
    return Stated(kelvin, moment.scatter.basis)


def rough_scatter(side: Side, state: State) -> Stated:
    """Return the scatter of a lumped sink, for the many states that a study or a plot passes through."""
    moment = Moment(side, state)
    if moment.scatter.band is None:
        return Stated(None, moment.scatter.basis)
    return Stated(moment.lumped_kelvin, moment.scatter.basis)


def _worst_of(side: Side, states: Sequence[State]) -> State:
    """Return the state with the most scatter. In a constant flow it is the farthest from the air's temperature."""
    nodes = np.unique(side.exchanges[0].patch.dofs)

    def distance(state: State) -> float:
        surface = state.u[nodes].mean() + side.scale.reference
        return float(abs(surface - side.ambient_at(state.t)))

    warmest = max(states, key=distance)
    if not side.flow_varies:
        return warmest
    stride = math.ceil(len(states) / MOMENTS)
    return max([warmest, *states[::stride]], key=lambda state: Moment(side, state).lumped_kelvin)


def _radiating(side: Side, system: System) -> list[FluxTerm]:
    fluxes = [term for term in system.terms if isinstance(term, FluxTerm)]
    return [term for term in fluxes if isinstance(term.law, Radiation) and term.patch.mesh is side.passages.mesh]


def flow_through(factor: float, bypass: float) -> float:
    """Return the factor on the flow between the fins if their loss has this `factor`, and they keep the bypass's head.

    The share `bypass` of the air goes past them, and its head goes as the square of its flow. Their loss is taken to go
    as their flow, as when that creeps. A faster flow moves less.
    """
    from scipy.optimize import brentq

    def excess(ratio: float) -> float:
        past = 1 + (1 - ratio) * (1 - bypass) / bypass
        return math.sqrt(factor * ratio) - past

    return float(brentq(excess, 1 / FARTHEST, FARTHEST, xtol=1e-9))


def ends_of(scatter: Scatter) -> Band:
    """Return the least and the greatest factor on a value with this scatter."""
    band = scatter.band or 0.0
    return Band(max(1 - band, LEAST_SHARE), 1 + band)


def with_a_fan(of_h: Scatter, of_the_drop: Scatter) -> Scatter:
    """Return h's scatter with the basis that holds where the pressure drop sets the flow."""
    if of_the_drop.measurements:
        return of_h
    return of_h.unmeasured(of_the_drop.remark)
