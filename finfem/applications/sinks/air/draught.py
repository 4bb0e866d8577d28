"""A sink's air in a few numbers by zone: what the forced flow takes from walls of one temperature, and buoyancy."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array, Numbers

MOSTLY_BUOYANT = 0.5
"""Above this `buoyant_share`, the correlations of still air matter more than those of the forced flow."""


class Factors(NamedTuple):
    """By zone, factors on a flow's `h` and on its `capacity` rate."""

    h: Array
    capacity: Array


class Shift(NamedTuple):
    """An error of the model, as factors on the forced `h`, on the `flow`, and on the heat of `still` air.

    The first two may differ by zone. `whole` is the factor on all of the duct's air.
    """

    h: Numbers = 1.0
    flow: Numbers = 1.0
    still: float = 1.0
    whole: float = 1.0


@dataclass(frozen=True)
class Draught:
    """The air of a sink whose fins are fully efficient.

    Attributes:
        capacities: By zone, the capacity rate of the forced air in W/K.
        units: By zone, its NTU.
        is_channel: Whether a zone lies between the fins.
        whole: The capacity rate of all the duct's air.
        still: By zone, the conductance of still air in W/K as a function of the rise, if buoyancy is counted.
    """

    capacities: Array
    units: Array
    is_channel: Array
    whole: float
    still: Callable[[float], Array] | None = None

    @property
    def forced(self) -> Array:
        """By zone, the conductance of the forced air in W/K."""
        return np.asarray(-self.capacities * np.expm1(-self.units))

    def factors(self, rise: float) -> Factors:
        """Return what buoyancy does. The cubes of the two conductances add.

        Buoyancy draws the further air from the bypass, as far as that has any.
        """
        if self.still is None:
            return Factors(np.ones(len(self.units)), np.ones(len(self.units)))
        still = self.still(rise)
        forced = self.forced.clip(1e-12 * still)  # This keeps their ratio finite.
        gain = np.cbrt(1 + (still / forced) ** 3) - 1
        # A channel gains the lesser of that and the bypass's air over the channels', with a rounded corner between.
        in_channels = self.capacities[self.is_channel].sum()
        spare = max(self.whole / in_channels - 1, 1e-9)
        limited_gain = gain / (1 + (gain / spare) ** 4) ** 0.25
        on_h = 1 + np.where(self.is_channel, limited_gain, gain)
        on_capacity = np.where(self.is_channel, on_h, 1.0)
        return Factors(on_h, on_capacity)

    def conductance(self, rise: float) -> float:
        """Return the W/K of all zones, with buoyancy."""
        return float(self.forced @ self.factors(rise).h)

    def buoyant_share(self, rise: float) -> float:
        """Return the share of a change in the conductance that follows still air's, as the cubes of both add."""
        if self.still is None:
            return 0.0
        still_cubed = self.still(rise).sum() ** 3
        forced_cubed = self.forced.sum() ** 3
        return float(still_cubed / (still_cubed + forced_cubed))

    def shifted(self, shift: Shift) -> "Draught":
        """Return the draught that there would be if the model had this error."""
        forced = replace(
            self,
            capacities=shift.flow * self.capacities,
            units=shift.h / shift.flow * self.units,
            whole=shift.whole * self.whole,
        )
        still = self.still
        if still is None:
            return forced
        return replace(forced, still=lambda rise: shift.still * still(rise))

    def factors_of(self, shift: Shift, rise: float) -> Factors:
        """Return what a shift does to h and to the capacity rate in the end, once buoyancy has answered it."""
        before = self.factors(rise)
        after = self.shifted(shift).factors(rise)
        return Factors(shift.h * after.h / before.h, shift.flow * after.capacity / before.capacity)
