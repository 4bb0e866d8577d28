"""Values that vary: tables and functions of temperature, position and time."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from finfem.errors import InputError

Array: TypeAlias = NDArray[Any]
Numbers: TypeAlias = Array | float
"""One value for all points, or an array of them."""
Where: TypeAlias = Mapping[str, Numbers]
"""The variables T, x, y, z and t at some points, as numbers or arrays that broadcast."""

VARIABLES = ("T", "x", "y", "z", "t")


class Varying:
    """A value that depends on some of T, x, y, z and t."""

    variables: frozenset[str]
    domain: tuple[str, float, float] | None = None
    """A variable, and the range of it over which the value is known."""

    def at(self, where: Where) -> Any:
        raise NotImplementedError


Value: TypeAlias = float | Varying | Callable[..., Any]


class Table(Varying):
    """Values that are linear between points, and hold the end value beyond them.

    The one keyword names the variable: ``Table(T=[300, 400], values=[237, 240])``.
    """

    notes: tuple[str, ...] = ()
    """Warnings from the reading of its file."""

    def __init__(self, *, values: Sequence[float], **variable: Sequence[float]) -> None:
        if len(variable) != 1 or not set(variable) <= set(VARIABLES):
            raise InputError("", f"a table needs values and one of {', '.join(VARIABLES)}")
        [(self.variable, points)] = variable.items()
        self.points, self.values = np.array(points, dtype=float), np.array(values, dtype=float)
        if self.points.ndim != 1 or self.points.shape != self.values.shape or len(self.points) < 2:
            raise InputError("", f"a table needs as many values as points of {self.variable}, and at least two")
        if not (np.isfinite(self.points).all() and np.isfinite(self.values).all()):
            raise InputError("", "a table holds only finite numbers")
        if (np.diff(self.points) < 0).all():
            self.points, self.values = self.points[::-1], self.values[::-1]
        if (np.diff(self.points) <= 0).any():
            raise InputError("", f"the points of {self.variable} must rise; for a step, put two points close together")
        self.variables = frozenset([self.variable] if np.ptp(self.values) else [])
        self.domain = (self.variable, float(self.points[0]), float(self.points[-1]))

    def at(self, where: Where) -> Any:
        return np.interp(where[self.variable], self.points, self.values) if self.variables else float(self.values[0])

    def __repr__(self) -> str:
        return f"Table({self.variable}={self.points.tolist()}, values={self.values.tolist()})"


class Function(Varying):
    """A Python function whose parameters say what it depends on: ``lambda T: ...`` or ``lambda x, y: ...``."""

    def __init__(self, function: Callable[..., Any]) -> None:
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except ValueError:
            raise InputError("", f"wrap {function!r} so that it names its variable: lambda T: f(T)") from None
        for parameter in parameters:
            if parameter.name not in VARIABLES and parameter.default is parameter.empty:
                raise InputError(
                    "", f"name the function's parameters from {', '.join(VARIABLES)}, not {parameter.name!r}"
                )
        self.function = function
        self.variables = frozenset(parameter.name for parameter in parameters if parameter.name in VARIABLES)
        self._call = function

    def at(self, where: Where) -> Any:
        arguments = {name: where[name] for name in self.variables}
        with np.errstate(all="ignore"):
            try:
                return np.asarray(self._call(**arguments), dtype=float)
            except (TypeError, ValueError):
                # Functions written with `math` or `if` take one number at a time.
                self._call = np.vectorize(self.function, otypes=[float])
                return self._call(**arguments)

    def __repr__(self) -> str:
        name = getattr(self.function, "__name__", "function").strip("<>")
        return f"<{name} of {', '.join(sorted(self.variables))}>"


class Derived(Varying):
    """A value that finfem makes from others."""

    def __init__(self, function: Callable[[Where], Any], variables: frozenset[str]) -> None:
        self.function, self.variables = function, variables

    def at(self, where: Where) -> Any:
        return self.function(where)


def variables(*values: object) -> frozenset[str]:
    """All that the values depend on."""
    return frozenset().union(*[value.variables for value in values if isinstance(value, Varying)])


def evaluate(value: Any, where: Where) -> Any:
    return value.at(where) if isinstance(value, Varying) else value


def constant(value: Any) -> float | None:
    """The number that a value always has, or None if it varies or is absent."""
    if isinstance(value, Varying):
        return None if value.variables else float(value.at({}))
    return None if value is None else float(value)


def coordinates(points: Sequence[Any] | Array) -> dict[str, Any]:
    """x, y and z from as many coordinates as a model has."""
    return dict(zip("xyz", [*points, 0.0, 0.0], strict=False))
