"""The best of whole numbers, such as a count of fins, where there is no gradient to follow.

It samples the ranges, and then tries steps from the best point that halve down to 1.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import cache

Point = tuple[int, ...]
SAMPLES = 5
"""Each range is first tried at so many values."""
FIRST_STEPS = 8
"""The first step is a range's length over this."""


def least_of(rank: Callable[[Point], tuple[float, ...]], ranges: Sequence[range]) -> Point:
    """Return a number from each range, such that no neighbouring point has a lower rank.

    The search itself works with places, which count from 0 within each range.
    """
    from scipy.stats import qmc

    last_places = [len(values) - 1 for values in ranges]

    def values_at(places: Point) -> Point:
        return tuple(values[place] for values, place in zip(ranges, places, strict=True))

    @cache
    def rank_at(places: Point) -> tuple[float, ...]:
        return rank(values_at(places))

    def nearest(places: Sequence[float]) -> Point:
        rounded = [max(round(place), 0) for place in places]
        return tuple(min(place, last) for place, last in zip(rounded, last_places, strict=True))

    shares = qmc.Halton(len(ranges), scramble=False).random(SAMPLES * len(ranges))
    samples = [nearest(share * last_places) for share in shares]
    best = min(samples, key=rank_at)

    steps = [max(1, len(values) // FIRST_STEPS) for values in ranges]
    directions = _directions(len(ranges))
    while True:
        neighbours = []
        for direction in directions:
            moved = [place + sign * step for place, sign, step in zip(best, direction, steps, strict=True)]
            neighbours.append(nearest(moved))
        best_neighbour = min(neighbours, key=rank_at)
        if rank_at(best_neighbour) < rank_at(best):
            best = best_neighbour
        elif max(steps) > 1:
            steps = [max(1, step // 2) for step in steps]
        else:
            return values_at(best)


def _directions(count: int) -> list[Point]:
    """Return the ways to move `count` numbers. A valley may run askew, so two numbers also change together."""
    every_way = itertools.product((-1, 0, 1), repeat=count)
    return [way for way in every_way if count - way.count(0) <= 2]
