"""Time steps by the three-stage Radau IIA method.

It has order 5, is L-stable, and multiplies every decaying mode by a positive number, so it does not ring after a
step. It also takes equations that store nothing as they are. Within a step the
solution is the cubic through its stages, so output times that lie closer than the steps cost none.
"""

import math
from dataclasses import dataclass

import numpy as np

from finfem.arrays import Array
from finfem.fem.solvers.linear import Solve
from finfem.fem.solvers.steps import Step, Stepper
from finfem.fem.spaces.assembly import gather_vector
from finfem.fem.system import State, System

NODES = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1.0])
_POWERS = NODES[:, None] ** np.arange(1, 4)
RATES = (_POWERS / NODES[:, None] * np.arange(1, 4)) @ np.linalg.inv(_POWERS)
"""This matrix takes the changes at the stages of a unit step to the rates there."""
TO_CUBIC = np.linalg.inv(_POWERS)
"""This matrix takes the changes at the stages to the coefficients of s, s² and s³."""
WEIGHTS = np.linalg.inv(RATES)[2]
"""These are the weights of the stages in the integral over a unit step."""
_values, _vectors = np.linalg.eig(RATES)
_order = np.argsort(_values.imag)[[1, 2, 0]]
EIGENVALUES, FROM_MODES = _values[_order], _vectors[:, _order]
"""One real and two conjugate, so a step needs one real and one complex factorisation."""
TO_MODES = np.linalg.inv(FROM_MODES)


MOST_ITERATIONS = 12


@dataclass(frozen=True, eq=False)
class CubicStep(Step):
    """A step of Radau's method. Its `changes` and `stored` have a row for each stage."""

    def greatest(self, dofs: Array, t: float) -> Array:
        """Return the greatest values of some unknowns from the step's start to t."""
        shares = np.linspace(0, (t - self.start.t) / self.h, 17)[1:, None] ** np.arange(1, 4)
        return self.start.u[dofs] + (shares @ TO_CUBIC @ self.changes[:, dofs]).max(axis=0)

    def state_at(self, system: System, t: float) -> State:
        s, powers = (t - self.start.t) / self.h, np.arange(1, 4)
        values, slopes = s**powers @ TO_CUBIC, (powers * s ** (powers - 1)) @ TO_CUBIC / self.h
        u, storing = self.start.u + values @ self.changes, slopes @ self.stored
        for enthalpy in system.stored_potentials:
            # The temperature has a plateau where the enthalpy is smooth.
            first, *others = (enthalpy.values(self.start.u + change) for change in (0, *self.changes))
            u[enthalpy.dofs] = enthalpy.unknowns(first + values @ (np.array(others) - first))
        u = system.with_prescribed(u, t) if system.timed else u
        if not system.rate_terms:
            return State(u, t, storing)
        rate = slopes @ self.changes
        return State(u, t, storing + system.own_storing(u, t, rate), rate)


class Radau(Stepper):
    """Steps one system, keeping the root-mean-square local error below `tolerance` times the temperature range."""

    def __init__(self, system: System, start: State, tolerance: float) -> None:
        super().__init__(system, start, tolerance)
        self.linear = system.is_linear_in_time
        self.start = start.u
        self._sharp = system.sharp_terms
        self._spans = np.zeros(1 + len(system.self_scaled))
        self._solvers: dict[float, tuple[Solve, Solve]] = {}
        self._linearise()
        capacities = np.where(system.primary, abs(self.mass.diagonal()), 0.0)
        self._weights = capacities / max(capacities.sum(), 1e-300)

    def _linearise(self) -> None:
        u, t = self.state.u, self.state.t
        self.jacobian, self.mass = self.system.jacobian(u, t), self.system.mass(u, t)
        self._solvers.clear()
        self._linearised_at = self.state

    def _factorised(self, h: float) -> tuple[Solve, Solve]:
        if _rounded(h) not in self._solvers:
            if len(self._solvers) >= 3:
                del self._solvers[next(iter(self._solvers))]
            real, pair = (
                self.system.solver(self.jacobian + value / h * self.mass)
                for value in (EIGENVALUES[0].real, EIGENVALUES[1])
            )
            self._solvers[_rounded(h)] = real, pair
        return self._solvers[_rounded(h)]

    def _over_allowed(self, errors: Array, u: Array, in_the_mean: bool) -> float:
        """Return the errors of the free unknowns over what a step may make, for the worst of the blocks."""
        system, worst = self.system, 0.0
        everywhere = np.zeros((*errors.shape[:-1], system.size))
        everywhere[..., system.free] = errors
        parts: list[Array | slice] = [system.primary, *(own.span for own in system.self_scaled)]
        for i, part in enumerate(parts):
            self._spans[i] = max(self._spans[i], np.ptp(u[part]), abs(u - self.start)[part].max())
            allowed = self.tolerance * self._spans[i] + 1e-12 * system.scale.reference
            if in_the_mean:
                weights = self._weights[part] if i == 0 else np.full(len(u[part]), 1 / len(u[part]))
                size = math.sqrt(weights @ everywhere[part] ** 2)
            else:
                size = abs(everywhere[..., part] if system.self_scaled else errors).max(initial=0)
            worst = max(worst, size / allowed)
        return float(worst)

    def step(self, h: float) -> tuple[Step, float, int] | None:
        """A step of length h, its error over the allowed one, and Newton's iterations; None if those fail."""
        system, free, u, t = self.system, self.system.free, self.state.u, self.state.t
        real, pair = self._factorised(h)
        times = t + NODES * h
        stages = np.array([system.with_prescribed(u, time) for time in times])

        def stored() -> Array:
            if self.linear:
                return (self.mass @ (stages - u).T).T
            return np.array([system.stored(u, stage) for stage in stages])

        previous = math.inf
        for iteration in range(1, MOST_ITERATIONS + 1):
            residuals = RATES @ stored() / h + [system.residual(*at) for at in zip(stages, times, strict=True)]
            if system.rate_terms:
                residuals += [
                    system.own_storing(*at) for at in zip(stages, times, RATES @ (stages - u) / h, strict=True)
                ]
            modes = TO_MODES[:2] @ residuals[:, free]
            correction = np.outer(FROM_MODES[:, 0].real, real(np.ascontiguousarray(modes[0].real)))
            correction += 2 * np.outer(FROM_MODES[:, 1], pair(modes[1])).real
            size = float(abs(correction).max(initial=0))
            if not size < previous:
                return None
            at = self._linearised_at.u
            stages = np.array(
                [system.advanced(*pair, at, True) for pair in zip(stages, [free] * 3, -correction, strict=True)]
            )
            # What the later corrections would add up to, at the rate of the last two.
            still_to_come = size / (previous - size) if iteration > 1 else 1.0
            if self.linear or still_to_come * self._over_allowed(correction, stages[2], in_the_mean=False) <= 1e-3:
                break
            previous = size
        else:
            return None
        step = CubicStep(self.state, h, stages - u, stored())
        # The equations at the step's start, which the method does not use, measure its error.
        unbalanced = TO_CUBIC[0] @ step.stored / h + system.residual(u, t)
        if system.rate_terms:
            unbalanced += system.own_storing(u, t, TO_CUBIC[0] @ step.changes / h)
        errors = abs(real(unbalanced[free]))
        if self._sharp:
            errors += abs(real(self._passed_over(step)[free]))
        for enthalpy in system.stored_potentials:
            # Heat that hardly shows within a peak of the capacity shows fully beyond it.
            errors *= np.maximum(enthalpy.slopes(self._linearised_at.u) / enthalpy.usual_slope, 1)[free]
        return step, self._over_allowed(errors, stages[2], in_the_mean=True), iteration

    def _passed_over(self, step: Step) -> Array:
        """The heat rates that the stages have missed, of inputs that are sharp between the step's two temperatures."""
        u, t = step.start.u, step.start.t
        blocks = (block for term in self._sharp for block in term.passed_over(u, t, step.changes[2]))
        return gather_vector(blocks, self.system.size)

    def _attempt(self, h: float, shortest: float) -> tuple[Step, float, int] | None:
        """A step, with a fresh Jacobian if it needs a new factorisation anyway or fails with the old one."""
        is_stale = self._linearised_at is not self.state and not self.linear
        if is_stale and _rounded(h) in self._solvers and (taken := self.step(h)):
            return taken
        if is_stale:
            self._linearise()
        return self.step(h)

    def _accept(self, step: Step, end: float, iterations: int) -> None:
        super()._accept(step, end, iterations)
        if iterations > 4:
            self._linearise()


def _rounded(h: float) -> float:
    return float(f"{h:.9e}")
