"""The flow that a given velocity or a fan drives through a heat sink's duct."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache

from finfem.applications.sinks.flow.fans import OperatingPoint, interpolated, operating_point
from finfem.applications.sinks.flow.passages import Flow, Passages
from finfem.applications.sinks.flow.plate_fins import BetweenFins, Laminar
from finfem.applications.sinks.model.surroundings import Fan
from finfem.arrays import Array
from finfem.heat.fluids.inlet import Inlet
from finfem.model.convection import Convection
from finfem.model.properties.fluid import Fluid

SLOWEST = 1e-4
"""A duct's air that has stopped is taken to creep at so many m/s."""


class DuctFlow:
    """The flow that a `law` sends through a sink's `passages`. It `varies` if it or its air changes in time."""

    def __init__(self, law: Convection, passages: Passages, varies: bool) -> None:
        self.law = law
        self.passages = passages
        self.varies = varies
        self._operating_points = lru_cache(maxsize=8)(self._find_operating_point)

    def inlet_at(self, t: float) -> Inlet:
        """Return the entering air, with the velocity that it has in the empty duct."""
        inlet = Inlet.of(self.law, t)
        velocity = inlet.velocity
        if self.law.fan:
            velocity = self.fan_at(t).volume_flow / self.passages.area
        return replace(inlet, velocity=max(velocity, SLOWEST))

    def at(self, t: float) -> Flow:
        """Return the flow. One that is needed at many velocities is interpolated."""
        inlet = self.inlet_at(t)
        if self.varies or self.law.fan:
            return self._between_rungs(inlet, inlet.velocity)
        fluid = inlet.fluid_at(inlet.temperature)
        return self.passages.flow(inlet.velocity, fluid)

    def faster(self, factor: float, t: float) -> Flow:
        """Return the flow with this factor on the duct's velocity."""
        inlet = self.inlet_at(t)
        return self._between_rungs(inlet, factor * inlet.velocity)

    def fan_curve(self, t: float) -> tuple[Array, Array]:
        """Return the fan's volume flows and its pressures, in the entering fluid."""
        fan = self.law.fan
        assert isinstance(fan, Fan)
        inlet = Inlet.of(self.law, t)
        if self.law.fluid and not fan.density:
            return fan.curve(None)
        return fan.curve(inlet.fluid_at(inlet.temperature).density)

    def fan_at(self, t: float) -> OperatingPoint:
        """Return the point at which the fan's pressure is the sink's pressure drop."""
        return self._operating_points(t if self.varies else 0.0)

    def _find_operating_point(self, t: float) -> OperatingPoint:
        inlet = Inlet.of(self.law, t)

        def drop_at(velocity: float) -> float:
            flow = self._between_rungs(inlet, velocity)
            return float(self.law.pressure_drop_multiplier * flow.pressure_drop)

        return operating_point(*self.fan_curve(t), self.passages.area, drop_at)

    @cached_property
    def _first_air(self) -> Fluid:
        """The entering air at t = 0."""
        inlet = Inlet.of(self.law)
        return inlet.fluid_at(inlet.temperature)

    @cached_property
    def _flow_of_the_first_air(self) -> Callable[[float], Flow]:
        """The flow of the air at t = 0, as a function of the velocity."""
        fluid = self._first_air
        passages = self.passages
        if not isinstance(passages, BetweenFins):
            return lru_cache(maxsize=64)(lambda velocity: passages.flow(velocity, fluid))

        # Only the laminar flow is dear, and only that is smooth enough to be interpolated.
        @lru_cache(maxsize=64)
        def on_a_rung(velocity: float) -> Laminar:
            return passages.laminar(velocity, fluid)

        def flow(velocity: float) -> Flow:
            laminar = interpolated(on_a_rung, velocity)
            return passages.with_turbulence(laminar, fluid)

        return flow

    def _between_rungs(self, inlet: Inlet, velocity: float) -> Flow:
        """Return the flow from that of the first air at the same Reynolds number.

        Air's Prandtl number hardly changes.
        """
        first = self._first_air
        fluid = inlet.fluid_at(inlet.temperature)
        viscosity_ratio = fluid.viscosity / first.viscosity
        density_ratio = fluid.density / first.density
        similar_velocity = velocity * (density_ratio / viscosity_ratio)
        similar = self._flow_of_the_first_air(similar_velocity)
        return similar._replace(
            mass_flow=similar.mass_flow * viscosity_ratio,
            along=similar.along * fluid.conductivity / first.conductivity,
            pressure_drop=similar.pressure_drop * viscosity_ratio**2 / density_ratio,
        )
