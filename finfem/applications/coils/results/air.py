"""The results of a coil's air, as its data sheet has them.

Those that are extensive are worked out for one tube of each row and one fin. All that is read is the whole coil's.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from finfem.applications.coils.air.mixed_air import MixedAir
from finfem.applications.coils.air.scatter import at_given_tubes
from finfem.applications.coils.rating.coil import AirSide, tube_temperatures
from finfem.applications.coils.results.efficiency import EfficiencyByRow
from finfem.applications.coils.results.records import Coil
from finfem.arrays import Array, Numbers
from finfem.correlations.scatter import Scatter
from finfem.fem.spaces.patch import Patch
from finfem.heat.balance import Outlet
from finfem.heat.fluids.exchange import Exchange
from finfem.heat.results.of_a_body import tube_heats
from finfem.heat.results.primitives import Heat, SurfaceIntegral
from finfem.heat.results.result import Computed, Entry, Known, Note, Record, Result, Shared, Snapshot, Solves
from finfem.heat.terms.flux import FluxTerm
from finfem.model.bounds import NO_DIFFERENCE
from finfem.model.inputs.values import evaluate
from finfem.model.properties import moist_air
from finfem.results import Air

FILM = "W/(m² K)"
H_PER_HEAT = 4.0
"""A coil's heat goes as about the fourth root of h, or more steeply."""
PINCHED = 1e-3
"""Air that keeps less than this share of its difference from the tubes says nothing of the log-mean difference."""


def scatter_notes(key: str, result: Result, find: Callable[[Snapshot], Scatter | None]) -> Iterator[Note]:
    """Yield the notes KEY_scatter and KEY_scatter_basis, which say how far a correlation puts a result in doubt."""
    shared = Shared(find)

    def band(solution: Snapshot) -> float | None:
        scatter = shared(solution)
        return scatter.of(solution.read(result)) if scatter else None

    def basis(solution: Snapshot) -> str | None:
        scatter = shared(solution)
        return scatter.basis if scatter else None

    yield Note(f"{key}_scatter", band)
    yield Note(f"{key}_scatter_basis", basis)


class CalibratedH(SurfaceIntegral):
    """The mean of the h that reproduces a correlation. It is found on the mesh, alike for both solves."""

    def error(self, solves: Solves) -> float:
        return super().error(solves) + H_PER_HEAT * solves.accuracy.relative * solves.reported.read(self)


class AirResults:
    """The results of a coil's `air`, in a body that has the `known` ones so far."""

    def __init__(self, air: MixedAir, known: Known) -> None:
        self.air = air
        self.site = air.site
        self.coil = air.side_at(0.0).coil
        self.copies = self.site.problem.fin.copies
        self.efficiency = known.get("efficiency")
        self.of_the_surfaces = {key: result for key, result in known.items() if key.startswith("wet.")}

        terms = air.exchanges
        images = self.site.whole_mesh.copies
        self.leaving = Shared(lambda solution: air.outlet(solution.unknowns_at(air.dofs[:, :, -1]), solution.t))
        self.outlet = Computed("air.outlet_temperature", "θ", "K", lambda solution: self.leaving(solution)[0])
        self.humidity = Computed("air.outlet_humidity_ratio", "W", "", lambda solution: self.leaving(solution)[1])
        self.heat = Heat.through("air.heat", terms, images).hidden()
        self.sensible = Computed("air.sensible_heat", "Qₛ", "W", self._sensible, is_extensive=True).hidden()
        self.water = Computed("air.water", "ṁ", "kg/s", self._water, is_extensive=True).hidden()
        kind = CalibratedH if air.side_at(0.0).correlation else SurfaceIntegral
        self.applied_h = kind("air.applied_h", "h", FILM, terms, _local_h, None)
        self.conductance = SurfaceIntegral("air.conductance", "hA", "W/K", terms, _overall_h, images).hidden()
        self.difference = SurfaceIntegral("air.difference", "ΔT", "K", terms, self._below_the_tubes, None).hidden()
        self.ua = Computed("air.ua", "UA", "W/K", self._ua).hidden()
        self.h = Computed("air.h", "h", FILM, self._h)

    def entries(self) -> Iterator[Entry]:
        yield from (self.heat, self.sensible, self.water, self.conductance, self.difference, self.ua)
        yield from self._of_the_air()
        yield from self._of_the_water()
        yield from self._of_the_coil()

    def _side(self, solution: Snapshot) -> AirSide:
        return self.air.side_at(solution.t)

    def _inlet(self, solution: Snapshot) -> float:
        return self.air.inlet_values(solution.t)[0] + self.air.scale.reference

    def _of_the_air(self) -> Iterator[Entry]:
        side = self._side
        yield Record("air", Air)
        yield from (self.outlet, self.humidity, self.h, self.applied_h)
        yield Computed("air.inlet_efficiency", "ε_L", "", self._inlet_efficiency)
        yield Computed("air.log_mean_efficiency", "ε", "", self._log_mean_efficiency)
        yield Computed("air.outlet_relative_humidity", "φ", "", self._relative_humidity)
        yield Computed("air.outlet_wet_bulb", "T_wb", "K", lambda solution: moist_air.wet_bulb(*self._moist(solution)))
        yield Computed("air.sensible_ratio", "SHR", "", self._sensible_ratio)
        yield Computed("air.reynolds", "Re", "", lambda solution: side(solution).reynolds)
        yield Computed("air.j", "j", "", lambda solution: solution.read(self.h) / side(solution).h_per_j)
        yield Computed("air.f", "f", "", lambda solution: side(solution).f)
        yield Computed("air.mass_flow", "ṁ", "kg/s", lambda solution: side(solution).mass_flow, is_extensive=True)
        yield Computed("air.volume_flow", "V̇", "m³/s", self._volume_flow, is_extensive=True)
        yield Note("air.correlation", lambda solution: side(solution).source)

        profile = Shared(lambda solution: self.air.profile(solution.unknowns_at(self.air.dofs), solution.t))

        def mean_temperature(solution: Snapshot) -> float:
            x, temperatures = profile(solution)
            return float(np.trapezoid(temperatures, x) / x[-1])

        yield Note("air_profile", profile)
        yield Computed("air.mean_temperature", "θ", "K", mean_temperature).hidden()

    def _of_the_water(self) -> Iterator[Entry]:
        """Where water leaves the air, the air's own balance counts, which has the fog too."""

        def by_the_air(on_surfaces: Result, function: Callable[[Snapshot], float]) -> Computed:
            def value(solution: Snapshot) -> float:
                return function(solution) if solution.read(self.water) else solution.read(on_surfaces)

            result = Computed(on_surfaces.path, on_surfaces.symbol, on_surfaces.unit, value)
            on_surfaces.place_at(("wet", "on_surfaces", on_surfaces.path[-1]))
            on_surfaces.hidden()
            return result

        functions: dict[str, Callable[[Snapshot], float]] = {
            "wet.sensible_heat_rate": lambda solution: solution.read(self.sensible),
            "wet.latent_heat_rate": lambda solution: solution.read(self.heat) - solution.read(self.sensible),
            "wet.condensate_rate": lambda solution: solution.read(self.water),
        }
        for key, function in functions.items():
            if key in self.of_the_surfaces:
                yield by_the_air(self.of_the_surfaces[key], function)
                yield self.of_the_surfaces[key]

    def _of_the_coil(self) -> Iterator[Entry]:
        capacity = Computed("coil.capacity", "Q", "W", lambda solution: abs(solution.read(self.heat)))
        yield Record("coil", Coil)
        yield capacity
        yield from scatter_notes("coil.capacity", capacity, lambda solution: at_given_tubes(self._side(solution)))
        yield Computed("coil.ua", "UA", "W/K", lambda solution: solution.get(self.ua))

        rows = tube_heats(("coil", "row_heat_rate"), self.site.space.mesh, "row_", self.site.whole_mesh.copies)
        yield from rows.values()
        for name, row in rows.items():
            yield Computed(("coil", "row_share", name), "Qᵢ/Q", "", partial(self._share_of, row), least_scale=1.0)
        if not (self.site.problem.time or self.coil.metal_islands()):
            for count in range(1, self.coil.rows):
                yield Heat(("coil", "heat_between_rows", f"row_{count}"), partial(self._gained_up_to, count))

        faces = self.air.exchanges[0]
        assert isinstance(faces, Exchange)
        yield EfficiencyByRow(faces, self._rows_in_all_copies)
        yield Computed("surface_efficiency", "ηₒ", "", self._surface_efficiency)

    def _sensible(self, solution: Snapshot) -> float:
        return self.air.sensible_heat(solution.read(self.outlet), solution.t)

    def _water(self, solution: Snapshot) -> float:
        return self.air.condensate_at(solution.get(self.humidity), solution.t)

    def _h(self, solution: Snapshot) -> float:
        h = self._side(solution).h
        return solution.read(self.applied_h) if h is None else h

    def _volume_flow(self, solution: Snapshot) -> float:
        return self._side(solution).inlet.velocity * self.coil.transverse_pitch * self.coil.spacing

    def _moist(self, solution: Snapshot) -> tuple[float, float, float]:
        """Return the temperature, the pressure and the humidity ratio of the air that leaves."""
        pressure = float(evaluate(self.air.law.pressure, {"t": solution.t}))
        return solution.read(self.outlet), pressure, solution.read(self.humidity)

    def _relative_humidity(self, solution: Snapshot) -> float:
        return min(1.0, float(moist_air.relative_humidity(*self._moist(solution))))

    def _sensible_ratio(self, solution: Snapshot) -> float:
        condensate = self.of_the_surfaces.get("wet.condensate_rate")
        is_wet = condensate and (solution.read(self.water) or solution.read(condensate))
        if not (is_wet and solution.read(self.heat)):
            return 1.0
        return solution.read(self.sensible) / solution.read(self.heat)

    def _inlet_efficiency(self, solution: Snapshot) -> float | None:
        """Szücs's ε_L = Qₛ/(hA·(T_base − θ_in))."""
        base = solution.base_temperature
        if base is None or not solution.get(self.ua) or not solution.read(self.conductance):
            return None
        return solution.read(self.sensible) / (solution.read(self.conductance) * (base - self._inlet(solution)))

    def _log_mean_efficiency(self, solution: Snapshot) -> float | None:
        """Szücs's ε = UA/hA."""
        if not self._inlet_efficiency(solution):
            return None
        return solution.read(self.ua) / solution.read(self.conductance)

    def _tube_temperatures(self, t: float) -> list[float] | None:
        """Return that of each row, if all have one."""
        known = [T for T in tube_temperatures(self.site.problem, t) if T is not None]
        return known if len(known) == self.coil.rows else None

    def _ua(self, solution: Snapshot) -> float | None:
        """UA is on the log-mean difference if the rows are alike, and else on the mean over the area."""
        tubes = self._tube_temperatures(solution.t)
        base = tubes[0] if tubes and np.ptp(tubes) < NO_DIFFERENCE else solution.base_temperature
        if base is not None:
            at_the_inlet = base - self._inlet(solution)
            if abs(at_the_inlet) <= NO_DIFFERENCE:
                return None
            left = (base - solution.read(self.outlet)) / at_the_inlet
            return -self.copies * self._side(solution).capacity_rate * math.log(left) if PINCHED < left <= 1 else None
        if not tubes:
            return None
        sensible = solution.read(self.sensible)
        difference = solution.read(self.difference)
        return sensible / difference if sensible * difference > 0 else None

    def _rows_of(self, patch: Patch) -> Array:
        return self.coil.row_at(patch.x[0].mean(axis=1))

    def _below_the_tubes(self, term: FluxTerm, metal: Numbers, where: dict[str, Numbers]) -> Numbers:
        """Return by how much the air is cooler than the tube of the row that it is in."""
        tubes = np.array(self._tube_temperatures(float(where["t"])))
        return tubes[self._rows_of(term.patch), None] - where["air"]

    def _share_of(self, row: Result, solution: Snapshot) -> float | None:
        heat = solution.read(self.heat)
        is_noise = abs(heat) <= self.copies * np.nan_to_num(solution.accuracy.heat)
        return None if is_noise else -solution.read(row) / heat

    def _gained_up_to(self, row: int, term: Outlet) -> Numbers:
        """The fins must pass on what all rows up to this one gain and do not lose."""
        if term.patch.mesh is not self.site.space.mesh:
            return 0
        return -self.site.whole_mesh.copies * (self._rows_of(term.patch) < row)

    def _surface_efficiency(self, solution: Snapshot) -> float | None:
        if self.efficiency is None:
            return None
        fin_share = self.coil.fin_area / self.coil.air_side_area
        return 1 - fin_share * (1 - solution.read(self.efficiency))

    def _rows_in_all_copies(self, patch: Patch) -> Array:
        """Return a number for each item of a patch, which is the same within one row of one copy of the mesh."""
        return patch.copy * self.coil.rows + self._rows_of(patch)


def _local_h(term: FluxTerm, metal: Numbers, where: dict[str, Numbers]) -> Numbers:
    return evaluate(term.law.value_of("h"), where)


def _overall_h(term: FluxTerm, metal: Numbers, where: dict[str, Numbers]) -> Numbers:
    return term.overall_h(_local_h(term, metal, where), where)
