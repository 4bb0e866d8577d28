"""The records that a heat sink and its devices add to `Results`."""

from dataclasses import dataclass
from typing import NamedTuple

from finfem.arrays import Array


@dataclass(frozen=True)
class Junction:
    """A device's temperatures in K, and its `power` in W. In time, the peak is the greatest up to then."""

    junction_temperature: float
    case_temperature: float
    power: float
    peak_junction_temperature: float | None = None


class FanCurves(NamedTuple):
    """A fan's curve in the air that it moves, and the `power` of the flow that the sink's loss goes as."""

    volume_flow: Array
    pressure: Array
    power: float
