"""Where Newton's method starts on a coil's circuits: from the usual rating, and from a search for an unknown flow."""

from functools import cached_property
from typing import Self

import numpy as np

from finfem.applications.coils.tubes.circuits import ENTHALPY, LOSS, WALL, Circuits
from finfem.arrays import Array, Numbers
from finfem.correlations.in_tubes import LAMINAR, TURBULENT
from finfem.errors import InputError
from finfem.fem.solvers.equilibrium import equilibrium
from finfem.fem.system import System
from finfem.model.inputs.values import coordinates, evaluate

SEARCH_STEP = 0.03
"""The least relative step in the search for a flow. Newton's method converges from this near."""
MOST_LOSS = 0.5
"""Beyond this share of its pressure, a boiling flow nears the speed of sound, which is not modelled."""
WALL_SHARE = 0.2
"""A wall lies about this far from its fluid's temperature towards the air's. Boiling needs a difference to start."""


class StartedCircuits(Circuits):
    is_transferred = False
    """Whether the solve starts from that at another order."""

    @cached_property
    def usual_flows(self) -> list[float]:
        return self.estimate.flows()

    def first_guess(self, t: float) -> Numbers:
        return self._guess

    def is_a_guess(self, u: Array) -> bool:
        """Whether these unknowns are still the usual rating's, which is too rough to refuse a problem on."""
        return "_guess" in self.__dict__ and not self.site.problem.time and np.array_equal(u[self.span], self._guess)

    @cached_property
    def _guess(self) -> Array:
        """In time it is the initial state. Otherwise it is the usual rating's."""
        time, u = self.site.problem.time, np.zeros(self.span.stop)
        whole = self.usual_flows[0] / self.unit_flow / self.repeats or 1e-3
        u[self.whole_flow], u[self.flow_dofs] = whole, whole / np.bincount(self.stage_of)[self.stage_of]
        path = self.estimate.path(np.array([whole * self.unit_flow * self.repeats]))
        tubes_on_the_way = self.turn_of[self.last_tubes] + self.stage_of[-1] - self.stage_of + 1
        along = (self.turn_of[:, None] + self.line.points / self.line.length) / tubes_on_the_way[self.circuit_of, None]
        steps = np.linspace(0, 1, len(path.loss))
        for field, header, values in [
            (ENTHALPY, 0, self.unknown_for(path.enthalpy)),
            (LOSS, 1, path.loss / self.unit_loss),
        ]:
            u[self.dofs[field]] = np.interp(along, steps, np.ravel(values))
            u[self.headers[header]] = np.interp(np.linspace(0, 1, self.headers.shape[1]), steps, np.ravel(values))
        fluid = self.fluid_at(*self.along_the_tubes(u)).temperature - self.scale.reference
        u[self.dofs[WALL]] = fluid + WALL_SHARE * (self.estimate.air.inlet.temperature - self.scale.reference - fluid)
        if time and time.start is not None:
            centres = np.array([[self.tubes.coil.centre_of(*tube)] for circuit in self.circuits for tube in circuit])
            places = np.broadcast_arrays(centres.real, centres.imag, self.by_slice(self.line.points))
            start = np.broadcast_to(evaluate(time.start, coordinates(places)), along.shape)
            u[self.dofs[ENTHALPY]] = self.unknown_for(np.vectorize(self.tubes.enthalpy_at)(start))
            u[self.dofs[WALL]] = start - self.scale.reference
        return u[self.span]

    def transfer(self, other: Self, values: Array, u: Array) -> None:
        super().transfer(other, values, u)
        self.is_transferred = True

    def approached(self, system: System, u: Array, t: float) -> Array:
        if self.tubes.may_change_phase and not self.is_transferred and len(self.circuits) > 1:
            # A boiling circuit may lose less pressure with more flow, so the shares are freed only near the answer.
            u = _roughly(system, u, t, [*self.flow_dofs, *self.headers[1, 1:], self.whole_flow])
        is_known = self.tubes.given_flow(t) is not None or (self.is_transferred and not self._may_fold(u))
        return u if is_known else self._near_the_wanted_outlet(system, u, t)

    def _near_the_wanted_outlet(self, system: System, u: Array, t: float) -> Array:
        """The outlet's state has kinks and folds in the flow. Solves at given flows lead past them."""
        signs, key = set[bool](), f"tube_side.{self.law.side.flow_key}"
        while u[self.whole_flow] > 1e-5:
            u = _roughly(system, u, t, [self.whole_flow])
            beyond = self.excess_at_the_outlet(u[self.headers[:, -1]])
            excess = beyond / (u[self.headers[0, -1]] - beyond - u[self.headers[0, 0]])
            signs.add(bool(excess > 0))
            is_smooth = not (self._may_fold(u) or self.tubes.may_change_phase)
            if len(signs) == 2 or abs(excess) < SEARCH_STEP * (1 if is_smooth else SEARCH_STEP):
                return u
            lost = (
                self.unit_loss * u[self.headers[1, -1]] / self.tubes.inlet_pressure
                if self.tubes.may_change_phase
                else 0.0
            )
            if excess > 0 and lost > MOST_LOSS:
                raise InputError(
                    key,
                    f"is out of reach: the flow that it needs would lose over {MOST_LOSS:.0%} of the inlet's pressure. "
                    "Use more circuits or wider tubes",
                )
            # The loss goes as the square of the flow, and one step must not use up the pressure.
            step = np.clip(abs(excess), SEARCH_STEP, 0.5 if lost < MOST_LOSS / 4 else 0.1)
            u[[*self.flow_dofs, self.whole_flow]] *= np.exp(np.copysign(step, excess))
        raise InputError(key, "is out of reach: even with next to no flow, the fluid does not get there")

    def _may_fold(self, u: Array) -> bool:
        """Near the transition to turbulence, a liquid's h grows faster than its flow does."""
        values = self.along_the_tubes(u)
        reynolds = self.tubes.reynolds(self.fluid_at(*values), self.unit_flow * values[2])
        is_near = reynolds.max() > 0.7 * LAMINAR and reynolds.min() < TURBULENT
        return bool(is_near) and self.law.side.h is None and not self.tubes.may_change_phase


def _roughly(system: System, u: Array, t: float, kept: list[int]) -> Array:
    """Return the steady state to a few digits, with some unknowns kept as they are."""
    return equilibrium(system, u, t, np.setdiff1d(system.free, kept), SEARCH_STEP**2)[0]
