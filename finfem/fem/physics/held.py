"""Dirichlet conditions: surfaces that are held at a temperature.

Their unknowns are taken out of the system, and their heat is the reaction of the equations that were taken out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from finfem.fem.spaces.patch import Patch
from finfem.model.conditions import FixedTemperature
from finfem.model.inputs.checked import Input
from finfem.model.inputs.values import Array, Numbers, evaluate


@dataclass(frozen=True, eq=False)
class Held:
    """A patch that is held at a temperature."""

    name: str
    law: FixedTemperature
    patch: Patch
    weight: Numbers
    inputs: Sequence[Input]
    where: dict[str, Numbers]

    def values(self, t: float) -> Array:
        return np.full(self.patch.dofs.shape, evaluate(self.law.temperature, self.where | {"t": t}))

    @cached_property
    def shares(self) -> Array:
        """Weights by which the items that share an unknown divide its heat."""
        return self.patch.dx @ self.patch.table[0] ** 2
