"""The best of whole numbers, such as a count of fins, where there is no gradient to follow.

It samples the ranges, and then tries steps from the best point that halve down to 1.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import cache

Point = tuple[int, ...]
SAMPLES = 5
"""Each range is first tried at so many values."""


def least_of(rank: Callable[[Point], tuple[float, ...]], ranges: Sequence[range]) -> Point:
    """A point at which no neighbour has a lower rank."""
    from scipy.stats import qmc

    @cache
    def rank_at(places: Point) -> tuple[float, ...]:
        return rank(tuple(own[place] for own, place in zip(ranges, places, strict=True)))

    def within(places: Sequence[float]) -> Point:
        return tuple(min(max(round(place), 0), len(own) - 1) for own, place in zip(ranges, places, strict=True))

    shares = qmc.Halton(len(ranges), scramble=False).random(SAMPLES * len(ranges))
    best = min((within(share * [len(own) - 1 for own in ranges]) for share in shares), key=rank_at)
    steps = [max(1, len(own) // 8) for own in ranges]
    # A valley may run askew, so two numbers also change together.
    directions = [way for way in itertools.product((-1, 0, 1), repeat=len(ranges)) if sum(map(abs, way)) <= 2]
    while True:
        around = (
            within([at + sign * step for at, sign, step in zip(best, way, steps, strict=True)]) for way in directions
        )
        if rank_at(better := min(around, key=rank_at)) < rank_at(best):
            best = better
        elif max(steps) > 1:
            steps = [max(1, step // 2) for step in steps]
        else:
            return tuple(own[place] for own, place in zip(ranges, best, strict=True))
