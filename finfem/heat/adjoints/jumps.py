"""Whether a user's function of one number rounds or jumps, so that its slope over a small step says nothing.

A bend or a kink nearby does no harm: the slope is then right where it is taken.
"""

import math
from collections.abc import Callable
from contextlib import suppress

NEARBY = 7.3
"""A step so many times longer shows a rounding that is about as fine as the step."""
WIDE = 1e4
"""A coarser rounding is looked for within so many steps, which is a hundredth of the number."""
AGREES = 1e-2
"""Two slopes within this share are the same."""
ROUNDING = 1e-11
"""A change of less than this share of the function's value is the arithmetic's own."""
HALVINGS = 14
"""They narrow the wide step to less than the small one."""
KEPT = 0.6
"""Over two halvings a continuous function keeps a quarter of its change, and a jump more than this share."""


class _NoValue(Exception):
    """The function is not defined so far from the solution."""


def has_jumps(changed: Callable[[float], float | None], value: float, slope: float, step: float) -> bool:
    """Tell whether a function has jumps near its `value`, where it has this `slope` over a small `step`.

    `changed` gives its value for a change of its argument.
    """

    def rise(change: float) -> float:
        try:
            moved = changed(change)
        except (ArithmeticError, LookupError, ValueError):
            raise _NoValue from None
        if moved is None or not math.isfinite(moved):
            raise _NoValue
        return moved - value

    def off_the_tangent(change: float) -> float:
        return rise(change) - slope * change

    def allowed(change: float) -> float:
        return AGREES * abs(slope * change) + ROUNDING * abs(value)

    # Among fine jumps the slope is wrong itself. Coarse ones show best once it is taken off.
    searches = {NEARBY * step: rise, WIDE * step: off_the_tangent, -WIDE * step: off_the_tangent}
    with suppress(_NoValue):
        for end, function in searches.items():
            if abs(off_the_tangent(end)) > allowed(end) and _jumps_within(function, end, allowed(step)):
                return True
    return False


def _jumps_within(function: Callable[[float], float], end: float, least: float) -> bool:
    """Follow the greater half of a function's change from 0, where it is 0, and tell whether that stops shrinking.

    A jump of less than `least` does not count.
    """
    start = 0.0
    at_start = 0.0
    at_end = function(end)
    changes = []
    for _ in range(HALVINGS):
        middle = (start + end) / 2
        at_middle = function(middle)
        if abs(at_middle - at_start) > abs(at_end - at_middle):
            end = middle
            at_end = at_middle
        else:
            start = middle
            at_start = at_middle
        changes.append(abs(at_end - at_start))
    return changes[-1] > max(KEPT * changes[-3], least)
