"""What a user states of the thermal stress: its reference temperature, its supports and its loads."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Annotated

from finfem.errors import InputError
from finfem.model.inputs.parts import Part
from finfem.model.inputs.values import Value
from finfem.model.quantities import LOAD, TEMPERATURE, Key


@dataclass(frozen=True, repr=False)
class Stress(Part):
    """Asks for the thermal stress. A body with no supports is free.

    Args:
        reference: K, at which the body is free of stress.
        fixed: The surfaces that cannot move.
        pressure: Pa, by surface.
        sliding: Surfaces across x, y or z that can move only within their plane.
    """

    reference: Annotated[float, Key(TEMPERATURE)]
    _: KW_ONLY
    fixed: str | Sequence[str] = ()
    pressure: Annotated[Mapping[str, Value], Key(LOAD, "xyzt", depths=(1,))] = field(default_factory=dict, hash=False)
    sliding: str | Sequence[str] = ()

    case_key = "stress"

    def surface_groups(self) -> list[set[str]]:
        """Return the surfaces that each support and each load acts on, in lower case."""
        groups = [self.fixed, self.sliding, *([name] for name in self.pressure)]
        return [{name.lower() for name in group} for group in groups]

    def check(self) -> None:
        for key in ("fixed", "sliding"):
            stated = self.value_of(key)
            names = stated if isinstance(stated, list | tuple) else [stated]
            if not all(isinstance(name, str | int) for name in names):
                raise InputError(key, "must list the names of surfaces, such as ['base']")
            object.__setattr__(self, key, tuple(map(str, names)))
        if not isinstance(self.pressure, dict):
            raise InputError("pressure", "must give each value its surface: { inside = '100 bar' }")
