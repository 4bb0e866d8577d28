"""Heat sinks that many tests use."""

from dataclasses import replace

import finfem as ff

# The air of the correlations' check values.
AIR = ff.Fluid(density=1.1614, viscosity=1.846e-5, conductivity=0.0263, specific_heat=1007)
COMB = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 60, 5};
For i In {0:9}
  Rectangle(2 + i) = {6.5 * i, 5, 0, 1.5, 30};
EndFor
BooleanUnion{Surface{1}; Delete;}{Surface{2:11}; Delete;}"""
SMALL = ff.HeatSink(0.04, 0.02, 4e-3, 4, 0.015, 1e-3, patches={"chip": [[0.015, 0.005], [0.025, 0.015]]})


def heated(fin, air, on="chip", k=200, power=10, **settings):
    surfaces = {on: ff.Power(power), "air": replace(air, on=air.on or "faces")}
    return ff.Problem(fin, ff.Material(k, 2700, 900), surfaces, **settings)


def isothermal(fin, tolerance=5e-3, **air):
    """The solution for a sink that is 50 K above its air all over."""
    surfaces = {"bottom": ff.FixedTemperature(350), "air": ff.Convection(ambient=300, on="faces", **air)}
    return ff.solve(ff.Problem(fin, ff.Material(1e6), surfaces), tolerance)


# It has every table that a sink can have, as a case file writes them.
TWO_DEVICES = {
    "fin": {
        "shape": "heat_sink",
        "length": "40 mm",
        "width": "20 mm",
        "base_thickness": "4 mm",
        "fins": 4,
        "fin_height": "15 mm",
        "thickness": "1 mm",
        "patches": {"a": [["5 mm", "5 mm"], ["15 mm", "15 mm"]], "b": [["25 mm", "5 mm"], ["35 mm", "15 mm"]]},
    },
    "material": {"name": "6063-T5"},
    "surface": {
        "air": {
            "on": ["faces"],
            "ambient": "40 degC",
            "fan": {"volume_flow": [0, "2 cfm", "4 cfm"], "pressure": ["45 Pa", "24 Pa", 0], "speed": 0.9},
            "duct": {"width": "30 mm", "height": "22 mm"},
        }
    },
    "device": {
        "front": {"on": "a", "power": "4 W", "foster": {"r": [2, 3], "tau": ["6 ms", "70 ms"]}, "interface": 1e-4},
        "rear": {"on": "b", "power": "3 W", "junction_to_case": "2 K/W"},
    },
    "solver": {"tolerance": 0.1},
}
