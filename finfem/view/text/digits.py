"""How many digits a number is printed with, and the ± that covers it as it is printed.

Rounding moves a number too. So the printed ± is the estimated error plus what rounding did, and at least half of the
last digit. Files and JSON have the estimate itself.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from finfem.view.text.formats import error_bound, rounded

NEGLIGIBLE = 0.01
"""A number whose error is below this share of its last digit is printed as an exact one, without a ±."""
MOST_DIGITS = 15
"""A float has no more significant digits."""
WRITTEN_OUT = range(-4, 9)
"""The powers of ten whose numbers need no exponent."""


def _power_of_ten(value: float) -> int:
    """Return the place of a number's first digit."""
    return math.floor(math.log10(abs(value))) if value else 0


@dataclass(frozen=True)
class Decimals:
    """So many digits after the point."""

    count: int

    def last_place(self, value: float) -> int:
        """Return the power of ten of the last digit."""
        return -self.count

    def exact(self, value: float) -> str:
        return f"{value:z.{self.count}f}"


@dataclass(frozen=True)
class Significant:
    """So many significant digits. An exact number drops its trailing zeros."""

    count: int

    def last_place(self, value: float) -> int:
        """Return the power of ten of the last digit."""
        return _power_of_ten(value) - self.count + 1

    def exact(self, value: float) -> str:
        return rounded(value, self.count)


Digits: TypeAlias = Decimals | Significant


class Printed(NamedTuple):
    """Some numbers as text, and the one `bound` that covers them all. That is empty if they are exact."""

    texts: list[str]
    bound: str


def printed(values: Sequence[float], error: float, digits: Digits, down_to_the_error: bool = False) -> Printed:
    """Return numbers that share an error. They may get further digits, `down_to_the_error`'s own place.

    >>> printed([78.04149], 2e-5, Significant(6))
    Printed(texts=['78.0415'], bound='5e-05')
    >>> printed([0.834701066], 1.2e-8, Significant(6), down_to_the_error=True)
    Printed(texts=['0.83470107'], bound='2e-08')
    """
    exact = Printed([digits.exact(value) for value in values], "")
    if not (values and 0 < error < math.inf and all(map(math.isfinite, values))):
        return exact
    places = [digits.last_place(value) for value in values]
    if down_to_the_error:
        places = [_place_of(error, value, usual) for value, usual in zip(values, places, strict=True)]
    elif error < NEGLIGIBLE * 10.0 ** min(places):
        return exact

    texts = [_down_to(place, value) for value, place in zip(values, places, strict=True)]
    rounding = max(abs(float(text) - value) for text, value in zip(texts, values, strict=True))
    half_a_digit = 10.0 ** max(places) / 2
    return Printed(texts, error_bound(max(error + rounding, half_a_digit)))


def _place_of(error: float, value: float, usual: int) -> int:
    """Return the place of an error's first digit, but none coarser than the usual, nor finer than a float's last."""
    finest = Significant(MOST_DIGITS).last_place(value)
    return min(usual, max(_power_of_ten(error), finest))


def _down_to(place: int, value: float) -> str:
    """Return a number with all its digits down to a power of ten, trailing zeros too."""
    nearest = round(value, -place)
    first = _power_of_ten(nearest)
    if first in WRITTEN_OUT:
        return f"{nearest:z.{max(-place, 0)}f}"
    return f"{nearest:.{first - place}e}"
