"""The hooks by which an application takes part in the general studies."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from finfem.arrays import Array
from finfem.model.assembly import AnyProblem, hooks_of
from finfem.model.problem import Problem
from finfem.results import Progress, Solved
from finfem.studies.comparing.table import Comparison
from finfem.studies.converging.table import Convergence
from finfem.view.text.rows import Row

Sections: TypeAlias = dict[str, Callable[[], str]]
"""The sections of a report, by their headings. Each makes its HTML when it is called, and an empty one is left out."""


class Studies:
    """What an application does in the studies of one problem. Its `Application` names the subclass."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def compare(self, variants: Sequence[Problem], h: Array | None) -> Comparison | None:
        """Return its own classical methods beside the finite elements, for the problem at each h, if it has such."""
        return None

    def converge(
        self, sizes: Sequence[float] | None, levels: int | None, order: int | None, progress: Progress | None
    ) -> Convergence | None:
        """Return the study of convergence in space, if that is not by finer meshes."""
        return None

    def headlines(self, solution: Solved, usual: list[Row]) -> list[Row]:
        """Return the first cards of a report. The usual one has the efficiency, or else the thermal resistance."""
        return usual

    def sections(self, solution: Solved, usual: Sections) -> Sections:
        """Return the sections that follow a report's first screen."""
        return usual


def studies_of(problem: AnyProblem) -> list[Studies]:
    """Return the hooks of the applications in a single fin's problem."""
    return hooks_of(problem, lambda application: application.studies)
