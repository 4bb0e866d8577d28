"""Sweeps on one and two workers

2,000 hexagonal fins, each with another tube, at one h or at ten. The results are written as they come, and the times
include starting the workers. A worker's memory is the largest resident size that was seen, and is allowed 2 % for
the allocator.
"""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import psutil

import finfem as ff
from benchmarks.findings import EXAMPLES, Findings, Table, at_least, at_most
from benchmarks.timing import medians


def _measured(rows: int, workers: int) -> tuple[float, float]:
    memory, due = 0, 0.0

    def look(*_: object) -> None:
        nonlocal memory, due
        if time.monotonic() > due:
            memory = max(memory, *(child.memory_info().rss for child in psutil.Process().children()))
            due = time.monotonic() + 1

    with tempfile.TemporaryDirectory() as folder:
        vary = {"tube.diameter": np.linspace(7e-3, 12e-3, 2000).tolist(), "surface.air.h": range(60, 60 + rows // 2000)}
        case = Path(folder, "case.toml")
        case.write_text((EXAMPLES / "hexagonal.toml").read_text().partition("[probes]")[0])
        started = time.perf_counter()
        ff.sweep(case, vary=vary, output=Path(folder, "out.csv"), workers=workers, progress=look)
        return time.perf_counter() - started, memory / 2**20


def run() -> Findings:
    one, two = medians(partial(_measured, 2000, 1), partial(_measured, 2000, 2))
    long = _measured(20_000, 2)  # Only its memory is compared, which is steady.
    runs = {(2000, 1): one, (2000, 2): two, (20_000, 2): long}
    yield at_least("2,000 fins: one worker's time over two workers'", 1.7, one[0] / two[0])
    yield at_most("a worker's memory, 20,000 rows over 2,000", 1.02, long[1] / two[1])
    yield Table(
        ["rows", "workers", "time, s", "memory per worker, MiB"],
        [[*size, f"{seconds:.1f}", f"{memory:.0f}"] for size, (seconds, memory) in runs.items()],
    )
