"""The adjoint equations of a steady state and of steps in time.

Let a result J depend on unknowns u that solve R(u, p) = 0. With multipliers z from (∂R/∂u)ᵀ·z = −∂J/∂u, the sum
J + z·R does not change with u. So dJ/dp is its derivative at fixed u and z, whatever the number of inputs p. In time,
each stage of each step has multipliers, and they are found from the last step back to the first.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from finfem.arrays import Array
from finfem.errors import SolverError
from finfem.fem.solvers.bdf import LinearStep
from finfem.fem.solvers.linear import Solve
from finfem.fem.solvers.radau import EIGENVALUES, FROM_MODES, NODES, RATES, TO_MODES
from finfem.fem.solvers.steps import Step
from finfem.fem.spaces.assembly import Matrix, gather_vector
from finfem.fem.system import State, System
from finfem.fem.terms import Matrices

SETTLED = 1e-8
"""An iteration for the multipliers ends at this relative residual, which is below the error of any difference."""


class Moment(NamedTuple):
    """One set of equations and their multipliers: test·R(state), and in time also stored_test·(H(state) − H(start))."""

    state: State
    test: Array
    start: State | None = None
    stored_test: Array | None = None


def transposed_product(parts: Matrices | Iterable[tuple[Array, Array, Array]], test: Array) -> Array:
    """Return the product of a test vector with the matrix that some local matrices add up to."""
    products = ((columns, np.einsum("ei,eij->ej", test[rows], local)) for rows, columns, local in parts)
    return gather_vector(products, len(test))


def steady_multipliers(
    system: System, state: State, slope: Array, given: Array, free: Array, inverse: Solve | None = None
) -> Array:
    """Return the multipliers for a result with this `slope`. Those of the other rows than `free` are `given`.

    The flux through a prescribed surface is the residual of its rows, and so is a result with given multipliers.
    `inverse` solves with the Jacobian, and is used again if that is symmetric.
    """
    transposed = system.jacobian(state.u, state.t).T
    test = given.copy()
    solve = inverse if inverse and system.symmetric else system.solver(transposed, free)
    test[free] -= solve((slope + transposed @ given)[free])
    return test


def solved_iteratively(product: Solve, right: Array) -> Array:
    """Solve equations whose matrix, of which only the `product` is known, is near the identity."""
    operator = LinearOperator((right.size,) * 2, lambda x: product(x.reshape(right.shape)).ravel(), dtype=float)
    solution, failed = gmres(operator, right.ravel(), rtol=SETTLED, restart=60, maxiter=3)
    if failed:
        raise SolverError("the adjoint equations do not converge; tighten the tolerance")
    return np.asarray(solution.reshape(right.shape))


class Transposed(NamedTuple):
    jacobian: Matrix
    mass: Matrix


class Backwards:
    """The transposed equations of a run's `steps`, which began from the state `before`."""

    def __init__(self, system: System, steps: Sequence[Step], before: Array) -> None:
        self.system = system
        self.steps = steps
        self.before = before
        self.is_linear = system.is_linear_in_time
        self._matrices = lru_cache(maxsize=4)(self._transposed)
        self._solvers = lru_cache(maxsize=3)(self._factorised)

    def _transposed(self, state: State | None) -> Transposed:
        """A linear system has the same matrices at every state, and they are kept under None."""
        state = state or State(self.before)
        return Transposed(self.system.jacobian(state.u, state.t).T, self.system.mass(state.u, state.t).T)

    def _at(self, state: State) -> Transposed:
        return self._matrices(None if self.is_linear else state)

    def _start_of(self, step: Step) -> State:
        return State(self.before) if step is self.steps[0] else step.start

    def _factorised(self, h: float, state: State | None) -> list[Solve]:
        jacobian, mass = self._matrices(state)
        return [self.system.solver(jacobian + value / h * mass) for value in (EIGENVALUES[0].real, EIGENVALUES[1])]

    def _stage_multipliers(self, h: float, stages: Sequence[State], slope: Array, given: Array) -> Array:
        """The three stages decouple in the eigenvectors of the method's matrix, if they share one Jacobian."""
        free = self.system.free
        matrices = [self._at(stage) for stage in stages]
        rounded_h = float(f"{h:.9e}")  # Steps that differ by rounding share their factors.
        solve_real, solve_complex = self._solvers(rounded_h, None if self.is_linear else stages[1])

        def corrections(tests: Array, slope: Array | float = 0.0) -> Array:
            by_stage = zip(matrices, tests, RATES.T @ tests / h, strict=True)
            residuals = np.array([jacobian @ test + mass @ stored for (jacobian, mass), test, stored in by_stage])
            residuals[2] += slope
            real_mode, complex_mode = FROM_MODES.T[:2] @ residuals[:, free]
            change = np.zeros(tests.shape)
            change[:, free] = np.outer(TO_MODES[0].real, solve_real(np.ascontiguousarray(real_mode.real)))
            change[:, free] += 2 * np.outer(TO_MODES[1], solve_complex(complex_mode)).real
            return change

        known = np.zeros((3, len(given)))
        known[2] = given
        first = corrections(known, slope)
        return known - (first if self.is_linear else solved_iteratively(corrections, first))

    def moments(self, slope: Array, given: Array) -> tuple[list[Moment], Array]:
        """Return the moments for a result at the last step's end, and the result's slope by the state `before`."""
        if self.system.has_kinks:
            return self._moments_of_differences(slope, given)
        moments = []
        for step in reversed(self.steps):
            start = self._start_of(step)
            rates = RATES @ step.changes / step.h
            stages = [
                State(step.start.u + change, step.start.t + node * step.h, rate=rate)
                for change, node, rate in zip(step.changes, NODES, rates, strict=True)
            ]
            tests = self._stage_multipliers(step.h, stages, slope, given)
            stored = RATES.T @ tests / step.h
            moments += [Moment(stages[i], tests[i], start, stored[i]) for i in range(3)]
            slope = -(self._at(start).mass @ stored.sum(axis=0))
            given = np.zeros(len(given))
        return moments, slope

    def _moments_of_differences(self, slope: Array, given: Array) -> tuple[list[Moment], Array]:
        """In backward differences, a step's gain of H enters the next step's equations too."""
        system = self.system
        moments = []
        from_the_next = np.zeros(len(slope))
        for step in reversed(self.steps):
            assert isinstance(step, LinearStep)
            start = self._start_of(step)
            end = State(step.start.u + step.changes, step.start.t + step.h, rate=step.changes / step.h)
            matrix = system.shifted(end.u, end.t, step.now).T
            known = slope + matrix @ given + system.mass(end.u, end.t).T @ from_the_next
            test = given.copy()
            test[system.free] -= system.solver(matrix)(known[system.free])
            stored = step.now * test + from_the_next
            moments.append(Moment(end, test, start, stored))
            slope = -(system.mass(start.u, start.t).T @ stored)
            from_the_next = -step.before * test
            given = np.zeros(len(given))
        return moments, slope
