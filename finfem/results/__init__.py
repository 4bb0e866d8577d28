"""What a solver reports, whatever its method. All values are SI, in kelvin, and for the whole fin.

`Results` holds one time, and a `ResultSeries` all output times. The finite elements and FVM-FEM both return a series,
which `Solution` wraps for the user. An application's records are in its own folder.
"""

from finfem.results.errors import Errors, reported_temperatures, with_errors_against
from finfem.results.front import Results, Solved
from finfem.results.records import Air, Conductances, Temperatures, Wet
from finfem.results.series import (
    UNREFINED,
    Discretisation,
    OwnResult,
    Progress,
    Reduction,
    ResultSeries,
    time_to_settle,
)
from finfem.results.tables import NOT_REPORTED, JsonObject, flat, plain

__all__ = [
    "NOT_REPORTED",
    "UNREFINED",
    "Air",
    "Conductances",
    "Discretisation",
    "Errors",
    "JsonObject",
    "OwnResult",
    "Progress",
    "Reduction",
    "ResultSeries",
    "Results",
    "Solved",
    "Temperatures",
    "Wet",
    "flat",
    "plain",
    "reported_temperatures",
    "time_to_settle",
    "with_errors_against",
]
