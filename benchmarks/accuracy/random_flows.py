"""The laminar flow on random coils

Seeded coils of one to six rows, in line and staggered, on round, oval and flat tubes, with the default settings.
A coil that misses its tolerance counts as not solved. The times are for a sense of scale only.
"""

import time
import warnings
from typing import Literal

import numpy as np

import finfem as ff
from benchmarks.findings import Findings, Table, at_least, at_most, rated

AIR = ff.Fluid(density=1.177, viscosity=1.85e-5, conductivity=0.0263, specific_heat=1007)
ROWS_AND_REYNOLDS = [(1, 2300), (2, 1800), (3, 1400), (4, 500), (5, 900), (6, 2300)]


def laminar_coil(
    fin: ff.CoilFin, reynolds: float, air_side: Literal["laminar", "correlation"] = "laminar"
) -> ff.Problem:
    """Of aluminium, with its tubes 20 K above the air."""
    in_the_narrows = reynolds * AIR.viscosity / AIR.density / fin.tube_width
    air = ff.Convection(ambient=293.15, velocity=in_the_narrows * fin.free_flow_ratio, fluid=AIR, air_side=air_side)
    return ff.Problem(fin, ff.Material(204), {"base": ff.FixedTemperature(313.15), "faces": air})


def _random_fin(rows: int) -> ff.CoilFin:
    draw = np.random.default_rng(rows).uniform
    width = draw(7e-3, 12e-3)
    tubes = ff.RoundTube(width), ff.OvalTube(1.4 * width, 0.7 * width), ff.FlatTube(1.4 * width, 0.5 * width)
    across, along = width * draw(2.1, 2.8), width * draw(1.9, 2.4)
    layout: Literal["inline", "staggered"] = "inline" if rows in (2, 3) else "staggered"
    return ff.CoilFin(tubes[rows % 3], across, along, 0.12e-3, rows, layout, pitch=draw(1.3e-3, 2.4e-3))


def run() -> Findings:
    lines, imbalances = [], []
    for rows, reynolds in ROWS_AND_REYNOLDS:
        fin, started = _random_fin(rows), time.perf_counter()
        named = [rows, fin.layout, fin.tube.shape, reynolds]
        try:
            with warnings.catch_warnings(action="ignore", category=ff.FinfemWarning):
                solution = rated(laminar_coil(fin, reynolds))
        except ff.SolverError as error:
            lines.append([*named, str(error), "", "", f"{time.perf_counter() - started:.0f}"])
        else:
            flow, heat = solution.laminar, solution.heat_rate_error / solution.coil.capacity
            errors = f"{heat:.2%}", f"{flow.pressure_drop_error / solution.air.pressure_drop:.2%}"
            lines.append([*named, *errors, f"{flow.unknowns:,}", f"{time.perf_counter() - started:.0f}"])
            imbalances.append(max(abs(flow.energy_imbalance), abs(flow.mass_imbalance)))
    yield at_least("coils solved", len(lines), len(imbalances))
    yield at_most("largest imbalance of energy or mass", 0.005, max(imbalances))
    yield Table(["rows", "layout", "tube", "Re", "estimated error in heat", "in Δp", "unknowns", "time, s"], lines)
