"""The fits of Wang and co-workers for plate fins on staggered round tubes, in the papers' own symbols.

Each gives Colburn's j and Fanning's f for the whole dry coil, with Re on the collar and the narrowest section.
`round_tubes` states them for users.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import log as ln

from finfem.applications.coils.model.plate_fins import PATTERNS
from finfem.arrays import Numbers
from finfem.correlations.ranges import Excess, Range, Source, blended, millimetres
from finfem.correlations.scatter import Scatter

SIZE_IN = {
    "transverse_ratio": "transverse_pitch",
    "pitch_ratio": "longitudinal_pitch",
    "spacing_ratio": "pitch",
    "thickness_ratio": "thickness",
    "louvre_ratio": "louvre_length",
    "wave_angle": "wave_height",
}
"""For each ratio that has a range, the size by which a user would change it."""


@dataclass(frozen=True)
class Geometry:
    """A coil in Wang's symbols: rows, collar, tube pitches, fin pitch and thickness, and the pattern's sizes."""

    N: Numbers
    Dc: Numbers
    Pt: Numbers
    Pl: Numbers
    Fp: Numbers
    delta: Numbers
    height: Numbers = 0.0
    period: Numbers = 1.0
    pattern: str = "plain"
    count: Numbers = 1

    @property
    def Fs(self) -> Numbers:
        return self.Fp - self.delta

    @property
    def tan_theta(self) -> Numbers:
        return 2 * self.height / self.period if self.pattern == "wavy" else 0.0

    @property
    def Ao(self) -> Numbers:
        fin = 2 * (self.Pt * self.Pl - np.pi * self.Dc**2 / 4) * np.hypot(1, self.tan_theta)
        return fin + np.pi * self.Dc * self.Fs

    @property
    def Dh(self) -> Numbers:
        return 4 * (self.Pt - self.Dc) * self.Fs * self.Pl / self.Ao

    @property
    def finning(self) -> Numbers:
        """The air side's area over that of the tube without fins."""
        return self.Ao / (np.pi * (self.Dc - 2 * self.delta) * self.Fp)

    def by_name(self, reynolds: Numbers) -> dict[str, Numbers]:
        """Return everything that has a range, under the name of that range."""
        of_the_pattern = zip(PATTERNS[self.pattern], (self.height, self.period, self.count), strict=False)
        return {
            "reynolds": reynolds,
            "rows": self.N,
            "collar_diameter": self.Dc,
            "transverse_pitch": self.Pt,
            "longitudinal_pitch": self.Pl,
            "pitch": self.Fp,
            "thickness": self.delta,
            "spacing_ratio": self.Fp / self.Dc,
            "transverse_ratio": self.Pt / self.Dc,
            "pitch_ratio": self.Pt / self.Pl,
            "wave_angle": np.arctan(self.tan_theta),
            **dict(of_the_pattern),
        }


def _plain(Re: Numbers, g: Geometry) -> tuple[Numbers, Numbers]:
    N, L, spacing = g.N, ln(Re), g.Fp / g.Dc
    one_row = 0.108 * Re**-0.29 * (g.Pt / g.Pl) ** (1.9 - 0.23 * L) * spacing**-1.084
    one_row = one_row * (g.Fp / g.Dh) ** -0.786 * (g.Fp / g.Pt) ** (-0.236 + 0.126 * L)
    P3 = -0.361 - 0.042 * N / L + 0.158 * ln(N * spacing**0.41)
    P4 = -1.224 - 0.076 * (g.Pl / g.Dh) ** 1.42 / L
    P5, P6 = -0.083 + 0.058 * N / L, -5.735 + 1.21 * ln(Re / N)
    more_rows = 0.086 * Re**P3 * N**P4 * spacing**P5 * (g.Fp / g.Dh) ** P6 * (g.Fp / g.Pt) ** -0.93
    F1 = -0.764 + 0.739 * g.Pt / g.Pl + 0.177 * spacing - 0.00758 / N
    f = 0.0267 * Re**F1 * (g.Pt / g.Pl) ** (-15.689 + 64.021 / L) * spacing ** (1.696 - 15.695 / L)
    return np.where(N == 1, one_row, more_rows), f


def _louvred(Re: Numbers, g: Geometry) -> tuple[Numbers, Numbers]:
    N, L, q, r, E = g.N, ln(Re), g.height / g.period, g.Pl / g.Pt, ln(g.finning)
    J1, J2 = -0.991 - 0.1055 * r**3.1 * ln(q), -0.7344 + 2.1059 * N**0.55 / (L - 3.2)
    J3, J4 = 0.08485 * r**-4.4 * N**-0.68, -0.1741 * ln(N)
    slow = 14.3117 * Re**J1 * (g.Fp / g.Dc) ** J2 * q**J3 * (g.Fp / g.Pl) ** J4 * r**-1.724
    J5, J6 = -0.6027 + 0.02593 * (g.Pl / g.Dh) ** 0.52 * N**-0.5 * ln(q), -0.4776 + 0.40774 * N**0.7 / (L - 4.4)
    J7, J8 = -0.58655 * (g.Fp / g.Dh) ** 2.3 * r**-1.6 * N**-0.65, 0.0814 * (L - 3)
    fast = 1.1373 * Re**J5 * (g.Fp / g.Pl) ** J6 * q**J7 * r**J8 * N**0.3545

    F1 = 0.1691 + 4.4118 * (g.Fp / g.Pl) ** -0.3 * q**-2 * ln(r) * (g.Fp / g.Pt) ** 3
    F2, F3, F4 = -2.6642 - 14.3809 / L, -0.6816 * ln(g.Fp / g.Pl), 6.4668 * (g.Fp / g.Pt) ** 1.7 * E
    one_row = 0.00317 * Re**F1 * (g.Fp / g.Pl) ** F2 * (g.Dh / g.Dc) ** F3 * q**F4 * E**-6.0483
    F5, F8 = 0.1395 - 0.0101 * (g.Fp / g.Pl) ** 0.58 * q**-2 * E * r**1.9, -2.0585 * (g.Fp / g.Pt) ** 1.67 * L
    more_rows = 0.06393 * Re**F5 * (g.Fp / g.Dc) ** (-6.4367 / L) * (g.Dh / g.Dc) ** (0.07191 * L) * q**F8
    more_rows = more_rows * N ** (0.1036 * ln(r)) * (L - 4) ** -1.093
    return blended(Re, slow, fast, 1000), np.where(N == 1, one_row, more_rows)


def _herringbone(Re: Numbers, g: Geometry) -> tuple[Numbers, Numbers]:
    N, T, r, d, Fs = g.N, g.tan_theta, g.Pl / g.Pt, g.Dc / g.Dh, g.Fs
    J1 = Re ** (-0.0316 - 0.0171 * ln(N * T)) * r ** (-0.109 * ln(N * T)) * d ** (0.542 + 0.0471 * N)
    J1 = 0.0045 - 0.491 * J1 * (Fs / g.Dc) ** 0.984 * (Fs / g.Pt) ** -0.349
    slow_j = 0.882 * Re**J1 * d ** (-2.72 + 6.84 * T) * (Fs / g.Pt) ** (2.66 * T) * (Fs / g.Dc) ** -1.58 * T**-0.2
    F1 = (ln(Re) - 5.26) ** 0.245 * (g.Pt / g.Dc) ** -0.765 * d**-0.243 * (Fs / g.Dh) ** -0.474
    F1 = -0.574 - 0.137 * F1 * T**-0.217 * N**0.035
    slow_f = 4.37 * Re**F1 * (Fs / g.Dh) ** (-3.05 * T) * r ** (-0.192 * N) * d**0.2054 * N ** (-0.646 * T)

    j1 = -0.0545 - 0.0538 * T - 0.302 * N**-0.24 * (Fs / g.Pl) ** -1.3 * r**0.379 * (g.Pl / g.Dh) ** -1.35 * T**-0.256
    j2 = -1.29 * r ** (1.77 - 9.43 * T) * d ** (0.229 - 1.43 * T) * N ** (-0.166 - 1.08 * T)
    j2 = j2 * (Fs / g.Pt) ** (-0.174 * ln(N / 2))
    fast_j = 0.0646 * Re**j1 * d**j2 * (Fs / g.Pt) ** -1.03 * (g.Pl / g.Dc) ** 0.432 * T**-0.692 * N**-0.737
    f1 = -0.141 * (Fs / g.Pl) ** 0.0512 * T**-0.472 * r**0.35 * (g.Pt / g.Dh) ** (0.449 * T) * N ** (-0.049 + 0.237 * T)
    f2, f3 = -0.562 * ln(Re) ** -0.0923 * N**0.013, 0.302 * Re**0.03 * (g.Pt / g.Dc) ** 0.026
    fast_f = 0.228 * Re**f1 * T**f2 * (Fs / g.Pl) ** f3 * (g.Pl / g.Dc) ** (-0.306 + 3.63 * T) * d**0.383 * r**-0.247
    return blended(Re, slow_j, fast_j, 1000), blended(Re, slow_f, fast_f, 1000)


def _wavy(Re: Numbers, g: Geometry) -> tuple[Numbers, Numbers]:
    sigma = (1 - g.Dc / g.Pt) * g.Fs / g.Fp
    return 1.201 / (sigma * ln(Re)) ** 2.921, 16.67 * ln(Re) ** -2.64 * g.finning**-0.096 * g.N**0.098


def _slit(Re: Numbers, g: Geometry) -> tuple[Numbers, Numbers]:
    N, L, p, t, u, count = g.N, ln(Re), g.Fs / g.Dc, g.Pt / g.Pl, g.period / g.height, g.count
    j5 = 0.4115 + (24.2028 + 5.5756 * ln(N / Re)) * np.sqrt(N / Re)
    j = 1.0691 * Re ** (-0.535 + 0.017 * t - 0.0107 * N) * p**j5 * u ** (0.2646 + 1.0491 * u * ln(u) - 0.216 * u**3)
    j = j * N ** (0.3749 + (0.0046 * L - 0.0433) * np.sqrt(Re))
    f1, f2 = -0.1401 + 0.2567 * ln(p) + 4.399 * np.exp(-count), -0.383 + 0.7998 * ln(p) + 5.1772 / count
    f3, f6 = -1.7266 - 0.1102 * L - 1.4501 * p, -1.4994 + 1.209 * t + 1.4601 / count
    # N^f5, written so that it has a value for one row too.
    by_rows = np.where(N == 1, 1.0, N ** (-9.0566 + 0.6199 * L + 32.8057 / L + 0.9583 / N**1.5) * np.exp(-0.2881))
    by_the_slit = np.exp(0.4034 * ln(u) - 0.199 * u + 0.4208 * (ln(u) / u) ** 2)
    return j, 1.201 * Re**f1 * p**f2 * t**f3 * by_the_slit * by_rows * count**f6


def wet_plain_friction(Re: Numbers, g: Geometry, film_reynolds: Numbers) -> Numbers:
    """Return f of plain fins that are wet all over. The film has 2Γ/μ, with Γ the water over rows × finned length."""
    R, E, r = film_reynolds, ln(g.finning), g.Pl / g.Pt
    f1, f2 = -0.7339 + 7.187 * (g.Fp / g.Pl) ** 2.5 * ln(9 * R), -0.5417 * E * (g.Fp / g.Dc) ** 0.9
    f3, f4 = 0.02722 * ln(6 * R) * r**3.2 * ln(Re), 0.2973 * E * ln(g.Dh / g.Dc)
    f = 16.55 * Re**f1 * (10 * R) ** f2 * g.finning**f3 * r**f4
    return f * (g.Fp / g.Dh) ** -0.5827 * np.exp(-1.117 * g.Dh / g.Dc)


def wet_over_dry(reynolds: float, geometry: Geometry, film_reynolds: float) -> float:
    """Return the ratio of f for plain fins that are wet all over, which is never below 1.

    It is that of the same fins and mass flux on the tubes with which every fin pitch was tested. On smaller tubes the
    fit gives anything up to 11 at the wider pitches, and on larger ones it has no data.
    """
    ranges = WET.ranges
    collar, across, along = WET_TUBES
    rows = ranges["rows"].clip(geometry.N)
    pitch = ranges["pitch"].clip(geometry.Fp)
    thickness = ranges["thickness"].clip(geometry.delta)
    tested = Geometry(rows, collar, across, along, pitch, thickness)
    Re = ranges["reynolds"].clip(reynolds * collar / geometry.Dc)
    wet = wet_plain_friction(Re, tested, np.clip(film_reynolds, *FILMS))
    _, dry = _plain(Re, tested)
    return max(float(wet / dry), 1.0)


@dataclass(frozen=True, eq=False)
class Correlation:
    """The `equations` for j and f of one `pattern` of fin, with their ranges and the scatter of each."""

    source: Source
    pattern: str
    equations: Callable[[Numbers, Geometry], tuple[Numbers, Numbers]]
    of_heat: Scatter
    of_friction: Scatter
    caution: str = ""

    def __call__(self, reynolds: Numbers, geometry: Geometry) -> tuple[Numbers, Numbers]:
        """Return j and f. Far outside the range they may not be finite."""
        with np.errstate(all="ignore"):
            return self.equations(np.asarray(reynolds, dtype=float), geometry)

    def beyond(self, reynolds: Numbers, geometry: Geometry) -> list[Excess]:
        """Return the inputs that leave their ranges."""
        return by_size(self.source.beyond(geometry.by_name(reynolds)))


def by_size(excesses: list[Excess]) -> list[Excess]:
    """Return one excess for each input. A ratio counts as the size by which a user would change it."""
    remarks: dict[str, str] = {}
    for name, remark in excesses:
        remarks.setdefault(SIZE_IN.get(name, name), remark)
    return [Excess(name, remark) for name, remark in remarks.items()]


def degrees(least: float, most: float) -> Range:
    return Range(least, most, "°", np.pi / 180, "θ =")


PROPORTIONS = {
    "transverse_ratio": Range(2.25, 3.1, label="Pt/Dc ="),
    "pitch_ratio": Range(1.1, 1.66, label="Pt/Pl ="),
}
"""The authors give each size a range of its own, but small tubes were not tested at wide pitches. These span the
patterns of tubes at the ends of their ranges, and those of the measured coils in the benchmarks. The usual
equilateral pattern has the least Pt/Pl of them, 1.155, so that range is 5 % wider."""
THICKNESS = millimetres(0.08, 0.2)
"""The authors' ranges are not known to us. This is that of the measured coils in the benchmarks."""

PLAIN = Source(
    "Wang, Chi and Chang (2000)",
    {
        "reynolds": Range(300, 20_000, label="Re ="),
        "rows": Range(1, 6),
        "collar_diameter": millimetres(6.9, 16.85),
        "transverse_pitch": millimetres(20.4, 38.1),
        "longitudinal_pitch": millimetres(12.7, 33),
        "pitch": millimetres(1.19, 8.7),
        "thickness": THICKNESS,
        "spacing_ratio": Range(0.094, 0.64, label="Fp/Dc ="),
        **PROPORTIONS,
    },
)
"""The tests end at `LARGEST_TESTED`, at pitches of 31.75 × 27.5 mm. But j and f depend only on Re and on ratios of
lengths, and a coil on tubes of 5/8 in has the ratios of a tested one on tubes of 3/8 in. So the range takes it in.
Fp/Dc ends at the widest pitch on the largest tested tube, since not far beyond it fewer fins would lose more."""
LARGEST_TESTED = 13.6e-3
"""The largest collar in m on which plain fins were tested."""
LOUVRED = Source(
    "Wang, Lee, Chang and Lin (1999)",
    {
        "reynolds": Range(300, 7000, label="Re ="),
        "rows": Range(1, 6),
        "collar_diameter": millimetres(6.93, 10.42),
        "transverse_pitch": millimetres(17.7, 25.4),
        "longitudinal_pitch": millimetres(12.7, 22),
        "pitch": millimetres(1.21, 2.49),
        "thickness": THICKNESS,
        "louvre_height": millimetres(0.79, 1.4),
        "louvre_pitch": millimetres(1.7, 3.75),
        **PROPORTIONS,
    },
)
SLIT = Source(
    "Wang, Lee and Sheu (2001)",
    {
        "reynolds": Range(700, 10_000, label="Re ="),
        "rows": Range(1, 6),
        "collar_diameter": millimetres(7.52, 16.3),
        "transverse_pitch": millimetres(20, 38),
        "longitudinal_pitch": millimetres(12.7, 33),
        "pitch": millimetres(1.2, 2.5),
        "thickness": THICKNESS,
        "slit_height": millimetres(0.99, 2),
        "slit_breadth": millimetres(1, 2.2),
        "slit_count": Range(3, 7),
        **PROPORTIONS,
    },
)
WAVY = Source(
    "Wang, Fu and Chang (1997)",
    {
        "reynolds": Range(350, 7000, label="Re ="),
        "rows": Range(1, 4),
        "collar_diameter": millimetres(10.3, 10.3),
        "transverse_pitch": millimetres(25.4, 25.4),
        "longitudinal_pitch": millimetres(19.05, 19.05),
        "pitch": millimetres(1.69, 3.53),
        "thickness": THICKNESS,
        "wave_height": millimetres(1.18, 1.68),
        "wavelength": millimetres(9.52, 12.7),
        "wave_angle": degrees(13.9, 18.5),
    },
)
"""The wave does not enter this fit. Its ranges are those of the same laboratory's coils on tubes of this size."""
HERRINGBONE = Source(
    "Wang, Hwang and Lin (2002)",
    {
        "reynolds": Range(300, 10_000, label="Re ="),
        "rows": Range(1, 6),
        "collar_diameter": millimetres(7.66, 16.85),
        "transverse_pitch": millimetres(21, 38.1),
        "longitudinal_pitch": millimetres(12.7, 33),
        "pitch": millimetres(1.21, 6.43),
        "thickness": THICKNESS,
        "wave_height": millimetres(0.3, 1.8),
        "wavelength": millimetres(6.35, 16.5),
        "wave_angle": degrees(5.3, 18.5),
        **PROPORTIONS,
    },
)
WET = Source(
    "Wang, Lin and Lee (2000)",
    {
        "collar_diameter": millimetres(7.53, 10.34),
        "transverse_pitch": millimetres(21, 25.4),
        "longitudinal_pitch": millimetres(12.4, 22),
        "pitch": millimetres(1.19, 3.2),
        "thickness": THICKNESS,
        "rows": Range(1, 6),
        "reynolds": Range(300, 5000, label="Re ="),
    },
)
IN_GASES = Source("the fits for fins, which were tested in air", {"prandtl": Range(0.6, 1.1, label="Pr =")})
"""The range is that of the common gases and steam. It holds for all plate fins, and for those between flat tubes."""
WET_TUBES = (10.23e-3, 25.4e-3, 22e-3)
"""The collar and the two pitches in m of the coils that Wang, Hsieh and Lin (1997) tested wet."""
FILMS = (0.01, 0.65)
"""The film's Reynolds number is kept within these. At the first, wet fins have about the friction of dry ones.

The number grows with a coil's height, and the fit grows with it without end. But Wang, Hsieh and Lin's f holds within
10 % from 50 to 90 % humidity, with no film in it. At the second number the two fits agree on average."""

PLAIN_HEAT = Scatter("h of plain plate fins", 0.24, "Kang et al. (1994)")
PLAIN_FRICTION = Scatter("pressure drop of dry plain plate fins", 0.17, "Kang et al. (1994)")
MEASURED_REYNOLDS = Range(700, 5000)
"""The Reynolds numbers of those measurements."""
_SIMILAR = "the band is that of coils of the same proportions on smaller tubes"
LARGE_HEAT = Scatter("h of plain plate fins on tubes of 5/8 in", PLAIN_HEAT.band, remark=_SIMILAR)
LARGE_FRICTION = Scatter(
    "dry pressure drop of plain plate fins on tubes of 5/8 in", PLAIN_FRICTION.band, remark=_SIMILAR
)
OF_LOUVRES = Scatter(
    "h and dry pressure drop of louvred plate fins", 0.15, remark="its authors have 95 % of j and 91 % of f within it"
)
OF_SLITS = Scatter("h and dry pressure drop of slit plate fins", None, remark="its authors' mean deviation is 7 %")
WAVY_HEAT = Scatter("h by `wavy_fin`", 0.10, remark="its authors have 94 % of their points within it")
WAVY_FRICTION = Scatter(
    "dry pressure drop by `wavy_fin`", 0.15, remark="its authors have 95 % of their points within it"
)
OF_HERRINGBONES = Scatter(
    "h and dry pressure drop by `herringbone_fin`", None, remark="its authors' figure is not known"
)
WET_FRICTION = Scatter(
    "pressure drop of wet plate fins, beside the dry band",
    0.4,
    remark="the water's part spans two published fits for uncoated plain fins, and coated fins lose less",
)

CORRELATIONS = {
    "plain_fin": Correlation(PLAIN, "plain", _plain, PLAIN_HEAT, PLAIN_FRICTION),
    "louvred_fin": Correlation(LOUVRED, "louvred", _louvred, OF_LOUVRES, OF_LOUVRES),
    "slit_fin": Correlation(SLIT, "slit", _slit, OF_SLITS, OF_SLITS),
    "wavy_fin": Correlation(WAVY, "wavy", _wavy, WAVY_HEAT, WAVY_FRICTION),
    "herringbone_fin": Correlation(
        HERRINGBONE,
        "wavy",
        _herringbone,
        OF_HERRINGBONES,
        OF_HERRINGBONES,
        "the herringbone correlation is rough: its two halves differ by up to 80 % at Re = 1,000, and its scatter is "
        "not known; check it against a test",
    ),
}
