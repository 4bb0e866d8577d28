"""Values that vary: tables and functions of temperature, position and time.

Each says which variables it depends on. From that the solver knows whether a problem is linear, symmetric or steady.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from finfem.arrays import Array, Numbers
from finfem.errors import InputError

Where: TypeAlias = Mapping[str, Numbers]
"""The variables T, x, y, z and t at some points, as numbers or arrays that broadcast."""
ORIGIN: Where = dict.fromkeys("xyzt", 0.0)
"""Where a value is taken that is known to be uniform and steady, or of which any sample will do."""

VARIABLES = ("T", "x", "y", "z", "t", "Re", "Pr")
"""The last two are for a user's own law of heat transfer or friction."""


class Varying:
    """A value that depends on some of T, x, y, z and t."""

    variables: frozenset[str]
    domain: tuple[str, float, float] | None = None
    """A variable, and the range of it over which the value is known."""
    is_smooth = False
    """Whether it is known to have no kink and no jump."""

    def at(self, where: Where) -> Numbers:
        raise NotImplementedError


Value: TypeAlias = float | Varying | Callable[..., ArrayLike]
"""What a field that may vary is given: a number, a `Table`, or a function of some of T, x, y, z and t."""


class Table(Varying):
    """Values that are linear between points, and hold the end value beyond them, with a warning.

    Args:
        values: In the SI unit of the key that the table is given to.
        **variable: The points, under the name of their variable: `T` in K, `x`, `y` or `z` in m, or `t` in s.

    Example:
        >>> Table(T=[300, 400], values=[237, 240]).at({"T": 350}).item()
        238.5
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

    def at(self, where: Where) -> Numbers:
        return np.interp(where[self.variable], self.points, self.values) if self.variables else float(self.values[0])

    def __repr__(self) -> str:
        return f"Table({self.variable}={self.points.tolist()}, values={self.values.tolist()})"


class Function(Varying):
    """A Python function whose parameters say what it depends on, with the places where it changes abruptly.

    A plain function will do wherever a value may vary. finfem then samples it at 65,536 points of each variable's
    range, and can miss only what is narrower than their spacing.

    Args:
        function: Such as `lambda T: ...` or `lambda x, y: ...`.
        breakpoints: By variable, in SI, where it jumps or bends, or where a narrow peak begins, tops and ends.

    Example:
        >>> pulse = Function(lambda t: 1e6 * (40 < t < 40.0001), breakpoints={"t": [40, 40.0001]})
    """

    def __init__(
        self, function: Callable[..., ArrayLike], breakpoints: Mapping[str, Sequence[float]] | None = None
    ) -> None:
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
        self.breakpoints = {name: np.array(points, dtype=float).ravel() for name, points in (breakpoints or {}).items()}
        for name, points in self.breakpoints.items():
            if name not in self.variables or not np.isfinite(points).all():
                raise InputError(f"breakpoints.{name}", "must be numbers, of a variable that the function takes")

    @property
    def takes_one_number(self) -> bool:
        """Whether it has been found to take no arrays."""
        return self._call is not self.function

    def at(self, where: Where) -> Numbers:
        arguments = {name: where[name] for name in self.variables}
        with np.errstate(all="ignore"):
            try:
                return np.asarray(self._call(**arguments), dtype=float)
            except (TypeError, ValueError):
                # Functions written with `math` or `if` take one number at a time.
                self._call = np.vectorize(self.function, otypes=[float])
                return np.asarray(self._call(**arguments))

    def __repr__(self) -> str:
        name = getattr(self.function, "__name__", "function").strip("<>")
        return f"<{name} of {', '.join(sorted(self.variables))}>"


class Derived(Varying):
    """A value that finfem makes from others."""

    def __init__(
        self, function: Callable[[Where], Numbers], variables: frozenset[str], is_smooth: bool = False
    ) -> None:
        self.function, self.variables, self.is_smooth = function, variables, is_smooth

    def at(self, where: Where) -> Numbers:
        return self.function(where)


def derived(function: Callable[..., Numbers], *values: Value | None) -> Value:
    """Return a function of some values. It is a plain number if none of them varies."""
    result = Derived(lambda where: function(*(evaluate(value, where) for value in values)), variables(*values))
    return result if result.variables else float(result.at({}))


def variables(*values: object) -> frozenset[str]:
    """All that the values depend on."""
    return frozenset().union(*[value.variables for value in values if isinstance(value, Varying)])


def evaluate(value: Value | None, where: Where) -> Numbers:
    """A field's value at the points `where`, whether the user gave a number, a table, a formula or a function."""
    return value.at(where) if isinstance(value, Varying) else cast(float, value)


def constant(value: Value | None) -> float | None:
    """The number that a value always has, or None if it varies or is absent."""
    if isinstance(value, Varying):
        return None if value.variables else float(value.at({}))
    return None if value is None else float(cast(float, value))


def coordinates(points: Sequence[Numbers] | Array) -> dict[str, Numbers]:
    """x, y and z from as many coordinates as a model has."""
    return dict(zip("xyz", [*points, 0.0, 0.0], strict=False))


def positive(name: str, value: ArrayLike, or_zero: bool = False) -> Array:
    """An argument of a formula that users call with numbers or arrays."""
    array = np.asarray(value, dtype=float)
    if not (np.isfinite(array) & ((array >= 0) if or_zero else (array > 0))).all():
        raise InputError(name, f"must be finite and {'at least' if or_zero else 'greater than'} 0")
    return array
