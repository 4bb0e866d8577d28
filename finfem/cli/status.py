"""A line on standard error that says what a command is doing, so that none is silent for long.

A thread of its own writes it, because meshing, factorising and drawing cannot stop to report.
"""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

QUIET = 1.5
"""So many seconds pass before the first line, and between lines. Starting Python takes the rest of two."""
FRAME = 0.2
"""So many seconds pass between updates on a terminal, where each replaces the last."""
WIDTH = 78
"""The line is cut to so many characters, so that it does not wrap on a terminal of 80."""
ERASE = "\r" + " " * WIDTH + "\r"

_lock = threading.Lock()
_doing = ""
_is_shown = False


def update(what: str, share: float = 0.0) -> None:
    """Set what is being done, and the share of it that is finished."""
    global _doing
    _doing = f"{what} ({share:.0%})" if share > 0 else what


def say(text: str, *, to_stderr: bool = False, end: str = "\n") -> None:
    """Print without running into the line."""
    with _lock:
        _erase()
        stream = sys.stderr if to_stderr else sys.stdout
        print(text, end=end, file=stream, flush=True)


def _erase() -> None:
    global _is_shown
    if _is_shown:
        print(ERASE, end="", file=sys.stderr, flush=True)
    _is_shown = False


def _tick(done: threading.Event) -> None:
    """Write the line again and again, until the command is `done`."""
    global _is_shown
    started = time.monotonic()
    on_terminal = sys.stderr.isatty()
    pause = QUIET
    while not done.wait(pause):
        line = f"{_doing}, {time.monotonic() - started:.0f} s"
        text = f"\r{line:{WIDTH}.{WIDTH}}" if on_terminal else f"{line}\n"
        with _lock:
            print(text, end="", file=sys.stderr, flush=True)
            _is_shown = on_terminal
        pause = FRAME if on_terminal else QUIET


@contextmanager
def shown() -> Iterator[None]:
    """Show the line while the block runs, and erase it afterwards."""
    update("Reading and meshing")
    done = threading.Event()
    thread = threading.Thread(target=_tick, args=(done,), daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        _erase()
