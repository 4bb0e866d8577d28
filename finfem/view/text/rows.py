"""One printed row: a label, a value with its ±, and a unit."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from finfem.results import Solved
from finfem.view.text.digits import Decimals, Digits, Printed, Significant, printed
from finfem.view.text.formats import number, rounded
from finfem.view.text.units import SI, Units

Row = tuple[str, str, str]
Table = tuple[Iterable[Sequence[object]], Sequence[str]]
"""Its rows, and its headers."""
PLUS_OR_MINUS = " ± "
OF_A_TEMPERATURE = Decimals(2)


class Column(NamedTuple):
    """A result in a table: its dotted `key`, the `kind` of its unit, and its `digits`."""

    header: str
    key: str
    kind: str
    digits: Digits


def celsius(kelvin: float) -> str:
    return OF_A_TEMPERATURE.exact(SI(kelvin, "temperature"))


def measure(label: str, value: float | None, kind: str, units: Units, digits: int = 4) -> Row:
    """Return the row of a number of some kind, with no ±."""
    return Printer(units).measure(label, "", value, kind, digits)


@dataclass(frozen=True)
class Printer:
    """Makes rows in some `units`. Each is given its result's dotted key, and has that one's error, if any.

    The results whose keys are `in_full` show their digits down to their error's place.
    """

    units: Units = SI
    errors: Mapping[str, float] = field(default_factory=dict)
    in_full: Collection[str] = ()

    @classmethod
    def of(cls, solution: Solved, units: Units = SI) -> "Printer":
        """Return a solution's printer. The tolerance is aimed at its efficiency and its goal, so they are in full."""
        errors = dict(solution.errors)
        if solution.efficiency_error:
            errors["efficiency"] = max(solution.efficiency_error, errors.get("efficiency", 0.0))
        in_full = {"efficiency"}
        if solution.problem.solver.goal:
            in_full.add(solution.problem.solver.goal)
        return cls(units, errors, in_full)

    def printed(self, keys: Sequence[str], values: Sequence[float], digits: Digits, kind: str = "") -> Printed:
        """Return some values in the unit of their kind, with a ± for the greatest error that these keys have."""
        error = max((self.errors.get(key, 0.0) for key in keys), default=0.0)
        if kind:
            values = [self.units(value, kind) for value in values]
            error /= self.units.size(kind)
        return printed(values, error, digits, any(key in self.in_full for key in keys))

    def together(self, values: Mapping[str, float], digits: Digits, kind: str = "") -> str:
        """Return some results, which are given by their keys, between slashes and with one ± for all."""
        return _joined(self.printed(list(values), list(values.values()), digits, kind))

    def text(self, key: str, value: float | None, digits: Digits, kind: str = "") -> str:
        """Return a result with its ±."""
        if value is None:
            return number(value)
        return self.together({key: value}, digits, kind)

    def measure(self, label: str, key: str, value: float | None, kind: str, digits: int = 4, note: str = "") -> Row:
        """Return the row of a result of some kind. A temperature has two decimals, and any other so many digits."""
        shown = OF_A_TEMPERATURE if kind == "temperature" else Significant(digits)
        return label, self.text(key, value, shown, kind), self.units[kind] + note

    def temperature(self, label: str, key: str, kelvin: float | None) -> Row:
        return self.measure(label, key, kelvin, "temperature")

    def number(self, label: str, key: str, value: float | None, digits: int = 6, unit: str = "") -> Row:
        return label, self.text(key, value, Significant(digits)), unit

    def percentage(self, label: str, key: str, share: float, decimals: int = 1) -> Row:
        error = 100 * self.errors.get(key, 0.0)
        return label, _joined(printed([100 * share], error, Decimals(decimals), key in self.in_full)), "%"

    def scatter(self, label: str, scatter: float | None, basis: str | None, kind: str) -> Iterator[Row]:
        """Yield the row of a correlation's scatter with its basis, unless the value comes from no correlation."""
        if basis is None:
            return
        if scatter is None:
            yield label, "not known", basis
        else:
            yield label, f"± {rounded(self.units(scatter, kind), 2)}", f"{self.units[kind]}, {basis}"


def _joined(numbers: Printed) -> str:
    text = " / ".join(numbers.texts)
    return text + PLUS_OR_MINUS + numbers.bound if numbers.bound else text


def aligned(rows: Iterable[Row]) -> list[Row]:
    """Return the rows with their errors padded, so that the values end in one column when they are set right."""
    rows = list(rows)
    width = max((len(_closing_error(value)) for _, value, _ in rows), default=0)
    padded = []
    for label, value, unit in rows:
        spaces = " " * (width - len(_closing_error(value)))
        padded.append((label, value + spaces, unit))
    return padded


def _closing_error(value: str) -> str:
    """Return the " ± " and the error that a value ends with, if it does."""
    _, sign, error = value.rpartition(PLUS_OR_MINUS)
    return sign + error if sign else ""
