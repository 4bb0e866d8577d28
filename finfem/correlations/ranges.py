"""What the correlations share: checked arguments, the ranges that were tested, and the blending of two fits.

A fit is steep and says nothing beyond its data, so leaving its range always gets a warning.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from finfem.arrays import Array, Numbers
from finfem.errors import InputError, warn
from finfem.model.inputs.values import positive

SLACK = 0.01
"""A range is quoted to three digits, and a tested coil must not fall out of it by their rounding."""


class Range(NamedTuple):
    """The values of one input that were tested.

    The ends are in the `unit` in which messages show them, and `scale` is that unit's size in SI. The `label` stands
    before a value that its case key does not explain, as "Re =" does for a velocity.
    """

    least: float
    most: float
    unit: str = ""
    scale: float = 1.0
    label: str = ""

    @property
    def ends(self) -> tuple[float, float]:
        """Both ends in SI."""
        return self.least * self.scale, self.most * self.scale

    def clip(self, value: Numbers) -> Array:
        """Return the nearest value that was tested."""
        return np.clip(value, *self.ends)

    def outside(self, value: Numbers) -> Array:
        """Return the values that lie outside the tested range by more than the `SLACK`."""
        least, most = self.ends
        values = np.ravel(value)
        is_below = values < least * (1 - SLACK)
        is_above = values > most * (1 + SLACK)
        return values[is_below | is_above]

    def remark_on(self, value: float, source: str) -> str:
        """Say that a value in SI is outside this range of the named `source`."""
        shown = f"{self.label} {value / self.scale:.4g}{self.unit}".lstrip()
        return f"{shown} is outside the range of {source}, {self.least:g} to {self.most:g}{self.unit}"


def millimetres(least: float, most: float, label: str = "") -> Range:
    return Range(least, most, " mm", 1e-3, label)


class Excess(NamedTuple):
    """The `name` of an input that has left its range, and a `remark` with the figures."""

    name: str
    remark: str


@dataclass(frozen=True, eq=False)
class Source:
    """A published correlation, with the range of each of its inputs.

    Where its authors give no range, or theirs is not known to us, it has that of the data on which it was checked.
    """

    name: str
    ranges: Mapping[str, Range]

    def beyond(self, values: Mapping[str, Numbers]) -> list[Excess]:
        """Return the inputs that leave their ranges. The `values` are in SI, and have one for each range."""
        excesses = []
        for name, tested in self.ranges.items():
            outside = tested.outside(values[name])
            if len(outside):
                excesses.append(Excess(name, tested.remark_on(outside[0], self.name)))
        return excesses

    def warn_beyond(self, values: Mapping[str, Numbers]) -> None:
        """Warn the caller of a public function, by the names of its arguments."""
        warn(f"{name}: {remark}" for name, remark in self.beyond(values))


def extrapolations(excesses: Iterable[Excess], keys: Mapping[str, str], what: str) -> list[str]:
    """Return the warnings of a case. `keys` has the case's key for each input, and `what` is such as "h is"."""
    return [f"{keys[name]}: {remark}, so {what} extrapolated" for name, remark in excesses]


def all_positive(**arguments: ArrayLike) -> list[Array]:
    """Return the arguments as arrays, in their order. One that is not positive is refused by its name."""
    return [positive(name, value) for name, value in arguments.items()]


def smooth_step(value: Numbers, start: Numbers, stop: Numbers) -> Array:
    """Return 0 up to the start and 1 from the stop, with no jump in the slope between."""
    share = np.minimum(np.maximum((value - start) / (stop - start), 0.0), 1.0)
    return share * share * (3 - 2 * share)


def blended(reynolds: Numbers, below: Numbers, above: Numbers, at: float) -> Array:
    """Pass from one fit to the other within 10 % of the Reynolds number `at`, with no jump in value or slope."""
    weight = smooth_step(reynolds / at, 0.9, 1.1)
    between = (1 - weight) * below + weight * above
    # A fit need not be finite on the other's side, where even a weight of 0 would pass that on.
    unless_below = np.where(weight >= 1, above, between)
    return np.where(weight <= 0, below, unless_below)


def plain_number(value: Numbers) -> Numbers:
    """Return a correlation's result as a float for numbers, and as an array for arrays. It must be finite."""
    if not np.isfinite(value).all():
        raise InputError("reynolds", "is so far outside the correlation's range that its formula has no value")
    return value if np.ndim(value) else float(value)
