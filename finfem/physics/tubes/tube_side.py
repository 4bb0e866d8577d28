"""What a solved liquid reports: its results, its warnings, and the states that it must not reach."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from finfem.errors import InputError, without_figures
from finfem.fem.system import State
from finfem.model.inputs.audit import audit
from finfem.model.inputs.values import Array
from finfem.model.properties import moist_air
from finfem.model.properties.fluid import Fluid
from finfem.physics.heat.balance import HeatBalance
from finfem.physics.tubes.circuits import ENTHALPY, LOSS, WALL, Circuits
from finfem.results import CircuitFlow, Coil, Results, TubeFlow

FLOW_ALLOWANCE = 3.0
"""A flow that follows from an outlet temperature errs by more than the heat does, and the loss goes as its square."""


class TubeFluid(Circuits):
    def _flows(self, u: Array) -> Array:
        """Return the kg/s at each point."""
        return np.broadcast_to(self.unit_flow * u[self.flow_dofs[self.circuit_of], None], self.dofs.shape[1:])

    def _temperatures(self, values: Array | float) -> Array:
        """A front that is not resolved overshoots, but the true temperature stays within its bounds."""
        return np.asarray(self.scale.clip(self.fluid_at(values).temperature))

    def _outlet_value(self, u: Array) -> float:
        """Return the enthalpy once the circuits have mixed. With no flow, it is their plain mean."""
        return float(np.average(self.at_ends(u, ENTHALPY)[self.last_tubes], weights=abs(u[self.flow_dofs]) + 1e-12))

    def watched(self, state: State) -> tuple[Array, Array]:
        u = state.u
        outlets = self._temperatures(np.append(self.at_ends(u, ENTHALPY)[self.last_tubes], self._outlet_value(u)))
        hydraulics = np.append(u[self.flow_dofs], self.at_ends(u, LOSS)[-1] / FLOW_ALLOWANCE)
        return outlets, hydraulics / max(abs(u[self.flow_dofs]).max(), 1.0) ** 2

    def audit(self, u: Array, t: float) -> dict[str, str]:
        side, ends = self.law.side, self.at_ends(u, ENTHALPY)
        entering, within = self.fluid_at(self.inlet_value(t)).temperature, self._temperatures(ends)
        self.liquid.require_liquid("tube_side.inlet_temperature", entering.min(), entering.max())
        self.liquid.require_liquid("tube_side.fluid", within.min(), within.max(), " in the coil")
        if side.pressure and not isinstance(side.fluid, Fluid):
            left = side.pressure - self.unit_loss * np.append(self.at_ends(u, LOSS), 0.0)
            needed = np.asarray(moist_air.saturation_pressure(np.append(within, entering)))
            if left[worst := np.argmin(left - needed)] < needed[worst]:
                raise InputError(
                    "tube_side.pressure",
                    f"the liquid would boil: its pressure would fall to {left[worst] / 1e3:.4g} kPa where it needs "
                    f"{needed[worst] / 1e3:.3g} kPa. The pressure is absolute",
                )
        wall = self.scale.clip(u[self.dofs[WALL]] + self.scale.reference)
        return audit(self.tubes.wall.inputs_under("tube_side.wall_material"), {"T": wall})

    def warnings(self, state: State) -> Iterator[tuple[str, str]]:
        u, liquid = state.u, self.liquid
        for message in self.tubes.warnings(self.fluid_at(u[self.dofs[ENTHALPY]]), self._flows(u)):
            yield without_figures(message), message
        wall = np.asarray(self.scale.clip(self.line.with_ends(u[self.dofs[WALL]]) + self.scale.reference))
        for what, extreme in [("freeze", wall[wall < liquid.coldest]), ("boil", wall[wall > liquid.hottest])]:
            if len(extreme):
                reached = max(extreme, key=lambda T: abs(T - liquid.coldest)) - moist_air.FREEZING
                yield what, f"tube_side.fluid: a tube's wall is at {reached:.1f} °C, so {liquid.name} may {what} on it"
        if len(self.usual_flows) > 1:
            others = " and ".join(f"{flow:.3g}" for flow in self.usual_flows)
            yield (
                "flows",
                f"tube_side.outlet_temperature: near the transition to turbulence more than one flow gives it, about "
                f"{others} kg/s. Give the flow to choose",
            )

    def with_results(self, results: Results, balance: HeatBalance) -> Results:
        u, t, tubes = balance.state.u, balance.state.t, self.tubes
        fluid, flows, inlet = self.fluid_at(u[self.dofs[ENTHALPY]]), self._flows(u), self.inlet_value(t)
        local = [flows / (fluid.density * tubes.bore[1]), tubes.reynolds(fluid, flows), tubes.h(fluid, flows, t)]
        by_tube = np.array(local) @ self.line.weights
        ends, losses = self.at_ends(u, ENTHALPY), self.unit_loss * self.at_ends(u, LOSS)
        along = self._temperatures(u[self.dofs[ENTHALPY]]) @ self.line.weights

        def flow_through(own: Array, flow: float, outlet: float) -> dict[str, Any]:
            velocity, reynolds, h = by_tube[:, own].mean(axis=1).tolist()
            return {
                "outlet_temperature": float(self._temperatures(outlet)),
                "mass_flow": flow,
                "pressure_drop": float(losses[own][-1]),
                "velocity": velocity,
                "reynolds": reynolds,
                "h": h,
                "heat_rate": flow * self.specific_heat * (outlet - inlet),
            }

        solved = {}
        for i, (circuit, last) in enumerate(zip(self.circuits, self.last_tubes, strict=True)):
            own = np.flatnonzero(self.circuit_of == i)
            figures = flow_through(own, float(flows[last, 0]), float(ends[last]))
            solved[circuit[0]] = CircuitFlow(**figures, tube_temperatures=tuple(along[own].tolist()))
        circuits = tuple(solved[row, (number - 1) % self.period + 1] for (row, number), *_ in tubes.circuits)
        total, entering = sum(circuit.mass_flow for circuit in circuits), self.fluid_at(inlet)
        whole = TubeFlow(
            **flow_through(np.arange(len(ends)), total, self._outlet_value(u)),
            inlet_temperature=float(entering.temperature),
            volume_flow=total / float(entering.density),
            circuits=circuits,
        )
        coil = results.coil and self._coil(results, results.coil, float(along.mean()), whole.mass_flow)
        return replace(results, tube_side=whole, coil=coil)

    def _coil(self, results: Results, coil: Coil, liquid_temperature: float, flow: float) -> Coil:
        """Return the coil's results with its UA on the mean difference, and the scatter that the tubes leave."""
        assert results.air_profile is not None
        (x, air), side = results.air_profile, self.estimate.air
        difference = liquid_temperature - np.trapezoid(air, x) / x[-1]
        sensible = side.capacity_rate * (air[-1] - air[0])
        ua = float(sensible / difference) if sensible * difference > 1e-9 and not self.site.problem.time else None
        if not (side.h and side.correlation and side.correlation.scatter and flow > 0):
            return replace(coil, ua=ua)
        band = side.correlation.scatter[0] * side.h
        least, most = (replace(self.estimate, h=side.h + s * band).heat(np.array([flow]))[0].item() for s in (-1, 1))
        return replace(coil, ua=ua, capacity_scatter=coil.capacity * (most - least) / (most + least or np.inf))
