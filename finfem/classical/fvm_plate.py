"""A plate's problem in the arrays of the FVM-FEM scheme, and its results from the temperatures of the nodes."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.classical.fvm import Exchange, Pieces, Scheme, Volumes
from finfem.errors import under
from finfem.meshing.cells.field import Field
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.simplex import facet_corners
from finfem.meshing.cover import Cover, covers, materials
from finfem.model.bounds import NO_DIFFERENCE, temperature_bounds
from finfem.model.conditions import HeatFlux, Power
from finfem.model.convection import Convection
from finfem.model.inputs.values import Value, evaluate
from finfem.model.problem import Problem
from finfem.results import (
    Results,
    Temperatures,
)
from finfem.results.resistance import heat_path

PATH_POINTS = 32
"""The stored energy is a midpoint rule over so many steps from the initial temperatures."""
FIRST_RISE = 10
"""Where no edge is held, the iteration starts so many K above the data's own guess."""


class HeldEdge(NamedTuple):
    """The `nodes` whose temperature a `cover` gives, with the m² of it that each has, and its whole `area`."""

    cover: Cover
    nodes: Array
    areas: Array
    area: float


class _Flux(NamedTuple):
    """The `exchange` that stands for the `law` of a table. A material's source has no `table`."""

    table: str | None
    law: Convection | Value
    """Convection, or the heat that is supplied per unit of the exchange's weight."""
    exchange: Exchange


class _EfficiencySums(NamedTuple):
    """The integrals of h·(T − T∞), and on the ideal fin of h·(T_base − T∞) and of h."""

    heat: float
    ideal_heat: float
    conductance: float


def edge_nodes(mesh: Mesh, cover: Cover) -> Array:
    """Return the two nodes of each edge that a condition covers."""
    cells, local = cover.facets
    return mesh.cells[cells[:, None], facet_corners(2)[local]]


class FvmPlate:
    """A problem on the straight triangles of a mesh.

    Attributes:
        scheme: The energy balances of the nodes' volumes.
        start: The temperature from which a steady state is sought.
        initial: The nodes' temperatures at t = 0.
        held: The edges whose temperature is given.
        holding: The area of held edges that each node has.
        areas: By table, the area of each node's volume that it covers.
        node_volumes: By material, the m³ of it that each node has.
    """

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        self.problem = problem
        self.mesh = mesh
        self.volumes = Volumes(mesh.points, mesh.cells)
        self.start, self.low, self.high = temperature_bounds(problem)
        faces = self.volumes.faces
        self.thickness = np.broadcast_to(self._thickness_at(faces), faces.sizes.shape)
        self.fluxes: list[_Flux] = []

        self.materials = []
        self.node_volumes = []
        for cells, material, _ in materials(problem, mesh):
            if cells is None:
                cells = np.arange(len(mesh.cells))
            self.materials.append((cells, material))
            self.node_volumes.append(faces.shares[:, cells] @ (faces.sizes * self.thickness)[cells])
            if material.heat_source:
                self._add_flux(None, material.heat_source, self.volumes.triangles(cells), self.thickness[cells])

        self.held: list[HeldEdge] = []
        self.areas = {name: np.zeros(len(mesh.points)) for name in problem.surfaces}
        for cover in covers(problem, mesh):
            self._add_condition(cover)
        self.holding = np.zeros(len(mesh.points))
        for edge in self.held:
            self.holding[edge.nodes] += edge.areas
        self.held_nodes = np.flatnonzero(self.holding)

        self.initial: Numbers = 0.0
        if problem.time:
            self.initial = evaluate(problem.time.start, mesh.where(mesh.points.T))
        if not self.held:
            self.start = float(np.clip(self.start + FIRST_RISE, self.low, self.high))
        self.scheme = self._scheme()

    def _scheme(self) -> Scheme:
        varying = self.problem.depends_on & {"T", "t"}
        at_the_start = self._held_values(0.0)

        def held_values(t: float) -> Array:
            return self._held_values(t) if "t" in varying else at_the_start

        return Scheme(
            volumes=self.volumes,
            conductances=self._conductances,
            exchanges=[flux.exchange for flux in self.fluxes],
            held=self.held_nodes,
            held_values=held_values,
            capacity=self._capacity,
            constant=not varying,
        )

    def _where(self, points: Array, T: Numbers, t: float) -> dict[str, Numbers]:
        return {**self.mesh.where(points.T), "T": np.clip(T, self.low, self.high), "t": t}

    def _thickness_at(self, pieces: Pieces) -> Numbers:
        return self.problem.fin.section_at(self.mesh.where(pieces.centres.T))

    def _pieces(self, cover: Cover) -> Iterator[tuple[Pieces, Numbers]]:
        """Yield the triangles and the edges that a condition covers, each with its area per unit of size."""
        if len(cover.faces):
            yield self.volumes.triangles(cover.faces), 2.0
        cells, _ = cover.facets
        if len(cells):
            edges = self.volumes.edges(edge_nodes(self.mesh, cover))
            yield edges, self._thickness_at(edges)

    def _add_condition(self, cover: Cover) -> None:
        parts = list(self._pieces(cover))
        node_areas = [pieces.shares @ (pieces.sizes * weight) for pieces, weight in parts]
        self.areas[cover.name] = np.maximum(self.areas[cover.name], sum(node_areas))
        if cover.held:
            for areas in node_areas:
                self.held.append(HeldEdge(cover, np.flatnonzero(areas), areas[areas > 0], areas.sum()))
            return

        law = cover.condition
        if isinstance(law, Power):
            law = law.spread_over(self.mesh.copies * np.sum(node_areas))
        assert isinstance(law, Convection | HeatFlux)
        acting = law.flux if isinstance(law, HeatFlux) else law
        for pieces, weight in parts:
            self._add_flux(cover.name, acting, pieces, weight)

    def _add_flux(self, table: str | None, law: Convection | Value, pieces: Pieces, weight: Numbers) -> None:
        def h_and_supply(T: Array, t: float) -> tuple[Numbers, Numbers]:
            where = self._where(pieces.centres, T, t)
            if isinstance(law, Convection):
                h = evaluate(law.h, where)
                return h, h * evaluate(law.ambient, where)
            return 0.0, evaluate(law, where)

        self.fluxes.append(_Flux(table, law, Exchange(pieces, weight, h_and_supply)))

    def _conductances(self, T: Array, t: float) -> Array:
        """Return kx·δ and ky·δ of each triangle, from the triangles' temperatures."""
        k = np.empty((2, len(T)))
        for cells, material in self.materials:
            where = self._where(self.volumes.faces.centres[cells], T[cells], t)
            k[0, cells] = evaluate(material.conductivities[0], where)
            k[1, cells] = evaluate(material.conductivities[-1], where)
        return k * self.thickness

    def _capacity(self, T: Array) -> Array:
        """Return the J/K of each node's volume."""
        where = self._where(self.mesh.points, T, 0.0)
        capacity = np.zeros(len(self.mesh.points))
        for (_, material), volume in zip(self.materials, self.node_volumes, strict=True):
            capacity += volume * evaluate(material.density, where) * evaluate(material.specific_heat, where)
        return capacity

    def _held_values(self, t: float) -> Array:
        """Return the temperatures of the held nodes. One that lies on several edges has their mean by area."""
        total = np.zeros(len(self.holding))
        for edge in self.held:
            where = self._where(self.mesh.points[edge.nodes], 0.0, t)
            total[edge.nodes] += edge.areas * evaluate(edge.cover.condition.sink, where)
        return total[self.held_nodes] / self.holding[self.held_nodes]

    def results(self, T: Array, storing: Numbers, t: float) -> Results:
        """Return the results at these temperatures of the nodes, whose volumes are `storing` so many W."""
        problem = self.problem
        copies = self.mesh.copies
        volume = sum(self.node_volumes)
        heat_rate = self._heat_rates(T, storing, t)
        field = Field(self.mesh, 1, self.mesh.cells, T)

        area = float(sum((exchange.pieces.sizes * exchange.weight).sum() for _, exchange in self._exposed))
        efficiency = self._efficiency(T, t)
        effectiveness = None
        if efficiency is not None:
            base_area = float(sum(edge.area for edge in self.held))
            effectiveness = efficiency * area / base_area

        surfaces = {name: _temperatures(T, areas) for name, areas in self.areas.items() if areas.any()}
        resistance = None
        path = heat_path(problem, surfaces, t)
        if path:
            resistance = path.resistance(surfaces[path.table].mean, heat_rate[path.table])

        mean = np.average(T, weights=volume)
        return Results(
            surface_temperature=surfaces,
            thermal_resistance=resistance,
            efficiency=efficiency,
            efficiency_error=None,
            effectiveness=effectiveness,
            heat_rate=heat_rate,
            heat_rate_error=np.nan,
            temperature=Temperatures(float(T.min()), float(mean), float(T.max())),
            probes=self._probes(field),
            area=copies * area,
            volume=copies * float(np.sum(volume)),
            unknowns=len(T),
            time=t if problem.time else None,
            stored_energy=self._stored_energy(T) if problem.time else None,
            temperature_fields={"": field},
        )

    def _heat_rates(self, T: Array, storing: Numbers, t: float) -> dict[str, float]:
        """Return the W that leave through each table. A held edge passes what its nodes' balances lack."""
        copies = self.mesh.copies
        heat_rate = dict.fromkeys(self.problem.surfaces, 0.0)
        reaction = -(self.scheme.loss(T, t) + storing)
        for edge in self.held:
            shares = edge.areas / self.holding[edge.nodes]
            heat_rate[edge.cover.name] += copies * float(reaction[edge.nodes] @ shares)
        for flux in self.fluxes:
            if flux.table is not None:
                heat_rate[flux.table] += copies * float(flux.exchange.heat(T, t).sum())
        return heat_rate

    def _probes(self, field: Field) -> dict[str, float]:
        probes = {}
        for name, point in self.problem.probes.items():
            with under(f"probes.{name}"):
                probes[name] = float(field.at(np.array([point]))[0])
        return probes

    def _stored_energy(self, T: Array) -> float:
        """Return the J that the whole fin has gained since the start."""
        rise = T - self.initial
        capacities = np.zeros(len(T))
        for step in range(PATH_POINTS):
            capacities += self._capacity(self.initial + rise * (step + 0.5) / PATH_POINTS)
        return self.mesh.copies * float(capacities @ rise / PATH_POINTS)

    @property
    def _exposed(self) -> list[tuple[Convection, Exchange]]:
        """The surfaces that count towards the efficiency."""
        return [(flux.law, flux.exchange) for flux in self.fluxes if isinstance(flux.law, Convection)]

    def _efficiency(self, T: Array, t: float) -> float | None:
        if self.problem.base_temperature is None or not self._exposed:
            return None
        base = float(evaluate(self.problem.base_temperature, {"t": t}))
        sums = self._efficiency_sums(T, t, base, h_of=lambda law: law.h)
        if not sums.conductance:
            # This is the limit as h vanishes.
            sums = self._efficiency_sums(T, t, base, h_of=lambda law: 1.0)
        if abs(sums.ideal_heat) > 0.1 * NO_DIFFERENCE * sums.conductance:
            return float(sums.heat / sums.ideal_heat)
        return None

    def _efficiency_sums(
        self, T: Array, t: float, base: float, h_of: Callable[[Convection], Value | None]
    ) -> _EfficiencySums:
        heat = ideal_heat = conductance = 0.0
        for law, exchange in self._exposed:
            pieces = exchange.pieces
            area = pieces.sizes * exchange.weight
            local = pieces.temperature @ T
            real = self._where(pieces.centres, local, t)
            ideal = self._where(pieces.centres, base, t)
            ambient = evaluate(law.ambient, real)
            h = evaluate(h_of(law), real)
            ideal_h = evaluate(h_of(law), ideal)
            heat += (area * (h * (local - ambient))).sum()
            ideal_heat += (area * (ideal_h * (base - ambient))).sum()
            conductance += (area * ideal_h).sum()
        return _EfficiencySums(heat, ideal_heat, conductance)


def _temperatures(T: Array, areas: Array) -> Temperatures:
    """Return the least, the mean and the greatest temperature of a surface, of which each node has these `areas`."""
    on_it = T[areas > 0]
    mean = np.average(T, weights=areas)
    return Temperatures(float(on_it.min()), float(mean), float(on_it.max()))
