"""What the adaptive loop needs to know of an error: its size, and the cells that are to blame."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from finfem.arrays import Array

TINY = 1e-300
"""A divisor is at least this, so that 0 over 0 is 0."""


@dataclass(frozen=True)
class RelativeError:
    """The estimated error of one result, over the result's size.

    Attributes:
        size: The relative error, which is compared with the tolerance.
        blame: By body, a weight for each cell, in any unit and of either sign. The error is shared out by the weights'
            sizes. Without them, it is taken to lie where the rest of the estimate does.
        differences: By body, the nodal differences of the two orders in each cell, which say what edges to halve.
        is_at_a_point: Whether the result may have no limit that a mesh can reach. The loop then gives up on it sooner.
    """

    size: float
    blame: Mapping[str, Array] = field(default_factory=dict)
    differences: Mapping[str, Array] = field(default_factory=dict)
    is_at_a_point: bool = False


@dataclass
class Estimate:
    """The relative error of a cycle, and where it lies.

    Attributes:
        error: The largest relative error of any result at any time.
        of_integrals: That error without the values at points, which converge more slowly.
        per_cell: By body, each cell's share of the relative error, for its worst result and time.
        differences: By body, each cell's nodal differences of the two orders for that result and time. A marked cell
            of a body that has none is halved along all of its edges.
    """

    error: float = 0.0
    of_integrals: float = 0.0
    per_cell: dict[str, Array] = field(default_factory=dict)
    differences: dict[str, Array] = field(default_factory=dict)

    @property
    def share_of_space(self) -> float:
        """How much of the error the cells account for. The rest is the time steps'."""
        return sum(errors.sum() for errors in self.per_cell.values()) / self.error

    def include(self, further: RelativeError) -> None:
        """Make the estimate cover one more result. An error that is not a number makes the whole estimate none."""
        if further.blame:
            total = sum(abs(weights).sum() for weights in further.blame.values())
            for body, weights in further.blame.items():
                shares = further.size * abs(weights) / max(total, TINY)
                self.note_cells(body, shares, further.differences.get(body))
        elif further.size > self.error > 0:
            for shares in self.per_cell.values():
                shares *= further.size / self.error

        self.error = float(np.maximum(self.error, further.size))
        if not further.is_at_a_point:
            self.of_integrals = float(np.maximum(self.of_integrals, further.size))

    def note_cells(self, body: str, errors: Array, differences: Array | None = None) -> None:
        """Keep for each cell of a body the larger of its share so far and this one, with the matching differences."""
        known = self.per_cell.setdefault(body, errors.copy())
        is_worse = errors > known
        known[is_worse] = errors[is_worse]
        if differences is None:
            return
        if body in self.differences:
            self.differences[body][is_worse] = differences[is_worse]
        else:
            self.differences[body] = differences.copy()
