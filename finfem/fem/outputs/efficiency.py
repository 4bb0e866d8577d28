"""The fin efficiency: the heat through the exposed surfaces, over that heat with the fin at its base temperature."""

from dataclasses import replace
from typing import Any

import numpy as np

from finfem.fem.physics.loss import Loss
from finfem.fem.solvers.steady import equilibrium
from finfem.fem.system import System
from finfem.model.bounds import NO_DIFFERENCE
from finfem.model.conditions import Convection
from finfem.model.values import Array


def isothermal(system: System, temperature: float, t: float) -> Array:
    """The whole fin at one temperature, and the air as that fin would warm it."""
    u = system.uniform(temperature, t)
    streams = [body.stream.span for body in system.bodies.values() if body.stream]
    return equilibrium(system, u, t, np.r_[streams[0]])[0] if streams else u


def efficiency_of(exposed: list[Loss], u: Array, ideal: Array, t: float, masks: Any = None) -> float | None:
    """The heat through these terms over their ideal heat, or None where the ideal heat is nothing."""
    laws: list[Any] = [term.law for term in exposed]
    states = [(term.state(u, t), term.state(ideal, t)) for term in exposed]

    def total(rates: Any) -> float:
        parts = zip(exposed, rates, masks or [1.0] * len(exposed), strict=True)
        return sum(float((term.patch.integrals(term.weight * rate) * mask).sum()) for term, rate, mask in parts)

    conductance = total(law.outward_flux_slope(*best) for law, (_, best) in zip(laws, states, strict=True))
    if conductance == 0:
        # The limit as the coefficients vanish together.
        convects = any(isinstance(law, Convection) for law in laws)
        laws = [
            replace(law, h=1.0) if isinstance(law, Convection) else replace(law, emissivity=float(not convects))
            for law in laws
        ]
        conductance = total(law.outward_flux_slope(*best) for law, (_, best) in zip(laws, states, strict=True))
    real, best = (total(law.outward_flux(*pair[i]) for law, pair in zip(laws, states, strict=True)) for i in (0, 1))
    streams = [term.capacity(t) for term in exposed if hasattr(term, "capacity")]
    return real / best if abs(best) > 0.1 * NO_DIFFERENCE * min([conductance, *streams]) > 0 else None
