"""The flow at any velocity from those at a few, and a fan's operating point."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from finfem.applications.sinks.flow.plate_fins import Laminar
from finfem.arrays import Array
from finfem.errors import InputError

RUNG = 2**0.5
"""Laminar flows are solved at the powers of this. A parabola through three of them is good to about 0.1 %."""
POWERS = {
    "mass_flow": 1,
    "along": 0.5,
    "around": 0,
    "pressure_drop": 1.5,
    "bypass": 0,
    "speeds": 1,
    "outlet_h": 0.5,
    "doubt": 0,
}
"""The parts of a `Laminar` flow go roughly as these powers of the velocity."""
STALL = 0.1
"""Below this share of its greatest flow, a fan is stalled whatever its curve shows."""
FARTHEST = 10.0
"""No scatter of the loss moves a fan's flow by more than this factor."""
TRIALS = 200
LEAST_TRIAL = 1e-6
"""Crossings are sought between a curve's own points and so many more, from this share of its greatest flow on."""
MOST_TURNS = 20
SETTLED = 1e-9
"""The search for an operating point ends when its flow moves by less than this share, or after so many turns."""
NUDGE = 1e-6
"""The power of the flow that a loss goes as is taken over this share of the flow."""


def interpolated(flow_at: Callable[[float], Laminar], velocity: float) -> Laminar:
    """Return the laminar flow at any velocity, from those at three powers of `RUNG` round it.

    Each is scaled to this velocity by the `POWERS`, and Lagrange's parabola in ln(velocity) joins them.
    """
    rung, share = divmod(math.log(velocity, RUNG), 1)
    weights = {-1: share * (share - 1) / 2, 0: 1 - share**2, 1: share * (share + 1) / 2}
    flows = {step: flow_at(RUNG ** (rung + step))._asdict() for step in weights}
    parts = []
    for name in Laminar._fields:
        power = POWERS[name]
        terms = [weight * flows[step][name] * RUNG ** (power * (share - step)) for step, weight in weights.items()]
        parts.append(sum(terms))
    return Laminar._make(parts)


class OperatingPoint(NamedTuple):
    """The m³/s, the power of the flow that the sink's loss goes as there, and what is to be said."""

    volume_flow: float
    power: float
    remarks: list[str]


def moved(point: OperatingPoint, flows: Array, pressures: Array, drop: float) -> float:
    """Return the factor on a fan's flow if the sink's loss at this `point` were the `drop` instead."""
    from scipy.optimize import brentq

    flows, pressures = _extended(flows, pressures)

    def excess(ratio: float) -> float:
        return float(np.interp(ratio * point.volume_flow, flows, pressures) - drop * ratio**point.power)

    # The other crossing is sought on the side to which the flow moves, since a curve with a dip has several.
    far = FARTHEST if excess(1) > 0 else 1 / FARTHEST
    if excess(1) * excess(far) > 0:
        return far
    return float(brentq(excess, 1, far, xtol=1e-6))


def _extended(flows: Array, pressures: Array) -> tuple[Array, Array]:
    """Return a fan's curve, with a straight line to its free flow if it stops short of that."""
    last_step = flows[-1] - flows[-2]
    if not (last_step and pressures[-1] > 0):
        return flows, pressures
    slope = (pressures[-1] - pressures[-2]) / last_step
    if not slope < 0:
        return flows, pressures
    free_flow = flows[-1] - pressures[-1] / slope
    return np.append(flows, free_flow), np.append(pressures, 0.0)


class _Crossing(NamedTuple):
    """The greatest `volume_flow` at which a fan's curve falls below a loss, and the number of such `meetings`.

    If there is none, the flow is at the curve's end if the fan `has_pressure_left` there, and else at its start.
    """

    volume_flow: float
    meetings: int
    has_pressure_left: bool


def _crossing(flows: Array, pressures: Array, trials: Array, flow: float, drop: float, power: float) -> _Crossing:
    """Return where a fan's curve meets a loss that is `drop` at the `flow`, and goes as this `power` of it."""
    from scipy.optimize import brentq

    def excess(volume_flow: Array) -> Array:
        return np.interp(volume_flow, flows, pressures) - drop * (volume_flow / flow) ** power

    excesses = excess(trials)
    has_pressure_left = bool(excesses[-1] > 0)
    falls = np.flatnonzero((excesses[:-1] > 0) & (excesses[1:] <= 0))
    if len(falls):
        last = falls[-1]
        found = brentq(excess, trials[last], trials[last + 1], xtol=1e-30)
    elif has_pressure_left:
        found = trials[-1]
    else:
        found = trials[0]
    return _Crossing(float(found), len(falls), has_pressure_left)


def operating_point(flows: Array, pressures: Array, area: float, drop_at: Callable[[float], float]) -> OperatingPoint:
    """Return the greatest flow at which a fan's curve meets the loss, which `drop_at` gives by the duct's velocity."""
    last_known = flows[-1]
    flows, pressures = _extended(flows, pressures)
    free_flow = flows[-1]
    least = max(flows[0], LEAST_TRIAL * free_flow)
    trials = np.union1d(flows[flows > 0], np.geomspace(least, free_flow, TRIALS))

    # The loss is nearly a power of the flow. That law is corrected until its crossing stays put.
    velocity = RUNG ** round(math.log(free_flow / 2 / area, RUNG))
    power = POWERS["pressure_drop"]
    for turn in range(MOST_TURNS):
        drop = drop_at(velocity)
        if turn:
            power = math.log(drop_at(velocity * (1 + NUDGE)) / drop) / NUDGE
        crossing = _crossing(flows, pressures, trials, area * velocity, drop, power)
        change = abs(crossing.volume_flow / area / velocity - 1)
        velocity = crossing.volume_flow / area
        if turn and change < SETTLED:
            break

    if not crossing.meetings:
        raise _no_crossing(crossing, pressures, drop_at(velocity))
    return OperatingPoint(crossing.volume_flow, power, _remarks(crossing, last_known, free_flow))


def _no_crossing(crossing: _Crossing, pressures: Array, drop: float) -> InputError:
    needs = f"the sink needs {drop:.3g} Pa at {3600 * crossing.volume_flow:.3g} m³/h"
    if crossing.has_pressure_left:
        return InputError("fan", f"its curve ends too early: {needs}, where the fan still has {pressures[-1]:.3g} Pa")
    return InputError(
        "fan", f"cannot push through the sink: {needs}, where its curve begins with {pressures[0]:.3g} Pa"
    )


def _remarks(crossing: _Crossing, last_known: float, free_flow: float) -> list[str]:
    flow = crossing.volume_flow
    remarks = []
    if crossing.meetings > 1:
        remarks.append("its curve meets the sink's more than once, so it may stall to a lower flow than this one")
    if flow > last_known:
        remarks.append("it runs beyond the last point of its curve, which is extended in a straight line")
    if flow < STALL * free_flow:
        remarks.append(f"it is nearly blocked, at {flow / free_flow:.1%} of its free flow, where its curve says little")
    return remarks
