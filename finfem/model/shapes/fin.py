"""What every fin tells the weak form: its section, and the area of its faces."""

from dataclasses import dataclass
from typing import Any

from finfem.model.quantities import Checked
from finfem.model.values import Where


@dataclass(frozen=True, repr=False)
class Fin(Checked):
    """Base of all shapes."""

    def section_at(self, where: Where) -> Any:
        """Volume per unit of mesh: a rod's cross-section, a plate's thickness, 1 for a solid."""
        raise NotImplementedError

    def face_area_at(self, where: Where) -> Any:
        """Area of `faces` per unit of mesh: a rod's perimeter, 2 for a plate."""
        raise NotImplementedError

    def mirror_axes(self) -> str:
        """The coordinates whose sign can be changed without changing the shape."""
        return ""

    def section_key(self) -> str:
        return "thickness"
