"""Finds the parameters in °C or °F that a formula seems to use as differences.

Such a parameter is a temperature, so "5 degC" is 278.15. The test is that of moving the scale's zero by one kelvin: a
temperature then moves by one, and a difference or any other quantity by nothing. That number is called the weight.
"""

import ast
from collections.abc import Collection, Mapping

from finfem.model.inputs.formula import TYPOGRAPHY

COLDEST = 200.0
"""A plain number from this on may be a temperature in kelvin. A smaller one is taken for a difference."""
_CHOOSING = ("where", "min", "max")
"""These functions return one of their arguments."""
_DIGITS = 6
"""A weight is rounded to so many decimals, so that three thirds of a temperature are one."""


class Weighing:
    """One formula's weight, and the `suspects` among the parameters `in_degrees` whose use does not add up."""

    def __init__(
        self, formula: str, values: Mapping[str, float], in_degrees: Collection[str], is_temperature: bool | None
    ) -> None:
        """`is_temperature` says what the formula must give, and is None if it may give either."""
        self._values = values
        self._in_degrees = in_degrees
        self._is_temperature = bool(is_temperature)
        self.suspects: set[str] = set()
        text = formula.strip().removeprefix("=").strip().translate(TYPOGRAPHY)
        try:
            tree = ast.parse(text, mode="eval").body
            self.weight = self._of(tree)
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            self.weight = 0.0
            return  # The formula is refused when it is read.
        allowed = (0, 1) if is_temperature is None else (int(is_temperature),)
        if round(self.weight, _DIGITS) not in allowed:
            self._suspect(tree)

    def _suspect(self, node: ast.expr) -> None:
        names = {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}
        self.suspects |= names.intersection(self._in_degrees)

    def _number(self, node: ast.expr) -> float | None:
        """Return the value of a plain number, or of a parameter that is not in degrees."""
        if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
            return node.value
        if isinstance(node, ast.Name) and node.id not in self._in_degrees:
            return self._values.get(node.id)
        return None

    def _of(self, node: ast.expr) -> float:
        """Return the weight of a part of the formula, and note the suspects in it."""
        match node:
            case ast.Name(id=name) if name == "T" or name in self._in_degrees:
                return 1.0
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -self._of(operand)
            case ast.BinOp(left=left, op=ast.Add() | ast.Sub() as operator, right=right):
                first, second = self._of_like_terms([left, right], self._is_temperature)
                return first + second if isinstance(operator, ast.Add) else first - second
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                return self._of_product(node)
            case ast.Compare(left=left, comparators=others):
                self._require_alike(node, self._of_like_terms([left, *others], expects_temperature=False))
            case ast.Call(func=ast.Name(id=name), args=[*arguments]) if name in _CHOOSING and len(arguments) > 1:
                if name == "where":
                    self._of(arguments.pop(0))
                weights = self._of_like_terms(arguments, self._is_temperature)
                self._require_alike(node, weights)
                return weights[0]
            case _:
                # A power or a function of a temperature, as in T0^4, is a sound use of it.
                for part in ast.iter_child_nodes(node):
                    if isinstance(part, ast.expr):
                        self._of(part)
        return 0.0

    def _of_like_terms(self, terms: list[ast.expr], expects_temperature: bool) -> list[float]:
        """Return the weights of terms that are added or compared. Beside a temperature, a large number is one too."""
        weights = [self._of(term) for term in terms]
        if not (any(weights) or expects_temperature):
            return weights
        for index, term in enumerate(terms):
            number = self._number(term)
            if number is not None and number >= COLDEST:
                weights[index] = 1.0
        return weights

    def _require_alike(self, node: ast.expr, weights: list[float]) -> None:
        if len(set(weights)) > 1:
            self._suspect(node)

    def _of_product(self, node: ast.BinOp) -> float:
        """Return the weight of a product or a quotient. Only a plain number may scale a temperature."""
        left_weight = self._of(node.left)
        right_weight = self._of(node.right)
        divides = isinstance(node.op, ast.Div)
        number = self._number(node.right)
        if isinstance(node.right, ast.Constant) and number:
            if not divides:
                return left_weight * number
            if number >= COLDEST:
                return 0.0  # This is a ratio of temperatures, as in T/300.
            return left_weight * number**-1
        if isinstance(node.left, ast.Constant) and not divides:
            factor = self._number(node.left) or 0
            return right_weight * factor
        if divides and left_weight and right_weight:
            return 0.0
        if left_weight:
            self._suspect(node.left)
        if right_weight:
            self._suspect(node.right)
        return 0.0
