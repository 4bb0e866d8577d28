"""Finding the jumps and the rough places of a Python function, of which only samples can be had."""

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np

from finfem.arrays import Array
from finfem.model.inputs.values import Varying, Where

Sampler: TypeAlias = Callable[[Array], Array]
"""A value as a function of one variable, with its others fixed."""

ROUGH = 1e-6
"""A polynomial may miss this share of the integral of a sampled function's size between two breakpoints."""
ROUNDING = 1e-12
"""A difference below this share of the samples' size is taken for rounding."""
STANDS_OUT = 4
"""A step between two samples may be a jump if it is so many times the lesser of the steps beside it."""
BISECTIONS = 32
"""The gap between two samples is halved so often to place a jump."""
SHORTEST_PIECE = 8
"""A piece with so few samples is not halved again. If it is still rough, each sample gets a breakpoint."""
FEWEST_TO_RETRY = 64
"""A function that fails on more points than this is tried again on each half of them."""


def sampled(value: Varying, where: Where) -> Array:
    """Return the value at some points, with NaN where a user's function fails.

    A search goes beyond the range that the solution will reach, so such a failure is no error.
    """
    shape = np.broadcast_shapes(*(np.shape(numbers) for numbers in where.values()))
    try:
        return np.broadcast_to(value.at(where), shape).astype(float)
    except Exception:
        if len(shape) != 1 or shape[0] <= FEWEST_TO_RETRY:
            return np.full(shape, np.nan)

    middle = shape[0] // 2
    halves = []
    for half in (slice(None, middle), slice(middle, None)):
        points = {name: np.broadcast_to(numbers, shape)[half] for name, numbers in where.items()}
        halves.append(sampled(value, points))
    return np.concatenate(halves)


def without_jumps(sample: Sampler, points: Array, samples: Array) -> tuple[Array, Array]:
    """Return where a function jumps, and its samples with those jumps taken out.

    Each step between two samples that stands out is bisected. What is left of it in the end is the jump's height.
    """
    gaps = _steps_that_stand_out(samples)
    if not len(gaps):
        return np.zeros(0), samples

    # These have a row for the left end and one for the right, and a column for each gap.
    ends = points[[gaps, gaps + 1]]
    at_the_ends = samples[[gaps, gaps + 1]]
    each_gap = np.arange(len(gaps))
    for _ in range(BISECTIONS):
        middle = ends.mean(axis=0)
        at_the_middle = sample(middle)
        # The middle is on the same side of the jump as the end whose value is nearer to its own.
        side = abs(at_the_ends - at_the_middle).argmin(axis=0)
        ends[side, each_gap] = middle
        at_the_ends[side, each_gap] = at_the_middle

    heights = np.nan_to_num(at_the_ends[1] - at_the_ends[0])
    jump_before_each_sample = np.bincount(gaps + 1, heights, len(samples))
    return ends.mean(axis=0), samples - jump_before_each_sample.cumsum()


def _steps_that_stand_out(samples: Array) -> Array:
    """Return the index of each sample after which the function may jump."""
    steps = abs(np.diff(samples))
    padded = np.pad(steps, 1, mode="reflect")
    lesser_neighbour = np.minimum(padded[:-2], padded[2:])
    threshold = STANDS_OUT * lesser_neighbour + ROUGH * np.ptp(samples) + ROUNDING * abs(samples).max()
    return np.flatnonzero(steps > threshold)


def rough_places(samples: Array, size: float) -> Array:
    """Return the fractions at which to halve the range, until a quartic follows the samples in each piece.

    The number of samples is a power of two. `size` is their summed distance from their median, of which a quartic may
    miss the share `ROUGH`.
    """
    places = [np.zeros(0)]
    piece_count = 1
    pieces = np.arange(1)
    while len(pieces) and len(samples) // piece_count >= SHORTEST_PIECE:
        rows = samples.reshape(piece_count, -1)[pieces]
        samples_per_piece = rows.shape[1]
        basis = _quartics(samples_per_piece)
        missed = abs(rows - rows @ basis @ basis.T).sum(axis=1)
        allowed = ROUGH * size + ROUNDING * abs(rows).sum(axis=1)
        rough = pieces[missed > allowed]

        if samples_per_piece == SHORTEST_PIECE:
            within_a_piece = np.arange(0.5, SHORTEST_PIECE) / SHORTEST_PIECE
        else:
            within_a_piece = np.array([0.5])
        places.append(np.add.outer(rough, within_a_piece).ravel() / piece_count)

        pieces = np.concatenate([2 * rough, 2 * rough + 1])
        piece_count *= 2
    return np.concatenate(places)


@cache
def _quartics(count: int) -> Array:
    """Return an orthonormal basis of the quartics on so many evenly spaced points, as columns."""
    powers = np.vander(np.linspace(-1, 1, count), 5)
    orthonormal, _ = np.linalg.qr(powers)
    return np.asarray(orthonormal)
