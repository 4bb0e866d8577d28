"""How far a sink's metal and its junctions move if the air cools them otherwise, from the Jacobian of the solution.

A factor f on the exchange with the air changes the residual by (f − 1) times that term's. One linear solve gives the
response of all unknowns. A temperature goes nearly as 1/f, so the load has the weight 1/f − 1.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from finfem.applications.sinks.junctions import MOLTEN, JunctionSide
from finfem.arrays import Array
from finfem.fem.solvers.linear import Solve
from finfem.fem.system import State, System

LEAK = 1e-9
"""A run in time may have unknowns with no steady state. Losing this share a second keeps their Jacobian regular."""
SETTLED = 1e-5
"""The powers follow the junctions until these move by less than so many K."""
MOST_TURNS = 1000
"""Junctions that have not settled after so many turns run away."""
NO_HEAT = 1e-12
"""A heat that divides is taken to be at least so many W."""


class Feedback(NamedTuple):
    """A `device` whose power depends on its temperature, and the `state` at which it has the most."""

    device: JunctionSide
    state: State

    def power(self, warmer: float = 0.0) -> float:
        return self.device.power(self.state.u, self.state.t, warmer)

    @property
    def junction(self) -> float:
        """The junction's temperature, measured as the unknowns are."""
        return float(self.state.u[self.device.junction])


class Response:
    """The steady response at a `state`. The `states` are all of the run's, and a steady solution has an `inverse`."""

    def __init__(self, system: System, state: State, states: Sequence[State], inverse: Solve | None) -> None:
        self.system = system
        self.inverse = inverse or system.solver(system.shifted(state.u, state.t, LEAK))
        devices = [block for block in system.blocks if isinstance(block, JunctionSide)]
        self.is_watched = system.primary.copy()
        self.is_watched[[device.junction for device in devices]] = True

        varying = [device for device in devices if device.nonlinear]
        self.feedbacks = [Feedback(device, _at_the_most_power(device, states)) for device in varying]
        self.junctions = np.array([device.junction for device in varying], dtype=int)
        self._slopes = np.array([device.slope(state.u, state.t) for device in varying])
        self.by_a_watt = self._to_a_watt_in(varying)

    def _to_a_watt_in(self, devices: Sequence[JunctionSide]) -> Array:
        """Return a column for each device: the change of all unknowns if it alone has one more watt."""
        with_feedback = np.zeros((self.system.size, len(devices)))
        for column, device in enumerate(devices):
            one_watt = np.zeros(self.system.size)
            one_watt[device.junction] = 1 / device.copies
            with_feedback[:, column] = self._solved(one_watt)
        # The Jacobian has the slopes of the powers in it. Woodbury's formula takes them out again.
        loop_gains = self._slopes[:, None] * with_feedback[self.junctions]
        return with_feedback @ np.linalg.inv(np.eye(len(devices)) + loop_gains)

    def _solved(self, load: Array) -> Array:
        change = np.zeros(self.system.size)
        change[self.system.free] = self.inverse(load[self.system.free])
        return change

    def to(self, load: Array) -> Array:
        """Return the change of all unknowns under this load, if every device keeps its power."""
        change = self._solved(load)
        further_powers = self._slopes * change[self.junctions]
        return change - self.by_a_watt @ further_powers

    def greatest(self, change: Array, heat: float, ambient: float) -> float:
        """Return the greatest change of the metal and the junctions, once the powers have followed this `change`.

        It was caused by an error in passing the `heat` in W, and grows with that. A power that falls as its junction
        warms is taken to stay. The result is infinite if the junctions run away.
        """
        powers = np.array([feedback.power() for feedback in self.feedbacks])
        reached = np.array([feedback.junction for feedback in self.feedbacks])
        reached += self.system.scale.reference
        shares = np.ones(len(powers))
        if self.system.storage:
            # A pulse acts as the lower steady power that would make its junction as warm.
            steady = abs(reached - ambient) / self.by_a_watt[self.junctions].diagonal()
            shares = np.minimum(steady / abs(powers).clip(NO_HEAT), 1)
        heat = max(abs(heat), float(shares @ powers), NO_HEAT)
        by_a_watt = self.by_a_watt + change[:, None] / heat

        warmer = change[self.junctions]
        between_junctions = by_a_watt[self.junctions]
        for _ in range(MOST_TURNS):
            raised = [feedback.power(kelvin) for feedback, kelvin in zip(self.feedbacks, warmer, strict=True)]
            further = shares * np.maximum(raised - powers, 0)
            following = change[self.junctions] + between_junctions @ further
            if abs(following - warmer).max(initial=0) < SETTLED:
                in_the_end = change + by_a_watt @ further
                return float(in_the_end[self.is_watched].max())
            if not (reached + following).max() < MOLTEN:
                break
            warmer = following
        return np.inf


def _at_the_most_power(device: JunctionSide, states: Sequence[State]) -> State:
    return max(states, key=lambda state: device.power(state.u, state.t))
