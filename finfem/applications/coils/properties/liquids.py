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

from finfem.applications.coils.properties.states import Properties
from finfem.arrays import Array, Numbers
from finfem.errors import InputError
from finfem.model.properties.fluid import Fluid
from finfem.model.properties.moist_air import FREEZING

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
    coefficients: Array

    def at(self, enthalpy: Numbers, pressure: Numbers = 0.0) -> Properties:
        """Return the state. Beyond the range only the temperature goes on, so that an iteration can come back."""
        within = np.minimum(np.maximum(enthalpy, 0.0), self.most_enthalpy)
        angles = np.multiply.outer(_ORDERS, np.arccos(2 * within.ravel() / self.most_enthalpy - 1))
        values = self.coefficients.T @ np.cos(angles)  # Chebyshev's polynomials, all at once.
        T, density, log_viscosity, conductivity, specific_heat = values.reshape(-1, *within.shape)
        T = T + (enthalpy - within) / specific_heat
        return Properties(T, density, np.exp(log_viscosity), conductivity, specific_heat)

    def enthalpy(self, temperature: float, pressure: float = 0.0) -> float:
        """Return it in J/kg."""
        enthalpy = (temperature - self.coldest) / (self.hottest - self.coldest) * self.most_enthalpy
        for _ in range(4):  # Newton's method, which has all digits by then.
            state = self.at(enthalpy)
            enthalpy += float((temperature - state.temperature) * state.specific_heat)
        return enthalpy

    def require_known(self, key: str, least: float, most: float, where: str = "") -> None:
        """Refuse temperatures in K at which it freezes or boils."""
        if least < self.coldest - 1e-6:
            raise InputError(
                key,
                f"{self.name} freezes at {self.coldest - FREEZING:.1f} °C, but would be at {least - FREEZING:.1f} °C"
                f"{where}. Use more glycol{', or more flow' * bool(where)}",
            )
        if most > self.hottest + 1e-6:
            raise InputError(
                key,
                f"{self.name} would be at {most - FREEZING:.1f} °C{where}, where it may boil; its properties are known "
                f"up to {self.hottest - FREEZING:.0f} °C. "
                + (
                    "Give its pressure"
                    if self.name == "water"
                    else "If its pressure keeps it liquid, give them as constants"
                ),
            )


def _sampled(name: str, coldest: float, hottest: float, properties: Callable[[float], list[float]]) -> Liquid:
    """`properties` gives the density, viscosity, conductivity and specific heat at a temperature."""
    T = coldest + (hottest - coldest) * (chebyshev.chebpts1(3 * DEGREE) + 1) / 2
    density, viscosity, conductivity, specific_heat = np.transpose([properties(each) for each in T.tolist()])
    enthalpy = Chebyshev.fit(T, specific_heat, DEGREE).integ(lbnd=coldest)
    columns = np.transpose([T, density, np.log(viscosity), conductivity, specific_heat])
    most = float(enthalpy(hottest))
    return Liquid(name, coldest, hottest, most, chebyshev.chebfit(2 * enthalpy(T) / most - 1, columns, DEGREE))


@lru_cache(maxsize=32)
def liquid_of(fluid: str | Fluid) -> Liquid | None:
    """Return the liquid that has this name or these constant properties, if there is one."""
    if isinstance(fluid, Fluid):
        constants = [fluid.density, fluid.viscosity, fluid.conductivity, fluid.specific_heat]
        return _sampled("the liquid", 0.0, 1e5, lambda T: constants)
    from scp.ethylene_glycol import EthyleneGlycol
    from scp.propylene_glycol import PropyleneGlycol
    from scp.water import Water

    if (parsed := _parsed(fluid)) is None:
        return None
    kind, percent = parsed
    glycol = EthyleneGlycol if kind == "ethylene glycol" else PropyleneGlycol
    source, name = (glycol(percent / 100), f"{kind} {percent:g} %") if percent else (Water(), "water")
    methods = source.density, source.viscosity, source.conductivity, source.specific_heat
    return _sampled(
        name, source.t_min + FREEZING, source.t_max + FREEZING, lambda T: [f(T - FREEZING) for f in methods]
    )


def _parsed(name: str) -> tuple[str, float] | None:
    """Return the kind of liquid, and its percentage of glycol."""
    text = " ".join(re.sub(r"[_-]|\bby (mass|weight)\b", " ", name.lower()).split())
    if text in ("water", "h2o"):
        return "water", 0.0
    share = re.search(r"(\d+(?:[.,]\d+)?) ?%", text)
    words = " ".join(text.replace(share[0], " ").split()) if share else text
    for kind, spellings in SPELLINGS.items():
        if re.match(rf"({spellings})\b.*\bvol", words):
            raise InputError("fluid", f"takes the glycol's share by mass, not by volume, as in '{kind} 30 %'")
        if not re.fullmatch(rf"({spellings})( glycol)?( [\d.,]+)?", words):
            continue
        if (
            not share
            or (percent := float(share[1].replace(",", "."))) > MOST_GLYCOL
            or re.search(r"-\s*[\d.]+ ?%", name)
        ):
            raise InputError("fluid", f"needs its share by mass, from 0 to {MOST_GLYCOL:g} %, as in '{kind} 30 %'")
        return kind, percent
    return None
