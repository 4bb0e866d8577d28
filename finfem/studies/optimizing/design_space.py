"""What a user allows an optimisation, read into numbers: the values of each key, and the limits on results."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, TypeAlias

from finfem.errors import InputError, under
from finfem.io.case import Case, key_in
from finfem.io.values import read_number
from finfem.model.assembly import AnyProblem
from finfem.model.quantities import Quantity
from finfem.studies.optimizing.optimum import kind_of

Allowed: TypeAlias = tuple[float | str, float | str] | range
"""A key's least and greatest value, in SI or with a unit; or its whole numbers."""
Limit: TypeAlias = float | str | None

PURE_NUMBER = Quantity("", "0.5")


class Extent(NamedTuple):
    """Three values of a key that span all that it may have."""

    low: float
    high: float
    middle: float


class Limits(NamedTuple):
    """The `least` and the `most` that a result may be. A miss is measured against their `size`."""

    least: float
    most: float
    size: float


class DesignSpace:
    """The designs that a search may try. Keys that take whole numbers have `ranges`, and the others have `bounds`.

    Its problems come from a `case`, or else from a user's function of the keys.
    """

    def __init__(self, source: Case | Callable[..., AnyProblem], vary: Mapping[str, Allowed]) -> None:
        self._source = source
        self.case = source if isinstance(source, Case) else None
        if self.case:
            vary = {key_in(self.case, key): allowed for key, allowed in vary.items()}

        self.ranges: dict[str, range] = {}
        for key, allowed in vary.items():
            if isinstance(allowed, range) or (self.case and self.case.is_whole(key)):
                self.ranges[key] = _whole_numbers(key, allowed)

        # These are plain tuples, since their text enters the digests of stored journals.
        self.bounds: dict[str, tuple[float, float]] = {}
        for key, allowed in vary.items():
            if key not in self.ranges:
                quantity = self.case.quantity(key) if self.case else PURE_NUMBER
                self.bounds[key] = _bounds(key, allowed, quantity)

    def problem_at(self, values: Mapping[str, float]) -> AnyProblem:
        if isinstance(self._source, Case):
            return self._source.with_numbers(values).problem()
        return self._source(**values)

    def extents(self) -> dict[str, Extent]:
        extents = {}
        for key, values in self.ranges.items():
            extents[key] = Extent(values[0], values[-1], values[len(values) // 2])
        for key, (low, high) in self.bounds.items():
            extents[key] = Extent(low, high, (low + high) / 2)
        return extents


def _number(raw: float | str, quantity: Quantity) -> float:
    return read_number(raw, quantity) if isinstance(raw, str) else float(raw)


def _whole_numbers(key: str, allowed: Allowed) -> range:
    if not isinstance(allowed, range):
        low, high = _bounds(key, allowed, PURE_NUMBER)
        allowed = range(math.ceil(low), math.floor(high) + 1)
    if len(allowed) < 2 or allowed.step < 0:
        raise InputError(key, "needs at least two whole numbers, from the lower bound to the higher")
    return allowed


def _bounds(key: str, pair: Iterable[float | str], quantity: Quantity) -> tuple[float, float]:
    with under(key):
        low, high = (_number(bound, quantity) for bound in pair)
        if not -math.inf < low < high < math.inf:
            raise InputError("", "needs a lower bound and a higher upper bound")
    return low, high


def read_limits(result: str, limit: Limit | tuple[Limit, Limit]) -> Limits:
    """Read a constraint: one value to hold a result at, or its least and its most, either of which may be None."""
    pair = limit if isinstance(limit, tuple | list) else (limit, limit)
    with under(result):
        values = [None if raw is None else _number(raw, kind_of(result)) for raw in pair]
    least = -math.inf if values[0] is None else values[0]
    most = math.inf if values[1] is None else values[1]
    size = max((abs(value) for value in values if value), default=1.0)
    return Limits(least, most, size)
