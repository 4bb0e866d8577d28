"""Newton's method with damping, by Deuflhard's test of natural monotonicity.

The steady state and the first instant of a run in time both use it.
"""

import itertools
from collections.abc import Callable

import numpy as np

from finfem.arrays import Array
from finfem.errors import SolverError
from finfem.fem.solvers.linear import Solve
from finfem.fem.spaces.assembly import Matrix
from finfem.fem.system import System

MOST_ITERATIONS = 80
"""A fourth power, from a start that is far too high, gains only a quarter in each."""
CONVERGED = 1e-10
"""A correction this small, relative to the field, is below the tightest tolerance."""
STALLED = 1e-7
"""If corrections this small stop shrinking, the cause is rounding and not the problem."""
LEAST_DAMPING = 1e-4
DESCENTS = 15
FAST = 0.1
"""While each correction is less than this share of the last, the Jacobian is kept."""


def newton(
    system: System,
    u: Array,
    free: Array,
    residual: Callable[[Array], Array],
    jacobian: Callable[[Array], Matrix],
    tolerance: float = CONVERGED,
    in_time: bool = False,
) -> tuple[Array, Solve]:
    """The root in the unknowns `free`, and the solver of the last Jacobian.

    A step is halved until the next correction, taken with the same Jacobian, is smaller. That test does not depend
    on how the equations are scaled, and where it shows fast convergence the Jacobian is used again.
    """
    u, primary = u.copy(), system.primary[free]
    solve = system.solver(jacobian(u), free)
    step, fresh, linearised_at = -solve(residual(u)[free]), True, u
    for _ in range(MOST_ITERATIONS):
        size = abs(step).max(initial=0)
        if not np.isfinite(size):
            break
        if _has_converged(system, u, free, step, tolerance):
            return system.advanced(u, free, step, linearised_at, in_time), solve
        # The tangent of a fourth power, far below the root, would overshoot by orders of magnitude.
        T = u[free][primary] + system.scale.reference
        damping = min(
            1.0,
            (3 * abs(T).max(initial=0) + 300) / abs(step[primary] if system.self_scaled else step).max(initial=1e-300),
        )
        while True:
            trial = system.advanced(u, free, damping * step, linearised_at, in_time)
            following = -solve(residual(trial)[free])
            shrinks = np.linalg.norm(following) / np.linalg.norm(step)
            if shrinks < 1 - damping / 4 or damping < LEAST_DAMPING or not fresh:
                break
            damping /= 2
        if shrinks >= 0.5 and fresh and size <= STALLED * abs(u).max():
            return u, solve
        if shrinks < 1 or (fresh and np.isfinite(shrinks)):
            u, step = trial, following
        elif fresh:
            break
        fresh = not shrinks < FAST
        if fresh:
            solve, linearised_at = system.solver(jacobian(u), free), u
            step = -solve(residual(u)[free])
    raise SolverError("Newton's method does not converge; check that the properties are smooth and sensible")


def descend(u: Array, free: Array, residual: Callable[[Array], Array], solver: Callable[[Array], Solve]) -> Array:
    """Some steps of Picard's method, each shortened by bisection to where the energy along it stops falling."""
    for _ in range(DESCENTS):
        step = np.zeros(len(u))
        step[free] = -solver(u)(residual(u)[free])
        short, long = 0.0, 2.0
        for _ in range(10):
            middle = (short + long) / 2
            short, long = (middle, long) if step @ residual(u + middle * step) < 0 else (short, middle)
        u = u + long * step
    return u


def broyden(
    system: System, u: Array, free: Array, residual: Callable[[Array], Array], solve: Solve, tolerance: float
) -> Array | None:
    """The root, from one approximate Jacobian that Broyden's updates improve; None if the steps do not keep halving."""
    u, steps = u.copy(), list[Array]()
    while True:
        step = -solve(residual(u)[free])
        for earlier, later in itertools.pairwise(steps):
            step += later * (earlier @ step / (earlier @ earlier))
        if steps:
            step /= 1 - steps[-1] @ step / (steps[-1] @ steps[-1])
        u[free] += step
        if _has_converged(system, u, free, step, tolerance):
            return u
        if steps and not step @ step < steps[-1] @ steps[-1] / 4:
            return None
        steps.append(step)


def _has_converged(system: System, u: Array, free: Array, step: Array, tolerance: float) -> bool:
    """A block with a scale of its own is judged against itself too, down to what rounding leaves."""
    if not abs(step).max(initial=0) <= tolerance * abs(u).max() + 1e-13 * system.scale.reference:
        return False
    if not system.self_scaled:
        return True
    steps = ((own, step[(free >= own.span.start) & (free < own.span.stop)]) for own in system.self_scaled)
    return all(
        abs(part).max(initial=0) <= STALLED * abs(u[own.span]).max() + 1e-16 * abs(u).max() for own, part in steps
    )
