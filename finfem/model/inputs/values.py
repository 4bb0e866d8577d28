"""Values that vary: tables and functions of temperature, position and time.

Each says which variables it depends on. From that the solver knows whether a problem is linear, symmetric or steady.
"""

# As text, the annotations are short in `help`. NumPy's `ArrayLike` would take four lines there.
from __future__ import annotations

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
        """Return the value at each of the points."""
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
        self.points = np.array(points, dtype=float)
        self.values = np.array(values, dtype=float)
        if self.points.ndim != 1 or self.points.shape != self.values.shape or len(self.points) < 2:
            raise InputError("", f"a table needs as many values as points of {self.variable}, and at least two")
        if not (np.isfinite(self.points).all() and np.isfinite(self.values).all()):
            raise InputError("", "a table holds only finite numbers")

        is_falling = (np.diff(self.points) < 0).all()
        if is_falling:
            self.points = self.points[::-1]
            self.values = self.values[::-1]
        if (np.diff(self.points) <= 0).any():
            raise InputError("", f"the points of {self.variable} must rise; for a step, put two points close together")

        is_constant = np.ptp(self.values) == 0
        self.variables = frozenset() if is_constant else frozenset([self.variable])
        self.domain = (self.variable, float(self.points[0]), float(self.points[-1]))

    def at(self, where: Where) -> Numbers:
        if not self.variables:
            return float(self.values[0])
        return np.interp(where[self.variable], self.points, self.values)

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
        self.function = function
        self.variables = _variables_of(function)
        self._call = function
        self.breakpoints: dict[str, Array] = {}
        for name, given in (breakpoints or {}).items():
            points = np.array(given, dtype=float).ravel()
            if name not in self.variables or not np.isfinite(points).all():
                raise InputError(f"breakpoints.{name}", "must be numbers, of a variable that the function takes")
            self.breakpoints[name] = points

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


def _variables_of(function: Callable[..., ArrayLike]) -> frozenset[str]:
    """Return the variables that a function takes. Any other parameter must have a default."""
    try:
        parameters = inspect.signature(function).parameters
    except ValueError:
        raise InputError("", f"wrap {function!r} so that it names its variable: lambda T: f(T)") from None
    for name, parameter in parameters.items():
        if name not in VARIABLES and parameter.default is parameter.empty:
            raise InputError("", f"name the function's parameters from {', '.join(VARIABLES)}, not {name!r}")
    return frozenset(name for name in parameters if name in VARIABLES)


class Derived(Varying):
    """A value that finfem makes from others."""

    def __init__(
        self, function: Callable[[Where], Numbers], variables: frozenset[str], is_smooth: bool = False
    ) -> None:
        self.function = function
        self.variables = variables
        self.is_smooth = is_smooth

    def at(self, where: Where) -> Numbers:
        return self.function(where)


def derived(function: Callable[..., Numbers], *values: Value | None) -> Value:
    """Return a function of some values. It is a plain number if none of them varies."""

    def at(where: Where) -> Numbers:
        arguments = [evaluate(value, where) for value in values]
        return function(*arguments)

    depends_on = variables(*values)
    if not depends_on:
        return float(at({}))
    return Derived(at, depends_on)


def variables(*values: object) -> frozenset[str]:
    """Return all the variables on which any of the values depends."""
    found: frozenset[str] = frozenset()
    for value in values:
        if isinstance(value, Varying):
            found |= value.variables
    return found


def evaluate(value: Value | None, where: Where) -> Numbers:
    """Return a field's value at the points `where`, be it a number, a table, a formula or a function."""
    if isinstance(value, Varying):
        return value.at(where)
    # A field's type is what a user may give, but checking it has turned a plain function into a `Function`.
    return cast(float, value)


def constant(value: Value | None) -> float | None:
    """Return the number that a value always has, or None if it varies or is absent."""
    if value is None:
        return None
    if isinstance(value, Varying) and value.variables:
        return None
    return float(evaluate(value, {}))


def coordinates(points: Sequence[Numbers] | Array) -> dict[str, Numbers]:
    """Return x, y and z from as many coordinates as a model has. The others are 0."""
    padded = [*points, 0.0, 0.0]
    return dict(zip("xyz", padded, strict=False))


def positive(name: str, value: ArrayLike, or_zero: bool = False) -> Array:
    """Check an argument of a formula that users call with numbers or arrays, and return it as an array."""
    array = np.asarray(value, dtype=float)
    if or_zero:
        is_large_enough = array >= 0
        bound = "at least 0"
    else:
        is_large_enough = array > 0
        bound = "greater than 0"
    if not (np.isfinite(array) & is_large_enough).all():
        raise InputError(name, f"must be finite and {bound}")
    return array
