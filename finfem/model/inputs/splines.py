"""Smooth maps over a fin: cubic B-splines on an even grid.

Such a spline lies between its least and its greatest coefficient, so bounds on those hold for the whole map.
"""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from finfem.arrays import Array, Numbers
from finfem.errors import InputError
from finfem.model.inputs.values import Varying, Where

if TYPE_CHECKING:
    from scipy.sparse import csr_array

DEGREE = 3
"""The splines are cubic, so an axis with n intervals has n + 3 of them."""
FEWEST_INTERVALS = 3
"""A grid round some points has at least so many intervals along each axis."""
MOST_COEFFICIENTS = 203
"""An axis has at most so many. The points of a first mesh would pass over the features of a finer grid."""


class Grid:
    """The B-splines on a box. `spans` has its ends along each axis, and `shape` the number of splines along it."""

    def __init__(self, spans: Mapping[str, Sequence[float]], shape: Sequence[int]) -> None:
        self.spans = spans
        self.shape = tuple(shape)
        self.knots = tuple(_knots(span, count) for span, count in zip(spans.values(), shape, strict=True))

    @classmethod
    def round(cls, where: Where, dim: int, intervals: int) -> "Grid":
        """Return the grid on the `dim` widest axes of some points, with so many intervals along the widest."""
        widest_first = sorted("xyz", key=lambda axis: -np.ptp(where[axis]))
        axes = sorted(widest_first[:dim])
        spans = {axis: (float(np.min(where[axis])), float(np.max(where[axis]))) for axis in axes}
        widths = np.array([np.ptp(where[axis]) for axis in axes])
        # The small number keeps rounding from adding an interval.
        counts = np.ceil(intervals * widths / widths.max() - 1e-9).astype(int)
        shape = counts.clip(FEWEST_INTERVALS) + DEGREE
        return cls(spans, shape.tolist())

    def values(self, where: Where) -> "csr_array":
        """Return a row for each point, and a column for each spline. Beyond the box, the values at its side hold."""
        from scipy.interpolate import NdBSpline

        within_the_box = [
            np.clip(where[axis], knots[DEGREE], knots[-DEGREE - 1])
            for axis, knots in zip(self.spans, self.knots, strict=True)
        ]
        points = np.stack(np.broadcast_arrays(*within_the_box), axis=-1)
        points = points.reshape(-1, len(self.knots))
        matrix = NdBSpline.design_matrix(points, self.knots, DEGREE)
        matrix.resize(len(points), math.prod(self.shape))
        return matrix


def _knots(span: Sequence[float], spline_count: int) -> Array:
    """Return the evenly spaced knots along one axis, which go on for `DEGREE` steps beyond each end."""
    low, high = span
    steps = np.arange(-DEGREE, spline_count + 1)
    return low + (high - low) * steps / (spline_count - DEGREE)


class Spline(Varying):
    """A smooth map, from coefficients that have a row for each step along its first axis."""

    is_smooth = True

    def __init__(self, coefficients: ArrayLike, spans: Mapping[str, Sequence[float]]) -> None:
        try:
            self.coefficients = np.array(coefficients, dtype=float)
        except ValueError:
            raise InputError("spline", "must have rows of equal length") from None
        self.variables = frozenset(spans)
        shape = self.coefficients.shape
        has_each_axis = bool(spans) and len(shape) == len(spans)
        if not has_each_axis or min(shape) < 4 or max(shape) > MOST_COEFFICIENTS:
            raise InputError("spline", f"needs 4 to {MOST_COEFFICIENTS} numbers along each axis that has its two ends")
        for axis, span in spans.items():
            if axis not in "xyz" or len(span) != 2 or not span[0] < span[1]:
                raise InputError(axis, "must be x, y or z, with the lower and the upper end of the spline")
        self.grid = Grid(dict(sorted(spans.items())), shape)

    def at(self, where: Where) -> Numbers:
        shape = np.broadcast_shapes(*(np.shape(where[axis]) for axis in self.variables))
        values = self.grid.values(where) @ self.coefficients.ravel()
        return np.reshape(values, shape)

    def as_table(self) -> dict[str, object]:
        """Return the spline as a table of a case file."""
        spans = {axis: list(span) for axis, span in self.grid.spans.items()}
        return {**spans, "spline": self.coefficients.tolist()}

    def __repr__(self) -> str:
        spans = ", ".join(f"{axis}={list(span)}" for axis, span in self.grid.spans.items())
        return f"Spline({spans}, {self.coefficients.tolist()})"
