"""What a march along an extruded sink gives, and the flow between its two limits.

In one limit the air crosses freely between the channels and the bypass. In the other each channel has a lid. Velocities
are in units of ν.
"""

import math
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array

LATE = 3
"""Between the limits, the loss follows this power of the share of the air that crosses.

It is not derived. Air that crosses must be sped up again, which costs pressure. With a lower power that would outweigh
the area that a thin clearance adds.
"""


class Marched(NamedTuple):
    """The laminar flow from the inlet to the outlet, and the heat that it takes from isothermal walls.

    Attributes:
        entering: Each zone's flow at the inlet.
        leaving: Each zone's flow at the outlet.
        capacity: By zone, the flow of a sealed channel that gets as warm.
        units: Each zone's NTU, up to each of the march's `PLACES`.
        along_the_walls: Each degree of freedom's share of its zone's NTU.
        loss: Δp/ρ.
        jets: The mean velocities at the outlet, by region.
        doubt: The share by which the heat differs from that of the nearer limit, open or lidded.
    """

    entering: Array
    leaving: Array
    capacity: Array
    units: Array
    along_the_walls: Array
    loss: float
    jets: Array
    doubt: float = 0.0

    @property
    def conductances(self) -> Array:
        """Each zone's NTU times its capacity, which can be added up where NTUs cannot."""
        return self.units * self.capacity[:, None]

    @property
    def heat(self) -> float:
        effectiveness = -np.expm1(-self.units[:, -1])
        return float(self.capacity @ effectiveness)


class Crossing(NamedTuple):
    """The way between the zones. A unit flow per length takes the `resistance` as its p/ρ, and has the `jet` as its v.

    A difference of pressure dies away along the sink within the length `reach`.
    """

    resistance: float
    jet: float
    reach: float

    def flow(self, head: float, length: float) -> float:
        """Return the flow that crosses if p/ρ differs by the `head` at the inlet, and not at all at the outlet."""
        # Linear flow in a leaking duct gives a third of a short one's length, and the reach of a long one.
        friction = self.resistance * math.hypot(3 / length, 1 / self.reach)
        jet = self.jet * 3 / length
        # This solves head = friction·flow + (jet·flow)²/2.
        return 2 * head / (friction + math.sqrt(friction**2 + 2 * head * jet**2))


def at_most_one(ratio: Array | float) -> Array:
    """Return the lesser of the ratio and 1, with the corner rounded by a parabola that reaches 1 at 2."""
    return np.asarray(1 - np.maximum(1 - ratio / 2, 0) ** 2)


def between(lidded: Marched, opened: Marched, share: float) -> Marched:
    """Return the flow in which only this `share` of the air crosses that would if nothing held it back."""

    def mixed(of_lidded: Array | float, of_opened: Array | float) -> Array:
        return np.asarray((1 - share) * of_lidded + share * of_opened)

    capacity = mixed(lidded.capacity, opened.capacity)
    conductances = mixed(lidded.conductances, opened.conductances)
    marched = Marched(
        entering=mixed(lidded.entering, opened.entering),
        leaving=mixed(lidded.leaving, opened.leaving),
        capacity=capacity,
        units=conductances / capacity[:, None],
        along_the_walls=mixed(lidded.along_the_walls, opened.along_the_walls),
        loss=lidded.loss + share**LATE * (opened.loss - lidded.loss),
        jets=mixed(lidded.jets, opened.jets),
    )
    from_the_nearer_limit = min(share, 1 - share) * abs(opened.heat - lidded.heat)
    return marched._replace(doubt=from_the_nearer_limit / marched.heat)
