"""Takes a request on standard input, and leaves a mesh or an error in the file `answer` of a scratch folder."""

import pickle
import sys
from dataclasses import replace
from pathlib import Path

from finfem.errors import InputError, SolverError
from finfem.meshing.importing import cad, meshes, scripts, step
from finfem.meshing.importing.contacts import contact_warnings
from finfem.meshing.importing.meshes import nastran
from finfem.meshing.importing.meshes.building import build
from finfem.meshing.importing.request import Request
from finfem.meshing.importing.surfaces import with_defaults, with_picks
from finfem.meshing.mesh import Mesh


def read(request: Request) -> Mesh:
    ending = request.path.suffix.lower()
    if request.parameters and ending not in scripts.ENDINGS:
        raise InputError("fin.parameters", "belong to a Gmsh script (.geo)")
    if request.layers and ending != ".dxf":
        raise InputError("fin.layers", "belong to a DXF drawing")
    if ending == ".dxf":
        from finfem.meshing.importing import dxf

        mesh, drawn = dxf.read(request), True
    elif ending in (*scripts.ENDINGS, *step.ENDINGS):
        mesh, drawn = cad.read(request), True
    else:
        mesh, drawn = build(meshes.read(request.path), request, request.metres_per_unit()), False
    mesh = replace(mesh, notes=(*mesh.notes, *contact_warnings(mesh, request.path.name)))
    # Nastran's property numbers are not names that the user chose.
    mesh = with_defaults(mesh, despite_names=ending in nastran.ENDINGS)
    return with_picks(mesh, request.picks, whole_curves=drawn)


if __name__ == "__main__":
    asked: Request = pickle.loads(sys.stdin.buffer.read())
    answer: Mesh | Exception
    try:
        answer = read(asked)
    except (InputError, SolverError) as error:
        answer = error
    except (Exception, SystemExit) as error:
        cause = str(error)[:300] or type(error).__name__
        answer = InputError("", f"cannot read {asked.path.name}: {cause}")
    Path("answer").write_bytes(pickle.dumps(answer))
