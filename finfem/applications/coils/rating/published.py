"""What has been published for each kind of coil: its j and f, and the efficiency that its tests were reduced with."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from finfem.applications.coils.correlations import annular, escoa
from finfem.applications.coils.model.finned_tubes import FinnedBank
from finfem.applications.coils.model.flat_tubes import FlatTubeCoil
from finfem.applications.coils.model.rows import TubeRows
from finfem.arrays import Numbers
from finfem.correlations.ranges import Excess
from finfem.correlations.scatter import Scatter
from finfem.errors import InputError, choices

LEAST_ML = 1e-9
"""A fin's η = tanh(mL)/mL is 0/0 where h is 0, so mL is kept above this."""


class Factor(NamedTuple):
    """Colburn's j or Fanning's f, as a correlation gives it for one coil and one flow.

    Attributes:
        value: The factor.
        scatter_in_range: Its scatter where the correlation was tested.
        excesses: The inputs that lie outside that range.
        cautions: Whole warnings about it, each of which starts with the case's key.
    """

    value: float
    scatter_in_range: Scatter
    excesses: Sequence[Excess] = ()
    cautions: Sequence[str] = ()

    @property
    def scatter(self) -> Scatter:
        if self.excesses:
            return self.scatter_in_range.extrapolated()
        return self.scatter_in_range

    def apart_from(self, other: "Factor") -> "Factor":
        """Return this factor with only those excesses and cautions that the other does not share."""
        return self._replace(
            excesses=[excess for excess in self.excesses if excess not in other.excesses],
            cautions=[caution for caution in self.cautions if caution not in other.cautions],
        )


class Published(NamedTuple):
    """A coil's j, for its `heat`, and its f, for its `friction`.

    The `source` is that of j, which grows as T_gas/T_fin to the power `heating`.
    """

    heat: Factor
    friction: Factor
    source: str
    heating: float = 0.0

    @property
    def j(self) -> float:
        return self.heat.value

    @property
    def f(self) -> float:
        return self.friction.value

    @property
    def heat_scatter(self) -> Scatter:
        return self.heat.scatter

    @property
    def friction_scatter(self) -> Scatter:
        return self.friction.scatter

    @property
    def extrapolated(self) -> list[Excess]:
        """The inputs that are outside the ranges of both j and f."""
        return [excess for excess in self.heat.excesses if excess in self.friction.excesses]

    @property
    def j_extrapolated(self) -> Sequence[Excess]:
        """The inputs that are outside the range of j alone."""
        return self.heat.apart_from(self.friction).excesses

    @property
    def cautions(self) -> list[str]:
        """The warnings that apply to both j and f."""
        return [caution for caution in self.heat.cautions if caution in self.friction.cautions]


class NotCovered(InputError):
    """No correlation applies, which matters only if the user has given no h."""


def require_among(wanted: str | None, names: list[str], coil: TubeRows) -> None:
    if wanted is not None and wanted not in names:
        raise InputError(
            "correlation", f"{wanted!r} is not one for {coil.description} fins. {choices(str(wanted), names)}"
        )


def narrowest(coil: TubeRows, blocked: float) -> Iterator[str]:
    """Yield a warning if the air is fastest on the diagonal. A tube takes the `blocked` width from each gap."""
    within_a_row = coil.transverse_pitch - blocked
    between_the_rows = 2 * (coil.distance_between((1, 1), (2, 1)) - blocked)
    if coil.rows > 1 and coil.layout == "staggered" and between_the_rows < within_a_row:
        yield "fin.longitudinal_pitch: the narrowest section is between the rows, unlike the correlation's"


def usual_efficiency(coil: TubeRows, h: Numbers, conductivity: float, wanted: str | None = None) -> Numbers:
    """Return η in the form with which the tests were reduced. On a bank that depends on the `wanted` correlation."""
    if isinstance(coil, FinnedBank):
        return _efficiency_of_a_bank(coil, h, conductivity, wanted)
    if isinstance(coil, FlatTubeCoil):
        return _straight_efficiency(coil, coil.fin_length / 2, h, conductivity)
    return _straight_efficiency(coil, _schmidts_length(coil), h, conductivity)


def _straight_efficiency(coil: TubeRows, length: float, h: Numbers, conductivity: float) -> Numbers:
    """Return the η of a straight fin of this length, as thick as the coil's."""
    m = np.sqrt(2 * h / conductivity / coil.fin_thickness)
    mL = np.maximum(m * length, LEAST_ML)
    return np.tanh(mL) / mL


def _efficiency_of_a_bank(bank: FinnedBank, h: Numbers, conductivity: float, wanted: str | None) -> Numbers:
    """Where h is a mean of VDI's and ESCOA's, η is the same mean of theirs."""
    if wanted == "briggs_young":
        return annular.exact_efficiency(bank, h, conductivity)
    share = escoa.share(bank, wanted)
    length = _equivalent_length(bank.tube_width / 2, bank.fin_diameter / 2)
    of_vdi = _straight_efficiency(bank, length, h, conductivity)
    of_escoa = escoa.efficiency(bank, h, conductivity)
    return of_vdi ** (1 - share) * of_escoa**share


def _schmidts_length(coil: TubeRows) -> float:
    """Return Schmidt's equivalent length of a plate fin, in Wang's form. Any tube counts as round, by its perimeter."""
    radius = coil.root_perimeter / (2 * math.pi)
    across = coil.transverse_pitch / 2
    along = coil.longitudinal_pitch / 2
    if coil.rows > 1 and coil.layout == "staggered":
        diagonal = math.hypot(across / 2, along)
        outer = 1.27 * across * math.sqrt(max(diagonal / across - 0.3, 0))
    else:
        outer = 1.28 * across * math.sqrt(max(along / across - 0.2, 0))
    return _equivalent_length(radius, outer)


def _equivalent_length(radius: float, outer: float) -> float:
    """Return Schmidt's length of the straight fin that has the η of an annular one with these radii."""
    ratio = max(outer / radius, 1.0)
    return radius * (ratio - 1) * (1 + 0.35 * math.log(ratio))


def surface_efficiency(coil: TubeRows, h: Numbers, conductivity: float, wanted: str | None = None) -> Numbers:
    """Return the efficiency of the fins and the bare tubes together."""
    fins_share = coil.fin_area / coil.air_side_area
    return 1 - fins_share * (1 - usual_efficiency(coil, h, conductivity, wanted))
