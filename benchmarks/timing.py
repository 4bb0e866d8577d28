"""Timing two ways of doing one job."""

import statistics
import sys
import time
import timeit
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import psutil
from loky import ProcessPoolExecutor

Setting = TypeVar("Setting", bound=tuple[int, ...])
TURN = 0.03
"""Seconds for which a quick job is repeated, as it is in use, before the other has the processor's caches."""
LONG_TURNS = 3
"""Of a job that takes seconds. One run's time varies by a third, mostly with the cost of fresh memory."""


def race(*contenders: Callable[[], object], repeats: int) -> list[float]:
    """The median seconds of a call of each. They take turns."""
    seconds: list[list[float]] = [[] for _ in contenders]
    for turn in range(repeats + 1):
        for own, contender in zip(seconds, contenders, strict=True):
            times: list[float] = []
            while sum(times) < TURN:
                started = time.perf_counter()
                contender()
                times.append(time.perf_counter() - started)
            own += times if turn else []
    return [statistics.median(own) for own in seconds]


def in_a_process(job: Callable[..., Sequence[float]], *arguments: object) -> Sequence[float]:
    """So that its peak memory is its own, and it finds nothing cached."""
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(job, *arguments).result()


def medians(*jobs: Callable[[], Sequence[float]]) -> list[list[float]]:
    """Of the figures that each long job measures of itself. They take turns."""
    turns = [[job() for job in jobs] for _ in range(LONG_TURNS)]
    return [np.median(runs, axis=0).tolist() for runs in zip(*turns, strict=True)]


def peak_gib() -> float:
    """Return the most memory that this process has had. Each system keeps that in another place."""
    if sys.platform == "linux":
        # getrusage would start from the peak of the parent.
        return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 2**20
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 2**30
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**30


def cheapest(solve: Callable[[Setting], Any], settings: Iterable[Setting], truth: Any, tolerance: float) -> Setting:
    """The quickest of the settings that meet a relative tolerance.

    Each entry of a setting adds to the cost, so none is tried that exceeds one that is enough, or too slow.
    """
    seconds, too_slow = dict[Setting, float](), list[Setting]()
    for setting in settings:
        if any(np.greater_equal(setting, enough).all() for enough in [*seconds, *too_slow]):
            continue
        started = time.perf_counter()
        try:
            error = relative_error(solve(setting), truth)
        except Exception:  # The peer cannot mesh or solve with every setting.
            continue
        if error <= tolerance:
            seconds[setting] = time.perf_counter() - started
            if seconds[setting] < 0.1:  # One run of that length is too noisy to choose by.
                seconds[setting] = min(timeit.repeat(partial(solve, setting), number=1, repeat=5))
        elif seconds and time.perf_counter() - started > min(seconds.values()):
            too_slow.append(setting)
    return min(seconds, key=lambda setting: seconds[setting])


def relative_error(values: Any, truth: Any) -> float:
    return float(abs(np.divide(values, truth) - 1).max())
