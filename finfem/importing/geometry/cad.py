"""STEP files and Gmsh scripts. Gmsh reads the geometry, and finfem decides the mesh unless the script is to.

Gmsh's kernel holds the geometry, and is asked for the points that curve each cell.
"""

import itertools
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from finfem.errors import InputError
from finfem.importing.geometry import step
from finfem.importing.geometry.contacts import TOUCHING, contact_warnings
from finfem.importing.geometry.drawings import Stroke, mesh_drawing
from finfem.importing.geometry.imprinting import on_the_solid, rectangle_on_a_face
from finfem.importing.geometry.scripted import scripts_own_mesh
from finfem.importing.geometry.solids.layers import layered_mesh
from finfem.importing.geometry.solids.tetrahedra import solid_mesh
from finfem.importing.geometry.step_names import coloured, named_entities
from finfem.importing.ledger import Ledger
from finfem.importing.meshes.building import build, with_mesh_size
from finfem.importing.meshes.through_gmsh import all_group_names, from_gmsh, group_names
from finfem.importing.request import Request
from finfem.importing.scripts import running
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.session import DEFAULTS, Gmsh, gmsh_model


def read(request: Request, ledger: Ledger) -> Mesh:
    with gmsh_model({}) as gmsh:
        is_step = request.path.suffix.lower() in step.ENDINGS
        unit = _load_step(gmsh, request, ledger) if is_step else _run_script(gmsh, request, ledger)
        dim = gmsh.model.getDimension()
        ledger.has_groups(all_group_names(gmsh))
        # As when Gmsh saves a mesh, a script's physical groups choose what belongs to the fin.
        entities = [tag for _, tag in gmsh.model.getEntities(dim)]
        chosen = [tag for tag in entities if is_step or group_names(gmsh, dim, tag)] or entities
        gmsh.model.removeEntities([(dim, tag) for tag in entities if tag not in chosen], recursive=True)
        kind = {3: "volume", 2: "surface"}.get(dim, "curve")
        ledger.holds(len(entities), kind)
        ledger.uses(len(gmsh.model.getEntities(dim)), kind)
        ledger.leaves_out(len(entities) - len(chosen), kind, "in no physical group; they are left out, as in Gmsh")
        are_apart = dim == 3 and _pieces_are_apart(gmsh)
        strokes = {tag: _stroke(gmsh, tag) for _, tag in gmsh.model.getEntities(1)}
        if request.keeps_scripts_mesh:
            mesh = scripts_own_mesh(gmsh, request, unit, ledger)
        elif dim == 2:
            outlines = {face: [strokes[abs(tag)] for _, tag in gmsh.model.getBoundary([(2, face)])] for face in chosen}
            faces = [(outline, group_names(gmsh, 2, face)) for face, outline in outlines.items()]
            mesh = mesh_drawing(faces, request, unit)
        elif dim == 3 and (layered := layered_mesh(gmsh, strokes, unit, request.solid_accuracy)):
            mesh = with_mesh_size(layered, request)
        else:
            _forget_the_scripts_sizes(gmsh)
            mesh = solid_mesh(gmsh, request, unit) if dim == 3 else _line_mesh(gmsh, request, unit)
    ledger.warns(*contact_warnings(mesh, request.path.name, are_apart))
    return mesh


def _pieces_are_apart(gmsh: Gmsh) -> bool:
    """Whether all volumes that are not joined through common faces keep their distance, by OpenCASCADE's measure."""
    volumes = [tag for _, tag in gmsh.model.getEntities(3)]
    piece = {tag: tag for tag in volumes}
    for _, face in gmsh.model.getEntities(2):
        joined = {piece[tag] for tag in gmsh.model.getAdjacencies(2, face)[0]}
        piece = {tag: min(joined) if own in joined else own for tag, own in piece.items()}
    boxes = {tag: np.reshape(gmsh.model.getBoundingBox(3, tag), (2, 3)) for tag in volumes}
    gap = TOUCHING * np.ptp(np.vstack(list(boxes.values())), axis=0).max()
    known = {tag for _, tag in gmsh.model.occ.getEntities(3)}
    return not any(
        not known >= {a, b} or gmsh.model.occ.getDistance(3, a, 3, b)[0] < gap
        for a, b in itertools.combinations(volumes, 2)
        if piece[a] != piece[b] and (boxes[a][0] < boxes[b][1] + gap).all() and (boxes[b][0] < boxes[a][1] + gap).all()
    )


def _load_step(gmsh: Gmsh, request: Request, ledger: Ledger) -> float:
    """Load the file, and return the metres in a unit of Gmsh's model."""
    path = request.path
    if not step.is_step(path):
        running.refuse_disguised_script(path)
        raise InputError("", f"{path.name} is not a STEP file: it does not start with ISO-10303-21")
    text, colours = coloured(step.contents(path).decode())
    Path("copy.step").write_bytes(text.encode())
    gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
    occ = gmsh.model.occ
    occ.importShapes("copy.step", highestDimOnly=False)
    occ.synchronize()
    named, parts = named_entities(gmsh, colours), occ.getEntities(3) or occ.getEntities(2)
    ledger.has_groups(name for pair in colours for name in pair if name)
    ledger.holds(step.count_solids(text), "solid")
    ledger.uses(len(occ.getEntities(3)), "solid")
    unit, notes = _step_scale(request)
    patches = {name: rectangle_on_a_face(gmsh, name, corners, unit) for name, corners in request.patches}
    named |= {(2, name): [(2, face)] for name, (face, _) in patches.items()}
    if len(parts) > 1 or patches:
        # Parts that touch must share their faces or edges to conduct, also where they meet in a T.
        given = list(dict.fromkeys([*parts, *itertools.chain(*named.values())]))
        pieces = dict(zip(given, occ.fragment(given[:1], given[1:])[1], strict=True))
        named = {key: [piece for entity in own for piece in pieces[entity]] for key, own in named.items()}
    occ.synchronize()
    named |= {(2, name): on_the_solid(gmsh, name, named[2, name], area, ledger) for name, (_, area) in patches.items()}
    for first, second in itertools.combinations(patches, 2):
        if set(named[2, first]) & set(named[2, second]):
            raise InputError(f"fin.patches.{second}", f"overlaps the patch {first!r}")
    for (dim, name), own in named.items():
        gmsh.model.addPhysicalGroup(dim, [tag for _, tag in own], name=name)
    ledger.warns(*notes)
    loose = [tag for _, tag in gmsh.model.getEntities(2) if not len(gmsh.model.getAdjacencies(2, tag)[0])]
    if gmsh.model.getDimension() == 3:
        ledger.leaves_out(len(loose), "face", "that bound no solid, and they are left out; thicken them")
    for dim in reversed(range(gmsh.model.getDimension())):
        unattached = [
            (dim, tag) for _, tag in gmsh.model.getEntities(dim) if not len(gmsh.model.getAdjacencies(dim, tag)[0])
        ]
        gmsh.model.removeEntities(unattached)
    return unit


def _step_scale(request: Request) -> tuple[float, tuple[str, ...]]:
    """OpenCASCADE has turned the file's unit into millimetres already, which `fin.unit` must undo if it differs."""
    millimetre, name, units = 1e-3, request.path.name, step.length_units(request.path)
    if not units:
        assumed = () if request.unit else (f"{name} does not say what its unit is, so it is read in mm; set fin.unit",)
        return request.unit or millimetre, assumed
    if request.unit is None or any(math.isclose(request.unit, unit, rel_tol=1e-6) for unit in units):
        return millimetre, ()
    if len(units) > 1:
        raise InputError("fin.unit", f"cannot replace the units of {name}, whose parts have several; remove the key")
    [unit] = units
    return millimetre * request.unit / unit, request.unit_warnings(unit)


def _run_script(gmsh: Gmsh, request: Request, ledger: Ledger) -> float:
    ledger.warns(*running.run(gmsh, request))
    return request.metres_per_unit()


def _stroke(gmsh: Gmsh, tag: int) -> Stroke:
    (low,), (high,) = gmsh.model.getParametrizationBounds(1, tag)
    names = group_names(gmsh, 1, tag)
    return Stroke(lambda t: gmsh.model.getValue(1, tag, np.clip(t, low, high)).reshape(-1, 3), (low, high), names)


def _forget_the_scripts_sizes(gmsh: Gmsh) -> None:
    gmsh.model.mesh.removeConstraints()
    for field in gmsh.model.mesh.field.list():
        gmsh.model.mesh.field.remove(field)


def _line_mesh(gmsh: Gmsh, request: Request, unit: float) -> Mesh:
    """So many straight elements that their length is the curve's to 1e-7."""
    box = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)) if gmsh.model.getDimension() > 0 else np.eye(2, 3)
    options = {"Mesh.MeshSizeMax": float(np.linalg.norm(box[1] - box[0])) / 5, "Mesh.MinimumCirclePoints": 4}
    for name, value in (
        DEFAULTS | options | {"Mesh.MeshSizeFromPoints": 0, "Mesh.MeshSizeFromCurvature": 3000}
    ).items():
        gmsh.option.setNumber(name, value)
    gmsh.model.mesh.clear()
    gmsh.model.mesh.generate(1)
    return replace(build(from_gmsh(gmsh), request, unit, Ledger("")), geometry_error=1e-7)
