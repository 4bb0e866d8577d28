"""What the adaptive loop works on: a refinement, the cycles that it solves, and the goals that judge them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Generic, Protocol, TypeAlias, TypeVar

from finfem.fem.adaptivity.estimate import Estimate, RelativeError


class Solved(Protocol):
    """One cycle of the loop: two solutions of one problem, and what their difference says of the error."""

    @property
    def reported(self) -> object:
        """The solution that the user gets."""

    @property
    def companion(self) -> object:
        """A solution of the same type at another order."""

    @property
    def estimate(self) -> Estimate:
        """The error of the reported solution."""

    @property
    def is_accepted(self) -> bool:
        """Whether the estimate, as it stands, meets the tolerance, or the user has fixed the discretisation."""


AnySolved = TypeVar("AnySolved", bound=Solved)

Goal: TypeAlias = Callable[[AnySolved], RelativeError]
"""A further result that is to meet the tolerance, as the function that estimates its error in a cycle."""


class Refinement(ABC, Generic[AnySolved]):
    """A discretisation that can be solved on, and that knows which finer one comes next.

    It serves one run of the loop, and changes as that goes on.
    """

    def __init__(self, tolerance: float, goals: Sequence[Goal[AnySolved]] = ()) -> None:
        self.tolerance = tolerance
        self.goals = goals

    @abstractmethod
    def solve(self) -> AnySolved:
        """Solve on the present discretisation, and estimate the error."""

    def include_goals(self, cycle: AnySolved) -> None:
        """Let the error of each goal join the cycle's estimate, and so drive the refinement."""
        for goal in self.goals:
            cycle.estimate.include(goal(cycle))

    @abstractmethod
    def refine(self, cycle: AnySolved) -> bool:
        """Go on to a finer discretisation than that of this cycle. Return False if none is worth solving on."""

    def better(self, earlier: AnySolved, later: AnySolved) -> AnySolved:
        """Choose which of two cycles to report if none meets the tolerance."""
        return later
