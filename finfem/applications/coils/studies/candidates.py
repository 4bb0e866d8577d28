"""The coils that a selection chooses among, each with its mass of metal and its usual rating."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from finfem.applications.coils.model.rows import TubeRows
from finfem.applications.coils.plugin import Coils
from finfem.applications.coils.rating.coil import AirSide, air_side_of
from finfem.applications.coils.rating.effectiveness import WholeCoil
from finfem.applications.coils.rating.marching import usual_coil
from finfem.arrays import Array
from finfem.errors import InputError, SolverError
from finfem.io.case import Case
from finfem.io.values import RawTable
from finfem.model.inputs.values import Where, evaluate
from finfem.model.problem import Problem
from finfem.results import flat, plain
from finfem.solution import Solution
from finfem.solving import solve_quietly

LIMITED = {"coil.capacity": "duty", "air.pressure_drop": "air drop", "tube_side.pressure_drop": "liquid drop"}
"""The dotted keys of the results in a `Performance`, with their kinds of unit."""
ALUMINIUM_DENSITY = 2700.0
COPPER_DENSITY = 8930.0
"""These kg/m³ stand in for the fins' and for the tubes' where a case gives none."""
DENSITY_POINTS = 8
"""Along each axis. They give a smooth density's mean far better than a ranking needs."""


class Performance(NamedTuple):
    """A coil's capacity in W, and the Pa that its air and its liquid lose.

    Where it is what is wanted, the capacity is the least and the losses are the greatest.
    """

    capacity: float
    air_drop: float
    liquid_drop: float

    def misses(self, wanted: "Performance") -> list[float]:
        """Return the share by which each result misses its limit. A pressure drop goes as a square, and counts half."""
        return [
            1 - self.capacity / wanted.capacity,
            (self.air_drop / wanted.air_drop - 1) / 2,
            (self.liquid_drop / wanted.liquid_drop - 1) / 2,
        ]

    def worst_miss(self, wanted: "Performance") -> float:
        return max(self.misses(wanted))


class Design(NamedTuple):
    """What a selection varies. `circuits` is their count."""

    rows: int
    fins_per_inch: float
    circuits: int

    @property
    def geometry(self) -> tuple[int, float]:
        """The rows and the fins per inch, which the designs that differ only in their circuits share."""
        return self.rows, self.fins_per_inch

    @property
    def values(self) -> RawTable:
        """The values that make a case this coil, by dotted key."""
        return {
            "fin.rows": self.rows,
            "fin.pitch": None,
            "fin.fins_per_inch": self.fins_per_inch,
            "tube_side.circuits": self.circuits,
        }


@dataclass(eq=False)
class Candidate:
    """A coil that can be built, with its kg of `metal` and the performance that the usual rating has `screened`.

    Once it has been tried, it has either a `solution`, or the `refusal` that its solve ended in.
    """

    design: Design
    problem: Problem
    metal: float
    screened: Performance
    solution: Solution | None = None
    refusal: str = ""

    def solve(self) -> None:
        try:
            self.solution = solve_quietly(self.problem)
        except (InputError, SolverError) as error:
            self.refusal = str(error)

    @property
    def solved(self) -> Performance:
        results = flat(plain(self.solution))
        return Performance._make(results.get(key) or 0.0 for key in LIMITED)


def candidates_of(
    case: Case, rows: Sequence[int], fins_per_inch: Sequence[float], circuits: Sequence[int] | None
) -> list[Candidate]:
    """Return each combination of these that can be built and screened, the lightest first.

    Among equally heavy ones, the circuits that lose the least pressure come first.
    """
    with_one_circuit = case.with_values({"tube_side.circuits": 1}).problem().by_body[""]
    height = Coils.of(with_one_circuit).coil.tubes_per_row
    refusal = InputError("circuits", "none of these lists gives a coil that can be built")
    candidates = []
    for depth, fins in itertools.product(sorted(set(rows)), sorted(set(fins_per_inch))):
        # The air's side is worked out once for all the circuits.
        air: AirSide | None = None
        for count in sorted(set(circuits or _usual_circuits(depth, height))):
            design = Design(depth, fins, count)
            try:
                problem = case.with_values(design.values).problem().by_body[""]
                air = air or air_side_of(problem)
                coil = usual_coil(problem, air=air)
                rating = coil.rating()
            except InputError as error:
                refusal = error
                continue
            air_drop = air.pressure_drop(rating.outlet_temperature, None)
            screened = Performance(rating.capacity, air_drop or 0.0, rating.pressure_drop or 0.0)
            candidates.append(Candidate(design, problem, _metal(coil), screened))
    if not candidates:
        raise refusal
    return sorted(candidates, key=lambda candidate: (candidate.metal, candidate.screened.liquid_drop))


def _usual_circuits(rows: int, height: int) -> list[int]:
    """Return the counts that give each circuit the same number of tubes: an even one, unless the coil's is odd."""
    tubes = rows * height
    equal = [count for count in range(1, 2 * height + 1) if tubes % count == 0]
    even = [count for count in equal if tubes // count % 2 == 0]
    return even or equal


def _metal(coil: WholeCoil) -> float:
    """Return the kg of the fins with their collars, and of the finned tubes.

    A density that varies is taken at the screen's mean temperature of that metal, and as its mean over the fins.
    """
    tubes = coil.tubes
    fin = tubes.coil
    fins_volume = fin.fin_volume * fin.rows * fin.copies
    wall_area = tubes.outside.area - tubes.bore.area
    tubes_volume = wall_area * tubes.length * fin.rows * fin.tubes_per_row
    on_the_fins: Where = {**_points_within(fin), "T": coil.air.fin_temperature}
    fins_density = evaluate(coil.material.density or ALUMINIUM_DENSITY, on_the_fins)
    tubes_density = evaluate(tubes.wall.density or COPPER_DENSITY, {"T": coil.air.tube_temperature})
    return float(fins_volume * np.mean(fins_density) + tubes_volume * tubes_density)


def _points_within(coil: TubeRows) -> dict[str, Array]:
    """Return the middles of equal boxes that fill the coil."""
    shares = (np.arange(DENSITY_POINTS) + 0.5) / DENSITY_POINTS
    sides = (coil.depth, coil.height, coil.finned_length or 0.0)
    axes = np.meshgrid(*(shares * side for side in sides))
    return dict(zip("xyz", axes, strict=True))
