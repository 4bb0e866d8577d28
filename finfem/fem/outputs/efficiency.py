"""The fin efficiency: the heat through the exposed surfaces, over that heat with the fin at its base temperature.

Both heats come from the same terms, so the definition holds for radiation, moist air and users' fluxes too.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from finfem.fem.physics.loss import Loss
from finfem.fem.physics.mixed_air import LossToMixedAir
from finfem.fem.physics.stream import Stream
from finfem.fem.solvers.steady import equilibrium
from finfem.fem.system import System
from finfem.model.bounds import NO_DIFFERENCE
from finfem.model.conditions import Condition, Radiation
from finfem.model.convection import Convection
from finfem.model.inputs.values import Array, Numbers


def fin_efficiency(system: System, u: Array, base: float, t: float) -> float | None:
    """A coil's ideal fin lies in the air as it really is, and its collars are left out, as in Schmidt's η."""
    if not system.mixed_airs:
        return efficiency_of(system.exposed, u, isothermal(system, base, t), t)
    on_fin = [
        term for term in system.exposed if not (isinstance(term, LossToMixedAir) and term.patch.local is not None)
    ]
    return efficiency_of(on_fin, u, np.where(system.in_fin, base - system.scale.reference, u), t)


def isothermal(system: System, temperature: float, t: float) -> Array:
    """The whole fin at one temperature, and the air as that fin would warm it."""
    u = system.uniform(temperature, t)
    streams = [body.stream.span for body in system.bodies.values() if body.stream]
    return equilibrium(system, u, t, np.r_[streams[0]])[0] if streams else u


def efficiency_of(
    exposed: Sequence[Loss], u: Array, ideal: Array, t: float, masks: Sequence[Numbers] | None = None
) -> float | None:
    """The heat through these terms over their heat in the `ideal` state, or None where that is nothing.

    `masks` say which items of each term count.
    """
    actual_states, ideal_states = ([term.state(unknowns, t) for term in exposed] for unknowns in (u, ideal))

    def total(rates: Iterable[Numbers]) -> float:
        weighted = [term.weight * rate for term, rate in zip(exposed, rates, strict=True)]
        if masks:
            weighted = [rate * np.asarray(mask)[:, None] for rate, mask in zip(weighted, masks, strict=True)]
        return sum(term.patch.total(rate) for term, rate in zip(exposed, weighted, strict=True))

    def conductance(laws: Sequence[Condition]) -> float:
        return total(law.outward_flux_slope(*state) for law, state in zip(laws, ideal_states, strict=True))

    laws = [term.law for term in exposed]
    if (ideal_conductance := conductance(laws)) == 0:
        laws = _as_they_vanish(laws)
        ideal_conductance = conductance(laws)
    heat, ideal_heat = (
        total(law.outward_flux(*state) for law, state in zip(laws, states, strict=True))
        for states in (actual_states, ideal_states)
    )
    capacities = [term.capacity(t) for term in exposed if isinstance(term, Stream)]
    is_driven = abs(ideal_heat) > 0.1 * NO_DIFFERENCE * min([ideal_conductance, *capacities]) > 0
    return heat / ideal_heat if is_driven else None


def _as_they_vanish(laws: Sequence[Condition]) -> list[Condition]:
    """Laws whose efficiency is the limit as all coefficients go to 0 together. Convection then outweighs radiation."""
    convects = any(isinstance(law, Convection) for law in laws)

    def unit(law: Condition) -> Condition:
        if isinstance(law, Convection):
            return replace(law, h=1.0)
        return replace(law, emissivity=float(not convects)) if isinstance(law, Radiation) else law

    return list(map(unit, laws))
