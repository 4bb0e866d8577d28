"""Convection: to a fluid at one temperature, to moist air, or to air that flows through a coil.

The law is q = h·(T − ambient), less the latent heat of any water that condenses. `Convection` is also the front for
the air of coils and heat sinks, with keys such as `velocity`, `correlation` and `fan`. It only hands those on: they are
read by the fluid side of a `Passage`, which knows the fin's geometry and works out h.
"""

import copy
from collections.abc import Collection
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, NamedTuple, Optional, Self

import numpy as np

from finfem.arrays import Numbers
from finfem.differences import slope
from finfem.errors import InputError
from finfem.model.checks.flow_keys import FLOW_KEYS, check_flow_keys
from finfem.model.conditions import Condition, Fouling
from finfem.model.inputs.values import Value, Varying, Where, derived, evaluate, variables
from finfem.model.properties import moist_air
from finfem.model.properties.fluid import Fluid, air
from finfem.model.quantities import (
    ALTITUDE,
    ANYTHING,
    CAPACITY_RATE,
    FILM,
    FRACTION,
    MASS_FLOW,
    MULTIPLIER,
    NUMBER,
    PRESSURE,
    STANDARD_FLOW,
    TEMPERATURE,
    VELOCITY,
    VOLUME_FLOW,
    Key,
    Temperature,
)
from finfem.model.shapes.fin import Fin
from finfem.plugins import Reference

if TYPE_CHECKING:
    from finfem.applications.coils.properties.flue_gas import FlueGas
    from finfem.applications.sinks.model.surroundings import Duct, Fan

Law = Annotated[Value, Key(NUMBER, ("Re", "Pr"))]
"""A user's own correlation, as a function of the Reynolds and Prandtl numbers."""
STANDARD_PRESSURE = 101325.0
STANDARD_DENSITY = 1.2
"""The kg of dry air in a cubic metre of standard air."""
LATENT_SLOPE_STEP = 1e-5
"""The step in K of the central difference for the slope of the latent flux."""
MOST_VAPOUR = 0.99
"""Moist air is refused if its vapour has this share of the pressure."""


@dataclass(frozen=True, repr=False)
class Convection(Condition):
    """Convection to a fluid: h·(T − ambient).

    Args:
        h: W/(m² K).
        ambient: K.
        relative_humidity: From 0 to 1. With it, water condenses where the fin is below the dew point.
        wet_bulb: K, instead of the relative humidity.
        pressure: Pa, of moist air.
        altitude: m, instead of the pressure, which is then the standard atmosphere's.
        capacity_rate: W/(m K), the ṁ·c_p of one fin gap per metre of inlet width. With it, the air enters at
            `ambient` and warms as it flows along +x.
        velocity: m/s at the face of a coil or a ducted heat sink, at the inlet's state; 0 for a sink in still air.
            It gives the air's flow, and without `h` that too. On a coil it may vary with t, and over the face with
            the height y and the place z along the tubes.
        volume_flow: m³/s through a coil or a duct, at the inlet's state, instead of the velocity.
        standard_volume_flow: Or m³/s of standard air, of which each is 1.2 kg of dry air.
        mass_flow: Or kg/s, with any vapour.
        fluid: Constant properties, instead of air's.
        gas: Or a flue gas, on a coil or a bank.
        fan: On a heat sink, instead of a flow.
        duct: Round a heat sink, if it is larger than the fins. The velocity is then the duct's.
        orientation: Of a heat sink, for its buoyancy. With "vertical" the air rises along the fins.
        air_side: Where h comes from: a correlation, or the laminar flow between the fins.
        correlation: The name of one in `finfem.correlations`, instead of the one that suits the coil.
        j: Your own law for Colburn's j, as a function of Re and Pr.
        nusselt: Or for Nu, on the tube's width.
        f: Your own law for Fanning's friction factor.
        h_multiplier: On the correlation's h, for tuning it to a test.
        pressure_drop_multiplier: The same on the pressure drop.
        fouling: m² K/W of a thin deposit, on whose outside the convection acts, with any radiation of the same name.

    Example:
        >>> Convection(lambda T: 1.4 * abs(T - 300) ** 0.25, 300, on=["faces", "edge"]).on
        ('faces', 'edge')
    """

    h: Annotated[Value, Key(FILM, ANYTHING)] | None = None
    ambient: Temperature | None = None
    _: KW_ONLY
    relative_humidity: Annotated[Value, Key(FRACTION, "xyzt")] | None = None
    pressure: Annotated[Value, Key(PRESSURE, "t")] = STANDARD_PRESSURE
    capacity_rate: Annotated[Value, Key(CAPACITY_RATE, "t")] | None = None
    velocity: Annotated[Value, Key(VELOCITY, "yzt")] | None = None
    volume_flow: Annotated[Value, Key(VOLUME_FLOW, "t")] | None = None
    standard_volume_flow: Annotated[Value, Key(STANDARD_FLOW, "t")] | None = None
    wet_bulb: Annotated[Value, Key(TEMPERATURE, "t")] | None = None
    altitude: Annotated[float, Key(ALTITUDE)] | None = None
    fluid: Fluid | None = None
    air_side: Literal["correlation", "laminar"] = "correlation"
    correlation: str | None = None
    j: Law | None = None
    nusselt: Law | None = None
    f: Law | None = None
    h_multiplier: Annotated[float, Key(MULTIPLIER)] = 1.0
    pressure_drop_multiplier: Annotated[float, Key(MULTIPLIER)] = 1.0
    fouling: Fouling | None = None
    mass_flow: Annotated[Value, Key(MASS_FLOW, "t")] | None = None
    gas: Optional["FlueGas"] = None
    fan: Optional["Fan"] = None
    duct: Optional["Duct"] = None
    orientation: Literal["vertical", "fins_up", "fins_down", "sideways"] = "vertical"

    has_h = True
    has_own_flux: ClassVar[bool] = False
    """Whether a subclass has replaced the flux, or a part of it."""

    def __init_subclass__(cls) -> None:
        """A subclass with a flux of its own does not inherit what is known of the plain one's slope."""
        super().__init_subclass__()
        defined = cls.__dict__.keys()
        if defined & {"outward_flux", "sensible_flux", "latent_flux", "condensation"}:
            type.__setattr__(cls, "has_own_flux", True)
            for hook in {"outward_flux_slope", "is_linear", "slope_depends_on"} - defined:
                setattr(cls, hook, Condition.__dict__[hook])

    # Convection itself. Where the air's state is solved for, `where` has it as "air" and "humidity".

    def outward_flux(self, T: Numbers, where: Where) -> Numbers:
        sensible = self.sensible_flux(T, where)
        if not self.is_moist:
            return sensible
        return sensible - self.latent_flux(T, where)

    def sensible_flux(self, T: Numbers, where: Where) -> Numbers:
        """Return h·(T − T_air) in W/m²."""
        T_air = where["air"] if "air" in where else evaluate(self.ambient, where)
        return evaluate(self.h, where) * (T - T_air)

    def outward_flux_slope(self, T: Numbers, where: Where) -> Numbers:
        h = evaluate(self.h, where)
        if not self.is_moist:
            return h
        return h - slope(lambda change: self.latent_flux(T + change, where), LATENT_SLOPE_STEP)

    @property
    def sink(self) -> Value | None:
        return self.ambient

    @property
    def is_linear(self) -> bool:
        return not self.is_moist

    @property
    def slope_depends_on(self) -> frozenset[str]:
        if self.is_linear and not self.reads:
            return variables(self.h, self.fouling)
        return self.depends_on

    def with_unit_coefficient(self) -> Self:
        return self.with_h(1.0)

    def check(self) -> None:
        super().check()
        if self.h is None and not self.flow_key:
            advice = "for a coil or a heat sink, a velocity will do"
            raise InputError("h", f"is missing, as in h = '{FILM.example}'; {advice}")
        if self.ambient is None:
            raise InputError("ambient", f"is missing, as in ambient = '{TEMPERATURE.example}'")

        stated = self.stated()
        check_flow_keys(self, stated)
        _check_alternatives(stated)
        _check_pressure(self, stated)
        if self.capacity_rate is not None and variables(self.ambient, self.relative_humidity) & {"x", "z"}:
            raise InputError("ambient", "is the inlet's state in an air stream, so it may depend only on y and t")

    # Moist air, whose water condenses where the surface is below the dew point.

    @property
    def is_moist(self) -> bool:
        return self.relative_humidity is not None

    def latent_flux(self, T: Numbers, where: Where) -> Numbers:
        """Return the W/m² that the condensing water gives the fin."""
        return self.condensation(T, where) * moist_air.latent_heat(T)

    def condensation(self, T: Numbers, where: Where) -> Numbers:
        """Return the water in kg/(m² s), by the analogy of heat and mass transfer at a Lewis number of 1."""
        specific_heat = moist_air.specific_heat(self.ambient_humidity(where))
        mass_transfer = evaluate(self.h, where) / specific_heat
        return mass_transfer * np.maximum(self.excess_humidity(T, where), 0.0)

    def excess_humidity(self, T: Numbers, where: Where) -> Numbers:
        """Return the air's humidity ratio less that of saturation at T. The surface is wet where this is positive."""
        in_the_air = where["humidity"] if "humidity" in where else self.ambient_humidity(where)
        saturated = moist_air.humidity_ratio(T, evaluate(self.pressure, where))
        return in_the_air - saturated

    def ambient_humidity(self, where: Where) -> Numbers:
        """Return the humidity ratio, in kg of water per kg of dry air, of the air as the user has stated it."""
        if self._constant_humidity is not None:
            return self._constant_humidity
        at_the_inlet = {name: value for name, value in where.items() if name != "air"}
        return _humidity_ratio(self, at_the_inlet)

    @cached_property
    def _constant_humidity(self) -> float | None:
        if variables(self.ambient, self.pressure, self.relative_humidity):
            return None
        return float(_humidity_ratio(self, {}))

    def flux_to_the_air(self, T: Numbers, where: Where) -> Numbers:
        """Return the part of the flux that warms the air: all but what the condensing water gives the fin."""
        if not self.has_own_flux:
            return self.sensible_flux(T, where)
        latent = self.latent_flux(T, where) if self.is_moist else 0.0
        return self.outward_flux(T, where) + latent

    # Keys that say the same as others. The solvers read only the pressure, the relative humidity and the velocity.

    def acting_on(self, fin: Fin) -> "Convection":
        return self.in_basic_terms(fin.area_facing_the_air)

    def in_basic_terms(self, face_area: float | None) -> "Convection":
        """Return the condition with no altitude or wet bulb, and with its flow as a velocity through `face_area`."""
        law = self
        if law.altitude is not None:
            law = replace(law, altitude=None, pressure=moist_air.pressure_at(law.altitude))
        if law.wet_bulb is not None:
            humidity = derived(_relative_humidity, law.ambient, law.wet_bulb, law.pressure)
            law = replace(law, wet_bulb=None, relative_humidity=humidity)
        if law.flow_key in (None, "velocity", "fan") or face_area is None:
            return law
        velocity = _face_velocity(law, face_area)
        return replace(law, velocity=velocity, volume_flow=None, standard_volume_flow=None, mass_flow=None)

    # Air that flows, which is handed on to the fluid side of a passage.

    @property
    def flow_key(self) -> str | None:
        """The key that says how much air approaches, if one does."""
        return next((key for key in FLOW_KEYS if self.value_of(key) is not None), None)

    @property
    def passage(self) -> "Passage | None":
        """The way that the air takes, if it flows. Only the conditions that a `Problem` has made to act have one."""
        return self.__dict__.get("_passage")

    def through(self, passage: "Passage | None") -> Self:
        """Return the condition with its air in this passage."""
        if passage is self.passage:
            return self
        law = copy.copy(self)
        law.__dict__["_passage"] = passage
        return law

    @property
    def coupled_side(self) -> type | Reference | None:
        if self.passage and not self.fluid_side:
            return self.passage.fluid_side
        return self.fluid_side

    def fluid_at(self, temperature: float, pressure: float, humidity: float) -> Fluid:
        """Return the properties of what flows, at a temperature in K, a pressure in Pa and a humidity ratio."""
        if self.fluid:
            return self.fluid
        if self.gas:
            return self.gas.at(temperature, pressure)
        return air(temperature, pressure, humidity)

    def with_h(self, h: Value, capacity_rate: Value | None = None) -> Self:
        """Return the condition that is left once the air side has been worked out. It keeps its class."""
        law = copy.copy(self)
        for key in (*FLOW_KEYS, "duct", "fluid", "gas", "j", "nusselt", "f"):
            law.__dict__[key] = None
        law.__dict__["h"] = h
        law.__dict__["capacity_rate"] = capacity_rate
        if self.has_own_flux and not isinstance(self.ambient, _LocalAir):
            law.__dict__["ambient"] = _LocalAir(self.ambient)
        return law

    def as_plain_flow(self, velocity: float, fluid: Fluid | None) -> "Convection":
        """Return this air, dry and on a clean fin, with its laminar flow to be solved."""
        flow = Convection(None, self.ambient, velocity=velocity, pressure=self.pressure, fluid=fluid, on=self.on)
        return replace(flow, air_side="laminar")


class Passage(NamedTuple):
    """The way that a flowing fluid takes past a shape.

    Attributes:
        fluid_side: Solves for the fluid's state, and gives its h.
        axis: That along which it flows, so that the problem is not even in it.
        is_stream: Whether it flows between plate fins, from their leading edge to their trailing one.
        reads: The variables that its h or its properties depend on, whatever the user's values do.
    """

    fluid_side: Reference
    axis: str = "x"
    is_stream: bool = True
    reads: str = ""


ALONG_A_PLATE = Passage("finfem.heat.fluids.stream:Stream")


class _LocalAir(Varying):
    """The `ambient` that a subclass's flux reads: the air's own temperature where that is solved for."""

    def __init__(self, inlet: Value | None) -> None:
        self.inlet = inlet
        self.variables = variables(inlet)

    def at(self, where: Where) -> Numbers:
        return where["air"] if "air" in where else evaluate(self.inlet, where)


def _humidity_ratio(law: Convection, where: Where) -> Numbers:
    temperature = evaluate(law.ambient, where)
    pressure = evaluate(law.pressure, where)
    relative_humidity = evaluate(law.relative_humidity, where)
    return moist_air.humidity_ratio(temperature, pressure, relative_humidity)


def _relative_humidity(temperature: Numbers, wet_bulb: Numbers, pressure: Numbers) -> Numbers:
    humidity = moist_air.humidity_from_wet_bulb(temperature, wet_bulb, pressure)
    if np.any(wet_bulb > temperature + 1e-9):  # Saturated air may differ by rounding.
        raise InputError("wet_bulb", "cannot be above the dry bulb, which is `ambient`")
    if np.any(humidity < 0):
        raise InputError("wet_bulb", "is below that of perfectly dry air at this `ambient`")
    return np.minimum(moist_air.relative_humidity(temperature, pressure, humidity), 1.0)


def _face_velocity(law: Convection, face_area: float) -> Value:
    """Return the m/s, at the inlet's state, of a flow that is given by its volume, its standard volume or its mass."""
    if law.volume_flow is not None:
        return derived(lambda flow: flow / face_area, law.volume_flow)

    def velocity(flow: Numbers, temperature: float, pressure: float, relative_humidity: float) -> Numbers:
        humidity = float(moist_air.humidity_ratio(temperature, pressure, relative_humidity))
        density = law.fluid_at(temperature, pressure, humidity).density
        if law.mass_flow is not None:
            mass_flow = flow
        elif law.fluid:
            mass_flow = flow * STANDARD_DENSITY
        else:
            mass_flow = flow * STANDARD_DENSITY * (1 + humidity)
        return mass_flow / density / face_area

    stated_flow = law.standard_volume_flow if law.mass_flow is None else law.mass_flow
    return derived(velocity, stated_flow, law.ambient, law.pressure, law.relative_humidity or 0.0)


def _check_alternatives(stated: Collection[str]) -> None:
    for alternatives in (FLOW_KEYS, ("relative_humidity", "wet_bulb"), ("pressure", "altitude")):
        given = [key for key in alternatives if key in stated]
        if len(given) > 1:
            raise InputError(given[1], f"says the same as {given[0]}; give one of the two")


def _check_pressure(law: Convection, stated: Collection[str]) -> None:
    """Refuse a pressure that has no effect, or that the vapour alone would take up."""
    matters = "relative_humidity" in stated or "wet_bulb" in stated or law.flow_key is not None
    for key in ("pressure", "altitude"):
        if key in stated and not matters:
            raise InputError(key, "matters only with relative_humidity or a velocity; give one, or remove it")

    if law.relative_humidity and not variables(law.ambient, law.pressure, law.relative_humidity):
        saturation = moist_air.saturation_pressure(evaluate(law.ambient, {}))
        vapour = evaluate(law.relative_humidity, {}) * saturation
        if vapour >= MOST_VAPOUR * evaluate(law.pressure, {}):
            raise InputError("relative_humidity", f"means {vapour:.0f} Pa of vapour, which leaves no room for air")
