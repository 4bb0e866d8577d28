"""Banks of finned tubes, against `ht`'s VDI and ESDU 86022, and their flue gas."""

import math

import ht
import numpy as np
from CoolProp.CoolProp import PropsSI
from fluids.geometry import AirCooledExchanger
from numpy.polynomial.polynomial import polyval2d

import finfem as ff
from families import FALLS, RISES, Family, Input, Rated
from finfem.applications.coils.air.gas_ranges import gas_warnings
from finfem.applications.coils.correlations import annular, escoa
from finfem.applications.coils.correlations.flue_gas import ACID_DEW_POINT, GREY_GASES, PROPERTIES
from finfem.applications.coils.rating.coil import air_side_of

GASES = {"air": None, "flue gas": ff.FlueGas("methane", 0.15)}
TUBES = 330.0


def problem_of(diameter, fin_height, thickness, gap, across, along, rows, velocity, ambient, conductivity, **choices):
    layout, correlation, gas = choices["kind"]
    tube = ff.RoundTube(diameter)
    fins = {"fin_height": fin_height, "pitch": gap + thickness, "segment_width": choices.get("segment_width")}
    bank = ff.FinnedBank(tube, across, along, thickness, rows, layout, **fins)
    law = ff.Convection(None, ambient, velocity=velocity, gas=GASES[gas], correlation=correlation)
    return ff.Problem(bank, ff.Material(conductivity), {"base": ff.FixedTemperature(TUBES), "faces": law})


def rate(**design):
    """The heat is for a m² of face and a kelvin between gas and tubes, so it is the bank's UA in the same units."""
    side = air_side_of(problem_of(**design))
    results = {
        "heat": side.transfer_units(side.h) * side.capacity_rate / (design["across"] * side.coil.spacing),
        "pressure drop": side.pressure_drop(design["ambient"], None),
    }
    return Rated(results, side.warnings)


def by_ht(diameter, fin_height, thickness, gap, across, along, rows, **others):
    """Only the gas's properties are finfem's. A serrated fin counts as a solid one."""
    side = air_side_of(problem_of(diameter, fin_height, thickness, gap, across, along, rows, **others))
    gas, entering = side.fluid, side.inlet.fluid_at(others["ambient"])
    is_staggered = others["kind"][0] == "staggered"
    # So many tubes that the bank's edges do not count.
    tubes = 10_000
    pattern = {"pitch_normal": across, "pitch_parallel": along}
    sizes = {"tube_diameter": diameter, "fin_thickness": thickness}
    bank = AirCooledExchanger(
        rows, 1, tubes, 1.0, fin_height=fin_height, fin_interval=gap + thickness, **sizes, **pattern
    )
    face = tubes * across
    narrowest = bank.A_min if is_staggered and rows > 1 else bank.A_normal_per_bundle
    flow = {"m": entering.density * others["velocity"] * face, "A_min": narrowest, "A_increase": bank.A_increase}
    fins = {"A": bank.A, "A_fin": bank.A_fin, "A_tube_showing": bank.A_tube_showing, "k_fin": others["conductivity"]}
    fins |= {"fin_diameter": bank.fin_diameter, "bare_length": bank.bare_length, "tube_rows": rows}
    fluid = {"rho": gas.density, "Cp": gas.specific_heat, "mu": gas.viscosity, "k": gas.conductivity}

    results = {}
    if is_staggered:
        on_bare_tubes = ht.h_ESDU_high_fin(**flow, **fins, **sizes, **pattern, **fluid)
    else:
        # `ht` takes equal pitches to mean tubes in line, and has no other use for them.
        on_bare_tubes = ht.h_Ganguli_VDI(**flow, **fins, **sizes, pitch_normal=1, pitch_parallel=1, **fluid)
    results["heat"] = on_bare_tubes * rows * tubes * math.pi * diameter / face
    # In a shallow bank ESDU's term for the entrance and the exit outweighs the rows, which no other source supports.
    if is_staggered and rows >= 4:
        results["pressure drop"] = ht.dP_ESDU_high_fin(
            **flow,
            **pattern,
            flow_area_contraction_ratio=narrowest / face,
            tube_diameter=diameter,
            tube_rows=rows,
            rho=entering.density,
            mu=gas.viscosity,
        )
    return results


def inputs(diameter, fin_height, thickness, gap, across, along, velocity, conductivity):
    """Return the inputs with these usual spans, of which the lengths are in mm."""

    def length(usual, widest, effects):
        return Input((1e-3 * usual[0], 1e-3 * usual[1]), (1e-3 * widest[0], 1e-3 * widest[1]), effects)

    more_of_both = {"heat": RISES, "pressure drop": RISES}
    less_of_both = {"heat": FALLS, "pressure drop": FALLS}
    return {
        "diameter": length(diameter, (3, 200), more_of_both),
        "fin_height": length(fin_height, (0.5, 60), more_of_both),
        # A thicker fin conducts better and blocks more, but at the same gap there are fewer of them.
        "thickness": length(thickness, (0.05, 6), {}),
        "gap": length(gap, (0.1, 50), less_of_both),
        "across": length(across, (10, 600), less_of_both),
        "along": length(along, (10, 600), {}),
        "rows": Input((4, 10), (1, 60), more_of_both, is_whole=True),
        "velocity": Input(velocity, (0.02, 60), more_of_both),
        "ambient": Input((350, 550), (230, 1800), {"pressure drop": FALLS}),
        "conductivity": Input(conductivity, (1, 400), {"heat": RISES}),
    }


SMALL = inputs((14, 16), (6, 8), (0.35, 0.5), (2.1, 3.1), (36, 46), (33, 40), (3, 6), (150, 380))
LARGE = inputs((28, 44), (12, 16), (0.8, 1.5), (3, 6), (84, 106), (78, 100), (3, 6), (25, 200))
SERRATED = LARGE | {"segment_width": Input((3e-3, 6e-3), (0.5e-3, 30e-3), {"heat": FALLS})}

ON_SMALL_TUBES = [
    ("staggered", None, "air"),
    ("staggered", None, "flue gas"),
    ("staggered", "vdi_annular", "air"),
    ("staggered", "briggs_young", "air"),
    ("staggered", "briggs_young", "flue gas"),
    ("inline", None, "air"),
]
ON_LARGE_TUBES = [
    ("staggered", None, "air"),
    ("staggered", None, "flue gas"),
    ("staggered", "escoa_1993", "flue gas"),
    ("staggered", "vdi_annular", "flue gas"),
    ("inline", None, "flue gas"),
    ("inline", "vdi_annular", "air"),
]
WITH_SEGMENTS = [
    ("staggered", None, "flue gas"),
    ("staggered", "escoa_1993", "air"),
    ("inline", None, "flue gas"),
    ("staggered", "escoa_1979", "air"),
    ("staggered", "escoa_1993", "flue gas"),
    ("inline", "escoa_1979", "air"),
]

LECKNER = {
    "H2O": [[-2.2118, -1.1987, 0.035596], [0.85667, 0.93048, -0.14391], [-0.10838, -0.17156, 0.045915]],
    "CO2": [
        [-3.9893, 2.7669, -2.1081, 0.39163],
        [1.2710, -1.1090, 1.0195, -0.21897],
        [-0.23678, 0.19731, -0.19544, 0.044644],
    ],
}
"""Leckner (1972), second-hand: ln ε as a polynomial in lg(pL/(bar cm)), by rows, and in T/(1000 K), by columns."""


def open_bank(water, carbon, sulphur, so3_share, ambient, pressure, gap):
    """A slow gas between fins that are far apart, so that its radiation is a large part of h."""
    composition = {"H2O": water, "CO2": carbon, "SO2": sulphur, "N2": 1 - water - carbon - sulphur}
    gas = ff.FlueGas(composition=composition, so3_share=so3_share)
    bank = ff.FinnedBank(ff.RoundTube(0.06), 0.2, 0.2, 2e-3, 2, "staggered", fin_height=0.025, pitch=gap + 2e-3)
    # The user's own law for Nu leaves the correlations of the banks out of it.
    law = ff.Convection(None, ambient, velocity=3.0, gas=gas, pressure=pressure, nusselt=1.0, f=0.05)
    return air_side_of(ff.Problem(bank, ff.Material(45.0), {"base": ff.FixedTemperature(TUBES), "faces": law}))


def rate_gas(**design):
    side = open_bank(**design)
    gas = side.inlet.law.gas
    results = {
        "emissivity": float(gas.emissivity(side.temperature, design["pressure"], side.beam_length)),
        "acid dew point": gas.dew_points(design["pressure"])[1],
        "viscosity": gas.at(design["ambient"]).viscosity,
        "conductivity": gas.at(design["ambient"]).conductivity,
    }
    return Rated(results, gas_warnings(side))


def by_herning_and_zipperer(water, carbon, ambient):
    """CoolProp's dilute gases, each weighted by its share and the root of its molar mass."""
    shares = {"Water": water, "CO2": carbon, "Nitrogen": 1 - water - carbon}
    weights = [share * math.sqrt(PropsSI("M", name)) for name, share in shares.items()]
    return {
        result: np.average([PropsSI(result, "T", ambient, "Dmolar", 1e-3, name) for name in shares], weights=weights)
        for result in ("viscosity", "conductivity")
    }


def by_leckner_and_okkes(**design):
    """Leckner's corrections for the pressure and for overlapping bands are a few per cent on such short paths."""
    side = open_bank(**design)
    emissivity = 0.0
    for species, share in [("H2O", design["water"]), ("CO2", design["carbon"])]:
        path = share * design["pressure"] / 1e5 * side.beam_length * 100
        emissivity += math.exp(polyval2d(math.log10(path), side.temperature / 1000, LECKNER[species]))
    atmospheres = design["pressure"] / 101325
    water = math.log10(design["water"] * atmospheres)
    acid = math.log10(design["sulphur"] * design["so3_share"] * atmospheres)
    celsius = 203.25 + 27.6 * water + 10.83 * acid + 1.06 * (acid + 8) ** 2.19
    properties = by_herning_and_zipperer(design["water"], design["carbon"], design["ambient"])
    return {"emissivity": emissivity, "acid dew point": celsius + 273.15, **properties}


IN_THE_GAS = {
    "water": Input((0.12, 0.16), (0.005, 0.6), {"emissivity": RISES, "acid dew point": RISES}),
    "carbon": Input((0.08, 0.12), (0.002, 0.6), {"emissivity": RISES}),
    "sulphur": Input((1e-4, 1e-3), (1e-7, 0.05), {"acid dew point": RISES}),
    "so3_share": Input((0.01, 0.05), (1e-4, 1), {"acid dew point": RISES}),
    "ambient": Input((700, 1200), (340, 1900), {"viscosity": RISES, "conductivity": RISES}),
    "pressure": Input((0.95e5, 1.1e5), (0.3e5, 30e5), {"emissivity": RISES, "acid dew point": RISES}),
    "gap": Input((4e-3, 12e-3), (0.3e-3, 0.1), {"emissivity": RISES}),
}

# ESDU counts a whole velocity head and more for the entrance and the exit, and so has the highest Δp of all sources.
NEAR_ESDU = {"heat": 1.35, "pressure drop": 1.7}
FAMILIES = [
    Family(
        "banks of small tubes",
        [annular.VDI, annular.BRIGGS_YOUNG, annular.PISMENNYI],
        SMALL,
        rate,
        by_ht,
        NEAR_ESDU,
        {"kind": ON_SMALL_TUBES},
    ),
    Family(
        "banks of large tubes",
        [annular.VDI, annular.PISMENNYI, escoa.ESCOA],
        LARGE,
        rate,
        by_ht,
        NEAR_ESDU,
        {"kind": ON_LARGE_TUBES},
    ),
    Family(
        "banks with serrated fins",
        [escoa.SERRATED],
        SERRATED,
        rate,
        by_ht,
        # The second source is for solid fins, and segments pass more heat.
        NEAR_ESDU | {"heat": 1.6},
        {"kind": WITH_SEGMENTS},
    ),
    Family(
        "flue gas",
        [PROPERTIES, GREY_GASES, ACID_DEW_POINT],
        IN_THE_GAS,
        rate_gas,
        by_leckner_and_okkes,
        {"emissivity": 1.5, "acid dew point": 1.03, "viscosity": 1.03, "conductivity": 1.03},
    ),
]
