"""STEP files and Gmsh scripts. Gmsh reads the geometry, and finfem decides the mesh.

Gmsh's kernel holds the geometry, and is asked for the points that curve each cell.
"""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from finfem.errors import InputError
from finfem.meshing.importing import step
from finfem.meshing.importing.drawings import Stroke, mesh_drawing
from finfem.meshing.importing.meshes.building import build
from finfem.meshing.importing.meshes.through_gmsh import from_gmsh, group_names
from finfem.meshing.importing.request import Request
from finfem.meshing.importing.scripts import running
from finfem.meshing.importing.solids import solid_mesh
from finfem.meshing.mesh import Mesh
from finfem.meshing.session import DEFAULTS, Gmsh, gmsh_model


def read(request: Request) -> Mesh:
    with gmsh_model({}) as gmsh:
        unit, notes = (
            _load_step(gmsh, request) if request.path.suffix.lower() in step.ENDINGS else _run_script(gmsh, request)
        )
        dim = gmsh.model.getDimension()
        # As when Gmsh saves a mesh, physical groups choose what belongs to the fin.
        entities = [tag for _, tag in gmsh.model.getEntities(dim)]
        chosen = [tag for tag in entities if group_names(gmsh, dim, tag)] or entities
        gmsh.model.removeEntities([(dim, tag) for tag in entities if tag not in chosen], recursive=True)
        if dim == 2:
            strokes = {tag: _stroke(gmsh, tag) for _, tag in gmsh.model.getEntities(1)}
            faces = [
                (
                    [strokes[abs(tag)] for _, tag in gmsh.model.getBoundary([(2, face)])],
                    group_names(gmsh, 2, face),
                )
                for face in chosen
            ]
            mesh = mesh_drawing(faces, request, unit)
        else:
            _forget_the_scripts_sizes(gmsh)
            mesh = (solid_mesh if dim == 3 else _line_mesh)(gmsh, request, unit)
    return replace(mesh, notes=mesh.notes + notes)


def _load_step(gmsh: Gmsh, request: Request) -> tuple[float, tuple[str, ...]]:
    """Returns the metres in a unit of Gmsh's model, and warnings."""
    path = request.path
    if not step.is_step(path):
        running.refuse_disguised_script(path)
        raise InputError("", f"{path.name} is not a STEP file: it does not start with ISO-10303-21")
    Path("copy.step").write_bytes(step.contents(path))
    gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
    occ = gmsh.model.occ
    occ.importShapes("copy.step", highestDimOnly=False)
    parts = occ.getEntities(3) or occ.getEntities(2)
    if len(parts) > 1:
        # Parts that touch must share their faces or edges to conduct, also where they meet in a T.
        occ.fragment(parts[:1], parts[1:])
    occ.synchronize()
    unit, notes = _step_scale(request)
    loose = [tag for _, tag in gmsh.model.getEntities(2) if not len(gmsh.model.getAdjacencies(2, tag)[0])]
    if gmsh.model.getDimension() == 3 and loose:
        notes += (f"{path.name} has {len(loose)} face(s) that bound no solid, and they are left out; thicken them",)
    for dim in reversed(range(gmsh.model.getDimension())):
        unattached = [
            (dim, tag) for _, tag in gmsh.model.getEntities(dim) if not len(gmsh.model.getAdjacencies(dim, tag)[0])
        ]
        gmsh.model.removeEntities(unattached)
    return unit, notes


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


def _run_script(gmsh: Gmsh, request: Request) -> tuple[float, tuple[str, ...]]:
    notes = tuple(running.run(gmsh, request))
    return request.metres_per_unit(), notes


def _stroke(gmsh: Gmsh, tag: int) -> Stroke:
    (low,), (high,) = gmsh.model.getParametrizationBounds(1, tag)
    return Stroke(
        lambda t: gmsh.model.getValue(1, tag, np.clip(t, low, high)).reshape(-1, 3),
        (low, high),
        group_names(gmsh, 1, tag),
    )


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
    return replace(build(from_gmsh(gmsh), request, unit), geometry_error=1e-7)
