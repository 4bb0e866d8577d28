"""The flow at any velocity from those at a few, and a fan's operating point."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from finfem.applications.sinks.flow.plate_fins import Laminar
from finfem.arrays import Array
from finfem.errors import InputError

RUNG = 2**0.5
"""Laminar flows are solved at the powers of this. A parabola through three of them is good to about 0.1 %."""
POWERS = (1, 0.5, 0, 1.5, 0, 1, 0.5, 0)
"""The parts of a `Laminar` flow go roughly as these powers of the velocity."""
STALL = 0.1
"""Below this share of its greatest flow, a fan is stalled whatever its curve shows."""
FARTHEST = 10.0
"""No scatter of the loss moves a fan's flow by more than this factor."""


def interpolated(flow_at: Callable[[float], Laminar], velocity: float) -> Laminar:
    rung, share = divmod(math.log(velocity, RUNG), 1)
    weights = (share * (share - 1) / 2, 1 - share**2, share * (share + 1) / 2)
    flows: list[Iterable[Any]] = [flow_at(RUNG ** (rung + step)) for step in (-1, 0, 1)]
    return Laminar._make(
        (
            sum(weights[i] * parts[i] * RUNG ** (power * (share + 1 - i)) for i in range(3))
            for power, *parts in zip(POWERS, *flows, strict=True)
        )
    )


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
    slope = (pressures[-1] - pressures[-2]) / (flows[-1] - flows[-2] or np.inf)
    if pressures[-1] > 0 and slope < 0:
        return np.append(flows, flows[-1] - pressures[-1] / slope), np.append(pressures, 0.0)
    return flows, pressures


def operating_point(flows: Array, pressures: Array, area: float, drop_at: Callable[[float], float]) -> OperatingPoint:
    """Return the greatest flow at which a fan's curve meets the loss, which `drop_at` gives by the duct's velocity."""
    from scipy.optimize import brentq

    known, remarks = flows[-1], []
    flows, pressures = _extended(flows, pressures)
    trials = np.union1d(flows[flows > 0], np.geomspace(max(flows[0], 1e-6 * flows[-1]), flows[-1], 200))
    velocity, power = RUNG ** round(math.log(flows[-1] / 2 / area, RUNG)), 1.5
    for turn in range(20):
        # The loss is nearly a power of the flow. The last one is corrected until its crossing stays put.
        drop = drop_at(velocity)
        power = math.log(drop_at(velocity * (1 + 1e-6)) / drop) / 1e-6 if turn else power
        excess = np.interp(trials, flows, pressures) - drop * (trials / area / velocity) ** power
        crossings = np.flatnonzero((excess[:-1] > 0) & (excess[1:] <= 0))
        found = trials[-1 if excess[-1] > 0 else 0]
        if len(crossings):
            ends = trials[crossings[-1] :][:2]
            found = brentq(
                lambda Q, *at: np.interp(Q, flows, pressures) - at[0] * (Q / at[1]) ** at[2],
                *ends,
                args=(drop, area * velocity, power),
                xtol=1e-30,
            )
        velocity, step = found / area, abs(found / area / velocity - 1)
        if turn and step < 1e-9:
            break
    if not len(crossings):
        at_the_end = f"the sink needs {drop_at(velocity):.3g} Pa at {3600 * found:.3g} m³/h"
        if excess[-1] > 0:
            raise InputError(
                "fan", f"its curve ends too early: {at_the_end}, where the fan still has {pressures[-1]:.3g} Pa"
            )
        raise InputError(
            "fan", f"cannot push through the sink: {at_the_end}, where its curve begins with {pressures[0]:.3g} Pa"
        )
    if len(crossings) > 1:
        remarks.append("its curve meets the sink's more than once, so it may stall to a lower flow than this one")
    if found > known:
        remarks.append("it runs beyond the last point of its curve, which is extended in a straight line")
    if found < STALL * flows[-1]:
        remarks.append(
            f"it is nearly blocked, at {found / flows[-1]:.1%} of its free flow, where its curve says little"
        )
    return OperatingPoint(float(found), power, remarks)
