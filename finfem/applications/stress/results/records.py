"""The records that the thermal stress adds to `Results`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from finfem.meshing.cells.field import Field


@dataclass(frozen=True)
class Stresses:
    """The greatest von Mises stress in Pa, its estimated `error`, and the point in m `at` which it is.

    At a sharp inner corner it is the stress `linearised` through the wall. In time, the peak is the greatest up to
    then. `probes` has the von Mises stress at each. The greatest displacement and its estimated error are in m.
    """

    max_von_mises: float
    error: float
    at: Sequence[float]
    max_displacement: float
    probes: Mapping[str, float]
    linearised: float | None = None
    peak_von_mises: float | None = None
    peak_time: float | None = None
    displacement_error: float = 0.0


class StressFields(NamedTuple):
    """The components of the `displacement` and the six of the `stress`, on the part that is meshed and in its axes."""

    displacement: Sequence[Field]
    stress: Sequence[Field]
