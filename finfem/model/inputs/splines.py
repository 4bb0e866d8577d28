"""Smooth maps over a fin: cubic B-splines on an even grid.

Such a spline lies between its least and its greatest coefficient, so bounds on those hold for the whole map.
"""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from finfem.arrays import Numbers
from finfem.errors import InputError
from finfem.model.inputs.values import Varying, Where

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MOST_COEFFICIENTS = 203
"""Along one axis. The points of a first mesh would pass over the features of a finer grid."""


class Grid:
    """The B-splines on a box. `spans` has its ends along each axis, and `shape` the number of splines along it."""

    def __init__(self, spans: Mapping[str, Sequence[float]], shape: Sequence[int]) -> None:
        self.spans, self.shape = spans, tuple(shape)
        pairs = zip(spans.values(), shape, strict=True)
        self.knots = tuple(low + (high - low) * np.arange(-3, n + 1) / (n - 3) for (low, high), n in pairs)

    @classmethod
    def round(cls, where: Where, dim: int, intervals: int) -> "Grid":
        """Return the grid on the `dim` widest axes of some points, with so many intervals along the widest."""
        axes = sorted(sorted("xyz", key=lambda axis: -np.ptp(where[axis]))[:dim])
        widths = np.array([np.ptp(where[axis]) for axis in axes])
        counts = np.ceil(intervals * widths / widths.max() - 1e-9).astype(int).clip(3)
        return cls(
            {axis: (float(np.min(where[axis])), float(np.max(where[axis]))) for axis in axes}, (counts + 3).tolist()
        )

    def values(self, where: Where) -> "csr_array":
        """Return a row for each point, and a column for each spline. Beyond the box, the values at its side hold."""
        from scipy.interpolate import NdBSpline

        places = (np.clip(where[axis], knots[3], knots[-4]) for axis, knots in zip(self.spans, self.knots, strict=True))
        points = np.stack(np.broadcast_arrays(*places), axis=-1).reshape(-1, len(self.knots))
        matrix = NdBSpline.design_matrix(points, self.knots, 3)
        matrix.resize(len(points), math.prod(self.shape))
        return matrix


class Spline(Varying):
    """A smooth map, from coefficients that have a row for each step along its first axis."""

    is_smooth = True

    def __init__(self, coefficients: ArrayLike, spans: Mapping[str, Sequence[float]]) -> None:
        try:
            self.coefficients = np.array(coefficients, dtype=float)
        except ValueError:
            raise InputError("spline", "must have rows of equal length") from None
        shape, self.variables = self.coefficients.shape, frozenset(spans)
        if not spans or len(shape) != len(spans) or not 4 <= min(shape) <= max(shape) <= MOST_COEFFICIENTS:
            raise InputError("spline", f"needs 4 to {MOST_COEFFICIENTS} numbers along each axis that has its two ends")
        for axis, span in spans.items():
            if axis not in "xyz" or len(span) != 2 or not span[0] < span[1]:
                raise InputError(axis, "must be x, y or z, with the lower and the upper end of the spline")
        self.grid = Grid(dict(sorted(spans.items())), shape)

    def at(self, where: Where) -> Numbers:
        shape = np.broadcast_shapes(*(np.shape(where[axis]) for axis in self.variables))
        return np.reshape(self.grid.values(where) @ self.coefficients.ravel(), shape)

    def as_table(self) -> dict[str, object]:
        """Return it as a case file has it."""
        return {axis: list(span) for axis, span in self.grid.spans.items()} | {"spline": self.coefficients.tolist()}

    def __repr__(self) -> str:
        spans = ", ".join(f"{axis}={list(span)}" for axis, span in self.grid.spans.items())
        return f"Spline({spans}, {self.coefficients.tolist()})"
