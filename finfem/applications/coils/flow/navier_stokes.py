"""Steady incompressible flow in half a gap, in units of the inlet's velocity:

    ∫ (u·∇u)·v + ν ∇u:∇v − p ∇·v − q ∇·u + γ (∇·u)(∇·v)  −  ∫ over the outlet min(u·n, 0) u·v  =  0

Velocity and pressure are a Taylor-Hood pair in the plane, and the pressure has one polynomial fewer across. The
grad-div term γ keeps mass better, and the outlet's term lets the wake's backflow bring in no momentum.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import cast

import numpy as np
from skfem import BilinearForm, DiscreteField, LinearForm
from skfem.assembly.form.form import FormExtraParams
from skfem.helpers import dot, grad

from finfem.applications.coils.flow.prisms import Block, Columns, GapSpace, Prisms
from finfem.arrays import Array, Numbers
from finfem.fem.solvers.linear import Solve
from finfem.fem.solvers.substructures import Substructures
from finfem.fem.spaces.patch import basis_table
from finfem.fem.spaces.quadrature import cell_rule
from finfem.fem.spaces.space import Space
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.simplex import interpolation

GRAD_DIV = 5.0
"""γ over the half gap. The term is 0 for the exact flow, and Newton's method takes fewer steps with much of it."""
DAMPING = 3.0
"""The rate at which each cell's highest plane polynomials are damped, times the cell's length over the velocity."""
WAKE_RAMP = 0.25
"""The share of the free wake over which its added viscosity grows from 0."""
PRESSURE_SHIFT = 1e-8
"""It keeps a pressure's pivot from 0 in any order of elimination. Only the factorisation has it, not the equations."""
CONVERGED = 4e-3
"""Newton's last correction, in the root mean square. What is left after it is a tenth of that, mostly in the wake."""
TRUSTED = 0.2
"""The longest step, in the same measure, that is taken."""
MOST_NEWTON_STEPS = 25
FORCING = 0.08
"""How exactly each step is found. The next step mends the rest at less cost."""
MOST_KRYLOV_STEPS = 12
"""Beyond so many steps with an old factorisation, a new one is cheaper."""


@BilinearForm(trial="value", test="value")
def reaction(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
    return w.rate * u * v


@BilinearForm(trial="value", test="gradient")
def pressure_gradient(p: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
    return -p * grad(v)[w.axis]


@LinearForm
def momentum(v: DiscreteField, w: FormExtraParams) -> Array:
    """Return the momentum equation's residual for one component."""
    return w.acceleration * v + dot(w.stress, grad(v))


@BilinearForm
def momentum_by_velocity(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
    """Return the derivative of the component `axis` by the component `of`."""
    coupling = w.slope * u * v + w.gamma * grad(u)[w.of] * grad(v)[w.axis]
    if w.of != w.axis:
        return coupling
    return coupling + (w.inertia * u + dot(w.velocity, grad(u))) * v + w.nu * dot(grad(u), grad(v))


@LinearForm(test="value")
def force(v: DiscreteField, w: FormExtraParams) -> Array:
    return w.density * v


def damping(inside: Prisms, space: GapSpace) -> Block:
    """Local projection. It acts only on what one degree less cannot hold, so it stills a coarse wake and then fades."""
    order, weights = space.plane.order, cell_rule(2, space.plane.order)[1]
    lower, own = (basis_table(2, degree, order)[0] * np.sqrt(weights)[:, None] for degree in (order - 1, order))
    excess = np.eye(own.shape[1]) - interpolation(2, order - 1, order) @ np.linalg.lstsq(lower, own)[0]
    rate = DAMPING / np.linalg.norm(np.ptp(space.plane.mesh.nodes, axis=1), axis=1)
    rows, columns, mass = inside.matrices(reaction, space, space, rate=rate[:, None, None])
    highest = np.kron(excess, np.eye(space.count))
    return rows, columns, highest.T @ mass @ highest


class NavierStokes:
    """The discrete equations at one plane `order`, with `count` polynomials across.

    ν is μ/ρU, in m. Behind the fin it is at least `wake_nu`.
    """

    def __init__(self, mesh: Mesh, half_gap: float, order: int, count: int, wake_nu: float = 0.0) -> None:
        self.wake_nu = wake_nu
        self.mesh, self.half_gap, self.plane = mesh, half_gap, Space(mesh, order, 0)
        along = GapSpace(self.plane, "even", count)
        sideways = replace(along, start=along.stop)
        upright = GapSpace(self.plane, "odd", count - 1, sideways.stop)
        self.velocity = along, sideways, upright
        self.pressure = GapSpace(Space(mesh, order - 1, 0), "pressure", count - 1, upright.stop)
        self.size = self.pressure.stop
        self.inside = Prisms(self.plane.everywhere, half_gap, count)
        self.inlet, self.outlet = (
            Prisms(self.plane.facets(*mesh.facets(name)), half_gap, count) for name in ("inlet", "outlet")
        )
        self.body_force = np.zeros(self.size)
        self.held_values, held = self._boundary_values()
        self.free = np.flatnonzero(~held)
        self._columns = Columns([*self.velocity, self.pressure])
        self._fronts = Substructures(self._columns, self.free)
        self._damping = [damping(self.inside, space) for space in self.velocity]
        x, trailing_edge = self.inside.x[0, ..., :1], mesh.nodes[mesh.solid_cells, :, 0].max()
        self._in_the_wake = ((x - trailing_edge) / (WAKE_RAMP * (x.max() - trailing_edge))).clip(0, 1)
        self._inverse: Solve | None = None

    def _boundary_values(self) -> tuple[Array, Array]:
        """The inlet is even; there is no slip on tubes and fin; and the sides are planes of symmetry."""
        plane, (along, sideways, _) = self.plane, self.velocity
        values, held = np.zeros(self.size), np.zeros(self.size, dtype=bool)
        inlet = self.inlet.patch.dofs
        walls = plane.facets(*self.mesh.facets("base")).dofs
        for space in self.velocity:
            held[space.of_nodes(np.union1d(inlet, walls))] = True
        for space in (along, sideways):
            held[space.of_nodes(plane.dofs[self.mesh.solid_cells])[..., 0]] = True
        y = plane.positions[1]
        held[sideways.of_nodes(np.flatnonzero(np.minimum(y - y.min(), y.max() - y) < 1e-9 * np.ptp(y)))] = True
        values[along.of_nodes(inlet)[..., 0]] = 1.0
        return values, held

    def velocities(self, prisms: Prisms, u: Array) -> list[DiscreteField]:
        return [prisms.field(space, u) for space in self.velocity]

    def _viscosity(self, nu: float) -> Numbers:
        return nu + (self.wake_nu - nu) * self._in_the_wake if nu < self.wake_nu else nu

    def residual(self, u: Array, nu: float) -> Array:
        inside, leaving = self.velocities(self.inside, u), self.velocities(self.outlet, u)
        velocity, backflow = np.array(inside), -np.minimum(leaving[0], 0)
        divergence = sum(component.grad[axis] for axis, component in enumerate(inside))
        tension = GRAD_DIV * self.half_gap * divergence - self.inside.field(self.pressure, u)
        total = self.inside.vector(force, self.pressure, self.size, density=-divergence) - self.body_force
        for axis, (space, component) in enumerate(zip(self.velocity, inside, strict=True)):
            stress, acceleration = self._viscosity(nu) * component.grad, dot(velocity, component.grad)
            stress[axis] += tension
            total += self.inside.vector(momentum, space, self.size, acceleration=acceleration, stress=stress)
            total += self.outlet.vector(force, space, self.size, density=backflow * leaving[axis])
        for rows, columns, local in self._damping:
            total += np.bincount(rows.ravel(), (local @ u[columns][..., None]).ravel(), self.size)
        return total

    def _jacobian(self, u: Array, nu: float, inertia: float) -> Iterator[Block]:
        inside = self.velocities(self.inside, u)
        shared: dict[str, Numbers] = {"velocity": np.array(inside), "nu": self._viscosity(nu), "inertia": inertia}
        shared["gamma"] = GRAD_DIV * self.half_gap
        for axis, test in enumerate(self.velocity):
            for of, trial in enumerate(self.velocity):
                slope = inside[axis].grad[of]
                yield self.inside.matrices(momentum_by_velocity, test, trial, axis=axis, of=of, slope=slope, **shared)
            rows, columns, local = self.inside.matrices(pressure_gradient, test, self.pressure, axis=axis)
            yield from [(rows, columns, local), (columns, rows, local.mT), self._damping[axis]]
        yield self.inside.matrices(reaction, self.pressure, self.pressure, rate=-PRESSURE_SHIFT / self.half_gap)

    def _jacobian_of_the_backflow(self, u: Array) -> Iterator[Block]:
        leaving = self.velocities(self.outlet, u)
        for axis, test in enumerate(self.velocity):
            yield self.outlet.matrices(reaction, test, test, rate=-np.minimum(leaving[0], 0))
            yield self.outlet.matrices(reaction, test, self.velocity[0], rate=-1.0 * (leaving[0] < 0) * leaving[axis])

    def _mass_times(self, u: Array) -> Array:
        parts = zip(self.velocity, self.velocities(self.inside, u), strict=True)
        return np.sum([self.inside.vector(force, space, self.size, density=part) for space, part in parts], axis=0)

    def _factorise(self, u: Array, nu: float, inertia: float) -> None:
        self._inverse = None  # Its memory is needed for the next.
        blocks = self._jacobian(u, nu, inertia), self._jacobian_of_the_backflow(u)
        solve = self._fronts.factorise(self._columns.local(*blocks, self.outlet.patch.cells), symmetric=False)
        self._inverse = lambda right: np.bincount(self.free, solve(right[self.free]), self.size)

    def _correction(self, u: Array, nu: float, residual: Array, inertia: float) -> Array:
        """Newton's step: by GMRES on an earlier factorisation while that is quick, and else by a new one."""
        from scipy.sparse.linalg import LinearOperator, gmres

        if (inverse := self._inverse) is not None:

            def preconditioned(direction: Array) -> Array:
                length = 1e-6 / max(abs(direction).max(), 1e-300)
                change = (self.residual(u + length * direction, nu) - residual) / length
                return inverse(change + inertia * self._mass_times(direction) if inertia else change)

            operator = LinearOperator((self.size, self.size), preconditioned, dtype=float)
            step, failed = gmres(operator, -inverse(residual), rtol=FORCING, restart=MOST_KRYLOV_STEPS, maxiter=1)
            if not failed:
                return step
            del inverse
        self._factorise(u, nu, inertia)
        return -cast(Solve, self._inverse)(residual)

    def newton(
        self, start: Array, nu: float, converged: float = CONVERGED, tick: Callable[[], None] | None = None
    ) -> Array | None:
        """The flow, or None if it is not found.

        Where Newton's step is too long to trust, it becomes an implicit step in time, as short as is needed. The
        flow then drifts as the real one would, which takes it past a turning point of the steady solutions.
        """
        u, inertia, previous = self.held_values.copy(), 0.0, math.inf
        u[self.free] = start[self.free]
        volume, slowest = self.inside.total(1.0), 1 / self.mesh.size
        for _ in range(MOST_NEWTON_STEPS):
            if tick:
                tick()
            step = self._correction(u, nu, self.residual(u, nu), inertia)
            size = math.sqrt(abs(step @ self._mass_times(step)) / volume)
            if not size < (min(TRUSTED, 1.5 * previous) if not inertia else TRUSTED) and start.any():
                inertia = max(4 * inertia, 4 * slowest)
                continue
            u, previous = u + step, size
            # What a step in time leaves undone is about its length times the fin's length over the step's.
            if size * (1 + inertia / slowest) < converged:
                return u
            inertia *= min(1.0, max(0.25, 2 * size / TRUSTED))
        self._inverse = None
        return None

    def taken_from(self, other: "NavierStokes", u: Array) -> Array:
        pairs = zip((*self.velocity, self.pressure), (*other.velocity, other.pressure), strict=True)
        return np.concatenate([space.taken_from(same, u) for space, same in pairs])

    def pressure_drop(self, u: Array) -> float:
        """Return the mean pressure at the inlet less that at the outlet, over ρ·U²."""
        before, behind = (end.total(end.field(self.pressure, u)) / end.total(1.0) for end in (self.inlet, self.outlet))
        return before - behind
