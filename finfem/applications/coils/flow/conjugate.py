"""A dry coil with its flow and its heat solved, on the first level that meets the tolerance.

Each level is a second discretisation for the one before, and their difference is the estimate of the error.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from finfem.applications.coils.flow.continuation import LEVELS, Gap, Stalled
from finfem.applications.coils.flow.heat import AirHeat, WallHeat
from finfem.applications.coils.flow.navier_stokes import NavierStokes
from finfem.applications.coils.rating.coil import AirSide
from finfem.arrays import Array
from finfem.errors import SolverError
from finfem.fem.adaptivity.estimate import TINY, Estimate
from finfem.fem.adaptivity.loop import adaptive_loop
from finfem.fem.adaptivity.refinement import Goal, Refinement
from finfem.fem.scale import Scale
from finfem.heat.balance import HeatBalance
from finfem.heat.outputs.heat_balance import heat_balance
from finfem.heat.system import HeatSystem
from finfem.model.bounds import temperature_bounds
from finfem.model.conditions import Condition
from finfem.model.problem import Problem

DEFAULT_TOLERANCE = 0.01
"""This is the tolerance of the heat."""
PRESSURE_ALLOWANCE = 2
"""The pressure drop may be off by so many tolerances."""
SHARE_OF_THE_CHANGE = 0.5
"""A level leaves a third of the error of the one before, or less, and so at most half the change between them."""
SHARED_ERROR = 5e-4
"""All levels have the same corners and the same tie to the walls, so their difference does not show this error."""


@dataclass(frozen=True, eq=False)
class Conjugate:
    """One level's flow `u` and air temperatures `theta`, with the `fin`'s system and its `balance`."""

    side: AirSide
    flow: NavierStokes
    u: Array
    air: AirHeat
    theta: Array
    fin: HeatSystem
    balance: HeatBalance
    walls: WallHeat

    @property
    def heat(self) -> float:
        """The heat in W to the air, for one tube of each row and one fin."""
        return self.flow.mesh.copies * self.walls.total

    @property
    def speed(self) -> float:
        return inlet_speed(self.side)

    @property
    def f(self) -> float:
        """Fanning's factor, as the correlations define it."""
        inlet_over_narrowest = self.speed * self.side.fluid.density / self.side.mass_flux
        velocity_heads = 2 * self.flow.pressure_drop(self.u) * inlet_over_narrowest**2
        return velocity_heads / self.side.area_over_section


@dataclass(frozen=True)
class Errors:
    """The relative errors of a level, and how they miss the tolerance, if they do."""

    heat: float
    pressure_drop: float
    shortfall: str | None = None


@dataclass(frozen=True, eq=False)
class FlowCycle:
    """One turn of the adaptive loop: the level that is reported, and the one before it as its `companion`."""

    reported: Conjugate
    companion: Conjugate
    estimate: Estimate
    errors: Errors
    tolerance: float

    @property
    def is_accepted(self) -> bool:
        """With a mesh size of the user's, the first two levels are accepted whatever their error."""
        return self.estimate.error <= self.tolerance or bool(self.reported.fin.problem.solver.mesh_size)


def inlet_speed(side: AirSide) -> float:
    """The fin has no volume here, so the air enters as fast as it would be within the gap."""
    return side.inlet.face_mass_flux / side.fluid.density * side.coil.spacing / side.coil.gap


def with_heat(problem: Problem, side: AirSide, flow: NavierStokes, u: Array, air: AirHeat | None = None) -> Conjugate:
    """Solve for the temperatures of the fin and of the air in the flow `u`. `air` may have its equations already."""
    if air is None:
        air = AirHeat(flow, u, side.fluid, side.fluid.density * inlet_speed(side))
    reference, low, high = temperature_bounds(problem)
    fin = HeatSystem(_without_the_stream(problem), {"": flow.mesh}, air.plane.order, Scale(reference, low, high))
    with np.errstate(all="ignore"):
        state, theta, walls = air.conjugate(fin, side.inlet.temperature)
        return Conjugate(side, flow, u, air, theta, fin, heat_balance(fin, state), walls)


def _without_the_stream(problem: Problem) -> Problem:
    """Return the problem without the condition whose place the solved air takes."""
    _, stream = problem.streams[0]
    surfaces: dict[str, list[Condition]] = {name: [] for name in problem.surfaces}
    for name, law in problem.conditions:
        if name in surfaces and law is not stream:
            surfaces[name].append(law)
    return replace(problem, surfaces=surfaces)


def solve_dry(
    problem: Problem, side: AirSide, gap: Gap, goals: Sequence[Goal[FlowCycle]] = ()
) -> tuple[Conjugate, Errors]:
    """Return the first level that meets the tolerance, or else the finest that has a steady flow."""
    levels = NextLevel(problem, side, gap, goals)
    cycle = adaptive_loop(levels)
    errors = cycle.errors
    if cycle.is_accepted:
        return cycle.reported, errors
    shortfall = (
        f"the tolerance of {cycle.tolerance:g} was missed: the estimated error is {errors.heat:.1%} in the heat and "
        f"{errors.pressure_drop:.1%} in the pressure drop, and {levels.obstacle}"
    )
    return cycle.reported, replace(errors, shortfall=shortfall)


class NextLevel(Refinement[FlowCycle]):
    """Goes through the `LEVELS` in turn, for as long as each has a steady flow."""

    def __init__(self, problem: Problem, side: AirSide, gap: Gap, goals: Sequence[Goal[FlowCycle]]) -> None:
        super().__init__(problem.solver.tolerance or DEFAULT_TOLERANCE, goals)
        self.problem = problem
        self.side = side
        self.gap = gap
        self.nu = side.fluid.viscosity / side.fluid.density / inlet_speed(side)
        self.remaining = list(range(len(LEVELS)))
        self.solved: list[Conjugate] = []
        """The last two levels that have been solved."""
        self.reached = 0.0
        """The greatest share of the velocity at which any level has had a flow."""
        self.obstacle = "no finer discretisation is left"

    def solve(self) -> FlowCycle:
        while len(self.solved) < 2:
            if not self._solve_next_level():
                raise self._unconfirmed()
        coarser, finer = self.solved
        errors = _errors(coarser, finer)
        error = max(errors.heat, errors.pressure_drop / PRESSURE_ALLOWANCE)
        return FlowCycle(finer, coarser, Estimate(error, of_integrals=error), errors, self.tolerance)

    def refine(self, cycle: FlowCycle) -> bool:
        # Only solving it shows whether the next level has a flow.
        return self._solve_next_level()

    def _solve_next_level(self) -> bool:
        """Return whether a further level could be solved. If not, `obstacle` says why."""
        if not self.remaining:
            return False
        level = self.remaining.pop(0)
        try:
            u = self.gap.flow(level, self.nu)
        except Stalled as stall:
            self.reached = max(self.reached, stall.share)
            self.obstacle = "a finer discretisation finds no steady flow"
            # The coarsest level may be too poor for a flow that the next one has.
            return level == 0 and self._solve_next_level()
        except SolverError as error:
            if not self.solved:
                raise
            self.obstacle = str(error)
            return False
        self.reached = 1.0
        self.gap.report("Solving the temperatures")
        finer = with_heat(self.problem, self.side, self.gap.equations(level), u)
        self.solved = [*self.solved[-1:], finer]
        return True

    def _unconfirmed(self) -> SolverError:
        """Return the error to raise when fewer than two levels have a flow."""
        share = self.reached
        second_levels_nu = self.gap.reached(1)
        if second_levels_nu < math.inf:
            share = min(share, self.nu / second_levels_nu)
        reynolds = self.side.reynolds
        velocity = share * self.side.inlet.velocity
        return SolverError(
            f"no steady flow is confirmed at Re = {reynolds:.0f}. The highest velocity that was reached is "
            f"{velocity:.3g} m/s, at Re = {share * reynolds:.0f}; the real flow is unsteady well before that"
        )


def _heat_rates(level: Conjugate) -> Array:
    return np.array([level.heat, *level.balance.heat_rate.values()])


def _errors(coarser: Conjugate, finer: Conjugate) -> Errors:
    heat_rates = _heat_rates(finer)
    in_heat = abs(heat_rates - _heat_rates(coarser)).max() / max(abs(heat_rates).max(), TINY)
    in_friction = abs(coarser.f / finer.f - 1)
    # Either may agree by chance while the wake still changes, so each is also held to the other.
    heat_change = float(max(in_heat, in_friction / PRESSURE_ALLOWANCE))
    friction_change = float(max(in_friction, in_heat))
    return Errors(
        heat=SHARE_OF_THE_CHANGE * heat_change + SHARED_ERROR,
        pressure_drop=SHARE_OF_THE_CHANGE * friction_change + SHARED_ERROR,
    )
