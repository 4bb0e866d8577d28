"""Formulas from case files. They are parsed into NumPy calls and never run as Python.

A case file may come from anyone, so a formula is allowed arithmetic and a few functions, and nothing else.
"""

import ast
import functools
import math
import warnings
from collections.abc import Callable, Mapping

import numpy as np

from finfem.arrays import Numbers
from finfem.errors import InputError, choices
from finfem.model import limits
from finfem.model.inputs.intervals import Enclosure, Interval
from finfem.model.inputs.values import VARIABLES, Varying, Where
from finfem.model.quantities import as_float

Node = Callable[[Where], Numbers]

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
_OF_ONE = "sin cos tan asin acos atan sinh cosh tanh exp log log10 sqrt cbrt abs sign floor ceil"
FUNCTIONS: dict[str, tuple[Callable[..., Numbers], range]] = {
    **{name: (getattr(np, name), range(1, 2)) for name in _OF_ONE.split()},
    "ln": (np.log, range(1, 2)),
    "erf": (np.vectorize(math.erf, otypes=[float]), range(1, 2)),
    "atan2": (np.arctan2, range(2, 3)),
    "hypot": (np.hypot, range(2, 3)),
    "pow": (np.power, range(2, 3)),
    "min": (lambda *values: functools.reduce(np.minimum, values), range(2, 100)),
    "max": (lambda *values: functools.reduce(np.maximum, values), range(2, 100)),
    "where": (np.where, range(3, 4)),
}
TYPOGRAPHY = str.maketrans({"^": "**", "−": "-", "×": "*", "·": "*", "π": "pi", "²": "**2", "³": "**3"})


def _is_polynomial(node: ast.AST) -> bool:
    """Whether this node may stand in a polynomial. Other functions can be as steep as a jump."""
    match node:
        case ast.BinOp(op=ast.Pow(), right=power):
            return isinstance(power, ast.Constant) and power.value in range(7)
        case ast.BinOp(op=ast.Div(), right=divisor):
            return isinstance(divisor, ast.Constant)
    return not isinstance(node, ast.Call | ast.Compare | ast.Mod)


class Formula(Varying):
    """Arithmetic on T (K), x, y, z (m) and t (s)."""

    def __init__(self, text: str, domain: tuple[str, float, float] | None = None) -> None:
        self.text = " ".join(text.strip().removeprefix("=").split())
        self.domain = domain
        self.variables = frozenset()
        if len(self.text) > limits.FORMULA_CHARACTERS:
            raise InputError("", f"a formula may have {limits.FORMULA_CHARACTERS} characters; use a table for more")
        try:
            if "#" in self.text or "\\" in self.text:
                raise SyntaxError
            with warnings.catch_warnings(action="ignore", category=SyntaxWarning):
                tree = ast.parse(self.text.translate(TYPOGRAPHY), mode="eval")
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise InputError("", f"cannot read the formula {self.text[:60]!r}; write it like '= 200 + 0.1*T'") from None
        self._tree = tree.body
        self._root = self._compile(tree.body, depth=0)
        self.is_smooth = all(map(_is_polynomial, ast.walk(tree.body)))

    def at(self, where: Where) -> Numbers:
        with np.errstate(all="ignore"):
            return self._root(where)

    def enclosure(self, box: Mapping[str, Interval]) -> Enclosure:
        constants = {name: (np.array(number), np.array(number)) for name, number in CONSTANTS.items()}
        enclosure = Enclosure({**box, **constants}, {name: function for name, (function, _) in FUNCTIONS.items()})
        with np.errstate(all="ignore"):
            enclosure.of(self._tree)
        return enclosure

    def _compile(self, node: ast.expr, depth: int) -> Node:
        if depth > limits.FORMULA_DEPTH:
            raise InputError("", f"a formula may be nested {limits.FORMULA_DEPTH} deep")

        def apply(function: Callable[..., Numbers], *operands: ast.expr) -> Node:
            nodes = [self._compile(operand, depth + 1) for operand in operands]
            return lambda where: function(*[node(where) for node in nodes])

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
            case ast.BinOp(left=left, op=ast.Pow(), right=ast.Constant(value=int() as power)) if 2 <= power <= 6:
                # Products are many times faster than NumPy's general power.
                return apply(lambda base: functools.reduce(np.multiply, [base] * power), left)
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in OPERATORS:
                return apply(OPERATORS[type(operator)], left, right)
            case ast.Compare(left=left, ops=[test], comparators=[right]) if type(test) in OPERATORS:
                # The factor makes a comparison a number, which can be added and negated.
                return apply(lambda a, b: OPERATORS[type(test)](a, b) * 1.0, left, right)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name.lower() not in FUNCTIONS:
                    raise InputError("", f"unknown function {name!r} in a formula. {choices(name, FUNCTIONS)}")
                function, count = FUNCTIONS[name.lower()]
                if len(arguments) not in count:
                    raise InputError("", f"{name} takes {count.start} argument(s), not {len(arguments)}")
                return apply(function, *arguments)
            case ast.Tuple():
                raise InputError("", "write a formula's numbers with a decimal point: a comma separates arguments")
        raise InputError("", "a formula holds only numbers, T, x, y, z, t, arithmetic and functions such as exp")

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Formula, (self.text, self.domain)

    def __repr__(self) -> str:
        return f"Formula({self.text!r})"
