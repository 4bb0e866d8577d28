"""Checks and helpers that the formulas share.

The methods are called directly with arrays, so each checks its own arguments, by name.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from finfem.arrays import Array, Numbers
from finfem.model.inputs.described import describing
from finfem.model.inputs.values import positive

FloatOrArray: TypeAlias = Any
"""A formula's result: a float if all its arguments are numbers, and else an array.

A union would make each user's type checker refuse both `round(result)` and `result.tolist()`.
"""

TINY = 1e-9
"""Where m·L is below this, every efficiency is 1 to rounding, and the formulas are 0/0."""
ARGUMENTS = {
    "h": "W/(m² K).",
    "conductivity": "W/(m K).",
    "thickness": "m.",
    "length": "m, from the base to the tip.",
    "convecting_tip": "Whether the tip convects too.",
    "convex": "Whether the profile is convex instead of concave.",
    "diameter": "m.",
    "tube_diameter": "m, outside.",
    "outer_diameter": "m, of the fin.",
    "cell_area": "m².",
    "transverse_pitch": "m, between the tubes of a row.",
    "longitudinal_pitch": "m, between the rows.",
    "outline": "Corners in m.",
    "sectors": "How many.",
}
described = describing(ARGUMENTS)


def fin_parameter(h: ArrayLike, conductivity: ArrayLike, thickness: ArrayLike) -> Array:
    """Return the fin parameter m = √(2h/kδ)."""
    h = positive("h", h, or_zero=True)
    conductivity = positive("conductivity", conductivity)
    thickness = positive("thickness", thickness)
    return np.sqrt(2 * h / conductivity / thickness)


def float_or_array(value: Array) -> Numbers:
    """Return an array that has no axes as a float."""
    return value if value.ndim else float(value)


def efficiency(value: Numbers) -> Numbers:
    """Return an efficiency as the user gets it: a float for scalar arguments, and never above 1 by rounding."""
    return float_or_array(np.minimum(value, 1.0))
