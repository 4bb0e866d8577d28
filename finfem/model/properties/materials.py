"""A material's properties, given one by one or taken from the library by name.

A region's material states only what differs, and is laid over the fin's.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Annotated, cast

from finfem.errors import InputError, choices
from finfem.model.inputs.checked import Checked
from finfem.model.inputs.values import Value, constant
from finfem.model.properties.library import LIBRARY, SPELLINGS
from finfem.model.quantities import ANYTHING, CONDUCTIVITY, DENSITY, HEAT_SOURCE, SPECIFIC_HEAT, Key


@dataclass(frozen=True, repr=False)
class Material(Checked):
    """Properties, each a number, a `Table` or a function of T, x, y, z and t.

    Args:
        conductivity: W/(m K): one value, or one for each axis.
        density: kg/m³, needed in time.
        specific_heat: J/(kg K), needed in time.
        heat_source: W/m³.
        name: Takes the values that are not given from the library.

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

    def check(self) -> None:
        if self.name is not None:
            self._look_up(str(self.name))
        if isinstance(self.conductivity, dict) or len(self.conductivities) not in (1, 2, 3):
            raise InputError("conductivity", "must be one value, or a list of one for each axis")
        if all(constant(part) == 0 for part in self.conductivities):
            raise InputError("conductivity", "must be greater than 0, along one axis at least")

    def _look_up(self, name: str) -> None:
        spelt = "-".join(name.lower().replace("_", " ").replace("aluminum", "aluminium").split())
        spelt = SPELLINGS.get(spelt, spelt)
        if spelt not in LIBRARY:
            raise InputError("name", f"the library has no {name!r}. {choices(spelt, LIBRARY)}")
        object.__setattr__(self, "name", spelt)
        for key, value in LIBRARY[spelt].properties.items():
            if self.value_of(key) is None:
                object.__setattr__(self, key, value)

    @property
    def conductivities(self) -> tuple[Value, ...]:
        """One, or one for each axis."""
        return self.conductivity if isinstance(self.conductivity, tuple) else (cast(Value, self.conductivity),)

    def overridden_by(self, other: "Material") -> "Material":
        return replace(self, **other.stated())

    def __repr__(self) -> str:
        from_library = LIBRARY[self.name].properties if self.name else {}
        own = (f"{key}={value!r}" for key, value in self.stated().items() if value != from_library.get(key))
        return f"Material({', '.join(own)})"
