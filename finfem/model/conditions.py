"""What happens on a surface: a prescribed temperature, or a flux that depends on the surface's own.

A flux is a `Condition` with one method, `outward_flux`. The solvers ask nothing else of it, so it works on rods, plates
and solids, steady and in time.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from types import MappingProxyType
from typing import Annotated, ClassVar, TypeAlias

import numpy as np

from finfem.arrays import Numbers
from finfem.differences import slope
from finfem.errors import InputError
from finfem.model.inputs.checked import Checked, is_built_in
from finfem.model.inputs.values import Derived, Table, Value, Where, constant, evaluate, variables
from finfem.model.quantities import (
    ANYTHING,
    CONDUCTIVITY,
    CONTACT,
    FRACTION,
    HEAT_FLUX,
    POWER,
    RESISTANCE,
    Key,
    Temperature,
)
from finfem.model.shapes.fin import Fin
from finfem.plugins import Reference

STEFAN_BOLTZMANN = 5.670374419e-8
"""σ in W/(m² K⁴)."""
Conductance = Annotated[Value, Key(CONTACT, ANYTHING)]
Fouling = Annotated[Value, Key(RESISTANCE, "xyzt")]

SLOPE_STEP = 1e-4
"""With this step in K, a central difference has a relative error near 1e-9, from rounding and curvature alike."""

Range: TypeAlias = tuple[float, float]
"""The least and the greatest of some values."""
NO_GAIN: Range = (0.0, 0.0)
UNKNOWN_RANGE: Range = (-math.inf, math.inf)


def range_of(value: Value) -> Range:
    """Return the range of a number or of a table. That of a formula or a function is unknown."""
    if isinstance(value, float):
        return value, value
    if isinstance(value, Table):
        return float(value.values.min()), float(value.values.max())
    number = constant(value)
    return UNKNOWN_RANGE if number is None else (number, number)


@dataclass(frozen=True, repr=False)
class Condition(Checked):
    """Base of all that can act on a surface. A new flux declares its fields and defines `outward_flux`.

    Its fields are keys of `[surface.NAME]` in a case file, and a table gets the condition if it has the first of them.

    Args:
        on: The surfaces that it covers. By default, the one whose name it has in `Problem.surfaces`.
    """

    _: KW_ONLY
    on: str | Sequence[str] | None = None

    reads: ClassVar[str] = ""
    """The variables among "xyzt" that `outward_flux` takes from `where` itself, and not through `evaluate`."""
    defaults_from: ClassVar[Mapping[str, str]] = {}
    """For keys that a case file may leave out, the key of the same table that stands in."""
    fluid_side: ClassVar[type | Reference | None] = None
    """A `FluidSide`, or the name of one, if the condition brings unknowns of its own."""
    is_root: ClassVar[bool] = False
    """Whether it ties the fin to a given temperature, directly or through a conductance."""
    case_table: ClassVar[str] = "surface"
    """The kind of table in a case file that it comes from."""
    has_h: ClassVar[bool] = False
    """Whether it has a heat transfer coefficient `h` to an `ambient`, which a study may vary."""

    def outward_flux(self, T: Numbers, where: Where) -> Numbers:
        """Return the flux in W/m² that leaves the fin at the temperatures T, in kelvin.

        `evaluate(self.name, where)` gives the values of the field `name` at the same points.
        """
        raise NotImplementedError(f"{type(self).__name__} must define outward_flux")

    def outward_flux_slope(self, T: Numbers, where: Where) -> Numbers:
        """Return the flux's derivative by T at fixed fields, in W/(m² K). By default it is a central difference."""
        return slope(lambda change: self.outward_flux(T + change, where), SLOPE_STEP)

    @property
    def sink(self) -> Value | None:
        """The temperature at which the flux vanishes, and towards which it draws the fin, if there is one.

        A condition with a sink counts towards the efficiency, as convection does.
        """
        return None

    @property
    def is_linear(self) -> bool:
        """Whether the flux is linear in T at fixed fields. Saying so spares Newton's method."""
        return False

    @property
    def is_exposed(self) -> bool:
        """Whether its heat counts towards the efficiency."""
        return self.sink is not None

    @property
    def is_moist(self) -> bool:
        """Whether water may condense under it."""
        return False

    @property
    def coupled_side(self) -> type | Reference | None:
        """The fluid side that is solved with the fin. It is the class's own, or the one that its keys call for."""
        return self.fluid_side

    @property
    def has_users_fluid(self) -> bool:
        """Whether its fluid is a user's own, whose equations may have sources and read the time in any way."""
        return self.fluid_side is not None and not is_built_in(type(self))

    @property
    def gain_range(self) -> Range:
        """The range of the heat that it may give the fin, other than by drawing it towards its sink.

        Only the signs matter: they say which bounds of the maximum principle hold.
        """
        if self.sink is None or self.has_users_fluid:
            return UNKNOWN_RANGE
        return NO_GAIN

    def covered_surfaces(self, name: str) -> tuple[str, ...]:
        """Return the surfaces that it acts on, if it has this name in `Problem.surfaces`."""
        return tuple(self.on or (name,))

    def covered_in_lower_case(self, name: str) -> set[str]:
        """Return the covered surfaces in lower case, since a user may write a shape's names in any letter case."""
        return {surface.lower() for surface in self.covered_surfaces(name)}

    def acting_on(self, fin: Fin) -> "Condition":
        """Return the condition with the keys that the solvers read, where the user has said the same with others."""
        return self

    def with_unit_coefficient(self) -> "Condition":
        """Return the condition with its coefficient at 1, for the efficiency's limit as the coefficient vanishes."""
        return self

    @property
    def is_held(self) -> bool:
        """Whether it fixes the temperature, and so has no flux of its own."""
        return False

    @property
    def depends_on(self) -> frozenset[str]:
        """The variables that the flux depends on, through its fields or by reading them itself."""
        values = [value for _, value, _ in self.inputs_under("")]
        return variables(*values) | frozenset(self.reads)

    @property
    def slope_depends_on(self) -> frozenset[str]:
        """The variables that the slope depends on. Without t, a matrix is factorised once for many time steps."""
        return self.depends_on

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "_flux" in cls.__dict__:
            # Release 1.0 gave a flux every variable, and counted only its own towards the efficiency.
            cls.reads = "xyzt"
            if cls.__bases__ == (Condition,):
                type.__setattr__(cls, "is_exposed", False)

    def check(self) -> None:
        if self.on is None:
            return
        names = self.on if isinstance(self.on, list | tuple) else [self.on]
        if not names or not all(isinstance(name, str | int) for name in names):
            raise InputError("on", "must list the names of surfaces, such as ['faces', 'edge']")
        object.__setattr__(self, "on", tuple(str(name) for name in names))


@dataclass(frozen=True, repr=False)
class FixedTemperature(Condition):
    """A surface that is held at a temperature, or joined to one through a conductance.

    Args:
        temperature: K.
        contact_conductance: W/(m² K), per area of the surface itself.
        collar_conductance: W/(m² K), per area of a collar that covers the tube from one fin to the next, as coil
            makers quote it. It needs the fin's pitch.
        inside_h: W/(m² K) within the tube. The temperature is then the fluid's.
        wall_conductivity: W/(m K), of the tube, whose thickness is `tube.wall`.
        fouling: m² K/W of a deposit within the tube, per area of the bore.
    """

    temperature: Temperature
    contact_conductance: Conductance | None = None
    collar_conductance: Conductance | None = None
    _: KW_ONLY
    inside_h: Conductance | None = None
    wall_conductivity: Annotated[float, Key(replace(CONDUCTIVITY, positive=True))] | None = None
    fouling: Fouling | None = None

    is_root = True

    @property
    def conductances(self) -> tuple[Value | None, ...]:
        """What may lie between the surface and the given temperature: contact, collar, inner film and wall."""
        return self.contact_conductance, self.collar_conductance, self.inside_h, self.wall_conductivity

    @property
    def is_held(self) -> bool:
        return all(conductance is None for conductance in self.conductances) and not self.fouling

    @property
    def sink(self) -> Value:
        return self.temperature

    @property
    def is_linear(self) -> bool:
        return True

    @property
    def is_exposed(self) -> bool:
        return False

    @property
    def slope_depends_on(self) -> frozenset[str]:
        return variables(*self.conductances, self.fouling)

    def outward_flux(self, T: Numbers, where: Where) -> Numbers:
        return self.outward_flux_slope(T, where) * (T - evaluate(self.temperature, where))

    def outward_flux_slope(self, T: Numbers, where: Where) -> Numbers:
        """Return the conductance in W/(m² K) of all that lies in series: 1 / (R_fouling + Σ 1/h).

        Each is given for an area of its own. `where` has the factors from `Fin.root_areas` that take them to the area
        of this surface.
        """
        resistance: Numbers = 0.0
        for conductance, area in zip(self.conductances, ("contact", "collar", "inside", "wall"), strict=True):
            if conductance is not None:
                per_surface = evaluate(conductance, where) * where.get(area, 1.0)
                resistance = resistance + 1 / per_surface
        deposit = evaluate(self.fouling or 0.0, where) / where.get("inside", 1.0)
        return 1 / (deposit + resistance)

    def check(self) -> None:
        super().check()
        if self.contact_conductance is not None and self.collar_conductance is not None:
            raise InputError("collar_conductance", "describes the same joint as contact_conductance; give one of them")


@dataclass(frozen=True, repr=False)
class Radiation(Condition):
    """Grey radiation to large surroundings: εσ·(T⁴ − surroundings⁴).

    Args:
        emissivity: From 0 to 1.
        surroundings: K.
        fouling: m² K/W of a thin deposit, whose outside radiates.
        view_factors: Whether the surfaces also see each other, and a plate fin the next one. They are then diffuse.
    """

    emissivity: Annotated[Value, Key(FRACTION, ANYTHING)]
    surroundings: Temperature
    _: KW_ONLY
    fouling: Fouling | None = None
    view_factors: bool = False

    defaults_from = MappingProxyType({"surroundings": "ambient"})

    @property
    def sink(self) -> Value:
        return self.surroundings

    @property
    def coupled_side(self) -> type | Reference | None:
        if self.view_factors and not self.fluid_side:
            return "finfem.heat.fluids.enclosure.side:Enclosure"
        return self.fluid_side

    def acting_on(self, fin: Fin) -> "Radiation":
        if self.view_factors and not fin.sees_itself:
            return replace(self, view_factors=False)
        return self

    def with_unit_coefficient(self) -> "Radiation":
        return replace(self, emissivity=1.0)

    def outward_flux(self, T: Numbers, where: Where) -> Numbers:
        # Both are black-body fluxes over σ, in K⁴. With view factors, the enclosure gives what falls on the surface.
        if "incident" in where:
            received = where["incident"] / STEFAN_BOLTZMANN
        else:
            received = evaluate(self.surroundings, where) ** 4
        # |T|·T³ keeps the law monotonic where an iterate dips below 0 K.
        emitted = np.abs(T) * T * T * T
        return STEFAN_BOLTZMANN * evaluate(self.emissivity, where) * (emitted - received)

    def outward_flux_slope(self, T: Numbers, where: Where) -> Numbers:
        return 4 * STEFAN_BOLTZMANN * evaluate(self.emissivity, where) * np.abs(T) * T * T

    def check(self) -> None:
        super().check()
        if not isinstance(self.view_factors, bool):
            raise InputError("view_factors", "must be true or false")
        if self.view_factors and variables(self.emissivity) & {"T", "t"}:
            raise InputError("emissivity", "may depend only on the place with view_factors, which are traced once")


@dataclass(frozen=True, repr=False)
class HeatFlux(Condition):
    """A given flux.

    Args:
        flux: W/m² into the fin.
    """

    flux: Annotated[Value, Key(HEAT_FLUX, ANYTHING)]

    @property
    def gain_range(self) -> Range:
        return UNKNOWN_RANGE if self.has_users_fluid else range_of(self.flux)

    @property
    def is_linear(self) -> bool:
        return True

    @property
    def slope_depends_on(self) -> frozenset[str]:
        return variables(self.flux) if "T" in self.depends_on else frozenset()

    def outward_flux(self, T: Numbers, where: Where) -> Numbers:
        return -evaluate(self.flux, where)

    def outward_flux_slope(self, T: Numbers, where: Where) -> Numbers:
        return 0.0


@dataclass(frozen=True, repr=False)
class Power(Condition):
    """A given heat rate: it is spread evenly over the surfaces that it covers.

    Args:
        power: W into the fin.
    """

    power: Annotated[Value, Key(POWER, "t")]

    @property
    def gain_range(self) -> Range:
        return UNKNOWN_RANGE if self.has_users_fluid else range_of(self.power)

    def spread_over(self, area: float) -> HeatFlux:
        """Return the even flux that gives this power to an area in m²."""
        flux = Derived(lambda where: evaluate(self.power, where) / area, variables(self.power))
        return HeatFlux(flux, on=self.on)


@dataclass(frozen=True, repr=False)
class WeakForm(Condition):
    """A term of your own, added to the left side of the weak form.

    finfem differentiates it for Newton's method, and reports its heat with the other heat rates.

    Args:
        form: `form(T, v, w)` returns the integrand, as in scikit-fem, in W/m³; with `on`, in W/m² of those surfaces.
            T is the temperature in kelvin, v the test function, `w.x` the position in m and `w.t` the time in s.
            `w.dT_dt` is the rate of the temperature, and `w.n` the outward normal on an edge or a solid's surface.

    Example:
        >>> perfusion = WeakForm(lambda T, v, w: 2e3 * (T - 310) * v)
    """

    form: Callable[..., Numbers]

    reads = "Txyzt"  # Nothing is known of what the form uses.

    def covered_surfaces(self, name: str) -> tuple[str, ...]:
        """A weak form with no surfaces acts on the volume."""
        return tuple(self.on or ())

    def check(self) -> None:
        super().check()
        if not callable(self.form):
            raise InputError("form", "must be a function of (T, v, w)")
