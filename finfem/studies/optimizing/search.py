"""The best design within bounds and constraints.

For each set of whole numbers that is tried, the other keys are searched.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from finfem.errors import InputError, SolverError, warn, without_figures
from finfem.io.case import AnyCase, as_case
from finfem.io.files import PathLike
from finfem.model.quantities import TEMPERATURE
from finfem.results import Progress
from finfem.solution import Solution, as_result
from finfem.solving import solve_quietly
from finfem.studies.derivatives.wanted import Wanted, name_of
from finfem.studies.optimizing.continuous import Search
from finfem.studies.optimizing.design_space import DesignSpace, Limit, Limits, read_limits
from finfem.studies.optimizing.memory import Memory
from finfem.studies.optimizing.optimum import Optimum, Trial, kind_of, output_suffix
from finfem.studies.optimizing.whole_numbers import least_of

ConstrainedResult = TypeVar("ConstrainedResult", bound=str | Callable[[Solution], float])
"""A dotted key, or a function of the solution. As a variable, it admits a dictionary that has only one of the two."""

AT_A_BOUND = 1e-4
"""A value within this share of its range from a bound is said to be at it."""
OUTLINE_ERROR = 1e-7
"""The outlines follow their curves to about this share, which shows in areas and volumes."""
CAUSES_SHOWN = 3


def optimize(
    case: AnyCase,
    vary: Mapping[str, tuple[float | str, float | str] | range],
    *,
    maximize: str | Callable[[Solution], float] | None = None,
    minimize: str | Callable[[Solution], float] | None = None,
    constraints: Mapping[ConstrainedResult, Limit | tuple[Limit, Limit]] | None = None,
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
    source = case if callable(case) else as_case(case)
    space = DesignSpace(source, vary)
    objective = as_result(maximize or minimize or "")
    sign = -1 if maximize else 1
    limits = {}
    for constrained, limit in (constraints or {}).items():
        result = as_result(constrained)
        limits[result] = read_limits(name_of(result), limit)

    optimization = _Optimization(space, objective, sign, limits, output, progress)
    optimization.run()
    optimum = optimization.optimum()
    if output:
        optimum.save(output)
    optimization.memory.forget()
    return optimum


class _Optimization:
    """The searches for the least `objective` times `sign`, of which there is one for each set of whole numbers."""

    def __init__(
        self,
        space: DesignSpace,
        objective: Wanted,
        sign: int,
        limits: Mapping[Wanted, Limits],
        output: PathLike | None,
        progress: Progress | None,
    ) -> None:
        self.space = space
        self.objective = objective
        self.sign = sign
        self.limits = limits
        self.output = output
        self.progress = progress
        self.memory = Memory(output)
        self.saves_cases = output is not None and output_suffix(output, space.case) == ".toml"
        self.searches: list[Search] = []
        self.unsettled: list[Search] = []
        self.leader: Trial | None = None
        """The best trial so far of those that meet the constraints."""
        self.trial_count = 0

    def run(self) -> None:
        try:
            if self.space.ranges:
                least_of(self._search_at, list(self.space.ranges.values()))
            else:
                self._search_at(())
        except KeyboardInterrupt:
            self._tell_of_the_leader()
            raise

    def _search_at(self, whole_numbers: Sequence[int]) -> tuple[float, float]:
        """Search the other keys at these whole numbers, from the best point so far. Return the best trial's rank."""
        near = None
        if self.searches:
            _, near = self._best_search().best(self.sign)
        space = self.space
        fixed = dict(zip(space.ranges, whole_numbers, strict=True))
        search = Search(space.problem_at, space.bounds, fixed, self.objective, self.limits, self._note, self.memory)
        has_settled = search.run(self.sign, near)
        self.searches.append(search)
        if not has_settled:
            self.unsettled.append(search)
        return self._rank(search)

    def _rank(self, search: Search) -> tuple[float, float]:
        rank, _ = search.best(self.sign)
        return rank

    def _best_search(self) -> Search:
        return min(self.searches, key=self._rank)

    def _score(self, trial: Trial) -> float:
        """Return the number to minimise, for a trial that has been solved."""
        return self.sign * (trial.objective or 0.0)

    def _note(self, trial: Trial) -> None:
        """Take note of a trial that has just been made, and save its case if it is the best so far."""
        self.trial_count += 1
        is_better = self.leader is None or self._score(trial) < self._score(self.leader)
        if trial.feasible and is_better:
            self.leader = trial
            if self.saves_cases and self.space.case and self.output:
                self.space.case.with_numbers(trial.values).save(self.output)
        if self.progress:
            self.progress(f"Trying design {self.trial_count + 1}", 0.0)

    def _tell_of_the_leader(self) -> None:
        if self.leader is None:
            return
        design = ", ".join(f"{key} = {value:.6g}" for key, value in self.leader.values.items())
        result = f"{name_of(self.objective)} = {self.leader.objective:.6g}"
        advice = "Run it again to resume" if self.output else "With an output, a search resumes"
        warn([f"the best design so far has {design}, with {result}. {advice}"])

    def optimum(self) -> Optimum:
        """Solve the best design of all the searches, and judge how well its keys are determined."""
        trials: list[Trial] = []
        for search in self.searches:
            trials += [trial for trial, _ in search.trials.values()]
        best = min(_feasible(trials), key=self._score)
        best_objective = best.objective or 0.0
        solution = solve_quietly(self.space.problem_at(best.values))

        noise = _noise(self.objective, best_objective, solution)
        objectives = [trial.objective for trial in trials if trial.objective is not None]
        is_flat = bool(np.ptp(objectives) <= noise)
        best_search = self._best_search()
        name = name_of(self.objective)
        at_bounds = []
        arbitrary = []
        for key, extent in self.space.extents().items():
            margin = min(best.values[key] - extent.low, extent.high - best.values[key])
            if is_flat or best_search.is_indifferent(best, key, extent, noise):
                arbitrary.append(f"{name} does not depend on {key} within the solver's error, so any value will do.")
            elif margin < AT_A_BOUND * (extent.high - extent.low):
                at_bounds.append(f"{key} is at its bound.")

        warnings = [*solution.warnings, *arbitrary]
        if best_search in self.unsettled:
            warnings.append("the search ran out of trials before it settled")
        warn(warnings)
        remarks = [_tally(trials, is_flat), *_causes(trials), *at_bounds, *arbitrary]
        determined = not arbitrary
        return Optimum(best.values, best_objective, solution, trials, remarks, determined, name, self.space.case)


def _feasible(trials: Sequence[Trial]) -> list[Trial]:
    """Return the trials that meet the constraints. If there is none, raise an error that says why."""
    if all(trial.objective is None for trial in trials):
        raise InputError(
            "vary", f"no design that was tried within these bounds is possible. The first: {trials[0].error}"
        )
    feasible = [trial for trial in trials if trial.feasible]
    if not feasible:
        missed = f"none of the {len(trials)} designs that were tried meets the constraints; widen the bounds."
        raise SolverError(" ".join([missed, *_causes(trials)]))
    return feasible


def _noise(result: Wanted, value: float, solution: Solution) -> float:
    """Estimate how far two solves may differ in a result by their errors alone."""
    size = abs(value)
    if isinstance(result, str) and kind_of(result) is TEMPERATURE:
        size = solution.temperature.max - solution.temperature.min
    largest_rate = max((abs(rate) for rate in solution.heat_rate.values()), default=0.0)
    relative_error = solution.heat_rate_error / largest_rate if largest_rate else 0.0
    return 2 * max(relative_error, OUTLINE_ERROR) * size


def _tally(trials: Sequence[Trial], is_flat: bool) -> str:
    """Say how many designs were tried, and how many of them were impossible."""
    opening = "No design is best among" if is_flat else "The best of"
    impossible = sum(trial.objective is None for trial in trials)
    if impossible:
        return f"{opening} {len(trials)} designs, of which {impossible} were impossible."
    return f"{opening} {len(trials)} designs."


def _causes(trials: Sequence[Trial]) -> list[str]:
    """Say why trials were impossible, with an example of each of the commonest errors.

    Errors that differ only in their numbers count as one kind.
    """
    by_kind = defaultdict(list)
    for trial in trials:
        if trial.error:
            by_kind[without_figures(trial.error)].append(trial.error)
    commonest = sorted(by_kind.values(), key=len, reverse=True)[:CAUSES_SHOWN]
    return [f"{len(errors)} failed like this: {errors[0].rstrip('.')}." for errors in commonest]
