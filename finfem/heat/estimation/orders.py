"""The tolerance and the polynomial orders that a problem gets by default.

A fin's field is smooth but for a few corners, so a high order on few cells is the cheapest way to most tolerances.
"""

from typing import NamedTuple

from finfem.errors import InputError
from finfem.fem.adaptivity.stopping import count_unknowns
from finfem.heat.system import HeatSystem
from finfem.meshing.cells.mesh import Meshes
from finfem.meshing.first_mesh import has_solid
from finfem.model import limits
from finfem.model.assembly import AnyProblem, has_fronts, has_stream
from finfem.model.settings import MAX_ORDER
from finfem.model.shapes.files import FileFin
from finfem.model.shapes.scheme import LOOSE_TOLERANCE

TOLERANCE_AT_FRONTS = 5e-3
"""A melting front converges at a low order only."""


class Orders(NamedTuple):
    """The order whose results are reported, and the one that it is compared with."""

    reported: int
    companion: int

    @property
    def lower(self) -> int:
        return min(self)

    @property
    def higher(self) -> int:
        return max(self)


def default_tolerance(problem: AnyProblem) -> float:
    """Return the loosest tolerance that any body's shape brings, or that a melting front or a stream calls for."""
    schemes = [body.scheme for body in problem.by_body.values()]
    tolerances = [scheme.tolerance_in_time if problem.time else scheme.tolerance for scheme in schemes]
    if has_fronts(problem):
        tolerances.append(TOLERANCE_AT_FRONTS)
    if has_stream(problem):
        tolerances.append(LOOSE_TOLERANCE)
    return max(tolerances)


def _usual_order(meshes: Meshes, tolerance: float) -> int:
    """Return the order at which the first mesh of a usual fin meets the tolerance."""
    if has_solid(meshes):
        if all(mesh.dim < 3 for mesh in meshes.values()):
            return 5
        return next(order for order, least in [(3, 2e-2), (4, 2e-4), (5, 0)] if tolerance >= least)
    return next(order for order, least in [(5, 1e-4), (6, 1e-5), (7, 3e-6), (8, 0)] if tolerance >= least)


def choose_orders(problem: AnyProblem, meshes: Meshes, tolerance: float) -> Orders:
    order, solid = problem.solver.order, has_solid(meshes)
    has_wakes = any(body.stream and not body.fin.is_one_of_many for body in problem.by_body.values())
    if scripted := [meshes[name] for name, body in problem.by_body.items() if body.fin.value_of("mesh") == "script"]:
        # The script's elements are reported, and better ones on the same cells measure their error.
        order = order or min(mesh.degree for mesh in scripted)
        return Orders(order, order + 2 if order + 2 <= MAX_ORDER else order - 2)
    if has_fronts(problem) and order in (None, 2):
        return Orders(2, 1)
    if order is None:
        order = max(_usual_order(meshes, tolerance), 6 * (has_wakes and tolerance < LOOSE_TOLERANCE))
        # A user's fine mesh needs no high order, and could not afford it. One that is as coarse as its shape does.
        has_file = any(isinstance(body.fin, FileFin) for body in problem.by_body.values())
        # A solid in layers is thin, and so cheap to factorise that the higher order pays at the usual tolerance.
        is_cheap = all(mesh.is_layered for mesh in meshes.values()) and tolerance < 2e-3
        most = 350_000 if is_cheap else 100_000 if solid else 150_000
        is_coarsest = not (problem.solver.mesh_size or has_file)
        while not is_coarsest and order > 3 and count_unknowns(meshes, order) > most:
            order -= 1
        if not is_coarsest and count_unknowns(meshes, order) > limits.UNKNOWNS[3 if solid else 2] / 2:
            return Orders(2, 1)
    # Refining until linear elements agree would ask far too much of quadratic ones.
    if order == 1 or (order == 2 and not problem.has_fixed_mesh):
        return Orders(order, order + 2)
    # Refining a solid or the air's wakes is so costly that a closer companion, whose estimate is sharper, pays.
    return Orders(order, order - (2 if order > (6 if solid or has_wakes else 3) else 1))


def worth_raising_by(system: HeatSystem, miss: float) -> int:
    """Return the orders by which one more solve is a better try than two on a new mesh, or 0.

    `miss` is the error over the tolerance. Two orders gain a smooth field a factor of ten at least, and a few hundred
    unknowns cost next to nothing. One order gains a solid a factor of 1.5 or more, even at its inner edges.
    """
    if system.problem.solver.order is not None or system.order + 2 > MAX_ORDER or system.problem.time:
        return 0
    if miss < 10 and system.size < 500:
        return 2
    is_affordable = count_unknowns(system.meshes, system.order + 1) < limits.ADAPTIVE_UNKNOWNS[3]
    return int(miss < 1.5 and is_affordable and any(mesh.dim == 3 for mesh in system.meshes.values()))


def require_unknowns_within_limit(meshes: Meshes, order: int) -> None:
    count = count_unknowns(meshes, order)
    most = limits.UNKNOWNS[max(mesh.dim for mesh in meshes.values())]
    if count > most:
        raise InputError(
            "solver", f"this mesh at order {order} has about {count:,} unknowns, and the limit is {most:,}"
        )
