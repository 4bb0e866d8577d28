"""Measured points beside finfem's values. A benchmark's `points` returns them, and `scatter` gathers them all."""

import importlib
import math
import pkgutil
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

import finfem
from finfem.arrays import Array
from finfem.correlations.scatter import COVERED, Scatter

Kind = TypeVar("Kind")


@dataclass(frozen=True)
class Points:
    """One set of measurements of one kind of result.

    Attributes:
        kind: The scatter that finfem states for them.
        name: The set's name.
        measured: The measured values.
        computed: finfem's.
        stated: The ± that finfem gave each, where that is not simply the kind's band times the value.
        doubt: Why the set is left out of the scatter, if it is.
    """

    kind: Scatter
    name: str
    measured: Array
    computed: Array
    stated: Array | None = None
    doubt: str = ""

    @property
    def errors(self) -> Array:
        """finfem's errors, as shares of the measured values."""
        return self.computed / self.measured - 1

    @property
    def mean_error(self) -> float:
        """The mean of their magnitudes."""
        return float(abs(self.errors).mean())

    @property
    def distances(self) -> Array:
        """How far the measured values lie from finfem's, as shares of finfem's, which is how a band is stated."""
        return abs(self.measured / self.computed - 1)

    @property
    def is_covered(self) -> Array:
        stated = (self.kind.band or 0.0) * abs(self.computed) if self.stated is None else self.stated
        return abs(self.measured - self.computed) <= stated


def band_of(sets: list[Points]) -> float:
    """Return the narrowest band in whole per cent that covers nine in ten of the points that are not doubted."""
    distances = np.concatenate([points.distances for points in sets if not points.doubt])
    return math.ceil(100 * np.quantile(distances, COVERED, method="inverted_cdf")) / 100


def declared(kind: type[Kind]) -> list[Kind]:
    """Return the constants of this class that the correlations declare, such as all their scatters."""
    found: list[Kind] = []
    for each in pkgutil.walk_packages(finfem.__path__, "finfem."):
        if "correlations" not in each.name.split("."):
            continue
        module = importlib.import_module(each.name)
        found += [value for value in vars(module).values() if isinstance(value, kind)]
    return list(dict.fromkeys(found))
