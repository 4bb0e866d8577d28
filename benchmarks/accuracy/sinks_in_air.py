"""Heat sinks against a flow solver, measurements and a catalogue

Nothing is tuned. The first rows are against laminar conjugate solutions by OpenFOAM, extrapolated from two meshes. We
have no measurement of a sink in forced air whose whole geometry is known.

The measurements in still air are second-hand, and were read from plots by the project pcb-thermal-lab. They are of
level sinks with their fins up (da Silva et al., ENCIT 2012, paper 324), and of two sets of upright ones in Yazicioglu
and Yüncü, J. Thermal Science and Technology 29, 2009: their own, with radiation taken out, and those of Leung, Probert
and Shilston (1985). The emissivities, bases and rooms are not known, nor the numbers of Leung's fins. We take bare
metal with ε = 0.1, a base of 5 mm and 20 °C.

The two upright sets contradict each other, and finfem lies between them. Its correlation follows Elenbaas's measured
plates, from the same project. Van de Pol and Tierney's (1973) for U-shaped channels, also second-hand, closes only a
small part of the gap to Yazicioglu's sinks, and widens that to Leung's. Yazicioglu's bare base passed about the heat of
a lone plate. But three fins that are 85 mm apart, and so are lone plates too, added only half as much per area. Leung's
heat may hold more radiation or other losses. Neither can be settled without the papers, so both sets
count towards the scatter. The points that it does not cover are Yazicioglu's three sinks with the closest fins.

The catalogue is Wakefield's Custom Bonded Fin Heat Sinks, p. 54, also second-hand. It states neither the rise nor the
finish, and bare metal at 50 K and black at 75 K differ by 30 %. So it is shown with both, and the nearer is checked.
"""

import math
from functools import cache
from typing import Any

import numpy as np

import finfem as ff
from benchmarks.findings import Findings, Table, at_most, near, parity, with_parity
from benchmarks.points import Points
from finfem.applications.sinks.correlations import plate_fins as sinks
from finfem.arrays import Array
from finfem.solving import solve_quietly

ROOM, BARE = 293.15, 0.1
ASSUMED = "ε = 0.1, a base of 5 mm, 20 °C"
SPREAD = ["points", "mean error, %", "least", "greatest"]
FINS_UP = {
    (7, 7): "14 6.2   20 7.9   33 8   45 8.3   59 8.7   76 9   91 9.7",
    (7, 14): "12 4.7   27 6.2   35 6.9   36 6.85   51 7.6   56 7.8   62 8.1   68 8.3",
    (7, 20): "14 6.3   23 6.3   27 7.8   32 8.8   41 9.3   49 10   59 10.3",
    (14, 7): "11 2.6   19 3.1   27 4   35 4.5   44 5.4   58 5.5   69 6",
    (14, 14): "12 3   26 4   33 4.6   35 4.45   42 4.95   49 5.05   51 5.1   60 5.35   65 5.5",
    (14, 20): "8 2.5   13 3   17 3.6   22 4.2   29 4.6   36 5   43 5.4   50 5.75   56 6",
}
"""By the number of fins and their height in mm, pairs of the base's rise and h on all the area, with radiation."""
YAZICIOGLU = {21: 35.5, 16: 41.8, 11: 39.0, 6: 29.0, 3: 20.0}
"""By the number of fins, the W at a rise of 60 K, without radiation."""
LEUNG_GAPS = [3, 6, 9, 12, 15, 21, 30, 45]
LEUNG = {
    (17, 40): [25.0, 32.0, 34.7, 31.0, 29.0, 24.3, 21.2, 17.7],
    (17, 20): [8.9, 11.5, 13.8, 12.6, 11.4, 10.3, 8.2, 7.1],
    (10, 40): [19.6, 25.0, 28.8, 26.3, 23.5, 20.6, 18.4, 16.0],
    (10, 20): [7.2, 9.2, 10.6, 9.9, 8.9, 8.1, 7.3, 6.4],
}
"""By the fins' height in mm and the rise, the W at each of those gaps in mm."""
TOO_NARROW = "finfem warns that they are out of range: such narrow channels draw air in at the fins' tips"
ELENBAAS = """
    0.423 0.0203   0.616 0.0251   0.883 0.0312   1.14 0.0464   1.59 0.0656   2.64 0.105   3.62 0.128
    4.02 0.161   6.71 0.242   9.47 0.353   14.2 0.478   18.3 0.674   28.4 0.894   45.9 1.15
    63.8 1.46   115 1.84   185 2.13   262 2.24   626 3.37   953 3.63   1430 3.82
    2770 4.81   4680 4.91   7570 5.81   14200 6.79   28000 7.62
"""
"""Pairs of El and Nu, for parallel plates."""
CATALOGUE = [
    (10, 71.1, 13.2, 50.8, 1.36),
    (10, 71.1, 13.2, 101.6, 0.83),
    (15, 91.8, 14.6, 50.8, 1.11),
    (15, 91.8, 14.6, 101.6, 0.685),
    (20, 101.6, 12.7, 50.8, 1.33),
    (20, 101.6, 12.7, 101.6, 0.823),
    (16, 120.6, 12.7, 50.8, 0.88),
    (16, 120.6, 12.7, 101.6, 0.539),
    (25, 127.0, 13.5, 50.8, 1.122),
    (25, 127.0, 13.5, 101.6, 0.692),
    (18, 112.4, 16.5, 50.8, 0.937),
    (18, 112.4, 16.5, 101.6, 0.58),
    (24, 152.4, 12.7, 50.8, 0.751),
    (24, 152.4, 12.7, 101.6, 0.438),
]
"""The fins; the width, the base's thickness and the fins' height in mm; and the K/W."""


def _solved(fin: ff.HeatSink, powers: dict[str, float], **air: Any) -> Any:
    surfaces = {"air": ff.Convection(None, 298.15, on="faces", **air)}
    return solve_quietly(ff.Problem(fin, ff.Material(200), {n: ff.Power(W) for n, W in powers.items()} | surfaces))


def _against_openfoam() -> Findings:
    chips = {"front": [(0.01, 0.011), (0.03, 0.031)], "rear": [(0.09, 0.011), (0.11, 0.031)]}
    fin = ff.HeatSink(0.12, 0.042, 5e-3, 7, 0.025, 1.5e-3, patches=chips)
    air = ff.Fluid(density=1.184, viscosity=1.849e-5, conductivity=0.0262, specific_heat=1007)
    for name, velocity, duct, rises, share, drop, drop_share in [
        ("a duct that fits", 1.5, None, (40.5, 43.8), 0.045, 4.61, 0.12),
        ("a wide duct", 1.0, ff.Duct(0.062, 0.037), (46.05, 49.55), 0.07, 1.09, 0.2),
    ]:
        own = _solved(fin, dict.fromkeys(chips, 15.0), velocity=velocity, duct=duct, fluid=air)
        for chip, rise in zip(chips, rises, strict=True):
            ours = own.surface_temperature[chip].mean - 298.15
            yield near(f"{name}: the {chip} chip's rise, K", rise, ours, round(share * rise, 2))
        yield near(f"{name}: the pressure drop, Pa", drop, own.air.pressure_drop, round(drop_share * drop, 2))
    fin = ff.HeatSink(0.1, 0.052, 5e-3, 6, 0.025, 2e-3, patches={"chip": [(0.04, 0.016), (0.06, 0.036)]})
    rise = _solved(fin, {"chip": 12}, velocity=0).surface_temperature["chip"].mean - 298.15
    yield near("still air, upright: the chip's rise, K", 54.05, rise, 5.4)


def _in_a_room(fin: ff.HeatSink, rise: float, emissivity: float, orientation: Any = "vertical") -> tuple[float, float]:
    """Return the heat and the wetted area of a sink whose bottom is so much warmer than the room."""
    air = ff.Convection(None, ROOM, velocity=0, orientation=orientation, on="faces")
    laws = [air, ff.Radiation(emissivity, ROOM, on="faces", view_factors=True)][: 1 + bool(emissivity)]
    surfaces: Any = {"bottom": ff.FixedTemperature(ROOM + rise), "air": laws}
    own = solve_quietly(ff.Problem(fin, ff.Material(name="6063"), surfaces, solver=ff.Solver(tolerance=5e-3)))
    return own.heat_rate["air"], own.area


def _pairs(text: str) -> Array:
    return np.array(text.split(), dtype=float).reshape(-1, 2)


def _level() -> Points:
    measured, computed = [], []
    for (fins, height), text in FINS_UP.items():
        fin = ff.HeatSink(0.1, 0.1001, 5e-3, fins, height / 1e3, 2e-3)
        for rise, h in _pairs(text).tolist():
            heat, area = _in_a_room(fin, rise, BARE, "fins_up")
            measured.append(h)
            computed.append(heat / area / rise)
    return Points(sinks.FINS_UP_HEAT, "da Silva's sinks", np.array(measured), np.array(computed))


def _yazicioglus_sink(fins: int) -> ff.HeatSink:
    return ff.HeatSink(0.25, 0.18, 5e-3, fins, 0.025, 3e-3)


def _leungs_heat(gap: float, height: float, rise: float) -> float:
    """The sink has the whole number of fins that comes nearest to his width, and its heat is scaled to that."""
    width, thickness = 0.19, 3e-3
    fins = round((width + gap) / (gap + thickness))
    fin = ff.HeatSink(0.15, fins * (gap + thickness) - gap, 5e-3, fins, height, thickness)
    return _in_a_room(fin, rise, BARE)[0] * width / fin.width


@cache
def points() -> list[Points]:
    heats = np.array([_in_a_room(_yazicioglus_sink(fins), 60, 0)[0] for fins in YAZICIOGLU])
    measured = np.array([*LEUNG.values()])
    computed = np.array([[_leungs_heat(gap / 1e3, mm / 1e3, rise) for gap in LEUNG_GAPS] for mm, rise in LEUNG])
    return [
        _level(),
        Points(sinks.UPRIGHT_HEAT, "Yazicioglu's sinks", np.array([*YAZICIOGLU.values()]), heats),
        Points(sinks.UPRIGHT_HEAT, "Leung's sinks", measured[:, 1:].ravel(), computed[:, 1:].ravel()),
        Points(sinks.UPRIGHT_HEAT, "Leung's gaps of 3 mm", measured[:, 0], computed[:, 0], doubt=TOO_NARROW),
    ]


def u_channel_h(gap: float, depth: float, length: float, rise: float, ambient: float = ROOM) -> float:
    """Return Van de Pol and Tierney's h of an upright channel that is open at the fins' tips. Lengths are in m."""
    film = ambient + rise / 2
    air = ff.correlations.air(film)
    radius = 2 * depth * gap / (2 * depth + gap)
    rayleigh = 9.80665 * rise / film * air.prandtl * (air.density / air.viscosity) ** 2 * radius**4 / length
    aspect = gap / depth
    opening = (1 - math.exp(-0.83 * aspect)) * (9.14 * math.sqrt(aspect) * math.exp(-465 * gap) - 0.61)
    shape = 24 * (1 - 0.483 * math.exp(-0.17 / aspect)) / ((1 + aspect / 2) * (1 + opening)) ** 3
    nusselt = -rayleigh / shape * math.expm1(-shape * (0.5 / rayleigh) ** 0.75)
    return nusselt * air.conductivity / radius


def _against_other_sources() -> Findings:
    elenbaas, nusselt = _pairs(ELENBAAS).T
    errors = ff.correlations.vertical_plates(elenbaas) / nusselt - 1
    yield at_most("Elenbaas's plates: mean absolute error of h, %", 15, 100 * abs(errors).mean())
    ratios = []
    for fins in YAZICIOGLU:
        fin = _yazicioglus_sink(fins)
        surfaces = {"bottom": ff.FixedTemperature(ROOM + 60), "faces": ff.Convection(None, ROOM, velocity=0)}
        solution: Any = solve_quietly(ff.Problem(fin, ff.Material(1e5), surfaces, solver=ff.Solver(tolerance=5e-3)))
        gap = (fin.width - fins * 3e-3) / (fins - 1)
        ratios.append(solution.air.h / u_channel_h(gap, fin.fin_height, fin.length, 60))
    yield near("Yazicioglu's sinks: h over Van de Pol and Tierney's, on average", 1, float(np.mean(ratios)), 0.15)


def _spread(errors: Array) -> list[str]:
    return [str(len(errors)), *(f"{error:+.0f}" for error in (errors.mean(), errors.min(), errors.max()))]


def _against_the_catalogue() -> Findings:
    fins = [
        ff.HeatSink(0.1524, width / 1e3, base / 1e3, count, height / 1e3, 1.27e-3)
        for count, width, base, height, _ in CATALOGUE
    ]
    rated = np.array(CATALOGUE)[:, -1]
    bare = np.array([50 / _in_a_room(fin, 50, BARE)[0] for fin in fins])
    black = np.array([75 / _in_a_room(fin, 75, 0.85)[0] for fin in fins])
    errors = {"bare, at 50 K": 100 * (bare / rated - 1), "black, at 75 K": 100 * (black / rated - 1)}
    nearer = min(abs(error).mean() for error in errors.values())
    yield at_most("the catalogue: mean absolute error of the resistance, %", 30, nearer, "the nearer of two finishes")
    rows = [[name, *_spread(error)] for name, error in errors.items()]
    yield Table(["the catalogue's resistance, if", *SPREAD], rows)
    finishes = {"if bare, at 50 K": (rated, bare), "if black, at 75 K": (rated, black)}
    yield parity("catalogue", "resistance R (K/W)", finishes, 0.1, "catalogued")


def run() -> Findings:
    yield from with_parity(
        _against_openfoam(), "openfoam", "rise of the chip (K)", forced_air="duct.*rise", still_air="still"
    )
    level, yazicioglu, leung, narrow = points()
    yield at_most("fins up: mean absolute error of h, %", 15, 100 * level.mean_error, ASSUMED)
    best = list(YAZICIOGLU)[yazicioglu.computed.argmax()]
    yield near("Yazicioglu's sinks: the best of five numbers of fins", 16, best, 0)
    best_gaps = np.array(LEUNG_GAPS[1:])[leung.computed.reshape(len(LEUNG), -1).argmax(axis=1)]
    yield near("Leung's sinks: the best of the gaps, mm", 9, best_gaps.mean(), 0, ASSUMED)
    yield from _against_other_sources()
    yield Table(["the heat of", *SPREAD], [[each.name, *_spread(100 * each.errors)] for each in points()])
    yield parity("level_sinks", "h (W/(m² K))", {"fins up": (level.measured, level.computed)}, 0.25)
    upright = {each.name: (each.measured, each.computed) for each in (yazicioglu, leung, narrow)}
    yield parity("upright_sinks", "heat rate Q (W)", upright, 0.25)
    yield from _against_the_catalogue()
