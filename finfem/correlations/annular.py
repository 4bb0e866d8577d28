"""Banks of tubes with annular fins, as in air coolers and economizers.

Nu = h·D/k and Re = G·D/μ are on the root's diameter and the narrowest section. h is the mean over fins and tube, so
it can be given to an `AnnularFin`.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from finfem.correlations.ranges import all_positive, plain_number, warn_beyond


def briggs_young(
    reynolds: ArrayLike, prandtl: ArrayLike, gap: ArrayLike, fin_height: ArrayLike, thickness: ArrayLike
) -> Any:
    """Nu = 0.134·Re^0.681·Pr^(1/3)·(s/H)^0.2·(s/δ)^0.1134, for staggered tubes.

    Range: Re 1,000 to 8,000, H 1.42 to 16.57, δ 0.33 to 2.02, and s + δ 1.3 to 4.06 mm. Scatter: a deviation of 5 % is
    quoted, which we could not confirm. Source: Briggs and Young, Chem. Eng. Prog. Symp. Ser. 59 (41), 1963.

    Args:
        reynolds: Re.
        prandtl: Pr.
        gap: s in m, clear between two fins.
        fin_height: H in m, from the root.
        thickness: δ in m.

    Example:
        >>> round(briggs_young(5000, 0.7, 2.14e-3, 15.875e-3, 0.4e-3), 3)
        31.842
    """
    Re, Pr, s, H, delta = all_positive(
        reynolds=reynolds, prandtl=prandtl, gap=gap, fin_height=fin_height, thickness=thickness
    )
    ranges = {"reynolds": (1e3, 8e3), "fin_height": (1.42e-3, 16.57e-3), "thickness": (0.33e-3, 2.02e-3)}
    values = {"reynolds": Re, "fin_height": H, "thickness": delta, "gap + thickness": s + delta}
    warn_beyond("Briggs and Young (1963)", ranges | {"gap + thickness": (1.3e-3, 4.06e-3)}, values)
    return plain_number(0.134 * Re**0.681 * Pr ** (1 / 3) * (s / H) ** 0.2 * (s / delta) ** 0.1134)


def vdi_annular(
    reynolds: ArrayLike, prandtl: ArrayLike, area_ratio: ArrayLike, rows: ArrayLike, staggered: bool = True
) -> Any:
    """Nu = C·Re^0.6·Pr^(1/3)·ε^−0.15.

    Staggered, C is 0.2, 0.33, 0.36 and 0.38 for one to four or more rows; in line, 0.2, and 0.22 from four rows. Only
    0.33 and 0.38 are confirmed by a second source. Range: Re 1,000 to 100,000 and ε 5 to 30. Its scatter is not known
    to us. Source: VDI Heat Atlas (2010), M1.

    Args:
        reynolds: Re.
        prandtl: Pr.
        area_ratio: ε, the whole area over that of the tube without fins.
        rows: Along the flow.
        staggered: Or in line.

    Example:
        >>> round(vdi_annular(5000, 0.7, 21.509, rows=4), 3)
        35.289
    """
    Re, Pr, ratio, N = all_positive(reynolds=reynolds, prandtl=prandtl, area_ratio=area_ratio, rows=rows)
    warn_beyond(
        "the VDI Heat Atlas", {"reynolds": (1e3, 1e5), "area_ratio": (5, 30)}, {"reynolds": Re, "area_ratio": ratio}
    )
    factor = np.interp(N, [1, 2, 3, 4], [0.2, 0.33, 0.36, 0.38] if staggered else [0.2, 0.2, 0.2, 0.22])
    return plain_number(factor * Re**0.6 * Pr ** (1 / 3) * ratio**-0.15)
