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
from finfem.applications.coils.rating.published import Factor, NotCovered, Published, narrowest, require_among
from finfem.correlations.ranges import Excess, plain_number
from finfem.correlations.scatter import Scatter
from finfem.errors import InputError
from finfem.model.shapes.tubes import RoundTube

RAISED = {"j": 1.05, "f": 1.15}
"""Where j or f has been raised by less, that is within any correlation's scatter, and is not worth a warning."""
WATER_VISCOSITY = 1.3e-3
"""Pa s, at the 10 °C that is usual on a cooling coil."""


def of_plate_fins(coil: CoilFin, reynolds: float, wanted: str | None) -> Published:
    """Return j and f of plate fins on round tubes, from the `wanted` correlation or else from those that suit."""
    for_this_pattern = [name for name, fit in CORRELATIONS.items() if fit.pattern == coil.pattern]
    require_among(wanted, for_this_pattern, coil)
    _require_covered(coil)
    geometry = _geometry(coil)
    blend = Blend.of(geometry, wanted)
    try:
        published = blend.published(reynolds, geometry)
        j, f = blend.factors(reynolds, geometry)
    except InputError as error:
        raise NotCovered("velocity", f"gives Re = {reynolds:.0f}, which {error.message}") from None

    excesses = blend.beyond(reynolds, geometry)
    cautions = list(narrowest(coil, coil.tube_width))
    cautions += [f"fin.pattern: {fit.caution}" for fit, _ in blend.weights if fit.caution]
    less_heat = "would pass less heat than a plain fin, or than this coil with fewer rows, fins or less air"
    less_loss = "would lose less pressure than a plain fin and the friction of the added heat"
    j_cautions = [*cautions, *_raised("j", j / published.j, less_heat)]
    f_cautions = [*cautions, *_raised("f", f / published.f, less_loss)]
    j_scatter, f_scatter = _scatters(blend, coil, reynolds)
    return Published(
        heat=Factor(j, j_scatter, excesses, j_cautions),
        friction=Factor(f, f_scatter, excesses, f_cautions),
        source=blend.source,
    )


def _require_covered(coil: CoilFin) -> None:
    if not isinstance(coil.tube, RoundTube):
        kind = coil.tube.shape
    elif coil.layout == "inline" and coil.rows > 1:
        kind = "in-line"
    else:
        return
    raise NotCovered("h", f"no correlation covers {kind} tubes. Give an h, or solve the flow with air_side = 'laminar'")


def _scatters(blend: Blend, coil: CoilFin, reynolds: float) -> tuple[Scatter, Scatter]:
    """Return the scatter of h and that of the pressure drop."""
    if coil.pattern != "plain":
        return blend.scatters
    if coil.tube_width > wang.LARGEST_TESTED:
        return wang.LARGE_HEAT, wang.LARGE_FRICTION
    heat, friction = blend.scatters
    measured = wang.MEASURED_REYNOLDS
    if not len(measured.outside(reynolds)):
        return heat, friction
    remark = f"the band is that of Re = {measured.least:,} to {measured.most:,}"
    bias = ", at whose upper end h was always too high" if reynolds > measured.most else ""
    return heat.unmeasured(remark + bias), friction.unmeasured(remark)


def _raised(factor: str, ratio: float, fault: str) -> Iterator[str]:
    if ratio > RAISED[factor]:
        yield f"fin.pattern: {factor} is {ratio - 1:.0%} above the correlation's, which {fault}"


def _geometry(coil: CoilFin) -> wang.Geometry:
    return wang.Geometry(
        N=coil.rows,
        Dc=coil.tube_width,
        Pt=coil.transverse_pitch,
        Pl=coil.longitudinal_pitch,
        Fp=coil.spacing,
        delta=coil.fin_thickness,
        height=coil.louvre_height or coil.wave_height or coil.slit_height or 0.0,
        period=coil.louvre_pitch or coil.wavelength or coil.slit_breadth or 1.0,
        pattern=coil.pattern,
        count=coil.slit_count or 1,
    )


def between_flat_tubes(coil: FlatTubeCoil, reynolds: float, wanted: str | None) -> Published:
    """Return j and f of louvred fins between flat tubes."""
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
    f_scatter = replace(scatter, band=(scatter.band or 0.0) + departure)
    excesses = core.beyond(flat_tubes.DRY, reynolds)
    return Published(
        heat=Factor(j, scatter, excesses),
        friction=Factor(f, f_scatter, excesses),
        source=flat_tubes.DRY.name,
    )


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
    return flat_tubes.Core(
        louvre_angle=coil.louvre_angle,
        louvre_pitch=coil.louvre_pitch,
        louvre_length=coil.louvre_length,
        pitch=coil.spacing,
        fin_length=coil.fin_length,
        thickness=coil.fin_thickness,
        depth=coil.row_length,
        tube_pitch=coil.transverse_pitch,
    )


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
    film_reynolds = 2 * per_length / WATER_VISCOSITY
    ratio = wang.wet_over_dry(reynolds, geometry, film_reynolds)
    if coil.pattern == "wavy":
        # Wang and Liaw (2012) found that water costs wavy fins a smaller share than plain ones. So it adds the same f.
        # Slits and louvres hold water in their cuts, and keep the whole ratio.
        ratio = 1 + (ratio - 1) * of_plain_fins(reynolds, geometry).f / dry_f
    return Wetting(ratio, wang.WET_FRICTION, wang.WET.beyond(geometry.by_name(reynolds)))
