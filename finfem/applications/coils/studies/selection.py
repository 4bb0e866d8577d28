"""Selecting a coil: of those that can be built on a face, the ones that meet a duty with the least metal.

The usual rating screens them all. Those that it leaves a chance are solved, from the lightest on, and each solve
corrects the screen for coils like it. So every figure that is shown is a solved one.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from finfem.applications.coils.plugin import Coils
from finfem.applications.coils.studies.candidates import LIMITED, Candidate, Performance, candidates_of
from finfem.errors import InputError, under, warn
from finfem.io.case import AnyCase, Case, as_case
from finfem.io.files import PathLike, suffix_of
from finfem.io.sheets.tables import Record
from finfem.io.values import read_number
from finfem.model import limits
from finfem.model.assembly import is_laminar
from finfem.model.inputs.checked import require_whole
from finfem.model.problem import Problem
from finfem.model.quantities import NUMBER, POWER, PRESSURE_DROP, SIZE, Key, Quantity
from finfem.results import JsonObject, Progress, flat, plain
from finfem.solution import Solution
from finfem.studies.tabular import TABLES, Figure, OwnAxes, Tabular
from finfem.view.text.formats import rounded
from finfem.view.text.units import System, units_of

ROWS = (1, 2, 3, 4, 5, 6, 8)
FINS_PER_INCH = (8, 10, 12, 14)
RANKED = 5
"""The search ends when so many coils meet the duty."""
DOUBT = {0: 0.15, 1: 0.06, 2: 0.03}
"""By this share the screen may be too harsh, by the `_likeness` of the likest coil that has been solved."""
NEAREST_TRIED = 3
"""If no coil meets the duty, so many more are solved in search of the nearest."""
QUOTED_TO = 1e-3
"""A face that is quoted to the millimetre must not lose a tube by that rounding."""
RECORDED = (
    *LIMITED,
    "air.sensible_ratio",
    "air.outlet_temperature",
    "tube_side.outlet_temperature",
    "tube_side.volume_flow",
    "tube_side.velocity",
)


class _Column(NamedTuple):
    """A column of the printed table: its header, its key in a coil's record, its kind of unit, and its digits."""

    label: str
    key: str
    kind: str
    digits: int = 3


COLUMNS = (
    _Column("capacity", "coil.capacity", "duty", digits=4),
    _Column("air Δp", "air.pressure_drop", "air drop"),
    _Column("liquid Δp", "tube_side.pressure_drop", "liquid drop"),
    _Column("flow", "tube_side.volume_flow", "liquid flow"),
    _Column("air out", "air.outlet_temperature", "temperature"),
    _Column("metal", "metal_mass", "mass"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Selection(Tabular):
    """The `coils` that meet the duty, the best first, or the nearest one with what `stops` it.

    Each is a dictionary of its rows, fins, circuits and results, in SI. `solution` is that of the first.
    """

    coils: Sequence[JsonObject]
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
        shown = []
        for coil in self.coils:
            row: Record = {"rows": coil["rows"], "fins/in": coil["fins_per_inch"], "circuits": coil["circuits"]}
            for label, key, kind, digits in COLUMNS:
                if coil[key] is not None:
                    row[f"{label}, {units[kind]}"] = rounded(units(coil[key], kind), digits)
            shown.append(row)
        return shown

    def footnotes(self) -> Sequence[str]:
        height = Coils.of(self.solution.problem.by_body[""]).coil.tubes_per_row
        candidates = f"{self.candidates} candidates with {height} tubes in a row"
        if self.met:
            return [f"Of {candidates}, these meet the duty with the least metal."]
        units = units_of(self.units)
        lines = [f"None of {candidates} meets it all. This is the nearest:"]
        for key in self.stops:
            kind = LIMITED[key]
            has = rounded(units(self.coils[0][key], kind), 4)
            wanted = rounded(units(self._wanted[key], kind), 4)
            bound = "least" if key == "coil.capacity" else "most"
            lines.append(f"its {key} is {has} {units[kind]}, and must be at {bound} {wanted}.")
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
        liquid_drop: The most pressure that the liquid may lose.
        rows: The numbers of rows that can be built.
        fins_per_inch: The fins' spacings that can be built.
        circuits: Their counts. By default all that give each circuit the same even number of tubes, so that both
            headers are at one end, with at most two circuits to each tube of a row.
        progress: Is called with what is being done, and the share of it that is finished.
    """
    wanted = Performance(
        capacity=_limit("duty", duty, POWER),
        air_drop=_limit("air_drop", air_drop, PRESSURE_DROP),
        liquid_drop=_limit("liquid_drop", liquid_drop, PRESSURE_DROP),
    )
    source = _on_the_face(as_case(case), face)
    for count in rows:
        require_whole("rows", count, 1, limits.ROWS)
    for count in circuits or ():
        require_whole("circuits", count, 1, limits.COIL_TUBES)
    spacings = [_positive("fins_per_inch", value, NUMBER) for value in fins_per_inch]
    candidates = candidates_of(source, rows, spacings, circuits)
    if air_drop is not None and not candidates[0].screened.air_drop:
        raise InputError("air_drop", "cannot be checked, because no correlation gives this coil's f; give a law for it")

    shown = _ranked(candidates, wanted, progress) or [_nearest(candidates, wanted)]
    best = shown[0]
    assert best.solution is not None
    warn(best.solution.warnings)
    refusals = _refusals(candidates)
    if refusals:
        warn([f"a coil was left out, because {refusals[0]}"])
    misses = dict(zip(LIMITED, best.solved.misses(wanted), strict=True))
    return Selection(
        coils=[_record(candidate) for candidate in shown],
        stops=[key for key, miss in misses.items() if miss > 0],
        candidates=len(candidates),
        solution=best.solution,
        _case=source.with_values(best.design.values),
        _wanted=dict(zip(LIMITED, wanted, strict=True)),
    )


def _positive(name: str, raw: float | str, quantity: Quantity) -> float:
    with under(name):
        value = float(Key(quantity).normalise(read_number(raw, quantity)))
        if not value > 0:
            raise InputError("", "must be greater than 0")
    return value


def _limit(name: str, raw: float | str | None, quantity: Quantity) -> float:
    return math.inf if raw is None else _positive(name, raw, quantity)


def _on_the_face(case: Case, face: Sequence[float | str] | None) -> Case:
    """Return the case with as many tubes as the face's height holds, and with its length."""
    problem = case.problem()
    if not isinstance(problem, Problem) or not problem.tube_side or problem.time:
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
    count = math.floor((height + QUOTED_TO) / Coils.of(problem).coil.transverse_pitch)
    if not count:
        raise InputError("face", "is lower than one tube's pitch. A bare number is SI; is its unit missing?")
    return case.with_values({"fin.tubes_per_row": count, "fin.finned_length": f"{length * 1e3:.10g} mm"})


def _ranked(candidates: Sequence[Candidate], wanted: Performance, progress: Progress | None) -> list[Candidate]:
    """Solve in turn the candidates that have a chance. Return the first that meet the duty, one for each geometry."""
    ranked: dict[tuple[int, float], Candidate] = {}
    for candidate in candidates:
        design = candidate.design
        if design.geometry in ranked:
            continue
        expected, doubt = _expected(candidate, candidates)
        if expected.worst_miss(wanted) > doubt:
            continue
        if progress:
            progress(f"Rating {design.rows} rows with {design.fins_per_inch:g} fins per inch", len(ranked) / RANKED)
        candidate.solve()
        if candidate.solution and candidate.solved.worst_miss(wanted) <= 0:
            ranked[design.geometry] = candidate
        if len(ranked) == RANKED:
            break
    return list(ranked.values())


def _likeness(one: Candidate, other: Candidate) -> int:
    """Return 0 for coils with different rows, 1 for the same rows, and 2 for the same fins too."""
    if one.design.rows != other.design.rows:
        return 0
    if one.design.fins_per_inch != other.design.fins_per_inch:
        return 1
    return 2


def _expected(candidate: Candidate, candidates: Sequence[Candidate]) -> tuple[Performance, float]:
    """Return the screen's results as the likest solved coil corrects them, and their doubt."""

    def nearness(other: Candidate) -> tuple[int, float]:
        return _likeness(candidate, other), -abs(other.screened.capacity - candidate.screened.capacity)

    alike = [other for other in candidates if other.solution and _likeness(candidate, other)]
    if not alike:
        return candidate.screened, DOUBT[0]
    likest = max(alike, key=nearness)
    # The air's drop is 0 where no correlation gives it.
    corrected = np.multiply(candidate.screened, likest.solved) / np.maximum(likest.screened, 1e-300)
    return Performance._make(corrected), DOUBT[_likeness(candidate, likest)]


def _nearest(candidates: Sequence[Candidate], wanted: Performance) -> Candidate:
    """Return the coil whose worst miss is the least."""

    def expected_miss(candidate: Candidate) -> float:
        expected, _ = _expected(candidate, candidates)
        return expected.worst_miss(wanted)

    untried = [candidate for candidate in candidates if not (candidate.solution or candidate.refusal)]
    untried.sort(key=expected_miss)
    for candidate in untried[:NEAREST_TRIED]:
        candidate.solve()
    solved = [candidate for candidate in candidates if candidate.solution]
    if not solved:
        raise InputError("", f"no candidate can be rated: {_refusals(candidates)[0]}")
    return min(solved, key=lambda candidate: candidate.solved.worst_miss(wanted))


def _refusals(candidates: Sequence[Candidate]) -> list[str]:
    return [candidate.refusal for candidate in candidates if candidate.refusal]


def _record(candidate: Candidate) -> JsonObject:
    results = flat(plain(candidate.solution))
    return {
        **candidate.design._asdict(),
        **{key: results.get(key) for key in RECORDED},
        "metal_mass": candidate.metal,
    }
