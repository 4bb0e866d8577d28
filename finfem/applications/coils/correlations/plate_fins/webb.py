"""The fit of Kim, Yun and Webb (1997) for herringbone fins on staggered round tubes, in the symbols of `Geometry`.

It is a product of powers of a few ratios, so it keeps its trends on tubes of any size. Its constants are second-hand,
from the one public program in which we found them, EGSim. The tests set it beside Wang's two fits.
"""

import numpy as np

from finfem.applications.coils.correlations.plate_fins import wang
from finfem.applications.coils.correlations.plate_fins.geometry import Geometry
from finfem.arrays import Numbers
from finfem.correlations.ranges import Range, Source, blended
from finfem.correlations.scatter import Scatter

HERRINGBONE = Source(
    "Kim, Yun and Webb (1997)",
    {
        **wang.HERRINGBONE.ranges,
        "reynolds": wang.WAVY.ranges["reynolds"],
        "pitch_ratio": Range(1.1, 1.34, label="Pt/Pl ="),
    },
)
"""The authors' range was not obtained. This is where it is compared with the fits of Wang and co-workers."""
OF_WAVES = Scatter(
    "h and dry pressure drop of wavy plate fins",
    0.4,
    remark="its authors' figure is not known, and the band reaches down to another published fit",
)


def _with_the_tubes(of_the_fins: Numbers, Re: Numbers, coil: Geometry) -> Numbers:
    """Return the coil's f from that of its fins.

    The tubes lose as much as a bare staggered bank. The authors take that from Žukauskas's charts, and we from Jakob.
    """
    gap = coil.Pt / coil.Dc - 1
    heads_per_row = 4 * (0.25 + 0.118 / gap**1.08) * Re**-0.16
    of_the_tubes = heads_per_row * gap / np.pi
    share_of_the_tubes = np.pi * coil.Dc * coil.Fs / coil.Ao
    open_share = 1 - coil.delta / coil.Fp
    return of_the_fins * (1 - share_of_the_tubes) + of_the_tubes * share_of_the_tubes * open_share


def _herringbone(Re: Numbers, coil: Geometry) -> tuple[Numbers, Numbers]:
    """Return j and f. The factor for one or two rows has two halves, which are blended."""
    pitches = coil.Pt / coil.Pl
    spacing = coil.Fs / coil.Dc
    slope = coil.tan_theta
    waviness = coil.height / coil.Fs
    deep_j = 0.394 * Re**-0.357 * pitches**-0.272 * spacing**-0.205 * slope**0.558 * waviness**-0.133
    few_rows = blended(Re, 1.35 - 0.162 * coil.N, 0.978 - 0.01 * coil.N, 1000)
    j = deep_j * np.where(coil.N < 3, few_rows, 1.0)
    of_the_fins = 4.467 * Re**-0.423 * pitches**-1.08 * spacing**-0.0339 * slope**0.672
    return j, _with_the_tubes(of_the_fins, Re, coil)


CORRELATIONS = {"kim_yun_webb": wang.Correlation(HERRINGBONE, "wavy", _herringbone, OF_WAVES, OF_WAVES)}
