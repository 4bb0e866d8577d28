"""Fluids that may boil or condense, from CoolProp, as tables in the pressure and the enthalpy.

CoolProp takes one state at a time, and up to 0.2 ms for each, so a solver cannot call it in every iteration. Its own
tables err by 20 % and more in CO₂'s c_p. These follow the saturation line: each isobar has a liquid and a vapour
branch, counted from their saturated ends. Above the critical pressure the two meet at the critical density. The
isobars are the same for every problem, and each is sampled when it is first needed.
"""

import math
import re
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from finfem.applications.coils.properties.isobars import (
    END_COUNT,
    FAR,
    LIQUID,
    NODES,
    PROPERTY_COUNT,
    SATURATED,
    SURFACE_TENSION,
    VAPOUR,
    coldest_liquid,
    sample_isobar,
)
from finfem.applications.coils.properties.states import ROUNDING, Properties, Saturation
from finfem.arrays import Array, Numbers
from finfem.errors import InputError, choices
from finfem.model.properties.moist_air import FREEZING

if TYPE_CHECKING:
    from CoolProp.CoolProp import AbstractState

USUAL = "R22 R32 R134a R290 R404A R407C R410A R507A R600a R1234yf R1234ze(E) CO2 ammonia steam"
SPELLINGS = {"steam": "Water", "r1234ze": "R1234ze(E)", "r507": "R507A", "r717": "Ammonia"}
INSTALL = 'needs CoolProp: pip install "finfem[refrigerants]"'
LEAST_LATENT = 1e-3
"""J/kg. Above the critical pressure there is no latent heat, and this keeps the quality finite."""
LEAST_SUBCOOLING = 0.5
"""K. The lowest isobar's liquid branch is at least so long."""
MARGIN = 0.1
"""K. A stated saturation temperature keeps so far from the lowest isobar's, and from the critical one."""


class _Between(NamedTuple):
    """Where some pressures lie among the isobars."""

    rung: Array
    """The number of the isobar below each."""
    share: Array
    """The share of the way from it to the next, with a last axis of length 1."""
    ends: Array
    """The isobars' `ends`, interpolated to each pressure."""

    def enthalpy(self, end: int, branch: int) -> Array:
        """Return the enthalpy at the `SATURATED` or the `FAR` end of the `LIQUID` or the `VAPOUR` branch."""
        return self.ends[..., end + branch]


class Refrigerant:
    """A fluid from its `coldest` to its `hottest`, and between the two `pressures`.

    `name` is for messages, and `known_as` is CoolProp's. A `ValueError` says that CoolProp lacks a property of it.
    """

    def __init__(self, name: str, known_as: str) -> None:
        from CoolProp import CoolProp

        self.name = name
        self._known_as = known_as
        state = self._new_state()
        self.critical_temperature = state.T_critical()
        self.critical_pressure = state.p_critical()
        self.molar_mass = state.molar_mass()
        self.is_water = known_as == "Water"
        formula = CoolProp.get_fluid_param_string(known_as, "formula")
        self.is_hydrocarbon = bool(re.fullmatch(r"C_\{\d+\}H_\{\d+\}", formula))

        # No coil is colder than this, and tables that reached farther would be coarser.
        coldest_in_use = min(0.55 * self.critical_temperature, 200)
        self.coldest = max(coldest_liquid(state, self.critical_pressure), coldest_in_use)
        self.hottest = min(state.Tmax(), self.critical_temperature + 450)

        # Each of these raises the `ValueError` if CoolProp has no model for it.
        state.update(CoolProp.QT_INPUTS, 0, self.coldest + 5)
        state.viscosity()
        state.conductivity()
        state.surface_tension()

        state.update(CoolProp.QT_INPUTS, 0, self.coldest + LEAST_SUBCOOLING)
        lowest_reduced_pressure = state.p() / self.critical_pressure
        is_pure = CoolProp.get_fluid_param_string(known_as, "pure") == "true"
        # A blend's fit ends at its critical point.
        highest_reduced_pressure = 3.0 if is_pure else 0.97
        self._ladder = _ladder(np.log(lowest_reduced_pressure), np.log(highest_reduced_pressure))
        self.pressures = (float(self._pressure_at(0)), float(self._pressure_at(-1)))

        self._ends = np.full((len(self._ladder), END_COUNT), np.nan)
        """The `ends` of each isobar, which are NaN until it has been sampled."""
        self._branches = np.zeros((len(self._ladder), 2, len(NODES), PROPERTY_COUNT))
        """The rows of properties, by isobar, branch and node."""

    def _new_state(self) -> "AbstractState":
        """Return a new state. None is kept, for CoolProp prints a page about each that is alive when Python ends."""
        from CoolProp import CoolProp

        return CoolProp.AbstractState("HEOS", self._known_as)

    def _pressure_at(self, rung: int) -> float:
        return self.critical_pressure * np.exp(self._ladder[rung])

    def _sample(self, rung: int) -> None:
        pressure = self._pressure_at(rung)
        is_subcritical = self._ladder[rung] < 0
        try:
            ends, branches = sample_isobar(self._new_state(), pressure, is_subcritical, self.coldest, self.hottest)
        except ValueError:
            fault = f"CoolProp cannot give {self.name} near {pressure / 1e5:.4g} bar"
            raise InputError("tube_side.pressure", fault) from None
        self._branches[rung] = branches
        self._ends[rung] = ends

    def _locate(self, pressure: Numbers) -> _Between:
        """Find the isobars on both sides of each pressure, and sample those that are needed for the first time."""
        rung_count = len(self._ladder)
        log_reduced = np.log(np.maximum(pressure, 1.0) / self.critical_pressure)
        place = np.interp(log_reduced, self._ladder, np.arange(rung_count))
        rung = np.minimum(np.nan_to_num(place).astype(int), rung_count - 2)
        for needed in range(rung.min(), rung.max() + 2):
            if np.isnan(self._ends[needed, 0]):
                self._sample(needed)
        share = (place - rung)[..., None]
        ends = _interpolated(self._ends[rung], self._ends[rung + 1], share)
        return _Between(rung, share, ends)

    def _row(self, between: _Between, branch: Array | int, node: Array | int) -> Array:
        """Return the row of properties at a node of a branch, interpolated between two isobars."""
        below = self._branches[between.rung, branch, node]
        above = self._branches[between.rung + 1, branch, node]
        return _interpolated(below, above, between.share)

    def at(self, enthalpy: Numbers, pressure: Numbers) -> Properties:
        """Return the state. Beyond the range only the temperature goes on, so that an iteration can come back."""
        enthalpy, pressure = np.broadcast_arrays(enthalpy, pressure)
        between = self._locate(pressure)
        liquid = _properties(self._row(between, LIQUID, 0))
        vapour = _properties(self._row(between, VAPOUR, 0))
        bubble_point = between.enthalpy(SATURATED, LIQUID)
        dew_point = between.enthalpy(SATURATED, VAPOUR)
        latent_heat = np.maximum(dew_point - bubble_point, LEAST_LATENT)
        quality = (enthalpy - bubble_point) / latent_heat
        surface_tension = between.ends[..., SURFACE_TENSION]
        saturation = Saturation(
            quality, liquid, vapour, latent_heat, surface_tension, pressure / self.critical_pressure
        )

        nearer_phase = self._single_phase(between, enthalpy, is_vapour=quality > 0.5)
        x = np.clip(quality, 0, 1)
        is_mixed = quality == x
        mixed_temperature = liquid.temperature + x * (vapour.temperature - liquid.temperature)
        mixed_density = 1 / (x / vapour.density + (1 - x) / liquid.density)
        return nearer_phase._replace(
            temperature=np.where(is_mixed, mixed_temperature, nearer_phase.temperature),
            density=np.where(is_mixed, mixed_density, nearer_phase.density),
            saturation=saturation,
        )

    def _single_phase(self, between: _Between, enthalpy: Array, is_vapour: Array) -> Properties:
        """Return the properties on the liquid or the vapour branch. Short of it they are those of its saturated end."""
        saturated = np.where(is_vapour, between.enthalpy(SATURATED, VAPOUR), between.enthalpy(SATURATED, LIQUID))
        far = np.where(is_vapour, between.enthalpy(FAR, VAPOUR), between.enthalpy(FAR, LIQUID))
        share = np.clip((enthalpy - saturated) / (far - saturated), 0, 1)

        # The nodes are the squares of evenly spaced numbers, so a root finds the one before each share.
        intervals = len(NODES) - 1
        node = np.minimum(np.sqrt(np.nan_to_num(share)) * intervals, intervals - 1).astype(int)
        onward = (share - NODES[node]) / (NODES[node + 1] - NODES[node])
        branch = is_vapour.astype(int)
        before = self._row(between, branch, node)
        after = self._row(between, branch, node + 1)
        phase = _properties(_interpolated(before, after, onward[..., None]))

        is_beyond = share == 1
        further = is_beyond * (enthalpy - far) / phase.specific_heat
        return phase._replace(temperature=phase.temperature + further)

    def saturated(self, quality: float, pressure: Numbers) -> Array:
        """Return the enthalpy in J/kg at a quality."""
        between = self._locate(pressure)
        bubble_point = between.enthalpy(SATURATED, LIQUID)
        dew_point = between.enthalpy(SATURATED, VAPOUR)
        return bubble_point + quality * (dew_point - bubble_point)

    def saturation_temperature(self, quality: float, pressure: Numbers) -> Array:
        """Return the temperature in K at a quality. That of a blend rises with the quality."""
        return self.at(self.saturated(quality, pressure), pressure).temperature

    def enthalpy(self, temperature: float, pressure: float, is_vapour: bool | None = None) -> float:
        """Return the enthalpy in J/kg. `is_vapour` says which of the two is meant at the saturation temperature."""
        between = self._locate(np.array(pressure))
        # From cold to hot, the liquid branch runs towards its saturated end, and the vapour branch away from it.
        nodes = np.arange(len(NODES))
        nodes_by_branch = {}
        if is_vapour is not True:
            nodes_by_branch[LIQUID] = nodes[::-1]
        if is_vapour is not False:
            nodes_by_branch[VAPOUR] = nodes

        temperatures = []
        enthalpies = []
        for branch, in_order in nodes_by_branch.items():
            saturated = between.enthalpy(SATURATED, branch)
            far = between.enthalpy(FAR, branch)
            temperatures.append(self._row(between, branch, in_order)[:, 0])
            enthalpies.append(saturated + NODES[in_order] * (far - saturated))
        never_falling = np.maximum.accumulate(np.concatenate(temperatures))
        return float(np.interp(temperature, never_falling, np.concatenate(enthalpies)))

    def saturation_pressure(self, key: str, temperature: float, quality: float) -> float:
        """Return the pressure in Pa at a temperature in K and a quality. An error names the case's `key`."""
        from CoolProp import CoolProp

        state = self._new_state()
        state.update(CoolProp.PQ_INPUTS, self.pressures[0], quality)
        lowest = state.T() + MARGIN
        if not lowest <= temperature < self.critical_temperature - MARGIN:
            # The message rounds it up, so that the number in it is allowed.
            least = math.ceil(10 * (lowest - FREEZING)) / 10
            most = self.critical_temperature - FREEZING
            raise InputError(
                key, f"must be from {least:.1f} °C up to {self.name}'s critical temperature, {most:.1f} °C"
            )
        try:
            state.update(CoolProp.QT_INPUTS, quality, temperature)
        except ValueError:
            raise InputError(key, f"CoolProp cannot give saturated {self.name} at this temperature") from None
        return float(state.p())

    def require_known(self, key: str, least: float, most: float, where: str = "") -> None:
        """Refuse temperatures in K beyond the library's range. `where` names a place within the coil."""
        if not (least < self.coldest - ROUNDING or most > self.hottest + ROUNDING):
            return
        is_too_cold = least < self.coldest
        reached = least if is_too_cold else most
        if self.is_water and is_too_cold:
            cause = "and freeze"
        else:
            cause = f"but is known only from {self.coldest - FREEZING:.0f} to {self.hottest - FREEZING:.0f} °C"
        raise InputError(key, f"{self.name} would be at {reached - FREEZING:.1f} °C{where}, {cause}")


def _interpolated(start: Array, end: Array, share: Array) -> Array:
    return start * (1 - share) + end * share


def _properties(rows: Array) -> Properties:
    """Return the properties from rows that hold T, and the logarithms of ρ, μ, k and c_p."""
    temperature = rows[..., 0]
    logarithms = np.moveaxis(rows[..., 1:], -1, 0)
    density, viscosity, conductivity, specific_heat = np.exp(logarithms)
    return Properties(temperature, density, viscosity, conductivity, specific_heat)


def _ladder(lowest: float, highest: float) -> Array:
    """Return logarithms of the reduced pressure: 5 % apart, and down to 0.4 % apart on both sides of the critical."""
    logarithms = np.linspace(lowest, highest, 40_001)
    rungs_from_the_critical = logarithms / 0.05 + np.arcsinh(logarithms / 0.016) / 0.25
    first = np.ceil(rungs_from_the_critical[0])
    last = np.floor(rungs_from_the_critical[-1])
    # Half a rung keeps every isobar off the critical point.
    return np.interp(np.arange(first, last) + 0.5, rungs_from_the_critical, logarithms)


def _plain(name: str) -> str:
    """Return a name in small letters, without spaces and hyphens."""
    return re.sub(r"[\s_-]", "", name.lower())


def _has_coolprop() -> bool:
    try:
        from CoolProp import CoolProp  # noqa: F401
    except ImportError:
        return False
    return True


def _names_in_coolprop() -> dict[str, str]:
    """Return CoolProp's name for each plain spelling. Where two fluids share a spelling, the first has it."""
    from CoolProp import CoolProp

    names = dict(SPELLINGS)
    for fluid in CoolProp.get_global_param_string("FluidsList").split(","):
        aliases = CoolProp.get_fluid_param_string(fluid, "aliases").split(",")
        for alias in [fluid, *aliases]:
            if alias and not alias.isdigit():
                names.setdefault(_plain(alias), fluid)
    return names


def _is_a_mixture_in_coolprop(plain: str) -> bool:
    from CoolProp import CoolProp

    mixtures = CoolProp.get_global_param_string("predefined_mixtures").lower().split(",")
    return f"{plain}.mix" in mixtures


@lru_cache(maxsize=16)
def refrigerant_of(name: str, others: tuple[str, ...] = ()) -> Refrigerant:
    """Return the fluid of that name. `others` are further names to suggest for one that is unknown."""
    plain = _plain(name.replace("₂", "2"))
    usual = {spelling.lower(): spelling for spelling in USUAL.split()}

    def cannot_be_rated(cause: str) -> InputError:
        return InputError("fluid", f"{name} cannot be rated: {cause}. These can: {', '.join(usual.values())}")

    if _has_coolprop():
        known_as = _names_in_coolprop().get(plain)
        if known_as:
            try:
                return Refrigerant(usual.get(plain, name.strip()), known_as)
            except ValueError:
                raise cannot_be_rated("CoolProp lacks its viscosity, its conductivity or its surface tension") from None
        if _is_a_mixture_in_coolprop(plain):
            raise cannot_be_rated("CoolProp has it only as a mixture, whose viscosity and conductivity can be 50 % off")
    elif plain == "water":
        raise InputError("fluid", f"{name} under pressure {INSTALL}")
    elif plain in usual or plain in SPELLINGS or re.match(r"r\d", plain):
        raise InputError("fluid", f"{name} {INSTALL}")

    advice = choices(name, [*others, *usual.values()])
    raise InputError("fluid", f"{name!r} is not a known fluid. {advice} Or give a liquid's properties.")
