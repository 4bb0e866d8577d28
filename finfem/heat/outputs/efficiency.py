"""The fin efficiency: the heat through the exposed surfaces, over that heat with the fin at its base temperature.

Both heats come from the same terms, so the definition holds for radiation, moist air and users' fluxes too.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.fem.solvers.equilibrium import equilibrium
from finfem.fem.spaces.patch import Patch
from finfem.heat.system import HeatSystem
from finfem.heat.terms.flux import FluxTerm
from finfem.heat.terms.weak_form import WeakFormTerm
from finfem.model.bounds import NO_DIFFERENCE
from finfem.model.conditions import Condition


def ideal_state(system: HeatSystem, u: Array, base: float, t: float) -> tuple[Array, Array]:
    """Return the unknowns with the whole fin at its base temperature, and which are those of a fluid that it warms."""
    ideal, warmed = system.uniform(base, t), np.zeros(system.size, dtype=bool)
    for side in system.sides:
        warmed[side.span] = side.is_warmed_by_the_ideal_fin and side.is_algebraic
        if not warmed[side.span].any():
            ideal[side.span] = u[side.span]
    if warmed.any():
        ideal = equilibrium(system, ideal, t, np.flatnonzero(warmed))[0]
    return ideal, warmed


def fin_efficiency(system: HeatSystem, u: Array, base: float, t: float) -> float | None:
    """Return the efficiency. Surfaces beside the fin, such as collars, are left out, as they are in Schmidt's η."""
    forms = [term for body in system.bodies.values() for term in body.exposed_forms]
    if any(term.used != {"T"} for term in forms):
        return None
    ideal = ideal_state(system, u, base, t)[0]
    on_fin, flows = [term for term in system.exposed if term.is_on_fin], [s.capacity_rate(t) for s in system.sides]
    copies = {body.mesh: body.problem.fin.copies for body in system.bodies.values()}
    return efficiency_of(on_fin, forms, u, ideal, t, lambda patch: copies[patch.mesh], min(flows, default=np.inf))


def efficiency_of(
    exposed: Sequence[FluxTerm],
    forms: Sequence[WeakFormTerm],
    u: Array,
    ideal: Array,
    t: float,
    counted: Callable[[Patch], Numbers],
    most_conductance: float = np.inf,
) -> float | None:
    """Return the heat through these terms over their heat in the `ideal` state, or None where that is nothing.

    `counted` says how often each item of a patch counts. A fluid limits the heat per kelvin to `most_conductance`.
    """
    actual_states, ideal_states = ([term.state(unknowns, t) for term in exposed] for unknowns in (u, ideal))

    def total(rates: Iterable[Numbers]) -> float:
        pairs = zip(exposed, rates, strict=True)
        return float(
            sum((counted(term.patch) * term.patch.integrals(term.weight * rate)).sum() for term, rate in pairs)
        )

    def conductance(laws: Sequence[Condition]) -> float:
        return total(law.outward_flux_slope(*state) for law, state in zip(laws, ideal_states, strict=True))

    laws = [term.law for term in exposed]
    if (ideal_conductance := conductance(laws)) == 0 and not forms:
        laws = _as_they_vanish(laws)
        ideal_conductance = conductance(laws)
    heat, ideal_heat = (
        total(law.outward_flux(*state) for law, state in zip(laws, states, strict=True))
        for states in (actual_states, ideal_states)
    )
    for form in forms:
        heats = (counted(form.patch) * form.heat(state, t) for state in (u, ideal, ideal + 1.0))
        actual, at_base, warmer = (float(own.sum()) for own in heats)
        heat, ideal_heat = heat + actual, ideal_heat + at_base
        ideal_conductance += abs(warmer - at_base)
    is_driven = abs(ideal_heat) > 0.1 * NO_DIFFERENCE * min(ideal_conductance, most_conductance) > 0
    return heat / ideal_heat if is_driven else None


def _as_they_vanish(laws: Sequence[Condition]) -> list[Condition]:
    """Laws whose efficiency is the limit as all coefficients go to 0 together. Convection then outweighs radiation."""
    vanishing = [law.with_unit_coefficient() for law in laws]
    convects = any(law.has_h for law in laws)
    return [law if convects and not law.has_h else unit for law, unit in zip(laws, vanishing, strict=True)]
