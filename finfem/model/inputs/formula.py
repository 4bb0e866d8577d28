"""Formulas from case files. They are parsed into NumPy calls and never run as Python.

A case file may come from anyone, so a formula is allowed arithmetic and a few functions, and nothing else.
"""

import ast
import functools
import math
import warnings
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from finfem.arrays import Numbers
from finfem.errors import InputError, choices
from finfem.model import limits
from finfem.model.inputs.intervals import Enclosure, Interval
from finfem.model.inputs.values import VARIABLES, Varying, Where
from finfem.model.quantities import as_float

Compiled: TypeAlias = Callable[[Where], Numbers]
"""A part of a formula, as a function of the variables."""


class MathFunction(NamedTuple):
    """A function that a formula may call, with the numbers of arguments that it takes."""

    call: Callable[..., Numbers]
    fewest_arguments: int = 1
    most_arguments: int = 1


def _least(*values: Numbers) -> Numbers:
    return functools.reduce(np.minimum, values)


def _greatest(*values: Numbers) -> Numbers:
    return functools.reduce(np.maximum, values)


CONSTANTS = {"pi": math.pi, "e": math.e}
OPERATORS: dict[type, Callable[..., Numbers]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_AS_IN_NUMPY = "sin cos tan asin acos atan sinh cosh tanh exp log log10 sqrt cbrt abs sign floor ceil"
FUNCTIONS = {
    **{name: MathFunction(getattr(np, name)) for name in _AS_IN_NUMPY.split()},
    "ln": MathFunction(np.log),
    "erf": MathFunction(np.vectorize(math.erf, otypes=[float])),
    "atan2": MathFunction(np.arctan2, 2, 2),
    "hypot": MathFunction(np.hypot, 2, 2),
    "pow": MathFunction(np.power, 2, 2),
    "min": MathFunction(_least, 2, 99),
    "max": MathFunction(_greatest, 2, 99),
    "where": MathFunction(np.where, 3, 3),
}
LOW_POWER = 6
"""Up to this whole power, a term counts as smooth and is computed as a product."""
TYPOGRAPHY = str.maketrans({"^": "**", "−": "-", "×": "*", "·": "*", "π": "pi", "²": "**2", "³": "**3"})


def _is_polynomial(node: ast.AST) -> bool:
    """Return whether this node may stand in a polynomial. Other functions can be as steep as a jump."""
    match node:
        case ast.BinOp(op=ast.Pow(), right=power):
            return isinstance(power, ast.Constant) and power.value in range(LOW_POWER + 1)
        case ast.BinOp(op=ast.Div(), right=divisor):
            return isinstance(divisor, ast.Constant)
    return not isinstance(node, ast.Call | ast.Compare | ast.Mod)


def _parse(text: str) -> ast.expr:
    """Return the syntax tree of a formula."""
    if len(text) > limits.FORMULA_CHARACTERS:
        raise InputError("", f"a formula may have {limits.FORMULA_CHARACTERS} characters; use a table for more")
    unreadable = InputError("", f"cannot read the formula {text[:60]!r}; write it like '= 200 + 0.1*T'")
    # Python would take these for a comment and for the joining of lines.
    if "#" in text or "\\" in text:
        raise unreadable
    try:
        with warnings.catch_warnings(action="ignore", category=SyntaxWarning):
            return ast.parse(text.translate(TYPOGRAPHY), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise unreadable from None


def _function_named(name: str, argument_count: int) -> Callable[..., Numbers]:
    if name.lower() not in FUNCTIONS:
        raise InputError("", f"unknown function {name!r} in a formula. {choices(name, FUNCTIONS)}")
    function = FUNCTIONS[name.lower()]
    if not function.fewest_arguments <= argument_count <= function.most_arguments:
        raise InputError("", f"{name} takes {function.fewest_arguments} argument(s), not {argument_count}")
    return function.call


class Formula(Varying):
    """Arithmetic on T (K), x, y, z (m) and t (s)."""

    def __init__(self, text: str, domain: tuple[str, float, float] | None = None) -> None:
        self.text = " ".join(text.strip().removeprefix("=").split())
        self.domain = domain
        self.variables = frozenset()
        self._tree = _parse(self.text)
        self._compiled = self._compile(self._tree, depth=0)
        self.is_smooth = all(_is_polynomial(node) for node in ast.walk(self._tree))

    def at(self, where: Where) -> Numbers:
        with np.errstate(all="ignore"):
            return self._compiled(where)

    def enclosure(self, box: Mapping[str, Interval]) -> Enclosure:
        """Return the bounds of the formula's parts, while each variable keeps to its interval in the box."""
        constants = {name: Interval.of_number(number) for name, number in CONSTANTS.items()}
        functions = {name: function.call for name, function in FUNCTIONS.items()}
        enclosure = Enclosure({**box, **constants}, functions)
        with np.errstate(all="ignore"):
            enclosure.of(self._tree)
        return enclosure

    def _compile(self, node: ast.expr, depth: int) -> Compiled:
        """Turn a part of the tree into NumPy calls, and add the variables that it holds to `variables`."""
        if depth > limits.FORMULA_DEPTH:
            raise InputError("", f"a formula may be nested {limits.FORMULA_DEPTH} deep")

        def apply(function: Callable[..., Numbers], *operands: ast.expr) -> Compiled:
            parts = [self._compile(operand, depth + 1) for operand in operands]
            return lambda where: function(*[part(where) for part in parts])

        match node:
            case ast.Constant(value=int() | float() as written) if not isinstance(written, bool):
                # As a float, 9**9**9 overflows at once; as an integer it would never finish.
                number = as_float(written)
                return lambda where: number
            case ast.Name(id=name) if name in CONSTANTS:
                return lambda where: CONSTANTS[name]
            case ast.Name(id=name) if name in VARIABLES:
                self.variables |= {name}
                return lambda where: where[name]
            case ast.Name(id=name):
                raise InputError("", f"unknown name {name!r} in a formula. {choices(name, [*VARIABLES, *CONSTANTS])}")
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in OPERATORS:
                return apply(OPERATORS[type(sign)], operand)
            case ast.BinOp(left, ast.Pow(), ast.Constant(value=int() as power)) if 2 <= power <= LOW_POWER:
                # Products are many times faster than NumPy's general power.
                return apply(lambda base: functools.reduce(np.multiply, [base] * power), left)
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in OPERATORS:
                return apply(OPERATORS[type(operator)], left, right)
            case ast.Compare(left=left, ops=[test], comparators=[right]) if type(test) in OPERATORS:
                # The factor makes a comparison a number, which can be added and negated.
                compare = OPERATORS[type(test)]
                return apply(lambda first, second: compare(first, second) * 1.0, left, right)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return apply(_function_named(name, len(arguments)), *arguments)
            case ast.Tuple():
                raise InputError("", "write a formula's numbers with a decimal point: a comma separates arguments")
        raise InputError("", "a formula holds only numbers, T, x, y, z, t, arithmetic and functions such as exp")

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Formula, (self.text, self.domain)

    def __repr__(self) -> str:
        return f"Formula({self.text!r})"
