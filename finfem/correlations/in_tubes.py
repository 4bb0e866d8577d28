"""A single phase within a tube: its heat transfer and its friction, from laminar to turbulent flow without a jump.

Re, Nu and f are on the hydraulic diameter, and f is Darcy's.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from finfem.arrays import Array, Numbers
from finfem.correlations.ranges import Range, Source, all_positive, plain_number
from finfem.correlations.scatter import Scatter
from finfem.model.inputs.values import positive

LAMINAR, TURBULENT = 2300.0, 1e4
"""The Reynolds numbers between which the flow is in transition."""
GNIELINSKI = Source(
    "Gnielinski (1976)",
    {
        "reynolds": Range(0, 5e6, label="Re ="),
        "prandtl": Range(0.5, 2000, label="Pr ="),
        "slenderness": Range(20, math.inf, label="L/D ="),
    },
)
"""Hausen's laminar Nu takes it down to Re = 0. It is used without its factor for the entrance, 1 + (D/L)^⅔, which
passes 14 % in a tube that is shorter than this."""
CHURCHILL = Source(
    "Churchill (1977)", {"reynolds": Range(0, 1e8, label="Re ="), "roughness": Range(0, 0.05, label="e/D =")}
)
"""He gives no range, so this is that of Moody's chart, with which the formula is compared."""
RENNELS = Source("Rennels and Hudson (2012)", {"radius": Range(0.5, math.inf, label="r/D =")})
"""No bend of a round tube can be tighter."""
CAPACITY = Scatter("capacity of a coil with a liquid", 0.07, "Tan (2015)")
PRESSURE_DROP = Scatter("pressure drop of a liquid in a coil", 0.16, "Tan (2015)")
ENTRY_AND_EXIT = 1.5
"""The velocity heads that a circuit loses at its headers. This is the usual estimate, and has no source of its own."""

_ASPECTS = (0.0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0)
_DEVELOPED = {
    "flat": (
        (96.0, 91.47, 87.40, 80.52, 75.12, 71.03, 68.10, 66.14, 64.30, 64.0),
        (7.541, 6.791, 6.156, 5.185, 4.546, 4.145, 3.902, 3.763, 3.663, 3.66),
    ),
    "ports": (
        (96.0, 89.91, 84.68, 76.28, 70.05, 65.47, 62.19, 59.92, 57.51, 56.91),
        (7.541, 6.642, 5.908, 4.828, 4.130, 3.681, 3.392, 3.207, 3.022, 2.978),
    ),
    "oval": (
        (78.96, 78.39, 77.25, 74.40, 71.58, 69.17, 67.29, 65.91, 64.38, 64.0),
        (3.49, 3.613, 3.696, 3.779, 3.794, 3.774, 3.742, 3.710, 3.668, 3.66),
    ),
}
"""f·Re and Nu by the section's width over its length, from finite element solutions of the developed flow."""


class Developed(NamedTuple):
    """The f·Re of developed laminar flow in a section, and its Nu at a uniform wall temperature."""

    friction: float = 64.0
    nusselt: float = 3.66

    @classmethod
    def of(cls, shape: str, aspect: float) -> "Developed":
        return cls(*(float(np.interp(aspect, _ASPECTS, values)) for values in _DEVELOPED.get(shape, ())))


ROUND = Developed()


def nusselt(reynolds: Numbers, prandtl: Numbers, slenderness: Numbers, section: Developed = ROUND) -> Array:
    """Return the mean Nu of a tube whose length is `slenderness` diameters."""
    graetz = np.minimum(reynolds, LAMINAR) * prandtl / slenderness
    laminar = section.nusselt + 0.0668 * graetz / (1 + 0.04 * graetz ** (2 / 3))
    turbulent_share = np.clip((reynolds - LAMINAR) / (TURBULENT - LAMINAR), 0, 1)
    return (1 - turbulent_share) * laminar + turbulent_share * gnielinski(np.maximum(reynolds, TURBULENT), prandtl)


def gnielinski(reynolds: Numbers, prandtl: Numbers) -> Array:
    eighth = (0.79 * np.log(reynolds) - 1.64) ** -2 / 8
    return eighth * (reynolds - 1000) * prandtl / (1 + 12.7 * np.sqrt(eighth) * (prandtl ** (2 / 3) - 1))


def friction(reynolds: Numbers, roughness: Numbers = 0.0, section: Developed = ROUND) -> Array:
    """Return Churchill's f. Another section has that of the round tube whose laminar f it has, as Jones proposed."""
    Re = reynolds * ROUND.friction / section.friction
    turbulent = (2.457 * np.log((7 / Re) ** 0.9 + 0.27 * roughness)) ** 16 + (37530 / Re) ** 16
    return 8 * ((8 / Re) ** 12 + turbulent**-1.5) ** (1 / 12)


def bend_loss(f: Numbers, radius: Numbers) -> Numbers:
    """Return the velocity heads of a 180° bend with its own length, after Rennels. Its `radius` is in diameters."""
    radius = RENNELS.ranges["radius"].clip(radius)
    return f * np.pi * radius + 0.1 + 2.4 * f + 13.2 * f / radius**4


def tube_nusselt(reynolds: ArrayLike, prandtl: ArrayLike, slenderness: ArrayLike) -> Any:
    """The mean Nu within a round tube, for any Re.

    Up to Re = 2,300 it is Hausen's, 3.66 + 0.0668·Gz/(1 + 0.04·Gz^⅔) with Gz = Re·Pr·D/L. From 10,000 it is
    Gnielinski's, (f/8)·(Re − 1000)·Pr/(1 + 12.7·√(f/8)·(Pr^⅔ − 1)) with f = (0.79·ln Re − 1.64)⁻². Between them it is
    linear in Re, as in the VDI Heat Atlas. Range: Re up to 5·10⁶, Pr 0.5 to 2,000, and L/D from 20. Its scatter is
    not known to us.

    Args:
        reynolds: Re.
        prandtl: Pr.
        slenderness: L/D.

    Example:
        >>> round(tube_nusselt(5000, 7, 100), 3)
        33.449
    """
    Re, Pr, ratio = all_positive(reynolds=reynolds, prandtl=prandtl, slenderness=slenderness)
    GNIELINSKI.warn_beyond({"reynolds": Re, "prandtl": Pr, "slenderness": ratio})
    return plain_number(nusselt(Re, Pr, ratio))


def tube_friction(reynolds: ArrayLike, roughness: ArrayLike = 0.0) -> Any:
    """Darcy's f within a round tube, for any Re.

    f = 8·((8/Re)¹² + (A + B)^−1.5)^(1/12), with A = (2.457·ln((7/Re)^0.9 + 0.27·e/D))¹⁶ and B = (37530/Re)¹⁶.
    Range: Re up to 10⁸, and e/D up to 0.05. Its scatter is not known to us.
    Source: Churchill, Chemical Engineering 84 (1977).

    Args:
        reynolds: Re.
        roughness: e/D.

    Example:
        >>> round(tube_friction(1e4), 5)
        0.031
    """
    Re = positive("reynolds", reynolds)
    relative_roughness = positive("roughness", roughness, or_zero=True)
    CHURCHILL.warn_beyond({"reynolds": Re, "roughness": relative_roughness})
    return plain_number(friction(Re, relative_roughness))
