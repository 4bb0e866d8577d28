"""A heat sink's air: the loss of its duct, and the correlations for still air."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from finfem.applications.sinks.correlations import plate_fins as sinks
from finfem.applications.sinks.model.shapes import HeatSink
from finfem.arrays import Array
from finfem.correlations.ranges import Excess, extrapolations
from finfem.correlations.scatter import Scatter
from finfem.errors import InputError
from finfem.heat.fluids.inlet import Inlet
from finfem.model.properties.fluid import Fluid
from finfem.model.shapes.fin import Fin

GRAVITY = 9.80665
MOST_EFFECTIVENESS = 0.99
"""A narrow chimney's air leaves at the walls' temperature. This keeps its NTU finite."""
NARROWEST_LEVEL_GAP = 5.5e-3
"""Tari and Mehrtash's fits do not choke as a narrow gap does, so we refuse gaps under the least that was measured."""
FILM_TEMPERATURES = (100.0, 2000.0)
"""The air's properties are taken between these K, whatever the rise."""
LEAST_RISE = 0.01
"""So many kelvin keep h from having a cusp at a rise of 0."""


def duct_pressure_drop(head: float, velocity: float, leaving: Array, areas: Array) -> float:
    """Return Δp/ρ from before a sink to where the jets behind it have mixed, by their momentum.

    `head` is the total pressure before it less the static one at its end, over ρ.
    """
    momentum_per_flow = leaving**2 @ areas / (leaving @ areas)
    regained = velocity * (momentum_per_flow - velocity)
    return float(head - velocity**2 / 2 - regained)


class ShapeKeys(NamedTuple):
    """The case's keys that set the channels' length, gap and depth."""

    length: str
    gap: str
    depth: str

    @classmethod
    def of(cls, fin: Fin) -> "ShapeKeys":
        if isinstance(fin, HeatSink):
            return cls(length="fin.length", gap="fin.fins", depth="fin.fin_height")
        length = "fin.length" if fin.value_of("length") else "fin.path"
        return cls(length=length, gap="fin.path", depth="fin.path")


class Natural(NamedTuple):
    """Each h is on the rise over the room. The `effectiveness` is the share of that which a channel's air takes on."""

    channels: Array
    effectiveness: Array
    outside: float
    bottom: float


@dataclass(frozen=True, eq=False)
class StillAir:
    """A sink in a quiet room. Its channels have these `gaps` and `depths`, and `height` is that with its base."""

    orientation: str
    gaps: Array
    depths: Array
    length: float
    width: float
    height: float
    keys: ShapeKeys

    @property
    def source(self) -> str:
        if self.orientation == "vertical":
            return sinks.UPRIGHT.name
        return sinks.FINS_UP.name

    def require_modelled(self) -> None:
        if self.orientation == "sideways":
            raise InputError(
                "orientation", "level channels block the draught, and no sound source covers them; give an h"
            )
        if self.orientation != "vertical" and self.gaps.min() < NARROWEST_LEVEL_GAP:
            raise InputError(
                "orientation",
                f"no sound source covers a level base with gaps under {1e3 * NARROWEST_LEVEL_GAP:g} mm, and these "
                f"have {1e3 * self.gaps.min():.3g} mm; give an h",
            )

    def at(self, inlet: Inlet, rise: float) -> Natural:
        """Return each h of a sink that is so many kelvin warmer than the room."""
        air, buoyancy = _film(inlet, rise)
        if self.orientation == "vertical":
            return self._upright(air, buoyancy)
        return self._level(air, buoyancy, self._is_rising(rise))

    def _upright(self, air: Fluid, buoyancy: float) -> Natural:
        elenbaas = buoyancy * self.gaps**4 / self.length
        nusselt = sinks.channel_nusselt(elenbaas)
        plate_nusselt = float(sinks.lone_plate_nusselt(buoyancy * self.length**3))
        plate_h = air.conductivity * plate_nusselt / self.length
        return Natural(
            channels=air.conductivity * nusselt / self.gaps,
            # Air that leaves at the walls' temperature has Nu = El/24.
            effectiveness=MOST_EFFECTIVENESS * 24 * nusselt / elenbaas,
            outside=plate_h,
            bottom=plate_h,
        )

    def _level(self, air: Fluid, buoyancy: float, is_rising: bool) -> Natural:
        nusselt = sinks.level_base_nusselt(self._level_rayleigh(buoyancy, is_rising), is_rising)
        side_nusselt = sinks.upright_face_nusselt(buoyancy * self.height**3, air.prandtl)
        bottom_nusselt = sinks.level_face_nusselt(buoyancy * self._footprint**3, air.prandtl, not is_rising)
        return Natural(
            channels=air.conductivity * nusselt / self.gaps,
            effectiveness=np.zeros(self.gaps.shape),
            outside=air.conductivity * side_nusselt / self.height,
            bottom=air.conductivity * bottom_nusselt / self._footprint,
        )

    def scatter(self, inlet: Inlet, rise: float) -> Scatter:
        """Return the scatter of the heat which the air takes at this rise."""
        if self.orientation == "vertical":
            scatter = sinks.UPRIGHT_HEAT
        elif self._is_rising(rise):
            scatter = sinks.FINS_UP_HEAT
        else:
            scatter = sinks.FINS_DOWN_HEAT
        if self._excesses(inlet, rise, cools_the_bottom=False):
            return scatter.extrapolated()
        return scatter

    def remarks(self, inlet: Inlet, rise: float, cools_the_bottom: bool = False) -> list[str]:
        """Return whole warnings, each of which starts with the case's key."""
        length, gap, depth = self.keys
        of_rayleigh = length if self.orientation == "vertical" else gap
        keys = {
            "length": length,
            "gap": gap,
            "depth": depth,
            "elenbaas": gap,
            "aspect": depth,
            "rayleigh": of_rayleigh,
            "side": depth,
            "bottom": length,
        }
        return extrapolations(self._excesses(inlet, rise, cools_the_bottom), keys, "h in still air is")

    def _excesses(self, inlet: Inlet, rise: float, cools_the_bottom: bool) -> list[Excess]:
        is_rising = self._is_rising(rise)
        _, buoyancy = _film(inlet, rise)
        if self.orientation == "vertical":
            # A shallow channel chokes sooner than its gap tells, because its floor holds the air back too.
            radii = 2 * self.gaps * self.depths / (2 * self.depths + self.gaps)
            return sinks.UPRIGHT.beyond(
                {
                    "elenbaas": buoyancy * radii**4 / self.length,
                    "rayleigh": buoyancy * self.length**3,
                    "gap": self.gaps,
                    "aspect": self.depths / self.gaps,
                }
            )
        rayleigh = self._level_rayleigh(buoyancy, is_rising)
        source = sinks.FINS_UP if is_rising else sinks.FINS_DOWN
        excesses = source.beyond({"length": self.length, "gap": self.gaps, "depth": self.depths, "rayleigh": rayleigh})
        excesses += sinks.UPRIGHT_FACE.beyond({"side": buoyancy * self.height**3})
        if cools_the_bottom:
            excesses += sinks.LEVEL_FACE.beyond({"bottom": buoyancy * self._footprint**3})
        return excesses

    def _is_rising(self, rise: float) -> bool:
        """A cold sink with its fins down is a warm one with its fins up."""
        return (self.orientation == "fins_up") == (rise >= 0)

    def _level_rayleigh(self, buoyancy: float, is_rising: bool) -> Array:
        return sinks.level_base_rayleigh(buoyancy * self.gaps**3, self.gaps, self.depths, self.length, is_rising)

    @property
    def _footprint(self) -> float:
        """The bottom's area over its perimeter."""
        return self.length * self.width / (2 * (self.length + self.width))


def lone_body_h(inlet: Inlet, rise: float, height: float) -> float:
    """Return the h of an upright face of this height in a quiet room, which tells how much buoyancy could do."""
    air, buoyancy = _film(inlet, rise)
    return air.conductivity * sinks.upright_face_nusselt(buoyancy * height**3, air.prandtl) / height


def _film(inlet: Inlet, rise: float) -> tuple[Fluid, float]:
    """Return the air at the film's temperature, and its Rayleigh number over a length cubed."""
    coldest, hottest = FILM_TEMPERATURES
    film = min(max(inlet.temperature + rise / 2, coldest), hottest)
    air = inlet.fluid_at(film)
    acceleration = GRAVITY * math.hypot(rise, LEAST_RISE) / film
    return air, acceleration * air.prandtl * (air.density / air.viscosity) ** 2
