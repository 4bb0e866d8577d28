"""A coil's tubes at the level of the correlations: their bore, and the h and the friction of a flow within it.

The finite elements and the usual rating both take these, so they differ only in how they treat the fins and the air.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import cast

import numpy as np

from finfem.applications.coils.correlations import two_phase
from finfem.applications.coils.model.circuits import Circuit
from finfem.applications.coils.model.rows import TubeRows
from finfem.applications.coils.model.tube_side import Medium, TubeSide
from finfem.applications.coils.plugin import Coils
from finfem.applications.coils.properties.refrigerants import Refrigerant
from finfem.applications.coils.properties.states import Properties
from finfem.applications.coils.rating.phase_change import film_coefficient
from finfem.arrays import Array, Numbers
from finfem.correlations import in_tubes
from finfem.errors import InputError, under
from finfem.model.bounds import temperature_bounds
from finfem.model.inputs.values import evaluate
from finfem.model.problem import Problem
from finfem.model.properties.materials import Material
from finfem.model.properties.moist_air import FREEZING

LEAST_PRESSURE = 0.1
LEAST_REYNOLDS = 1e-6
"""A flow that has stopped has no f, but f·Re is still the laminar one."""


@dataclass(frozen=True, eq=False)
class Tubes:
    """All flows are in kg/s through one tube, and all resistances in K/W for one metre of it."""

    coil: TubeRows
    side: TubeSide
    circuits: tuple[Circuit, ...]
    medium: Medium

    @classmethod
    def of(cls, problem: Problem) -> "Tubes":
        side = cast(TubeSide, problem.tube_side)
        with under("tube_side"):
            medium = side.medium_up_to(temperature_bounds(problem)[2]) if side.pressure else side.medium
        return cls(cast(TubeRows, problem.fin), side, Coils.of(problem).circuits, medium)

    @cached_property
    def may_change_phase(self) -> bool:
        return self.side.may_change_phase

    @property
    def inlet_pressure(self) -> float:
        """It is 0 for a liquid that has none, whose properties do not depend on it."""
        return self.side.inlet_pressure or 0.0

    @cached_property
    def stages(self) -> Array:
        """For each circuit, the number of headers that the flow has passed before it, less one."""
        passes = np.array(self.side.passes or [0])
        return np.repeat(np.arange(len(passes)), passes * self.coil.rows if self.side.passes else len(self.circuits))

    @cached_property
    def parallel(self) -> Array:
        """For each tube in the circuits' order, the number of circuits that share the whole flow there."""
        return np.repeat(np.bincount(self.stages)[self.stages], [len(circuit) for circuit in self.circuits])

    def mean_circuit(self, steps: int) -> tuple[Array, Array, Array]:
        """Return for equal steps from inlet to outlet: `parallel`, a bend's radius, and their share of all tubes."""
        counts = np.bincount(self.stages)
        parallel = counts[((np.arange(steps) + 0.5) / steps * len(counts)).astype(int)]
        return parallel, np.full(steps, np.median(self.bend_radii)), parallel / parallel.sum()

    @property
    def length(self) -> float:
        return cast(float, self.coil.finned_length)

    @cached_property
    def wall(self) -> Material:
        return self.side.wall

    @cached_property
    def root_area(self) -> float:
        """The m² of the fins' roots on a metre of tube."""
        return self.coil.root_perimeter * self.coil.fin_thickness / self.coil.spacing

    @cached_property
    def _collar(self) -> float:
        return self.coil.tube.contour().perimeter

    def _within(self, depth: float) -> tuple[float, float]:
        """Return the perimeter and the area of the contour that lies this far within the collar's, by Steiner."""
        collar = self.coil.tube.contour()
        return collar.perimeter - 2 * math.pi * depth, collar.area - collar.perimeter * depth + math.pi * depth**2

    @cached_property
    def outside(self) -> tuple[float, float]:
        return self._within(self.coil.collar_thickness)

    @property
    def _inset(self) -> float:
        return self.coil.collar_thickness + cast(float, self.coil.tube.wall)

    @cached_property
    def _sides(self) -> tuple[float, float]:
        """The bore's least and greatest extent."""
        reach = 2 * self.coil.tube.contour(inset=self._inset).reach
        return min(reach.real, reach.imag), max(reach.real, reach.imag)

    @cached_property
    def bore(self) -> tuple[float, float]:
        """Its perimeter and its area. The webs between ports are so short that they are at the wall's temperature."""
        (perimeter, area), (count, web), height = self._within(self._inset), self.coil.tube.webs, self._sides[0]
        return perimeter + 2 * count * (height - web), area - count * web * height

    @property
    def diameter(self) -> float:
        """The bore's hydraulic diameter."""
        return 4 * self.bore[1] / self.bore[0]

    @cached_property
    def section(self) -> in_tubes.Developed:
        (height, length), (count, web) = self._sides, self.coil.tube.webs
        aspect = height * (count + 1) / (length - count * web)
        return in_tubes.Developed.of("ports" if count else self.coil.tube.shape, min(aspect, 1 / aspect))

    def at(self, enthalpy: Numbers, pressure: Numbers | None = None) -> Properties:
        """Return the state, by default at the inlet's pressure. One that is nearly used up is held at a tenth."""
        whole = self.inlet_pressure
        return self.medium.at(
            enthalpy, whole if pressure is None else np.clip(pressure, LEAST_PRESSURE * whole, 1.2 * whole)
        )

    def momentum_flux(self, enthalpy: Numbers, pressure: Numbers, flow: Numbers) -> Numbers:
        """Return it in Pa. As a fluid boils it grows, at the cost of the pressure. A liquid's hardly changes."""
        if not self.may_change_phase:
            return 0.0
        state = self.at(enthalpy, pressure)
        assert state.saturation is not None
        mixed = two_phase.momentum_volume(state.saturation, np.clip(state.saturation.quality, 0, 1))
        return (flow / self.bore[1]) ** 2 * np.where(state.is_mixed, mixed, 1 / state.density)

    @cached_property
    def enthalpy_at(self) -> Callable[[float], float]:
        """That at a temperature and the inlet's pressure. An inlet's is asked for in every iteration."""
        return lru_cache(maxsize=64)(lambda temperature: self.medium.enthalpy(temperature, self.inlet_pressure))

    def inlet_enthalpy(self, t: float) -> float:
        if self.side.inlet_temperature is None:
            return cast(float, self.side.mixed_enthalpy)
        return self.enthalpy_at(float(evaluate(self.side.inlet_temperature, {"t": t})))

    def given_flow(self, t: float) -> float | None:
        """Return the mass flow through the whole coil, unless it is to be found."""
        if self.side.volume_flow is not None:
            return float(evaluate(self.side.volume_flow, {"t": t}) * self.at(self.inlet_enthalpy(t)).density)
        return None if self.side.mass_flow is None else float(evaluate(self.side.mass_flow, {"t": t}))

    def wanted_enthalpy(self, pressure: float) -> float:
        """Return that with which the fluid is to leave, where its flow is not given."""
        side, fluid = self.side, self.medium
        pressure = float(np.clip(pressure, LEAST_PRESSURE * self.inlet_pressure, 1.2 * self.inlet_pressure))
        if side.outlet_temperature is not None or not isinstance(fluid, Refrigerant):
            return fluid.enthalpy(cast(float, side.outlet_temperature), pressure)
        is_vapour = side.superheat is not None
        beyond = side.superheat if side.superheat is not None else -cast(float, side.subcooling)
        return fluid.enthalpy(float(fluid.saturation_temperature(is_vapour, pressure)) + beyond, pressure, is_vapour)

    def require_reachable(self, air: float, t: float) -> None:
        """Refuse a wanted outlet that does not lie between the inlet and the air's temperature."""
        inlet, outlet = self.inlet_enthalpy(t), self.wanted_enthalpy(self.inlet_pressure)
        entering, leaving = self.at(np.array([inlet, outlet])).temperature - FREEZING
        if not (outlet - inlet) * (air - FREEZING - leaving) > 1e-6:
            raise InputError(
                f"tube_side.{self.side.flow_key}",
                f"is out of reach at any flow: the fluid would leave at {leaving:.4g} °C, but must stay between its "
                f"state at the inlet, at {entering:.4g} °C, and the air's {air - FREEZING:.4g} °C",
            )

    def reynolds(self, state: Properties, flow: Numbers) -> Array:
        return np.maximum(4 * np.abs(flow) / (self.bore[0] * state.viscosity), LEAST_REYNOLDS)

    def h(self, state: Properties, flow: Numbers, t: float, wall: Numbers) -> Array:
        """Return it in W/(m² K) on the bore. Each bend mixes the flow, so its laminar layer starts anew."""
        side = self.side
        if side.h is not None:
            return np.full(state.temperature.shape, evaluate(side.h, {"t": t}))

        def single_phase(own: Properties) -> Array:
            nusselt = in_tubes.nusselt(self.reynolds(own, flow), own.prandtl, self.length / self.diameter, self.section)
            return side.h_multiplier * nusselt * own.conductivity / self.diameter

        if not (self.may_change_phase and isinstance(self.medium, Refrigerant)):
            return single_phase(state)
        behind, flux = side.fouling + self._half_wall(wall) * self.bore[0], self.mass_flux(flow)
        return film_coefficient(
            self.medium, state, wall, behind, (flux, self.diameter), single_phase, side.h_multiplier
        )

    def mass_flux(self, flow: Numbers) -> Array:
        return np.maximum(np.abs(flow) / self.bore[1], LEAST_REYNOLDS)

    def _half_wall(self, temperature: Numbers) -> Numbers:
        return self._wall_shape / 2 / evaluate(self.wall.conductivities[0], {"T": temperature})

    @cached_property
    def _wall_shape(self) -> float:
        """The wall's resistance times its conductivity."""
        return math.log(self.outside[0] / self._within(self._inset)[0]) / (2 * math.pi)

    def resistances(self, h: Array, wall_temperature: Numbers) -> tuple[Array, Array]:
        """Return the resistance from the fluid to the middle of the wall, and from there to the collar."""
        half_wall, contact = (
            self._half_wall(wall_temperature),
            1 / (self.side.collar_conductance or math.inf) / self._collar,
        )
        return (1 / h + self.side.fouling) / self.bore[0] + half_wall, np.asarray(half_wall + contact)

    def content(self, state: Properties, flow: Numbers) -> Array:
        """Return the kg in a cubic metre of tube. The vapour slips past the liquid, so there is more than flows."""
        if (both := state.saturation) is None:
            return state.density
        void = two_phase.void_fraction(both, np.clip(both.quality, 0, 1), self.mass_flux(flow))
        return np.where(state.is_mixed, void * both.vapour.density + (1 - void) * both.liquid.density, state.density)

    def bends_of(self, circuit: Circuit) -> list[float]:
        """Return the radius in m of the bend behind each tube, and 0 for the last."""
        return [*(self.coil.distance_between(a, b) / 2 for a, b in pairwise(circuit)), 0.0]

    @cached_property
    def bend_radii(self) -> Array:
        return np.concatenate([self.bends_of(circuit) for circuit in self.circuits])

    def pressure_drop(self, state: Properties, flow: Numbers, bend_radius: Array) -> Array:
        """Return the Pa that a tube loses with its bend. The last of a circuit has the losses at the headers."""
        own = self._single_phase_drop(state, flow, bend_radius)
        if (both := state.saturation) is None or not (is_mixed := state.is_mixed).any():
            return own
        alone = (self._single_phase_drop(phase, flow, bend_radius) for phase in (both.liquid, both.vapour))
        return np.where(is_mixed, two_phase.friction(np.clip(both.quality, 0, 1), *alone), own)

    def _single_phase_drop(self, state: Properties, flow: Numbers, bend_radius: Array) -> Array:
        f = in_tubes.friction(self.reynolds(state, flow), section=self.section)
        bend = in_tubes.bend_loss(f, bend_radius / self.diameter)
        heads = f * self.length / self.diameter + np.where(bend_radius > 0, bend, in_tubes.ENTRY_AND_EXIT)
        return (
            self.side.pressure_drop_multiplier * heads * flow * np.abs(flow) / (2 * state.density * self.bore[1] ** 2)
        )
