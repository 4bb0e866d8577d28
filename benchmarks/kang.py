"""The plain-fin coils of Kang, Li, Li, Xin and Tao (1994), as their fits Nu = c·Reⁿ and f_K = c·Reⁿ.

f_K is Δp/(ρu²/2)·Dc/(N·Pl), with u in the narrowest section.
"""

from typing import NamedTuple

import numpy as np

import finfem as ff
from finfem.arrays import Array

COLLAR = 10.55e-3
REYNOLDS = np.array([700, 1000, 2000, 3500, 5000])


class Specimen(NamedTuple):
    rows: int
    pitch: float
    nusselt: tuple[float, float]
    friction: tuple[float, float] | None

    @property
    def fin(self) -> ff.CoilFin:
        return ff.CoilFin(ff.RoundTube(COLLAR), 25e-3, 21.65e-3, 0.2e-3, self.rows, "staggered", pitch=self.pitch)


COILS = [
    Specimen(2, 2.0e-3, (1.808, 0.334), (66.98, -0.582)),
    Specimen(2, 2.6e-3, (0.735, 0.449), None),
    Specimen(3, 2.0e-3, (1.662, 0.336), (89.59, -0.617)),
    Specimen(3, 2.6e-3, (0.793, 0.434), (33.51, -0.537)),
    Specimen(3, 3.2e-3, (0.653, 0.451), (7.81, -0.36)),
    Specimen(4, 2.0e-3, (2.158, 0.295), (69.16, -0.57)),
    Specimen(4, 2.6e-3, (0.529, 0.479), (37.61, -0.536)),
    Specimen(4, 3.2e-3, (0.48, 0.489), (20.13, -0.477)),
]
DOUBTED = {
    "its f is 1.94 times the paper's own general fit": Specimen(2, 2.6e-3, (0.735, 0.449), (30.08, -0.417)),
    "both its exponents repeat another coil's, as in a misprint": Specimen(2, 3.2e-3, (0.499, 0.451), (10.0, -0.36)),
}
"""The fits that are left out above, by the reason. The first coil's Nu is not doubted."""


def measured(coil: Specimen, reynolds: Array) -> tuple[Array, Array | None]:
    """Colburn's j, with Pr = 0.7, and Fanning's f."""
    fin = coil.fin
    hydraulic_diameter = 4 * (fin.transverse_pitch - COLLAR) * fin.gap * fin.longitudinal_pitch / fin.air_side_area
    j = coil.nusselt[0] * reynolds ** (coil.nusselt[1] - 1) / 0.7 ** (1 / 3)
    if coil.friction is None:
        return j, None
    return j, coil.friction[0] * reynolds ** coil.friction[1] * hydraulic_diameter / (4 * COLLAR)
