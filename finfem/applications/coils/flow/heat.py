"""The temperatures of the air in a gap, together with the fin's:

    ∫ ρc_p ∇·(u θ) v + k ∇θ·∇v  +  ∫ over fin and collars β (θ − T) v  =  0

In this form the air gains exactly what the walls lose, though the discrete flow is not quite free of divergence. The
large β ties the air to the wall, and lets the fin keep a space of its own, with its cuts, contact and k(T).
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from skfem import BilinearForm, DiscreteField
from skfem.assembly.form.form import FormExtraParams
from skfem.helpers import dot, grad

from finfem.applications.coils.flow.navier_stokes import NavierStokes, damping, divergence_of, force, reaction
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
from finfem.fem.solvers.linear import Solve
from finfem.fem.solvers.newton import NotConverged, Residual, newton
from finfem.fem.spaces.assembly import as_sparse, gather_matrix
from finfem.fem.spaces.patch import Patch
from finfem.fem.spaces.space import Space
from finfem.fem.system import State
from finfem.heat.system import HeatSystem
from finfem.heat.terms.flux import loss_by_temperature
from finfem.meshing.cells.mesh import Mesh
from finfem.model.properties.fluid import Fluid

TIE = 1e5
"""β over k/gap. The jump that it leaves at the wall moves the heat by under 0.01 %."""
CONVERGED = 1e-7
"""Newton's last correction, as a share of the temperatures."""
FAST = 0.2
"""A factorisation costs as much as many corrections, so it is kept while each is less than this share of the last."""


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
    """Tell which of the fin's cells lie along one side of a cut. Air that was tied to both sides would join them."""
    cells = mesh.cells[mesh.solid_cells]
    parts = np.array([mesh.parts.get(tag, 0) for tag in mesh.cell_tags[mesh.solid_cells].tolist()])
    lowest_part_at = np.full(cells.max() + 1, parts.max())
    np.minimum.at(lowest_part_at, cells, parts[:, None])
    return lowest_part_at[cells].min(axis=1) < parts


class AirHeat:
    """The air's equations, in a flow `u` whose inlet has the mass flux `flux`.

    θ has one order more than the flow, in the plane. The last unknown is the temperature of the air that leaves, mixed.
    Each fin has half a gap on either side, so all of the air counts twice.

    Attributes:
        transport: The matrix of advection and conduction, with the inlet and the outlet.
        inflow: The load of air that enters at 1.
        tie: β.
        face_tie: β on each of the fin's cells, which is 0 along one side of a cut.
    """

    def __init__(self, flow: NavierStokes, u: Array, fluid: Fluid, flux: float) -> None:
        mesh = flow.mesh
        count = flow.velocity[0].count
        self.plane = Space(mesh, flow.plane.order + 1, 0)
        self.space = GapSpace(self.plane, "even", count)
        self.size = self.space.stop + 1
        self.faces = self.plane.cells(mesh.solid_cells)

        def prisms_on(surface: str) -> Prisms:
            return Prisms(self.plane.facets(*mesh.facets(surface)), flow.half_gap, count)

        self.collars = prisms_on("base")
        self.outlet = prisms_on("outlet")
        inlet = prisms_on("inlet")

        capacity = flux * fluid.specific_heat
        self.transport = self._within_the_gap(flow, u, capacity, fluid.conductivity)
        self.transport += 2 * capacity * self._backflow(np.asarray(self.outlet.field(flow.velocity[0], u)))
        # Danckwerts's inlet. If its temperature were held instead, very slow air would conduct heat out through it.
        entering = 2 * capacity * np.asarray(inlet.field(flow.velocity[0], u))
        self.transport += gather_matrix([inlet.matrices(reaction, self.space, self.space, rate=entering)], self.size)
        self.inflow = inlet.vector(force, self.space, self.size, density=entering)
        self.tie = 2 * TIE * fluid.conductivity / (2 * flow.half_gap)
        self.face_tie = np.where(_beside_a_cut(mesh), 0.0, self.tie)[:, None]

    def _within_the_gap(self, flow: NavierStokes, u: Array, capacity: float, conductivity: float) -> sparse.csr_array:
        """Return the matrix of advection and conduction. `capacity` is ρ·c_p times the inlet's velocity."""
        space = self.space
        inside = Prisms(self.plane.everywhere, flow.half_gap, space.count)
        velocity = flow.velocities(inside, u)
        rows, columns, carried = inside.matrices(advection, space, space, velocity=np.array(velocity))
        carried += inside.matrices(reaction, space, space, rate=divergence_of(velocity)).local
        carried += damping(inside, space).local
        local = capacity * carried
        local += inside.matrices(diffusion, space, space, diffusivity=conductivity).local
        local *= 2
        matrix = gather_by_nodes(Block(rows, columns, local), space)
        matrix.resize((self.size, self.size))
        return matrix

    def _backflow(self, speed: Array) -> sparse.csr_array:
        """Where the wake flows back in through the outlet, it brings the mixed air. Left free, it would be unstable."""
        backward = np.maximum(-speed, 0)
        forward = np.maximum(speed, 0)
        entering = self.outlet.vector(force, self.space, self.size, density=backward)
        leaving = self.outlet.vector(force, self.space, self.size, density=forward)
        leaving[-1] = -self.outlet.total(forward)
        mixed = sparse.csr_array(([1.0], ([0], [self.size - 1])), (1, self.size))
        with_the_mixed = sparse.csr_array(entering[:, None]) @ mixed + mixed.T @ sparse.csr_array(leaving[None])
        displaced = gather_matrix([self.outlet.matrices(reaction, self.space, self.space, rate=backward)], self.size)
        return sparse.csr_array(displaced) - with_the_mixed

    def _ties(self) -> tuple[Block, Block]:
        """Return the air's own blocks on the fin's faces, where only the first polynomial is not 0, and the collars."""
        on_faces = self.space.of_nodes(self.faces.dofs)[..., 0]
        face_mass = self.faces.matrices(loss_by_temperature, weight=1.0, slope=self.face_tie)
        on_collars = self.collars.matrices(reaction, self.space, self.space, rate=self.tie)
        return Block(on_faces, on_faces, face_mass), on_collars

    def _in_order(self, free: Array, fin_nodes: Array) -> Array:
        """Sort unknowns for their elimination. The mixed air's is coupled to all of the outlet, so it comes last."""
        mixed = self.size - 1
        nodes = np.concatenate([np.arange(self.plane.size).repeat(self.space.count), [0], fin_nodes])
        free = free[free != mixed]
        return np.append(free[by_plane_order(self.plane, nodes[free])], mixed)

    def _wall_heat(self, theta: Array, on_faces: Numbers, on_collars: Array) -> WallHeat:
        """Return the heat that the air takes from walls which have these temperatures."""
        jump_on_faces = on_faces - self.faces.value(self.space.coefficients(theta)[:, 0])
        jump_on_collars = on_collars[..., None] - np.asarray(self.collars.field(self.space, theta))
        faces = self.face_tie * jump_on_faces * self.faces.dx
        collars = self.tie * (jump_on_collars * self.collars.dx).sum(axis=2)
        return WallHeat(faces, collars)

    def isothermal(self) -> WallHeat:
        """Return the heat with all walls 1 K above the inlet."""
        matrix = self.transport + gather_matrix(self._ties(), self.size)
        theta = factorise_in_order(matrix, self._in_order(np.arange(self.size), np.arange(0)))(-self.inflow)
        return self._wall_heat(theta, 0.0, np.zeros(self.collars.patch.dx.shape))

    def _tied_to(self, fin: HeatSystem, roots: Patch) -> sparse.csr_array:
        """Return the matrix of the air and of its ties, in the air's unknowns and then the fin's."""
        on_faces, on_collars = self._ties()
        blocks = [
            *_between(on_faces, fin.bodies[""].space.dofs + self.size, polynomials=1),
            *_between(on_collars, roots.dofs + self.size, polynomials=self.space.count),
        ]
        of_the_air = sparse.block_diag([self.transport, sparse.csr_array((fin.size, fin.size))], "csr")
        return of_the_air + gather_matrix(blocks, self.size + fin.size)

    def conjugate(self, fin: HeatSystem, inlet: float) -> tuple[State, Array, WallHeat]:
        """Return the fin's state, the air's unknowns, and the heat between them.

        `fin` has all conditions but the air's, which enters at the temperature `inlet`.
        """
        space = fin.bodies[""].space
        collars = self.collars.patch
        assert collars.local is not None
        roots = space.facets(np.searchsorted(self.plane.mesh.solid_cells, collars.cells), collars.local)
        coupled = self._tied_to(fin, roots)
        fin_nodes = np.zeros(fin.size, dtype=int)
        fin_nodes[space.dofs] = self.faces.dofs
        free = self._in_order(np.concatenate([np.arange(self.size), fin.free + self.size]), fin_nodes)
        load = (inlet - fin.scale.reference) * self.inflow

        def residual(x: Array) -> Array:
            return coupled @ x + np.concatenate([-load, fin.careful_residual(x[self.size :], 0.0)])

        def solver(x: Array) -> Solve:
            of_the_fin = as_sparse(fin.jacobian(x[self.size :], 0.0))
            padded = sparse.block_diag([sparse.csr_array((self.size, self.size)), of_the_fin])
            return factorise_in_order(coupled + padded, free)

        equations = Residual(residual, solver)
        equations.tolerance = CONVERGED
        equations.fast = FAST
        start = fin.with_prescribed(fin.uniform(fin.scale.reference), 0.0)
        try:
            x = newton(equations, np.concatenate([np.zeros(self.size), start]))
        except NotConverged:
            raise SolverError("the temperatures of the fin and the air do not converge") from None
        theta, u = np.split(x, [self.size])
        fin.audit(u, 0.0)
        # To the fin's balance, the heat that the air takes is like heat that is stored.
        state = State(u, storing=(coupled @ x)[self.size :])
        return state, theta, self._wall_heat(theta, space.everywhere.value(u), roots.value(u))


def _between(tie: Block, wall: Array, polynomials: int) -> list[Block]:
    """Return the four blocks of β·(θ − T), from that of the air alone.

    The air has so many `polynomials` at each node. The first is 1, as the `wall` is across the gap.
    """
    air, _, local = tie
    first = slice(None, None, polynomials)
    return [
        tie,
        Block(air, wall, -local[:, :, first]),
        Block(wall, air, -local[:, first]),
        Block(wall, wall, local[:, first, first]),
    ]
