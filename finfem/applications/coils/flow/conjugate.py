"""A dry coil with its flow and its heat solved, on the first level that meets the tolerance.

Each level is a second discretisation for the one before, and their difference is the estimate of the error.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from finfem.applications.coils.flow.continuation import LEVELS, Gap, Stalled
from finfem.applications.coils.flow.heat import AirHeat, WallHeat
from finfem.applications.coils.flow.navier_stokes import NavierStokes
from finfem.applications.coils.rating.coil import AirSide
from finfem.arrays import Array
from finfem.errors import SolverError
from finfem.fem.scale import Scale
from finfem.heat.balance import HeatBalance
from finfem.heat.outputs.heat_balance import heat_balance
from finfem.heat.system import HeatSystem
from finfem.model.bounds import temperature_bounds
from finfem.model.problem import Problem

DEFAULT_TOLERANCE = 0.01
"""This is the tolerance of the heat. The pressure drop has twice as much."""
SHARE_OF_THE_CHANGE = 0.5
"""A level leaves a third of the error of the one before, or less, and so at most half the change between them."""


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
        velocity_heads = (
            2 * self.flow.pressure_drop(self.u) * (self.speed * self.side.fluid.density / self.side.mass_flux) ** 2
        )
        return velocity_heads / self.side.area_over_section


@dataclass(frozen=True)
class Errors:
    """The relative errors of a level."""

    heat: float
    pressure_drop: float
    shortfall: str | None = None


def inlet_speed(side: AirSide) -> float:
    """The fin has no volume here, so the air enters as fast as it would be within the gap."""
    return side.inlet.face_mass_flux / side.fluid.density * side.coil.spacing / side.coil.gap


def with_heat(problem: Problem, side: AirSide, flow: NavierStokes, u: Array, air: AirHeat | None = None) -> Conjugate:
    air = air or AirHeat(flow, u, side.fluid, side.fluid.density * inlet_speed(side))
    assert problem.stream is not None
    others = {
        name: [law for own, law in problem.conditions if own == name and law is not problem.stream[1]]
        for name in problem.surfaces
    }
    reference, low, high = temperature_bounds(problem)
    fin = HeatSystem(replace(problem, surfaces=others), {"": flow.mesh}, air.plane.order, Scale(reference, low, high))
    with np.errstate(all="ignore"):
        state, theta, walls = air.conjugate(fin, side.inlet.temperature)
        return Conjugate(side, flow, u, air, theta, fin, heat_balance(fin, state), walls)


def solve_dry(problem: Problem, side: AirSide, gap: Gap) -> tuple[Conjugate, Errors]:
    tolerance, nu = (
        problem.solver.tolerance or DEFAULT_TOLERANCE,
        side.fluid.viscosity / side.fluid.density / inlet_speed(side),
    )
    best: tuple[Conjugate, Errors] | None = None
    coarser, reached, cause = None, 0.0, "no finer discretisation is left"
    for level in range(len(LEVELS)):
        try:
            u = gap.flow(level, nu)
        except Stalled as stall:
            reached, cause = max(reached, stall.share), "a finer discretisation finds no steady flow"
            if level:
                break
            continue
        except SolverError as error:
            if coarser is None:
                raise
            cause = str(error)
            break
        gap.report("Solving the temperatures")
        finer, reached = with_heat(problem, side, gap.equations(level), u), 1.0
        if coarser:
            best = finer, _errors(coarser, finer)
            if max(best[1].heat, best[1].pressure_drop / 2) <= tolerance or problem.solver.mesh_size:
                return best
        coarser = finer
    if best is None:
        reached = min(reached, nu / gap.reached(1)) if gap.reached(1) < math.inf else reached
        velocity = reached * side.inlet.velocity
        raise SolverError(
            f"no steady flow is confirmed at Re = {side.reynolds:.0f}. The highest velocity that was reached is "
            f"{velocity:.3g} m/s, at Re = {reached * side.reynolds:.0f}; the real flow is unsteady well before that"
        )
    finer, errors = best
    missed = f"{errors.heat:.1%} in the heat and {errors.pressure_drop:.1%} in the pressure drop"
    return finer, replace(
        errors, shortfall=f"the tolerance of {tolerance:g} was missed: the estimated error is {missed}, and {cause}"
    )


def _errors(coarser: Conjugate, finer: Conjugate) -> Errors:
    before, after = (np.array([each.heat, *each.balance.heat_rate.values()]) for each in (coarser, finer))
    heat = abs(after - before).max() / max(abs(after).max(), 1e-300)
    friction = abs(coarser.f / finer.f - 1)
    # Either may agree by chance while the wake still changes, so each is also held to the other.
    changes = max(heat, friction / 2), max(friction, heat)
    # Both levels have the same corners and the same tie to the walls, which the floor allows for.
    in_heat, in_friction = (SHARE_OF_THE_CHANGE * float(change) + 5e-4 for change in changes)
    return Errors(in_heat, in_friction)
