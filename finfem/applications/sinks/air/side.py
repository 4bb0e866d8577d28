"""A heat sink's air as a fluid side, with its results and its warnings. Its equations are in `zones.py`."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from finfem.applications.sinks.air.draught import MOSTLY_BUOYANT
from finfem.applications.sinks.air.scatter import RUNS_AWAY, Scatters, Stated, rough_scatter, temperature_scatter
from finfem.applications.sinks.air.zones import MOST_UNITS, USUAL_RISE, ZonedAir
from finfem.applications.sinks.flow.cross_section import frame_of
from finfem.applications.sinks.flow.duct import ShapeKeys
from finfem.applications.sinks.flow.fans import moved
from finfem.applications.sinks.flow.passages import Passages
from finfem.applications.sinks.flow.pins import BetweenPins
from finfem.applications.sinks.flow.plate_fins import SETTLED, BetweenFins
from finfem.applications.sinks.model.shapes import PinSink, Sink
from finfem.applications.sinks.model.surroundings import Duct
from finfem.applications.sinks.results.air import of_any_air
from finfem.applications.sinks.results.records import FanCurves
from finfem.arrays import Array
from finfem.correlations.in_tubes import LAMINAR
from finfem.correlations.scatter import Scatter
from finfem.errors import InputError, under, without_figures
from finfem.fem.solvers.linear import Solve
from finfem.fem.system import State, System
from finfem.heat.fluids.side import Site
from finfem.heat.results.result import Computed, Entry, Known, Note, Shared, Snapshot
from finfem.meshing.cells.mesh import Mesh
from finfem.model.convection import Convection
from finfem.model.shapes.fin import Fin

MISSED = 1.15
"""Buoyancy that is not counted gets a warning if it would multiply the heat by this, which is about h's scatter."""
AT_REST = 0.01
"""A sink that is within so many K of its air passes no heat to speak of."""
EXPANSION = 0.1
"""Air that loses more than this share of its pressure has no constant density."""
PROFILE_POINTS = 41
"""So many points along the sink make a smooth line in a picture."""


def passages_of(fin: Fin, mesh: Mesh, duct: Duct | None) -> Passages:
    """Return the ways that the air has through a solid and past it."""
    if mesh.dim != 3:
        raise InputError("", "needs a heat sink or another solid; here, give an h")
    if isinstance(fin, Sink):
        frame = frame_of(mesh, 0, 2)
    elif fin.value_of("length"):
        frame = frame_of(mesh, 2, 1)
    else:
        frame = frame_of(mesh, None, None)
    if isinstance(fin, PinSink):
        return BetweenPins(mesh, frame, fin, duct)
    return BetweenFins(mesh, frame, duct, ShapeKeys.of(fin))


class _Profiles(NamedTuple):
    """The K along the sink of all the duct's air, `mixed`, and of that `in_channels`."""

    mixed: Array
    in_channels: Array


class SinkSide(ZonedAir):
    """Air that is driven through a duct."""

    def __init__(self, site: Site, law: Convection) -> None:
        with under(f"surface.{site.name}"):
            try:
                passages = passages_of(site.problem.fin, site.space.mesh, law.duct)
            except InputError as error:
                raise InputError(error.key or str(law.flow_key), error.message) from None
            super().__init__(site, law, passages)
        self._scatter: Stated | None = None
        self._between_outputs: list[str] = []

    # The scatter.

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

    def scatters(self, state: State) -> Scatters:
        """Return the scatters of the correlations that act at a state."""
        of_h, of_the_drop = self.passages.scatters(self.flow_at(state.t))
        of_still_air = of_h
        if self.is_buoyant:
            of_still_air = self._still.scatter(self.inlet_at(state.t), self._telling_rise(state))
        return Scatters(of_h, of_still_air, of_the_drop)

    def fan_flow_with(self, factor: float, t: float) -> float:
        """Return the factor on the fan's flow with this one on the pressure drop."""
        drop = factor * self.law.pressure_drop_multiplier * self.flow_at(t).pressure_drop
        return moved(self.duct_flow.fan_at(t), *self.duct_flow.fan_curve(t), drop)

    def review(self, system: System, states: Sequence[State], inverse: Solve | None) -> None:
        self._between_outputs = self._of_the_transition(states)
        if self.law.h is None:
            self._scatter = temperature_scatter(self, system, states, inverse)

    def _stated_scatter(self, solution: Snapshot) -> Stated:
        """A solution that has not been reviewed is one of a study's many, and has the scatter of a lumped sink."""
        return self._scatter or rough_scatter(self, solution.state)

    # The results.

    def entries(self, known: Known) -> Iterator[Entry]:
        yield from of_any_air(self, self.site.whole_mesh.copies, self.passages.source, self._stated_scatter)
        yield from self._of_the_pressure_drop()
        yield from self._of_the_flow()
        yield from self._for_pictures()

    def _of_the_pressure_drop(self) -> Iterator[Entry]:
        multiplier = self.law.pressure_drop_multiplier

        def pressure_drop(solution: Snapshot) -> float:
            return multiplier * self.flow_at(solution.t).pressure_drop

        def find_scatter(solution: Snapshot) -> Scatter:
            _, of_the_drop = self.passages.scatters(self.flow_at(solution.t))
            return of_the_drop.tuned(multiplier)

        scatter = Shared(find_scatter)
        drop = Computed("air.pressure_drop", "Δp", "Pa", pressure_drop)
        yield drop
        yield Note("air.pressure_drop_scatter", lambda solution: scatter(solution).of(solution.read(drop)))
        yield Note("air.pressure_drop_scatter_basis", lambda solution: scatter(solution).basis)

    def _of_the_flow(self) -> Iterator[Entry]:
        area = self.passages.area
        yield Computed("air.reynolds", "Re", "", lambda solution: self.flow_at(solution.t).reynolds)
        yield Computed("air.bypass", "b", "", lambda solution: self.flow_at(solution.t).bypass)
        yield Computed("air.mass_flow", "ṁ", "kg/s", lambda solution: self.inlet_at(solution.t).face_mass_flux * area)
        yield Computed("air.volume_flow", "V̇", "m³/s", lambda solution: self.inlet_at(solution.t).velocity * area)

    def _for_pictures(self) -> Iterator[Entry]:
        places = np.linspace(0, 1, PROFILE_POINTS)
        profiles = Shared(lambda solution: self._profiles(solution.state, places))

        def fan_curves(solution: Snapshot) -> FanCurves:
            flows, pressures = self.duct_flow.fan_curve(solution.t)
            return FanCurves(flows, pressures, self.duct_flow.fan_at(solution.t).power)

        yield Note("air_profile", lambda solution: (places * self.passages.frame.length, profiles(solution).mixed))
        if self.passages.has_bypass:
            yield Note("channel_profile", lambda solution: profiles(solution).in_channels)
        if self.law.fan:
            yield Note("fan_curves", fan_curves)

    def _profiles(self, state: State, places: Array) -> _Profiles:
        """Return the air's temperatures at some shares of the sink's length."""
        u = state.u
        t = state.t
        entering = self._entering(t)
        rises = legendre.legval(2 * places - 1, u[self.dofs].T) - entering
        # An upwinded polynomial meets the inlet's value only weakly.
        rises[:, places == 0] = 0.0
        capacities = self._capacities(self._flow_time(t))
        if self.is_buoyant:
            mean = u[self.span.stop - 1] + self.scale.reference
            capacities = capacities * self.factors({"t": t, "mean": mean}).capacity
        mixed = capacities @ rises / self.capacity_rate(t)
        in_channels = np.average(rises, axis=0, weights=capacities * self.passages.is_channel)
        inlet = entering + self.scale.reference
        return _Profiles(inlet + mixed, inlet + in_channels)

    # The warnings.

    @property
    def _whole_flow_key(self) -> str:
        return f"surface.{self.name}.{self.flow_key}"

    def warnings(self, state: State) -> Iterator[tuple[str, str]]:
        flow_key = self._whole_flow_key
        messages = list(self._between_outputs)
        messages += self.passages.remarks(self.flow_at(state.t), flow_key, is_h_given=self.law.h is not None)
        if self.draught(state.t).buoyant_share(self.rise(state)) > MOSTLY_BUOYANT:
            messages += self._still.remarks(self.inlet_at(state.t), self._telling_rise(state))
        messages += [f"{flow_key}: {remark}" for remark in self._remarks_on_the_flow(state)]
        messages += self._of_an_idle_orientation()
        messages += self._of_a_runaway()
        return ((without_figures(message), message) for message in messages)

    def _remarks_on_the_flow(self, state: State) -> Iterator[str]:
        t = state.t
        lost = self.flow_at(t).pressure_drop / self.inlet_at(t).pressure
        if self.law.fluid is None and lost > EXPANSION:
            yield f"the air loses {lost:.0%} of its pressure in the sink, and its expansion is not counted"
        if self._units(t)[self.passages.is_channel].max() > MOST_UNITS:
            yield "the air has the metal's temperature so soon that the metal at the inlet is only estimated"
        if self.law.fan:
            yield from self.duct_flow.fan_at(t).remarks
        yield from self._of_missed_buoyancy(state)

    def _of_an_idle_orientation(self) -> Iterator[str]:
        may_be_buoyant = self._has_still_air and self.passages.has_bypass
        if "orientation" in self.law.stated() and not may_be_buoyant:
            yield (
                f"surface.{self.name}.orientation: has no effect, because buoyancy is counted only for plate fins in "
                "air with no given h, in a duct with a bypass or with velocity = 0"
            )

    def _of_missed_buoyancy(self, state: State) -> Iterator[str]:
        if self.law.fluid is not None or self.law.h is not None:
            return
        draught = self.draught(state.t)
        rise = self.rise(state)
        still = self._in_still_air(state.t, rise)
        in_the_open = np.cbrt(draught.forced**3 + still**3).sum()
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

    def _of_the_transition(self, states: Sequence[State]) -> list[str]:
        """Return the remarks on a flow that passes through the transition, which no output may show."""
        if not (self.flow_varies and isinstance(self.passages, BetweenFins)):
            return []
        times = sorted((state.t for state in states), key=lambda t: self.inlet_at(t).velocity)
        slowest = self.flow_at(times[0])
        fastest = self.flow_at(times[-1])
        mid_transition = (LAMINAR + SETTLED) / 2
        nearest = float(np.clip(mid_transition, slowest.reynolds, fastest.reynolds))
        flow = fastest._replace(reynolds=nearest)
        return list(self.passages.remarks(flow, self._whole_flow_key, is_h_given=True))

    def _of_a_runaway(self) -> Iterator[str]:
        if self._scatter and self._scatter.basis == RUNS_AWAY:
            yield (
                f"surface.{self.name}: with the air's cooling at the worse end of its scatter, a device's power may "
                "grow faster than the heat that can leave, which is a thermal runaway. Cool it better, or lower "
                "its load"
            )
