"""What a refrigerant adds to a circuit's results: its state at the outlet, its charge, and where each phase begins."""

from typing import Any, cast

import numpy as np

from finfem.applications.coils.properties.refrigerants import Refrigerant
from finfem.applications.coils.properties.states import Saturation
from finfem.applications.coils.tubes.circuits import Circuits
from finfem.arrays import Array
from finfem.fem.spaces.line import Line

PHASES = ("liquid", "two_phase", "vapour")
PIECES = 12
"""The density is steep where boiling begins, so the charge is summed over so many pieces of each segment."""


def at_an_outlet(side: Circuits, enthalpy: float, loss: float) -> dict[str, float]:
    """Return the results that a state has below the critical pressure. The arguments are values of the unknowns."""
    state, fluid = side.fluid_at(enthalpy, loss), cast(Refrigerant, side.tubes.medium)
    both = cast(Saturation, state.saturation)
    if both.reduced_pressure >= 1:
        return {}
    entering = fluid.saturation_temperature(1, min(side.tubes.inlet_pressure, fluid.critical_pressure))
    return {
        "outlet_quality": float(np.clip(both.quality, 0, 1)),
        "superheat": max(float(state.temperature - both.vapour.temperature), 0.0),
        "subcooling": max(float(both.liquid.temperature - state.temperature), 0.0),
        "saturation_drop": float(entering - both.vapour.temperature),
    }


def within_the_circuits(side: Circuits, u: Array) -> list[dict[str, Any]]:
    """Return each solved circuit's `charge`, and its `phase_starts` in m of tube from the coil's inlet."""
    tubes, fine = side.tubes, Line(side.line.length, PIECES * side.line.segments, 1)
    enthalpy, loss, flow = np.array(side.along_the_tubes(u)) @ fine.taken_from(side.line).T
    state = side.fluid_at(enthalpy, loss, flow)
    content, both = tubes.content(state, side.unit_flow * flow), cast(Saturation, state.saturation)
    charges = tubes.bore[1] * (tubes.length * content.mean(axis=1) + np.pi * side.bend_radii * content[:, -1])
    places, results = side.turn_of[:, None] * tubes.length + fine.points, list[dict[str, Any]]()
    for own in (side.circuit_of == circuit for circuit in range(len(side.circuits))):
        is_subcritical = both.reduced_pressure[own].max() < 1
        starts = _phase_starts(places[own].ravel(), both.quality[own].ravel()) if is_subcritical else None
        results.append({"charge": float(charges[own].sum()), "phase_starts": starts})
    return results


def _phase_starts(places: Array, quality: Array) -> dict[str, float]:
    phases = np.digitize(quality, [0, 1])
    starts = {PHASES[phases[0]]: float(round(places[0] - (places[1] - places[0]) / 2, 9))}
    for i in np.flatnonzero(np.diff(phases)).tolist():
        step = 1 if phases[i + 1] > phases[i] else -1
        for phase in range(phases[i] + step, phases[i + 1] + step, step):
            share = (phase - (step > 0) - quality[i]) / (quality[i + 1] - quality[i])
            starts.setdefault(PHASES[phase], float(places[i] + share * (places[i + 1] - places[i])))
    return starts


def of_all(circuits: list[dict[str, Any]], repeats: int) -> dict[str, Any]:
    """Return the whole charge, and the first place at which each phase begins in any circuit."""
    starts = sorted((place, phase) for own in circuits for phase, place in (own["phase_starts"] or {}).items())
    first = {phase: min(place for place, other in starts if other == phase) for _, phase in starts}
    return {"charge": repeats * sum(own["charge"] for own in circuits), "phase_starts": first or None}
