"""The fits of Wang and co-workers for plate fins on staggered round tubes, with their ranges and their scatter.

Each gives Colburn's j and Fanning's f for the whole dry coil, with Re on the collar and the narrowest section.
`wang_equations` has the equations, and `round_tubes` states them for users.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from finfem.applications.coils.correlations.plate_fins import wang_equations
from finfem.applications.coils.correlations.plate_fins.geometry import Geometry
from finfem.applications.coils.correlations.plate_fins.wang_equations import wet_plain_friction
from finfem.arrays import Numbers
from finfem.correlations.ranges import Excess, Range, Source, millimetres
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
    _, dry = wang_equations.plain(Re, tested)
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
    "plain_fin": Correlation(PLAIN, "plain", wang_equations.plain, PLAIN_HEAT, PLAIN_FRICTION),
    "louvred_fin": Correlation(LOUVRED, "louvred", wang_equations.louvred, OF_LOUVRES, OF_LOUVRES),
    "slit_fin": Correlation(SLIT, "slit", wang_equations.slit, OF_SLITS, OF_SLITS),
    "wavy_fin": Correlation(WAVY, "wavy", wang_equations.wavy, WAVY_HEAT, WAVY_FRICTION),
    "herringbone_fin": Correlation(
        HERRINGBONE,
        "wavy",
        wang_equations.herringbone,
        OF_HERRINGBONES,
        OF_HERRINGBONES,
        caution="the herringbone correlation is rough: its two halves differ by up to 80 % at Re = 1,000, and its "
        "scatter is not known; check it against a test",
    ),
}
