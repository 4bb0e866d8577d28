"""Dirichlet conditions: surfaces with a prescribed temperature.

Their unknowns are taken out of the system, and their heat is the reaction of the equations that were taken out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.fem.blocks import FieldBlock, Scaling
from finfem.fem.spaces.patch import Patch
from finfem.fem.spaces.space import Space
from finfem.fem.terms import Vectors
from finfem.model.conditions import FixedTemperature
from finfem.model.inputs.checked import Input
from finfem.model.inputs.values import evaluate, variables


@dataclass(frozen=True, eq=False)
class Prescribed:
    """A patch with a prescribed temperature."""

    name: str
    law: FixedTemperature
    patch: Patch
    weight: Numbers
    inputs: Sequence[Input]
    where: dict[str, Numbers]
    is_on_fin = True

    def values(self, t: float) -> Array:
        """Return the temperatures in K, by item and node."""
        return np.full(self.patch.dofs.shape, evaluate(self.law.temperature, self.where | {"t": t}))

    @cached_property
    def shares(self) -> Array:
        """Weights by which the items that share an unknown divide its heat."""
        return (self.patch.dx[:, None] @ self.patch.basis**2)[:, 0]


class TemperatureBlock(FieldBlock):
    """A body's temperatures less the `reference`, with the `surfaces` on which they are prescribed."""

    scaling = Scaling.PRIMARY

    def __init__(self, space: Space, surfaces: Sequence[Prescribed], reference: float) -> None:
        super().__init__(space)
        self.surfaces = surfaces
        self.reference = reference
        self.prescribed_varies = any("t" in variables(surface.law.temperature) for surface in surfaces)

    def prescribed(self, t: float) -> Vectors:
        return ((surface.patch.dofs, surface.values(t) - self.reference) for surface in self.surfaces)
