"""The laminar flow beside a correlation and measurements

Kang's coils are those of the benchmark of the correlations, with the same second-hand source. A tested h is the one
that gives the measured heat with Schmidt's efficiency, and ours is the one that gives it with the true efficiency,
which is a few per cent less. The radiator is `examples/radiator.toml`. Its tubes and pitches are assumed to be those of
Taler and Taler's, whose measurements we have not obtained; the round tube has the oval's perimeter.
"""

import math
from dataclasses import replace

import numpy as np

import finfem as ff
from benchmarks.accuracy.random_flows import laminar_coil
from benchmarks.findings import Findings, Picture, Table, at_most, example, rated
from benchmarks.kang import COILS, measured

REYNOLDS = 1000


def run() -> Findings:
    lines = []
    for coil in (COILS[0], COILS[3]):
        ours, wang = (rated(laminar_coil(coil.fin, REYNOLDS, side)) for side in ("laminar", "correlation"))
        j, f = np.array(measured(coil, np.array(REYNOLDS)))
        name = f"{coil.rows} rows at {1e3 * coil.pitch:g} mm"
        # The correlation scatters by 15 % in j, which is about half as much in the heat.
        yield at_most(f"{name}: heat, from Wang's", 0.08, abs(ours.coil.capacity / wang.coil.capacity - 1))
        for what, own, tested in [("j", ours.air.j, j), ("f", ours.air.f, f)]:
            yield at_most(f"{name}: {what}, from Kang's", 0.2, abs(own / float(tested) - 1))
        values = ours.air.j, wang.air.j, float(j), ours.air.f, wang.air.f, float(f)
        lines.append([name, *(f"{value:.4f}" for value in values)])
    yield Table([f"at Re = {REYNOLDS}", "j", "Wang's", "Kang's", "f", "Wang's", "Kang's"], lines)

    oval = example("radiator")
    round_tube = ff.RoundTube(oval.fin.tube.contour().perimeter / math.pi)
    solutions = {"oval": rated(oval), "round": rated(replace(oval, fin=replace(oval.fin, tube=round_tube)))}
    yield at_most("Δp, oval over round", 1, solutions["oval"].air.pressure_drop / solutions["round"].air.pressure_drop)
    yield Table(
        ["tube", "capacity, W", "Δp, Pa", "h, W/(m² K)", "fin efficiency", "with a uniform h"],
        [
            [
                *(name, f"{each.coil.capacity:.0f}", f"{each.air.pressure_drop:.1f}", f"{each.air.h:.1f}"),
                *(f"{each.fin_efficiency:.3f}", f"{each.laminar.uniform_h_efficiency:.3f}"),
            ]
            for name, each in solutions.items()
        ],
    )
    yield Picture("The radiator's fin, flow, air and h", solutions["oval"].plot())
