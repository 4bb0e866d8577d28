"""The zero from which the unknowns are counted, and the range that they can have."""

from dataclasses import dataclass

import numpy as np

from finfem.arrays import Numbers


@dataclass(frozen=True)
class Scale:
    """The primary field's reference value, and bounds that its exact solution cannot leave.

    The unknowns are the field less the reference, so that small differences keep their digits. Coefficients are
    evaluated within the bounds, so that an overshoot of the discretisation or of Newton's method does not ask a
    formula such as (T − T∞)^¼ for a value that it does not have.
    """

    reference: float
    low: float
    high: float

    def clip(self, T: Numbers) -> Numbers:
        if isinstance(T, float):
            return min(max(T, self.low), self.high)
        return np.minimum(np.maximum(T, self.low), self.high)
