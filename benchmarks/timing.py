"""Timing two ways of doing one job."""

import resource
import statistics
import time
from collections.abc import Callable
from pathlib import Path

_repeats = iter(range(1, 10**9))


def race(*contenders: Callable[[float], object], repeats: int) -> list[float]:
    """The median seconds of each. They take turns, and each round gives them a new factor for their geometry."""
    seconds: list[list[float]] = [[] for _ in contenders]
    for _ in range(repeats + 1):
        stretch = 1 + 1e-6 * next(_repeats)
        for own, contender in zip(seconds, contenders, strict=True):
            started = time.perf_counter()
            contender(stretch)
            own.append(time.perf_counter() - started)
    return [statistics.median(own[1:]) for own in seconds]


def peak_gib() -> float:
    """On Linux, getrusage would start from the peak of the parent."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 2**20
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**30
