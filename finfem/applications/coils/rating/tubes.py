"""A coil's tubes at the level of the correlations: their bore, and the h and the friction of a flow within it.

The finite elements and the usual rating both take these, so they differ only in how they treat the fins and the air.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from finfem.applications.coils.correlations import two_phase
from finfem.applications.coils.model.circuits import Circuit
from finfem.applications.coils.model.rows import TubeRows
from finfem.applications.coils.model.tube_side import Medium, TubeSide
from finfem.applications.coils.plugin import Coils
from finfem.applications.coils.properties.refrigerants import Refrigerant
from finfem.applications.coils.properties.states import Properties
from finfem.applications.coils.rating.phase_change import BoreFlow, film_coefficient
from finfem.arrays import Array, Numbers
from finfem.correlations import in_tubes
from finfem.errors import InputError, under
from finfem.model.bounds import temperature_bounds
from finfem.model.inputs.values import evaluate
from finfem.model.problem import Problem
from finfem.model.properties.materials import Material
from finfem.model.properties.moist_air import FREEZING

LEAST_PRESSURE = 0.1
MOST_PRESSURE = 1.2
"""Properties are taken between these shares of the inlet's pressure, even where that is nearly used up."""
LEAST_REYNOLDS = 1e-6
"""A flow that has stopped has no f, but f·Re is still the laminar one."""
WITHIN_REACH = 1e-6
"""An outlet is within reach if the fluid's change in J/kg, times the kelvin that are left to the air, exceeds this."""


class CrossSection(NamedTuple):
    """A closed contour's length in m, and the m² within it."""

    perimeter: float
    area: float


class MeanCircuit(NamedTuple):
    """Equal steps from the inlet to the outlet, with an entry for each.

    Attributes:
        parallel: The number of circuits that share the whole flow there.
        bend_radii: The radius in m of a usual bend.
        portions: The step's share of all the coil's tubes.
    """

    parallel: Array
    bend_radii: Array
    portions: Array


@dataclass(frozen=True, eq=False)
class Tubes:
    """A coil's tubes with the fluid in them.

    All flows are in kg/s through one tube, and all resistances in K/W for one metre of it.
    """

    coil: TubeRows
    side: TubeSide
    circuits: tuple[Circuit, ...]
    medium: Medium

    @classmethod
    def of(cls, problem: Problem) -> "Tubes":
        side = problem.tube_side
        assert side is not None
        with under("tube_side"):
            if side.pressure:
                _, _, hottest = temperature_bounds(problem)
                medium = side.medium_up_to(hottest)
            else:
                medium = side.medium
        coils = Coils.of(problem)
        return cls(coils.coil, side, coils.circuits, medium)

    @cached_property
    def may_change_phase(self) -> bool:
        return self.side.may_change_phase

    @property
    def inlet_pressure(self) -> float:
        """The Pa at the inlet, or 0 for a liquid that has no pressure, whose properties do not depend on it."""
        return self.side.inlet_pressure or 0.0

    @cached_property
    def stages(self) -> Array:
        """For each circuit, the number of headers that the flow has passed before it, less one."""
        if not self.side.passes:
            return np.zeros(len(self.circuits), dtype=int)
        circuits_by_pass = np.array(self.side.passes) * self.coil.rows
        return np.repeat(np.arange(len(circuits_by_pass)), circuits_by_pass)

    @cached_property
    def parallel(self) -> Array:
        """For each tube in the circuits' order, the number of circuits that share the whole flow there."""
        by_circuit = np.bincount(self.stages)[self.stages]
        return np.repeat(by_circuit, [len(circuit) for circuit in self.circuits])

    def mean_circuit(self, steps: int) -> MeanCircuit:
        circuits_by_stage = np.bincount(self.stages)
        middles = (np.arange(steps) + 0.5) / steps
        stage_of_step = (middles * len(circuits_by_stage)).astype(int)
        parallel = circuits_by_stage[stage_of_step]
        bend_radii = np.full(steps, np.median(self.bend_radii))
        return MeanCircuit(parallel, bend_radii, portions=parallel / parallel.sum())

    def bends_of(self, circuit: Circuit) -> list[float]:
        """Return the radius in m of the bend behind each tube, and 0 for the last."""
        radii = [self.coil.distance_between(tube, following) / 2 for tube, following in pairwise(circuit)]
        return [*radii, 0.0]

    @cached_property
    def bend_radii(self) -> Array:
        return np.concatenate([self.bends_of(circuit) for circuit in self.circuits])

    @property
    def length(self) -> float:
        """The finned length of one tube, in m."""
        assert self.coil.finned_length is not None
        return self.coil.finned_length

    @cached_property
    def wall(self) -> Material:
        return self.side.wall

    @cached_property
    def root_area(self) -> float:
        """The m² of the fins' roots on a metre of tube."""
        return self.coil.root_perimeter * self.coil.fin_thickness / self.coil.spacing

    @cached_property
    def _collar_perimeter(self) -> float:
        return self.coil.tube.contour().perimeter

    def _within_the_collar(self, depth: float) -> CrossSection:
        """Return the contour that lies this far within the collar's, by Steiner's formulas."""
        collar = self.coil.tube.contour()
        return CrossSection(
            perimeter=collar.perimeter - 2 * math.pi * depth,
            area=collar.area - collar.perimeter * depth + math.pi * depth**2,
        )

    @cached_property
    def outside(self) -> CrossSection:
        """The outside of the tube's wall."""
        return self._within_the_collar(self.coil.collar_thickness)

    @property
    def _inset(self) -> float:
        """The distance from the collar's outside to the bore."""
        assert self.coil.tube.wall is not None
        return self.coil.collar_thickness + self.coil.tube.wall

    @cached_property
    def _extents(self) -> list[float]:
        """The bore's least and greatest extent."""
        extent = 2 * self.coil.tube.contour(inset=self._inset).reach
        return sorted([extent.real, extent.imag])

    @cached_property
    def bore(self) -> CrossSection:
        """All ports together. The webs between them are so short that they are at the wall's temperature."""
        without_webs = self._within_the_collar(self._inset)
        webs, web_thickness = self.coil.tube.webs
        height, _ = self._extents
        return CrossSection(
            perimeter=without_webs.perimeter + 2 * webs * (height - web_thickness),
            area=without_webs.area - webs * web_thickness * height,
        )

    @property
    def diameter(self) -> float:
        """The bore's hydraulic diameter."""
        return 4 * self.bore.area / self.bore.perimeter

    @cached_property
    def section(self) -> in_tubes.Developed:
        """The developed laminar flow in one port."""
        height, length = self._extents
        webs, web_thickness = self.coil.tube.webs
        aspect = height * (webs + 1) / (length - webs * web_thickness)
        shape = "ports" if webs else self.coil.tube.shape
        return in_tubes.Developed.of(shape, min(aspect, 1 / aspect))

    def _bounded(self, pressure: Numbers) -> Numbers:
        at_the_inlet = self.inlet_pressure
        return np.clip(pressure, LEAST_PRESSURE * at_the_inlet, MOST_PRESSURE * at_the_inlet)

    def at(self, enthalpy: Numbers, pressure: Numbers | None = None) -> Properties:
        """Return the fluid's state, by default at the inlet's pressure."""
        if pressure is None:
            return self.medium.at(enthalpy, self.inlet_pressure)
        return self.medium.at(enthalpy, self._bounded(pressure))

    @cached_property
    def enthalpy_at(self) -> Callable[[float], float]:
        """The enthalpy at a temperature and the inlet's pressure. An inlet's is asked for in every iteration."""

        @lru_cache(maxsize=64)
        def enthalpy(temperature: float) -> float:
            return self.medium.enthalpy(temperature, self.inlet_pressure)

        return enthalpy

    def inlet_enthalpy(self, t: float) -> float:
        if self.side.inlet_temperature is None:
            assert self.side.mixed_enthalpy is not None
            return self.side.mixed_enthalpy
        temperature = float(evaluate(self.side.inlet_temperature, {"t": t}))
        return self.enthalpy_at(temperature)

    def given_flow(self, t: float) -> float | None:
        """Return the mass flow through the whole coil, unless it is to be found."""
        if self.side.volume_flow is not None:
            density = self.at(self.inlet_enthalpy(t)).density
            return float(evaluate(self.side.volume_flow, {"t": t}) * density)
        if self.side.mass_flow is not None:
            return float(evaluate(self.side.mass_flow, {"t": t}))
        return None

    def wanted_enthalpy(self, pressure: float) -> float:
        """Return the enthalpy with which the fluid is to leave, where its flow is not given."""
        side = self.side
        fluid = self.medium
        pressure = float(self._bounded(pressure))
        if side.outlet_temperature is not None:
            return fluid.enthalpy(side.outlet_temperature, pressure)

        assert isinstance(fluid, Refrigerant)
        is_vapour = side.superheat is not None
        saturation = float(fluid.saturation_temperature(is_vapour, pressure))
        if side.superheat is not None:
            temperature = saturation + side.superheat
        else:
            assert side.subcooling is not None
            temperature = saturation - side.subcooling
        return fluid.enthalpy(temperature, pressure, is_vapour)

    def require_reachable(self, air: float, t: float) -> None:
        """Refuse a wanted outlet that does not lie between the inlet and the `air`'s temperature."""
        inlet = self.inlet_enthalpy(t)
        outlet = self.wanted_enthalpy(self.inlet_pressure)
        entering, leaving = self.at(np.array([inlet, outlet])).temperature - FREEZING
        left_to_the_air = air - FREEZING - leaving
        if not (outlet - inlet) * left_to_the_air > WITHIN_REACH:
            raise InputError(
                f"tube_side.{self.side.flow_key}",
                f"is out of reach at any flow: the fluid would leave at {leaving:.4g} °C, but must stay between its "
                f"state at the inlet, at {entering:.4g} °C, and the air's {air - FREEZING:.4g} °C",
            )

    def reynolds(self, state: Properties, flow: Numbers) -> Array:
        return np.maximum(4 * np.abs(flow) / (self.bore.perimeter * state.viscosity), LEAST_REYNOLDS)

    def mass_flux(self, flow: Numbers) -> Array:
        """Return G in kg/(m² s). Like Re, it is kept above 0."""
        return np.maximum(np.abs(flow) / self.bore.area, LEAST_REYNOLDS)

    def h(self, state: Properties, flow: Numbers, t: float, wall: Numbers) -> Array:
        """Return the W/(m² K) on the bore, where the middle of the tube's `wall` has this temperature."""
        side = self.side
        if side.h is not None:
            return np.full(state.temperature.shape, evaluate(side.h, {"t": t}))
        single_phase = self._single_phase_h(state, flow)
        if not (self.may_change_phase and isinstance(self.medium, Refrigerant)):
            return single_phase
        to_the_wall = side.fouling + self._half_wall(wall) * self.bore.perimeter
        in_the_bore = BoreFlow(self.medium, self.mass_flux(flow), self.diameter, to_the_wall, side.h_multiplier)
        return film_coefficient(in_the_bore, state, wall, single_phase)

    def _single_phase_h(self, state: Properties, flow: Numbers) -> Array:
        """Each bend mixes the flow, so its laminar layer starts anew in each tube."""
        slenderness = self.length / self.diameter
        nusselt = in_tubes.nusselt(self.reynolds(state, flow), state.prandtl, slenderness, self.section)
        return self.side.h_multiplier * nusselt * state.conductivity / self.diameter

    def _half_wall(self, temperature: Numbers) -> Numbers:
        """Return the resistance of half the wall."""
        conductivity = evaluate(self.wall.conductivities[0], {"T": temperature})
        return self._wall_shape / 2 / conductivity

    @cached_property
    def _wall_shape(self) -> float:
        """The wall's resistance times its conductivity."""
        inside = self._within_the_collar(self._inset)
        return math.log(self.outside.perimeter / inside.perimeter) / (2 * math.pi)

    def resistances(self, h: Array, wall_temperature: Numbers) -> tuple[Array, Array]:
        """Return the resistance from the fluid to the middle of the wall, and from there to the collar."""
        film_and_deposit = (1 / h + self.side.fouling) / self.bore.perimeter
        half_wall = self._half_wall(wall_temperature)
        contact = 1 / (self.side.collar_conductance or math.inf) / self._collar_perimeter
        return film_and_deposit + half_wall, np.asarray(half_wall + contact)

    def content(self, state: Properties, flow: Numbers) -> Array:
        """Return the kg in a cubic metre of tube. The vapour slips past the liquid, so there is more than flows."""
        saturation = state.saturation
        if saturation is None:
            return state.density
        quality = np.clip(saturation.quality, 0, 1)
        void = two_phase.void_fraction(saturation, quality, self.mass_flux(flow))
        of_both_phases = void * saturation.vapour.density + (1 - void) * saturation.liquid.density
        return np.where(state.is_mixed, of_both_phases, state.density)

    def momentum_flux(self, enthalpy: Numbers, pressure: Numbers, flow: Numbers) -> Numbers:
        """Return G²/ρ in Pa. As a fluid boils it grows, at the cost of the pressure. A liquid's hardly changes."""
        if not self.may_change_phase:
            return 0.0
        state = self.at(enthalpy, pressure)
        assert state.saturation is not None
        quality = np.clip(state.saturation.quality, 0, 1)
        of_both_phases = two_phase.momentum_volume(state.saturation, quality)
        specific_volume = np.where(state.is_mixed, of_both_phases, 1 / state.density)
        return (flow / self.bore.area) ** 2 * specific_volume

    def pressure_drop(self, state: Properties, flow: Numbers, bend_radius: Array) -> Array:
        """Return the Pa that a tube loses with its bend. The last of a circuit has the losses at the headers."""
        single_phase = self._single_phase_drop(state, flow, bend_radius)
        saturation = state.saturation
        if saturation is None:
            return single_phase
        is_mixed = state.is_mixed
        if not is_mixed.any():
            return single_phase
        as_liquid = self._single_phase_drop(saturation.liquid, flow, bend_radius)
        as_vapour = self._single_phase_drop(saturation.vapour, flow, bend_radius)
        quality = np.clip(saturation.quality, 0, 1)
        return np.where(is_mixed, two_phase.friction(quality, as_liquid, as_vapour), single_phase)

    def _single_phase_drop(self, state: Properties, flow: Numbers, bend_radius: Array) -> Array:
        f = in_tubes.friction(self.reynolds(state, flow), section=self.section)
        along_the_tube = f * self.length / self.diameter
        in_a_bend = in_tubes.bend_loss(f, bend_radius / self.diameter)
        at_its_end = np.where(bend_radius > 0, in_a_bend, in_tubes.ENTRY_AND_EXIT)
        heads = self.side.pressure_drop_multiplier * (along_the_tube + at_its_end)
        return heads * flow * np.abs(flow) / (2 * state.density * self.bore.area**2)
