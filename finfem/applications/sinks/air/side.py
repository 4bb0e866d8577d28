"""A heat sink's air as a fluid side. In each zone, with its capacity rate C, the air's temperature θ obeys

    C dθ/dx = ∮ h·(T − θ) ds.

θ is one upwinded polynomial along the sink, so the air gains exactly what the metal loses, however slowly it flows.
Buoyancy depends on the mean temperature of the wetted metal, which is then one more unknown.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Any, Self, cast

import numpy as np
from numpy.polynomial import legendre

from finfem.applications.sinks.air.draught import Draught, Factors
from finfem.applications.sinks.air.scatter import RUNS_AWAY, Stated, rough_scatter, temperature_scatter
from finfem.applications.sinks.flow.cross_section import frame_of
from finfem.applications.sinks.flow.duct import ShapeKeys, StillAir, lone_body_h
from finfem.applications.sinks.flow.fans import OperatingPoint, interpolated, moved, operating_point
from finfem.applications.sinks.flow.passages import DECAYS, Flow, Passages, monomials
from finfem.applications.sinks.flow.pins import BetweenPins
from finfem.applications.sinks.flow.plate_fins import SETTLED, BetweenFins
from finfem.applications.sinks.model.shapes import PinSink, Sink
from finfem.applications.sinks.model.surroundings import Duct, Fan
from finfem.applications.sinks.results.air import of_any_air
from finfem.applications.sinks.results.records import FanCurves
from finfem.arrays import Array, Numbers
from finfem.correlations.in_tubes import LAMINAR
from finfem.correlations.scatter import Scatter
from finfem.errors import InputError, under, without_figures
from finfem.fem.solvers.linear import Solve
from finfem.fem.spaces.line import upwinded
from finfem.fem.spaces.patch import Patch
from finfem.fem.system import State, System
from finfem.fem.terms import InTime, Matrices, Vectors
from finfem.heat.fluids.inlet import Inlet
from finfem.heat.fluids.side import FluidSide, Patches, Site, Surface, Trace
from finfem.heat.results.result import Computed, Entry, Known, Note, Shared, Snapshot
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cover import Cover
from finfem.model.convection import Convection
from finfem.model.inputs.values import Derived, Value, Where, constant, evaluate, variables
from finfem.model.properties.fluid import Fluid
from finfem.model.shapes.fin import Fin

EXTRA_DEGREE, EASY_UNITS, MOST_UNITS = 2, 4.0, 30.0
"""The air's degree is the metal's and the first, and grows with the root of an NTU beyond the second.

Air with more than the third has the metal's temperature almost from the inlet on, and is given that NTU.
"""
SLOWEST = 1e-4
"""A duct's air that has stopped is taken to creep at so many m/s."""
HOT, FAINT = 100.0, 1.005
"""Buoyancy is left out where, at the first rise in K, it would multiply the heat by less than the second."""
MISSED = 1.15
"""Buoyancy that is not counted gets a warning if it would multiply the heat by this, which is about h's scatter."""
USUAL_H, USUAL_RISE = 10.0, 30.0
"""These scale the mean's equation, and stand in for its value where only the inputs are checked."""
AT_REST = 0.01
"""A sink that is within so many K of its air passes no heat to speak of."""
EXPANSION = 0.1
"""Air that loses more than this share of its pressure has no constant density."""
PROFILE_POINTS = 41
"""So many points along the sink make a smooth line in a picture."""


def passages_of(fin: Fin, mesh: Mesh, duct: Duct | None) -> Passages:
    if mesh.dim != 3:
        raise InputError("", "needs a heat sink or another solid; here, give an h")
    frame = frame_of(mesh, *((0, 2) if isinstance(fin, Sink) else (2, 1) if fin.value_of("length") else (None, None)))
    if isinstance(fin, PinSink):
        return BetweenPins(mesh, frame, fin, duct)
    return BetweenFins(mesh, frame, duct, ShapeKeys.of(fin))


class SinkSide(FluidSide):
    """Air that is driven through a duct."""

    nonlinear = False
    unknowns = ("air",)
    flow_is_forced = True

    def __init__(self, site: Site, law: Convection) -> None:
        super().__init__(site, law)
        self.flow_varies = bool(site.problem.time) and "t" in variables(*map(law.value_of, self._sets_the_flow))
        self.in_time = InTime.of(load="t" in law.depends_on, jacobian=self.flow_varies)
        self.flow_key = law.flow_key
        self._flows = lru_cache(maxsize=8)(self._find_flow)
        self._factors = lru_cache(maxsize=8)(self._find_factors)
        self._fan_at = lru_cache(maxsize=8)(self._find_operating_point)
        with under(f"surface.{site.name}"):
            try:
                self.passages = passages_of(site.problem.fin, site.space.mesh, law.duct)
            except InputError as error:
                raise InputError(error.key or str(law.flow_key), error.message) from None
            self.law = law.in_basic_terms(self.passages.area)
            times = np.linspace(0, site.problem.time.output_times[-1], 9) if site.problem.time else [0.0]
            steep = np.clip([self._units(t) for t in times], EASY_UNITS, MOST_UNITS).max() - EASY_UNITS
            count = site.space.order + EXTRA_DEGREE + 1 + int(1.5 * steep**0.5)
            zones = len(self.flow_at(0.0).mass_flow)
            self.is_buoyant = self._is_buoyant()
        self.dofs = site.start + np.arange(zones * count).reshape(zones, count)
        self.span = slice(site.start, site.start + self.dofs.size + self.is_buoyant)
        self._within, self._upstream = upwinded(count)
        self._zones: dict[int, Array] = {}
        self._scatter: Stated | None = None
        self._between_outputs: list[str] = []

    @property
    def _sets_the_flow(self) -> list[str]:
        return [str(self.law.flow_key), *([] if self.law.fluid else ["ambient", "pressure"])]

    def inlet_at(self, t: float) -> Inlet:
        inlet = Inlet.of(self.law, t)
        velocity = (
            self._fan_at(t * self.flow_varies).volume_flow / self.passages.area if self.law.fan else inlet.velocity
        )
        return replace(inlet, velocity=max(velocity, SLOWEST))

    def _fan_curve(self, t: float) -> tuple[Array, Array]:
        fan = cast(Fan, self.law.fan)
        inlet = Inlet.of(self.law, t)
        return fan.curve(inlet.fluid_at(inlet.temperature).density if fan.density or not self.law.fluid else None)

    def _find_operating_point(self, t: float) -> OperatingPoint:
        def drop_at(velocity: float) -> float:
            return float(self.law.pressure_drop_multiplier * self._between_rungs(inlet, velocity).pressure_drop)

        inlet = Inlet.of(self.law, t)
        return operating_point(*self._fan_curve(t), self.passages.area, drop_at)

    @cached_property
    def _in_the_first_air(self) -> tuple[Fluid, Callable[[float], Flow]]:
        """The air at t = 0, and its flow as a function of the velocity."""
        first = Inlet.of(self.law)
        fluid = first.fluid_at(first.temperature)
        passages = self.passages
        if not isinstance(passages, BetweenFins):
            return fluid, lru_cache(maxsize=64)(lambda velocity: passages.flow(velocity, fluid))
        # Only the laminar flow is dear, and only that is smooth enough to be interpolated.
        on_a_rung = lru_cache(maxsize=64)(lambda velocity: passages.laminar(velocity, fluid))
        return fluid, lambda velocity: passages.with_turbulence(interpolated(on_a_rung, velocity), fluid)

    def _between_rungs(self, inlet: Inlet, velocity: float) -> Flow:
        """Return the flow from that of the first air at the same Reynolds number.

        Air's Prandtl number hardly changes.
        """
        first, flow_at = self._in_the_first_air
        fluid = inlet.fluid_at(inlet.temperature)
        viscous = fluid.viscosity / first.viscosity
        dense = fluid.density / first.density
        velocity *= dense / viscous
        like = flow_at(velocity)
        along = like.along * fluid.conductivity / first.conductivity
        drop = like.pressure_drop * viscous**2 / dense
        return like._replace(mass_flow=like.mass_flow * viscous, along=along, pressure_drop=drop)

    def _find_flow(self, t: float) -> Flow:
        inlet = self.inlet_at(t)
        if self.flow_varies or self.law.fan:
            return self._between_rungs(inlet, inlet.velocity)
        return self.passages.flow(inlet.velocity, inlet.fluid_at(inlet.temperature))

    def flow_at(self, t: Numbers) -> Flow:
        return self._flows(float(np.max(t)) if self.flow_varies else 0.0)

    def faster_flow(self, factor: float, t: float) -> Flow:
        """Return the flow with this factor on the duct's velocity."""
        inlet = self.inlet_at(t)
        return self._between_rungs(inlet, factor * inlet.velocity)

    def fan_flow_with(self, factor: float, t: float) -> float:
        """Return the factor on the fan's flow with this one on the pressure drop."""
        drop = factor * self.law.pressure_drop_multiplier * self.flow_at(t).pressure_drop
        return moved(self._fan_at(t * self.flow_varies), *self._fan_curve(t), drop)

    def _capacities(self, t: float) -> Array:
        inlet = Inlet.of(self.law, t)
        return self.flow_at(t).mass_flow * inlet.fluid_at(inlet.temperature).specific_heat

    def _units(self, t: float) -> Array:
        """Return each zone's NTU, with fins that are fully efficient."""
        h = constant(self.law.h) or self.law.h_multiplier * self.flow_at(t).mean_h
        return h * self.passages.wetted_areas / self._capacities(t)

    def capacity_rate(self, t: float) -> float:
        inlet = self.inlet_at(t)
        return inlet.face_mass_flux * self.passages.area * inlet.fluid_at(inlet.temperature).specific_heat / self.copies

    @property
    def _has_still_air(self) -> bool:
        """Whether the correlations for still air apply to this fluid and these fins."""
        return self.law.fluid is None and self.law.h is None and isinstance(self.passages, BetweenFins)

    def _in_still_air(self, t: float, rise: float) -> Array:
        """Return by zone the W/K that the sink would have in a quiet room. For pins that is only a rough gauge."""
        if not isinstance(self.passages, BetweenFins):
            return lone_body_h(self.inlet_at(t), rise, self.passages.frame.length) * self.passages.wetted_areas
        natural = self._still.at(self.inlet_at(t), rise)
        h = np.full(len(self.passages.is_channel), natural.outside)
        h[self.passages.is_channel] = natural.channels
        return np.asarray(h * self.passages.wetted_areas)

    def _forced_draught(self, t: float) -> Draught:
        return Draught(self._capacities(t), self._units(t), self.passages.is_channel, self.capacity_rate(t))

    def _buoyant_draught(self, t: float) -> Draught:
        return replace(self._forced_draught(t), still=lru_cache(maxsize=4)(partial(self._in_still_air, t)))

    def draught(self, t: float) -> Draught:
        return self._buoyant_draught(t) if self.is_buoyant else self._forced_draught(t)

    @cached_property
    def _still(self) -> StillAir:
        """Level channels have no model. Upright ones gauge what their buoyancy could do."""
        is_gauge = self.law.orientation == "sideways" and self.flow_is_forced
        return self.passages.still_air("vertical" if is_gauge else self.law.orientation)

    def _find_factors(self, t: float, rise: float) -> Factors:
        return self._buoyant_draught(t).factors(rise)

    def _is_buoyant(self) -> bool:
        if not self.passages.has_bypass or not self._has_still_air or self.law.orientation == "sideways":
            return False
        return self.flow_varies or bool(self._factors(0.0, HOT).h.max() > FAINT)

    def factors(self, where: Where) -> Factors:
        t = float(np.max(where.get("t", 0.0))) * self.timed
        rise = np.ravel(where["mean"])[0] - evaluate(self.law.ambient, {"t": t}) if "mean" in where else USUAL_RISE
        return self._factors(t, float(rise))

    def zones_of(self, cells: Array, local: Array) -> tuple[Array, Array]:
        """Return each facet's zone, and the share of it that is wetted."""
        return self.passages.zones_of(cells, local), self.passages.wetted_shares(cells, local)

    @property
    def wetted_zones(self) -> Array:
        """The zone of each facet that the air cools."""
        return self._zones[id(self.exchanges[0].patch)]

    def surfaces(self, cover: Cover, patches_of: Patches) -> Iterator[Surface]:
        zones, shares = self.zones_of(*cover.facets)
        for kept in (shares > 0, shares == 0):
            for patch, weight in patches_of(replace(cover, facets=(cover.facets[0][kept], cover.facets[1][kept]))):
                self._zones[id(patch)] = zones[kept]
                if shares[kept].any():
                    yield Surface(patch, weight * shares[kept, None], self.law.with_h(self._h_on(patch, zones[kept])))
                else:
                    yield Surface(patch, weight, None)

    def _h_on(self, patch: Patch, zones: Array) -> Value:
        if self.law.h is not None and constant(self.law.h) is None:
            return self.law.h
        x, around = self.passages.frame.placed(patch.x)
        falls = np.exp(-DECAYS[:, None, None] * x / self.passages.frame.length)
        powers = monomials(self.passages.scaled(around, zones[:, None].clip(max=len(self.passages.is_channel) - 1)))

        @lru_cache(maxsize=4)
        def of_the_flow(t: float) -> Array:
            flow = self.flow_at(t)
            kept = MOST_UNITS / self._units(t).clip(MOST_UNITS)[zones, None]
            if (given := constant(self.law.h)) is not None:
                return given * kept + 0 * x
            along = np.einsum("ek,keq->eq", flow.along[zones], falls)
            round_it = np.einsum("ek,keq->eq", flow.around[zones], powers)
            return kept * self.law.h_multiplier * along * np.maximum(round_it, 0)

        def h(where: Where) -> Numbers:
            forced = of_the_flow(float(np.max(where["t"])) if self.flow_varies else 0.0)
            return forced * self.factors(where).h[zones, None] if self.is_buoyant else forced

        # Only a flow that varies in time can have a jump. Buoyancy follows the walls' mean temperature smoothly.
        names = frozenset("x" + "t" * self.flow_varies + "T" * self.is_buoyant)
        return Derived(h, names, is_smooth=not self.flow_varies)

    def traces(self, patch: Patch) -> list[Trace]:
        zones = (
            self._zones[id(patch)]
            if id(patch) in self._zones
            else self.zones_of(patch.cells, cast(Array, patch.local))[0]
        )
        x = self.passages.frame.placed(patch.x)[0] / self.passages.frame.length
        ones = np.ones((*patch.dx.shape, 1))
        polynomials = legendre.legvander(2 * x - 1, self.dofs.shape[1] - 1)
        mean = Trace(np.full((len(zones), 1), self.span.stop - 1), ones, ones)
        return [Trace(self.dofs[zones], polynomials, polynomials), *[mean] * self.is_buoyant]

    def state(self, values: Sequence[Array], t: float) -> dict[str, Any]:
        return {name: value + self.scale.reference for name, value in zip(("air", "mean"), values, strict=False)}

    def gains(self, law: Any, T: Numbers, where: Where) -> Sequence[Numbers]:
        if not self.is_buoyant:
            return [law.flux_to_the_air(T, where)]
        # More air that warms by as much is the same as this air with less of the heat.
        capacity = self.factors(where).capacity[self.wetted_zones, None]
        return [law.flux_to_the_air(T, where) / capacity, USUAL_H * (T - where["mean"])]

    def ambient_at(self, t: float) -> float:
        return float(evaluate(self.law.ambient, {"t": t}))

    def _entering(self, t: float) -> float:
        return self.ambient_at(t) - self.scale.reference

    def residual(self, u: Array, t: float) -> Vectors:
        yield (
            self.dofs,
            self._capacities(t * self.flow_varies)[:, None]
            * (u[self.dofs] @ self._within.T - self._entering(t) * self._upstream),
        )

    def jacobian(self, u: Array, t: float) -> Matrices:
        yield self.dofs, self.dofs, self._capacities(t * self.flow_varies)[:, None, None] * self._within

    def first_guess(self, t: float) -> Numbers:
        values = np.zeros(self.size)
        values[self.dofs[:, 0] - self.span.start] = self._entering(t)
        values[self.dofs.size :] = self._entering(t) + USUAL_H
        return values

    def transfer(self, other: Self, values: Array, u: Array) -> None:
        shared = min(self.dofs.shape[1], other.dofs.shape[1])
        u[self.dofs[:, :shared]] = values[other.dofs[:, :shared]]
        u[self.dofs.max() + 1 : self.span.stop] = values[other.dofs.max() + 1 : other.span.stop]

    def rise(self, state: State) -> float:
        """Return that of the wetted surface's mean over the entering air."""
        [term] = self.exchanges
        mean = term.patch.total(term.weight * term.state(state.u, state.t)[0]) / term.patch.total(term.weight)
        return mean - self.ambient_at(state.t)

    def _telling_rise(self, state: State) -> float:
        """Return the rise at which still air's ranges are checked.

        Every sink leaves them at rest and while it starts to warm, when an error in h matters least. Then it is judged
        at a usual rise.
        """
        rise = self.rise(state)
        if abs(rise) < AT_REST:
            return USUAL_RISE
        if self.site.problem.time:
            return math.copysign(max(abs(rise), USUAL_RISE), rise)
        return rise

    def scatters(self, state: State) -> tuple[Scatter, Scatter, Scatter]:
        """Return the scatter of the forced h, that of still air's heat, and that of the pressure drop."""
        of_h, of_the_drop = self.passages.scatters(self.flow_at(state.t))
        if not self.is_buoyant:
            return of_h, of_h, of_the_drop
        return of_h, self._still.scatter(self.inlet_at(state.t), self._telling_rise(state)), of_the_drop

    def review(self, system: System, states: Sequence[State], inverse: Solve | None) -> None:
        self._between_outputs = self._of_the_transition(states, f"surface.{self.name}.{self.flow_key}")
        if self.law.h is None:
            self._scatter = temperature_scatter(self, system, states, inverse)

    def _stated_scatter(self, solution: Snapshot) -> Stated:
        """A solution that has not been reviewed is one of a study's many, and has that of a lumped sink."""
        return self._scatter or rough_scatter(self, solution.state)

    def entries(self, known: Known) -> Iterator[Entry]:
        passages = self.passages
        multiplier = self.law.pressure_drop_multiplier
        places = np.linspace(0, 1, PROFILE_POINTS)
        profiles = Shared(lambda solution: self._profiles(solution.state, places))
        of_the_drop = Shared(lambda solution: passages.scatters(self.flow_at(solution.t))[1].tuned(multiplier))

        def mass_flow(solution: Snapshot) -> float:
            return self.inlet_at(solution.t).face_mass_flux * passages.area

        def fan_curves(solution: Snapshot) -> FanCurves:
            return FanCurves(*self._fan_curve(solution.t), self._fan_at(solution.t * self.flow_varies).power)

        yield from of_any_air(self, self.site.whole_mesh.copies, passages.source, self._stated_scatter)
        drop = Computed("air.pressure_drop", "Δp", "Pa", lambda now: multiplier * self.flow_at(now.t).pressure_drop)
        yield drop
        yield Note("air.pressure_drop_scatter", lambda solution: of_the_drop(solution).of(solution.read(drop)))
        yield Note("air.pressure_drop_scatter_basis", lambda solution: of_the_drop(solution).basis)
        yield Computed("air.reynolds", "Re", "", lambda solution: self.flow_at(solution.t).reynolds)
        yield Computed("air.bypass", "b", "", lambda solution: self.flow_at(solution.t).bypass)
        yield Computed("air.mass_flow", "ṁ", "kg/s", mass_flow)
        yield Computed("air.volume_flow", "V̇", "m³/s", lambda now: self.inlet_at(now.t).velocity * passages.area)
        yield Note("air_profile", lambda solution: (places * passages.frame.length, profiles(solution)[0]))
        if passages.has_bypass:
            yield Note("channel_profile", lambda solution: profiles(solution)[1])
        if self.law.fan:
            yield Note("fan_curves", fan_curves)

    def _profiles(self, state: State, places: Array) -> tuple[Array, Array]:
        """Return the temperature of all the duct's air, and of that in the channels, at shares of the length."""
        u = state.u
        t = state.t
        entering = self._entering(t)
        rises = legendre.legval(2 * places - 1, u[self.dofs].T) - entering
        # An upwinded polynomial meets the inlet's value only weakly.
        rises[:, places == 0] = 0.0
        capacities = self._capacities(t * self.flow_varies)
        if self.is_buoyant:
            mean = u[self.span.stop - 1] + self.scale.reference
            capacities = capacities * self.factors({"t": t, "mean": mean}).capacity
        mixed = capacities @ rises / self.capacity_rate(t)
        in_channels = np.average(rises, axis=0, weights=capacities * self.passages.is_channel)
        inlet = entering + self.scale.reference
        return inlet + mixed, inlet + in_channels

    def _of_missed_buoyancy(self, state: State) -> Iterator[str]:
        if self.law.fluid is not None or self.law.h is not None:
            return
        draught = self.draught(state.t)
        rise = self.rise(state)
        in_the_open = np.cbrt(draught.forced**3 + self._in_still_air(state.t, rise) ** 3).sum()
        if in_the_open < MISSED * draught.conductance(rise):
            return
        slow = "the air is so slow that its buoyancy would cool more"
        if not isinstance(self.passages, BetweenFins):
            yield f"{slow}. That is not counted for pins, so in the open they run cooler than this; give an h"
        elif self.law.orientation == "sideways":
            yield f"{slow}. That is not counted for level channels, so in the open they run cooler than this; give an h"
        elif self.is_buoyant:
            yield (
                f"{slow}, but it can draw no more air than the duct brings, and that warms up; if the sink stands in "
                "the open, rate it with velocity = 0"
            )
        else:
            yield (
                f"{slow}. That is not counted where a duct fits the sink and sets its flow; if the duct is open, rate "
                "it with velocity = 0"
            )

    def _of_the_transition(self, states: Sequence[State], flow_key: str) -> list[str]:
        """Return the remarks on a flow that passes through the transition, which no output may show."""
        if not (self.flow_varies and isinstance(self.passages, BetweenFins)):
            return []
        times = sorted((state.t for state in states), key=lambda t: self.inlet_at(t).velocity)
        slowest = self.flow_at(times[0])
        fastest = self.flow_at(times[-1])
        nearest = float(np.clip((LAMINAR + SETTLED) / 2, slowest.reynolds, fastest.reynolds))
        return list(self.passages.remarks(fastest._replace(reynolds=nearest), flow_key, is_h_given=True))

    def _of_a_runaway(self) -> Iterator[str]:
        if self._scatter and self._scatter.basis == RUNS_AWAY:
            yield (
                f"surface.{self.name}: with the air's cooling at the worse end of its scatter, a device's power may "
                "grow faster than the heat that can leave, which is a thermal runaway. Cool it better, or lower "
                "its load"
            )

    def warnings(self, state: State) -> Iterator[tuple[str, str]]:
        flow_key = f"surface.{self.name}.{self.flow_key}"
        messages = [*self._between_outputs]
        messages += self.passages.remarks(self.flow_at(state.t), flow_key, is_h_given=self.law.h is not None)
        if self.draught(state.t).buoyant_share(self.rise(state)) > 0.5:
            messages += self._still.remarks(self.inlet_at(state.t), self._telling_rise(state))
        remarks = []
        lost = self.flow_at(state.t).pressure_drop / self.inlet_at(state.t).pressure
        if self.law.fluid is None and lost > EXPANSION:
            remarks.append(f"the air loses {lost:.0%} of its pressure in the sink, and its expansion is not counted")
        if self._units(state.t)[self.passages.is_channel].max() > MOST_UNITS:
            remarks.append("the air has the metal's temperature so soon that the metal at the inlet is only estimated")
        remarks += self._fan_at(state.t * self.flow_varies).remarks if self.law.fan else []
        remarks += self._of_missed_buoyancy(state)
        messages += [f"{flow_key}: {remark}" for remark in remarks]
        if "orientation" in self.law.stated() and not (self._has_still_air and self.passages.has_bypass):
            messages.append(
                f"surface.{self.name}.orientation: has no effect, because buoyancy is counted only for plate fins in "
                "air with no given h, in a duct with a bypass or with velocity = 0"
            )
        return ((without_figures(message), message) for message in [*messages, *self._of_a_runaway()])
