"""Properties integrated over the temperature: the enthalpy ∫ρc dT, and Kirchhoff's potential ∫k dT.

These are exact however narrow a peak of the property is, for the integration stops at each of its breakpoints.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.fem.scale import Scale
from finfem.fem.spaces.patch import Patch
from finfem.model.inputs.features import breakpoints, sampled
from finfem.model.inputs.values import Value, Varying, Where

OfTemperature: TypeAlias = Callable[[Numbers], Numbers]

HOTTEST = 4000.0
"""Where the data set no upper bound, features are sought up to so many kelvin, above any fin's melting point."""
WINDOW = 5.0
"""What changes within fewer kelvin than this is narrow beside the range of temperature in a usual cell or step."""
SHARP = 3e-3
"""The share by which a property must leave its chord across that window. The kinks of handbook tables stay below it."""
FAR = 1e4
"""K beyond the bounds, up to which an iterate has an antiderivative."""
MOST_HALVINGS = 40
"""A jump that no breakpoint names is fenced in after 30."""
MOST_PIECES = 20_000

_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_FITTED_AT = (np.polynomial.legendre.leggauss(6)[0] + 1) / 2
"""These are the places in a piece of unit length where a quintic is fitted."""
_CHECKED_AT = np.array([1e-6, 0.28, 0.5, 0.72, 1 - 1e-6])
_TO_POWERS = np.linalg.inv(np.vander(_FITTED_AT, increasing=True)).T
_EXPONENTS = np.arange(7)


def gauss(function: OfTemperature, start: Numbers, end: Numbers) -> Array:
    """Integrate by Gauss's rule of four points."""
    middle = (start + end) / 2
    half = (end - start) / 2
    samples = (weight * function(middle + root * half) for root, weight in zip(_ROOTS, _WEIGHTS, strict=True))
    return np.asarray(half * sum(samples))


class Features:
    """The `breakpoints` in T of some inputs on a patch, and whether any of them `is_sharp` there."""

    def __init__(self, values: Sequence[Value | None], patch: Patch, scale: Scale) -> None:
        self.low = scale.low
        self.high = min(scale.high, HOTTEST)
        self._varying = [value for value in values if isinstance(value, Varying) and "T" in value.variables]
        self._patch = patch

    @cached_property
    def _somewhere(self) -> Where:
        return {name: float(np.mean(place)) for name, place in self._patch.where.items()} | {"t": 0.0}

    @cached_property
    def breakpoints(self) -> Array:
        """To search for them takes longer than a small solve, so that waits until they are needed."""
        if not self._varying:
            return np.zeros(0)
        return breakpoints(self._varying, "T", self.low, self.high, self._somewhere)

    @cached_property
    def is_sharp(self) -> bool:
        return len(self.breakpoints) > 0 and any(self._leaves_its_chord(value) for value in self._varying)

    def _leaves_its_chord(self, value: Varying) -> bool:
        def warmer_by(kelvin: float) -> Array:
            return sampled(value, {**self._somewhere, "T": self.breakpoints + kelvin})

        window = min(WINDOW, (self.high - self.low) / 20)
        below = warmer_by(-window)
        above = warmer_by(window)
        off_the_chord = abs(warmer_by(0) - (below + above) / 2)
        return bool((off_the_chord > SHARP * np.maximum(abs(below), abs(above))).any())

    def integral(self, function: OfTemperature, start: Array, end: Array) -> Array:
        """Integrate, piece by piece between the breakpoints, a function that may differ from point to point."""
        within = np.union1d(self.breakpoints, np.linspace(self.low, self.high, 9))
        edges = np.concatenate([[-np.inf], within, [np.inf]])
        low = np.minimum(start, end)
        high = np.maximum(start, end)
        first = np.searchsorted(within, low, side="right")
        last = np.searchsorted(within, high, side="right")
        total = np.zeros(low.shape)
        for further in range((last - first).max(initial=0) + 1):
            piece = np.minimum(first + further, len(within))
            part = gauss(function, edges[piece].clip(low, high), edges[piece + 1].clip(low, high))
            total = total + part * (first + further <= last)
        return np.sign(end - start) * total


def _samples(function: OfTemperature, edges: Array, places: Array) -> Array:
    """Return a function's values at some places of each piece.

    Where it is impossible, which the audit refuses if the solution goes there, it is tiny.
    """
    T = edges[:-1, None] + np.diff(edges)[:, None] * places
    values = np.broadcast_to(function(T), T.shape)
    return np.where((values > 0) & (values < np.inf), values, 1e-9)


def _quintics(function: OfTemperature, edges: Array) -> Array:
    """Return for each piece the coefficients of a quintic, in the place within that piece from 0 to 1."""
    return _samples(function, edges, _FITTED_AT) @ _TO_POWERS


def _fine_enough(function: OfTemperature, edges: Array) -> Array:
    """Halve pieces until their quintics have nine digits of a kelvin's worth."""
    to_the_checks = np.vander(_CHECKED_AT, 6, increasing=True).T
    for _ in range(MOST_HALVINGS):
        exact = _samples(function, edges, _CHECKED_AT)
        missed = abs(_quintics(function, edges) @ to_the_checks - exact).max(axis=1)
        is_rough = missed * np.diff(edges).clip(max=1) > 1e-9 * exact.max(axis=1)
        if not is_rough.any() or len(edges) > MOST_PIECES:
            break
        middles = (edges[:-1] + edges[1:]) / 2
        edges = np.union1d(edges, middles[is_rough])
    return edges


class Antiderivative:
    """The antiderivative of a positive function of T alone, which is 0 at the reference temperature.

    The function is replaced by a quintic in each of enough pieces, which a table's values or their product are exactly.
    """

    def __init__(self, function: OfTemperature, features: Features, reference: float) -> None:
        edges = np.union1d([*features.breakpoints, reference], np.linspace(features.low, features.high, 33))
        edges = _fine_enough(function, edges)
        quintics = _quintics(function, edges)

        # Beyond the bounds, which only an iterate passes, the function keeps its last value.
        self.edges = np.concatenate([[edges[0] - FAR], edges, [edges[-1] + FAR]])
        self._widths = np.diff(self.edges)
        constant = np.eye(1, 6)
        self._slopes = np.vstack([quintics[0, 0] * constant, quintics, quintics[-1].sum() * constant])
        self._integrals = self._widths[:, None] * self._slopes / _EXPONENTS[1:]

        # Summing outwards keeps the digits, whatever a formula does where the solution never goes.
        below, above = np.split(self._integrals.sum(axis=1), [np.searchsorted(self.edges, reference)])
        self._at_the_edges = np.concatenate([-below[::-1].cumsum()[::-1], [0.0], above.cumsum()])
        guides = (self.edges[:-1, None] + self._widths[:, None] * np.linspace(0, 1, 17)).ravel()
        self._guide = self(guides), guides

    def _powers(self, T: Array) -> tuple[Array, Array]:
        """Return each temperature's piece, and the powers from 0 to 6 of its place within that."""
        piece = np.searchsorted(self.edges[1:-1], T, side="right")
        place = (T - self.edges[piece]) / self._widths[piece]
        return piece, place[..., None] ** _EXPONENTS

    def slope(self, T: Array) -> Array:
        piece, powers = self._powers(T)
        return np.vecdot(self._slopes[piece], powers[..., :-1])

    def __call__(self, T: Array) -> Array:
        piece, powers = self._powers(T)
        return self._at_the_edges[piece] + np.vecdot(self._integrals[piece], powers[..., 1:])

    def inverse(self, value: Array) -> Array:
        """Return the temperatures at which it has these values.

        Each is the root of one polynomial, and is kept within that one's piece. So these are scalar steps of Newton's,
        from a start that is right to a few digits, and need none of the safeguards of a system's.
        """
        piece = np.searchsorted(self._at_the_edges[1:-1], value, side="right")
        low = self.edges[piece]
        high = np.nextafter(self.edges[piece + 1], -np.inf)
        # The next step would be about the square of the last.
        small_step = 1e-6 * (high - low).clip(max=1) + 1e-12
        T = np.interp(value, *self._guide)
        for _ in range(30):
            T = np.minimum(np.maximum(T, low), high)
            step = (self(T) - value) / self.slope(T)
            T = T - step
            if not (abs(step) > small_step).any():
                break
        return T


class NodalIntegral:
    """A sharp property's antiderivative, taken at the nodes of a patch and interpolated between them.

    The temperature has a kink or a plateau at such a peak, which a quadrature rule would miss and on which Newton's
    method would stall. The equations are nearly linear in the antiderivative, so steps are taken in that.

    Attributes:
        usual_slope: The property away from its peak, which is its median up to 500 K above the reference.
    """

    def __init__(self, antiderivative: Antiderivative, patch: Patch, reference: float) -> None:
        self.antiderivative = antiderivative
        self.reference = reference
        self.dofs = np.unique(patch.dofs)
        coldest = antiderivative.edges[1]
        hottest = min(antiderivative.edges[-2], reference + 500)
        self.usual_slope = float(np.median(antiderivative.slope(np.linspace(coldest, hottest, 51))))

    def _on_patch(self, function: Callable[[Array], Array], u: Array) -> Array:
        values = np.zeros(len(u))
        values[self.dofs] = function(u[self.dofs] + self.reference)
        return values

    def values(self, u: Array) -> Array:
        return self._on_patch(self.antiderivative, u)

    def slopes(self, u: Array) -> Array:
        return self._on_patch(self.antiderivative.slope, u)

    def unknowns(self, values: Array) -> Array:
        """Return the patch's unknowns, from the antiderivative's values."""
        return self.antiderivative.inverse(values[self.dofs]) - self.reference
