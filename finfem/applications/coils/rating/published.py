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


class Published(NamedTuple):
    """Colburn's `j` and Fanning's `f`. j grows as T_gas/T_fin to the power `heating`.

    `of_heat` and `of_friction` are their scatters within the range, and `extrapolated` has the inputs that are outside
    it. `cautions` apply to j and f, and `of_j` and `of_f` to one alone. Where j and f have different sources,
    `j_extrapolated` and `f_extrapolated` have the inputs that are outside the range of only one.
    """

    j: float
    f: float
    source: str
    of_heat: Scatter
    of_friction: Scatter
    extrapolated: list[Excess]
    cautions: tuple[str, ...] = ()
    of_j: tuple[str, ...] = ()
    of_f: tuple[str, ...] = ()
    heating: float = 0.0
    j_extrapolated: Sequence[Excess] = ()
    f_extrapolated: Sequence[Excess] = ()

    @property
    def heat_scatter(self) -> Scatter:
        if self.extrapolated or self.j_extrapolated:
            return self.of_heat.extrapolated()
        return self.of_heat

    @property
    def friction_scatter(self) -> Scatter:
        if self.extrapolated or self.f_extrapolated:
            return self.of_friction.extrapolated()
        return self.of_friction


class NotCovered(InputError):
    """No correlation applies, which matters only if the user has given no h."""


def require_among(wanted: str | None, names: list[str], coil: TubeRows) -> None:
    if wanted is not None and wanted not in names:
        raise InputError(
            "correlation", f"{wanted!r} is not one for {coil.description} fins. {choices(str(wanted), names)}"
        )


def narrowest(coil: TubeRows, blocked: float) -> Iterator[str]:
    diagonal = 2 * (coil.distance_between((1, 1), (2, 1)) - blocked)
    if coil.rows > 1 and coil.layout == "staggered" and diagonal < coil.transverse_pitch - blocked:
        yield "fin.longitudinal_pitch: the narrowest section is between the rows, unlike the correlation's"


def usual_efficiency(coil: TubeRows, h: Numbers, conductivity: float, wanted: str | None = None) -> Numbers:
    """Return η in the form with which the tests were reduced. On a bank that depends on the `wanted` correlation."""
    if isinstance(coil, FinnedBank):
        return _efficiency_of_a_bank(coil, h, conductivity, wanted)
    length = coil.fin_length / 2 if isinstance(coil, FlatTubeCoil) else _schmidts_length(coil)
    return _straight_efficiency(coil, length, h, conductivity)


def _straight_efficiency(coil: TubeRows, length: float, h: Numbers, conductivity: float) -> Numbers:
    """Return the η of a straight fin of this length, as thick as the coil's."""
    reduced = np.maximum(np.sqrt(2 * h / conductivity / coil.fin_thickness) * length, 1e-9)
    return np.tanh(reduced) / reduced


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
    """Return it in Wang's form. Any tube counts as round, by its perimeter."""
    radius = coil.root_perimeter / (2 * math.pi)
    across, along = coil.transverse_pitch / 2, coil.longitudinal_pitch / 2
    if coil.rows > 1 and coil.layout == "staggered":
        outer = 1.27 * across * math.sqrt(max(math.hypot(across / 2, along) / across - 0.3, 0))
    else:
        outer = 1.28 * across * math.sqrt(max(along / across - 0.2, 0))
    return _equivalent_length(radius, outer)


def _equivalent_length(radius: float, outer: float) -> float:
    """Return Schmidt's length of the straight fin that has the η of an annular one with these radii."""
    ratio = max(outer / radius, 1.0)
    return radius * (ratio - 1) * (1 + 0.35 * math.log(ratio))


def surface_efficiency(coil: TubeRows, h: Numbers, conductivity: float, wanted: str | None = None) -> Numbers:
    return 1 - coil.fin_area / coil.air_side_area * (1 - usual_efficiency(coil, h, conductivity, wanted))
