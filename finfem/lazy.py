"""A sequence whose items are made when they are first read.

A run in time may have 10,000 outputs, of which a user often reads only a few.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar, overload

Argument = TypeVar("Argument")
Item = TypeVar("Item")


class Lazy(Sequence[Item]):
    """The results of a function for each of some arguments. With `keeps`, each is made only once."""

    def __init__(self, make: Callable[[Argument], Item], arguments: Sequence[Argument], keeps: bool = True) -> None:
        self._make_at = partial(_made_at, make, arguments)
        self._count = len(arguments)
        self._keeps = keeps
        self._made: dict[int, Item] = {}

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, index: int) -> Item: ...

    @overload
    def __getitem__(self, index: slice) -> "Lazy[Item]": ...

    def __getitem__(self, index: int | slice) -> "Item | Lazy[Item]":
        place = range(self._count)[index]
        if isinstance(place, range):
            return Lazy(self._at, place, keeps=False)
        return self._at(place)

    def _at(self, place: int) -> Item:
        if place in self._made:
            return self._made[place]
        item = self._make_at(place)
        if self._keeps:
            self._made[place] = item
        return item


def _made_at(make: Callable[[Argument], Item], arguments: Sequence[Argument], place: int) -> Item:
    return make(arguments[place])
