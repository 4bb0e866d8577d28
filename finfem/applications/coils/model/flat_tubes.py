"""Corrugated fins between flat tubes, as in a radiator or a microchannel condenser.

Each leg of the corrugation is a rectangle from one tube to the next, and each row has fins of its own.
"""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Annotated

from finfem.applications.coils.model.rows import FinnedLength, TubeRows
from finfem.errors import InputError
from finfem.model.quantities import ANGLE, Key, Length, Thickness
from finfem.model.shapes import planar
from finfem.model.shapes.outlines import Figure
from finfem.model.shapes.tubes import FlatTube, Tube

LOUVRE_KEYS = ("louvre_pitch", "louvre_length", "louvre_angle")


@dataclass(frozen=True, repr=False)
class FlatTubeCoil(TubeRows):
    """Flat-tube coil: corrugated fins between flat tubes, which may have many ports.

    Surfaces: `row_N` from 1 at the inlet; `base`, which is all rows; and `faces`, with the bare tubes.

    Args:
        tube: A flat one. Its length is the depth of a row's fins.
        transverse_pitch: m, between the tubes of a row.
        thickness: m, of the fins.
        rows: The slabs along the flow.
        tubes_per_row: The coil's height.
        finned_length: m, of the tubes. By default one fin pitch.
        louvre_pitch: m. Without louvres no correlation applies.
        louvre_length: m, across the flow.
        louvre_angle: rad.

    Example:
        >>> import finfem as ff
        >>> coil = FlatTubeCoil(ff.FlatTube(16e-3, 2e-3), 10e-3, 0.1e-3, pitch=1.25e-3)
        >>> round(coil.free_flow_ratio, 3)
        0.736
    """

    tube: Tube
    transverse_pitch: Length
    thickness: Thickness
    rows: int = 1
    _: KW_ONLY
    tubes_per_row: int = 1
    finned_length: FinnedLength | None = None
    louvre_pitch: Length | None = None
    louvre_length: Length | None = None
    louvre_angle: Annotated[float, Key(replace(ANGLE, example="27 deg", positive=True, most=math.pi / 2))] | None = None

    layout = "inline"
    shape = "flat_tube_coil"
    example = """
        transverse_pitch = "10 mm"      # from tube to tube
        thickness = "0.1 mm"
        pitch = "1.3 mm"                # from one leg of the corrugation to the next
        louvre_pitch = "1.2 mm"
        louvre_length = "6.6 mm"
        louvre_angle = "27 deg"
        tubes_per_row = 30
        finned_length = "600 mm"

        [tube]
        shape = "flat"
        length = "20 mm"                # along the air's flow
        width = "2 mm"
        wall = "0.3 mm"
        # ports = 12                    # with web = "0.25 mm" between them

        [tube_side]
        fluid = "ethylene glycol 40 %"
        inlet_temperature = "90 degC"
        mass_flow = "0.7 kg/s"
        passes = [15, 15]               # the tubes of each, from the top
        wall_material = "aluminium-3003"

        [surface.air]
        on = ["faces"]
        velocity = "4 m/s"
        ambient = "30 degC"
    """

    @property
    def description(self) -> str:
        return "louvred" if self.louvre_pitch else "corrugated"

    @property
    def fin_length(self) -> float:
        """The m from one tube to the next."""
        return self.transverse_pitch - self.tube_width

    @property
    def fin_area(self) -> float:
        return 2 * self.fin_length * self.row_length

    @property
    def root_perimeter(self) -> float:
        return 2 * self.row_length

    @property
    def reynolds_length(self) -> float:
        return self.louvre_pitch or self.tube_width

    @property
    def cut_rows(self) -> Sequence[int]:
        return range(1, self.rows)

    def tube_cutouts(self) -> list[tuple[Figure, str]]:
        """The fins do not follow a tube's round ends."""
        cutouts: list[tuple[Figure, str]] = []
        for tube, name in self.tube_contours():
            box = planar.rectangle(tube.centre - tube.reach, tube.centre + tube.reach)
            cutouts.append((tuple(box), name))
        return cutouts

    def check(self) -> None:
        if not isinstance(self.tube, FlatTube) or self.tube.length <= self.tube.width or any(self.tube.offset):
            raise InputError("tube.shape", "must be 'flat', with a length above its width and no offset")
        object.__setattr__(self, "longitudinal_pitch", self.tube.length)
        super().check()
        missing = [key for key in LOUVRE_KEYS if self.value_of(key) is None]
        if 0 < len(missing) < len(LOUVRE_KEYS):
            raise InputError(missing[0], f"is missing; louvres have all of {', '.join(LOUVRE_KEYS)}")
        if (self.louvre_length or 0) > self.fin_length:
            raise InputError("louvre_length", f"is more than the {self.fin_length * 1e3:.4g} mm between two tubes")

    def _check_fit(self) -> None:
        if self.fin_length <= planar.TOUCHING * self.transverse_pitch:
            raise self.tube.misfit("reaches the next tube")
