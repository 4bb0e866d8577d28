"""Corrugated louvred fins between flat tubes, as in a car's radiator or a microchannel condenser."""

from typing import NamedTuple

import numpy as np
from numpy import log as ln
from numpy.typing import ArrayLike

from finfem.applications.coils.correlations.plate_fins.wang import by_size, degrees
from finfem.arrays import Numbers
from finfem.correlations.ranges import Excess, Range, Source, all_positive, blended, millimetres, plain_number
from finfem.correlations.scatter import Scatter
from finfem.errors import InputError, warn

DRY = Source(
    "Chang and Wang (1997)",
    {
        "reynolds": Range(100, 3000, label="Re ="),
        "louvre_angle": degrees(8.43, 35),
        "louvre_pitch": millimetres(0.5, 3),
        "louvre_length": millimetres(0.94, 18.5),
        "pitch": millimetres(0.51, 3.33),
        "fin_length": millimetres(6, 20),
        "thickness": millimetres(0.04, 0.16),
        "depth": millimetres(15.6, 50),
        "tube_pitch": millimetres(7.51, 25),
        "thickness_ratio": Range(0.04, 0.2, label="δ/Fp ="),
        "louvre_ratio": Range(0.6, 1, label="Ll/Fl ="),
    },
)
"""The two ratios are our own. The fit's f grows as the fins get thinner, which no flow explains, and below this ratio
it does so steeply. With louvres that are short beside the fin, it is several times Kim and Bullard's (2002)."""
JOIN = (100.0, 300.0)
"""The two halves of f differ by up to a factor of two where they meet, at Re = 150. Over a narrower span of Re than
this one, the pressure drop would fall as the air speeds up."""
OF_DRY_FINS = Scatter(
    "h and dry pressure drop of louvred fins between flat tubes",
    0.15,
    remark="its authors have 89 % of j and 83 % of f within it",
)
WET = Source(
    "Park and Jacobi (2009)",
    {
        "reynolds": Range(50, 1400, label="Re ="),
        "louvre_angle": degrees(15, 42),
        "louvre_pitch": millimetres(0.95, 2.66),
        "louvre_length": millimetres(6.15, 11.15),
        "pitch": millimetres(1, 5.08),
        "fin_length": millimetres(7.93, 12.43),
        "thickness": millimetres(0.08, 0.15),
        "depth": millimetres(15.6, 57.4),
        "tube_pitch": millimetres(9.7, 15.7),
    },
)
OF_WET_FINS = Scatter(
    "pressure drop of wet louvred fins between flat tubes, beside the dry band",
    0.29,
    remark="the water's part is its authors' RMS error",
)


class Core(NamedTuple):
    """The sizes of the fins and the tubes in SI, under the names of `louvred_flat_tube`'s arguments."""

    louvre_angle: Numbers
    louvre_pitch: Numbers
    louvre_length: Numbers
    pitch: Numbers
    fin_length: Numbers
    thickness: Numbers
    depth: Numbers
    tube_pitch: Numbers

    def beyond(self, source: Source, reynolds: Numbers) -> list[Excess]:
        """Return the inputs that leave the source's ranges."""
        values = {
            "reynolds": reynolds,
            **self._asdict(),
            "thickness_ratio": self.thickness / self.pitch,
            "louvre_ratio": self.louvre_length / self.fin_length,
        }
        return by_size(source.beyond(values))


def louvred_flat_tube(
    reynolds: ArrayLike,
    louvre_angle: ArrayLike,
    louvre_pitch: ArrayLike,
    louvre_length: ArrayLike,
    pitch: ArrayLike,
    fin_length: ArrayLike,
    thickness: ArrayLike,
    depth: ArrayLike,
    tube_pitch: ArrayLike,
) -> tuple[Numbers, Numbers]:
    """j and Fanning's f, with Δp = f·(4·depth/Dh)·G²/2ρ.

    j = Re^−0.49·(θ/90°)^0.27·(Fp/Lp)^−0.14·(Fl/Lp)^−0.29·(Td/Lp)^−0.23·(Ll/Lp)^0.68·(Tp/Lp)^−0.28·(δ/Lp)^−0.05. f is a
    product of three factors, with two fits that are blended from Re = 135 to 165. Range: Re 100 to 3,000, θ 8.43 to
    35°, Lp 0.5 to 3, Ll 0.94 to 18.5, Fp 0.51 to 3.33, Fl 6 to 20, Td 15.6 to 50 and Tp 7.51 to 25 mm, with δ/Fp from
    0.04 and Ll/Fl from 0.6. Scatter: of 91 cores, 89 % of j and 83 % of f within 15 %.
    Sources: Chang and Wang, Int. J. Heat Mass Transfer 40 (1997) 533; Chang, Hsu, Lin and Wang, ibid. 43 (2000) 2237.

    Args:
        reynolds: G·Lp/μ, on the louvre's pitch.
        louvre_angle: θ in rad.
        louvre_pitch: Lp in m.
        louvre_length: Ll in m.
        pitch: Fp in m, of the fins.
        fin_length: Fl in m, from tube to tube.
        thickness: δ in m.
        depth: Td in m, of tubes and fins along the flow.
        tube_pitch: Tp in m.
    """
    Re, *sizes = all_positive(
        reynolds=reynolds,
        louvre_angle=louvre_angle,
        louvre_pitch=louvre_pitch,
        louvre_length=louvre_length,
        pitch=pitch,
        fin_length=fin_length,
        thickness=thickness,
        depth=depth,
        tube_pitch=tube_pitch,
    )
    core = Core(*sizes)
    j, f = dry_factors(Re, core)
    warn(f"{name}: {remark}" for name, remark in core.beyond(DRY, Re))
    return plain_number(j), plain_number(f)


def dry_factors(Re: Numbers, core: Core) -> tuple[Numbers, Numbers]:
    """Return j and f, with no warning. Far outside the range f may not be finite."""
    if np.any(core.tube_pitch <= core.fin_length) or np.any(core.pitch <= core.thickness):
        raise InputError("tube_pitch", "must be more than the fin's length, and the fins must leave a gap")
    if np.any(core.thickness / core.pitch <= 0.01):
        raise InputError(
            "thickness", "must be over a hundredth of the pitch, or the friction's logarithms turn negative"
        )
    return _dry_colburn(Re, core), _dry_friction(Re, core)


def _dry_colburn(Re: Numbers, core: Core) -> Numbers:
    """Return Chang and Wang's (1997) j."""
    Lp = core.louvre_pitch
    return (
        Re**-0.49
        * (np.degrees(core.louvre_angle) / 90) ** 0.27
        * (core.pitch / Lp) ** -0.14
        * (core.fin_length / Lp) ** -0.29
        * (core.depth / Lp) ** -0.23
        * (core.louvre_length / Lp) ** 0.68
        * (core.tube_pitch / Lp) ** -0.28
        * (core.thickness / Lp) ** -0.05
    )


@np.errstate(all="ignore")
def _dry_friction(Re: Numbers, core: Core) -> Numbers:
    """Return Chang, Hsu, Lin and Wang's (2000) f = f1·f2·f3, which has one fit below Re = 150 and one above."""
    theta = np.degrees(core.louvre_angle)
    Lp = core.louvre_pitch
    Ll = core.louvre_length
    Fp = core.pitch
    Fl = core.fin_length
    delta = core.thickness
    Td = core.depth
    Tp = core.tube_pitch
    Dm = Tp - Fl
    Dh = 2 * (Fl - delta) * (Fp - delta) / (Fl + Fp - 2 * delta)

    f1 = 14.39 * Re ** (-0.805 * Fp / Fl) * ln(1 + Fp / Lp) ** 3.04
    f2 = ln((delta / Fp) ** 0.48 + 0.9) ** -1.435 * (Dh / Lp * ln(0.5 * Re)) ** -3.01
    f3 = (Fp / Ll * Td / Ll) ** -0.308 * np.exp(-0.1167 * Tp / Dm) * theta**0.35
    slow = f1 * f2 * f3

    f1 = 4.97 * Re ** (0.6049 - 1.064 / theta**0.2) * ln((delta / Fp) ** 0.5 + 0.9) ** -0.527
    f2 = (Dh / Lp * ln(0.3 * Re)) ** -2.966 * (Fp / Ll) ** (-0.7931 * Tp / Fl)
    f3 = (Tp / Dm) ** -0.0446 * ln(1.2 + (Lp / Fp) ** 1.4) ** -3.553 * theta**-0.477
    fast = f1 * f2 * f3
    return blended(Re, slow, fast, 150)


def joined_friction(Re: Numbers, core: Core) -> Numbers:
    """Return the dry f, as a power of Re across the `JOIN`."""
    start, end = JOIN
    _, as_published = dry_factors(Re, core)
    _, at_the_start = dry_factors(start, core)
    _, at_the_end = dry_factors(end, core)
    share = ln(Re / start) / ln(end / start)
    between = at_the_start * (at_the_end / at_the_start) ** share
    return np.where((start < Re) & (Re < end), between, as_published)


def wet_friction(Re: Numbers, core: Core) -> Numbers:
    """Return Park and Jacobi's f of fins that are wet all over. It is from the Wolverine Engineering Data Book III."""
    louvres = (core.louvre_pitch / core.pitch) ** 2.242 * np.sin(core.louvre_angle) ** 0.968
    return 0.074 + 152.7 * Re**-1.116 * louvres * (core.fin_length / core.tube_pitch) ** 1.716
