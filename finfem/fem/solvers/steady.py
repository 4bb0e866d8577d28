"""The steady state, by a damped Newton's method.

A linear problem takes one solve. If there is no answer, `diagnosis` looks for the reason in the input.
"""

from contextlib import suppress
from functools import partial

import numpy as np

from finfem.errors import SolverError
from finfem.fem.physics.conduction import Conduction
from finfem.fem.physics.loss import Loss
from finfem.fem.solvers.diagnosis import explain_failure, feeds_itself, require_physical, require_sink, runaway
from finfem.fem.solvers.linear import Solve
from finfem.fem.solvers.newton import CONVERGED, broyden, descend, newton
from finfem.fem.spaces.assembly import gather_vector
from finfem.fem.system import System
from finfem.model.inputs.values import Array

RESTARTS = 5
"""Of Newton's method, each after some of Picard's steps. One is nearly always enough."""


def equilibrium(system: System, u: Array, t: float, free: Array, tolerance: float = CONVERGED) -> tuple[Array, Solve]:
    """The steady equations, solved for the unknowns `free`."""
    if system.nonlinear:
        residual, jacobian = partial(system.careful_residual, t=t), partial(system.jacobian, t=t)
        if system.varies_only_in_k:
            solve = system.picard_solver(u, t, free)
            if (root := broyden(system, u, free, residual, solve, tolerance)) is not None:
                return root, solve
        # A peak in an input gives the residual many small folds, which Newton's method can be caught in.
        for _ in range(
            RESTARTS * any(isinstance(term, Conduction | Loss) and term.features.is_sharp for term in system.terms)
        ):
            with suppress(SolverError):
                return newton(system, u, free, residual, jacobian, tolerance)
            u = descend(u, free, residual, partial(system.picard_solver, t=t, free=free))
        return newton(system, u, free, residual, jacobian, tolerance)
    u, solve = u.copy(), system.solver(system.jacobian(u, t), free, guess=-u[free])
    u[free] = 0
    for _ in range(2 if system.mixed else 1):
        u[free] -= solve(system.careful_residual(u, t)[free])
    return u, solve


def steady_state(
    system: System, guess: Array | None = None, t: float = 0.0, tolerance: float = CONVERGED
) -> tuple[Array, Solve]:
    """And about the inverse of its Jacobian. The `tolerance` is on Newton's last correction, relative to the field."""
    scale = system.scale
    if guess is None:
        # With nothing held, a start above the ambient gives natural convection and radiation a slope.
        guess = system.uniform(scale.reference if system.held else float(scale.clip(max(scale.reference + 10, 300))), t)
        if system.held or not system.nonlinear:
            system.audit(system.hold(guess, t), t)
        require_sink(system, guess, t)
    start = system.hold(guess, t)
    try:
        u, solve = equilibrium(system, start, t, system.free, tolerance)
    except SolverError:
        explain_failure(system, start, t)
        raise
    if not np.isfinite(u).all():
        explain_failure(system, start, t)
        raise SolverError("the equations are singular")
    if feeds_itself(system, u, t):
        # A stable state warms everywhere when it is given a little more heat.
        patches = (body.space.everywhere for body in system.bodies.values())
        response = solve(gather_vector(((p.dofs, p.dx @ p.table[0]) for p in patches), system.size)[system.free])
        response = response[system.in_fin[system.free]]
        if response.min(initial=0) < -0.2 * abs(response).max(initial=0):
            raise runaway()
    require_physical(system, u)
    system.audit(u, t)
    return u, solve
