"""From 10⁵ to 10⁶ unknowns

The hexagonal fin at a fixed mesh size and the default order, with meshing and the error estimate. Each size runs in
a process of its own, whose peak memory counts whole.
"""

import time

from loky import ProcessPoolExecutor

import finfem as ff
from benchmarks.findings import Findings, Table, at_most, example
from benchmarks.timing import peak_gib


def _measured(mesh_size: float) -> tuple[int, float, float]:
    ff.solve(example("hexagonal"))
    started = time.perf_counter()
    solution = ff.solve(example("hexagonal", {"solver.mesh_size": mesh_size, "solver.order": 6}))
    return solution.unknowns, time.perf_counter() - started, peak_gib()


def run() -> Findings:
    runs = []
    for mesh_size in (2.31e-4, 7.12e-5):
        with ProcessPoolExecutor(1) as pool:
            runs.append(pool.submit(_measured, mesh_size).result())
    small, large = runs
    yield at_most("time, the larger over the smaller", 15, large[1] / small[1])
    yield at_most("memory, the larger over the smaller", 12, large[2] / small[2])
    yield at_most("memory of the larger, GiB", 4, large[2])
    yield Table(["unknowns", "time, s", "memory, GiB"], [[f"{n:,}", f"{s:.1f}", f"{gib:.2f}"] for n, s, gib in runs])
