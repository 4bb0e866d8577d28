"""The search over keys that vary continuously.

A sample of the whole box comes first, because much of it may be impossible geometry.
"""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial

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
from finfem.studies.optimizing.memory import Memory
from finfem.studies.optimizing.optimum import Trial

FEASIBLE = 1e-5
"""How far, relatively, a design may miss a constraint."""
SETTLED = 1e-9
"""A search ends at this share of the objective's range. That fixes a quadratic's design to 1e-4 of the box."""


class Search:
    """Works in the unit box, where a key whose bounds are far apart goes by its logarithm."""

    def __init__(
        self,
        problem_at: Callable[[Mapping[str, float]], AnyProblem],
        bounds: Mapping[str, tuple[float, float]],
        fixed: Mapping[str, int],
        result: Wanted,
        limits: Mapping[Wanted, tuple[float, float, float]],
        announce: Callable[[Trial], None],
        memory: Memory,
    ) -> None:
        """`limits` has the least and the most of each constrained result, and their size. Each trial is `announce`d."""
        self.problem_at = problem_at
        self.announce = announce
        self.memory = memory
        self.bounds = bounds
        self.fixed = fixed
        self.result = result
        self.scales = {name: scale for name, (_, _, scale) in limits.items()}
        self.least, self.most = (np.array([limit[i] / limit[2] for limit in limits.values()]) for i in (0, 1))
        self.trials: dict[bytes, tuple[Trial, Array]] = {}
        self._latest: tuple[Mapping[str, float], Solution] | None = None
        self._gradients: dict[bytes, Array] = {}

    def _values_at(self, x: Array) -> dict[str, float]:
        return dict(self.fixed) | {
            key: low * (high / low) ** share if high > 5 * low > 0 else low + (high - low) * share
            for (key, (low, high)), share in zip(self.bounds.items(), x.tolist(), strict=True)
        }

    def gradients(self, x: Array) -> Array:
        """A row for the objective, then one for each constraint over its scale."""
        if x.tobytes() not in self._gradients:
            question = "gradients", self.result, self.scales, self.bounds
            found = self.memory.recalled(
                self.problem_at(self._values_at(x.clip(0, 1))), question, partial(self._slopes, x)
            )
            self._gradients[x.tobytes()] = np.transpose(found) / np.array([1.0, *self.scales.values()])[:, None]
        return self._gradients[x.tobytes()]

    def _slopes(self, x: Array) -> list[list[float]]:
        values = self._values_at(x.clip(0, 1))
        is_solved = self._latest is not None and self._latest[0] == values
        solution = self._latest[1] if self._latest and is_solved else solve_quietly(self.problem_at(values))
        if solution.series.discretisation is None:
            raise SolverError("this solver gives no derivatives")
        base = Linearisation(solution.problem, solution.series.discretisation)

        def along(axis: Array) -> Along:
            return lambda share: self.problem_at(self._values_at(x.clip(0, 1) + share * axis))

        slopes = derivatives(base, [*map(along, np.eye(len(x)))], [self.result, *self.scales])
        return [slope.value.tolist() for slope in slopes]

    def attempt(self, x: Array) -> tuple[Trial, Array]:
        """The trial at a point, and its constrained results over their scales."""
        if x.tobytes() not in self.trials:
            self.trials[x.tobytes()] = self._tried(self._values_at(x.clip(0, 1)))
            self.announce(self.trials[x.tobytes()][0])
        return self.trials[x.tobytes()]

    def _tried(self, values: dict[str, float]) -> tuple[Trial, Array]:
        names = [self.result, *self.scales]

        def solved() -> list[float] | str:
            try:
                self._latest = values, solve_quietly(problem)
            except (InputError, SolverError) as error:
                return str(error)
            return list(values_of(names, problem, self._latest[1].series).tolist())

        try:
            problem = self.problem_at(values)
        except (InputError, SolverError) as error:
            return Trial(values, None, False, str(error)), np.zeros(0)
        if isinstance(found := self.memory.recalled(problem, names, solved), str):
            return Trial(values, None, False, found), np.zeros(0)
        held = np.divide(found[1:], list(self.scales.values()))
        return Trial(values, found[0], self._violation(held) <= FEASIBLE), held

    def _violation(self, held: Array) -> float:
        return float(np.maximum(self.least - held, held - self.most).max(initial=0))

    def best(self, sign: int) -> tuple[tuple[float, float], Array]:
        """The best trial's rank, which is how far it breaks the constraints and then its objective; and its point."""

        def rank(trial: Trial, held: Array) -> tuple[float, float]:
            if trial.objective is None:
                return math.inf, 0.0
            return 0.0 if trial.feasible else self._violation(held), sign * trial.objective

        least, point = min((rank(*tried), point) for point, tried in self.trials.items())
        return least, np.frombuffer(point)

    def is_indifferent(self, best: Trial, key: str, others: Sequence[float], noise: float) -> bool:
        """Whether the best design stays feasible, and as good, with this key at those other values."""
        moved = (self._tried({**best.values, key: value})[0] for value in others)
        return all(
            trial.feasible and abs((trial.objective or 0.0) - (best.objective or 0.0)) <= noise for trial in moved
        )

    def run(self, sign: int, near: Array | None = None) -> bool:
        """Minimise the result times the sign, from `near` if that is possible. Returns whether the search settled."""
        from scipy.optimize import NonlinearConstraint, minimize
        from scipy.stats import qmc

        if not (count := len(self.bounds)):
            self.attempt(np.zeros(0))
            return True
        samples = [np.full(count, 0.5), *qmc.Halton(count, scramble=False).random(8 * count + 1)]
        if near is not None and self.attempt(near)[0].objective is not None:
            samples = [near, samples[0]]
        possible = [x for x in samples if self.attempt(x)[0].objective is not None]
        if not possible:
            return True
        scores = np.array([sign * (self.attempt(x)[0].objective or 0.0) for x in possible])
        violations = np.array([self._violation(self.attempt(x)[1]) for x in possible])
        spread = max(np.ptp(scores), 0.1 * abs(scores).max() * (len(samples) == 2)) or 1.0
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
            settings = {"bounds": [(0, 1)] * count, "constraints": by_gradients, "options": limits}
            minimum = minimize(objective, start, method="SLSQP", jac=scaled_gradient, **settings)
            trial = self.attempt(minimum.x)[0]
            # Against a wall of impossible designs, the gradients point through it and say nothing of the way along it.
            met_a_wall = any(tried.error for tried, _ in list(self.trials.values())[len(samples) :])
            if minimum.success and trial.feasible and not met_a_wall:
                return True

        constraints = limited()
        options = {"initial_tr_radius": 0.1, "final_tr_radius": 1e-5, "feasibility_tol": FEASIBLE / 10}
        box = [(0, 1)] * count
        options = options | {"maxfev": 200 * count}
        minimum = minimize(objective, start, method="COBYQA", bounds=box, constraints=constraints, options=options)
        return bool(minimum.nfev < 200 * count)
