"""What a result is, and the solution at one time that it reads.

A result is a plain function of other results, and of a few unknowns. A `Snapshot` notes what it reads. So the chain
rule gives its derivative and its error, and it holds for a whole coil if what it reads does.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Generic, NamedTuple, Self, TypeAlias, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from finfem.arrays import Array
from finfem.fem.system import State
from finfem.heat.balance import HeatBalance

Key: TypeAlias = str | tuple[str, ...]
"""A dotted key, or its parts where one of them is a user's name, which may have dots of its own."""
Item = TypeVar("Item")

ROUNDING = 1e-12
"""An error below this share of its result is the rounding of an exact number."""


class SharedErrors(NamedTuple):
    """The errors that a fluid's model adds to both solves alike. `Accuracy` explains each."""

    efficiency: float
    heat: float
    kelvin: float
    relative: float


@dataclass(frozen=True)
class Accuracy:
    """What the adaptive loop knows of the errors at one time.

    Attributes:
        efficiency: The error of the efficiency.
        heat: W, that of any heat rate of the part that is solved.
        kelvin: That of any temperature that is reported.
        melt_fraction: That of the molten share.
        of_times: s, by name, those of the times to melt and to freeze.
        relative: That of an integral, over its size. It has what both solves share, as their outline and their steps.
        spread: The K that drive the heat. A temperature's error is relative to them.
        safety: The factor on a result's change between the two solves.
    """

    efficiency: float = math.nan
    heat: float = math.nan
    kelvin: float | None = None
    melt_fraction: float | None = None
    of_times: Mapping[str, float] = field(default_factory=dict)
    relative: float = math.nan
    spread: float = math.nan
    safety: float = math.nan

    def widened_by(self, shared: SharedErrors) -> "Accuracy":
        return replace(
            self,
            efficiency=self.efficiency + shared.efficiency,
            heat=self.heat + shared.heat,
            kelvin=(self.kelvin or 0.0) + shared.kelvin,
            relative=self.relative + shared.relative,
        )


class Entry:
    """Something that has a place in the `Results`."""

    name: str = ""
    path: tuple[str, ...] = ()
    is_reported = True
    """Whether a user sees it. One that is not is a step on the way to others."""
    is_costly = False
    """Whether it is left out of the many states that a plot or a study passes through, unless it is asked for."""

    def place_at(self, key: Key) -> None:
        self.path = tuple(key.split(".")) if isinstance(key, str) else key
        self.name = ".".join(self.path)

    def hidden(self) -> Self:
        self.is_reported = False
        return self


class Result(Entry):
    """Base of a number that is reported. One of your own sets `name`, `symbol` and `unit`, and defines `value`.

    In `Problem.results` it gets an error, a printed row, and the key `results.NAME`. By that key it is a column of a
    sweep, the solver's `goal`, and what `gradient`, `sensitivities` and `optimize` take.

    Attributes:
        name: Its key.
        symbol: As it is printed beside the name.
        unit: Its SI unit. One in "K" is judged against the range of temperature, and any other against itself.
    """

    symbol: str = ""
    unit: str = ""
    is_extensive = False
    """Whether `value` is for the part that is solved, such as one tube and one fin, and adds up over its `copies`."""
    copies: float = 1.0
    least_scale: float = 0.0
    """The size that it is judged against where it is smaller, as a result that passes through 0 is."""

    def value(self, solution: "Snapshot") -> float | None:
        """Return the number, or None where the solution has none.

        A result of your own reads the `solution` at one time, by the names that a `Solution` has.
        """
        raise NotImplementedError(f"{type(self).__name__} must define value")

    def scale(self, solution: "Snapshot") -> float:
        """Return the size that its error is relative to. The zero of a temperature says nothing of that."""
        size = solution.accuracy.spread if self.unit == "K" else abs(solution.read(self))
        return max(size, self.least_scale)

    def error(self, solves: "Solves") -> float:
        """Return the estimated error, for the whole fin.

        It is what the errors of all that it reads do to it. If it reads the unknowns too, it has at least its change
        between the two solves. That may be small by chance, so the error of an integral is added.
        """
        reading = solves.reported.reading(self)
        inherited = sum(solves.effect_of(source, self) for source in reading.results)
        if not (reading.dofs or reading.untraced):
            return inherited
        of_an_integral = solves.reported.accuracy.relative * self.scale(solves.reported)
        return max(inherited, solves.change_of(self) + of_an_integral)


class Computed(Result):
    """A result that is a plain `function` of the solution."""

    def __init__(
        self,
        key: Key,
        symbol: str,
        unit: str,
        function: Callable[["Snapshot"], float | None],
        *,
        is_extensive: bool = False,
        least_scale: float = 0.0,
    ) -> None:
        self.place_at(key)
        self.symbol = symbol
        self.unit = unit
        self.function = function
        self.is_extensive = is_extensive
        self.least_scale = least_scale

    def value(self, solution: "Snapshot") -> float | None:
        return self.function(solution)


class AtAPoint(Computed):
    """A temperature at one place or time, such as a peak. It converges more slowly than an integral does."""

    def error(self, solves: "Solves") -> float:
        return max(super().error(solves), solves.accuracy.kelvin or 0.0)


class Note(Entry):
    """What is reported but is no solved number: a word, a field, a count, or a correlation's scatter."""

    def __init__(self, key: Key, function: Callable[["Snapshot"], object]) -> None:
        self.place_at(key)
        self.function = function


class Record(Entry):
    """Says that the entries under a key are the fields of a class. Under any other key they are a dictionary."""

    def __init__(self, key: Key, kind: Callable[..., object]) -> None:
        self.place_at(key)
        self.kind = kind


Known: TypeAlias = Mapping[str, Result]
"""The results that a body has so far, by their dotted keys within it."""


@dataclass
class Reading:
    """What a function has read of a solution.

    Attributes:
        results: Those that it has read.
        dofs: The unknowns that it has named.
        untraced: What else it has read that depends on the unknowns, in words. It then has no derivative.
    """

    results: dict[Result, None] = field(default_factory=dict)
    dofs: list[Array] = field(default_factory=list)
    untraced: str = ""

    def add(self, other: "Reading") -> None:
        self.results |= other.results
        self.dofs += other.dofs
        self.untraced = self.untraced or other.untraced


class Undefined(Exception):
    """A result that was read does not exist, so neither does the one that read it."""


class Snapshot:
    """A solved system at one time. It works out each result once, and notes what that result reads.

    Attributes:
        t: The time in s.
        base_temperature: K, if the problem holds exactly one.
        accuracy: What is known of the errors.
        results: All that the system has, by dotted key.
    """

    def __init__(
        self,
        balance: HeatBalance,
        results: Known,
        accuracy: Accuracy,
        u: Array | None = None,
        values: dict[Result, float | None] | None = None,
    ) -> None:
        """To see what a result would be, other unknowns `u` and other `values` of some results may be supposed."""
        self.t = balance.state.t
        self.base_temperature = balance.base_temperature
        self.accuracy = accuracy
        self.results = results
        self.further: dict[str, Result] = {}
        """The results that a user's function has made by asking, such as a temperature at a point."""
        self._balance = balance
        self._u = balance.state.u if u is None else u
        self._values = values or {}
        self._readings: dict[Result, Reading] = {}
        self._current = Reading()

    def get(self, result: Result) -> float | None:
        """Return a result's value for the whole fin, or None if it has none."""
        if result not in self._values:
            self._values[result], self._readings[result] = self._evaluated(result)
        self._current.results[result] = None
        return self._values[result]

    def read(self, result: Result) -> float:
        """Return a result's value for the whole fin. If it has none, the result that asks has none either."""
        value = self.get(result)
        if value is None:
            raise Undefined(result.name)
        return value

    def unknowns_at(self, dofs: Array) -> Array:
        """Return the whole vector of unknowns, to a result that reads only these few of them."""
        self._current.dofs.append(dofs)
        return self._u

    @property
    def balance(self) -> HeatBalance:
        """The heat through each term. Only a result that knows its own derivative keeps one if it reads this."""
        self.note_untraced("the whole field")
        return self._balance

    @property
    def state(self) -> State:
        return self.balance.state

    def note_untraced(self, what: str) -> None:
        self._current.untraced = self._current.untraced or what

    def note_read(self, reading: Reading) -> None:
        self._current.add(reading)

    def evaluated(self) -> list[tuple[Result, float]]:
        """Return the results that have been read so far and exist, with their values."""
        return [(result, value) for result, value in self._values.items() if value is not None]

    def reading(self, result: Result) -> Reading:
        self.get(result)
        return self._readings[result]

    def value_if(self, result: Result, source: Result, change: float) -> float | None:
        """Return what a result would be if one that it reads were greater by this change."""
        return self._supposing(result, self._u, {source: self.read(source) + change})

    def value_at(self, result: Result, u: Array) -> float | None:
        """Return what a result would be if the unknowns that it names were these, and the results that it reads not."""
        return self._supposing(result, u, {})

    def _supposing(self, result: Result, u: Array, changed: Mapping[Result, float]) -> float | None:
        values = {**self._values, **changed}
        del values[result]
        supposed = Snapshot(self._balance, self.results, self.accuracy, u, values)
        supposed.further = self.further
        return supposed.get(result)

    def _evaluated(self, result: Result) -> tuple[float | None, Reading]:
        try:
            value, reading = self.traced(result.value)
        except Undefined:
            return None, Reading()
        if value is None:
            return None, reading
        return float(value) * result.copies, reading

    def traced(self, function: Callable[["Snapshot"], Item]) -> tuple[Item, Reading]:
        """Return what a function of this solution gives, and what it has read."""
        outer = self._current
        self._current = Reading()
        try:
            return function(self), self._current
        finally:
            self._current = outer


class Shared(Generic[Item]):
    """A function of the solution that several results need. It is worked out once, and each counts as its reader."""

    def __init__(self, function: Callable[[Snapshot], Item]) -> None:
        self.function = function
        self._known: WeakKeyDictionary[Snapshot, tuple[Item, Reading]] = WeakKeyDictionary()

    def __call__(self, solution: Snapshot) -> Item:
        if solution not in self._known:
            self._known[solution] = solution.traced(self.function)
        item, reading = self._known[solution]
        solution.note_read(reading)
        return item


class Solves:
    """The two solves of the last cycle at one time: the one that is `reported`, and its `companion`."""

    def __init__(self, reported: Snapshot, companion: Snapshot) -> None:
        self.reported = reported
        self.companion = companion
        self.accuracy = reported.accuracy
        self._errors: dict[Result, float] = {}

    def error_of(self, result: Result) -> float:
        if result not in self._errors:
            error = float(result.error(self))
            is_exact = error <= ROUNDING * abs(self.reported.read(result))
            self._errors[result] = 0.0 if is_exact else error
        return self._errors[result]

    def counterpart(self, result: Result) -> Result | None:
        """Return the companion's result of the same name."""
        return self.companion.results.get(result.name) or self.companion.further.get(result.name)

    def change_of(self, result: Result) -> float:
        """Return a result's change between the solves, with the safety factor.

        One that the companion does not have is at the edge of existing, and all of it is in doubt.
        """
        value = self.reported.read(result)
        same = self.counterpart(result)
        other = self.companion.get(same) if same else None
        if other is None:
            return abs(value)
        return self.accuracy.safety * abs(value - other)

    def effect_of(self, source: Result, result: Result) -> float:
        """Return how far a result moves if one that it reads is off by its error, either way."""
        if self.reported.get(source) is None:
            return 0.0
        error = self.error_of(source)
        if not error:
            return 0.0
        value = self.reported.read(result)
        effects = []
        for change in (error, -error):
            try:
                moved = self.reported.value_if(result, source, change)
            except (ArithmeticError, ValueError):
                continue  # The root of what is nearly 0 has only one side.
            if moved is not None and np.isfinite(moved):
                effects.append(abs(moved - value))
        return max(effects, default=abs(value))

    def errors(self, results: Iterable[Result]) -> dict[str, float]:
        """Return the error of each of these results that the solution has, by its dotted key."""
        present = [result for result in results if self.reported.get(result) is not None]
        return {result.name: self.error_of(result) for result in present}
