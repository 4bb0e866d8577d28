"""The zero from which the unknowns are counted, the range that they can have, and their usual size."""

import math
from dataclasses import dataclass

import numpy as np

from finfem.arrays import Numbers


@dataclass(frozen=True)
class Scale:
    """What is known of the primary field before it is solved.

    Attributes:
        reference: The unknowns are the field less this value, so that small differences keep their digits.
        low, high: Bounds that the exact solution cannot leave. Coefficients are evaluated within them, so that an
            overshoot of the discretisation or of Newton's method does not ask a root for a value that it does not have.
        unit: A change of the field that is not negligible. Errors are judged against it where the field is at rest.
    """

    reference: float = 0.0
    low: float = -math.inf
    high: float = math.inf
    unit: float = 1.0

    @property
    def magnitude(self) -> float:
        """The size of the field's own values, which their rounding is in proportion to."""
        return max(abs(self.reference), self.unit)

    def clip(self, values: Numbers) -> Numbers:
        """Return the field's values, brought within its bounds."""
        if isinstance(values, float):
            return min(max(values, self.low), self.high)
        return np.minimum(np.maximum(values, self.low), self.high)
