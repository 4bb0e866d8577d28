"""What a run in time leaves behind: its states at the output times, and its course between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.fem.system import State, System
from finfem.lazy import Lazy


class Run(NamedTuple):
    """The states at the `outputs`, and those along the `course`, which are close enough to be joined by lines."""

    outputs: Sequence[State]
    course: Sequence[State]


@dataclass(frozen=True, eq=False)
class ReducedRun:
    """A run that is a combination of a few vectors. A state is put together only when it is asked for.

    Attributes:
        amplitudes: Those of the `vectors`, with a row for each of the `times`.
        rates: The amplitudes' derivatives in time.
        reactions: The vectors' stored quantities in the `fixed` equations, which are the only ones whose rate of
            storing is ever read.
        greatest: The greatest value of each `tracked` unknown up to each time.
    """

    times: Array
    amplitudes: Array
    rates: Array
    vectors: Array
    fixed: Array
    reactions: Array
    tracked: Array
    greatest: Array

    @classmethod
    def of(
        cls, system: System, times: Array, amplitudes: Array, rates: Array, vectors: Array, has_peaks: bool = False
    ) -> "ReducedRun":
        """Make a system's run. With `has_peaks` the times are so close that the greatest values at them are peaks."""
        reactions = np.zeros((len(vectors), 0))
        if len(system.fixed):
            stored = system.mass(vectors[0].real) @ vectors.T
            reactions = stored[system.fixed].T
        tracked = system.tracked if has_peaks else np.arange(0)
        greatest = np.maximum.accumulate((amplitudes @ vectors[:, tracked]).real)
        return cls(times, amplitudes, rates, vectors, system.fixed, reactions, tracked, greatest)

    def state(self, i: int) -> State:
        """Return the state at the time with this number."""
        u = (self.amplitudes[i] @ self.vectors).real.copy()
        storing = np.zeros(len(u))
        storing[self.fixed] = (self.rates[i] @ self.reactions).real
        peaks = dict(zip(self.tracked.tolist(), self.greatest[i].tolist(), strict=True))
        return State(u, float(self.times[i]), storing, greatest=peaks)

    def at(self, times: Array) -> Sequence[State]:
        """Return the states at some of its times."""
        return Lazy(self.state, np.searchsorted(self.times, times).tolist(), keeps=False)
