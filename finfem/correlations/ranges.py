"""What the correlations share: checked arguments, the ranges that were tested, and the blending of two fits.

A fit is steep and says nothing beyond its data, so leaving its range always gets a warning.
"""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from finfem.errors import InputError, warn
from finfem.model.inputs.values import Array, Numbers, positive

Ranges: TypeAlias = Mapping[str, tuple[float, float]]
SLACK = 0.01
"""A range is quoted to three digits, and a tested coil must not fall out of it by their rounding."""


def all_positive(**arguments: ArrayLike) -> list[Array]:
    return [positive(name, value) for name, value in arguments.items()]


def beyond(source: str, ranges: Ranges, values: Mapping[str, Numbers]) -> dict[str, str]:
    """By name, what is to be said of each value that leaves its range. Ranges below 0.2 are lengths."""
    remarks = {}
    for name, (least, most) in ranges.items():
        value = np.ravel(values[name])
        if len(outside := value[(value < least * (1 - SLACK)) | (value > most * (1 + SLACK))]):
            scale, unit = (1e3, " mm") if most < 0.2 else (1, "")
            tested = f"{least * scale:g} to {most * scale:g}{unit}"
            remarks[name] = f"{outside[0] * scale:.4g}{unit} is outside the range of {source}, {tested}"
    return remarks


def warn_beyond(source: str, ranges: Ranges, values: Mapping[str, Numbers]) -> None:
    warn(f"{name}: {remark}" for name, remark in beyond(source, ranges, values).items())


def smooth_step(value: Numbers, start: Numbers, stop: Numbers) -> Array:
    """Return 0 up to the start and 1 from the stop, with no jump in the slope between."""
    share = np.minimum(np.maximum((value - start) / (stop - start), 0.0), 1.0)
    return share * share * (3 - 2 * share)


def blended(reynolds: Numbers, below: Numbers, above: Numbers, at: float) -> Array:
    """Pass from one fit to the other within 10 % of the Reynolds number `at`, with no jump in value or slope."""
    weight = smooth_step(reynolds / at, 0.9, 1.1)
    return np.where(weight <= 0, below, np.where(weight >= 1, above, (1 - weight) * below + weight * above))


def plain_number(value: Numbers) -> Any:
    """A float for numbers, and an array for arrays."""
    if not np.isfinite(value).all():
        raise InputError("reynolds", "is so far outside the correlation's range that its formula has no value")
    return value if np.ndim(value) else float(value)
