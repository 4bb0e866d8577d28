"""What brings a heat sink its air: a duct, and a fan."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.model.inputs.checked import require_whole
from finfem.model.inputs.parts import Part
from finfem.model.quantities import FLUID_DENSITY, PRESSURE_DROP, SHARE, VOLUME_FLOW, Key, Length

CURVE_DENSITY = 1.2
"""The kg/m³ at which makers usually give a fan's curve."""


@dataclass(frozen=True, repr=False)
class Duct(Part):
    """A duct round a heat sink, which stands in the middle of its floor. That is level with the top of the base.

    Args:
        width: m. By default the sink's.
        height: m, above the floor. By default the fins'.
    """

    width: Length | None = None
    height: Length | None = None

    case_key = "duct"


@dataclass(frozen=True, repr=False)
class Fan(Part):
    """A fan's curve, as points that are joined by straight lines.

    Args:
        volume_flow: m³/s.
        pressure: Pa, static.
        speed: As a share of the curve's.
        count: So many of them work side by side.
        density: kg/m³, for which the curve holds. By default 1.2, or that of a `fluid` that is given.

    Example:
        >>> Fan([0, 0.01], [60, 0], speed=0.5).curve(1.2)[1].tolist()
        [15.0, 0.0]
    """

    volume_flow: Annotated[Sequence[float], Key(VOLUME_FLOW, depths=(1,))]
    pressure: Annotated[Sequence[float], Key(PRESSURE_DROP, depths=(1,))]
    _: KW_ONLY
    speed: Annotated[float, Key(SHARE)] = 1.0
    count: int = 1
    density: Annotated[float, Key(FLUID_DENSITY)] | None = None

    case_key = "fan"
    file_reader = "finfem.applications.sinks.model.fan_files:load_fan"
    file_options = ("column", "sheet")
    keys_in_file = ("volume_flow", "pressure")

    def curve(self, density: float | None) -> tuple[Array, Array]:
        """Return the rising flows and their pressures by the fan laws, for air of this density if it is known."""
        order = np.argsort(self.volume_flow, kind="stable")
        flows = np.array(self.volume_flow)[order]
        pressures = np.array(self.pressure)[order]
        density_ratio = 1.0
        if density:
            density_ratio = density / (self.density or CURVE_DENSITY)
        return self.count * self.speed * flows, density_ratio * self.speed**2 * pressures

    def check(self) -> None:
        require_whole("count", self.count, 1, 100)
        if not (isinstance(self.volume_flow, tuple) and isinstance(self.pressure, tuple)):
            raise InputError("volume_flow", "and pressure must be lists, with a value for each point of the curve")
        if len(self.volume_flow) != len(self.pressure) or len(set(self.volume_flow)) < 2:
            raise InputError("pressure", "must have a value for each volume_flow, of which there are at least two")
        if not max(self.pressure) > 0:
            raise InputError("pressure", "is 0 all along, so the fan cannot push any air through the sink")
        _, pressures = self.curve(None)
        if pressures[-1] > pressures[0]:
            raise InputError(
                "pressure", "rises with the flow, but a fan's falls; is one of the lists the wrong way round?"
            )
