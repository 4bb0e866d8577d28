"""A latent heat store: a finned tube in a shell that is filled with what melts."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import cast

from finfem.arrays import Numbers
from finfem.errors import InputError
from finfem.model import limits
from finfem.model.inputs.checked import require_whole
from finfem.model.inputs.values import Where
from finfem.model.quantities import Length
from finfem.model.shapes.fin import Fin
from finfem.model.shapes.scheme import Scheme
from finfem.model.shapes.tubes import RoundTube, Tube


@dataclass(frozen=True, repr=False)
class LatentStore(Fin):
    """Latent heat store: a tube with annular or lengthwise fins, in a shell. It is alike all along.

    Surfaces: `inside`, `shell`. Regions: `tube`, `fin`, and `store`, which is what melts.

    Args:
        tube: A round one, with its `wall`.
        shell_diameter: m, of the shell's inside.
        outer_diameter: m, over the fins' tips.
        thickness: m, of a fin.
        length: m, of the tube.
        pitch: m between annular fins.
        fins: Or the number of lengthwise fins.
    """

    tube: Tube
    shell_diameter: Length
    outer_diameter: Length
    thickness: Length
    length: Length
    _: KW_ONLY
    pitch: Length | None = None
    fins: int | None = None

    shape = "store"
    example = """
        shell_diameter = "60 mm"
        outer_diameter = "54 mm"        # over the fins
        thickness = "0.5 mm"
        length = "1 m"
        pitch = "4 mm"                  # of annular fins; or lengthwise ones: fins = 8

        [tube]
        shape = "round"
        diameter = "16 mm"
        wall = "1 mm"

        [material]
        name = "aluminium-6063"

        [region.store]
        name = "rt35hc"                 # or its conductivity, density, specific_heat, latent_heat and melting

        [surface.air]
        on = ["shell"]
        h = "2 W/m2K"
        ambient = "20 degC"

        [surface.inside]
        h = "2500 W/m2K"
        ambient = "45 degC"

        [time]
        initial = "20 degC"
        outputs = ["10 min"]
    """

    is_one_whole_body = False

    @property
    def scheme(self) -> Scheme:
        """Lengthwise fins are solved in the cross-section, and annular ones in a section through the axis."""
        unsolved_axis = "z" if self.fins else "y"
        return Scheme.of_a_solid("finfem.applications.stores.mesh:mesh_a_store", unsolved_axis)

    @property
    def is_solid(self) -> bool:
        return True

    @property
    def radii(self) -> tuple[float, float, float, float]:
        """Those of the bore, the tube, the fins and the shell."""
        root = cast(RoundTube, self.tube).diameter / 2
        return root - (self.tube.wall or 0.0), root, self.outer_diameter / 2, self.shell_diameter / 2

    @property
    def copies(self) -> float:
        return self.length / self.pitch if self.pitch else 1

    def section_at(self, where: Where) -> Numbers:
        return 1.0 if self.pitch else self.length

    def face_area_at(self, where: Where) -> Numbers:
        return 0.0

    def mirror_axes(self) -> str:
        return "z" if self.pitch else "y" if (self.fins or 0) % 2 else "xy"

    def check(self) -> None:
        if not isinstance(self.tube, RoundTube) or not self.tube.wall or any(self.tube.offset):
            raise InputError("tube.wall", "a store has a round tube in its middle, whose wall must be given")
        if (self.pitch is None) == (self.fins is None):
            raise InputError("pitch", "give either the pitch of annular fins, or the number of lengthwise fins")
        _, root, tip, shell = self.radii
        if not root < tip <= shell - self.thickness / 4 * bool(self.fins):
            raise InputError("outer_diameter", "must lie between the tube's diameter and the shell's")
        if self.fins is not None:
            require_whole("fins", self.fins, 1, limits.SINK_FINS)
        if self.thickness >= (self.pitch or 1.9 * root * math.sin(math.pi / max(self.fins or 2, 2))):
            raise InputError("thickness", "leaves no gap between the fins")
