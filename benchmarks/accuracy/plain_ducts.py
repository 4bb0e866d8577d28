"""Measured plain ducts, for the air between a sink's fins

We have no measurement of a sink in forced air whose whole geometry is known. The nearest are seven plain plate-fin
surfaces in Kays and London's Compact Heat Exchangers (second-hand, through the project genHEX). Their ducts are
rectangles with sides in a ratio of 1.5 to 8, and are 21 to 65 hydraulic diameters long. Each is given to finfem as a
hollow extrusion, whose air is solved as that of any sink. Nothing is tuned.

Below Re = 1,500 the measured j is doubted. In the three flattest ducts it falls under the exact value for developed
laminar flow, which an entrance can only raise. The friction is taken to leave out the losses at entry and exit, as
the book's does elsewhere. A sink's bypass is not measured here.
"""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

import finfem as ff
from benchmarks.findings import Findings, Table, at_most, parity
from benchmarks.points import Points
from finfem.applications.sinks.air.side import passages_of
from finfem.applications.sinks.correlations import plate_fins as sinks
from finfem.applications.sinks.flow.passages import Passages
from finfem.correlations import in_tubes
from finfem.meshing.first_mesh import mesh_of

ASSUMED = "rectangles, with walls at one temperature"
AIR = ff.correlations.air(300.0)
TRUSTED = 1500
"""From this Reynolds number up, every measured j is at least that of developed laminar flow."""
DOUBT = "in three of its four ducts, j falls below that of developed laminar flow, which is the least possible"


class Surface(NamedTuple):
    """Its lengths are in mm."""

    name: str
    fin_pitch: float
    plate_spacing: float
    thickness: float
    length: float


MEASURED = {
    Surface("2.0", 12.7, 19.05, 0.8128, 304.8): """
        60000 0.00228 0.00549    50000 0.00237 0.00562    40000 0.00248 0.00579    30000 0.00264 0.00601
        25000 0.00274 0.00616    20000 0.00288 0.00638    15000 0.00305 0.00672    12000 0.00320 0.00703
        10000 0.00333 0.00734     8000 0.00347 0.00778     6000 0.00363 0.00847     5000 0.00373 0.00904
         4000 0.00379 0.01023
    """,
    Surface("3.01", 8.4385, 19.05, 0.8128, 304.8): """
        45000 0.00233 0.00602    40000 0.00239 0.00608    30000 0.00254 0.00630    25000 0.00264 0.00645
        20000 0.00277 0.00667    15000 0.00295 0.00700    12000 0.00310 0.00732    10000 0.00322 0.00762
         8000 0.00336 0.00808     6000 0.00355 0.00886     5000 0.00366 0.00950     4000 0.00373 0.01045
         3000 0.00368 0.01190
    """,
    Surface("3.97", 6.398, 19.05, 0.8128, 304.8): """
        35000 0.00246 0.00595    30000 0.00254 0.00605    25000 0.00263 0.00620    20000 0.00276 0.00638
        15000 0.00291 0.00667    12000 0.00302 0.00695    10000 0.00316 0.00720     8000 0.00330 0.00761
         6000 0.00348 0.00826     5000 0.00357 0.00880     4000 0.00367 0.00963     3000 0.00367 0.01110
         2500 0.00357 0.01230
    """,
    Surface("6.2", 4.0968, 10.287, 0.254, 304.8): """
        12000 0.00303 0.00708    10000 0.00310 0.00735     8000 0.00317 0.00768     6000 0.00325 0.00807
         5000 0.00330 0.00838     4000 0.00333 0.00875     3000 0.00326 0.00923     2500 0.00301 0.00958
         2000 0.00312 0.01030     1500 0.00371 0.01270     1200 0.00435 0.01520     1000 0.00496 0.01760
          800 0.00581 0.02110
    """,
    Surface("9.03", 2.8128, 20.904, 0.2032, 302.26): """
        15000 0.00255 0.00708    12000 0.00265 0.00740    10000 0.00273 0.00763     8000 0.00283 0.00799
         6000 0.00296 0.00842     5000 0.00304 0.00870     4000 0.00310 0.00903     3000 0.00310 0.00980
         2500 0.00318 0.01060     2000 0.00347 0.01220     1500 0.00421 0.01520     1200 0.00499 0.01820
         1000 0.00575 0.02140      800 0.00692 0.02620
    """,
    Surface("11.11(a)", 2.2862, 12.192, 0.2032, 203.2): """
        10000 0.00288 0.00768     8000 0.00303 0.00807     6000 0.00324 0.00862     5000 0.00338 0.00900
         4000 0.00353 0.00958     3000 0.00368 0.01050     2500 0.00373 0.01120     2000 0.00375 0.01190
         1500 0.00420 0.01370     1200 0.00505 0.01660     1000 0.00586 0.01980      800 0.00704 0.02430
          600 0.00890 0.03190      500 0.01030 0.03800
    """,
    Surface("15.08", 1.6844, 10.617, 0.1524, 173.74): """
         6000 0.00308 0.00882     5000 0.00310 0.00900     4000 0.00309 0.00925     3000 0.00309 0.00970
         2500 0.00322 0.01040     2000 0.00352 0.01205     1500 0.00420 0.01510     1200 0.00491 0.01820
         1000 0.00562 0.02150      800 0.00662 0.02640      600 0.00815 0.03430      500 0.00930 0.04050
    """,
}
"""Each point has Re, Colburn's j and Fanning's f."""


class Point(NamedTuple):
    reynolds: float
    measured_j: float
    measured_f: float
    j: float
    f: float


def _passages(surface: Surface, width: float, height: float) -> Passages:
    """Return those of one duct, which has half of a fin's thickness all round it."""
    wall = surface.thickness / 2
    with TemporaryDirectory() as folder:
        path = Path(folder) / "duct.geo"
        path.write_text(
            f"""SetFactory("OpenCASCADE");
            Rectangle(1) = {{0, 0, 0, {surface.fin_pitch}, {surface.plate_spacing}}};
            Rectangle(2) = {{{wall}, {wall}, 0, {width}, {height}}};
            BooleanDifference{{Surface{{1}}; Delete;}}{{Surface{{2}}; Delete;}}"""
        )
        fin = ff.FileFin(path, unit=1e-3, length=surface.length / 1e3)
        surfaces = {"bottom": ff.FixedTemperature(350), "faces": ff.Convection(None, 300, velocity=1)}
        return passages_of(fin, mesh_of(ff.Problem(fin, ff.Material(200), surfaces)), None)


def _points_of(surface: Surface) -> Iterator[Point]:
    width = surface.fin_pitch - surface.thickness
    height = surface.plate_spacing - surface.thickness
    diameter = 2 * width * height / (width + height)
    open_share = width * height / (surface.fin_pitch * surface.plate_spacing)
    passages = _passages(surface, width, height)
    for reynolds, j, f in np.array(MEASURED[surface].split(), dtype=float).reshape(-1, 3):
        speed = reynolds * AIR.viscosity / (AIR.density * diameter / 1e3)
        flow = passages.flow(speed * open_share, AIR)
        stanton = flow.mean_h[passages.is_channel].item() / (AIR.density * speed * AIR.specific_heat)
        # finfem's pressure drop has the loss of the sudden expansion behind the duct in it.
        heads = flow.pressure_drop / (AIR.density * speed**2 / 2) - (1 - open_share) ** 2
        yield Point(reynolds, j, f, stanton * AIR.prandtl ** (2 / 3), heads * diameter / (4 * surface.length))


@cache
def _all_points() -> list[Point]:
    return [point for surface in MEASURED for point in _points_of(surface)]


def points() -> list[Points]:
    reynolds, measured_j, measured_f, j, f = np.transpose(_all_points())
    laminar = reynolds < in_tubes.LAMINAR
    slow = reynolds < TRUSTED
    trusted = laminar & ~slow
    return [
        Points(sinks.LAMINAR_H, "plain ducts, Re under 1,500", measured_j[slow], j[slow], doubt=DOUBT),
        Points(sinks.LAMINAR_H, "plain ducts, Re 1,500 to 2,000", measured_j[trusted], j[trusted]),
        Points(sinks.TURBULENT_H, "plain ducts, Re 2,500 to 60,000", measured_j[~laminar], j[~laminar]),
        Points(sinks.LAMINAR_DROP, "plain ducts, Re 500 to 2,000", measured_f[laminar], f[laminar]),
        Points(sinks.TURBULENT_DROP, "plain ducts, Re 2,500 to 60,000", measured_f[~laminar], f[~laminar]),
    ]


def run() -> Findings:
    slow_h, laminar_h, turbulent_h, laminar_drop, turbulent_drop = points()
    for bound, each in [(15, laminar_h), (15, turbulent_h), (25, laminar_drop), (25, turbulent_drop)]:
        yield at_most(f"{each.kind.kind}: mean absolute error, %", bound, 100 * each.mean_error, ASSUMED)
    reynolds, measured_j, measured_f, j, f = np.transpose(_all_points())
    rows = []
    for least, most in [(500, 1200), (1500, 2000), (2500, 2500), (3000, 6000), (8000, 60_000)]:
        within = (least <= reynolds) & (reynolds <= most)
        errors = [100 * (ratio[within] - 1) for ratio in (j / measured_j, f / measured_f)]
        spans = [f"{error.min():+.0f} to {error.max():+.0f}" for error in errors]
        rows.append([f"{least:,} to {most:,}" if least < most else f"{least:,}", int(within.sum()), *spans])
    yield Table(["Re", "points", "error of h, %", "error of the friction, %"], rows)
    of_h = {"laminar": laminar_h, "turbulent": turbulent_h, "doubted": slow_h}
    of_the_drop = {"laminar": laminar_drop, "turbulent": turbulent_drop}
    for file, quantity, sets in [("plain_ducts_j", "1000 j", of_h), ("plain_ducts_f", "1000 f", of_the_drop)]:
        pairs = {name: (1e3 * each.measured, 1e3 * each.computed) for name, each in sets.items()}
        yield parity(file, quantity, pairs, 0.15)
