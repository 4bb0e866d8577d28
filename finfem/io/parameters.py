"""The table `[parameters]` of a case: constants by name, which its formulas use and which studies can vary.

Their numbers are written into the formulas before those are read, so nothing else knows of them.
"""

import keyword
import re
from collections.abc import Callable, Iterator, Mapping

from finfem.errors import InputError, under, warn
from finfem.io import units
from finfem.io.degrees import Weighing
from finfem.io.numbers import is_number
from finfem.io.values import Raw, RawTable, read_number
from finfem.model.inputs.formula import CONSTANTS, FUNCTIONS, Formula
from finfem.model.inputs.values import VARIABLES, constant
from finfem.model.quantities import PARAMETER, Key
from finfem.model.units.numerals import split_number

NAME = re.compile(r"(?<![\w.])[A-Za-z_][A-Za-z_0-9]*")


def with_parameters(case: RawTable, is_temperature: Callable[[list[str]], bool]) -> RawTable:
    """Return the other tables, with the parameters' numbers in their formulas.

    `is_temperature` says whether the key at a path holds a temperature.
    """
    values: dict[str, float] = {}
    used: set[str] = set()
    for name, raw in case["parameters"].items():
        with under(f"parameters.{name}"):
            _require_a_plain_name(name)
            if _is_formula(raw):
                number = _value_of_formula(raw, values, used)
            else:
                _refuse_a_mass_as_a_pressure(case, name, raw)
                number = read_number(raw, PARAMETER)
            values[name] = Key(PARAMETER).normalise(number)
    others = {}
    for key, table in case.items():
        if key == "title":
            others[key] = table
        elif key != "parameters":
            others[key] = _written_in(table, values, used)
    warn(f"parameters.{name}: no formula uses it" for name in values if name not in used)
    for name in _used_as_differences(case, values, is_temperature):
        fault = f"is read as the temperature {values[name]:.6g} K, but a formula seems to use it as a difference"
        warn([f"parameters.{name}: {fault}; write it in K, which is right for either"])
    return others


def _require_a_plain_name(name: str) -> None:
    is_taken = keyword.iskeyword(name) or name in (*VARIABLES, *CONSTANTS, *FUNCTIONS)
    if is_taken or not NAME.fullmatch(name):
        raise InputError("", "needs a plain name that is no variable, constant or function of a formula")


def _value_of_formula(formula: str, values: Mapping[str, float], used: set[str]) -> float:
    number = constant(Formula(_written_in(formula, values, used)))
    if number is None:
        raise InputError("", "must be a constant; its formula may use only the parameters above it")
    return number


def _refuse_a_mass_as_a_pressure(case: RawTable, name: str, raw: object) -> None:
    """No key holds a mass per area, so a parameter in kg/cm² that is a key's whole value is meant as a pressure."""
    if not (isinstance(raw, str) and is_number(raw.strip())):
        return
    _, unit = split_number(raw)
    if not units.is_weight_per_area(unit):
        return
    for path, formula in _formulas_of_keys(case):
        if formula.strip().removeprefix("=").strip() == name:
            raise InputError("", f"is the value of {'.'.join(path)}, but here {units.doubt_without_a_key(unit)}")


def _used_as_differences(
    case: RawTable, values: Mapping[str, float], is_temperature: Callable[[list[str]], bool]
) -> list[str]:
    """Return the parameters in °C or °F that are not used as temperatures."""
    in_degrees: set[str] = set()
    suspects: set[str] = set()
    for name, raw in case["parameters"].items():
        if _is_formula(raw):
            weighing = Weighing(raw, values, in_degrees, is_temperature=None)
            suspects |= weighing.suspects
            if weighing.weight == 1:
                in_degrees.add(name)
        elif isinstance(raw, str) and units.has_own_zero(split_number(raw)[1]):
            in_degrees.add(name)
    if not in_degrees:
        return []
    for path, formula in _formulas_of_keys(case):
        suspects |= Weighing(formula, values, in_degrees, is_temperature(path)).suspects
    return sorted(suspects)


def _is_formula(raw: object) -> bool:
    return isinstance(raw, str) and raw.lstrip().startswith("=")


def _formulas_of_keys(case: RawTable) -> Iterator[tuple[list[str], str]]:
    """Yield each formula of a case with the path of its key, but for those in the title and the parameters."""
    for name, table in case.items():
        if name not in ("title", "parameters"):
            yield from _formulas(table, [name])


def _formulas(raw: object, path: list[str]) -> Iterator[tuple[list[str], str]]:
    """Yield each formula with the path of its key."""
    if isinstance(raw, dict):
        for name, item in raw.items():
            yield from _formulas(item, [*path, name])
    elif isinstance(raw, list):
        for item in raw:
            yield from _formulas(item, path)
    elif _is_formula(raw):
        yield path, str(raw)


def _written_in(raw: Raw, values: Mapping[str, float], used: set[str]) -> Raw:
    """Return the data with the parameters' `values` in their formulas. Every name in those is added to `used`."""

    def number(match: re.Match[str]) -> str:
        name = match[0]
        used.add(name)
        return f"({values[name]!r})" if name in values else name

    if isinstance(raw, dict):
        return {name: _written_in(item, values, used) for name, item in raw.items()}
    if isinstance(raw, list):
        return [_written_in(item, values, used) for item in raw]
    return NAME.sub(number, raw) if _is_formula(raw) else raw
