"""A run in time: its start, its steps, and how long it takes to settle.

A linear problem with constant data is projected, and any other is stepped.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from finfem.errors import InputError
from finfem.fem.solvers.equilibrium import equilibrium
from finfem.fem.solvers.newton import newton
from finfem.fem.solvers.projection import project
from finfem.fem.solvers.radau import NODES, WEIGHTS, Radau
from finfem.fem.solvers.threads import one_blas_thread
from finfem.fem.system import State
from finfem.model.assembly import AnyProblem
from finfem.model.bounds import has_formula_in_time, table_corners, time_breakpoints
from finfem.model.inputs.audit import audit
from finfem.model.inputs.features import sampled
from finfem.model.inputs.values import Array, Function, Where, evaluate, variables
from finfem.physics.heat.steady import steady_state
from finfem.physics.heat.system import HeatSystem
from finfem.results import Discretisation, time_to_settle

UNBALANCED = 5e-3
"""Steps at the loosest usual tolerance miss less than this share of a function of t that they have seen."""


def initial(system: HeatSystem) -> Array:
    """Return the unknowns before the surfaces act."""
    time = system.problem.time
    assert time is not None
    if system.initial is None and time.start is None:
        system.initial = steady_state(system)[0]
    if system.initial is None:
        system.initial = system.uniform(system.scale.reference)
        for body in system.bodies.values():
            where = body.mesh.where(body.space.positions) if variables(time.start) else dict.fromkeys("xyz", 0.0)
            body.warnings |= audit(time.inputs_under("time"), where)
            system.initial[body.space.span] = evaluate(time.start, where) - system.scale.reference
    return system.initial


def _start(system: HeatSystem, before: Array) -> Array:
    """Return the state just after t = 0: the prescribed surfaces have jumped, and the rest kept its enthalpy.

    Only setting the held values would add the heat of a layer one element thick, an error of first order.
    """
    u, free = system.with_prescribed(before, 0.0), system.free[system.primary[system.free]]
    if abs(u - before).max() > 1e-12 * system.scale.reference:
        if any(term.nonlinear for term in system.storage):
            u, _ = newton(system, u, free, lambda u: system.stored(before, u), system.capacity, in_time=True)
        else:
            capacity = system.capacity(u)
            u[free] -= system.solver(capacity, free)((capacity @ (u - before))[free])
    # The air, and fields whose rate no form has, follow the temperature at once.
    follows = np.zeros(system.size, dtype=bool)
    for block in system.blocks:
        follows[block.span] = block.follows_at_once
    follows[system.fixed] = False
    return equilibrium(system, u, 0.0, np.flatnonzero(follows))[0] if follows.any() else u


def can_be_projected(system: HeatSystem) -> bool:
    return system.symmetric and not (system.nonlinear or system.timed or any(term.nonlinear for term in system.storage))


def march(
    system: HeatSystem,
    times: Sequence[float],
    tolerance: float,
    on_step: Callable[[float], None] | None = None,
    step_ends: Sequence[float] = (),
) -> Iterator[State]:
    """The states at these times. `on_step` is told the time after each step; `step_ends` prescribe those."""
    before = initial(system)
    system.audit(before, 0.0)
    system.audit(system.with_prescribed(before, 0.0), 0.0)
    if can_be_projected(system) and (states := project(system, before, times, tolerance)) is not None:
        for state in states:
            system.audit(state.u, state.t)
            yield state
        return
    middle = next(iter(system.bodies.values())).space.everywhere.where
    somewhere = {axis: float(np.mean(places)) for axis, places in middle.items()}
    outputs, corners = np.array(times), time_breakpoints(system.problem, times[-1], somewhere)
    # A corner that is an output but for rounding would leave a step of no length.
    nearest = outputs[np.searchsorted(outputs, corners * (1 - 1e-12))]
    corners = np.where(np.isclose(nearest, corners, rtol=1e-12, atol=0), nearest, corners)
    # A user's own condition may read the time in a way that cannot be searched.
    longest = times[-1] / 50 if has_formula_in_time(system.problem) else math.inf
    stepper, ends = Radau(system, State(_start(system, before)), tolerance), [0.0]
    for step in stepper.repeat(step_ends) if step_ends else stepper.march(outputs, corners, longest):
        ends.append(end := stepper.state.t)
        if end == times[-1]:
            _check_what_the_steps_took_in(system, np.array(ends), {**somewhere, "T": system.scale.reference})
        if on_step:
            on_step(end)
        for t in outputs[slice(*np.searchsorted(outputs, [step.start.t, end], side="right"))].tolist():
            yield stepper.state if t == end else step.state_at(system, t)


def _check_what_the_steps_took_in(system: HeatSystem, ends: Array, somewhere: Where) -> None:
    """The energy balance of each Python function of t: its integral by the steps, against that by fresh samples."""
    stages = ends[:-1, None] + np.diff(ends)[:, None] * NODES
    for body in system.bodies.values():
        for key, value, _ in body.problem.inputs:
            if isinstance(value, Function) and "t" in value.variables:
                edges = np.union1d(ends, np.linspace(0, ends[-1], 10_007 if value.takes_one_number else 100_003))
                middles, lengths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
                fine, stepped = (sampled(value, {**somewhere, "t": t}) for t in (middles, stages.ravel()))
                missed = fine @ lengths - stepped.reshape(-1, 3) @ WEIGHTS @ np.diff(ends)
                if abs(missed) > UNBALANCED * abs(fine - np.median(fine)) @ lengths + 1e-9 * abs(fine) @ lengths:
                    body.warnings[f"{key} balance"] = (
                        f"{key}: the time steps have missed a part of this function, which changes between its "
                        "samples; say where, as in Function(f, breakpoints={'t': [...]})"
                    )


@one_blas_thread()
def settling_time(problem: AnyProblem, used: Discretisation) -> float | None:
    """When the fin comes within 1 % of its steady state for good, if its data ever come to rest."""
    if has_formula_in_time(problem):
        return None
    system, rest = (
        HeatSystem(problem, used.meshes, used.order, reduction=used.reduction),
        float(table_corners(problem).max(initial=0)),
    )
    if system.self_scaled or system.rate_terms:
        return None
    try:
        final, solve = steady_state(system, t=rest)
    except InputError:
        return None
    # Inverse iteration gives the slowest time constant, which says where to look.
    mass, mode, slowest = system.mass(final), np.ones(system.size), 0.0
    for _ in range(4):
        previous, mode = mode / abs(mode).max(), np.zeros(system.size)
        mode[system.free] = solve((mass @ previous)[system.free])
        if not (slowest := float(abs(mode[system.primary]).max())):
            return rest
    times = np.union1d(np.linspace(0, rest, 101)[1:] if rest else [], rest + slowest * 1.04 ** np.arange(-100, 150))
    states = itertools.chain([State(initial(system))], march(system, times.tolist(), 1e-4))
    return time_to_settle(((state.t, abs(state.u - final)[system.primary].max()) for state in states), rest)
