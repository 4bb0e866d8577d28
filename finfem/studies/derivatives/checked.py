"""Whether the slope of a user's own result holds over a wider step.

Such a result may round, jump, or have an integral with a step, whose quadrature leaves a ripple. A small difference
then gives 0 or the ripple's slope, and a wide one is nearer to what the user has asked for.
"""

import math
from collections.abc import Callable

import numpy as np

from finfem.arrays import Array
from finfem.studies.derivatives.wide import Slope

WIDE = 1e-2
"""The relative step that a slope is checked over."""
WIDER = 2.7e-2
"""This one tells the error of the wide one. It is no multiple of that, so that a rounding does not fit both."""
WIDEST = 0.1
"""A result that has not changed at all is tried over this step too."""
AGREES = 5e-3
"""Two slopes within this share are the same."""
NEGLIGIBLE = 1e-5
"""So is a difference of this share of the result, for a unit relative change of the input."""
LEEWAY = 3.0
"""A bend's bias goes as the square of the step. Within this factor of that, a bias is taken for a bend's."""


def checked_slope(narrow: Array, step: float, slope_over: Callable[[float], Array | None], values: Array) -> Slope:
    """Return the slopes of some results that have these `values`, from those over a `narrow` relative `step`.

    `slope_over` gives them over any step, or None where it cannot. It should keep what it has given.
    """
    slopes = []
    errors = []
    for index, (slope, value) in enumerate(zip(narrow.tolist(), values.tolist(), strict=True)):

        def over(other_step: float, index: int = index, slope: float = slope) -> float:
            found = slope_over(other_step)
            return slope if found is None else float(found[index])

        negligible = NEGLIGIBLE * abs(value)
        best, error = _best_of(slope, step, over, negligible)
        slopes.append(best)
        errors.append(error if error > negligible else 0.0)
    return Slope(np.array(slopes), np.array(errors))


def _best_of(narrow: float, step: float, over: Callable[[float], float], negligible: float) -> tuple[float, float]:
    """Return one result's slope, and its error."""
    wide = over(WIDE)
    if narrow == wide == 0:
        return 0.0, abs(over(WIDEST))
    if abs(wide - narrow) <= AGREES * abs(wide) + negligible:
        return narrow, 0.0

    middle_step = math.sqrt(step * WIDE)
    middle = over(middle_step)
    bias_of_a_bend = (wide - narrow) * (middle_step**2 - step**2) / (WIDE**2 - step**2)
    if 1 / LEEWAY < (middle - narrow) / bias_of_a_bend < LEEWAY:
        return narrow, 0.0
    if abs(middle - narrow) <= AGREES * abs(middle):
        return narrow, abs(wide - narrow)  # It holds here, but there is a kink or a jump within the wide step.

    # A ripple's share of a slope falls as the step grows.
    error_of_wide = max(abs(over(WIDER) - wide), abs(middle - wide) * middle_step / WIDE)
    if error_of_wide < abs(middle - narrow):
        return wide, error_of_wide
    return narrow, max(abs(middle - narrow), abs(wide - narrow))
