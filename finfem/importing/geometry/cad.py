"""STEP files and Gmsh scripts. Gmsh reads the geometry, and finfem decides the mesh unless the script is to.

Gmsh's kernel holds the geometry, and is asked for the points that curve each cell.
"""

import itertools
from dataclasses import replace

import numpy as np

from finfem.arrays import Array
from finfem.importing.geometry import step
from finfem.importing.geometry.contacts import TOUCHING, contact_warnings
from finfem.importing.geometry.drawings import Face, Stroke, mesh_drawing
from finfem.importing.geometry.entities import bounding_box, diagonal, owners_of, tags_of
from finfem.importing.geometry.scripted import scripts_own_mesh
from finfem.importing.geometry.solids.layers import layered_mesh
from finfem.importing.geometry.solids.tetrahedra import solid_mesh
from finfem.importing.geometry.step_loading import load_step
from finfem.importing.ledger import Ledger
from finfem.importing.meshes.building import build, with_mesh_size
from finfem.importing.meshes.through_gmsh import all_group_names, from_gmsh, group_names
from finfem.importing.request import Request
from finfem.importing.scripts import running
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.session import DEFAULTS, Gmsh, gmsh_model


def read(request: Request, ledger: Ledger) -> Mesh:
    is_step = request.path.suffix.lower() in step.ENDINGS
    with gmsh_model({}) as gmsh:
        if is_step:
            unit = load_step(gmsh, request, ledger)
        else:
            ledger.warns(*running.run(gmsh, request))
            unit = request.metres_per_unit()
        dim = gmsh.model.getDimension()
        ledger.has_groups(all_group_names(gmsh))
        parts = _choose_parts(gmsh, dim, ledger, takes_all=is_step)
        are_apart = dim == 3 and _pieces_are_apart(gmsh)

        strokes = {curve: _stroke(gmsh, curve) for curve in tags_of(gmsh, 1)}
        if request.keeps_scripts_mesh:
            mesh = scripts_own_mesh(gmsh, request, unit, ledger)
        elif dim == 3:
            mesh = _mesh_of_a_solid(gmsh, strokes, request, unit)
        elif dim == 2:
            mesh = mesh_drawing([_face(gmsh, face, strokes) for face in parts], request, unit)
        else:
            mesh = _mesh_of_a_line(gmsh, request, unit)
    ledger.warns(*contact_warnings(mesh, request.path.name, are_apart))
    return mesh


def _choose_parts(gmsh: Gmsh, dim: int, ledger: Ledger, takes_all: bool) -> list[int]:
    """List the volumes, surfaces or curves that make the fin, and remove the others from the model.

    As when Gmsh saves a mesh, a script's physical groups choose what belongs to the fin, if it has any.
    """
    parts = tags_of(gmsh, dim)
    chosen = parts
    if not takes_all:
        chosen = [tag for tag in parts if group_names(gmsh, dim, tag)] or parts
    gmsh.model.removeEntities([(dim, tag) for tag in parts if tag not in chosen], recursive=True)

    kind = {3: "volume", 2: "surface"}.get(dim, "curve")
    ledger.holds(len(parts), kind)
    ledger.uses(len(tags_of(gmsh, dim)), kind)
    ledger.leaves_out(len(parts) - len(chosen), kind, "in no physical group; they are left out, as in Gmsh")
    return chosen


def _pieces_are_apart(gmsh: Gmsh) -> bool:
    """Say whether all volumes that no common faces join keep their distance, by OpenCASCADE's measure."""
    piece_of = _pieces(gmsh)
    boxes = {volume: bounding_box(gmsh, 3, volume) for volume in piece_of}
    size = np.ptp(np.vstack(list(boxes.values())), axis=0).max()
    gap = TOUCHING * size
    measurable = {tag for _, tag in gmsh.model.occ.getEntities(3)}
    for first, second in itertools.combinations(piece_of, 2):
        if piece_of[first] == piece_of[second] or not _boxes_meet(boxes[first], boxes[second], gap):
            continue
        if first not in measurable or second not in measurable:
            return False
        distance, *_ = gmsh.model.occ.getDistance(3, first, 3, second)
        if distance < gap:
            return False
    return True


def _pieces(gmsh: Gmsh) -> dict[int, int]:
    """Give each volume the number of its piece, which is the same for volumes that common faces join."""
    piece_of = {volume: volume for volume in tags_of(gmsh, 3)}
    for face in tags_of(gmsh, 2):
        joined = {piece_of[volume] for volume in owners_of(gmsh, 2, face)}
        for volume, piece in piece_of.items():
            if piece in joined:
                piece_of[volume] = min(joined)
    return piece_of


def _boxes_meet(first: Array, second: Array, gap: float) -> bool:
    return bool((first[0] < second[1] + gap).all() and (second[0] < first[1] + gap).all())


def _stroke(gmsh: Gmsh, curve: int) -> Stroke:
    [low], [high] = gmsh.model.getParametrizationBounds(1, curve)

    def path(t: Array) -> Array:
        return gmsh.model.getValue(1, curve, np.clip(t, low, high)).reshape(-1, 3)

    return Stroke(path, (low, high), group_names(gmsh, 1, curve))


def _face(gmsh: Gmsh, face: int, strokes: dict[int, Stroke]) -> Face:
    # A curve that runs backwards round the face has a negative tag.
    outline = [strokes[abs(tag)] for _, tag in gmsh.model.getBoundary([(2, face)])]
    return Face(outline, group_names(gmsh, 2, face))


def _mesh_of_a_solid(gmsh: Gmsh, strokes: dict[int, Stroke], request: Request, unit: float) -> Mesh:
    layered = layered_mesh(gmsh, strokes, unit, request.solid_accuracy)
    if layered is not None:
        return with_mesh_size(layered, request)
    _forget_the_scripts_sizes(gmsh)
    return solid_mesh(gmsh, request, unit)


def _mesh_of_a_line(gmsh: Gmsh, request: Request, unit: float) -> Mesh:
    """Mesh a curve with so many straight elements that their length is the curve's to about 1e-7."""
    _forget_the_scripts_sizes(gmsh)
    # A model with no curves has no size, and any will do until its empty mesh is refused.
    size = diagonal(gmsh) if gmsh.model.getDimension() > 0 else 1.0
    options = {
        **DEFAULTS,
        "Mesh.MeshSizeMax": size / 5,
        "Mesh.MinimumCirclePoints": 4,
        "Mesh.MeshSizeFromPoints": 0,
        "Mesh.MeshSizeFromCurvature": 3000,  # This is the number of elements in a whole turn.
    }
    for name, value in options.items():
        gmsh.option.setNumber(name, value)
    gmsh.model.mesh.clear()
    gmsh.model.mesh.generate(1)
    mesh = build(from_gmsh(gmsh), request, unit, Ledger(""))
    return replace(mesh, geometry_error=1e-7)


def _forget_the_scripts_sizes(gmsh: Gmsh) -> None:
    gmsh.model.mesh.removeConstraints()
    for field in gmsh.model.mesh.field.list():
        gmsh.model.mesh.field.remove(field)
