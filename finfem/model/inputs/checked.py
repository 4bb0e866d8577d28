"""The base of all that a user describes: a frozen dataclass that checks its annotated fields when it is made.

So a bad value is refused where it is written, by its key, and no later code has to check it again.
"""

import dataclasses
import inspect
import numbers
import typing
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, ClassVar, TypeAlias, TypeVar

from finfem.errors import InputError, dotted, under
from finfem.model.inputs.signature import ShortSignature
from finfem.model.inputs.values import Value
from finfem.model.quantities import FieldValue, Key, Quantity
from finfem.plugins import application_of

Input: TypeAlias = tuple[str, Value, Quantity]
"""One physical input: its key in a case file, its value and its quantity."""
Extensible = TypeVar("Extensible")

_RELEASED_HOOKS = {
    "_outline": "outline",
    "_flux": "outward_flux",
    "_slope": "outward_flux_slope",
    "_linear": "is_linear",
    "_sink": "sink",
}
"""Subclasses that were written for release 1.0 have these names for the hooks."""
_descendants: dict[type, list[type]] = {}
"""The subclasses of each base are remembered here until the next class is defined."""


def _key_in(hint: object) -> Key | None:
    """Return the first `Key` in a type, which may lie within a union such as `Length | None`."""
    arguments = typing.get_args(hint)
    if typing.get_origin(hint) is Annotated:
        return next((item for item in arguments if isinstance(item, Key)), None)
    for argument in arguments:
        key = _key_in(argument)
        if key is not None:
            return key
    return None


def keys(kind: type) -> dict[str, Key | None]:
    """The fields of a model class, each with its `Key` if it holds a quantity.

    They are kept on the class, so that they go with it to a process that cannot import its module.
    """
    if "_keys" not in kind.__dict__:
        type.__setattr__(kind, "_keys", _read_keys(kind))
    return kind.__dict__["_keys"]


def _read_keys(kind: type) -> dict[str, Key | None]:
    """Take each field's `Key` from the class's own annotation of it, or else from a base class."""
    inherited: dict[str, Key | None] = {}
    for base in kind.__bases__:
        if dataclasses.is_dataclass(base):
            inherited |= keys(base)

    # Under `from __future__ import annotations` they are text.
    hints = inspect.get_annotations(kind, eval_str=True)
    found = {}
    for field in dataclasses.fields(kind):
        if field.name in hints:
            found[field.name] = _key_in(hints[field.name])
        else:
            found[field.name] = inherited[field.name]
    return found


@dataclass(frozen=True, repr=False)
class Checked:
    """Checks every annotated field, and then whatever `check` adds."""

    table_names: ClassVar[Mapping[str, str]] = {}
    """By field, the name of its table in a case file, where that is not the field's own."""
    __signature__ = ShortSignature()

    def __init_subclass__(cls) -> None:
        forget_descendants()
        for released, hook in _RELEASED_HOOKS.items():
            if released in cls.__dict__:
                setattr(cls, hook, cls.__dict__[released])

    def __post_init__(self) -> None:
        declared = self.__dataclass_fields__
        for name, key in keys(type(self)).items():
            if key is None:
                continue
            value = self.value_of(name)
            if value is None and declared[name].default is None:
                continue
            with under(name):
                object.__setattr__(self, name, key.normalise(value))
        self.check()

    def check(self) -> None:
        """Raise an `InputError` if the fields, each valid by itself, do not fit together."""

    def value_of(self, name: str) -> FieldValue:
        """A field by its name, or None if this class has no such field."""
        return self.__dict__.get(name)

    def stated(self) -> dict[str, FieldValue]:
        """The fields that differ from their defaults, in the order of the class's arguments."""
        keywords_last = sorted(dataclasses.fields(self), key=lambda field: bool(field.kw_only))
        stated = {}
        for field in keywords_last:
            default = field.default
            if callable(field.default_factory):
                default = field.default_factory()
            value = self.value_of(field.name)
            if value != default:
                stated[field.name] = value
        return stated

    def nested_parts(self) -> Iterator[tuple[str, "Checked"]]:
        """Yield each part that a field holds, with the name of its table in a case file."""
        for name, key in keys(type(self)).items():
            if key is None:
                yield from _parts_in(self.value_of(name), self.table_names.get(name, name))

    def tables_within(self, prefix: str = "") -> Iterator[tuple[str, "Checked"]]:
        """Yield all the parts within it, at any depth, with the dotted names of their tables."""
        for name, part in self.nested_parts():
            table = dotted(prefix, name)
            yield table, part
            # A fin holds its tube, but a case file has their tables side by side.
            inner_prefix = prefix if name == "fin" else table
            yield from part.tables_within(inner_prefix)

    def inputs_under(self, prefix: str) -> Iterator[Input]:
        """Yield each single physical input, with its key in the table `prefix` of a case file."""
        for name, key in keys(type(self)).items():
            given = self.__dict__.get(name)
            if key is not None and given is not None:
                for value in _leaves(given):
                    yield dotted(prefix, name), value, key.quantity

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self.stated().items())
        return f"{type(self).__name__}({arguments})"


def _parts_in(value: object, table: str) -> Iterator[tuple[str, Checked]]:
    if isinstance(value, Checked):
        yield table, value
    elif isinstance(value, Mapping):
        for name, item in value.items():
            yield from _parts_in(item, dotted(table, str(name)))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _parts_in(item, table)


def _leaves(value: FieldValue) -> Iterator[Value]:
    """Yield the single values within a field's tuples and mappings. A word in the place of a value is none."""
    if isinstance(value, tuple):
        for part in value:
            yield from _leaves(part)
    elif isinstance(value, dict):
        for part in value.values():
            yield from _leaves(part)
    elif value is not None and not isinstance(value, str):
        yield value


def is_built_in(kind: type) -> bool:
    return kind.__module__.startswith("finfem.")


def forget_descendants() -> None:
    """A base class calls this whenever a subclass is defined."""
    _descendants.clear()


def _rank(kind: type) -> tuple[bool, str]:
    """Sort the core's classes first, then each application's, and then the users', whichever was imported first."""
    return not is_built_in(kind), application_of(kind)


def descendants(base: type[Extensible]) -> list[type[Extensible]]:
    """Every subclass that exists, the built-in ones first. Defining a class is all that it takes to register it."""
    if base not in _descendants:
        kinds = []
        for child in base.__subclasses__():
            kinds += [child, *descendants(child)]
        _descendants[base] = sorted(dict.fromkeys(kinds), key=_rank)
    return _descendants[base]


def require_whole(key: str, value: object, least: int, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(key, f"must be a whole number from {least} to {most}, not {value!r}")


def require_one_of(key: str, value: object, *options: str) -> None:
    if not isinstance(value, str) or value not in options:
        listed = " or ".join(repr(option) for option in options)
        raise InputError(key, f"must be {listed}, not {value!r}")
