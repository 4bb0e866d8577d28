"""The command that makes a correlation from a coil's laminar flow.

A command only reads its flags, calls the study and prints. Its docstring is its `--help`.
"""

from pathlib import Path

from finfem.cli.common import DEFAULTS, Json, Options, Plot, check_paths, deliver, numbers
from finfem.cli.status import update
from finfem.cli.studies import Values
from finfem.errors import InputError
from finfem.io.files import suffix_of, write_text


def correlate(
    case: Path,
    /,
    *,
    velocity: Values = None,
    export: Path | None = None,
    as_json: Json = False,
    plot: Plot = None,
    output: Path | None = None,
    options: Options = DEFAULTS,
) -> None:
    """Laws for a coil's j and f against Re, from the laminar flow between its fins.

    Parameters
    ----------
    case
        The case file.
    velocity
        The face velocities: a list such as 0.5,1,1.5, or FIRST:LAST:COUNT. By default five, from a third of the
        case's to all of it.
    export
        Save the laws as lines of a case file (.toml).
    output
        Save the table (.csv).
    """
    from finfem.model.problem import Problem
    from finfem.model.quantities import VELOCITY
    from finfem.studies import correlating

    check_paths(plot, output, ".csv")
    if export:
        suffix_of(export, ".toml")
    problem = options.case(case).problem()
    if not (isinstance(problem, Problem) and problem.stream and (own := problem.stream[1].velocity)):
        raise InputError("fin.shape", "a law for j and f needs a coil, with a velocity")
    speeds = numbers("--velocity", velocity, VELOCITY) if velocity else [own / 3 ** (i / 4) for i in range(5)]
    law = correlating.correlate(problem, speeds, progress=update)
    if export:
        write_text(export, law.export())
    deliver(law, as_json, plot, output)
