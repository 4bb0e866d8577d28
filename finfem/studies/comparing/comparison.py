"""The classical methods beside the finite elements.

A method that does not apply is listed with its reason, and is never applied to a fin that it does not describe.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from finfem.errors import InputError, warn
from finfem.model.assembly import AnyProblem
from finfem.model.settings import Solver
from finfem.results import Progress
from finfem.solving import solve_quietly
from finfem.studies.comparing.methods import LABELS, METHODS, attempt
from finfem.studies.comparing.table import Comparison
from finfem.studies.hooks import studies_of
from finfem.studies.mean_h import by_h


def compare(problem: AnyProblem, h: ArrayLike | None = None, *, progress: Progress | None = None) -> Comparison:
    """Every method's efficiency for a problem.

    Args:
        problem: One with an efficiency.
        h: W/(m² K), values to compare at instead of the problem's own.
        progress: Is called with what is being done, and the share of it that is finished.
    """
    values = None if h is None else np.atleast_1d(np.asarray(h, dtype=float))
    if values is not None and not (values.ndim == 1 and len(values) and (values >= 0).all()):
        raise InputError("h", "must be a list of values of at least 0")
    variants = [problem] if values is None else list(map(by_h(problem), values.tolist()))
    for studies in studies_of(problem):
        comparison = studies.compare([variant.by_body[""] for variant in variants], values)
        if comparison:
            return comparison
    by_method: dict[str, list[float | str]] = {name: [] for name in LABELS}
    error, warnings = 0.0, list[str]()
    for i, variant in enumerate(variants):
        if progress:
            progress("Comparing", i / len(variants))
        solution = solve_quietly(variant if variant.solver.method == "fem" else replace(variant, solver=Solver()))
        if solution.efficiency is None:
            raise InputError(
                "surface",
                "there is no efficiency to compare: it needs one base temperature, and convection or radiation",
            )
        error, warnings = max(error, solution.efficiency_error or 0.0), [*warnings, *solution.warnings]
        by_method["fem"].append(solution.efficiency)
        for name in METHODS:
            by_method[name].append(attempt(name, variant))
    warn(warnings)
    reasons = {name: item for name, items in by_method.items() for item in items if isinstance(item, str)}
    efficiency = {
        name: None if name in reasons else items[0] if values is None else np.array(items)
        for name, items in by_method.items()
    }
    return Comparison(efficiency, error, reasons, values, problem.title, _solution=solution)
