"""What a solver returns: the results at all output times, and the discretisation that gave them."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, SupportsFloat

from finfem.arrays import Array
from finfem.meshing.cells.mesh import Meshes
from finfem.model.assembly import AnyProblem
from finfem.results.front import Results
from finfem.results.records import Conductances
from finfem.results.tables import Json

Progress = Callable[[str, float], None]
"""Is told what is being done, and what share of it is finished."""

SETTLED = 0.01
"""A run has settled once it stays within this share of its greatest distance from the steady state."""
AT_REST = 1e-9
"""A distance of so many kelvin is rounding."""


class Reduction(NamedTuple):
    """How a whole coil is discretised: its `segments` along the tubes, and the `reach` of its macro-elements."""

    segments: int = 1
    reach: tuple[float, float] = (0.015, 0.015)


UNREFINED = Reduction()


@dataclass(frozen=True, eq=False)
class Discretisation:
    """What the adaptive loop chose for a problem. A solution keeps it, since it is small beside the system."""

    meshes: Meshes
    order: int
    tolerance: float
    reduction: Reduction = UNREFINED
    initial: Array | None = None
    """The unknowns before a run in time."""


@dataclass(frozen=True, eq=False)
class ResultSeries:
    """A solver's answer: the results at each output time, and what is costly enough to wait until it is asked for."""

    results: Sequence[Results]
    warnings: Sequence[str] = ()
    shortfall: str | None = None
    """How the tolerance was missed, if it was."""
    settling_time: Callable[[], float | None] | None = None
    conductances: Callable[[], Conductances] | None = None
    discretisation: Discretisation | None = None
    make_course: Callable[[], Sequence[Results]] | None = None

    @cached_property
    def course(self) -> Sequence[Results]:
        """A run in time from t = 0 on, at times close enough to be joined by lines."""
        return self.make_course() if self.make_course else ()


class OwnResult(NamedTuple):
    """A user's `function` of the solution. `of` is the same as a function of what a solution is made of."""

    name: str
    of: Callable[[AnyProblem, ResultSeries], object]
    function: Callable[[Json], object]


def time_to_settle(distances: Iterable[tuple[float, SupportsFloat]], rest: float) -> float | None:
    """Return when the distance from the steady state falls below 1 % of its peak for good, or None if it does not.

    `distances` has pairs of a time and a distance. No data change after the time `rest`.
    """
    times: list[float] = []
    seen: list[float] = []
    for t, distance in distances:
        times.append(t)
        seen.append(float(distance))
        threshold = max(SETTLED * max(seen), AT_REST)
        if t >= rest and seen[-1] <= threshold:
            return _last_crossing(times, seen, threshold)
    return None


def _last_crossing(times: Sequence[float], distances: Sequence[float], threshold: float) -> float:
    """Return when the distance last fell through the threshold. It decays exponentially between two times."""
    above = [index for index, distance in enumerate(distances) if distance > threshold]
    if not above:
        return 0.0
    last = above[-1]
    early, late = times[last : last + 2]
    far, near = distances[last : last + 2]
    return early + (late - early) * math.log(far / threshold) / math.log(far / max(near, 1e-300))
