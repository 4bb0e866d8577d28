"""A heat sink's air as a fluid side, in a quiet room."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from finfem.applications.sinks.air.draught import Draught, Factors
from finfem.applications.sinks.air.scatter import Scatters
from finfem.applications.sinks.air.side import SinkSide
from finfem.applications.sinks.flow.marching import PLACES
from finfem.applications.sinks.flow.passages import Flow, falling
from finfem.applications.sinks.results.air import FILM, of_any_air
from finfem.arrays import Array
from finfem.errors import without_figures
from finfem.fem.system import State
from finfem.heat.fluids.inlet import Inlet
from finfem.heat.results.result import Computed, Entry, Known

NO_UNITS = 1e-9
"""A forced flow of 1 W/K with this NTU takes no heat to speak of, and leaves it all to buoyancy."""
ENDLESS = 1e9
"""Air with a capacity rate of so many W/K stays cool."""
LEAST_EFFECTIVENESS = 1e-9
"""A channel's effectiveness divides, so it is taken to be at least this."""


class StillSide(SinkSide):
    """Air that its own buoyancy moves.

    The outer surfaces and the bottom are two further zones, whose air stays cool.
    """

    flow_is_forced = False

    @property
    def _sets_the_flow(self) -> list[str]:
        return []

    def _is_buoyant(self) -> bool:
        return True

    def _units(self, t: float) -> Array:
        return np.ones(len(self.flow_at(t).mass_flow))

    def _find_flow(self, t: float) -> Flow:
        """This is a flow of 1 W/K with a mean h of 1, on which the factors act.

        In an upright channel, h falls as x^−¼.
        """
        self._still.require_modelled()
        is_channel = np.append(self.passages.is_channel, [False, False])
        exponent = 0.75 if self.law.orientation == "vertical" else 1
        in_a_channel = falling(PLACES**exponent)
        # An even h has only the first of the three functions along the sink, and of the six around its section.
        along = np.where(is_channel[:, None], in_a_channel, np.eye(1, 3))
        around = np.eye(1, 6).repeat(len(along), axis=0)
        return Flow(np.ones(len(along)), along, around, pressure_drop=0.0, bypass=0.0, reynolds=0.0, prandtl=0.0)

    def _capacities(self, t: float) -> Array:
        return self.flow_at(t).mass_flow

    def capacity_rate(self, t: float) -> float:
        return np.inf

    def _find_factors(self, t: float, rise: float) -> Factors:
        """A channel's h is on its air as that warms. With its capacity rate it passes the correlation's heat."""
        natural = self._still.at(Inlet.of(self.law, t), rise)
        channels = np.flatnonzero(self.passages.is_channel)
        effectiveness = natural.effectiveness.clip(LEAST_EFFECTIVENESS)
        units = -np.log1p(-effectiveness)

        h = np.full(len(self.dofs), natural.outside)
        h[-1] = natural.bottom
        h[channels] = natural.channels * units / effectiveness
        capacity = np.full(len(self.dofs), ENDLESS)
        capacity[channels] = natural.channels * self.passages.wetted_areas[channels] / effectiveness
        return Factors(h, capacity)

    def zones_of(self, cells: Array, local: Array) -> tuple[Array, Array]:
        zones, shares = super().zones_of(cells, local)
        along, across = self.passages.normals(cells, local)
        # A facet counts as what it mostly is.
        is_bottom = (across.imag < -0.5) & (shares == 0)
        lines_a_passage = (shares > 0.5) & (abs(along) < 0.5)
        outside = len(self.passages.is_channel)
        outer_zones = np.where(is_bottom, outside + 1, outside)
        return np.where(lines_a_passage, zones, outer_zones), np.ones(len(cells))

    def draught(self, t: float) -> Draught:
        """All zones are taken as one."""
        inlet = Inlet.of(self.law, t)
        [term] = self.exchanges
        channels = self.passages.wetted_areas[self.passages.is_channel]
        outer = max(term.patch.total(term.weight) - channels.sum(), 0.0)

        @lru_cache(maxsize=4)
        def still(rise: float) -> Array:
            natural = self._still.at(inlet, rise)
            return np.array([natural.channels @ channels + natural.outside * outer])

        return Draught(
            capacities=np.ones(1),
            units=np.full(1, NO_UNITS),
            is_channel=np.ones(1, dtype=bool),
            whole=np.inf,
            still=still,
        )

    def scatters(self, state: State) -> Scatters:
        """There is no forced h and no pressure drop, so those have no band."""
        scatter = self._still.scatter(Inlet.of(self.law, state.t), self._telling_rise(state))
        no_band = replace(scatter, band=None)
        return Scatters(of_h=no_band, of_still_air=scatter, of_the_drop=no_band)

    def entries(self, known: Known) -> Iterator[Entry]:
        """The flow of still air through the channels is not known, so the ambient stands for its outlet."""
        yield from of_any_air(self, self.site.whole_mesh.copies, self._still.source, self._stated_scatter)
        rise = known["air.rise"]
        yield Computed("air.h", "h", FILM, lambda solution: self._h_of_the_channels(solution.read(rise), solution.t))

    def _h_of_the_channels(self, rise: float, t: float) -> float:
        natural = self._still.at(Inlet.of(self.law, t), rise)
        # The multiplier acts on a channel's NTU, and its draught stays the same.
        effectiveness = natural.effectiveness.clip(LEAST_EFFECTIVENESS)
        tuned_effectiveness = -np.expm1(self.law.h_multiplier * np.log1p(-effectiveness))
        channels = natural.channels * tuned_effectiveness / effectiveness
        return float(np.average(channels, weights=self.passages.wetted_areas[self.passages.is_channel]))

    def warnings(self, state: State) -> Iterator[tuple[str, str]]:
        bottom = len(self.dofs) - 1
        cools_the_bottom = any((zones == bottom).any() for zones in self._zones.values())
        messages = self._still.remarks(Inlet.of(self.law, state.t), self._telling_rise(state), cools_the_bottom)
        return ((without_figures(message), message) for message in [*messages, *self._of_a_runaway()])
