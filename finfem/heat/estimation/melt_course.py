"""The melt fraction at the end of every step of a run, and when it has all melted or frozen."""

import numpy as np

from finfem.arrays import Array
from finfem.fem.system import State
from finfem.heat.outputs.melting import melt_fraction
from finfem.heat.system import HeatSystem

ALL = 0.99
"""A store counts as molten from this share on. Its last percent takes long, in corners that no mesh resolves."""
ENDS = ("melting_time", "freezing_time")


class MeltCourse:
    """The melt fractions of a run, which tells it each of its states in turn.

    `states` keeps the first in which each of the `ENDS` has come.
    """

    def __init__(self, system: HeatSystem) -> None:
        self.system = system
        self.times: list[float] = []
        self.fractions: list[float] = []
        self.states: dict[str, State] = {}

    def note(self, state: State) -> None:
        self.times.append(state.t)
        self.fractions.append(melt_fraction(self.system.bodies.values(), state.u))
        for end in ENDS:
            shares = _shares(end, self.fractions[-2:])
            if end not in self.states and shares[0] < ALL <= shares[-1]:
                self.states[end] = state

    @property
    def ends(self) -> dict[str, float]:
        """The time of each of the `ENDS` that has come."""
        return {end: self.time_of(end) or state.t for end, state in self.states.items()}

    def fractions_at(self, times: Array) -> Array:
        return np.interp(times, self.times, self.fractions)

    def time_of(self, end: str, share: float = ALL) -> float | None:
        """Return when the molten or the frozen share first rises to this one, if it does."""
        shares = _shares(end, self.fractions)
        rises_past = (shares[:-1] < share) & (shares[1:] >= share)
        crossings = np.flatnonzero(rises_past)
        if not len(crossings):
            return None
        step = slice(crossings[0], crossings[0] + 2)
        return float(np.interp(share, shares[step], self.times[step]))


def _shares(end: str, fractions: list[float]) -> Array:
    """Return how far the melting or the freezing has come."""
    molten = np.array(fractions)
    return molten if end == "melting_time" else 1 - molten
