"""Following a branch of steady states by pseudo-arclength continuation (Keller's method).

The parameter is one more unknown, and each state lies a given distance along the last one's tangent. So a fold, at
which the parameter turns back, is a point like any other. The mesh is refined on the way, wherever a state needs it.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from finfem.applications.coils.whole import levels
from finfem.arrays import Array
from finfem.errors import InputError, SolverError
from finfem.fem.adaptivity.loop import refine_to
from finfem.fem.blocks import FieldBlock
from finfem.fem.scale import Scale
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

LONGEST, SHORTEST = 0.06, 1e-7
"""A step's length, where the parameter's span and the temperatures' range are 1. The longest still draws smoothly."""
STRAIGHT = np.cos(0.25)
"""The tangent may turn by a quarter of a radian in a step. A sharper turn could have jumped to another branch."""
MOST_ITERATIONS, CONVERGED = 10, 1e-9
NUDGE = 1e-6
"""The share of its span by which the parameter is differentiated."""
AT_THE_END = 1e-3
"""A branch may approach an end of the span without ever reaching it. It is left within this share of the span."""
MOST_POINTS = 2000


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


@dataclass(frozen=True, eq=False)
class Station(Cycle):
    """A point's cycle. It lies `length` from its `origin`, and the other order has its value `value_error` away."""

    point: Point
    origin: Point
    length: float
    value_error: float
    is_fold: bool = False

    def at_a_higher_order(self, step_tolerance: float) -> None:
        return None


class Branch:
    """The states that are joined to a first one, while the parameter stays between two `ends`."""

    def __init__(self, make: Callable[[float], AnyProblem], ends: tuple[float, float], first: Cycle) -> None:
        self.make, self.ends, self.first, self.span = make, ends, first, abs(ends[1] - ends[0])

    def _system_at(self, value: float, like: HeatSystem) -> HeatSystem:
        problem = self.make(float(value))
        if (meshes := moved_meshes(like.meshes, like.problem, problem, self.first.tolerance)) is None:
            raise Lost("the mesh cannot follow the change of the shape")
        scale = Scale(like.scale.reference, *temperature_bounds(problem)[1:])
        system = HeatSystem(problem, meshes, like.order, scale, like.reduction)
        if not np.array_equal(system.free, like.free):
            raise Lost("the unknowns change with the parameter")
        return system

    def _product(self, point: Point, u: Array, value: float) -> float:
        """Return the scalar product of a change with a point's tangent."""
        return float(
            np.mean((point.along_u * u)[point.system.primary]) / point.kelvin**2
            + point.along_value * value / self.span**2
        )

    def _linearised(self, system: HeatSystem, u: Array, value: float) -> tuple[Array, Array]:
        """Return Newton's correction at a fixed value, and the change of the state for a unit change of the value."""
        nudge = np.copysign(NUDGE * self.span, sum(self.ends) / 2 - value)
        nudged = self._system_at(value + nudge, system)
        moved, residual = nudged.with_prescribed(u, 0.0), system.careful_residual(u, 0.0)
        solve, correction, slope = system.solver(system.jacobian(u, 0.0)), np.zeros(len(u)), (moved - u) / nudge
        correction[system.free] = -solve(residual[system.free])
        slope[system.free] = -solve((nudged.careful_residual(moved, 0.0) - residual)[system.free] / nudge)
        return correction, slope

    def _normalised(self, point: Point) -> Point:
        length = self._product(point, point.along_u, point.along_value) ** 0.5
        return replace(point, along_u=point.along_u / length, along_value=point.along_value / length)

    def advanced(self, origin: Point, length: float, value: float | None = None) -> Point:
        """Return the state that lies so far along a point's tangent; or the one near there that has this `value`."""
        system, u, is_free = origin.system, origin.u + length * origin.along_u, value is None
        value = origin.value + length * origin.along_value if value is None else value
        previous = np.inf
        for _ in range(MOST_ITERATIONS):
            try:
                system = self._system_at(value, system)
                correction, slope = self._linearised(system, u := system.with_prescribed(u, 0.0), value)
            except (InputError, SolverError) as error:
                raise Lost(str(error)) from None
            lacking = length - self._product(origin, u + correction - origin.u, value - origin.value)
            change = is_free * lacking / (direction := self._product(origin, slope, 1.0))
            step = correction + change * slope
            size = max(abs(step[system.primary]).max() / origin.kelvin, abs(change) / self.span)
            if size <= CONVERGED or previous / 2 < size <= 100 * CONVERGED:
                return self._normalised(
                    Point(system, u, value, np.sign(direction) * slope, np.sign(direction), origin.kelvin)
                )
            if not size < min(previous, 1):
                break
            u, value, previous = system.advanced(u, system.free, step[system.free], u), value + change, size
        raise Lost("Newton's method does not converge")

    def _on(self, point: Point, meshes: Meshes) -> Point:
        """Return a point on a refinement of its meshes."""
        if meshes == (old := point.system).meshes:
            return point
        new = old.on(meshes)
        u, along_u = new.uniform(old.scale.reference), np.zeros(new.size)
        for block, same in zip(new.blocks, old.blocks, strict=True):
            for source, target in [(point.u, u), (point.along_u, along_u)]:
                if isinstance(block, FieldBlock) and isinstance(same, FieldBlock):
                    where = block.space.mesh.where(block.space.positions)
                    target[block.span] = sampled_from(same.field(source), where)
                elif len(target[block.span]) == len(source[same.span]):
                    target[block.span] = source[same.span]
        return self.advanced(self._normalised(replace(point, system=new, u=u, along_u=along_u)), 0.0)

    def _station(self, origin: Point, length: float, value: float | None = None) -> Station:
        """Return the next point with its estimate. The other order is solved across the branch from it."""
        point, tolerance = self.advanced(origin, length, value), self.first.tolerance
        system = point.system.at_order(self.first.companion.system.order)
        u, along_u = (system.prolong(point.system, own) for own in (point.u, point.along_u))
        other = replace(point, system=system, u=u, along_u=along_u)
        # A state that the other order does not even have is in doubt by as much as that order misses of it.
        with suppress(Lost):
            other = self.advanced(other, 0.0)
        reported, companion = (
            DiscreteSolution(own.system, [heat_balance(own.system, State(own.u))], None) for own in (point, other)
        )
        lower, higher = sorted((reported, companion), key=lambda own: own.system.order)
        probes = locate_probes(system.problem, system.meshes)
        if self._is_a_whole_coil:
            estimate = levels.compared(lower, higher, tolerance, 0.0)
        else:
            estimate = estimate_error(lower, higher, probes, tolerance, 0.0)
        off = abs(point.value - other.value)
        return Station(reported, companion, estimate, probes, tolerance, 0.0, point, origin, length, off)

    @property
    def _is_a_whole_coil(self) -> bool:
        return any(body.scheme.is_reduced for body in self.first.reported.system.problem.by_body.values())

    def _refined(self, origin: Point, length: float, value: float | None = None) -> Station:
        def solved(meshes: Meshes, _: float) -> Station:
            return self._station(self._on(origin, meshes), length, value)

        if self._is_a_whole_coil:
            return self._station(origin, length, value)
        order = self.first.higher.system.order
        return refine_to(self.first.tolerance, solved, origin.system.meshes, order, False, False)

    def _fold(self, after: Station) -> Station:
        """Return the point between this one and its origin at which the parameter turns back."""

        def turning(length: float) -> float:
            return self.advanced(after.origin, length).along_value

        length = (
            brentq(turning, 0, after.length, xtol=1e-6 * after.length)
            if turning(0) * after.point.along_value < 0
            else 0.0
        )
        return replace(self._station(after.origin, length), is_fold=True)

    def _start(self) -> Station:
        system, u, value = self.first.reported.system, self.first.reported.balances[0].state.u, self.ends[0]
        slope, towards = self._linearised(system, u, value)[1], np.sign(self.ends[1] - value)
        kelvin = max(np.ptp(u[system.primary]), abs(slope[system.primary]).max() * self.span, 1e-6)
        return self._station(self._normalised(Point(system, u, value, towards * slope, towards, kelvin)), 0.0, value)

    def points(self) -> Iterator[Station]:
        """Yield the points in their order, with the folds. Raises `Lost` where the branch cannot be followed."""
        yield (last := self._start())
        (low, high), length = sorted(self.ends), LONGEST / 4
        for _ in range(MOST_POINTS):
            kelvin = max(last.point.kelvin, np.ptp(last.point.u[last.point.system.primary]))
            origin = self._normalised(replace(last.point, kelvin=kelvin))
            end = high if origin.along_value > 0 else low
            reach = (end - origin.value) / (origin.along_value or 1e-300)
            try:
                found = self._refined(origin, reach, end) if reach <= length else self._refined(origin, length)
                if not low <= found.point.value <= high:
                    raise Lost("it leaves the span")
                if self._product(found.origin, found.point.along_u, found.point.along_value) < STRAIGHT:
                    raise Lost("it turns too sharply")
                fold = self._fold(found) if found.point.along_value * origin.along_value < 0 else None
            except Lost:
                if (length := min(length, reach) / 2) < SHORTEST:
                    raise
                continue
            yield from filter(None, [fold, found])
            is_creeping = (
                abs(found.point.along_value) < 0.1 * self.span and abs(found.point.value - end) < AT_THE_END * self.span
            )
            if found.point.value == end or is_creeping:
                return
            last, length = found, min(1.5 * length, LONGEST)
        raise Lost(f"it has more than {MOST_POINTS} points")

    def between(self, origin: Point, start: float, stop: float, value: float) -> Point:
        """Return the point that has this value, between two lengths of a step."""

        def beyond(length: float) -> float:
            return self.advanced(origin, length).value - value

        first, last = beyond(start), beyond(stop)
        if first * last >= 0:
            return self.advanced(origin, start if abs(first) < abs(last) else stop)
        return self.advanced(origin, brentq(beyond, start, stop, xtol=1e-9))
