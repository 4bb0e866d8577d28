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
    """A run that is a combination of a few `vectors`. A state is put together only when it is asked for.

    `amplitudes` and `rates` have a row for each of the `times`. `reactions` are the vectors' stored quantities in the
    `fixed` equations, which are the only ones whose rate of storing is ever read.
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
        """With `has_peaks` the times are so close that the greatest values at them are the peaks."""
        stored = system.mass(vectors[0].real) @ vectors.T if len(system.fixed) else vectors.T
        tracked = np.concatenate([block.tracked for block in system.blocks]) if has_peaks else np.arange(0)
        greatest = np.maximum.accumulate((amplitudes @ vectors[:, tracked]).real)
        return cls(times, amplitudes, rates, vectors, system.fixed, stored[system.fixed].T, tracked, greatest)

    def state(self, i: int) -> State:
        storing = np.zeros(self.vectors.shape[1])
        storing[self.fixed] = (self.rates[i] @ self.reactions).real
        peaks = dict(zip(self.tracked.tolist(), self.greatest[i].tolist(), strict=True))
        return State((self.amplitudes[i] @ self.vectors).real.copy(), float(self.times[i]), storing, greatest=peaks)

    def at(self, times: Array) -> Sequence[State]:
        """Return the states at some of its times."""
        return Lazy(self.state, np.searchsorted(self.times, times).tolist(), keeps=False)
