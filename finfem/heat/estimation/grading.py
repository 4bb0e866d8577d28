"""Grading a first mesh towards what is known to be steep, which saves cycles of refinement.

The loop would find a boundary layer or a singular corner by itself, but only by one halving in each cycle.
"""

from collections.abc import Iterable

import numpy as np

from finfem.arrays import Array
from finfem.fem.spaces.patch import Patch
from finfem.heat.body import DiscreteBody
from finfem.heat.estimation.clash import Clash
from finfem.heat.estimation.front_mesh import along_the_fronts
from finfem.heat.estimation.narrow import following_the_data
from finfem.heat.system import HeatSystem
from finfem.heat.terms.flux import FluxTerm
from finfem.heat.transient import since_a_corner
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.refine import edges, graded, lengths, split, subdivided
from finfem.meshing.cells.simplex import facet_corners
from finfem.meshing.shapes.solids import ROOT, ROOT_GRADING
from finfem.model.inputs.values import variables

COARSE = 2000
"""A mesh with more cells than this is left as it is."""
PANELS = 300
"""Radiation between surfaces has up to 400 panels, and a plane mesh gets nearly as many cells."""
SMALL_SOURCE = 0.05
"""A source is small below this share of the solid's size."""
EARLY = 1 / 150
"""Cells that suit this share of a run still give the heat to about 1 % at the first time that is drawn."""
BENT = 0.1
"""A bend in the data shows in a prescribed surface's heat at once, so its cells suit this share of the time since."""


def with_layers(system: HeatSystem, tolerance: float) -> dict[str, Mesh]:
    times = system.problem.time.output_times if system.problem.time else [0.0]

    def first_mesh(body: DiscreteBody) -> Mesh:
        if not body.latent:
            return _layered(system, body, times)
        mesh = following_the_data(body.whole_mesh, body.problem, system.scale.reference)
        return along_the_fronts(body, mesh, times, tolerance)

    with np.errstate(all="ignore"):
        return {name: first_mesh(body) for name, body in system.bodies.items()}


def _layered(system: HeatSystem, body: DiscreteBody, times: list[float]) -> Mesh:
    mesh = body.whole_mesh
    # Refinement keeps the numbers of these vertices. The fin's own numbers differ from them if it has parts.
    corners = mesh.cells[mesh.solid_cells]

    def vertices(patches: Iterable[Patch]) -> Array:
        facets = (corners[p.cells[:, None], facet_corners(mesh.dim)[p.local]] for p in patches if p.local is not None)
        return np.concatenate([np.arange(0), *(ends_of_facets.ravel() for ends_of_facets in facets)])

    if (clash := Clash.on(body, times[-1])).names:
        torn, (ends, _) = corners[np.isin(body.mesh.cells, clash.vertices)], edges(mesh)
        if mesh.dim == 2:
            # Layers would take an edge between two such points for a part of the tear.
            mesh = split(mesh, ends[np.isin(ends, torn).all(axis=1)])
        mesh = graded(mesh, torn, 2e-3 * mesh.size)
    if mesh.dim == 2 and any(law.value_of("view_factors") for _, law in body.problem.conditions):
        mesh = _in_panels(mesh)
    if len(mesh.cells) > COARSE:
        return following_the_data(mesh, body.problem, system.scale.reference)
    roots = [patch for patch, _ in body.roots]
    # The course is drawn from long before the first output. In three dimensions a layer for that would cost too much.
    first = times[0]
    if mesh.dim < 3 and system.problem.time:
        # A log bends again and again, and each bend starts a layer of its own.
        first = min(
            first, times[-1] * EARLY, BENT * float(np.median(since_a_corner(system))) if system.timed else first
        )
    depth = _penetration(system, body, first)
    if depth < mesh.size / 4:
        mesh = graded(mesh, vertices(roots), max(4 * depth, 1e-7 * mesh.size))
    # Data that vary in space may have features that the quadrature points of a few large cells would miss.
    if variables(*(value for _, value, _ in body.problem.inputs)) & set("xyz") and not mesh.is_solid:
        mesh = subdivided(mesh, mesh.size / {1: 32, 2: 6}[mesh.dim])
    if mesh.is_solid:
        # The corner where a solid fin's exposed surface meets its root is singular.
        if ROOT in mesh.surfaces:
            roots = [body.space.facets(*mesh.facets(ROOT))]
        corner = np.intersect1d(vertices(roots), vertices(term.patch for term in body.exposed))
        if len(corner) and ROOT in mesh.surfaces and mesh.dim == 3:
            # The mesh has rings round the root already, so one more layer usually reaches a third of the thickness.
            mesh = graded(mesh, corner, 0.7 * abs(mesh.points[corner, 2]).max(), ROOT_GRADING)
        elif len(corner):
            ends, _ = edges(mesh)
            leaving = lengths(mesh, ends[np.isin(ends, corner).sum(axis=1) == 1])
            mesh = graded(mesh, corner, max(0.6 * leaving.min(), leaving.max() / 60))
        for term in body.losses:
            is_source = isinstance(term, FluxTerm) and not term.law.is_exposed
            if is_source and term.patch.local is not None and mesh.dim == 3:
                mesh = _round_a_small_source(mesh, np.unique(vertices([term.patch])))
    return following_the_data(mesh, body.problem, system.scale.reference)


def _in_panels(mesh: Mesh) -> Mesh:
    """Radiation evens out the temperature within each cell, which no order mends. So the cells must be small."""
    size = mesh.size
    while len(mesh.cells) < PANELS:
        size /= 1.2
        mesh = subdivided(mesh, size)
    return mesh


def _round_a_small_source(mesh: Mesh, vertices: Array) -> Mesh:
    """The field of a small source falls as 1/r, so the cells round it grow from its own size."""
    size = float(np.ptp(mesh.points[vertices], axis=0).max())
    return graded(mesh, vertices, size) if size < SMALL_SOURCE * mesh.size else mesh


def _penetration(system: HeatSystem, body: DiscreteBody, first: float) -> float:
    """How far the base's temperature reaches into the fin: 1/m, or less by the first output time."""
    u = np.zeros(system.size)
    # A stream may have so little capacity that its h says nothing of the heat that it takes.
    streams = [term for side in body.sides if side.is_on_a_mesh for term in side.exchanges]
    exposed = (term for term in body.exposed if term.is_on_fin and term not in streams)
    drain = sum(term.patch.total(term.weight * term.slope(u, first)) for term in exposed)
    for term in body.storage:
        # Properties that depend on T make the earliest moments matter, too.
        early = first / (30 if system.nonlinear or term.nonlinear else 1)
        drain += term.patch.total(term.weight * term.capacity(term.temperature(u))) / early
    conduction = body.conductivity_integral(u, first)
    return float(np.sqrt(conduction / drain)) if drain > 0 and conduction > 0 else np.inf
