"""The process in which users' files are read.

A damaged file can crash Gmsh, a script may never end, and its options would stay set. So each file is read in a
process of its own. Starting Python takes far longer than most files do, so where the system can fork, one process
stays, with its imports done, and forks a child for each file. The child confines itself before it opens the file.
"""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from finfem.errors import InputError, SolverError, warn
from finfem.importing.confinement import DEFENCES, confine
from finfem.importing.request import Request
from finfem.meshing.cells.mesh import Mesh
from finfem.model import limits

CAN_FORK = sys.platform == "linux"
"""On macOS, the system's own libraries do not survive a fork."""
_ANSWER, _LOG = "answer", "log"
_UNGUARDED = "unguarded"
"""This file says what the reading process could still do, where the system lacks a defence."""
_ANSWER_CLASSES = {f"{kind.__module__}.{kind.__name__}" for kind in (Mesh, InputError, SolverError)}


class _AnswerReader(pickle.Unpickler):
    """A pickle can call any function, which would be a way out of the confinement. An answer needs only these."""

    def find_class(self, module: str, name: str) -> object:
        is_array = module.startswith("numpy") and name in ("ndarray", "dtype", "scalar", "_reconstruct", "_frombuffer")
        if not is_array and f"{module}.{name}" not in _ANSWER_CLASSES:
            raise InputError("", f"the process that reads files answered with {module}.{name}, which is no mesh")
        return super().find_class(module, name)


class _Reader:
    """The other process, as the one that wants a mesh sees it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.process: subprocess.Popen[bytes] | None = None

    def ask(self, request: Request, scratch: str) -> None:
        """Returns when the answer is in the scratch folder, or will never be."""
        with self.lock:
            if self.process is None or self.process.poll() is not None:
                self.stop()
                self.process = _start()
            assert self.process.stdin and self.process.stdout
            waiting = threading.Thread(target=self.process.stdout.read, args=(1,), daemon=True)
            try:
                pickle.dump((request, scratch, dict(os.environ)), self.process.stdin)
                self.process.stdin.flush()
                waiting.start()
                waiting.join(limits.GMSH_SECONDS)
                if waiting.is_alive():
                    raise InputError("", f"reading {request.path.name} took more than {limits.GMSH_SECONDS} s")
            except BaseException:
                self.stop()
                raise
            if not CAN_FORK:
                self.stop()

    def stop(self) -> None:
        if (process := self.process) is not None:
            self.process = None
            with suppress(OSError):
                if CAN_FORK and process.poll() is None:
                    os.killpg(process.pid, signal.SIGKILL)
                process.kill()
                process.communicate()


def _start() -> "subprocess.Popen[bytes]":
    package_root = str(Path(__file__).parents[2])
    path = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), package_root]))
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "finfem.importing"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        # With no threads, it is safe to fork.
        env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
        start_new_session=CAN_FORK,
    )


_readers: dict[int, _Reader] = {}
"""By process, so that a program that forks does not share one pipe among its children."""


def read_elsewhere(request: Request) -> Mesh:
    if os.getpid() not in _readers:
        atexit.register(_readers.setdefault(os.getpid(), _Reader()).stop)
    with tempfile.TemporaryDirectory(prefix="finfem-") as scratch:
        _readers[os.getpid()].ask(request, scratch)
        answer, log = Path(scratch, _ANSWER), Path(scratch, _LOG)
        if (unguarded := Path(scratch, _UNGUARDED)).exists():
            what = unguarded.read_text(encoding="ascii")
            warn([f"on this system, the process that reads geometry files can {what}; read only files that you trust"])
        if not answer.exists():
            last = log.read_text(errors="replace").strip().rpartition("\n")[2] if log.exists() else ""
            raise InputError("", f"{request.path.name} is damaged, or ends Gmsh before it is read. {last}".strip())
        with answer.open("rb") as file:
            result: Mesh | Exception = _AnswerReader(file).load()
    if isinstance(result, Exception):
        raise result
    return result


def serve(prepare: Callable[[Request], None], answer: Callable[[Request], Mesh | Exception]) -> None:
    """The other process's own loop. It ends when its input does."""
    requests, done = os.fdopen(os.dup(0), "rb"), os.dup(1)
    for stream in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)
    with suppress(EOFError):
        while True:
            request, scratch, environment = pickle.load(requests)
            prepare(request)
            if CAN_FORK and (child := os.fork()):
                os.waitpid(child, 0)
                os.write(done, b".")
                continue
            try:
                if CAN_FORK:
                    # If the program that asked is killed, a script that never ends must not be left running.
                    signal.alarm(limits.GMSH_SECONDS + 1)
                os.chdir(scratch)
                os.environ.update(environment, TMPDIR=scratch)
                os.dup2(os.open(_LOG, os.O_WRONLY | os.O_CREAT), 2)
                if CAN_FORK and not request.allow_commands:
                    os.close(requests.fileno())
                    os.close(done)
                    in_force = confine(scratch)
                    if unguarded := [what for defence, what in DEFENCES.items() if defence not in in_force]:
                        Path(_UNGUARDED).write_text(", and ".join(unguarded), encoding="ascii")
                Path(_ANSWER).write_bytes(pickle.dumps(answer(request)))
            except BaseException as error:
                os.write(2, repr(error).encode())
            finally:
                os._exit(0)
