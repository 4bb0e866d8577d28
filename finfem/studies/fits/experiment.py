"""One run of a test rig, as the case predicts it for any values of the unknowns.

The mesh is kept while the values stay near those that it was adapted to. The search then sees a smooth function, and
a step of it costs one solve, not an adaptive loop.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.fem.system import State
from finfem.heat.adjoints.linearisation import Linearisation
from finfem.heat.system import HeatSystem
from finfem.io.case import Case
from finfem.meshing.first_mesh import first_meshes, moved_meshes
from finfem.model.assembly import AnyProblem, is_laminar
from finfem.model.bounds import without_difference
from finfem.solution import Solution
from finfem.solving import solve_quietly
from finfem.studies.derivatives.differences import derivative, linearised, with_few_outputs
from finfem.studies.derivatives.inputs import size_of
from finfem.studies.derivatives.uncertainty import deviation_of

NEAR = 0.3
"""The relative change of any value for which the mesh is kept. Boundary layers change by half as much."""
WITHOUT_A_MESH = 0.01
"""The step of a derivative between whole solves. It is large beside their noise."""


class _Solved(NamedTuple):
    values: Mapping[str, float]
    solution: Linearisation
    predicted: Array


class Experiment(ABC):
    def __init__(self, case: Case, times: Sequence[float] = ()) -> None:
        self.case = case
        self.times = times
        self._adapted: _Solved | None = None
        self._latest: _Solved | None = None

    @abstractmethod
    def read(self, system: HeatSystem, states: Sequence[State]) -> Array:
        """What was measured, from the discrete solution."""

    @abstractmethod
    def read_solution(self, solution: Solution) -> Array:
        """What was measured, from a whole solution. That is for FVM-FEM and for an efficiency that is a limit."""

    def problem(self, values: Mapping[str, float]) -> AnyProblem:
        problem = self.case.with_numbers(values).problem()
        if bool(self.times) != bool(problem.time):
            raise InputError(
                "time", "measurements in time need a [time] table in the case and a column 'time', both or neither"
            )
        return replace(problem, time=replace(problem.time, outputs=self.times, end=None)) if problem.time else problem

    def _solved(self, values: Mapping[str, float]) -> _Solved | None:
        """Return the solve on a mesh that is kept, or None for a problem that only a whole solve can do."""
        if self._latest and self._latest.values == values:
            return self._latest
        problem = self.problem(values)
        if problem.solver.method != "fem" or is_laminar(problem) or without_difference(problem):
            return None
        kept = self._on_the_kept_mesh(problem, values)
        solution = kept or linearised(problem)
        self._latest = _Solved(values, solution, self.read(solution.system, solution.states))
        if kept is None:
            self._adapted = self._latest
        return self._latest

    def _on_the_kept_mesh(self, problem: AnyProblem, values: Mapping[str, float]) -> Linearisation | None:
        adapted = self._adapted
        if adapted is None:
            return None
        if not all(abs(values.get(key, old) - old) <= NEAR * abs(old) for key, old in adapted.values.items()):
            return None
        used = adapted.solution.discretisation
        meshes = moved_meshes(used.meshes, adapted.solution.problem, problem, used.tolerance)
        return Linearisation(problem, replace(used, meshes=meshes)) if meshes else None

    def predict(self, values: Mapping[str, float]) -> Array:
        solved = self._solved(values)
        return solved.predicted if solved else self.read_solution(solve_quietly(self.problem(values)))

    def slope(self, values_along: Callable[[float], Mapping[str, float]]) -> Array:
        """The prediction's derivative along a path of values, at its 0."""
        solved = self._solved(values_along(0.0))
        if solved is None:
            above, below = (self.predict(values_along(step)) for step in (WITHOUT_A_MESH, -WITHOUT_A_MESH))
            return (above - below) / (2 * WITHOUT_A_MESH)
        # In time each side is a whole run, and the search needs no better than a one-sided difference.
        at_base = solved.predicted if self.times else None
        return derivative(solved.solution, lambda share: self.problem(values_along(share)), self.read, at_base).value

    def shift_by(self, values: Mapping[str, float], key: str, deviation: float | str) -> Array:
        """Return the change of the prediction if an input that is not sought is greater by its standard deviation."""
        case = self.case.with_numbers(values)
        value, size = size_of(case, key, first_meshes(case.problem()))
        slope = self.slope(lambda share: {**values, key: value + share * size})
        return slope / size * deviation_of(case, key, deviation)

    def warnings(self, values: Mapping[str, float]) -> Sequence[str]:
        return solve_quietly(with_few_outputs(self.problem(values))).warnings
