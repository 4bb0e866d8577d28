"""A run in time: its start, its steps, and how long it takes to settle.

A linear problem is projected if its data are constant, and reduced to modes if they are signals. Any other is stepped.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError, SolverError
from finfem.fem.runs import ReducedRun, Run
from finfem.fem.solvers.bdf import BackwardDifferences
from finfem.fem.solvers.equilibrium import consistent_start
from finfem.fem.solvers.projection import project
from finfem.fem.solvers.radau import NODES, WEIGHTS, Radau
from finfem.fem.solvers.steps import Step, StepFails, Stepper, TooManySteps
from finfem.fem.solvers.threads import one_blas_thread
from finfem.fem.system import State
from finfem.heat.outputs.melting import melt_fraction
from finfem.heat.periodic import drift, periodic_start, relative_size
from finfem.heat.signals import respond, signals_of
from finfem.heat.steady import steady_state
from finfem.heat.system import HeatSystem
from finfem.model.assembly import AnyProblem
from finfem.model.bounds import course_times, has_formula_in_time, table_corners, time_breakpoints
from finfem.model.inputs.audit import audit
from finfem.model.inputs.features import sampled
from finfem.model.inputs.values import Function, Where, evaluate, variables
from finfem.results import Discretisation, time_to_settle

PERIODIC_TOLERANCE = 1e-4
"""The tolerance of a cycle whose start is asked for before it is run."""
SHARE_OF_THE_START = 0.1
"""The start of a stepped cycle may have this share of the tolerance, so that the error estimate need not count it."""
UNBALANCED = 5e-3
"""Steps at the loosest usual tolerance miss less than this share of a function of t that they have seen."""
MOST_KEPT, APART = 2e7, 1.02
"""A stepped run keeps about so many numbers of its course, and the ends of steps that are this ratio apart."""
NO_TIMES = np.zeros(0)


def initial(system: HeatSystem) -> Array:
    """Return the unknowns before the surfaces act."""
    time = system.problem.time
    assert time is not None
    if system.initial is None and time.initial == "periodic":
        next(march(system, time.output_times, PERIODIC_TOLERANCE))
    if system.initial is None and time.start is None:
        system.initial = steady_state(system)[0]
    if system.initial is None:
        system.initial = system.uniform(system.scale.reference)
        for body in system.bodies.values():
            where = body.mesh.where(body.space.positions) if variables(time.start) else dict.fromkeys("xyz", 0.0)
            body.warnings |= audit(time.inputs_under("time"), where)
            system.initial[body.space.span] = evaluate(time.start, where) - system.scale.reference
    return system.initial


def can_be_projected(system: HeatSystem) -> bool:
    return signals_of(system) is not None


def march(
    system: HeatSystem,
    times: Sequence[float],
    tolerance: float,
    on_step: Callable[[State], None] | None = None,
    step_ends: Sequence[float] = (),
) -> Iterator[State]:
    """The states at these times. `on_step` is told the start and each step's end; `step_ends` prescribe those."""
    outputs = np.array(times)
    corners = _corners(system, outputs)
    if not step_ends and (reduced := _without_steps(system, outputs, NO_TIMES, corners, tolerance)):
        for state in reduced.at(outputs):
            system.audit(state.u, state.t)
            yield state
    else:
        before = _before_the_steps(system, outputs, corners, tolerance)
        yield from _stepped(system, before, outputs, NO_TIMES, corners, tolerance, on_step, step_ends)


def run(system: HeatSystem, tolerance: float, on_step: Callable[[State], None] | None = None) -> Run:
    """Return the problem's whole run."""
    assert system.problem.time is not None
    outputs = np.array(system.problem.time.output_times)
    corners = _corners(system, outputs)
    between = course_times(system.problem, corners)
    if reduced := _without_steps(system, outputs, between, corners, tolerance):
        return Run(reduced.at(outputs), reduced.at(between))
    if len(between) * system.size > MOST_KEPT:
        between = course_times(system.problem, NO_TIMES)
    before = _before_the_steps(system, outputs, corners, tolerance)
    states = list(_stepped(system, before, outputs, between, corners, tolerance, on_step))
    if system.problem.time.initial == "periodic":
        _check_that_the_cycle_repeats(system, before, states[-1], tolerance)
    wanted, drawn = set(outputs.tolist()), set(between.tolist())
    course = [state for state in states if state.t in drawn or state.t not in wanted or len(wanted) < len(drawn)]
    return Run([state for state in states if state.t in wanted], course)


def _without_steps(
    system: HeatSystem, outputs: Array, between: Array, corners: Array, tolerance: float
) -> ReducedRun | None:
    """Return the run of a linear problem, or None if it has to be stepped."""
    assert system.problem.time is not None
    before = None if system.problem.time.initial == "periodic" and system.initial is None else initial(system)
    if before is not None:
        system.audit(before, 0.0)
        system.audit(system.with_prescribed(before, 0.0), 0.0)
    if before is not None and can_be_projected(system) and system.symmetric and not system.timed:
        return project(system, before, outputs, between, tolerance)
    if reduced := respond(system, before, outputs, between, corners, tolerance):
        _check_what_the_steps_took_in(system, np.append(0.0, reduced.times))
        system.audit((last := reduced.state(-1)).u, last.t)
        if before is None:
            system.initial = last.u
    return reduced


def _before_the_steps(system: HeatSystem, outputs: Array, corners: Array, tolerance: float) -> Array:
    assert system.problem.time is not None
    if system.problem.time.initial == "periodic" and system.initial is None:

        def cycle(start: Array) -> Array:
            *_, end = _stepped(system, start, outputs, NO_TIMES, corners, tolerance)
            return end.u

        system.initial = periodic_start(system, cycle, float(outputs[-1]), SHARE_OF_THE_START * tolerance)
    return initial(system)


def _somewhere(system: HeatSystem) -> Where:
    middle = next(iter(system.bodies.values())).space.everywhere.where
    return {axis: float(np.mean(places)) for axis, places in middle.items()}


def _corners(system: HeatSystem, outputs: Array) -> Array:
    corners = time_breakpoints(system.problem, float(outputs[-1]), _somewhere(system))
    # A corner that is an output but for rounding would leave a step of no length.
    nearest = outputs[np.searchsorted(outputs, corners * (1 - 1e-12))]
    return np.where(np.isclose(nearest, corners, rtol=1e-12, atol=0), nearest, corners)


def since_a_corner(system: HeatSystem) -> Array:
    """Return for each output the time since the start, or since the last corner of the data before it."""
    assert system.problem.time is not None
    outputs = np.array(system.problem.time.output_times)
    starts = np.append(0.0, _corners(system, outputs))
    return np.asarray(outputs - starts[np.searchsorted(starts, outputs * (1 - 1e-8)) - 1])


def _stepped(
    system: HeatSystem,
    before: Array,
    outputs: Array,
    between: Array,
    corners: Array,
    tolerance: float,
    on_step: Callable[[State], None] | None = None,
    step_ends: Sequence[float] = (),
) -> Iterator[State]:
    """Yield the states at the outputs. With times `between` them, yield those and the ends of most steps too."""
    stepper, ends = _stepper(system, before, tolerance), [0.0]
    if on_step:
        on_step(stepper.state)
    tracked = np.concatenate([block.tracked for block in system.blocks])
    greatest, times = stepper.state.u[tracked], np.union1d(outputs, between)
    next_kept = times[0] / 10 if len(between) and system.size < MOST_KEPT / 500 else math.inf
    for step in _steps(stepper, system, outputs, corners, step_ends):
        ends.append(end := stepper.state.t)
        if end == outputs[-1]:
            _check_what_the_steps_took_in(system, np.array(ends))
        if on_step:
            on_step(stepper.state)
        within = times[slice(*np.searchsorted(times, [step.start.t, end], side="right"))].tolist()
        if end >= next_kept and end not in within:
            within, next_kept = [*within, end], APART * end
        for t in within:
            peaks = np.maximum(greatest, step.greatest(tracked, t)).tolist() if len(tracked) else []
            state = stepper.state if t == end else step.state_at(system, t)
            yield replace(state, greatest=dict(zip(tracked.tolist(), peaks, strict=True)))
        greatest = np.maximum(greatest, step.greatest(tracked, end))


def steps_of(system: HeatSystem, tolerance: float) -> list[Step]:
    """Return the steps of a whole run, even of one that could be found without any."""
    assert system.problem.time is not None
    end = np.array(system.problem.time.output_times[-1:])
    return list(_steps(_stepper(system, initial(system), tolerance), system, end, _corners(system, end), ()))


def _stepper(system: HeatSystem, before: Array, tolerance: float) -> Stepper:
    start = State(consistent_start(system, before))
    if system.has_kinks:
        return BackwardDifferences(system, start, tolerance, partial(melt_fraction, system.bodies.values()))
    return Radau(system, start, tolerance)


def _steps(
    stepper: Stepper, system: HeatSystem, outputs: Array, corners: Array, ends: Sequence[float]
) -> Iterator[Step]:
    # A user's own condition may read the time in a way that cannot be searched.
    longest = outputs[-1] / 50 if has_formula_in_time(system.problem) else math.inf
    if not ends and (time := system.problem.time) and time.step:
        even, stops = time.step * np.arange(1, outputs[-1] / time.step), np.union1d(outputs, corners)
        is_apart = abs(stops[np.searchsorted(stops, even - 1e-6 * time.step)] - even) > 1e-6 * time.step
        ends = np.union1d(even[is_apart], stops).tolist()
    try:
        yield from stepper.repeat(ends) if ends else stepper.march(outputs, corners, longest)
    except StepFails as error:
        raise SolverError(f"{error} s; is the fin running away?") from None
    except TooManySteps as error:
        raise SolverError(f"{error} s") from None


def _check_that_the_cycle_repeats(system: HeatSystem, start: Array, end: State, tolerance: float) -> None:
    """Warn if the cycle that is reported has not kept its energy."""
    further = drift(system, start, end.u, end.t)
    if relative_size(system, further, end.u) <= tolerance:
        return
    kelvin = abs(further[system.primary]).max()
    for body in system.bodies.values():
        body.warnings["periodic"] = (
            f"time.initial: the cycle does not quite repeat. It gains or loses as much heat as would move its "
            f"temperatures by {kelvin:.2g} K, which the estimated error leaves out"
        )


def _check_what_the_steps_took_in(system: HeatSystem, ends: Array) -> None:
    """The energy balance of each Python function of t: its integral by the steps, against that by fresh samples."""
    somewhere = {**_somewhere(system), "T": system.scale.reference}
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
    if has_formula_in_time(problem) or (problem.time and problem.time.initial == "periodic"):
        return None
    system, rest = (
        HeatSystem(problem, used.meshes, used.order, reduction=used.reduction),
        float(table_corners(problem).max(initial=0)),
    )
    if system.self_scaled or system.rate_terms or system.has_kinks:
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
