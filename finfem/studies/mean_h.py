"""The one h of a problem: the mean over its convecting area, which scales all its coefficients together.

It gives "the efficiency against h" a meaning for a fin whose h varies over its surface.
"""

from collections.abc import Callable
from dataclasses import replace

from finfem.errors import InputError
from finfem.heat.estimation.grading import with_layers
from finfem.heat.system import HeatSystem
from finfem.meshing.first_mesh import first_meshes
from finfem.model.assembly import AnyProblem
from finfem.model.conditions import Condition
from finfem.model.convection import Convection
from finfem.model.inputs.values import Derived, constant, evaluate, variables

LAYERS_TOLERANCE = 1e-5
"""The mesh over which h is averaged is graded as for a solve to this tolerance."""
QUADRATURE_ORDER = 8
"""h is averaged by the quadrature of elements of this order."""


def mean_h(problem: AnyProblem) -> float:
    """Return the mean h in W/(m² K), at the base temperature and at t = 0."""
    laws: list[Convection] = []
    for body in problem.by_body.values():
        laws += [law for _, law in body.convections]
    if not laws:
        raise InputError("surface", "no surface has an h to vary")
    for body in problem.by_body.values():
        if not all(passage.is_stream for passage in body.passages):
            raise InputError("surface", "this study varies h, which a heat sink's velocity fixes; give an h instead")
    first_h = constant(laws[0].h)
    if first_h is not None and all(constant(law.h) == first_h for law in laws):
        return first_h
    return _mean_by_quadrature(problem)


def _mean_by_quadrature(problem: AnyProblem) -> float:
    """Return ∫h dA / ∫dA over the convecting surfaces."""
    coarse = HeatSystem(problem, first_meshes(problem), 1)
    system = HeatSystem(problem, with_layers(coarse, LAYERS_TOLERANCE), QUADRATURE_ORDER)
    conductance = 0.0
    area = 0.0
    for body in system.bodies.values():
        for term in body.exposed:
            if term.law.has_h:
                where = term.where(system.scale.reference, 0.0)
                h = evaluate(term.law.value_of("h"), where)
                conductance += body.mesh.copies * term.patch.total(term.weight * h)
                area += body.mesh.copies * term.patch.total(term.weight)
    return float(conductance / area)


def by_h(problem: AnyProblem) -> Callable[[float], AnyProblem]:
    """Return the function that gives the problem for any mean h, with the same pattern over the surfaces.

    Where the problem has h = 0 throughout, the pattern is uniform.
    """
    mean = mean_h(problem)

    def problem_at(h: float) -> AnyProblem:
        return problem.with_conditions(lambda law: _scaled(law, h, mean))

    return problem_at


def _scaled(law: Condition, h: float, mean: float) -> Condition:
    """Return a condition as it is once the problem's `mean` h has become `h`."""
    if not isinstance(law, Convection):
        return law
    pattern = law.h
    if pattern is None:
        # The given h takes the place of whatever worked it out.
        return replace(law, h=h, air_side="correlation", j=None, nusselt=None, h_multiplier=1.0)
    if not mean or not h:
        return replace(law, h=h)
    uniform = constant(pattern)
    if uniform is not None:
        return replace(law, h=h * (uniform / mean))
    scaled = Derived(lambda where: h / mean * evaluate(pattern, where), variables(pattern))
    return replace(law, h=scaled)
