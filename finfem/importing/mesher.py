"""The mesher that a fin from a file names in its scheme."""

import math
from functools import partial

from finfem.importing.files import file_mesh
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.first_mesh import MeshRequest, within_limit
from finfem.meshing.profiles import extruded_profile
from finfem.model.shapes.files import FileFin
from finfem.model.shapes.scheme import LOOSE_TOLERANCE


def mesh_a_file(request: MeshRequest) -> Mesh:
    problem = request.problem
    fin = problem.fin
    assert isinstance(fin, FileFin)
    mesh = file_mesh(
        fin,
        request.mesh_size,
        request.accuracy,
        _accuracy_of_a_solid(problem.solver.tolerance),
        problem.solver.order,
        is_for_stress=bool(problem.stress) and not problem.has_fixed_mesh,
    )
    if not fin.length:
        return mesh
    extruded = partial(extruded_profile, mesh, fin, "z" in request.mirrors)
    return within_limit(extruded, request.mesh_size)


def _accuracy_of_a_solid(stated_tolerance: float | None) -> float:
    """Return how closely the mesh must follow a solid. It is a power of ten, so that like tolerances share a mesh."""
    tolerance = min(stated_tolerance or LOOSE_TOLERANCE, LOOSE_TOLERANCE)
    return 10.0 ** math.floor(math.log10(tolerance / 4))
