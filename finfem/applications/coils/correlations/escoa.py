"""Weierman's fits for banks of solid and serrated fins, in the editions of the ESCOA manual of 1979 and 1993.

Re is on the tube's diameter and the section between the tubes of a row. We know neither their ranges nor their scatter.
"""

import math
from typing import NamedTuple

import numpy as np

from finfem.applications.coils.correlations.annular import COMPARED
from finfem.applications.coils.model.finned_tubes import FinnedBank
from finfem.arrays import Numbers
from finfem.correlations.ranges import Range, Source, millimetres
from finfem.correlations.scatter import Scatter

EDITIONS = {"escoa_1979": "ESCOA (1979)", "escoa_1993": "ESCOA (1993)"}
ESCOA = Source(
    "the ESCOA manual",
    COMPARED
    | {
        # Over these, f agrees with Robinson and Briggs's within 4 % on a usual boiler bank.
        "reynolds": Range(2000, 30_000, label="Re ="),
        # The fits are for boilers, and their h is far too high on the measured tubes of 10 mm.
        "diameter": millimetres(25.4, 76.2),
        "temperature_ratio": Range(0.7, 2, label="gas/fin temperature ="),
    },
)
"""The ranges are those over which the tests compare it with a second source."""
SERRATED = Source(ESCOA.name, {**ESCOA.ranges, "segment_width": millimetres(3, 8), "thickness": millimetres(0.5, 2)})
BOILER_TUBE = 38e-3
"""The m from which tubes with solid fins are rated by ESCOA alone: the usual size in economizers."""

HEAT = Scatter("h of banks by ESCOA", None, remark="no figure of its source is known")
FRICTION = Scatter("pressure drop of staggered banks by ESCOA", None, remark="no figure of its source is known")
IN_LINE_FRICTION = Scatter("pressure drop of in-line banks", 0.5, remark="two copies of its source differ by so much")


class _FinFactor(NamedTuple):
    """The constants of j's factor for the fins, which is least + span·exp(−decay·height/gap)."""

    least: float
    span: float
    decay: float


_FIN_CONSTANTS = {
    ("staggered", "annular", "escoa_1979"): _FinFactor(0.35, 0.65, 0.25),
    ("staggered", "annular", "escoa_1993"): _FinFactor(0.35, 0.65, 0.25),
    ("staggered", "serrated", "escoa_1979"): _FinFactor(0.55, 0.45, 0.35),
    ("staggered", "serrated", "escoa_1993"): _FinFactor(0.35, 0.65, 0.17),
    ("inline", "annular", "escoa_1979"): _FinFactor(0.2, 0.65, 0.25),
    ("inline", "annular", "escoa_1993"): _FinFactor(0.2, 0.65, 0.25),
    ("inline", "serrated", "escoa_1979"): _FinFactor(0.35, 0.5, 0.35),
    ("inline", "serrated", "escoa_1993"): _FinFactor(0.25, 0.6, 0.26),
}
"""The constants by the layout, the kind of fin and the edition."""


def share(bank: FinnedBank, wanted: str | None) -> float:
    """Return ESCOA's weight in a bank's h, from 0 to 1. The rest is VDI's, or that of the `wanted` correlation.

    For solid fins it rises evenly with the logarithm of the diameter, from the least of ESCOA's range to a boiler's.
    """
    if wanted in EDITIONS or bank.segment_width:
        return 1.0
    if wanted is not None:
        return 0.0
    least, _ = ESCOA.ranges["diameter"].ends
    weight = math.log(bank.tube_width / least) / math.log(BOILER_TUBE / least)
    # Without the rounding, a tube of 1 in could have a share of 1e-16, and with it ESCOA's warnings.
    return round(min(max(weight, 0.0), 1.0), 12)


def colburn(bank: FinnedBank, reynolds: float, edition: str) -> tuple[float, float]:
    """Return j for gas at the fins' temperature, and the power of T_gas/T_fin by which it grows."""
    pitch_ratio = bank.longitudinal_pitch / bank.transverse_pitch
    if bank.layout == "staggered":
        of_the_rows = 0.7 + _staggered_rows(bank) * math.exp(-pitch_ratio)
    else:
        of_the_rows = 1.1 - _rows_in_line(bank) * math.exp(-2 * pitch_ratio)

    heating = 0.25
    if edition == "escoa_1979":
        of_the_flow = 0.25 * reynolds**-0.35
    elif bank.layout == "staggered":
        of_the_flow = 0.091 * reynolds**-0.25
    else:
        # The bracket would turn negative for closer rows.
        row_distance = max(bank.longitudinal_pitch / bank.tube_width, 1.5)
        of_the_flow = 0.053 * (1.45 - 2.9 * row_distance**-2.3) * reynolds**-0.21
        heating = 0.5

    least, span, decay = _FIN_CONSTANTS[bank.layout, bank.description, edition]
    of_the_fins = least + span * math.exp(-decay * bank.fin_height / bank.gap)
    j = of_the_flow * of_the_fins * of_the_rows * math.sqrt(bank.fin_diameter / bank.tube_width)
    return j, heating


def friction(bank: FinnedBank, reynolds: float) -> float:
    """Return the f of 1979, with which one row loses 2·f·G²/ρ. Nothing is to be added for the entrance and the exit."""
    slenderness = bank.fin_height / bank.gap
    pitch_ratio = bank.longitudinal_pitch / bank.transverse_pitch
    transverse_ratio = bank.transverse_pitch / bank.tube_width
    diameter_ratio = bank.fin_diameter / bank.tube_width
    if bank.layout == "staggered":
        power = 0.23 if bank.segment_width else 0.2
        of_the_fins = 0.11 * (0.05 * transverse_ratio) ** (-0.7 * slenderness**power) * diameter_ratio**0.5
        deep = 1.8 - 2.1 * math.exp(-0.15 * bank.rows**2)
        of_the_rows = 1.1 + deep * math.exp(-2 * pitch_ratio) - _staggered_rows(bank) * math.exp(-0.6 * pitch_ratio)
    else:
        power = 0.2 if bank.segment_width else 0.15
        of_the_fins = 0.08 * (0.15 * transverse_ratio) ** (-1.1 * slenderness**power) * diameter_ratio
        of_the_rows = 1.6 - _rows_in_line(bank) * math.exp(-0.2 * pitch_ratio**2)
    return float((0.07 + 8 * reynolds**-0.45) * of_the_fins * of_the_rows)


def _staggered_rows(bank: FinnedBank) -> float:
    """Return the term for the number of staggered rows, which j and f share."""
    return 0.7 - 0.8 * math.exp(-0.15 * bank.rows**2)


def _rows_in_line(bank: FinnedBank) -> float:
    """Return the term for the number of rows in line, which j and f share."""
    return 0.75 - 1.5 * math.exp(-0.7 * bank.rows)


def efficiency(bank: FinnedBank, h: Numbers, conductivity: float) -> Numbers:
    """Return the η that goes with their h. It is less than the exact one, to allow for an uneven h."""
    thickness = bank.fin_thickness
    # A segment's edges add to the perimeter of its faces.
    with_the_edges = 1 + thickness / bank.segment_width if bank.segment_width else 1.0
    m = np.sqrt(2 * h * with_the_edges / (conductivity * thickness))
    corrected_height = bank.fin_height + thickness / 2
    mL = np.maximum(m * corrected_height, 1e-9)
    straight = np.tanh(mL) / mL
    if bank.segment_width:
        return straight * (0.9 + 0.1 * straight)
    uneven = straight * (0.7 + 0.3 * straight)
    of_the_annulus = 1 + 0.45 * math.log(bank.fin_diameter / bank.tube_width) * (uneven - 1)
    return uneven * np.maximum(of_the_annulus, 0.1)
