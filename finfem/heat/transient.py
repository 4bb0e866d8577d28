"""A run in time: its start, its steps, and how long it takes to settle.

A linear problem is projected if its data are constant, and reduced to modes if they are signals. Any other is stepped.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError, SolverError
from finfem.fem.runs import ReducedRun, Run
from finfem.fem.solvers.bdf import BackwardDifferences
from finfem.fem.solvers.equilibrium import consistent_start
from finfem.fem.solvers.linear import Solve
from finfem.fem.solvers.projection import project
from finfem.fem.solvers.radau import NODES, WEIGHTS, Radau
from finfem.fem.solvers.steps import Step, StepFails, Stepper, TooManySteps
from finfem.fem.solvers.threads import one_blas_thread
from finfem.fem.system import State
from finfem.heat.outputs.melting import melt_fraction
from finfem.heat.periodic import drift, periodic_start, relative_size
from finfem.heat.signals import respond, signals_of, since_the_last
from finfem.heat.steady import steady_state
from finfem.heat.system import HeatSystem
from finfem.model.assembly import AnyProblem
from finfem.model.bounds import course_times, has_formula_in_time, table_corners, time_breakpoints
from finfem.model.inputs.audit import audit
from finfem.model.inputs.features import sampled
from finfem.model.inputs.values import Function, Where, evaluate, variables
from finfem.model.settings import Transient
from finfem.results import Discretisation, time_to_settle

PERIODIC_TOLERANCE = 1e-4
"""The tolerance of a cycle whose start is asked for before it is run."""
SHARE_OF_THE_START = 0.1
"""The start of a stepped cycle may have this share of the tolerance, so that the error estimate need not count it."""
UNBALANCED = 5e-3
"""Steps at the loosest usual tolerance miss less than this share of a function of t that they have seen."""
MOST_KEPT = 2e7
"""A stepped run keeps about so many numbers of its course."""
APART = 1.02
"""It keeps the ends of steps whose times are this ratio apart, which are about 500 in four decades."""
LEAST_STEPS = 50
"""A user's own condition may read the time in a way that cannot be searched. It gets at least so many steps."""
SETTLING_TOLERANCE = 1e-4
NO_TIMES = np.zeros(0)

OnStep: TypeAlias = Callable[[State], None]
"""Is told the start of a run, and the end of each of its steps."""


class _Times(NamedTuple):
    """The times of a run: its `outputs`, the `corners` of its data, and those `between` that are only drawn."""

    outputs: Array
    corners: Array
    between: Array = NO_TIMES

    @classmethod
    def of(cls, system: HeatSystem, times: Sequence[float]) -> "_Times":
        outputs = np.array(times)
        corners = time_breakpoints(system.problem, float(outputs[-1]), _somewhere(system))
        # A corner that is an output but for rounding would leave a step of no length.
        nearest = outputs[np.searchsorted(outputs, corners * (1 - 1e-12))]
        return cls(outputs, np.where(np.isclose(nearest, corners, rtol=1e-12, atol=0), nearest, corners))


def _time_of(system: HeatSystem) -> Transient:
    assert system.problem.time is not None
    return system.problem.time


def _somewhere(system: HeatSystem) -> Where:
    """Return the middle of the first body, at which inputs are searched for their features in time."""
    first, *_ = system.bodies.values()
    return {axis: float(np.mean(places)) for axis, places in first.space.everywhere.where.items()}


def _lacks_its_cycle(system: HeatSystem) -> bool:
    """Tell whether the run is a cycle whose start has not been found yet."""
    return _time_of(system).initial == "periodic" and system.initial is None


def initial(system: HeatSystem) -> Array:
    """Return the unknowns before the surfaces act."""
    time = _time_of(system)
    if _lacks_its_cycle(system):
        next(march(system, time.output_times, PERIODIC_TOLERANCE))  # This leaves the start with the system.
    if system.initial is None:
        system.initial = steady_state(system)[0] if time.start is None else _as_given(system, time)
    return system.initial


def _as_given(system: HeatSystem, time: Transient) -> Array:
    """Return the unknowns with the user's initial temperature."""
    u = system.uniform(system.scale.reference)
    for body in system.bodies.values():
        where = body.mesh.where(body.space.positions) if variables(time.start) else dict.fromkeys("xyz", 0.0)
        body.warnings |= audit(time.inputs_under("time"), where)
        u[body.space.span] = evaluate(time.start, where) - system.scale.reference
    return u


def can_be_projected(system: HeatSystem) -> bool:
    """Tell whether the run is linear, so that it needs no steps."""
    return signals_of(system) is not None


def since_a_corner(system: HeatSystem) -> Array:
    """Return for each output the time since the start, or since the last corner of the data before it."""
    times = _Times.of(system, _time_of(system).output_times)
    return since_the_last(times.corners, times.outputs)


def march(
    system: HeatSystem,
    times: Sequence[float],
    tolerance: float,
    on_step: OnStep | None = None,
    step_ends: Sequence[float] = (),
) -> Iterator[State]:
    """Yield the states at these times. With `step_ends`, the run is stepped, and in those steps."""
    wanted = _Times.of(system, times)
    reduced = None if step_ends else _without_steps(system, wanted, tolerance)
    if reduced:
        for state in reduced.at(wanted.outputs):
            system.audit(state.u, state.t)
            yield state
    else:
        before = _before_the_steps(system, wanted, tolerance)
        yield from _stepped(system, before, wanted, tolerance, on_step, step_ends)


def run(system: HeatSystem, tolerance: float, on_step: OnStep | None = None) -> Run:
    """Return the problem's whole run."""
    time = _time_of(system)
    times = _Times.of(system, time.output_times)
    times = times._replace(between=course_times(system.problem, times.corners))
    if reduced := _without_steps(system, times, tolerance):
        return Run(reduced.at(times.outputs), reduced.at(times.between))

    if len(times.between) * system.size > MOST_KEPT:
        times = times._replace(between=course_times(system.problem, NO_TIMES))
    before = _before_the_steps(system, times, tolerance)
    states = list(_stepped(system, before, times, tolerance, on_step))
    if time.initial == "periodic":
        _check_that_the_cycle_repeats(system, before, states[-1], tolerance)

    outputs = set(times.outputs.tolist())
    drawn = set(times.between.tolist())
    # Outputs are a part of the course too, unless they would be most of it.
    only_outputs = outputs - drawn if len(outputs) >= len(drawn) else set()
    course = [state for state in states if state.t not in only_outputs]
    return Run([state for state in states if state.t in outputs], course)


def _without_steps(system: HeatSystem, times: _Times, tolerance: float) -> ReducedRun | None:
    """Return the run of a linear problem, or None if it has to be stepped."""
    before = None
    if not _lacks_its_cycle(system):
        before = initial(system)
        system.audit(before, 0.0)
        system.audit(system.with_prescribed(before, 0.0), 0.0)
        if can_be_projected(system) and system.symmetric and not system.timed:
            return project(system, before, times.outputs, times.between, tolerance)
    reduced = respond(system, before, times.outputs, times.between, times.corners, tolerance)
    if reduced:
        _check_what_the_steps_took_in(system, np.append(0.0, reduced.times))
        last = reduced.state(-1)
        system.audit(last.u, last.t)
        if before is None:
            system.initial = last.u
    return reduced


def _before_the_steps(system: HeatSystem, times: _Times, tolerance: float) -> Array:
    """Return the initial unknowns. Those of a cycle are found by stepping through it again and again."""

    def cycle(start: Array) -> Array:
        *_, end = _stepped(system, start, times._replace(between=NO_TIMES), tolerance)
        return end.u

    if _lacks_its_cycle(system):
        period = float(times.outputs[-1])
        system.initial = periodic_start(system, cycle, period, SHARE_OF_THE_START * tolerance)
    return initial(system)


def _stepped(
    system: HeatSystem,
    before: Array,
    times: _Times,
    tolerance: float,
    on_step: OnStep | None = None,
    step_ends: Sequence[float] = (),
) -> Iterator[State]:
    """Yield the states at the outputs. With times between them, yield those and the ends of most steps too."""
    stepper = _stepper(system, before, tolerance)
    if on_step:
        on_step(stepper.state)
    wanted = np.union1d(times.outputs, times.between)
    keeps_ends = len(times.between) > 0 and system.size < MOST_KEPT / 500
    next_kept = wanted[0] / 10 if keeps_ends else math.inf
    tracked = system.tracked
    greatest = stepper.state.u[tracked]
    ends = [0.0]

    for step in _steps(stepper, system, times, step_ends):
        end = stepper.state.t
        ends.append(end)
        if end == times.outputs[-1]:
            _check_what_the_steps_took_in(system, np.array(ends))
        if on_step:
            on_step(stepper.state)

        first, last = np.searchsorted(wanted, [step.start.t, end], side="right")
        within = wanted[first:last].tolist()
        if end >= next_kept and end not in within:
            within.append(end)
            next_kept = APART * end
        for t in within:
            state = stepper.state if t == end else step.state_at(system, t)
            peaks = np.maximum(greatest, step.greatest(tracked, t)) if len(tracked) else greatest
            yield replace(state, greatest=dict(zip(tracked.tolist(), peaks.tolist(), strict=True)))
        greatest = np.maximum(greatest, step.greatest(tracked, end))


def steps_of(system: HeatSystem, tolerance: float) -> list[Step]:
    """Return the steps of a whole run, even of one that could be found without any."""
    stepper = _stepper(system, initial(system), tolerance)
    to_the_end = _Times.of(system, _time_of(system).output_times[-1:])
    return list(_steps(stepper, system, to_the_end, ()))


def _stepper(system: HeatSystem, before: Array, tolerance: float) -> Stepper:
    start = State(consistent_start(system, before))
    if system.has_kinks:
        return BackwardDifferences(system, start, tolerance, partial(melt_fraction, system.bodies.values()))
    return Radau(system, start, tolerance)


def _steps(stepper: Stepper, system: HeatSystem, times: _Times, ends: Sequence[float]) -> Iterator[Step]:
    """Yield the steps that have these `ends`, or the user's even ones, or else those that the tolerance asks for."""
    time = system.problem.time
    if not ends and time and time.step:
        ends = _even_ends(time.step, times)
    longest = times.outputs[-1] / LEAST_STEPS if has_formula_in_time(system.problem) else math.inf
    try:
        yield from stepper.repeat(ends) if ends else stepper.march(times.outputs, times.corners, longest)
    except StepFails as error:
        raise SolverError(f"{error} s; is the fin running away?") from None
    except TooManySteps as error:
        raise SolverError(f"{error} s") from None


def _even_ends(step: float, times: _Times) -> list[float]:
    """Return the multiples of a step, and the outputs and corners, which take the place of any that they nearly are."""
    multiples = step * np.arange(1, times.outputs[-1] / step)
    stops = np.union1d(times.outputs, times.corners)
    near = 1e-6 * step
    next_stops = stops[np.searchsorted(stops, multiples - near)]
    is_apart = abs(next_stops - multiples) > near
    return np.union1d(multiples[is_apart], stops).tolist()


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
    """Warn of each Python function of t of which steps with these ends have missed a part."""
    somewhere = {**_somewhere(system), "T": system.scale.reference}
    for body in system.bodies.values():
        for key, value, _ in body.problem.inputs:
            if isinstance(value, Function) and "t" in value.variables and _is_missed(value, somewhere, ends):
                body.warnings[f"{key} balance"] = (
                    f"{key}: the time steps have missed a part of this function, which changes between its "
                    "samples; say where, as in Function(f, breakpoints={'t': [...]})"
                )


def _is_missed(function: Function, somewhere: Where, ends: Array) -> bool:
    """Compare a function's integral by the steps with that by fresh samples, of which there is a prime number."""
    edges = np.union1d(ends, np.linspace(0, ends[-1], 10_007 if function.takes_one_number else 100_003))
    lengths = np.diff(edges)
    samples = sampled(function, {**somewhere, "t": (edges[1:] + edges[:-1]) / 2})
    steps = np.diff(ends)
    stages = ends[:-1, None] + steps[:, None] * NODES
    at_the_stages = sampled(function, {**somewhere, "t": stages.ravel()}).reshape(stages.shape)
    missed = samples @ lengths - at_the_stages @ WEIGHTS @ steps
    varying_part = abs(samples - np.median(samples)) @ lengths
    rounding = 1e-9 * abs(samples) @ lengths
    return bool(abs(missed) > UNBALANCED * varying_part + rounding)


@one_blas_thread()
def settling_time(problem: AnyProblem, used: Discretisation) -> float | None:
    """Return when the fin comes within 1 % of its steady state for good, if its data ever come to rest."""
    if has_formula_in_time(problem) or (problem.time and problem.time.initial == "periodic"):
        return None
    system = HeatSystem(problem, used.meshes, used.order, reduction=used.reduction)
    if system.self_scaled or system.rate_terms or system.has_kinks:
        return None
    at_rest = float(table_corners(problem).max(initial=0))
    try:
        final, solve = steady_state(system, t=at_rest)
    except InputError:
        return None
    slowest = _slowest_time_constant(system, final, solve)
    if not slowest:
        return at_rest

    # From a fiftieth of that time constant to several hundred times it, in steps of 4 %.
    times = at_rest + slowest * 1.04 ** np.arange(-100, 150)
    if at_rest:
        times = np.append(np.linspace(0, at_rest, 101)[1:], times)
    states = itertools.chain([State(initial(system))], march(system, np.unique(times).tolist(), SETTLING_TOLERANCE))
    distances = ((state.t, abs(state.u - final)[system.primary].max()) for state in states)
    return time_to_settle(distances, at_rest)


def _slowest_time_constant(system: HeatSystem, u: Array, solve: Solve) -> float:
    """Estimate the slowest time constant at u by inverse iteration, or give 0 if no temperature is free."""
    mass = system.mass(u)
    mode = np.ones(system.size)
    slowest = 0.0
    for _ in range(4):
        stored = mass @ (mode / abs(mode).max())
        mode = np.zeros(system.size)
        mode[system.free] = solve(stored[system.free])
        slowest = float(abs(mode[system.primary]).max())
        if not slowest:
            break
    return slowest
