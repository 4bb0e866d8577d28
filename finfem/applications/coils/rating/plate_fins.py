"""The j and f of a coil with plate fins on round tubes, or with corrugated fins between flat ones, dry and wet."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from finfem.applications.coils.correlations import flat_tubes
from finfem.applications.coils.correlations.plate_fins import wang
from finfem.applications.coils.model.flat_tubes import FlatTubeCoil
from finfem.applications.coils.model.plate_fins import CoilFin
from finfem.applications.coils.model.rows import TubeRows
from finfem.applications.coils.rating.fits import CORRELATIONS, GRID, Blend, of_plain_fins
from finfem.applications.coils.rating.published import NotCovered, Published, narrowest, require_among
from finfem.correlations.ranges import Excess, plain_number
from finfem.correlations.scatter import Scatter
from finfem.errors import InputError
from finfem.model.shapes.tubes import RoundTube

RAISED = {"j": 1.05, "f": 1.15}
"""Where j or f has been raised by less, that is within any correlation's scatter, and is not worth a warning."""
WATER_VISCOSITY = 1.3e-3
"""Pa s, at the 10 °C that is usual on a cooling coil."""


def of_plate_fins(coil: CoilFin, reynolds: float, wanted: str | None) -> Published:
    require_among(wanted, [name for name, fit in CORRELATIONS.items() if fit.pattern == coil.pattern], coil)
    if not isinstance(coil.tube, RoundTube) or (coil.layout == "inline" and coil.rows > 1):
        kind = "in-line tubes" if isinstance(coil.tube, RoundTube) else f"{coil.tube.shape} tubes"
        raise NotCovered("h", f"no correlation covers {kind}. Give an h, or solve the flow with air_side = 'laminar'")
    geometry = _geometry(coil)
    blend = Blend.of(geometry, wanted)
    try:
        published = blend.published(reynolds, geometry)
        j, f = blend.factors(reynolds, geometry)
    except InputError as error:
        raise NotCovered("velocity", f"gives Re = {reynolds:.0f}, which {error.message}") from None
    cautions = (
        *narrowest(coil, coil.tube_width),
        *(f"fin.pattern: {fit.caution}" for fit, _ in blend.weights if fit.caution),
    )
    less_loss = "would lose less pressure than a plain fin and the friction of the added heat"
    less_heat = "would pass less heat than a plain fin, or than this coil with fewer rows, fins or less air"
    return Published(
        j,
        f,
        blend.source,
        *_scatters(blend, coil, reynolds),
        blend.beyond(reynolds, geometry),
        cautions,
        of_j=tuple(_raised("j", j / published.j, less_heat)),
        of_f=tuple(_raised("f", f / published.f, less_loss)),
    )


def _scatters(blend: Blend, coil: CoilFin, reynolds: float) -> tuple[Scatter, Scatter]:
    """Return those of h and of the pressure drop."""
    if coil.pattern != "plain":
        return blend.scatters
    if coil.tube_width > wang.LARGEST_TESTED:
        return wang.LARGE_HEAT, wang.LARGE_FRICTION
    heat, friction = blend.scatters
    if not len(wang.MEASURED_REYNOLDS.outside(reynolds)):
        return heat, friction
    remark = f"the band is that of Re = {wang.MEASURED_REYNOLDS.least:,} to {wang.MEASURED_REYNOLDS.most:,}"
    bias = ", at whose upper end h was always too high" if reynolds > wang.MEASURED_REYNOLDS.most else ""
    return heat.unmeasured(remark + bias), friction.unmeasured(remark)


def _raised(factor: str, ratio: float, fault: str) -> Iterator[str]:
    if ratio > RAISED[factor]:
        yield f"fin.pattern: {factor} is {ratio - 1:.0%} above the correlation's, which {fault}"


def _geometry(coil: CoilFin) -> wang.Geometry:
    sizes = coil.tube_width, coil.transverse_pitch, coil.longitudinal_pitch, coil.spacing, coil.fin_thickness
    height = coil.louvre_height or coil.wave_height or coil.slit_height or 0.0
    period = coil.louvre_pitch or coil.wavelength or coil.slit_breadth or 1.0
    return wang.Geometry(coil.rows, *sizes, height, period, coil.pattern, coil.slit_count or 1)


def between_flat_tubes(coil: FlatTubeCoil, reynolds: float, wanted: str | None) -> Published:
    require_among(wanted, ["louvred_flat_tube"], coil)
    core = _core(coil)
    try:
        j, published_f = (float(plain_number(factor)) for factor in flat_tubes.dry_factors(reynolds, core))
    except InputError as error:
        raise NotCovered("velocity", f"gives Re = {reynolds:.0f}, and the {error.key} {error.message}") from None
    f = _no_more_than_thicker_fins(reynolds, core)
    scatter = flat_tubes.OF_DRY_FINS
    # The source's band is round its own f.
    departure = abs(published_f / f - 1)
    of_friction = replace(scatter, band=(scatter.band or 0.0) + departure)
    return Published(j, f, flat_tubes.DRY.name, scatter, of_friction, core.beyond(flat_tubes.DRY, reynolds))


def _no_more_than_thicker_fins(reynolds: float, core: flat_tubes.Core) -> float:
    """Return the f with which these fins lose as much as the best tested ones that are at least as thick.

    The published loss rises by up to a tenth as the fins get thinner, which no flow explains.
    """
    ranges = flat_tubes.DRY.ranges
    tested = np.geomspace(*ranges["thickness"].ends, GRID)
    thickest = ranges["thickness_ratio"].most * core.pitch
    in_range = np.minimum(tested, thickest)
    thicker = np.maximum(in_range, core.thickness)
    thickness = np.append(thicker, core.thickness)
    speeding_up = (core.pitch - core.thickness) / (core.pitch - thickness)
    f = flat_tubes.joined_friction(reynolds * speeding_up, core._replace(thickness=thickness))
    # The loss goes as f·G²·area/section.
    area = (core.fin_length + core.pitch - thickness) / (core.fin_length + core.pitch - core.thickness)
    return float(np.min(f * area * speeding_up**3))


def _core(coil: FlatTubeCoil) -> flat_tubes.Core:
    if not (coil.louvre_angle and coil.louvre_pitch and coil.louvre_length):
        raise NotCovered("h", "no correlation covers corrugated fins without louvres. Give an h, or the louvres")
    louvres = coil.louvre_angle, coil.louvre_pitch, coil.louvre_length
    sizes = coil.spacing, coil.fin_length, coil.fin_thickness, coil.row_length, coil.transverse_pitch
    return flat_tubes.Core(*louvres, *sizes)


class Wetting(NamedTuple):
    """The `ratio` of f on fins that are wet all over to the dry f, its scatter, and the inputs out of range."""

    ratio: float
    scatter: Scatter
    extrapolated: list[Excess]

    def with_the_dry(self, dry: Scatter, wet_share: float) -> Scatter:
        """Return the scatter of fins with this share of wet area. The two errors are taken to be independent."""
        if dry.band is None:
            return dry
        of_the_water = wet_share * (self.scatter.band or 0.0)
        return replace(self.scatter, band=math.hypot(dry.band, of_the_water))


def wet_friction(coil: TubeRows, reynolds: float, dry_f: float, condensate: float) -> Wetting | None:
    """Return what the water does to f, or None for a bank. The `condensate` is in kg/s, of one fin and one lane."""
    if isinstance(coil, FlatTubeCoil):
        core = _core(coil)
        ratio = max(float(flat_tubes.wet_friction(reynolds, core)) / dry_f, 1.0)
        return Wetting(ratio, flat_tubes.OF_WET_FINS, core.beyond(flat_tubes.WET, reynolds))
    if not isinstance(coil, CoilFin):
        return None
    geometry = _geometry(coil)
    per_length = condensate * coil.tubes_per_row / (coil.rows * coil.spacing)
    ratio = wang.wet_over_dry(reynolds, geometry, 2 * per_length / WATER_VISCOSITY)
    if coil.pattern == "wavy":
        # Wang and Liaw (2012) found that water costs wavy fins a smaller share than plain ones. So it adds the same f.
        # Slits and louvres hold water in their cuts, and keep the whole ratio.
        ratio = 1 + (ratio - 1) * of_plain_fins(reynolds, geometry).f / dry_f
    return Wetting(ratio, wang.WET_FRICTION, wang.WET.beyond(geometry.by_name(reynolds)))
