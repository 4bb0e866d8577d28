"""The laminar flow beside a correlation and measurements

Kang's coils are those of the benchmark of the correlations, with the same second-hand source. We take one coil for each
number of rows and each fin pitch, at Re = 1,000 and 1,500. At 2,000 finfem does not find a steady flow in all of them,
and says so. A tested h is the one that gives the measured heat with Schmidt's efficiency, and ours is the one that
gives it with the true efficiency, which is a few per cent less. The radiator is `examples/radiator.toml`. Its tubes and
pitches are assumed to be those of Taler and Taler's, whose measurements we have not obtained; the round tube has the
oval's perimeter.
"""

import math
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

import finfem as ff
from benchmarks.accuracy.random_flows import laminar_coil
from benchmarks.findings import Findings, Picture, Table, at_most, example, parity, rated
from benchmarks.kang import COILS, Specimen, measured
from benchmarks.points import Points
from finfem.applications.coils.correlations import laminar

REYNOLDS = (1000, 1500)
CASES = [(coil, reynolds) for coil in (COILS[0], COILS[3], COILS[7]) for reynolds in REYNOLDS]


@cache
def _solved(coil: Specimen, reynolds: float) -> Any:
    """Return the results of the air and of the coil. The solution itself holds much memory."""
    solution = rated(laminar_coil(coil.fin, reynolds))
    return solution.air, solution.coil


@cache
def points() -> list[Points]:
    """Return j and f. At one mass flux they are in proportion to h and to the pressure drop."""
    airs = [_solved(coil, reynolds)[0] for coil, reynolds in CASES]
    j, f = np.array([measured(coil, np.array(reynolds)) for coil, reynolds in CASES]).T
    return [
        Points(laminar.HEAT, "Kang's coils, j", j, np.array([air.j for air in airs])),
        Points(laminar.PRESSURE_DROP, "Kang's coils, f", f, np.array([air.f for air in airs])),
    ]


def _on_kangs_coils() -> Findings:
    j, f = points()
    lines = []
    for index, (coil, reynolds) in enumerate(CASES):
        capacity = _solved(coil, reynolds)[1].capacity
        wang = rated(laminar_coil(coil.fin, reynolds, "correlation"))
        name = f"{coil.rows} rows at {1e3 * coil.pitch:g} mm, Re = {reynolds}"
        # The correlation scatters by 15 % in j, which is about half as much in the heat.
        yield at_most(f"{name}: heat, from Wang's", 0.08, abs(capacity / wang.coil.capacity - 1))
        yield at_most(f"{name}: j, from Kang's", 0.2, abs(j.errors[index]))
        yield at_most(f"{name}: f, from Kang's", 0.2, abs(f.errors[index]))
        values = j.computed[index], wang.air.j, j.measured[index], f.computed[index], wang.air.f, f.measured[index]
        lines.append([name, *(f"{value:.4f}" for value in values)])
    yield Table(["coil", "j", "Wang's", "Kang's", "f", "Wang's", "Kang's"], lines)
    yield parity("laminar_kang", "j and f", {each.name: (each.measured, each.computed) for each in (j, f)}, 0.15)


def _on_the_radiator() -> Findings:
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


def run() -> Findings:
    yield from _on_the_radiator()
    yield from _on_kangs_coils()
