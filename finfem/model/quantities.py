"""Each input is declared once, as an annotated field, and is checked, parsed and shown from that declaration."""

import dataclasses
import functools
import math
import numbers
import typing
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from finfem.errors import InputError, dotted, under
from finfem.model.values import Function, Table, Value, Varying, constant


@dataclass(frozen=True)
class Quantity:
    """A physical kind of input, with the values that are possible and those that are usual."""

    unit: str
    example: str
    least: float = -math.inf
    most: float = math.inf
    positive: bool = False
    usual: tuple[float, float] = (-math.inf, math.inf)

    def allows(self, value: Any) -> Any:
        above = value > 0 if self.positive else value >= self.least
        return (abs(value) < math.inf) & above & (value <= self.most)

    def show(self, value: float) -> str:
        return f"{value:.6g} {self.unit}".strip()

    def demand(self, value: float) -> str:
        """What is wrong with a value that is not allowed."""
        if not math.isfinite(value):
            return f"must be a finite number, not {value}"
        if value > self.most:
            return f"must be at most {self.show(self.most)}, not {self.show(value)}"
        bound = "greater than 0" if self.positive else f"at least {self.show(self.least)}"
        return f"must be {bound}, not {self.show(value)}"


SMALLEST = 1e-40
"""Products of smaller numbers would underflow."""

SIZE = Quantity("m", "9.52 mm", least=1e-9, most=1e6, usual=(1e-6, 3.0))
SIZE_OR_ZERO = Quantity("m", "0.5 mm", least=0, most=1e6, usual=(0, 3.0))
UNIT = Quantity("m", "mm", least=1e-9, most=1e6)
POSITION = Quantity("m", "-4 mm", least=-1e6, most=1e6)
AREA = Quantity("m^2", "20 mm^2", least=0, most=1e12)
ANGLE = Quantity("rad", "45 deg")
TEMPERATURE = Quantity("K", "100 degC", least=0, most=1e5, usual=(0, 3500))
DURATION = Quantity("s", "10 s", positive=True, most=1e15)
CONDUCTIVITY = Quantity("W/(m K)", "204 W/(m K)", least=0, most=1e15, usual=(1e-3, 1e5))
DENSITY = Quantity("kg/m^3", "2700 kg/m^3", positive=True, most=1e15, usual=(20, 25e3))
SPECIFIC_HEAT = Quantity("J/(kg K)", "900 J/(kg K)", positive=True, most=1e15, usual=(20, 2e4))
HEAT_SOURCE = Quantity("W/m^3", "2 MW/m^3", least=-1e20, most=1e20)
HEAT_FLUX = Quantity("W/m^2", "500 W/m^2", least=-1e15, most=1e15)
FILM = Quantity("W/(m^2 K)", "60 W/(m^2 K)", least=0, most=1e15, usual=(0, 1e6))
CONTACT = Quantity("W/(m^2 K)", "10 kW/(m^2 K)", positive=True, most=1e15)
RESISTANCE = Quantity("m^2 K/W", "1e-4 m^2 K/W", least=0, most=1e15)
CAPACITY_RATE = Quantity("W/(m K)", "3.6 W/(m K)", positive=True, most=1e15)
PRESSURE = Quantity("Pa", "101.325 kPa", positive=True, most=1e9, usual=(1e4, 1e7))
FRACTION = Quantity("", "0.45", least=0, most=1)
NUMBER = Quantity("", "14", positive=True)


def as_float(number: Any) -> float:
    """A whole number that is too large for a float becomes infinite."""
    return float(number) if abs(number) < 1e308 or number != number else math.inf


@dataclass(frozen=True)
class Key:
    """What a field holds: a quantity, the variables that it may depend on, and how deep it is nested in lists."""

    quantity: Quantity
    varies: str = ""
    depths: tuple[int, ...] = (0,)

    def normalise(self, value: Any, depth: int = 0) -> Any:
        """The value as floats, tuples and `Varying`s."""
        if type(value) is float and depth in self.depths and abs(value) >= SMALLEST and self.quantity.allows(value):
            return value
        if isinstance(value, Mapping) and depth < max(self.depths):
            return {str(name): self.normalise(item, depth + 1) for name, item in value.items()}
        listed = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)
        if listed and depth < max(self.depths):
            return tuple(self.normalise(item, depth + 1) for item in value)
        if listed or depth not in self.depths:
            raise InputError("", f"must be {'one value, not a list' if listed else 'a list'}")
        return self._single(value)

    def _single(self, value: Any) -> Any:
        if callable(value):
            value = Function(value)
        if isinstance(value, Varying):
            if extra := value.variables - set(self.varies):
                allowed = f"only on {', '.join(self.varies)}" if self.varies else "on nothing: give a number"
                raise InputError("", f"cannot depend on {', '.join(sorted(extra))}; it may depend {allowed}")
            if isinstance(value, Table) and len(wrong := value.values[~self.quantity.allows(value.values)]):
                raise InputError("", self.quantity.demand(wrong[0]))
            if value.variables or (value.domain and self.varies):
                return value
            value = constant(value)
        if isinstance(value, np.ndarray):
            value = value.item()
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise InputError("", f"must be a number in {self.quantity.unit or 'SI'}, not {value!r}")
        number = as_float(value)
        if not self.quantity.allows(number):
            raise InputError("", self.quantity.demand(number))
        if 0 < abs(number) < SMALLEST and self.quantity is not POSITION:
            raise InputError("", f"{number:g} is too small to compute with")
        return number


ANYTHING = "Txyzt"
Length = Annotated[float, Key(SIZE)]
Thickness = Annotated[Value, Key(SIZE, "xyz")]
Point = Annotated[Sequence[float], Key(POSITION, depths=(1,))]
Temperature = Annotated[Value, Key(TEMPERATURE, "xyzt")]


def _keys(kind: type) -> dict[str, Key | None]:
    def find(hint: Any) -> Key | None:
        if typing.get_origin(hint) is Annotated:
            return typing.cast(Key, hint.__metadata__[0])
        return next(filter(None, map(find, typing.get_args(hint))), None)

    return {field.name: find(field.type) for field in dataclasses.fields(kind)}


keys: Callable[[type], dict[str, Key | None]] = functools.cache(_keys)
"""The fields of a model class, each with its `Key` if it holds a quantity."""


@dataclass(frozen=True, repr=False)
class Checked:
    """Base of the model's classes: checks every annotated field, then whatever `_check` adds."""

    def __post_init__(self) -> None:
        for name, key in keys(type(self)).items():
            value = getattr(self, name)
            if key and (value is not None or getattr(type(self), name, ...) is not None):
                with under(name):
                    object.__setattr__(self, name, key.normalise(value))
        self.check()

    def check(self) -> None:
        pass

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in stated(self).items())
        return f"{type(self).__name__}({', '.join(given)})"


def stated(item: Any) -> dict[str, Any]:
    """The fields that differ from their defaults."""

    def default(field: dataclasses.Field[Any]) -> Any:
        return field.default if field.default_factory is dataclasses.MISSING else field.default_factory()

    fields = sorted(dataclasses.fields(item), key=lambda field: bool(field.kw_only))
    return {field.name: getattr(item, field.name) for field in fields if getattr(item, field.name) != default(field)}


def inputs(item: Checked, prefix: str) -> Iterator[tuple[str, Any, Quantity]]:
    """The key, value and quantity of each single physical input of a model object."""

    def leaves(value: Any) -> Iterator[Any]:
        if isinstance(value, tuple | dict):
            for part in value.values() if isinstance(value, dict) else value:
                yield from leaves(part)
        elif value is not None:
            yield value

    for name, key in keys(type(item)).items():
        if key:
            for value in leaves(getattr(item, name)):
                yield dotted(prefix, name), value, key.quantity


def require_whole(key: str, value: Any, least: int, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(key, f"must be a whole number from {least} to {most}, not {value!r}")


def require_one_of(key: str, value: Any, *options: str) -> None:
    if not isinstance(value, str) or value not in options:
        raise InputError(key, f"must be {' or '.join(map(repr, options))}, not {value!r}")
