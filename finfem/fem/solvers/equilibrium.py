"""The steady equations R(u, t) = 0, by the cheapest method that suits them. A linear problem takes one solve."""

from contextlib import suppress
from functools import partial

from finfem.arrays import Array
from finfem.errors import SolverError
from finfem.fem.solvers.linear import Solve
from finfem.fem.solvers.newton import CONVERGED, broyden, descend, newton
from finfem.fem.system import System

RESTARTS = 5
"""Newton's method is started again this often, each time after some of Picard's steps. Once is nearly always enough."""


def equilibrium(system: System, u: Array, t: float, free: Array, tolerance: float = CONVERGED) -> tuple[Array, Solve]:
    """Solve for the unknowns `free`. Return all unknowns, and the solver of the last matrix."""
    if system.nonlinear:
        residual, jacobian = partial(system.careful_residual, t=t), partial(system.jacobian, t=t)
        if system.suits_picard:
            solve = system.picard_solver(u, t, free)
            if (root := broyden(system, u, free, residual, solve, tolerance)) is not None:
                return root, solve
        # A peak in an input, or a flux that falls, gives the residual folds that Newton's method can be caught in.
        for _ in range(RESTARTS if system.sharp_terms else 1):
            with suppress(SolverError):
                return newton(system, u, free, residual, jacobian, tolerance)
            u = descend(u, free, residual, partial(system.picard_solver, t=t, free=free))
        return newton(system, u, free, residual, jacobian, tolerance)
    u, solve = u.copy(), system.solver(system.jacobian(u, t), free, guess=-u[free])
    u[free] = 0
    for _ in range(2 if system.has_wide_contrast else 1):
        u[free] -= solve(system.careful_residual(u, t)[free])
    return u, solve
