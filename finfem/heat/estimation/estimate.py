"""The error estimate, from two solutions of different order on one mesh.

Their difference measures the lower order's error, and `regularity` says what share of that the higher order has left.
Three things are added so that the estimate holds where the plain difference would not:

- the energy of the difference between the two fields, in which errors of opposite sign cannot cancel;
- the difference between the two quadratures, where a coefficient has a kink or a jump;
- the distance of the mesh from the true outline, which both orders share.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from finfem.arrays import Array
from finfem.errors import dotted
from finfem.fem.adaptivity.estimate import Estimate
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


@dataclass
class HeatEstimate(Estimate):
    """The absolute errors by output time: of the `efficiency`, of any `heat_rate`, and of any `temperature`."""

    efficiency: list[float] = field(default_factory=list)
    heat_rate: list[float] = field(default_factory=list)
    temperature: list[float] = field(default_factory=list)
    melt_fraction: list[float] = field(default_factory=list)
    ends: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The `melting_time` and the `freezing_time`, if a run has them, each with its error."""


@dataclass
class _Parts:
    """The relative errors at one time, summed over the bodies."""

    energy: float = 0.0
    energy_of_difference: float = 0.0
    """The same without the safety factors. The two give the mean factor, which the results' changes get."""
    quadrature: float = 0.0
    points: float = 0.0
    """The errors of the reported temperatures, over their allowance."""
    own_fields: float = 0.0
    kelvin: float = 0.0
    unbounded: set[str] = field(default_factory=set)
    """The surfaces whose separate heat rates are infinite in theory."""


def allowance(tolerance: float) -> float:
    """How many tolerances of the temperature range a reported temperature may be off by.

    A point converges half as fast as a heat rate does, so a tight tolerance allows it 40. A loose one would then say
    nothing, so from 5e-5 on the error stays at 2e-3 of the range, until that is twice the tolerance.
    """
    return min(40.0, max(2e-3 / tolerance, 2.0))


def safety_factor(order: int, other: int) -> float:
    """Return the factor on the change between two orders. Neighbouring ones differ less, and so hide more."""
    return SAFETY if abs(order - other) > 1 else 1.5 * SAFETY


def safety_by_cell(lower: HeatSystem, higher: HeatSystem) -> dict[str, Array | float]:
    """Return each body's factors. They are below the worst corner's where the solution is smoother."""
    worst = safety_factor(lower.order, higher.order)
    if lower.order == lower.problem.solver.order or lower.order == 1:
        return dict.fromkeys(higher.bodies, worst)
    exponents = {name: exponents_by_cell(body) for name, body in higher.bodies.items()}
    return {
        name: np.minimum(share_left(lower.order, higher.order, own), worst) if np.ndim(own) else worst
        for name, own in exponents.items()
    }


def shared_error(system: HeatSystem, step_tolerance: float) -> float:
    """The relative error that both orders make alike, and that their difference therefore cannot show."""
    geometry = max(body.mesh.geometry_error for body in system.bodies.values())
    of_steps = SHARED_STEP_ERROR if system.storage else NEWTONS_SHARE if system.nonlinear else 0.0
    return geometry + ROUNDING + of_steps * step_tolerance


def estimate_error(
    lower: DiscreteSolution, higher: DiscreteSolution, probes: ProbePlaces, tolerance: float, step_tolerance: float
) -> HeatEstimate:
    estimate, shared = HeatEstimate(), shared_error(higher.system, step_tolerance)
    safeties = safety_by_cell(lower.system, higher.system)
    # A held surface's heat feels the time steps more than the field does.
    least_heat_error = step_tolerance / 2 if higher.system.storage else 0.0
    with np.errstate(all="ignore"):
        spread = temperature_spread(higher)
        references = reference_heat_rates(higher, spread)
        for before, after, reference in zip(lower.balances, higher.balances, references, strict=True):
            difference = Difference(lower.system, before, higher.system, after)
            parts = _sum_over_cells(difference, probes, safeties, spread, reference, allowance(tolerance), estimate)
            safety = parts.energy / parts.energy_of_difference if parts.energy > 0 else SAFETY
            if not higher.system.storage:
                note_overshoots(higher.system, after.state.u, difference.nodal, spread, step_tolerance, estimate)
            change = safety * difference.in_heat_rates(parts.unbounded) / reference
            heat_error = max(parts.energy, change) + parts.quadrature + shared
            estimate.heat_rate.append(max(heat_error, least_heat_error) * reference)
            estimate.error = max(estimate.error, parts.points)
            estimate.of_integrals = max(estimate.of_integrals, heat_error, parts.own_fields)
            estimate.temperature.append(max(parts.kelvin, heat_error * spread, least_heat_error * spread))
            if after.efficiency is None or before.efficiency is None:
                estimate.efficiency.append(0.0)
                continue
            size, change = abs(after.efficiency), safety * abs(after.efficiency - before.efficiency)
            estimate.efficiency.append(max(change, size * parts.energy) + size * (parts.quadrature + shared))
            estimate.of_integrals = max(estimate.of_integrals, estimate.efficiency[-1] / max(size, LEAST_EFFICIENCY))
    estimate.error = max(estimate.error, estimate.of_integrals)
    return estimate


def _sum_over_cells(
    difference: Difference,
    probes: ProbePlaces,
    safeties: Mapping[str, Array | float],
    spread: float,
    reference: float,
    allowed: float,
    estimate: Estimate,
) -> _Parts:
    """Also notes each cell's share in the `estimate`, for marking."""
    parts = _Parts()
    for name, body in difference.higher.bodies.items():
        per_watt = body.mesh.copies / reference
        errors = energy_per_cell(body, difference.higher_balance.state, difference.nodal) * (per_watt / spread)
        if (clash := Clash.on(body, difference.higher_balance.state.t)).names:
            errors[clash.near(body)] = 0
            parts.unbounded |= {dotted(name, surface) for surface in clash.names}
        parts.energy_of_difference += errors.sum()
        errors *= safeties[name]
        parts.energy += errors.sum()

        if body.mesh.folded is not None:
            parts.quadrature += difference.folded_energy(name) * per_watt / spread

        mismatch = difference.quadrature_mismatch_per_cell(name, spread)
        if (norm := float(np.linalg.norm(mismatch))) > 0:
            parts.quadrature += QUADRATURE_SAFETY * norm * per_watt
            errors += QUADRATURE_SAFETY * mismatch**2 / norm * per_watt

        differences = difference.nodal[body.space.dofs]
        safety = safety_factor(difference.lower.order, difference.higher.order)
        if name in probes:
            at_probes = safety * difference.at_probes(name, *probes[name])
            parts.kelvin = max(parts.kelvin, at_probes.max())
            np.maximum.at(errors, probes[name][0], at_probes / spread / allowed)
        # The cells in which the two fields differ in shape are to blame, and not those that are merely shifted.
        blame = np.ptp(difference.of_temperatures[body.space.dofs], axis=1) ** 2
        if not clash.names and blame.any() and spread > NEARLY_UNIFORM:
            kelvin = safety * difference.in_reported_temperatures(name)
            parts.kelvin = max(parts.kelvin, kelvin)
            errors = np.maximum(errors, kelvin / spread / allowed * blame / blame.sum())
        parts.points = max(parts.points, parts.kelvin / spread / allowed)
        for cells, kelvin, peak in difference.in_peaks(name):
            parts.kelvin, share = (
                max(parts.kelvin, safety * kelvin),
                safety * kelvin / max(peak, spread) / allowed / PEAKS,
            )
            parts.points, errors[cells] = max(parts.points, share), np.maximum(errors[cells], share / len(cells))
        if body.own_fields and (squares := difference.own_fields_per_cell(name)).any():
            # They are held to what probes are, in the root mean square.
            shares = SAFETY * squares / np.sqrt(squares.sum()) / allowed
            parts.own_fields = max(parts.own_fields, shares.sum())
            worst = max((difference.nodal[own.dofs] for own in body.own_fields), key=lambda nodal: abs(nodal).max())
            errors, differences = errors + shares, np.where((shares > errors)[:, None], worst, differences)
        estimate.note_cells(name, errors, differences)
    return parts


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
        overshoot = beyond[body.space.dofs].max(axis=1)
        if body.mesh.dim == 2 and not body.mesh.is_section and overshoot.max() > 1 and not Clash.on(body, 0.0).names:
            estimate.note_cells(name, tolerance * overshoot * (overshoot > 1), differences[body.space.dofs])
            estimate.error = max(estimate.error, tolerance * overshoot.max())
