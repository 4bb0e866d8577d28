"""A gas whose properties change as it passes a bank, and that radiates: flue gas, or the air of a finned bank.

Its unknown is the enthalpy, scaled to kelvin with the mean c_p, so the transport is that of any coil's air. Its h is
the correlation's at the local temperatures of gas and metal, with the radiation of a grey gas.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from finfem.applications.coils.air.coil_side import CoilAir
from finfem.applications.coils.air.gas_ranges import gas_warnings
from finfem.applications.coils.rating.coil import AirSide
from finfem.applications.coils.results.air import FILM
from finfem.arrays import Array, Numbers
from finfem.errors import without_figures
from finfem.fem.spaces.patch import Patch
from finfem.fem.system import State
from finfem.heat.fluids.side import Site
from finfem.heat.results.result import AtAPoint, Computed, Entry, Known, Shared, Snapshot
from finfem.model.convection import Convection
from finfem.model.inputs.values import Derived, Value, Where, evaluate, variables
from finfem.model.properties.library import LIBRARY
from finfem.model.properties.moist_air import FREEZING

SAMPLES, DEGREE = 6, 3
MARGIN = 30.0
"""The properties are fitted from the inlet's temperature to the tubes', and so many kelvin beyond."""


class _Fits(NamedTuple):
    """The mean c_p from the inlet, and h, each over the reference's and by the temperature."""

    specific_heat: Polynomial
    h: Polynomial

    def within(self, temperature: Numbers) -> Array:
        return np.clip(temperature, *self.h.domain)


class _Extremes(NamedTuple):
    """By row, the K of the fins' hottest point, and of the coldest on the tubes' outside."""

    hottest_fin: dict[str, float]
    coldest_tube: dict[str, float]


class HotGas(CoilAir):
    def __init__(self, site: Site, law: Convection) -> None:
        self._fits = lru_cache(maxsize=64)(self._fit)
        super().__init__(site, law)
        self.is_h_given = law.h is not None

    def _fit(self, t: float) -> _Fits:
        side = self.side_at(t)
        ends = sorted([side.inlet.temperature, side.tube_temperature])
        temperatures = np.linspace(max(ends[0] - MARGIN, 100), min(ends[1] + MARGIN, 2000), SAMPLES)
        sides = [side.at(temperature) for temperature in temperatures.tolist()]
        heat = Polynomial.fit(
            temperatures, [own.fluid.specific_heat / side.fluid.specific_heat for own in sides], DEGREE
        )
        gained = heat.integ()
        inlet = side.inlet.temperature
        mean = (gained - gained(inlet)) // (Polynomial.identity(heat.domain, heat.window) - inlet)
        return _Fits(mean, Polynomial.fit(temperatures, [(own.h or 1) / (side.h or 1) for own in sides], DEGREE))

    def fits_at(self, t: Numbers) -> tuple[AirSide, _Fits]:
        now = float(np.max(t)) if self.timed else 0.0
        return self.side_at(now), self._fits(now)

    def sensible_heat(self, outlet: float, t: float) -> float:
        fits = self.fits_at(t)[1]
        return super().sensible_heat(outlet, t) * float(fits.specific_heat(fits.within(outlet)))

    def state(self, values: Sequence[Array], t: float) -> dict[str, Any]:
        side, fits = self.fits_at(t)
        reference = self.scale.reference
        inlet = side.inlet.temperature
        gained = rise = values[0] + reference - inlet
        for _ in range(6):  # Each pass leaves under a tenth of the error.
            rise = gained / fits.specific_heat(fits.within(inlet + rise))
        return super().state([inlet + rise - reference, *values[1:]], t)

    def h_on(self, patch: Patch) -> Value:
        applied = super().h_on(patch)

        def local(where: Where) -> Numbers:
            if self.is_h_given:
                return evaluate(applied, where)
            side, fits = self.fits_at(where["t"])
            gas = self.scale.clip(where.get("air", side.temperature))
            metal = where["T"]
            heating = (gas / metal / side.temperature_ratio) ** side.heating
            return evaluate(applied, where) * fits.h(fits.within(gas)) * heating + side.radiation(gas, metal)

        # It is nonlinear even with a given h, because the temperature is so in the enthalpy.
        return Derived(local, variables(applied) | {"T"})

    @property
    def _row_names(self) -> list[str]:
        return [f"row_{row + 1}" for row in range(self.side_at(0.0).coil.rows)]

    def _extremes_by_row(self, u: Array) -> _Extremes:
        space = self.site.space
        row_of_cell = self.side_at(0.0).coil.row_at(space.mesh.nodes[..., 0].mean(axis=1))
        extremes = _Extremes({}, {})
        for row, name in enumerate(self._row_names):
            _, hottest = space.extremes_on(u, np.flatnonzero(row_of_cell == row))
            coldest, _ = space.extremes_on(u, *space.mesh.facets(name))
            extremes.hottest_fin[name] = float(self.scale.clip(hottest + self.scale.reference))
            extremes.coldest_tube[name] = float(self.scale.clip(coldest + self.scale.reference))
        return extremes

    @property
    def _limit(self) -> float | None:
        problem = self.site.problem
        name = problem.material_in("fin").name
        return problem.fin.value_of("tip_limit") or (LIBRARY[name].hottest if name else None)

    def _dew_points(self, t: float) -> tuple[float | None, float | None]:
        inlet = self.side_at(t).inlet
        return inlet.law.gas.dew_points(inlet.pressure) if inlet.law.gas else (None, None)

    def entries(self, known: Known) -> Iterator[Entry]:
        yield from super().entries(known)
        extremes = Shared(lambda solution: self._extremes_by_row(solution.state.u))
        dew_points = Shared(lambda solution: self._dew_points(solution.t))
        yield Computed("air.radiation_h", "hᵣ", FILM, lambda solution: self.side_at(solution.t).mean_radiation)
        yield Computed("air.water_dew_point", "T", "K", lambda solution: dew_points(solution)[0])
        yield Computed("air.acid_dew_point", "T", "K", lambda solution: dew_points(solution)[1])
        yield Computed("coil.fin_limit", "T", "K", lambda solution: self._limit)

        def hottest(row: str, solution: Snapshot) -> float:
            return extremes(solution).hottest_fin[row]

        def coldest(row: str, solution: Snapshot) -> float:
            return extremes(solution).coldest_tube[row]

        for row in self._row_names:
            yield AtAPoint(("coil", "row_hottest_fin", row), "T", "K", partial(hottest, row))
            yield AtAPoint(("coil", "row_coldest_tube", row), "T", "K", partial(coldest, row))

    def warnings(self, state: State) -> Iterator[tuple[str, str]]:
        yield from super().warnings(state)
        hottest, coldest = self._extremes_by_row(state.u)
        water, acid = self._dew_points(state.t)

        limit = self._limit
        if limit and (where := _rows_beyond(hottest, limit, 1)):
            yield "tips", f"material: the fins are above their limit of {limit - FREEZING:.0f} °C, at up to {where}"
        for what, dew_point, harm in [
            ("acid", acid, "Sulphuric acid will corrode them"),
            ("water", water, "Water condenses there, and its latent heat is not counted, so the duty is too low"),
        ]:
            if dew_point and (where := _rows_beyond(coldest, dew_point, -1)):
                point = f"the {what} dew point of {dew_point - FREEZING:.0f} °C"
                yield what, f"surface.{self.name}.gas: the tubes are below {point}, at down to {where}. {harm}"
        for message in gas_warnings(self.side_at(state.t)):
            yield without_figures(message), message


def _rows_beyond(temperatures: dict[str, float], limit: float, sign: int) -> str:
    """Name the worst temperature and the rows that are above a limit, or below it if the `sign` is −1."""
    beyond = {name: T for name, T in temperatures.items() if sign * (T - limit) > 0}
    if not beyond:
        return ""
    worst = max(beyond.values(), key=lambda T: sign * T) - FREEZING
    noun = "rows" if len(beyond) > 1 else "row"
    numbers = ", ".join(name.removeprefix("row_") for name in beyond)
    return f"{worst:.0f} °C, in {noun} {numbers}"
