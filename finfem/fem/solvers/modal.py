"""A linear system whose data vary in time, reduced to a few modes and then integrated exactly.

The data are Σ gⱼ(t)·dataⱼ. With a shift σ, let the lift sⱼ solve (K + σM)·s = dataⱼ. Then u = Σ gⱼ·sⱼ + w, and

    M·w′ + K·w = Σ M·sⱼ·(σ·gⱼ − gⱼ′).

All that stores nothing is in the lifts, so w lies in the Krylov space of A = (K + σM)⁻¹M. K need not be symmetric.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import get_lapack_funcs

from finfem.arrays import Array
from finfem.fem.solvers.linear import Solve
from finfem.fem.spaces.assembly import Matrix

MOST_VECTORS, MOST_STORED = 400, 1e8
CHECKED_TIMES = 12
POINTS = (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2
"""A signal is taken as the cubic through these points of each piece."""
TO_POWERS = np.linalg.inv(np.vander(POINTS, increasing=True))


@dataclass(frozen=True, eq=False)
class Modes:
    """u = g·lifts + (z − g·c)·shapes, where z′ + rates·z = (σ + rates)·g·c. A state x has the amplitudes x·c."""

    shift: float
    lifts: Array
    rates: Array
    shapes: Array
    c: Array

    def after_a_step(self, times: Array) -> Array:
        """Return z − g·c after a unit step in each signal, in the shape (signal, time, mode)."""
        elapsed = times[:, None]
        return self.c[:, None] * ((self.shift + self.rates) * elapsed * _phi(-self.rates * elapsed, 1)[0] - 1)

    def along(self, edges: Array, cubics: Array, start: Array | None) -> Array:
        """Return z at the edges. `cubics` has each piece's signals by power. With no `start`, z is periodic."""
        lengths = np.diff(edges)
        distinct, which = np.unique(np.round(np.log(lengths), 9), return_inverse=True)
        exponents = -self.rates * np.exp(distinct)[:, None]
        weights = _phi(exponents, len(POINTS)) * np.array([1, 1, 2, 6])[:, None, None]
        weights *= np.exp(distinct)[:, None] * (self.shift + self.rates)
        # A table's pieces are straight, and have no higher powers to speak of.
        powers = np.flatnonzero(abs(cubics).max(axis=(0, 2)) >= 1e-12 * abs(cubics).max())
        forced = sum(weights[power, which] * (cubics[:, power] @ self.c[: cubics.shape[2]]) for power in powers)
        z = np.zeros((len(edges), len(self.rates)), dtype=np.result_type(weights, self.c))
        z[0] = 0 if start is None else start
        z[1:] = forced
        # z[i + 1] = decay·z[i] + forced[i] is a bidiagonal system for each mode, and they stand one after another.
        bands = np.zeros((len(self.rates), len(edges), 2), dtype=z.dtype)
        bands[:, :-1, 1] = -np.exp(exponents.T)[:, which]
        solve = get_lapack_funcs("tbtrs", (z,))
        z = solve(bands.reshape(-1, 2).T, z.T.reshape(-1, 1), uplo="L", diag="U")[0].reshape(z.shape[::-1]).T
        if start is None:
            z -= z[-1] / np.expm1(-self.rates * edges[-1]) * np.exp(-self.rates * edges[:, None])
        return z


def _phi(x: Array, count: int) -> Array:
    """Return ∫₀¹ exp(x·(1 − s))·sᵏ/k! ds for k from 0.

    The recurrence cancels where x is small, and the series does not.
    """
    is_small = abs(x) < 0.5
    small, large, phis = np.where(is_small, x, 0), np.where(is_small, 1, x), [np.exp(x)]
    for k in range(1, count + 1):
        series = np.polynomial.polynomial.polyval(small, [1 / math.factorial(k + i) for i in range(14)])
        phis.append(np.where(is_small, series, (phis[-1] - 1 / math.factorial(k - 1)) / large))
    return np.array(phis[1:])


def reduced(
    solve: Solve, mass: Matrix, free: Array, shift: float, lifts: Array, times: tuple[float, float], tolerance: float
) -> Modes | None:
    """Return modes whose response to a step in each signal has settled between these times; None if it does not.

    `solve` applies (K + σM)⁻¹. This is Arnoldi's method in M's inner product, which takes the lifts in turn.
    """
    size, checked = lifts.shape[1], np.geomspace(*times, CHECKED_TIMES)
    most = min(MOST_VECTORS, int(MOST_STORED / 3 / size))
    basis, weighted, images = np.zeros((3, most, size))
    count = done = 0

    def applied(weighted_vector: Array) -> Array:
        image = np.zeros(size)
        image[free] = solve(weighted_vector[free])
        return image

    def add(vector: Array) -> None:
        nonlocal count
        whole = abs(vector @ (mass @ vector))
        for _ in range(2):
            vector = vector - (weighted[:count] @ vector) @ basis[:count]
        if (square := vector @ (product := mass @ vector)) > 1e-20 * whole and count < most:
            basis[count], weighted[count], count = vector / square**0.5, product / square**0.5, count + 1

    def modes() -> Modes:
        values, vectors = np.linalg.eig(weighted[:done] @ images[:done].T)
        rates = 1 / values - shift
        # Rounding may leave a mode that hardly stores anything with either sign.
        rates, c = (
            rates - 2 * np.minimum(rates.real, 0),
            np.linalg.solve(vectors, weighted[:done] @ firsts.T).T / values,
        )
        return Modes(shift, lifts, rates, (vectors / values).T, c)

    firsts = np.array([applied(mass @ lift) for lift in lifts])
    for first in firsts:
        add(first)
    block, previous = count, np.inf
    while True:
        for _ in range(max(4 * block, done // 5)):
            if done < count:
                images[done] = applied(weighted[done])
                add(images[(done := done + 1) - 1])
        own = modes()
        # The images, unlike the basis, satisfy the equations that store nothing.
        responses = (own.after_a_step(checked) @ own.shapes).real @ images[:done] + lifts[:, None]
        change = (abs(responses - previous).max(axis=(1, 2)) / abs(responses).max(axis=(1, 2)).clip(1e-300)).max()
        if change <= tolerance or done == count < most:
            return Modes(shift, lifts, own.rates, own.shapes @ images[:done], own.c)
        if done == most:
            return None
        previous = responses


def in_cubics(signals: Callable[[Array], Array], edges: Array, tolerance: float) -> tuple[Array, Array] | None:
    """Return edges between which cubics follow the signals, and those cubics in the shape (piece, power, signal)."""
    trials = np.array([0.02, 0.5, 0.98])
    while len(edges) < 1e6:
        lengths = np.diff(edges)
        values = signals((edges[:-1, None] + lengths[:, None] * np.append(POINTS, trials)).ravel()).reshape(
            len(lengths), 7, -1
        )
        cubics = TO_POWERS @ values[:, :4]
        missed = abs(np.vander(trials, 4, increasing=True) @ cubics - values[:, 4:]).max(axis=1)
        # A jump lies within a piece of next to no length.
        is_rough = (missed > tolerance * np.ptp(values, axis=(0, 1)) + 1e-12).any(axis=1) & (lengths > 1e-9 * edges[-1])
        if not is_rough.any():
            return edges, cubics
        edges = np.union1d(edges, (edges[:-1] + lengths / 2)[is_rough])
    return None
