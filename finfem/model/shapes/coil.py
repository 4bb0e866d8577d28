"""A coil: rows of tubes in a sheet that is endless across the flow.

One tube of each row and one fin are solved, between two planes of symmetry, and the results are scaled to the coil.
"""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Annotated, Literal, cast

from finfem.errors import InputError
from finfem.model import limits
from finfem.model.inputs.checked import require_one_of, require_whole
from finfem.model.inputs.values import Array, Numbers, Where, variables
from finfem.model.quantities import SIZE, Key, Length
from finfem.model.shapes.banks import Bank, rows_to_cut
from finfem.model.shapes.plate import Outline, named_rectangle
from finfem.model.shapes.tubes import Contour

PATTERNS = {"plain": (), "louvred": ("louvre_height", "louvre_pitch"), "wavy": ("wave_height", "wavelength")}


@dataclass(frozen=True, repr=False)
class CoilFin(Bank):
    """Coil: rows of tubes through a pack of fins, with the air entering at x = 0.

    Surfaces: `row_N` from 1 at the inlet; `base`, which is all rows; and `faces`, with the bare collars.

    Args:
        tube: The collar's outside. Its `wall` is the tube's, within the collar.
        transverse_pitch: m, between the tubes of a row.
        longitudinal_pitch: m, between the rows.
        thickness: m.
        rows: Along the flow.
        layout: Even rows of a staggered coil are half a pitch across.
        cuts: The rows behind which the fins are cut through.
        tubes_per_row: The coil's height.
        finned_length: m, the coil's width. By default one fin pitch.
        pattern: The fins' surface, which chooses the correlation.
        louvre_height: m.
        louvre_pitch: m.
        wave_height: m, from peak to valley.
        wavelength: m.

    Example:
        >>> import finfem as ff
        >>> coil = CoilFin(ff.RoundTube(10.23e-3), 25.4e-3, 22e-3, 0.13e-3, rows=2, layout="staggered", pitch=2e-3)
        >>> round(coil.free_flow_ratio, 4)
        0.5584
    """

    rows: int
    layout: Literal["inline", "staggered"] = "inline"
    cuts: Sequence[int] = ()
    _: KW_ONLY
    tubes_per_row: int = 1
    finned_length: Annotated[float, Key(replace(SIZE, usual=(1e-3, 30.0)))] | None = None
    pattern: Literal["plain", "louvred", "wavy"] = "plain"
    louvre_height: Length | None = None
    louvre_pitch: Length | None = None
    wave_height: Length | None = None
    wavelength: Length | None = None

    shape = "coil"
    example = """
        layout = "staggered"            # or "inline"
        rows = 4
        transverse_pitch = "25.4 mm"    # between the tubes of a row
        longitudinal_pitch = "22 mm"    # between the rows
        thickness = "0.12 mm"
        fins_per_inch = 14              # or pitch = "1.8 mm"
        tubes_per_row = 20
        finned_length = "800 mm"
        # pattern = "louvred"           # with louvre_height and louvre_pitch; or "wavy": wave_height, wavelength

        [tube]
        shape = "round"                 # or "oval" or "flat", with a length (x) and a width (y)
        diameter = "9.76 mm"            # of the collar: the tube's, and twice the fin's thickness
        wall = "0.35 mm"

        [tube_side]
        fluid = "water"                 # or "ethylene glycol 30 %", "propylene glycol 30 %", by mass
        inlet_temperature = "7 degC"
        outlet_temperature = "12 degC"  # or give the flow: volume_flow = "3 m3/h", or mass_flow
        circuits = 10                   # or list their tubes: [[[4, 1], [3, 1], [2, 1], [1, 1]], ...]
        wall_material = "copper"
        # fouling = "4.4e-5 m2K/W"

        # For tubes at a known temperature, give this table in the place of [tube_side], and no tube.wall:
        # [surface.base]                # or [surface.row_1], [surface.row_2] and so on
        # temperature = "7 degC"

        [surface.air]
        on = ["faces"]
        velocity = "2 m/s"              # at the face; or volume_flow = "2900 m3/h". h comes from a correlation
        ambient = "27 degC"
        relative_humidity = "50 %"      # or wet_bulb = "19.5 degC"
    """

    def outline(self) -> Outline:
        half = 0.5j * self.transverse_pitch
        return named_rectangle(-half, self.depth + half, ("", "trailing", "", "leading"))

    def tube_contours(self, inset: float = 0.0) -> list[tuple[Contour, str]]:
        contours = []
        for row in range(self.rows):
            shifts = (0.5, -0.5) if self.layout == "staggered" and row % 2 else (0.0,)
            centres = (complex((row + 0.5) * self.longitudinal_pitch, y * self.transverse_pitch) for y in shifts)
            contours += [(self.tube.contour(centre, inset), f"row_{row + 1}") for centre in centres]
        return contours

    def centre_of(self, row: int, number: int) -> complex:
        """Return a tube's place x + iy in the whole coil, whose face reaches from y = 0 to its `height`."""
        is_shifted = self.layout == "staggered" and row % 2 == 0
        return complex((row - 0.5) * self.longitudinal_pitch, (number - 0.5 + is_shifted / 2) * self.transverse_pitch)

    def row_at(self, x: Array) -> Array:
        """Return the rows that these places belong to, counted from 0."""
        return (x // self.longitudinal_pitch).astype(int)

    def cut_positions(self) -> list[float]:
        return [row * self.longitudinal_pitch for row in self.cuts]

    def stations(self) -> list[float]:
        """Return the places between the rows, and through the middle of each tube."""
        return [
            (i + 1) * self.longitudinal_pitch / 2 + self.tube.offset[0] * (1 - i % 2) for i in range(2 * self.rows - 1)
        ]

    def stations_for(self, settling: float) -> list[float]:
        """Slow air takes the fin's temperature within the length `settling`, at the inlet and behind each cut.

        Further stations follow that, up to half way to the tubes. They are at powers of 4, so like coils share them.
        """
        clear = self.longitudinal_pitch / 2 - abs(self.tube.offset[0]) - self.tube.contour().reach.real
        steps = [clear / 2 / 4**power for power in range(8) if clear / 2 / 4**power > settling]
        return sorted([*self.stations(), *(start + step for start in (0, *self.cut_positions()) for step in steps)])

    def mirror_axes(self) -> str:
        return super().mirror_axes().replace("x", "") or ("y" if not self.slits else "")

    def face_area_at(self, where: Where) -> Numbers:
        return 2 * self.corrugation

    @property
    def tube_wall(self) -> None:
        """It is a resistance in the rows' conditions, and is not meshed."""

    @property
    def copies(self) -> float:
        return self.tubes_per_row * (self.finned_length or self.spacing) / self.spacing

    @property
    def spacing(self) -> float:
        """The fin pitch in m, however it was given."""
        return cast(float, self.fin_pitch)

    @property
    def gap(self) -> float:
        """The clear gap in m between two fins."""
        return self.spacing - cast(float, self.thickness)

    @property
    def depth(self) -> float:
        return self.rows * self.longitudinal_pitch

    @property
    def height(self) -> float:
        return self.tubes_per_row * self.transverse_pitch

    @property
    def corrugation(self) -> float:
        """The fin's area over its projection."""
        return math.hypot(1, 2 * self.wave_height / self.wavelength) if self.wave_height and self.wavelength else 1.0

    @property
    def tube_width(self) -> float:
        """The tube's width across the flow in m, which is a round collar's diameter."""
        return 2 * self.tube.contour().reach.imag

    @property
    def free_flow_ratio(self) -> float:
        """σ: the section between the tubes of a row, over the face."""
        return (1 - self.tube_width / self.transverse_pitch) * self.gap / self.spacing

    @property
    def fin_area(self) -> float:
        """m² for one tube and one fin."""
        return 2 * self.corrugation * (self.transverse_pitch * self.longitudinal_pitch - self.tube.contour().area)

    @property
    def air_side_area(self) -> float:
        """m² for one tube and one fin, with the bare collar."""
        return self.fin_area + self.tube.contour().perimeter * self.gap

    @property
    def collar_thickness(self) -> float:
        return cast(float, self.thickness)

    def check(self) -> None:
        require_whole("rows", self.rows, 1, limits.ROWS)
        require_whole("tubes_per_row", self.tubes_per_row, 1, 10**6)
        require_one_of("layout", self.layout, "inline", "staggered")
        require_one_of("pattern", self.pattern, *PATTERNS)
        object.__setattr__(self, "cuts", rows_to_cut(self.cuts, self.rows))
        if self.patches:
            raise InputError("patches", "are not modelled on a coil, whose fins repeat; use shape = 'sheet'")
        if not self.fin_pitch:
            raise InputError("pitch", "is missing; give the fins' pitch, or fins_per_inch")
        if self.model == "solid" or variables(self.thickness):
            raise InputError("model" if self.model == "solid" else "thickness", "a coil has thin fins of one thickness")
        for pattern, key in ((pattern, key) for pattern, own in PATTERNS.items() for key in own):
            if (self.value_of(key) is None) == (pattern == self.pattern):
                problem = "is missing; it is needed" if pattern == self.pattern else "belongs to fins"
                raise InputError(key, f"{problem} with pattern = '{pattern}'")
        super().check()
        if self.tube.offset[1]:
            raise InputError("tube.offset", "across an endless coil it would move nothing; give only its x")
        contour = self.tube.contour()
        if cast(float, self.thickness) + (self.tube.wall or 0) >= min(contour.radii.real, contour.radii.imag):
            raise InputError("tube.wall" if self.tube.wall else "thickness", "leaves no bore within the collar")

    def check_as_a_whole(self, lanes: int) -> None:
        """Refuse what a coil cannot have if so many half pitches of it are solved, and along the tubes."""
        if not self.finned_length:
            raise InputError("fin.finned_length", "is needed where the liquid or the air varies along the tubes")
        if not self.mirror_axes():
            raise InputError(
                "fin.slits", "must be even about y = 0 in a whole coil, whose half pitches mirror each other"
            )
        if lanes * self.rows > 2 * limits.TUBES:
            raise InputError(
                "fin.tubes_per_row",
                f"the coil repeats only after {lanes * self.rows // 2:,} tubes, and the limit is {limits.TUBES:,}",
            )

    def _check_fit(self) -> None:
        self._check_neighbours([1j * self.transverse_pitch])
        if abs(self.tube.offset[0]) + self.tube.contour().reach.real >= self.longitudinal_pitch / 2 * (1 - 1e-6):
            raise self.tube.misfit("reaches the fin's edge")
