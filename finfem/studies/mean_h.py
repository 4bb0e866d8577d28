"""The one h of a problem: the mean over its convecting area, which scales all its coefficients together.

It gives "the efficiency against h" a meaning for a fin whose h varies over its surface.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

from finfem.errors import InputError
from finfem.heat.estimation.grading import with_layers
from finfem.heat.system import HeatSystem
from finfem.meshing.first_mesh import first_meshes
from finfem.model.assembly import AnyProblem
from finfem.model.convection import Convection
from finfem.model.inputs.values import Derived, constant, evaluate, variables


def mean_h(problem: AnyProblem) -> float:
    """Return the mean h at the base temperature and at t = 0."""
    laws = [law for body in problem.by_body.values() for _, law in body.convections]
    if not laws:
        raise InputError("surface", "no surface has an h to vary")
    if any(not passage.is_stream for body in problem.by_body.values() for passage in body.passages):
        raise InputError("surface", "this study varies h, which a heat sink's velocity fixes; give an h instead")
    if len(values := {constant(law.h) for law in laws}) == 1 and (only := values.pop()) is not None:
        return only
    system = HeatSystem(problem, with_layers(HeatSystem(problem, first_meshes(problem), 1), 1e-5), 8)
    conductance = area = 0.0
    for body in system.bodies.values():
        for term in body.exposed:
            if term.law.has_h:
                h = evaluate(term.law.value_of("h"), term.where(system.scale.reference, 0.0))
                conductance += body.mesh.copies * term.patch.total(term.weight * h)
                area += body.mesh.copies * term.patch.total(term.weight)
    return float(conductance / area)


def by_h(problem: AnyProblem) -> Callable[[float], AnyProblem]:
    """The problem for any mean h, with the same pattern. Where it has h = 0 throughout, the pattern is uniform."""
    mean = mean_h(problem)

    def scaled(law: Convection, h: float) -> Convection:
        if law.h is None:
            return replace(law, h=h, air_side="correlation", j=None, nusselt=None, h_multiplier=1.0)
        if not mean or not h:
            return replace(law, h=h)
        if (uniform := constant(law.h)) is not None:
            return replace(law, h=h * (uniform / mean))
        return replace(law, h=Derived(lambda where: h / mean * evaluate(law.h, where), variables(law.h)))

    return lambda h: problem.with_conditions(lambda law: scaled(cast(Convection, law), h) if law.has_h else law)
