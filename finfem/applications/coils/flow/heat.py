"""The temperatures of the air in a gap, together with the fin's:

    ∫ ρc_p ∇·(u θ) v + k ∇θ·∇v  +  ∫ over fin and collars β (θ − T) v  =  0

In this form the air gains exactly what the walls lose, though the discrete flow is not quite free of divergence. The
large β ties the air to the wall, and lets the fin keep a space of its own, with its cuts, contact and k(T).
"""

from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy import sparse
from skfem import BilinearForm, DiscreteField
from skfem.assembly.form.form import FormExtraParams
from skfem.helpers import dot, grad

from finfem.applications.coils.flow.navier_stokes import NavierStokes, damping, force, reaction
from finfem.applications.coils.flow.prisms import (
    Block,
    GapSpace,
    Prisms,
    by_plane_order,
    factorise_in_order,
    gather_by_nodes,
)
from finfem.arrays import Array, Numbers
from finfem.errors import SolverError
from finfem.fem.spaces.assembly import as_sparse, gather_matrix
from finfem.fem.spaces.space import Space
from finfem.fem.system import State
from finfem.heat.system import HeatSystem
from finfem.heat.terms.flux import loss_by_temperature
from finfem.meshing.cells.mesh import Mesh
from finfem.model.properties.fluid import Fluid

TIE = 1e5
"""β over k/gap. The jump that it leaves at the wall moves the heat by under 0.01 %."""
MOST_ITERATIONS = 30


@BilinearForm(trial="gradient", test="gradient")
def diffusion(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
    return w.diffusivity * dot(grad(u), grad(v))


@BilinearForm(trial="gradient", test="value")
def advection(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
    return dot(w.velocity, grad(u)) * v


@dataclass(frozen=True, eq=False)
class WallHeat:
    """W that the air takes at each quadrature point of the fin's `faces` and of the `collars`, for the meshed part."""

    faces: Array
    collars: Array

    @property
    def total(self) -> float:
        return float(self.faces.sum() + self.collars.sum())


def _beside_a_cut(mesh: Mesh) -> Array:
    """The fin's thin cells on one side of a cut. Air that was tied to both sides would join them again."""
    cells = mesh.cells[mesh.solid_cells]
    parts = np.array([mesh.parts.get(tag, 0) for tag in mesh.cell_tags[mesh.solid_cells].tolist()])
    lowest = np.full(cells.max() + 1, parts.max())
    np.minimum.at(lowest, cells, parts[:, None])
    return lowest[cells].min(axis=1) < parts


class AirHeat:
    """For a flow `u` whose inlet has the mass flux `flux`. θ has one order more than the flow, in the plane."""

    def __init__(self, flow: NavierStokes, u: Array, fluid: Fluid, flux: float) -> None:
        mesh, half_gap, count = flow.mesh, flow.half_gap, flow.velocity[0].count
        self.plane = Space(mesh, flow.plane.order + 1, 0)
        self.space = GapSpace(self.plane, "even", count)
        inside = Prisms(self.plane.everywhere, half_gap, count)
        self.collars, inlet, self.outlet = (
            Prisms(self.plane.facets(*mesh.facets(name)), half_gap, count) for name in ("base", "inlet", "outlet")
        )
        self.faces = self.plane.cells(mesh.solid_cells)
        self.size = self.space.stop + 1
        """The last unknown is the temperature of the air that leaves, mixed."""

        velocity, capacity = flow.velocities(inside, u), flux * fluid.specific_heat
        divergence = sum(component.grad[axis] for axis, component in enumerate(velocity))
        rows, columns, local = inside.matrices(advection, self.space, self.space, velocity=np.array(velocity))
        local += inside.matrices(reaction, self.space, self.space, rate=divergence)[2] + damping(inside, self.space)[2]
        local = capacity * local + inside.matrices(diffusion, self.space, self.space, diffusivity=fluid.conductivity)[2]
        # Each fin has half a gap on either side, so all of the air counts twice.
        self.transport = gather_by_nodes((rows, columns, 2 * local), self.space)
        self.transport.resize((self.size, self.size))
        self.transport += 2 * capacity * self._backflow(np.asarray(self.outlet.field(flow.velocity[0], u)))
        # Danckwerts's inlet. If its temperature were held instead, very slow air would conduct heat out through it.
        entering = 2 * capacity * np.asarray(inlet.field(flow.velocity[0], u))
        self.transport += gather_matrix([inlet.matrices(reaction, self.space, self.space, rate=entering)], self.size)
        self.inflow = inlet.vector(force, self.space, self.size, density=entering)
        self.tie = 2 * TIE * fluid.conductivity / (2 * half_gap)
        self.face_tie = np.where(_beside_a_cut(mesh), 0.0, self.tie)[:, None]

    def _backflow(self, speed: Array) -> sparse.csr_array:
        """Where the wake flows back in through the outlet, it brings the mixed air. Left free, it would be unstable."""
        backward, forward = np.maximum(-speed, 0), np.maximum(speed, 0)
        entering, leaving = (
            self.outlet.vector(force, self.space, self.size, density=part) for part in (backward, forward)
        )
        leaving[-1] = -self.outlet.total(forward)
        last = sparse.csr_array(([1.0], ([0], [self.size - 1])), (1, self.size))
        own = gather_matrix([self.outlet.matrices(reaction, self.space, self.space, rate=backward)], self.size)
        coupling = sparse.csr_array(entering[:, None]) @ last + last.T @ sparse.csr_array(leaving[None])
        return sparse.csr_array(own) - coupling

    def _ties(self) -> list[Block]:
        """The air's own blocks on the fin's faces, where only the first polynomial is not 0, and on the collars."""
        on_faces = self.space.of_nodes(self.faces.dofs)[..., 0]
        face_mass = self.faces.matrices(loss_by_temperature, weight=1.0, slope=self.face_tie)
        return [(on_faces, on_faces, face_mass), self.collars.matrices(reaction, self.space, self.space, rate=self.tie)]

    def _in_order(self, free: Array, fin_nodes: Array) -> Array:
        nodes = np.concatenate([np.arange(self.plane.size).repeat(self.space.count), [0], fin_nodes])
        free = free[free != self.size - 1]
        return np.append(free[by_plane_order(self.plane, nodes[free])], self.size - 1)

    def _wall_heat(self, theta: Array, on_faces: Numbers, on_collars: Array) -> WallHeat:
        at_the_fin = self.faces.value(self.space.coefficients(theta)[:, 0])
        jump = on_collars[..., None] - np.asarray(self.collars.field(self.space, theta))
        return WallHeat(
            self.face_tie * (on_faces - at_the_fin) * self.faces.dx, self.tie * (jump * self.collars.dx).sum(axis=2)
        )

    def isothermal(self) -> WallHeat:
        """Return the heat with all walls 1 K above the inlet."""
        matrix = self.transport + gather_matrix(self._ties(), self.size)
        theta = factorise_in_order(matrix, self._in_order(np.arange(self.size), np.arange(0)))(-self.inflow)
        return self._wall_heat(theta, 0.0, np.zeros(self.collars.patch.dx.shape))

    def conjugate(self, fin: HeatSystem, inlet: float) -> tuple[State, Array, WallHeat]:
        """The fin's state, the air's unknowns, and the heat between them. `fin` has all conditions but the air's."""
        space, start = fin.bodies[""].space, self.size
        mesh, size = self.plane.mesh, start + fin.size
        roots = space.facets(
            np.searchsorted(mesh.solid_cells, self.collars.patch.cells), cast(Array, self.collars.patch.local)
        )
        blocks = []
        for (air, _, local), own, every in zip(
            self._ties(), (space.dofs, roots.dofs), (1, self.space.count), strict=True
        ):
            wall = own + start
            blocks += [(air, air, local), (air, wall, -local[:, :, ::every]), (wall, air, -local[:, ::every])]
            blocks += [(wall, wall, local[:, ::every, ::every])]
        coupled = sparse.block_diag([self.transport, sparse.csr_array((fin.size, fin.size))], "csr") + gather_matrix(
            blocks, size
        )
        fin_nodes = np.zeros(fin.size, dtype=int)
        fin_nodes[space.dofs] = self.faces.dofs
        free = self._in_order(np.concatenate([np.arange(start), fin.free + start]), fin_nodes)

        x = np.concatenate([np.zeros(start), fin.with_prescribed(fin.uniform(fin.scale.reference), 0.0)])
        load = (inlet - fin.scale.reference) * self.inflow
        for iteration in range(MOST_ITERATIONS):
            if iteration % 5 == 0:  # Only the fin's part of the Jacobian changes, and little.
                own = sparse.block_diag([sparse.csr_array((start, start)), as_sparse(fin.jacobian(x[start:], 0.0))])
                inverse = factorise_in_order(coupled + own, free)
            step = inverse(coupled @ x + np.concatenate([-load, fin.careful_residual(x[start:], 0.0)]))
            x -= step
            if abs(step).max() <= 1e-7 * abs(x).max():
                break
        else:
            raise SolverError("the temperatures of the fin and the air do not converge")
        theta, u = x[:start], x[start:]
        fin.audit(u, 0.0)
        # To the fin's balance, the heat that the air takes is like heat that is stored.
        state = State(u, storing=(coupled @ x)[start:])
        return state, theta, self._wall_heat(theta, space.everywhere.value(u), roots.value(u))
