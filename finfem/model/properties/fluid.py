"""The properties of what flows over a fin: air's own, or constants that the user gives.

Air's are a few formulas, within 2 % of CoolProp from 100 to 2,000 K, which spares every solve a large library.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from finfem.errors import InputError
from finfem.model.inputs.checked import Checked
from finfem.model.properties import moist_air
from finfem.model.quantities import CONDUCTIVITY, FLUID_DENSITY, SPECIFIC_HEAT, VISCOSITY, Key

GAS_CONSTANT = 287.05
"""The specific gas constant of dry air, in J/(kg K)."""
_KELVIN = (100, 150, 200, 250, 400, 600, 800, 1000, 1250, 1500, 1750, 2000)
"""At these temperatures, the corrections are CoolProp's μ, k and c_p over those of the formulas."""
_VISCOSITY_CORRECTIONS = (1.026, 1.009, 1.004, 1, 1, 1.02, 1.031, 1.042, 1.056, 1.071, 1.086, 1.102)
_CONDUCTIVITY_CORRECTIONS = (1.117, 1.063, 1.034, 1, 1, 0.997, 1.008, 1.025, 1.048, 1.073, 1.099, 1.126)
_SPECIFIC_HEAT_CORRECTIONS = (1.026, 1.003, 1, 1, 1, 0.998, 1.003, 1.003, 0.993, 0.975, 0.952, 0.928)


@dataclass(frozen=True, repr=False)
class Fluid(Checked):
    """Constant properties, instead of air's.

    Args:
        density: kg/m³.
        viscosity: Pa s.
        conductivity: W/(m K).
        specific_heat: J/(kg K).
    """

    density: Annotated[float, Key(FLUID_DENSITY)]
    viscosity: Annotated[float, Key(VISCOSITY)]
    conductivity: Annotated[float, Key(replace(CONDUCTIVITY, positive=True))]
    specific_heat: Annotated[float, Key(SPECIFIC_HEAT)]

    @property
    def prandtl(self) -> float:
        return self.viscosity * self.specific_heat / self.conductivity


def air(temperature: float, pressure: float = 101325.0, humidity_ratio: float = 0.0) -> Fluid:
    """Air's `density`, `viscosity`, `conductivity`, `specific_heat` and `prandtl`, per kg of the moist mixture.

    It is an ideal gas, with Sutherland's laws for μ and k, and a parabola through CoolProp's c_p. Outside 250 to 400 K
    a table corrects them, so that they are within 2 % of CoolProp from 100 to 2,000 K. Vapour changes μ and k by 1 % or
    less, which is neglected.

    Args:
        temperature: K.
        pressure: Pa.
        humidity_ratio: kg of water per kg of dry air.

    Example:
        >>> round(air(300).density, 3)
        1.177
    """
    if not 100 <= temperature <= 2000:
        raise InputError("ambient", f"air's properties are not known at {temperature:.0f} K; give a fluid instead")

    def correction(table: Sequence[float]) -> float:
        return float(np.interp(temperature, _KELVIN, table))

    # Sutherland's law is (T/T₀)^1.5·(T₀ + S)/(T + S) times the value at T₀ = 0 °C. S is 110.4 K for μ, and 194 K for k.
    growth = (temperature / 273.15) ** 1.5
    viscosity = correction(_VISCOSITY_CORRECTIONS) * 1.716e-5 * growth * 383.55 / (temperature + 110.4)
    conductivity = correction(_CONDUCTIVITY_CORRECTIONS) * 0.0241 * growth * 467.15 / (temperature + 194)

    # The parabola would rise too steeply beyond 600 K, where c_p is nearly straight.
    parabola = 1005.5 + 3.9e-4 * (min(temperature, 600) - 250) ** 2
    straight_line = 0.21 * max(temperature - 600, 0)
    dry_specific_heat = correction(_SPECIFIC_HEAT_CORRECTIONS) * (parabola + straight_line)

    # These are the mixture's mass and its moles, over those of the dry air in it.
    mass = 1 + humidity_ratio
    moles = 1 + humidity_ratio / moist_air.MOLAR_MASS_RATIO
    density = pressure * mass / (GAS_CONSTANT * temperature * moles)
    specific_heat = (dry_specific_heat + moist_air.VAPOUR_SPECIFIC_HEAT * humidity_ratio) / mass
    return Fluid(density, viscosity, conductivity, specific_heat)
