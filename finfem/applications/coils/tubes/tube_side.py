"""What a solved fluid in the tubes reports: its results, its warnings, and the states that it must not reach."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from finfem.applications.coils.air.scatter import of_a_whole_coil, with_scatter
from finfem.applications.coils.properties.refrigerants import Refrigerant
from finfem.applications.coils.rating.coil import air_side_of
from finfem.applications.coils.rating.effectiveness import WholeCoil
from finfem.applications.coils.rating.tubes import LEAST_PRESSURE
from finfem.applications.coils.tubes import phases
from finfem.applications.coils.tubes.circuits import WALL
from finfem.applications.coils.tubes.starting import StartedCircuits
from finfem.applications.coils.tubes.validity import Validity
from finfem.arrays import Array, Numbers
from finfem.errors import InputError, without_figures
from finfem.fem.system import State
from finfem.heat.balance import HeatBalance
from finfem.model.inputs.audit import audit
from finfem.model.properties import moist_air
from finfem.model.properties.fluid import Fluid
from finfem.results import CircuitFlow, Coil, Results, TubeFlow

FLOW_ALLOWANCE = 3.0
"""A flow that follows from an outlet temperature errs by more than the heat does, and the loss goes as its square."""
PHASE_ALLOWANCE = 10.0
"""A tenth of a percent of a latent heat is a fifth of a kelvin of superheat, so that is held to the heat's error."""


class TubeFluid(StartedCircuits):
    @property
    def allowance(self) -> float:
        return PHASE_ALLOWANCE if self.tubes.may_change_phase else 1.0

    def _temperatures(self, *values: Numbers) -> Array:
        """A front that is not resolved overshoots, but the true temperature stays within its bounds."""
        return np.asarray(self.scale.clip(self.fluid_at(*values).temperature))

    def _wall(self, u: Array) -> Array:
        return np.asarray(self.scale.clip(u[self.dofs[WALL]] + self.scale.reference))

    def watched(self, state: State) -> tuple[Array, Array]:
        u = state.u
        outlets = (
            self._temperatures(*self.leaving_the_tubes(u)[:, self.last_tubes]),
            self._temperatures(*u[self.headers]),
        )
        return np.concatenate(outlets), self._relative(u)

    def _relative(self, u: Array) -> Array:
        """Return the flows and the loss on a scale that is logarithmic above their usual size, and linear below."""
        usual = 1.0 if self.site.problem.time else 1e-3
        flows, loss = np.arcsinh(u[self.flow_dofs] / usual), np.arcsinh(u[self.headers[1, -1]] / usual)
        return np.append(flows, loss / FLOW_ALLOWANCE) / self.allowance**0.5

    def audit(self, u: Array, t: float) -> dict[str, str]:
        if self.is_a_guess(u):
            return {}
        tubes, ends = self.tubes, self.leaving_the_tubes(u)
        entering, within = tubes.at(tubes.inlet_enthalpy(t)).temperature, self._temperatures(*ends)
        if tubes.inlet_pressure and not isinstance(self.law.side.fluid, Fluid):
            self._require_pressure(np.append(self.pressure(*ends), tubes.inlet_pressure), np.append(within, entering))
        tubes.medium.require_known("tube_side.inlet_temperature", entering.min(), entering.max())
        tubes.medium.require_known("tube_side.fluid", within.min(), within.max(), " in the coil")
        return audit(tubes.wall.inputs_under("tube_side.wall_material"), {"T": self._wall(u)})

    def _require_pressure(self, pressures: Array, temperatures: Array) -> None:
        tubes, fluid = self.tubes, self.tubes.medium
        if isinstance(fluid, Refrigerant) and pressures.min() < max(
            2 * LEAST_PRESSURE * tubes.inlet_pressure, fluid.pressures[0]
        ):
            raise InputError(
                f"tube_side.{self.law.side.flow_key}",
                f"the pressure drop would use up the inlet's {tubes.inlet_pressure / 1e5:.3g} bar. "
                "Use more circuits, wider tubes or less flow",
            )
        if tubes.may_change_phase:
            return
        if isinstance(fluid, Refrigerant):
            boils = (temperatures >= fluid.saturation_temperature(0, pressures) - 1e-6) & (
                pressures < fluid.critical_pressure
            )
        else:
            boils = pressures < moist_air.saturation_pressure(temperatures)
        if boils.any():
            raise InputError(
                "tube_side.pressure",
                f"the liquid would boil, at {temperatures[boils][0] - moist_air.FREEZING:.4g} °C and "
                f"{pressures[boils][0] / 1e3:.4g} kPa, absolute. Raise the pressure or the flow",
            )

    def _validity(self, state: State) -> Validity:
        values = self.along_the_tubes(state.u)
        return Validity(self.tubes, self.fluid_at(*values), self.unit_flow * values[2], self._wall(state.u), state.t)

    def warnings(self, state: State) -> Iterator[tuple[str, str]]:
        u, tubes, medium = state.u, self.tubes, self.tubes.medium
        validity = self._validity(state)
        fluid = validity.state
        for message in validity.warnings():
            yield without_figures(message), message
        wall = np.asarray(self.scale.clip(self.line.with_ends(self._wall(u))))
        boiling = medium.hottest
        if fluid.saturation and not tubes.may_change_phase and fluid.saturation.reduced_pressure.max() < 1:
            boiling = fluid.saturation.liquid.temperature.min()
        for what, extreme in [("freeze", wall[wall < medium.coldest]), ("boil", wall[wall > boiling])]:
            if len(extreme) and (what == "freeze" or not tubes.may_change_phase):
                reached = max(extreme, key=lambda T: abs(T - medium.coldest)) - moist_air.FREEZING
                yield what, f"tube_side.fluid: a tube's wall is at {reached:.1f} °C, so {medium.name} may {what} on it"
        if self.site.problem.time and fluid.is_mixed.any():
            yield (
                "charge",
                "tube_side.fluid: in time the pressure and the flow are taken to be those of the inlet all along. The "
                "charge that really moves in and out is not modelled, so only slow changes are right",
            )
        if not tubes.may_change_phase and len(self.usual_flows) > 1:
            others = " and ".join(f"{flow:.3g}" for flow in self.usual_flows)
            yield (
                "flows",
                f"tube_side.outlet_temperature: near the transition to turbulence more than one flow gives it, about "
                f"{others} kg/s. Give the flow to choose",
            )

    def with_results(self, results: Results, balance: HeatBalance) -> Results:
        u, t, tubes, values = balance.state.u, balance.state.t, self.tubes, self.along_the_tubes(balance.state.u)
        fluid, flows, headers = self.fluid_at(*values), self.unit_flow * values[2], u[self.headers]
        local = [
            flows / (fluid.density * tubes.bore[1]),
            tubes.reynolds(fluid, flows),
            tubes.h(fluid, flows, t, self._wall(u)),
        ]
        by_tube, along = np.array(local) @ self.line.weights, self._temperatures(*values) @ self.line.weights
        outlets = self.leaving_the_tubes(u)[0, self.last_tubes]

        def between(own: Array, flow: float, inlet: Array, enthalpy: float, loss: float) -> dict[str, Any]:
            """Return the results of some tubes, from the state in a header to another."""
            velocity, reynolds, h = by_tube[:, own].mean(axis=1).tolist()
            return (phases.at_an_outlet(self, enthalpy, loss) if tubes.may_change_phase else {}) | {
                "outlet_temperature": float(self._temperatures(enthalpy, loss)),
                "mass_flow": flow,
                "pressure_drop": float(self.unit_loss * (loss - inlet[1])),
                "velocity": velocity,
                "reynolds": reynolds,
                "h": h,
                "heat_rate": float(flow * self.specific_heat * (enthalpy - inlet[0])),
            }

        within = phases.within_the_circuits(self, u) if tubes.may_change_phase else [{}] * len(self.circuits)
        solved = {}
        for i, (circuit, stage) in enumerate(zip(self.circuits, self.stage_of, strict=True)):
            own = np.flatnonzero(self.circuit_of == i)
            figures = between(own, float(flows[own[0], 0]), headers[:, stage], outlets[i], headers[1, stage + 1])
            start = int(stage), float(self._temperatures(*headers[:, stage]))
            solved[circuit[0]] = CircuitFlow(
                **figures, **within[i], start=start, tube_temperatures=tuple(along[own].tolist())
            )
        total, entering = float(u[self.whole_flow] * self.unit_flow * self.repeats), tubes.at(tubes.inlet_enthalpy(t))
        whole = TubeFlow(
            **between(np.arange(len(along)), total, headers[:, 0], *headers[:, -1]),
            **(phases.of_all(within, self.repeats) if tubes.may_change_phase else {}),
            inlet_temperature=float(entering.temperature),
            volume_flow=total / float(entering.density),
            circuits=tuple(solved[row, (number - 1) % self.period + 1] for (row, number), *_ in tubes.circuits),
            inlet_pressure=self.law.side.inlet_pressure,
        )
        validity = self._validity(balance.state)
        of_the_drop = validity.pressure_drop_scatter
        whole = replace(
            whole,
            pressure_drop_scatter=of_the_drop.of(whole.pressure_drop),
            pressure_drop_scatter_basis=of_the_drop.basis,
        )
        if results.coil is None:
            return replace(results, tube_side=whole)
        coil = replace(results.coil, ua=self._conductance(results, results.coil, float(along.mean())))
        if whole.mass_flow > 0:
            coil = with_scatter(coil, of_a_whole_coil(self._usual_coil_at(t), whole.mass_flow, validity.is_as_measured))
        return replace(results, tube_side=whole, coil=coil)

    def _usual_coil_at(self, t: float) -> WholeCoil:
        if not self.site.problem.time:
            return self.estimate
        return replace(self.estimate, air=air_side_of(self.site.problem, t), t=t)

    def _conductance(self, results: Results, coil: Coil, fluid_temperature: float) -> float | None:
        """Return the coil's UA on the mean difference, which it has only in a steady state."""
        assert results.air_profile is not None
        x, air = results.air_profile
        difference = fluid_temperature - np.trapezoid(air, x) / x[-1]
        sensible = np.copysign(coil.capacity, air[-1] - air[0]) * ((results.air and results.air.sensible_ratio) or 1.0)
        return float(sensible / difference) if sensible * difference > 1e-9 and not self.site.problem.time else None
