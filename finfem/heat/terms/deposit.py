"""Fouling: a thin deposit that stores no heat and passes none sideways.

Convection and radiation act at its outer temperature T_s, which follows at each point from the metal's:

    T − T_s = R·flux(T_s)
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from finfem import differences
from finfem.arrays import Numbers
from finfem.fem.scale import Scale
from finfem.heat.terms.patch_term import STEP
from finfem.model.conditions import Condition
from finfem.model.inputs.values import Value, Where, evaluate, variables

MOST_ITERATIONS = 100
"""Radiation onto a cold, thick deposit overshoots at first, and then gains only a quarter in each."""
CONVERGED = 1e-11
"""This relative change must be well below the steps of the differences that are taken through this solve."""


@dataclass(frozen=True, eq=False)
class Deposit:
    """The `resistance` in m² K/W, and the `laws` that act on its outside."""

    resistance: Value
    laws: Sequence[Condition]
    scale: Scale

    @property
    def variables(self) -> frozenset[str]:
        return variables(self.resistance).union(*(law.depends_on for law in self.laws))

    @property
    def is_linear(self) -> bool:
        return all(law.is_linear and "T" not in law.depends_on for law in self.laws)

    def _flux(self, outer: Numbers, where: Where) -> Numbers:
        at_the_outside = {**where, "T": self.scale.clip(outer)}
        return sum(law.outward_flux(outer, at_the_outside) for law in self.laws)

    def transmission(self, outer: Numbers, where: Where) -> Numbers:
        """Return dT_s/dT, the share of a change in the metal's temperature that reaches the outside."""
        if self.is_linear:
            slope = sum(law.outward_flux_slope(outer, where) for law in self.laws)
        else:
            slope = differences.slope(lambda warmer: self._flux(outer + warmer, where), STEP)
        return 1 / (1 + evaluate(self.resistance, where) * np.maximum(slope, 0))

    def outer_temperature(self, T: Numbers, where: Where) -> Numbers:
        """Return T_s under a metal at T.

        Every point has a scalar equation of its own, and takes its own steps of Newton's. They are no system: a point
        at which a trial state has no flux must give NaN there, for the outer iteration to shorten its step.
        """
        resistance = evaluate(self.resistance, where)
        outer = T
        for _ in range(1 if self.is_linear else MOST_ITERATIONS):
            step = (T - outer - resistance * self._flux(outer, where)) * self.transmission(outer, where)
            outer = outer + step
            if not np.any(np.abs(step) > CONVERGED * np.abs(outer)):
                break
        return outer
