"""The flow between two rows' fins

Round tubes of 10.23 mm at 25.4 × 22 mm, at a face velocity of 1 m/s. NGSolve is timed on the coarsest of a few meshes
that brings it within 1 % in heat and 2 % in pressure drop of our finer solution. Our time includes the second
discretisation and the map of h; NGSolve's has neither. Each of our runs has a process of its own.

The time can miss its target by up to a third. Two fifths of it are SuperLU's factorisations and solves, and most of
the rest is assembly.
"""

import time
from dataclasses import replace
from functools import partial

import finfem as ff
from benchmarks import peer_flow
from benchmarks.accuracy.random_flows import AIR, laminar_coil
from benchmarks.findings import Findings, Table, at_most, rated
from benchmarks.timing import in_a_process, medians, peak_gib

COIL = ff.CoilFin(ff.RoundTube(10.23e-3), 25.4e-3, 22e-3, 0.13e-3, 2, "staggered", pitch=2.24e-3)
REYNOLDS = AIR.density / COIL.free_flow_ratio * COIL.tube_width / AIR.viscosity
FINE = 2e-3
"""Half the default size of a cell."""


def _ours(rows: int, mesh_size: float | None) -> tuple[float, float, float, float]:
    """W/K, Pa, seconds and GiB."""
    ff.solve(laminar_coil(COIL, REYNOLDS, "correlation"))  # The libraries are loaded, as NGSolve is.
    started = time.process_time()
    solution = rated(replace(laminar_coil(replace(COIL, rows=rows), REYNOLDS), solver=ff.Solver(mesh_size=mesh_size)))
    return solution.coil.capacity / 20, solution.air.pressure_drop, time.process_time() - started, peak_gib()


def _theirs(size: float) -> tuple[float, float, float]:
    """W/K, Pa and seconds."""
    started = time.process_time()
    return *peer_flow.solve(COIL, AIR, 1.0, 204, size), time.process_time() - started


def run() -> Findings:
    finer = in_a_process(_ours, 2, FINE)

    def error(heat: float, pressure_drop: float) -> float:
        return max(abs(heat / finer[0] - 1), abs(pressure_drop / finer[1] - 1) / 2)

    for size in (5, 4, 3, 2.5):
        if error(*_theirs(size)[:2]) <= 0.01:
            break
    own, four_rows, theirs = medians(
        *(partial(in_a_process, _ours, rows, None) for rows in (2, 4)), partial(_theirs, size)
    )
    yield at_most("our error in heat, or half that in Δp", 0.01, error(*own[:2]))
    yield at_most("processor time, ours over NGSolve's", 1, own[2] / theirs[2])
    yield at_most("our memory, GiB", 4, own[3])
    yield at_most("time, four rows over two", 3, four_rows[2] / own[2])
    named = {"finfem": own, "finfem, finer": finer, f"NGSolve, {size} mm": theirs}
    yield Table(
        ["", "heat, W/K", "Δp, Pa", "time, s"],
        [[name, f"{each[0]:.5f}", f"{each[1]:.3f}", f"{each[2]:.1f}"] for name, each in named.items()],
    )
