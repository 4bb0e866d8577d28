"""The error estimate, from two solutions of different order on one mesh.

Their difference measures the lower order's error, and `regularity` says what share of that the higher order has left.
Three things are added so that the estimate holds where the plain difference would not:

- the energy of the difference between the two fields, in which errors of opposite sign cannot cancel;
- the difference between the two quadratures, where a coefficient has a kink or a jump;
- the distance of the mesh from the true outline, which both orders share.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.errors import dotted
from finfem.fem.adaptivity.estimate import Estimate
from finfem.heat.body import DiscreteBody
from finfem.heat.discrete import NEWTONS_SHARE, DiscreteSolution
from finfem.heat.estimation.clash import Clash
from finfem.heat.estimation.indicators import Difference, energy_per_cell
from finfem.heat.estimation.regularity import exponents_by_cell, share_left
from finfem.heat.estimation.scales import NEARLY_UNIFORM, reference_heat_rates, temperature_spread
from finfem.heat.outputs.probes import ProbePlaces
from finfem.heat.system import HeatSystem

SAFETY = 2.0
"""At the worst corner, raising the order by two leaves 1.5 times the change as error."""
QUADRATURE_SAFETY = 3.0
"""The cells' quadrature errors have either sign and add like random ones. This is three standard deviations."""
ROUNDING = 1e-11
"""What a solve in double precision leaves of a heat rate."""
SHARED_STEP_ERROR = 0.05
"""Two runs that both take few steps can share this part of the steps' tolerance as an error, by chance."""
VISIBLE_OVERSHOOT = 0.01
"""A sliver can overshoot by this share of the range and move no heat rate, but a picture would show it."""
PEAKS = 5.0
"""A peak lies between the outputs that the mesh is refined for, so it may err so many times as much as they do."""
LEAST_EFFICIENCY = 0.01
"""An efficiency that passes through 0 has no relative error, so smaller ones are judged against this."""


class EndTime(NamedTuple):
    """When a store has melted or frozen, and the estimated error of that, both in s."""

    time: float
    error: float


@dataclass
class HeatEstimate(Estimate):
    """The absolute errors by output time: of the `efficiency`, of any `heat_rate`, and of any `temperature`."""

    efficiency: list[float] = field(default_factory=list)
    heat_rate: list[float] = field(default_factory=list)
    temperature: list[float] = field(default_factory=list)
    melt_fraction: list[float] = field(default_factory=list)
    ends: dict[str, EndTime] = field(default_factory=dict)
    """The `melting_time` and the `freezing_time`, if a run has them."""


def allowance(tolerance: float) -> float:
    """How many tolerances of the temperature range a reported temperature may be off by.

    A point converges half as fast as a heat rate does, so a tight tolerance allows it 40. A loose one would then say
    nothing, so from 5e-5 on the error stays at 2e-3 of the range, until that is twice the tolerance.
    """
    return min(40.0, max(2e-3 / tolerance, 2.0))


def safety_factor(order: int, other: int) -> float:
    """Return the factor on the change between two orders. Neighbouring ones differ less, and so hide more."""
    return SAFETY if abs(order - other) > 1 else 1.5 * SAFETY


def safety_by_cell(lower: HeatSystem, higher: HeatSystem) -> dict[str, Numbers]:
    """Return each body's safety factors. They are below the worst corner's where the solution is smoother."""
    worst = safety_factor(lower.order, higher.order)
    factors: dict[str, Numbers] = dict.fromkeys(higher.bodies, worst)
    lower_is_reported = lower.order == lower.problem.solver.order
    if lower_is_reported or lower.order == 1:
        return factors
    for name, body in higher.bodies.items():
        exponents = exponents_by_cell(body)
        if np.ndim(exponents):
            factors[name] = np.minimum(share_left(lower.order, higher.order, exponents), worst)
    return factors


def shared_error(system: HeatSystem, step_tolerance: float) -> float:
    """The relative error that both orders make alike, and that their difference therefore cannot show."""
    of_geometry = max(body.mesh.geometry_error for body in system.bodies.values())
    of_steps = 0.0
    if system.storage:
        of_steps = SHARED_STEP_ERROR * step_tolerance
    elif system.nonlinear:
        of_steps = NEWTONS_SHARE * step_tolerance
    return of_geometry + ROUNDING + of_steps


def estimate_error(
    lower: DiscreteSolution, higher: DiscreteSolution, probes: ProbePlaces, tolerance: float, step_tolerance: float
) -> HeatEstimate:
    """Compare two solutions on the same meshes, at each of their output times."""
    system = higher.system
    estimate = HeatEstimate()
    shared = shared_error(system, step_tolerance)
    safeties = safety_by_cell(lower.system, system)
    # A held surface's heat feels the time steps more than the field does.
    least_heat_error = step_tolerance / 2 if system.storage else 0.0

    with np.errstate(all="ignore"):
        spread = temperature_spread(higher)
        references = reference_heat_rates(higher, spread)
        for coarse, fine, reference in zip(lower.balances, higher.balances, references, strict=True):
            difference = Difference(lower.system, coarse, system, fine)
            errors = _ErrorsAtOneTime(difference, spread, reference, allowance(tolerance))
            for name in system.bodies:
                errors.add_body(name, safeties[name], probes, estimate)
            if not system.storage:
                note_overshoots(system, fine.state.u, difference.nodal, spread, step_tolerance, estimate)
            errors.note_results(estimate, shared, least_heat_error)

    estimate.error = max(estimate.error, estimate.of_integrals)
    return estimate


@dataclass
class _ErrorsAtOneTime:
    """The parts of the error at one output time, which are summed over the bodies. All but `kelvin` are relative.

    Attributes:
        difference: The two solutions at that time.
        spread: The range in K that temperatures are judged against.
        reference: The W that heat rates are judged against.
        allowance: How many tolerances a value at a point may be off by.
        energy: The energy of the error, which is that of the difference with each cell's safety factor.
        energy_of_difference: That energy without the factors.
        quadrature: The error of the integration, with that of folded cells.
        points: The largest error of a reported temperature, over its allowance.
        own_fields: The largest error of a user's field, over the same allowance.
        kelvin: The largest error of a reported temperature, in K.
        unbounded: The surfaces whose separate heat rates are infinite in theory.
    """

    difference: Difference
    spread: float
    reference: float
    allowance: float
    energy: float = 0.0
    energy_of_difference: float = 0.0
    quadrature: float = 0.0
    points: float = 0.0
    own_fields: float = 0.0
    kelvin: float = 0.0
    unbounded: set[str] = field(default_factory=set)

    def add_body(self, name: str, safety: Numbers, probes: ProbePlaces, estimate: Estimate) -> None:
        """Add a body's errors to the sums, and note the share of each of its cells in the `estimate`."""
        body = self.difference.higher.bodies[name]
        clash = Clash.on(body, self.difference.higher_balance.state.t)
        self.unbounded.update(dotted(name, surface) for surface in clash.names)

        shares = self._add_energy(body, clash, safety)
        self._add_quadrature(name, shares)
        if name in probes:
            self._add_probes(name, probes, shares)
        if not clash.names:
            self._add_reported_temperatures(name, shares)
        self.points = max(self.points, self._relative(self.kelvin))
        self._add_peaks(name, shares)

        differences = self.difference.nodal[body.space.dofs]
        if body.own_fields:
            self._add_own_fields(name, shares, differences)
        estimate.note_cells(name, shares, differences)

    @property
    def _safety_at_points(self) -> float:
        return safety_factor(self.difference.lower.order, self.difference.higher.order)

    def _relative(self, kelvin: float) -> float:
        """Return the error of a temperature as one that can be compared with the tolerance."""
        return kelvin / self.spread / self.allowance

    def _add_energy(self, body: DiscreteBody, clash: Clash, safety: Numbers) -> Array:
        """Add the energy of a body's error, and return each cell's share. The other parts raise those in place."""
        state = self.difference.higher_balance.state
        per_watt = body.mesh.copies / self.reference
        shares = energy_per_cell(body, state, self.difference.nodal) * (per_watt / self.spread)
        if clash.names:
            shares[clash.near(body)] = 0
        self.energy_of_difference += shares.sum()
        shares *= safety
        self.energy += shares.sum()
        return shares

    def _add_quadrature(self, name: str, shares: Array) -> None:
        mesh = self.difference.higher.bodies[name].mesh
        per_watt = mesh.copies / self.reference
        if mesh.folded is not None:
            self.quadrature += self.difference.folded_energy(name) * per_watt / self.spread
        mismatch = self.difference.quadrature_mismatch_per_cell(name, self.spread)
        norm = float(np.linalg.norm(mismatch))
        if norm > 0:
            self.quadrature += QUADRATURE_SAFETY * norm * per_watt
            shares += QUADRATURE_SAFETY * mismatch**2 / norm * per_watt

    def _add_probes(self, name: str, probes: ProbePlaces, shares: Array) -> None:
        cells, places = probes[name]
        kelvins = self._safety_at_points * self.difference.at_probes(name, cells, places)
        self.kelvin = max(self.kelvin, kelvins.max())
        np.maximum.at(shares, cells, kelvins / self.spread / self.allowance)

    def _add_reported_temperatures(self, name: str, shares: Array) -> None:
        """Add the least, mean and greatest temperatures of a body and its surfaces."""
        dofs = self.difference.higher.bodies[name].space.dofs
        # The cells in which the two fields differ in shape are to blame, and not those that are merely shifted.
        blame = np.ptp(self.difference.of_temperatures[dofs], axis=1) ** 2
        if blame.any() and self.spread > NEARLY_UNIFORM:
            kelvin = self._safety_at_points * self.difference.in_reported_temperatures(name)
            self.kelvin = max(self.kelvin, kelvin)
            np.maximum(shares, self._relative(kelvin) * blame / blame.sum(), out=shares)

    def _add_peaks(self, name: str, shares: Array) -> None:
        """Add the greatest temperatures over time that the fluid sides track."""
        for cells, change, height in self.difference.in_peaks(name):
            kelvin = self._safety_at_points * change
            error = kelvin / max(height, self.spread) / self.allowance / PEAKS
            self.kelvin = max(self.kelvin, kelvin)
            self.points = max(self.points, error)
            shares[cells] = np.maximum(shares[cells], error / len(cells))

    def _add_own_fields(self, name: str, shares: Array, differences: Array) -> None:
        """Add a user's fields, which are held to what probes are, in the root mean square.

        In the cells where they have most of the error, their `differences` replace those of the temperature.
        """
        squares = self.difference.own_fields_per_cell(name)
        if not squares.any():
            return
        errors = SAFETY * squares / np.sqrt(squares.sum()) / self.allowance
        self.own_fields = max(self.own_fields, errors.sum())

        blocks = self.difference.higher.bodies[name].own_fields
        by_field = [self.difference.nodal[block.dofs] for block in blocks]
        largest = max(by_field, key=lambda nodal: abs(nodal).max())
        dominates = errors > shares
        differences[dominates] = largest[dominates]
        shares += errors

    def note_results(self, estimate: HeatEstimate, shared: float, least_heat_error: float) -> None:
        """Append the errors of this time's results to the `estimate`. Both orders have the relative error `shared`."""
        mean_safety = self.energy / self.energy_of_difference if self.energy > 0 else SAFETY
        change = mean_safety * self.difference.in_heat_rates(self.unbounded) / self.reference
        heat_error = max(self.energy, change) + self.quadrature + shared
        stated_error = max(heat_error, least_heat_error)
        estimate.heat_rate.append(stated_error * self.reference)
        estimate.temperature.append(max(self.kelvin, stated_error * self.spread))
        estimate.error = max(estimate.error, self.points)
        estimate.of_integrals = max(estimate.of_integrals, heat_error, self.own_fields)
        self._note_efficiency(estimate, mean_safety, shared)

    def _note_efficiency(self, estimate: HeatEstimate, safety: float, shared: float) -> None:
        coarse = self.difference.lower_balance.efficiency
        fine = self.difference.higher_balance.efficiency
        if coarse is None or fine is None:
            estimate.efficiency.append(0.0)
            return
        size = abs(fine)
        change = safety * abs(fine - coarse)
        error = max(change, size * self.energy) + size * (self.quadrature + shared)
        estimate.efficiency.append(error)
        estimate.of_integrals = max(estimate.of_integrals, error / max(size, LEAST_EFFICIENCY))


def note_overshoots(
    system: HeatSystem, u: Array, differences: Array, spread: float, tolerance: float, estimate: Estimate
) -> None:
    """A steady plate that visibly leaves the bounds of the maximum principle has missed its tolerance.

    At a clash, that cannot be avoided.
    """
    T = u + system.scale.reference
    beyond = abs(T - system.scale.clip(T)) / (VISIBLE_OVERSHOOT * spread)
    if beyond.max() <= 1 or spread <= NEARLY_UNIFORM:
        return
    for name, body in system.bodies.items():
        is_plate = body.mesh.dim == 2 and not body.mesh.is_section
        overshoot = beyond[body.space.dofs].max(axis=1)
        if is_plate and overshoot.max() > 1 and not Clash.on(body, 0.0).names:
            shares = np.where(overshoot > 1, tolerance * overshoot, 0.0)
            estimate.note_cells(name, shares, differences[body.space.dofs])
            estimate.error = max(estimate.error, tolerance * overshoot.max())
