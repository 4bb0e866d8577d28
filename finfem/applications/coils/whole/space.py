"""The space that a whole coil names in its scheme."""

from finfem.applications.coils.plugin import Coils
from finfem.applications.coils.whole.repeated import RepeatedSpace
from finfem.fem.spaces.line import Line
from finfem.meshing.cells.mesh import Mesh
from finfem.model.problem import Problem
from finfem.results import Reduction


def repeated_space(
    problem: Problem, mesh: Mesh, order: int, start: int, assembly: str, reduction: Reduction
) -> RepeatedSpace:
    """Return the temperature's space on all fins, from the mesh of one strip. It has its own assembly."""
    coils = Coils.of(problem)
    coil = coils.coil
    cell_middles = mesh.nodes[..., 0].mean(axis=1)
    along_the_tubes = Line(coil.finned_length or 0, reduction.segments, order)
    half_pitch = coil.transverse_pitch / 2
    return RepeatedSpace(
        mesh, coil.row_at(cell_middles), order, start, coils.lanes, half_pitch, along_the_tubes, reduction.reach
    )
