"""The state of a fluid in a tube, as the correlations read it. All are arrays, in SI and kelvin."""

from typing import NamedTuple

import numpy as np

from finfem.arrays import Array

ROUNDING = 1e-6
"""A temperature that passes the end of a fluid's range by fewer K than this still counts as within it."""


class Properties(NamedTuple):
    """A fluid's properties at some states.

    Where two phases are mixed, the density is that without slip, and the rest are the nearer phase's.
    """

    temperature: Array
    density: Array
    viscosity: Array
    conductivity: Array
    specific_heat: Array
    saturation: "Saturation | None" = None
    """A fluid that can only be liquid has none."""

    @property
    def prandtl(self) -> Array:
        return self.viscosity * self.specific_heat / self.conductivity

    @property
    def is_mixed(self) -> Array:
        """Whether it has two phases."""
        if self.saturation is None:
            return np.zeros(self.temperature.shape, dtype=bool)
        quality = self.saturation.quality
        is_subcritical = self.saturation.reduced_pressure < 1
        return (quality > 0) & (quality < 1) & is_subcritical


class Saturation(NamedTuple):
    """The two phases at a state's pressure. Its `quality` goes on below 0 in the liquid, and above 1 in the vapour."""

    quality: Array
    liquid: Properties
    vapour: Properties
    latent_heat: Array
    surface_tension: Array
    reduced_pressure: Array
