"""Interval arithmetic on a formula: bounds that each of its parts keeps to, all over a box of its variables.

Samples can pass over what is narrow, but bounds cannot. They may be wider than the truth, less so as the box shrinks.
"""

import ast
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from finfem.arrays import Array
from finfem.model.quantities import as_float

Interval: TypeAlias = tuple[Array, Array]
"""The least and the greatest value, for each box."""


@dataclass
class Enclosure:
    """What is known of a formula over some boxes. A variable that is NaN leaves out the parts that depend on it."""

    box: Mapping[str, Interval]
    functions: Mapping[str, Callable[..., Any]]
    """The formula's own, by name."""
    parts: list[Interval] = field(default_factory=list)
    """Of each part that is no sum or product, and so may be narrow."""
    may_switch: Array | np.bool_ = np.False_
    """Whether a box may hold a jump, a kink, or the turn of a wave."""

    def of(self, node: ast.expr) -> Interval:
        match node:
            case ast.Constant(value=int() | float() as number):
                return np.array(as_float(number)), np.array(as_float(number))
            case ast.Name(id=name):
                return self.box[name]
            case ast.UnaryOp(op=sign, operand=operand):
                return _negated(self.of(operand)) if isinstance(sign, ast.USub) else self.of(operand)
            case ast.BinOp(left=left, op=ast.Add() | ast.Sub() as sign, right=right):
                first, second = self.of(left), self.of(right)
                return _sum(first, second if isinstance(sign, ast.Add) else _negated(second))
            case ast.BinOp(left=left, op=ast.Mult(), right=right):
                return _at_corners(np.multiply, self.of(left), self.of(right))
            case ast.BinOp(left=left, op=operator, right=right):
                part = self._call(type(operator).__name__.lower(), self.of(left), self.of(right))
            case ast.Compare(left=left, ops=[test], comparators=[right]):
                sides = self.of(left), self.of(right)
                low, high = self._margin(*(sides if isinstance(test, ast.Gt | ast.GtE) else sides[::-1]))
                at_zero = float(isinstance(test, ast.GtE | ast.LtE))
                part = np.heaviside(low, at_zero), np.heaviside(high, at_zero)
            case ast.Call(func=ast.Name(id=name), args=arguments):
                part = self._call(name.lower(), *map(self.of, arguments))
        self.parts.append(part)
        return part

    def _margin(self, first: Interval, second: Interval) -> Interval:
        """The first less the second. The formula switches where that passes through 0."""
        low, high = _sum(first, _negated(second))
        self.may_switch = self.may_switch | ((low <= 0) & (high >= 0) & (low < high))
        return low, high

    def _steps(self, low: Array, high: Array) -> Array:
        """Whether the interval holds a whole number, at which the formula switches."""
        passes = (np.ceil(low) <= np.floor(high)) & (low < high)
        self.may_switch = self.may_switch | passes
        return passes

    def _call(self, name: str, first: Interval, *others: Interval) -> Interval:
        low, high = first
        match name:
            case "div":
                has_a_pole = (others[0][0] <= 0) & (others[0][1] >= 0)
                return _unbounded_where(has_a_pole, _at_corners(np.divide, first, others[0]))
            case "mod":
                wraps = self._steps(*_at_corners(np.divide, first, others[0]))
                within, whole = _at_corners(np.mod, first, others[0]), _hull(others[0], (0 * low, 0 * low))
                return np.where(wraps, whole[0], within[0]), np.where(wraps, whole[1], within[1])
            case "pow":
                # A power is monotonic on each side of 0.
                nearest = np.clip(0.0, low, high)
                sides = _hull(*(_at_corners(np.power, side, others[0]) for side in [(low, nearest), (nearest, high)]))
                return _unbounded_where((nearest == 0) & (low < 0) & (others[0][0] < 0), sides)
            case "sin" | "cos":
                turns = [angle / math.pi - 0.5 * (name == "sin") for angle in first]
                self._steps(*turns)
                crest, trough = (np.ceil(turns[0] / 2 - half) <= np.floor(turns[1] / 2 - half) for half in (0, 0.5))
                least, most = _at_corners(self.functions[name], first)
                return np.where(trough, -1.0, least), np.where(crest, 1.0, most)
            case "tan":
                has_a_pole = self._steps(low / math.pi - 0.5, high / math.pi - 0.5)
                return _unbounded_where(has_a_pole, _at_corners(np.tan, first))
            case "atan2":
                is_cut = (low <= 0) & (high >= 0) & (low < high) & (others[0][0] <= 0)
                least, most = _at_corners(np.arctan2, first, others[0])
                return np.where(is_cut, -math.pi, least), np.where(is_cut, math.pi, most)
            case "where":
                condition = _size(first)
                chosen, other = np.where(condition[0] > 0, 0, np.where(condition[1] == 0, 1, 2)), _hull(*others)
                least, most = (np.choose(chosen, [others[0][end], others[1][end], other[end]]) for end in (0, 1))
                return least + 0 * low, most + 0 * low
            case "min" | "max":
                for index, other in enumerate(others):
                    for earlier in (first, *others[:index]):
                        self._margin(earlier, other)
                least, most = (self.functions[name](*(each[end] for each in (first, *others))) for end in (0, 1))
                return least, most
            case "abs" | "sign":
                self._margin(first, (0 * low, 0 * low))
            case "floor" | "ceil":
                self._steps(low, high)
            case "sqrt" | "log" | "ln" | "log10":
                first = np.maximum(low, 0), high
        is_even = name in ("abs", "cosh", "hypot")
        return _at_corners(self.functions[name], *(_size(each) if is_even else each for each in (first, *others)))


def _sum(first: Interval, second: Interval) -> Interval:
    return first[0] + second[0], first[1] + second[1]


def _negated(interval: Interval) -> Interval:
    return -interval[1], -interval[0]


def _size(interval: Interval) -> Interval:
    return abs(np.clip(0.0, *interval)), np.maximum(abs(interval[0]), abs(interval[1]))


def _hull(first: Interval, second: Interval) -> Interval:
    return np.fmin(first[0], second[0]), np.fmax(first[1], second[1])


def _at_corners(function: Callable[..., Array], first: Interval, *others: Interval) -> Interval:
    """Of a function that is monotonic in each of its one or two arguments."""
    values = [function(a, b) for a in first for b in others[0]] if others else [function(a) for a in first]
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _unbounded_where(has_a_pole: Array, interval: Interval) -> Interval:
    return np.where(has_a_pole, -np.inf, interval[0]), np.where(has_a_pole, np.inf, interval[1])
