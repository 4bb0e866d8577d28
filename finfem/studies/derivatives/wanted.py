"""The results that a study asks for, by dotted key or as a function of the solution, and how their values are read."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError, choices, dotted
from finfem.fem.system import State
from finfem.heat.adjoints.chain_rule import derivative_of
from finfem.heat.adjoints.differentiated import Differentiated, NoDerivative
from finfem.heat.estimation.orders import default_tolerance
from finfem.heat.outputs.heat_balance import heat_balance
from finfem.heat.outputs.probes import locate_probes
from finfem.heat.results.catalogue import Catalogue
from finfem.heat.results.filling import filled
from finfem.heat.results.own import OfTheUser, as_a_number
from finfem.heat.results.primitives import Primitive
from finfem.heat.results.result import Computed, Entry, Note, Result, Snapshot
from finfem.heat.solve import with_what_waits
from finfem.heat.system import HeatSystem
from finfem.model.assembly import AnyProblem, has_heat_source
from finfem.results import Discretisation, JsonObject, OwnResult, Results, ResultSeries, flat, plain

Wanted: TypeAlias = str | OwnResult
"""A dotted key of the JSON results, or a function of the solution."""
Reader: TypeAlias = Callable[[HeatSystem, Sequence[State]], Array]
"""Gives the results that a study wants, from a system and its states at the output times."""


def _exposed_tables(problem: AnyProblem, results: Results) -> set[str]:
    tables = {dotted(name, table) for name, body in problem.by_body.items() for table, _ in body.exposed}
    return tables | set(results.exposed_forms)


def heat_loss(problem: AnyProblem, results: Results) -> float:
    """Return the W that leave through the exposed surfaces."""
    return sum(results.heat_rate[table] for table in sorted(_exposed_tables(problem, results)))


def heat_passed(problem: AnyProblem, results: Results) -> float:
    """Return the W that the exposed surfaces pass, whichever way."""
    is_all_exposed = _exposed_tables(problem, results) == set(results.heat_rate)
    if is_all_exposed and not (has_heat_source(problem) or problem.time):
        # From one fluid to another, as in a boiler's tube: what enters also leaves, and the sum is 0.
        return sum(abs(rate) for rate in results.heat_rate.values()) / 2
    return abs(heat_loss(problem, results))


def heat_per_mass(problem: AnyProblem, results: Results) -> float | None:
    return heat_passed(problem, results) / results.mass if results.mass else None


OF_STUDIES: dict[str, Callable[[AnyProblem, Results], float | None]] = {
    "heat_loss": heat_loss,
    "heat_rate": heat_passed,
    "heat_per_mass": heat_per_mass,
}
"""The keys that a study takes beside those of the JSON results. Each is a function of the solution, as a user's is."""


def named_results(results: Results, problem: AnyProblem) -> JsonObject:
    """Return the results by dotted key, with those that only studies have."""
    further = {key: function(problem, results) for key, function in OF_STUDIES.items()}
    return flat(plain(results)) | {key: value for key, value in further.items() if value is not None}


def pick(results: JsonObject, name: str) -> float:
    if not isinstance(results.get(name), float | int):
        hint = " Mass needs material.density." if "mass" in name else ""
        known = [key for key, value in results.items() if value is not None]
        raise InputError(name, f"is not a result of this case.{hint} {choices(name, known)}")
    return float(results[name])


def name_of(result: Wanted) -> str:
    return result if isinstance(result, str) else result.name


def is_the_users(result: Wanted) -> bool:
    return not isinstance(result, str) or result.startswith("results.")


def values_of(results: Sequence[Wanted], problem: AnyProblem, series: ResultSeries) -> Array:
    """Return the values at the last output time."""
    named: JsonObject = {}
    if any(isinstance(result, str) for result in results):
        named = named_results(series.results[-1], problem)

    def value_of(result: Wanted) -> float:
        if isinstance(result, str):
            return pick(named, result)
        return as_a_number(result.of(problem, series), result.name)

    return np.array([value_of(result) for result in results])


def series_of(system: HeatSystem, states: Sequence[State], wanted: Sequence[Wanted]) -> ResultSeries:
    """Return the results of these states, with no error estimate. They have costly ones only if those may be read."""
    keys = [result for result in wanted if isinstance(result, str)]
    may_read_anything = len(keys) < len(wanted)

    def is_needed(entry: Entry) -> bool:
        return not entry.is_costly or may_read_anything or any(f"{key}.".startswith(f"{entry.name}.") for key in keys)

    catalogue = Catalogue(system, locate_probes(system.problem, system.meshes))
    entries = catalogue.reported(is_needed)
    with np.errstate(all="ignore"):
        results = [filled(entries, catalogue.at(heat_balance(system, state)), {}) for state in states]
    used = Discretisation(system.meshes, system.order, default_tolerance(system.problem), system.reduction)
    return with_what_waits(system.problem, ResultSeries(results, discretisation=used), max(system.order - 1, 1))


def reader_of(results: Sequence[Wanted]) -> Reader:
    """Return what reads these results at the last output time. A user's function has the earlier ones too."""
    first = -1 if all(isinstance(result, str) for result in results) else 0
    return lambda system, states: values_of(results, system.problem, series_of(system, states[first:], results))


def _note_as_a_result(key: str, catalogue: Catalogue) -> Result:
    """A correlation's scatter has no error of its own, but it changes with the results that it reads."""
    note = catalogue.entries.get(key)
    if not isinstance(note, Note):
        raise NoDerivative.of(key, "it is not solved for")
    return Computed(key, "", "", lambda solution: as_a_number(note.function(solution), key))


class Traced(NamedTuple):
    """A `result` of a `system`, which has been read from its `solution` at one state."""

    result: Result
    system: HeatSystem
    solution: Snapshot

    @classmethod
    def of(cls, wanted: Wanted, system: HeatSystem, state: State) -> "Traced":
        catalogue = Catalogue(system, locate_probes(system.problem, system.meshes))
        result: Result
        if not isinstance(wanted, str):
            result = OfTheUser((wanted.name,), wanted.function, system, catalogue.entries)
        elif wanted in OF_STUDIES:
            result = OfTheUser((wanted,), partial(OF_STUDIES[wanted], system.problem), system, catalogue.entries)
        elif wanted in catalogue.results:
            result = catalogue.results[wanted]
        else:
            result = _note_as_a_result(wanted, catalogue)
        return cls(result, system, catalogue.at(heat_balance(system, state)))

    def derivative(self) -> Differentiated:
        """Return the derivative by the unknowns, or raise `NoDerivative`."""
        return derivative_of(self.result, self.system, self.solution)

    def primitives(self) -> list[Primitive]:
        """Return those that the result reads, by way of any others."""
        found = {self.result: None}
        waiting = [self.result]
        while waiting:
            sources = [source for source in self.solution.reading(waiting.pop()).results if source not in found]
            found |= dict.fromkeys(sources)
            waiting += sources
        return [result for result in found if isinstance(result, Primitive)]
