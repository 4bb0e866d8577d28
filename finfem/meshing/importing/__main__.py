"""Takes a request on standard input, and leaves a mesh or an error in the file `answer` of a scratch folder."""

import pickle
import sys
from pathlib import Path

from finfem.errors import InputError, SolverError
from finfem.meshing.importing import cad, formats, scripts, step
from finfem.meshing.importing.elements import build
from finfem.meshing.importing.request import Request
from finfem.meshing.importing.surfaces import with_defaults, with_picks
from finfem.meshing.mesh import Mesh


def read(request: Request) -> Mesh:
    ending = request.path.suffix.lower()
    if request.parameters and ending not in scripts.ENDINGS:
        raise InputError("fin.parameters", "belong to a Gmsh script (.geo)")
    if ending == ".dxf":
        from finfem.meshing.importing import dxf

        mesh, drawn = dxf.read(request), True
    elif ending in (*scripts.ENDINGS, *step.ENDINGS):
        mesh, drawn = cad.read(request), True
    else:
        mesh, drawn = build(formats.read(request.path), request, request.metres_per_unit()), False
    return with_picks(with_defaults(mesh), request.picks, whole_curves=drawn)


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
