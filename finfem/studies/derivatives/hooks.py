"""The hooks by which an application takes part in finding derivatives."""

from collections.abc import Sequence

from finfem.heat.estimation.cycle import Cycle
from finfem.io.case import Case
from finfem.model.assembly import AnyProblem, hooks_of
from finfem.model.problem import Problem
from finfem.studies.derivatives.wanted import Wanted


class Derivatives:
    """What the derivatives of one problem need of an application. Its `Application` names the subclass."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def refined(self, cycle: Cycle) -> Cycle:
        """Return the cycle on which derivatives are taken, refined further if its own results need that."""
        return cycle

    def slopes_by_whole_solves(self, case: Case, result: Wanted, keys: Sequence[str]) -> dict[str, float] | None:
        """Return a result's derivatives by some keys, if its own solver leaves nothing to be linearised."""
        return None


def derivatives_of(problem: AnyProblem) -> list[Derivatives]:
    """Return the hooks of the applications in a single fin's problem."""
    return hooks_of(problem, lambda application: application.derivatives)
