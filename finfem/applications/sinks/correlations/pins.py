"""The pins of a heat sink, as a bank of long tubes that stands between a floor and a lid.

All lengths are in pin diameters. Re is on the diameter and on the velocity in the narrowest section, and Nu is on the
diameter and the log-mean difference. The sources are second-hand:

- The drag: Gaddis and Gnielinski, Int. Chem. Eng. 25 (1985) 1.
- The heat, from that drag by Lévêque's analogy: Martin, Chem. Eng. Sci. 57 (2002) 3217.
- A single row, and a flat plate: Gnielinski, in the VDI Heat Atlas.

How the floor and the lid are added to the tubes is our own model, which has no fitted constant.
"""

import math
from typing import NamedTuple

from finfem.applications.sinks.correlations.plate_fins import apparent_friction
from finfem.correlations.ranges import Range, Source, smooth_step
from finfem.correlations.scatter import Scatter

WIDEST = 3.0
"""This is the widest pitch that was tested. The fits grow without bound beyond it, so they are not used there."""
WIDEST_CHECKED = 3.13
"""With the fits held so, we checked them up to this transverse pitch, on Kays and London's pins."""
DEEP = 10
"""From so many rows on, the first row and the last no longer stand out."""
PLENTY = 1000
"""The sources set no upper limit to some inputs, such as the number of rows. This stands for none."""


def _diameters(least: float, most: float, what: str) -> Range:
    return Range(least, most, " diameters", label=f"a {what} of")


_DRAG_RANGES = {
    "reynolds": Range(1, 3e5, label="Re ="),
    "across": _diameters(1.25, WIDEST_CHECKED, "transverse pitch"),
    "rows": Range(5, PLENTY, label="a row count of"),
}
DRAG_IN_LINE = Source(
    "Gaddis and Gnielinski (1985)", _DRAG_RANGES | {"along": _diameters(1.2, WIDEST, "longitudinal pitch")}
)
DRAG_STAGGERED = Source(
    "Gaddis and Gnielinski (1985)",
    _DRAG_RANGES
    | {
        "along": _diameters(0.6, WIDEST, "longitudinal pitch"),
        "diagonal": _diameters(1.25, PLENTY, "diagonal pitch"),
    },
)
MARTIN = Source(
    "Martin (2002)",
    {
        "reynolds": Range(10, 1e5, label="Re ="),
        "prandtl": Range(0.6, 700, label="Pr ="),
        "across": _diameters(1.02, WIDEST_CHECKED, "transverse pitch"),
        "along": _diameters(0.6, WIDEST, "longitudinal pitch"),
    },
)
"""Its Re is narrowed to that of Gnielinski's single row, which stands in for the first of a few rows."""
WALLS = Source(
    "the model of the walls round pins",
    {
        "height": _diameters(6, PLENTY, "height"),
        "per_row": Range(5, PLENTY, label="a count across the flow of"),
    },
)
"""The shortest pins on which it was checked are Kays and London's, and taller ones come ever nearer to plain tubes.

The duct's sides are not counted. With five pins across, the pins that a staggered sink lacks there are a tenth of all.
"""

H = Scatter("h of pins in a duct that fits", 0.13, "Kays and London")
PRESSURE_DROP = Scatter("pressure drop of pins in a duct that fits", 0.43, "Kays and London")
CLOSE = 2.5
"""The pins that set the bands stand about 3 diameters apart across the flow, and say little of a pitch under this.

The only closer ones that were measured, which we doubt, had under half of this model's h.
"""
SLOW = 100
"""No pins were measured below this Re, and there ESDU 73031 gives up to twice Martin's h."""


class PinBank(NamedTuple):
    """Pins of a `height` in so many `rows`, with their pitches `across` the flow and `along` it."""

    across: float
    along: float
    height: float
    rows: int
    per_row: int
    is_staggered: bool

    @property
    def diagonal(self) -> float:
        """The distance to the nearest pin of the next row, if the rows are staggered."""
        return math.hypot(self.across / 2, self.along)

    @property
    def diagonal_opening(self) -> float:
        """The two diagonal gaps behind a gap in a staggered row, over that gap."""
        return 2 * (self.diagonal - 1) / (self.across - 1)

    @property
    def speeding(self) -> float:
        """The velocity in the narrowest section, over that before the pins."""
        in_a_row = self.across / (self.across - 1)
        if self.is_staggered:
            return in_a_row / min(self.diagonal_opening, 1)
        return in_a_row

    @property
    def pin_count(self) -> int:
        """The number of pins. Every second row of a staggered sink has one less."""
        lacking = self.rows // 2 if self.is_staggered else 0
        return self.rows * self.per_row - lacking

    @property
    def pin_area(self) -> float:
        """The area of the pins' sides."""
        return self.pin_count * math.pi * self.height

    @property
    def floor_area(self) -> float:
        """The area of the floor between the pins."""
        return self.rows * self.along * self.per_row * self.across - self.pin_count * math.pi / 4

    @property
    def run(self) -> float:
        """How far a boundary layer runs along the floor.

        Pins in line leave open lanes from end to end. Among staggered pins it meets a pin in every second row.
        """
        rows = min(self.rows, 2) if self.is_staggered else self.rows
        return rows * self.along

    @property
    def shallowness(self) -> float:
        """How much more than in a deep bank one row counts."""
        return max(1 / self.rows - 1 / DEEP, 0)

    def as_tested(self) -> "PinBank":
        """Return the bank with its pitches no wider than those that were tested."""
        return self._replace(across=min(self.across, WIDEST), along=min(self.along, WIDEST))


def _row_loss(Re: float, bank: PinBank, shallowness: float = 0.0) -> float:
    """Return Gaddis and Gnielinski's ξ, which is the Δp of one row over ρV²/2 in the narrowest section."""
    a = bank.across
    b = bank.along
    if bank.is_staggered:
        # The source jumps from one pitch to the other where the diagonal gaps become the narrowest. We go over within
        # 10 % of that, and keep its number of rows and its loss at the ends.
        weight = float(smooth_step(bank.diagonal_opening, 0.9, 1.1))
        narrowest_pitch = weight * a + (1 - weight) * bank.diagonal
        arrangement = 2.5 + 1.2 / (a - 0.85) ** 1.08 + 0.4 * (b / a - 1) ** 3 - 0.01 * (a / b - 1) ** 3
        turbulent = arrangement / Re**0.25
        onset = 1 - math.exp(-(Re + 200) / 1000)
    else:
        narrowest_pitch = a
        jet = 0.22 + 1.2 * (1 - 0.94 / b) ** 0.6 / (a - 0.85) ** 1.3
        arrangement = jet * 10 ** (0.47 * (b / a - 1.5)) + 0.03 * (a - 1) * (b - 1)
        turbulent = arrangement / Re ** (0.1 * b / a)
        onset = 1 - math.exp(-(Re + 1000) / 2000)
    laminar_factor = 280 * math.pi * ((math.sqrt(b) - 0.6) ** 2 + 0.75)
    laminar = laminar_factor / ((4 * a * b - math.pi) * narrowest_pitch**1.6 * Re)
    at_the_ends = shallowness / a**2
    return laminar + (turbulent + at_the_ends) * onset


def pin_drag(Re: float, bank: PinBank) -> float:
    """Return the drag coefficient of one pin, on its frontal area and the velocity in the narrowest section.

    At the widest pitch that was tested, that of a staggered pin is already about a lone cylinder's. So pins that stand
    further apart keep it.
    """
    tested = bank.as_tested()
    return _row_loss(Re, tested, bank.shallowness) * tested.across


def wall_friction(Re: float, bank: PinBank) -> float:
    """Return the shear on the floor and the lid over ρV²/2.

    It is that of a flat plate, laminar and turbulent, and no less than that of developed flow between the two.
    """
    along_the_run = Re * bank.run
    laminar = 1.328 / math.sqrt(along_the_run)
    turbulent = 0.074 / along_the_run**0.2
    developed = 24 / (Re * 2 * bank.height)
    return math.hypot(laminar, turbulent, developed)


def bank_loss(Re: float, bank: PinBank) -> float:
    """Return Δp over ρV²/2 in the narrowest section: the force on the pins, floor and lid, over the frontal area."""
    on_the_pins = pin_drag(Re, bank) * bank.pin_count * bank.height
    on_the_walls = wall_friction(Re, bank) * 2 * bank.floor_area
    return (on_the_pins + on_the_walls) / (bank.per_row * bank.across * bank.height)


def gap_loss(Re: float, slenderness: float, developed: float) -> float:
    """Return Δp over ρV²/2 of an empty gap past the pins, with its own Re on D_h and its L/D_h.

    Fanning's f is that of Culham and Muzychka (2001) for a laminar entrance, which ends at the `developed` f·Re. It is
    never below Blasius's for turbulent flow.
    """
    laminar = float(apparent_friction(Re, slenderness, developed))
    turbulent = 0.0791 / math.pow(Re, 0.25)
    return 4 * max(laminar, turbulent) * slenderness


def _plate_nusselt(Re: float, Pr: float) -> float:
    """Return Gnielinski's mean Nu of a flat plate in a disturbed stream. Here both Re and Nu are on its length."""
    laminar = 0.664 * math.sqrt(Re) * Pr ** (1 / 3)
    # The denominator has a pole at a low Re and Pr, so it is held at its value for the least that were tested.
    tested_Re = max(Re, MARTIN.ranges["reynolds"].least)
    tested_Pr = max(Pr, MARTIN.ranges["prandtl"].least)
    turbulent = 0.037 * Re**0.8 * Pr / (1 + 2.443 * tested_Re**-0.1 * (tested_Pr ** (2 / 3) - 1))
    return math.hypot(laminar, turbulent)


def _single_row_nusselt(Re: float, Pr: float, bank: PinBank) -> float:
    """Return Gnielinski's Nu. A pin is a plate as long as half its girth, in the mean velocity between the pins."""
    half_girth = math.pi / 2
    void = 1 - math.pi / (4 * bank.across)
    along_the_girth = Re / bank.speeding / void * half_girth
    return (0.3 + _plate_nusselt(along_the_girth, Pr)) / half_girth


def _deep_bank_nusselt(Re: float, Pr: float, bank: PinBank) -> float:
    """Return Martin's Nu = 0.404·Lq^(1/3). Pins in line lie in each other's wakes, and get less in a slow flow."""
    hagen = _row_loss(Re, bank) * Re**2 / 2
    hydraulic_diameter = 4 * bank.across / math.pi - 1
    if bank.is_staggered:
        leveque = 0.92 * hagen * Pr * hydraulic_diameter / bank.diagonal
        return 0.404 * math.cbrt(leveque)
    leveque = 1.18 * hagen * Pr * hydraulic_diameter / bank.along
    shelter = math.pow((Re + 1) / (Re + 1000), 0.1)
    return 0.404 * math.cbrt(leveque) * shelter


def pin_nusselt(Re: float, Pr: float, bank: PinBank) -> float:
    """Return the pins' mean Nu, which goes over from that of a single row to that of a deep bank."""
    single_row = _single_row_nusselt(Re, Pr, bank)
    deep_bank = _deep_bank_nusselt(Re, Pr, bank.as_tested())
    weight = bank.shallowness / (1 - 1 / DEEP)
    return weight * single_row + (1 - weight) * deep_bank


def floor_nusselt(Re: float, Pr: float, bank: PinBank) -> float:
    """Return the floor's Nu: that of a flat plate, and no less than that of developed flow under an insulated lid."""
    plate = _plate_nusselt(Re * bank.run, Pr) / bank.run
    developed = 4.86 / (2 * bank.height)
    return math.hypot(plate, developed)
