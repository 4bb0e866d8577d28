"""The thermal stress as results."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, partial

from finfem.applications.stress.results.records import Stresses
from finfem.applications.stress.stresses import Reported, Stressed
from finfem.fem.system import State
from finfem.heat.results.result import Entry, Key, Known, Note, Record, Result, Snapshot, Solves
from finfem.heat.system import HeatSystem
from finfem.heat.transient import run

PEAK_STEPS = 1e-6
"""The tolerance of a run whose peak is to be differentiated."""

Source = Callable[[State], Reported]


class OfTheStress(Result):
    """A number that `pick` takes from the stresses at a state. The stress's own loop has estimated its error."""

    def __init__(self, key: Key, source: Source, pick: Callable[[Stresses], float | None]) -> None:
        self.place_at(key)
        self.source = source
        self.pick = pick

    def reported(self, solution: Snapshot) -> Reported:
        solution.note_untraced("the stress")
        return self.source(solution.state)

    def value(self, solution: Snapshot) -> float | None:
        return self.pick(self.reported(solution).stresses)


class VonMises(OfTheStress):
    symbol = "σ"
    unit = "Pa"

    def error(self, solves: Solves) -> float:
        return self.reported(solves.reported).stresses.error

    def scale(self, solution: Snapshot) -> float:
        return max(abs(solution.read(self)), self.reported(solution).least_stress)


class Linearised(VonMises):
    def error(self, solves: Solves) -> float:
        """The loop's estimate has the linearised stress only where that may be the greatest."""
        return max(super().error(solves), self.reported(solves.reported).linearised_error)


class Displacement(OfTheStress):
    symbol = "|u|"
    unit = "m"

    def error(self, solves: Solves) -> float:
        return self.reported(solves.reported).stresses.displacement_error

    def scale(self, solution: Snapshot) -> float:
        return max(solution.read(self), self.reported(solution).least_displacement)


def stress_entries(source: Source, probes: Iterable[str], peaks: Source) -> Iterator[Entry]:
    """Yield the entries of the stresses that a `source` gives. The `peaks` have those up to a state's time too."""

    def field(name: str, source: Source, solution: Snapshot) -> object:
        return getattr(source(solution.state).stresses, name)

    def at_a_probe(name: str, stresses: Stresses) -> float:
        return stresses.probes[name]

    yield Record("stress", Stresses)
    yield VonMises("stress.max_von_mises", source, lambda stresses: stresses.max_von_mises)
    yield Linearised("stress.linearised", source, lambda stresses: stresses.linearised)
    yield VonMises("stress.peak_von_mises", peaks, lambda stresses: stresses.peak_von_mises)
    yield Displacement("stress.max_displacement", source, lambda stresses: stresses.max_displacement)
    yield Note("stress.probes", lambda solution: {})
    for name in probes:
        yield VonMises(("stress", "probes", name), source, partial(at_a_probe, name))
    for name in ("error", "at", "displacement_error"):
        yield Note(("stress", name), partial(field, name, source))
    yield Note("stress.peak_time", partial(field, "peak_time", peaks))
    yield Note("stress_fields", lambda solution: source(solution.state).fields)


def entries_of_the_solved(by_time: Mapping[float, Reported], probes: Iterable[str]) -> Iterator[Entry]:
    """Yield the stresses that the adaptive loop has found at its output times, with their errors."""

    def source(state: State) -> Reported:
        return by_time[state.t]

    return stress_entries(source, probes, source)


def entries(system: HeatSystem, known: Known) -> Iterator[Entry]:
    """Yield the stress of any state of a system, with no error estimate. It is solved only if it is read."""

    @cache
    def stressed() -> Stressed:
        return Stressed(system)

    @cache
    def with_its_peak() -> Stressed:
        if system.problem.time:
            stressed().seek_the_peak(run(system, PEAK_STEPS).course)
        return stressed()

    source = cache(lambda state: stressed().reported(state))
    peaks = cache(lambda state: with_its_peak().reported(state))
    for entry in stress_entries(source, system.bodies[""].problem.probes, peaks):
        entry.is_costly = True
        yield entry
