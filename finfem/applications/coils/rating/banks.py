"""The j and f of a bank of finned tubes, from the correlations that suit its geometry.

Serrated fins and boiler tubes have ESCOA's. Solid fins on smaller tubes have VDI's h and Pis'mennyi's pressure drop,
and between the two sizes a weighted geometric mean, so that nothing jumps. In line the pressure drop is always ESCOA's.
"""

from typing import NamedTuple

from finfem.applications.coils.correlations import annular, escoa
from finfem.applications.coils.model.finned_tubes import FinnedBank
from finfem.applications.coils.rating.published import Factor, Published, narrowest, require_among
from finfem.correlations.ranges import Excess
from finfem.correlations.scatter import Scatter
from finfem.errors import InputError

LIKE_THE_MEASURED = 12.7e-3
"""The greatest diameter in m for which the scatter counts as measured. It is the next usual size above those tubes."""
DEEP = 4
"""From so many rows VDI's h no longer depends on their number."""
ESCOA_IN_LINE = (
    "fin.layout: in line, the sources differ by half in h and in the pressure drop. Take the duty from "
    "correlation = 'escoa_1993', and the fins' temperature from 'escoa_1979'"
)


class Flow(NamedTuple):
    """Re on the tube's diameter and the section between the tubes of a row, Pr, and T_gas/T_fin."""

    reynolds: float
    prandtl: float
    temperature_ratio: float


class _Estimate(NamedTuple):
    """One correlation's j or f, for G between the tubes of a row. j grows as T_gas/T_fin to the power `heating`."""

    value: float
    source: str
    scatter: Scatter
    excesses: list[Excess]
    heating: float = 0.0


def of_a_bank(bank: FinnedBank, flow: Flow, wanted: str | None) -> Published:
    """Return the `wanted` correlation, or else the one that suits the bank."""
    _require_suitable(bank, wanted)
    share = escoa.share(bank, wanted)
    is_in_line = bank.layout == "inline"

    heat = _heat(bank, flow, wanted, share)
    share_in_friction = 1.0 if is_in_line else share
    friction = _friction(bank, flow, share_in_friction)

    cautions: list[str] = []
    if share:
        cautions += narrowest(bank, bank.blocked_width)
    if share and is_in_line:
        cautions.append(ESCOA_IN_LINE)
    return Published(
        heat=Factor(heat.value, heat.scatter, heat.excesses, cautions),
        friction=Factor(friction.value, friction.scatter, friction.excesses, cautions),
        source=heat.source,
        heating=heat.heating,
    )


def _require_suitable(bank: FinnedBank, wanted: str | None) -> None:
    names = list(escoa.EDITIONS)
    if not bank.segment_width:
        names += ["vdi_annular", "briggs_young"]
    require_among(wanted, names, bank)
    if wanted == "briggs_young" and bank.layout == "inline":
        raise InputError("correlation", "'briggs_young' is for staggered tubes; in line, use 'vdi_annular'")


def _heat(bank: FinnedBank, flow: Flow, wanted: str | None, escoas_share: float) -> _Estimate:
    if wanted == "briggs_young":
        return _briggs_young(bank, flow)
    if escoas_share == 0:
        return _vdi(bank, flow)
    if escoas_share == 1:
        return _escoa_heat(bank, flow, wanted)
    return _mean(_vdi(bank, flow), _escoa_heat(bank, flow, wanted), escoas_share)


def _friction(bank: FinnedBank, flow: Flow, escoas_share: float) -> _Estimate:
    if escoas_share == 0:
        return _pismennyi(bank, flow)
    if escoas_share == 1:
        return _escoa_friction(bank, flow)
    return _mean(_pismennyi(bank, flow), _escoa_friction(bank, flow), escoas_share)


def _mean(first: _Estimate, second: _Estimate, share: float) -> _Estimate:
    """Return the geometric mean in which the second has this share. It has the scatter of the one that weighs more."""
    value = first.value ** (1 - share) * second.value**share
    heating = (1 - share) * first.heating + share * second.heating
    scatter = first.scatter if share < 0.5 else second.scatter
    # One warning is enough for an input that has left both ranges.
    excesses = {excess.name: excess for excess in [*first.excesses, *second.excesses]}
    return _Estimate(value, f"{first.source} and {second.source}", scatter, list(excesses.values()), heating)


def _vdi(bank: FinnedBank, flow: Flow) -> _Estimate:
    is_staggered = bank.layout == "staggered"
    reynolds = flow.reynolds * _speeding_up(bank)
    nusselt = annular.vdi_nusselt(reynolds, flow.prandtl, bank.area_ratio, bank.rows, is_staggered)
    scatter = _as_far_as_measured(annular.SMALL_TUBES_HEAT, bank) if is_staggered else annular.VDI_IN_LINE_HEAT
    excesses = annular.VDI.beyond(_inputs(bank, flow, reynolds))
    return _Estimate(_colburn(float(nusselt), flow), annular.VDI.name, scatter, excesses)


def _briggs_young(bank: FinnedBank, flow: Flow) -> _Estimate:
    reynolds = flow.reynolds * _speeding_up(bank)
    nusselt = annular.briggs_young_nusselt(reynolds, flow.prandtl, bank.gap, bank.fin_height, bank.fin_thickness)
    excesses = annular.BRIGGS_YOUNG.beyond(_inputs(bank, flow, reynolds))
    return _Estimate(_colburn(float(nusselt), flow), annular.BRIGGS_YOUNG.name, annular.BRIGGS_YOUNG_HEAT, excesses)


def _escoa_heat(bank: FinnedBank, flow: Flow, wanted: str | None) -> _Estimate:
    if wanted in escoa.EDITIONS:
        edition = wanted
    elif bank.layout == "staggered":
        edition = "escoa_1979"
    else:
        # In line the later edition is the lower one, and VDI's h sides with it.
        edition = "escoa_1993"
    j, heating = escoa.colburn(bank, flow.reynolds, edition)
    excesses = _beyond_escoa(bank, flow)
    return _Estimate(j, escoa.EDITIONS[edition], escoa.HEAT, excesses, heating)


def _escoa_friction(bank: FinnedBank, flow: Flow) -> _Estimate:
    loss = 4 * escoa.friction(bank, flow.reynolds)
    scatter = escoa.FRICTION if bank.layout == "staggered" else escoa.IN_LINE_FRICTION
    excesses = _beyond_escoa(bank, flow)
    return _Estimate(_fanning(loss, bank), escoa.EDITIONS["escoa_1979"], scatter, excesses)


def _beyond_escoa(bank: FinnedBank, flow: Flow) -> list[Excess]:
    inputs = _inputs(bank, flow, flow.reynolds)
    if bank.segment_width:
        return escoa.SERRATED.beyond(inputs | {"segment_width": bank.segment_width})
    return escoa.ESCOA.beyond(inputs)


def _pismennyi(bank: FinnedBank, flow: Flow) -> _Estimate:
    speeding_up = _speeding_up(bank)
    reynolds = flow.reynolds * speeding_up
    loss = annular.pismennyi_loss(bank, reynolds) * speeding_up**2
    scatter = _as_far_as_measured(annular.SMALL_TUBES_FRICTION, bank)
    excesses = annular.PISMENNYI.beyond(_inputs(bank, flow, reynolds))
    return _Estimate(_fanning(loss, bank), annular.PISMENNYI.name, scatter, excesses)


def _speeding_up(bank: FinnedBank) -> float:
    """Return G in the narrowest section over G between the tubes of a row."""
    return (bank.transverse_pitch - bank.blocked_width) / bank.narrowest_width


def _colburn(nusselt: float, flow: Flow) -> float:
    return float(nusselt / (flow.reynolds * flow.prandtl ** (1 / 3)))


def _fanning(loss: float, bank: FinnedBank) -> float:
    """Return f, which is on the area, from the loss of one row in units of G²/2ρ."""
    section = bank.free_flow_ratio * bank.transverse_pitch * bank.spacing
    return loss * section / bank.air_side_area


def _as_far_as_measured(scatter: Scatter, bank: FinnedBank) -> Scatter:
    """Other staggered banks than those like the measured ones have the same band, but say that it is borrowed."""
    if bank.tube_width <= LIKE_THE_MEASURED and bank.rows >= DEEP:
        return scatter
    return scatter.borrowed("the band is that of deep banks of 10 mm tubes")


def _inputs(bank: FinnedBank, flow: Flow, reynolds: float) -> dict[str, float]:
    """Return all that a correlation may have a range for. Re is on that correlation's own section."""
    return {
        "reynolds": reynolds,
        "prandtl": flow.prandtl,
        "temperature_ratio": flow.temperature_ratio,
        "rows": bank.rows,
        "diameter": bank.tube_width,
        "fin_height": bank.fin_height,
        "thickness": bank.fin_thickness,
        "gap + thickness": bank.spacing,
        "transverse_pitch": bank.transverse_pitch,
        "area_ratio": bank.area_ratio,
        "slenderness": bank.fin_height / bank.gap,
        "diameter_ratio": bank.fin_diameter / bank.tube_width,
        "transverse_ratio": bank.transverse_pitch / bank.tube_width,
        "pitch_ratio": bank.longitudinal_pitch / bank.transverse_pitch,
    }
