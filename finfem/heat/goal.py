"""Aiming the tolerance at one result, which `Solver.goal` names by its dotted key."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from finfem.errors import InputError, choices
from finfem.heat.estimation.melt_course import ENDS
from finfem.heat.estimation.orders import default_tolerance
from finfem.heat.results.result import Result, Snapshot, Solves
from finfem.model.assembly import AnyProblem
from finfem.results import ResultSeries

ROUNDS = 3
"""The orders, the steps and a whole coil's fine mesh follow from the tolerance, so the loop may be run so often."""
MARGIN = 0.3
"""A further round aims at this share of the tolerance."""
MOST_TIGHTENING = 30.0
"""Its other errors are held to no less than the last round's over this."""
TIGHTEST = 1e-10
WORTHWHILE = 0.7
"""A round that leaves more than this share of the goal's error is the last."""


class Outcome(NamedTuple):
    """The results of one run of the adaptive loop, and the relative `error` of the goal in them."""

    series: ResultSeries
    error: float


@dataclass(frozen=True)
class Aim:
    """The result with this `key` is to be within a relative `tolerance` at the last output time."""

    key: str
    tolerance: float

    @classmethod
    def of(cls, problem: AnyProblem, tolerance: float | None = None) -> "Aim | None":
        if problem.solver.goal is None:
            return None
        return cls(problem.solver.goal, tolerance or problem.solver.tolerance or default_tolerance(problem))

    def error_in(self, solves: Solves, is_final: bool = False) -> float:
        """Return the goal's error over its scale. A time to melt may come only on a finer mesh, so that can wait."""
        solution = solves.reported
        with np.errstate(all="ignore"):
            result = solution.results.get(self.key)
            if result and result.is_reported and solution.get(result) is not None:
                error = solves.error_of(result)
                return error / max(result.scale(solution), 1e-300)
            if (result or self.key in ENDS) and not is_final:
                return 0.0
            if self.key in ENDS and solution.t and "melt_fraction" in solution.results:
                raise InputError("solver.goal", self._not_reached(solution))

            def is_a_choice(other: Result) -> bool:
                return other.is_reported and solution.get(other) is not None

            known = [key for key, other in solution.results.items() if is_a_choice(other)]
        known.sort(key=lambda key: key.count("."))
        raise InputError("solver.goal", f"{self.key!r} is not a solved result of this case. {choices(self.key, known)}")

    def _not_reached(self, solution: Snapshot) -> str:
        molten = solution.read(solution.results["melt_fraction"])
        return (
            f"the run ends at {solution.t:g} s with a melt fraction of {molten:.2g}, and has no {self.key} by then. "
            "Run longer, with a later last output or time.end, or choose another goal, such as 'melt_fraction'."
        )

    def reached_by(self, solve: Callable[[float], Outcome], has_fixed_mesh: bool) -> ResultSeries:
        """Return the best results of `solve`, which holds all other errors to the tolerance that it is given."""
        tolerance = self.tolerance
        best = solve(tolerance)
        if has_fixed_mesh:
            return best.series
        for _ in range(ROUNDS - 1):
            if best.error <= self.tolerance or not math.isfinite(best.error) or tolerance <= TIGHTEST:
                break
            tightening = min(best.error / (MARGIN * self.tolerance), MOST_TIGHTENING)
            tolerance = max(tolerance / tightening, TIGHTEST)
            tighter = solve(tolerance)
            has_gained = tighter.error < WORTHWHILE * best.error
            if tighter.error < best.error:
                # What this round has missed besides the goal, the user has not asked for.
                best = Outcome(replace(tighter.series, shortfall=None), tighter.error)
            if not has_gained:
                break
        if best.error <= self.tolerance:
            return best.series
        return replace(best.series, shortfall=self._shortfall(best))

    def _shortfall(self, outcome: Outcome) -> str:
        return (
            f"the tolerance of {self.tolerance:g} was missed: the estimated error of {self.key} is {outcome.error:.1e} "
            f"with {outcome.series.results[-1].unknowns:,} unknowns. Set solver.tolerance above that, or choose "
            "another goal."
        )
