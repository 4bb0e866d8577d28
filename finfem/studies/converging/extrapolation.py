"""The order at which a series of values converges, and Richardson's estimate of its limit.

Each value is taken to be f + C·hᵖ, where h is its level's spacing, p the order, and f the limit.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

ROUNDING = 2e-11
"""Two values within this share of each other differ by rounding alone."""
GCI_SAFETY = 1.25
"""The grid convergence index is so many times the relative distance from the limit."""
LEAST_RATIO = 1.02
"""Two levels whose spacings are closer than this ratio count as one, and show no order."""
LOWEST_ORDER = 0.05
HIGHEST_ORDER = 40
"""An order is sought between these two."""


class Limit(NamedTuple):
    """Richardson's value, and the grid convergence index, which is the finest level's relative error band."""

    richardson: float
    gci: float


def observed_order(spacings: Sequence[float], values: Sequence[float]) -> float | None:
    """Return the p for which three values fit f + C·hᵖ, if they converge monotonically.

    With the ratios r₁ = h₀/h₁ and r₂ = h₁/h₂, it solves (f₁ − f₀)/(f₂ − f₁) = (r₁ᵖ − 1)/(1 − r₂⁻ᵖ).
    """
    from scipy.optimize import brentq

    first_change = values[1] - values[0]
    second_change = values[2] - values[1]
    is_monotonic = first_change * second_change > 0
    if not is_monotonic or abs(second_change) <= ROUNDING * abs(values[2]):
        return None
    r1 = spacings[0] / spacings[1]
    r2 = spacings[1] / spacings[2]
    if min(r1, r2) < LEAST_RATIO:
        return None

    def misfit(p: float) -> float:
        return math.log((r1**p - 1) / (1 - r2**-p) * second_change / first_change)

    if not misfit(LOWEST_ORDER) < 0 < misfit(HIGHEST_ORDER):
        return None
    return float(brentq(misfit, LOWEST_ORDER, HIGHEST_ORDER))


def order_of_errors(earlier: float | None, later: float, spacings: Sequence[float]) -> float | None:
    """Return the p for which the errors at the last two spacings fit C·hᵖ, if both are there and the last is finer."""
    if not (earlier and later and spacings[-2] > spacings[-1]):
        return None
    return math.log(earlier / later) / math.log(spacings[-2] / spacings[-1])


def extrapolate(spacings: Sequence[float], values: Sequence[float], order: float) -> Limit:
    """Return the limit that the last two values have at this order."""
    ratio = spacings[-2] / spacings[-1]
    finest = values[-1]
    correction = (finest - values[-2]) / (ratio**order - 1)
    return Limit(richardson=finest + correction, gci=GCI_SAFETY * abs(correction / finest))
