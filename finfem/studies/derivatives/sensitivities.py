"""The derivatives of a result, for a case that is still to be solved. `Solution.sensitivities` is for one that is."""

from collections.abc import Callable, Mapping, Sequence

from finfem.io.case import AnyCase, with_starts
from finfem.solution import Solution, as_result
from finfem.solving import solve
from finfem.studies.derivatives.differences import slopes_by_key


def sensitivities(
    case: AnyCase, result: str | Callable[[Solution], float], keys: str | Sequence[str] | Mapping[str, float | str]
) -> dict[str, float]:
    """Solve a case, and return the derivatives of a result by some inputs, in SI.

    The derivative by a Gmsh script's parameter is per unit of the script, as the parameter itself is in that unit.

    Args:
        case: A problem, a case file, or a function that makes a problem from keyword arguments.
        result: A dotted key of the JSON results, or a function of the solution.
        keys: Dotted keys of the case. A dictionary also gives each its value, which a function's arguments need.
    """
    source, names = with_starts(case, keys)
    solution = solve(source.problem())
    slopes = slopes_by_key(source, solution.problem, solution.series, as_result(result), list(names))
    return {names[key]: slope for key, slope in slopes.items()}
