"""The usual rating of a whole coil: Schmidt's efficiency and ε-NTU, with the liquid in its tubes.

The rows are passes in crossflow, against the air or with it, and no heat passes between them. The coil is taken as all
dry or all wet, whichever passes more heat, as Braun, Klein and Mitchell proposed. It takes a millisecond, so it also
gives the finite elements their first guess, and `select` its short list.
"""

from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from finfem.applications.coils.rating.coil import AirSide, developed_h
from finfem.applications.coils.rating.rating import Rating, leaving_state, saturated_excess
from finfem.applications.coils.rating.tubes import Tubes
from finfem.arrays import Array, Numbers
from finfem.model.inputs.values import ORIGIN, evaluate
from finfem.model.properties.materials import Material

PASSES = 4
"""The liquid's mean temperature and the slope of saturation are improved this often, which leaves under 0.01 %."""
FLOWS = np.geomspace(1e-4, 1, 200)
"""The shares of the greatest possible flow among which the one for a wanted outlet temperature is sought."""


class Path(NamedTuple):
    """The `enthalpy` and the pressure's `loss` at equal steps along a mean circuit, and the `slope` where it is wet."""

    enthalpy: Array
    loss: Array
    slope: Array


@dataclass(frozen=True, eq=False)
class WholeCoil:
    """A coil with its air, its `tubes` and the `material` of its fins, at the time `t`. `h` replaces the air's own,
    and may have a value for each flow.
    """

    air: AirSide
    tubes: Tubes
    material: Material
    t: float = 0.0
    h: Numbers | None = None

    @cached_property
    def _film(self) -> Any:
        convection = next(h for h in (self.h, self.air.h, developed_h(self.air)) if h is not None)
        return np.maximum(convection, 1e-9) + self.air.mean_radiation

    @property
    def _conductivity(self) -> float:
        where = {**ORIGIN, "t": self.t, "T": self.air.fin_temperature}
        return fmean(float(evaluate(k, where)) for k in self.material.conductivities)

    def heat(self, flow: Array) -> tuple[Array, Array]:
        """Return for each mass flow the W to the air, and the slope of saturated air's enthalpy: 1 if it is dry."""
        tubes, air = self.tubes, self.air
        inlet, count = tubes.inlet_enthalpy(self.t), float(tubes.parallel.mean())
        entering, fed = float(tubes.at(inlet).temperature), sum(map(len, tubes.circuits))
        latent = min(float(saturated_excess(air, entering, air.inlet.humidity)), 0.0)
        heat, slope = np.zeros(flow.shape), np.ones(flow.shape)
        for _ in range(PASSES):
            mean = tubes.at(inlet - heat / flow / 2)
            per_metre = np.add(
                *tubes.resistances(tubes.h(mean, flow / count, self.t, mean.temperature), mean.temperature)
            )
            resistance, capacity = per_metre / (fed * tubes.length), flow * mean.specific_heat
            difference = entering - air.inlet.temperature
            heat = self._conductance(resistance, capacity, 1.0) * difference
            if latent:
                rise = np.maximum(2 * (mean.temperature - entering), 1e-3)
                slope = 1 + (saturated_excess(air, entering + rise, air.inlet.humidity) - latent) / rise
                wet = self._conductance(resistance, capacity, slope) * (difference + latent)
                heat, slope = np.minimum(heat, wet), np.where(wet < heat, slope, 1.0)
        return heat, slope

    def _conductance(self, resistance: Array, capacity: Array, slope: Array | float) -> Array:
        """Return the heat per kelvin between the inlets. Wet, both the difference and the heat are in enthalpy."""
        coil, circuits = self.air.coil, self.tubes.circuits
        h = self._film / (1 + slope * self._film * float(evaluate(self.air.inlet.law.fouling or 0.0, ORIGIN)))
        fed = sum(map(len, circuits))
        area = fed / coil.tubes_per_row * coil.air_side_area * coil.copies
        ua = 1 / (1 / (self.air.surface_efficiency(slope * h, self._conductivity) * h * area) + slope * resistance)
        of_air, passes = self.air.capacity_rate * coil.copies, min(coil.rows, fed / len(circuits))
        ratio = slope * of_air / capacity
        # A pass has one row, or two or more that the liquid takes side by side.
        whole, half = (-np.expm1(-ua / of_air / passes / rows) for rows in (1, 2))
        of_one, of_two = (
            -np.expm1(-ratio * whole) / ratio,
            -np.expm1(np.log1p(ratio * half**2) - 2 * ratio * half) / ratio,
        )
        each = of_one + (of_two - of_one) * np.clip(fed / coil.tubes_per_row / passes - 1, 0, 1)
        if sum(circuit[0][0] - circuit[-1][0] for circuit in circuits) < 0:
            left = 1 - (1 + ratio) * each
            return of_air * (1 - np.real((left + 0j) ** passes)) / (1 + ratio)
        # The formula for counterflow is 0/0 where the two capacity rates are equal.
        ratio = np.where(abs(ratio - 1) < 1e-6, 1 + 1e-6, ratio)
        growth = (np.maximum(1 - ratio * each, 0) / np.maximum(1 - each, 1e-4)) ** passes
        return of_air * (growth - 1) / (growth - ratio)

    def flows(self) -> list[float]:
        """Return the given mass flow, or all that give the wanted outlet temperature, the greatest first.

        In transition h grows faster than the flow does, so there may be three.
        """
        if (given := self.tubes.given_flow(self.t)) is not None:
            return [given]
        flows = self.trial_flows()
        excess = self.heat(flows)[0] / (flows * self._wanted_change) - 1
        ends = np.flatnonzero(np.diff(excess > 0))[::-1]
        roots = flows[ends] + np.diff(flows)[ends] * excess[ends] / (excess[ends] - excess[ends + 1])
        return roots.tolist() or [float(flows[-1 if excess[-1] > 0 else 0])]

    @property
    def _wanted_change(self) -> float:
        return self.tubes.inlet_enthalpy(self.t) - self.tubes.wanted_enthalpy(self.tubes.inlet_pressure)

    def trial_flows(self) -> Array:
        """Return rising flows, up to that which would take all the heat that the air has to give."""
        self.tubes.require_reachable(air := self.air.inlet.temperature, self.t)
        entering = float(self.tubes.at(self.tubes.inlet_enthalpy(self.t)).temperature)
        latent = min(float(saturated_excess(self.air, entering, self.air.inlet.humidity)), 0.0)
        most = self.air.capacity_rate * self.air.coil.copies * abs(entering - air + latent)
        return FLOWS * 1.01 * most / abs(self._wanted_change)

    def path(self, flow: Array) -> Path:
        heat, slope = self.heat(flow)
        loss = [self.pressure_drop(*pair) for pair in zip(flow.tolist(), heat.tolist(), strict=True)]
        inlet = np.full(len(flow), self.tubes.inlet_enthalpy(self.t))
        return Path(np.array([inlet, inlet - heat / flow]), np.array([0 * flow, loss]), slope)

    def pressure_drop(self, flow: float, heat: float) -> float:
        """Return the mean of the circuits' losses in Pa, with an equal flow in each."""
        tubes = self.tubes
        mean = tubes.at(tubes.inlet_enthalpy(self.t) - heat / max(flow, 1e-300) / 2)
        return float((tubes.pressure_drop(mean, flow / tubes.parallel, tubes.bend_radii) / tubes.parallel).sum())

    def rating(self) -> Rating:
        air, coil, flow = self.air, self.air.coil, max(self.flows()[0], 1e-300)
        heat, slope = (float(value[0]) for value in self.heat(np.array([flow])))
        state = air.inlet.temperature, air.inlet.humidity
        outlet, _ = leaving_state(air, self._film * coil.rows, heat / coil.copies, *state, slope)
        efficiency = float(air.usual_efficiency(slope * self._film, self._conductivity))
        return Rating(abs(heat), outlet, efficiency, flow, self.pressure_drop(flow, heat))
