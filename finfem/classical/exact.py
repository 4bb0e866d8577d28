"""Closed forms of the fin equation d/dx(kA dθ/dx) = hPθ.

All assume a steady state, constant k and h, a base at one temperature, and no gradient across the fin. Each returns
the efficiency. The Bessel functions are scaled by e^∓x, so the results are finite for any m.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import i0e, i1e, ive, k0e, k1e

from finfem.arrays import Array
from finfem.classical.arguments import TINY, FloatOrArray, described, efficiency, fin_parameter
from finfem.errors import InputError
from finfem.model.inputs.values import positive

LARGEST_BESSEL_ARGUMENT = 1e8
"""SciPy's `ive` gives NaN beyond about 1e9. A ratio of two of them is 1 to about 1e-8 from here on."""


def _reduced_length(h: ArrayLike, conductivity: ArrayLike, thickness: ArrayLike, length: ArrayLike) -> Array:
    """Return the product mL."""
    m = fin_parameter(h, conductivity, thickness)
    return np.maximum(m * positive("length", length), TINY)


@described
def straight_rectangular(
    h: ArrayLike, conductivity: ArrayLike, thickness: ArrayLike, length: ArrayLike, *, convecting_tip: bool = False
) -> FloatOrArray:
    """A wide straight fin of constant thickness δ.

    η = (tanh mL + β)/((1 + β tanh mL)(mL + β)), with m² = 2h/kδ, and β = h/mk if the tip convects, else 0.
    The fin's sides pass no heat. Source: the fin equation with A = δ and P = 2 per unit of width.

    Example:
        >>> round(straight_rectangular(h=100, conductivity=200, thickness=1e-4, length=0.01), 6)  # tanh(1)
        0.761594
    """
    mL = _reduced_length(h, conductivity, thickness, length)
    # With m² = 2h/kδ, h/mk is mδ/2.
    beta = np.where(convecting_tip, mL * np.asarray(thickness) / 2 / np.asarray(length), 0.0)
    tanh_mL = np.tanh(mL)
    return efficiency((tanh_mL + beta) / (1 + beta * tanh_mL) / (mL + beta))


@described
def straight_triangular(h: ArrayLike, conductivity: ArrayLike, thickness: ArrayLike, length: ArrayLike) -> FloatOrArray:
    """A wide straight fin that tapers from the thickness δ to a sharp tip.

    η = I₁(2mL)/(mL·I₀(2mL)), with m² = 2h/kδ. The slant of the faces is neglected.
    Source: the fin equation with A = δ·s/L, s being the distance from the tip.

    Example:
        >>> round(straight_triangular(h=100, conductivity=200, thickness=1e-4, length=0.01), 6)
        0.697775
    """
    mL = _reduced_length(h, conductivity, thickness, length)
    return efficiency(i1e(2 * mL) / i0e(2 * mL) / mL)


@described
def straight_parabolic(
    h: ArrayLike, conductivity: ArrayLike, thickness: ArrayLike, length: ArrayLike, *, convex: bool = False
) -> FloatOrArray:
    """A wide straight fin of thickness δ·(s/L)², or δ·√(s/L) if it is convex, s being the distance from the tip.

    η = 2/(1 + √(1 + 4m²L²)), or I_{2/3}(4mL/3)/(mL·I_{−1/3}(4mL/3)), with m² = 2h/kδ. The slant of the faces is
    neglected. Source: the fin equation with that section.

    Example:
        >>> round(straight_parabolic(h=100, conductivity=200, thickness=1e-4, length=0.01), 6)  # 2/(1 + √5)
        0.618034
    """
    mL = _reduced_length(h, conductivity, thickness, length)
    if convex:
        argument = np.minimum(4 * mL / 3, LARGEST_BESSEL_ARGUMENT)
        return efficiency(ive(2 / 3, argument) / ive(-1 / 3, argument) / mL)
    return efficiency(2 / (1 + np.sqrt(1 + 4 * mL**2)))


@described
def cylindrical_pin(
    h: ArrayLike, conductivity: ArrayLike, diameter: ArrayLike, length: ArrayLike, *, convecting_tip: bool = False
) -> FloatOrArray:
    """A round pin of constant diameter D.

    η = (tanh mL + β)/((1 + β tanh mL)(mL + β)), with m² = 4h/kD, and β = h/mk if the tip convects, else 0.
    That is `straight_rectangular` with δ = D/2. Source: the fin equation with A = πD²/4 and P = πD.

    Example:
        >>> round(cylindrical_pin(h=100, conductivity=180, diameter=5e-3, length=0.05, convecting_tip=True), 6)
        0.734296
    """
    thickness = positive("diameter", diameter) / 2
    return straight_rectangular(h, conductivity, thickness, length, convecting_tip=convecting_tip)


@described
def conical_pin(h: ArrayLike, conductivity: ArrayLike, diameter: ArrayLike, length: ArrayLike) -> FloatOrArray:
    """A pin that tapers from the diameter D to a point.

    η = 2·I₂(2mL)/(mL·I₁(2mL)), with m² = 4h/kD. The slant is neglected; to include it, multiply h by
    √(1 + D²/4L²). Source: the fin equation with A = π(D·s/L)²/4, s being the distance from the tip.

    Example:
        >>> round(conical_pin(h=100, conductivity=200, diameter=2e-4, length=0.01), 6)
        0.866255
    """
    thickness = positive("diameter", diameter) / 2
    mL = _reduced_length(h, conductivity, thickness, length)
    argument = np.minimum(2 * mL, LARGEST_BESSEL_ARGUMENT)
    return efficiency(2 * ive(2, argument) / ive(1, argument) / mL)


@described
def annular(
    h: ArrayLike,
    conductivity: ArrayLike,
    thickness: ArrayLike,
    tube_diameter: ArrayLike,
    outer_diameter: ArrayLike,
    *,
    convecting_tip: bool = False,
) -> FloatOrArray:
    """A circular fin of constant thickness δ on a round tube, between the radii r and R.

    η = 2r/(m(R² − r² + Rδ′))·(p·K₁(mr) − q·I₁(mr))/(p·K₀(mr) + q·I₀(mr)), with m² = 2h/kδ,
    p = I₁(mR) + β·I₀(mR) and q = K₁(mR) − β·K₀(mR). If the tip convects, β = h/mk and δ′ = δ; else both are 0.
    Source: the fin equation with A = 2πxδ and P = 4πx.

    Example:
        >>> round(annular(h=58, conductivity=200, thickness=0.38e-3, tube_diameter=0.0254, outer_diameter=0.05715), 6)
        0.841259
    """
    r = positive("tube_diameter", tube_diameter) / 2
    R = positive("outer_diameter", outer_diameter) / 2
    if not np.all(r < R):
        raise InputError("outer_diameter", "must be greater than the tube's diameter")
    m = np.maximum(fin_parameter(h, conductivity, thickness), TINY / R)
    rim = np.where(convecting_tip, thickness, 0.0)
    beta = m * rim / 2
    p = i1e(m * R) + beta * i0e(m * R)
    # The exponential is what is left of the Bessel functions' scaling.
    q = (k1e(m * R) - beta * k0e(m * R)) * np.exp(-2 * m * (R - r))
    gradient = (p * k1e(m * r) - q * i1e(m * r)) / (p * k0e(m * r) + q * i0e(m * r))
    return efficiency(2 * r / (m * (R**2 - r**2 + R * rim)) * gradient)
