"""What a solver reports, whatever its method. All values are SI, in kelvin, and for the whole fin.

`Results` holds one time, and a `ResultSeries` all output times. The finite elements and FVM-FEM both return a series,
which `Solution` wraps for the user. The applications' records can be had from here too, and are loaded on first use.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

from finfem.results.errors import Errors, reported_temperatures, with_errors_against
from finfem.results.front import Results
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

if TYPE_CHECKING:
    from finfem.applications.coils.results.records import CircuitFlow, Coil, GapFields, Laminar, TubeFlow
    from finfem.applications.sinks.results.records import FanCurves, Junction
    from finfem.applications.stress.results.records import Stresses, StressFields
else:

    def __getattr__(name: str) -> type:
        for application, records in _RECORDS_BY_APPLICATION.items():
            if name in records:
                return resolve_name(f"finfem.applications.{application}.results.records:{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


_RECORDS_BY_APPLICATION = {
    "coils": ("CircuitFlow", "Coil", "GapFields", "Laminar", "TubeFlow"),
    "sinks": ("FanCurves", "Junction"),
    "stress": ("StressFields", "Stresses"),
}

__all__ = [
    "NOT_REPORTED",
    "UNREFINED",
    "Air",
    "CircuitFlow",
    "Coil",
    "Conductances",
    "Discretisation",
    "Errors",
    "FanCurves",
    "GapFields",
    "JsonObject",
    "Junction",
    "Laminar",
    "OwnResult",
    "Progress",
    "Reduction",
    "ResultSeries",
    "Results",
    "StressFields",
    "Stresses",
    "Temperatures",
    "TubeFlow",
    "Wet",
    "flat",
    "plain",
    "reported_temperatures",
    "time_to_settle",
    "with_errors_against",
]
