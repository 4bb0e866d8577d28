"""Where the error is: what the difference between two orders says of each cell, at one output time.

The estimate sums these, and the marking ranks them.
"""

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.fem.adaptivity.estimate import TINY
from finfem.fem.spaces.assembly import gather_vector
from finfem.fem.spaces.patch import Patch
from finfem.fem.system import State
from finfem.heat.balance import HeatBalance
from finfem.heat.body import DiscreteBody
from finfem.heat.system import HeatSystem
from finfem.heat.terms.conduction import Conduction
from finfem.heat.terms.flux import FluxTerm
from finfem.meshing.cells.simplex import lagrange


def energy_per_cell(body: DiscreteBody, state: State, error: Array) -> Array:
    """Return the error's energy in W·K. Over the spread it bounds a heat rate's error, and nothing can cancel."""
    energies = ((term.patch.cells, term.energy(state.u, state.t, error)) for term in body.terms)
    return gather_vector(energies, len(body.mesh.cells))


class PeakChange(NamedTuple):
    """The `cells` that feed a tracked peak, its `change` in K, and its `height` above the reference."""

    cells: Array
    change: float
    height: float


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
        """The higher order's unknowns less the `lifted` ones."""
        return self.higher_balance.state.u - self.lifted

    @cached_property
    def of_temperatures(self) -> Array:
        """The nodal difference between the two fields as they are reported."""
        if not self.higher.potentials:
            return self.nodal
        return self.higher_balance.state.u - self.higher.prolong(self.lower, self.lower_balance.state.u)

    def in_heat_rates(self, unbounded: Collection[str]) -> float:
        """Return the largest change in W. Surfaces whose heat is infinite in theory are left out."""
        coarse = self.lower_balance.heat_rate
        fine = self.higher_balance.heat_rate
        changes = (abs(fine[name] - coarse[name]) for name in fine if name not in unbounded)
        return max(changes, default=0.0)

    def in_reported_temperatures(self, name: str) -> float:
        """Return the largest change in K of the least, mean or greatest temperature of a body or a surface."""
        body = self.higher.bodies[name]
        scale = body.scale
        u = self.higher_balance.state.u
        fine = np.asarray(scale.clip(u + scale.reference))
        coarse = np.asarray(scale.clip(u - self.of_temperatures + scale.reference))

        volume = [(patch, section) for patch, section, _ in body.materials]
        largest = 0.0
        for weighted in [volume, *body.surfaces.values()]:
            if weighted:
                dofs = np.concatenate([patch.own_dofs.ravel() for patch, _ in weighted])
                largest = max(largest, self._in_the_mean(weighted), _change_in_extremes(coarse[dofs], fine[dofs]))
        return float(largest)

    def _in_the_mean(self, weighted: Sequence[tuple[Patch, Numbers]]) -> float:
        """Return the change in K of the mean over some patches, each with its weight."""
        integral = sum(patch.total(weight * patch.value(self.of_temperatures)) for patch, weight in weighted)
        area = sum(patch.total(weight) for patch, weight in weighted)
        return abs(integral) / area if area else 0.0

    def at_probes(self, name: str, cells: Array, places: Array) -> Array:
        """Return the change in K. A point converges more slowly than the heat rates, so it is watched by itself."""
        body = self.higher.bodies[name]
        basis = lagrange(body.mesh.dim, self.higher.order).values(places)
        nodal = self.of_temperatures[body.space.dofs[cells]]
        return abs((basis * nodal).sum(axis=1))

    def in_peaks(self, name: str) -> Iterator[PeakChange]:
        """Yield the change of each peak over time that a body's fluid sides track."""
        coarse = self.lower_balance.state.greatest
        fine = self.higher_balance.state.greatest
        if not (coarse and fine):
            return
        for coarse_side, fine_side in zip(self.lower.bodies[name].sides, self.higher.bodies[name].sides, strict=True):
            for coarse_dof, fine_dof in zip(coarse_side.tracked.tolist(), fine_side.tracked.tolist(), strict=True):
                cells = fine_side.exchanges[0].patch.cells
                yield PeakChange(cells, abs(fine[fine_dof] - coarse[coarse_dof]), abs(fine[fine_dof]))

    def own_fields_per_cell(self, name: str) -> Array:
        """Return each cell's part of the mean square difference of the users' fields, each over its range."""
        body = self.higher.bodies[name]
        cells = body.space.everywhere
        u = self.higher_balance.state.u
        squares = np.zeros(len(cells.cells))
        for block in body.own_fields:
            values = u[block.span]
            # A field that is uniform, or nothing beside the others, has only rounding in its differences.
            size = max(np.ptp(values), 1e-3 * abs(values).max(), 1e-9 * abs(u).max(), TINY)
            change = cells.value(self.nodal[block.shift :])
            squares += cells.integrals((change / size) ** 2)
        return squares / cells.dx.sum()

    def folded_energy(self, name: str) -> float:
        """Return the W·K that are conducted in the volume which folded cells have in excess."""
        body = self.higher.bodies[name]
        state = self.higher_balance.state
        excess = body.mesh.folded
        if excess is None:
            return 0.0
        return sum(float(excess[term.patch.cells] @ term.energy(state.u, state.t, state.u)) for term in body.conduction)

    def quadrature_mismatch_per_cell(self, name: str, spread: float) -> Array:
        """Return the watts by which the two orders' rules differ on one and the same field.

        Where a coefficient has a kink or a jump, both orders may integrate it badly and still agree on the field.
        """
        coarse_body = self.lower.bodies[name]
        fine_body = self.higher.bodies[name]
        u = self.lower_balance.state.u
        t = self.lower_balance.state.t

        heats = []
        for coarse, fine in zip(coarse_body.losses, fine_body.losses, strict=True):
            if fine.variables or fine.nonlinear or fine_body.shape_inputs:
                heats.append((fine.patch.cells, abs(fine.heat(self.lifted, t) - coarse.heat(u, t))))
        mismatch = gather_vector(heats, len(fine_body.mesh.cells))

        for coarse_term, fine_term in zip(coarse_body.conduction, fine_body.conduction, strict=True):
            if fine_term.variables or fine_body.shape_inputs:
                energies = fine_term.energy(self.lifted, t, self.lifted) - coarse_term.energy(u, t, u)
                mismatch[fine_term.patch.cells] += abs(energies) / spread
        return mismatch + _unseen_per_cell(fine_body, self.higher_balance.state, spread)


def _change_in_extremes(coarse: Array, fine: Array) -> float:
    """Return the larger change of the least and of the greatest value, from two fields at the same nodes."""
    changes = [fine.min() - coarse.min(), fine.max() - coarse.max()]
    # Two orders may agree by chance on an extreme that they have in different places.
    changes += [fine[node] - coarse[node] for node in (fine.argmin(), fine.argmax())]
    return max(abs(change) for change in changes)


def _unseen_per_cell(body: DiscreteBody, state: State, spread: float) -> Array:
    """Return the W that a narrow feature in T may hold, which lies between the quadrature points of both orders."""
    u = state.u
    t = state.t
    fluxes = [term for term in body.losses if isinstance(term, FluxTerm)]
    unseen = np.zeros(len(body.mesh.cells))
    for flux in fluxes:
        if flux.is_sharp:
            nodal = u[flux.patch.dofs]
            missed = flux.unseen(u, t, nodal.min(axis=1, keepdims=True), nodal.max(axis=1, keepdims=True))
            np.add.at(unseen, flux.patch.cells, flux.patch.integrals(flux.weight * missed))
    for conduction in body.conduction:
        if conduction.features.is_sharp:
            unseen[conduction.patch.cells] += conduction.unseen(u, t) * conduction.energy(u, t, u) / spread
    for conduction, flux in itertools.product(body.conduction, fluxes):
        _add_missed_kinks(unseen, conduction, flux, state)
    return unseen


def _add_missed_kinks(unseen: Array, conduction: Conduction, flux: FluxTerm, state: State) -> None:
    """Add the W that a flux misses where T has a kink because k does.

    The flux sees the polynomial through the nodes' temperatures, and not T(Φ) itself.
    """
    potential = conduction.nodal
    if not potential:
        return
    patch = flux.patch
    potentials = patch.value(potential.values(state.u))
    between_nodes = potential.antiderivative.inverse(potentials.ravel()).reshape(patch.dx.shape)
    missed_kelvin = between_nodes - flux.temperature(state.u)
    heats = abs(patch.integrals(flux.weight * flux.slope(state.u, state.t) * missed_kelvin))
    is_of_this_material = np.isin(patch.cells, conduction.patch.cells)
    np.add.at(unseen, patch.cells, heats * is_of_this_material)
