"""Properties integrated over the temperature: the enthalpy ∫ρc dT, and Kirchhoff's potential ∫k dT.

These are exact however narrow a peak of the property is, for the integration stops at each of its breakpoints.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.fem.scale import Scale
from finfem.fem.spaces.patch import Patch
from finfem.model.inputs.features import breakpoints, sampled
from finfem.model.inputs.values import Value, Varying, Where

HOTTEST = 4000.0
"""Where the data set no upper bound, features are sought up to so many kelvin, above any fin's melting point."""
WINDOW = 5.0
"""What changes within fewer kelvin than this is narrow beside the range of temperature in a usual cell or step."""
SHARP = 3e-3
"""The share by which a property must leave its chord across that window. The kinks of handbook tables stay below it."""
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_PLACES, _BETWEEN = (np.polynomial.legendre.leggauss(6)[0] + 1) / 2, np.array([1e-6, 0.28, 0.5, 0.72, 1 - 1e-6])
"""These are the places in a piece of unit length where a function is fitted, and where the fit is checked."""
_TO_POWERS, _EXPONENTS = np.linalg.inv(np.vander(_PLACES, increasing=True)).T, np.arange(7)
FAR = 1e4
"""K beyond the bounds, up to which an iterate has an antiderivative."""


def gauss(function: Callable[[Numbers], Numbers], start: Numbers, end: Numbers) -> Array:
    middle, half = (start + end) / 2, (end - start) / 2
    return np.asarray(half * sum(w * function(middle + root * half) for root, w in zip(_ROOTS, _WEIGHTS, strict=True)))


class Features:
    """The `breakpoints` in T of some inputs on a patch, and whether any of them `is_sharp` there."""

    def __init__(self, values: Sequence[Value | None], patch: Patch, scale: Scale) -> None:
        self.low, self.high = scale.low, min(scale.high, HOTTEST)
        self._varying = [value for value in values if isinstance(value, Varying) and "T" in value.variables]
        self._patch = patch

    @cached_property
    def _somewhere(self) -> Where:
        return {name: float(np.mean(place)) for name, place in self._patch.where.items()} | {"t": 0.0}

    @cached_property
    def breakpoints(self) -> Array:
        """To search for them takes longer than a small solve, so that waits until they are needed."""
        return breakpoints(self._varying, "T", self.low, self.high, self._somewhere) if self._varying else np.zeros(0)

    @cached_property
    def is_sharp(self) -> bool:
        return len(self.breakpoints) > 0 and any(self._is_sharp(value, self._somewhere) for value in self._varying)

    def _is_sharp(self, value: Varying, somewhere: Where) -> bool:
        window = min(WINDOW, (self.high - self.low) / 20)
        below, at, above = (
            sampled(value, {**somewhere, "T": self.breakpoints + step}) for step in (-window, 0, window)
        )
        return bool((abs(at - (below + above) / 2) > SHARP * np.maximum(abs(below), abs(above))).any())

    def integral(self, function: Callable[[Numbers], Numbers], start: Array, end: Array) -> Array:
        """Piece by piece, of a function that may differ from point to point."""
        edges = np.concatenate([[-np.inf], np.union1d(self.breakpoints, np.linspace(self.low, self.high, 9)), [np.inf]])
        low, high = np.minimum(start, end), np.maximum(start, end)
        first, last = (np.searchsorted(edges, T, side="right").clip(1, len(edges) - 1) - 1 for T in (low, high))
        pieces = (np.minimum(first + step, len(edges) - 2) for step in range((last - first).max(initial=0) + 1))
        parts = (gauss(function, edges[piece].clip(low, high), edges[piece + 1].clip(low, high)) for piece in pieces)
        return np.sign(end - start) * sum(part * (first + step <= last) for step, part in enumerate(parts))


class Antiderivative:
    """That of a positive function of T alone, which is 0 at the reference temperature.

    The function is replaced by a quintic in each of enough pieces, which a table's values or their product are exactly.
    """

    def __init__(self, function: Callable[[Numbers], Numbers], features: Features, reference: float) -> None:
        def fitted(edges: Array, places: Array = _PLACES) -> Array:
            values = np.asarray(function(edges[:-1, None] + np.diff(edges)[:, None] * places))
            # Where the function is impossible, which the audit refuses if the solution goes there, it is tiny.
            return np.where((values > 0) & (values < np.inf), values, 1e-9) + np.zeros((len(edges) - 1, 1))

        edges = np.union1d([*features.breakpoints, reference], np.linspace(features.low, features.high, 33))
        # Pieces are halved until they have nine digits of a kelvin's worth. An unnamed jump takes 30 rounds.
        for _ in range(40):
            between = fitted(edges, _BETWEEN)
            missed = abs(fitted(edges) @ _TO_POWERS @ np.vander(_BETWEEN, 6, increasing=True).T - between).max(axis=1)
            is_rough = missed * np.diff(edges).clip(max=1) > 1e-9 * between.max(axis=1)
            if not is_rough.any() or len(edges) > 20_000:
                break
            edges = np.union1d(edges, (edges[:-1] + edges[1:])[is_rough] / 2)
        # Beyond the bounds, which only an iterate passes, the function keeps its last value.
        self.edges = np.concatenate([[edges[0] - FAR], edges, [edges[-1] + FAR]])
        self._widths, slopes = np.diff(self.edges), fitted(edges) @ _TO_POWERS
        self._slopes = np.vstack([slopes[0, 0] * np.eye(1, 6), slopes, slopes[-1].sum() * np.eye(1, 6)])
        self._integrals = self._widths[:, None] * self._slopes / np.arange(1, 7)
        # Summing outwards keeps the digits, whatever a formula does where the solution never goes.
        pieces, origin = self._integrals.sum(axis=1), int(np.searchsorted(self.edges, reference))
        self._values = np.concatenate([-pieces[:origin][::-1].cumsum()[::-1], [0.0], pieces[origin:].cumsum()])
        guides = (self.edges[:-1, None] + self._widths[:, None] * np.linspace(0, 1, 17)).ravel()
        self._guide = self(guides), guides

    def _powers(self, T: Array) -> tuple[Array, Array]:
        """Return each temperature's piece, and the powers from 0 to 6 of its place within that."""
        piece = np.searchsorted(self.edges[1:-1], T, side="right")
        return piece, ((T - self.edges[piece]) / self._widths[piece])[..., None] ** _EXPONENTS

    def slope(self, T: Array) -> Array:
        piece, powers = self._powers(T)
        return np.vecdot(self._slopes[piece], powers[..., :-1])

    def __call__(self, T: Array) -> Array:
        piece, powers = self._powers(T)
        return self._values[piece] + np.vecdot(self._integrals[piece], powers[..., 1:])

    def inverse(self, value: Array) -> Array:
        """Return the temperatures, by Newton's method, kept within the piece that holds the answer."""
        piece = np.searchsorted(self._values[1:-1], value, side="right")
        T, low, high = np.interp(value, *self._guide), self.edges[piece], np.nextafter(self.edges[piece + 1], -np.inf)
        for _ in range(30):
            T = np.minimum(np.maximum(T, low), high)
            T = T - (step := (self(T) - value) / self.slope(T))
            # The next step would be about the square of this one.
            if not (abs(step) > 1e-6 * (high - low).clip(max=1) + 1e-12).any():
                break
        return T


class NodalIntegral:
    """A sharp property's antiderivative, taken at the nodes of a patch and interpolated between them.

    The temperature has a kink or a plateau at such a peak, which a quadrature rule would miss and on which Newton's
    method would stall. The equations are nearly linear in the antiderivative, so steps are taken in that.
    """

    def __init__(self, antiderivative: Antiderivative, patch: Patch, reference: float) -> None:
        self.antiderivative, self.reference, self.dofs = antiderivative, reference, np.unique(patch.dofs)
        edges = antiderivative.edges
        self.usual_slope = float(
            np.median(antiderivative.slope(np.linspace(edges[1], min(edges[-2], reference + 500), 51)))
        )
        """The property away from its peak."""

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
