"""The usual rating of a coil whose fluid changes phase: a march along one mean circuit.

Each step sees the entering air through Schmidt's efficiency and the ε of a wall at one temperature, as in a
moving-boundary program. So it knows nothing of counterflow, nor of heat that passes between tubes.
"""

import numpy as np

from finfem.applications.coils.rating.coil import AirSide, air_side_of
from finfem.applications.coils.rating.effectiveness import FLOWS, Path, WholeCoil
from finfem.applications.coils.rating.rating import saturated_excess
from finfem.applications.coils.rating.tubes import Tubes
from finfem.arrays import Array
from finfem.model.problem import Problem

STEPS = 16
"""They leave 1 to 2 % in the heat, which is less than the method's own error."""


class Marching(WholeCoil):
    def path(self, flow: Array) -> Path:
        tubes, air, inlet = self.tubes, self.air, self.tubes.inlet_enthalpy(self.t)
        length, pressure = tubes.length * len(tubes.bend_radii), tubes.inlet_pressure
        enthalpy, loss = np.full((STEPS + 1, len(flow)), inlet), np.zeros((STEPS + 1, len(flow)))
        heating = air.inlet.temperature > tubes.at(inlet).temperature
        limit = tubes.medium.enthalpy(air.inlet.temperature, pressure * (0.5 if heating else 1))
        most_slope, inner_share = np.ones(len(flow)), np.full(len(flow), 0.3)
        for step, (parallel, radius, portion) in enumerate(zip(*tubes.mean_circuit(STEPS), strict=True)):
            state = tubes.at(enthalpy[step], pressure - loss[step])
            difference = air.inlet.temperature - state.temperature
            wall = state.temperature + inner_share * difference
            resistance = np.add(*tubes.resistances(tubes.h(state, flow / parallel, self.t, wall), wall)) / length
            latent = np.minimum(saturated_excess(air, state.temperature, air.inlet.humidity), 0.0)
            rise = np.maximum(difference / 3, 1e-3)
            slope = (
                1 + (latent < 0) * (saturated_excess(air, state.temperature + rise, air.inlet.humidity) - latent) / rise
            )
            dry, wet = (self._conductance(resistance, np.full(len(flow), 1e12), own) for own in (1.0, slope))
            heat = np.where(latent < 0, np.maximum(dry * difference, wet * (difference - latent)), dry * difference)
            most_slope = np.where(heat > dry * difference, np.maximum(most_slope, slope), most_slope)
            inner_share = np.clip(heat * resistance / np.where(difference == 0, 1, difference), 0, 1)
            # A single phase nears the air's temperature within the step.
            units = np.where(state.is_mixed, 1e-9, portion * dry / (flow * state.specific_heat))
            ahead = enthalpy[step] + portion * heat / flow * -np.expm1(-units) / units
            enthalpy[step + 1] = np.minimum(ahead, limit) if heating else np.maximum(ahead, limit)
            in_a_tube = tubes.pressure_drop(state, flow / parallel, radius)
            loss[step + 1] = np.minimum(
                loss[step] + in_a_tube * portion * len(tubes.bend_radii) / parallel, pressure / 2
            )
        return Path(enthalpy, loss, most_slope)

    def heat(self, flow: Array) -> tuple[Array, Array]:
        path = self.path(flow)
        return flow * (path.enthalpy[0] - path.enthalpy[-1]), path.slope

    def pressure_drop(self, flow: float, heat: float) -> float:
        return float(self.path(np.array([flow])).loss[-1, 0])

    def flows(self) -> list[float]:
        """Only the least flow counts. A far greater one may boil away too, because it loses most of its pressure."""
        return super().flows()[-1:]

    def trial_flows(self) -> Array:
        """A lower pressure widens the difference, so there may be a little more flow than the inlets suggest."""
        return 2 * super().trial_flows()[len(FLOWS) // 3 :: 3]


def usual_coil(problem: Problem, h: float | None = None, air: AirSide | None = None) -> WholeCoil:
    """Return the usual rating that suits the fluid in the tubes."""
    tubes = Tubes.of(problem)
    return (Marching if tubes.may_change_phase else WholeCoil)(
        air or air_side_of(problem), tubes, problem.material_in("fin"), h=h
    )
