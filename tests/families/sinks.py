"""The air between a sink's plate fins: in a duct, and in a quiet room."""

import math
import warnings
from functools import cache

import fluids
import ht
import numpy as np
from sinks import AIR

import finfem as ff
from benchmarks.accuracy.sinks_in_air import u_channel_h
from families import FALLS, RISES, Family, Input, Rated
from finfem.applications.sinks.air.side import passages_of
from finfem.applications.sinks.correlations import plate_fins as sinks
from finfem.applications.sinks.flow.duct import ShapeKeys, StillAir
from finfem.applications.sinks.flow.fans import interpolated
from finfem.correlations import in_tubes
from finfem.heat.fluids.inlet import Inlet
from finfem.meshing.first_mesh import mesh_of

NU, ROOM, THICKNESS = AIR.viscosity / AIR.density, 295.0, 0.5e-3
KEYS = ShapeKeys("fin.length", "fin.fins", "fin.fin_height")


@cache
def one_channel(gap, depth, length):
    """Each flow takes a march, so they are kept, and interpolated as they are for a fan."""
    fin = ff.HeatSink(length, gap + 2 * THICKNESS, 3e-3, 2, depth, THICKNESS)
    surfaces = {"bottom": ff.FixedTemperature(350), "faces": ff.Convection(None, 300, velocity=1)}
    passages = passages_of(fin, mesh_of(ff.Problem(fin, ff.Material(200), surfaces)), None)
    return passages, cache(lambda velocity: passages.laminar(velocity, AIR))


def ducted(channel, speed):
    gap = channel[0]
    passages, flow_at = one_channel(*channel)
    flow = passages.with_turbulence(interpolated(flow_at, speed * gap / (gap + 2 * THICKNESS)), AIR)
    capacity, area = flow.mass_flow[0] * AIR.specific_heat, passages.wetted_areas[0]
    h = -capacity * math.expm1(-flow.mean_h[0] * area / capacity) / area
    return Rated({"h": h, "drop": flow.pressure_drop}, list(passages.remarks(flow, "surface.air.velocity")))


def ducted_by_others(channel, speed):
    """Teertstra's h and Culham's loss, or in turbulent flow Dittus and Boelter's and Colebrook's."""
    gap, depth, length = channel
    diameter, open_share = 2 * gap * depth / (gap + depth), gap / (gap + 2 * THICKNESS)
    reynolds, head = speed * diameter / NU, AIR.density * speed**2 / 2
    if reynolds < in_tubes.LAMINAR:
        nusselt = sinks.ducted_nusselt(speed * gap**2 / NU / length, AIR.prandtl)
        h = nusselt * AIR.conductivity / gap
        return {"h": h, "drop": head * ff.correlations.ducted_sink_loss(reynolds, gap, depth, length, open_share)}
    local = ht.turbulent_Dittus_Boelter(reynolds, AIR.prandtl) * AIR.conductivity / diameter
    units = local * (2 * depth + gap) * length / (AIR.density * speed * gap * depth * AIR.specific_heat)
    heads = fluids.friction_factor(reynolds) * length / diameter + (1 - open_share) ** 2
    return {"h": -local * math.expm1(-units) / units, "drop": head * heads}


def turbulent(reynolds, prandtl, slenderness, aspect):
    section = in_tubes.Developed.of("ports", aspect)
    at_the_onset = in_tubes.nusselt(in_tubes.LAMINAR, prandtl, slenderness, section)
    laminar = 4 * math.sqrt(3.44**2 * reynolds / slenderness + (section.friction / 4) ** 2) / reynolds
    results = {
        "nusselt": float(sinks.turbulent_nusselt(reynolds, prandtl, slenderness, at_the_onset)),
        "friction": laminar + sinks.turbulent_heads(reynolds, slenderness, aspect) / slenderness,
    }
    excesses = sinks.GNIELINSKI.beyond({"reynolds": reynolds, "prandtl": prandtl, "slenderness": slenderness})
    return Rated(results, excesses)


def turbulent_by_others(reynolds, prandtl, slenderness, aspect):
    """Churchill and Zajic's Nu, or in transition Hausen's, and Colebrook's f of a long duct."""
    if reynolds < 4000:
        return {}
    entrance = 1 + slenderness ** (-2 / 3)
    f = fluids.friction_factor(reynolds)
    nusselt = ht.turbulent_Churchill_Zajic(reynolds, prandtl, f)
    if reynolds < 1e4:
        nusselt = 0.116 * (reynolds ** (2 / 3) - 125) * prandtl ** (1 / 3)
    return {"nusselt": nusselt * entrance} | ({"friction": f} if slenderness > 40 else {})


def still(orientation, gap, depth, length, rise):
    inlet = Inlet.of(ff.Convection(None, ROOM, velocity=0))
    air = StillAir(orientation, np.array([gap]), np.array([depth]), length, 0.1, depth + 5e-3, KEYS)
    air.require_modelled()
    natural = air.at(inlet, rise)
    results = {f"h {orientation}": natural.channels[0], "outside": natural.outside, "bottom": natural.bottom}
    return Rated(results, air.remarks(inlet, rise, cools_the_bottom=True))


def lone_plate(correlation, size, rise, **arguments):
    air = ff.correlations.air(ROOM + rise / 2)
    grashof = 9.81 * rise / (ROOM + rise / 2) * size**3 * (air.density / air.viscosity) ** 2
    return correlation(air.prandtl, grashof, **arguments) * air.conductivity / size


def elenbaas_plates(elenbaas):
    return {"value": elenbaas / 24 * (-math.expm1(-35 / elenbaas)) ** 0.75}


def upright_by_others(orientation, gap, depth, length, rise):
    """Van de Pol and Tierney's h, or Elenbaas's at a small rise.

    Theirs has the gap in metres in it, so it does not scale to wide gaps that choke because they are barely warm.
    """

    def elenbaas(prandtl, grashof):
        return elenbaas_plates(prandtl * grashof * gap / length)["value"]

    return {
        "h vertical": u_channel_h(gap, depth, length, rise, ROOM) if rise > 10 else lone_plate(elenbaas, gap, rise),
        "outside": lone_plate(ht.Nu_vertical_plate_Churchill, length, rise),
    }


def level_by_others(orientation, gap, depth, length, rise):
    """No second source for level channels was at hand. The nearest is an upright one, while that is not choked."""

    def laminar_plate(prandtl, grashof):
        return 0.68 + 0.67 * (prandtl * grashof) ** 0.25 / (1 + (0.492 / prandtl) ** (9 / 16)) ** (4 / 9)

    footprint = length * 0.1 / (2 * (length + 0.1))
    upright = u_channel_h(gap, depth, length, rise, ROOM)
    is_choked = upright < lone_plate(laminar_plate, length, rise) / 2
    return ({} if is_choked else {f"h {orientation}": upright}) | {
        "outside": lone_plate(laminar_plate, depth + 5e-3, rise),
        "bottom": lone_plate(ht.Nu_horizontal_plate_Rohsenow, footprint, rise, buoyancy=orientation == "fins_down"),
    }


def public(function):
    """Return the `rate` of a public function, with the warnings that it gives its caller."""

    def rate(**inputs):
        with warnings.catch_warnings(record=True, action="always") as caught:
            value = function(**inputs)
        return Rated({"value": value}, caught)

    return rate


def stephans_plates(channel_reynolds, prandtl):
    """His Nu is on the log-mean difference and twice the gap. This one is on the inlet's and the gap."""
    x = 1 / (4 * channel_reynolds * prandtl)
    nusselt = 7.55 + 0.024 * x**-1.14 / (1 + 0.0358 * prandtl**0.17 * x**-0.64)
    return {"value": -channel_reynolds * prandtl / 2 * math.expm1(-4 * nusselt * x)}


def shahs_loss(reynolds, gap, fin_height, length, open_share):
    """The friction of developed flow, with the 1.2 heads that its entrance adds at most, and a sharp entry and exit."""
    aspect, diameter = min(gap, fin_height) / max(gap, fin_height), 2 * gap * fin_height / (gap + fin_height)
    developed = in_tubes.Developed.of("ports", aspect).friction / reynolds * length / diameter
    entrance = min(1.2, 13.76 * math.sqrt(length / diameter / reynolds))
    return {"value": developed + entrance + 0.5 * (1 - open_share) + (1 - open_share) ** 2}


def in_a_room(gaps, depths, lengths, name):
    return {
        "gap": Input(gaps, (0.3e-3, 0.3), {name: RISES}),
        "depth": Input(depths, (0.5e-3, 0.5), {}),
        "length": Input(lengths, (3e-3, 3), {name: FALLS}),
        "rise": Input((20, 70), (0.5, 150), {name: RISES, "outside": RISES}),
    }


FAMILIES = [
    Family(
        "plate fins in a duct",
        [sinks.GNIELINSKI],
        {"speed": Input((1, 4), (0.1, 100), {"h": RISES, "drop": RISES})},
        ducted,
        ducted_by_others,
        {"h": 1.5, "drop": 1.5},
        {"channel": [(2e-3, 0.02, 0.1), (5e-3, 0.015, 0.15)]},
    ),
    Family(
        "turbulent flow between plate fins",
        [sinks.GNIELINSKI],
        {
            "reynolds": Input((4000, 3e4), (2300, 1e7), {"nusselt": RISES}),
            "prandtl": Input((0.7, 7), (0.01, 1e4), {"nusselt": RISES}),
            "slenderness": Input((10, 80), (0.1, 1000), {"nusselt": FALLS, "friction": FALLS}),
            "aspect": Input((0.1, 0.6), (0.005, 1), {}),
        },
        turbulent,
        turbulent_by_others,
        {"nusselt": 1.5, "friction": 1.3},
    ),
    Family(
        "an upright sink",
        [sinks.UPRIGHT],
        in_a_room((6e-3, 15e-3), (0.01, 0.06), (0.05, 0.2), "h vertical"),
        still,
        upright_by_others,
        {"h vertical": 1.5, "outside": 1.3},
        {"orientation": ["vertical"]},
    ),
    Family(
        "a level sink with its fins up",
        [sinks.FINS_UP, sinks.UPRIGHT_FACE, sinks.LEVEL_FACE],
        in_a_room((6e-3, 14e-3), (7e-3, 0.025), (0.1, 0.3), "h fins_up"),
        still,
        level_by_others,
        {"h fins_up": 2.0, "outside": 1.3, "bottom": 1.5},
        {"orientation": ["fins_up"]},
    ),
    Family(
        "a level sink with its fins down",
        [sinks.FINS_DOWN, sinks.UPRIGHT_FACE, sinks.LEVEL_FACE],
        in_a_room((9e-3, 14e-3), (7e-3, 0.025), (0.25, 0.34), "h fins_down"),
        still,
        level_by_others,
        {"h fins_down": 3.0, "outside": 1.3, "bottom": 1.5},
        {"orientation": ["fins_down"]},
    ),
    Family(
        "the function ducted_sink",
        [sinks.TEERTSTRA],
        {
            "channel_reynolds": Input((1, 100), (1e-3, 1e4), {"value": RISES}),
            "prandtl": Input((0.68, 0.72), (0.01, 1e3), {"value": RISES}),
        },
        public(ff.correlations.ducted_sink),
        stephans_plates,
        {"value": 1.15},
    ),
    Family(
        "the function ducted_sink_loss",
        [sinks.CULHAM],
        {
            "reynolds": Input((200, 2000), (1, 1e5), {"value": FALLS}),
            "gap": Input((1e-3, 5e-3), (0.1e-3, 0.1), {"value": FALLS}),
            "fin_height": Input((0.01, 0.05), (1e-3, 0.5), {}),
            "length": Input((0.03, 0.2), (3e-3, 3), {"value": RISES}),
            "open_share": Input((0.5, 0.9), (0.05, 1), {"value": FALLS}),
        },
        public(ff.correlations.ducted_sink_loss),
        shahs_loss,
        {"value": 1.4},
    ),
    Family(
        "the function vertical_plates",
        [sinks.PLATES],
        {"elenbaas": Input((1, 1e4), (1e-3, 1e8), {"value": RISES})},
        public(ff.correlations.vertical_plates),
        elenbaas_plates,
        {"value": 1.1},
    ),
]
