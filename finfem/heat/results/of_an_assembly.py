"""The results of an assembly, from those of its bodies."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from finfem.errors import dotted
from finfem.heat.results.melting import MeltFraction
from finfem.heat.results.of_a_body import can_melt
from finfem.heat.results.result import Computed, Entry, Key, Note, Record, Result, Snapshot, Solves
from finfem.heat.system import HeatSystem
from finfem.heat.terms.joint import JointTerm
from finfem.results import Results, Temperatures

BY_DOTTED_NAME = ("heat_rate", "probes", "surface_temperature", "fields", "fluid_temperature", "devices")
"""The whole has these of each body, as `BODY.NAME`."""


class Alias(Computed):
    """A body's result under the assembly's key."""

    def __init__(self, key: Key, source: Result) -> None:
        super().__init__(key, source.symbol, source.unit, lambda solution: solution.get(source))
        self.source = source

    def scale(self, solution: Snapshot) -> float:
        return self.source.scale(solution)

    def error(self, solves: Solves) -> float:
        return solves.error_of(self.source)


class JointHeat(Result):
    """The heat that passes into the rod at a joint."""

    symbol = "Q"
    unit = "W"

    def __init__(self, name: str, link: JointTerm) -> None:
        self.place_at(("joints", name))
        self.link = link

    def value(self, solution: Snapshot) -> float:
        return self.link.heat(solution.unknowns_at(np.r_[self.link.span]))

    def error(self, solves: Solves) -> float:
        return solves.accuracy.heat


def of_an_assembly(system: HeatSystem, parts: Mapping[str, Mapping[str, Entry]]) -> Iterator[Entry]:
    """Yield the assembly's entries. `parts` has those of each body, by their keys within it."""
    for key in ("heat_rate", "probes", "surface_temperature", "joints"):
        yield Note(key, lambda solution: {})
    for body, entries in parts.items():
        yield from _by_dotted_name(body, entries.values())
    for name in system.problem.joints:
        yield JointHeat(name, system.links[name])

    def results(key: str) -> list[Result]:
        found = [entries.get(key) for entries in parts.values()]
        return [entry for entry in found if isinstance(entry, Result)]

    yield Record("temperature", Temperatures)
    yield _of_all("temperature.min", min, results("temperature.min"))
    yield Computed("temperature.mean", "T", "K", partial(_mean, results("temperature.mean"), results("volume")))
    yield _of_all("temperature.max", max, results("temperature.max"))
    for key in ("area", "volume", "mass", "stored_energy"):
        if len(results(key)) == len(parts):
            yield _of_all(key, sum, results(key))
    if any(can_melt(body) for body in system.bodies.values()):
        yield MeltFraction(system, list(system.bodies))


def _by_dotted_name(body: str, entries: Iterable[Entry]) -> Iterator[Entry]:
    for entry in entries:
        kind, *names = entry.path
        if kind not in BY_DOTTED_NAME or not names or not entry.is_reported:
            continue
        path = kind, dotted(body, names[0]), *names[1:]
        if isinstance(entry, Result):
            yield Alias(path, entry)
        elif isinstance(entry, Record):
            yield Record(path, entry.kind)


def _of_all(key: str, reduce: Callable[[list[float]], float], parts: Sequence[Result]) -> Computed:
    def reduced(solution: Snapshot) -> float:
        return reduce([solution.read(part) for part in parts])

    return Computed(key, parts[0].symbol, parts[0].unit, reduced)


def _mean(means: Sequence[Result], volumes: Sequence[Result], solution: Snapshot) -> float:
    weights = [solution.read(volume) for volume in volumes]
    return float(np.average([solution.read(mean) for mean in means], weights=weights))


def gathered(bodies: Mapping[str, Results]) -> dict[str, object]:
    """Return the fields of an assembly's `Results` that are no solved numbers, from those of its bodies."""
    parts = list(bodies.values())
    return {
        "heat_rate_error": max(part.heat_rate_error for part in parts),
        "unknowns": sum(part.unknowns for part in parts),
        "time": parts[0].time,
        "exposed_forms": {name for part in parts for name in part.exposed_forms},
        "conducting_forms": {name for part in parts for name in part.conducting_forms},
        "temperature_fields": {name: part.temperature_fields[""] for name, part in bodies.items()},
        "wetness": {name: part.wetness[""] for name, part in bodies.items() if part.wetness},
    }
