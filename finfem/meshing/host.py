"""Shielding the program that imports finfem from what Gmsh does to the whole process as it starts and stops.

Without this, one solve would take a server's SIGTERM handler away, and a closed pipe would kill it.
"""

import ctypes
import locale
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_SIGNALS = [int(number) for number in signal.Signals]
_Action = ctypes.c_char * 256
"""Room for a `struct sigaction` on any system. It is only saved and put back, so its layout does not matter."""


@cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL(None)


@contextmanager
def keeping_signals() -> Iterator[None]:
    """Put the signals' handlers back, which the PETSc within Gmsh takes over and leaves at their defaults.

    Python's `signal` can restore them only in the main thread, and knows nothing of handlers that C libraries set.
    """
    if sys.platform == "win32":
        yield
        return
    sigaction = _c_library().sigaction
    saved = {}
    for number in _SIGNALS:
        action = _Action()
        if sigaction(number, None, action) == 0:
            saved[number] = action
    try:
        yield
    finally:
        for number, action in saved.items():
            sigaction(number, action, None)


@contextmanager
def keeping_locale_and_paths() -> Iterator[None]:
    """Put the locale and the search paths back.

    Gmsh sets the C locale, and lengthens the search paths that child processes inherit each time that it starts.
    """
    saved_locale = locale.setlocale(locale.LC_ALL)
    try:
        yield
    finally:
        locale.setlocale(locale.LC_ALL, saved_locale)
        for name in ("PATH", "PYTHONPATH"):
            # os.environ is Python's copy, which Gmsh has not changed.
            if name in os.environ:
                os.putenv(name, os.environ[name])
            else:
                os.unsetenv(name)
