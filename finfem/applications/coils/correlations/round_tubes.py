"""Colburn's j and Fanning's f of dry coils with plate fins on staggered round tubes.

h = j·G·c_p·Pr^(−2/3) is the mean over fins and collars, as it was reduced with Schmidt's efficiency. It includes the
collar's contact, and f the losses at entrance and exit: Δp = f·(4·N·Pl/Dh)·G²/2ρ, with Dh = 4·Ac·Pl/Ao from the
narrowest section Ac and the air-side area Ao of one tube. `wang` has the exponents.

Besides the ranges that each function gives, the fins must be 0.08 to 0.2 mm thick, Pt/Dc must be 2.25 to 3.1, and Pt/Pl
1.1 to 1.66.
"""

import numpy as np
from numpy.typing import ArrayLike

from finfem.applications.coils.correlations.plate_fins.wang import CORRELATIONS, Geometry
from finfem.applications.coils.model.plate_fins import PATTERNS
from finfem.arrays import Numbers
from finfem.correlations.ranges import all_positive, plain_number
from finfem.errors import InputError, warn
from finfem.model.inputs.described import describing

_NAMES = ("reynolds", "rows", "collar_diameter", "transverse_pitch", "longitudinal_pitch", "pitch", "thickness")
ARGUMENTS = {
    "reynolds": "G·Dc/μ, with G the mass flux between the tubes of a row.",
    "rows": "N.",
    "collar_diameter": "Dc in m: the tube's, and twice the fin's thickness.",
    "transverse_pitch": "Pt in m.",
    "longitudinal_pitch": "Pl in m.",
    "pitch": "Fp in m, of the fins.",
    "thickness": "m.",
    "louvre_height": "Lh in m.",
    "louvre_pitch": "Lp in m.",
    "wave_height": "m, from peak to valley.",
    "wavelength": "m.",
    "slit_height": "Sh in m.",
    "slit_breadth": "Ss in m, along the flow.",
    "slit_count": "Sn, of the slits in one zone.",
}
described = describing(ARGUMENTS)


def _evaluate(name: str, *arguments: ArrayLike) -> tuple[Numbers, Numbers]:
    """Return j and f by the named correlation, with its warnings. The arguments are those of its public function."""
    correlation = CORRELATIONS[name]
    names = [*_NAMES, *PATTERNS[correlation.pattern]]
    by_name = dict(zip(names, arguments, strict=True))
    reynolds, N, Dc, Pt, Pl, Fp, delta, *pattern_sizes = all_positive(**by_name)
    geometry = Geometry(N, Dc, Pt, Pl, Fp, delta).with_pattern(correlation.pattern, *pattern_sizes)
    if np.any(geometry.Fs <= 0) or np.any(geometry.Dc >= geometry.Pt):
        raise InputError("pitch", "the fins and the tubes must leave a gap between them")

    excesses = correlation.beyond(reynolds, geometry)
    warn(f"{argument}: {remark}" for argument, remark in excesses)
    if correlation.caution:
        warn([correlation.caution])
    j, f = correlation(reynolds, geometry)
    return plain_number(j), plain_number(f)


@described
def plain_fin(
    reynolds: ArrayLike,
    rows: ArrayLike,
    collar_diameter: ArrayLike,
    transverse_pitch: ArrayLike,
    longitudinal_pitch: ArrayLike,
    pitch: ArrayLike,
    thickness: ArrayLike,
) -> tuple[Numbers, Numbers]:
    """j and f of plain fins.

    For N ≥ 2, j = 0.086·Re^P3·N^P4·(Fp/Dc)^P5·(Fp/Dh)^P6·(Fp/Pt)^−0.93, with another fit for one row, and
    f = 0.0267·Re^F1·(Pt/Pl)^F2·(Fp/Dc)^F3. Range: Re 300 to 20,000, N to 6, Dc 6.9 to 13.6, Pt 20.4 to 31.75, Pl 12.7
    to 27.5 and Fp 1.19 to 8.7 mm, and coils of the same proportions up to Dc = 16.85 mm. Scatter: of 74 coils, 89 % of
    j and 85 % of f within 15 %.
    Source: Wang, Chi and Chang, Int. J. Heat Mass Transfer 43 (2000) 2693.

    Example:
        >>> [round(value, 5) for value in plain_fin(2000, 2, 10.23e-3, 25.4e-3, 22e-3, 2e-3, 0.13e-3)]
        [0.01318, 0.04273]
    """
    sizes = collar_diameter, transverse_pitch, longitudinal_pitch, pitch, thickness
    return _evaluate("plain_fin", reynolds, rows, *sizes)


@described
def louvred_fin(
    reynolds: ArrayLike,
    rows: ArrayLike,
    collar_diameter: ArrayLike,
    transverse_pitch: ArrayLike,
    longitudinal_pitch: ArrayLike,
    pitch: ArrayLike,
    thickness: ArrayLike,
    louvre_height: ArrayLike,
    louvre_pitch: ArrayLike,
) -> tuple[Numbers, Numbers]:
    """j and f of louvred fins.

    From Re = 1,000, j = 1.1373·Re^J5·(Fp/Pl)^J6·(Lh/Lp)^J7·(Pl/Pt)^J8·N^0.3545. Below it is another fit; they are
    blended from 900 to 1,100. For N ≥ 2, f = 0.06393·Re^F5·(Fp/Dc)^F6·(Dh/Dc)^F7·(Lh/Lp)^F8·N^F9·(ln Re − 4)^−1.093.
    Range: Re 300 to 7,000, N to 6, Dc 6.93 to 10.42, Pt 17.7 to 25.4, Pl 12.7 to 22, Fp 1.21 to 2.49, Lh 0.79 to 1.4
    and Lp 1.7 to 3.75 mm. Scatter: 95 % of j and 91 % of f within 15 %.
    Source: Wang, Lee, Chang and Lin, Int. J. Heat Mass Transfer 42 (1999) 1945.

    Example:
        >>> round(louvred_fin(500, 2, 10.42e-3, 25.4e-3, 19.05e-3, 2.05e-3, 115e-6, 1.4e-3, 2.4e-3)[0], 5)
        0.04252
    """
    sizes = collar_diameter, transverse_pitch, longitudinal_pitch, pitch, thickness
    return _evaluate("louvred_fin", reynolds, rows, *sizes, louvre_height, louvre_pitch)


@described
def wavy_fin(
    reynolds: ArrayLike,
    rows: ArrayLike,
    collar_diameter: ArrayLike,
    transverse_pitch: ArrayLike,
    longitudinal_pitch: ArrayLike,
    pitch: ArrayLike,
    thickness: ArrayLike,
    wave_height: ArrayLike,
    wavelength: ArrayLike,
) -> tuple[Numbers, Numbers]:
    """j and f of herringbone fins, on one pattern of tubes.

    j = 1.201/(σ·ln Re)^2.921 and f = 16.67·(ln Re)^−2.64·(Ao/At)^−0.096·N^0.098, where σ is the narrowest section over
    the face and At the tube's area without fins. Range: Re 350 to 7,000, N to 4, Fp 1.69 to 3.53 mm, waves
    of 13.9 to 18.5° that are 1.18 to 1.68 mm high, and only Dc = 10.3, Pt = 25.4 and Pl = 19.05 mm. Scatter: 94 % of j
    within 10 %, and 95 % of f within 15 %.
    Source: Wang, Fu and Chang, Exp. Thermal Fluid Sci. 14 (1997) 174.

    Example:
        >>> round(wavy_fin(2000, 2, 10.38e-3, 25.4e-3, 19.05e-3, 2e-3, 0.12e-3, 1.18e-3, 9.525e-3)[0], 5)
        0.01784
    """
    sizes = collar_diameter, transverse_pitch, longitudinal_pitch, pitch, thickness
    return _evaluate("wavy_fin", reynolds, rows, *sizes, wave_height, wavelength)


@described
def herringbone_fin(
    reynolds: ArrayLike,
    rows: ArrayLike,
    collar_diameter: ArrayLike,
    transverse_pitch: ArrayLike,
    longitudinal_pitch: ArrayLike,
    pitch: ArrayLike,
    thickness: ArrayLike,
    wave_height: ArrayLike,
    wavelength: ArrayLike,
) -> tuple[Numbers, Numbers]:
    """j and f of herringbone fins of any size. It always warns, because it is rough.

    From Re = 1,000, j = 0.0646·Re^j1·(Dc/Dh)^j2·(Fs/Pt)^−1.03·(Pl/Dc)^0.432·tan θ^−0.692·N^−0.737, with the clear gap
    Fs and the wave's angle θ, and f has a like form. The fits below it differ from these by up to 80 %, and are blended
    with them from 900 to 1,100. Range: Re 300 to 10,000, N to 6, θ 5.3 to 18.5°, Dc 7.66 to 16.85, Pt 21 to 38.1, Pl
    12.7 to 33 and Fp 1.21 to 6.43 mm. Its scatter is not known to us.
    Source: Wang, Hwang and Lin, Int. J. Refrigeration 25 (2002) 673.
    """
    sizes = collar_diameter, transverse_pitch, longitudinal_pitch, pitch, thickness
    return _evaluate("herringbone_fin", reynolds, rows, *sizes, wave_height, wavelength)


@described
def slit_fin(
    reynolds: ArrayLike,
    rows: ArrayLike,
    collar_diameter: ArrayLike,
    transverse_pitch: ArrayLike,
    longitudinal_pitch: ArrayLike,
    pitch: ArrayLike,
    thickness: ArrayLike,
    slit_height: ArrayLike,
    slit_breadth: ArrayLike,
    slit_count: ArrayLike,
) -> tuple[Numbers, Numbers]:
    """j and f of slit fins, whose strips are pressed out of the plane.

    j = 1.0691·Re^j4·(Fs/Dc)^j5·(Ss/Sh)^j6·N^j7, and f has a like form. Below Re = 700 the paper has another fit, on
    which our sources differ, so this one is extrapolated. Range: Re 700 to 10,000, whose upper end is our own, N to 6,
    Dc 7.52 to 16.3, Pt 20 to 38, Pl 12.7 to 33, Fp 1.2 to 2.5, Sh 0.99 to 2 and Ss 1 to 2.2 mm, and Sn 3 to 7. Scatter:
    a mean deviation of 7 %. Source: Wang, Lee and Sheu, Int. J. Heat Mass Transfer 44 (2001) 3565.

    Example:
        >>> [round(value, 5) for value in slit_fin(2000, 2, 10.34e-3, 25.4e-3, 22e-3, 2e-3, 12e-5, 99e-5, 2.2e-3, 4)]
        [0.01598, 0.04941]
    """
    sizes = collar_diameter, transverse_pitch, longitudinal_pitch, pitch, thickness
    return _evaluate("slit_fin", reynolds, rows, *sizes, slit_height, slit_breadth, slit_count)
