"""Derivatives by differences, for laws and equations that do not give their own.

The caller chooses the step, since only it knows the size of its variable and how smooth its function is.
"""

from collections.abc import Callable, Sequence

import numpy as np

from finfem.arrays import Array, Numbers


def slope(changed: Callable[[float], Numbers], step: float) -> Numbers:
    """Return the derivative of a value by a change that is made to its variable, where that change is zero.

    `changed` gives the value after a change, so the slope of f at x is `slope(lambda dx: f(x + dx), step)`.
    """
    return (changed(step) - changed(-step)) / (2 * step)


def forward_slope(changed: Callable[[float], Array], step: float, unchanged: Array) -> Array:
    """Return a one-sided slope from the value with no change. It is cheaper than a central one, and rougher."""
    return (changed(step) - unchanged) / step


def slopes(changed: Callable[[float], Sequence[Numbers]], step: float) -> list[Numbers]:
    """Return the slopes of several values that are computed together, and may differ in shape."""
    pairs = zip(changed(step), changed(-step), strict=True)
    return [(above - below) / (2 * step) for above, below in pairs]


def slope_within(
    function: Callable[[Numbers], Numbers], x: Numbers, step: float, clip: Callable[[Numbers], Numbers]
) -> Numbers:
    """Return the slope of a function that is known only within some bounds. At a bound the difference is one-sided."""
    below = clip(x - step)
    above = clip(x + step)
    return (function(above) - function(below)) / np.maximum(above - below, step)


def jacobians(equations: Callable[[Array], Array], unknowns: Array, step: float) -> Array:
    """Return each item's Jacobian, in the shape (item, equation, unknown).

    `unknowns` has the shape (item, unknown). `equations` acts on the last axis, and is called once for all the changes.
    """
    changes = step * np.eye(unknowns.shape[1])[:, None]
    above, below = equations(unknowns + np.array([changes, -changes]))
    return np.moveaxis((above - below) / (2 * step), 0, -1)
