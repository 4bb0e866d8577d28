"""Whole coils for the tests."""

from dataclasses import replace

import numpy as np

import finfem as ff

AIR = ff.Fluid(1.177, 1.85e-5, 0.0263, 1007.0)
WATER = ff.Fluid(990.0, 6e-4, 0.64, 4180.0)


def coil_fin(**changes):
    tube = ff.RoundTube(9.76e-3, wall=0.3e-3)
    fin = ff.CoilFin(tube, 25.4e-3, 22e-3, 0.12e-3, 2, "staggered", pitch=1.8e-3, tubes_per_row=4, finned_length=1.0)
    return replace(fin, **changes)


def heater(fin=None, air=None, material=None, time=None, **tube_side):
    """Constant properties and a given h on both sides, unless the arguments say otherwise."""
    side = {"fluid": WATER, "inlet_temperature": 333.15, "mass_flow": 0.05, "h": 4000.0} | tube_side
    air = air or ff.Convection(60.0, 293.15, velocity=2.0, fluid=AIR)
    material = material or ff.Material(204.0, 2700.0, 900.0)
    return ff.Problem(fin or coil_fin(), material, {"faces": air}, tube_side=ff.TubeSide(**side), time=time)


def chiller(fin=None, air=None, **tube_side):
    """Chilled water and moist air, with the correlations on both sides."""
    side = {"fluid": "water", "inlet_temperature": 281.15, "mass_flow": 0.15, "h": None, "circuits": 2} | tube_side
    return heater(fin, air or ff.Convection(None, 300.15, velocity=2.0, relative_humidity=0.5), **side)


def random_coil(seed):
    rng = np.random.default_rng(seed)
    diameter, across, along = [(7e-3, 21e-3, 12.7e-3), (9.52e-3, 25.4e-3, 22e-3), (12.7e-3, 31.75e-3, 27.5e-3)][
        seed % 3
    ]
    rows, count, is_wet = int(rng.integers(1, 5)), int(rng.integers(2, 6)), seed % 2 == 0
    fin = coil_fin(
        tube=ff.RoundTube(diameter + 0.24e-3, wall=0.3e-3),
        transverse_pitch=across,
        longitudinal_pitch=along,
        rows=rows,
        tubes_per_row=count,
        pitch=rng.uniform(1.6e-3, 3e-3),
        finned_length=rng.uniform(0.4, 2),
        cuts=[1] * (rows > 1 and rng.random() < 0.3),
    )
    humidity = rng.uniform(0.3, 0.8) if is_wet else None
    air = ff.Convection(None, 300.0 if is_wet else 280.0, velocity=rng.uniform(0.5, 3.5), relative_humidity=humidity)
    inlet, circuits = rng.uniform(278, 286) if is_wet else rng.uniform(320, 360), int(rng.integers(1, count + 1))
    flow = {"mass_flow": circuits * 700 * diameter**2 * rng.uniform(0.1, 2)}
    if rng.random() < 0.5:
        flow = {"mass_flow": None, "outlet_temperature": inlet + (air.ambient - inlet) * rng.uniform(0.1, 0.6)}
    fluid = ["water", "ethylene glycol 30 %", "propylene glycol 40 %"][rng.integers(3)]
    material = ff.Material(name=["aluminium", "copper"][rng.integers(2)])
    return heater(fin, air, material, fluid=fluid, inlet_temperature=inlet, circuits=circuits, h=None, **flow)


def refrigerant_coil(fin=None, air=None, **tube_side):
    """The correlations on both sides."""
    keys = {"inlet_temperature": None, "mass_flow": None, "h": None, "circuits": 1} | tube_side
    return heater(fin, air or ff.Convection(None, 300.15, velocity=2.0), **keys)


def condenser(**changes):
    keys = {"fluid": "R410A", "inlet_temperature": 343.15, "saturation_temperature": 318.15, "mass_flow": 0.012}
    return refrigerant_coil(**keys | changes)


def evaporator(**changes):
    air = ff.Convection(None, 300.15, velocity=2.0, relative_humidity=0.5)
    keys = {"fluid": "R134a", "inlet_quality": 0.2, "saturation_temperature": 280.15, "superheat": 6.0, "air": air}
    return refrigerant_coil(**keys | changes)
