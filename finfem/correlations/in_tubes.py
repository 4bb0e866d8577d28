"""A single phase within a tube: its heat transfer and its friction, from laminar to turbulent flow without a jump.

Re, Nu and f are on the hydraulic diameter, and f is Darcy's.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from finfem.arrays import Array, Numbers
from finfem.correlations.ranges import Range, Source, all_positive, plain_number
from finfem.correlations.scatter import Scatter
from finfem.model.inputs.values import positive

LAMINAR = 2300.0
"""Up to this Reynolds number the flow is laminar."""
TURBULENT = 1e4
"""From this Reynolds number the flow is turbulent. Between the two it is in transition."""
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
"""A section's width over its length. The two tables below have a value for each, from finite element solutions of the
developed flow."""
_DEVELOPED_FRICTION = {
    "flat": (96.0, 91.47, 87.40, 80.52, 75.12, 71.03, 68.10, 66.14, 64.30, 64.0),
    "ports": (96.0, 89.91, 84.68, 76.28, 70.05, 65.47, 62.19, 59.92, 57.51, 56.91),
    "oval": (78.96, 78.39, 77.25, 74.40, 71.58, 69.17, 67.29, 65.91, 64.38, 64.0),
}
_DEVELOPED_NUSSELT = {
    "flat": (7.541, 6.791, 6.156, 5.185, 4.546, 4.145, 3.902, 3.763, 3.663, 3.66),
    "ports": (7.541, 6.642, 5.908, 4.828, 4.130, 3.681, 3.392, 3.207, 3.022, 2.978),
    "oval": (3.49, 3.613, 3.696, 3.779, 3.794, 3.774, 3.742, 3.710, 3.668, 3.66),
}


class Developed(NamedTuple):
    """The f·Re of developed laminar flow in a section, and its Nu at a uniform wall temperature."""

    friction: float = 64.0
    nusselt: float = 3.66

    @classmethod
    def of(cls, shape: str, aspect: float) -> "Developed":
        """Return the numbers of a "flat" or "oval" tube, or of rectangular "ports". Any other shape is round."""
        if shape not in _DEVELOPED_FRICTION:
            return cls()
        friction = np.interp(aspect, _ASPECTS, _DEVELOPED_FRICTION[shape])
        nusselt = np.interp(aspect, _ASPECTS, _DEVELOPED_NUSSELT[shape])
        return cls(float(friction), float(nusselt))


ROUND = Developed()


def nusselt(reynolds: Numbers, prandtl: Numbers, slenderness: Numbers, section: Developed = ROUND) -> Array:
    """Return the mean Nu of a tube whose length is `slenderness` diameters."""
    graetz = np.minimum(reynolds, LAMINAR) * prandtl / slenderness
    laminar = section.nusselt + 0.0668 * graetz / (1 + 0.04 * graetz ** (2 / 3))
    turbulent = gnielinski(np.maximum(reynolds, TURBULENT), prandtl)
    return through_transition(reynolds, laminar, turbulent)


def through_transition(reynolds: Numbers, laminar: Numbers, turbulent: Numbers) -> Array:
    """Return the laminar Nu up to Re = 2,300, the turbulent one from 10,000, and a straight line in Re between."""
    turbulent_share = np.clip((reynolds - LAMINAR) / (TURBULENT - LAMINAR), 0, 1)
    return (1 - turbulent_share) * laminar + turbulent_share * turbulent


def gnielinski(reynolds: Numbers, prandtl: Numbers) -> Array:
    """Return Gnielinski's Nu of developed turbulent flow in a smooth tube."""
    f = (0.79 * np.log(reynolds) - 1.64) ** -2
    return f / 8 * (reynolds - 1000) * prandtl / (1 + 12.7 * np.sqrt(f / 8) * (prandtl ** (2 / 3) - 1))


def friction(reynolds: Numbers, roughness: Numbers = 0.0, section: Developed = ROUND) -> Array:
    """Return Churchill's f. Another section has that of the round tube whose laminar f it has, as Jones proposed."""
    Re = reynolds * ROUND.friction / section.friction
    A = (2.457 * np.log((7 / Re) ** 0.9 + 0.27 * roughness)) ** 16
    B = (37530 / Re) ** 16
    return 8 * ((8 / Re) ** 12 + (A + B) ** -1.5) ** (1 / 12)


def bend_loss(f: Numbers, radius: Numbers) -> Numbers:
    """Return the velocity heads of a 180° bend with its own length, after Rennels. Its `radius` is in diameters."""
    radius = RENNELS.ranges["radius"].clip(radius)
    return f * np.pi * radius + 0.1 + 2.4 * f + 13.2 * f / radius**4


def tube_nusselt(reynolds: ArrayLike, prandtl: ArrayLike, slenderness: ArrayLike) -> Numbers:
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


def tube_friction(reynolds: ArrayLike, roughness: ArrayLike = 0.0) -> Numbers:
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
