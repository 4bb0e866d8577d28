"""The laminar flow along an extruded sink, marched from the inlet through plane problems in its cross-section.

The equations are those of a boundary layer. With the velocity u along the sink and v across it,

    u ∂u/∂x + v·∇u = −p′(x)/ρ + ν∇²u,        ∇·v = −∂u/∂x,        u ∂d/∂x + v·∇d = α∇²d.

The pressure is the same all over a connected section, and v is the potential flow that conserves the mass. So air
leaves the channels for a bypass as their layers grow. d is what the air still lacks of the walls' one temperature, from
1 at the inlet. Velocities are in units of ν, so they are in 1/m.

One pressure holds only if v needs little of it. Where the air must squeeze through a thin clearance or between dense
fins, less of it crosses. The flow then lies between this one and that with a lid on each channel.
"""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from skfem import BilinearForm, DiscreteField
from skfem.assembly.form.form import FormExtraParams
from skfem.helpers import dot, grad
from skfem.models import laplace

from finfem.applications.sinks.flow.cross_section import Passages
from finfem.arrays import Array
from finfem.fem.solvers.linear import Solve
from finfem.fem.solvers.substructures import Substructures
from finfem.fem.spaces.assembly import gather_vector
from finfem.fem.spaces.space import Space
from finfem.meshing.cells.mesh import connected_parts

ORDER, STEPS = 4, 6
"""A march of so many implicit steps and one of twice as many are extrapolated, which leaves under 1 % in h."""
PLACES = (np.arange(1, STEPS + 1) / STEPS) ** 2
"""The shares of the length at which they end. A layer grows as the root of x."""
EVEN, SHARINGS = 2e-3, 8
"""Separate channels share the flow anew, at most so often, until their losses are this even."""
UNWARMED = 0.02
"""Air that leaves a channel early lacks at least this share of the walls' rise.

The little air that stays to the outlet lacks next to nothing, and an NTU that was read off it would be noise.
"""
LATE = 3
"""Between the limits, the loss follows this power of the share of the air that crosses.

It is not derived. Air that crosses must be sped up again, which costs pressure. With a lower power that would outweigh
the area that a thin clearance adds.
"""


@BilinearForm(test="value")
def carried(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
    return (w.along * u + dot(w.across, grad(u))) * v


@BilinearForm
def seeping(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
    return w.permeability * dot(grad(u), grad(v))


class Marched(NamedTuple):
    """By zone, the `flows` at the inlet and the outlet, and the `capacity`: the flow of a sealed channel as warm.

    `units` has each zone's NTU up to the `PLACES`, `along_the_walls` each degree of freedom's share of that, and `loss`
    is Δp/ρ. The `doubt` is the share by which the heat differs from that of the nearer limit, open or lidded.
    The `jets` are the mean velocities at the outlet, by region.
    """

    flows: Array
    capacity: Array
    units: Array
    along_the_walls: Array
    loss: float
    jets: Array
    doubt: float = 0.0

    @property
    def heat(self) -> float:
        return float(self.capacity @ -np.expm1(-self.units[:, -1]))


class Crossing(NamedTuple):
    """The way between the zones. A unit flow per length takes the `resistance` as its p/ρ, and has the `jet` as its v.

    A difference of pressure dies away along the sink within the length `reach`.
    """

    resistance: float
    jet: float
    reach: float

    def flow(self, head: float, length: float) -> float:
        """Return the flow that crosses if p/ρ differs by the `head` at the inlet, and not at all at the outlet."""
        # Linear flow in a leaking duct gives a third of a short one's length, and the reach of a long one.
        friction = self.resistance * math.hypot(3 / length, 1 / self.reach)
        jet = self.jet * 3 / length
        # This solves head = friction·flow + (jet·flow)²/2.
        return 2 * head / (friction + math.sqrt(friction**2 + 2 * head * jet**2))


def at_most_one(ratio: Array | float) -> Array:
    """Return the lesser of the ratio and 1, with the corner rounded by a parabola that reaches 1 at 2."""
    return np.asarray(1 - np.maximum(1 - ratio / 2, 0) ** 2)


def between(lidded: Marched, opened: Marched, share: float) -> Marched:
    """Return the flow in which only this `share` of the air crosses that would if nothing held it back."""

    def mixed(of_lidded: Array | float, of_opened: Array | float) -> Array:
        return np.asarray((1 - share) * of_lidded + share * of_opened)

    capacity = mixed(lidded.capacity, opened.capacity)
    conductances = mixed(lidded.units * lidded.capacity[:, None], opened.units * opened.capacity[:, None])
    marched = Marched(
        flows=mixed(lidded.flows, opened.flows),
        capacity=capacity,
        units=conductances / capacity[:, None],
        along_the_walls=mixed(lidded.along_the_walls, opened.along_the_walls),
        loss=lidded.loss + share**LATE * (opened.loss - lidded.loss),
        jets=mixed(lidded.jets, opened.jets),
    )
    return marched._replace(doubt=min(share, 1 - share) * abs(opened.heat - lidded.heat) / marched.heat)


class Section:
    """The plane problems in the `passages`. If it `is_lidded`, the air sticks to a thin wall round each zone."""

    def __init__(self, passages: Passages, is_lidded: bool = False) -> None:
        self.passages, self.space = passages, Space(passages.mesh, ORDER, 0)
        self.air, self.wetted = self.space.everywhere, self.space.facets(*passages.wetted)
        self.stiffness, everywhere = self.air.matrices(laplace), np.arange(self.space.size)
        connected = connected_parts(passages.mesh.cells)
        self.parts = np.unique(connected * len(passages.is_channel) + passages.zones, return_inverse=True)[1]
        """Each cell's zone, or its part of a zone that lies on both sides of the sink."""
        is_beside = abs(passages.mesh.nodes[:, :3, 0].mean(axis=1)) > abs(self.wetted.x[0]).max()
        self.regions = np.unique(2 * self.parts + is_beside, return_inverse=True)[1]
        """The same, but the bypass has one region over the sink and another beside it. Either may be a mere slit."""
        self.region_areas = np.bincount(self.regions, self.air.integrals(1.0))
        self.pieces = self.parts if is_lidded else connected
        """The piece of the section that each cell lies in. A piece has one pressure, and keeps its air."""
        self.piece_at, self.zone_at = np.zeros((2, self.space.size), dtype=int)
        self.piece_at[self.air.dofs] = self.pieces[:, None]
        self.zone_at[self.wetted.dofs] = passages.zones[self.wetted.cells, None]
        on_lids = self.air.dofs[self.piece_at[self.air.dofs] != self.pieces[:, None]]
        at_rest = np.union1d(self.space.facets(*passages.walls).dofs, on_lids)
        self.moving = Substructures(self.space, np.setdiff1d(everywhere, at_rest))
        self.warming = Substructures(self.space, np.setdiff1d(everywhere, self.wetted.dofs))
        # A potential is fixed at one place in each connected part.
        fixed = self.air.dofs[np.unique(connected, return_index=True)[1], 0]
        self.crossing_unknowns = Substructures(self.space, np.setdiff1d(everywhere, fixed))
        self.areas, self.march = self.by_zone(1.0), lru_cache(maxsize=32)(self._march)

    def by_zone(self, integrand: Array | float) -> Array:
        return np.bincount(self.passages.zones, self.air.integrals(integrand))

    def _by_piece(self, integrand: Array | float) -> Array:
        return np.bincount(self.pieces, self.air.integrals(integrand))

    def _by_part(self, integrand: Array | float) -> Array:
        return np.bincount(self.parts, self.air.integrals(integrand))

    def _region_means(self, integrand: Array) -> Array:
        return np.bincount(self.regions, self.air.integrals(integrand)) / self.region_areas

    def _solver(self, local: Array, unknowns: Substructures) -> Solve:
        """Return the solver for a source at the quadrature points. The other unknowns are 0."""
        inverse, free = unknowns.factorise(local, symmetric=False), unknowns.free

        def solve(source: Array) -> Array:
            field = np.zeros(self.space.size)
            field[free] = inverse(self._load(source)[free])
            return field

        return solve

    def _load(self, source: Array) -> Array:
        return gather_vector([(self.air.dofs, self.air.moments(source))], self.space.size)

    @cached_property
    def _potential(self) -> Solve:
        return self._solver(self.stiffness, self.crossing_unknowns)

    @cached_property
    def _lidded(self) -> "Section":
        return Section(self.passages, is_lidded=True)

    @cached_property
    def _developed(self) -> Array:
        """The velocity far from the inlet for a unit gradient of p/ρ, which is the permeability."""
        velocity = self.air.value(self._solver(self.stiffness, self.moving)(np.ones(self.air.dx.shape)))
        # In a corner the solution may dip below 0.
        return abs(velocity)

    @cached_property
    def _crossing(self) -> Crossing:
        """The air seeps across as in a Hele-Shaw cell, with the permeability that it has along the sink.

        Each zone gives or takes what lies between an even flow and the developed one.
        """
        permeability = self._developed
        even = (self._by_piece(permeability) / self._by_piece(1.0))[self.pieces, None]
        given = self._by_part(even - permeability)
        given /= abs(given).sum() / 2
        conductances = self._by_part(permeability)
        source = permeability * (given / conductances)[self.parts, None]
        pressure = self._solver(self.air.matrices(seeping, permeability=permeability), self.crossing_unknowns)(source)
        resistance = self.air.total(source * self.air.value(pressure))
        squared_speed = permeability**2 * (self.air.gradient(pressure) ** 2).sum(axis=0)
        # This mean is weighted towards the narrowest place, whose jet loses its head.
        jet = math.sqrt(self.air.total(squared_speed**2) / self.air.total(squared_speed))
        return Crossing(resistance, jet, math.sqrt(resistance / (given**2 / conductances).sum()))

    def _crossing_share(self, opened: Marched, length: float) -> float:
        """Return the share of the air that can cross between the zones, of that which does under one pressure.

        The zones that lose air are the slow ones. What they lack in head they have as pressure at the inlet, and that
        is all that drives the air across.
        """
        entering, leaving = opened.flows
        wanted = abs(leaving - entering).sum() / 2
        if self.parts.max() == self.pieces.max() or wanted < 1e-9 * leaving.sum():
            return 1.0
        head = abs((leaving - entering) @ (leaving / self.areas) ** 2 / 2) / wanted
        return float(at_most_one(self._crossing.flow(head, length) / wanted))

    def _inlet(self, length: float, flow: float) -> Array:
        """Return each cell's entering velocity. It is even, but air avoids a clearance whose friction would stop it."""
        speed = flow / self.areas.sum()
        permeabilities = self._region_means(self._developed)[self.regions]
        # The head speed²/2 drives speed²·permeability/(2·length) through a slit. The widest way is never avoided.
        enough = min(2 * length / speed, permeabilities.max() / 2)
        is_channel = self.passages.is_channel[self.passages.zones]
        shares = np.where(is_channel, 1.0, at_most_one(permeabilities / enough))
        return flow * shares / self.air.total(shares[:, None])

    def _velocities(self, entering: Array, steps: Array) -> tuple[list[tuple[Array, Array]], Array, Array]:
        """Return u before each step with v within it, the last u, and each piece's loss. `entering` is by cell."""
        u = entering[:, None] + 0 * self.air.dx
        across = np.zeros((2, *u.shape))
        flows = self._by_piece(u)
        losses = self._heads(entering)
        course: list[tuple[Array, Array]] = []
        for step in steps.tolist():
            # The second pass has this step's own v. The first step has none to start from, and takes a third.
            for _ in range(2 if course else 3):
                solve = self._solver(
                    self.stiffness + self.air.matrices(carried, along=u / step, across=across), self.moving
                )
                coasting, driven = (self.air.value(solve(source)) for source in (u * u / step, np.ones(u.shape)))
                gradient = (flows - self._by_piece(coasting)) / self._by_piece(driven)
                ahead = coasting + gradient[self.pieces, None] * driven
                across = self.air.gradient(self._potential((ahead - u) / step))
            course.append((u, across))
            u, losses = ahead, losses + gradient * step
        return course, u, losses

    def _heads(self, entering: Array) -> Array:
        """Return by piece the u²/2 that its air needs to enter from rest."""
        return self._by_piece(entering[:, None] ** 3 / 2) / self._by_piece(entering[:, None])

    def _shared(self, entering: Array, steps: Array) -> Array:
        """Return the entering velocities at which all pieces lose the same pressure."""
        for _ in range(SHARINGS if self.pieces.any() else 0):
            losses = self._velocities(entering, steps)[2]
            if np.ptp(losses) < EVEN * losses.min():
                break
            # A loss goes as the velocity if that is low, and as its square if it is high.
            powers = 1 + np.sqrt(self._heads(entering) / losses)
            flows = self._by_piece(entering[:, None])
            factors = (np.average(losses, weights=flows / powers) / losses) ** (1 / powers)
            entering = entering * factors[self.pieces] / np.average(factors, weights=flows)
        return entering

    def _march(self, length: float, flow: float, prandtl: float) -> Marched:
        """Return the flow of ∫u = `flow`. Its loss has the head that the air needs to enter from rest."""
        opened = self.at_one_pressure(length, flow, prandtl)
        share = self._crossing_share(opened, length)
        if share == 1:
            return opened
        return between(self._lidded.at_one_pressure(length, flow, prandtl), opened, share)

    def at_one_pressure(self, length: float, flow: float, prandtl: float) -> Marched:
        """Return the flow in which nothing holds the air back within a piece, from two marches."""
        steps = [length * np.diff((np.arange(count + 1) / count) ** 2) for count in (STEPS, 2 * STEPS)]
        entering = self._shared(self._inlet(length, flow), steps[0])
        coarse, _ = self._marched(entering, steps[0], prandtl)
        fine, least_units = self._marched(entering, steps[1], prandtl)
        conductances = 2 * fine.units * fine.capacity[:, None] - coarse.units * coarse.capacity[:, None]
        # Where nearly all the air leaves within a step or two, the extrapolation overshoots.
        units = np.maximum(conductances / fine.capacity[:, None], least_units)
        return fine._replace(units=units, loss=2 * fine.loss - coarse.loss)

    def _marched(self, entering: Array, steps: Array, prandtl: float) -> tuple[Marched, Array]:
        """Return one march, and a floor for its `units`.

        That is the NTU which passes the march's heat in a zone that loses all its air, and 0 in one that loses none.
        """
        course, leaving, losses = self._velocities(entering, steps)
        lacking, heats = np.ones(leaving.shape), np.zeros((len(steps), self.space.size))
        for heat, step, (u, across) in zip(heats, steps.tolist(), course, strict=True):
            local = self.stiffness / prandtl + self.air.matrices(carried, along=u / step, across=across)
            field = self._solver(local, self.warming)(source := u * lacking / step)
            reaction = self._load(source) - gather_vector(
                [(self.air.dofs, (local @ field[self.air.dofs, None])[..., 0])], len(field)
            )
            heat[self.wetted.dofs], lacking = step * reaction[self.wetted.dofs], self.air.value(field)
        flows, count = np.array([self.by_zone(course[0][0]), self.by_zone(leaving)]), len(self.areas)
        by_zone = np.array([np.bincount(self.zone_at, heat, count) for heat in heats]).clip(0)
        spilled = np.maximum(1 - flows[1] / flows[0], 0)
        left = np.maximum(self.by_zone(leaving * lacking) / flows[1], UNWARMED * spilled).clip(1e-200, 1 - 1e-9)
        capacity = np.maximum(by_zone.sum(axis=0) / (1 - left), 1e-9 * flows.sum())
        # This is summed from the outlet, where little may be left.
        behind = left + (np.cumsum(by_zone[::-1], axis=0)[::-1] - by_zone) / capacity
        units = np.cumsum(by_zone / behind / capacity, axis=0)
        along_the_walls = (heats / (behind * capacity * np.maximum(units[-1], 1e-200))[:, self.zone_at]).sum(axis=0)
        loss = self._by_piece(leaving) @ losses / flows[0].sum()
        at_places = slice(len(steps) // STEPS - 1, None, len(steps) // STEPS)
        marched = Marched(flows, capacity, units[at_places].T, along_the_walls, loss, self._region_means(leaving))
        return marched, -(spilled * np.log(behind[at_places])).T


@lru_cache(maxsize=16)
def section_of(passages: Passages) -> Section:
    return Section(passages)
