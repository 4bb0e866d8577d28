"""The best design within bounds and constraints.

A sample of the whole box comes first, because much of it may be impossible geometry.
"""

import math
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

import numpy as np

from finfem.errors import InputError, SolverError, under, warn
from finfem.fem.linearisation import Linearisation
from finfem.io.case import AnyCase, Case, as_case, quantity_of
from finfem.io.values import read_number
from finfem.model.assembly import Assembly
from finfem.model.problem import Problem
from finfem.model.quantities import TEMPERATURE, Quantity
from finfem.model.values import Array
from finfem.results import Progress
from finfem.solution import Solution
from finfem.solving import solve_quietly
from finfem.studies.derivatives.differences import Along, derivative, named_results, pick, reading_of
from finfem.studies.optimizing.optimum import Optimum, Trial, kind_of

Limit = float | str | None
FEASIBLE = 1e-5
"""How far, relatively, a design may miss a constraint."""
SETTLED = 1e-9
"""Of the objective's range over the box. Where it is quadratic, that fixes the design to about 1e-4 of the box."""


def optimize(
    case: AnyCase | Callable[..., Problem | Assembly],
    vary: Mapping[str, tuple[float | str, float | str]],
    *,
    maximize: str | None = None,
    minimize: str | None = None,
    constraints: Mapping[str, Limit | tuple[Limit, Limit]] | None = None,
    progress: Progress | None = None,
) -> Optimum:
    """Vary keys within bounds to maximise or minimise a result.

    The search samples the box, then follows the sensitivities from the best point, so what it finds is a local optimum.
    Where they fail, as at the edge of what is possible, it goes on without them.

    Args:
        case: A problem or a case file, or a function that makes a problem from the keys as keyword arguments.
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

    def problem_at(values: Mapping[str, float]) -> Problem | Assembly:
        return case(**values) if callable(case) else as_case(source or case).with_numbers(values).problem()

    result, sign = maximize or minimize or "", -1 if maximize else 1
    search = _Search(problem_at, bounds, result, constraints or {}, progress)
    settled = search.run(sign)
    tried = [trial for trial, _ in search.trials.values()]
    if not any(trial.feasible for trial in tried):
        missed = f"none of the {len(tried)} designs that were tried meets the constraints; widen the bounds."
        raise SolverError(" ".join([missed, *_causes(tried)]))
    best = min((trial for trial in tried if trial.feasible), key=lambda trial: sign * (trial.objective or 0.0))
    solution = solve_quietly(problem_at(best.values))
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
        problem_at: Callable[[Mapping[str, float]], Problem | Assembly],
        bounds: Mapping[str, tuple[float, float]],
        result: str,
        constraints: Mapping[str, Limit | tuple[Limit, Limit]],
        progress: Progress | None,
    ) -> None:
        self.problem_at, self.bounds, self.result, self.progress = problem_at, bounds, result, progress
        limits = {name: _limits(name, limit) for name, limit in constraints.items()}
        self.scales = {name: scale for name, (_, _, scale) in limits.items()}
        self.least, self.most = (np.array([limit[i] / limit[2] for limit in limits.values()]) for i in (0, 1))
        self.trials: dict[bytes, tuple[Trial, Array]] = {}
        self._latest: tuple[Mapping[str, float], Solution] | None = None
        self._gradients: dict[bytes, Array] = {}

    def _values_at(self, x: Array) -> dict[str, float]:
        return {
            key: low * (high / low) ** share if high > 5 * low > 0 else low + (high - low) * share
            for (key, (low, high)), share in zip(self.bounds.items(), x.tolist(), strict=True)
        }

    def gradients(self, x: Array) -> Array:
        """A row for the objective, then one for each constraint over its scale."""
        if x.tobytes() not in self._gradients:
            values = self._values_at(x.clip(0, 1))
            is_solved = self._latest is not None and self._latest[0] == values
            solution = self._latest[1] if self._latest and is_solved else solve_quietly(self.problem_at(values))
            if solution.series.discretisation is None:
                raise SolverError("this solver gives no derivatives")
            base, read = (
                Linearisation(solution.problem, solution.series.discretisation),
                reading_of([self.result, *self.scales]),
            )

            def along(axis: Array) -> Along:
                return lambda share: self.problem_at(self._values_at(x.clip(0, 1) + share * axis))

            columns = [derivative(base, along(axis), read) for axis in np.eye(len(x))]
            self._gradients[x.tobytes()] = np.column_stack(columns) / np.array([1.0, *self.scales.values()])[:, None]
        return self._gradients[x.tobytes()]

    def attempt(self, x: Array) -> tuple[Trial, Array]:
        """The trial at a point, and its constrained results over their scales."""
        if x.tobytes() not in self.trials:
            if self.progress:
                self.progress(f"Trying design {len(self.trials) + 1}", 0.0)
            self.trials[x.tobytes()] = self._tried(self._values_at(x.clip(0, 1)))
        return self.trials[x.tobytes()]

    def _tried(self, values: dict[str, float]) -> tuple[Trial, Array]:
        try:
            self._latest = values, solve_quietly(self.problem_at(values))
            results = named_results(self._latest[1], self._latest[1].problem)
        except (InputError, SolverError) as error:
            return Trial(values, None, False, str(error)), np.zeros(0)
        held = np.array([pick(results, name) / scale for name, scale in self.scales.items()])
        return Trial(values, pick(results, self.result), self._violation(held) <= FEASIBLE), held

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

        def scaled_gradient(x: Array) -> Array:
            return sign * self.gradients(x)[0] / spread

        def limited(**jacobian: Callable[[Array], Array]) -> list[NonlinearConstraint]:
            return [NonlinearConstraint(constrained, self.least, self.most, **jacobian)] if self.scales else []

        with suppress(InputError, SolverError), warnings.catch_warnings(action="ignore"):
            by_gradients = limited(jac=lambda x: self.gradients(x)[1:])
            limits = {"maxiter": 20 + 5 * count, "ftol": SETTLED}
            minimum = minimize(
                objective,
                start,
                (),
                "SLSQP",
                scaled_gradient,
                bounds=[(0, 1)] * count,
                constraints=by_gradients,
                options=limits,
            )
            trial = self.attempt(minimum.x)[0]
            # Against a wall of impossible designs, the gradients point through it and say nothing of the way along it.
            met_a_wall = any(tried.error for tried, _ in list(self.trials.values())[len(samples) :])
            if minimum.success and trial.feasible and not met_a_wall:
                return True

        constraints = limited()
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
