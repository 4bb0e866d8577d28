"""Finding what is narrow in an input, so that no time step, cell or quadrature rule passes over it.

A table says where its points are. A formula is bounded part by part, by interval arithmetic, and searched wherever the
bounds promise more than samples show. A Python function can only be sampled, unless its user names its breakpoints.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.model.inputs.boxes import MOST_BOXES, Bounds, Boxes, narrow_boxes, scattered
from finfem.model.inputs.formula import Formula
from finfem.model.inputs.intervals import Interval
from finfem.model.inputs.sampling import Sampler, rough_places, sampled, without_jumps
from finfem.model.inputs.values import Function, Table, Value, Varying, Where, variables

__all__ = ["breakpoints", "sampled", "spots"]

SAMPLES = 2**16
"""A Python function is sampled so often. One that takes a single number at a time gets a quarter as many."""
SAMPLES_PER_BOX = 256
"""So many samples of a Python function stand in for its bounds in a box."""
ACROSS_A_JUMP = 2.5e-10
"""A jump has a breakpoint this relative distance to each side, so that a shortest time step passes it."""
LEAST_JUMP = 1e-6
"""A value jumps at a switch if its two sides differ by more than this share of its size."""
CUTS = 16
"""An interval in which a formula may switch is cut into so many, again and again."""
FINEST = 1e-13
"""The cutting ends at this width, relative to the variable's size. A float holds few digits more."""


class Spots(NamedTuple):
    """The `axes` along which a value varies, and the two corners of a box round each place where it is narrow."""

    axes: list[str]
    starts: Array
    ends: Array


def breakpoints(values: Iterable[Value | None], variable: str, low: float, high: float, others: Where) -> Array:
    """Return the points within a range between which all the values are smooth.

    `others` gives their other variables. One that it lacks is left open.
    """
    found = [np.zeros(0)]
    for value in values:
        if not (isinstance(value, Varying) and variable in value.variables and low < high):
            continue
        if isinstance(value, Table):
            found.append(value.points)
            continue
        other_names = sorted(value.variables - {variable})
        fixed = tuple((name, float(others.get(name, np.nan))) for name in other_names)
        found.append(_search(value, variable, low, high, fixed))
    points = np.unique(np.concatenate(found))
    return points[(low < points) & (points < high)]


@lru_cache(maxsize=256)
@np.errstate(all="ignore")
def _search(value: Varying, variable: str, low: float, high: float, pairs: tuple[tuple[str, float], ...]) -> Array:
    """Return the breakpoints of one value. Its other variables come as `pairs` of name and number, for the cache."""
    fixed = dict(pairs)
    if value.is_smooth:
        return np.zeros(0)

    def sample(points: Array) -> Array:
        return sampled(value, {**fixed, variable: points})

    if isinstance(value, Formula):
        switches = _switches(value, variable, low, high, fixed)
        within_features = _within_narrow_features(value, variable, np.concatenate([[low], switches, [high]]), fixed)
    elif np.isnan(list(fixed.values())).any():
        # Only a formula can be searched along one variable while another is left open, as NaN.
        return np.zeros(0)
    else:
        switches, within_features = _search_by_samples(value, variable, low, high, sample)
    return np.concatenate([_with_both_sides_of_jumps(switches, low, high, sample), within_features])


def _search_by_samples(value: Varying, variable: str, low: float, high: float, sample: Sampler) -> tuple[Array, Array]:
    """Return where a function switches, and the points that cut its rough stretches into smooth pieces."""
    count = SAMPLES if _takes_arrays(value, sample, low) else SAMPLES // 4
    points = low + (high - low) * (np.arange(count) + 0.5) / count
    samples = np.nan_to_num(sample(points), nan=0.0, posinf=0.0, neginf=0.0)
    jumps, continuous = without_jumps(sample, points, samples)

    breakpoints = value.breakpoints if isinstance(value, Function) else {}
    named = breakpoints.get(variable, ())
    switches = np.union1d(jumps, named)
    if variable == "t":
        # A pulse that repeats jumps at the very end of its period, beyond the last sample.
        switches = np.append(switches, high)

    size = abs(samples - np.median(samples)).sum()
    return switches, low + (high - low) * rough_places(continuous, size)


def _takes_arrays(value: Varying, sample: Sampler, point: float) -> bool:
    # A `Function` learns this when it is first called with an array.
    sample(np.full(2, point))
    return not (isinstance(value, Function) and value.takes_one_number)


def _with_both_sides_of_jumps(switches: Array, low: float, high: float, sample: Sampler) -> Array:
    """Return the switches, with a point just before and one just after in the place of each that is a jump."""
    # A switch at or near 0 takes its scale from the range.
    distance = ACROSS_A_JUMP * np.maximum(abs(switches), 1e-3 * (high - low))
    sides = np.array([switches - distance, switches + distance])
    before, after = sample(sides.ravel()).reshape(sides.shape)

    coarse_samples = sample(np.linspace(low, high, 9))
    size = np.nan_to_num(abs(coarse_samples), posinf=0.0).max()
    is_a_jump = ~np.isclose(before, after, rtol=LEAST_JUMP, atol=LEAST_JUMP * size)
    return np.concatenate([switches[~is_a_jump], sides[:, is_a_jump].ravel()])


def _switches(formula: Formula, variable: str, low: float, high: float, fixed: Mapping[str, float]) -> Array:
    """Return where a formula jumps, bends or turns, by cutting up the intervals in which it may."""
    box = _as_intervals(fixed)
    starts = np.array([low])
    width = high - low
    finest = FINEST * max(abs(low), abs(high))
    while 0 < len(starts) < MOST_BOXES and width > finest:
        width /= CUTS
        starts = np.add.outer(starts, width * np.arange(CUTS)).ravel()
        # The intervals overlap a little, so that rounding leaves no gap between them.
        box[variable] = Interval(starts, starts + 1.001 * width)
        may_switch = formula.enclosure(box).may_switch
        starts = starts[np.broadcast_to(may_switch, starts.shape)]

    # Intervals with at most one other between them form a run.
    distances = np.diff(np.concatenate([[-np.inf], starts, [np.inf]]))
    is_apart = distances > 2.5 * width
    run_starts = starts[is_apart[:-1]]
    run_ends = starts[is_apart[1:]] + width
    # A short run is one switch, and a long one gets a switch at each end.
    is_short = run_ends - run_starts < 100 * width
    middles = (run_starts + run_ends) / 2
    return np.sort(np.concatenate([middles[is_short], run_starts[~is_short], run_ends[~is_short]]))


def _within_narrow_features(formula: Formula, variable: str, stops: Array, fixed: Mapping[str, float]) -> Array:
    """Return points within each narrow feature of a formula that has no switch between the `stops`."""
    between_the_stops = Boxes(stops[:-1, None], stops[1:, None])
    boxes = narrow_boxes(_bounds_of(formula, [variable], fixed), between_the_stops)
    # Two of a box's samples have seen its feature, so eight pieces have one within it.
    return boxes.points(np.linspace(0, 1, 9)[:, None]).ravel()


def _as_intervals(numbers: Mapping[str, float]) -> dict[str, Interval]:
    return {name: Interval.of_number(number) for name, number in numbers.items()}


def _bounds_of(formula: Formula, axes: Sequence[str], fixed: Mapping[str, float]) -> Bounds:
    """Return the bounds of a formula's parts by interval arithmetic, for boxes along these axes."""

    def bounds(boxes: Boxes) -> Interval:
        intervals = _as_intervals(fixed)
        for column, axis in enumerate(axes):
            intervals[axis] = Interval(boxes.starts[:, column], boxes.ends[:, column])
        parts = formula.enclosure(intervals).parts

        lows = np.empty((len(parts), len(boxes.starts)))
        highs = np.empty_like(lows)
        for row, part in enumerate(parts):
            lows[row] = part.low
            highs[row] = part.high
        return Interval(lows, highs)

    return bounds


def _bounds_by_samples(value: Varying, axes: Sequence[str], fixed: Mapping[str, float]) -> Bounds:
    """Return the least and the greatest of many samples in each box, which stand in for a function's bounds."""

    def bounds(boxes: Boxes) -> Interval:
        are_points = not (boxes.ends > boxes.starts).any()
        count = 1 if are_points else SAMPLES_PER_BOX
        points = boxes.points(scattered(count, len(axes)))
        where = {**fixed, **dict(zip(axes, points.T, strict=True))}
        samples = sampled(value, where).reshape(1, len(boxes.starts), count)
        return Interval(samples.min(axis=2), samples.max(axis=2))

    return bounds


def spots(value: Value | None, extent: Mapping[str, tuple[float, float]], others: Where) -> Spots:
    """Return where a value of several coordinates is narrow, within the `extent` of each axis."""
    axes = [axis for axis, (low, high) in extent.items() if axis in variables(value) and low < high]
    dim = len(axes)
    if not isinstance(value, Varying) or value.is_smooth or dim < 2:
        return Spots(axes, np.zeros((0, dim)), np.zeros((0, dim)))

    fixed = {name: float(others[name]) for name in value.variables - set(axes)}
    low, high = np.array([extent[axis] for axis in axes]).T
    if isinstance(value, Formula):
        bounds = _bounds_of(value, axes, fixed)
        first_boxes = Boxes(low[None], high[None])
    else:
        bounds = _bounds_by_samples(value, axes, fixed)
        boxes_per_axis = round((SAMPLES / SAMPLES_PER_BOX) ** (1 / dim))
        size = (high - low) / boxes_per_axis
        indices = np.array(list(itertools.product(range(boxes_per_axis), repeat=dim)))
        starts = low + size * indices
        first_boxes = Boxes(starts, starts + size)
    narrow = narrow_boxes(bounds, first_boxes)
    return Spots(axes, narrow.starts, narrow.ends)
