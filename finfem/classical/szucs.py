"""The slotted fin, which conducts no heat along the flow, in air that warms as it passes.

The fin has the height H from its base and the depth B along the flow; m² = 2h/kδ. With c′ the air's capacity rate
per unit of height, C = c′/2hB. Then ω = (n − ½)π and a = ω²/(C(ω² + m²H²)). The state is steady, h and k are
constant, the base has one temperature, and the air does not mix across the flow.
Source: L. Szücs, The fin efficiency of the Forgó-type slotted-rib heat exchanger (1962).
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp, polygamma

from finfem.arrays import Array
from finfem.classical.arguments import efficiency
from finfem.errors import InputError
from finfem.model.inputs.values import positive


def _arguments(capacity_number: ArrayLike, reduced_height: ArrayLike, terms: int) -> tuple[Array, Array, Array]:
    """C and m²H² with an axis for the terms, and ω."""
    C = positive("capacity_number", np.minimum(capacity_number, 1e14))
    mH = positive("reduced_height", reduced_height, or_zero=True)
    return C[..., None], mH[..., None] ** 2, (np.arange(terms + int(30 * mH.max(initial=0))) + 0.5) * np.pi


def szucs_efficiency(capacity_number: ArrayLike, reduced_height: ArrayLike) -> tuple[Any, Any]:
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
    C, M, omega = _arguments(capacity_number, reduced_height, 400)
    # The tail is one more term: its weights sum to a trigamma function, and it has their mean of 1/ω².
    tail = polygamma(1, len(omega) + 0.5) / np.pi**2
    squares = np.append(omega**2, tail / (polygamma(3, len(omega) + 0.5) / 6 / np.pi**4))
    weights, a = 2 * np.append(omega**-2.0, tail), squares / (C * (squares + M))
    warming = -(weights * np.expm1(-a)).sum(axis=-1)
    units = np.where(warming < 0.5, -np.log1p(-np.minimum(warming, 0.5)), -logsumexp(-a, b=weights, axis=-1))
    return efficiency(C[..., 0] * warming), efficiency(C[..., 0] * units)


def szucs_temperatures(
    capacity_number: ArrayLike, reduced_height: ArrayLike, along: ArrayLike, across: ArrayLike
) -> tuple[Any, Any]:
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
    C, M, omega = _arguments(capacity_number, reduced_height, 1000)
    x, y = positive("along", along, or_zero=True)[..., None], positive("across", across, or_zero=True)[..., None]
    if (x > 1).any() or (y > 1).any():
        raise InputError("along and across", "must be from 0 to 1")
    modes, decay, last = 2 / omega * np.sin(omega * y), np.exp(-x * omega**2 / (C * (omega**2 + M))), np.exp(-x / C)
    fin = 1 - (modes * M / (omega**2 + M) * decay).sum(axis=-1)
    # The modes sum to 1, so the part that all high modes share is taken out of the series.
    air = 1 - last[..., 0] - (modes * (decay - last)).sum(axis=-1)
    return efficiency(fin), efficiency(air)
