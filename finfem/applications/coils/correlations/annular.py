"""Banks of tubes with annular fins, as in air coolers and economizers.

Nu = h·D/k and Re = G·D/μ are on the root's diameter and the narrowest section. h is the mean over fins and tube, so
it can be given to an `AnnularFin`.
"""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from finfem.applications.coils.model.finned_tubes import FinnedBank
from finfem.arrays import Numbers
from finfem.correlations.ranges import Range, Source, all_positive, millimetres, plain_number
from finfem.correlations.scatter import Scatter
from finfem.model import limits

COMPARED = {
    "prandtl": Range(0.6, 1, label="Pr ="),
    "diameter": millimetres(9.5, 76.2),
    "diameter_ratio": Range(1.4, 2.45, label="fin/tube diameter ="),
    # The densest fins behind ESDU 86022 are 11 to the inch and 5/8 in high, as in most air coolers.
    "slenderness": Range(1, 8.5, label="fin height/gap ="),
    "transverse_ratio": Range(1.7, 4, label="pitch/tube diameter ="),
    "pitch_ratio": Range(0.5, 1.5, label="longitudinal/transverse pitch ="),
}
"""The gases and banks over which the tests compare these correlations and ESCOA's with a second source.

They stand in for the ranges that the authors do not give, or that are not known to us.
"""
VDI = Source(
    "VDI (2010)",
    COMPARED
    | {
        "reynolds": Range(1e3, 1e5, label="Re ="),
        "area_ratio": Range(5, 30, label="finned/bare area ="),
        # For a single row, one copy of the source has a factor of 0.2 and another has 0.33.
        "rows": Range(2, limits.ROWS),
    },
)
BRIGGS_YOUNG = Source(
    "Briggs and Young (1963)",
    COMPARED
    | {
        "reynolds": Range(1e3, 8e3, label="Re ="),
        "diameter": millimetres(11.13, 40.89),
        "fin_height": millimetres(1.42, 16.57),
        "thickness": millimetres(0.33, 2.02),
        "gap + thickness": millimetres(1.3, 4.06),
        "transverse_pitch": millimetres(24.49, 111),
        # It has no factor for the rows, so it holds only where the others' factors have nearly reached 1.
        "rows": Range(4, limits.ROWS),
    },
)
PISMENNYI = Source("Pis'mennyi et al.", COMPARED | {"reynolds": Range(1200, 50_000, label="Re =")})
"""Its Re is from the least of Kays and London's measurements to the greatest of ESDU 86022, its second source."""

SMALL_TUBES_HEAT = Scatter("h of finned banks", 0.21, "Kays and London")
SMALL_TUBES_FRICTION = Scatter("pressure drop of finned banks", 0.24, "Kays and London")
"""These two are for deep staggered banks with VDI's h and Pis'mennyi's loss. The measured tubes were of 9.65 mm."""
VDI_IN_LINE_HEAT = Scatter("h of in-line banks by VDI", None)
BRIGGS_YOUNG_HEAT = Scatter(
    "h of banks by Briggs and Young", None, remark="5 % is quoted for their own tests, which we could not confirm"
)


def briggs_young(
    reynolds: ArrayLike, prandtl: ArrayLike, gap: ArrayLike, fin_height: ArrayLike, thickness: ArrayLike
) -> Numbers:
    """Nu = 0.134·Re^0.681·Pr^(1/3)·(s/H)^0.2·(s/δ)^0.1134, for staggered tubes.

    Range: Re 1,000 to 8,000, H 1.42 to 16.57, δ 0.33 to 2.02, and s + δ 1.3 to 4.06 mm, in gases. Scatter: a
    deviation of 5 % is quoted, which we could not confirm.
    Source: Briggs and Young, Chem. Eng. Prog. Symp. Ser. 59 (41), 1963.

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
    values = {"reynolds": Re, "prandtl": Pr, "fin_height": H, "thickness": delta, "gap + thickness": s + delta}
    _warn_of_arguments(BRIGGS_YOUNG, values)
    return plain_number(briggs_young_nusselt(Re, Pr, s, H, delta))


def briggs_young_nusselt(Re: Numbers, Pr: Numbers, gap: Numbers, fin_height: Numbers, thickness: Numbers) -> Numbers:
    """Return the Nu of `briggs_young`, with no checks."""
    return 0.134 * Re**0.681 * Pr ** (1 / 3) * (gap / fin_height) ** 0.2 * (gap / thickness) ** 0.1134


def vdi_annular(
    reynolds: ArrayLike, prandtl: ArrayLike, area_ratio: ArrayLike, rows: ArrayLike, staggered: bool = True
) -> Numbers:
    """Nu = C·Re^0.6·Pr^(1/3)·ε^−0.15.

    Staggered, C is 0.2, 0.33, 0.36 and 0.38 for one to four or more rows; in line, 0.2, and 0.22 from four rows. Only
    0.33 and 0.38 are confirmed by a second source. Range: Re 1,000 to 100,000 and ε 5 to 30, in gases. The manual's
    page on validation has its scatter. Source: VDI Heat Atlas (2010), M1.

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
    _warn_of_arguments(VDI, {"reynolds": Re, "prandtl": Pr, "area_ratio": ratio})
    return plain_number(vdi_nusselt(Re, Pr, ratio, N, staggered))


def vdi_nusselt(Re: Numbers, Pr: Numbers, area_ratio: Numbers, rows: Numbers, staggered: bool) -> Numbers:
    """Return the Nu of `vdi_annular`, with no checks."""
    by_rows = [0.2, 0.33, 0.36, 0.38] if staggered else [0.2, 0.2, 0.2, 0.22]
    C = np.interp(rows, [1, 2, 3, 4], by_rows)
    return C * Re**0.6 * Pr ** (1 / 3) * area_ratio**-0.15


def _warn_of_arguments(source: Source, values: Mapping[str, Numbers]) -> None:
    """A public function is not told the tubes' pattern, so it can check only the ranges of its own arguments."""
    of_the_arguments = {name: source.ranges[name] for name in values}
    Source(source.name, of_the_arguments).warn_beyond(values)


def pismennyi_loss(bank: FinnedBank, reynolds: float) -> float:
    """Return the Δp of one row of a staggered bank over G²/2ρ, with G and Re in the narrowest section.

    The loss is 1.1·C_z·C_r·Re_e^−n, with the entrance and the exit. Re_e is on the hydraulic diameter of the opening
    between two tubes and two fins, and 1.1 is the authors' allowance for a bank in service. Source: Pis'mennyi,
    Polupan, Carvajal-Mariscal, Sanchez-Silva and Pioro, Handbook for Transversely Finned Tube Heat Exchanger Design,
    through one implementation, that of LaboThapPy. That takes the opening within a row, and we take the narrowest.
    """
    section = (bank.transverse_pitch - bank.blocked_width) * bank.spacing
    area_over_section = bank.air_side_area / section
    across_over_along = bank.transverse_pitch / bank.longitudinal_pitch
    hydraulic_diameter = 2 * bank.narrowest_width * bank.spacing / (2 * bank.fin_height + bank.spacing)
    opening_reynolds = reynolds * hydraulic_diameter / bank.tube_width

    exponent = 0.17 * area_over_section**0.25 * across_over_along**0.57 * math.exp(-0.36 * across_over_along)
    of_the_geometry = 2.8 * area_over_section**0.53 * across_over_along**1.3 * math.exp(-0.9 * across_over_along)
    of_the_rows = math.exp(0.1 * (6 / min(bank.rows, 6) - 1))
    return float(1.1 * of_the_rows * of_the_geometry * opening_reynolds**-exponent)


def exact_efficiency(bank: FinnedBank, h: Numbers, conductivity: float) -> Numbers:
    """Return the η of an annular fin in Bessel functions, with half its thickness more height for the tip.

    We could not establish how Briggs and Young reduced their tests. The library `ht` pairs their h with the exact η.
    """
    from finfem.classical.exact import annular

    outer_diameter = bank.fin_diameter + bank.fin_thickness
    return annular(h, conductivity, bank.fin_thickness, bank.tube_width, outer_diameter)
