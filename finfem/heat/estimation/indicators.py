"""Where the error is: what the difference between two orders says of each cell, at one output time.

The estimate sums these, and the marking ranks them.
"""

import itertools
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from finfem.arrays import Array
from finfem.fem.spaces.assembly import gather_vector
from finfem.fem.system import State
from finfem.heat.balance import HeatBalance
from finfem.heat.body import DiscreteBody
from finfem.heat.system import HeatSystem
from finfem.heat.terms.flux import FluxTerm
from finfem.meshing.cells.simplex import lagrange


def energy_per_cell(body: DiscreteBody, state: State, error: Array) -> Array:
    """Return the error's energy in W·K. Over the spread it bounds a heat rate's error, and nothing can cancel."""
    energies = ((term.patch.cells, term.energy(state.u, state.t, error)) for term in body.terms)
    return gather_vector(energies, len(body.mesh.cells))


@dataclass(frozen=True, eq=False)
class Difference:
    """One state of a problem, solved on the same meshes at a lower and a higher order."""

    lower: HeatSystem
    lower_balance: HeatBalance
    higher: HeatSystem
    higher_balance: HeatBalance

    @cached_property
    def lifted(self) -> Array:
        """The lower order's field, in the higher order's unknowns."""
        return self.higher.prolong_potentials(self.lower, self.lower_balance.state.u)

    @cached_property
    def nodal(self) -> Array:
        return self.higher_balance.state.u - self.lifted

    @cached_property
    def of_temperatures(self) -> Array:
        """The nodal difference between the two fields as they are reported."""
        if not self.higher.potentials:
            return self.nodal
        return self.higher_balance.state.u - self.higher.prolong(self.lower, self.lower_balance.state.u)

    def in_peaks(self, name: str) -> Iterator[tuple[Array, float, float]]:
        """Yield for each tracked peak the cells that feed it, its change in K, and its height above the reference."""
        before, after = (own.state.greatest or {} for own in (self.lower_balance, self.higher_balance))
        for side, same in zip(self.higher.bodies[name].sides, self.lower.bodies[name].sides, strict=True):
            for own, other in (
                zip(side.tracked.tolist(), same.tracked.tolist(), strict=True) if before and after else ()
            ):
                yield side.exchanges[0].patch.cells, abs(after[own] - before[other]), abs(after[own])

    def folded_energy(self, name: str) -> float:
        """W·K that are conducted in the volume which folded cells have in excess."""
        body, state = self.higher.bodies[name], self.higher_balance.state
        shares = cast(Array, body.mesh.folded)
        return sum(float(shares[term.patch.cells] @ term.energy(state.u, state.t, state.u)) for term in body.conduction)

    def quadrature_mismatch_per_cell(self, name: str, spread: float) -> Array:
        """Return the watts by which the two orders' rules differ on one and the same field.

        Where a coefficient has a kink or a jump, both orders may integrate it badly and still agree on the field.
        """
        body, companion = self.higher.bodies[name], self.lower.bodies[name]
        u, t = self.lower_balance.state.u, self.lower_balance.state.t
        heats = (
            (term.patch.cells, abs(term.heat(self.lifted, t) - same.heat(u, t)))
            for term, same in zip(body.losses, companion.losses, strict=True)
            if term.variables or term.nonlinear or body.shape_inputs
        )
        mismatch = gather_vector(heats, len(body.mesh.cells))
        for conduction, same in zip(body.conduction, companion.conduction, strict=True):
            if conduction.variables or body.shape_inputs:
                energies = conduction.energy(self.lifted, t, self.lifted) - same.energy(u, t, u)
                mismatch[conduction.patch.cells] += abs(energies) / spread
        return mismatch + self._unseen_per_cell(body, spread)

    def _unseen_per_cell(self, body: DiscreteBody, spread: float) -> Array:
        """W that a narrow feature in T may hold, which lies between the quadrature points of both orders."""
        u, t, unseen = self.higher_balance.state.u, self.higher_balance.state.t, np.zeros(len(body.mesh.cells))
        for term in body.losses:
            if isinstance(term, FluxTerm) and term.is_sharp:
                nodal = u[term.patch.dofs]
                missed = term.unseen(u, t, nodal.min(axis=1, keepdims=True), nodal.max(axis=1, keepdims=True))
                np.add.at(unseen, term.patch.cells, term.patch.integrals(term.weight * missed))
        for conduction in (term for term in body.conduction if term.features.is_sharp):
            unseen[conduction.patch.cells] += conduction.unseen(u, t) * conduction.energy(u, t, u) / spread
        for conduction, term in itertools.product(body.conduction, body.losses):
            if (potential := conduction.nodal) and isinstance(term, FluxTerm):
                # T has a kink where k does. A flux sees the polynomial through its nodes, and not T(Φ) itself.
                between_nodes = potential.antiderivative.inverse(term.patch.value(potential.values(u)).ravel())
                missed = between_nodes.reshape(term.patch.dx.shape) - term.temperature(u)
                heats = abs(term.patch.integrals(term.weight * term.slope(u, t) * missed))
                np.add.at(unseen, term.patch.cells, heats * np.isin(term.patch.cells, conduction.patch.cells))
        return unseen

    def in_reported_temperatures(self, name: str) -> float:
        """Return the largest change in K of the least, mean or greatest temperature of a body or a surface."""
        body, u, change = self.higher.bodies[name], self.higher_balance.state.u, self.of_temperatures
        after, before = (np.asarray(body.scale.clip(own + body.scale.reference)) for own in (u, u - change))
        largest = 0.0
        for weighted in filter(None, [[own[:2] for own in body.materials], *body.surfaces.values()]):
            dofs = np.concatenate([patch.own_dofs.ravel() for patch, _ in weighted])
            mean = sum(patch.total(weight * patch.value(change)) for patch, weight in weighted)
            area = sum(patch.total(weight) for patch, weight in weighted)
            extremes = [extreme(after[dofs]) - extreme(before[dofs]) for extreme in (np.min, np.max)]
            # Two orders may agree by chance on an extreme that they have in different places.
            at_extremes = (after - before)[dofs[[after[dofs].argmin(), after[dofs].argmax()]]]
            largest = max(largest, abs(mean) / (area or np.inf), *np.abs([*extremes, *at_extremes]))
        return float(largest)

    def at_probes(self, name: str, cells: Array, places: Array) -> Array:
        """Return the change in K. A point converges more slowly than the heat rates, so it is watched by itself."""
        body = self.higher.bodies[name]
        basis = lagrange(body.mesh.dim, self.higher.order).values(places)
        return abs((basis * self.of_temperatures[body.space.dofs[cells]]).sum(axis=1))

    def own_fields_per_cell(self, name: str) -> Array:
        """Return each cell's part of the mean square difference of the users' fields, each over its range."""
        everywhere, u = self.higher.bodies[name].space.everywhere, self.higher_balance.state.u
        squares = np.zeros(len(everywhere.cells))
        for own in self.higher.bodies[name].own_fields:
            # A field that is uniform, or nothing beside the others, has only rounding in its differences.
            size = max(np.ptp(u[own.span]), 1e-3 * abs(u[own.span]).max(), 1e-9 * abs(u).max(), 1e-300)
            squares += everywhere.integrals((everywhere.value(self.nodal[own.shift :]) / size) ** 2)
        return squares / everywhere.dx.sum()

    def in_heat_rates(self, unbounded: Collection[str]) -> float:
        """Return the largest change in W. Surfaces whose heat is infinite in theory are left out."""
        before, after = self.lower_balance.heat_rate, self.higher_balance.heat_rate
        return max((abs(rate - before[name]) for name, rate in after.items() if name not in unbounded), default=0.0)
