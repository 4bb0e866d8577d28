"""Pin sinks in a duct that fits them, and with a bypass."""

import math

import ht
from fluids.numerics import bisplev
from ht import conv_tube_bank as charts

import finfem as ff
from families import FALLS, RISES, Family, Input, Rated
from finfem.applications.sinks.correlations import pins
from finfem.applications.sinks.flow.pin_bank import PinValidity, bank_of, through_pins

DENSITY, VISCOSITY, CONDUCTIVITY = 1.16, 1.85e-5, 0.0263


def fluid_of(prandtl):
    specific_heat = prandtl * CONDUCTIVITY / VISCOSITY
    return ff.Fluid(density=DENSITY, viscosity=VISCOSITY, conductivity=CONDUCTIVITY, specific_heat=specific_heat)


def rate(layout, pitch, gap, stretch, height, rows, per_row, velocity, prandtl, above=0.0, beside=0.0):
    """Across the flow the pins have the `pitch`, and a `gap` in diameters. Along it the pitch is `stretch` times that.

    The `velocity` is that which the air would have before the pins if none went past them.
    """
    diameter = pitch / (1 + gap)
    sink = ff.PinSink(rows * stretch * pitch, per_row * pitch, 3e-3, (rows, per_row), height, diameter, layout)
    duct = sink.width + beside, height + above
    in_the_duct = velocity * sink.width * height / (duct[0] * duct[1])
    air = through_pins(sink, *duct, in_the_duct, fluid_of(prandtl))
    warnings = PinValidity(bank_of(sink), air.reynolds, prandtl).warnings("surface.faces.velocity")
    results = {"h": air.pin_h, "floor's h": air.floor_h, "drop": air.pressure_drop, "through": air.velocity}
    return Rated(results | {"h of a slow flow": air.pin_h}, list(warnings))


def zukauskas_loss(reynolds, a, b):
    """ht takes only equal pitches to be in line, so we read its charts. They go to 2.5 diameters, from Re = 1000."""
    shape = bisplev((a - 1) / (b - 1), reynolds, charts.dP_inline_correction_tck)
    return float(bisplev(reynolds, b, charts.dP_inline_f_tck) * shape)


def gunter_and_shaws_loss(reynolds, a, b):
    """Theirs (1945) is on the diameter that is four times the free volume over the tubes' area.

    Where the rows are much closer than the pins within a row, it falls far below the other sources.
    """
    volumetric = 4 * a * b / math.pi - 1
    half_friction = max(90 / (reynolds * volumetric), 0.96 * (reynolds * volumetric) ** -0.145)
    return 2 * half_friction * (volumetric / a) ** 0.4 * (b / a) ** 0.6 * b / volumetric


def by_others(layout, pitch, gap, stretch, height, rows, per_row, velocity, prandtl):
    """ESDU 73031's h and two pressure drops, all of long tubes, and the h of a laminar flat plate."""
    a = 1 + gap
    b = stretch * a
    diameter = pitch / a
    if layout == "staggered":
        gap = min(gap, 2 * (abs(a / 2 + 1j * b) - 1))
    fastest = velocity * a / gap
    reynolds = DENSITY * fastest * diameter / VISCOSITY
    telling_the_layout = 2.0 if layout == "staggered" else 1.0
    nusselt = ht.Nu_ESDU_73031(reynolds, prandtl, rows, 1.0, telling_the_layout)
    others = {"h" if reynolds > 100 else "h of a slow flow": nusselt * CONDUCTIVITY / diameter}
    if layout == "staggered" and stretch > 0.6:
        others["drop"] = rows * gunter_and_shaws_loss(reynolds, a, b) * DENSITY * fastest**2 / 2
    if layout == "inline" and max(a, b) < 2.5 and reynolds > 1000:
        others["drop"] = rows * zukauskas_loss(reynolds, a, b) * DENSITY * fastest**2 / 2
    run = b * (2 if layout == "staggered" else rows)
    if 1e3 < reynolds * run < 2e4:
        plate = ht.Nu_horizontal_plate_laminar_Baehr(reynolds * run, prandtl)
        others["floor's h"] = plate * CONDUCTIVITY / (run * diameter)
    return others


SOURCES = [pins.DRAG_IN_LINE, pins.DRAG_STAGGERED, pins.MARTIN, pins.WALLS]
LAYOUTS = {"layout": ["inline", "staggered"]}
INPUTS = {
    "pitch": Input((3e-3, 6e-3), (0.1e-3, 0.1), {"h": FALLS, "floor's h": FALLS}),
    "gap": Input((0.5, 1.8), (0.011, 100), {"drop": FALLS}),
    "stretch": Input((0.8, 1.2), (0.05, 20), {}),
    "height": Input((0.018, 0.05), (0.2e-3, 0.5), {"drop": FALLS}),
    "rows": Input((5, 16), (1, 60), {"drop": RISES}, is_whole=True),
    "per_row": Input((5, 16), (1, 60), {}, is_whole=True),
    "velocity": Input((0.5, 6), (1e-4, 300), {"h": RISES, "floor's h": RISES, "drop": RISES}),
    "prandtl": Input((0.7, 7), (0.005, 1e4), {"h": RISES, "floor's h": RISES}),
}
CLEARANCE = Input((1e-3, 0.02), (1e-8, 1.0), {"h": FALLS, "through": FALLS})
NEAR = {"h": 1.6, "h of a slow flow": 2.0, "floor's h": 1.6, "drop": 2.0}
"""ESDU's h is the same at any pitch, and below Re = 100 it lies well above both Martin's and a lone cylinder's."""
FAMILIES = [
    Family("pins in a duct that fits", SOURCES, INPUTS, rate, by_others, NEAR, LAYOUTS),
    Family(
        "pins with a bypass",
        SOURCES,
        {name: each._replace(effects={}) for name, each in INPUTS.items()}
        | {
            "gap": INPUTS["gap"]._replace(effects={"drop": FALLS, "through": RISES}),
            "velocity": INPUTS["velocity"],
            "above": CLEARANCE,
            "beside": CLEARANCE,
        },
        rate,
        lambda **design: {},
        {},
        LAYOUTS,
    ),
]
