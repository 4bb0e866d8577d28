"""The slotted fin, which conducts no heat along the flow, in air that warms as it passes.

The fin has the height H from its base and the depth B along the flow; m² = 2h/kδ. With c′ the air's capacity rate
per unit of height, C = c′/2hB. Then ω = (n − ½)π and a = ω²/(C(ω² + m²H²)). The state is steady, h and k are
constant, the base has one temperature, and the air does not mix across the flow.
Source: L. Szücs, The fin efficiency of the Forgó-type slotted-rib heat exchanger (1962).
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp, polygamma

from finfem.arrays import Array
from finfem.classical.arguments import FloatOrArray, efficiency
from finfem.errors import InputError
from finfem.model.inputs.values import positive

LARGEST_CAPACITY_NUMBER = 1e14
"""Beyond this the air does not warm, to rounding. An infinite C is taken as this."""


def _arguments(capacity_number: ArrayLike, reduced_height: ArrayLike, terms: int) -> tuple[Array, Array, Array]:
    """Return C and m²H², each with a last axis for the terms of a series, and the ω of those terms."""
    C = positive("capacity_number", np.minimum(capacity_number, LARGEST_CAPACITY_NUMBER))
    mH = positive("reduced_height", reduced_height, or_zero=True)
    # The terms settle only once ω is well above mH, so a high fin gets more.
    terms += int(30 * mH.max(initial=0))
    omega = (np.arange(terms) + 0.5) * np.pi
    return C[..., None], mH[..., None] ** 2, omega


def szucs_efficiency(capacity_number: ArrayLike, reduced_height: ArrayLike) -> tuple[FloatOrArray, FloatOrArray]:
    """ε_L and ε, from C and mH.

    ε_L = C·(1 − Σ 2/ω²·e⁻ᵃ) gives the heat as 2HB·h·ε_L times the inlet's temperature difference, and
    ε = C·ln(C/(C − ε_L)) as 2HB·h·ε times the log-mean difference. Source: Szücs (1962), equations 9 and 10.

    Args:
        capacity_number: C, a pure number.
        reduced_height: mH, a pure number.

    Example:
        >>> [round(value, 8) for value in szucs_efficiency(1, 0.6**0.5)]
        [0.56664546, 0.83619909]
    """
    C, mH_squared, omega = _arguments(capacity_number, reduced_height, terms=400)
    # The tail is one more term: its weights sum to a trigamma function, and it has their mean of 1/ω².
    tail_of_inverse_squares = polygamma(1, len(omega) + 0.5) / np.pi**2
    tail_of_inverse_fourths = polygamma(3, len(omega) + 0.5) / 6 / np.pi**4
    omega_squared = np.append(omega**2, tail_of_inverse_squares / tail_of_inverse_fourths)
    weights = 2 * np.append(omega**-2.0, tail_of_inverse_squares)
    a = omega_squared / (C * (omega_squared + mH_squared))

    # The air warms by this share of the inlet's difference, and −ln(1 − warming) is its number of transfer units.
    warming = -(weights * np.expm1(-a)).sum(axis=-1)
    # The first form keeps its digits where the air hardly warms, and the second where it nearly reaches the base.
    if_slight = -np.log1p(-np.minimum(warming, 0.5))
    if_strong = -logsumexp(-a, b=weights, axis=-1)
    transfer_units = np.where(warming < 0.5, if_slight, if_strong)
    return efficiency(C[..., 0] * warming), efficiency(C[..., 0] * transfer_units)


def szucs_temperatures(
    capacity_number: ArrayLike, reduced_height: ArrayLike, along: ArrayLike, across: ArrayLike
) -> tuple[FloatOrArray, FloatOrArray]:
    """The fin's and the air's (T − T_inlet)/(T_base − T_inlet), at x/B `along` the flow and y/H `across` it.

    Fin: 1 − Σ 2/ω·m²H²/(ω² + m²H²)·e^(−a·x/B)·sin(ωy/H). Air: 1 − Σ 2/ω·e^(−a·x/B)·sin(ωy/H).
    Source: Szücs (1962), equation 5, transformed back.

    Args:
        capacity_number: C, a pure number.
        reduced_height: mH, a pure number.
        along: x/B, from 0 to 1.
        across: y/H, from 0 to 1.

    Example:
        >>> [round(value, 4) for value in szucs_temperatures(1, 1, along=0, across=1)]  # 1/cosh(mH) at the inlet
        [0.6481, 0.0]
    """
    C, mH_squared, omega = _arguments(capacity_number, reduced_height, terms=1000)
    x = positive("along", along, or_zero=True)[..., None]
    y = positive("across", across, or_zero=True)[..., None]
    if (x > 1).any() or (y > 1).any():
        raise InputError("along and across", "must be from 0 to 1")
    modes = 2 / omega * np.sin(omega * y)
    decay = np.exp(-x * omega**2 / (C * (omega**2 + mH_squared)))
    fin = 1 - (modes * mH_squared / (omega**2 + mH_squared) * decay).sum(axis=-1)
    # The modes sum to 1, so the part that all high modes share is taken out of the series.
    shared_decay = np.exp(-x / C)
    air = 1 - shared_decay[..., 0] - (modes * (decay - shared_decay)).sum(axis=-1)
    return efficiency(fin), efficiency(air)
