"""A bank of tubes that each have fins of their own, as in an economizer or an air cooler.

A serrated fin is cut to its root into segments of one width. It is solved as a ring that has, at each radius, their
section and their surface.
"""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Literal

import numpy as np

from finfem.applications.coils.model.rows import FinnedLength, TubeRows
from finfem.arrays import Numbers
from finfem.errors import InputError
from finfem.model.inputs.values import Where
from finfem.model.quantities import TEMPERATURE, Key, Length
from finfem.model.shapes.banks import Bank
from finfem.model.shapes.planar import TOUCHING
from finfem.model.shapes.tubes import Contour, RoundTube

CLEARANCE = 1.02
"""The gas passes one row after the other, so in the mesh the rows are at least so many fin diameters apart."""


@dataclass(frozen=True, repr=False)
class FinnedBank(TubeRows, Bank):
    """Finned bank: rows of round tubes with annular or serrated fins, with the gas entering at x = 0.

    Surfaces: `row_N` from 1 at the inlet; `base`, which is all rows; and `faces`, with the tips and the bare tubes.

    Args:
        tube: A round one, with its outside diameter.
        transverse_pitch: m, between the tubes of a row.
        longitudinal_pitch: m, between the rows.
        thickness: m, of the fins.
        rows: Along the flow.
        layout: Even rows of a staggered bank are half a pitch across.
        fin_height: m, from the tube to the tip.
        segment_width: m. With it the fins are serrated.
        tubes_per_row: The bank's height.
        finned_length: m, of the tubes. By default one fin pitch.
        tip_limit: K that the fins may reach, instead of the limit of their steel in the library.

    Example:
        >>> import finfem as ff
        >>> bank = FinnedBank(ff.RoundTube(0.0508), 0.1143, 0.1016, 1.2e-3, 6, fin_height=0.019, pitch=5e-3)
        >>> round(bank.free_flow_ratio, 4)
        0.4758
    """

    rows: int
    layout: Literal["inline", "staggered"] = "inline"
    _: KW_ONLY
    fin_height: Length
    segment_width: Length | None = None
    tubes_per_row: int = 1
    finned_length: FinnedLength | None = None
    tip_limit: Annotated[float, Key(TEMPERATURE)] | None = None

    shape = "bank"
    example = """
        layout = "staggered"            # or "inline"
        rows = 8
        transverse_pitch = "92 mm"      # between the tubes of a row
        longitudinal_pitch = "80 mm"    # between the rows
        fin_height = "16 mm"
        thickness = "1.2 mm"
        pitch = "5 mm"                  # or fins_per_inch = 5
        # segment_width = "4 mm"        # for serrated fins
        tubes_per_row = 12
        finned_length = "2 m"

        [tube]
        shape = "round"
        diameter = "38 mm"
        wall = "3.2 mm"

        [material]
        name = "P235GH"                 # of the fins; or "16Mo3", "13CrMo4-5", "409", "304"

        [tube_side]
        fluid = "water"
        inlet_temperature = "105 degC"
        pressure = "40 bar"
        mass_flow = "8 kg/s"
        circuits = 12
        wall_material = "P235GH"

        [surface.air]
        on = ["faces"]
        ambient = "420 degC"
        mass_flow = "6 kg/s"            # or a velocity at the face
        gas = { fuel = "natural gas", excess_air = "15 %" }     # without it, air
        # gas = { fuel = { C = 0.86, H = 0.13, S = 0.01 }, excess_air = "20 %" }
        # fouling = "2e-4 m2K/W"
    """

    @property
    def description(self) -> str:
        return "serrated" if self.segment_width else "annular"

    @property
    def fin_diameter(self) -> float:
        return self.tube_width + 2 * self.fin_height

    @property
    def row_length(self) -> float:
        return max(self.longitudinal_pitch, CLEARANCE * self.fin_diameter)

    def metal_islands(self) -> list[Contour]:
        return [Contour.circle(tube.centre, self.fin_diameter / 2) for tube, _ in self.tube_contours()]

    def _filled(self, where: Where) -> Numbers:
        """Return the share of the ring that the segments fill."""
        if not self.segment_width:
            return 1.0
        rows = self.row_at(np.asarray(where["x"]))
        tube_x = (rows + 0.5) * self.row_length
        tube_y: Numbers = 0.0
        if self.layout == "staggered":
            tube_y = (rows % 2) * self.transverse_pitch / 2
        y = np.abs(where.get("y_in_copy", where["y"]))
        radius = np.hypot(where["x"] - tube_x, y - tube_y)
        return self.tube_width / 2 / radius

    def section_at(self, where: Where) -> Numbers:
        return self.fin_thickness * self._filled(where)

    def face_area_at(self, where: Where) -> Numbers:
        if not self.segment_width:
            return 2.0
        # A segment has its two faces, and its two cut sides.
        return 2 * (1 + self.fin_thickness / self.segment_width) * self._filled(where)

    @property
    def fin_area(self) -> float:
        height = self.fin_height
        thickness = self.fin_thickness
        if self.segment_width:
            return self.root_perimeter * (2 * height * (1 + thickness / self.segment_width) + thickness)
        return math.pi * (2 * height * (self.tube_width + height) + self.fin_diameter * thickness)

    @property
    def fin_volume(self) -> float:
        mean_diameter = self.tube_width
        if not self.segment_width:
            mean_diameter += self.fin_height
        return math.pi * mean_diameter * self.fin_height * self.fin_thickness

    @property
    def blocked_width(self) -> float:
        """The m of a row's pitch that a tube and its fins close."""
        return self.tube_width + 2 * self.fin_height * self.fin_thickness / self.spacing

    @property
    def free_flow_ratio(self) -> float:
        return 1 - self.blocked_width / self.transverse_pitch

    @property
    def narrowest_width(self) -> float:
        """The m that are open beside each tube: within its row, or in the two diagonal gaps to the next row."""
        within_the_row = self.transverse_pitch - self.blocked_width
        if self.layout == "inline" or self.rows == 1:
            return within_the_row
        diagonal = self.distance_between((1, 1), (2, 1)) - self.blocked_width
        return min(within_the_row, 2 * diagonal)

    @property
    def area_ratio(self) -> float:
        """The whole area over that of the tubes without fins."""
        return self.air_side_area / (self.root_perimeter * self.spacing)

    def _check_fit(self) -> None:
        if not isinstance(self.tube, RoundTube) or any(self.tube.offset):
            raise InputError("tube.shape", "must be 'round' in a bank, with no offset")
        # The first tube's neighbours, as (row, number): in its own row, in the next, and in the one after that.
        neighbours = [(1, 2), (2, 1), (3, 1)][: self.rows]
        nearest = min(self.distance_between((1, 1), neighbour) for neighbour in neighbours)
        if self.fin_diameter * (1 + TOUCHING) >= nearest:
            raise InputError(
                "fin_height",
                f"fins of {self.fin_diameter * 1e3:.4g} mm would touch: the tubes are {nearest * 1e3:.4g} mm apart",
            )
        if (self.segment_width or 0) > self.tube_width:
            raise InputError("segment_width", "must be less than the tube's diameter")
