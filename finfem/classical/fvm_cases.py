"""FVM-FEM on a problem, with the same results as the finite elements give.

This translates a problem into the scheme's arrays, and refuses what the scheme does not model.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import cast

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.classical.fvm import Exchange, Pieces, Scheme, Volumes
from finfem.errors import InputError, under
from finfem.meshing.cells.field import Field
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.refine import bisect, edges, lengths
from finfem.meshing.cells.simplex import facet_corners
from finfem.meshing.cover import Cover, covers, materials
from finfem.meshing.first_mesh import mesh_of
from finfem.model.assembly import AnyProblem
from finfem.model.bounds import NO_DIFFERENCE, course_times, table_corners, temperature_bounds
from finfem.model.conditions import Condition, FixedTemperature, HeatFlux, Power, Radiation, WeakForm
from finfem.model.convection import Convection
from finfem.model.inputs.values import Value, evaluate
from finfem.model.problem import Problem
from finfem.model.shapes.files import FileFin
from finfem.model.shapes.plate import Plate
from finfem.results import (
    Progress,
    Results,
    ResultSeries,
    Temperatures,
    time_to_settle,
    with_errors_against,
)
from finfem.results.resistance import heat_path

MOST_NODES = 300_000
LAYER_SIZE = 0.2
"""The base's longest edge is this over m. The scheme's error there is then about 0.1 %."""
_IN_WORDS: dict[type, str] = {Radiation: "radiation", WeakForm: "a weak form"}
_NOT_MODELLED = {"relative_humidity": "condensation", "capacity_rate": "an air stream", "velocity": "an air stream"}
_NOT_MODELLED |= {"contact_conductance": "a contact resistance", "collar_conductance": "a contact resistance"}
_NOT_MODELLED |= {"fouling": "fouling"} | dict.fromkeys(("inside_h", "wall_conductivity"), "the tube side")


def supported(stated: AnyProblem) -> Problem:
    """The problem, unless it has something that the scheme does not model."""

    def refusal(what: str) -> InputError:
        return InputError("solver.method", f"FVM-FEM does not model {what}")

    problem = stated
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
    if not ((isinstance(fin, Plate) and fin.model == "plate") or (isinstance(fin, FileFin) and fin.thickness)):
        raise refusal("rods or solids, only thin plates")
    if isinstance(fin, Plate) and fin.patches:
        raise refusal("patches")
    for name, law in problem.conditions:
        if type(law) not in (Convection, FixedTemperature, HeatFlux, Power):
            raise refusal(f"{_IN_WORDS.get(type(law), type(law).__name__)} (surface.{name})")
        for key, what in _NOT_MODELLED.items():
            if law.value_of(key) is not None:
                raise refusal(f"{what} (surface.{name}.{key})")
    return problem


def solve(stated: AnyProblem, reference: Callable[[], ResultSeries], progress: Progress | None = None) -> ResultSeries:
    """The errors are measured against the `reference`, a converged solution, which has also checked the data."""
    problem = supported(stated)
    truth = reference()
    solver = problem.solver
    if problem.has_fixed_mesh:
        mesh = mesh_of(problem, solver.mesh_size)
    else:
        mesh = mesh_of(problem, mesh_of(problem).size / (40 if problem.time else 60))
        mesh = _with_boundary_layer(problem, mesh, truth.results[-1])
    while True:
        series = solve_on(problem, mesh, progress)
        results = [with_errors_against(*pair) for pair in zip(series.results, truth.results, strict=True)]
        peak = max((abs(rate) for moment in results for rate in moment.heat_rate.values()), default=0.0) or 1.0
        error = max(
            max(moment.heat_rate_error / peak, (moment.efficiency_error or 0) / abs(moment.efficiency or 1))
            for moment in results
        )
        settling = truth.settling_time and partial(_settling_time, problem, mesh, truth)
        series = replace(series, results=results, warnings=truth.warnings, settling_time=settling)
        if problem.has_fixed_mesh or not solver.tolerance or error <= solver.tolerance:
            return series
        if 4 * len(mesh.points) > MOST_NODES / (20 if problem.time else 1):
            missed = (
                f"FVM-FEM misses the tolerance of {solver.tolerance:g}: "
                f"its error is {error:.1e} on {len(mesh.points):,} nodes"
            )
            return replace(series, shortfall=missed)
        mesh = bisect(mesh)


def _with_boundary_layer(problem: Problem, mesh: Mesh, reference: Results) -> Mesh:
    """Refined near the held edges, if the temperature falls there within a few triangles."""
    from scipy.spatial import KDTree

    def held_edges(mesh: Mesh) -> Array:
        facets = [cover.facets for cover in covers(problem, mesh) if cover.held]
        ends = (mesh.cells[cells[:, None], facet_corners(2)[local]] for cells, local in facets)
        return mesh.points[np.concatenate([np.zeros((0, 2), dtype=int), *ends])]

    perimeter = mesh.copies * np.linalg.norm(np.diff(held_edges(mesh.solid), axis=1), axis=2).sum()
    if not (perimeter and reference.efficiency and reference.efficiency > 0):
        return mesh
    # A long fin passes the heat of an isothermal strip of the width 1/m along its base.
    depth = reference.efficiency * reference.area / (2 * perimeter)
    while 4 * len(mesh.points) < MOST_NODES / (20 if problem.time else 1):
        ends, of_cell = edges(mesh)
        distance = KDTree(held_edges(mesh.solid).reshape(-1, 2)).query(mesh.points)[0][ends].min(axis=1)
        # The excess temperature falls as exp(−m·d), and the error goes with it and with the square of the size.
        too_long = lengths(mesh, ends) * np.exp(-distance / (2 * depth)) > LAYER_SIZE * depth
        if not too_long.any():
            break
        mesh = bisect(mesh, too_long[of_cell])
    return mesh


def _settling_time(problem: Problem, mesh: Mesh, truth: ResultSeries) -> float | None:
    """The reference says where to look."""
    if not (expected := truth.settling_time and truth.settling_time()):
        return expected
    case = _Case(problem, mesh.solid)
    rest = float(table_corners(problem).max(initial=0))
    final = case.scheme.steady(case.start, rest)
    times = np.union1d(expected * np.arange(1, 151) / 50, [rest or expected]).tolist()
    temperatures = chain([case.initial], (T for T, _ in case.scheme.march(case.initial, times)))
    return time_to_settle(((t, abs(T - final).max()) for t, T in zip([0.0, *times], temperatures, strict=True)), rest)


def solve_on(problem: Problem, mesh: Mesh, progress: Progress | None = None) -> ResultSeries:
    """Solve on the straight triangles between a mesh's vertices, with no error estimate."""
    case = _Case(problem, mesh.solid)
    if problem.time is None:
        return ResultSeries([case.results(case.scheme.steady(case.start), 0.0, 0.0)])
    outputs = problem.time.output_times
    corners = table_corners(problem)
    drawn = course_times(problem, corners).tolist()
    stops = np.unique([*outputs, *drawn, *corners[(corners > 0) & (corners < outputs[-1])]]).tolist()
    states = {}
    for t, (T, storing) in zip(stops, case.scheme.march(case.initial, stops), strict=True):
        if progress:
            progress(f"Stepping {len(T):,} volumes", t / outputs[-1])
        states[t] = T, storing, t
    results = [case.results(*states[t]) for t in outputs]
    return ResultSeries(results, make_course=partial(_course, problem, mesh, [states[t] for t in drawn]))


def _course(problem: Problem, mesh: Mesh, states: list[tuple[Array, Numbers, float]]) -> list[Results]:
    case = _Case(problem, mesh.solid)
    start = case.results(np.full(len(mesh.solid.points), case.initial), 0.0, 0.0)
    # A prescribed surface jumps at the start, with an infinite heat rate.
    jumping = {cover.name: np.nan for cover, *_ in case.held}
    start = replace(start, efficiency=None, heat_rate={**start.heat_rate, **jumping})
    return [start, *(case.results(*state) for state in states)]


class _Case:
    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        self.problem = problem
        self.mesh = mesh
        self.volumes = Volumes(mesh.points, mesh.cells)
        self.start, self.low, self.high = temperature_bounds(problem)
        faces = self.volumes.faces
        self.thickness = np.broadcast_to(problem.fin.section_at(mesh.where(faces.centres.T)), faces.sizes.shape)
        self.materials = [
            (np.arange(len(mesh.cells)) if cells is None else cells, material)
            for cells, material, _ in materials(problem, mesh)
        ]
        self.node_volumes = [
            faces.shares[:, cells] @ (faces.sizes * self.thickness)[cells] for cells, _ in self.materials
        ]
        self.exchanges: list[tuple[str | None, Condition | Value, Exchange]] = []
        self.held: list[tuple[Cover, Array, Array, float]] = []
        for cells, material in self.materials:
            if material.heat_source:
                self._add(None, material.heat_source, self.volumes.triangles(cells), self.thickness[cells])
        self.areas = {name: np.zeros(len(mesh.points)) for name in problem.surfaces}
        """The area of each node's volume that each table covers."""
        for cover in covers(problem, mesh):
            law = cover.condition
            parts = list(self._pieces(cover))
            areas = [pieces.shares @ (pieces.sizes * weight) for pieces, weight in parts]
            self.areas[cover.name] = np.maximum(self.areas[cover.name], sum(areas))
            law = law.spread_over(mesh.copies * np.sum(areas)) if isinstance(law, Power) else law
            for (pieces, weight), lumped in zip(parts, areas, strict=True):
                if cover.held:
                    self.held.append((cover, np.flatnonzero(lumped), lumped[lumped > 0], lumped.sum()))
                else:
                    self._add(cover.name, law, pieces, weight)
        self.holding = np.zeros(len(mesh.points))
        for _, nodes, weights, _ in self.held:
            self.holding[nodes] += weights
        self.held_nodes = np.flatnonzero(self.holding)
        self.initial = evaluate(problem.time.start, mesh.where(mesh.points.T)) if problem.time else 0.0
        varying = problem.depends_on & {"T", "t"}
        fixed = self._held_values(0.0)
        exchanges = [exchange for _, _, exchange in self.exchanges]
        values = self._held_values if "t" in varying else lambda t: fixed
        self.scheme = Scheme(
            self.volumes, self._conductances, exchanges, self.held_nodes, values, self._capacity, not varying
        )
        if not self.held:
            self.start = float(np.clip(self.start + 10, self.low, self.high))

    def _where(self, points: Array, T: Numbers, t: float) -> dict[str, Numbers]:
        return {**self.mesh.where(points.T), "T": np.clip(T, self.low, self.high), "t": t}

    def _pieces(self, cover: Cover) -> Iterator[tuple[Pieces, Numbers]]:
        if len(cover.faces):
            yield self.volumes.triangles(cover.faces), 2.0
        if len(cover.facets[0]):
            pieces = self.volumes.edges(self.mesh.cells[cover.facets[0][:, None], facet_corners(2)[cover.facets[1]]])
            yield pieces, self.problem.fin.section_at(self.mesh.where(pieces.centres.T))

    def _add(self, name: str | None, law: Condition | Value, pieces: Pieces, weight: Numbers) -> None:
        def coefficients(T: Array, t: float) -> tuple[Numbers, Numbers]:
            where = self._where(pieces.centres, T, t)
            if isinstance(law, Convection):
                h = evaluate(law.h, where)
                return h, h * evaluate(law.ambient, where)
            return 0.0, evaluate(law.flux if isinstance(law, HeatFlux) else cast(Value, law), where)

        self.exchanges.append((name, law, Exchange(pieces, weight, coefficients)))

    def _conductances(self, T: Array, t: float) -> Array:
        k = np.empty((2, len(T)))
        for cells, material in self.materials:
            where = self._where(self.volumes.faces.centres[cells], T[cells], t)
            k[0, cells], k[1, cells] = (evaluate(material.conductivities[axis], where) for axis in (0, -1))
        return k * self.thickness

    def _capacity(self, T: Array) -> Array:
        where = self._where(self.mesh.points, T, 0.0)
        pairs = zip(self.materials, self.node_volumes, strict=True)
        return np.sum(
            [volume * evaluate(m.density, where) * evaluate(m.specific_heat, where) for (_, m), volume in pairs], axis=0
        )

    def _held_values(self, t: float) -> Array:
        total = np.zeros(len(self.holding))
        for cover, nodes, weights, _ in self.held:
            total[nodes] += weights * evaluate(cover.condition.sink, self._where(self.mesh.points[nodes], 0.0, t))
        return total[self.held_nodes] / self.holding[self.held_nodes]

    def results(self, T: Array, storing: Numbers, t: float) -> Results:
        problem = self.problem
        copies = self.mesh.copies
        volume = sum(self.node_volumes)
        heat_rate = dict.fromkeys(problem.surfaces, 0.0)
        reaction = -(self.scheme.loss(T, t) + storing)
        for cover, nodes, weights, _ in self.held:
            heat_rate[cover.name] += copies * float(reaction[nodes] @ (weights / self.holding[nodes]))
        for name, _, exchange in self.exchanges:
            if name is not None:
                heat_rate[name] += copies * float(exchange.heat(T, t).sum())
        exposed = [(law, exchange) for _, law, exchange in self.exchanges if isinstance(law, Convection)]
        area = float(sum((exchange.pieces.sizes * exchange.weight).sum() for _, exchange in exposed))
        efficiency = self._efficiency(exposed, T, t)
        field = Field(self.mesh, 1, self.mesh.cells, T)
        probes = {}
        for name, point in problem.probes.items():
            with under(f"probes.{name}"):
                probes[name] = float(field.at(np.array([point]))[0])
        stored = None
        if problem.time:
            path = (self.initial + (T - self.initial) * (i + 0.5) / 32 for i in range(32))
            stored = copies * float(sum(self._capacity(on_the_way) for on_the_way in path) @ (T - self.initial) / 32)
        surfaces = {
            name: Temperatures(float(T[on > 0].min()), float(np.average(T, weights=on)), float(T[on > 0].max()))
            for name, on in self.areas.items()
            if on.any()
        }
        way = heat_path(problem, surfaces, t)
        return Results(
            surface_temperature=surfaces,
            thermal_resistance=way.resistance(surfaces[way.table].mean, heat_rate[way.table]) if way else None,
            efficiency=efficiency,
            efficiency_error=None,
            effectiveness=None if efficiency is None else efficiency * area / float(sum(held[3] for held in self.held)),
            heat_rate=heat_rate,
            heat_rate_error=np.nan,
            temperature=Temperatures(float(T.min()), float(np.average(T, weights=volume)), float(T.max())),
            probes=probes,
            area=copies * area,
            volume=copies * float(np.sum(volume)),
            unknowns=len(T),
            time=t if problem.time else None,
            stored_energy=stored,
            temperature_fields={"": field},
        )

    def _efficiency(self, exposed: list[tuple[Convection, Exchange]], T: Array, t: float) -> float | None:
        if self.problem.base_temperature is None or not exposed:
            return None
        base = float(evaluate(self.problem.base_temperature, {"t": t}))
        sums = np.zeros((2, 3))
        for law, exchange in exposed:
            pieces = exchange.pieces
            local = exchange.pieces.temperature @ T
            real = self._where(pieces.centres, local, t)
            ideal = self._where(pieces.centres, base, t)
            ambient = evaluate(law.ambient, real)
            area = pieces.sizes * exchange.weight
            # The second row is the limit as h vanishes.
            for row, (h, best) in enumerate([(evaluate(law.h, real), evaluate(law.h, ideal)), (1.0, 1.0)]):
                sums[row] += [(area * term).sum() for term in (h * (local - ambient), best * (base - ambient), best)]
        heat, ideal_heat, conductance = sums[0] if sums[0, 2] else sums[1]
        return float(heat / ideal_heat) if abs(ideal_heat) > 0.1 * NO_DIFFERENCE * conductance else None
