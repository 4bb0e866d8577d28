"""The usual coil: rows of tubes through a pack of plate fins."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from finfem.applications.coils.model.rows import FinnedLength, TubeRows
from finfem.arrays import Numbers
from finfem.errors import InputError
from finfem.model.inputs.checked import require_one_of, require_whole
from finfem.model.inputs.values import Where
from finfem.model.quantities import Length
from finfem.model.shapes.banks import Bank, rows_to_cut
from finfem.model.shapes.planar import TOUCHING

PATTERNS = {
    "plain": (),
    "louvred": ("louvre_height", "louvre_pitch"),
    "wavy": ("wave_height", "wavelength"),
    "slit": ("slit_height", "slit_breadth", "slit_count"),
}
"""The keys that each pattern of fins needs."""


@dataclass(frozen=True, repr=False)
class CoilFin(TubeRows, Bank):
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
        slit_height: m, by which a strip is pressed out of the fin.
        slit_breadth: m, of a strip along the flow.
        slit_count: The strips beside one tube.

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
    finned_length: FinnedLength | None = None
    pattern: Literal["plain", "louvred", "wavy", "slit"] = "plain"
    louvre_height: Length | None = None
    louvre_pitch: Length | None = None
    wave_height: Length | None = None
    wavelength: Length | None = None
    slit_height: Length | None = None
    slit_breadth: Length | None = None
    slit_count: int | None = None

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
        # pattern = "louvred"           # with louvre_height and louvre_pitch; or "wavy", or "slit"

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

    @property
    def description(self) -> str:
        return self.pattern

    @property
    def cut_rows(self) -> Sequence[int]:
        return self.cuts

    def stations_for(self, settling: float) -> list[float]:
        """Slow air takes the fin's temperature within the length `settling`, at the inlet and behind each cut.

        Further stations follow that, up to half way to the tubes. They are at powers of 4, so like coils share them.
        """
        before_the_tube = self.longitudinal_pitch / 2 - abs(self.tube.offset[0]) - self.tube.contour().reach.real
        distances = [before_the_tube / 2 / 4**power for power in range(8)]
        stations = list(self.stations())
        for leading_edge in (0, *self.cut_positions()):
            stations += [leading_edge + distance for distance in distances if distance > settling]
        return sorted(stations)

    def face_area_at(self, where: Where) -> Numbers:
        return 2 * self.corrugation

    @property
    def corrugation(self) -> float:
        """The fin's area over its projection."""
        if not (self.wave_height and self.wavelength):
            return 1.0
        slope = 2 * self.wave_height / self.wavelength
        return math.hypot(1, slope)

    @property
    def fin_area(self) -> float:
        projection = self.transverse_pitch * self.longitudinal_pitch - self.tube.contour().area
        return 2 * self.corrugation * projection

    @property
    def collar_thickness(self) -> float:
        return self.fin_thickness

    def check(self) -> None:
        super().check()
        require_one_of("pattern", self.pattern, *PATTERNS)
        object.__setattr__(self, "cuts", rows_to_cut(self.cuts, self.rows))
        for pattern, keys in PATTERNS.items():
            for key in keys:
                is_given = self.value_of(key) is not None
                if pattern == self.pattern and not is_given:
                    raise InputError(key, f"is missing; it is needed with pattern = '{pattern}'")
                if pattern != self.pattern and is_given:
                    raise InputError(key, f"belongs to fins with pattern = '{pattern}'")
        if self.slit_count is not None:
            require_whole("slit_count", self.slit_count, 1, 20)

    def _check_fit(self) -> None:
        self._check_neighbours([1j * self.transverse_pitch])
        reach = abs(self.tube.offset[0]) + self.tube.contour().reach.real
        if reach >= self.longitudinal_pitch / 2 * (1 - TOUCHING):
            raise self.tube.misfit("reaches the fin's edge")
