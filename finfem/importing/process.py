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

# The files that the reading process leaves in its scratch folder.
_ANSWER = "answer"
_LOG = "log"
_UNGUARDED = "unguarded"
"""This file says what the reading process could still do, where the system lacks a defence."""

_ARRAY_MAKERS = ("ndarray", "dtype", "scalar", "_reconstruct", "_frombuffer")
_ANSWER_CLASSES = {f"{kind.__module__}.{kind.__name__}" for kind in (Mesh, InputError, SolverError)}


class _AnswerReader(pickle.Unpickler):
    """A pickle can call any function, which would be a way out of the confinement.

    This reader allows only the classes that an answer needs: a mesh, its arrays, and our errors.
    """

    def find_class(self, module: str, name: str) -> object:
        is_array = module.startswith("numpy") and name in _ARRAY_MAKERS
        if not is_array and f"{module}.{name}" not in _ANSWER_CLASSES:
            raise InputError("", f"the process that reads files answered with {module}.{name}, which is no mesh")
        return super().find_class(module, name)


class _Reader:
    """The other process, as the one that wants a mesh sees it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.process: subprocess.Popen[bytes] | None = None

    def ask(self, request: Request, scratch: str) -> None:
        """Send the request, and wait until the answer is in the scratch folder, or will never be."""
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
        process = self.process
        if process is None:
            return
        self.process = None
        with suppress(OSError):
            if CAN_FORK and process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.communicate()


def _start() -> "subprocess.Popen[bytes]":
    path = str(Path(__file__).parents[2])
    if os.environ.get("PYTHONPATH"):
        path = os.environ["PYTHONPATH"] + os.pathsep + path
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
    """Have the reading process mesh a file, and raise here the error that it meets."""
    process_id = os.getpid()
    if process_id not in _readers:
        reader = _readers.setdefault(process_id, _Reader())
        atexit.register(reader.stop)
    with tempfile.TemporaryDirectory(prefix="finfem-") as scratch:
        _readers[process_id].ask(request, scratch)
        _warn_if_unguarded(Path(scratch))
        answer = _load_answer(Path(scratch), request.path.name)
    if isinstance(answer, Exception):
        raise answer
    return answer


def _warn_if_unguarded(scratch: Path) -> None:
    if (scratch / _UNGUARDED).exists():
        what = (scratch / _UNGUARDED).read_text(encoding="ascii")
        warn([f"on this system, the process that reads geometry files can {what}; read only files that you trust"])


def _load_answer(scratch: Path, name: str) -> Mesh | Exception:
    if (scratch / _ANSWER).exists():
        with (scratch / _ANSWER).open("rb") as file:
            return _AnswerReader(file).load()
    last_words = ""
    if (scratch / _LOG).exists():
        log = (scratch / _LOG).read_text(errors="replace")
        last_words = log.strip().split("\n")[-1]
    raise InputError("", f"{name} is damaged, or ends Gmsh before it is read. {last_words}".strip())


def serve(prepare: Callable[[Request], None], answer: Callable[[Request], Mesh | Exception]) -> None:
    """Answer requests, as the reading process, until its input ends."""
    # The pipes move to new descriptors, so that nothing that a reader prints or reads can reach them.
    requests = os.fdopen(os.dup(0), "rb")
    done = os.dup(1)
    for stream in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)

    with suppress(EOFError):
        while True:
            request, scratch, environment = pickle.load(requests)
            prepare(request)
            child = os.fork() if CAN_FORK else None
            if child:
                os.waitpid(child, 0)
                os.write(done, b".")
                continue
            try:
                _settle_in(scratch, environment)
                if CAN_FORK and not request.allow_commands:
                    os.close(requests.fileno())
                    os.close(done)
                    _note_missing_defences(in_force=confine(scratch))
                Path(_ANSWER).write_bytes(pickle.dumps(answer(request)))
            except BaseException as error:
                os.write(2, repr(error).encode())
            finally:
                os._exit(0)


def _settle_in(scratch: str, environment: dict[str, str]) -> None:
    """Give the process that reads one file its time limit, its folder, the asker's environment and its log."""
    if CAN_FORK:
        # If the program that asked is killed, a script that never ends must not be left running.
        signal.alarm(limits.GMSH_SECONDS + 1)
    os.chdir(scratch)
    os.environ.update(environment, TMPDIR=scratch)
    os.dup2(os.open(_LOG, os.O_WRONLY | os.O_CREAT), 2)


def _note_missing_defences(in_force: set[str]) -> None:
    unguarded = [what for defence, what in DEFENCES.items() if defence not in in_force]
    if unguarded:
        Path(_UNGUARDED).write_text(", and ".join(unguarded), encoding="ascii")
