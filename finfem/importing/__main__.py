"""What the reading process does with a request: choose the reader by the file's ending, and name the surfaces.

Whatever goes wrong in a reader becomes an error that names the file.
"""

import importlib
from contextlib import suppress
from dataclasses import replace

from finfem.errors import InputError, SolverError
from finfem.importing import meshes, scripts
from finfem.importing.foreign import refuse_foreign_format
from finfem.importing.geometry import cad, step
from finfem.importing.geometry.contacts import contact_warnings
from finfem.importing.geometry.surfaces import with_defaults, with_numbered_faces, with_picks
from finfem.importing.ledger import Ledger
from finfem.importing.meshes import nastran, through_vtk
from finfem.importing.meshes.building import build
from finfem.importing.process import serve
from finfem.importing.request import Request
from finfem.meshing.cells.mesh import Mesh

LIBRARIES = {
    ".dxf": ["finfem.importing.geometry.dxf"],
    ".msh": ["meshio"],
    ".med": ["meshio"],
    **{ending: ["vtkmodules.vtkIOXML", "vtkmodules.vtkFiltersCore"] for ending in through_vtk.ENDINGS},
}
"""The slow imports that a file's reader needs, by the file's ending."""
DRAWINGS = (".dxf", *scripts.ENDINGS, *step.ENDINGS)
"""The endings of the files that hold a geometry, which has yet to be meshed."""
WITH_INCIDENTAL_NAMES = (".dxf", *nastran.ENDINGS, *step.ENDINGS)
"""A drawing's layers, Nastran's property numbers and a STEP file's names were not chosen for a case."""


def read(request: Request) -> Mesh:
    ending = request.path.suffix.lower()
    if request.parameters and ending not in scripts.ENDINGS:
        raise InputError("fin.parameters", "belong to a Gmsh script (.geo)")
    if request.layers and ending != ".dxf":
        raise InputError("fin.layers", "belong to a DXF drawing")
    refuse_foreign_format(request.path)

    ledger = Ledger(request.path.name)
    mesh = _read_by_ending(request, ending, ledger)
    # The curves of a drawing belong to this process, so its triangulation stays here.
    mesh = replace(mesh, triangulation=None, notes=ledger.close(mesh))

    is_drawn = ending in DRAWINGS
    mesh = with_defaults(mesh, despite_names=ending in WITH_INCIDENTAL_NAMES)
    if is_drawn and mesh.dim == 3:
        mesh = with_numbered_faces(mesh)
    return with_picks(mesh, request.picks, whole_curves=is_drawn)


def _read_by_ending(request: Request, ending: str, ledger: Ledger) -> Mesh:
    if ending == ".dxf":
        from finfem.importing.geometry import dxf

        return dxf.read(request, ledger)
    if ending in DRAWINGS:
        return cad.read(request, ledger)
    contents = meshes.read(request.path)
    mesh = build(contents, request, request.metres_per_unit(), ledger)
    ledger.warns(*contact_warnings(mesh, request.path.name))
    return mesh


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
        reason = str(error)[:300] or type(error).__name__
        return InputError("", f"cannot read {request.path.name}: {reason}")


if __name__ == "__main__":
    serve(prepare, answer)
