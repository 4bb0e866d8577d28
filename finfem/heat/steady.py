"""The steady temperatures.

If there is no answer, `diagnosis` looks for the reason in the input.
"""

from contextlib import suppress

import numpy as np

from finfem.arrays import Array
from finfem.errors import SolverError
from finfem.fem.solvers.equilibrium import equilibrium
from finfem.fem.solvers.linear import Solve
from finfem.fem.solvers.newton import CONVERGED
from finfem.fem.spaces.assembly import gather_vector
from finfem.heat.diagnosis import explain_failure, feeds_itself, require_physical, require_sink, runaway
from finfem.heat.states.guess import with_the_guess
from finfem.heat.system import HeatSystem


def steady_state(
    system: HeatSystem, guess: Array | None = None, t: float = 0.0, tolerance: float = CONVERGED
) -> tuple[Array, Solve]:
    """Return the steady state and about the inverse of its Jacobian.

    The `tolerance` is on Newton's last correction, relative to the field.
    """
    scale = system.scale
    if guess is None:
        # With nothing prescribed, a start above the ambient gives natural convection and radiation a slope.
        guess = system.uniform(
            scale.reference if system.prescribed else float(scale.clip(max(scale.reference + 10, 300))), t
        )
        if system.prescribed or not system.nonlinear:
            system.audit(system.with_prescribed(guess, t), t)
        if system.problem.solver.guess is not None:
            guess = _from_the_users_guess(system, guess, t)
        require_sink(system, guess, t)
    start = system.with_prescribed(guess, t)
    try:
        for side in system.sides:
            start = side.approached(system, start, t)
        u, solve = equilibrium(system, start, t, system.free, tolerance)
    except SolverError:
        explain_failure(system, start, t)
        raise
    if not np.isfinite(u).all():
        explain_failure(system, start, t)
        raise SolverError("the equations are singular")
    if system.problem.solver.guess is None:  # A user who gives one may be after an unstable state, and is warned.
        require_stable(system, u, t, solve)
    require_physical(system, u)
    system.audit(u, t)
    return u, solve


def _from_the_users_guess(system: HeatSystem, u: Array, t: float) -> Array:
    """The fluids and the joints are brought into balance with the guess first, or they would lead away from it."""
    u, follows = system.with_prescribed(with_the_guess(system, u), t), ~system.primary
    for own in system.own_fields:
        follows[own.span] = False
    if len(free := system.free[follows[system.free]]):
        with suppress(SolverError):
            u = equilibrium(system, u, t, free)[0]
    return u


def require_stable(system: HeatSystem, u: Array, t: float, solve: Solve) -> None:
    """Refuse a state from which the heat would run away. `solve` is the inverse of its Jacobian."""
    for side in system.sides:
        side.require_stable(system, u, t, solve)
    # Nothing runs away where the data bound the temperature, however steeply a flux falls.
    if np.isinf(system.scale.high) and feeds_itself(system, u, t):
        # A stable state warms everywhere when it is given a little more heat.
        patches = (body.space.everywhere for body in system.bodies.values())
        response = solve(gather_vector(((p.dofs, p.moments(1.0)) for p in patches), system.size)[system.free])
        response = response[system.primary[system.free]]
        if response.min(initial=0) < -0.2 * abs(response).max(initial=0):
            raise runaway()
