"""Choosing the lengths of time steps, for any implicit method."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from finfem.arrays import Array
from finfem.errors import SolverError
from finfem.fem.system import State, System
from finfem.model import limits

SHORTEST = 1e-9
"""Of the time that is stepped to. A jump in the data is passed in a step of this length."""


@dataclass(frozen=True, eq=False)
class Step:
    """A step of length h from the state `start`. `changes` and `stored` are those of u and H since the start."""

    start: State
    h: float
    changes: Array
    stored: Array

    def greatest(self, dofs: Array, t: float) -> Array:
        """Return the greatest values of some unknowns from the step's start to t."""
        raise NotImplementedError

    def state_at(self, system: System, t: float) -> State:
        """Return the state at a time within the step."""
        raise NotImplementedError


class Stepper:
    """Chooses the steps of a method, which tells it each one's error over the allowed one."""

    most_growth, least_growth, error_power = 8.0, 1.6, 4
    """The most that a step grows, the least that is worth a new factorisation, and the error's power of the step."""

    def __init__(self, system: System, start: State, tolerance: float) -> None:
        self.system, self.state, self.tolerance, self.attempts = system, start, tolerance, 0

    def _attempt(self, h: float, shortest: float) -> tuple[Step, float, int] | None:
        """Return a step, its error and its iterations, or None if those fail."""
        raise NotImplementedError

    def _counted(self, h: float, shortest: float) -> tuple[Step, float, int] | None:
        self.attempts += 1
        if self.attempts > limits.TIME_STEPS:
            raise SolverError(f"more than {limits.TIME_STEPS:,} time steps are needed by t = {self.state.t:g} s")
        if (taken := self._attempt(h, shortest)) is None and h <= shortest:
            self.system.audit(self.state.u, self.state.t + h)
            raise SolverError(f"the time step fails at t = {self.state.t:g} s; is the fin running away?")
        return taken

    def _accept(self, step: Step, end: float, iterations: int) -> None:
        self.state = step.state_at(self.system, end)
        self.system.audit(self.state.u, end)

    def _fading(self, share: float) -> float:
        """Return what is left at a time of an error that was made at this share of it."""
        return share

    def _lasting_error(self, step: Step) -> float:
        """Return the part of a step's error that does not fade, over the allowed one."""
        return 0.0

    def march(self, outputs: Array, corners: Array, longest: float) -> Iterator[Step]:
        """Steps up to the last output. None passes one of the `corners` of the data, or is longer than `longest`."""
        stops = np.union1d(outputs, corners)
        wanted = 1e-3 * stops[0]
        while (t := self.state.t) < stops[-1]:
            stop = _next_stop(t, min(wanted, longest), stops, corners)
            count = math.ceil((stop - t) / min(wanted, longest) * (1 - 1e-9))
            h, shortest = (stop - t) / count, SHORTEST * stop
            if (taken := self._counted(h, shortest)) is None:
                wanted = h / 4
                continue
            step, error, iterations = taken
            if not self.system.timed and stop == stops[0]:
                # The error of the first moments lies in a thin layer, and has spread and faded by the next stop.
                error *= self._fading((t + h) / stop)
            error = max(error, self._lasting_error(step))
            factor = min(self.most_growth, max(0.1, 0.9 * max(error, 1e-12) ** (-1 / self.error_power)))
            # No step resolves a jump in the data. The shortest passes it, and conserves energy as it does.
            if error > 1 and h > shortest:
                wanted = h * factor
                continue
            self._accept(step, stop if count == 1 else t + h, iterations)
            # Keeping the step keeps its factorisation.
            if factor >= self.least_growth or factor < 0.9:
                wanted = max(h * factor, shortest / 2, wanted if count == 1 and factor > 1 else 0)
            yield step

    def repeat(self, ends: Sequence[float]) -> Iterator[Step]:
        """The steps that a like problem took. A difference between the two then has no noise from their choice."""
        for end in ends:
            while (t := self.state.t) < end:
                h = end - t
                while (taken := self._counted(h, SHORTEST * end)) is None:
                    h /= 2
                self._accept(taken[0], end if h == end - t else t + h, taken[2])
                yield taken[0]


def _next_stop(t: float, reach: float, stops: Array, corners: Array) -> float:
    """The farthest stop within reach, or else the next one; but not beyond a corner."""
    following, farthest = np.searchsorted(stops, [t, t + reach], side="right")
    return float(min([stops[max(following, farthest - 1)], *corners[corners > t][:1]]))
