"""The best design within bounds and constraints.

A sample of the whole box comes first, because much of it may be impossible geometry.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from finfem.errors import InputError, SolverError, choices, under, warn
from finfem.io.case import Case, as_case, quantity_of
from finfem.io.files import PathLike
from finfem.io.values import read_number
from finfem.model.assembly import Assembly
from finfem.model.problem import Problem
from finfem.model.quantities import TEMPERATURE, Quantity
from finfem.model.values import Array
from finfem.results import JsonObject, Progress, flat, plain
from finfem.solution import Solution
from finfem.solving import solve_quietly
from finfem.studies.optimizing.optimum import Optimum, Trial, kind_of

Limit = float | str | None
FEASIBLE = 1e-5
"""How far, relatively, a design may miss a constraint."""


def results_of(solution: Solution) -> JsonObject:
    """The results by dotted key, with the heat that the convecting and radiating surfaces pass."""
    results = flat(plain(solution))
    bodies = solution.problem.by_body
    exposed = {f"{name}.{table}".lstrip(".") for name, body in bodies.items() for table, _ in body.exposed}
    loss = sum(solution.heat_rate[key] for key in exposed)
    results |= {"heat_loss": loss, "heat_rate": abs(loss)}
    return results | ({"heat_per_mass": abs(loss) / solution.mass} if solution.mass else {})


def optimize(
    case: PathLike | Case | Callable[..., Problem | Assembly],
    vary: Mapping[str, tuple[float | str, float | str]],
    *,
    maximize: str | None = None,
    minimize: str | None = None,
    constraints: Mapping[str, Limit | tuple[Limit, Limit]] | None = None,
    progress: Progress | None = None,
) -> Optimum:
    """Vary keys within bounds to maximise or minimise a result.

    The search samples the box, then refines the best point with SciPy's COBYQA, so what it finds is a local optimum.

    Args:
        case: A case file, or a function that makes a problem from the keys as keyword arguments.
        vary: By key, its least and greatest value, in SI or with a unit.
        maximize: A dotted key of the JSON results, `heat_rate`, `heat_loss` or `heat_per_mass`.
        minimize: The same, instead.
        constraints: By result, a value to hold it at, or (least, most), either of which may be None.
        progress: Is called with what is being done, and the share of it that is finished.
    """
    if (maximize is None) == (minimize is None) or not vary:
        raise InputError("", "give at least one key to vary, and one result either to maximize or to minimize")
    source = None if callable(case) else as_case(case)
    bounds = {key: _bounds(key, pair, source) for key, pair in vary.items()}

    def solved(values: Mapping[str, float]) -> Solution:
        problem = case(**values) if callable(case) else as_case(source or case).with_numbers(values).problem()
        return solve_quietly(problem)

    result, sign = maximize or minimize or "", -1 if maximize else 1
    search = _Search(solved, bounds, result, constraints or {}, progress)
    settled = search.run(sign)
    tried = [trial for trial, _ in search.trials.values()]
    if not any(trial.feasible for trial in tried):
        missed = f"none of the {len(tried)} designs that were tried meets the constraints; widen the bounds."
        raise SolverError(" ".join([missed, *_causes(tried)]))
    best = min((trial for trial in tried if trial.feasible), key=lambda trial: sign * (trial.objective or 0.0))
    solution = solved(best.values)
    noise = _noise(result, best.objective or 0.0, solution)
    is_flat = np.ptp([trial.objective for trial in tried if trial.objective is not None]) <= noise
    free = [key for key in bounds if is_flat or search.is_indifferent(best, key, noise)]

    impossible = sum(trial.objective is None for trial in tried)
    count = f"{len(tried)} designs" + (f", of which {impossible} were impossible." if impossible else ".")
    remarks = [f"No design is best among {count}" if is_flat else f"The best of {count}", *_causes(tried)]
    for key, (low, high) in bounds.items():
        if key not in free and min(best.values[key] - low, high - best.values[key]) < 1e-4 * (high - low):
            remarks.append(f"{key} is at its bound.")
    arbitrary = [f"{result} does not depend on {key} within the solver's error, so any value will do." for key in free]
    warn([*solution.warnings, *arbitrary, *([] if settled else ["the search ran out of trials before it settled"])])
    return Optimum(best.values, best.objective or 0.0, solution, tried, remarks + arbitrary, not free, result, source)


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
            by_kind[re.sub(r"-?[\d.]+(e[+-]?\d+)?", "", trial.error)].append(trial.error)
    commonest = sorted(by_kind.values(), key=len, reverse=True)[:3]
    return [f"{len(errors)} failed like this: {errors[0].rstrip('.')}." for errors in commonest]


class _Search:
    """Works in the unit box, where a key whose bounds are far apart goes by its logarithm."""

    def __init__(
        self,
        solved: Callable[[Mapping[str, float]], Solution],
        bounds: Mapping[str, tuple[float, float]],
        result: str,
        constraints: Mapping[str, Limit | tuple[Limit, Limit]],
        progress: Progress | None,
    ) -> None:
        self.solved, self.bounds, self.result, self.progress = solved, bounds, result, progress
        limits = {name: _limits(name, limit) for name, limit in constraints.items()}
        self.scales = {name: scale for name, (_, _, scale) in limits.items()}
        self.least, self.most = (np.array([limit[i] / limit[2] for limit in limits.values()]) for i in (0, 1))
        self.trials: dict[bytes, tuple[Trial, Array]] = {}

    def attempt(self, x: Array) -> tuple[Trial, Array]:
        """The trial at a point, and its constrained results over their scales."""
        if x.tobytes() not in self.trials:
            if self.progress:
                self.progress(f"Trying design {len(self.trials) + 1}", 0.0)
            values = {
                key: low * (high / low) ** share if high > 5 * low > 0 else low + (high - low) * share
                for (key, (low, high)), share in zip(self.bounds.items(), x.clip(0, 1).tolist(), strict=True)
            }
            self.trials[x.tobytes()] = self._tried(values)
        return self.trials[x.tobytes()]

    def _tried(self, values: dict[str, float]) -> tuple[Trial, Array]:
        try:
            results = results_of(self.solved(values))
        except (InputError, SolverError) as error:
            return Trial(values, None, False, str(error)), np.zeros(0)
        held = np.array([_pick(results, name) / scale for name, scale in self.scales.items()])
        return Trial(values, _pick(results, self.result), self._violation(held) <= FEASIBLE), held

    def _violation(self, held: Array) -> float:
        return float(np.maximum(self.least - held, held - self.most).max(initial=0))

    def is_indifferent(self, best: Trial, key: str, noise: float) -> bool:
        """Whether the best design stays feasible, and as good, with this key at its bounds and between them."""
        low, high = self.bounds[key]
        moved = (self._tried({**best.values, key: value})[0] for value in (low, high, (low + high) / 2))
        return all(
            trial.feasible and abs((trial.objective or 0.0) - (best.objective or 0.0)) <= noise for trial in moved
        )

    def run(self, sign: int) -> bool:
        """Minimise the result times the sign. Returns whether the search settled."""
        from scipy.optimize import NonlinearConstraint, minimize
        from scipy.stats import qmc

        count = len(self.bounds)
        samples = [np.full(count, 0.5), *qmc.Halton(count, scramble=False).random(8 * count + 1)]
        possible = [x for x in samples if self.attempt(x)[0].objective is not None]
        if not possible:
            first = self.attempt(samples[0])[0].error
            raise InputError("vary", f"no design that was tried within these bounds is possible. The first: {first}")
        scores = np.array([sign * (self.attempt(x)[0].objective or 0.0) for x in possible])
        violations = np.array([self._violation(self.attempt(x)[1]) for x in possible])
        spread = np.ptp(scores) or 1.0
        start = possible[int(np.argmin(scores / spread + 3 * violations))]

        # An impossible design counts as worse than any that was seen, but finitely so, for the search's model.
        def objective(x: Array) -> float:
            value = self.attempt(x)[0].objective
            return float(scores.max() / spread + 1 if value is None else sign * value / spread)

        def constrained(x: Array) -> Array:
            trial, held = self.attempt(x)
            return self.attempt(start)[1] if trial.objective is None else held

        constraints = [NonlinearConstraint(constrained, self.least, self.most)] if self.scales else []
        options = {"initial_tr_radius": 0.1, "final_tr_radius": 1e-5, "feasibility_tol": FEASIBLE / 10}
        minimum = minimize(
            objective,
            start,
            method="COBYQA",
            bounds=[(0, 1)] * count,
            constraints=constraints,
            options=options | {"maxfev": 200 * count},
        )
        return bool(minimum.nfev < 200 * count)


def _pick(results: JsonObject, name: str) -> float:
    if results.get(name) is None:
        hint = " Mass needs material.density." * ("mass" in name)
        known = [key for key, value in results.items() if value is not None]
        raise InputError(name, f"is not a result of this case.{hint} {choices(name, known)}")
    return float(results[name])


def _number(raw: float | str, quantity: Quantity) -> float:
    return read_number(raw, quantity) if isinstance(raw, str) else float(raw)


def _bounds(key: str, pair: tuple[float | str, float | str], case: Case | None) -> tuple[float, float]:
    quantity = quantity_of(key) if case else Quantity("", "0.5")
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
