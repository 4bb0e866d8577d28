"""A heat sink's air, as a fluid side with no unknowns: its correlations give an h on the air as it enters."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from finfem.airside.sinks import SinkAir, sink_air
from finfem.errors import without_figures
from finfem.fem.system import State
from finfem.meshing.cover import Cover
from finfem.meshing.shapes.sinks import CHANNELS
from finfem.model.convection import Convection
from finfem.model.inputs.values import Derived, Numbers, Value, Where, evaluate, variables
from finfem.physics.heat.balance import HeatBalance
from finfem.physics.heat.fluid_side import FluidSide, Patches, Site, Surface
from finfem.results import Air, Results


class SinkSide(FluidSide):
    def __init__(self, site: Site, law: Convection) -> None:
        super().__init__(site, law)
        # Still air's h reads the ambient by itself.
        self.varies = "t" in variables(law.pressure, law.ambient if law.velocity else None)
        self._air = lru_cache(maxsize=8)(lambda t: sink_air(site.problem, site.name, law, t))

    def air_at(self, t: float) -> SinkAir:
        return self._air(t if self.varies else 0.0)

    def first_guess(self, t: float) -> Numbers:
        return 0.0

    def _h(self, name: str) -> Value | None:
        def in_time(where: Where) -> Numbers:
            return evaluate(getattr(self.air_at(float(np.max(where["t"]))), name), where)

        first: Value | None = getattr(self.air_at(0.0), name)
        return Derived(in_time, variables(first) | {"t"}) if first and self.varies else first

    def surfaces(self, cover: Cover, patches_of: Patches) -> Iterator[Surface]:
        outer = cover.without(replace(cover, facets=self.site.space.mesh.facets(CHANNELS)))
        for part, h in [(cover.without(outer), self._h("h")), (outer, self._h("outer_h"))]:
            yield from (Surface(patch, weight, self.law.with_h(h) if h else None) for patch, weight in patches_of(part))

    def with_results(self, results: Results, balance: HeatBalance) -> Results:
        """The flow of still air through the channels is not known, so the ambient stands for its outlet."""
        u, t = balance.state.u, balance.state.t
        air, channels = self.air_at(t), self.exchanges[0]
        heat = self.copies * float(sum(balance.items[term].sum() for term in self.exchanges))
        outlet = float(evaluate(self.law.ambient, {"t": t})) + heat / (air.capacity_rate or math.inf)
        h = channels.patch.total(evaluate(channels.law.value_of("h"), channels.state(u, t)[1]))
        flow = Air(outlet, None, None, None, h=h / channels.patch.total(1.0), reynolds=air.reynolds)
        flow = replace(flow, pressure_drop=air.pressure_drop, mass_flow=air.mass_flow, correlation=air.source)
        return replace(results, air=flow)

    def warnings(self, state: State) -> Iterator[tuple[str, str]]:
        return ((without_figures(message), message) for message in self.air_at(state.t).warnings)
