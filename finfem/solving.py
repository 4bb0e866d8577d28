"""The one entry to all solvers."""

from dataclasses import replace
from typing import Any, TypeVar

from finfem.errors import InputError, SolverError, warn
from finfem.fem import solve as fem
from finfem.model.advice import doubts
from finfem.model.assembly import Assembly
from finfem.model.bounds import without_difference
from finfem.model.problem import Problem, Solver
from finfem.results import Air, Progress, Results, ResultSeries
from finfem.solution import Solution

AnyProblem = TypeVar("AnyProblem", bound=Problem | Assembly)


def solve(problem: Problem | Assembly, tolerance: float | None = None, *, progress: Progress | None = None) -> Solution:
    """Solve a problem, refining until efficiency and heat rates are within the relative `tolerance`.

    A tolerance given here replaces the tolerance or the mesh size in `problem.solver`. `progress` is called with
    what is being done and the share of it that is finished. Raises `InputError` for a problem that cannot be
    solved as stated, and `SolverError` if the tolerance is missed.
    """
    if not isinstance(problem, Problem | Assembly):
        raise InputError("problem", f"must be a Problem or an Assembly, not {problem!r}; `load` reads a case file")
    if tolerance is not None:
        problem = with_solver(problem, tolerance=tolerance, mesh_size=None)
    solution = solve_quietly(problem, progress)
    warn(solution.warnings)
    return solution


def with_solver(problem: AnyProblem, **settings: Any) -> AnyProblem:
    return replace(problem, solver=replace(problem.solver, **settings))


def solve_quietly(problem: Problem | Assembly, progress: Progress | None = None) -> Solution:
    """As `solve`, but the warnings are only kept in the solution."""
    advice = [f"body.{name}." * bool(name) + doubt for name, body in problem.by_body.items() for doubt in doubts(body)]
    try:
        outcome = _by_method(problem, progress)
    except InputError:
        # An implausible size is often the cause of what then goes wrong.
        warn(advice)
        raise
    if limiting := without_difference(problem):
        limit = _by_method(limiting, None)
        results = [_with_efficiencies(*pair) for pair in zip(outcome.results, limit.results, strict=True)]
        outcome = replace(outcome, results=results, shortfall=limit.shortfall)
    warnings = [*advice, *outcome.warnings, *filter(None, [outcome.shortfall])]
    solution = Solution._of(problem, replace(outcome, warnings=warnings))
    if outcome.shortfall:
        raise SolverError(outcome.shortfall, solution)
    return solution


def _by_method(problem: Problem | Assembly, progress: Progress | None) -> ResultSeries:
    if problem.solver.method == "fem":
        return fem.solve(problem, progress=progress)
    from finfem.classical import fvm_cases

    return fvm_cases.solve(problem, lambda: fem.solve(replace(problem, solver=Solver())), progress)


def _with_efficiencies(results: Results, limit: Results) -> Results:
    names = ("efficiency", "efficiency_error", "effectiveness", "surface_efficiency", "fin_efficiency")
    air = (
        results.air
        and limit.air
        and Air(
            results.air.outlet_temperature,
            limit.air.inlet_efficiency,
            limit.air.log_mean_efficiency,
            results.air.outlet_humidity_ratio,
        )
    )
    return replace(results, **{name: getattr(limit, name) for name in names}, air=air)
