"""The fins of a bank of tubes: the cell of one tube, or a whole sheet.

All have the same four dimensions, and differ only in how much of the endless sheet they take.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from finfem.errors import InputError
from finfem.model import limits
from finfem.model.inputs.checked import require_one_of, require_whole
from finfem.model.quantities import Length, Thickness
from finfem.model.shapes.outlines import Outline, named_rectangle
from finfem.model.shapes.plate import Plate
from finfem.model.shapes.tubes import Contour, Tube

PITCHES = """
transverse_pitch = "25.4 mm"    # between the tubes of a row, along y
longitudinal_pitch = "22 mm"    # between the rows, along the flow (x)
thickness = "0.12 mm"
"""
FLOW_SIDES = ("sides", "trailing", "sides", "leading")
"""The names of the bottom, right, top and left side of a rectangle that the air crosses along +x."""


@dataclass(frozen=True, repr=False)
class Bank(Plate):
    """Base of the fins of a bank of tubes.

    Args:
        tube: The tube, or the collar round it.
        transverse_pitch: m, between the tubes of a row, along y.
        longitudinal_pitch: m, between the rows, along x.
        thickness: m.
    """

    tube: Tube
    transverse_pitch: Length
    longitudinal_pitch: Length
    thickness: Thickness

    def _check_neighbours(self, shifts: Sequence[complex]) -> None:
        """Refuse a tube that touches another at one of these offsets."""
        if any(self.tube.contour().overlaps_copy(shift) for shift in shifts):
            raise self.tube.misfit("reaches the next tube")


@dataclass(frozen=True, repr=False)
class RectangularFin(Bank):
    """Plate fin, tubes in line: the cell of one tube.

    Surfaces: `base`, `faces`, and `edge`, which is `leading`, `trailing` and `sides`.

    Args:
        tube: The tube, or the collar round it.
        transverse_pitch: m, between the tubes of a row, along y.
        longitudinal_pitch: m, between the rows, along x.
        thickness: m.
    """

    shape = "rectangular"
    example = PITCHES
    has_inlet_and_outlet = True

    def outline(self) -> Outline:
        corner = complex(self.longitudinal_pitch, self.transverse_pitch) / 2
        return named_rectangle(-corner, corner, FLOW_SIDES)


@dataclass(frozen=True, repr=False)
class HexagonalFin(Bank):
    """Plate fin, staggered tubes: the points that are nearer to this tube than to any other.

    Surfaces: `base`, `faces`, `edge`.

    Args:
        tube: The tube, or the collar round it.
        transverse_pitch: m, between the tubes of a row, along y.
        longitudinal_pitch: m, between the rows, along x.
        thickness: m.

    Example:
        >>> import finfem as ff
        >>> fin = ff.HexagonalFin(ff.RoundTube(9.52e-3), 25.4e-3, 22e-3, 0.12e-3, fins_per_inch=14)
    """

    shape = "hexagonal"
    example = PITCHES

    def outline(self) -> Outline:
        """The sides are the bisectors between the tube and its six neighbours: this is its Voronoi cell."""
        # The nearest tube of the next row lies so far along x and y.
        along = self.longitudinal_pitch
        across = self.transverse_pitch / 2

        # Half of the cell is drawn with its two tips on the x axis, and turned if they belong on the y axis.
        long = max(along, across)
        short = min(along, across)
        tip = (long**2 + short**2) / (2 * long)
        shoulder = (long**2 - short**2) / (2 * long)
        if shoulder < 1e-7 * long:  # The two shoulders are one corner, and the cell is a square.
            half = [complex(tip), complex(0, short)]
        else:
            half = [complex(tip), complex(shoulder, short), complex(-shoulder, short)]
        turn = 1 if along >= across else 1j
        return [(sign * turn * corner, "edge") for sign in (1, -1) for corner in half]


@dataclass(frozen=True, repr=False)
class StaggeredFin(Bank):
    """Continuous fin on staggered tubes, per tube: from a tube on the origin to the next row.

    Surfaces: `base`, `faces`.

    Args:
        tube: The tube, or the collar round it.
        transverse_pitch: m, between the tubes of a row, along y.
        longitudinal_pitch: m, between the rows, along x.
        thickness: m.
    """

    is_one_whole_body = False
    shape = "staggered"
    example = PITCHES

    def outline(self) -> Outline:
        tube_centre = complex(*self.tube.offset)
        half_pitch = 0.5j * self.transverse_pitch
        low = tube_centre - half_pitch
        high = tube_centre + self.longitudinal_pitch + half_pitch
        return named_rectangle(low, high, [""] * 4)

    def tube_contours(self, inset: float = 0.0) -> list[tuple[Contour, str]]:
        in_next_row = complex(self.longitudinal_pitch, self.transverse_pitch / 2)
        centres = [0j, in_next_row, in_next_row.conjugate()]
        return [(self.tube.contour(centre, inset), "base") for centre in centres]

    def mirror_axes(self) -> str:
        return super().mirror_axes().replace("x", "")

    def _check_patches(self) -> None:
        raise InputError("patches", "are not modelled on a fin that repeats by mirroring; use shape = 'sheet'")

    def _check_fit(self) -> None:
        in_this_row = 1j * self.transverse_pitch
        in_next_row = complex(self.longitudinal_pitch, self.transverse_pitch / 2)
        two_rows_on = 2 * self.longitudinal_pitch
        self._check_neighbours([in_this_row, in_next_row, two_rows_on])


@dataclass(frozen=True, repr=False)
class SheetFin(Bank):
    """Whole sheet: rows of tubes, with the origin at the lower left.

    Surfaces: `tube_ROW_N`, counted from 1 at low x and low y; `base`, which is all tubes; `faces`; and `edge`,
    which is `leading`, `trailing` and `sides`.

    Args:
        tube: The tube, or the collar round it.
        transverse_pitch: m, between the tubes of a row, along y.
        longitudinal_pitch: m, between the rows, along x.
        thickness: m.
        rows: Along the flow.
        tubes_per_row: Across it.
        layout: Even rows of a staggered sheet are half a pitch higher.
        cuts: The rows behind which the sheet is cut through, so that it conducts no heat to the next row.
    """

    rows: int
    tubes_per_row: int
    layout: Literal["inline", "staggered"] = "inline"
    cuts: Sequence[int] = ()

    shape = "sheet"
    example = PITCHES + 'layout = "staggered"            # or "inline"\nrows = 2\ntubes_per_row = 3'
    has_inlet_and_outlet = True

    @property
    def _stagger(self) -> float:
        """The share of a pitch by which every second row is higher."""
        return 0.5 if self.layout == "staggered" and self.rows > 1 else 0.0

    def outline(self) -> Outline:
        height = (self.tubes_per_row + self._stagger) * self.transverse_pitch
        return named_rectangle(0j, complex(self.rows * self.longitudinal_pitch, height), FLOW_SIDES)

    def tube_contours(self, inset: float = 0.0) -> list[tuple[Contour, str]]:
        contours = []
        for row in range(self.rows):
            x = (row + 0.5) * self.longitudinal_pitch
            shift = self._stagger if row % 2 else 0.0
            for place in range(self.tubes_per_row):
                y = (place + 0.5 + shift) * self.transverse_pitch
                contour = self.tube.contour(complex(x, y), inset)
                contours.append((contour, f"tube_{row + 1}_{place + 1}"))
        return contours

    def cut_positions(self) -> list[float]:
        return [row * self.longitudinal_pitch for row in self.cuts]

    def mirror_axes(self) -> str:
        return ""

    def check(self) -> None:
        require_whole("rows", self.rows, 1, limits.TUBES)
        require_whole("tubes_per_row", self.tubes_per_row, 1, limits.TUBES // self.rows)
        require_one_of("layout", self.layout, "inline", "staggered")
        if self.model == "solid":
            raise InputError("model", "a whole sheet is not modelled as a solid; use a fin on one tube")
        object.__setattr__(self, "cuts", rows_to_cut(self.cuts, self.rows))
        super().check()


def rows_to_cut(cuts: Sequence[int], rows: int) -> tuple[int, ...]:
    """Check the rows behind which a sheet is cut, and return them in order and once each."""
    if not isinstance(cuts, list | tuple):
        raise InputError("cuts", "must be a list of rows, such as [1]")
    for row in cuts:
        require_whole("cuts", row, 1, rows - 1)
    return tuple(sorted(set(cuts)))
