"""Time steps by the three-stage Radau IIA method.

It has order 5, is L-stable, and multiplies every decaying mode by a positive number, so it does not ring after a
step. It also takes the equations of the air and of the joints, which store nothing, as they are.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from finfem.errors import SolverError
from finfem.fem.solvers.linear import Solve
from finfem.fem.system import State, System
from finfem.model import limits
from finfem.model.values import Array

NODES = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1.0])
_POWERS = NODES[:, None] ** np.arange(1, 4)
RATES = (_POWERS / NODES[:, None] * np.arange(1, 4)) @ np.linalg.inv(_POWERS)
"""From the changes at the stages of a unit step to the rates there."""
RATE_AT_START = np.linalg.inv(_POWERS)[0]
_values, _vectors = np.linalg.eig(RATES)
_order = np.argsort(_values.imag)[[1, 2, 0]]
EIGENVALUES, FROM_MODES = _values[_order], _vectors[:, _order]
"""One real and two conjugate, so a step needs one real and one complex factorisation."""
TO_MODES = np.linalg.inv(FROM_MODES)


class Radau:
    """Steps one system, keeping the root-mean-square local error below `tolerance` times the temperature range."""

    def __init__(self, system: System, start: State, tolerance: float) -> None:
        self.system, self.state, self.tolerance = system, start, tolerance
        self.linear = system.constant_jacobian and not any(term.nonlinear for term in system.storage)
        self.start = start.u
        self.span = 0.0
        self.steps = 0
        self._solvers: dict[float, tuple[Solve, Solve]] = {}
        self._linearise()
        self._weights = self.mass.diagonal()[system.free] / max(self.mass.diagonal().sum(), 1e-300)

    def _linearise(self) -> None:
        self.jacobian, self.mass = self.system.jacobian(self.state.u, self.state.t), self.system.mass(self.state.u)
        self._solvers.clear()
        self._linearised_at = self.state

    def _factorised(self, h: float) -> tuple[Solve, Solve]:
        key = float(f"{h:.9e}")
        if key not in self._solvers:
            if len(self._solvers) >= 3:
                del self._solvers[next(iter(self._solvers))]
            real, pair = (
                self.system.solver(self.jacobian + value / h * self.mass)
                for value in (EIGENVALUES[0].real, EIGENVALUES[1])
            )
            self._solvers[key] = real, pair
        return self._solvers[key]

    def _allowed(self, u: Array) -> float:
        """The error, in kelvin, that a step may make."""
        fin = self.system.in_fin
        self.span = max(self.span, float(np.ptp(u[fin])), float(abs(u - self.start)[fin].max()))
        return self.tolerance * self.span + 1e-12 * self.system.scale.reference

    def step(self, h: float) -> tuple[State, float, int] | None:
        """The state after h, its error over the allowed one, and Newton's iterations; None if those fail."""
        system, free, u, t = self.system, self.system.free, self.state.u, self.state.t
        real, pair = self._factorised(h)
        times = t + NODES * h
        stages = np.array([system.hold(u, time) for time in times])

        def changes() -> Array:
            return (
                (self.mass @ (stages - u).T).T
                if self.linear
                else np.array([system.stored(u, stage) for stage in stages])
            )

        previous = math.inf
        for iteration in range(1, 13):
            residuals = RATES @ changes() / h + [system.residual(*at) for at in zip(stages, times, strict=True)]
            modes = TO_MODES[:2] @ residuals[:, free]
            correction = np.outer(FROM_MODES[:, 0].real, real(np.ascontiguousarray(modes[0].real)))
            correction += 2 * np.outer(FROM_MODES[:, 1], pair(modes[1])).real
            size = float(abs(correction).max(initial=0))
            if not size < previous:
                return None
            stages[:, free] -= correction
            left = size * size / (previous - size) if iteration > 1 else size
            if self.linear or left <= 1e-3 * self._allowed(stages[2]):
                break
            previous = size
        else:
            return None
        gained = changes() / h
        # The equations at the step's start, which the method does not use, measure its error.
        defect = real((RATE_AT_START @ gained + system.residual(u, t))[free])
        error = math.sqrt(self._weights @ defect**2) / self._allowed(stages[2])
        return State(stages[2], t + h, RATES[2] @ gained), error, iteration

    def march(self, stops: Sequence[float], first: float, longest: float) -> Iterator[State]:
        """The state after each step. Steps land on the stops, and none is longer than `longest`."""
        wanted = first
        for stop in stops:
            while self.state.t < stop:
                remaining = stop - self.state.t
                count = math.ceil(remaining / min(wanted, longest) * (1 - 1e-9))
                h, shortest = remaining / count, 1e-9 * stop
                self.steps += 1
                if self.steps > limits.TIME_STEPS:
                    raise SolverError(
                        f"more than {limits.TIME_STEPS:,} time steps are needed by t = {self.state.t:g} s"
                    )
                stale = self._linearised_at is not self.state and not self.linear
                if stale and float(f"{h:.9e}") not in self._solvers:
                    self._linearise()
                    stale = False
                taken = self.step(h)
                if taken is None:
                    if h <= shortest:
                        self.system.audit(self.state.u, self.state.t + h)
                        raise SolverError(f"the time step fails at t = {self.state.t:g} s; is the fin running away?")
                    wanted = h if stale else h / 4
                    if stale:
                        self._linearise()
                    continue
                state, error, iterations = taken
                if not self.system.timed and stop == stops[0]:
                    # The error of the first moments lies in a thin layer, and has spread and faded by the next stop.
                    error *= state.t / stop
                factor = min(8.0, max(0.1, 0.9 * max(error, 1e-12) ** -0.25))
                # No step resolves a jump in the data. The shortest passes it, and conserves energy as it does.
                if error > 1 and h > shortest:
                    wanted = h * factor
                    continue
                self.state = State(state.u, stop, state.storing) if count == 1 else state
                self.system.audit(state.u, state.t)
                if iterations > 4:
                    self._linearise()
                # Keeping the step keeps its factorisation.
                if factor >= 1.6 or factor < 0.9:
                    wanted = max(h * factor, shortest / 2, wanted if count == 1 and factor > 1 else 0)
                yield self.state
