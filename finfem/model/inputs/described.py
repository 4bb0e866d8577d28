"""Arguments that a family of formulas shares are described once, and each formula's docstring gets its own."""

import inspect
from collections.abc import Callable, Mapping
from typing import TypeVar

Formula = TypeVar("Formula", bound=Callable[..., object])


def with_arguments(descriptions: Mapping[str, str], formula: Formula) -> Formula:
    """Put a section `Args` into the docstring, before any example."""
    text, heading, example = inspect.cleandoc(formula.__doc__ or "").partition("\n\nExample:")
    lines = "".join(f"\n    {name}: {descriptions[name]}" for name in inspect.signature(formula).parameters)
    formula.__doc__ = f"{text}\n\nArgs:{lines}{heading}{example}"
    return formula
