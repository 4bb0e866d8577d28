"""A CAD solid that is a stack of prisms, meshed as one plan of triangles in layers.

Most sinks are such a stack: an extruded profile, pins on a base, or plates round a core. Prisms may be long and flat
without large angles, so thin fins and long fillets need a tenth of the cells that free tetrahedra do. The area of
every face is checked against the CAD's own, and a solid that fails is left to the general mesher.
"""

import itertools
import math
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.importing.geometry.drawings import SAMPLES, Stroke, curves_in_plane
from finfem.importing.geometry.entities import boundary_of, is_plane, owners_of, tags_of
from finfem.importing.geometry.solids.measures import area_vectors, nodes_of_facets
from finfem.importing.geometry.solids.overlay import overlay
from finfem.importing.meshes.through_gmsh import group_names
from finfem.meshing.cells.extrusion import CURVED_DEGREE, extruded, growing, lines_between
from finfem.meshing.cells.mesh import INTERNAL, Mesh
from finfem.meshing.cells.refine import graded
from finfem.meshing.cells.ridges import reentrant_corners, wall_thickness
from finfem.meshing.cells.simplex import facet_corners
from finfem.meshing.session import Gmsh
from finfem.meshing.shapes.solids import ROOT_GRADING
from finfem.meshing.shapes.triangles import triangulate

SQUARE = 1e-7
"""A face may lean by this angle, and a level may be off by this share of the solid: the rounding of a STEP file."""
SAME_AREA = 1e-3
"""A face that was mistaken for another is off by far more than this share, and a face that is followed by far less."""
RING = 2.0
"""The width of the widest ring of cells round a step, in thicknesses of the thinnest wall."""
LAYER = 0.4
"""The height of the first layer beside a step, in thicknesses of the thinnest wall."""
LAYER_GROWTH = 12
"""The ratio by which the layers grow away from a step."""
UNEVEN_FRACTIONS = (0.11, 0.37, 0.59, 0.93)
"""A face's normal is looked at on the grid of these fractions of its two parameters."""


class Stack(NamedTuple):
    """How a solid is made of prisms along one axis."""

    axes: Array
    """The rows are the plan's two axes, and then that of the layers."""
    levels: list[float]
    """The heights at which the solid's section changes, in ascending order."""
    level_of: dict[int, int]
    """The number of the level of each curve that lies across the axis."""
    caps: list[int]
    """The faces that lie across the axis. All others run along it."""


class _Tags(NamedTuple):
    """The CAD's tags, by level and then by a tag of the plan. They are 0 where the solid has nothing."""

    caps: Array
    """The face on each level, by the plan's cell tag."""
    volumes: Array
    """The volume above each level, by the plan's cell tag."""
    sides: Array
    """The side face above each level, by the plan's facet tag."""


class _Step(NamedTuple):
    """A place where a stem stands on a ledge, or hangs from one."""

    level: int
    root: Array
    """The plan's vertices at which the stem meets the ledge."""
    ledge_thickness: float
    stem_thickness: float


def layered_mesh(gmsh: Gmsh, strokes: dict[int, Stroke], unit: float, accuracy: float) -> Mesh | None:
    """Mesh the solid in layers, or give None if it is no stack of prisms. `strokes` has all its curves."""
    if not set(gmsh.model.getEntities(2)) <= set(gmsh.model.occ.getEntities(2)):
        return None  # Gmsh's own kernel knows no areas to check against.
    stacks = _stacks(gmsh, strokes)
    for stack in sorted(stacks, key=lambda stack: len(stack.levels)):
        try:
            mesh = _meshed(gmsh, stack, strokes, unit, accuracy)
        except InputError:  # Outlines of different levels cross or touch in the plan.
            continue
        if _has_the_true_areas(gmsh, mesh, unit):
            return mesh
    return None


def _stacks(gmsh: Gmsh, strokes: dict[int, Stroke]) -> list[Stack]:
    """Find the ways in which the solid is a stack. The axis of each is the normal of a plane face."""
    points = {curve: stroke.sampled(SAMPLES[::4]) for curve, stroke in strokes.items()}
    normals = {face: _normals(gmsh, face) for face in tags_of(gmsh, 2)}
    axes = {}
    for face in normals:
        if is_plane(gmsh, face):
            normal = normals[face][0]
            direction = tuple(np.outer(normal, normal).round(6).ravel())  # It is the same for opposite normals.
            axes[direction] = normal
    stacks = [_stack_along(axis, normals, points) for axis in axes.values()]
    return [stack for stack in stacks if stack is not None]


def _normals(gmsh: Gmsh, face: int) -> Array:
    low, high = gmsh.model.getParametrizationBounds(2, face)
    grid = np.array(list(itertools.product(UNEVEN_FRACTIONS, repeat=2)))
    parameters = low + (high - low) * grid
    return gmsh.model.getNormal(face, parameters.ravel()).reshape(-1, 3)


def _stack_along(axis: Array, normals: dict[int, Array], points: dict[int, Array]) -> Stack | None:
    """Describe the solid as a stack along an axis, if each of its faces and curves runs along that or across it."""
    caps = []
    for face, normals_of_face in normals.items():
        if abs(normals_of_face @ axis).max() < SQUARE:
            continue
        lies_across = abs(np.cross(normals_of_face, axis)).max() < SQUARE
        if not lies_across:
            return None
        caps.append(face)

    axes = _axes_round(axis)
    size = np.ptp(np.vstack(list(points.values())), axis=0).max()
    rounding = SQUARE * size
    heights = {}
    for curve, points_of_curve in points.items():
        extends = np.ptp(points_of_curve @ axes.T, axis=0) > rounding
        runs_across = extends[:2].any()
        runs_along = extends[2]
        if runs_across and runs_along:
            return None
        if runs_across:
            heights[curve] = float(points_of_curve[0] @ axis)

    ascending = np.sort(list(heights.values()))
    levels = ascending[np.diff(ascending, prepend=-np.inf) > rounding]
    level_of = {curve: int(abs(levels - height).argmin()) for curve, height in heights.items()}
    return Stack(axes, levels.tolist(), level_of, caps)


def _axes_round(axis: Array) -> Array:
    """Make three axes at right angles, of which the given one is the last."""
    most_across = np.eye(3)[abs(axis).argmin()]
    first = (most_across - (most_across @ axis) * axis) / np.linalg.norm(np.cross(most_across, axis))
    return np.array([first, np.cross(axis, first), axis])


def _meshed(gmsh: Gmsh, stack: Stack, strokes: dict[int, Stroke], unit: float, accuracy: float) -> Mesh:
    frame = np.vstack([np.zeros(3), stack.axes[:2]])
    curves = {tag: curves_in_plane(strokes[tag], tag, frame, unit) for tag in stack.level_of}
    outlines = {cap: _level_curves(gmsh, stack, cap) for cap in stack.caps}
    edges, pieces = overlay(curves, outlines)
    plan, labels = triangulate(edges, None, accuracy / 10)

    tags = _tags_by_level(gmsh, stack, plan, labels, pieces)
    levels = unit * np.array(stack.levels)
    mesh = _in_layers(replace(plan, triangulation=None), levels, tags, accuracy)
    return replace(mesh, nodes=mesh.nodes @ stack.axes, surfaces=_named(gmsh, 2), regions=_named(gmsh, 3))


def _level_curves(gmsh: Gmsh, stack: Stack, face: int) -> list[int]:
    return [curve for curve in boundary_of(gmsh, 2, face) if curve in stack.level_of]


def _tags_by_level(gmsh: Gmsh, stack: Stack, plan: Mesh, labels: list[Hashable], pieces: dict[int, list[str]]) -> _Tags:
    """Find what the solid has above each part of the plan.

    The `labels` say which caps cover the plan's cells, and the `pieces` which of its surfaces make each curve.
    Going up, a volume begins or ends at each of its caps, and a side face at each of its level curves. So an
    exclusive or with the tag, from that level upwards, sets it the first time and clears it the second.
    """
    caps = np.zeros((len(stack.levels), len(labels)), dtype=int)
    volumes = np.zeros_like(caps)
    sides = np.zeros((len(stack.levels), plan.facet_tags.max() + 1), dtype=int)
    for face in tags_of(gmsh, 2):
        curves = _level_curves(gmsh, stack, face)
        if face in stack.caps:
            level = stack.level_of[curves[0]]
            covered = np.array([isinstance(label, frozenset) and face in label for label in labels])
            caps[level, covered] = face
            for volume in owners_of(gmsh, 2, face):
                volumes[level:, covered] ^= volume
        else:
            for curve in curves:
                level = stack.level_of[curve]
                facet_tags = [tag for piece in pieces[curve] for tag in plan.surfaces[piece]]
                sides[level:, facet_tags] ^= face
    return _Tags(caps, volumes, sides)


def _named(gmsh: Gmsh, dim: int) -> dict[str, list[int]]:
    """List the faces or the volumes that have each name. A face also has an internal name of its own."""
    named: dict[str, list[int]] = {}
    for tag in tags_of(gmsh, dim):
        names = list(group_names(gmsh, dim, tag))
        if dim == 2:
            names.append(f"{INTERNAL}{tag}")
        for name in names:
            named.setdefault(name, []).append(tag)
    return named


def _in_layers(plan: Mesh, levels: Array, tags: _Tags, accuracy: float) -> Mesh:
    """Extrude the plan wherever the solid is, and give the cells and the facets the CAD's tags."""
    plan, lines = _graded(plan, levels, is_solid=tags.volumes[:-1] > 0)
    middles = np.convolve(lines, [0.5, 0.5], "valid")
    level_below_layer = np.searchsorted(levels, middles) - 1
    is_filled = tags.volumes[level_below_layer][:, plan.cell_tags] > 0
    degree = plan.degree
    if accuracy >= 1e-5:  # Only a finer accuracy needs the plan's full degree.
        degree = min(degree, CURVED_DEGREE)
    mesh = extruded(plan, lines, is_filled, degree)

    corner_heights = mesh.nodes[:, :4, 2]
    level_below = np.searchsorted(levels, corner_heights.mean(axis=1)) - 1
    rounding = 1e-12 * np.ptp(levels)
    facet_tags = tags.sides[level_below[:, None], mesh.facet_tags]
    for level in (level_below, level_below + 1):
        corner_is_on_it = abs(corner_heights - levels[level, None]) < rounding
        facet_is_on_it = corner_is_on_it[:, facet_corners(3)].all(axis=2)
        caps = tags.caps[level, mesh.cell_tags]
        facet_tags = np.where(facet_is_on_it, caps[:, None], facet_tags)
    return replace(mesh, facet_tags=facet_tags, cell_tags=tags.volumes[level_below, mesh.cell_tags])


def _graded(plan: Mesh, levels: Array, is_solid: Array) -> tuple[Mesh, list[float]]:
    """Grade the plan and the heights of the cells' layers towards inner edges, where the flux is singular.

    A step is where a stem stands on a ledge. A thick ledge is a base that much heat passes, so it gets thin layers.
    Thin ledges are plates, of which there are many, and the adaptive loop finds those that need them.
    """
    filled = is_solid[:, plan.cell_tags]
    walls, inner_corners = _walls_and_inner_corners(plan, filled)
    steps = _steps(plan, levels, filled, walls)
    plan = graded(plan, inner_corners, walls.min())

    lines = list(levels)
    if steps:
        thinnest = min(min(step.ledge_thickness, step.stem_thickness) for step in steps)
        for step in steps:
            if step.ledge_thickness > RING * thinnest:
                for neighbour in (step.level - 1, step.level + 1):
                    lines += growing(levels[step.level], levels[neighbour], LAYER * thinnest, growth=LAYER_GROWTH)
        roots = np.concatenate([step.root for step in steps])
        plan = graded(plan, roots, RING * thinnest, ROOT_GRADING)
    return plan, lines_between(levels[0], levels[-1], lines)


def _walls_and_inner_corners(plan: Mesh, filled: Array) -> tuple[Array, Array]:
    """Measure the walls' thickness in each storey between two levels, and find the re-entrant corners of all.

    `filled` says of each storey which of the plan's cells are solid there.
    """
    sections, section_of_storey = np.unique(filled, axis=0, return_inverse=True)
    thicknesses = np.full(len(sections), math.inf)
    corners = []
    for number, cells in enumerate(sections):
        if cells.any():
            section = plan.subset(cells)
            thicknesses[number] = wall_thickness(section)
            vertices_in_plan = np.unique(plan.cells[cells])
            corners.append(vertices_in_plan[reentrant_corners(section)])
    return thicknesses[section_of_storey], np.concatenate(corners)


def _steps(plan: Mesh, levels: Array, filled: Array, walls: Array) -> list[_Step]:
    steps = []
    for level in range(1, len(filled)):
        below = level - 1
        above = level
        for wide, narrow in ((below, above), (above, below)):
            ledge = filled[wide] & ~filled[narrow]
            stem = filled[wide] & filled[narrow]
            root = np.intersect1d(plan.cells[ledge], plan.cells[stem])
            if len(root):
                ledge_thickness = levels[wide + 1] - levels[wide]
                steps.append(_Step(level, root, ledge_thickness, stem_thickness=walls[narrow]))
    return steps


def _has_the_true_areas(gmsh: Gmsh, mesh: Mesh, unit: float) -> bool:
    """Say whether all of the mesh's boundary belongs to the CAD's faces, and each face has the CAD's own area."""
    faces = tags_of(gmsh, 2)
    cells, local = mesh.facets(*(f"{INTERNAL}{face}" for face in faces))
    normals = area_vectors(nodes_of_facets(mesh, cells, local), mesh.degree)
    facet_areas = np.linalg.norm(normals, axis=2).sum(axis=1)
    areas = np.bincount(mesh.facet_tags[cells, local], facet_areas, minlength=max(faces) + 1)
    true_areas = [unit**2 * gmsh.model.occ.getMass(2, face) for face in faces]
    is_all_tagged = bool(mesh.facet_tags[mesh.boundary()].all())
    return is_all_tagged and np.allclose(areas[faces], true_areas, rtol=SAME_AREA, atol=0)
