"""The start of Newton's method, where the user gives one."""

import math
from collections.abc import Mapping

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.heat.system import HeatSystem
from finfem.meshing.cells.field import Field
from finfem.meshing.cells.locating import search
from finfem.meshing.cells.mesh import Meshes
from finfem.meshing.first_mesh import moved_meshes, symmetry
from finfem.model.assembly import AnyProblem
from finfem.model.inputs.audit import audit
from finfem.model.inputs.values import Varying, Where, evaluate
from finfem.model.problem import Problem
from finfem.results import Discretisation


class EarlierSolution(Varying):
    """Another solution as a guess. `fields` has each body's temperature as "T", and the user's own by name."""

    domain = ("x", -math.inf, math.inf)

    def __init__(
        self, problem: AnyProblem, fields: Mapping[str, Mapping[str, Field]], used: Discretisation | None
    ) -> None:
        self.problem = problem
        self.fields = fields
        self.used = used
        # It is even where its own problem was, so that it breaks no symmetry for nothing.
        even_in = symmetry(problem) if isinstance(problem, Problem) else ""
        self.variables = frozenset("xyz") - set(even_in)

    def meshes_for(self, problem: AnyProblem) -> Meshes | None:
        """Return its meshes, if they suit that problem. A coarser one may not have the state that it stands for."""
        if not self.used or problem.has_fixed_mesh or problem.by_body.keys() != self.problem.by_body.keys():
            return None
        if any(body.fin != self.problem.by_body[name].fin for name, body in problem.by_body.items()):
            return None
        return moved_meshes(self.used.meshes, self.problem, problem, self.used.tolerance)

    def __repr__(self) -> str:
        return "<another solution>"


def sampled_from(field: Field, where: Where) -> Array:
    """Return a field's values at some places. Where one is not on that fin, it gets the field's mean."""
    mesh = field.mesh
    dimensions = 3 if mesh.is_section or mesh.frame is not None else mesh.dim
    points = np.column_stack(np.broadcast_arrays(*where.values())[:dimensions])
    cells, places, inside = search(mesh, points)
    return np.where(inside, field.in_cells(cells, places), field.values.mean())


def with_the_guess(system: HeatSystem, u: Array) -> Array:
    """Return these unknowns, with the fields that the problem's guess has."""
    guess = system.problem.solver.guess
    u = u.copy()
    for name, body in system.bodies.items():
        where = body.mesh.where(body.space.positions)
        if not isinstance(guess, EarlierSolution):
            body.warnings |= audit(system.problem.solver.inputs_under("solver"), where)
            u[body.space.span] = evaluate(guess, where) - system.scale.reference
            continue
        if name not in guess.fields:
            raise InputError("guess", "must be the solution of a problem that has the same bodies")
        earlier = guess.fields[name]
        u[body.space.span] = sampled_from(earlier["T"], where) - system.scale.reference
        for field in body.own_fields:
            if field.name in earlier:
                u[field.span] = sampled_from(earlier[field.name], where)
    return u
