"""The equations of a whole problem's heat, on given meshes at one order: its bodies, and the joints between them."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError, under
from finfem.fem.blocks import Block
from finfem.fem.linear_algebra import FieldAlgebra
from finfem.fem.scale import Scale
from finfem.fem.spaces.patch import Patch
from finfem.fem.system import System
from finfem.fem.terms import StoredTerm, Term
from finfem.heat.body import DiscreteBody
from finfem.heat.terms.conduction import Conduction
from finfem.heat.terms.joint import JointTerm
from finfem.meshing.cells.mesh import INTERNAL, Meshes
from finfem.meshing.shapes.rods import joint_name
from finfem.model.assembly import AnyProblem, body_key
from finfem.model.bounds import temperature_bounds
from finfem.model.inputs.values import constant
from finfem.model.shapes.rods import Rod
from finfem.results import UNREFINED, Reduction

WIDE_CONTRAST = 30
"""A ratio of conductances up to this costs the heat in the poorer one under two digits."""


class _Joint(NamedTuple):
    """A joint's two sides, its `resistance` in K/W, and the `rod` that it lies in or at the end of."""

    name: str
    source: Patch
    target: Patch
    resistance: float
    rod: DiscreteBody


class HeatSystem(System):
    """The heat equation of all of a problem's bodies, with their fluids and joints.

    Attributes:
        links: The joints' terms, by name.
        sides: The fluids of all the bodies.
        exposed: The terms of the surfaces that count towards the efficiency.
        prescribed: The surfaces that have a prescribed temperature.
        own_fields: The user's further fields.
        initial: The unknowns before a run in time, once they have been found.
        ends: The times to melt and to freeze, once a run for derivatives has found them.
    """

    def __init__(
        self,
        problem: AnyProblem,
        meshes: Meshes,
        order: int,
        scale: Scale | None = None,
        reduction: Reduction = UNREFINED,
    ) -> None:
        self.problem = problem
        self.meshes = meshes
        self.order = order
        self.reduction = reduction
        self.initial: Array | None = None
        self.ends: dict[str, float] = {}
        scale = scale or Scale(*temperature_bounds(problem))

        self.bodies: dict[str, DiscreteBody] = {}
        next_unknown = 0
        for name, part in problem.by_body.items():
            with under(body_key(name)):
                body = DiscreteBody(part, meshes[name], order, next_unknown, scale, problem.solver.assembly, reduction)
            self.bodies[name] = body
            next_unknown = body.stop
        joints = [*self._joints_within_rods(), *self._joints_between_bodies()]
        self.links = {joint.name: _term_of(joint, dof) for dof, joint in enumerate(joints, next_unknown)}

        bodies = list(self.bodies.values())
        self.sides = [side for body in bodies for side in body.sides]
        self.exposed = [term for body in bodies for term in body.exposed]
        self.prescribed = [surface for body in bodies for surface in body.prescribed]
        self.own_fields = [field for body in bodies for field in body.own_fields]
        self.has_wide_contrast = len(bodies) > 1 or _may_differ_widely(bodies[0].conduction)

        blocks: list[Block] = [body.temperature for body in bodies]
        blocks += [*self.own_fields, *self.sides, *self.links.values()]
        terms: list[Term] = [term for body in bodies for term in body.terms]
        terms += self.links.values()
        terms += [side for side in self.sides if side.size]
        storage: list[StoredTerm] = [term for body in bodies for term in body.storage]
        storage += [term for body in bodies for term in body.latent]
        storage += [term for side in self.sides for term in side.storage()]
        is_isotropic = all(len(term.components) == 1 for body in bodies for term in body.conduction)
        super().__init__(blocks, terms, storage, scale, FieldAlgebra(blocks, terms, storage, is_isotropic))

    def on(self, meshes: Meshes) -> "HeatSystem":
        """Return the same problem's system on other meshes."""
        if meshes == self.meshes:
            return self
        return HeatSystem(self.problem, meshes, self.order, self.scale, self.reduction)

    def at_order(self, order: int) -> "HeatSystem":
        return HeatSystem(self.problem, self.meshes, order, self.scale, self.reduction)

    def audit(self, u: Array, t: float) -> None:
        """Refuse values that are impossible at this state, and note those that are used beyond their range."""
        for name, body in self.bodies.items():
            with under(body_key(name)):
                body.audit(u, t)

    def longest_step(self, u: Array, free: Array) -> float:
        """The tangent of radiation's fourth power, far below the root, would overshoot by orders of magnitude."""
        T = u[free][self.primary[free]] + self.scale.reference
        return far_hotter_than(float(abs(T).max(initial=0)))

    def _joints_within_rods(self) -> Iterator[_Joint]:
        """Yield the contacts between the regions of each rod."""
        for name, body in self.bodies.items():
            fin = body.problem.fin
            if not isinstance(fin, Rod):
                continue
            for number, (place, resistance) in enumerate(fin.joints()):
                if not resistance:
                    continue
                cells, local = body.mesh.facets(joint_name(number))
                in_order = np.argsort(body.mesh.cell_tags[cells])
                inner, outer = (body.space.facets(cells[[i]], local[[i]]) for i in in_order)
                section = float(fin.section_at({"x": place}))
                yield _Joint(f"{INTERNAL}{name} {number}", inner, outer, resistance / section, body)

    def _joints_between_bodies(self) -> Iterator[_Joint]:
        """Yield the joints at which a rod stands on a plate."""
        for name, joint in self.problem.joints.items():
            rod = self.bodies[joint.rod]
            plate = self.bodies[joint.plate]
            end = rod.space.facets(*rod.mesh.facets(joint.end))
            area = float(np.sum(rod.section(end)))
            footprint = plate.mesh.region(INTERNAL + name)
            if not len(footprint) or not math.isclose(plate.space.everywhere.dx[footprint].sum(), area, rel_tol=1e-5):
                raise InputError(
                    f"joint.{name}", f"{joint.rod!r} overhangs the edge of {joint.plate!r}, or another rod"
                )
            resistance = 1 / (joint.contact_conductance or math.inf) / area
            yield _Joint(name, plate.space.cells(footprint), end, resistance, rod)


def far_hotter_than(T: float) -> float:
    """Return a temperature in K well beyond this one, even if that is near absolute zero."""
    return 3 * T + 300


def _term_of(joint: _Joint, dof: int) -> JointTerm:
    """Return a joint's term. The conductance of its rod gives the heat rate the size of a temperature."""
    conduction = joint.rod.conduction[0]
    k = conduction.conductivity(conduction.where(joint.rod.scale.reference, 0.0))
    conductance = float(np.nanmean(conduction.weight * k)) / joint.rod.mesh.size
    return JointTerm(joint.source, joint.target, joint.resistance, dof, conductance)


def _may_differ_widely(materials: Sequence[Conduction]) -> bool:
    """Tell whether a body's materials may conduct so differently that the rounding in one shows in another."""
    if len(materials) == 1:
        return False
    if any(term.variables or np.ndim(term.weight) for term in materials):
        return True
    conductances = [float(term.weight) * (constant(k) or 0.0) for term in materials for k in term.components]
    return max(conductances) > WIDE_CONTRAST * min(conductances)
