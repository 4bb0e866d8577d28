"""The signatures of a model class and its methods as `help` shows them, with each type under its short name.

A field's annotation holds its whole `Key`, and `Value` stands for a long union. Printed in full, they would run to
hundreds of characters for each argument.
"""

import inspect
import types
import typing
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from finfem.arrays import Array, Numbers
from finfem.model.inputs.values import Value, Where

_ALIASES: dict[str, object] = {"Value": Value, "Numbers": Numbers, "Array": Array, "Where": Where}
"""The types that are shown by these names, and not by what they stand for."""
_UNIONS = (typing.Union, types.UnionType)


@dataclass(frozen=True, repr=False)
class _Shown:
    """An annotation that prints as this text, without quotes."""

    text: str

    def __repr__(self) -> str:
        return self.text


class ShortSignature:
    """The `__signature__` of a class: the names, order, kinds and defaults of its arguments, with short types.

    It is a descriptor because a dataclass gets its `__init__` only after the class is made. The annotations themselves
    stay whole, for `dataclasses.fields` and `typing.get_type_hints`.
    """

    def __get__(self, instance: object, owner: type) -> inspect.Signature:
        if instance is not None:
            raise AttributeError("__signature__")
        # `help` asks for this first, and goes on to list `__init__` and the other methods.
        for method in _methods_of(owner):
            vars(method)["__signature__"] = _shortened(inspect.signature(method))
        initialiser = inspect.getattr_static(owner, "__init__")
        without_self = inspect.signature(types.MethodType(initialiser, owner))
        return _shortened(without_self).replace(return_annotation=inspect.Signature.empty)


def _methods_of(kind: type) -> Iterator[types.FunctionType]:
    """Yield the methods that a class has from finfem. Those that a user wrote are left as they are."""
    for base in kind.__mro__:
        if not base.__module__.startswith("finfem."):
            continue
        for member in vars(base).values():
            function = getattr(member, "__func__", member)  # A class method wraps its function.
            if isinstance(function, types.FunctionType):
                yield function


def _shortened(signature: inspect.Signature) -> inspect.Signature:
    parameters = [
        parameter.replace(annotation=_shown(parameter.annotation)) for parameter in signature.parameters.values()
    ]
    return signature.replace(parameters=parameters, return_annotation=_shown(signature.return_annotation))


def _shown(annotation: object) -> object:
    if annotation is inspect.Signature.empty:
        return annotation
    return _Shown(short_name(annotation))


def short_name(hint: object) -> str:
    """Return a type as it is written in the source, without its modules and without what `Annotated` adds.

    >>> short_name(typing.Annotated[Value | list[Value], "a key"] | None)
    'Value | list[Value] | None'
    """
    for name, alias in _ALIASES.items():
        if hint == alias:
            return name

    origin = typing.get_origin(hint)
    arguments = typing.get_args(hint)
    if origin is typing.Annotated:
        return short_name(arguments[0])
    if origin in _UNIONS:
        return _union(arguments)
    if origin is typing.Literal:
        return f"Literal{list(arguments)}"
    if origin is not None and arguments:
        return f"{short_name(origin)}[{_listed(arguments)}]"

    match hint:
        case None | types.NoneType:
            return "None"
        case types.EllipsisType():
            return "..."
        case list():
            return f"[{_listed(hint)}]"
        case typing.ForwardRef():
            return hint.__forward_arg__
        case type():
            return hint.__name__
    return str(hint).removeprefix("typing.")


def _union(members: tuple[object, ...]) -> str:
    """Return a union, in which an alias that is itself a union stands for all its members."""
    names = []
    for name, alias in _ALIASES.items():
        of_the_alias = typing.get_args(alias)
        if typing.get_origin(alias) in _UNIONS and all(member in members for member in of_the_alias):
            names.append(name)
            members = tuple(member for member in members if member not in of_the_alias)
    names += [short_name(member) for member in members]
    return " | ".join(names)


def _listed(hints: Iterable[object]) -> str:
    return ", ".join(short_name(hint) for hint in hints)
