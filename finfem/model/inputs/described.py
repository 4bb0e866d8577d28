"""Arguments that a family of formulas shares are described once, and each formula's docstring gets its own."""

import inspect
from collections.abc import Callable, Mapping
from typing import TypeVar

Formula = TypeVar("Formula", bound=Callable[..., object])


def describing(descriptions: Mapping[str, str]) -> Callable[[Formula], Formula]:
    """Return a decorator that puts a section `Args` into a docstring, before any example."""

    def described(formula: Formula) -> Formula:
        text, heading, example = inspect.cleandoc(formula.__doc__ or "").partition("\n\nExample:")
        lines = "".join(f"\n    {name}: {descriptions[name]}" for name in inspect.signature(formula).parameters)
        formula.__doc__ = f"{text}\n\nArgs:{lines}{heading}{example}"
        return formula

    return described
