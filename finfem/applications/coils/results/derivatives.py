"""The derivatives of a coil whose laminar flow is solved. It has no linearisation, so they come from whole solves."""

from collections.abc import Sequence

from finfem.applications.coils.flow import solve as flow
from finfem.applications.coils.flow.continuation import Gap
from finfem.applications.coils.model.plate_fins import CoilFin
from finfem.errors import warn
from finfem.io.case import Case
from finfem.meshing.first_mesh import first_meshes
from finfem.model.assembly import AnyProblem, is_laminar
from finfem.studies.derivatives.hooks import Derivatives
from finfem.studies.derivatives.inputs import difference_quotient, possible_sides, size_of
from finfem.studies.derivatives.wanted import Wanted, values_of

STEP = 0.03
"""The relative step. The noise of a new mesh is then a few percent of a usual derivative."""


class FlowDerivatives(Derivatives):
    def slopes_by_whole_solves(self, case: Case, result: Wanted, keys: Sequence[str]) -> dict[str, float] | None:
        if not is_laminar(self.problem):
            return None
        return _central_differences(case, self.problem, result, keys)


def _central_differences(case: Case, problem: AnyProblem, result: Wanted, keys: Sequence[str]) -> dict[str, float]:
    """Return central differences between whole solves. While the coil keeps its shape, they share its meshes."""
    shape = problem.by_body[""].fin
    assert isinstance(shape, CoilFin)
    meshes = first_meshes(problem)
    gap = Gap(shape, problem.solver.mesh_size, None)

    def slope_by(key: str) -> float:
        value, size = size_of(case, key, meshes)
        sides = possible_sides(lambda share: case.with_numbers({key: value + share * size}).problem(), STEP)
        if len(sides) == 1:
            sides = {0.0: problem, **sides}
        values = {}
        unknowns = set()
        for share, changed in sides.items():
            coil = changed.by_body[""]
            series = flow.solve(coil, gap=gap if coil.fin == shape else None)
            values[share] = values_of([result], coil, series)
            unknowns.add(series.results[0].unknowns)
        if len(unknowns) > 1:
            warn([f"{key}: this derivative is taken between two meshes of the laminar flow, and may be 10 % off"])
        return float(difference_quotient(values).item() / size)

    return {key: slope_by(key) for key in keys}
