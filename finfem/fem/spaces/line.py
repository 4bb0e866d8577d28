"""Discontinuous polynomials along a line, known by their values at Gauss points, and their upwinded derivative.

This is the discontinuous Galerkin method for transport. It conserves what is carried, damps what it cannot resolve,
and with n points in a segment has an error of order 2n − 1 at the segment's end.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from finfem.arrays import Array


@dataclass(frozen=True)
class Line:
    """A `length` in equal `segments`, with `count` points in each. It is the same from either end."""

    length: float
    segments: int
    count: int

    @cached_property
    def _gauss(self) -> tuple[Array, Array]:
        return legendre.leggauss(self.count)

    @cached_property
    def points(self) -> Array:
        places, _ = self._gauss
        in_segments = np.arange(self.segments)[:, None] + (places + 1) / 2
        return in_segments.ravel() * self.length / self.segments

    @cached_property
    def weights(self) -> Array:
        """The share of the line that each point stands for."""
        _, weights = self._gauss
        return np.tile(weights, self.segments) / (2 * self.segments)

    def polynomials(self, places: Array | float, derivative: int = 0) -> Array:
        """Return a segment's polynomials at places from −1 to 1, in the shape (place, polynomial)."""
        nodes, _ = self._gauss
        coefficients = np.linalg.inv(legendre.legvander(nodes, self.count - 1))
        return legendre.legval(places, legendre.legder(coefficients, derivative)).T

    @cached_property
    def at_end(self) -> Array:
        """The weights of a segment's values in its value at the downstream end."""
        return self.polynomials(1.0)

    @property
    def at_start(self) -> Array:
        return self.at_end[::-1]

    @cached_property
    def transport(self) -> Array:
        """The matrix D of ∫ du/ds·v ds + (u − arriving)·v at the start, which is D·u − at_start·arriving."""
        places, weights = self._gauss
        return weights[:, None] * self.polynomials(places, 1) + np.outer(self.at_start, self.at_start)

    def with_ends(self, values: Array) -> Array:
        """Return values at the points, along the last axis, together with those at both ends of the line."""
        at_start = values[..., : self.count] @ self.at_start
        at_end = values[..., -self.count :] @ self.at_end
        return np.concatenate([values, at_start[..., None], at_end[..., None]], axis=-1)

    def taken_from(self, other: "Line") -> Array:
        """Return the matrix that gives the values at these points from those at another line's."""
        segment, share = np.divmod(self.points / self.length * other.segments, 1)
        matrix = np.zeros((len(self.points), other.segments, other.count))
        matrix[np.arange(len(self.points)), segment.astype(int)] = other.polynomials(2 * share - 1)
        return matrix.reshape(len(self.points), -1)


def upwinded(count: int) -> tuple[Array, Array]:
    """Return d/dx on one interval of so many Legendre polynomials, with the jump upstream; and their values there."""
    i, j = np.indices((count, count))
    # ∫ Pⱼ′Pᵢ is 2 where j − i is odd and positive.
    derivative = np.where((j > i) & ((j - i) % 2 == 1), 2.0, 0.0)
    # At the upstream end the polynomials are ±1, and downstream 1.
    upstream = (-1.0) ** np.arange(count)
    return derivative + np.outer(upstream, upstream), upstream
