"""The laminar flow on Kays and London's flat tubes

W. M. Kays and A. L. London, *Compact Heat Exchangers*, measured plain plate fins on flat tubes: in line (9.68-.87) and
staggered (9.1-.737-S). The figures are second-hand, from one scanned copy in the project genHEX. Their ruffled fins are
left out, because the shape of the ruffles is not given. Neither are the rows and the metal, so we assume four rows and
aluminium. Their Re is on the hydraulic diameter.

The points are those at Re = 500 and 1,000, and they take some minutes each. At 1,500 finfem finds no steady flow
between the staggered tubes, and says so. The solver's tolerance is 3 %, since there it cannot confirm its usual 1 %.

Our pressure drop has the losses where the air enters and leaves the core, which theirs is said to be without. That is
a likely cause of our higher f. The rows allow the mean errors that are aimed at for the correlations of banks and pins.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

import finfem as ff
from benchmarks.accuracy.random_flows import laminar_coil
from benchmarks.findings import Findings, Table, at_most, parity, rated
from benchmarks.points import Points
from finfem.applications.coils.correlations import laminar

ROWS = 4
THICKNESS = 0.1016e-3
REYNOLDS = (500, 1000)
SOLVER = ff.Solver(tolerance=0.03)
MEAN_ERRORS = {laminar.HEAT: 0.15, laminar.PRESSURE_DROP: 0.25}


class Surface(NamedTuple):
    """A tested core, with Colburn's j and Fanning's f at each of the `REYNOLDS`."""

    name: str
    fin: ff.CoilFin
    hydraulic_diameter: float
    j: tuple[float, ...]
    f: tuple[float, ...]


SURFACES = [
    Surface(
        "9.68-.87",
        ff.CoilFin(ff.FlatTube(22.098e-3, 3.048e-3), 11.074e-3, 26.924e-3, THICKNESS, ROWS, "inline", pitch=2.624e-3),
        hydraulic_diameter=3.5966e-3,
        j=(0.00982, 0.006),
        f=(0.0376, 0.0219),
    ),
    Surface(
        "9.1-.737-S",
        ff.CoilFin(ff.FlatTube(18.72e-3, 2.54e-3), 13.97e-3, 20.066e-3, THICKNESS, ROWS, "staggered", pitch=2.7912e-3),
        hydraulic_diameter=4.2062e-3,
        j=(0.01526, 0.0103),
        f=(0.0531, 0.0354),
    ),
]


@cache
def points() -> list[Points]:
    """Return j and f. At one mass flux they are in proportion to h and to the pressure drop."""
    sets = []
    for surface in SURFACES:
        on_the_tubes_width = np.array(REYNOLDS) * surface.fin.tube_width / surface.hydraulic_diameter
        problems = [replace(laminar_coil(surface.fin, reynolds), solver=SOLVER) for reynolds in on_the_tubes_width]
        airs = [rated(problem).air for problem in problems]
        j = np.array([air.j for air in airs])
        f = np.array([air.f for air in airs])
        sets.append(Points(laminar.HEAT, f"{surface.name}, j", np.array(surface.j), j))
        sets.append(Points(laminar.PRESSURE_DROP, f"{surface.name}, f", np.array(surface.f), f))
    return sets


def run() -> Findings:
    sets = points()
    for each in sets:
        yield at_most(f"{each.name}: mean error", MEAN_ERRORS[each.kind], each.mean_error, "four rows, the metal")
    yield Table(
        ["error", *(f"Re = {reynolds}" for reynolds in REYNOLDS)],
        [[each.name, *(f"{error:+.1%}" for error in each.errors)] for each in sets],
    )
    yield parity("flat_tube_fins", "j and f", {each.name: (each.measured, each.computed) for each in sets}, 0.15)
