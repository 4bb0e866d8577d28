"""Meshes from users' files.

Each is kept under a digest of the file and its companions, so that a study reads it once, and again if it changes.
"""

import hashlib
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from finfem.errors import InputError
from finfem.importing import meshes, scripts
from finfem.importing.meshes import nastran
from finfem.importing.process import read_elsewhere
from finfem.importing.request import Request
from finfem.importing.scripts.running import references
from finfem.io.files import read_bytes
from finfem.meshing.cells.mesh import Mesh
from finfem.model import limits
from finfem.model.inputs.values import constant
from finfem.model.shapes.files import FileFin


def companions(path: Path) -> list[Path]:
    """The other files that a geometry file reads."""
    return list(references(path)) if path.suffix.lower() in scripts.ENDINGS else meshes.companions(path)


def file_mesh(
    fin: FileFin,
    mesh_size: float | None,
    accuracy: float,
    solid_accuracy: float,
    order: int | None = None,
    *,
    is_for_stress: bool = False,
) -> Mesh:
    path, digest = Path(fin.path).resolve(), hashlib.sha256()
    try:
        for file in [path, *companions(path)]:
            digest.update(read_bytes(file, limits.GEOMETRY_BYTES))
        choices = tuple(fin.parameters.items()), tuple(fin.picks.items()), tuple(fin.layers)
        settings = *choices, fin.allow_commands is True, fin.section is not None
        thickness = constant(fin.thickness) if path.suffix.lower() in (".inp", *nastran.ENDINGS) else None
        request = Request(path, digest.digest(), fin.unit, *settings, mesh_size, accuracy, solid_accuracy, thickness)
        request = replace(request, patches=() if fin.length else tuple(fin.patches.items()))
        request = replace(request, is_for_stress=is_for_stress)
        mesh = _read(replace(request, keeps_scripts_mesh=True, order=order) if fin.mesh == "script" else request)
    except InputError as error:
        raise InputError(error.key or "fin.path", error.message) from None
    if (mesh.dim == 2) != (fin.thickness is not None or fin.length is not None):
        plane = "is plane, so it needs a thickness, or a length to be extruded to"
        fault = plane if mesh.dim == 2 else "is a solid, which has its own; remove the key"
        raise InputError("fin.length" if fin.length else "fin.thickness", f"{path.name} {fault}")
    if mesh.dim > 1 and fin.section is not None:
        raise InputError("fin.section", f"belongs to a line, but {path.name} is not one")
    if under_patches := {tag for name, _ in request.patches for tag in mesh.surfaces[name]}:
        kept = {name: sorted(set(mesh.surfaces[name]) - under_patches) for name in {"faces", "edge"} & {*mesh.surfaces}}
        mesh = replace(mesh, surfaces={**mesh.surfaces, **kept})
    if not 1e-5 < mesh.size < 4:
        return replace(
            mesh, notes=(*mesh.notes, f"{path.name} is {mesh.size:.3g} m across, which is implausible; check fin.unit")
        )
    return mesh


_read = lru_cache(maxsize=16)(read_elsewhere)
