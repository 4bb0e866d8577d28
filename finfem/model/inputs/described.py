"""Arguments that a family of formulas shares are described once, and each formula's docstring gets its own."""

import inspect
from collections.abc import Callable, Mapping
from typing import TypeVar

Formula = TypeVar("Formula", bound=Callable[..., object])


def describing(descriptions: Mapping[str, str]) -> Callable[[Formula], Formula]:
    """Return a decorator that puts a section `Args` into a docstring, before any example."""

    def described(formula: Formula) -> Formula:
        text, heading, example = inspect.cleandoc(formula.__doc__ or "").partition("\n\nExample:")
        lines = [f"    {name}: {descriptions[name]}" for name in inspect.signature(formula).parameters]
        arguments = "\n".join(["Args:", *lines])
        formula.__doc__ = f"{text}\n\n{arguments}{heading}{example}"
        return formula

    return described
