"""Every input of a problem, under its key in a case file and in units that people read.

The rows come from the declared fields of all its parts, so a new field or a new part needs nothing here.
"""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

from finfem.errors import dotted
from finfem.io.case import Case
from finfem.model.assembly import AnyProblem
from finfem.model.inputs.checked import Checked, keys
from finfem.model.inputs.formula import Formula
from finfem.model.inputs.splines import Spline
from finfem.model.inputs.values import Table
from finfem.model.properties.library import LIBRARY
from finfem.model.properties.materials import Material
from finfem.model.quantities import ALTITUDE, DURATION, NUMBER, SIZE, TEMPERATURE, Quantity
from finfem.model.settings import Solver
from finfem.model.shapes.fin import Fin
from finfem.model.shapes.tubes import Tube
from finfem.view.text.rows import celsius

Row = tuple[str, str]
"""A dotted key, and its value as text."""
MOST_ENTRIES = 60
"""A fan's curve or a material's table fits. A logged signal would fill pages, so its further points are counted."""
SHOWN_UNITS = {"m": (1e3, " mm"), "rad": (180 / math.pi, "°"), "m^3/s": (3600.0, " m³/h")}
"""By SI unit, the factor and the name of one that is easier to read."""
VARIABLES = {"T": TEMPERATURE, "t": DURATION, "x": SIZE, "y": SIZE, "z": SIZE, "Re": NUMBER, "Pr": NUMBER}


def input_rows(problem: AnyProblem) -> Iterator[Row]:
    """Yield the inputs that differ from their defaults."""
    yield from _parameters(problem)
    for table, part in _all_tables(problem):
        if isinstance(part, Fin | Tube):
            yield dotted(table, "shape"), part.shape or type(part).__name__
        yield from _rows(table, part, part.stated())


def default_rows(problem: AnyProblem) -> Iterator[Row]:
    """Yield the inputs that have a default, and are left at it."""
    for table, part in _all_tables(problem):
        stated = set(part.stated())
        if "altitude" in stated:
            stated.add("pressure")
        yield from _rows(table, part, [name for name in keys(type(part)) if name not in stated])


def _all_tables(problem: AnyProblem) -> Iterator[tuple[str, Checked]]:
    yield "", problem
    for table, part in problem.tables_within():
        # Each body's problem has a solver, but only the assembly's is used.
        if table == "solver" or not isinstance(part, Solver):
            yield table, part


def _parameters(problem: AnyProblem) -> Iterator[Row]:
    """The formulas have only their numbers, so the names come from the case."""
    for table, entries in Case.of(problem).data.items():
        if table.lower() == "parameters":
            for name, written in entries.items():
                yield f"parameters.{name}", str(written)


def _rows(table: str, part: Checked, names: Iterable[str]) -> Iterator[Row]:
    for name in names:
        value = part.value_of(name)
        key = keys(type(part))[name]
        if _has_no_row(value):
            continue
        if key:
            text = _shown(value, key.quantity)
        elif isinstance(part, Material) and name == "name":
            text = f"{value} ({LIBRARY[value].source})"
        else:
            text = _in_words(value)
        yield dotted(table, name), text


def _has_no_row(value: object) -> bool:
    """Whether a field is empty, or holds only parts, which have rows of their own."""
    if isinstance(value, dict):
        return all(map(_has_no_row, value.values()))
    if isinstance(value, list | tuple):
        return all(map(_has_no_row, value))
    if isinstance(value, str):
        return not value
    return value is None or isinstance(value, Checked)


def _in_words(value: object) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{name}: {item}" for name, item in value.items())
    if isinstance(value, tuple):
        return ", ".join(map(str, value))
    if isinstance(value, Path):
        return value.name
    if isinstance(value, bool):
        return str(value).lower()
    if callable(value):
        return f"the function {getattr(value, '__name__', type(value).__name__)}"
    return str(value)


def _shown(value: object, quantity: Quantity) -> str:
    unit = quantity.unit.replace("^2", "²").replace("^3", "³")
    if isinstance(value, dict):
        return "; ".join(f"{name}: {_shown(item, quantity)}" for name, item in value.items())
    if isinstance(value, tuple):
        entries = [_shown(item, quantity) for item in value[:MOST_ENTRIES]]
        return f"[{', '.join(entries + _left_out(len(value)))}]"
    if isinstance(value, Formula):
        return f"{value.text}, in {unit}" if unit else value.text
    if isinstance(value, Spline):
        return f"a spline from {quantity.show(value.coefficients.min())} to {quantity.show(value.coefficients.max())}"
    if isinstance(value, Table):
        return _table(value, quantity)
    if not isinstance(value, float):
        return str(value)
    if quantity is TEMPERATURE:
        return f"{celsius(value)} °C"
    if quantity is ALTITUDE:
        return quantity.show(value)
    factor, name = SHOWN_UNITS.get(quantity.unit, (1.0, f" {unit}"))
    return f"{factor * value:.8g}{name}".rstrip()


def _table(table: Table, quantity: Quantity) -> str:
    entries = []
    for point, value in zip(table.points[:MOST_ENTRIES].tolist(), table.values.tolist(), strict=False):
        entries.append(f"{_shown(value, quantity)} at {_shown(point, VARIABLES[table.variable])}")
    return f"by {table.variable}: {'; '.join(entries + _left_out(len(table.points)))}"


def _left_out(count: int) -> list[str]:
    return [f"and {count - MOST_ENTRIES:,} more"] if count > MOST_ENTRIES else []
