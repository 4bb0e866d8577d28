"""Selecting a coil: of those that can be built on a face, the ones that meet a duty with the least metal.

The usual rating screens them all. Those that it leaves a chance are solved, from the lightest on, and each solve
corrects the screen for coils like it. So every figure that is shown is a solved one.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from finfem.applications.coils.model.rows import TubeRows
from finfem.applications.coils.rating.coil import AirSide, air_side_of
from finfem.applications.coils.rating.effectiveness import WholeCoil
from finfem.applications.coils.rating.marching import usual_coil
from finfem.arrays import Array
from finfem.errors import InputError, SolverError, under, warn
from finfem.io.case import AnyCase, Case, as_case
from finfem.io.files import PathLike, suffix_of
from finfem.io.sheets.tables import Record
from finfem.io.values import RawTable, read_number
from finfem.model import limits
from finfem.model.assembly import is_laminar
from finfem.model.inputs.checked import require_whole
from finfem.model.inputs.values import Where, evaluate
from finfem.model.problem import Problem
from finfem.model.quantities import NUMBER, POWER, PRESSURE_DROP, SIZE, Key, Quantity
from finfem.results import JsonObject, Progress, flat, plain
from finfem.solution import Solution
from finfem.solving import solve_quietly
from finfem.studies.tabular import TABLES, Figure, OwnAxes, Tabular
from finfem.view.text.formats import rounded
from finfem.view.text.units import System, units_of

ROWS, FINS_PER_INCH = (1, 2, 3, 4, 5, 6, 8), (8, 10, 12, 14)
RANKED = 5
LIMITED = {"coil.capacity": "duty", "air.pressure_drop": "air drop", "tube_side.pressure_drop": "liquid drop"}
"""The results that are asked for, with their kinds of unit. The first has a least value, and the others a greatest."""
DOUBT = {0: 0.15, 1: 0.06, 2: 0.03}
"""By this share the screen may be too harsh, when a solved coil has none, one or both of this one's rows and fins."""
NEAREST_TRIED = 3
ALUMINIUM_DENSITY = 2700.0
COPPER_DENSITY = 8930.0
"""These kg/m³ stand in for the fins' and for the tubes' where a case gives none."""
DENSITY_POINTS = 8
"""Along each axis. They give a smooth density's mean far better than a ranking needs."""


@dataclass(eq=False)
class _Candidate:
    values: RawTable
    problem: Problem
    metal: float
    screened: Array
    solution: Solution | None = None
    refusal: str = ""

    @property
    def geometry(self) -> tuple[int, float]:
        return self.values["fin.rows"], self.values["fin.fins_per_inch"]

    @property
    def results(self) -> JsonObject:
        return flat(plain(self.solution))

    @property
    def solved(self) -> Array:
        return np.array([self.results.get(key) or 0.0 for key in LIMITED])


@dataclass(frozen=True, eq=False, repr=False)
class Selection(Tabular):
    """The `coils` that meet the duty, the best first, or the nearest one with what `stops` it.

    Each is a dictionary of its rows, fins, circuits and results, in SI. `solution` is that of the first.
    """

    coils: Sequence[dict[str, Any]]
    stops: Sequence[str]
    candidates: int
    solution: Solution
    _case: Case
    _wanted: Mapping[str, float]
    units: System = field(default="si", kw_only=True)

    @property
    def met(self) -> bool:
        return not self.stops

    def to_dict(self) -> JsonObject:
        """The object that `finfem select --json` prints."""
        return {"met": self.met, "stops": list(self.stops), "candidates": self.candidates, "coils": list(self.coils)}

    def save(self, path: PathLike) -> None:
        """Write the best coil as a case (.toml), or the table (.csv)."""
        if suffix_of(path, ".toml", *TABLES) in TABLES:
            return super().save(path)
        if not self.met:
            raise InputError("duty", f"no coil meets it, so there is none to write to {path}")
        self._case.save(path)

    def _records(self) -> list[Record]:
        return list(self.coils)

    def _shown(self) -> list[Record]:
        units = units_of(self.units)
        columns = {"capacity": "coil.capacity", "air Δp": "air.pressure_drop", "liquid Δp": "tube_side.pressure_drop"}
        columns |= {"flow": "tube_side.volume_flow", "air out": "air.outlet_temperature", "metal": "metal_mass"}
        kinds = [*LIMITED.values(), "liquid flow", "temperature", "mass"]
        return [
            {"rows": coil["rows"], "fins/in": coil["fins_per_inch"], "circuits": coil["circuits"]}
            | {
                f"{label}, {units[kind]}": rounded(units(coil[key], kind), 4 if kind == "duty" else 3)
                for (label, key), kind in zip(columns.items(), kinds, strict=True)
                if coil[key] is not None
            }
            for coil in self.coils
        ]

    def footnotes(self) -> Sequence[str]:
        height = cast(TubeRows, self.solution.problem.by_body[""].fin).tubes_per_row
        candidates = f"{self.candidates} candidates with {height} tubes in a row"
        if self.met:
            return [f"Of {candidates}, these meet the duty with the least metal."]
        units, lines = (
            units_of(self.units),
            [f"None of {candidates} meets it all. This is the nearest:"],
        )
        for key in self.stops:
            has, wanted = (rounded(units(own[key], LIMITED[key]), 4) for own in (self.coils[0], self._wanted))
            bound = "least" if key == "coil.capacity" else "most"
            lines.append(f"its {key} is {has} {units[LIMITED[key]]}, and must be at {bound} {wanted}.")
        return lines

    def _figure(self, ax: OwnAxes) -> Figure:
        return self.solution.plot(ax=ax)


def select(
    case: AnyCase,
    duty: float | str,
    *,
    face: Sequence[float | str] | None = None,
    air_drop: float | str | None = None,
    liquid_drop: float | str | None = None,
    rows: Sequence[int] = ROWS,
    fins_per_inch: Sequence[float] = FINS_PER_INCH,
    circuits: Sequence[int] | None = None,
    progress: Progress | None = None,
) -> Selection:
    """Rank the coils that meet a duty, by their mass of metal. Each has the circuits that lose the least pressure.

    Args:
        case: A coil with a `tube_side`. It gives the tubes, the kind of fin, the air and the liquid.
        duty: The least capacity, in W or with a unit.
        face: The height and the finned length. The height is filled with whole tubes. By default the case's.
        air_drop: The most pressure that the air may lose.
        liquid_drop: The same for the liquid.
        rows: Those that can be built.
        fins_per_inch: The same.
        circuits: Their counts. By default all that give each circuit the same even number of tubes, so that both
            headers are at one end, with at most two circuits to each tube of a row.
        progress: Is called with what is being done, and the share of it that is finished.
    """
    given = {"duty": (duty, POWER), "air_drop": (air_drop, PRESSURE_DROP), "liquid_drop": (liquid_drop, PRESSURE_DROP)}
    wanted = np.array([math.inf if raw is None else _positive(name, raw, kind) for name, (raw, kind) in given.items()])
    source = _on_the_face(as_case(case), face)
    candidates = sorted(
        _candidates(source, rows, fins_per_inch, circuits), key=lambda own: (own.metal, own.screened[2])
    )
    if air_drop is not None and not candidates[0].screened[1]:
        raise InputError("air_drop", "cannot be checked, because no correlation gives this coil's f; give a law for it")

    ranked: dict[tuple[int, float], _Candidate] = {}
    for candidate in candidates:
        expected, doubt = _expected(candidate, candidates)
        if len(ranked) == RANKED or candidate.geometry in ranked or _misses(expected, wanted).max() > doubt:
            continue
        if progress:
            progress(
                f"Rating {candidate.geometry[0]} rows with {candidate.geometry[1]:g} fins per inch",
                len(ranked) / RANKED,
            )
        if _solve(candidate) and _misses(candidate.solved, wanted).max() <= 0:
            ranked[candidate.geometry] = candidate
    shown = list(ranked.values()) or [_nearest(candidates, wanted)]
    best = cast(Solution, shown[0].solution)
    warn(
        [*best.warnings, *{f"a coil was left out, because {own.refusal}" for own in candidates[::-1] if own.refusal}][
            : len(best.warnings) + 1
        ]
    )
    stops = np.compress(_misses(shown[0].solved, wanted) > 0, list(LIMITED)).tolist()
    limits_by_key = dict(zip(LIMITED, wanted.tolist(), strict=True))
    return Selection(
        [*map(_record, shown)], stops, len(candidates), best, source.with_values(shown[0].values), limits_by_key
    )


def _positive(name: str, raw: float | str, quantity: Quantity) -> float:
    with under(name):
        if not (value := float(Key(quantity).normalise(read_number(raw, quantity)))) > 0:
            raise InputError("", "must be greater than 0")
    return value


def _on_the_face(case: Case, face: Sequence[float | str] | None) -> Case:
    problem = case.problem()
    if not (isinstance(problem, Problem) and problem.tube_side) or problem.time:
        raise InputError(
            "tube_side", "a selection starts from a coil with [tube_side] and no [time]; see `finfem new coil`"
        )
    if is_laminar(problem):
        raise InputError(
            "air_side", "a selection cannot solve every coil's flow; `finfem correlate` gives a law for it"
        )
    if face is None:
        return case
    if isinstance(face, str) or len(face) != 2:
        raise InputError("face", "must be a height and a length")
    height, length = (_positive("face", raw, SIZE) for raw in face)
    # A face that is quoted to the millimetre must not lose a tube by that rounding.
    count = math.floor((height + 1e-3) / cast(TubeRows, problem.fin).transverse_pitch)
    if not count:
        raise InputError("face", "is lower than one tube's pitch. A bare number is SI; is its unit missing?")
    return case.with_values({"fin.tubes_per_row": count, "fin.finned_length": f"{length * 1e3:.10g} mm"})


def _candidates(
    case: Case, rows: Sequence[int], fins_per_inch: Sequence[float], circuits: Sequence[int] | None
) -> Iterator[_Candidate]:
    for name, counts, most in [("rows", rows, limits.ROWS), ("circuits", circuits or (), limits.COIL_TUBES)]:
        for value in counts:
            require_whole(name, value, 1, most)
    pitches = sorted({_positive("fins_per_inch", value, NUMBER) for value in fins_per_inch})
    height = cast(TubeRows, case.with_values({"tube_side.circuits": 1}).problem().by_body[""].fin).tubes_per_row
    refusal: InputError | None = InputError("circuits", "none of these lists gives a coil that can be built")
    for depth, fins in itertools.product(sorted(set(rows)), pitches):
        air: AirSide | None = None
        for count in sorted(set(circuits or _usual_circuits(depth, height))):
            values = {"fin.rows": depth, "fin.pitch": None, "fin.fins_per_inch": fins, "tube_side.circuits": count}
            try:
                problem = case.with_values(values).problem().by_body[""]
                air = air or air_side_of(problem)
                coil = usual_coil(problem, air=air)
                rating = coil.rating()
            except InputError as error:
                refusal = refusal and error
                continue
            screened = [
                rating.capacity,
                air.pressure_drop(rating.outlet_temperature, None) or 0.0,
                rating.pressure_drop,
            ]
            refusal = None
            yield _Candidate(values, problem, _metal(coil), np.array(screened))
    if refusal:
        raise refusal


def _usual_circuits(rows: int, height: int) -> list[int]:
    """Return those with an even number of tubes each, or where the coil has an odd number, with any."""
    equal = [count for count in range(1, 2 * height + 1) if rows * height % count == 0]
    return [count for count in equal if rows * height // count % 2 == 0] or equal


def _metal(coil: WholeCoil) -> float:
    """Return the kg of the fins with their collars, and of the finned tubes.

    A density that varies is taken at the screen's mean temperature of that metal, and as its mean over the fins.
    """
    tubes = coil.tubes
    fin = tubes.coil
    fins_volume = fin.fin_volume * fin.rows * fin.copies
    tubes_volume = (tubes.outside[1] - tubes.bore[1]) * tubes.length * fin.rows * fin.tubes_per_row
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


def _misses(results: Array, wanted: Array) -> Array:
    """Return the share by which each result misses its limit. A pressure drop goes as a square, and counts half."""
    return (results / wanted - 1) * [-1, 0.5, 0.5]


def _expected(candidate: _Candidate, candidates: Sequence[_Candidate]) -> tuple[Array, float]:
    """Return the screen's results as the likest solved coil corrects them, and their doubt."""

    def likeness(other: _Candidate) -> int:
        (rows, fins), (own_rows, own_fins) = other.geometry, candidate.geometry
        return (rows == own_rows) * (1 + (fins == own_fins))

    def nearness(other: _Candidate) -> tuple[int, float]:
        return likeness(other), -abs(other.screened[0] - candidate.screened[0])

    likest = max((other for other in candidates if other.solution), key=nearness, default=None)
    if likest is None or not likeness(likest):
        return candidate.screened, DOUBT[0]
    return candidate.screened * likest.solved / np.maximum(likest.screened, 1e-300), DOUBT[likeness(likest)]


def _solve(candidate: _Candidate) -> bool:
    try:
        candidate.solution = candidate.solution or solve_quietly(candidate.problem)
    except (InputError, SolverError) as error:
        candidate.refusal = str(error)
    return candidate.solution is not None


def _nearest(candidates: Sequence[_Candidate], wanted: Array) -> _Candidate:
    """Return the coil whose worst miss is the least."""
    untried = [own for own in candidates if not (own.solution or own.refusal)]
    for candidate in sorted(untried, key=lambda own: _misses(_expected(own, candidates)[0], wanted).max())[
        :NEAREST_TRIED
    ]:
        _solve(candidate)
    if not (solved := [own for own in candidates if own.solution]):
        raise InputError("", f"no candidate can be rated: {next(own.refusal for own in candidates if own.refusal)}")
    return min(solved, key=lambda own: _misses(own.solved, wanted).max())


def _record(candidate: _Candidate) -> dict[str, Any]:
    results, (rows, fins) = candidate.results, candidate.geometry
    further = ["air.sensible_ratio", "air.outlet_temperature", "tube_side.outlet_temperature", "tube_side.volume_flow"]
    return {
        "rows": rows,
        "fins_per_inch": fins,
        "circuits": candidate.values["tube_side.circuits"],
        **{key: results.get(key) for key in [*LIMITED, *further, "tube_side.velocity"]},
        "metal_mass": candidate.metal,
    }
