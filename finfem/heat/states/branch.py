"""Following a branch of steady states by pseudo-arclength continuation (Keller's method).

The parameter is one more unknown, and each state lies a given distance along the last one's tangent. So a fold, at
which the parameter turns back, is a point like any other. The mesh is refined on the way, wherever a state needs it.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pkgutil import resolve_name
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from finfem.arrays import Array
from finfem.errors import InputError, SolverError
from finfem.fem.adaptivity.bisection import Bisection
from finfem.fem.adaptivity.loop import adaptive_loop
from finfem.fem.blocks import FieldBlock
from finfem.fem.scale import Scale
from finfem.fem.solvers.newton import Equations, NotConverged, newton
from finfem.fem.system import State
from finfem.heat.discrete import DiscreteSolution
from finfem.heat.estimation.cycle import Cycle
from finfem.heat.estimation.estimate import estimate_error
from finfem.heat.outputs.heat_balance import heat_balance
from finfem.heat.outputs.probes import locate_probes
from finfem.heat.states.guess import sampled_from
from finfem.heat.system import HeatSystem
from finfem.meshing.cells.mesh import Meshes
from finfem.meshing.first_mesh import moved_meshes
from finfem.model.assembly import AnyProblem
from finfem.model.bounds import temperature_bounds
from finfem.model.problem import Problem
from finfem.plugins import Reference

LONGEST = 0.06
"""A step's length, where the parameter's span and the temperatures' range are 1. The longest still draws smoothly."""
SHORTEST = 1e-7
"""If a step of this length fails, the branch is lost."""
GROWTH = 1.5
"""After a step that succeeds, the next is so many times as long."""
STRAIGHT = np.cos(0.25)
"""The tangent may turn by a quarter of a radian in a step. A sharper turn could have jumped to another branch."""
NUDGE = 1e-6
"""The share of its span by which the parameter is differentiated."""
AT_THE_END = 1e-3
"""A branch may approach an end of the span without ever reaching it. It is left within this share of the span."""
CREEPING = 0.1
"""That is only done where the parameter makes up less than this share of the tangent."""
MOST_POINTS = 2000
NOT_CONVERGED = "Newton's method does not converge"


class Lost(SolverError):
    """The corrector has found no state near its prediction."""


@dataclass(frozen=True, eq=False)
class Point:
    """A steady state `u` at a `value` of the parameter, and the tangent of its branch in both."""

    system: HeatSystem
    u: Array
    value: float
    along_u: Array
    along_value: float
    kelvin: float
    """The range of the temperatures up to it, against which distances along the branch are measured."""

    def solution(self) -> DiscreteSolution:
        return DiscreteSolution(self.system, [heat_balance(self.system, State(self.u))], None)


@dataclass(frozen=True, eq=False)
class Station(Cycle):
    """A point's cycle. It lies `length` from its `origin`, and the other order has its value `value_error` away."""

    point: Point
    origin: Point
    length: float
    value_error: float
    is_fold: bool = False


class _Linearisation(NamedTuple):
    """Newton's `correction` at a fixed value of the parameter, and the state's `slope` by that value."""

    correction: Array
    slope: Array


class Branch:
    """The states that are joined to a `first` one, while the parameter stays between two `ends`."""

    def __init__(self, make: Callable[[float], AnyProblem], ends: tuple[float, float], first: Cycle) -> None:
        self.make = make
        self.ends = ends
        self.first = first
        self.span = abs(ends[1] - ends[0])

    def system_at(self, value: float, like: HeatSystem) -> HeatSystem:
        """Return the system at a value of the parameter, with the same unknowns as another has."""
        problem = self.make(float(value))
        meshes = moved_meshes(like.meshes, like.problem, problem, self.first.tolerance)
        if meshes is None:
            raise Lost("the mesh cannot follow the change of the shape")
        _, low, high = temperature_bounds(problem)
        system = HeatSystem(problem, meshes, like.order, Scale(like.scale.reference, low, high), like.reduction)
        if not np.array_equal(system.free, like.free):
            raise Lost("the unknowns change with the parameter")
        return system

    def product(self, point: Point, u: Array, value: float) -> float:
        """Return the scalar product of a change with a point's tangent."""
        of_the_temperatures = np.mean((point.along_u * u)[point.system.primary]) / point.kelvin**2
        return float(of_the_temperatures + point.along_value * value / self.span**2)

    def linearised(self, system: HeatSystem, u: Array, value: float) -> _Linearisation:
        free = system.free
        # The difference is one-sided and towards the middle, for there may be no problem beyond the ends.
        nudge = math.copysign(NUDGE * self.span, sum(self.ends) / 2 - value)
        nudged = self.system_at(value + nudge, system)
        moved = nudged.with_prescribed(u, 0.0)
        residual = system.careful_residual(u, 0.0)
        solve = system.solver(system.jacobian(u, 0.0))
        correction = np.zeros(len(u))
        correction[free] = -solve(residual[free])
        slope = (moved - u) / nudge
        slope[free] = -solve((nudged.careful_residual(moved, 0.0) - residual)[free] / nudge)
        return _Linearisation(correction, slope)

    def _normalised(self, point: Point) -> Point:
        length = self.product(point, point.along_u, point.along_value) ** 0.5
        return replace(point, along_u=point.along_u / length, along_value=point.along_value / length)

    def advanced(self, origin: Point, length: float, value: float | None = None) -> Point:
        """Return the state that lies so far along a point's tangent; or the one near there that has this `value`."""
        corrector = _Corrector(self, origin, length, is_value_free=value is None)
        if value is None:
            value = origin.value + length * origin.along_value
        try:
            newton(corrector, np.append(origin.u + length * origin.along_u, value))
        except NotConverged:
            raise Lost(NOT_CONVERGED) from None
        return self._normalised(corrector.point)

    def _on(self, point: Point, meshes: Meshes) -> Point:
        """Return a point on a refinement of its meshes."""
        old = point.system
        if meshes == old.meshes:
            return point
        new = old.on(meshes)
        u = _sampled(old, point.u, new, default=new.uniform(old.scale.reference))
        along_u = _sampled(old, point.along_u, new, default=np.zeros(new.size))
        return self.advanced(self._normalised(replace(point, system=new, u=u, along_u=along_u)), 0.0)

    def _at_the_other_order(self, point: Point) -> Point:
        """Solve the order that the error is estimated with, across the branch from a point."""
        system = point.system.at_order(self.first.companion.system.order)
        u = system.prolong(point.system, point.u)
        along_u = system.prolong(point.system, point.along_u)
        other = replace(point, system=system, u=u, along_u=along_u)
        # A state that the other order does not even have is in doubt by as much as that order misses of it.
        with suppress(Lost):
            other = self.advanced(other, 0.0)
        return other

    def _station(self, origin: Point, length: float, value: float | None = None) -> Station:
        """Return the next point with its estimate."""
        tolerance = self.first.tolerance
        point = self.advanced(origin, length, value)
        other = self._at_the_other_order(point)
        reported = point.solution()
        companion = other.solution()
        lower, higher = sorted((reported, companion), key=lambda solution: solution.system.order)
        probes = locate_probes(point.system.problem, point.system.meshes)
        if self._own_comparison:
            estimate = resolve_name(self._own_comparison)(lower, higher, tolerance, 0.0)
        else:
            estimate = estimate_error(lower, higher, probes, tolerance, 0.0)
        value_error = abs(point.value - other.value)
        return Station(reported, companion, estimate, probes, tolerance, 0.0, point, origin, length, value_error)

    @property
    def _own_comparison(self) -> Reference | None:
        """The estimate that a shape brings, if its space is not refined along the branch."""
        problem = self.first.reported.system.problem
        return problem.scheme.comparison if isinstance(problem, Problem) else None

    def _refined(self, origin: Point, length: float, value: float | None = None) -> Station:
        """Return the next point, on meshes that meet the tolerance there."""

        def solved(meshes: Meshes, _: float) -> Station:
            return self._station(self._on(origin, meshes), length, value)

        if self._own_comparison:
            return self._station(origin, length, value)
        order = self.first.higher.system.order
        return adaptive_loop(Bisection(self.first.tolerance, solved, origin.system.meshes, order))

    def _fold(self, after: Station) -> Station:
        """Return the point between this one and its origin at which the parameter turns back."""

        def turning(length: float) -> float:
            return self.advanced(after.origin, length).along_value

        length = 0.0
        if turning(0) * after.point.along_value < 0:
            length = brentq(turning, 0, after.length, xtol=1e-6 * after.length)
        return replace(self._station(after.origin, length), is_fold=True)

    def _start(self) -> Station:
        system = self.first.reported.system
        u = self.first.reported.balances[0].state.u
        value, last_value = self.ends
        slope = self.linearised(system, u, value).slope
        towards = np.sign(last_value - value)
        kelvin = max(np.ptp(u[system.primary]), abs(slope[system.primary]).max() * self.span, 1e-6)
        point = Point(system, u, value, towards * slope, towards, kelvin)
        return self._station(self._normalised(point), 0.0, value)

    def _step(self, origin: Point, length: float, value: float | None) -> list[Station]:
        """Return the next point, after any fold on the way to it. Raises `Lost` if the step has to be shorter."""
        found = self._refined(origin, length, value)
        point = found.point
        if not min(self.ends) <= point.value <= max(self.ends):
            raise Lost("it leaves the span")
        if self.product(found.origin, point.along_u, point.along_value) < STRAIGHT:
            raise Lost("it turns too sharply")
        if point.along_value * origin.along_value < 0:
            return [self._fold(found), found]
        return [found]

    def _is_at(self, point: Point, end: float) -> bool:
        is_creeping = abs(point.along_value) < CREEPING * self.span
        return point.value == end or (is_creeping and abs(point.value - end) < AT_THE_END * self.span)

    def points(self) -> Iterator[Station]:
        """Yield the points in their order, with the folds. Raises `Lost` where the branch cannot be followed."""
        start = self._start()
        yield start
        last = start.point
        length = LONGEST / 4
        for _ in range(MOST_POINTS):
            kelvin = max(last.kelvin, np.ptp(last.u[last.system.primary]))
            origin = self._normalised(replace(last, kelvin=kelvin))
            end = max(self.ends) if origin.along_value > 0 else min(self.ends)
            to_the_end = (end - origin.value) / (origin.along_value or 1e-300)
            try:
                stations = self._step(origin, min(length, to_the_end), end if to_the_end <= length else None)
            except Lost:
                length = min(length, to_the_end) / 2
                if length < SHORTEST:
                    raise
                continue
            yield from stations
            last = stations[-1].point
            if self._is_at(last, end):
                return
            length = min(GROWTH * length, LONGEST)
        raise Lost(f"it has more than {MOST_POINTS} points")

    def between(self, origin: Point, start: float, stop: float, value: float) -> Point:
        """Return the point that has this value, between two lengths of a step."""

        def beyond(length: float) -> float:
            return self.advanced(origin, length).value - value

        at_the_start = beyond(start)
        at_the_stop = beyond(stop)
        if at_the_start * at_the_stop < 0:
            return self.advanced(origin, brentq(beyond, start, stop, xtol=1e-9))
        return self.advanced(origin, start if abs(at_the_start) < abs(at_the_stop) else stop)


class _Corrector(Equations):
    """The steady equations, and that their state lies a `length` along the tangent at the `origin`.

    The unknowns are the system's, and then the parameter. If its value is not free, the length is only a prediction.
    A step that fails is shortened by the caller, so there is no damping.

    Attributes:
        point: The last state that was linearised, with its tangent.
    """

    is_damped = False
    most_iterations = 10
    tolerance = 1e-9

    def __init__(self, branch: Branch, origin: Point, length: float, is_value_free: bool) -> None:
        self.branch = branch
        self.origin = origin
        self.length = length
        self.is_value_free = is_value_free
        self.point = origin
        self._last_size = math.inf

    def correction(self, u: Array) -> Array:
        """The border is eliminated: the correction at a fixed value, plus as much of the slope as the length needs."""
        branch = self.branch
        origin = self.origin
        value = float(u[-1])
        try:
            system = branch.system_at(value, self.point.system)
            state = system.with_prescribed(u[:-1], 0.0)
            correction, slope = branch.linearised(system, state, value)
        except (InputError, SolverError) as error:
            raise Lost(str(error)) from None
        length_by_value = branch.product(origin, slope, 1.0)
        forwards = np.sign(length_by_value)
        self.point = Point(system, state, value, forwards * slope, forwards, origin.kelvin)
        change = 0.0
        if self.is_value_free:
            reached = branch.product(origin, state + correction - origin.u, value - origin.value)
            change = (self.length - reached) / length_by_value
        return np.append(correction + change * slope, change)

    def advanced(self, u: Array, step: Array) -> Array:
        system = self.point.system
        state = system.advanced(self.point.u, system.free, step[system.free], self.point.u)
        return np.append(state, u[-1] + step[-1])

    def has_converged(self, u: Array, correction: Array, following: Array) -> bool:
        of_the_temperatures = abs(correction[:-1][self.point.system.primary]).max() / self.origin.kelvin
        size = max(of_the_temperatures, abs(correction[-1]) / self.branch.span)
        has_stalled = self._last_size / 2 < size <= 100 * self.tolerance
        if size <= self.tolerance or has_stalled:
            return True
        if not size < min(self._last_size, 1):
            raise NotConverged(NOT_CONVERGED)
        self._last_size = size
        return False


def _sampled(old: HeatSystem, values: Array, new: HeatSystem, default: Array) -> Array:
    """Fill the `default` with the values of a system on other meshes, but for blocks that cannot be taken over."""
    for block, same in zip(new.blocks, old.blocks, strict=True):
        if isinstance(block, FieldBlock) and isinstance(same, FieldBlock):
            where = block.space.mesh.where(block.space.positions)
            default[block.span] = sampled_from(same.field(values), where)
        elif len(default[block.span]) == len(values[same.span]):
            default[block.span] = values[same.span]
    return default
