"""Meshes from users' files.

The reading is done by another process, so that a damaged file that crashes Gmsh, or a script that never ends,
costs only a message, and a script's options cannot touch this process's Gmsh.
"""

import hashlib
import os
import pickle
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from finfem.errors import InputError
from finfem.io.files import read_bytes
from finfem.meshing.importing import meshes, scripts
from finfem.meshing.importing.request import Request
from finfem.meshing.importing.scripts.running import references
from finfem.meshing.mesh import Mesh
from finfem.model import limits
from finfem.model.shapes.files import FileFin


def companions(path: Path) -> list[Path]:
    """The other files that a geometry file reads."""
    return references(path) if path.suffix.lower() in scripts.ENDINGS else meshes.companions(path)


def file_mesh(fin: FileFin, mesh_size: float | None, accuracy: float) -> Mesh:
    path, digest = Path(fin.path).resolve(), hashlib.sha256()
    try:
        for file in [path, *companions(path)]:
            digest.update(read_bytes(file, limits.GEOMETRY_BYTES))
        settings = (
            tuple(fin.parameters.items()),
            tuple(fin.picks.items()),
            tuple(fin.layers),
            fin.allow_commands is True,
            fin.section is not None,
        )
        mesh = _read(Request(path, digest.digest(), fin.unit, *settings, mesh_size, accuracy))
    except InputError as error:
        raise InputError(error.key or "fin.path", error.message) from None
    if (mesh.dim == 2) != (fin.thickness is not None):
        raise InputError(
            "fin.thickness",
            f"{path.name} is plane, so it needs a thickness"
            if mesh.dim == 2
            else f"{path.name} is a solid, which has its own; remove the key",
        )
    if mesh.dim > 1 and fin.section is not None:
        raise InputError("fin.section", f"belongs to a line, but {path.name} is not one")
    if not 1e-5 < mesh.size < 4:
        return replace(
            mesh, notes=(*mesh.notes, f"{path.name} is {mesh.size:.3g} m across, which is implausible; check fin.unit")
        )
    return mesh


@lru_cache(maxsize=16)
def _read(request: Request) -> Mesh:
    package_root = str(Path(__file__).parents[2])
    with tempfile.TemporaryDirectory(prefix="finfem-") as scratch:
        try:
            finished = subprocess.run(
                [sys.executable, "-P", "-m", "finfem.meshing.importing"],
                input=pickle.dumps(request),
                cwd=scratch,
                env=os.environ
                | {"PYTHONPATH": os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), package_root]))},
                capture_output=True,
                timeout=limits.GMSH_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise InputError("", f"reading {request.path.name} took more than {limits.GMSH_SECONDS} s") from None
        answer = Path(scratch, "answer")
        if not answer.exists():
            last = finished.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise InputError("", f"{request.path.name} is damaged, or ends Gmsh before it is read. {last}".strip())
        result: Mesh | Exception = pickle.loads(answer.read_bytes())
    if isinstance(result, Exception):
        raise result
    return result
