"""Flue gas: its composition from a fuel, its properties by Wilke's rule, its radiation and its dew points."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from numpy.polynomial import Polynomial

from finfem.arrays import Array, Numbers
from finfem.errors import InputError, choices
from finfem.model.inputs.parts import Part
from finfem.model.properties import moist_air
from finfem.model.properties.fluid import Fluid
from finfem.model.quantities import FRACTION, Key, Quantity

KELVIN = np.arange(300.0, 1501.0, 200.0)
_SPECIES = {
    # The g/mol, and at those temperatures c_p in J/(kg K), μ in µPa s and k in mW/(m K): CoolProp 8.1's dilute gases.
    "CO2": (
        44.0098,
        [845.9, 1014.1, 1126.3, 1204.4, 1259.1, 1298.1, 1326.4],
        [14.99, 23.91, 31.52, 38.14, 44.07, 49.5, 54.57],
        [16.72, 32.84, 48.8, 63.72, 77.51, 90.25, 102.08],
    ),
    "H2O": (
        18.0153,
        [1864.8, 1955.4, 2081.3, 2219.6, 2361.1, 2494.8, 2613.9],
        [9.77, 17.33, 25.56, 33.68, 41.45, 48.83, 55.82],
        [18.56, 35.78, 57.69, 82.58, 109.42, 137.53, 166.44],
    ),
    "O2": (
        31.9988,
        [918.3, 971.7, 1030.8, 1073.8, 1103.5, 1125.1, 1142.7],
        [20.63, 30.47, 38.64, 45.8, 52.28, 58.29, 63.97],
        [26.44, 41.02, 53.95, 65.85, 77.07, 87.8, 98.18],
    ),
    "N2": (
        28.0135,
        [1039.7, 1055.9, 1097.9, 1145.6, 1186.8, 1219.1, 1243.9],
        [17.84, 25.93, 32.67, 38.66, 44.18, 49.34, 54.25],
        [25.93, 38.91, 51.26, 63.45, 75.2, 86.37, 96.97],
    ),
    "Ar": (
        39.948,
        [520.3, 520.3, 520.3, 520.3, 520.3, 520.3, 520.3],
        [22.72, 34.07, 43.55, 51.85, 59.35, 66.26, 72.75],
        [17.8, 26.7, 34.12, 40.59, 46.42, 51.79, 56.82],
    ),
}
SPECIES = (*_SPECIES, "SO2")
ELEMENTS = {"C": 12.011, "H": 1.008, "O": 15.999, "N": 14.007, "S": 32.06, "water": 18.015, "ash": math.inf}
"""The g/mol of what a fuel's analysis may list."""
FUELS = {"natural gas": (1, 4), "methane": (1, 4), "propane": (3, 8), "butane": (4, 10), "hydrogen": (0, 2)}
"""Their atoms of carbon and of hydrogen."""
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
ATMOSPHERE, MOLAR_GAS_CONSTANT = 101325.0, 8314.462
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
        if self.fuel is None:
            moles = _shares("composition", self.composition, SPECIES)
        else:
            C, H, O, N, S, water, _ = self._moles_of_fuel()  # noqa: E741
            needed, excess = C + H / 4 + S - O / 2, self.excess_air or 0.0
            moles = {"CO2": C, "H2O": H / 2 + water, "SO2": S, "O2": excess * needed}
            moles = moles | {"N2": N / 2 + 79 / 21 * (1 + excess) * needed} if needed > 0 else {}
        return {name: moles.get(name, 0.0) / sum(moles.values()) for name in SPECIES if moles}

    def _moles_of_fuel(self) -> list[float]:
        if not isinstance(self.fuel, str):
            shares = _shares("fuel", self.fuel, tuple(ELEMENTS))
            return [shares.get(name, 0.0) / mass for name, mass in ELEMENTS.items()]
        if (name := " ".join(self.fuel.lower().replace("_", " ").replace("-", " ").split())) not in FUELS:
            example = "Give any other by mass, as in fuel = { C = 0.86, H = 0.13, S = 0.01 }"
            raise InputError("fuel", f"{self.fuel!r} is not a known fuel. {choices(name, FUELS)} {example}")
        return [*FUELS[name], 0, 0, 0, 0, 0]

    @cached_property
    def _mixture(self) -> tuple[float, list[Polynomial]]:
        """The g/mol, and the logarithms of μ, k and c_p in that of T. SO₂ counts as CO₂."""
        fractions = np.array(
            [self.mole_fractions[name] + self.mole_fractions["SO2"] * (name == "CO2") for name in _SPECIES]
        )
        masses = np.array([own[0] for own in _SPECIES.values()])
        heat, viscosity, conductivity = np.transpose([own[1:] for own in _SPECIES.values()], (1, 2, 0))
        ratio = masses[:, None] / masses
        interaction = (1 + np.sqrt(viscosity[:, :, None] / viscosity[:, None]) * ratio**-0.25) ** 2 / np.sqrt(
            8 * (1 + ratio)
        )
        weights, molar_mass = fractions / (interaction @ fractions), float(fractions @ masses)
        mixed = (
            1e-6 * (weights * viscosity).sum(axis=1),
            1e-3 * (weights * conductivity).sum(axis=1),
            heat @ (fractions * masses) / molar_mass,
        )
        return molar_mass, [Polynomial.fit(np.log(KELVIN), np.log(values), 5) for values in mixed]

    def at(self, temperature: float, pressure: float = ATMOSPHERE) -> Fluid:
        """Return its properties at a temperature in K and a pressure in Pa. They are known from 300 to 1,500 K."""
        molar_mass, fits = self._mixture
        others = (math.exp(fit(math.log(min(max(temperature, 260.0), 1700.0)))) for fit in fits)
        return Fluid(pressure * molar_mass / (MOLAR_GAS_CONSTANT * temperature), *others)

    def emissivity(self, temperature: Numbers, pressure: float, beam_length: float) -> Array:
        """Return Smith, Shen and Friedman's (1982), without soot. Below their 600 K it keeps its value.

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
        """Return those of water and of sulphuric acid in K, where the gas has them.

        The acid's is the higher of Verhoff and Banchero's and Okkes's.
        """
        water, acid = (pressure / ATMOSPHERE * self.mole_fractions[name] for name in ("H2O", "SO2"))
        if not water:
            return None, None
        known = np.arange(200.0, 600.0)
        of_water = float(np.interp(math.log(water * ATMOSPHERE), np.log(moist_air.saturation_pressure(known)), known))
        if not (acid := acid * self.so3_share):
            return of_water, None
        w, s, decades = math.log(760 * water), math.log(760 * acid), math.log10(acid)
        verhoff = 1000 / (2.276 - 0.0294 * w - 0.0858 * s + 0.0062 * w * s)
        okkes = 476.4 + 27.6 * math.log10(water) + 10.83 * decades + 1.06 * max(decades + 8, 0) ** 2.19
        return of_water, max(verhoff, okkes, of_water)


def _emissivity(grey_gases: Array, temperature: Numbers, path: float) -> Array:
    """Return the weighted sum of one fit's grey gases, for a path of H₂O and CO₂ in atm m."""
    absorbed = -np.expm1(-grey_gases[:, 0] * path)
    cubic = Polynomial(absorbed @ grey_gases[:, 1:])
    return np.asarray(cubic(np.clip(temperature, 600, 2400)))


def _shares(key: str, given: object, names: tuple[str, ...]) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise InputError(key, f"must give each of its parts a share, by the names {', '.join(names)}")
    spelt, shares = {name.lower(): name for name in names}, dict[str, float]()
    for name, share in given.items():
        if (own := spelt.get(str(name).lower())) is None or own in shares:
            raise InputError(f"{key}.{name}", "is given twice" if own else f"is not known. {choices(str(name), names)}")
        if isinstance(share, bool) or not isinstance(share, int | float) or not 0 <= share <= 1:
            raise InputError(f"{key}.{name}", f"must be a number from 0 to 1, not {share!r}")
        shares[own] = share
    if abs(sum(shares.values()) - 1) > SUM_TOLERANCE:
        raise InputError(key, f"has shares that add up to {sum(shares.values()):.4g}, and not to 1")
    return shares
