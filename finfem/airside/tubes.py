"""A coil's tubes at the level of the correlations: their bore, and the h and the friction of a flow within it.

The finite elements and the usual rating both take these, so they differ only in how they treat the fins and the air.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import cast

import numpy as np

from finfem.correlations import in_tubes
from finfem.correlations.ranges import beyond
from finfem.model.circuits.layout import Circuit
from finfem.model.circuits.tube_side import TubeSide
from finfem.model.inputs.values import Array, Numbers, evaluate
from finfem.model.problem import Problem
from finfem.model.properties.liquids import Properties
from finfem.model.properties.materials import Material
from finfem.model.shapes.coil import CoilFin

FASTEST = 5.0
"""Coils are rated up to about half as many m/s, so more is likely to be a slip in a unit."""
LEAST_REYNOLDS = 1e-6
"""A flow that has stopped has no f, but f·Re is still the laminar one."""


@dataclass(frozen=True, eq=False)
class Tubes:
    """All flows are in kg/s through one tube, and all resistances in K/W for one metre of it."""

    coil: CoilFin
    side: TubeSide
    circuits: tuple[Circuit, ...]

    @classmethod
    def of(cls, problem: Problem) -> "Tubes":
        return cls(cast(CoilFin, problem.fin), cast(TubeSide, problem.tube_side), problem.circuits)

    @property
    def length(self) -> float:
        return cast(float, self.coil.finned_length)

    @cached_property
    def wall(self) -> Material:
        return self.side.wall

    @cached_property
    def root_area(self) -> float:
        """The m² of the fins' roots on a metre of tube."""
        return self._collar * self.coil.collar_thickness / self.coil.spacing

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

    @cached_property
    def bore(self) -> tuple[float, float]:
        """Its perimeter and its area."""
        return self._within(self.coil.collar_thickness + cast(float, self.coil.tube.wall))

    @property
    def diameter(self) -> float:
        """The bore's hydraulic diameter."""
        return 4 * self.bore[1] / self.bore[0]

    @cached_property
    def section(self) -> in_tubes.Developed:
        reach = self.coil.tube.contour(inset=self.coil.collar_thickness + cast(float, self.coil.tube.wall)).reach
        return in_tubes.Developed.of(self.coil.tube.shape, min(reach.real / reach.imag, reach.imag / reach.real))

    def inlet_enthalpy(self, t: float) -> float:
        return self.side.liquid.enthalpy_at(float(evaluate(self.side.inlet_temperature, {"t": t})))

    def given_flow(self, t: float) -> float | None:
        """Return the mass flow through the whole coil, unless it is to be found."""
        if self.side.volume_flow is not None:
            density = self.side.liquid.at(self.inlet_enthalpy(t)).density
            return float(evaluate(self.side.volume_flow, {"t": t}) * density)
        return None if self.side.mass_flow is None else float(evaluate(self.side.mass_flow, {"t": t}))

    def reynolds(self, state: Properties, flow: Numbers) -> Array:
        return np.maximum(4 * np.abs(flow) / (self.bore[0] * state.viscosity), LEAST_REYNOLDS)

    def h(self, state: Properties, flow: Numbers, t: float) -> Array:
        """Return it in W/(m² K) on the bore. Each bend mixes the flow, so its laminar layer starts anew."""
        if self.side.h is not None:
            return np.full(state.temperature.shape, evaluate(self.side.h, {"t": t}))
        prandtl = state.viscosity * state.specific_heat / state.conductivity
        nusselt = in_tubes.nusselt(self.reynolds(state, flow), prandtl, self.length / self.diameter, self.section)
        return self.side.h_multiplier * nusselt * state.conductivity / self.diameter

    def resistances(self, h: Array, wall_temperature: Numbers) -> tuple[Array, Array]:
        """Return the resistance from the fluid to the middle of the wall, and from there to the collar."""
        conductivity = evaluate(self.wall.conductivities[0], {"T": wall_temperature})
        half_wall = math.log(self.outside[0] / self.bore[0]) / (4 * math.pi * conductivity)
        contact = 1 / ((self.side.collar_conductance or math.inf) * self._collar)
        return (1 / h + self.side.fouling) / self.bore[0] + half_wall, np.asarray(half_wall + contact)

    def bends_of(self, circuit: Circuit) -> list[float]:
        """Return the radius in m of the bend behind each tube, and 0 for the last."""
        return [*(abs(self.coil.centre_of(*a) - self.coil.centre_of(*b)) / 2 for a, b in pairwise(circuit)), 0.0]

    @cached_property
    def bend_radii(self) -> Array:
        return np.concatenate([self.bends_of(circuit) for circuit in self.circuits])

    def pressure_drop(self, state: Properties, flow: Numbers, bend_radius: Array) -> Array:
        """Return the Pa that a tube loses with its bend. The last of a circuit has the losses at the headers."""
        f = in_tubes.friction(self.reynolds(state, flow), section=self.section)
        bend = in_tubes.bend_loss(f, np.maximum(bend_radius / self.diameter, 0.5))
        heads = f * self.length / self.diameter + np.where(bend_radius > 0, bend, in_tubes.ENTRY_AND_EXIT)
        return (
            self.side.pressure_drop_multiplier * heads * flow * np.abs(flow) / (2 * state.density * self.bore[1] ** 2)
        )

    def warnings(self, state: Properties, flow: Array) -> Iterator[str]:
        if isinstance(self.side.fluid, str) and (speed := (flow / state.density).max() / self.bore[1]) > FASTEST:
            yield f"tube_side.{self.side.flow_key}: the liquid runs at {speed:.3g} m/s, which would erode the tubes"
        if self.side.h is not None or not (is_flowing := flow > 1e-6 * flow.max()).any():
            return
        reynolds, key = self.reynolds(state, flow)[is_flowing], f"tube_side.{self.side.flow_key}"
        if reynolds.min() < in_tubes.LAMINAR:
            yield (
                f"{key}: the flow in the tubes is laminar, at Re = {reynolds.min():.0f}. Its h is then low, and "
                "uncertain because buoyancy stirs it; fewer circuits or more flow would raise it"
            )
        numbers = {"reynolds": reynolds, "prandtl": state.viscosity * state.specific_heat / state.conductivity}
        for name, remark in beyond(in_tubes.SOURCE, in_tubes.RANGES, numbers).items():
            yield f"{key}: Re = {remark}" if name == "reynolds" else f"tube_side.fluid: Pr = {remark}"
