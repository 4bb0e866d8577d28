"""Keeping BLAS to one thread while a system is solved.

A solve is thousands of small products. Waking threads for each costs more than they save, and several times more when
the cores are busy. Sweeps use the cores instead, with a process on each.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_LOCK = threading.Lock()
_limit = ExitStack()
_users = 0


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which must be loaded to be found.

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The setting belongs to the whole process, so the last of several Python threads to finish puts it back."""
    global _users
    with _LOCK:
        if not _users:
            for library in _blas().lib_controllers:
                if (threads := library.num_threads) > 1:
                    library.set_num_threads(1)
                    _limit.callback(library.set_num_threads, threads)
        _users += 1
    try:
        yield
    finally:
        with _LOCK:
            _users -= 1
            if not _users:
                _limit.close()
