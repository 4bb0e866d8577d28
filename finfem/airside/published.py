"""What has been published for each kind of coil: its j and f, and the efficiency that its tests were reduced with."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from finfem.airside.fits import Blend, wet_over_dry
from finfem.correlations import escoa, flat_tubes
from finfem.correlations.ranges import beyond
from finfem.correlations.wang import CORRELATIONS, WET_RANGES, WET_SOURCE, Geometry
from finfem.errors import InputError, choices
from finfem.model.inputs.values import Numbers
from finfem.model.shapes.coils.finned_tubes import FinnedBank
from finfem.model.shapes.coils.flat_tubes import FlatTubeCoil
from finfem.model.shapes.coils.plate_fins import CoilFin
from finfem.model.shapes.coils.rows import TubeRows
from finfem.model.shapes.tubes import RoundTube

RAISED = 1.05
"""Where j has been raised by less, that is well within any correlation's scatter, and is not worth a warning."""
WATER_VISCOSITY = 1.3e-3
"""Pa s, at the 10 °C that is usual on a cooling coil."""


class Published(NamedTuple):
    """Colburn's `j` and Fanning's `f`. j grows as T_gas/T_fin to the power `heating`.

    `scatter` has the relative bands of both, if they are known. `extrapolated` says by name what is out of range,
    `cautions` apply to j and f, and `of_j` to j alone.
    """

    j: float
    f: float
    source: str
    scatter: tuple[float, float] | None
    extrapolated: list[tuple[str, str]]
    cautions: tuple[str, ...] = ()
    of_j: tuple[str, ...] = ()
    heating: float = 0.0


class NotCovered(InputError):
    """No correlation applies, which matters only if the user has given no h."""


def published(coil: TubeRows, reynolds: float, wanted: str | None) -> Published:
    """Return the correlation of that name, or the one that suits."""
    if isinstance(coil, FinnedBank):
        return _of_a_bank(coil, reynolds, wanted)
    if isinstance(coil, FlatTubeCoil):
        _require_among(wanted, ["louvred_flat_tube"], coil)
        return _between_flat_tubes(coil, reynolds)
    assert isinstance(coil, CoilFin)
    return _of_plate_fins(coil, reynolds, wanted)


def _require_among(wanted: str | None, names: list[str], coil: TubeRows) -> None:
    if wanted is not None and wanted not in names:
        raise InputError(
            "correlation", f"{wanted!r} is not one for {coil.description} fins. {choices(str(wanted), names)}"
        )


def _of_plate_fins(coil: CoilFin, reynolds: float, wanted: str | None) -> Published:
    _require_among(wanted, [name for name, own in CORRELATIONS.items() if own.pattern == coil.pattern], coil)
    if not isinstance(coil.tube, RoundTube) or (coil.layout == "inline" and coil.rows > 1):
        kind = "in-line tubes" if isinstance(coil.tube, RoundTube) else f"{coil.tube.shape} tubes"
        raise NotCovered("h", f"no correlation covers {kind}. Give an h, or solve the flow with air_side = 'laminar'")
    blend = Blend.of(coil.pattern, geometry := _geometry(coil), CORRELATIONS.get(wanted or ""))
    try:
        j, f, as_published = blend(reynolds, geometry)
    except InputError as error:
        raise NotCovered("velocity", f"gives Re = {reynolds:.0f}, which {error.message}") from None
    fits = [fit for fit, _ in blend.weights]
    extrapolated = [pair for fit in fits for pair in beyond(fit.source, fit.ranges, geometry.by_name(reynolds)).items()]
    cautions = *_narrowest(coil, coil.tube_width), *(f"fin.pattern: {fit.caution}" for fit in fits if fit.caution)
    raised = (
        f"fin.pattern: j is {j / as_published - 1:.0%} above the correlation's, which would pass less heat than a "
        "plain fin, or than this coil with fewer rows, fins or less air"
    )
    return Published(
        j, f, blend.source, blend.main.scatter, extrapolated, cautions, (raised,) * (j > RAISED * as_published)
    )


def _geometry(coil: CoilFin) -> Geometry:
    sizes = coil.tube_width, coil.transverse_pitch, coil.longitudinal_pitch, coil.spacing, coil.fin_thickness
    height = coil.louvre_height or coil.wave_height or coil.slit_height or 0.0
    period = coil.louvre_pitch or coil.wavelength or coil.slit_breadth or 1.0
    return Geometry(coil.rows, *sizes, height, period, coil.pattern, coil.slit_count or 1)


def _narrowest(coil: TubeRows, blocked: float) -> Iterator[str]:
    diagonal = 2 * (coil.distance_between((1, 1), (2, 1)) - blocked)
    if coil.rows > 1 and coil.layout == "staggered" and diagonal < coil.transverse_pitch - blocked:
        yield "fin.longitudinal_pitch: the narrowest section is between the rows, unlike the correlation's"


def _between_flat_tubes(coil: FlatTubeCoil, reynolds: float) -> Published:
    if not (coil.louvre_angle and coil.louvre_pitch and coil.louvre_length):
        raise NotCovered("h", "no correlation covers corrugated fins without louvres. Give an h, or the louvres")
    louvres = coil.louvre_angle, coil.louvre_pitch, coil.louvre_length
    sizes = coil.spacing, coil.fin_length, coil.fin_thickness, coil.row_length, coil.transverse_pitch
    try:
        j, f, remarks = flat_tubes.with_remarks(reynolds, *louvres, *sizes)
    except InputError as error:
        raise NotCovered("velocity", f"gives Re = {reynolds:.0f}, and the {error.key} {error.message}") from None
    return Published(j, f, flat_tubes.SOURCE, (0.15, 0.15), list(remarks.items()))


def _of_a_bank(bank: FinnedBank, reynolds: float, wanted: str | None) -> Published:
    """In line the later edition is the lower one, and the VDI Heat Atlas sides with it."""
    _require_among(wanted, list(escoa.SOURCES), bank)
    edition, is_in_line = wanted or f"escoa_{1979 if bank.layout == 'staggered' else 1993}", bank.layout == "inline"
    j, heating = escoa.colburn(bank, reynolds, edition)
    # Fanning's f is on the area, and theirs on the rows.
    section = bank.free_flow_ratio * bank.transverse_pitch * bank.spacing
    f = 4 * escoa.friction(bank, reynolds) * section / bank.air_side_area
    in_line = (
        "fin.layout: in line, the sources differ by half in h and in the pressure drop. Take the duty from "
        "correlation = 'escoa_1993', and the fins' temperature from 'escoa_1979'"
    )
    extrapolated = list(beyond(source := escoa.SOURCES[edition], escoa.RANGES, {"reynolds": reynolds}).items())
    cautions = *_narrowest(bank, bank.blocked_width), *[in_line] * is_in_line
    return Published(j, f, source, None, extrapolated, cautions, heating=heating)


def wet_friction(coil: TubeRows, reynolds: float, condensate: float) -> tuple[float, dict[str, str]] | None:
    """Return the ratio of wet to dry f for the kg/s from one tube and one fin of each row, and what is out of range."""
    if not (isinstance(coil, CoilFin) and coil.pattern == "plain"):
        return None
    film = 2 * condensate * coil.tubes_per_row / (coil.rows * coil.spacing * WATER_VISCOSITY)
    geometry = _geometry(coil)
    return wet_over_dry(reynolds, geometry, film), beyond(WET_SOURCE, WET_RANGES, geometry.by_name(reynolds))


def usual_efficiency(coil: TubeRows, h: Numbers, conductivity: float) -> Any:
    """Return η in the form with which the tests were reduced: ESCOA's, a straight fin's, or Schmidt's."""
    if isinstance(coil, FinnedBank):
        return escoa.efficiency(coil, h, conductivity)
    length = coil.fin_length / 2 if isinstance(coil, FlatTubeCoil) else _schmidts_length(coil)
    reduced = np.maximum(np.sqrt(2 * h / conductivity / coil.fin_thickness) * length, 1e-9)
    return np.tanh(reduced) / reduced


def _schmidts_length(coil: TubeRows) -> float:
    """Return it in Wang's form. Any tube counts as round, by its perimeter."""
    radius = coil.root_perimeter / (2 * math.pi)
    across, along = coil.transverse_pitch / 2, coil.longitudinal_pitch / 2
    if coil.rows > 1 and coil.layout == "staggered":
        outer = 1.27 * across * math.sqrt(max(math.hypot(across / 2, along) / across - 0.3, 0))
    else:
        outer = 1.28 * across * math.sqrt(max(along / across - 0.2, 0))
    ratio = max(outer / radius, 1.0)
    return radius * (ratio - 1) * (1 + 0.35 * math.log(ratio))


def surface_efficiency(coil: TubeRows, h: Numbers, conductivity: float) -> Any:
    return 1 - coil.fin_area / coil.air_side_area * (1 - usual_efficiency(coil, h, conductivity))
