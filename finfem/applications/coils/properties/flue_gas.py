"""Flue gas: its composition from a fuel, its properties by Wilke's rule, its radiation and its dew points."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from finfem.arrays import Array, Numbers
from finfem.errors import InputError, choices
from finfem.model.inputs.parts import Part
from finfem.model.properties import moist_air
from finfem.model.properties.fluid import Fluid
from finfem.model.quantities import FRACTION, Key, Quantity

KELVIN = np.arange(300.0, 1501.0, 200.0)
"""The temperatures at which the gases are tabulated."""


class _Gas(NamedTuple):
    """One of CoolProp 8.1's dilute gases: its g/mol, and at `KELVIN` c_p in J/(kg K), μ in µPa s and k in mW/(m K)."""

    molar_mass: float
    specific_heat: list[float]
    viscosity: list[float]
    conductivity: list[float]


class _Mixture(NamedTuple):
    """A mixture's g/mol, and the logarithms of its μ, k and c_p in SI as polynomials in ln T."""

    molar_mass: float
    viscosity: Polynomial
    conductivity: Polynomial
    specific_heat: Polynomial


_SPECIES = {
    "CO2": _Gas(
        44.0098,
        [845.9, 1014.1, 1126.3, 1204.4, 1259.1, 1298.1, 1326.4],
        [14.99, 23.91, 31.52, 38.14, 44.07, 49.5, 54.57],
        [16.72, 32.84, 48.8, 63.72, 77.51, 90.25, 102.08],
    ),
    "H2O": _Gas(
        18.0153,
        [1864.8, 1955.4, 2081.3, 2219.6, 2361.1, 2494.8, 2613.9],
        [9.77, 17.33, 25.56, 33.68, 41.45, 48.83, 55.82],
        [18.56, 35.78, 57.69, 82.58, 109.42, 137.53, 166.44],
    ),
    "O2": _Gas(
        31.9988,
        [918.3, 971.7, 1030.8, 1073.8, 1103.5, 1125.1, 1142.7],
        [20.63, 30.47, 38.64, 45.8, 52.28, 58.29, 63.97],
        [26.44, 41.02, 53.95, 65.85, 77.07, 87.8, 98.18],
    ),
    "N2": _Gas(
        28.0135,
        [1039.7, 1055.9, 1097.9, 1145.6, 1186.8, 1219.1, 1243.9],
        [17.84, 25.93, 32.67, 38.66, 44.18, 49.34, 54.25],
        [25.93, 38.91, 51.26, 63.45, 75.2, 86.37, 96.97],
    ),
    "Ar": _Gas(
        39.948,
        [520.3, 520.3, 520.3, 520.3, 520.3, 520.3, 520.3],
        [22.72, 34.07, 43.55, 51.85, 59.35, 66.26, 72.75],
        [17.8, 26.7, 34.12, 40.59, 46.42, 51.79, 56.82],
    ),
}
SPECIES = (*_SPECIES, "SO2")
ELEMENTS = {"C": 12.011, "H": 1.008, "O": 15.999, "N": 14.007, "S": 32.06, "water": 18.015, "ash": math.inf}
"""The g/mol of what a fuel's analysis may list."""
FUELS = {
    "natural gas": {"C": 1, "H": 4},
    "methane": {"C": 1, "H": 4},
    "propane": {"C": 3, "H": 8},
    "butane": {"C": 4, "H": 10},
    "hydrogen": {"H": 2},
}
"""The atoms in a molecule of each fuel that has a name."""
_GREY_GASES = np.array(
    [
        [
            [0.4303, 5.150, -2.303, 0.9779, -1.494],
            [7.055, 0.7749, 3.399, -2.297, 3.770],
            [178.1, 1.907, -1.824, 0.5608, -0.5122],
        ],
        [
            [0.4201, 6.508, -5.551, 3.029, -5.353],
            [6.516, -0.2504, 6.112, -3.882, 6.528],
            [131.9, 2.718, -3.118, 1.221, -1.612],
        ],
    ]
) * [1, 1e-1, 1e-4, 1e-7, 1e-11]
"""For H₂O/CO₂ = 1 and 2: each grey gas's κ in 1/(atm m), and the cubic in T for its weight."""
ATMOSPHERE = 101325.0
"""Pa."""
MOLAR_GAS_CONSTANT = 8314.462
"""J/(kmol K)."""
NITROGEN_PER_OXYGEN = 79 / 21
"""The moles of nitrogen that dry air brings with each of oxygen."""
SUM_TOLERANCE = 0.02
"""An analysis is rounded, so its shares may miss 1 by this much."""


@dataclass(frozen=True, repr=False)
class FlueGas(Part):
    """A gas instead of air: that of a fuel which burns completely in dry air, or a given mixture.

    Args:
        fuel: "natural gas", which is taken as "methane"; "propane", "butane" or "hydrogen"; or the shares by mass of
            C, H, O, N, S, water and ash.
        excess_air: 0.15 is 15 % more than the fuel needs.
        composition: Or the shares by volume of CO2, H2O, O2, N2, Ar and SO2.
        so3_share: The share of the SO₂ that becomes SO₃, for the acid's dew point. It is usually 1 to 5 %.

    Example:
        >>> round(FlueGas("methane", 0.15).mole_fractions["H2O"], 4)
        0.1673
    """

    fuel: str | Mapping[str, float] | None = None
    excess_air: Annotated[float, Key(Quantity("", "15 %", least=0, most=100, usual=(0, 4)))] | None = None
    _: KW_ONLY
    composition: Annotated[Mapping[str, float], Key(FRACTION, depths=(1,))] | None = None
    so3_share: Annotated[float, Key(FRACTION)] = 0.05

    case_key = "gas"

    def check(self) -> None:
        if (self.fuel is None) == (self.composition is None):
            raise InputError("fuel", "give either a fuel with its excess_air, or a composition")
        if (self.fuel is None) != (self.excess_air is None):
            raise InputError("excess_air", "goes with a fuel, which needs it; as in excess_air = '15 %'")
        if not self.mole_fractions:
            raise InputError("fuel", "needs no air to burn")

    @cached_property
    def mole_fractions(self) -> dict[str, float]:
        """The share by volume of each of the `SPECIES`. There are none if the fuel needs no air."""
        if self.fuel is None:
            moles = _shares("composition", self.composition, SPECIES)
        else:
            moles = _burnt(_moles_in(self.fuel), self.excess_air or 0.0)
        if not moles:
            return {}
        total = sum(moles.values())
        return {name: moles.get(name, 0.0) / total for name in SPECIES}

    @cached_property
    def _mixture(self) -> _Mixture:
        return _mixed(self.mole_fractions)

    def at(self, temperature: float, pressure: float = ATMOSPHERE) -> Fluid:
        """Return its properties at a temperature in K and a pressure in Pa. They are known from 300 to 1,500 K."""
        mixture = self._mixture
        # The polynomials are followed a little beyond the tables, and then keep their values.
        log_T = math.log(min(max(temperature, 260.0), 1700.0))
        return Fluid(
            density=pressure * mixture.molar_mass / (MOLAR_GAS_CONSTANT * temperature),
            viscosity=math.exp(mixture.viscosity(log_T)),
            conductivity=math.exp(mixture.conductivity(log_T)),
            specific_heat=math.exp(mixture.specific_heat(log_T)),
        )

    def emissivity(self, temperature: Numbers, pressure: float, beam_length: float) -> Array:
        """Return Smith, Shen and Friedman's (1982) emissivity, without soot. Below their 600 K it keeps its value.

        Their two fits are for methane's gas, with half as much CO₂ as H₂O, and for oil's, with as much. A gas between
        them is interpolated between those two gases with the same H₂O as its own. Any other has the nearer fit.
        """
        water = self.mole_fractions["H2O"]
        carbon = self.mole_fractions["CO2"]
        whole_path = pressure / ATMOSPHERE * beam_length
        of_oil, of_methane = _GREY_GASES
        leaner = _emissivity(of_methane, temperature, min(water + carbon, 1.5 * water) * whole_path)
        richer = _emissivity(of_oil, temperature, max(water + carbon, 2 * water) * whole_path)
        # On some paths the fits cross, by up to 5 %, but more CO₂ cannot radiate less.
        richer = np.maximum(richer, leaner)
        share = np.clip(2 * carbon / max(water, 1e-9) - 1, 0, 1)
        return np.asarray((1 - share) * leaner + share * richer)

    def dew_points(self, pressure: float) -> tuple[float | None, float | None]:
        """Return the dew points of water and of sulphuric acid in K, where the gas has them."""
        atmospheres = pressure / ATMOSPHERE
        water = atmospheres * self.mole_fractions["H2O"]
        acid = atmospheres * self.mole_fractions["SO2"] * self.so3_share
        if not water:
            return None, None
        of_water = _dew_point_of_water(water)
        if not acid:
            return of_water, None
        return of_water, max(_dew_point_of_acid(water, acid), of_water)


def _moles_in(fuel: str | Mapping[str, float]) -> dict[str, float]:
    """Return the moles of each of the `ELEMENTS`, in a mole of a named fuel or in a gram of an analysed one."""
    if not isinstance(fuel, str):
        shares = _shares("fuel", fuel, tuple(ELEMENTS))
        return {element: shares.get(element, 0.0) / molar_mass for element, molar_mass in ELEMENTS.items()}
    words = fuel.lower().replace("_", " ").replace("-", " ").split()
    name = " ".join(words)
    if name not in FUELS:
        example = "Give any other by mass, as in fuel = { C = 0.86, H = 0.13, S = 0.01 }"
        raise InputError("fuel", f"{fuel!r} is not a known fuel. {choices(name, FUELS)} {example}")
    return {element: FUELS[name].get(element, 0) for element in ELEMENTS}


def _burnt(fuel: Mapping[str, float], excess_air: float) -> dict[str, float]:
    """Return the moles of each gas from the complete burning of these moles of the elements, if they need air."""
    oxygen_needed = fuel["C"] + fuel["H"] / 4 + fuel["S"] - fuel["O"] / 2
    if oxygen_needed <= 0:
        return {}
    return {
        "CO2": fuel["C"],
        "H2O": fuel["H"] / 2 + fuel["water"],
        "SO2": fuel["S"],
        "O2": excess_air * oxygen_needed,
        "N2": fuel["N"] / 2 + NITROGEN_PER_OXYGEN * (1 + excess_air) * oxygen_needed,
    }


def _mixed(mole_fractions: Mapping[str, float]) -> _Mixture:
    """Mix the gases: μ and k by Wilke's rule, and c_p by mass. SO₂ counts as CO₂."""
    counted = dict(mole_fractions)
    counted["CO2"] += counted["SO2"]
    fractions = np.array([counted[name] for name in _SPECIES])
    gases = _SPECIES.values()
    masses = np.array([gas.molar_mass for gas in gases])
    molar_mass = float(fractions @ masses)

    # These have a row for each temperature, and a column for each gas.
    specific_heats = np.transpose([gas.specific_heat for gas in gases])
    viscosities = np.transpose([gas.viscosity for gas in gases])
    conductivities = np.transpose([gas.conductivity for gas in gases])

    # Wilke's φ_ij for each pair of gases, at each temperature.
    mass_ratios = masses[:, None] / masses
    viscosity_ratios = viscosities[:, :, None] / viscosities[:, None]
    phi = (1 + np.sqrt(viscosity_ratios) * mass_ratios**-0.25) ** 2 / np.sqrt(8 * (1 + mass_ratios))
    weights = fractions / (phi @ fractions)

    viscosity = 1e-6 * (weights * viscosities).sum(axis=1)
    conductivity = 1e-3 * (weights * conductivities).sum(axis=1)
    specific_heat = specific_heats @ (fractions * masses) / molar_mass
    return _Mixture(molar_mass, _log_log_fit(viscosity), _log_log_fit(conductivity), _log_log_fit(specific_heat))


def _log_log_fit(values: Array) -> Polynomial:
    return Polynomial.fit(np.log(KELVIN), np.log(values), 5)


def _dew_point_of_water(water: float) -> float:
    """Return the K at which vapour with this partial pressure in atm is saturated."""
    temperatures = np.arange(200.0, 600.0)
    log_pressures = np.log(moist_air.saturation_pressure(temperatures))
    return float(np.interp(math.log(water * ATMOSPHERE), log_pressures, temperatures))


def _dew_point_of_acid(water: float, acid: float) -> float:
    """Return the higher of Verhoff and Banchero's and Okkes's dew points in K, for these atm of H₂O and of SO₃."""
    # Verhoff and Banchero's pressures are in mmHg.
    ln_water = math.log(760 * water)
    ln_acid = math.log(760 * acid)
    verhoff = 1000 / (2.276 - 0.0294 * ln_water - 0.0858 * ln_acid + 0.0062 * ln_water * ln_acid)
    log_acid = math.log10(acid)
    okkes = 476.4 + 27.6 * math.log10(water) + 10.83 * log_acid + 1.06 * max(log_acid + 8, 0) ** 2.19
    return max(verhoff, okkes)


def _emissivity(grey_gases: Array, temperature: Numbers, path: float) -> Array:
    """Return the weighted sum of one fit's grey gases, for a path of H₂O and CO₂ in atm m."""
    absorbed = -np.expm1(-grey_gases[:, 0] * path)
    cubic = Polynomial(absorbed @ grey_gases[:, 1:])
    return np.asarray(cubic(np.clip(temperature, 600, 2400)))


def _shares(key: str, given: object, names: tuple[str, ...]) -> dict[str, float]:
    """Check shares that must add up to 1, and return them under the `names`, whose letter case a user may ignore."""
    if not isinstance(given, Mapping):
        raise InputError(key, f"must give each of its parts a share, by the names {', '.join(names)}")
    spellings = {name.lower(): name for name in names}
    shares: dict[str, float] = {}
    for written, share in given.items():
        name = spellings.get(str(written).lower())
        if name is None:
            raise InputError(f"{key}.{written}", f"is not known. {choices(str(written), names)}")
        if name in shares:
            raise InputError(f"{key}.{written}", "is given twice")
        if isinstance(share, bool) or not isinstance(share, int | float) or not 0 <= share <= 1:
            raise InputError(f"{key}.{written}", f"must be a number from 0 to 1, not {share!r}")
        shares[name] = share
    total = sum(shares.values())
    if abs(total - 1) > SUM_TOLERANCE:
        raise InputError(key, f"has shares that add up to {total:.4g}, and not to 1")
    return shares
