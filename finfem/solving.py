"""The one entry to all solvers.

It chooses the method, and adds what holds for any: the warnings about the input, and the limits of efficiencies.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pkgutil import resolve_name
from typing import Literal, TypedDict, TypeVar, Unpack

from finfem.errors import InputError, SolverError, warn
from finfem.heat import solve as fem
from finfem.heat.states.guess import EarlierSolution
from finfem.model.assembly import AnyProblem, is_laminar
from finfem.model.bounds import without_difference
from finfem.model.checks.advice import input_warnings
from finfem.model.inputs.values import Value
from finfem.model.problem import Problem
from finfem.model.settings import Solver
from finfem.results import Errors, Progress, Results, ResultSeries
from finfem.solution import Solution

SameKind = TypeVar("SameKind", bound=AnyProblem)
EFFICIENCIES = (
    "efficiency",
    "effectiveness",
    "surface_efficiency",
    "fin_efficiency",
    "air.inlet_efficiency",
    "air.log_mean_efficiency",
)
"""The keys of the results that are 0/0 where nothing drives the heat, and are then given as their limits."""


class SolverSettings(TypedDict, total=False):
    """The fields of a `Solver` that a study may replace."""

    tolerance: float | None
    mesh_size: float | None
    order: int | None
    method: Literal["fem", "fvm-fem"]
    assembly: Literal["batched", "scikit-fem"]
    guess: Value | None
    goal: str | None


def solve(
    problem: AnyProblem,
    tolerance: float | None = None,
    *,
    guess: Value | Solution | None = None,
    progress: Progress | None = None,
) -> Solution:
    """Solve a problem, refining until its efficiency and heat rates are within a tolerance.

    Args:
        problem: One fin, or an assembly.
        tolerance: Relative. It replaces the tolerance or the mesh size in `problem.solver`.
        guess: The temperature from which a steady state is sought: K, a function of x, y and z, or another solution.
            It chooses among several steady states.
        progress: Is called with what is being done, and the share of it that is finished.

    Raises:
        InputError: If the problem cannot be solved as it is stated.
        SolverError: If the tolerance is missed. Its `solution` is the best that was found.

    Example:
        >>> import finfem as ff
        >>> surfaces = {"base": ff.FixedTemperature(373.15), "faces": ff.Convection(25, 293.15)}
        >>> solution = ff.solve(ff.Problem(ff.PinFin(0.05, 0.005), ff.Material(200), surfaces))
        >>> round(solution.efficiency, 5)  # tanh(mL)/mL, with mL = 0.5
        0.92423
    """
    if not isinstance(problem, AnyProblem):
        raise InputError("problem", f"must be a Problem or an Assembly, not {problem!r}; `load` reads a case file")
    if tolerance is not None:
        problem = with_solver(problem, tolerance=tolerance, mesh_size=None)
    if isinstance(guess, Solution):
        guess = as_guess(guess)
    if guess is not None:
        problem = with_solver(problem, guess=guess)
    solution = solve_quietly(problem, progress)
    warn(solution.warnings)
    return solution


def as_guess(solution: Solution) -> EarlierSolution:
    """Return the fields of a solution's bodies, in the form that Newton's method starts from."""
    parts = solution.bodies or {"": solution}
    fields = {name: {"T": solution.temperature_fields[name], **part.own_fields} for name, part in parts.items()}
    return EarlierSolution(solution.problem, fields, solution.series.discretisation)


def with_solver(problem: SameKind, **settings: Unpack[SolverSettings]) -> SameKind:
    """Return the problem with other settings. It still knows the case that it was read from."""
    changed = replace(problem, solver=replace(problem.solver, **settings))
    changed.__dict__["source"] = problem.__dict__.get("source")
    return changed


def solve_quietly(problem: AnyProblem, progress: Progress | None = None) -> Solution:
    """Solve a problem, and keep its warnings in the solution without issuing them."""
    _require_usable_settings(problem)
    advice = [*input_warnings(problem), *_assembly_warnings(problem)]
    limiting = None
    if not is_laminar(problem):
        limiting = without_difference(problem)
    try:
        if limiting is None:
            series = _by_method(problem, progress)
        else:
            series = _with_limits(problem, limiting, progress)
    except InputError:
        # An implausible size is often the cause of what then goes wrong.
        warn(advice)
        raise
    warnings = [*advice, *series.warnings]
    if series.shortfall:
        warnings.append(series.shortfall)
    solution = Solution.from_series(problem, replace(series, warnings=warnings))
    if series.shortfall:
        raise SolverError(series.shortfall, solution)
    return solution


def _require_usable_settings(problem: AnyProblem) -> None:
    solver = problem.solver
    seeks_a_steady_state = problem.time is None or problem.time.initial == "steady"
    can_use_a_guess = seeks_a_steady_state and solver.method == "fem" and not is_laminar(problem)
    if solver.guess is not None and not can_use_a_guess:
        raise InputError(
            "solver.guess", "is for a steady state by the finite elements, with no laminar flow; remove it"
        )


def _with_limits(problem: AnyProblem, limiting: AnyProblem, progress: Progress | None) -> ResultSeries:
    """Solve a problem in which nothing drives the heat. The `limiting` one has its efficiencies, and so its goal."""
    series = _by_method(with_solver(problem, goal=None), progress)
    limit = _by_method(limiting, None)
    results = [_with_efficiencies(*pair) for pair in zip(series.results, limit.results, strict=True)]
    return replace(series, results=results, shortfall=limit.shortfall)


def _assembly_warnings(problem: AnyProblem) -> Iterator[str]:
    """Name what scikit-fem was asked to assemble, but has no elements for."""
    if problem.solver.assembly != "scikit-fem":
        return
    parts = [body.scheme.reduced_to for body in problem.by_body.values() if body.scheme.is_reduced]
    if is_laminar(problem):
        parts.append("the laminar flow and its heat")
    if problem.solver.method != "fem":
        parts.append("the finite volumes of FVM-FEM")
    for part in parts:
        yield f"solver.assembly: scikit-fem cannot assemble {part}, so finfem's own assembly is used there"


def _by_method(problem: AnyProblem, progress: Progress | None) -> ResultSeries:
    if problem.solver.method != "fem":
        from finfem.classical import fvm_cases

        return fvm_cases.solve(problem, lambda: fem.solve(replace(problem, solver=Solver())), progress)
    if not isinstance(problem, Problem):
        return fem.solve(problem, progress=progress)
    solver: Callable[..., ResultSeries] = resolve_name(problem.scheme.solver)
    return solver(problem, progress=progress)


def _with_efficiencies(results: Results, limit: Results) -> Results:
    """Return the results of a fin at its ambient's temperature, with the efficiencies that it has in the limit."""
    air = results.air
    if air and limit.air:
        air = replace(
            air, inlet_efficiency=limit.air.inlet_efficiency, log_mean_efficiency=limit.air.log_mean_efficiency
        )
    return replace(
        results,
        efficiency=limit.efficiency,
        efficiency_error=limit.efficiency_error,
        effectiveness=limit.effectiveness,
        surface_efficiency=limit.surface_efficiency,
        fin_efficiency=limit.fin_efficiency,
        air=air,
        errors=Errors(partial(_errors_in_the_limit, results.errors, limit.errors)),
    )


def _errors_in_the_limit(errors: Mapping[str, float], of_the_limit: Mapping[str, float]) -> dict[str, float]:
    return dict(errors) | {key: of_the_limit[key] for key in EFFICIENCIES if key in of_the_limit}
