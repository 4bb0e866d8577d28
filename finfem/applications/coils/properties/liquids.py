"""The liquids in a coil's tubes: water, glycols, or constant properties.

Their values are SecondaryCoolantProps's, which takes one temperature at a time and clamps it to its range. So each
liquid is sampled once, and becomes polynomials in its enthalpy, which is what the solver conserves.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

from finfem.applications.coils.properties.states import ROUNDING, Properties
from finfem.arrays import Array, Numbers
from finfem.errors import InputError
from finfem.model.properties.fluid import Fluid
from finfem.model.properties.moist_air import FREEZING
from finfem.model.quantities import TEMPERATURE

DEGREE = 9
"""Polynomials of this degree follow the library to 0.1 %, which is closer than it follows the measurements."""
_ORDERS = np.arange(DEGREE + 1)
MOST_GLYCOL = 60.0
"""The library's data end at this percentage."""
SPELLINGS = {
    "ethylene glycol": "ethylene|ethyleneglycol|meg|eg",
    "propylene glycol": "propylene|propyleneglycol|mpg|pg",
}
NAMES = ("water", *(f"{kind} 30 %" for kind in SPELLINGS))


@dataclass(frozen=True, eq=False)
class Liquid:
    """A liquid from its freezing point, `coldest`, to `hottest`. Its enthalpy is counted from the first."""

    name: str
    coldest: float
    hottest: float
    most_enthalpy: float
    """J/kg, at `hottest`."""
    coefficients: Array
    """A Chebyshev series in the enthalpy in each column: for T, ρ, ln μ, k and c_p."""

    def at(self, enthalpy: Numbers, pressure: Numbers = 0.0) -> Properties:
        """Return the state. Beyond the range only the temperature goes on, so that an iteration can come back."""
        within = np.minimum(np.maximum(enthalpy, 0.0), self.most_enthalpy)
        on_the_unit_interval = 2 * within.ravel() / self.most_enthalpy - 1
        polynomials = np.cos(np.multiply.outer(_ORDERS, np.arccos(on_the_unit_interval)))  # Chebyshev's, all at once.
        values = self.coefficients.T @ polynomials
        T, density, log_viscosity, conductivity, specific_heat = values.reshape(-1, *within.shape)
        T = T + (enthalpy - within) / specific_heat
        return Properties(T, density, np.exp(log_viscosity), conductivity, specific_heat)

    def enthalpy(self, temperature: float, pressure: float = 0.0) -> float:
        """Return the enthalpy in J/kg at a temperature in K."""
        enthalpy = (temperature - self.coldest) / (self.hottest - self.coldest) * self.most_enthalpy
        for _ in range(4):  # Newton's method, which has all digits by then.
            state = self.at(enthalpy)
            enthalpy += float((temperature - state.temperature) * state.specific_heat)
        return enthalpy

    def require_known(self, key: str, least: float, most: float, where: str = "") -> None:
        """Refuse temperatures in K at which it freezes or boils. `where` names a place within the coil."""
        if least < self.coldest - ROUNDING:
            advice = "Use more glycol, or more flow" if where else "Use more glycol"
            raise InputError(
                key,
                f"{self.name} freezes at {self.coldest - FREEZING:.1f} °C, but would be at {least - FREEZING:.1f} °C"
                f"{where}. {advice}",
            )
        if most > self.hottest + ROUNDING:
            if self.name == "water":
                advice = "Give its pressure"
            else:
                advice = "If its pressure keeps it liquid, give them as constants"
            raise InputError(
                key,
                f"{self.name} would be at {most - FREEZING:.1f} °C{where}, where it may boil; its properties are known "
                f"up to {self.hottest - FREEZING:.0f} °C. {advice}",
            )


def _sampled(name: str, coldest: float, hottest: float, properties: Callable[[float], list[float]]) -> Liquid:
    """Fit a liquid to `properties`, which gives the density, viscosity, conductivity and specific heat at T in K."""
    nodes = chebyshev.chebpts1(3 * DEGREE)
    T = coldest + (hottest - coldest) * (nodes + 1) / 2
    samples = [properties(temperature) for temperature in T.tolist()]
    density, viscosity, conductivity, specific_heat = np.transpose(samples)

    enthalpy = Chebyshev.fit(T, specific_heat, DEGREE).integ(lbnd=coldest)
    most_enthalpy = float(enthalpy(hottest))
    on_the_unit_interval = 2 * enthalpy(T) / most_enthalpy - 1
    columns = np.transpose([T, density, np.log(viscosity), conductivity, specific_heat])
    coefficients = chebyshev.chebfit(on_the_unit_interval, columns, DEGREE)
    return Liquid(name, coldest, hottest, most_enthalpy, coefficients)


@lru_cache(maxsize=32)
def liquid_of(fluid: str | Fluid) -> Liquid | None:
    """Return the liquid that has this name or these constant properties, if there is one."""
    if isinstance(fluid, Fluid):
        constants = [fluid.density, fluid.viscosity, fluid.conductivity, fluid.specific_heat]
        return _sampled("the liquid", TEMPERATURE.least, TEMPERATURE.most, lambda T: constants)
    parsed = _parsed(fluid)
    if parsed is None:
        return None
    kind, percent = parsed
    return _from_the_library(kind, percent)


def _from_the_library(kind: str, percent: float) -> Liquid:
    """Return water with this percentage by mass of a kind of glycol."""
    from scp.ethylene_glycol import EthyleneGlycol
    from scp.propylene_glycol import PropyleneGlycol
    from scp.water import Water

    if percent:
        glycol = EthyleneGlycol if kind == "ethylene glycol" else PropyleneGlycol
        name = f"{kind} {percent:g} %"
        source = glycol(percent / 100)
    else:
        name = "water"
        source = Water()

    def properties(T: float) -> list[float]:
        celsius = T - FREEZING
        return [
            source.density(celsius),
            source.viscosity(celsius),
            source.conductivity(celsius),
            source.specific_heat(celsius),
        ]

    return _sampled(name, source.t_min + FREEZING, source.t_max + FREEZING, properties)


def _parsed(name: str) -> tuple[str, float] | None:
    """Return the kind of liquid and its percentage of glycol, or None if the name is not that of a liquid."""
    text = re.sub(r"[_-]|\bby (mass|weight)\b", " ", name.lower())
    text = " ".join(text.split())
    if text in ("water", "h2o"):
        return "water", 0.0

    share = re.search(r"(\d+(?:[.,]\d+)?) ?%", text)
    words = text
    percent = None
    if share:
        words = " ".join(text.replace(share[0], " ").split())
        percent = float(share[1].replace(",", "."))
    is_negative = re.search(r"-\s*[\d.]+ ?%", name)

    for kind, spellings in SPELLINGS.items():
        if re.match(rf"({spellings})\b.*\bvol", words):
            raise InputError("fluid", f"takes the glycol's share by mass, not by volume, as in '{kind} 30 %'")
        if not re.fullmatch(rf"({spellings})( glycol)?( [\d.,]+)?", words):
            continue
        if percent is None or percent > MOST_GLYCOL or is_negative:
            raise InputError("fluid", f"needs its share by mass, from 0 to {MOST_GLYCOL:g} %, as in '{kind} 30 %'")
        return kind, percent
    return None
