"""Making a melting front smoother for derivatives. It passes the nodes one by one, and leaves a ripple in results."""

from dataclasses import replace

import numpy as np

from finfem.arrays import Array
from finfem.fem.adaptivity.stopping import count_unknowns
from finfem.heat.adjoints.linearisation import Linearisation
from finfem.heat.system import HeatSystem
from finfem.heat.transient import initial
from finfem.meshing.cells.refine import bisect
from finfem.model.assembly import AnyProblem
from finfem.model.problem import Problem
from finfem.model.properties.materials import Material
from finfem.results import Discretisation

CHEAP = 2500
"""A run with a front on so many unknowns takes about a second."""
ROUNDING = 1e-9
"""A start within so many kelvin of the end of a melting range is at that end."""
CELLS_IN_THE_RANGE = 3.0
"""Half of a cell at a front is flat, so a range of this many falls has about three nodes in it at any time."""


def finer_at_fronts(used: Discretisation) -> Discretisation:
    """Return a finer mesh if that is cheap, since the ripple goes as the distance between the nodes."""
    finer = {name: bisect(mesh) for name, mesh in used.meshes.items()}
    if count_unknowns(finer, used.order) > CHEAP:
        return used
    return replace(used, meshes=finer, initial=None)


def with_wide_melting_ranges(problem: AnyProblem, solved: Linearisation) -> AnyProblem:
    """Return the problem with each melting range widened to the fall of temperature across a cell at its front.

    An adjoint has only the local slope, so the ripple must go from the problem itself.
    """
    system = solved.system
    width = CELLS_IN_THE_RANGE * _fall_at_the_fronts(system, solved.states[-1].u)
    at_the_start = initial(system)[system.primary] + system.scale.reference

    def widened(material: Material) -> Material:
        if material.melting is None:
            return material
        solidus, liquidus = material.melting_range(system.scale.high)
        more = max(width - (liquidus - solidus), 0.0)
        # What starts solid or liquid must stay so, though the range is then not widened evenly.
        below = more / 2
        if at_the_start.max() <= solidus + ROUNDING:
            below = min(below, max(solidus - at_the_start.max(), 0.0))
        elif at_the_start.min() >= liquidus - ROUNDING:
            below = max(below, more - max(at_the_start.min() - liquidus, 0.0))
        return replace(material, melting=(solidus - below, liquidus + more - below))

    def with_widened(body: Problem) -> Problem:
        regions = {name: widened(material) for name, material in body.regions.items()}
        return replace(body, material=widened(body.material), regions=regions)

    if isinstance(problem, Problem):
        return with_widened(problem)
    bodies = {name: replace(body, problem=with_widened(body.problem)) for name, body in problem.bodies.items()}
    return replace(problem, bodies=bodies)


def _fall_at_the_fronts(system: HeatSystem, u: Array) -> float:
    """Return the K across one of the steeper cells that are partly molten, or 0 if none is."""
    falls = [np.zeros(0)]
    for body in system.bodies.values():
        for term in body.latent:
            shares = (u[term.patch.dofs] - term.nodal.solidus) / term.nodal.width
            is_crossed = (shares.max(axis=1) > 1) & (shares.min(axis=1) < 1)
            falls.append(np.ptp(u[term.patch.dofs[is_crossed]], axis=1))
    at_the_fronts = np.concatenate(falls)
    return float(np.quantile(at_the_fronts, 0.9)) if len(at_the_fronts) else 0.0
