"""A coil's air as a fluid side: the mixed air, with the h that its correlation or its user gives at each time."""

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from finfem.airside.coil import air_side_of
from finfem.errors import InputError, without_figures
from finfem.fem.system import State
from finfem.meshing.cover import Cover
from finfem.model.convection import Convection
from finfem.model.inputs.values import Derived, Value, variables
from finfem.physics.air.calibration import equivalent_h
from finfem.physics.air.coil_results import with_coil_results
from finfem.physics.air.mixed_air import LocalH, MixedAir
from finfem.physics.heat.balance import HeatBalance
from finfem.physics.heat.fluid_side import Patches, Site, Surface
from finfem.results import Results

CALIBRATIONS = 5
"""The most in one run in time. The calibrated h over the correlation's changes by a few percent, and smoothly."""


class CoilAir(MixedAir):
    def __init__(self, site: Site, law: Convection) -> None:
        problem = site.problem
        rows = (own.sink for _, own in problem.conditions if own.is_root)
        varies = bool(problem.time) and "t" in variables(law.ambient, law.relative_humidity, law.pressure, *rows)
        super().__init__(site, law, lambda t: air_side_of(problem, t), varies)
        self.law = law.with_h(self._applied_h() if law.h is None else law.h)

    def _applied_h(self) -> Value:
        first, time = self.side_at(0.0), self.site.problem.time
        if first.h is None:
            raise InputError(
                f"surface.{self.name}.air_side",
                "this study needs an h, and cannot solve the flow each time; `finfem correlate` gives a law for it",
            )
        if not (time and self.timed_jacobian):
            return equivalent_h(self.site, first) if first.correlation else first.h
        known, ratios = [first.h], [1.0]
        if first.correlation:
            by_h = {cast(float, side.h): side for side in map(self.side_at, np.linspace(0, time.output_times[-1], 41))}
            wanted = np.linspace(min(by_h), max(by_h), CALIBRATIONS)
            known = sorted({min(by_h, key=lambda h: abs(h - target)) for target in wanted})
            ratios = [equivalent_h(self.site, by_h[h]) / h for h in known]

        def at(t: float) -> float:
            h = cast(float, self.side_at(t).h)
            return h * float(np.interp(h, known, ratios))

        return Derived(lambda where: at(float(np.max(where["t"]))), frozenset("t"))

    def surfaces(self, cover: Cover, patches_of: Patches) -> Iterator[Surface]:
        """Yield the fin's faces, and the bare collars between two fins."""
        space, h = self.site.space, self.law.h
        collars = Surface(space.facets(*space.mesh.facets("base")), self.side_at(0.0).coil.gap, self.law, False)
        for surface in [*super().surfaces(cover, patches_of), collars]:
            yield surface._replace(law=self.law.with_h(h.on(surface.patch))) if isinstance(h, LocalH) else surface

    def with_results(self, results: Results, balance: HeatBalance) -> Results:
        profile = self.profile(balance.state.u, balance.state.t)
        return replace(with_coil_results(results, self, balance), air_profile=profile)

    def warnings(self, state: State) -> Iterator[tuple[str, str]]:
        return ((without_figures(message), message) for message in self.side_at(state.t).warnings)
