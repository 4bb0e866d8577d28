"""Newton's method with damping, by Deuflhard's test of natural monotonicity."""

from collections.abc import Callable
from typing import Any

import numpy as np

from finfem.errors import SolverError
from finfem.fem.solvers.linear import Solve
from finfem.fem.system import System
from finfem.model.values import Array

ITERATIONS = 80


def newton(
    system: System, u: Array, free: Array, residual: Callable[[Array], Array], jacobian: Callable[[Array], Any]
) -> tuple[Array, Solve]:
    """The root in the unknowns `free`, and the solver of the last Jacobian.

    A step is halved until the next correction, taken with the same Jacobian, is smaller. That test does not depend
    on how the equations are scaled, and where it shows fast convergence the Jacobian is used again.
    """
    u, in_fin = u.copy(), system.in_fin[free]
    solve = system.solver(jacobian(u), free)
    step, fresh = -solve(residual(u)[free]), True
    for _ in range(ITERATIONS):
        size = abs(step).max(initial=0)
        if not np.isfinite(size):
            break
        if size <= 1e-10 * abs(u).max() + 1e-13 * system.scale.reference:
            u[free] += step
            return u, solve
        # Radiation's tangent at a cold start would overshoot by orders of magnitude.
        T = u[free][in_fin] + system.scale.reference
        damping = min(1.0, (3 * abs(T).max(initial=0) + 300) / size)
        while True:
            trial = u.copy()
            trial[free] += damping * step
            following = -solve(residual(trial)[free])
            shrinks = np.linalg.norm(following) / np.linalg.norm(step)
            if shrinks < 1 - damping / 4 or damping < 1e-4 or not fresh:
                break
            damping /= 2
        if shrinks >= 0.5 and fresh and size <= 1e-7 * abs(u).max():
            return u, solve  # Rounding keeps the corrections from getting smaller.
        if shrinks < 1 or (fresh and np.isfinite(shrinks)):
            u, step = trial, following
        elif fresh:
            break
        fresh = not shrinks < 0.05
        if fresh:
            solve = system.solver(jacobian(u), free)
            step = -solve(residual(u)[free])
    raise SolverError("Newton's method does not converge; check that the properties are smooth and sensible")
