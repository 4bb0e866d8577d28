"""Time steps by the backward difference formula of second order, for stored quantities that have kinks.

A node that passes a kink spoils the order of any method, and Radau's iteration, whose stages share one Jacobian, fails
there. Here each step has one set of equations, which Newton's method solves with a new Jacobian in each iteration.
They are in the stored quantity H itself, so a step of any length conserves it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from finfem.arrays import Array
from finfem.fem.solvers.steps import Step, Stepper
from finfem.fem.spaces.assembly import gather_vector
from finfem.fem.system import State, System
from finfem.fem.terms import KinkedTerm

MOST_ITERATIONS = 40
"""A front moves on by a node in each, so a step that needs more is too long anyway."""
STABLE_GROWTH = 2.4
"""After a step that was shorter by more than this, the formula is unstable, and Euler's takes its place."""
CONTRACTION, SOLVED = 1e-3, 1e-4
"""What a smooth nonlinearity leaves of a correction; and the share of the tolerance that the iteration may leave."""
REPEATED = 1e-6
"""An iteration whose correction comes again this closely goes round in a circle, and needs a shorter step."""
STRIDE = 2.0
"""A step may change H by this multiple of the tolerance's root, as a share of its change so far."""
FIRST_SHARE = 0.25
"""The first step is Euler's, which is a third off at a front, so it gets only this share of a stride."""
NEAR_AN_END, LAST_SHARE = 4.0, 0.01
"""A step may take this many strides of the share that is left between the kinks, until so little is left."""
LEAST_SIZE = 0.3
"""Heat that is misplaced for good is judged against at least this share of what lies between the kinks."""
LEAST_SPAN = 1.0
"""A field on a plateau is uniform, but H still changes. So the iteration's error is judged against at least this."""
STILL = 1e-6
"""A change of H below this share of its range is no change, as at a steady state, and does not limit a step."""


@dataclass(frozen=True, eq=False)
class LinearStep(Step):
    """A step within which H is linear in time. Its `changes` and `stored` are those at its end.

    There H grows at the rate `storing`: `now` times this step's gain, less `before` times that of the step before.
    """

    storing: Array
    now: float
    before: float

    def greatest(self, dofs: Array, t: float) -> Array:
        return np.asarray(self.start.u[dofs] + (t - self.start.t) / self.h * self.changes[dofs])

    def state_at(self, system: System, t: float) -> State:
        share, start = (t - self.start.t) / self.h, self.start.u
        u = start + share * self.changes
        for nodal in system.stored_potentials if share < 1 - 1e-9 else ():
            u[nodal.dofs] = nodal.unknowns(
                (1 - share) * nodal.values(start) + share * nodal.values(start + self.changes)
            )
        storing = self.storing if not self.start.t else self.start.storing + share * (self.storing - self.start.storing)
        return State(system.with_prescribed(u, t) if system.timed else u, t, storing, self.changes / self.h)


class BackwardDifferences(Stepper):
    """Steps one system so that each step changes H by a small share. A second run has to tell the error.

    `share` says of a state how far the system has come between its kinks, from 0 to 1.
    """

    most_growth, least_growth, error_power = 2.0, 1.0, 1

    def __init__(self, system: System, start: State, tolerance: float, share: Callable[[Array], float]) -> None:
        super().__init__(system, start, tolerance)
        self.share = share
        self.stride = STRIDE * tolerance**0.5
        self._last: Step | None = None
        self._gained = np.zeros(system.size)
        infinite = np.full(system.size, np.inf)
        self._between_the_kinks = self._gain_at_the_kinks(-infinite, infinite).sum()
        self._most_gained = STILL * self._between_the_kinks

    def _gain_at_the_kinks(self, start: Array, u: Array) -> Array:
        """Return the part of H(u) − H(start) that has the kinks."""
        parts = (part for term in self.system.storage if isinstance(term, KinkedTerm) for part in term.change(start, u))
        return gather_vector(parts, self.system.size)

    def _smooth_gain(self, step: Step) -> Array:
        return step.stored - self._gain_at_the_kinks(step.start.u, step.start.u + step.changes)

    def _predicted(self, h: float) -> Array:
        system, u = self.system, self.state.u
        if (last := self._last) is None:
            return u
        ratio = min(h / last.h, STABLE_GROWTH)
        predicted = u + ratio * last.changes
        for nodal in system.stored_potentials:
            predicted[nodal.dofs] = nodal.unknowns((1 + ratio) * nodal.values(u) - ratio * nodal.values(last.start.u))
        return predicted

    def _attempt(self, h: float, shortest: float) -> tuple[Step, float, int] | None:
        system, free, start, t = self.system, self.system.free, self.state.u, self.state.t + h
        ratio = h / self._last.h if self._last and h <= STABLE_GROWTH * self._last.h else 0.0
        now, before = (1 + 2 * ratio) / (1 + ratio) / h, ratio**2 / (1 + ratio) / h
        earlier_stored, earlier_change = (self._last.stored, self._last.changes) if self._last else (0.0, 0.0)
        u = system.with_prescribed(self._predicted(h), t)

        def storing(u: Array, stored: Array) -> Array:
            own = system.own_storing(u, t, now * (u - start) - before * earlier_change) if system.rate_terms else 0.0
            return now * stored - before * earlier_stored + own

        seen: list[float] = []
        for _ in range(MOST_ITERATIONS):
            residual = storing(u, system.stored(start, u)) + system.residual(u, t)
            correction = -system.solver(system.shifted(u, t, now))(residual[free])
            previous, u = u, system.advanced(u, free, correction, u, in_time=True)
            # Where no node has passed a kink, the step is the linear one, and a linear problem is solved.
            left = abs(u[free] - previous[free] - correction).max(initial=0)
            left = max(left, abs(correction).max(initial=0) * CONTRACTION * system.is_curved)
            if left <= SOLVED * self.tolerance * max(np.ptp(u[system.primary]), LEAST_SPAN):
                break
            if np.isclose(left, seen, rtol=REPEATED, atol=0).any():
                return None
            seen.append(left)
            # A node that leaves a plateau would take all of the step's heat with it, far beyond where it will end.
            overshoots = abs(u[free] - previous[free]) > abs(correction)
            u[free] = np.where(overshoots, previous[free] + correction, u[free])
        else:
            return None
        stored = system.stored(start, u)
        step = LinearStep(self.state, h, u - start, stored, storing(u, stored), now, before)
        return step, self._error_of(step, stored - ratio * earlier_stored), 1

    def _greatest_gain(self, step: Step) -> float:
        """Return the most that H has changed since the start, up to this step's end."""
        return float(max(abs(self._gained + step.stored).sum(), self._most_gained))

    def _error_of(self, step: Step, bend: Array) -> float:
        """Return a step's length over the allowed one. `bend` is what it stores beyond the last step's trend."""
        size = self._greatest_gain(step)
        length = abs(step.stored).sum() / size
        # Beside its length, the bending of the total limits a step. A node's own bending is that of its kinks.
        bending = math.sqrt(abs(bend.sum()) / size)
        return max(length, bending) / self.stride if self._last else 0.0

    def _lasting_error(self, step: Step) -> float:
        """The system may pass through its kinks long before the next stop, and the time of that is a result."""
        before = self.share(step.start.u)
        after = self.share(step.start.u + step.changes)
        left = 1 - before if after > before else before
        length = abs(after - before) / min(1.0, NEAR_AN_END * max(left, LAST_SHARE))
        if self._last is None:
            return max(length, abs(step.stored.sum()) / self._between_the_kinks) / FIRST_SHARE / self.stride
        # The formula carries a warming on after it has ended. What that puts between the kinks stays there.
        bend = self._smooth_gain(step) - step.h / self._last.h * self._smooth_gain(self._last)
        size = max(self._greatest_gain(step), LEAST_SIZE * self._between_the_kinks)
        return max(length, math.sqrt(abs(bend).sum() / size)) / self.stride

    def _accept(self, step: Step, end: float, iterations: int) -> None:
        super()._accept(step, end, iterations)
        self._last, self._gained = step, self._gained + step.stored
        self._most_gained = max(self._most_gained, abs(self._gained).sum())

    def _fading(self, share: float) -> float:
        """An early error is a share of the little that was stored by then."""
        return share**0.5
