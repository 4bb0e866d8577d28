"""Pin sinks in a duct

Kays and London (*Compact Heat Exchangers*; second-hand, through a scan in the project genHEX) measured three surfaces
whose pins join two plates. finfem rates each as a sink in a duct that fits, and its floor's h stands for both plates.
The cores' lengths are not given. Nothing is tuned. The two surfaces that set the scatter have transverse pitches of
3.06 and 3.13 diameters, where the fits are held at their values for 3.

PF-3 is doubted, and finfem misses it by far. Its slowest point has less friction than creeping flow through such pins
(Sangani and Acrivos, 1982; second-hand), which is the least that any flow can have. Its pins are listed as 83 % of its
area, where its dimensions make them 93 %. So the dimensions that we have are probably not those that were tested.

The twelve whole sinks were computed with OpenFOAM by the project pin-fin-heatsink-cfd (G. Samuel, MIT licence), on a
coarse mesh. Its author gives 30 % on Δp, and R fell by 1 to 11 % on a finer mesh. They have no part in the scatter.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

import finfem as ff
from benchmarks.findings import Findings, Table, at_most, parity
from benchmarks.points import Points
from finfem.applications.sinks.correlations import pins
from finfem.applications.sinks.flow.pin_bank import bank_of, through_pins
from finfem.correlations import air
from finfem.solving import solve_quietly

AMBIENT = 298.15
ROWS, PER_ROW = 20, 15
ASSUMED = f"{ROWS} rows"
DOUBT = "its friction is below that of creeping flow, and its listed share of pin area does not fit its dimensions"
CREEPING_DRAG = {0.2: 51.53, 0.3: 102.90}
"""Sangani and Acrivos's force on a unit length of pin over μU, by the share of a square array that is solid."""


class Surface(NamedTuple):
    """Each of the `points` has Re on the hydraulic diameter and the narrowest section, Colburn's j and Fanning's f."""

    name: str
    layout: Literal["inline", "staggered"]
    diameter: float
    transverse_pitch: float
    longitudinal_pitch: float
    height: float
    hydraulic_diameter: float
    area_per_volume: float
    points: list[tuple[float, float | None, float | None]]
    doubt: str = ""

    @property
    def open_share(self) -> float:
        """The narrowest section over the frontal area, as the book has it."""
        return self.area_per_volume * self.hydraulic_diameter / 4


class Computed(NamedTuple):
    """A base of 60 × 60 × 4 mm with k = 200 has 100 W on 30 × 30 mm. The `resistance` is that of the chip's mean."""

    diameter: float
    pitch: float
    height: float
    rows: int
    layout: Literal["inline", "staggered"]
    mass_flow: float
    resistance: float
    pressure_drop: float


SURFACES = [
    Surface(
        "AP-1",
        "inline",
        diameter=1.016e-3,
        transverse_pitch=3.175e-3,
        longitudinal_pitch=3.175e-3,
        height=6.096e-3,
        hydraulic_diameter=4.4013e-3,
        area_per_volume=616.8,
        points=[
            (8000, 0.00808, 0.0815),
            (6000, 0.00905, 0.0793),
            (5000, 0.0097, 0.078),
            (4000, 0.0105, 0.0762),
            (3000, 0.0116, 0.0741),
            (2500, 0.0123, 0.0725),
            (2000, 0.0134, 0.0707),
            (1500, 0.0152, 0.0708),
            (1200, 0.0161, 0.0718),
            (1000, 0.0175, 0.0755),
            (800, 0.0183, 0.08),
        ],
    ),
    Surface(
        "PF-4(F)",
        "staggered",
        diameter=1.651e-3,
        transverse_pitch=5.0546e-3,
        longitudinal_pitch=3.175e-3,
        height=12.751e-3,
        hydraulic_diameter=5.6693e-3,
        area_per_volume=459.32,
        points=[
            (8000, 0.0128, 0.153),
            (6000, 0.0144, 0.153),
            (5000, 0.0156, 0.153),
            (4000, 0.0171, 0.153),
            (3000, 0.0192, 0.156),
            (2500, 0.0207, 0.169),
            (2000, 0.0227, 0.167),
            (1500, 0.0255, 0.175),
            (1200, 0.0279, 0.182),
            (1000, 0.0301, 0.189),
            (800, 0.033, 0.198),
        ],
    ),
    Surface(
        "PF-3",
        "inline",
        diameter=0.7874e-3,
        transverse_pitch=1.5291e-3,
        longitudinal_pitch=1.5291e-3,
        height=19.05e-3,
        hydraulic_diameter=1.6337e-3,
        area_per_volume=1112.2,
        points=[
            (2000, 0.00645, None),
            (1500, 0.0072, None),
            (1200, 0.00784, 0.0373),
            (1000, 0.0084, 0.0383),
            (800, 0.00912, 0.0399),
            (600, 0.0102, 0.043),
            (500, 0.01085, 0.0454),
            (400, 0.0118, 0.0491),
            (300, 0.0132, 0.0551),
            (250, None, 0.06),
            (200, None, 0.0673),
        ],
        doubt=DOUBT,
    ),
]
COMPUTED = [
    Computed(2e-3, 5.6e-3, 0.02, 10, "inline", 0.006735, 0.5715, 84.3),
    Computed(2e-3, 5.6e-3, 0.02, 10, "staggered", 0.006739, 0.5235, 147.6),
    Computed(3e-3, 6.6e-3, 0.035, 9, "inline", 0.005469, 0.5503, 24.4),
    Computed(3e-3, 6.6e-3, 0.035, 9, "inline", 0.010944, 0.3879, 84.8),
    Computed(3e-3, 6.6e-3, 0.035, 9, "inline", 0.016432, 0.3286, 180.6),
    Computed(3e-3, 8.4e-3, 0.035, 7, "inline", 0.005468, 0.8601, 10.7),
    Computed(3e-3, 8.4e-3, 0.035, 7, "inline", 0.010939, 0.5838, 37.1),
    Computed(3e-3, 8.4e-3, 0.035, 7, "inline", 0.016415, 0.4852, 79.0),
    Computed(3e-3, 8.4e-3, 0.035, 7, "staggered", 0.010942, 0.5384, 68.3),
    Computed(4e-3, 7.2e-3, 0.035, 8, "staggered", 0.00547, 0.458, 43.8),
    Computed(4e-3, 7.2e-3, 0.035, 8, "staggered", 0.01645, 0.2778, 293.5),
    Computed(4e-3, 8.8e-3, 0.035, 7, "inline", 0.010942, 0.4391, 63.8),
]


def _j_and_f(surface: Surface, reynolds: float) -> tuple[float, float]:
    """Return finfem's j and f, both on the area of the pins and the two plates."""
    fluid = air(AMBIENT)
    length = ROWS * surface.longitudinal_pitch
    width = PER_ROW * surface.transverse_pitch
    sink = ff.PinSink(length, width, 1e-3, (ROWS, PER_ROW), surface.height, surface.diameter, surface.layout)
    mass_flux = reynolds * fluid.viscosity / surface.hydraulic_diameter
    found = through_pins(sink, width, surface.height, surface.open_share * mass_flux / fluid.density, fluid)

    bank = bank_of(sink)
    areas = np.array([bank.pin_area, 2 * bank.floor_area]) * surface.diameter**2
    h = np.average([found.pin_h, found.floor_h], weights=areas)
    j = h / (mass_flux * fluid.specific_heat) * fluid.prandtl ** (2 / 3)
    shear = found.pressure_drop * surface.open_share * width * surface.height / areas.sum()
    f = shear / (mass_flux**2 / (2 * fluid.density))
    return float(j), float(f)


def points() -> Iterator[Points]:
    for surface in SURFACES:
        table = np.array(surface.points, dtype=float)
        ours = np.array([_j_and_f(surface, reynolds) for reynolds in table[:, 0]])
        for kind, measured, computed in zip((pins.H, pins.PRESSURE_DROP), table[:, 1:].T, ours.T, strict=True):
            is_given = np.isfinite(measured)
            name = f"Kays and London's {surface.name}"
            yield Points(kind, name, measured[is_given], computed[is_given], doubt=surface.doubt)


def _over_creeping_flow(surface: Surface) -> float:
    """Return the pressure gradient of a square array's slowest point, over that of creeping flow round its pins."""
    reynolds, _, f = surface.points[-1]
    assert f
    # Both gradients are over μU, with U the velocity before the pins.
    measured = 2 * f * reynolds / (surface.open_share * surface.hydraulic_diameter**2)
    cell = surface.transverse_pitch * surface.longitudinal_pitch
    solid_share = math.pi * surface.diameter**2 / 4 / cell
    drag = np.exp(np.interp(solid_share, list(CREEPING_DRAG), np.log(list(CREEPING_DRAG.values()))))
    return float(measured / (drag / cell))


def _resistance_and_drop(case: Computed) -> tuple[float, float]:
    chip = {"chip": [[0.015, 0.015], [0.045, 0.045]]}
    sink = ff.PinSink(0.06, 0.06, 4e-3, (case.rows, case.rows), case.height, case.diameter, case.layout, patches=chip)
    cooling = ff.Convection(ambient=AMBIENT, mass_flow=case.mass_flow, on="faces")
    problem = ff.Problem(sink, ff.Material(200), {"chip": ff.Power(100), "air": cooling})
    solution = solve_quietly(replace(problem, solver=ff.Solver(tolerance=2e-2)))
    assert solution.surface_temperature and solution.air and solution.air.pressure_drop
    return (solution.surface_temperature["chip"].mean - AMBIENT) / 100, solution.air.pressure_drop


def _measured() -> Findings:
    sets = list(points())
    lines = []
    for kind, symbol, bound in [(pins.H, "j", 15), (pins.PRESSURE_DROP, "f", 25)]:
        of_the_kind = [each for each in sets if each.kind == kind]
        errors = np.concatenate([each.errors for each in of_the_kind if not each.doubt])
        yield at_most(f"{symbol} of AP-1 and PF-4(F): mean absolute error, %", bound, 100 * abs(errors).mean(), ASSUMED)
        pairs = {}
        for surface, each in zip(SURFACES, of_the_kind, strict=True):
            label = surface.name + ", doubted" * bool(surface.doubt)
            pairs[label] = (each.measured, each.computed)
            extremes = f"{100 * each.errors.min():+.0f} to {100 * each.errors.max():+.0f}"
            lines.append([label, symbol, len(each.errors), f"{100 * each.mean_error:.0f}", extremes])
        yield parity(f"pins_{symbol}", f"{symbol} of pins", pairs, bound / 100)
    yield at_most("PF-3's measured friction over that of creeping flow", 1, _over_creeping_flow(SURFACES[-1]))
    yield Table(["surface", "result", "points", "mean absolute error, %", "extremes, %"], lines)


def _computed() -> Findings:
    theirs = np.array([(case.resistance, case.pressure_drop) for case in COMPUTED])
    ours = np.array([_resistance_and_drop(case) for case in COMPUTED])
    errors = 100 * (ours / theirs - 1)
    spread = "the pins are spread evenly over the base, so their pitch is up to 7 % off"
    yield at_most("R against OpenFOAM: mean absolute difference, %", 15, abs(errors[:, 0]).mean(), spread)
    yield at_most("Δp against OpenFOAM: mean absolute difference, %", 30, abs(errors[:, 1]).mean(), spread)
    lines = []
    for case, (of_the_resistance, of_the_drop) in zip(COMPUTED, errors, strict=True):
        sizes = f"{1e3 * case.diameter:g} × {1e3 * case.height:g} mm at {1e3 * case.pitch:g} mm, {case.layout}"
        resistances = [case.resistance, f"{of_the_resistance:+.0f}"]
        lines.append([sizes, f"{1e3 * case.mass_flow:.1f}", *resistances, case.pressure_drop, f"{of_the_drop:+.0f}"])
    yield Table(["pins", "air, g/s", "their R, K/W", "finfem, %", "their Δp, Pa", "finfem, %"], lines)


def run() -> Findings:
    yield from _measured()
    yield from _computed()
