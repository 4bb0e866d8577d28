"""A linear system whose data vary in time, reduced to a few modes and then integrated exactly.

The data are Σ gⱼ(t)·dataⱼ. With a shift σ, let the lift sⱼ solve (K + σM)·s = dataⱼ. Then u = Σ gⱼ·sⱼ + w, and

    M·w′ + K·w = Σ M·sⱼ·(σ·gⱼ − gⱼ′).

All that stores nothing is in the lifts, so w lies in the Krylov space of A = (K + σM)⁻¹M. K need not be symmetric.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import get_lapack_funcs

from finfem.arrays import Array
from finfem.fem.solvers.linear import Solve
from finfem.fem.spaces.assembly import Matrix

MOST_VECTORS = 400
MOST_STORED = 1e8
"""The basis, with its two products, may have so many numbers."""
CHECKED_TIMES = 12
"""The responses of two bases are compared at so many times."""
POINTS = (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2
"""A signal is taken as the cubic through these points of each piece, which are Chebyshev's."""
TO_POWERS = np.linalg.inv(np.vander(POINTS, increasing=True))
TRIALS = np.array([0.02, 0.5, 0.98])
"""The cubic is checked at these points."""
MOST_PIECES = 1e6
SHORTEST_PIECE = 1e-9
"""A piece of this share of the run is not divided further. A jump lies within one."""


def shift_for(earliest: float, latest: float) -> float:
    """Return a shift σ whose Krylov space serves the times between these two."""
    return 8 / math.sqrt(earliest * latest)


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
        [mean_decay] = _phi(-self.rates * elapsed, 1)
        return self.c[:, None] * ((self.shift + self.rates) * elapsed * mean_decay - 1)

    def along(self, edges: Array, cubics: Array, start: Array | None) -> Array:
        """Return z at the edges. `cubics` has each piece's signals by power. With no `start`, z is periodic."""
        # Pieces of one length share their exponentials.
        logarithms, length_of_piece = np.unique(np.round(np.log(np.diff(edges)), 9), return_inverse=True)
        lengths = np.exp(logarithms)[:, None]
        exponents = -self.rates * lengths
        factorials = np.array([1, 1, 2, 6])
        weights = _phi(exponents, len(POINTS)) * factorials[:, None, None]
        weights *= lengths * (self.shift + self.rates)

        # A table's pieces are straight, and have no higher powers to speak of.
        powers = np.flatnonzero(abs(cubics).max(axis=(0, 2)) >= 1e-12 * abs(cubics).max())
        c = self.c[: cubics.shape[2]]
        forced = np.zeros((len(edges), len(self.rates)), dtype=np.result_type(weights, c))
        if start is not None:
            forced[0] = start
        for power in powers:
            forced[1:] += weights[power, length_of_piece] * (cubics[:, power] @ c)

        z = _recurrence(np.exp(exponents.T)[:, length_of_piece], forced)
        if start is None:
            z -= z[-1] / np.expm1(-self.rates * edges[-1]) * np.exp(-self.rates * edges[:, None])
        return z


def _recurrence(decays: Array, forced: Array) -> Array:
    """Return z[0] = forced[0] and z[i + 1] = decays[:, i]·z[i] + forced[i + 1], with a column for each mode.

    That is a bidiagonal system for each mode. They stand one after another, so that LAPACK solves all at once.
    """
    edges, modes = forced.shape
    bands = np.zeros((modes, edges, 2), dtype=forced.dtype)
    bands[:, :-1, 1] = -decays
    solve = get_lapack_funcs("tbtrs", (forced,))
    z, _ = solve(bands.reshape(-1, 2).T, forced.T.reshape(-1, 1), uplo="L", diag="U")
    return z.reshape(modes, edges).T


def _phi(x: Array, count: int) -> Array:
    """Return ∫₀¹ exp(x·(1 − s))·sᵏ/k! ds for k from 0.

    The recurrence cancels where x is small, and the series does not.
    """
    is_small = abs(x) < 0.5
    small = np.where(is_small, x, 0)
    large = np.where(is_small, 1, x)
    phis = [np.exp(x)]
    for k in range(1, count + 1):
        by_the_series = np.polynomial.polynomial.polyval(small, [1 / math.factorial(k + i) for i in range(14)])
        by_the_recurrence = (phis[-1] - 1 / math.factorial(k - 1)) / large
        phis.append(np.where(is_small, by_the_series, by_the_recurrence))
    return np.array(phis[1:])


class _Arnoldi:
    """Arnoldi's method for A = (K + σM)⁻¹M in M's inner product, from the images of several lifts.

    Attributes:
        count: How many vectors the `basis` has.
        done: How many of them have their `images` under A.
    """

    def __init__(self, solve: Solve, mass: Matrix, free: Array, shift: float, lifts: Array) -> None:
        self.solve = solve
        self.mass = mass
        self.free = free
        self.shift = shift
        self.lifts = lifts
        size = lifts.shape[1]
        self.most = min(MOST_VECTORS, int(MOST_STORED / 3 / size))
        self.basis, self.times_the_mass, self.images = np.zeros((3, self.most, size))
        self.count = 0
        self.done = 0
        self.images_of_the_lifts = np.array([self._solved(mass @ lift) for lift in lifts])
        for image in self.images_of_the_lifts:
            self._add(image)

    def _solved(self, right: Array) -> Array:
        solution = np.zeros(len(right))
        solution[self.free] = self.solve(right[self.free])
        return solution

    def _add(self, vector: Array) -> None:
        """Add what is new in a vector to the basis, unless that is only rounding."""
        square_before = abs(vector @ (self.mass @ vector))
        for _ in range(2):
            vector = vector - (self.times_the_mass[: self.count] @ vector) @ self.basis[: self.count]
        product = self.mass @ vector
        square = vector @ product
        if square > 1e-20 * square_before and self.count < self.most:
            self.basis[self.count] = vector / square**0.5
            self.times_the_mass[self.count] = product / square**0.5
            self.count += 1

    def extend(self, steps: int) -> None:
        for _ in range(steps):
            if self.done == self.count:
                return
            self.images[self.done] = self._solved(self.times_the_mass[self.done])
            self._add(self.images[self.done])
            self.done += 1

    def modes(self) -> Modes:
        """Return the modes, with their shapes as combinations of the images.

        The images, unlike the basis, satisfy the equations that store nothing.
        """
        tests = self.times_the_mass[: self.done]
        values, vectors = np.linalg.eig(tests @ self.images[: self.done].T)
        rates = 1 / values - self.shift
        # Rounding may leave a mode that hardly stores anything with either sign.
        rates = rates - 2 * np.minimum(rates.real, 0)
        c = np.linalg.solve(vectors, tests @ self.images_of_the_lifts.T).T / values
        return Modes(self.shift, self.lifts, rates, (vectors / values).T, c)


def reduced(
    solve: Solve, mass: Matrix, free: Array, shift: float, lifts: Array, times: tuple[float, float], tolerance: float
) -> Modes | None:
    """Return modes whose response to a step in each signal has settled between these times; None if it does not.

    `solve` applies (K + σM)⁻¹.
    """
    arnoldi = _Arnoldi(solve, mass, free, shift, lifts)
    checked = np.geomspace(*times, CHECKED_TIMES)
    least_steps = 4 * arnoldi.count
    previous = np.inf
    while True:
        arnoldi.extend(max(least_steps, arnoldi.done // 5))
        modes = arnoldi.modes()
        images = arnoldi.images[: arnoldi.done]
        responses = (modes.after_a_step(checked) @ modes.shapes).real @ images + lifts[:, None]
        changes = abs(responses - previous).max(axis=(1, 2)) / abs(responses).max(axis=(1, 2)).clip(1e-300)
        is_exhausted = arnoldi.done == arnoldi.count < arnoldi.most
        if changes.max() <= tolerance or is_exhausted:
            return replace(modes, shapes=modes.shapes @ images)
        if arnoldi.done == arnoldi.most:
            return None
        previous = responses


def in_cubics(signals: Callable[[Array], Array], edges: Array, tolerance: float) -> tuple[Array, Array] | None:
    """Return edges between which cubics follow the signals, and those cubics in the shape (piece, power, signal)."""
    shares = np.append(POINTS, TRIALS)
    while len(edges) < MOST_PIECES:
        lengths = np.diff(edges)
        times = edges[:-1, None] + lengths[:, None] * shares
        values = signals(times.ravel()).reshape(*times.shape, -1)
        at_the_points, at_the_trials = np.split(values, [len(POINTS)], axis=1)
        cubics = TO_POWERS @ at_the_points
        missed = abs(np.vander(TRIALS, len(POINTS), increasing=True) @ cubics - at_the_trials).max(axis=1)
        allowed = tolerance * np.ptp(values, axis=(0, 1)) + 1e-12
        is_rough = (missed > allowed).any(axis=1) & (lengths > SHORTEST_PIECE * edges[-1])
        if not is_rough.any():
            return edges, cubics
        middles = edges[:-1] + lengths / 2
        edges = np.union1d(edges, middles[is_rough])
    return None
