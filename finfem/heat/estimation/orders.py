"""The tolerance and the polynomial orders that a problem gets by default.

A fin's field is smooth but for a few corners, so a high order on few cells is the cheapest way to most tolerances.
"""

from collections.abc import Mapping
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
PLANE_ORDERS = {5: 1e-4, 6: 1e-5, 7: 3e-6, 8: 0.0}
"""The tolerance down to which each order is enough on the first mesh of a usual rod or plate."""
SOLID_ORDERS = {3: 2e-2, 4: 2e-4, 5: 0.0}
"""The tolerance down to which each order is enough on the first mesh of a usual solid."""
SECTION_ORDER = 5
"""The order for a solid that is solved on its plane section."""
WAKE_ORDER = 6
"""The least order for a tight tolerance where the air has wakes behind its tubes."""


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


def choose_orders(problem: AnyProblem, meshes: Meshes, tolerance: float) -> Orders:
    """Return the two orders of each cycle, from the first meshes."""
    order = problem.solver.order
    scripted = [meshes[name] for name, body in problem.by_body.items() if body.fin.value_of("mesh") == "script"]
    if scripted:
        # The script's elements are reported, and better ones on the same cells measure their error.
        order = order or min(mesh.degree for mesh in scripted)
        companion = order + 2 if order + 2 <= MAX_ORDER else order - 2
        return Orders(order, companion)
    if has_fronts(problem) and order in (None, 2):
        return Orders(2, 1)

    if order is None:
        order = _usual_order(problem, meshes, tolerance)
        # A user's fine mesh needs no high order, and could not afford it. One that is as coarse as its shape does.
        if _may_have_a_fine_mesh(problem):
            order = _affordable_order(order, meshes, tolerance)
            limit = limits.UNKNOWNS[3 if has_solid(meshes) else 2]
            if count_unknowns(meshes, order) > limit / 2:
                return Orders(2, 1)
    return Orders(order, _companion_order(problem, meshes, order))


def _has_wakes(problem: AnyProblem) -> bool:
    return any(body.stream and not body.fin.is_one_of_many for body in problem.by_body.values())


def _may_have_a_fine_mesh(problem: AnyProblem) -> bool:
    has_file = any(isinstance(body.fin, FileFin) for body in problem.by_body.values())
    return has_file or bool(problem.solver.mesh_size)


def _usual_order(problem: AnyProblem, meshes: Meshes, tolerance: float) -> int:
    """Return the order at which the first mesh of a usual fin meets the tolerance."""
    if not has_solid(meshes):
        order = _lowest_that_reaches(tolerance, PLANE_ORDERS)
    elif all(mesh.dim < 3 for mesh in meshes.values()):
        order = SECTION_ORDER
    else:
        order = _lowest_that_reaches(tolerance, SOLID_ORDERS)
    if _has_wakes(problem) and tolerance < LOOSE_TOLERANCE:
        return max(order, WAKE_ORDER)
    return order


def _lowest_that_reaches(tolerance: float, reaches: Mapping[int, float]) -> int:
    return min(order for order, tightest in reaches.items() if tolerance >= tightest)


def _affordable_order(order: int, meshes: Meshes, tolerance: float) -> int:
    """Lower an order, but not below 3, until the meshes have few enough unknowns."""
    if all(mesh.is_layered for mesh in meshes.values()) and tolerance < 2e-3:
        # A solid in layers is thin, and so cheap to factorise that the higher order pays at the usual tolerance.
        most_unknowns = 350_000
    elif has_solid(meshes):
        most_unknowns = 100_000
    else:
        most_unknowns = 150_000
    while order > 3 and count_unknowns(meshes, order) > most_unknowns:
        order -= 1
    return order


def _companion_order(problem: AnyProblem, meshes: Meshes, order: int) -> int:
    # Refining until linear elements agree would ask far too much of quadratic ones.
    if order == 1 or (order == 2 and not problem.has_fixed_mesh):
        return order + 2
    # Refining a solid or the air's wakes is so costly that a closer companion, whose estimate is sharper, pays.
    is_costly = has_solid(meshes) or _has_wakes(problem)
    close_up_to = 6 if is_costly else 3
    return order - 1 if order <= close_up_to else order - 2


def worth_raising_by(system: HeatSystem, miss: float) -> int:
    """Return the orders by which one more solve is a better try than two on a new mesh, or 0.

    `miss` is the error over the tolerance.
    """
    problem = system.problem
    if problem.solver.order is not None or problem.time or system.order + 2 > MAX_ORDER:
        return 0
    # Two orders gain a smooth field a factor of ten at least, and a few hundred unknowns cost next to nothing.
    if miss < 10 and system.size < 500:
        return 2
    # One order gains a solid a factor of 1.5 or more, even at its inner edges.
    has_tetrahedra = any(mesh.dim == 3 for mesh in system.meshes.values())
    is_affordable = count_unknowns(system.meshes, system.order + 1) < limits.ADAPTIVE_UNKNOWNS[3]
    if miss < 1.5 and has_tetrahedra and is_affordable:
        return 1
    return 0


def require_unknowns_within_limit(meshes: Meshes, order: int) -> None:
    count = count_unknowns(meshes, order)
    dim = max(mesh.dim for mesh in meshes.values())
    most = limits.UNKNOWNS[dim]
    if count > most:
        raise InputError(
            "solver", f"this mesh at order {order} has about {count:,} unknowns, and the limit is {most:,}"
        )
