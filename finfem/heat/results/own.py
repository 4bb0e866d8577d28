"""A user's own result, or function of the solution, as a `Result` like any other.

It reads a stand-in that has the names of a `Solution`. Each number that it reads there is a result of the catalogue,
or a primitive that is made for it, so the chain rule sees all of them.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields
from functools import cache, cached_property
from pkgutil import resolve_name
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from finfem.arrays import Numbers
from finfem.errors import InputError
from finfem.heat.adjoints.differentiated import NoDerivative
from finfem.heat.outputs.integrals import WholeFin, as_a_form
from finfem.heat.results.filling import filled, value_of
from finfem.heat.results.integral import Integral
from finfem.heat.results.primitives import PointValue, Scalar
from finfem.heat.results.result import Entry, Note, Record, Result, Shared, Snapshot, Solves
from finfem.heat.system import HeatSystem
from finfem.meshing.cells.field import as_rows
from finfem.meshing.cells.locating import locate
from finfem.model.problem import Problem
from finfem.results import ResultSeries
from finfem.results.tables import Json

Member = Callable[[tuple[str, ...]], Json]
"""Gives what lies at a path within the solution."""

OF_THE_WHOLE_RUN = ("history", "settling_time", "conductances", "bounds", "errors")
"""These members of a `Solution` take more than one solved state, as each estimated error does."""
MOST_POINTS = 400
"""The chain rule's cost goes as the square of the number of points that a function reads."""


def as_a_number(value: object, name: str) -> float:
    """Return what a user's function has given, if that is one number."""
    array = np.asarray(value)
    if array.size != 1 or array.dtype.kind not in "fiu" or not np.isfinite(array).all():
        raise InputError(name, f"the function must return one finite number, not {str(array)[:40]}")
    return float(array.item())


class OfTheUser(Result):
    """A user's `function` of the solution of a system, whose catalogue has these `entries`."""

    def __init__(
        self,
        path: tuple[str, ...],
        function: Callable[[Json], object],
        system: HeatSystem,
        entries: Mapping[str, Entry],
    ) -> None:
        self.place_at(path)
        self.function = function
        self.system = system
        self.entries = entries

    def value(self, solution: Snapshot) -> float | None:
        value = self.function(StandIn(self, solution))
        return None if value is None else as_a_number(value, self.name)

    def error(self, solves: Solves) -> float:
        # The companion learns of the points and the integrals by working the function out too.
        solves.change_of(self)
        return super().error(solves)


def of_the_user(system: HeatSystem, entries: Mapping[str, Entry]) -> Iterator[Entry]:
    if not isinstance(system.problem, Problem) or not system.problem.results:
        return
    labels = {}
    for stated in system.problem.results:
        result = OfTheUser(("results", stated.name), stated.value, system, entries)
        result.symbol = stated.symbol
        result.unit = stated.unit
        labels[stated.name] = stated.symbol, stated.unit
        yield result
    yield Note("result_labels", lambda solution: labels)


class Branch:
    """A record within the solution, such as its `air`. Its numbers are read one by one, as they are asked for.

    It passes for a dataclass of its kind, and is frozen like one, so it is its own copy.
    """

    __slots__ = ("_kind", "_member", "_path")

    def __init__(self, kind: type, member: Member, path: tuple[str, ...]) -> None:
        self._kind = kind
        self._member = member
        self._path = path

    def __getattr__(self, name: str) -> Json:
        if name == "__dict__":
            return {item.name: getattr(self, item.name) for item in fields(self._kind)}
        if name.startswith("_"):
            raise AttributeError(name)
        return self._member((*self._path, name))

    def __deepcopy__(self, memo: object = None) -> Self:
        return self

    __copy__ = __deepcopy__

    def __repr__(self) -> str:
        return f"<{'.'.join(self._path)}, whose numbers are read by name>"


@cache
def _branch_like(kind: type) -> type[Branch]:
    """Return the class that `dataclasses.asdict`, `dataclasses.replace` and `isinstance` take for this kind."""
    members = {
        "__slots__": (),
        "__dataclass_fields__": getattr(kind, "__dataclass_fields__", {}),
        "__class__": property(lambda branch: kind),
    }
    return type(kind.__name__, (Branch,), members)


class ByName(Mapping[str, Json]):
    """A dictionary within the solution whose entries are read only as they are asked for, such as its `results`."""

    def __init__(self, member: Member, path: tuple[str, ...], names: Sequence[str]) -> None:
        self._member = member
        self._path = path
        self._names = names

    def __getitem__(self, name: str) -> Json:
        if name not in self._names:
            raise KeyError(name)
        return self._member((*self._path, name))

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def copy(self) -> Self:
        return self

    def __deepcopy__(self, memo: object) -> Self:
        return self


class StandIn:
    """What a user's function gets for a `Solution`. For any member that it cannot trace, it makes a real one."""

    def __init__(self, reader: OfTheUser, solution: Snapshot) -> None:
        self.problem = reader.system.problem
        self.time = solution.t if self.problem.time else None
        self._reader = reader
        self._solution = solution
        self._integrals = 0

    def __deepcopy__(self, memo: object = None) -> Self:
        return self

    __copy__ = __deepcopy__

    def __getattr__(self, name: str) -> Json:
        if name in OF_THE_WHOLE_RUN or name.endswith("_error"):
            raise NoDerivative(
                self._reader.name,
                f"reads {name}, which is not known from one solved state alone",
            )
        return self._member((name,))

    def _member(self, path: tuple[str, ...]) -> Json:
        entries = self._reader.entries
        entry = entries.get(".".join(path))
        if isinstance(entry, Record) and isinstance(entry.kind, type):
            return _branch_like(entry.kind)(entry.kind, self._member, path)
        if entry is self._reader:
            raise InputError(entry.name, "reads itself")
        if isinstance(entry, Result) and entry.is_reported:
            return self._solution.get(entry)
        below = [each for each in entries.values() if each.path[: len(path)] == path and each.path != path]
        if below and not isinstance(entry, Record):
            present = [each for each in below if each.is_reported and self._exists(each)]
            names = list(dict.fromkeys(each.path[len(path)] for each in present))
            return self._dictionary(path, names) if names or entry else None
        value = value_of(entry, self._solution) if isinstance(entry, Note) else self._of_a_real_solution(path)
        if not isinstance(value, str | int | set | None):
            self._solution.note_untraced(f"`{'.'.join(path)}`")
        return value

    def _dictionary(self, path: tuple[str, ...], names: Sequence[str]) -> Mapping[str, Json]:
        """Return a plain dictionary, unless to read all of its entries would do harm."""
        by_name = ByName(self._member, path, names)
        entries = [self._reader.entries.get(".".join((*path, name))) for name in names]
        return dict(by_name) if all(self._is_safe_to_read(entry) for entry in entries) else by_name

    def _is_safe_to_read(self, entry: Entry | None) -> bool:
        """A note may have no derivative, and one of the user's results may be the reader, or read it."""
        if isinstance(entry, Record):
            return isinstance(entry.kind, type)
        if isinstance(entry, OfTheUser):
            return self._reader.path[0] != "results"
        return not isinstance(entry, Note)

    def _exists(self, entry: Entry) -> bool:
        """The user's own results count as present, since one of them is asking."""
        if isinstance(entry, OfTheUser) or not isinstance(entry, Result):
            return True
        return self._solution.get(entry) is not None

    @cached_property
    def _real(self) -> Json:
        entries = self._reader.entries.values()
        built_in = [entry for entry in entries if entry.is_reported and not isinstance(entry, OfTheUser)]
        results, _ = self._solution.traced(lambda solution: filled(built_in, solution, {}))
        return resolve_name("finfem.solution:Solution").from_series(self.problem, ResultSeries([results]))

    def _of_a_real_solution(self, path: tuple[str, ...]) -> Json:
        value = self._real
        for name in path:
            value = value[name] if isinstance(value, Mapping) else getattr(value, name)
        return value

    def temperature_at(self, points: ArrayLike, body: str = "") -> Numbers:
        return self._values_at(body, "T", points, lambda: self._real.temperature_at(points, body))

    def field_at(self, name: str, points: ArrayLike) -> Numbers:
        body, _, field = name.rpartition(".")
        return self._values_at(body, field, points, lambda: self._real.field_at(name, points))

    def _values_at(self, body_name: str, name: str, points: ArrayLike, untraced: Callable[[], Numbers]) -> Numbers:
        body = self._reader.system.bodies.get(body_name)
        if body is None or name not in body.shifts or np.size(points) > 3 * MOST_POINTS:
            self._solution.note_untraced("a vector field, or hundreds of points")
            return untraced()
        scalar = Scalar(body_name, body, name)
        field = Shared(scalar.field)
        rows, shape = as_rows(self._solution.traced(field)[0], points)
        further = self._solution.further
        keys = [f"{body_name}.{name} at {row}" for row in rows.tolist()]
        if not further.keys() >= set(keys):
            for key, row, cell, place in zip(keys, rows, *locate(body.mesh, rows), strict=True):
                further.setdefault(key, PointValue((key,), scalar, field, row, cell, place))
        values = np.array([self._solution.read(further[key]) for key in keys])
        return values.reshape(shape) if shape else values.item()

    def integrate(
        self, integrand: Callable[..., Numbers], on: str | Sequence[str] | None = None, body: str = ""
    ) -> float:
        """The integrand may close over other results, so the integral is worked out afresh whenever they change."""
        discrete = self._reader.system.bodies.get(body)
        if discrete is None or discrete.problem.scheme.is_reduced:
            self._solution.note_untraced("an integral over a whole coil")
            return float(self._real.integrate(integrand, on, body))
        if discrete.mesh.is_section:
            self._solution.note_untraced("an integral over a solid of revolution")
        further = self._solution.further
        self._integrals += 1
        key = f"integral {self._integrals} of {self._reader.name}"
        earlier = further.get(key)
        is_known = isinstance(earlier, Integral) and earlier.body_name == body
        fin = earlier.fin if is_known and isinstance(earlier, Integral) else self._whole_fin(body)
        form = as_a_form(integrand, on)
        quadrature = fin.quadrature(form, fin.u)
        primitive = earlier if isinstance(earlier, Integral) else Integral(key, body, fin, form, quadrature)
        primitive.follows_other_results |= quadrature != primitive.quadrature
        further[key] = primitive
        return quadrature.value + (self._solution.read(primitive) - primitive.quadrature.value)

    def _whole_fin(self, body: str) -> WholeFin:
        discrete = self._reader.system.bodies[body]
        if discrete.mesh.is_section:
            part = self._real.bodies[body] if body else self._real
            whole = [self._real.temperature_field(body), *part.own_fields.values()]
        else:
            u = self._solution.traced(lambda solution: solution.state.u)[0]
            whole = [discrete.field(u), *(field.field(u) for field in discrete.own_fields)]
        return WholeFin(discrete.problem, whole, self._solution.t)
