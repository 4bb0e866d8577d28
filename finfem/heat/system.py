"""The equations of a whole problem's heat, on given meshes at one order: its bodies, and the joints between them."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError, under
from finfem.fem.linear_algebra import FieldAlgebra
from finfem.fem.scale import Scale
from finfem.fem.spaces.patch import Patch
from finfem.fem.system import System
from finfem.heat.body import DiscreteBody
from finfem.heat.terms.conduction import Conduction
from finfem.heat.terms.joint import JointTerm
from finfem.meshing.cells.mesh import INTERNAL, Meshes
from finfem.meshing.shapes.rods import joint_name
from finfem.model.assembly import AnyProblem, body_key
from finfem.model.bounds import temperature_bounds
from finfem.model.inputs.values import constant, variables
from finfem.model.shapes.rods import Rod
from finfem.results import UNREFINED, Reduction

WIDE_CONTRAST = 30
"""A ratio of conductances up to this costs the heat in the poorer one under two digits."""


class HeatSystem(System):
    def __init__(
        self,
        problem: AnyProblem,
        meshes: Meshes,
        order: int,
        scale: Scale | None = None,
        reduction: Reduction = UNREFINED,
    ) -> None:
        self.problem, self.meshes, self.order, self.reduction = problem, meshes, order, reduction
        scale, size = scale or Scale(*temperature_bounds(problem)), 0
        self.bodies: dict[str, DiscreteBody] = {}
        for name, part in problem.by_body.items():
            with under(body_key(name)):
                self.bodies[name] = DiscreteBody(
                    part, meshes[name], order, size, scale, problem.solver.assembly, reduction
                )
            size = self.bodies[name].stop
        self.links: dict[str, JointTerm] = {}
        for dof, (name, source, target, resistance, body) in enumerate(self._joints(), size):
            term = body.conduction[0]
            conductance = float(np.nanmean(term.weight * term.conductivity(term.where(scale.reference, 0.0))))
            self.links[name] = JointTerm(source, target, resistance, dof, conductance / body.mesh.size)

        bodies, links = self.bodies.values(), self.links.values()
        self.sides = [side for body in bodies for side in body.sides]
        self.exposed = [term for body in bodies for term in body.exposed]
        self.prescribed = [surface for body in bodies for surface in body.prescribed]
        self.own_fields = [own for body in bodies for own in body.own_fields]
        blocks = [*(body.temperature for body in bodies), *self.own_fields, *self.sides, *links]
        terms = [*(term for body in bodies for term in body.terms), *links, *(side for side in self.sides if side.size)]
        storage = [
            *(term for body in bodies for term in body.storage),
            *(term for body in bodies for term in body.latent),
            *(t for side in self.sides for t in side.storage()),
        ]
        is_isotropic = all(len(term.components) == 1 for body in bodies for term in body.conduction)
        super().__init__(blocks, terms, storage, scale, FieldAlgebra(blocks, terms, storage, is_isotropic))
        self.timed |= any("t" in variables(surface.law.temperature) for surface in self.prescribed)
        self.initial: Array | None = None
        """The unknowns before a run in time, once they have been found."""
        self.ends: dict[str, float] = {}
        """The times to melt and to freeze, once a run for derivatives has found them."""
        self.has_wide_contrast = len(bodies) > 1 or _may_differ_widely(next(iter(bodies)).conduction)

    def on(self, meshes: Meshes) -> "HeatSystem":
        return (
            self if meshes == self.meshes else HeatSystem(self.problem, meshes, self.order, self.scale, self.reduction)
        )

    def at_order(self, order: int) -> "HeatSystem":
        return HeatSystem(self.problem, self.meshes, order, self.scale, self.reduction)

    def audit(self, u: Array, t: float) -> None:
        """Refuse values that are impossible at this state, and note those that are used beyond their range."""
        for name, body in self.bodies.items():
            with under(body_key(name)):
                body.audit(u, t)

    def longest_step(self, u: Array, free: Array) -> float:
        """The tangent of a fourth power, far below the root, would overshoot by orders of magnitude."""
        T = u[free][self.primary[free]] + self.scale.reference
        return float(3 * abs(T).max(initial=0) + 300)

    def _joints(self) -> Iterator[tuple[str, Patch, Patch, float, DiscreteBody]]:
        """Yield each joint's name, its two sides, its resistance in K/W, and its rod."""
        for name, body in self.bodies.items():
            fin = body.problem.fin
            for number, (place, resistance) in enumerate(fin.joints() if isinstance(fin, Rod) else []):
                if resistance:
                    cells, local = body.mesh.facets(joint_name(number))
                    inner, outer = (
                        body.space.facets(cells[[i]], local[[i]]) for i in np.argsort(body.mesh.cell_tags[cells])
                    )
                    section = float(fin.section_at({"x": place}))
                    yield f"{INTERNAL}{name} {number}", inner, outer, resistance / section, body
        for name, joint in self.problem.joints.items():
            rod, plate = self.bodies[joint.rod], self.bodies[joint.plate]
            end = rod.space.facets(*rod.mesh.facets(joint.end))
            area, cells = float(np.sum(rod.section(end))), plate.mesh.region(INTERNAL + name)
            if not len(cells) or not math.isclose(plate.space.everywhere.dx[cells].sum(), area, rel_tol=1e-5):
                raise InputError(
                    f"joint.{name}", f"{joint.rod!r} overhangs the edge of {joint.plate!r}, or another rod"
                )
            yield name, plate.space.cells(cells), end, 1 / (joint.contact_conductance or math.inf) / area, rod


def _may_differ_widely(materials: Sequence[Conduction]) -> bool:
    if len(materials) == 1:
        return False
    if any(term.variables or np.ndim(term.weight) for term in materials):
        return True
    conductances = [float(term.weight) * (constant(k) or 0.0) for term in materials for k in term.components]
    return max(conductances) > WIDE_CONTRAST * min(conductances)
