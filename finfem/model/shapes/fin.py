"""What every fin tells the weak form: its section, and the area of its faces.

With those two weights, rods, plates and solids obey one and the same equation.
"""

from dataclasses import dataclass
from typing import ClassVar

from finfem.arrays import Numbers
from finfem.errors import InputError
from finfem.model.inputs.checked import Checked
from finfem.model.inputs.values import Value, Where
from finfem.model.shapes.scheme import Scheme


@dataclass(frozen=True, repr=False)
class Fin(Checked):
    """Base of all shapes. A new one derives from `Plate` or `Rod`."""

    shape: ClassVar[str] = ""
    """Its name in a case file and in `finfem new`."""
    example: ClassVar[str] = ""
    """The keys of `[fin]` that `finfem new` prints. Any further tables in it replace the usual ones."""
    has_inlet_and_outlet: ClassVar[bool] = False
    """Whether an air stream can cross it, from its side `leading` or `left` to `trailing` or `right`."""
    is_one_whole_body: ClassVar[bool] = True
    """Whether it is a plate or a solid with all its boundaries, and not a rod or a cell of something endless."""
    is_one_of_many: ClassVar[bool] = False
    """Whether it stands for a pack of like fins on tubes that pass through them all."""

    @property
    def scheme(self) -> Scheme:
        """How it is meshed, and with which space, tolerance and refinement it is solved."""
        raise InputError("fin", f"{type(self).__name__} is not a shape")

    @property
    def is_solid(self) -> bool:
        """Whether the temperature is solved for through its thickness too."""
        return False

    @property
    def sees_itself(self) -> bool:
        """Whether its surfaces can see each other, as those of a rod and of a lone plate cannot."""
        return False

    @property
    def area_facing_the_air(self) -> float | None:
        """The m² through which air approaches it, if the shape says that."""
        return None

    def stations(self) -> list[float]:
        """Return the x of the lines across it that the mesh must follow."""
        return []

    def section_at(self, where: Where) -> Numbers:
        """Return the volume per unit of mesh: a rod's cross-section in m², a plate's thickness in m, 1 for a solid."""
        raise NotImplementedError(f"{type(self).__name__} must define section_at")

    def face_area_at(self, where: Where) -> Numbers:
        """Return the area of `faces` per unit of mesh: a rod's perimeter in m, 2 for a plate."""
        raise NotImplementedError(f"{type(self).__name__} must define face_area_at")

    def root_areas(self, where: Where) -> dict[str, Numbers]:
        """Return what takes a `FixedTemperature`'s conductances to the area of the root, where that is not 1."""
        return {}

    def mirror_axes(self) -> str:
        """The coordinates whose sign can be changed without changing the shape."""
        return ""

    def section_key(self) -> str:
        """The key to blame if the section is not positive."""
        return "thickness"

    @property
    def plate_thickness(self) -> Value | None:
        """The thickness in m, if the fin is a plate."""
        return None

    @property
    def copies(self) -> float:
        """How many like fins the results are for."""
        return 1
