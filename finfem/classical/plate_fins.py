"""Approximations for plate fins on round tubes.

All assume a steady state, constant k and h, a base at one temperature and an insulated edge. Their source is
D. Taler and J. Taler, Archives of Thermodynamics 35 (2014) 117–133, section 2.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from finfem.arrays import Array
from finfem.classical.arguments import TINY, described, efficiency, fin_parameter
from finfem.classical.exact import annular
from finfem.errors import InputError
from finfem.model.inputs.checked import require_whole
from finfem.model.inputs.values import positive
from finfem.model.shapes import planar


@described
def equal_area(
    h: ArrayLike, conductivity: ArrayLike, thickness: ArrayLike, tube_diameter: ArrayLike, cell_area: ArrayLike
) -> Any:
    """The exact efficiency of the circular fin with the same area: R = √(A/π).

    `cell_area` includes the tube's hole; for a bank it is the product of the pitches. No shape of that area does
    better, so this is an upper bound. Source: Taler and Taler (2014), after Zabronsky.

    Example:
        >>> round(equal_area(60, 204, 0.12e-3, 9.52e-3, cell_area=25.4e-3 * 22e-3), 7)
        0.835084
    """
    return annular(h, conductivity, thickness, tube_diameter, 2 * np.sqrt(positive("cell_area", cell_area) / np.pi))


@described
def schmidt_annular(
    h: ArrayLike, conductivity: ArrayLike, thickness: ArrayLike, tube_diameter: ArrayLike, outer_diameter: ArrayLike
) -> Any:
    """Schmidt's approximation of a circular fin between the radii r and R.

    η = tanh(mrφ)/(mrφ), with φ = (R/r − 1)(1 + 0.35 ln(R/r)) and m² = 2h/kδ.
    Source: Taler and Taler (2014), equations 1 and 2.

    Example:
        >>> round(schmidt_annular(58, 200, 0.38e-3, 0.0254, 0.05715), 4)
        0.8313
    """
    diameter = positive("tube_diameter", tube_diameter)
    ratio = positive("outer_diameter", outer_diameter) / diameter
    if not np.all(ratio > 1):
        raise InputError("tube_diameter", "must be less than the fin's equivalent outer diameter")
    phi = (ratio - 1) * (1 + 0.35 * np.log(ratio))
    argument = np.maximum(fin_parameter(h, conductivity, thickness) * (diameter / 2 * phi), TINY)
    return efficiency(np.tanh(argument) / argument)


@described
def schmidt_rectangular(
    h: ArrayLike,
    conductivity: ArrayLike,
    thickness: ArrayLike,
    tube_diameter: ArrayLike,
    transverse_pitch: ArrayLike,
    longitudinal_pitch: ArrayLike,
) -> Any:
    """Schmidt's formula for tubes in line: `schmidt_annular` with R = 1.28·M·√(L/M − 0.2).

    M is half the shorter pitch and L half the longer. Source: Taler and Taler (2014), equation 3.

    Example:
        >>> round(schmidt_rectangular(100, 204, 0.15e-3, 10e-3, 25e-3, 32e-3), 7)
        0.6519125
    """
    across, along = positive("transverse_pitch", transverse_pitch), positive("longitudinal_pitch", longitudinal_pitch)
    M, L = np.minimum(across, along) / 2, np.maximum(across, along) / 2
    _require_fit(tube_diameter, M)
    return schmidt_annular(h, conductivity, thickness, tube_diameter, 2 * 1.28 * M * np.sqrt(L / M - 0.2))


@described
def schmidt_hexagonal(
    h: ArrayLike,
    conductivity: ArrayLike,
    thickness: ArrayLike,
    tube_diameter: ArrayLike,
    transverse_pitch: ArrayLike,
    longitudinal_pitch: ArrayLike,
) -> Any:
    """Schmidt's formula for staggered tubes: `schmidt_annular` with R = 1.27·M·√(L/M − 0.3).

    M = min(Pt/2, Pl) and L = ½·√((Pt/2)² + Pl²). Source: Taler and Taler (2014), equation 4.

    Example:
        >>> round(schmidt_hexagonal(60, 204, 0.12e-3, 9.52e-3, 25.4e-3, 22e-3), 7)
        0.818255
    """
    across, along = positive("transverse_pitch", transverse_pitch), positive("longitudinal_pitch", longitudinal_pitch)
    M, L = np.minimum(across / 2, along), np.hypot(across / 2, along) / 2
    _require_fit(tube_diameter, np.minimum(M, L))
    return schmidt_annular(h, conductivity, thickness, tube_diameter, 2 * 1.27 * M * np.sqrt(L / M - 0.3))


def _require_fit(tube_diameter: ArrayLike, clearance: Any) -> None:
    if not np.all(positive("tube_diameter", tube_diameter) < 2 * clearance):
        raise InputError("tube_diameter", "must be less than the fin's width")


@described
def sector(
    h: ArrayLike,
    conductivity: ArrayLike,
    thickness: ArrayLike,
    tube_diameter: ArrayLike,
    outline: ArrayLike,
    *,
    sectors: int | None = None,
) -> Any:
    """The sector method for a convex `outline`, given as corners (x, y) round a tube on the origin.

    η = Σ ηᵢAᵢ/Σ Aᵢ, where ηᵢ is the exact efficiency of the circular fin whose sector has the area Aᵢ. The sectors
    divide the full circle into equal angles from the x axis; by default their number is infinite. No heat passes
    between them, so the limit is a lower bound. Source: Taler and Taler (2014), equation 5.

    Example:
        >>> corners = [(16e-3, 12.5e-3), (-16e-3, 12.5e-3), (-16e-3, -12.5e-3), (16e-3, -12.5e-3)]
        >>> round(sector(100, 204, 0.15e-3, 10e-3, corners), 7)
        0.6689444
    """
    start = np.array(planar.simple_polygon("outline", np.asarray(outline, dtype=float).tolist()))
    side = np.roll(start, -1) - start
    if (np.angle(np.roll(side, -1) / side) < -1e-9).any():
        raise InputError("outline", "must be convex")
    # Each side in its own frame: the real part runs along it, and minus the imaginary part is its distance.
    local = start * abs(side) / side
    _require_fit(tube_diameter, -local.imag.max())
    if sectors is None:
        radius, angle = _rays(-local.imag, local.real, local.real + abs(side))
    else:
        require_whole("sectors", sectors, 1, 1_000_000)
        radius, angle = _equal_angles(start, side, sectors), np.ones(sectors)
    h, conductivity, thickness, diameter = (
        np.asarray(value, dtype=float)[..., None] for value in (h, conductivity, thickness, tube_diameter)
    )
    area = (radius**2 - diameter**2 / 4) * angle
    return efficiency(
        (annular(h, conductivity, thickness, diameter, 2 * radius) * area).sum(axis=-1) / area.sum(axis=-1)
    )


def _rays(distance: Array, begin: Array, end: Array) -> tuple[Array, Array]:
    """Radii and angles of a Gauss rule. In s = asinh(along/distance), even a long side's integrand is smooth."""
    nodes, weights = np.polynomial.legendre.leggauss(32 if len(distance) < 50 else 6)
    low, high = np.arcsinh(begin / distance)[:, None], np.arcsinh(end / distance)[:, None]
    s = low + (high - low) * (nodes + 1) / 2
    return (distance[:, None] * np.cosh(s)).ravel(), ((high - low) / 2 * weights / np.cosh(s)).ravel()


def _equal_angles(start: Array, side: Array, count: int) -> Array:
    """The radius of the circular sector with each sector's area."""
    corners = np.concatenate([[0.0], np.cumsum(np.angle((start + side) / start))])
    triangles = np.concatenate([[0.0], np.cumsum((start.conj() * side).imag / 2)])
    turns, angle = np.divmod(np.linspace(0, 2 * np.pi, count + 1) - np.angle(start[0]), 2 * np.pi)
    i = np.minimum(np.searchsorted(corners, angle, side="right") - 1, len(start) - 1)
    ray = np.exp(1j * (angle + np.angle(start[0])))
    along = -(ray.conj() * start[i]).imag / (ray.conj() * side[i]).imag
    swept = turns * triangles[-1] + triangles[i] + along * np.diff(triangles)[i]
    return np.sqrt(np.diff(swept) * count / np.pi)
