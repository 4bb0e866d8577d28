"""Weierman's fits for banks of solid and serrated fins, in the editions of the ESCOA manual of 1979 and 1993.

Re is on the tube's diameter and the section between the tubes of a row. We know neither their ranges nor their scatter.
"""

import math
from typing import Any

import numpy as np

from finfem.correlations.ranges import Ranges
from finfem.model.inputs.values import Numbers
from finfem.model.shapes.coils.finned_tubes import FinnedBank

SOURCES = {"escoa_1979": "ESCOA (1979)", "escoa_1993": "ESCOA (1993)"}
RANGES: Ranges = {"reynolds": (2000, 30_000)}
"""Over these, f agrees with Robinson and Briggs's within 4 %. They stand in for the range that was tested."""


def colburn(bank: FinnedBank, reynolds: float, edition: str) -> tuple[float, float]:
    """Return j for gas at the fins' temperature, and the power of T_gas/T_fin by which it grows."""
    is_serrated, is_revised, slender = bool(bank.segment_width), edition == "escoa_1993", bank.fin_height / bank.gap
    along, across = bank.longitudinal_pitch, bank.transverse_pitch
    if bank.layout == "staggered":
        of_the_flow = 0.091 * reynolds**-0.25
        least, span, decay = (
            (0.35, 0.65, 0.25) if not is_serrated else (0.35, 0.65, 0.17) if is_revised else (0.55, 0.45, 0.35)
        )
        of_the_rows = 0.7 + _staggered_rows(bank) * math.exp(-along / across)
    else:
        of_the_flow = 0.053 * (1.45 - 2.9 * max(along / bank.tube_width, 1.5) ** -2.3) * reynolds**-0.21
        least, span, decay = (
            (0.2, 0.65, 0.25) if not is_serrated else (0.25, 0.6, 0.26) if is_revised else (0.35, 0.5, 0.35)
        )
        of_the_rows = 1.1 - _rows_in_line(bank) * math.exp(-2 * along / across)
    of_the_fins = (least + span * math.exp(-decay * slender)) * math.sqrt(bank.fin_diameter / bank.tube_width)
    j = (of_the_flow if is_revised else 0.25 * reynolds**-0.35) * of_the_fins * of_the_rows
    return j, 0.5 if is_revised and bank.layout == "inline" else 0.25


def friction(bank: FinnedBank, reynolds: float) -> float:
    """Return the f of 1979, with which one row loses 2·f·G²/ρ."""
    slender, ratio = bank.fin_height / bank.gap, bank.longitudinal_pitch / bank.transverse_pitch
    spread, finning = bank.transverse_pitch / bank.tube_width, bank.fin_diameter / bank.tube_width
    if bank.layout == "staggered":
        of_the_fins = 0.11 * (0.05 * spread) ** (-0.7 * slender ** (0.23 if bank.segment_width else 0.2)) * finning**0.5
        deep = 1.8 - 2.1 * math.exp(-0.15 * bank.rows**2)
        of_the_rows = 1.1 + deep * math.exp(-2 * ratio) - _staggered_rows(bank) * math.exp(-0.6 * ratio)
    else:
        of_the_fins = 0.08 * (0.15 * spread) ** (-1.1 * slender ** (0.2 if bank.segment_width else 0.15)) * finning
        of_the_rows = 1.6 - _rows_in_line(bank) * math.exp(-0.2 * ratio**2)
    return float((0.07 + 8 * reynolds**-0.45) * of_the_fins * of_the_rows)


def _staggered_rows(bank: FinnedBank) -> float:
    return 0.7 - 0.8 * math.exp(-0.15 * bank.rows**2)


def _rows_in_line(bank: FinnedBank) -> float:
    return 0.75 - 1.5 * math.exp(-0.7 * bank.rows)


def efficiency(bank: FinnedBank, h: Numbers, conductivity: float) -> Any:
    """Return the η that goes with their h. It is less than the exact one, to allow for an uneven h."""
    thickness = bank.fin_thickness
    m = np.sqrt(2 * h * (1 + thickness / (bank.segment_width or math.inf)) / (conductivity * thickness))
    reduced = np.maximum(m * (bank.fin_height + thickness / 2), 1e-9)
    straight = np.tanh(reduced) / reduced
    if bank.segment_width:
        return straight * (0.9 + 0.1 * straight)
    uneven = straight * (0.7 + 0.3 * straight)
    return uneven * np.maximum(1 + 0.45 * math.log(bank.fin_diameter / bank.tube_width) * (uneven - 1), 0.1)
