"""The air side of coils: plate fins on round tubes, and louvred fins between flat ones, dry and wet.

The second sources are other published fits, written out here. `ht` and `fluids` have none for such fins.
"""

import math
from dataclasses import replace

import pytest

import finfem as ff
from families import FALLS, RISES, Family, Input, Rated
from finfem.applications.coils.correlations import flat_tubes
from finfem.applications.coils.correlations.plate_fins import wang, webb
from finfem.applications.coils.rating.coil import TESTED_CONDUCTIVITY, AirSide
from finfem.applications.coils.rating.plate_fins import WATER_VISCOSITY, wet_friction
from finfem.heat.fluids.inlet import Inlet

AIR = ff.Fluid(1.177, 1.854e-5, 0.02638, 1006.4)
SMALL, USUAL, HALF_INCH, LARGE = (
    (7.6e-3, 21e-3, 12.7e-3),
    (10.2e-3, 25.4e-3, 22e-3),
    (13.1e-3, 31.75e-3, 27.5e-3),
    (16.2e-3, 38.1e-3, 33e-3),
)
SHALLOW = (10.3e-3, 25.4e-3, 19.05e-3)
"""The trade's patterns of tubes: the collar, and the pitches across and along the flow."""


def side_of(fin, velocity, correlation=None, conductivity=AIR.conductivity):
    fluid = replace(AIR, conductivity=conductivity)
    air = ff.Convection(ambient=300, velocity=velocity, fluid=fluid, on="faces", correlation=correlation)
    return AirSide(fin, Inlet.of(air, 0.0, velocity), fluid, (), "air", 300.0, 320.0, TESTED_CONDUCTIVITY).at(300.0)


def rated(side):
    """The conductance is h times the area behind a square metre of the face."""
    conductance = side.h * side.area_over_section * side.coil.free_flow_ratio
    return Rated({"conductance": conductance, "drop": side.pressure_drop(300.0, None)}, side.warnings)


def compared(side, j, f):
    """Return the results that the coil would have with another j and f."""
    return rated(replace(side, h=j * side.h_per_j, f=f)).results


def plate_side(
    tubes, velocity, collar=1.0, across=1.0, along=1.0, correlation=None, conductivity=AIR.conductivity, **keys
):
    """`collar`, `across` and `along` are factors on the pattern of tubes."""
    diameter, transverse, longitudinal = tubes
    tube = ff.RoundTube(collar * diameter)
    fin = ff.CoilFin(tube, across * transverse, along * longitudinal, layout="staggered", **keys)
    return side_of(fin, velocity, correlation, conductivity)


def plate_fins(**design):
    return rated(plate_side(**design))


def gray_and_webbs_j(side):
    """Their fit of 1986, which holds up to tubes of 19.5 mm."""
    coil, reynolds = side.coil, side.reynolds
    pitches = coil.transverse_pitch / coil.longitudinal_pitch
    j = 0.14 * reynolds**-0.328 * pitches**-0.502 * (coil.gap / coil.tube_width) ** 0.0312
    if coil.rows >= 4:
        return j
    return j * 0.991 * (2.24 * reynolds**-0.092 * (coil.rows / 4) ** -0.031) ** (0.607 * (4 - coil.rows))


def kangs_f(side):
    """The general fit of Kang et al. (1994)."""
    coil = side.coil
    heads = 5.504 * side.reynolds**-0.454 * (coil.spacing / coil.tube_width) ** -0.94
    return heads * coil.depth / coil.tube_width / side.area_over_section


def plain_by_others(**design):
    side = plate_side(**design)
    coil = side.coil
    is_like_theirs = coil.transverse_pitch < 2.55 * coil.tube_width and coil.spacing < 0.4 * coil.tube_width
    if not (is_like_theirs and 560 < side.reynolds < 8000):
        return {}
    return compared(side, gray_and_webbs_j(side), kangs_f(side))


def wavy_by_others(**design):
    """Kim, Yun and Webb's fit where Wang, Fu and Chang's is used, and otherwise Wang, Hwang and Lin's."""
    source = plate_side(**design).source
    other = "herringbone_fin" if source == webb.HERRINGBONE.name else "kim_yun_webb"
    side = plate_side(**design, correlation=other)
    return compared(side, side.h / side.h_per_j, side.f)


def louvred_by_others(**design):
    """Wang et al. (1998) for convex louvres, the nearest kind with a second fit. Their f is for Re above 1,000."""
    side = plate_side(**design)
    coil, reynolds = side.coil, side.reynolds
    spacing = coil.spacing / coil.tube_width
    finning = coil.air_side_area / (math.pi * coil.tube_width * coil.spacing)
    j = 16.06 * reynolds ** (-1.02 * spacing - 0.256) * finning**-0.601 * coil.rows**-0.069 * spacing**0.84
    f = 0.768 * (0.0494 + 0.142 * math.exp(-reynolds / 1180)) * finning**0.0195 * spacing**-0.121
    return compared(side, j, f) if reynolds > 1000 else {}


def slit_by_others(**design):
    """Wang, Tao and Chang (1999), who tested one slit on one pattern of tubes."""
    side = plate_side(**design)
    coil, reynolds, rows = side.coil, side.reynolds, side.coil.rows
    sizes = coil.tube_width, coil.transverse_pitch, coil.longitudinal_pitch, coil.slit_breadth, coil.slit_height
    if sizes != pytest.approx((*USUAL, 2.2e-3, 0.99e-3), rel=0.1) or reynolds > 7000:
        return {}
    spacing, log = coil.spacing / coil.tube_width, math.log(reynolds)
    slit, pitches = 2.2 / 0.99, 25.4 / 22
    j = 1.6409 * slit**1.16 * pitches**1.37
    j *= reynolds ** (-0.674 + 0.1316 * rows / log - 0.3769 * spacing - 1.8857 * rows / reynolds)
    j *= spacing ** (-0.0178 + 0.996 * rows / log + 26.7 * rows / reynolds)
    j *= rows ** (1.865 + 1244.03 * spacing / reynolds - 14.37 / log)
    f = 0.3929 * reynolds ** (-3.585 + 0.8846 * spacing + 2.677 * pitches) * rows ** (-0.009 * log)
    f *= slit**-2.48 * spacing ** (-1.5706 - 157.06 / reynolds)
    return compared(side, j, f)


def wetted(side, condensate):
    wetting = wet_friction(side.coil, side.reynolds, side.f, condensate)
    results = {"drop": side.pressure_drop(300.0, None, wetting.ratio), "ratio": wetting.ratio}
    return Rated(results, [*side.warnings, *(excess.remark for excess in wetting.extrapolated)])


PATTERNS = {
    "plain": {},
    "wavy": {"wave_height": 1.3e-3, "wavelength": 11e-3},
    "louvred": {"louvre_height": 1.2e-3, "louvre_pitch": 2.2e-3},
}


def wet_plate_fins(film, pattern, **design):
    side = plate_side(pattern=pattern, **PATTERNS[pattern], **design)
    return wetted(side, film * WATER_VISCOSITY / 2 * side.coil.rows * side.coil.spacing)


def wet_by_others(film, pattern, **design):
    """Wang, Hsieh and Lin (1997) for plain fins that are wet all over, in their own range."""
    side = plate_side(**design)
    coil = side.coil
    if pattern != "plain" or film < 0.3 or coil.rows == 1 or coil.spacing < 1.82e-3:
        return {}
    if (coil.tube_width, coil.transverse_pitch, coil.longitudinal_pitch) != pytest.approx(USUAL, rel=0.05):
        return {}
    spacing = coil.spacing / coil.tube_width
    finning = coil.air_side_area / (math.pi * coil.tube_width * coil.spacing)
    f = 28.209 * side.reynolds**-0.5653 * coil.rows**-0.1026 * spacing**-1.3405 * finning**-1.3343
    return {"ratio": f / side.f}


def flat_side(velocity, fin_length, depth, louvre_share, **keys):
    """`louvre_share` is the louvre's length over the fin's."""
    tube = ff.FlatTube(depth, 2e-3)
    return side_of(ff.FlatTubeCoil(tube, fin_length + 2e-3, louvre_length=louvre_share * fin_length, **keys), velocity)


def kim_and_bullards(**design):
    """Their fits of 2002, for Re up to 600, small cores, and louvres that are wider than the fins' pitch."""
    side = flat_side(**design)
    coil = side.coil
    if side.reynolds > 600 or not 0.58 < coil.spacing / coil.louvre_pitch < 1:
        return {}
    if coil.row_length > 24e-3 or coil.fin_length > 10e-3 or coil.spacing < 1e-3:
        return {}
    angle = coil.louvre_angle / (math.pi / 2)
    lengths = coil.spacing, coil.fin_length, coil.row_length, coil.louvre_length, coil.transverse_pitch, coil.thickness
    pitch, fin, depth, louvre, tubes, thickness = (length / coil.louvre_pitch for length in lengths)
    j = side.reynolds**-0.487 * angle**0.257 * pitch**-0.13 * fin**-0.29 * depth**-0.235 * louvre**0.68
    j *= tubes**-0.279 * thickness**-0.05
    f = side.reynolds**-0.781 * angle**0.444 * pitch**-1.682 * fin**-1.22 * depth**0.818 * louvre**1.97
    return compared(side, j, f)


def wet_flat_by_others(**design):
    """There is no second wet fit, so the wet fins are set beside Kim and Bullard's dry ones."""
    return {name: value for name, value in kim_and_bullards(**design).items() if name == "drop"}


BOTH_RISE = {"conductance": RISES, "drop": RISES}
BOTH_FALL = {"conductance": FALLS, "drop": FALLS}
OF_ANY_PLATE = {
    "velocity": Input((1.5, 2.8), (0.05, 30), BOTH_RISE),
    "rows": Input((2, 4), (1, 30), BOTH_RISE, is_whole=True),
    "pitch": Input((1.7e-3, 2.4e-3), (0.6e-3, 25e-3), BOTH_FALL),
    "thickness": Input((0.15e-3, 0.19e-3), (0.03e-3, 0.5e-3), {"drop": RISES}),
    "collar": Input((0.99, 1.0), (0.3, 1.6), {"drop": RISES}),
    "across": Input((0.999, 1.0), (0.55, 4), {}),
    "along": Input((0.999, 1.0), (0.65, 4), {}),
}
OF_ANY_CORE = {
    "velocity": Input((0.9, 4), (0.05, 30), BOTH_RISE),
    "pitch": Input((1.1e-3, 1.6e-3), (0.4e-3, 8e-3), BOTH_FALL),
    "thickness": Input((0.08e-3, 0.12e-3), (0.02e-3, 0.35e-3), {"drop": RISES}),
    "fin_length": Input((8e-3, 11e-3), (2e-3, 50e-3), {}),
    "depth": Input((16e-3, 30e-3), (5e-3, 150e-3), BOTH_RISE),
    "louvre_angle": Input((0.35, 0.55), (0.03, 1.3), BOTH_RISE),
    "louvre_pitch": Input((1.2e-3, 1.8e-3), (0.3e-3, 6e-3), {}),
    "louvre_share": Input((0.8, 0.9), (0.1, 0.99), BOTH_RISE),
}


def of_the_drop(inputs, but=()):
    return {
        name: each._replace(effects={result: way for result, way in each.effects.items() if result == "drop"})
        for name, each in inputs.items()
        if name not in but
    }


FAMILIES = [
    Family(
        "plain plate fins",
        [wang.PLAIN, wang.IN_GASES],
        OF_ANY_PLATE | {"conductivity": Input((0.024, 0.028), (0.005, 0.2), {"conductance": RISES})},
        plate_fins,
        plain_by_others,
        {"conductance": 1.6, "drop": 1.6},
        {"tubes": [SMALL, USUAL, HALF_INCH, LARGE]},
    ),
    Family(
        "wavy plate fins",
        [wang.WAVY, wang.HERRINGBONE, webb.HERRINGBONE],
        OF_ANY_PLATE
        | {
            "wave_height": Input((1.3e-3, 1.6e-3), (0.02e-3, 6e-3), BOTH_RISE),
            "wavelength": Input((10e-3, 13e-3), (3e-3, 60e-3), BOTH_FALL),
        },
        plate_fins,
        wavy_by_others,
        {"conductance": 1.7, "drop": 1.7},
        {"tubes": [SHALLOW, USUAL, LARGE], "pattern": ["wavy"]},
    ),
    Family(
        "louvred plate fins",
        [wang.LOUVRED],
        OF_ANY_PLATE
        | {
            "louvre_height": Input((0.9e-3, 1.4e-3), (0.1e-3, 4e-3), {}),
            "louvre_pitch": Input((1.8e-3, 2.6e-3), (0.5e-3, 10e-3), {}),
        },
        plate_fins,
        louvred_by_others,
        {"conductance": 1.7, "drop": 1.7},
        {"tubes": [SMALL, SHALLOW, USUAL], "pattern": ["louvred"]},
    ),
    Family(
        "slit plate fins",
        [wang.SLIT],
        OF_ANY_PLATE
        | {
            # These are near the slits of the check values. With narrower ones, f is mostly raised, with a warning.
            "slit_height": Input((1e-3, 1.05e-3), (0.1e-3, 4e-3), {}),
            "slit_breadth": Input((2e-3, 2.2e-3), (0.3e-3, 8e-3), {}),
            "slit_count": Input((4, 7), (1, 20), {"drop": RISES}, is_whole=True),
        },
        plate_fins,
        slit_by_others,
        {"conductance": 1.7, "drop": 1.7},
        {"tubes": [SHALLOW, USUAL, LARGE], "pattern": ["slit"]},
    ),
    Family(
        "wet plate fins",
        [wang.WET],
        of_the_drop(OF_ANY_PLATE, but=("across", "along")) | {"film": Input((0.3, 3), (1e-4, 100), {"drop": RISES})},
        wet_plate_fins,
        wet_by_others,
        {"ratio": 1.4},
        {"tubes": [USUAL], "pattern": list(PATTERNS)},
    ),
    Family(
        "louvred fins between flat tubes",
        [flat_tubes.DRY],
        OF_ANY_CORE,
        lambda **design: rated(flat_side(**design)),
        kim_and_bullards,
        # The two published fits for f are far apart: Chang's is 0.4 to 1.25 times Kim and Bullard's.
        {"conductance": 1.1, "drop": 3.0},
    ),
    Family(
        "wet fins between flat tubes",
        [flat_tubes.WET],
        of_the_drop(OF_ANY_CORE),
        lambda **design: wetted(flat_side(**design), 1e-7),
        wet_flat_by_others,
        {"drop": 2.5},
    ),
]
