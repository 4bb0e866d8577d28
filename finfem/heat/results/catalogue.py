"""All the entries that one system has: its bodies', its fluids', its applications' and the user's own."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from pkgutil import resolve_name

from finfem.errors import InputError
from finfem.heat.balance import HeatBalance
from finfem.heat.outputs.probes import ProbePlaces
from finfem.heat.results.efficiencies import Efficiency, of_a_single_fin
from finfem.heat.results.filling import filled
from finfem.heat.results.melting import times_of_the_ends
from finfem.heat.results.of_a_body import of_a_body, thermal_resistance, tube_heats
from finfem.heat.results.of_an_assembly import of_an_assembly
from finfem.heat.results.own import of_the_user
from finfem.heat.results.result import Accuracy, Entry, Note, Record, Result, Snapshot, Solves
from finfem.heat.system import HeatSystem
from finfem.model.shapes.banks import SheetFin
from finfem.results import Results

UNKNOWN = Accuracy()
"""The accuracy of a solve that has no estimate."""


class Table:
    """Entries by their dotted keys, and the `results` among them. A later one takes the place of an earlier one."""

    def __init__(self, copies: float = 1.0) -> None:
        self.copies = copies
        self.entries: dict[str, Entry] = {}
        self.results: dict[str, Result] = {}

    def add(self, entries: Iterable[Entry]) -> None:
        for entry in entries:
            self.entries[entry.name] = entry
            if isinstance(entry, Result):
                self.results[entry.name] = entry
                if entry.is_extensive and self.copies != 1:
                    entry.copies = self.copies


class Catalogue(Table):
    """The entries of a system. They serve all its states.

    An application adds its own by a fluid side, or by the function that its `Application.entries` names.
    """

    def __init__(
        self,
        system: HeatSystem,
        probes: ProbePlaces,
        ends: Mapping[str, float] | None = None,
        further: Iterable[Entry] = (),
    ) -> None:
        """`ends` has the times to melt and to freeze. The `further` entries are the caller's, and come last."""
        super().__init__()
        self.system = system
        self.parts = {name: self._of_a_body(name, probes) for name in system.bodies}
        if "" in self.parts:
            self.add(self.parts[""].entries.values())
        else:
            self._add_the_assembly()
        self.add(_estimated_errors(self.results["efficiency"]))
        self.add(times_of_the_ends(system.ends if ends is None else ends))
        self._sketched = {name for name, entry in self.entries.items() if not entry.is_costly}
        self.add(further)
        self.add(of_the_user(system, self.entries))

    def _of_a_body(self, name: str, probes: ProbePlaces) -> Table:
        body = self.system.bodies[name]
        fin = body.problem.fin
        table = Table(fin.copies)
        table.add(of_a_body(self.system, name, probes.get(name)))
        if name and body.problem.results:
            raise InputError(f"body.{name}.results", "are for a single fin; give an assembly's study a function")
        if not name:
            table.add([Efficiency(), thermal_resistance(body, table.results)])
            if not fin.is_one_of_many:
                table.add(of_a_single_fin(self.system, table.results))
            if isinstance(fin, SheetFin) and not fin.is_one_of_many:
                table.add(tube_heats(("tube_heat_rate",), body.mesh, "tube_", 1).values())
        for side in body.sides:
            table.add(side.entries(table.results))
        if not name:
            for application in body.problem.applications:
                if application.entries:
                    entries_of = resolve_name(application.entries)
                    table.add(entries_of(self.system, table.results))
        return table

    def _add_the_assembly(self) -> None:
        self.add([Efficiency()])
        self.add(of_an_assembly(self.system, {name: part.entries for name, part in self.parts.items()}))
        for name, part in self.parts.items():
            for entry in part.entries.values():
                entry.place_at(("bodies", name, *entry.path))
            self.add([Record(("bodies", name), Results), *part.entries.values()])

    def at(self, balance: HeatBalance, accuracy: Accuracy = UNKNOWN) -> Snapshot:
        """Return the solution at one time. Its accuracy has what the fluids' models add to the loop's estimate."""
        solution = Snapshot(balance, self.results, accuracy)
        if math.isnan(accuracy.heat):
            return solution
        for name, body in self.system.bodies.items():
            for side in body.sides:
                shared = side.shared_errors(solution, self.parts[name].results)
                if shared:
                    solution.accuracy = solution.accuracy.widened_by(shared)
        return solution

    def reported(self, is_wanted: Callable[[Entry], bool] = lambda entry: not entry.is_costly) -> list[Entry]:
        return [entry for entry in self.entries.values() if entry.is_reported and is_wanted(entry)]

    def front(self, solution: Snapshot, errors: Mapping[str, float] | None = None) -> Results:
        """Return what the user reads of a solution."""
        return filled(self.reported(), solution, {} if errors is None else errors)

    def sketch(self, solution: Snapshot) -> Results:
        """Return the results without the caller's and the user's own, for the many states of a plot."""
        return filled(self.reported(lambda entry: entry.name in self._sketched), solution, {})

    def errors(self, solves: Solves) -> dict[str, float]:
        return solves.errors(entry for entry in self.reported() if isinstance(entry, Result))


def _estimated_errors(efficiency: Result) -> Iterator[Entry]:
    """Yield the fields that hold the loop's own estimates."""

    def of_the_efficiency(solution: Snapshot) -> float:
        solution.read(efficiency)
        return solution.accuracy.efficiency

    yield Note("efficiency_error", of_the_efficiency)
    yield Note("temperature_error", lambda solution: solution.accuracy.kelvin)
    yield Note("melt_fraction_error", lambda solution: solution.accuracy.melt_fraction)
