"""How the thermal stress takes part in a problem: its solver, its mesh and its checks."""

from dataclasses import replace

from finfem.applications.stress.settings import Stress
from finfem.errors import InputError
from finfem.model.problem import Application, Problem
from finfem.model.shapes.scheme import Scheme


class ThermalStress(Application):
    """A problem that asks for its stress."""

    entries = "finfem.applications.stress.results.entries:entries"
    rows = "finfem.applications.stress.results.rows:StressRows"
    pictures = "finfem.applications.stress.pictures:StressPictures"
    studies = "finfem.applications.stress.results.report:StressStudies"
    derivatives = "finfem.applications.stress.results.derivatives:StressDerivatives"

    @classmethod
    def concerns(cls, problem: Problem) -> bool:
        return isinstance(problem.stress, Stress)

    def scheme(self, usual: Scheme) -> Scheme:
        return replace(
            usual,
            mesh_preparation="finfem.applications.stress.meshes:with_layers_for_the_stress",
            solver="finfem.applications.stress.solve:solve",
        )

    def check(self) -> None:
        if not self.problem.fin.is_one_whole_body:
            raise InputError(
                "stress", "is solved for one whole plate or solid, not for a rod, a store or an endless sheet"
            )
        if self.problem.solver.method != "fem":
            raise InputError("stress", "is solved by the finite elements only; remove solver.method")

    def check_as_a_body(self) -> None:
        raise InputError("stress", "the joints of an assembly pass no forces; solve one solid instead")
