"""The search for what is narrow, by halving each box in which the bounds promise more than samples show."""

import itertools
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from finfem.arrays import Array
from finfem.model.inputs.intervals import Interval

FAINT = 1e-3
"""A narrow feature that is fainter than this share of a part's whole range holds next to nothing."""
MOST_BOXES = 50_000
"""Bounds that stay wide in more boxes than this, at one level of a search, say nothing."""
MOST_HALVINGS = 36
"""The smallest box is then about 10⁻¹¹ of the first."""
SAMPLES_ON_A_LINE = 8
"""A box with one axis is sampled so often, and each further axis triples that."""
HIDING = 2
"""A box may hide something if its bounds are so many times as wide as the spread of its samples."""
GROWTH = 1.5
"""A box shows something new if its samples spread so many times as far as those of the larger boxes round it."""

_IRRATIONAL_STEPS = [(5**0.5 - 1) / 2, 2**0.5 - 1, 3**0.5 - 1]


class Boxes(NamedTuple):
    """The lowest and the highest corner of some boxes, each with a row for each box and a column for each axis."""

    starts: Array
    ends: Array

    def select(self, is_chosen: Array) -> "Boxes":
        return Boxes(self.starts[is_chosen], self.ends[is_chosen])

    def points(self, places: Array) -> Array:
        """Return the points at the same `places` of the unit box in each box, as rows, box after box."""
        sizes = self.ends - self.starts
        points = self.starts[:, None] + sizes[:, None] * places
        return points.reshape(-1, places.shape[1])

    def halved(self) -> "Boxes":
        """Cut each box in two along every axis. The pieces of one box follow each other."""
        dim = self.starts.shape[1]
        corners = np.array(list(itertools.product([0, 0.5], repeat=dim)))
        starts = self.points(corners)
        sizes = (self.ends - self.starts).repeat(len(corners), axis=0) / 2
        return Boxes(starts, starts + sizes)


Bounds: TypeAlias = Callable[[Boxes], Interval]
"""It gives the least and the greatest value of each part of an input in each box, as arrays (part, box)."""


def scattered(count: int, dim: int) -> Array:
    """Return points that fill the unit box evenly, and lie on no line that a user would choose."""
    return (0.5 + np.outer(np.arange(1, count + 1), _IRRATIONAL_STEPS[:dim])) % 1


@np.errstate(all="ignore")
def narrow_boxes(bounds: Bounds, boxes: Boxes) -> Boxes:
    """Return the boxes that are just small enough for samples to see what the samples of a larger one did not."""
    dim = boxes.starts.shape[1]
    pieces_per_box = 2**dim
    # A box is sampled beyond its sides, so that the edge of something wide does not count as narrow.
    places = 2 * scattered(SAMPLES_ON_A_LINE * 3 ** (dim - 1), dim) - 0.5
    most_boxes = MOST_BOXES // len(places) * SAMPLES_ON_A_LINE

    found = []
    whole_range = np.zeros((1, 1))
    seen_before = np.full((1, 1), np.inf)
    for _ in range(MOST_HALVINGS):
        # These have a row for each part of the input, and a column for each box.
        seen = _spread_of_samples(bounds, boxes, places)
        lowest, highest = bounds(boxes)
        possible = highest - lowest

        whole_range = np.fmax(whole_range, _widest(seen))
        faint = FAINT * np.maximum(whole_range, _widest(possible))
        hides = possible > HIDING * seen + faint
        shows_more = seen > GROWTH * seen_before + faint
        found.append(boxes.select((shows_more & ~hides).any(axis=0)))

        is_halved = hides.any(axis=0)
        if not 0 < is_halved.sum() * pieces_per_box < most_boxes:
            break
        least_seen = np.where(hides, np.minimum(seen, seen_before), np.inf)
        seen_before = least_seen[:, is_halved].repeat(pieces_per_box, axis=1)
        boxes = boxes.select(is_halved).halved()

    starts = np.vstack([level.starts for level in found])
    ends = np.vstack([level.ends for level in found])
    return Boxes(starts, ends)


def _spread_of_samples(bounds: Bounds, boxes: Boxes, places: Array) -> Array:
    """Return the range of each part's samples in each box.

    The highest and the lowest sample are passed over, for either may be a lucky hit.
    """
    points = boxes.points(places)
    samples = bounds(Boxes(points, points)).low
    by_box = samples.reshape(-1, len(boxes.starts), len(places))
    in_order = np.sort(by_box, axis=2)
    return in_order[..., -2] - in_order[..., 1]


def _widest(spreads: Array) -> Array:
    """Return each part's greatest finite spread in any box, as a column."""
    return np.where(np.isfinite(spreads), spreads, 0).max(axis=1, keepdims=True)
