"""A latent heat store: a finned tube in a shell that is filled with what melts."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from finfem.arrays import Numbers
from finfem.errors import InputError
from finfem.model import limits
from finfem.model.inputs.checked import require_whole
from finfem.model.inputs.values import Where
from finfem.model.quantities import Length
from finfem.model.shapes.fin import Fin
from finfem.model.shapes.scheme import Scheme
from finfem.model.shapes.tubes import RoundTube, Tube


class Radii(NamedTuple):
    """The radii in m of a store's bore, of its fins' roots on the tube, of their tips, and of the shell's inside."""

    bore: float
    root: float
    tip: float
    shell: float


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
    def radii(self) -> Radii:
        assert isinstance(self.tube, RoundTube)
        root = self.tube.diameter / 2
        bore = root - (self.tube.wall or 0.0)
        return Radii(bore, root, tip=self.outer_diameter / 2, shell=self.shell_diameter / 2)

    @property
    def copies(self) -> float:
        return self.length / self.pitch if self.pitch else 1

    def section_at(self, where: Where) -> Numbers:
        return 1.0 if self.pitch else self.length

    def face_area_at(self, where: Where) -> Numbers:
        return 0.0

    def mirror_axes(self) -> str:
        if not self.fins:
            return "z"
        # The first lengthwise fin lies along +x, and only an even number puts another along −x.
        return "y" if self.fins % 2 else "xy"

    def check(self) -> None:
        if not isinstance(self.tube, RoundTube) or not self.tube.wall or any(self.tube.offset):
            raise InputError("tube.wall", "a store has a round tube in its middle, whose wall must be given")
        if (self.pitch is None) == (self.fins is None):
            raise InputError("pitch", "give either the pitch of annular fins, or the number of lengthwise fins")

        radii = self.radii
        # A lengthwise fin is a rectangle, whose corners reach beyond the middle of its tip.
        room_for_corners = self.thickness / 4 if self.fins else 0.0
        if not radii.root < radii.tip <= radii.shell - room_for_corners:
            raise InputError("outer_diameter", "must lie between the tube's diameter and the shell's")

        if self.fins is not None:
            require_whole("fins", self.fins, 1, limits.SINK_FINS)
        if self.thickness >= self._thickest:
            raise InputError("thickness", "leaves no gap between the fins")

    @property
    def _thickest(self) -> float:
        """The m that a fin must stay below: the pitch, or 95 % of the chord between two lengthwise fins' roots."""
        if not self.fins:
            return self.pitch or 0.0
        half_angle = math.pi / max(self.fins, 2)
        return 1.9 * self.radii.root * math.sin(half_angle)
