"""One printed row: a label, a value with its ±, and a unit."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from finfem.results import Solved
from finfem.view.text.formats import error_bound, number, rounded
from finfem.view.text.units import SI, Units

Row = tuple[str, str, str]
Table = tuple[Iterable[Sequence[object]], Sequence[str]]
"""Its rows, and its headers."""
PLUS_OR_MINUS = " ± "


class Column(NamedTuple):
    """A result in a table: its dotted `key`, the `kind` of its unit, and how a value is `shown`."""

    header: str
    key: str
    kind: str
    shown: Callable[[float], object]


def degrees(kelvin: float, units: Units = SI) -> str:
    return f"{round(units(kelvin, 'temperature'), 2) + 0.0:.2f}"


def celsius(kelvin: float) -> str:
    return degrees(kelvin)


def measure(label: str, value: float | None, kind: str, units: Units, digits: int = 4) -> Row:
    """Return the row of a result of some kind. A temperature has two decimals, and any other so many digits."""
    if value is None:
        return label, number(value), units[kind]
    if kind == "temperature":
        return label, degrees(value, units), units[kind]
    return label, rounded(units(value, kind), digits), units[kind]


@dataclass(frozen=True)
class Printer:
    """Makes rows in some `units`. Each is given its result's dotted key, and has that one's error, if any."""

    units: Units = SI
    errors: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, solution: Solved, units: Units = SI) -> "Printer":
        return cls(units, solution.errors)

    def error(self, *keys: str, kind: str = "", factor: float = 1.0) -> str:
        """Return " ± " and the greatest error of some results, or nothing if they are exact."""
        error = factor * max((self.errors.get(key, 0.0) for key in keys), default=0.0)
        if not error > 0:
            return ""
        return PLUS_OR_MINUS + error_bound(error / self.units.size(kind) if kind else error)

    def measure(self, label: str, key: str, value: float | None, kind: str, digits: int = 4, note: str = "") -> Row:
        _, text, unit = measure(label, value, kind, self.units, digits)
        return label, text + self.error(key, kind=kind), unit + note

    def temperature(self, label: str, key: str, kelvin: float | None) -> Row:
        return self.measure(label, key, kelvin, "temperature")

    def number(self, label: str, key: str, value: float | None, digits: int = 6, unit: str = "") -> Row:
        return label, number(value, digits) + self.error(key), unit

    def percentage(self, label: str, key: str, share: float, decimals: int = 1) -> Row:
        return label, f"{100 * share:.{decimals}f}" + self.error(key, factor=100), "%"

    def scatter(self, label: str, scatter: float | None, basis: str | None, kind: str) -> Iterator[Row]:
        """Yield the row of a correlation's scatter with its basis, unless the value comes from no correlation."""
        if basis is None:
            return
        if scatter is None:
            yield label, "not known", basis
        else:
            yield label, f"± {rounded(self.units(scatter, kind), 2)}", f"{self.units[kind]}, {basis}"


def aligned(rows: Iterable[Row]) -> list[Row]:
    """Return the rows with their errors padded, so that the values end in one column when they are set right."""
    split = [(label, *_at_its_error(value), unit) for label, value, unit in rows]
    width = max((len(sign + error) for _, _, sign, error, _ in split), default=0)
    return [(label, value + (sign + error).ljust(width), unit) for label, value, sign, error, unit in split]


def _at_its_error(value: str) -> tuple[str, str, str]:
    """Split a value before the error that it ends with."""
    return value.rpartition(PLUS_OR_MINUS) if PLUS_OR_MINUS in value else (value, "", "")
