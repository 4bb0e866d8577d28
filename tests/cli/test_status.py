"""The line that says what a command is doing."""

import sys
import threading

import pytest

from finfem.cli import status


@pytest.mark.parametrize("on_terminal", [False, True])
def test_work_that_never_reports_is_still_shown_and_a_terminal_is_left_clean(on_terminal, monkeypatch):
    written, seen = [], threading.Event()

    class Screen:
        isatty, flush = staticmethod(lambda: on_terminal), staticmethod(seen.set)
        write = written.append

    monkeypatch.setattr(status, "QUIET", 0.01)
    monkeypatch.setattr(sys, "stderr", Screen())
    with status.shown():
        assert seen.wait(30)
    assert "Reading and meshing, " in written[0]
    assert "".join(written).endswith(status.ERASE if on_terminal else " s\n")
