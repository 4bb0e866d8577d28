"""A refrigerant beside water

Seeded random gas coolers of 54 tubes in one circuit, and wet evaporators of 80 tubes whose flow follows from their
superheat. Each is set beside the same coil with water, whose flow is given in the first case and follows from its
outlet temperature in the second. Every coil has new dimensions. CoolProp has been imported, but the tables of its
properties are made anew for each, as in a first solve.

The evaporator is near its target, on either side of it. Nearly half of its time goes to finding a flow that is close
enough for Newton's method to start from.
"""

import time
from dataclasses import replace

import numpy as np

import finfem as ff
from benchmarks.findings import Findings, Table, at_most
from finfem.applications.coils.properties.refrigerants import refrigerant_of
from finfem.solving import solve_quietly

DESIGNS = 9


def _pair(seed: int, is_evaporator: bool) -> list[ff.Problem]:
    rng = np.random.default_rng([seed, is_evaporator])
    sizes = [9.76e-3, 25.4e-3, 22e-3, 1.8e-3, 0.8, 2.0] if is_evaporator else [8.16e-3, 25e-3, 19e-3, 1.5e-3, 0.61, 2.0]
    diameter, across, along, pitch, length, velocity = (rng.uniform(0.85, 1.15, 6) * sizes).tolist()
    rows, height = (4, 20) if is_evaporator else (3, 18)
    tube = ff.RoundTube(diameter, wall=0.35e-3)
    fin = ff.CoilFin(
        tube, across, along, 0.12e-3, rows, "staggered", pitch=pitch, tubes_per_row=height, finned_length=length
    )
    air = ff.Convection(None, 300.15, velocity=velocity, relative_humidity=0.5 if is_evaporator else None)
    if is_evaporator:
        fluid, cold = str(rng.choice(["R410A", "R32", "R290"])), rng.uniform(278, 283)
        own = ff.TubeSide(fluid, saturation_temperature=cold, inlet_quality=0.22, superheat=6.0, circuits=10)
        water = ff.TubeSide("water", cold, outlet_temperature=cold + 5, circuits=10)
    else:
        own = ff.TubeSide(
            "CO2", 380.0, pressure=rng.uniform(8.5e6, 11e6), mass_flow=rng.uniform(0.03, 0.08), circuits=1
        )
        water = ff.TubeSide("water", 360.0, mass_flow=own.mass_flow, circuits=1)
    # The two pitches differ in the seventh digit, so that the coils share no mesh.
    fins = fin, replace(fin, longitudinal_pitch=along * (1 + 1e-7))
    return [
        ff.Problem(fin, ff.Material(204), {"faces": air}, tube_side=side)
        for fin, side in zip(fins, (own, water), strict=True)
    ]


def _seconds(problem: ff.Problem) -> float:
    refrigerant_of.cache_clear()
    started = time.perf_counter()
    solve_quietly(problem)
    return time.perf_counter() - started


def run() -> Findings:
    rows = []
    solve_quietly(_pair(DESIGNS, True)[0])
    for is_evaporator, kind in enumerate(["gas cooler", "evaporator"]):
        own, water = np.array([[*map(_seconds, _pair(seed, bool(is_evaporator)))] for seed in range(DESIGNS)]).T
        yield at_most(f"{kind}: median ratio", 3, float(np.median(own / water)))
        rows.append([kind, f"{np.median(own):.2f}", f"{np.median(water):.2f}", f"{max(own / water):.1f}"])
    yield Table(["", "time, s", "with water, s", "worst ratio"], rows)
