"""The discrete equations of a whole problem, on given meshes at one order.

It sums the terms into a residual and a Jacobian. That is all that the solvers see of the physics.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
from scipy import sparse

from finfem.errors import InputError, under
from finfem.fem.body import DiscreteBody
from finfem.fem.physics.conduction import Conduction, Kirchhoff
from finfem.fem.physics.joint import JointTerm
from finfem.fem.physics.loss import Loss
from finfem.fem.physics.mixed_air import MixedAir
from finfem.fem.physics.term import PatchTerm, Scale, Term
from finfem.fem.physics.weak_form import WeakFormTerm
from finfem.fem.solvers import linear
from finfem.fem.solvers.linear import Solve
from finfem.fem.solvers.substructures import Substructures
from finfem.fem.spaces.assembly import DENSE, Matrix, gather_matrix, gather_vector
from finfem.fem.spaces.cell_matrix import CellMatrix
from finfem.fem.spaces.patch import Patch
from finfem.meshing.cells.mesh import INTERNAL, Meshes
from finfem.meshing.cells.simplex import interpolation
from finfem.meshing.shapes.rods import joint_name
from finfem.model.assembly import Assembly, body_key
from finfem.model.bounds import temperature_bounds
from finfem.model.inputs.values import Array, constant, variables
from finfem.model.problem import Problem
from finfem.model.shapes.rods import Rod


@dataclass(frozen=True, eq=False)
class State:
    """The unknowns at one time, and the rate at which each one's equation stores heat."""

    u: Array
    t: float = 0.0
    storing: Array | float = 0.0
    rate: Array | None = None
    """du/dt, if a weak form asks for it."""


def _differ_widely(materials: Sequence[Conduction]) -> bool:
    """Whether their conductances may. A contrast of 30 costs the heat in the poorer one under two digits."""
    if len(materials) == 1:
        return False
    if any(term.variables or np.ndim(term.weight) for term in materials):
        return True
    conductances = [float(term.weight) * (constant(k) or 0.0) for term in materials for k in term.components]
    return max(conductances) > 30 * min(conductances)


class System:
    """Finds u with d/dt H(u) + R(u, t) = 0 on the free unknowns; the others are held."""

    def __init__(self, problem: Problem | Assembly, meshes: Meshes, order: int, scale: Scale | None = None) -> None:
        self.problem, self.meshes, self.order = problem, meshes, order
        self.scale = scale or Scale(*temperature_bounds(problem))
        self.bodies: dict[str, DiscreteBody] = {}
        self.size = 0
        for name, part in problem.by_body.items():
            with under(body_key(name)):
                self.bodies[name] = DiscreteBody(
                    part, meshes[name], order, self.size, self.scale, problem.solver.assembly
                )
            self.size = self.bodies[name].stop
        self.links: dict[str, JointTerm] = {}
        for name, source, target, resistance, body in self._joints():
            term = body.conduction[0]
            conductance = float(np.nanmean(term.weight * term.conductivity(term.where(self.scale.reference, 0.0))))
            self.links[name] = JointTerm(source, target, resistance, self.size, conductance / body.mesh.size)
            self.size += 1

        self.terms: list[Term] = [term for body in self.bodies.values() for term in body.terms]
        self.mixed_airs = [body.mixed_air for body in self.bodies.values() if body.mixed_air]
        self.terms += [*self.links.values(), *self.mixed_airs]
        self.storage = [term for body in self.bodies.values() for term in body.storage]
        self.exposed = [term for body in self.bodies.values() for term in body.exposed]
        self.held = [held for body in self.bodies.values() for held in body.held]
        self.own_fields = [own for body in self.bodies.values() for own in body.own_fields]
        self.weak_forms = [term for term in self.terms if isinstance(term, WeakFormTerm)]
        held_dofs = [held.patch.dofs for held in self.held]
        held_dofs += [dofs for own in self.own_fields for dofs, _ in own.held_values(0.0)]
        self._holders = gather_vector(((dofs, np.ones(dofs.shape)) for dofs in held_dofs), self.size)
        self.free, self.fixed = np.flatnonzero(self._holders == 0), np.flatnonzero(self._holders)
        self.in_fin = np.zeros(self.size, dtype=bool)
        for body in self.bodies.values():
            self.in_fin[body.space.span] = True
        self.mixed = len(self.bodies) > 1 or _differ_widely(
            [term for body in self.bodies.values() for term in body.conduction]
        )
        self.nonlinear = any(term.nonlinear for term in self.terms)
        self.timed = any(term.timed for term in self.terms) or any(
            "t" in variables(h.law.temperature) for h in self.held
        )
        self.constant_jacobian = not self.nonlinear and not any(term.timed_jacobian for term in self.terms)
        [first, *others] = self.bodies.values()
        # A user's form may need pivoting across cells.
        is_one_field = self.size == first.space.size and not (others or self.weak_forms)
        self._by_cell = first.space if is_one_field and self.size > DENSE else None
        self._substructures: dict[bytes, Substructures] = {}
        self.symmetric = all(term.symmetric for term in [*self.terms, *self.storage]) and not self.links
        self.potentials = [t.nodal for t in self.terms if isinstance(t, Kirchhoff)]
        self.enthalpies = [term.nodal for term in self.storage if term.nodal]

    def on(self, meshes: Meshes) -> "System":
        return self if meshes == self.meshes else System(self.problem, meshes, self.order, self.scale)

    def at_order(self, order: int) -> "System":
        return System(self.problem, self.meshes, order, self.scale)

    def _joints(self) -> Iterator[tuple[str, Patch, Patch, float, DiscreteBody]]:
        """Each joint's name, its two sides, its resistance in K/W, and its rod."""
        for name, body in self.bodies.items():
            fin = body.problem.fin
            for number, (place, resistance) in enumerate(fin.joints() if isinstance(fin, Rod) else []):
                if resistance:
                    cells, local = body.mesh.facets(joint_name(number))
                    inner, outer = (
                        body.space.facets(cells[[i]], local[[i]]) for i in np.argsort(body.mesh.cell_tags[cells])
                    )
                    yield (
                        f"{INTERNAL}{name} {number}",
                        inner,
                        outer,
                        resistance / float(fin.section_at({"x": place})),
                        body,
                    )
        for name, joint in self.problem.joints.items() if isinstance(self.problem, Assembly) else []:
            rod, plate = self.bodies[joint.rod], self.bodies[joint.plate]
            end = rod.space.facets(*rod.mesh.facets(joint.end))
            area, cells = float(np.sum(rod.section(end))), plate.mesh.region(INTERNAL + name)
            if not len(cells) or not math.isclose(plate.space.everywhere.dx[cells].sum(), area, rel_tol=1e-5):
                raise InputError(
                    f"joint.{name}", f"{joint.rod!r} overhangs the edge of {joint.plate!r}, or another rod"
                )
            yield name, plate.space.cells(cells), end, 1 / (joint.contact_conductance or math.inf) / area, rod

    def matrix_of(self, terms: Iterable[Term], u: Array, t: float, picard: bool = False) -> Matrix:
        """The sum of these terms' Jacobians, or of Picard's matrices."""
        blocks = ((term, block) for term in terms for block in (term.picard_matrix if picard else term.jacobian)(u, t))
        if self._by_cell:
            return CellMatrix.of(self._by_cell, ((cast(PatchTerm, term).patch, block[2]) for term, block in blocks))
        return gather_matrix((block for _, block in blocks), self.size)

    @cached_property
    def _affine(self) -> tuple[Matrix, Array, list[Term]]:
        """The terms that are linear and constant in time, as a matrix and a vector; and the other terms."""
        simple = [term for term in self.terms if not (term.nonlinear or term.timed)]
        zero = np.zeros(self.size)
        matrix = self.matrix_of(simple, zero, 0.0)
        loaded = [term for term in simple if isinstance(term, Loss | MixedAir)]
        offset = gather_vector((block for term in loaded for block in term.residual(zero, 0.0)), self.size)
        return matrix, offset, [term for term in self.terms if term not in simple]

    def residual(self, u: Array, t: float) -> Array:
        matrix, offset, others = self._affine
        return (
            matrix @ u + offset + gather_vector((block for term in others for block in term.residual(u, t)), self.size)
        )

    def careful_residual(self, u: Array, t: float) -> Array:
        """Where materials differ, the matrix's rounding in a good conductor can outweigh the heat in a poor one."""
        if not self.mixed:
            return self.residual(u, t)
        return gather_vector((block for term in self.terms for block in term.residual(u, t)), self.size)

    def jacobian(self, u: Array, t: float) -> Matrix:
        matrix, _, others = self._affine
        return matrix + self.matrix_of(others, u, t) if others else matrix

    @property
    def varies_only_in_k(self) -> bool:
        """Whether k(T) is all that keeps the problem from being linear and symmetric."""
        others = (term for term in self.terms if not isinstance(term, Conduction) or isinstance(term, Kirchhoff))
        return self.nonlinear and not self.links and all(term.symmetric and not term.nonlinear for term in others)

    def picard_solver(self, u: Array, t: float, free: Array) -> Solve:
        """For Picard's matrix, in which k is frozen at this state."""
        matrix, _, others = self._affine
        return self.solver(matrix + self.matrix_of(others, u, t, picard=True), free, symmetric=self.varies_only_in_k)

    @property
    def rate_terms(self) -> list[WeakFormTerm]:
        """The users' forms that have a time derivative."""
        return [term for term in self.weak_forms if term.rates_used]

    def capacity(self, u: Array) -> Matrix:
        """The derivative of the stored heat H."""
        return self.matrix_of(self.storage, u, 0.0)

    def mass(self, u: Array, t: float = 0.0) -> Matrix:
        """The derivative of the equations by du/dt."""
        own = [block for term in self.rate_terms for block in term.mass(u, t)]
        return self.capacity(u) + gather_matrix(own, self.size) if own else self.capacity(u)

    def own_storing(self, u: Array, t: float, rate: Array) -> Array:
        """What the time derivatives in users' forms add to the residual."""
        return gather_vector(((term.rows, term.storing(u, t, rate)) for term in self.rate_terms), self.size)

    def stored(self, start: Array, u: Array) -> Array:
        """H(u) − H(start)."""
        return gather_vector((block for term in self.storage for block in term.change(start, u)), self.size)

    def advanced(self, u: Array, free: Array, step: Array, linearised_at: Array, in_time: bool = False) -> Array:
        """u after a step of Newton's method, which is taken in the antiderivative of any sharp property."""
        change = np.zeros(self.size)
        change[free] = step
        result = u + change
        for nodal in [*self.potentials, *self.enthalpies * in_time]:
            moved = nodal.unknowns(nodal.values(u) + nodal.slopes(linearised_at) * change)
            result[nodal.dofs] = np.where(change[nodal.dofs] != 0, moved, u[nodal.dofs])
        return result

    def hold(self, u: Array, t: float) -> Array:
        """A copy with the held unknowns at their values. Where two surfaces meet, that is their mean."""
        blocks = [(held.patch.dofs, held.values(t) - self.scale.reference) for held in self.held]
        blocks += [block for own in self.own_fields for block in own.held_values(t)]
        u = u.copy()
        u[self.fixed] = gather_vector(blocks, self.size)[self.fixed] / self._holders[self.fixed]
        return u

    def uniform(self, temperature: float, t: float = 0.0) -> Array:
        """The fins at one temperature, any air as it enters, and any further field as it starts."""
        u = np.where(self.in_fin, temperature - self.scale.reference, 0.0)
        for own in self.own_fields:
            u[own.span] = own.initial()
        for air in self.mixed_airs:
            u[air.dofs[..., 0]] = np.array(air.inlet_values(t))[:, None]
        for stream in (body.stream for body in self.bodies.values() if body.stream):
            for name, value in stream.inlet_values(t).items():
                u[stream.space.dofs + stream.shifts[name]] = np.mean(value)
        return u

    def prolong(self, other: "System", u: Array) -> Array:
        """The unknowns of the same problem and meshes at another order, at this one."""
        result = np.zeros(self.size)
        for (dim, dofs), (_, other_dofs) in zip(self.field_dofs(), other.field_dofs(), strict=True):
            result[dofs] = u[other_dofs] @ interpolation(dim, other.order, self.order).T
        for air, other_air in zip(self.mixed_airs, other.mixed_airs, strict=True):
            shared = min(air.dofs.shape[2], other_air.dofs.shape[2])
            result[air.dofs[..., :shared]] = u[other_air.dofs[..., :shared]]
        for link, same in zip(self.links.values(), other.links.values(), strict=True):
            result[link.dof] = same.heat(u) / link.conductance
        return result

    def prolong_potentials(self, other: "System", u: Array) -> Array:
        """As `prolong`, but where k is sharp it is Kirchhoff's potential that stays the same polynomial."""
        result = self.prolong(other, u)
        for nodal, same in zip(self.potentials, other.potentials, strict=False):
            result[nodal.dofs] = nodal.unknowns(self.prolong(other, same.values(u)))
        return result

    def field_dofs(self) -> Iterator[tuple[int, Array]]:
        """Each field's dimension, and its unknowns by cell."""
        for body in self.bodies.values():
            yield body.mesh.dim, body.space.dofs
            yield from ((body.mesh.dim, own.dofs) for own in body.own_fields)
            if body.stream:
                yield from ((2, body.stream.space.dofs + shift) for shift in body.stream.shifts.values())

    def solver(
        self, matrix: Matrix, free: Array | None = None, guess: Array | None = None, symmetric: bool = False
    ) -> Solve:
        """For the free unknowns, by the method that suits the system's size. `guess` is at the first solution."""
        free, symmetric = self.free if free is None else free, symmetric or self.symmetric
        [body, *others] = self.bodies.values()
        # Smoothing fails on air streams, joints and strong orthotropy, and time steps use their factors many times.
        is_orthotropic = any(len(term.components) > 1 for term in body.conduction)
        suits_multigrid = not (others or self.size > body.space.size or is_orthotropic or self.storage)
        if isinstance(matrix, CellMatrix):
            if free.tobytes() not in self._substructures:
                self._substructures[free.tobytes()] = Substructures(body.space, free)
            order = self._substructures[free.tobytes()]
            if len(free) and (order.stored <= linear.MOST_STORED or not suits_multigrid):
                return order.factorise(matrix.local, symmetric)
            matrix = matrix.assembled()
        if len(free) <= linear.DIRECT[body.mesh.dim] or not suits_multigrid:
            return linear.factorise(matrix, free, symmetric)
        return linear.multigrid(matrix, free, self._from_linear(body), symmetric, guess)

    def _from_linear(self, body: DiscreteBody) -> Matrix:
        """Interpolation from the vertices that are free."""
        dofs, dim = body.space.dofs, body.mesh.dim
        _, first = np.unique(dofs, return_index=True)
        cell, node = np.divmod(first, dofs.shape[1])
        weights = interpolation(dim, 1, self.order)[node].ravel()
        vertices = dofs[cell, : dim + 1].ravel().astype(np.int32)
        matrix = sparse.csr_array((weights, vertices, np.arange(0, len(weights) + 1, dim + 1, dtype=np.int32)))
        matrix.eliminate_zeros()
        return matrix[:, self.free[self.free < matrix.shape[1]]]

    def audit(self, u: Array, t: float) -> None:
        """Refuse values that are impossible at this state, and note those that are used beyond their range."""
        for name, body in self.bodies.items():
            with under(body_key(name)):
                body.audit(u, t)
