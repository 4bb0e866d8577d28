"""A material's properties, given one by one or taken from the library by name.

A region's material states only what differs, and is laid over the fin's.
"""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Annotated, Any, cast

import numpy as np

from finfem.errors import InputError, choices
from finfem.model.inputs.checked import Checked
from finfem.model.inputs.values import Table, Value, constant, derived
from finfem.model.properties.library import LIBRARY, ROOM, SPELLINGS, is_library_expansion
from finfem.model.quantities import (
    ANYTHING,
    CONDUCTIVITY,
    DENSITY,
    EXPANSION,
    HEAT_SOURCE,
    LATENT_HEAT,
    MODULUS,
    POISSON,
    SPECIFIC_HEAT,
    TEMPERATURE,
    Key,
)

ELASTIC = ("youngs_modulus", "poissons_ratio", "expansion")
NARROWEST = 1e-4
"""The K over which a pure substance melts here. Its molten share then still has nine digits."""


@dataclass(frozen=True, repr=False)
class Material(Checked):
    """Properties, each a number, a `Table` or a function of T, x, y, z and t.

    Args:
        conductivity: W/(m K): one value, or one for each axis.
        density: kg/m³, needed in time.
        specific_heat: J/(kg K), needed in time.
        heat_source: W/m³.
        name: Takes the values that are not given from the library.
        latent_heat: J/kg, of melting.
        melting: K: one temperature, or the solidus and the liquidus.
        liquid_conductivity: W/(m K) of the melt, if it differs.
        youngs_modulus: Pa.
        poissons_ratio: Up to 0.49.
        expansion: 1/K: the mean coefficient from the stress-free temperature to T.
        expansion_from: K, from which `expansion` is a mean instead. A handbook's usually is from 20 °C.

    Example:
        >>> Material(name="copper").density
        8933.0
    """

    conductivity: Annotated[Value | Sequence[Value], Key(CONDUCTIVITY, ANYTHING, depths=(0, 1))] | None = None
    density: Annotated[Value, Key(DENSITY, "Txyz")] | None = None
    specific_heat: Annotated[Value, Key(SPECIFIC_HEAT, "Txyz")] | None = None
    heat_source: Annotated[Value, Key(HEAT_SOURCE, ANYTHING)] | None = None
    _: KW_ONLY
    name: str | None = None
    latent_heat: Annotated[float, Key(LATENT_HEAT)] | None = None
    melting: Annotated[float | Sequence[float], Key(TEMPERATURE, depths=(0, 1))] | None = None
    liquid_conductivity: Annotated[float, Key(replace(CONDUCTIVITY, positive=True))] | None = None
    youngs_modulus: Annotated[Value, Key(MODULUS, "Txyz")] | None = None
    poissons_ratio: Annotated[Value, Key(POISSON, "Txyz")] | None = None
    expansion: Annotated[Value, Key(EXPANSION, "Txyz")] | None = None
    expansion_from: Annotated[float, Key(TEMPERATURE)] | None = None

    def check(self) -> None:
        if self.name is not None:
            self._look_up(str(self.name))
        if isinstance(self.conductivity, dict) or len(self.conductivities) not in (1, 2, 3):
            raise InputError("conductivity", "must be one value, or a list of one for each axis")
        if all(constant(part) == 0 for part in self.conductivities):
            raise InputError("conductivity", "must be greater than 0, along one axis at least")
        if self.expansion_from and is_library_expansion(self.expansion) and abs(self.expansion_from - ROOM) > 1e-6:
            raise InputError("expansion_from", "is for an expansion of your own; the library's is a mean from 20 °C")
        if self.melting is not None:
            if isinstance(self.melting, dict) or np.size(self.melting) not in (1, 2):
                raise InputError("melting", "must be one temperature, or [solidus, liquidus]")
            if np.ravel(self.melting)[-1] < np.ravel(self.melting)[0]:
                raise InputError("melting", "has its liquidus below its solidus; write [solidus, liquidus]")

    @cached_property
    def expansion_origin(self) -> float | None:
        """The K from which `expansion` is a mean, or None if that is the stress-free temperature."""
        if is_library_expansion(self.expansion):
            return ROOM
        return self.expansion_from

    def melting_range(self, hottest: float = math.inf) -> tuple[float, float]:
        """Return the solidus and the liquidus, which are a little apart even for one temperature.

        What starts at that temperature is solid, unless nothing can get hotter, so that it can only freeze.
        """
        solidus, liquidus = np.ravel(cast(float, self.melting))[[0, -1]].tolist()
        if liquidus - solidus >= NARROWEST:
            return solidus, liquidus
        return (solidus, solidus + NARROWEST) if hottest > solidus + NARROWEST else (solidus - NARROWEST, solidus)

    def _look_up(self, name: str) -> None:
        spelt = "-".join(name.lower().replace("_", " ").replace("aluminum", "aluminium").split())
        spelt = SPELLINGS.get(spelt, spelt)
        if spelt not in LIBRARY:
            raise InputError("name", f"the library has no {name!r}. {choices(spelt, LIBRARY)}")
        object.__setattr__(self, "name", spelt)
        for key, value in LIBRARY[spelt].properties.items():
            if self.value_of(key) is None:
                object.__setattr__(self, key, value)

    @cached_property
    def conductivities(self) -> tuple[Value, ...]:
        """One, or one for each axis. They go over to the liquid's as the material melts."""
        solid = self.conductivity if isinstance(self.conductivity, tuple) else (cast(Value, self.conductivity),)
        if not (self.liquid_conductivity and self.melting and self.conductivity):
            return solid
        molten = Table(T=self.melting_range(), values=[0, 1])
        if len(solid) == 1 and (k := constant(solid[0])):
            return (Table(T=[0, *molten.points, 1e5], values=[k, k, *[self.liquid_conductivity] * 2]),)
        return tuple(derived(lambda k, share: k + share * (self.liquid_conductivity - k), own, molten) for own in solid)

    def overridden_by(self, other: "Material") -> "Material":
        """Another substance, which has a name or a k of its own, does not melt as this one does.

        One from the library is not as stiff either.
        """
        is_another = other.name is not None or other.conductivity is not None
        own: dict[str, Any] = dict.fromkeys(("name", "latent_heat", "melting", "liquid_conductivity") * is_another)
        own |= dict.fromkeys((*ELASTIC, "expansion_from") * (other.name is not None))
        return replace(self, **own | other.stated())

    def __repr__(self) -> str:
        from_library = LIBRARY[self.name].properties if self.name else {}
        own = (f"{key}={value!r}" for key, value in self.stated().items() if value != from_library.get(key))
        return f"Material({', '.join(own)})"
