"""FVM-FEM on a problem, with the same results as the finite elements give.

This refuses what the scheme does not model, and refines its mesh until it meets the tolerance.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.classical.fvm_plate import FvmPlate, edge_nodes
from finfem.errors import InputError
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.refine import bisect, edges, lengths
from finfem.meshing.cover import covers
from finfem.meshing.first_mesh import mesh_of
from finfem.model.assembly import AnyProblem
from finfem.model.bounds import course_times, table_corners
from finfem.model.conditions import FixedTemperature, HeatFlux, Power, Radiation, WeakForm
from finfem.model.convection import Convection
from finfem.model.problem import Problem
from finfem.model.shapes.files import FileFin
from finfem.model.shapes.plate import Plate
from finfem.results import (
    Progress,
    Results,
    ResultSeries,
    time_to_settle,
    with_errors_against,
)

MOST_NODES = 300_000
"""A steady problem's mesh has at most so many nodes, and that of a run in time a twentieth of them."""
LAYER_SIZE = 0.2
"""The base's longest edge is this over m. The scheme's error there is then about 0.1 %."""
_IN_WORDS: dict[type, str] = {Radiation: "radiation", WeakForm: "a weak form"}
_NOT_MODELLED = {
    "relative_humidity": "condensation",
    "capacity_rate": "an air stream",
    "velocity": "an air stream",
    "contact_conductance": "a contact resistance",
    "collar_conductance": "a contact resistance",
    "fouling": "fouling",
    "inside_h": "the tube side",
    "wall_conductivity": "the tube side",
}


class _Moment(NamedTuple):
    """The nodes' temperatures `T` at the time `t`, and the W that their volumes are `storing`."""

    T: Array
    storing: Numbers
    t: float


def supported(problem: AnyProblem) -> Problem:
    """Return the problem, unless it has something that the scheme does not model."""

    def refusal(what: str) -> InputError:
        return InputError("solver.method", f"FVM-FEM does not model {what}")

    if not isinstance(problem, Problem):
        raise refusal("assemblies")
    if any(material.latent_heat for material in (problem.material, *problem.regions.values())):
        raise refusal("melting")
    if problem.fields:
        raise refusal("fields of one's own")
    if problem.results:
        raise refusal("results of one's own")
    if problem.time and problem.time.start is None:
        raise refusal("a start from the steady state")
    fin = problem.fin
    is_a_thin_shape = isinstance(fin, Plate) and fin.model == "plate"
    is_a_thin_drawing = isinstance(fin, FileFin) and fin.thickness
    if not (is_a_thin_shape or is_a_thin_drawing):
        raise refusal("rods or solids, only thin plates")
    if isinstance(fin, Plate) and fin.patches:
        raise refusal("patches")
    for name, law in problem.conditions:
        if type(law) not in (Convection, FixedTemperature, HeatFlux, Power):
            kind = _IN_WORDS.get(type(law), type(law).__name__)
            raise refusal(f"{kind} (surface.{name})")
        for key, what in _NOT_MODELLED.items():
            if law.value_of(key) is not None:
                raise refusal(f"{what} (surface.{name}.{key})")
    return problem


def solve(stated: AnyProblem, reference: Callable[[], ResultSeries], progress: Progress | None = None) -> ResultSeries:
    """Solve on ever finer meshes, until the results are within the tolerance.

    The errors are measured against the `reference`, a converged solution, which has also checked the data.
    """
    problem = supported(stated)
    truth = reference()
    tolerance = problem.solver.tolerance
    mesh = _first_mesh(problem, truth.results[-1])
    while True:
        series = solve_on(problem, mesh, progress)
        pairs = zip(series.results, truth.results, strict=True)
        results = [with_errors_against(moment, converged) for moment, converged in pairs]
        settling = partial(_settling_time, problem, mesh, truth) if truth.settling_time else None
        series = replace(series, results=results, warnings=truth.warnings, settling_time=settling)
        error = _relative_error(results)
        if problem.has_fixed_mesh or not tolerance or error <= tolerance:
            return series
        if _room_to_refine(problem, mesh) < 0:
            missed = (
                f"FVM-FEM misses the tolerance of {tolerance:g}: its error is {error:.1e} on {len(mesh.points):,} nodes"
            )
            return replace(series, shortfall=missed)
        mesh = bisect(mesh)


def _relative_error(results: list[Results]) -> float:
    """Return the greatest error of an efficiency over itself, or of a heat rate over the greatest at any time."""
    peak = 0.0
    for moment in results:
        for rate in moment.heat_rate.values():
            peak = max(peak, abs(rate))
    errors = []
    for moment in results:
        of_the_heat = moment.heat_rate_error / (peak or 1.0)
        of_the_efficiency = (moment.efficiency_error or 0) / abs(moment.efficiency or 1)
        errors.append(max(of_the_heat, of_the_efficiency))
    return max(errors)


def _room_to_refine(problem: Problem, mesh: Mesh) -> float:
    """Return how many nodes are to spare once every edge is halved, which makes four times as many."""
    most = MOST_NODES / 20 if problem.time else MOST_NODES
    return most - 4 * len(mesh.points)


def _first_mesh(problem: Problem, reference: Results) -> Mesh:
    if problem.has_fixed_mesh:
        return mesh_of(problem, problem.solver.mesh_size)
    cells_across = 40 if problem.time else 60
    even = mesh_of(problem, mesh_of(problem).size / cells_across)
    return _with_boundary_layer(problem, even, reference)


def _held_edges(problem: Problem, mesh: Mesh) -> Array:
    """Return the edges whose temperature is given, in the shape (edge, end, axis)."""
    ends = [np.zeros((0, 2), dtype=int)]
    ends += [edge_nodes(mesh, cover) for cover in covers(problem, mesh) if cover.held]
    return mesh.points[np.concatenate(ends)]


def _with_boundary_layer(problem: Problem, mesh: Mesh, reference: Results) -> Mesh:
    """Return the mesh refined near the held edges, if the temperature falls there within a few triangles."""
    from scipy.spatial import KDTree

    chords = np.diff(_held_edges(problem, mesh.solid), axis=1)
    perimeter = mesh.copies * np.linalg.norm(chords, axis=2).sum()
    if not (perimeter and reference.efficiency and reference.efficiency > 0):
        return mesh
    # A long fin passes the heat of an isothermal strip of the width 1/m along its base.
    depth = reference.efficiency * reference.area / (2 * perimeter)
    while _room_to_refine(problem, mesh) > 0:
        ends, of_cell = edges(mesh)
        held_points = _held_edges(problem, mesh.solid).reshape(-1, 2)
        node_distances, _ = KDTree(held_points).query(mesh.points)
        distance = node_distances[ends].min(axis=1)
        # The excess temperature falls as exp(−m·d), and the error goes with it and with the square of the size.
        too_long = lengths(mesh, ends) * np.exp(-distance / (2 * depth)) > LAYER_SIZE * depth
        if not too_long.any():
            break
        mesh = bisect(mesh, too_long[of_cell])
    return mesh


def _settling_time(problem: Problem, mesh: Mesh, truth: ResultSeries) -> float | None:
    """Return the scheme's settling time. It is sought up to three times that of the `truth`, in fiftieths of that."""
    expected = truth.settling_time() if truth.settling_time else None
    if not expected:
        return expected
    plate = FvmPlate(problem, mesh.solid)
    rest = float(table_corners(problem).max(initial=0))
    final = plate.scheme.steady(plate.start, rest)
    times = np.union1d(expected * np.arange(1, 151) / 50, [rest or expected]).tolist()

    def distances() -> Iterator[tuple[float, float]]:
        yield 0.0, abs(plate.initial - final).max()
        for t, (T, _) in zip(times, plate.scheme.march(plate.initial, times), strict=True):
            yield t, abs(T - final).max()

    return time_to_settle(distances(), rest)


def solve_on(problem: Problem, mesh: Mesh, progress: Progress | None = None) -> ResultSeries:
    """Solve on the straight triangles between a mesh's vertices, with no error estimate."""
    plate = FvmPlate(problem, mesh.solid)
    if problem.time is None:
        T = plate.scheme.steady(plate.start)
        return ResultSeries([plate.results(T, storing=0.0, t=0.0)])

    outputs = problem.time.output_times
    end = outputs[-1]
    corners = table_corners(problem)
    drawn = course_times(problem, corners).tolist()
    corners_on_the_way = corners[(corners > 0) & (corners < end)]
    stops = np.unique([*outputs, *drawn, *corners_on_the_way]).tolist()
    moments = {}
    for t, (T, storing) in zip(stops, plate.scheme.march(plate.initial, stops), strict=True):
        if progress:
            progress(f"Stepping {len(T):,} volumes", t / end)
        moments[t] = _Moment(T, storing, t)
    results = [plate.results(*moments[t]) for t in outputs]
    course = [moments[t] for t in drawn]
    return ResultSeries(results, make_course=partial(_course, problem, mesh, course))


def _course(problem: Problem, mesh: Mesh, moments: list[_Moment]) -> list[Results]:
    """Return the results at the start, and at the moments that a picture of the run shows."""
    plate = FvmPlate(problem, mesh.solid)
    initial = np.full(len(mesh.solid.points), plate.initial)
    start = plate.results(initial, storing=0.0, t=0.0)
    # A prescribed surface jumps at the start, with an infinite heat rate.
    jumping = {edge.cover.name: np.nan for edge in plate.held}
    start = replace(start, efficiency=None, heat_rate={**start.heat_rate, **jumping})
    later = [plate.results(*moment) for moment in moments]
    return [start, *later]
