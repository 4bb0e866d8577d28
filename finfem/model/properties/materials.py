"""A material's properties, given one by one or taken from the library by name.

A region's material states only what differs, and is laid over the fin's.
"""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Annotated

import numpy as np

from finfem.arrays import Numbers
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
    FieldValue,
    Key,
)

ELASTIC = ("youngs_modulus", "poissons_ratio", "expansion")
"""The properties that stress needs."""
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
        has_another_origin = self.expansion_from and abs(self.expansion_from - ROOM) > 1e-6
        if has_another_origin and is_library_expansion(self.expansion):
            raise InputError("expansion_from", "is for an expansion of your own; the library's is a mean from 20 °C")
        if self.melting is not None:
            if isinstance(self.melting, dict) or np.size(self.melting) not in (1, 2):
                raise InputError("melting", "must be one temperature, or [solidus, liquidus]")
            solidus, liquidus = self._stated_melting_range()
            if liquidus < solidus:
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
        solidus, liquidus = self._stated_melting_range()
        if liquidus - solidus >= NARROWEST:
            return solidus, liquidus
        if hottest > solidus + NARROWEST:
            return solidus, solidus + NARROWEST
        return solidus - NARROWEST, solidus

    def _stated_melting_range(self) -> tuple[float, float]:
        assert self.melting is not None
        if isinstance(self.melting, Sequence):
            return self.melting[0], self.melting[-1]
        return self.melting, self.melting

    def _look_up(self, name: str) -> None:
        """Take the library's spelling of the name, and its value for each property that is not given."""
        words = name.lower().replace("_", " ").replace("aluminum", "aluminium").split()
        spelt = "-".join(words)
        spelt = SPELLINGS.get(spelt, spelt)
        if spelt not in LIBRARY:
            raise InputError("name", f"the library has no {name!r}. {choices(spelt, LIBRARY)}")
        object.__setattr__(self, "name", spelt)
        for key, value in LIBRARY[spelt].properties.items():
            if self.value_of(key) is None:
                object.__setattr__(self, key, value)

    @cached_property
    def conductivities(self) -> tuple[Value, ...]:
        """One conductivity, or one for each axis. They go over to the liquid's as the material melts."""
        stated = self.value_of("conductivity")
        solid = stated if isinstance(stated, tuple) else (stated,)
        liquid = self.liquid_conductivity
        if not (liquid and self.melting and self.conductivity):
            return solid

        solidus, liquidus = self.melting_range()
        k = constant(solid[0]) if len(solid) == 1 else None
        if k:
            # The table spans every possible temperature, so that it is never left.
            temperatures = [TEMPERATURE.least, solidus, liquidus, TEMPERATURE.most]
            return (Table(T=temperatures, values=[k, k, liquid, liquid]),)

        def partly_molten(of_the_solid: Numbers, share: Numbers) -> Numbers:
            return of_the_solid + share * (liquid - of_the_solid)

        molten_share = Table(T=[solidus, liquidus], values=[0, 1])
        return tuple(derived(partly_molten, along_an_axis, molten_share) for along_an_axis in solid)

    def overridden_by(self, other: "Material") -> "Material":
        """Return this material with what `other` states laid over it.

        Another substance, which has a name or a k of its own, does not melt as this one does. One from the library is
        not as stiff either.
        """
        dropped = []
        if other.name is not None or other.conductivity is not None:
            dropped += ["name", "latent_heat", "melting", "liquid_conductivity"]
        if other.name is not None:
            dropped += [*ELASTIC, "expansion_from"]
        changes: dict[str, FieldValue] = dict.fromkeys(dropped)
        changes.update(other.stated())
        return replace(self, **changes)

    def __repr__(self) -> str:
        from_library = LIBRARY[self.name].properties if self.name else {}
        arguments = [f"{key}={value!r}" for key, value in self.stated().items() if value != from_library.get(key)]
        return f"Material({', '.join(arguments)})"
