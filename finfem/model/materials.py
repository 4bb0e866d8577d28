"""A material's properties."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Annotated, Any

from finfem.errors import InputError, choices
from finfem.model.library import LIBRARY, SPELLINGS
from finfem.model.quantities import ANYTHING, CONDUCTIVITY, DENSITY, HEAT_SOURCE, SPECIFIC_HEAT, Checked, Key, stated
from finfem.model.values import Value, constant

PROPERTIES = ("conductivity", "density", "specific_heat")


@dataclass(frozen=True, repr=False)
class Material(Checked):
    """Properties in SI units, each a number, a `Table` or a function of T, x, y, z and t.

    `conductivity` is one value, or one for each axis. `name` takes the values that are not given from the
    library: ``Material(name="copper")``.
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
        for key in PROPERTIES:
            if getattr(self, key) is None:
                object.__setattr__(self, key, getattr(LIBRARY[spelt], key))

    @property
    def conductivities(self) -> tuple[Any, ...]:
        return self.conductivity if isinstance(self.conductivity, tuple) else (self.conductivity,)

    def overridden_by(self, other: "Material") -> "Material":
        return replace(self, **stated(other))

    def __repr__(self) -> str:
        entry = LIBRARY.get(self.name or "")
        given = (f"{key}={value!r}" for key, value in stated(self).items() if value != getattr(entry, key, None))
        return f"Material({', '.join(given)})"
