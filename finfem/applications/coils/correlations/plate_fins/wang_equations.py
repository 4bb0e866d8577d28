"""The equations of Wang and co-workers for plate fins on staggered round tubes, in the papers' own symbols.

They give Colburn's j and Fanning's f for the whole coil, with Re on the collar and the narrowest section. `wang` has
their ranges and their scatter, and `round_tubes` their full citations.
"""

import numpy as np
from numpy import log as ln

from finfem.applications.coils.correlations.plate_fins.geometry import Geometry
from finfem.arrays import Numbers
from finfem.correlations.ranges import blended

CHANGE_OF_FIT = 1000
"""Louvred and herringbone fins have one fit below this Reynolds number, and another above it."""


def plain(Re: Numbers, coil: Geometry) -> tuple[Numbers, Numbers]:
    """Return j and f of plain fins, by Wang, Chi and Chang (2000)."""
    N = coil.N
    spacing = coil.Fp / coil.Dc

    P1 = 1.9 - 0.23 * ln(Re)
    P2 = -0.236 + 0.126 * ln(Re)
    one_row = (
        0.108
        * Re**-0.29
        * (coil.Pt / coil.Pl) ** P1
        * spacing**-1.084
        * (coil.Fp / coil.Dh) ** -0.786
        * (coil.Fp / coil.Pt) ** P2
    )

    P3 = -0.361 - 0.042 * N / ln(Re) + 0.158 * ln(N * spacing**0.41)
    P4 = -1.224 - 0.076 * (coil.Pl / coil.Dh) ** 1.42 / ln(Re)
    P5 = -0.083 + 0.058 * N / ln(Re)
    P6 = -5.735 + 1.21 * ln(Re / N)
    more_rows = 0.086 * Re**P3 * N**P4 * spacing**P5 * (coil.Fp / coil.Dh) ** P6 * (coil.Fp / coil.Pt) ** -0.93
    j = np.where(N == 1, one_row, more_rows)

    F1 = -0.764 + 0.739 * coil.Pt / coil.Pl + 0.177 * spacing - 0.00758 / N
    F2 = -15.689 + 64.021 / ln(Re)
    F3 = 1.696 - 15.695 / ln(Re)
    f = 0.0267 * Re**F1 * (coil.Pt / coil.Pl) ** F2 * spacing**F3
    return j, f


def louvred(Re: Numbers, coil: Geometry) -> tuple[Numbers, Numbers]:
    """Return j and f of louvred fins, by Wang, Lee, Chang and Lin (1999)."""
    return _louvred_colburn(Re, coil), _louvred_friction(Re, coil)


def _louvred_colburn(Re: Numbers, coil: Geometry) -> Numbers:
    N = coil.N
    Lh_Lp = coil.height / coil.period
    Pl_Pt = coil.Pl / coil.Pt
    Fp_Pl = coil.Fp / coil.Pl

    J1 = -0.991 - 0.1055 * Pl_Pt**3.1 * ln(Lh_Lp)
    J2 = -0.7344 + 2.1059 * N**0.55 / (ln(Re) - 3.2)
    J3 = 0.08485 * Pl_Pt**-4.4 * N**-0.68
    J4 = -0.1741 * ln(N)
    slow = 14.3117 * Re**J1 * (coil.Fp / coil.Dc) ** J2 * Lh_Lp**J3 * Fp_Pl**J4 * Pl_Pt**-1.724

    J5 = -0.6027 + 0.02593 * (coil.Pl / coil.Dh) ** 0.52 * N**-0.5 * ln(Lh_Lp)
    J6 = -0.4776 + 0.40774 * N**0.7 / (ln(Re) - 4.4)
    J7 = -0.58655 * (coil.Fp / coil.Dh) ** 2.3 * Pl_Pt**-1.6 * N**-0.65
    J8 = 0.0814 * (ln(Re) - 3)
    fast = 1.1373 * Re**J5 * Fp_Pl**J6 * Lh_Lp**J7 * Pl_Pt**J8 * N**0.3545
    return blended(Re, slow, fast, CHANGE_OF_FIT)


def _louvred_friction(Re: Numbers, coil: Geometry) -> Numbers:
    N = coil.N
    Lh_Lp = coil.height / coil.period
    Pl_Pt = coil.Pl / coil.Pt
    Fp_Pl = coil.Fp / coil.Pl
    Fp_Pt = coil.Fp / coil.Pt
    Dh_Dc = coil.Dh / coil.Dc
    ln_finning = ln(coil.finning)

    F1 = 0.1691 + 4.4118 * Fp_Pl**-0.3 * Lh_Lp**-2 * ln(Pl_Pt) * Fp_Pt**3
    F2 = -2.6642 - 14.3809 / ln(Re)
    F3 = -0.6816 * ln(Fp_Pl)
    F4 = 6.4668 * Fp_Pt**1.7 * ln_finning
    one_row = 0.00317 * Re**F1 * Fp_Pl**F2 * Dh_Dc**F3 * Lh_Lp**F4 * ln_finning**-6.0483

    F5 = 0.1395 - 0.0101 * Fp_Pl**0.58 * Lh_Lp**-2 * ln_finning * Pl_Pt**1.9
    F6 = -6.4367 / ln(Re)
    F7 = 0.07191 * ln(Re)
    F8 = -2.0585 * Fp_Pt**1.67 * ln(Re)
    F9 = 0.1036 * ln(Pl_Pt)
    more_rows = 0.06393 * Re**F5 * (coil.Fp / coil.Dc) ** F6 * Dh_Dc**F7 * Lh_Lp**F8 * N**F9 * (ln(Re) - 4) ** -1.093
    return np.where(N == 1, one_row, more_rows)


def herringbone(Re: Numbers, coil: Geometry) -> tuple[Numbers, Numbers]:
    """Return j and f of herringbone fins of any size, by Wang, Hwang and Lin (2002)."""
    slow_j, slow_f = _slow_herringbone(Re, coil)
    fast_j, fast_f = _fast_herringbone(Re, coil)
    j = blended(Re, slow_j, fast_j, CHANGE_OF_FIT)
    f = blended(Re, slow_f, fast_f, CHANGE_OF_FIT)
    return j, f


def _slow_herringbone(Re: Numbers, coil: Geometry) -> tuple[Numbers, Numbers]:
    N = coil.N
    slope = coil.tan_theta
    Pl_Pt = coil.Pl / coil.Pt
    Dc_Dh = coil.Dc / coil.Dh
    Fs_Dc = coil.Fs / coil.Dc
    Fs_Dh = coil.Fs / coil.Dh
    Fs_Pt = coil.Fs / coil.Pt

    J1 = 0.0045 - (
        0.491
        * Re ** (-0.0316 - 0.0171 * ln(N * slope))
        * Pl_Pt ** (-0.109 * ln(N * slope))
        * Dc_Dh ** (0.542 + 0.0471 * N)
        * Fs_Dc**0.984
        * Fs_Pt**-0.349
    )
    J2 = -2.72 + 6.84 * slope
    J3 = 2.66 * slope
    j = 0.882 * Re**J1 * Dc_Dh**J2 * Fs_Pt**J3 * Fs_Dc**-1.58 * slope**-0.2

    F1 = -0.574 - (
        0.137
        * (ln(Re) - 5.26) ** 0.245
        * (coil.Pt / coil.Dc) ** -0.765
        * Dc_Dh**-0.243
        * Fs_Dh**-0.474
        * slope**-0.217
        * N**0.035
    )
    F2 = -3.05 * slope
    F3 = -0.192 * N
    F4 = -0.646 * slope
    f = 4.37 * Re**F1 * Fs_Dh**F2 * Pl_Pt**F3 * Dc_Dh**0.2054 * N**F4
    return j, f


def _fast_herringbone(Re: Numbers, coil: Geometry) -> tuple[Numbers, Numbers]:
    N = coil.N
    slope = coil.tan_theta
    Pl_Pt = coil.Pl / coil.Pt
    Pl_Dc = coil.Pl / coil.Dc
    Pl_Dh = coil.Pl / coil.Dh
    Pt_Dh = coil.Pt / coil.Dh
    Dc_Dh = coil.Dc / coil.Dh
    Fs_Pl = coil.Fs / coil.Pl
    Fs_Pt = coil.Fs / coil.Pt

    j1 = -0.0545 - 0.0538 * slope - 0.302 * N**-0.24 * Fs_Pl**-1.3 * Pl_Pt**0.379 * Pl_Dh**-1.35 * slope**-0.256
    j2 = (
        -1.29
        * Pl_Pt ** (1.77 - 9.43 * slope)
        * Dc_Dh ** (0.229 - 1.43 * slope)
        * N ** (-0.166 - 1.08 * slope)
        * Fs_Pt ** (-0.174 * ln(N / 2))
    )
    j = 0.0646 * Re**j1 * Dc_Dh**j2 * Fs_Pt**-1.03 * Pl_Dc**0.432 * slope**-0.692 * N**-0.737

    f1 = -0.141 * Fs_Pl**0.0512 * slope**-0.472 * Pl_Pt**0.35 * Pt_Dh ** (0.449 * slope) * N ** (-0.049 + 0.237 * slope)
    f2 = -0.562 * ln(Re) ** -0.0923 * N**0.013
    f3 = 0.302 * Re**0.03 * (coil.Pt / coil.Dc) ** 0.026
    f4 = -0.306 + 3.63 * slope
    f = 0.228 * Re**f1 * slope**f2 * Fs_Pl**f3 * Pl_Dc**f4 * Dc_Dh**0.383 * Pl_Pt**-0.247
    return j, f


def wavy(Re: Numbers, coil: Geometry) -> tuple[Numbers, Numbers]:
    """Return j and f of herringbone fins on one pattern of tubes, by Wang, Fu and Chang (1997)."""
    sigma = (1 - coil.Dc / coil.Pt) * coil.Fs / coil.Fp  # The narrowest section over the face.
    j = 1.201 / (sigma * ln(Re)) ** 2.921
    f = 16.67 * ln(Re) ** -2.64 * coil.finning**-0.096 * coil.N**0.098
    return j, f


def slit(Re: Numbers, coil: Geometry) -> tuple[Numbers, Numbers]:
    """Return j and f of slit fins, by Wang, Lee and Sheu (2001)."""
    N = coil.N
    Sn = coil.count
    Fs_Dc = coil.Fs / coil.Dc
    Pt_Pl = coil.Pt / coil.Pl
    Ss_Sh = coil.period / coil.height

    j4 = -0.535 + 0.017 * Pt_Pl - 0.0107 * N
    j5 = 0.4115 + (24.2028 + 5.5756 * ln(N / Re)) * np.sqrt(N / Re)
    j6 = 0.2646 + 1.0491 * Ss_Sh * ln(Ss_Sh) - 0.216 * Ss_Sh**3
    j7 = 0.3749 + (0.0046 * ln(Re) - 0.0433) * np.sqrt(Re)
    j = 1.0691 * Re**j4 * Fs_Dc**j5 * Ss_Sh**j6 * N**j7

    f1 = -0.1401 + 0.2567 * ln(Fs_Dc) + 4.399 * np.exp(-Sn)
    f2 = -0.383 + 0.7998 * ln(Fs_Dc) + 5.1772 / Sn
    f3 = -1.7266 - 0.1102 * ln(Re) - 1.4501 * Fs_Dc
    f6 = -1.4994 + 1.209 * Pt_Pl + 1.4601 / Sn
    # These are (Ss/Sh)^f4 and N^f5. The second is written so that it has a value for one row too.
    by_the_slit = np.exp(0.4034 * ln(Ss_Sh) - 0.199 * Ss_Sh + 0.4208 * (ln(Ss_Sh) / Ss_Sh) ** 2)
    power_of_the_rows = -9.0566 + 0.6199 * ln(Re) + 32.8057 / ln(Re) + 0.9583 / N**1.5
    by_the_rows = np.where(N == 1, 1.0, N**power_of_the_rows * np.exp(-0.2881))
    f = 1.201 * Re**f1 * Fs_Dc**f2 * Pt_Pl**f3 * by_the_slit * by_the_rows * Sn**f6
    return j, f


def wet_plain_friction(Re: Numbers, coil: Geometry, film_reynolds: Numbers) -> Numbers:
    """Return f of plain fins that are wet all over, by Wang, Lin and Lee (2000).

    The film's Reynolds number is 2Γ/μ, with Γ the water over rows × finned length.
    """
    Pl_Pt = coil.Pl / coil.Pt
    ln_finning = ln(coil.finning)
    f1 = -0.7339 + 7.187 * (coil.Fp / coil.Pl) ** 2.5 * ln(9 * film_reynolds)
    f2 = -0.5417 * ln_finning * (coil.Fp / coil.Dc) ** 0.9
    f3 = 0.02722 * ln(6 * film_reynolds) * Pl_Pt**3.2 * ln(Re)
    f4 = 0.2973 * ln_finning * ln(coil.Dh / coil.Dc)
    return (
        16.55
        * Re**f1
        * (10 * film_reynolds) ** f2
        * coil.finning**f3
        * Pl_Pt**f4
        * (coil.Fp / coil.Dh) ** -0.5827
        * np.exp(-1.117 * coil.Dh / coil.Dc)
    )
