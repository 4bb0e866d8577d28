"""What happens on a surface. Each flux is in W/m² leaving the fin."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any

import numpy as np

from finfem.errors import InputError
from finfem.model import moist_air
from finfem.model.quantities import (
    ANYTHING,
    CAPACITY_RATE,
    CONTACT,
    FILM,
    FRACTION,
    HEAT_FLUX,
    PRESSURE,
    Checked,
    Key,
    Temperature,
)
from finfem.model.values import Value, Where, evaluate, variables

STEFAN_BOLTZMANN = 5.670374419e-8
Conductance = Annotated[Value, Key(CONTACT, ANYTHING)]


@dataclass(frozen=True, repr=False)
class Condition(Checked):
    """`on` lists the surfaces that a condition covers. By default it covers the surface of its own name."""

    _: KW_ONLY
    on: str | Sequence[str] | None = None

    def check(self) -> None:
        if self.on is None:
            return
        names = self.on if isinstance(self.on, list | tuple) else [self.on]
        if not names or not all(isinstance(name, str | int) for name in names):
            raise InputError("on", "must list the names of surfaces, such as ['faces', 'edge']")
        object.__setattr__(self, "on", tuple(map(str, names)))

    def outward_flux(self, T: Any, where: Where) -> Any:
        """The flux at temperature T, with the coefficients taken at `where`."""
        raise NotImplementedError

    def outward_flux_slope(self, T: Any, where: Where) -> Any:
        """The flux's derivative by T, at fixed coefficients."""
        raise NotImplementedError

    @property
    def is_linear(self) -> bool:
        """Whether the flux is linear in T at fixed coefficients."""
        return True

    @property
    def sink(self) -> Any:
        """The temperature that the condition draws the fin towards, if any."""
        return None


@dataclass(frozen=True, repr=False)
class FixedTemperature(Condition):
    """A surface held at `temperature`, or joined to it through a conductance in W/(m² K).

    `contact_conductance` is per area of the surface itself. `collar_conductance` is per area of a collar that
    covers the tube from one fin to the next, as coil makers quote it; it needs the fin's pitch.
    """

    temperature: Temperature
    contact_conductance: Conductance | None = None
    collar_conductance: Conductance | None = None

    @property
    def is_held(self) -> bool:
        return self.contact_conductance is None and self.collar_conductance is None

    @property
    def sink(self) -> Any:
        return self.temperature

    def outward_flux(self, T: Any, where: Where) -> Any:
        return self.outward_flux_slope(T, where) * (T - evaluate(self.temperature, where))

    def outward_flux_slope(self, T: Any, where: Where) -> Any:
        if self.collar_conductance is not None:
            return evaluate(self.collar_conductance, where) * where["collar"]
        return evaluate(self.contact_conductance, where)

    def check(self) -> None:
        super().check()
        if self.contact_conductance is not None and self.collar_conductance is not None:
            raise InputError("collar_conductance", "describes the same joint as contact_conductance; give one of them")


@dataclass(frozen=True, repr=False)
class Convection(Condition):
    """Convection with the coefficient `h` to a fluid at `ambient`.

    With `relative_humidity` (0 to 1), water condenses where the fin is below the dew point. With
    `capacity_rate`, the ṁ·c_p of one fin gap per metre of inlet width, the air enters at `ambient` and warms
    as it flows along +x.
    """

    h: Annotated[Value, Key(FILM, ANYTHING)]
    ambient: Temperature
    _: KW_ONLY
    relative_humidity: Annotated[Value, Key(FRACTION, "xyzt")] | None = None
    pressure: Annotated[Value, Key(PRESSURE, "t")] = 101325.0
    capacity_rate: Annotated[Value, Key(CAPACITY_RATE, "t")] | None = None

    @property
    def is_linear(self) -> bool:
        return self.relative_humidity is None

    @property
    def sink(self) -> Any:
        return self.ambient

    def outward_flux(self, T: Any, where: Where) -> Any:
        sensible = self.sensible_flux(T, where)
        return sensible if self.is_linear else sensible - self.latent_flux(T, where)

    def outward_flux_slope(self, T: Any, where: Where) -> Any:
        h = evaluate(self.h, where)
        return (
            h if self.is_linear else h - (self.latent_flux(T + 1e-5, where) - self.latent_flux(T - 1e-5, where)) / 2e-5
        )

    def sensible_flux(self, T: Any, where: Where) -> Any:
        air = where["air"] if "air" in where else evaluate(self.ambient, where)
        return evaluate(self.h, where) * (T - air)

    def latent_flux(self, T: Any, where: Where) -> Any:
        return self.condensation(T, where) * moist_air.latent_heat(T)

    def condensation(self, T: Any, where: Where) -> Any:
        """kg/(m² s) of water, by the analogy of heat and mass transfer at a Lewis number of 1."""
        transfer = evaluate(self.h, where) / moist_air.specific_heat(self.ambient_humidity(where))
        return transfer * np.maximum(self.excess_humidity(T, where), 0.0)

    def excess_humidity(self, T: Any, where: Where) -> Any:
        """The air's humidity ratio over that of saturation at the surface, which is wet where this is positive."""
        air = where["humidity"] if "humidity" in where else self.ambient_humidity(where)
        return air - moist_air.humidity_ratio(T, evaluate(self.pressure, where))

    def ambient_humidity(self, where: Where) -> Any:
        state = (evaluate(value, where) for value in (self.ambient, self.pressure, self.relative_humidity))
        return moist_air.humidity_ratio(*state)

    def check(self) -> None:
        super().check()
        if self.relative_humidity is None and self.pressure != 101325.0:
            raise InputError("pressure", "matters only with relative_humidity; give that too, or remove it")
        if not variables(self.ambient, self.pressure, self.relative_humidity) and self.relative_humidity:
            vapour = evaluate(self.relative_humidity, {}) * moist_air.saturation_pressure(evaluate(self.ambient, {}))
            if vapour >= 0.99 * evaluate(self.pressure, {}):
                raise InputError("relative_humidity", f"means {vapour:.0f} Pa of vapour, which leaves no room for air")
        if self.capacity_rate is not None and variables(self.ambient, self.relative_humidity) & {"x", "z"}:
            raise InputError("ambient", "is the inlet's state in an air stream, so it may depend only on y and t")


@dataclass(frozen=True, repr=False)
class Radiation(Condition):
    """Grey radiation to large `surroundings` at one temperature."""

    emissivity: Annotated[Value, Key(FRACTION, ANYTHING)]
    surroundings: Temperature

    @property
    def is_linear(self) -> bool:
        return False

    @property
    def sink(self) -> Any:
        return self.surroundings

    def outward_flux(self, T: Any, where: Where) -> Any:
        # |T|³T keeps the law monotonic where an iterate dips below 0 K.
        emitted = np.abs(T) * T * T * T - evaluate(self.surroundings, where) ** 4
        return STEFAN_BOLTZMANN * evaluate(self.emissivity, where) * emitted

    def outward_flux_slope(self, T: Any, where: Where) -> Any:
        return 4 * STEFAN_BOLTZMANN * evaluate(self.emissivity, where) * np.abs(T) * T * T


@dataclass(frozen=True, repr=False)
class HeatFlux(Condition):
    """A given `flux`, in W/m² into the fin."""

    flux: Annotated[Value, Key(HEAT_FLUX, ANYTHING)]

    def outward_flux(self, T: Any, where: Where) -> Any:
        return -evaluate(self.flux, where)

    def outward_flux_slope(self, T: Any, where: Where) -> Any:
        return 0.0


@dataclass(frozen=True, repr=False)
class WeakForm(Condition):
    """A term of your own, added to the left side of the weak form.

    `form(T, v, w)` returns the integrand, as in scikit-fem, per unit of volume; with `on`, per unit of area of
    those surfaces. T is the temperature in kelvin, v the test function, `w.x` the position and `w.t` the time.
    finfem differentiates it for Newton's method and reports its heat with the other heat rates.
    """

    form: Callable[[Any, Any, Any], Any]

    def check(self) -> None:
        super().check()
        if not callable(self.form):
            raise InputError("form", "must be a function of (T, v, w)")
