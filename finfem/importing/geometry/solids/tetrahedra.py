"""A CAD solid as few curved tetrahedra.

Sizes that follow the curvature in all directions would give a sink's long fillets millions of cells. Here a curve's own
turning divides it, so the cells along a fillet or a pin are long. If that fails, or strays too far from the solid,
finer sizes are tried. The rest is left to the adaptive loop.
"""

import math
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.importing.geometry.solids.curving import curved
from finfem.importing.geometry.solids.faces import faces_of, true_triangles
from finfem.importing.ledger import Ledger
from finfem.importing.meshes.building import unchecked_mesh, with_mesh_size
from finfem.importing.meshes.through_gmsh import from_gmsh
from finfem.importing.request import Request
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.ridges import wall_thickness
from finfem.meshing.session import DEFAULTS, Gmsh

OPTIONS = {
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.Recombine3DAll": 0,
    "Mesh.SecondOrderLinear": 0,
    "Mesh.SecondOrderIncomplete": 0,
    "Mesh.HighOrderOptimize": 0,
    "Mesh.Algorithm3D": 1,
}
RULED = ("Cylinder", "Cone")
DELAUNAY, FRONTAL = 5, 6
"""Gmsh's algorithms for a face. The frontal one would put nodes half way up a pin."""
FLATNESS = 25
"""The longest cell over the walls' thickness. In flatter ones no order sees the corner at a fin's root."""
FLATNESS_FOR_STRESS = 2
"""The same for a stress. Longer cells carry what an end or a clamp disturbs far along a slender solid."""
SLENDER = 10
"""A solid that is not so many such cells long is compact, and its usual cells are short enough."""
CELLS_FOR_STRESS = 4_000
"""For that, the cells are made no shorter than would give about so many."""
MOST_CELLS = 40_000
"""No finer sizes are tried if they would give more."""


class Fineness(NamedTuple):
    across: float
    """The number of cells across the solid."""
    curve_turn: float
    """Degrees by which an edge on a curve may turn."""
    face_turn: float
    """Degrees by which the normal may turn within a triangle."""
    slenderness: float
    """The longest edge along a fillet, over its radius."""


TRIES = [Fineness(5, 46, 100, 12), Fineness(7, 46, 100, 5), Fineness(10, 31, 65, 4), Fineness(16, 16, 33, 2)]


def solid_mesh(gmsh: Gmsh, request: Request, unit: float) -> Mesh:
    for name, value in (DEFAULTS | OPTIONS).items():
        gmsh.option.setNumber(name, value)
    best, least_error, failure = None, math.inf, ""
    for fineness in TRIES:
        try:
            straight = _straight_mesh(gmsh, fineness, request, unit)
        except Exception as error:
            # The triangles of two faces cross, as at a thin wall round a hole.
            failure = str(error)
            continue
        mesh, volumes = curved(straight, unit * true_triangles(gmsh)), abs(straight.jacobians(1)[:, 0])
        # A fold matters only for conduction, which is a fraction of a sink's resistance. The estimate weighs it truly.
        expected = mesh.geometry_error + (0 if mesh.folded is None else np.average(mesh.folded, weights=volumes) / 4)
        if expected < least_error:
            best, least_error = mesh, expected
        most_cells = MOST_CELLS
        if request.is_for_stress and least_error <= 3 * request.solid_accuracy:
            most_cells = CELLS_FOR_STRESS  # A stress has three unknowns at each node, so a near miss will do.
        if least_error <= request.solid_accuracy or 3 * len(volumes) > most_cells:
            break
    if best is None:
        raise InputError("", f"{request.path.name} cannot be meshed; do its faces cross? Gmsh says: {failure}")
    return with_mesh_size(best, request)


def _straight_mesh(gmsh: Gmsh, fineness: Fineness, request: Request, unit: float) -> Mesh:
    box = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
    largest = float(np.linalg.norm(box[1] - box[0])) / fineness.across
    _generate(gmsh, fineness, largest)
    mesh = unchecked_mesh(from_gmsh(gmsh), request, unit, Ledger(""))
    if request.is_for_stress and (size := _size_for_stress(mesh)) < mesh.size / SLENDER:
        _generate(gmsh, fineness, min(size / unit, largest), on_all_faces=True)
        return unchecked_mesh(from_gmsh(gmsh), request, unit, Ledger(""))
    # The cells grow in number as the inverse square of their size.
    allowed = max(FLATNESS * wall_thickness(mesh) / unit, largest * math.sqrt(2 * len(mesh.cells) / MOST_CELLS))
    if allowed > 0.8 * largest:
        return mesh
    _generate(gmsh, fineness, allowed)
    return unchecked_mesh(from_gmsh(gmsh), request, unit, Ledger(""))


def _size_for_stress(mesh: Mesh) -> float:
    thickness = wall_thickness(mesh)
    volume = abs(mesh.jacobians(1)[:, 0]).sum() / 6
    area = 2 * volume / thickness
    # A thin wall has about four tetrahedra for each square of their size on its surface.
    affordable = math.sqrt(4 * area / CELLS_FOR_STRESS)
    return max(FLATNESS_FOR_STRESS * thickness, min(affordable, FLATNESS * thickness))


def _generate(gmsh: Gmsh, fineness: Fineness, largest: float, on_all_faces: bool = False) -> None:
    """Mesh with cells up to the `largest` size on the plane faces, or `on_all_faces`, which shortens a pin's too."""
    model = gmsh.model
    lengths, on_curves = _sizes_on_curves(gmsh, fineness, largest)
    on_faces = dict.fromkeys(faces_of(gmsh, plane=True), largest)
    bent = faces_of(gmsh, plane=False)
    if on_all_faces:
        on_faces |= dict.fromkeys(bent, largest)
        on_curves = {curve: min(size, largest) for curve, size in on_curves.items()}
    # Each round halves the cells of the faces whose triangles cut across their curvature.
    for _ in range(10):
        for curve, size in on_curves.items():
            model.mesh.setTransfiniteCurve(curve, 1 + max(1, math.ceil(lengths[curve] / size - 1e-6)))
        _set_sizes_on_faces(gmsh, on_faces)
        for face in bent:
            is_ruled = model.getType(2, face) in RULED and face not in on_faces
            model.mesh.setAlgorithm(2, face, DELAUNAY if is_ruled else FRONTAL)
        model.mesh.clear()
        model.mesh.generate(2)
        too_long = {face: length for face in bent if (length := _longest_bent_edge(gmsh, face, fineness.face_turn))}
        if not too_long:
            break
        for face, length in too_long.items():
            on_faces[face] = 0.6 * min(length, on_faces.get(face, largest))
            for curve in model.getAdjacencies(2, face)[1]:
                on_curves[curve] = min(on_curves[curve], on_faces[face])
    model.mesh.generate(3)
    if not all(len(model.mesh.getElementsByType(4, tag)[0]) for _, tag in model.getEntities(3)):
        raise RuntimeError("a volume has no elements")


def _sizes_on_curves(gmsh: Gmsh, fineness: Fineness, largest: float) -> tuple[dict[int, float], dict[int, float]]:
    """Each curve's length, and the longest edge that it may have."""
    model, lengths, turns = gmsh.model, {}, {}
    for _, curve in model.getEntities(1):
        (low,), (high,) = model.getParametrizationBounds(1, curve)
        steps = np.diff(model.getValue(1, curve, np.linspace(low, high, 33)).reshape(-1, 3), axis=0)
        sizes = np.linalg.norm(steps, axis=1)
        lengths[curve] = max(float(sizes.sum()), 1e-12 * largest)
        # The pole of a sphere is a curve with no length.
        turns[curve] = _angles(steps[1:], steps[:-1]).sum() * 32 / 31 if sizes.min() > 1e-9 * largest else 0.0

    def following(curve: int, turn: float) -> float:
        return lengths[curve] / max(1, math.ceil(turns[curve] / turn))

    sizes = {curve: min(largest, following(curve, fineness.curve_turn)) for curve in lengths}
    for face in (face for face in faces_of(gmsh, plane=False) if model.getType(2, face) in RULED):
        low, high = model.getParametrizationBounds(2, face)
        radius = 1 / model.getCurvature(2, face, (low + high) / 2)[0]
        is_strip = math.degrees(high[0] - low[0]) <= fineness.face_turn
        for curve in model.getAdjacencies(2, face)[1]:
            if turns[curve] < 1:
                # A node half way up a pin's seam would be joined to the far side of its ends.
                sizes[curve] = min(sizes[curve], fineness.slenderness * radius) if is_strip else math.inf
            elif is_strip and model.getType(1, curve) == "Circle":
                # So would a node in the middle of a fillet's end be, to its sides, by a triangle that lies askew.
                sizes[curve] = min(largest, following(curve, fineness.face_turn))
    return lengths, sizes


def _angles(first: Array, second: Array) -> Array:
    """Return the angles in degrees between vectors along the last axis."""
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(first, second), axis=-1), (first * second).sum(axis=-1)))


def _set_sizes_on_faces(gmsh: Gmsh, sizes: dict[int, float]) -> None:
    field = gmsh.model.mesh.field
    for tag in field.list():
        field.remove(tag)
    for size in set(sizes.values()):
        tag = field.add("Constant")
        field.setNumber(tag, "VIn", size)
        field.setNumber(tag, "IncludeBoundary", 0)
        field.setNumbers(tag, "SurfacesList", [face for face, own in sizes.items() if own == size])
    constants = field.list()
    field.setNumbers(least := field.add("Min"), "FieldsList", constants)
    field.setAsBackgroundMesh(least)


def _longest_bent_edge(gmsh: Gmsh, face: int, most_turn: float) -> float:
    """Return the longest edge in a face along which its normal turns too far; 0 if there is none."""
    tags, xyz, parameters = gmsh.model.mesh.getNodes(2, face, includeBoundary=True)
    ascending = np.argsort(tags)
    corners = ascending[np.searchsorted(tags[ascending], gmsh.model.mesh.getElementsByType(2, face)[1].reshape(-1, 3))]
    points, normals = xyz.reshape(-1, 3)[corners], gmsh.model.getNormal(face, parameters).reshape(-1, 3)[corners]
    is_bent = np.nan_to_num(_angles(normals, np.roll(normals, 1, axis=1))) > most_turn
    return float(np.linalg.norm(points - np.roll(points, 1, axis=1), axis=2)[is_bent].max(initial=0))
