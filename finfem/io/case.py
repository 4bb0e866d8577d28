"""A case file as data, in which values can be set by key before it becomes a problem.

Studies and `--set` change the data and read it again, so a changed value is checked just as a written one is.
"""

import inspect
import os
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias, cast

import numpy as np

from finfem.errors import InputError, under
from finfem.io.files import PathLike, decode, read_bytes, write_text
from finfem.io.links import relinked
from finfem.io.reading import Reader
from finfem.io.schema import key_at
from finfem.io.values import RawTable, holds_python, read_number
from finfem.io.writing import tables_of
from finfem.model import limits
from finfem.model.assembly import AnyProblem
from finfem.model.convection import MULTIPLIERS
from finfem.model.quantities import SCRIPT_PARAMETER, TEMPERATURE, Quantity
from finfem.model.shapes.files import FileFin, script_quantity

_WORD_PROCESSED = str.maketrans({"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'", "\xa0": " ", "−": "-", "\u200b": ""})
OWN = "parameters."


@dataclass(frozen=True)
class Case:
    data: RawTable
    folder: Path = Path()
    allow_commands: bool = False

    @classmethod
    def read(cls, path: PathLike, allow_commands: bool = False) -> "Case":
        path = Path(path)
        return cls(parse_toml(decode(read_bytes(path, limits.CASE_BYTES), path.name)), path.parent, allow_commands)

    @classmethod
    def of(cls, problem: AnyProblem) -> "Case":
        """A problem that was read with parameters keeps its case, since its formulas have only their numbers."""
        if source := problem.__dict__.get("source"):
            return replace(
                source,
                data={key: own for key, own in source.data.items() if key.lower() != "solver"}
                | {"solver": tables_of(problem)["solver"]},
            )
        fins = [body.fin for body in problem.by_body.values() if isinstance(body.fin, FileFin)]
        return cls(tables_of(problem), Path(), bool(fins) and all(fin.allow_commands for fin in fins))

    def problem(self) -> AnyProblem:
        problem = Reader(self.folder, self.allow_commands).case(self.data)
        if "parameters" in map(str.lower, self.data):
            problem.__dict__["source"] = replace(self, folder=self.folder.resolve())
        return problem

    def with_values(self, values: Mapping[str, object]) -> "Case":
        """A copy with these dotted keys set, or removed where the value is None."""
        data = _copied(self.data)
        for key, value in values.items():
            holder, name = _find(data, key)
            if value is not None:
                holder[name] = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
            elif isinstance(holder, dict):
                holder.pop(name, None)
        return replace(self, data=data)

    def with_numbers(self, values: Mapping[str, float]) -> "Case":
        """As `with_values`, for numbers that are SI and kelvin."""

        def written(key: str, number: float) -> object:
            if self.is_whole(key):
                return int(number) if number == int(number) else number
            return f"{float(number)!r} K" if quantity_of(key) is TEMPERATURE else float(number)

        return self.with_values({key: written(key, number) for key, number in values.items()})

    def save(self, path: PathLike) -> None:
        """Write it as a case file, with the paths of the files that it names as they are from there."""
        import tomli_w

        if holds_python(self.data):
            raise InputError("", f"cannot write {path}: a case file cannot hold the problem's functions or weak forms")
        folder = Path(path).resolve().parent
        data = relinked(self.data, self.folder, lambda file: Path(os.path.relpath(file, folder)).as_posix())
        write_text(path, tomli_w.dumps(data))

    def is_whole(self, key: str) -> bool:
        """Whether a key counts something, as `fin.fins` does."""
        if key_at(key.split(".")) is not None:
            return False
        holder, name = _find(_copied(self.data), key)
        return type(holder.get(name) if isinstance(holder, dict) else holder[name]) in (int, float)

    def number(self, key: str) -> float | None:
        """The value that the case gives a key in its `quantity`'s unit, if it gives it a plain one."""
        holder, name = _find(_copied(self.data), key)
        raw = holder.get(name) if isinstance(holder, dict) else holder[name]
        if raw is None and name in MULTIPLIERS:
            return 1.0
        if raw is None or isinstance(raw, dict | list) or holds_python(raw) or str(raw).lstrip().startswith("="):
            return None
        quantity = self.quantity(key)
        with under(key):
            return read_number(raw, quantity)

    def quantity(self, key: str) -> Quantity:
        """The quantity that a key holds. A script's parameter is in the script's unit, and all else in SI."""
        if quantity_of(key) is not SCRIPT_PARAMETER:
            return quantity_of(key)
        fin = key[: key.lower().rindex(".parameters")]
        return script_quantity(self.number(f"{fin}.unit"))

    def script_units(self, keys: Iterable[str]) -> dict[str, str]:
        """For those of the keys that are a script's parameters, the label of their unit.

        Nothing says whether a parameter is a length, an angle or a count.
        """
        of_scripts = [key for key in keys if key_at(key.split(".")) and quantity_of(key) is SCRIPT_PARAMETER]
        names = {key: self.quantity(key).unit or "script's unit" for key in of_scripts}
        return {key: f"{name}, if a length" for key, name in names.items()}


@dataclass(frozen=True)
class MadeCase(Case):
    """A user's function that makes the problem. The `data` have values by dotted key: those under `parameters` are
    its arguments, and the others are set in what it returns.
    """

    make: Callable[..., AnyProblem] = field(kw_only=True)

    def takes(self, name: str) -> bool:
        parameters = inspect.signature(self.make).parameters
        return name in parameters or any(own.kind is own.VAR_KEYWORD for own in parameters.values())

    def problem(self) -> AnyProblem:
        arguments = {key.removeprefix(OWN): own for key, own in self.data.items() if key.startswith(OWN)}
        try:
            inspect.signature(self.make).bind(**arguments)
        except TypeError as error:
            raise InputError(
                "case", f"the function cannot be called with {', '.join(arguments) or 'nothing'}: {error}"
            ) from None
        if not isinstance(problem := self.make(**arguments), AnyProblem):
            raise InputError("case", f"the function must return a Problem or an Assembly, not {str(problem)[:40]}")
        others = {key: own for key, own in self.data.items() if not key.startswith(OWN)}
        return Case.of(problem).with_values(others).problem() if others else problem

    def with_values(self, values: Mapping[str, object]) -> "MadeCase":
        return replace(self, data={**self.data, **values})

    def is_whole(self, key: str) -> bool:
        return False

    def number(self, key: str) -> float | None:
        if not key.startswith(OWN):
            return Case.of(self.problem()).number(key)
        declared = inspect.signature(self.make).parameters.get(key.removeprefix(OWN))
        value = self.data.get(key, declared and declared.default)
        return float(value) if isinstance(value, int | float) else None

    def save(self, path: PathLike) -> None:
        raise InputError("", f"cannot write {path}: a case file cannot hold the function that makes the problem")


def quantity_of(key: str) -> Quantity:
    declared = key_at(key.split("."))
    if declared is None:
        raise InputError(key, "is not a number that can vary continuously")
    return declared.quantity


def _copied(data: RawTable) -> RawTable:
    """New tables and lists, with the same values in them."""

    def copied(item: object) -> object:
        if isinstance(item, list):
            return list(map(copied, item))
        return _copied(item) if isinstance(item, dict) else item

    return {name: copied(item) for name, item in data.items()}


def _find(data: RawTable, key: str) -> tuple[Any, Any]:
    """The table or list that holds a dotted key, and the key's name or index there."""
    path = [part.strip() for part in key.split(".")]
    holder: Any = data
    for depth, part in enumerate(path):
        name: Any
        if isinstance(holder, list) and part.isdecimal() and int(part) < len(holder):
            name = int(part)
        elif isinstance(holder, dict) and part:
            name = part if part in holder else next((other for other in holder if other.lower() == part.lower()), part)
        else:
            raise InputError(key, f"cannot be set, because {'.'.join(path[:depth]) or 'the case'} has no {part!r}")
        if depth == len(path) - 1:
            return holder, name
        if isinstance(holder, dict) and name not in holder:
            holder[name] = list(_ORIGINS.get(name, ())) or {}
        holder = holder[name]
    raise AssertionError


_ORIGINS = {"offset": [0.0] * 2, "position": [0.0] * 3, "rotation": [0.0] * 3}


def parse_toml(text: str) -> RawTable:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        if (retyped := text.translate(_WORD_PROCESSED)) != text:
            return parse_toml(retyped)
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else text.strip().rpartition("\n")[2]
        hint = 'Write a path with "/".' if "\\" in line else 'Text, units and decimal commas need quotes: "9,52 mm".'
        raise InputError("", f"the case is not valid TOML. {str(error)[:200]}: {line[:80]}\n{hint}") from None


def parse_value(text: str) -> object:
    """A value from a command line or a table's cell: as in a case file, but text needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"] if text.strip() else None
    except (ValueError, RecursionError):
        return text.strip()


def load(path: PathLike, values: Mapping[str, object] | None = None, *, allow_commands: bool = False) -> AnyProblem:
    """The problem in a case file.

    Args:
        path: The TOML file.
        values: Keys to set first, as the file would write them: ``{"surface.air.h": 80, "tube.diameter": "7 mm"}``.
        allow_commands: Lets the case's Gmsh script run programs and touch other files.
    """
    return Case.read(path, allow_commands).with_values(values or {}).problem()


AnyCase: TypeAlias = PathLike | Case | AnyProblem | Callable[..., AnyProblem]


def as_case(case: AnyCase) -> Case:
    """Studies change values by key, so they need a problem as its tables."""
    if isinstance(case, AnyProblem):
        return Case.of(case)
    if callable(case):
        return MadeCase({}, make=case)
    if not isinstance(case, str | os.PathLike | Case):
        raise InputError(
            "case",
            "must be a problem or the path of a case file, or a function that makes a problem, "
            f"not a {type(case).__name__}",
        )
    return case if isinstance(case, Case) else Case.read(case)


def key_in(case: Case, name: str) -> str:
    """Return a dotted key. The bare name of a parameter, or of a function's argument, stands for one."""
    if isinstance(case, MadeCase):
        return OWN + name if "." not in name and case.takes(name) else name
    tables = (own for key, own in case.data.items() if key.lower() == "parameters" and isinstance(own, dict))
    return OWN + name if any(name in own for own in tables) else name


def with_starts(case: AnyCase, keys: str | Sequence[str] | Mapping[str, float | str]) -> tuple[Case, dict[str, str]]:
    """Return a case with any values that the `keys` give, and by dotted key the name that the user has for it."""
    source = as_case(case)
    names = {key_in(source, name): name for name in ([keys] if isinstance(keys, str) else keys)}
    for name in (name for key, name in names.items() if isinstance(source, MadeCase) and "." not in key):
        raise InputError(name, "is no argument of the function that makes the problem")
    for key, name in names.items() if isinstance(keys, Mapping) else ():
        with under(name):
            raw = cast(Mapping[str, float | str], keys)[name]
            source = source.with_numbers({key: read_number(raw, source.quantity(key)) if isinstance(raw, str) else raw})
    return source, names
