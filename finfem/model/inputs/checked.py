"""The base of all that a user describes: a frozen dataclass that checks its annotated fields when it is made.

So a bad value is refused where it is written, by its key, and no later code has to check it again.
"""

import dataclasses
import inspect
import numbers
import typing
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, TypeAlias, TypeVar, cast

from finfem.errors import InputError, dotted, under
from finfem.model.inputs.signature import ShortSignature
from finfem.model.inputs.values import Value
from finfem.model.quantities import Key, Quantity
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
_descendants: dict[type, Sequence[type]] = {}
"""Until the next class is defined."""


def _key_in(hint: object) -> Key | None:
    if typing.get_origin(hint) is Annotated:
        return next((item for item in typing.get_args(hint) if isinstance(item, Key)), None)
    return next(filter(None, map(_key_in, typing.get_args(hint))), None)


def keys(kind: type) -> dict[str, Key | None]:
    """The fields of a model class, each with its `Key` if it holds a quantity.

    They are kept on the class, so that they go with it to a process that cannot import its module.
    """
    if "_keys" not in kind.__dict__:
        known = {
            name: key for base in kind.__bases__ if dataclasses.is_dataclass(base) for name, key in keys(base).items()
        }
        # Under `from __future__ import annotations` they are text.
        hints = inspect.get_annotations(kind, eval_str=True)
        names = (item.name for item in dataclasses.fields(kind))
        type.__setattr__(
            kind, "_keys", {name: _key_in(hints[name]) if name in hints else known[name] for name in names}
        )
    return cast(dict[str, Key | None], kind.__dict__["_keys"])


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
            if key and not (self.value_of(name) is None and declared[name].default is None):
                with under(name):
                    object.__setattr__(self, name, key.normalise(self.value_of(name)))
        self.check()

    def check(self) -> None:
        """Raise an `InputError` if the fields, each valid by itself, do not fit together."""

    def value_of(self, name: str) -> Any:
        """A field by its name, or None if this class has no such field."""
        return self.__dict__.get(name)

    def stated(self) -> dict[str, Any]:
        """The fields that differ from their defaults."""
        in_order = sorted(dataclasses.fields(self), key=lambda item: bool(item.kw_only))
        defaults = {
            item.name: item.default_factory() if callable(item.default_factory) else item.default for item in in_order
        }
        return {name: self.value_of(name) for name, default in defaults.items() if self.value_of(name) != default}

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
            yield from part.tables_within(prefix if name == "fin" else table)

    def inputs_under(self, prefix: str) -> Iterator[Input]:
        """Yield each single physical input, with its key in the table `prefix` of a case file."""
        for name, key in keys(type(self)).items():
            if key and (given := self.__dict__.get(name)) is not None:
                for value in _leaves(given):
                    yield dotted(prefix, name), value, key.quantity

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self.stated().items())})"


def _parts_in(value: object, table: str) -> Iterator[tuple[str, Checked]]:
    if isinstance(value, Checked):
        yield table, value
    elif isinstance(value, Mapping):
        for name, item in value.items():
            yield from _parts_in(item, dotted(table, str(name)))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _parts_in(item, table)


def _leaves(value: object) -> Iterator[Value]:
    if isinstance(value, tuple | dict):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _leaves(part)
    elif not isinstance(value, str | None):
        yield cast(Value, value)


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
        kinds = [kind for child in base.__subclasses__() for kind in (child, *descendants(child))]
        _descendants[base] = sorted(dict.fromkeys(kinds), key=_rank)
    return cast(list[type[Extensible]], _descendants[base])


def require_whole(key: str, value: object, least: int, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(key, f"must be a whole number from {least} to {most}, not {value!r}")


def require_one_of(key: str, value: object, *options: str) -> None:
    if not isinstance(value, str) or value not in options:
        raise InputError(key, f"must be {' or '.join(map(repr, options))}, not {value!r}")
