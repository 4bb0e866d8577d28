"""What a problem needs to know of a user's own results. `finfem.extend.Result` is their base."""

from collections.abc import Callable, Sequence
from typing import Protocol, runtime_checkable

from finfem.errors import InputError


@runtime_checkable
class StatedResult(Protocol):
    name: str
    symbol: str
    unit: str

    @property
    def value(self) -> Callable[..., float | None]: ...


def checked_results(results: object) -> tuple[StatedResult, ...]:
    """Return the results of a problem, if each is one and has a name of its own."""
    if not isinstance(results, Sequence) or isinstance(results, str):
        raise InputError("results", f"must be a list of objects of a subclass of finfem.extend.Result, not {results!r}")
    names = set()
    for result in results:
        if isinstance(result, type):
            raise InputError("results", f"takes objects, not classes: write {result.__name__}()")
        if not isinstance(result, StatedResult):
            raise InputError("results", f"must each be of a subclass of finfem.extend.Result, not {result!r}")
        if not str(result.name).isidentifier() or result.name in names:
            raise InputError("results", f"each needs a name of its own, such as 'heat_per_area', not {result.name!r}")
        names.add(result.name)
    return tuple(results)
