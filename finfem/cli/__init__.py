"""The `finfem` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import gc
import itertools
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from functools import cache

from cyclopts import App, CycloptsError, Group, Parameter

import finfem
from finfem import plugins
from finfem.cli import cases, checks, design, fits, status
from finfem.cli.common import Commands
from finfem.errors import FinfemWarning, InputError, SolverError

app = App(
    name="finfem",
    help="Finite elements for the fins of heat exchangers. Start with: finfem new hexagonal > fin.toml",
    version=finfem.__version__,
    help_format="plaintext",
    default_parameter=Parameter(negative=(), show_default=False),
)
CORE_COMMANDS: Commands = {
    "Solve one case": [cases.new, cases.solve, cases.view, cases.mesh, cases.report],
    "Check a result": [checks.compare, checks.converge, checks.sensitivity, checks.continuation],
    "Design": [design.sweep, design.optimize, design.optimize_thickness],
    "Fit measurements, and export to a system model": [fits.fit, fits.curve, fits.network],
}
_groups: dict[str, Group] = {}
_places = itertools.count()


def _add(commands: Commands) -> None:
    """The help lists headings and commands in the order in which they were added."""
    for heading, members in commands.items():
        if heading not in _groups:
            _groups[heading] = Group(heading, sort_key=next(_places))
        for command in members:
            app.command(command, group=_groups[heading], sort_key=next(_places))


@cache
def add_commands_of_applications() -> None:
    """Add the applications' commands. A command of the core does not wait for this."""
    for module in plugins.modules_of_applications("commands"):
        _add(module.COMMANDS)


_add(CORE_COMMANDS)
app["--help"].group = app["--version"].group = Group("Help", sort_key=sys.maxsize)


def _say(kind: str, message: object) -> None:
    lines = ("".join(c if c.isprintable() else " " for c in line) for line in f"{kind}: {message}".split("\n"))
    status.say("\n".join(lines), to_stderr=True)


def run(arguments: Sequence[str]) -> int:
    """The exit code: 2 for bad input, 1 for a solver that fails, 130 for Ctrl-C."""
    said = set()

    def show(message: object, *_: object, **__: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            _say("warning", message)

    with warnings.catch_warnings(action="always", category=FinfemWarning):
        warnings.showwarning = show
        try:
            if not arguments or arguments[0] not in app or arguments[0] in app.help_flags:
                add_commands_of_applications()
            command, bound, _ = app.parse_args(list(arguments), print_error=False, exit_on_error=False)
            with status.shown():
                return int(command(*bound.args, **bound.kwargs) or 0)
        except CycloptsError as error:
            error.verbose = False
            _say("error", error)
            return 2
        except InputError as error:
            _say("error", "\n".join([str(error), *getattr(error, "__notes__", ())]))
            return 2
        except (SolverError, MemoryError) as error:
            _say("error", str(error) or "out of memory")
            return 1
        except OSError as error:
            if isinstance(error, BrokenPipeError):
                raise
            # Such as a full disk under a scratch folder, or under the file that the output goes to.
            _say("error", f"{error.strerror or error}{f': {error.filename}' if error.filename else ''}")
            return 1
        except KeyboardInterrupt:
            print("stopped", file=sys.stderr)
            return 130


def main() -> None:
    # The matrices are small or sparse, and threads only slow them down.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    # Imports make many objects and no garbage, so collecting as often as Python would only slows the start.
    gc.set_threshold(50_000)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        code = run(sys.argv[1:])
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = 0
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        print(f"error: cannot write the output: {error.strerror}", file=sys.stderr)
        code = 1
    gc.freeze()  # The exit need not look for garbage either.
    sys.exit(code)
