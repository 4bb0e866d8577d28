"""A solution that is held fixed in all but its data, for derivatives.

A problem that differs a little is solved on the same mesh, moved if a dimension has changed; if steady with the same
factorisation, and in time with the same steps. The difference in the results then has no noise from adapting, and a
small difference gives the derivative of any result by any input.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from finfem.fem.scale import Scale
from finfem.fem.solvers.linear import Solve
from finfem.fem.solvers.steps import Step
from finfem.fem.solvers.threads import one_blas_thread
from finfem.fem.system import State
from finfem.heat.estimation.melt_course import MeltCourse
from finfem.heat.outputs.heat_balance import heat_balance
from finfem.heat.outputs.probes import locate_probes
from finfem.heat.outputs.results import results_at
from finfem.heat.steady import steady_state
from finfem.heat.system import HeatSystem
from finfem.heat.transient import can_be_projected, march, steps_of
from finfem.meshing.cells.mesh import Meshes
from finfem.meshing.first_mesh import moved_meshes
from finfem.model.assembly import AnyProblem
from finfem.model.bounds import temperature_bounds
from finfem.results import Discretisation, Results

PROJECTION_TOLERANCE = 1e-9
"""A projection has no steps to repeat, so it is made so accurate that its choice of vectors does not show."""
CORRECTIONS, SETTLED = 10, 1e-6
"""They are made with the unchanged Jacobian, until one is this share of the first. Each gains as many digits as the
change of the data is small, so three usually do."""


class Linearisation:
    @one_blas_thread()
    def __init__(self, problem: AnyProblem, discretisation: Discretisation) -> None:
        self.problem, self.discretisation = problem, discretisation
        self.system = HeatSystem(
            problem, discretisation.meshes, discretisation.order, reduction=discretisation.reduction
        )
        self._step_ends: list[float] = []
        if not problem.time:
            with np.errstate(all="ignore"):
                u, solve = steady_state(self.system)
            self.states = [State(u)]
            if not self.system.nonlinear:
                self.inverse = solve

    @cached_property
    @one_blas_thread()
    def states(self) -> list[State]:
        melt = MeltCourse(self.system) if self.system.has_kinks else None

        def note(state: State) -> None:
            self._step_ends.append(state.t)
            if melt:
                melt.note(state)

        with np.errstate(all="ignore"):
            states = self._march(self.system, note)
        self.system.ends = melt.ends if melt else {}
        return states

    @cached_property
    def steps(self) -> list[Step]:
        """The steps of the run, for an adjoint to go back through."""
        return steps_of(self.system, self.discretisation.tolerance / 2)

    @cached_property
    def last_state(self) -> State:
        """The state that an adjoint starts from."""
        time = self.problem.time
        return self.steps[-1].state_at(self.system, time.output_times[-1]) if time else self.states[0]

    def _march(self, system: HeatSystem, on_step: Callable[[State], None] | None = None) -> list[State]:
        assert system.problem.time is not None
        tolerance = PROJECTION_TOLERANCE if can_be_projected(system) else self.discretisation.tolerance / 2
        return list(march(system, system.problem.time.output_times, tolerance, on_step, tuple(self._step_ends)))

    @cached_property
    def inverse(self) -> Solve:
        return self.system.solver(self.system.jacobian(self.states[0].u, 0.0))

    def system_for(self, problem: AnyProblem, meshes: Meshes) -> HeatSystem:
        scale = Scale(self.system.scale.reference, *temperature_bounds(problem)[1:])
        return HeatSystem(problem, meshes, self.system.order, scale, self.system.reduction)

    def like(self, problem: AnyProblem) -> HeatSystem | None:
        """Return the system of a problem that differs a little, or None if this mesh cannot be moved to its shape."""
        meshes = moved_meshes(self.discretisation.meshes, self.problem, problem, self.discretisation.tolerance)
        system = self.system_for(problem, meshes) if meshes else None
        return system if system and np.array_equal(system.free, self.system.free) else None

    @one_blas_thread()
    def nearby(self, problem: AnyProblem) -> tuple[HeatSystem, list[State]] | None:
        """Return the system that is `like` this one, and its states."""
        if not (self.states and (system := self.like(problem))):
            return None
        with np.errstate(all="ignore"):
            if problem.time:
                return system, self._march(system)
            u = system.with_prescribed(self.states[0].u, 0.0)
            sizes: list[float] = []
            while len(sizes) < CORRECTIONS and (len(sizes) < 2 or sizes[-1] > SETTLED * sizes[0]):
                u[system.free] -= (correction := self.inverse(system.careful_residual(u, 0.0)[system.free]))
                sizes.append(abs(correction).max(initial=0))
        return system, [State(u)]


def results_of_state(system: HeatSystem, state: State) -> Results:
    """Return the results with no error estimate."""
    with np.errstate(all="ignore"):
        probes = locate_probes(system.problem, system.meshes)
        results = results_at(system, heat_balance(system, state), probes, 0.0, 0.0)
    passed = {end: t for end, t in system.ends.items() if t <= state.t}
    return replace(results, melting_time=passed.get("melting_time"), freezing_time=passed.get("freezing_time"))
