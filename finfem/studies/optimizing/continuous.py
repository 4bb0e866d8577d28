"""The search over keys that vary continuously.

A sample of the whole box comes first, because much of it may be impossible geometry.
"""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError, SolverError
from finfem.heat.adjoints.linearisation import Linearisation
from finfem.model.assembly import AnyProblem
from finfem.solution import Solution
from finfem.solving import solve_quietly
from finfem.studies.derivatives.differences import derivatives
from finfem.studies.derivatives.wanted import Wanted, values_of
from finfem.studies.derivatives.wide import Along
from finfem.studies.optimizing.design_space import Limits
from finfem.studies.optimizing.memory import Memory
from finfem.studies.optimizing.optimum import Trial

FEASIBLE = 1e-5
"""How far, relatively, a design may miss a constraint."""
SETTLED = 1e-9
"""A search ends at this share of the objective's range. That fixes a quadratic's design to 1e-4 of the box."""
FAR_APART = 5
"""A key whose positive bounds differ by more than this factor goes by its logarithm."""
PENALTY = 3
"""In choosing where to start, a constraint's relative miss weighs so many times the objective's share of its range."""


class Attempt(NamedTuple):
    """A `trial`, and its `constrained` results over their sizes. An impossible design has none of those."""

    trial: Trial
    constrained: Array


class Rank(NamedTuple):
    """How far a design breaks the constraints, and then its objective times the sign. The least is the best."""

    violation: float
    score: float


class _Solved(NamedTuple):
    values: Mapping[str, float]
    solution: Solution


class Search:
    """A search in the unit box, where a key whose bounds are far apart goes by its logarithm.

    Attributes:
        problem_at: Gives the problem that has some values of the keys.
        bounds: The least and the greatest value of each key that varies.
        fixed: The values of the keys that are whole numbers.
        result: The objective.
        announce: Is called with each new trial.
        scales: The size of each constrained result.
        least: The lower limit of each constrained result, over its size.
        most: The upper limit of each, over its size.
        trials: What was found, by the bytes of its point.
    """

    def __init__(
        self,
        problem_at: Callable[[Mapping[str, float]], AnyProblem],
        bounds: Mapping[str, tuple[float, float]],
        fixed: Mapping[str, int],
        result: Wanted,
        limits: Mapping[Wanted, Limits],
        announce: Callable[[Trial], None],
        memory: Memory,
    ) -> None:
        self.problem_at = problem_at
        self.announce = announce
        self.memory = memory
        self.bounds = bounds
        self.fixed = fixed
        self.result = result
        self.scales = {name: limit.size for name, limit in limits.items()}
        self.least = np.array([limit.least / limit.size for limit in limits.values()])
        self.most = np.array([limit.most / limit.size for limit in limits.values()])
        self.trials: dict[bytes, Attempt] = {}
        self._latest: _Solved | None = None
        self._gradients: dict[bytes, Array] = {}

    def _values_at(self, x: Array) -> dict[str, float]:
        """Return the value of each key at a point of the unit box."""
        values: dict[str, float] = dict(self.fixed)
        for key, share in zip(self.bounds, x.tolist(), strict=True):
            low, high = self.bounds[key]
            if low > 0 and high > FAR_APART * low:
                values[key] = low * (high / low) ** share
            else:
                values[key] = low + (high - low) * share
        return values

    def gradients(self, x: Array) -> Array:
        """Return a row for the objective, and then one for each constraint over its scale."""
        point = x.tobytes()
        if point not in self._gradients:
            within = x.clip(0, 1)
            problem = self.problem_at(self._values_at(within))
            question = ("gradients", self.result, self.scales, self.bounds)
            slopes = self.memory.recalled(problem, question, partial(self._slopes, within))
            sizes = np.array([1.0, *self.scales.values()])
            self._gradients[point] = np.transpose(slopes) / sizes[:, None]
        return self._gradients[point]

    def _slopes(self, x: Array) -> list[list[float]]:
        """Return for each key the derivatives of the objective and of the constrained results."""
        values = self._values_at(x)
        if self._latest is not None and self._latest.values == values:
            solution = self._latest.solution
        else:
            solution = solve_quietly(self.problem_at(values))
        if solution.series.discretisation is None:
            raise SolverError("this solver gives no derivatives")
        base = Linearisation(solution.problem, solution.series.discretisation)

        def along(axis: Array) -> Along:
            return lambda share: self.problem_at(self._values_at(x + share * axis))

        directions = [along(axis) for axis in np.eye(len(x))]
        slopes = derivatives(base, directions, [self.result, *self.scales])
        return [slope.value.tolist() for slope in slopes]

    def attempt(self, x: Array) -> Attempt:
        """Try the design at a point, unless it has been tried."""
        point = x.tobytes()
        if point not in self.trials:
            self.trials[point] = self._tried(self._values_at(x.clip(0, 1)))
            self.announce(self.trials[point].trial)
        return self.trials[point]

    def _tried(self, values: dict[str, float]) -> Attempt:
        names = [self.result, *self.scales]

        def impossible(reason: str) -> Attempt:
            return Attempt(Trial(values, None, False, reason), np.zeros(0))

        def results_or_error() -> list[float] | str:
            try:
                solution = solve_quietly(problem)
            except (InputError, SolverError) as error:
                return str(error)
            self._latest = _Solved(values, solution)
            return values_of(names, problem, solution.series).tolist()

        try:
            problem = self.problem_at(values)
        except (InputError, SolverError) as error:
            return impossible(str(error))
        found = self.memory.recalled(problem, names, results_or_error)
        if isinstance(found, str):
            return impossible(found)
        objective, *others = found
        constrained = np.divide(others, list(self.scales.values()))
        is_feasible = self.violation(constrained) <= FEASIBLE
        return Attempt(Trial(values, objective, is_feasible), constrained)

    def violation(self, constrained: Array) -> float:
        """Return the most by which a constrained result, over its size, is beyond its limits."""
        misses = np.maximum(self.least - constrained, constrained - self.most)
        return float(misses.max(initial=0))

    def best(self, sign: int) -> tuple[Rank, Array]:
        """Return the best trial's rank and its point."""

        def rank(attempt: Attempt) -> Rank:
            trial = attempt.trial
            if trial.objective is None:
                return Rank(math.inf, 0.0)
            violation = 0.0 if trial.feasible else self.violation(attempt.constrained)
            return Rank(violation, sign * trial.objective)

        least, point = min((rank(attempt), point) for point, attempt in self.trials.items())
        return least, np.frombuffer(point)

    def is_indifferent(self, best: Trial, key: str, others: Sequence[float], noise: float) -> bool:
        """Return whether the best design stays feasible, and as good, with this key at those other values."""
        for value in others:
            trial = self._tried({**best.values, key: value}).trial
            change = (trial.objective or 0.0) - (best.objective or 0.0)
            if not (trial.feasible and abs(change) <= noise):
                return False
        return True

    def _is_possible(self, x: Array) -> bool:
        return self.attempt(x).trial.objective is not None

    def run(self, sign: int, near: Array | None = None) -> bool:
        """Minimise the result times the sign, from `near` if that is possible. Return whether the search settled."""
        from scipy.stats import qmc

        count = len(self.bounds)
        if not count:
            self.attempt(np.zeros(0))
            return True
        middle = np.full(count, 0.5)
        if near is not None and self._is_possible(near):
            samples = [near, middle]
        else:
            samples = [middle, *qmc.Halton(count, scramble=False).random(8 * count + 1)]
        possible = [x for x in samples if self._is_possible(x)]
        if not possible:
            return True
        descent = _Descent(self, sign, possible, len(samples))
        return descent.by_gradients() or descent.without_gradients()


class _Descent:
    """A local search, from the best of the `possible` designs among some samples.

    Attributes:
        spread: The objective's range over the samples, by which it is scaled.
        start: The point from which both methods set out.
    """

    def __init__(self, search: Search, sign: int, possible: list[Array], sample_count: int) -> None:
        self.search = search
        self.sign = sign
        self.sample_count = sample_count
        attempts = [search.attempt(x) for x in possible]
        scores = np.array([sign * (attempt.trial.objective or 0.0) for attempt in attempts])
        violations = np.array([search.violation(attempt.constrained) for attempt in attempts])
        spread = np.ptp(scores)
        if sample_count == 2:
            # Two samples may say little of the range.
            spread = max(spread, 0.1 * abs(scores).max())
        self.spread = spread or 1.0
        self.start = possible[int(np.argmin(scores / self.spread + PENALTY * violations))]
        self.box = [(0, 1)] * len(self.start)
        # An impossible design counts as worse than any that was seen, but finitely so, for the search's model.
        self._impossible = float(scores.max() / self.spread + 1)

    def _objective(self, x: Array) -> float:
        value = self.search.attempt(x).trial.objective
        if value is None:
            return self._impossible
        return float(self.sign * value / self.spread)

    def _objective_gradient(self, x: Array) -> Array:
        return self.sign * self.search.gradients(x)[0] / self.spread

    def _constrained(self, x: Array) -> Array:
        attempt = self.search.attempt(x)
        if attempt.trial.objective is None:
            attempt = self.search.attempt(self.start)
        return attempt.constrained

    def _constraints(self, **jacobian: Callable[[Array], Array]) -> list[object]:
        """Return the constraints as SciPy takes them."""
        from scipy.optimize import NonlinearConstraint

        search = self.search
        if not search.scales:
            return []
        return [NonlinearConstraint(self._constrained, search.least, search.most, **jacobian)]

    def by_gradients(self) -> bool:
        """Search by sequential quadratic programming, and return whether its answer can be trusted."""
        from scipy.optimize import minimize

        search = self.search
        with suppress(InputError, SolverError), warnings.catch_warnings(action="ignore"):
            minimum = minimize(
                self._objective,
                self.start,
                method="SLSQP",
                jac=self._objective_gradient,
                bounds=self.box,
                constraints=self._constraints(jac=lambda x: search.gradients(x)[1:]),
                options={"maxiter": 20 + 5 * len(self.box), "ftol": SETTLED},
            )
            trial = search.attempt(minimum.x).trial
            # Against a wall of impossible designs, the gradients point through it and say nothing of the way along it.
            steps = list(search.trials.values())[self.sample_count :]
            met_a_wall = any(step.trial.error for step in steps)
            return bool(minimum.success and trial.feasible and not met_a_wall)
        return False

    def without_gradients(self) -> bool:
        """Search by quadratic models within a trust region, and return whether that settled."""
        from scipy.optimize import minimize

        most_trials = 200 * len(self.box)
        options = {
            "initial_tr_radius": 0.1,
            "final_tr_radius": 1e-5,
            "feasibility_tol": FEASIBLE / 10,
            "maxfev": most_trials,
        }
        minimum = minimize(
            self._objective,
            self.start,
            method="COBYQA",
            bounds=self.box,
            constraints=self._constraints(),
            options=options,
        )
        return bool(minimum.nfev < most_trials)
