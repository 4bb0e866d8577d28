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
LAYER = 4
"""The cells at a root are so many times as thick as the depth that its temperature reaches."""
THINNEST = 1e-7
"""The cells at a root are at least this share of the fin's size."""
AT_A_CLASH = 2e-3
"""The cells where two held temperatures meet are this share of the fin's size."""
CELLS_ACROSS = {1: 32, 2: 6}
"""A rod and a plate have at least so many cells across if their data vary in space."""


def with_layers(system: HeatSystem, tolerance: float) -> dict[str, Mesh]:
    """Return each body's mesh, graded for the system's data."""
    times = system.problem.time.output_times if system.problem.time else [0.0]
    reference = system.scale.reference
    meshes = {}
    with np.errstate(all="ignore"):
        for name, body in system.bodies.items():
            if body.latent:
                mesh = following_the_data(body.whole_mesh, body.problem, reference)
                meshes[name] = along_the_fronts(body, mesh, times, tolerance)
            else:
                meshes[name] = following_the_data(_layered(system, body, times), body.problem, reference)
    return meshes


def _layered(system: HeatSystem, body: DiscreteBody, times: list[float]) -> Mesh:
    mesh = _round_a_clash(body, times[-1])
    if mesh.dim == 2 and any(law.value_of("view_factors") for _, law in body.problem.conditions):
        mesh = _in_panels(mesh)
    if len(mesh.cells) > COARSE:
        return mesh

    depth = _penetration(system, body, _earliest_time(system, mesh, times))
    if depth < mesh.size / LAYER:
        roots = _vertices(body, [patch for patch, _ in body.roots])
        mesh = graded(mesh, roots, max(LAYER * depth, THINNEST * mesh.size))

    if mesh.is_solid:
        mesh = _round_the_root(body, mesh)
        return _round_small_sources(body, mesh)
    inputs = [value for _, value, _ in body.problem.inputs]
    if variables(*inputs) & set("xyz"):
        # Data that vary in space may have features that the quadrature points of a few large cells would miss.
        mesh = subdivided(mesh, mesh.size / CELLS_ACROSS[mesh.dim])
    return mesh


def _corners(body: DiscreteBody) -> Array:
    """Return the vertices of the fin's cells, by their numbers in the whole mesh, which refinement keeps.

    The fin's own numbers differ from those if it has parts.
    """
    whole = body.whole_mesh
    return whole.cells[whole.solid_cells]


def _vertices(body: DiscreteBody, patches: Iterable[Patch]) -> Array:
    """Return the vertices of those patches that are facets, with repeats."""
    corners = _corners(body)
    vertices = [np.arange(0)]
    for patch in patches:
        if patch.local is not None:
            of_facets = facet_corners(body.whole_mesh.dim)[patch.local]
            vertices.append(corners[patch.cells[:, None], of_facets].ravel())
    return np.concatenate(vertices)


def _round_a_clash(body: DiscreteBody, t: float) -> Mesh:
    """Return the body's whole mesh, graded towards any points where two held temperatures meet."""
    mesh = body.whole_mesh
    clash = Clash.on(body, t)
    if not clash.names:
        return mesh
    torn = _corners(body)[np.isin(body.mesh.cells, clash.vertices)]
    if mesh.dim == 2:
        # Layers would take an edge between two such points for a part of the tear.
        ends, _ = edges(mesh)
        mesh = split(mesh, ends[np.isin(ends, torn).all(axis=1)])
    return graded(mesh, torn, AT_A_CLASH * mesh.size)


def _in_panels(mesh: Mesh) -> Mesh:
    """Radiation evens out the temperature within each cell, which no order mends. So the cells must be small."""
    size = mesh.size
    while len(mesh.cells) < PANELS:
        size /= 1.2
        mesh = subdivided(mesh, size)
    return mesh


def _round_the_root(body: DiscreteBody, mesh: Mesh) -> Mesh:
    """Grade a solid towards the corner where its exposed surface meets its root, which is singular."""
    has_named_root = ROOT in mesh.surfaces
    roots = [patch for patch, _ in body.roots]
    if has_named_root:
        roots = [body.space.facets(*mesh.facets(ROOT))]
    exposed = [term.patch for term in body.exposed]
    corner = np.intersect1d(_vertices(body, roots), _vertices(body, exposed))
    if not len(corner):
        return mesh
    if has_named_root and mesh.dim == 3:
        # The mesh has rings round the root already, so one more layer usually reaches a third of the thickness.
        half_thickness = abs(mesh.points[corner, 2]).max()
        return graded(mesh, corner, 0.7 * half_thickness, ROOT_GRADING)
    ends, _ = edges(mesh)
    leaving = lengths(mesh, ends[np.isin(ends, corner).sum(axis=1) == 1])
    # The layer is thinner than the shortest edge that leaves the corner, unless that is tiny beside the longest.
    return graded(mesh, corner, max(0.6 * leaving.min(), leaving.max() / 60))


def _round_small_sources(body: DiscreteBody, mesh: Mesh) -> Mesh:
    """The field of a small source on a solid falls as 1/r, so the cells round it grow from its own size."""
    if mesh.dim < 3:
        return mesh
    for term in body.losses:
        is_source = isinstance(term, FluxTerm) and not term.law.is_exposed
        if is_source and term.patch.local is not None:
            vertices = np.unique(_vertices(body, [term.patch]))
            size = float(np.ptp(mesh.points[vertices], axis=0).max())
            if size < SMALL_SOURCE * mesh.size:
                mesh = graded(mesh, vertices, size)
    return mesh


def _earliest_time(system: HeatSystem, mesh: Mesh, times: list[float]) -> float:
    """Return the time whose layer the cells at the roots are to suit.

    The course is drawn from long before the first output. In three dimensions a layer for that would cost too much.
    """
    if mesh.dim == 3 or not system.problem.time:
        return times[0]
    earliest = min(times[0], times[-1] * EARLY)
    if system.timed:
        # A log bends again and again, and each bend starts a layer of its own.
        earliest = min(earliest, BENT * float(np.median(since_a_corner(system))))
    return earliest


def _penetration(system: HeatSystem, body: DiscreteBody, t: float) -> float:
    """Return how far the base's temperature reaches into the fin: 1/m, or less by the time t."""
    u = np.zeros(system.size)
    # A stream may have so little capacity that its h says nothing of the heat that it takes.
    streams = [term for side in body.sides if side.is_on_a_mesh for term in side.exchanges]
    exposed = [term for term in body.exposed if term.is_on_fin and term not in streams]
    drain = sum(term.patch.total(term.weight * term.slope(u, t)) for term in exposed)
    for storage in body.storage:
        early = t
        if system.nonlinear or storage.nonlinear:
            early /= 30  # Properties that depend on T make the earliest moments matter, too.
        capacity = storage.capacity(storage.temperature(u))
        drain += storage.patch.total(storage.weight * capacity) / early
    conduction = body.conductivity_integral(u, t)
    if drain > 0 and conduction > 0:
        return float(np.sqrt(conduction / drain))
    return np.inf
