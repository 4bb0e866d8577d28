"""Interval arithmetic on a formula: bounds that each of its parts keeps to, all over a box of its variables.

Samples can pass over what is narrow, but bounds cannot. They may be wider than the truth, less so as the box shrinks.
"""

import ast
import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.model.quantities import as_float


class Interval(NamedTuple):
    """The least and the greatest value, for each box."""

    low: Array
    high: Array

    @classmethod
    def of_number(cls, number: float) -> "Interval":
        return cls(np.array(number), np.array(number))


@dataclass
class Enclosure:
    """What is known of a formula over some boxes. A variable that is NaN leaves out the parts that depend on it."""

    box: Mapping[str, Interval]
    """The interval of each variable and constant."""
    functions: Mapping[str, Callable[..., Numbers]]
    """The functions that a formula may call, by name."""
    parts: list[Interval] = field(default_factory=list)
    """The bounds of each part that is no sum or product, and so may be narrow."""
    may_switch: Array | np.bool_ = np.False_
    """Whether a box may hold a jump, a kink, or the turn of a wave."""

    def of(self, node: ast.expr) -> Interval:
        """Return the bounds of a part of the formula, and note what it adds to `parts` and `may_switch`."""
        match node:
            case ast.Constant(value=int() | float() as number):
                return Interval.of_number(as_float(number))
            case ast.Name(id=name):
                return Interval(*self.box[name])
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return _negated(self.of(operand))
            case ast.UnaryOp(operand=operand):
                return self.of(operand)
            case ast.BinOp(left, ast.Add(), right):
                return _sum(self.of(left), self.of(right))
            case ast.BinOp(left, ast.Sub(), right):
                return _difference(self.of(left), self.of(right))
            case ast.BinOp(left, ast.Mult(), right):
                return _at_corners(np.multiply, self.of(left), self.of(right))
            case ast.BinOp(left, ast.Div(), right):
                part = _quotient(self.of(left), self.of(right))
            case ast.BinOp(left, ast.Mod(), right):
                part = self._remainder(self.of(left), self.of(right))
            case ast.BinOp(left, ast.Pow(), right):
                part = _power(self.of(left), self.of(right))
            case ast.Compare(left=left, ops=[test], comparators=[right]):
                part = self._comparison(self.of(left), test, self.of(right))
            case ast.Call(func=ast.Name(id=name), args=arguments):
                part = self._call(name.lower(), [self.of(argument) for argument in arguments])
        self.parts.append(part)
        return part

    def _call(self, name: str, arguments: list[Interval]) -> Interval:
        """Return the bounds of a function. One that has no case here is monotonic."""
        function = self.functions[name]
        first = arguments[0]
        match name:
            case "pow":
                return _power(*arguments)
            case "sin":
                return self._wave(function, first, first_crest=0.5)
            case "cos":
                return self._wave(function, first, first_crest=0.0)
            case "tan":
                has_a_pole = self._switch_at_whole_numbers(_in_half_turns(first, start=0.5))
                return _unbounded_where(has_a_pole, _at_corners(function, first))
            case "atan2":
                return _angle(*arguments)
            case "where":
                return _choice(*arguments)
            case "min" | "max":
                return self._extreme(function, arguments)
            case "abs":
                self._switch_at_zero(_left_out_if_unbounded(first))
                return _at_corners(function, _size(first))
            case "cosh" | "hypot":
                # These are even, and monotonic in the size of each argument.
                sizes = [_size(argument) for argument in arguments]
                return _at_corners(function, *sizes)
            case "sqrt" | "log" | "ln" | "log10":
                not_negative = Interval(np.maximum(first.low, 0), first.high)
                return _at_corners(function, not_negative)
            case "sign":
                self._switch_at_zero(_left_out_if_unbounded(first))
            case "floor" | "ceil":
                self._switch_at_whole_numbers(first)
        return _at_corners(function, first)

    def _switch_at_zero(self, interval: Interval) -> None:
        """Note that the formula switches where this interval passes through 0."""
        self.may_switch = self.may_switch | _passes_zero(interval)

    def _switch_at_whole_numbers(self, interval: Interval) -> Array:
        """Note that the formula switches where this interval passes a whole number, and return where it does."""
        passes = _holds_a_whole_number(interval.low, interval.high) & (interval.low < interval.high)
        self.may_switch = self.may_switch | passes
        return passes

    def _comparison(self, left: Interval, test: ast.cmpop, right: Interval) -> Interval:
        """Return the bounds of a comparison, which is 1 where it holds and 0 elsewhere."""
        is_greater = isinstance(test, ast.Gt | ast.GtE)
        margin = _difference(left, right) if is_greater else _difference(right, left)
        self._switch_at_zero(margin)
        if_equal = float(isinstance(test, ast.GtE | ast.LtE))
        return Interval(np.heaviside(margin.low, if_equal), np.heaviside(margin.high, if_equal))

    def _remainder(self, dividend: Interval, divisor: Interval) -> Interval:
        """Return the bounds of a remainder. Where it wraps round, it may be anything from 0 to the divisor."""
        wraps = self._switch_at_whole_numbers(_at_corners(np.divide, dividend, divisor))
        zero = _nan_or_zero(dividend.low)
        anything = _hull(divisor, Interval(zero, zero))
        return _where(wraps, anything, _at_corners(np.mod, dividend, divisor))

    def _wave(self, function: Callable[..., Numbers], angle: Interval, first_crest: float) -> Interval:
        """Return the bounds of a sine or a cosine, whose first crest is at the angle π·`first_crest`."""
        half_turns = _in_half_turns(angle, start=first_crest)
        self._switch_at_whole_numbers(half_turns)
        first_turn = half_turns.low / 2
        last_turn = half_turns.high / 2
        has_a_crest = _holds_a_whole_number(first_turn, last_turn)
        has_a_trough = _holds_a_whole_number(first_turn - 0.5, last_turn - 0.5)
        at_the_ends = _at_corners(function, angle)
        low = np.where(has_a_trough, -1.0, at_the_ends.low)
        high = np.where(has_a_crest, 1.0, at_the_ends.high)
        return Interval(low, high)

    def _extreme(self, function: Callable[..., Numbers], arguments: list[Interval]) -> Interval:
        """Return the bounds of a minimum or a maximum. It may have a kink wherever two of its arguments cross."""
        for first, second in itertools.combinations(arguments, 2):
            self._switch_at_zero(_difference(first, second))
        low = function(*[argument.low for argument in arguments])
        high = function(*[argument.high for argument in arguments])
        return Interval(np.asarray(low), np.asarray(high))


def _sum(first: Interval, second: Interval) -> Interval:
    return Interval(first.low + second.low, first.high + second.high)


def _difference(first: Interval, second: Interval) -> Interval:
    return Interval(first.low - second.high, first.high - second.low)


def _negated(interval: Interval) -> Interval:
    return Interval(-interval.high, -interval.low)


def _quotient(dividend: Interval, divisor: Interval) -> Interval:
    has_a_pole = (divisor.low <= 0) & (divisor.high >= 0)
    return _unbounded_where(has_a_pole, _at_corners(np.divide, dividend, divisor))


def _power(base: Interval, exponent: Interval) -> Interval:
    """Return the bounds of a power, which is monotonic on each side of a base of 0."""
    nearest_to_zero = np.clip(0.0, base.low, base.high)
    below = _at_corners(np.power, Interval(base.low, nearest_to_zero), exponent)
    above = _at_corners(np.power, Interval(nearest_to_zero, base.high), exponent)
    has_a_pole = (nearest_to_zero == 0) & (base.low < 0) & (exponent.low < 0)
    return _unbounded_where(has_a_pole, _hull(below, above))


def _angle(y: Interval, x: Interval) -> Interval:
    """Return the bounds of atan2(y, x), which jumps from −π to π across the negative x-axis."""
    is_cut = _passes_zero(y) & (x.low <= 0)
    at_the_corners = _at_corners(np.arctan2, y, x)
    low = np.where(is_cut, -math.pi, at_the_corners.low)
    high = np.where(is_cut, math.pi, at_the_corners.high)
    return Interval(low, high)


def _choice(condition: Interval, if_true: Interval, if_false: Interval) -> Interval:
    """Return the bounds of where(condition, if_true, if_false). They are NaN where the condition is."""
    size = _size(condition)
    is_always_true = size.low > 0
    is_always_false = size.high == 0
    unless_true = _where(is_always_false, if_false, _hull(if_true, if_false))
    chosen = _where(is_always_true, if_true, unless_true)
    unknown = _nan_or_zero(condition.low)
    return Interval(chosen.low + unknown, chosen.high + unknown)


def _size(interval: Interval) -> Interval:
    """Return the bounds of the absolute value."""
    nearest_to_zero = np.clip(0.0, interval.low, interval.high)
    return Interval(abs(nearest_to_zero), np.maximum(abs(interval.low), abs(interval.high)))


def _hull(first: Interval, second: Interval) -> Interval:
    """Return the narrowest interval that holds both."""
    return Interval(np.fmin(first.low, second.low), np.fmax(first.high, second.high))


def _at_corners(function: Callable[..., Numbers], *arguments: Interval) -> Interval:
    """Return the bounds of a function that is monotonic in each of its arguments."""
    values = [np.asarray(function(*corner)) for corner in itertools.product(*arguments)]
    return Interval(reduce(np.fmin, values), reduce(np.fmax, values))


def _where(condition: Array, if_true: Interval, if_false: Interval) -> Interval:
    low = np.where(condition, if_true.low, if_false.low)
    high = np.where(condition, if_true.high, if_false.high)
    return Interval(low, high)


def _unbounded_where(has_a_pole: Array, interval: Interval) -> Interval:
    low = np.where(has_a_pole, -np.inf, interval.low)
    high = np.where(has_a_pole, np.inf, interval.high)
    return Interval(low, high)


def _in_half_turns(angle: Interval, start: float) -> Interval:
    """Return an angle in multiples of π, counted from the angle π·`start`."""
    return Interval(angle.low / math.pi - start, angle.high / math.pi - start)


def _passes_zero(interval: Interval) -> Array:
    return (interval.low <= 0) & (interval.high >= 0) & (interval.low < interval.high)


def _holds_a_whole_number(low: Array, high: Array) -> Array:
    return np.ceil(low) <= np.floor(high)


def _left_out_if_unbounded(interval: Interval) -> Interval:
    """Return the interval, with NaN for the boxes in which it has no lower bound."""
    unknown = _nan_or_zero(interval.low)
    return Interval(interval.low + unknown, interval.high + unknown)


def _nan_or_zero(values: Array) -> Array:
    """Return NaN where a value is not finite, and 0 elsewhere."""
    return 0 * values
