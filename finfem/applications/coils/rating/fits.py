"""A coil's j and f from the published fits, joined so that a design can be varied and its fins compared.

Each fit is good near its own tests. But two of them disagree, some have two halves that do not meet, and none knows of
the plain fin in the same coil. So the fits are blended over the tubes and the wave, never over the rows or the fins. j
is raised where more rows, fins or air would pass less heat, and f where a pattern would give its heat for nothing.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from finfem.applications.coils.correlations.plate_fins import wang, webb
from finfem.applications.coils.correlations.plate_fins.wang import Correlation, Geometry, by_size
from finfem.applications.coils.model.plate_fins import PATTERNS
from finfem.arrays import Numbers
from finfem.correlations.ranges import Excess, smooth_step
from finfem.correlations.scatter import Scatter
from finfem.errors import InputError

CORRELATIONS = wang.CORRELATIONS | webb.CORRELATIONS
SAME_PATTERN = 0.02
OTHER_PATTERN = 0.15
"""By these shares the tubes or the wave may differ from those that `wavy_fin` was tested on: up to the first it is used
alone, and from the second not at all."""
OTHER_COLLAR = 0.3
"""The collar takes a longer way. The second fit has less friction, and a wider tube must still lose more pressure."""
TUBES = ("collar_diameter", "transverse_pitch", "longitudinal_pitch")
SLOWEST = 300.0
"""No coil was tested below this Re. f may then rise no faster than in developed laminar flow, as 1/Re. The fit for
louvres has a pole at Re = 55."""
GRID = 25
"""Reynolds numbers, and fin pitches, at which a fit is searched for a fall. Between them it falls by under 0.2 %."""


class Factors(NamedTuple):
    """Colburn's j and Fanning's f."""

    j: float
    f: float


@dataclass(frozen=True)
class Blend:
    """The correlations, each with its weight in the logarithms of j and f."""

    weights: tuple[tuple[Correlation, float], ...]

    @classmethod
    def of(cls, geometry: Geometry, wanted: str | None = None) -> "Blend":
        """Return the correlation of that name, or those that suit the coil."""
        if wanted or geometry.pattern != "wavy":
            fit = CORRELATIONS[wanted or f"{geometry.pattern}_fin"]
            return cls(weights=((fit, 1.0),))
        share = _share_of_other_waves(geometry)
        weights = {"wavy_fin": 1 - share, "kim_yun_webb": share}
        return cls(tuple((CORRELATIONS[name], weight) for name, weight in weights.items() if weight > 0))

    @property
    def scatters(self) -> tuple[Scatter, Scatter]:
        """The scatters of h and of the pressure drop. Between two fits, the bands go over with their weights."""
        of_heat = [fit.of_heat for fit, _ in self.weights]
        of_friction = [fit.of_friction for fit, _ in self.weights]
        weights = [weight for _, weight in self.weights]
        return _mean(of_heat, weights), _mean(of_friction, weights)

    @property
    def source(self) -> str:
        return " and ".join(fit.source.name for fit, _ in self.weights)

    def beyond(self, reynolds: float, geometry: Geometry) -> list[Excess]:
        """Return the inputs that leave the range of a correlation that is used."""
        first, *others = (fit.beyond(reynolds, geometry) for fit, _ in self.weights)
        if not others:
            return first
        # The first gives way to the second as the tubes and the wave leave its range, so those are the second's.
        handed_over = (*TUBES, *PATTERNS["wavy"])
        kept = [excess for excess in first if excess.name not in handed_over]
        return by_size(kept + others[0])

    def published(self, reynolds: float, geometry: Geometry) -> Factors:
        """Return j and f as the fits have them."""
        j = 1.0
        f = 1.0
        for fit, weight in self.weights:
            fits_j, fits_f = map(float, _as_tested(fit, reynolds, geometry))
            if not (0 < fits_j < math.inf and 0 < fits_f < math.inf):
                raise InputError("reynolds", "is so far outside the correlation's range that its formula has no value")
            j *= fits_j**weight
            f *= fits_f**weight
        return Factors(j, f)

    def factors(self, reynolds: float, geometry: Geometry) -> Factors:
        """Return j and f as a coil takes them."""
        f = self._rising_f(reynolds, geometry)
        if reynolds < SLOWEST:
            f = min(f, self._rising_f(SLOWEST, geometry) * SLOWEST / reynolds)
        j = math.prod(_rising_j(fit, reynolds, geometry) ** weight for fit, weight in self.weights)
        if geometry.pattern == "plain":
            return Factors(j, f)
        plain = of_plain_fins(reynolds, geometry)
        j = max(j, plain.j)
        # By Colburn's analogy, j = f/2, more heat costs at least its skin friction. Any drag of the edges adds to that.
        least_f = plain.f + 2 * (j - plain.j)
        return Factors(j, max(f, least_f))

    def _rising_f(self, reynolds: float, geometry: Geometry) -> float:
        """Return f, but no more than with more slits. The fit has up to a fifth more with three than with four."""
        counts = [geometry.count]
        if geometry.pattern == "slit":
            most_tested = int(wang.SLIT.ranges["slit_count"].most)
            counts += range(int(geometry.count) + 1, most_tested + 1)
        return min(self.published(reynolds, replace(geometry, count=count)).f for count in counts)


def _mean(scatters: list[Scatter], weights: list[float]) -> Scatter:
    if len(scatters) == 1:
        return scatters[0]
    band = float(np.dot([scatter.band or 0.0 for scatter in scatters], weights))
    return replace(scatters[-1], band=band).borrowed("the band lies between those of two fits")


def of_plain_fins(reynolds: float, geometry: Geometry) -> Factors:
    """Return j and f of the same coil with plain fins."""
    plain = replace(geometry, pattern="plain")
    return Blend.of(plain).factors(reynolds, plain)


def _share_of_other_waves(geometry: Geometry) -> float:
    """Return 0 for the tubes and the waves that `wavy_fin` was tested on, and 1 for those that are far from them."""
    sizes = geometry.by_name(0.0)
    nearest = {name: wang.WAVY.ranges[name].clip(sizes[name]) for name in (*TUBES, "wave_angle")}
    distances = {name: abs(float(sizes[name] / tested) - 1) for name, tested in nearest.items()}
    by_the_collar = smooth_step(distances.pop("collar_diameter"), SAME_PATTERN, OTHER_COLLAR)
    by_the_rest = smooth_step(max(distances.values()), SAME_PATTERN, OTHER_PATTERN)
    return float(max(by_the_collar, by_the_rest))


def _as_tested(fit: Correlation, reynolds: Numbers, geometry: Geometry) -> tuple[Numbers, Numbers]:
    """Return j and f with the nearest rows, and the nearest slits or louvres, that were tested.

    Behind the last row that was tested the flow is developed. The fits for cut fins run off without bound beyond the
    tested cuts, and where the rows are further apart than the tubes of a row.
    """
    ranges = fit.source.ranges
    geometry = replace(geometry, N=ranges["rows"].clip(geometry.N))
    if geometry.pattern in ("slit", "louvred"):
        sizes = geometry.by_name(reynolds)
        height, period, *counts = (ranges[name].clip(sizes[name]) for name in PATTERNS[geometry.pattern])
        count = counts[0] if counts else 1
        geometry = replace(
            geometry,
            height=height,
            period=period,
            count=count,
            Pl=np.minimum(geometry.Pl, geometry.Pt),
        )
    return fit(reynolds, geometry)


def _rising_j(fit: Correlation, reynolds: float, geometry: Geometry) -> float:
    """Return the least j with which the coil passes as much as any tested one with less air, fewer rows or fins."""
    ranges = fit.source.ranges
    # The two halves of a fit are joined from Re = 900 to 1,100, which is where they fall most steeply.
    at_the_join = np.arange(900, 1001, 10)
    numbers = np.concatenate([np.geomspace(*ranges["reynolds"].ends, GRID), at_the_join, [reynolds]])
    pitches = np.append(np.geomspace(*ranges["pitch"].ends, GRID), geometry.Fp)
    fewer_rows = np.arange(1, min(ranges["rows"].most + 1, float(geometry.N)))

    less_air = numbers[numbers <= reynolds]
    fewer_fins = pitches[pitches >= geometry.Fp]
    Re, Fp, N = np.ix_(less_air, fewer_fins, np.append(fewer_rows, geometry.N))
    j, _ = _as_tested(fit, Re, replace(geometry, Fp=Fp, N=N))
    conductance = float(np.nanmax(j * Re * N / Fp))
    return conductance * float(geometry.Fp / geometry.N) / reynolds
