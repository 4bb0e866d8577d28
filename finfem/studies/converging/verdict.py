"""Whether a series of levels is asymptotic, so that its extrapolation can be trusted, and the words that say why."""

from collections.abc import Sequence
from typing import NamedTuple

from finfem.model.assembly import AnyProblem, has_fronts
from finfem.studies.converging.extrapolation import ROUNDING
from finfem.studies.converging.table import Level
from finfem.studies.converging.trials import Refinement

RADAU_ORDER = 5
BDF_ORDER = 2
"""These two are the orders of the time steps: the usual ones, and those that follow a front."""
NEAR_THEORY = 0.15
"""An observed order within this share of the theory's agrees with it."""
SETTLED = 0.1
"""An observed order within this share of the one before has settled."""


class Verdict(NamedTuple):
    is_asymptotic: bool
    text: str


def expected_order(problem: AnyProblem, refine: Refinement, order: int) -> int:
    """Return the order at which theory has a result converge, with elements of the given `order`.

    A front is a kink, which linear elements follow at order 2 and any others only at order 1.
    """
    if refine == "time":
        return BDF_ORDER if has_fronts(problem) else RADAU_ORDER
    if has_fronts(problem):
        return 2 if order == 1 else 1
    return 2 * order


def judge(levels: Sequence[Level], refine: Refinement, expected: int) -> Verdict:
    """A series is asymptotic if its observed order is the `expected` one, or has settled at another."""
    if refine == "p":
        return Verdict(
            False, "The levels raise p on one mesh. Each order is the b of an error that falls as exp(−b·p)."
        )
    before, last = levels[-2:]
    if refine == "h" and last.cells <= before.cells:
        return _not_asymptotic("the last two sizes give the same mesh. Use smaller sizes.")
    if abs(last.value - before.value) <= ROUNDING * abs(last.value):
        text = "The last two meshes agree to rounding, so no order can be observed. A lower order would show one."
        return Verdict(False, text)
    if len(levels) < 3:
        return _not_asymptotic("an order needs three meshes.")
    observed = last.observed_order
    if observed is None:
        return _not_asymptotic("the last three values do not converge monotonically.")
    orders = f"the observed order is {observed:.2f}, and theory has {expected}."
    if abs(observed / expected - 1) <= NEAR_THEORY:
        return Verdict(True, f"The series is asymptotic: {orders}")
    if before.observed_order is not None and abs(observed / before.observed_order - 1) <= SETTLED:
        smooth = f"a smooth solution with no corner would have {expected}"
        return Verdict(True, f"The series is asymptotic, at the order {observed:.2f}; {smooth}.")
    return _not_asymptotic(f"{orders} Add finer meshes before trusting the extrapolation.")


def _not_asymptotic(reason: str) -> Verdict:
    return Verdict(False, f"The series is not asymptotic: {reason}")
