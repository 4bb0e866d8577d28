"""Whether a steady state lasts.

A small disturbance v obeys M·dv/dt = −J·v, so it grows if J⁻¹M has a negative eigenvalue. Those lie apart at one end
of its spectrum, where Arnoldi's method finds them first. Their sign does not depend on the heat capacity, so M is
taken with a unit one, and fluids and further fields follow at once.
"""

import numpy as np

from finfem.arrays import Array
from finfem.fem.spaces.assembly import gather_vector
from finfem.heat.diagnosis import feeds_itself
from finfem.heat.system import HeatSystem

STEPS = 40
"""The eigenvalues fall quickly, so this finds even a mode that grows a thousand times as fast as others decay."""
FOUND = 0.05
"""A Ritz value counts if its residual is below this share of it."""
UNSTABLE = (
    "this steady state is unstable: the least disturbance would take the fin to another, or make it run away. "
    "Give another guess, or follow all the states with continuation"
)


def is_stable(system: HeatSystem, u: Array, t: float = 0.0) -> bool | None:
    """Where nothing gains more heat as it gets warmer, it is stable. That is said only to a user who gave a guess."""
    has_junctions = any(len(side.tracked) and side.nonlinear for side in system.sides)
    if not (system.nonlinear and len(system.free) and (has_junctions or feeds_itself(system, u, t))):
        return None if system.problem.solver.guess is None else True
    solve, free = system.solver(system.jacobian(u, t)), system.free
    patches = [(patch, section) for body in system.bodies.values() for patch, section, _ in body.materials]
    basis, hessenberg = np.zeros((STEPS + 1, system.size)), np.zeros((STEPS + 1, STEPS))
    is_temperature = np.isin(np.arange(system.size), np.concatenate([patch.dofs.ravel() for patch, _ in patches]))
    basis[0, free] = is_temperature[free] / max(is_temperature[free].sum(), 1) ** 0.5
    for count in range(1, STEPS + 1):
        stored = ((patch.dofs, patch.moments(section * patch.value(basis[count - 1]))) for patch, section in patches)
        image = np.zeros(system.size)
        image[free] = solve(gather_vector(stored, system.size)[free])
        image *= is_temperature  # Other unknowns may have any scale, which would spoil the orthogonality.
        for _ in range(2):
            hessenberg[:count, count - 1] += (known := basis[:count] @ image)
            image -= known @ basis[:count]
        hessenberg[count, count - 1] = size = np.linalg.norm(image)
        if not size > 1e-10 * abs(hessenberg).max():
            break
        basis[count] = image / size
    values, vectors = np.linalg.eig(hessenberg[:count, :count])
    is_found = (size * abs(vectors[-1]) < FOUND * abs(values.real)) & (abs(values) > 1e-6 * abs(values).max())
    return not (is_found & (values.real < -abs(values.imag))).any()
