"""The best design within bounds and constraints.

For each set of whole numbers that is tried, the other keys are searched.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from finfem.errors import InputError, SolverError, under, warn, without_figures
from finfem.io.case import AnyCase, Case, as_case, key_in
from finfem.io.files import PathLike, suffix_of
from finfem.io.values import read_number
from finfem.model.assembly import AnyProblem
from finfem.model.quantities import TEMPERATURE, Quantity
from finfem.results import Progress
from finfem.solution import Solution, as_result
from finfem.solving import solve_quietly
from finfem.studies.derivatives.differences import name_of
from finfem.studies.optimizing.continuous import Search
from finfem.studies.optimizing.memory import Memory
from finfem.studies.optimizing.optimum import Optimum, Trial, kind_of
from finfem.studies.optimizing.whole_numbers import least_of
from finfem.studies.tabular import TABLES

Limit = float | str | None


def optimize(
    case: AnyCase,
    vary: Mapping[str, tuple[float | str, float | str] | range],
    *,
    maximize: str | Callable[[Solution], float] | None = None,
    minimize: str | Callable[[Solution], float] | None = None,
    constraints: Mapping[Any, Limit | tuple[Limit, Limit]] | None = None,
    output: PathLike | None = None,
    progress: Progress | None = None,
) -> Optimum:
    """Vary keys within bounds to maximise or minimise a result.

    The search samples the box, then follows the sensitivities from the best point, so what it finds is a local optimum.
    Where they fail, as at the edge of what is possible, it goes on without them.

    Args:
        case: A problem or a case file, or a function that makes a problem from the keys as keyword arguments.
        vary: By key, its least and greatest value, in SI or with a unit. A key that counts something, such as
            `fin.fins`, gets whole numbers; so does any whose values are a `range`.
        maximize: A dotted key of the JSON results, `heat_rate`, `heat_loss` or `heat_per_mass`. Or a function of the
            solution.
        minimize: The same, instead.
        constraints: By such a key or function, a value to hold it at, or (least, most), either of which may be None.
        output: A file for the result, as `Optimum.save` writes it. A .toml file always has the best case so far, and a
            search that was stopped resumes from a journal beside the file.
        progress: Is called with what is being done, and the share of it that is finished.
    """
    if (maximize is None) == (minimize is None) or not vary:
        raise InputError("", "give at least one key to vary, and one result either to maximize or to minimize")
    if not isinstance(vary, Mapping):
        raise InputError("vary", "must be a dictionary of bounds by key, as in {'fin.thickness': ('1 mm', '3 mm')}")
    if not isinstance(constraints or {}, Mapping):
        raise InputError("constraints", "must be a dictionary of limits by result, as in {'mass': (None, '20 g')}")
    source = None if callable(case) else as_case(case)
    vary = {key_in(source, key) if source else key: pair for key, pair in vary.items()}
    ranges = {key: own for key, pair in vary.items() if (own := _whole_numbers(key, pair, source)) is not None}
    bounds = {key: _bounds(key, pair, source) for key, pair in vary.items() if key not in ranges}

    def problem_at(values: Mapping[str, float]) -> AnyProblem:
        return case(**values) if callable(case) else as_case(source or case).with_numbers(values).problem()

    objective, sign = as_result(maximize or minimize or ""), -1 if maximize else 1
    result, constrained = name_of(objective), {as_result(own): limit for own, limit in (constraints or {}).items()}
    limits = {own: _limits(name_of(own), limit) for own, limit in constrained.items()}
    searches: dict[Search, bool] = {}
    memory, leaders, numbers = Memory(output), list[Trial](), itertools.count(2)
    keeps_cases = output is not None and suffix_of(output, *TABLES, *[".toml"] * bool(source)) == ".toml"

    def announce(trial: Trial) -> None:
        if trial.feasible and all(
            sign * (trial.objective or 0.0) < sign * (own.objective or 0.0) for own in leaders[-1:]
        ):
            leaders.append(trial)
            if source and output and keeps_cases:
                source.with_numbers(trial.values).save(output)
        if progress:
            progress(f"Trying design {next(numbers)}", 0.0)

    def rank(whole: Sequence[int]) -> tuple[float, float]:
        near = min((each.best(sign) for each in searches), key=lambda pair: pair[0])[1] if searches else None
        search = Search(problem_at, bounds, dict(zip(ranges, whole, strict=True)), objective, limits, announce, memory)
        searches[search] = search.run(sign, near)
        return search.best(sign)[0]

    try:
        least_of(rank, list(ranges.values())) if ranges else rank(())
    except KeyboardInterrupt:
        for trial in leaders[-1:]:
            design = ", ".join(f"{key} = {value:.6g}" for key, value in trial.values.items())
            advice = "Run it again to resume" if output else "With an output, a search resumes"
            warn([f"the best design so far has {design}, with {result} = {trial.objective:.6g}. {advice}"])
        raise
    search = min(searches, key=lambda each: each.best(sign)[0])
    tried, settled = [trial for each in searches for trial, _ in each.trials.values()], searches[search]
    if all(trial.objective is None for trial in tried):
        raise InputError(
            "vary", f"no design that was tried within these bounds is possible. The first: {tried[0].error}"
        )
    if not any(trial.feasible for trial in tried):
        missed = f"none of the {len(tried)} designs that were tried meets the constraints; widen the bounds."
        raise SolverError(" ".join([missed, *_causes(tried)]))
    best = min((trial for trial in tried if trial.feasible), key=lambda trial: sign * (trial.objective or 0.0))
    solution = solve_quietly(problem_at(best.values))
    noise = _noise(objective if isinstance(objective, str) else "", best.objective or 0.0, solution)
    is_flat = np.ptp([trial.objective for trial in tried if trial.objective is not None]) <= noise
    spans: dict[str, Sequence[float]] = {key: (own[0], own[-1], own[len(own) // 2]) for key, own in ranges.items()}
    spans |= {key: (low, high, (low + high) / 2) for key, (low, high) in bounds.items()}
    free = [key for key, values in spans.items() if is_flat or search.is_indifferent(best, key, values, noise)]

    impossible = sum(trial.objective is None for trial in tried)
    count = f"{len(tried)} designs" + (f", of which {impossible} were impossible." if impossible else ".")
    remarks = [f"No design is best among {count}" if is_flat else f"The best of {count}", *_causes(tried)]
    for key, (low, high, _) in spans.items():
        if key not in free and min(best.values[key] - low, high - best.values[key]) < 1e-4 * (high - low):
            remarks.append(f"{key} is at its bound.")
    arbitrary = [f"{result} does not depend on {key} within the solver's error, so any value will do." for key in free]
    warn([*solution.warnings, *arbitrary, *([] if settled else ["the search ran out of trials before it settled"])])
    optimum = Optimum(
        best.values, best.objective or 0.0, solution, tried, remarks + arbitrary, not free, result, source
    )
    if output:
        optimum.save(output)
    memory.forget()
    return optimum


def _noise(result: str, value: float, solution: Solution) -> float:
    """How far two solves may differ in a result by their errors alone."""
    if kind_of(result) is TEMPERATURE:
        value = solution.temperature.max - solution.temperature.min
    largest_rate = max(map(abs, solution.heat_rate.values()), default=0.0)
    relative = solution.heat_rate_error / largest_rate if largest_rate else 0.0
    # The outlines follow their curves to about 1e-7, which shows in areas and volumes.
    return 2 * max(relative, 1e-7) * abs(value)


def _causes(trials: Sequence[Trial]) -> list[str]:
    """Why trials were impossible: an example of each of the commonest errors, which differ only in their numbers."""
    by_kind = defaultdict(list)
    for trial in trials:
        if trial.error:
            by_kind[without_figures(trial.error)].append(trial.error)
    commonest = sorted(by_kind.values(), key=len, reverse=True)[:3]
    return [f"{len(errors)} failed like this: {errors[0].rstrip('.')}." for errors in commonest]


def _number(raw: float | str, quantity: Quantity) -> float:
    return read_number(raw, quantity) if isinstance(raw, str) else float(raw)


def _whole_numbers(key: str, pair: tuple[float | str, float | str] | range, case: Case | None) -> range | None:
    """The values of a key that takes only those."""
    if not isinstance(pair, range):
        if not (case and case.is_whole(key)):
            return None
        low, high = _bounds(key, pair, None)
        pair = range(math.ceil(low), math.floor(high) + 1)
    if len(pair) < 2 or pair.step < 0:
        raise InputError(key, "needs at least two whole numbers, from the lower bound to the higher")
    return pair


def _bounds(key: str, pair: Iterable[float | str], case: Case | None) -> tuple[float, float]:
    quantity = case.quantity(key) if case else Quantity("", "0.5")
    with under(key):
        low, high = (_number(bound, quantity) for bound in pair)
        if not -math.inf < low < high < math.inf:
            raise InputError("", "needs a lower bound and a higher upper bound")
    return low, high


def _limits(name: str, limit: Limit | tuple[Limit, Limit]) -> tuple[float, float, float]:
    """The least and the most that a result may be, and their size."""
    with under(name):
        pair = [
            None if raw is None else _number(raw, kind_of(name))
            for raw in (limit if isinstance(limit, tuple | list) else (limit, limit))
        ]
    size = max((abs(value) for value in pair if value), default=1.0)
    return -math.inf if pair[0] is None else pair[0], math.inf if pair[1] is None else pair[1], size
