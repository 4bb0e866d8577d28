"""What the reading process does with a request: choose the reader by the file's ending, and name the surfaces.

Whatever goes wrong in a reader becomes an error that names the file.
"""

import importlib
from contextlib import suppress
from dataclasses import replace

from finfem.errors import InputError, SolverError
from finfem.meshing.importing import cad, meshes, scripts, step
from finfem.meshing.importing.contacts import contact_warnings
from finfem.meshing.importing.meshes import nastran
from finfem.meshing.importing.meshes.building import build
from finfem.meshing.importing.process import serve
from finfem.meshing.importing.request import Request
from finfem.meshing.importing.surfaces import with_defaults, with_numbered_faces, with_picks
from finfem.meshing.mesh import Mesh

LIBRARIES = {".dxf": ["finfem.meshing.importing.dxf"], ".msh": ["meshio"], ".vtu": ["meshio"], ".med": ["meshio"]}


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
    # The curves of a drawing belong to this process, so its triangulation stays here.
    mesh = replace(mesh, triangulation=None, notes=(*mesh.notes, *contact_warnings(mesh, request.path.name, drawn)))
    # Nastran's property numbers are not names that the user chose.
    mesh = with_defaults(mesh, despite_names=ending in nastran.ENDINGS)
    mesh = with_numbered_faces(mesh) if drawn and mesh.dim == 3 else mesh
    return with_picks(mesh, request.picks, whole_curves=drawn)


def prepare(request: Request) -> None:
    """Import the slow libraries before the fork, so that the next file finds them loaded."""
    ending = request.path.suffix.lower()
    with suppress(Exception):  # The reader will meet the same error, and explain it.
        for library in ["gmsh", "scipy.spatial", *LIBRARIES.get(ending, ())]:
            importlib.import_module(library)


def answer(request: Request) -> Mesh | Exception:
    try:
        return read(request)
    except (InputError, SolverError) as error:
        return error
    except (Exception, SystemExit) as error:
        return InputError("", f"cannot read {request.path.name}: {str(error)[:300] or type(error).__name__}")


if __name__ == "__main__":
    serve(prepare, answer)
