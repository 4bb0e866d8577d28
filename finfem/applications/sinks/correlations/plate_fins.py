"""The channels between a heat sink's plate fins, in a duct or in still air.

For the channels, Nu = h·b/k is on the gap b, and h refers to the air as it enters. So it must not be used with air
that warms as well.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from finfem.arrays import Array, Numbers
from finfem.correlations import in_tubes
from finfem.correlations.in_tubes import LAMINAR, TURBULENT
from finfem.correlations.ranges import Range, Source, all_positive, millimetres, plain_number
from finfem.correlations.scatter import Scatter

GNIELINSKI = Source(
    "Gnielinski (VDI Heat Atlas)",
    {
        "reynolds": Range(0, 1e6, label="Re ="),
        "prandtl": Range(0.5, 1000, label="Pr ="),
        "slenderness": Range(1, math.inf, label="L/Dh ="),
    },
)
"""It is used with its factor for the entrance. The ranges are the narrowest of those that handbooks quote."""
TEERTSTRA = Source("Teertstra et al. (2000)", {"channel_reynolds": Range(0.26, 175), "prandtl": Range(0.6, 0.8)})
"""It was tested in air alone."""
CULHAM = Source(
    "Culham and Muzychka (2001)", {"reynolds": Range(0, LAMINAR), "length": Range(1, math.inf, label="L/Dh =")}
)
"""Its friction is that of laminar flow in any rectangle. One that is shorter than its diameter is no duct."""
PLATES = Source("Bar-Cohen and Rohsenow (1984)", {"elenbaas": Range(0.4, 3e4)})
"""Their own range is not known to us. This is that of Elenbaas's measured plates."""
UPRIGHT = Source(
    PLATES.name,
    {
        "elenbaas": Range(5, math.inf, label="El on the hydraulic radius ="),
        "rayleigh": Range(1e4, 1e9, label="Ra ="),
        "gap": millimetres(3.8, math.inf, "a gap of"),
        "aspect": Range(0.2, math.inf, label="depth/gap ="),
    },
)
"""The same formula on a sink, with the range of the measured and the catalogued sinks. Narrower channels draw air in at
the fins' tips, and pass more. Wide ones have the h of a lone plate, which McAdams gives for these Rayleigh numbers."""
FINS_UP = Source(
    "Tari and Mehrtash (2013)",
    {
        "length": millimetres(100, 340),
        "gap": millimetres(5.5, 14.7, "a gap of"),
        "depth": millimetres(5, 25),
        "rayleigh": Range(35, 5000, label="their Ra ="),
    },
)
"""Their lengths begin at 250 mm and their gaps at 8.8 mm. Da Silva's measured sinks take both further down, and
give the least Rayleigh number."""
FINS_DOWN = Source(
    FINS_UP.name,
    {
        "length": millimetres(250, 340),
        "gap": millimetres(8.8, 14.7, "a gap of"),
        "depth": millimetres(5, 25),
        "rayleigh": Range(1e3, 2e4, label="Ra ="),
    },
)
"""They give no Rayleigh number. These are about those of their gaps at rises of 20 to 100 K."""
UPRIGHT_FACE = Source("Churchill and Chu (1975)", {"side": Range(0.1, 1e12, label="Ra =")})
LEVEL_FACE = Source("the VDI Heat Atlas", {"bottom": Range(1e3, 1e10, label="the bottom's Ra =")})
"""This is its range for a warm face that looks down. None is known to us for one that looks up."""

UPRIGHT_HEAT = Scatter(
    "heat of an upright sink in still air", 0.37, "Leung (more heat than finfem's) and Yazicioglu (up to 49 % less)"
)
FINS_UP_HEAT = Scatter("heat of a level sink in still air, fins up", 0.29, "da Silva et al. (2012)")
FINS_DOWN_HEAT = Scatter(
    "heat of a level sink in still air, fins down", 0.2, remark="this is its source's figure near the best gap"
)
LAMINAR_H = Scatter("h between a sink's plate fins, laminar", 0.14, "Kays and London, at Re 1,500 to 2,000")
TURBULENT_H = Scatter("h between a sink's plate fins, turbulent", 0.16, "Kays and London")
LAMINAR_DROP = Scatter("pressure drop between a sink's plate fins, laminar", 0.21, "Kays and London")
TURBULENT_DROP = Scatter("pressure drop between a sink's plate fins, turbulent", 0.15, "Kays and London")


def turbulent_nusselt(Re: Array, Pr: float, slenderness: Array, at_the_onset: Array) -> Array:
    """Return the mean Nu on D_h of channels whose flow is no longer laminar. They have these L/D_h.

    From Re = 10,000 it is Gnielinski's, with his factor for the entrance. Below that it is his interpolation, as in a
    tube: a straight line in Re from the laminar Nu `at_the_onset`, which is at Re = 2,300.
    """
    developed = in_tubes.gnielinski(np.maximum(Re, TURBULENT), Pr)
    entrance_factor = 1 + slenderness ** (-2 / 3)
    return in_tubes.through_transition(Re, at_the_onset, developed * entrance_factor)


def turbulent_heads(Re: float, slenderness: float, aspect: float) -> float:
    """Return the velocity heads by which Churchill's friction exceeds the laminar one, in a rectangular channel.

    The `aspect` is its short side over its long one. His formula has the transition in it.
    """
    section = in_tubes.Developed.of("ports", aspect)
    # Darcy's f is four times Fanning's.
    laminar = 4 * apparent_friction(Re, slenderness, section.friction / 4)
    excess = float(in_tubes.friction(Re, section=section) - laminar)
    return max(excess, 0.0) * slenderness


def apparent_friction(Re: Numbers, slenderness: Numbers, developed: Numbers) -> Numbers:
    """Return Fanning's f of a laminar flow with its entrance, from the f·Re that it has once it is `developed`."""
    return np.sqrt(3.44**2 * Re / slenderness + developed**2) / Re


def ducted_nusselt(Re: Numbers, Pr: Numbers) -> Numbers:
    """Return the Nu of `ducted_sink` at the channel's Re*, with no checks."""
    developed = Re * Pr / 2
    developing = 0.664 * np.sqrt(Re) * Pr ** (1 / 3) * np.sqrt(1 + 3.65 / np.sqrt(Re))
    return (developed**-3 + developing**-3) ** (-1 / 3)


def ducted_sink(channel_reynolds: ArrayLike, prandtl: ArrayLike) -> Numbers:
    """Nu = [(Re*·Pr/2)^−3 + (0.664·√Re*·Pr^(1/3)·√(1 + 3.65/√Re*))^−3]^(−1/3), for laminar flow with no bypass.

    Range: Re* 0.26 to 175, air, and fins much taller than their gap. Scatter: 2 % RMS. Both are as quoted, and we could
    not confirm them. Source: Teertstra, Yovanovich, Culham and Lemczyk, J. Electronics Manufacturing 10 (4), 2000.

    Args:
        channel_reynolds: Re* = (ρVb/μ)·(b/L), with V between the fins and L their length.
        prandtl: Pr.

    Example:
        >>> round(ducted_sink(10, 0.7), 4)
        2.4023
    """
    Re, Pr = all_positive(channel_reynolds=channel_reynolds, prandtl=prandtl)
    TEERTSTRA.warn_beyond({"channel_reynolds": Re, "prandtl": Pr})
    return plain_number(ducted_nusselt(Re, Pr))


def ducted_sink_loss(
    reynolds: ArrayLike, gap: ArrayLike, fin_height: ArrayLike, length: ArrayLike, open_share: ArrayLike
) -> Numbers:
    """Δp over ρV²/2: 0.42·(1 − σ²) + 4·f·L/Dh + (1 − σ²)², with f = √(3.44²·Dh·Re/L + (fRe)²)/Re.

    fRe is that of developed flow in a rectangle. Range: Re up to 2,300, and L/Dh from 1. Its scatter is not known to
    us. Source: Culham and Muzychka, IEEE Trans. Compon. Packag. Technol. 24 (2001) 159.

    Args:
        reynolds: ρ·V·Dh/μ, with V between the fins and Dh = 2bH/(b + H).
        gap: b in m.
        fin_height: H in m.
        length: L in m, along the flow.
        open_share: σ, the share of the width that is not fins.
    """
    Re, b, H, L, sigma = all_positive(
        reynolds=reynolds, gap=gap, fin_height=fin_height, length=length, open_share=open_share
    )
    aspect = np.minimum(b, H) / np.maximum(b, H)
    Dh = 2 * b * H / (b + H)
    CULHAM.warn_beyond({"reynolds": Re, "length": L / Dh})
    developed = np.polynomial.polynomial.polyval(aspect, [24, -32.527, 46.721, -40.829, 22.954, -6.089])
    friction = apparent_friction(Re, L / Dh, developed)
    contraction = 0.42 * (1 - sigma**2)
    expansion = (1 - sigma**2) ** 2
    return plain_number(contraction + 4 * friction * L / Dh + expansion)


def vertical_plates(elenbaas: ArrayLike) -> Numbers:
    """Nu = (576/El² + 2.873/√El)^(−1/2), for natural convection between vertical plates that are equally warm.

    It is laminar and two-dimensional, and leaves out radiation. Range: El 0.4 to 30,000, over which it is
    within 8 % RMS of Elenbaas's measurements. Source: Bar-Cohen and Rohsenow, J. Heat Transfer 106 (1984) 116.

    Args:
        elenbaas: El = g·β·ΔT·b⁴/(ν·α·L), with L the height along gravity.

    Example:
        >>> round(vertical_plates(54.3), 4)
        1.3072
    """
    [El] = all_positive(elenbaas=elenbaas)
    PLATES.warn_beyond({"elenbaas": El})
    return plain_number(channel_nusselt(El))


def channel_nusselt(El: Numbers) -> Numbers:
    """Return the Nu of `vertical_plates` with no checks, in a form that has a value at El = 0."""
    return El / np.sqrt(576 + 2.873 * El**1.5)


def lone_plate_nusselt(El: Numbers) -> Numbers:
    """Return the limit of `vertical_plates` for a wide gap. The gap cancels from the h that it gives."""
    return El**0.25 / np.sqrt(2.873)


def level_base_rayleigh(Ra: Array, gap: Array, depth: Array, length: float, is_rising: bool) -> Array:
    """Return the number that Tari and Mehrtash correlate with, from the Rayleigh number on the gap."""
    if not is_rising:
        return Ra
    return Ra * np.sqrt(depth / length) * (gap / depth) ** 0.38


def level_base_nusselt(Ra: Array, is_rising: bool) -> Array:
    """Return Tari and Mehrtash's (2013) Nu on the gap, for warm fins that point up or down. It is second-hand.

    `Ra` is the `level_base_rayleigh`.
    """
    if is_rising:
        return 0.0915 * Ra**0.436
    return 0.0149 * np.sqrt(Ra)


def upright_face_nusselt(Ra: float, Pr: float) -> float:
    """Return Churchill and Chu's Nu of an upright face. Nu and Ra are on its height."""
    return float((0.825 + 0.387 * (Ra * _laminar_factor(Pr)) ** (1 / 6)) ** 2)


def level_face_nusselt(Ra: float, Pr: float, is_rising: bool) -> float:
    """Return the VDI Heat Atlas's Nu of a warm face that looks up or down, on its area over its perimeter."""
    if not is_rising:
        return float(0.6 * (Ra * _laminar_factor(Pr)) ** 0.2)
    driving = Ra * (1 + (0.322 / Pr) ** (11 / 20)) ** (-20 / 11)
    laminar = 0.766 * driving**0.2
    turbulent = 0.15 * driving ** (1 / 3)
    return float(max(laminar, turbulent))


def _laminar_factor(Pr: float) -> float:
    """Return Churchill's function of Pr, by which Ra is multiplied so that one formula holds for all fluids."""
    return float((1 + (0.492 / Pr) ** (9 / 16)) ** (-16 / 9))
