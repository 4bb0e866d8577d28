"""A CAD solid that is a stack of prisms, meshed as one plan of triangles in layers.

Most sinks are such a stack: an extruded profile, pins on a base, or plates round a core. Prisms may be long and flat
without large angles, so thin fins and long fillets need a tenth of the cells that free tetrahedra do. The area of
every face is checked against the CAD's own, and a solid that fails is left to the general mesher.
"""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.importing.geometry.drawings import SAMPLES, Stroke, curves_in_plane
from finfem.importing.geometry.solids.overlay import overlay
from finfem.importing.meshes.through_gmsh import group_names
from finfem.meshing.cells.extrusion import CURVED_DEGREE, extruded, growing, lines_between
from finfem.meshing.cells.mesh import INTERNAL, Mesh
from finfem.meshing.cells.refine import graded
from finfem.meshing.cells.ridges import reentrant_corners, wall_thickness
from finfem.meshing.cells.simplex import facet_corners, lagrange
from finfem.meshing.session import Gmsh
from finfem.meshing.shapes.solids import ROOT_GRADING
from finfem.meshing.shapes.triangles import triangulate

SQUARE = 1e-7
"""A face may lean by this angle, and a level may be off by this share of the solid: the rounding of a STEP file."""
SAME_AREA = 1e-3
"""A face that was mistaken for another is off by far more than this share, and a face that is followed by far less."""
RING, LAYER = 2.0, 0.4
"""The widest ring of cells round a step, and the first layer beside it, in thicknesses of the thinnest wall."""


class Stack(NamedTuple):
    """The `axes` end with that of the layers. Each level curve lies on one of the `levels`, by its number."""

    axes: Array
    levels: list[float]
    level_of: dict[int, int]
    caps: list[int]
    """The faces that lie across the axis. All others run along it."""


def layered_mesh(gmsh: Gmsh, strokes: dict[int, Stroke], unit: float, accuracy: float) -> Mesh | None:
    """Return None unless the solid is such a stack. `strokes` has all its curves."""
    if not {*gmsh.model.getEntities(2)} <= {*gmsh.model.occ.getEntities(2)}:
        return None  # Gmsh's own kernel knows no areas to check against.
    points = {tag: own.path(own.stops[0] + SAMPLES[::4] * np.ptp(own.stops)) for tag, own in strokes.items()}
    faces = [tag for _, tag in gmsh.model.getEntities(2)]
    normals = {face: _normals(gmsh, face) for face in faces}
    planes = [own[0] for face, own in normals.items() if gmsh.model.getType(2, face) == "Plane"]
    directions = {tuple(np.outer(normal, normal).round(6).ravel()): normal for normal in planes}.values()
    stacks = [stack for axis in directions if (stack := _stack_along(axis, normals, points))]
    for stack in sorted(stacks, key=lambda stack: len(stack.levels)):
        try:
            mesh = _meshed(gmsh, stack, strokes, unit, accuracy)
        except InputError:  # Outlines of different levels cross or touch in the plan.
            continue
        if _has_the_true_areas(gmsh, mesh, faces, unit):
            return mesh
    return None


def _normals(gmsh: Gmsh, face: int) -> Array:
    low, high = gmsh.model.getParametrizationBounds(2, face)
    places = low + (high - low) * np.array([*itertools.product((0.11, 0.37, 0.59, 0.93), repeat=2)])
    return gmsh.model.getNormal(face, places.ravel()).reshape(-1, 3)


def _stack_along(axis: Array, normals: dict[int, Array], points: dict[int, Array]) -> Stack | None:
    caps = []
    for face, own in normals.items():
        if not abs(own @ axis).max() < SQUARE:
            if not abs(np.cross(own, axis)).max() < SQUARE:
                return None
            caps.append(face)
    first = np.eye(3)[abs(axis).argmin()]
    first = (first - (first @ axis) * axis) / np.linalg.norm(np.cross(first, axis))
    axes = np.array([first, np.cross(axis, first), axis])
    rounding = SQUARE * np.ptp(np.vstack([*points.values()]), axis=0).max()
    extents = {tag: np.ptp(own @ axes.T, axis=0) > rounding for tag, own in points.items()}
    if any(extent[2] and extent[:2].any() for extent in extents.values()):
        return None
    heights = {tag: float(points[tag][0] @ axis) for tag, extent in extents.items() if extent[:2].any()}
    ascending = np.sort([*heights.values()])
    levels = ascending[np.diff(ascending, prepend=-np.inf) > rounding]
    return Stack(axes, levels.tolist(), {tag: int(abs(levels - z).argmin()) for tag, z in heights.items()}, caps)


def _meshed(gmsh: Gmsh, stack: Stack, strokes: dict[int, Stroke], unit: float, accuracy: float) -> Mesh:
    rims = {
        face: [curve for curve in gmsh.model.getAdjacencies(2, face)[1].tolist() if curve in stack.level_of]
        for _, face in gmsh.model.getEntities(2)
    }
    frame = np.vstack([np.zeros(3), stack.axes[:2]])
    curves = {tag: curves_in_plane(strokes[tag], tag, frame, unit) for tag in stack.level_of}
    edges, pieces = overlay(curves, {cap: rims[cap] for cap in stack.caps})
    plan, labels = triangulate(edges, None, accuracy / 10)

    # Going up, a volume begins or ends at each of its caps, and a side face at each of its level curves.
    caps = np.zeros((len(stack.levels), len(labels)), dtype=int)
    volumes, sides = np.zeros_like(caps), np.zeros((len(stack.levels), plan.facet_tags.max() + 1), dtype=int)
    for face, rim in rims.items():
        if face in stack.caps:
            level, covered = stack.level_of[rim[0]], np.array([face in label for label in labels])  # type: ignore[operator]
            caps[level, covered] = face
            for volume in gmsh.model.getAdjacencies(2, face)[0].tolist():
                volumes[level:, covered] ^= volume
        for curve in rim if face not in stack.caps else ():
            sides[stack.level_of[curve] :, [tag for name in pieces[curve] for tag in plan.surfaces[name]]] ^= face
    mesh = _in_layers(replace(plan, triangulation=None), unit * np.array(stack.levels), volumes, sides, caps, accuracy)

    surfaces, regions = dict[str, list[int]](), dict[str, list[int]]()
    for dim, named in ((2, surfaces), (3, regions)):
        for _, tag in gmsh.model.getEntities(dim):
            for name in (*group_names(gmsh, dim, tag), *[f"{INTERNAL}{tag}"] * (dim == 2)):
                named.setdefault(name, []).append(tag)
    return replace(mesh, nodes=mesh.nodes @ stack.axes, surfaces=surfaces, regions=regions)


def _in_layers(plan: Mesh, levels: Array, volumes: Array, sides: Array, caps: Array, accuracy: float) -> Mesh:
    """The three tables have the CAD's tags, by level and by the plan's tags. The mesh gets them as its own."""
    plan, lines = _graded(plan, levels, volumes[:-1] > 0)
    below = np.searchsorted(levels, np.convolve(lines, [0.5, 0.5], "valid")) - 1
    degree = min(plan.degree, CURVED_DEGREE) if accuracy >= 1e-5 else plan.degree
    mesh = extruded(plan, lines, volumes[below][:, plan.cell_tags] > 0, degree)
    heights = mesh.nodes[:, :4, 2]
    layer = np.searchsorted(levels, heights.mean(axis=1)) - 1
    tags = sides[layer[:, None], mesh.facet_tags]
    for level in (layer, layer + 1):
        on_it = (abs(heights - levels[level, None]) < 1e-12 * np.ptp(levels))[:, facet_corners(3)].all(axis=2)
        tags = np.where(on_it, caps[level, mesh.cell_tags][:, None], tags)
    return replace(mesh, facet_tags=tags, cell_tags=volumes[layer, mesh.cell_tags])


def _graded(plan: Mesh, levels: Array, is_solid: Array) -> tuple[Mesh, list[float]]:
    """Return the plan and the heights of the cells' layers, graded towards inner edges, where the flux is singular.

    A step is where a stem stands on a ledge. A thick ledge is a base that much heat passes, so it gets thin layers.
    Thin ledges are plates, of which there are many, and the adaptive loop finds those that need them.
    """
    filled, lines = is_solid[:, plan.cell_tags], [*levels]
    sections, section_of = np.unique(filled, axis=0, return_inverse=True)
    walls = np.array([wall_thickness(plan.subset(own)) if own.any() else math.inf for own in sections])[section_of]
    corners = [np.unique(plan.cells[own])[reentrant_corners(plan.subset(own))] for own in sections if own.any()]
    steps, thinnest = [], math.inf
    for i in range(len(filled) - 1):
        for wide, narrow in ((i, i + 1), (i + 1, i)):
            ledge, stem = filled[wide] & ~filled[narrow], filled[wide] & filled[narrow]
            if len(root := np.intersect1d(plan.cells[ledge], plan.cells[stem])):
                steps.append((i + 1, root, height := levels[wide + 1] - levels[wide]))
                thinnest = min(thinnest, height, walls[narrow])
    plan = graded(plan, np.concatenate(corners), walls.min())
    for i in (i for i, _, height in steps if height > RING * thinnest):
        lines += [z for far in levels[[i - 1, i + 1]] for z in growing(levels[i], far, LAYER * thinnest, growth=12)]
    if steps:
        plan = graded(plan, np.concatenate([root for _, root, _ in steps]), RING * thinnest, ROOT_GRADING)
    return plan, lines_between(levels[0], levels[-1], lines)


def _has_the_true_areas(gmsh: Gmsh, mesh: Mesh, faces: list[int], unit: float) -> bool:
    cells, local = mesh.facets(*(f"{INTERNAL}{face}" for face in faces))
    # The middles of a fine lattice are a quadrature with equal weights.
    samples = (lagrange(2, 6).indices / 6)[lagrange(2, 6).lattice].mean(axis=1)
    tangents = (
        lagrange(2, mesh.degree).gradients(samples)[:, None] @ mesh.nodes[cells[:, None], mesh.shape.facet_nodes[local]]
    )
    areas = np.bincount(
        mesh.facet_tags[cells, local], np.linalg.norm(np.cross(*tangents), axis=2).mean(axis=1) / 2, max(faces) + 1
    )
    true = [unit**2 * gmsh.model.occ.getMass(2, face) for face in faces]
    return bool(mesh.facet_tags[mesh.boundary()].all()) and np.allclose(areas[faces], true, rtol=SAME_AREA, atol=0)
