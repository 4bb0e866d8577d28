"""Semiconductors on a sink: the power of each junction, and its way to the patch that the device stands on."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Annotated

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.errors import InputError
from finfem.model.conditions import Condition, Range, range_of
from finfem.model.inputs.checked import Input
from finfem.model.inputs.ladders import cauer_ladder
from finfem.model.inputs.parts import Part
from finfem.model.inputs.values import Value, Where
from finfem.model.quantities import DURATION, POWER, RESISTANCE, Key, Quantity

INTERFACES = {"grease": 1.5e-5, "phase-change": 2e-5, "white-paste": 6e-5, "insulating-pad": 2e-4, "gap-pad": 2.2e-4}
"""The m² K/W that are typical of each kind. A product's own may be half or twice that."""
THERMAL_RESISTANCE = Quantity("K/W", "0.4 K/W", least=0, most=1e9)


@dataclass(frozen=True, repr=False)
class Foster(Part):
    """A data sheet's Z(t) = Σ r·(1 − exp(−t/τ)), from junction to case.

    Args:
        r: K/W.
        tau: s.

    Example:
        >>> resistances, capacities = Foster([0.1, 0.3], [0.001, 0.05]).cauer()
        >>> resistances.round(3).tolist(), capacities.round(3).tolist()
        ([0.112, 0.288], [0.009, 0.164])
    """

    r: Annotated[Sequence[float], Key(replace(THERMAL_RESISTANCE, positive=True), depths=(1,))]
    tau: Annotated[Sequence[float], Key(DURATION, depths=(1,))]

    case_key = "foster"

    def check(self) -> None:
        if not (isinstance(self.r, tuple) and isinstance(self.tau, tuple) and 0 < len(self.r) == len(self.tau) <= 100):
            raise InputError("tau", "must list a time constant for each r")

    def cauer(self) -> tuple[Array, Array]:
        """Return the K/W and the J/K of the ladder with the same Z(t), from the junction on."""
        return cauer_ladder(np.array(self.r), np.array(self.tau))


@dataclass(frozen=True, repr=False)
class Device(Part):
    """A semiconductor. The heat of its junction passes its package and an interface, and enters a patch evenly.

    Args:
        on: The patch, or any other surface.
        power: W at the junction. It may depend on t, and on the junction's temperature T.
        junction_to_case: K/W, with no heat capacity.
        foster: Or the data sheet's table, which has.
        interface: m² K/W of the paste or pad; or "grease", "phase-change", "white-paste", "insulating-pad" or
            "gap-pad".
    """

    on: str
    power: Annotated[Value, Key(POWER, "Tt")]
    _: KW_ONLY
    junction_to_case: Annotated[float, Key(THERMAL_RESISTANCE)] | None = None
    foster: Foster | None = None
    interface: Annotated[float | str, Key(RESISTANCE, words=tuple(INTERFACES))] = 0.0

    case_key = "device"

    @property
    def interface_resistance(self) -> float:
        return INTERFACES[self.interface] if isinstance(self.interface, str) else self.interface

    def ladder(self) -> tuple[Array, Array]:
        if self.foster:
            return self.foster.cauer()
        return np.array([self.junction_to_case]), np.zeros(1)

    def check(self) -> None:
        if isinstance(self.on, list | tuple) and len(self.on) == 1:
            object.__setattr__(self, "on", self.on[0])
        if not isinstance(self.on, str):
            raise InputError("on", "must name the one patch that the device stands on")
        if not isinstance(self.foster, Foster | None):
            raise InputError("foster", "must be a Foster table, with lists r and tau")
        if (self.junction_to_case is None) == (self.foster is None):
            raise InputError("junction_to_case", "give either this, as in '0.4 K/W', or the data sheet's foster table")


@dataclass(frozen=True, repr=False)
class UnderDevice(Condition):
    """What a `Device` is for its patch: an even flux that is solved for."""

    device: Device

    case_table = "device"
    fluid_side = "finfem.applications.sinks.junctions:JunctionSide"

    @property
    def gain_range(self) -> Range:
        return range_of(self.device.power)

    @property
    def is_linear(self) -> bool:
        return True

    def inputs_under(self, prefix: str) -> Iterator[Input]:
        """The power is the junction's business, and nothing of the patch's."""
        return iter(())

    def outward_flux(self, T: Numbers, where: Where) -> Numbers:
        return -where["entering"]

    def outward_flux_slope(self, T: Numbers, where: Where) -> Numbers:
        return 0.0
