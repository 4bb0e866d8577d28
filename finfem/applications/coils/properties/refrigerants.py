"""Fluids that may boil or condense, from CoolProp, as tables in the pressure and the enthalpy.

CoolProp takes one state at a time, and up to 0.2 ms for each, so a solver cannot call it in every iteration. Its own
tables err by 20 % and more in CO₂'s c_p. These follow the saturation line: each isobar has a liquid and a vapour
branch, counted from their saturated ends. Above the critical pressure the two meet at the critical density. The
isobars are the same for every problem, and each is sampled when it is first needed.
"""

import math
import re
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from finfem.applications.coils.properties.states import Properties, Saturation
from finfem.arrays import Array, Numbers
from finfem.errors import InputError, choices
from finfem.model.properties.moist_air import FREEZING

if TYPE_CHECKING:
    from CoolProp.CoolProp import AbstractState

SAMPLES, NODES = np.linspace(0, 1, 41) ** 3, np.linspace(0, 1, 321) ** 2
"""The shares of a branch's enthalpy at which CoolProp is asked, and those at which a spline through them is kept."""
USUAL = "R22 R32 R134a R290 R404A R407C R410A R507A R600a R1234yf R1234ze(E) CO2 ammonia steam"
SPELLINGS = {"steam": "Water", "r1234ze": "R1234ze(E)", "r507": "R507A", "r717": "Ammonia"}
INSTALL = 'needs CoolProp: pip install "finfem[refrigerants]"'
LEAST_LATENT = 1e-3
"""J/kg. Above the critical pressure there is no latent heat, and this keeps the quality finite."""
LEAST_SUBCOOLING = 0.5
"""K. The lowest isobar's liquid branch is at least so long."""


class Refrigerant:
    """A fluid from its `coldest` to its `hottest`, and between the two `pressures`."""

    def __init__(self, name: str, known_as: str) -> None:
        from CoolProp import CoolProp

        self.name, self._known_as = name, known_as
        state = self._new_state()
        self.critical_temperature, self.critical_pressure = state.T_critical(), state.p_critical()
        self.molar_mass, self.is_water = state.molar_mass(), known_as == "Water"
        self.is_hydrocarbon = bool(
            re.fullmatch(r"C_\{\d+\}H_\{\d+\}", CoolProp.get_fluid_param_string(known_as, "formula"))
        )
        # No coil is colder than this, and tables that reached farther would be coarser.
        coldest_in_use = min(0.55 * self.critical_temperature, 200)
        self.coldest = max(_coldest_liquid(state, self.critical_pressure), coldest_in_use)
        self.hottest = min(state.Tmax(), self.critical_temperature + 450)
        state.update(CoolProp.QT_INPUTS, 0, self.coldest + 5)
        state.viscosity(), state.conductivity(), state.surface_tension()
        state.update(CoolProp.QT_INPUTS, 0, self.coldest + LEAST_SUBCOOLING)
        is_pure = (
            CoolProp.get_fluid_param_string(known_as, "pure") == "true"
        )  # A blend's fit ends at its critical point.
        self._ladder = _ladder(np.log(state.p() / self.critical_pressure), np.log(3.0 if is_pure else 0.97))
        self.pressures = tuple((self.critical_pressure * np.exp(self._ladder[[0, -1]])).tolist())
        self._ends = np.full((len(self._ladder), 5), np.nan)
        """Of each isobar: the enthalpies of both saturated ends and of both far ends, and the surface tension."""
        self._branches = np.zeros((len(self._ladder), 2, len(NODES), 5))
        """The temperature, and the logarithms of the other properties."""

    def _new_state(self) -> Any:
        """None is kept, because CoolProp prints a page about each that is still alive when Python ends."""
        return _library().AbstractState("HEOS", self._known_as)

    @staticmethod
    def _row(state: Any) -> list[float]:
        """CoolProp's viscosity and conductivity of some vapours fail at scattered states, which are left as gaps."""
        row = [state.T()]
        for method in (state.rhomass, state.viscosity, state.conductivity, state.cpmass):
            try:
                row.append(math.log(method()))
            except ValueError:
                row.append(math.nan)
        return row

    def _sample(self, rung: int) -> None:
        from scipy.interpolate import PchipInterpolator

        library, state, pressure = _library(), self._new_state(), self.critical_pressure * np.exp(self._ladder[rung])
        ends, is_subcritical = np.full(5, 1e-9), self._ladder[rung] < 0
        for branch, farthest in enumerate([max(self.coldest, _coldest_liquid(state, pressure)), self.hottest]):
            state.update(library.PT_INPUTS, pressure, farthest)
            ends[2 + branch], far_row = state.hmass(), self._row(state)
            if is_subcritical:
                state.update(library.PQ_INPUTS, pressure, branch)
                with suppress(ValueError):  # Its fit may end just short of the critical point, where it is 0.
                    ends[4] = max(state.surface_tension() * (branch == 0), ends[4])
            else:
                state.update(library.DmassP_INPUTS, state.rhomass_critical(), pressure)
            ends[branch], rows = state.hmass(), {0.0: self._row(state), 1.0: far_row}
            for share in SAMPLES[1:-1].tolist():
                # The search for a state fails here and there, above all beside the saturation line.
                with suppress(ValueError):
                    state.update(
                        library.HmassP_INPUTS, ends[branch] + share * (ends[2 + branch] - ends[branch]), pressure
                    )
                    if not 0 <= state.Q() <= 1:
                        rows[share] = self._row(state)
            shares = np.array(sorted(rows))
            for column, values in enumerate(np.transpose([rows[share] for share in shares.tolist()])):
                if (is_known := np.isfinite(values)).sum() < len(SAMPLES) / 4:
                    raise ValueError("too few states")
                spline = PchipInterpolator(known := shares[is_known], values[is_known])
                self._branches[rung, branch, :, column] = spline(NODES.clip(known[0], known[-1]))
        self._ends[rung] = ends

    def _isobars(self, pressure: Numbers) -> tuple[Array, Array, Array]:
        """Return the rung below each pressure, the share of the way to the next, and the `_ends` there."""
        place = np.interp(
            np.log(np.maximum(pressure, 1.0) / self.critical_pressure), self._ladder, np.arange(len(self._ladder))
        )
        rung = np.minimum(np.nan_to_num(place).astype(int), len(self._ladder) - 2)
        for own in range(rung.min(), rung.max() + 2):
            if np.isnan(self._ends[own, 0]):
                try:
                    self._sample(own)
                except ValueError:
                    near = self.critical_pressure * np.exp(self._ladder[own]) / 1e5
                    raise InputError(
                        "tube_side.pressure", f"CoolProp cannot give {self.name} near {near:.4g} bar"
                    ) from None
        share = (place - rung)[..., None]
        return rung, share, self._ends[rung] * (1 - share) + self._ends[rung + 1] * share

    def at(self, enthalpy: Numbers, pressure: Numbers) -> Properties:
        """Return the state. Beyond the range only the temperature goes on, so that an iteration can come back."""
        enthalpy, pressure = np.broadcast_arrays(enthalpy, pressure)
        rung, upper, ends = self._isobars(pressure)

        def row(branch: Array | int, node: Array | int) -> Array:
            return self._branches[rung, branch, node] * (1 - upper) + self._branches[rung + 1, branch, node] * upper

        latent = np.maximum(ends[..., 1] - ends[..., 0], LEAST_LATENT)
        quality = (enthalpy - ends[..., 0]) / latent
        is_vapour, within = quality > 0.5, np.clip(quality, 0, 1)
        near, far = (np.where(is_vapour, ends[..., i + 1], ends[..., i]) for i in (0, 2))
        share = np.clip((enthalpy - near) / (far - near), 0, 1)
        node = np.minimum(np.sqrt(np.nan_to_num(share)) * (len(NODES) - 1), len(NODES) - 2).astype(int)
        onward = ((share - NODES[node]) / (NODES[node + 1] - NODES[node]))[..., None]
        own = _properties(
            row(is_vapour.astype(int), node) * (1 - onward) + row(is_vapour.astype(int), node + 1) * onward
        )
        liquid, vapour = _properties(row(0, 0)), _properties(row(1, 0))
        is_mixed = quality == within
        beyond = (enthalpy - far) * (share == 1) / own.specific_heat
        return own._replace(
            temperature=np.where(
                is_mixed,
                liquid.temperature + within * (vapour.temperature - liquid.temperature),
                own.temperature + beyond,
            ),
            density=np.where(is_mixed, 1 / (within / vapour.density + (1 - within) / liquid.density), own.density),
            saturation=Saturation(quality, liquid, vapour, latent, ends[..., 4], pressure / self.critical_pressure),
        )

    def saturated(self, quality: float, pressure: Numbers) -> Array:
        """Return the enthalpy at a quality."""
        ends = self._isobars(pressure)[2]
        return ends[..., 0] + quality * (ends[..., 1] - ends[..., 0])

    def saturation_temperature(self, quality: float, pressure: Numbers) -> Array:
        return self.at(self.saturated(quality, pressure), pressure).temperature

    def enthalpy(self, temperature: float, pressure: float, is_vapour: bool | None = None) -> float:
        """Return it in J/kg. `is_vapour` says which of the two is meant at the saturation temperature."""
        rung, upper, ends = self._isobars(np.array(pressure))
        temperatures = self._branches[rung, :, :, 0] * (1 - upper) + self._branches[rung + 1, :, :, 0] * upper
        enthalpies = ends[:2, None] + NODES * (ends[2:4] - ends[:2])[:, None]
        parts = [(0, -1)] * (is_vapour is not True) + [(1, 1)] * (is_vapour is not False)
        along = (np.concatenate([own[branch, ::step] for branch, step in parts]) for own in (temperatures, enthalpies))
        return float(np.interp(temperature, np.maximum.accumulate(next(along)), next(along)))

    def saturation_pressure(self, key: str, temperature: float, quality: float) -> float:
        state = self._new_state()
        state.update(_library().PQ_INPUTS, self.pressures[0], quality)
        lowest = state.T() + 0.1
        if not lowest <= temperature < self.critical_temperature - 0.1:
            least = math.ceil(10 * (lowest - FREEZING)) / 10
            most = self.critical_temperature - FREEZING
            raise InputError(
                key, f"must be from {least:.1f} °C up to {self.name}'s critical temperature, {most:.1f} °C"
            )
        try:
            state.update(_library().QT_INPUTS, quality, temperature)
        except ValueError:
            raise InputError(key, f"CoolProp cannot give saturated {self.name} at this temperature") from None
        return float(state.p())

    def require_known(self, key: str, least: float, most: float, where: str = "") -> None:
        """Refuse temperatures in K beyond the library's range."""
        if least < self.coldest - 1e-6 or most > self.hottest + 1e-6:
            reached = (least if least < self.coldest else most) - FREEZING
            known = f"from {self.coldest - FREEZING:.0f} to {self.hottest - FREEZING:.0f} °C"
            cause = "and freeze" if self.is_water and least < self.coldest else f"but is known only {known}"
            raise InputError(key, f"{self.name} would be at {reached:.1f} °C{where}, {cause}")


def _coldest_liquid(state: "AbstractState", pressure: float) -> float:
    """Return the K just above the triple point, or above the melting line where that is higher."""
    library = _library()
    melting = state.Tmin()
    if state.has_melting_line():
        with suppress(ValueError):  # Its fit may begin at a higher pressure.
            melting = max(melting, state.melting_line(library.iT, library.iP, pressure))
    return float(melting) + 0.05


def _properties(rows: Array) -> Properties:
    return Properties(rows[..., 0], *np.exp(np.moveaxis(rows[..., 1:], -1, 0)))


def _ladder(lowest: float, highest: float) -> Array:
    """Return logarithms of the reduced pressure: 5 % apart, and down to 0.4 % apart on both sides of the critical."""
    fine = np.linspace(lowest, highest, 40_001)
    rungs = fine / 0.05 + np.arcsinh(fine / 0.016) / 0.25
    return np.interp(np.arange(np.ceil(rungs[0]), np.floor(rungs[-1])) + 0.5, rungs, fine)


def _library() -> Any:
    try:
        from CoolProp import CoolProp
    except ImportError:
        return None
    return CoolProp


@lru_cache(maxsize=16)
def refrigerant_of(name: str, others: tuple[str, ...] = ()) -> Refrigerant:
    """Return the fluid of that name. `others` are further names to suggest for one that is unknown."""
    plain, library = re.sub(r"[\s_-]", "", name.lower().replace("₂", "2")), _library()
    usual = {own.lower(): own for own in USUAL.split()}
    if library is None and (plain in usual or plain in SPELLINGS or plain == "water" or re.match(r"r\d", plain)):
        raise InputError("fluid", f"{name}{' under pressure' * (plain == 'water')} {INSTALL}")
    known = dict(SPELLINGS) if library else {}
    for fluid in library.get_global_param_string("FluidsList").split(",") if library else ():
        aliases = [fluid, *filter(None, library.get_fluid_param_string(fluid, "aliases").split(","))]
        known = {re.sub(r"[\s_-]", "", alias.lower()): fluid for alias in aliases if not alias.isdigit()} | known
    if plain in known:
        try:
            return Refrigerant(usual.get(plain, name.strip()), known[plain])
        except ValueError:
            cause = "CoolProp lacks its viscosity, its conductivity or its surface tension"
    elif library and f"{plain}.mix" in library.get_global_param_string("predefined_mixtures").lower().split(","):
        cause = "CoolProp has it only as a mixture, whose viscosity and conductivity can be 50 % off"
    else:
        advice = choices(name, [*others, *usual.values()])
        raise InputError("fluid", f"{name!r} is not a known fluid. {advice} Or give a liquid's properties.")
    raise InputError("fluid", f"{name} cannot be rated: {cause}. These can: {', '.join(usual.values())}")
