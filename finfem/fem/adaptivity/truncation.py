"""The error estimate of a plain plate, with no second solve.

Cutting the solution's highest degree off leaves a field of the order below. No field of that order is nearer in energy
than that order's own solution, so the energy of what was cut off bounds the change that a second solve would show. With
one base temperature and one ambient, that energy is also the error of the heat rate and of the efficiency.
"""

from functools import cache

import numpy as np

from finfem.fem.adaptivity.estimate import SAFETY, Estimate, allowance, note_overshoots, safety_factor, shared_error
from finfem.fem.adaptivity.indicators import energy_per_cell
from finfem.fem.adaptivity.regularity import BEST, LEAST, exponents_by_cell, share_left
from finfem.fem.adaptivity.scales import reference_heat_rates, temperature_spread
from finfem.fem.body import DiscreteBody
from finfem.fem.outputs.modes import Projection
from finfem.fem.outputs.probes import ProbePlaces
from finfem.fem.solvers.discrete import DiscreteSolution
from finfem.fem.spaces.patch import basis_table
from finfem.fem.spaces.quadrature import cell_rule
from finfem.fem.system import State
from finfem.meshing.mesh import Meshes
from finfem.meshing.simplex import interpolation
from finfem.model.assembly import Assembly, has_heat_source
from finfem.model.conditions import FixedTemperature
from finfem.model.convection import Convection
from finfem.model.problem import Problem
from finfem.model.quantities import CONDUCTIVITY
from finfem.model.values import Array, Varying, constant

LEAST_ORDER = 5
"""Below it, too few degrees are left to show how fast they decay."""
DECAY_MARGIN = 3.0
"""On the error that would be left if further degrees decayed as the last two do."""


def is_plain(problem: Problem | Assembly, meshes: Meshes, order: int) -> bool:
    """Whether this estimate holds: a steady plate between two temperatures, with constant data or a smooth k(T)."""
    if isinstance(problem, Assembly) or problem.time or problem.fields or problem.stream or problem.solver.order:
        return False
    mesh, laws = meshes[""], [law for _, law in problem.conditions]
    varying = [(value, quantity) for _, value, quantity in problem.inputs if isinstance(value, Varying)]
    return (
        order >= LEAST_ORDER
        and mesh.dim == 2
        and not mesh.is_section
        and problem.base_temperature is not None
        and all(type(law) in (Convection, FixedTemperature) and law.is_linear for law in laws)
        and len({constant(law.ambient) for law in laws if isinstance(law, Convection)}) == 1
        and all(
            value.is_smooth and quantity is CONDUCTIVITY and value.variables <= {"T"} for value, quantity in varying
        )
        and not has_heat_source(problem)
    )


@cache
def _cutting_off(order: int, kept: int) -> Array:
    """From a triangle's nodal values to their excess over a field of the order `kept`.

    That field interpolates them on the edges. Within, it is the nearest in energy on an equilateral triangle.
    """
    lifting = interpolation(2, kept, order)
    excess = np.eye(len(lifting)) - lifting @ interpolation(2, order, kept)
    bubbles, slopes = lifting[:, 3 * kept :], basis_table(2, order, order)[1:]
    stiffness = np.einsum("ab,aqi,q,bqj->ij", [[2, -1], [-1, 2]], slopes, cell_rule(2, order)[1], slopes, optimize=True)
    return (excess - bubbles @ np.linalg.solve(bubbles.T @ stiffness @ bubbles, bubbles.T @ stiffness @ excess)).T


def cut_off(body: DiscreteBody, u: Array, degrees: int = 1) -> Array:
    """What the highest degrees add to a field. Neighbouring cells agree on it."""
    excess, order = np.zeros(u.shape), body.space.order
    excess[..., body.space.dofs] = u[..., body.space.dofs] @ _cutting_off(order, order - degrees)
    return excess


def shares_left(body: DiscreteBody, state: State, last: Array) -> Array:
    """By cell, the solution's own error over the energy of its `last` degree.

    At a singular corner theory gives it. Elsewhere the degrees decay faster, and the last two show by how much.
    """
    order, exponents = body.space.order, exponents_by_cell(body)
    by_theory = np.minimum(share_left(order - 1, order, exponents), safety_factor(order - 1, order))
    last_two = energy_per_cell(body, state, cut_off(body, state.u, 2))
    observed = DECAY_MARGIN * last / np.maximum(last_two - last, 1e-300)
    return np.where(exponents > 0.99 * BEST, np.minimum(np.maximum(observed, LEAST), by_theory), by_theory)


def estimate_by_truncation(solution: DiscreteSolution, probes: ProbePlaces, tolerance: float) -> Estimate:
    system, [balance], estimate = solution.system, solution.balances, Estimate()
    body, state = system.bodies[""], balance.state
    with np.errstate(all="ignore"):
        spread = temperature_spread(solution)
        [reference] = reference_heat_rates(solution, spread)
        excess = cut_off(body, state.u)
        last, by_cell = energy_per_cell(body, state, excess), excess[body.space.dofs]
        shares = shares_left(body, state, last)
        errors = shares * last * (body.mesh.copies / reference / spread)
    estimate.of_heat = relative = float(errors.sum()) + shared_error(system, tolerance)
    estimate.heat_rate.append(relative * reference)
    estimate.efficiency.append(relative * abs(balance.efficiency or 0.0))
    # An interpolant is exact at its nodes, so a point is judged by the worst of its cell.
    nodal = state.u[body.space.dofs]
    extremes = [nodal.min(axis=1).argmin(), nodal.max(axis=1).argmax()]
    free = [cell for cell in extremes if not np.isin(nodal[cell], state.u[system.fixed]).any()]
    cells = np.concatenate([probes[""][0] if probes else [], free]).astype(int)
    kelvin = SAFETY * np.sqrt(shares[cells]) * abs(by_cell[cells]).max(axis=1)
    np.maximum.at(errors, cells, kelvin / spread / allowance(tolerance))
    estimate.error = max(relative, kelvin.max(initial=0) / spread / allowance(tolerance))
    estimate.temperature.append(max(kelvin.max(initial=0), relative * spread))
    estimate.note_cells("", errors, by_cell)
    note_overshoots(system, state.u, excess, spread, tolerance, estimate)
    return estimate


def errors_of_projection(projection: Projection, s: Array) -> Array:
    """The relative errors of a linear fin's efficiency at these multiples of its h, with the worst cell's share."""
    body, order = projection.system.bodies[""], projection.system.order
    share = min(float(np.max(share_left(order - 1, order, exponents_by_cell(body)))), safety_factor(order - 1, order))
    return share * projection.energies(cut_off(body, projection.basis), s) / (s * projection.modes(s))
