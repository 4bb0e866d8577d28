"""Kays and London's banks of tubes with annular fins

The surfaces CF-7.34 and CF-8.72 of *Compact Heat Exchangers* (second-hand, from a scanned workbook of the project
genHEX) have staggered tubes of 9.65 mm with fins of 23.4 mm, and differ only in the fins' pitch. Each point is solved
as a user's case, at the measured mass flow for each m² of face. The book does not give the rows or the metal: six rows
of aluminium are assumed, and neither h nor the Δp of a row changes with more. Its area leaves out the fins' tips, so
finfem's is 4.5 % greater, and its h is compared as it stands.

The h of CF-7.34 is suspect: it is up to 22 % below that of CF-8.72, where every correlation expects a little more. It
counts towards the stated scatter all the same, because the band of a single surface would say nothing of how banks
differ. Only the one point that lies off its own curve is left out. Two surfaces with one pattern of tubes are thin
evidence, and we found no measurements of boiler tubes, serrated fins or tubes in line that we could read.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

import finfem as ff
from benchmarks.findings import Findings, Table, at_most, parity
from benchmarks.points import Points
from finfem.applications.coils.correlations.annular import SMALL_TUBES_FRICTION, SMALL_TUBES_HEAT
from finfem.arrays import Array
from finfem.solving import solve_quietly

ROWS = 6
ASSUMED = "6 rows"
TUBE_DIAMETER = 9.652e-3
FIN_DIAMETER = 23.368e-3
FIN_THICKNESS = 0.4572e-3
TRANSVERSE_PITCH = 24.765e-3
LONGITUDINAL_PITCH = 20.32e-3
AIR = ff.correlations.air(300.0)
CORRELATIONS = ["vdi_annular", "briggs_young", "escoa_1979", "escoa_1993"]


class Surface(NamedTuple):
    """The book's fin pitch and hydraulic diameter in m, its σ, and its Re on that diameter with j and f."""

    pitch: float
    hydraulic_diameter: float
    free_flow_ratio: float
    measured: list[tuple[float, float, float]]


SURFACES = {
    "CF-7.34": Surface(
        3.4605e-3,
        4.6939e-3,
        0.538,
        [
            (10000, 0.00388, 0.0304),
            (8000, 0.00465, 0.031),
            (6000, 0.005, 0.0326),
            (5000, 0.00547, 0.0334),
            (4000, 0.00609, 0.0348),
            (3000, 0.00701, 0.0365),
            (2500, 0.0077, 0.0379),
            (2000, 0.0086, 0.0395),
            (1500, 0.0099, 0.042),
            (1200, 0.01105, 0.0441),
            (1000, 0.0121, 0.0461),
            (800, 0.0135, 0.049),
            (600, 0.01506, 0.053),
        ],
    ),
    "CF-8.72": Surface(
        2.9128e-3,
        3.9258e-3,
        0.524,
        [
            (10000, math.nan, 0.0306),
            (8000, math.nan, 0.0314),
            (6000, 0.00645, 0.0326),
            (5000, 0.00685, 0.0333),
            (4000, 0.0074, 0.0344),
            (3000, 0.0082, 0.036),
            (2500, 0.0088, 0.0371),
            (2000, 0.0096, 0.0388),
            (1500, 0.0108, 0.0412),
            (1200, 0.0119, 0.0433),
            (1000, 0.0129, 0.0453),
            (800, 0.0143, 0.0483),
            (600, 0.0165, 0.0532),
            (500, 0.018, 0.0572),
        ],
    ),
}
OFF_THE_CURVE = ("CF-7.34", 8000)
"""The surface and the Re of a j that lies more than 5 % from the line between its neighbours."""


def _solved(surface: Surface, mass_flux: float, correlation: str | None) -> tuple[float, float]:
    """Return finfem's h and Δp. The tubes are hardly warmer than the air, so that its density stays the same."""
    bank = ff.FinnedBank(
        ff.RoundTube(TUBE_DIAMETER),
        TRANSVERSE_PITCH,
        LONGITUDINAL_PITCH,
        FIN_THICKNESS,
        ROWS,
        "staggered",
        fin_height=(FIN_DIAMETER - TUBE_DIAMETER) / 2,
        pitch=surface.pitch,
    )
    velocity = mass_flux * surface.free_flow_ratio / AIR.density
    air = ff.Convection(None, 300.0, velocity=velocity, fluid=AIR, correlation=correlation)
    problem = ff.Problem(bank, ff.Material(204.0), {"base": ff.FixedTemperature(301.0), "faces": air})
    results = solve_quietly(problem).air
    assert results and results.h and results.pressure_drop
    return results.h, results.pressure_drop


@cache
def _compared(name: str, correlation: str | None) -> tuple[Points, Points]:
    """Return a surface's h in W/(m² K) and the f of its Δp at every Re. Where the book has no j, its h is NaN."""
    surface = SURFACES[name]
    reynolds, j, f = np.transpose(surface.measured)
    mass_flux = reynolds * AIR.viscosity / surface.hydraulic_diameter
    measured_h = j * mass_flux * AIR.specific_heat * AIR.prandtl ** (-2 / 3)
    area_over_section = 4 * ROWS * LONGITUDINAL_PITCH / surface.hydraulic_diameter
    h, drop = np.transpose([_solved(surface, each, correlation) for each in mass_flux.tolist()])
    computed_f = drop / (area_over_section * mass_flux**2 / (2 * AIR.density))
    return Points(SMALL_TUBES_HEAT, name, measured_h, h), Points(SMALL_TUBES_FRICTION, name, f, computed_f)


def _part(whole: Points, chosen: Array, name: str, doubt: str = "") -> Points:
    return Points(whole.kind, name, whole.measured[chosen], whole.computed[chosen], doubt=doubt)


@cache
def points() -> list[Points]:
    sets = []
    for name, surface in SURFACES.items():
        heat, friction = _compared(name, None)
        is_off = np.array([(name, reynolds) == OFF_THE_CURVE for reynolds, _, _ in surface.measured])
        sets += [_part(heat, np.isfinite(heat.measured) & ~is_off, name), friction]
        if is_off.any():
            doubt = "it lies more than 5 % off the curve through its neighbours"
            sets.append(_part(heat, is_off, f"{name} at Re = {OFF_THE_CURVE[1]:,}", doubt))
    return sets


def _span(errors: Array) -> str:
    return f"{np.nanmin(errors):+z.0%} to {np.nanmax(errors):+z.0%}"


def run() -> Findings:
    for kind, quantity, aim, file, plotted in [
        (SMALL_TUBES_HEAT, "h", 0.15, "banks_h", "h, W/(m² K)"),
        (SMALL_TUBES_FRICTION, "Δp", 0.25, "banks_f", "friction factor"),
    ]:
        sets = [each for each in points() if each.kind == kind and not each.doubt]
        errors = np.concatenate([each.errors for each in sets])
        yield at_most(f"mean absolute error of {quantity}, both surfaces", aim, float(abs(errors).mean()), ASSUMED)
        pairs = {each.name: (each.measured, each.computed) for each in sets}
        yield parity(file, plotted, pairs, kind.band or 0.0)

    rows = []
    for correlation in [None, *CORRELATIONS]:
        for name in SURFACES:
            row: list[str] = [correlation or "the default", name]
            for each in _compared(name, correlation):
                row += [f"{np.nanmean(abs(each.errors)):.0%}", _span(each.errors)]
            rows.append(row)
    yield Table(["correlation", "surface", "mean error of h", "its span", "mean error of Δp", "its span"], rows)
