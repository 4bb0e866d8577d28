"""finfem leaves the program that imports it as it was."""

import io
import os
import subprocess
import sys
from pathlib import Path

import pytest
from fins import EXAMPLES, HEXAGON_EFFICIENCY, example

import finfem as ff
from finfem.studies.sweeps.workers import default_workers

CASE = EXAMPLES / "hexagonal.toml"
HOST = f"""
import locale, signal, subprocess, sys, threading
import finfem as ff

def state():
    paths = "import os; print(ascii([os.getenv('PATH'), os.getenv('PYTHONPATH')]))"
    return locale.setlocale(locale.LC_ALL), subprocess.check_output([sys.executable, "-c", paths])

signal.signal(signal.SIGTERM, lambda *_: print("handled"))
ignored = [number for number in signal.Signals if number.name in ("SIGHUP", "SIGPIPE")]  # Windows has neither.
if ignored:
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # Python itself ignores the other.
before = state()
ff.solve(ff.load({str(CASE)!r}))
thread = threading.Thread(target=lambda: ff.solve(ff.load({str(CASE)!r}, {{"tube.diameter": 0.008}})))
thread.start()
thread.join()
assert state() == before
for number in (signal.SIGTERM, *ignored):
    signal.raise_signal(number)
print("alive")
"""


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=120, env=os.environ | environment
    )
    return done.stdout.split() or done.stderr


def test_signals_locale_and_paths_outlast_a_solve():
    assert python(HOST) == ["handled", "alive"]


def test_a_sweep_ends_without_psutil_or_pgrep():
    sweep = f"ff.sweep({str(CASE)!r}, vary={{'surface.air.h': [50, 60]}}, workers=1)"
    assert python(f"import sys; sys.modules['psutil'] = None; import finfem as ff; print(len({sweep}))", PATH="") == [
        "2"
    ]


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_the_workers_follow_the_cpus_that_may_be_used():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(allowed)])
    try:
        assert default_workers(10_000) == 1
    finally:
        os.sched_setaffinity(0, allowed)


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_results_print_on_any_console(monkeypatch, encoding):
    results = [ff.efficiency_curve(example("hexagonal")), ff.solve(example("air_round_tube", title="Łódź"))]
    console = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    print(*results)
    assert b"deta/dh" in console.buffer.getvalue()


def test_a_locked_output_does_not_end_a_sweep(tmp_path, monkeypatch):
    replace, refusals = Path.replace, [PermissionError(13, "in use")] * 9

    def locked_at_first(source, target):
        if refusals:
            raise refusals.pop()
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", locked_at_first)
    monkeypatch.setattr("finfem.io.files.time.sleep", lambda seconds: None)
    ff.sweep(CASE, vary={"surface.air.h": [60]}, output=tmp_path / "out.csv")
    assert float((tmp_path / "out.csv").read_text().split()[-1].split(",")[1]) == pytest.approx(HEXAGON_EFFICIENCY)


def test_blas_has_one_thread_in_a_solve_and_its_own_number_afterwards():
    from threadpoolctl import threadpool_info, threadpool_limits

    def threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    surfaces = {"base": ff.FixedTemperature(373.15), "faces": ff.Convection(25, 293.15)}
    problem, within = ff.Problem(ff.PinFin(0.05, 0.005), ff.Material(200), surfaces), set()
    ff.solve(problem)
    with threadpool_limits(2, user_api="blas"):
        ff.solve(problem, progress=lambda *_: within.update(threads()))
        assert within == {1}
        assert threads() == {2}
