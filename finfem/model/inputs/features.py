"""Finding what is narrow in an input, so that no time step, cell or quadrature rule passes over it.

A table says where its points are. A formula is bounded part by part, by interval arithmetic, and searched wherever the
bounds promise more than samples show. A Python function can only be sampled, unless its user names its breakpoints.
"""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, lru_cache
from typing import TypeAlias

import numpy as np

from finfem.arrays import Array
from finfem.model.inputs.formula import Formula
from finfem.model.inputs.intervals import Interval
from finfem.model.inputs.values import Function, Table, Value, Varying, Where, variables

Bounds: TypeAlias = Callable[[Array, Array], Array]
"""It takes the corners of boxes, each (box, axis), to each part's least and greatest value: (2, part, box)."""

SAMPLES = 2**16
"""A Python function is sampled so often. One that takes a single number at a time gets a quarter as many."""
FAINT = 1e-3
"""A narrow feature that is fainter than this share of a part's whole range holds next to nothing."""
ROUGH = 1e-6
"""A polynomial may miss this share of the integral of a sampled function's size between two breakpoints."""
MOST_BOXES = 50_000
"""Bounds that stay wide in more boxes than this, at one level of a search, say nothing."""
ACROSS_A_JUMP = 2.5e-10
"""A jump has a breakpoint this relative distance to each side, so that a shortest time step passes it."""


def breakpoints(values: Iterable[Value | None], variable: str, low: float, high: float, others: Where) -> Array:
    """The points within a range between which all the values are smooth. `others` gives their other variables."""
    found = [np.zeros(0)]
    for value in values:
        if isinstance(value, Varying) and variable in value.variables and low < high:
            fixed = tuple((name, float(others.get(name, np.nan))) for name in sorted(value.variables - {variable}))
            found.append(value.points if isinstance(value, Table) else _search(value, variable, low, high, fixed))
    points = np.unique(np.concatenate(found))
    return points[(low < points) & (points < high)]


@lru_cache(maxsize=256)
@np.errstate(all="ignore")
def _search(value: Varying, variable: str, low: float, high: float, fixed: tuple[tuple[str, float], ...]) -> Array:
    # Only a formula can be searched along one variable while another is left open, as NaN.
    if value.is_smooth or (np.isnan([number for _, number in fixed]).any() and not isinstance(value, Formula)):
        return np.zeros(0)

    def sample(points: Array) -> Array:
        return sampled(value, {**dict(fixed), variable: points})

    if isinstance(value, Formula):
        switches = _switches(value, variable, low, high, dict(fixed))
        stops = np.concatenate([[low], switches, [high]])[:, None]
        starts, ends = _narrow_boxes(_bounds_of(value, [variable], dict(fixed)), stops[:-1], stops[1:])
        # Two of a box's samples have seen its feature, so eight pieces have one within it.
        smooth = (starts + (ends - starts) * np.linspace(0, 1, 9)).ravel()
    else:
        count = SAMPLES if _takes_arrays(value, sample, low) else SAMPLES // 4
        points = low + (high - low) * (np.arange(count) + 0.5) / count
        samples = np.nan_to_num(sample(points), nan=0.0, posinf=0.0, neginf=0.0)
        found, continuous = _without_jumps(sample, points, samples)
        switches = np.union1d(found, value.breakpoints.get(variable, ()) if isinstance(value, Function) else ())
        if variable == "t":
            # A pulse that repeats jumps at the very end of its period, beyond the last sample.
            switches = np.append(switches, high)
        smooth = low + (high - low) * _rough_places(continuous, abs(samples - np.median(samples)).sum())
    sides = switches + np.outer([-1, 1], ACROSS_A_JUMP * np.maximum(abs(switches), 1e-3 * (high - low)))
    before, after = sample(sides.ravel()).reshape(sides.shape)
    size = np.nan_to_num(abs(sample(np.linspace(low, high, 9))), posinf=0.0).max()
    jumps = ~np.isclose(before, after, rtol=1e-6, atol=1e-6 * size)
    return np.concatenate([switches[~jumps], sides[:, jumps].ravel(), smooth])


def sampled(value: Varying, where: Where) -> Array:
    """NaN where a user's function fails. A search goes beyond the range that the solution will reach."""
    shape = np.broadcast_shapes(*(np.shape(numbers) for numbers in where.values()))
    try:
        return np.broadcast_to(value.at(where), shape).astype(float)
    except Exception:
        if len(shape) != 1 or shape[0] <= 64:
            return np.full(shape, np.nan)
        halves = slice(shape[0] // 2), slice(shape[0] // 2, None)
        parts = ({name: np.broadcast_to(own, shape)[half] for name, own in where.items()} for half in halves)
        return np.concatenate([sampled(value, part) for part in parts])


def _takes_arrays(value: Varying, sample: Callable[[Array], Array], point: float) -> bool:
    sample(np.full(2, point))
    return not (isinstance(value, Function) and value.takes_one_number)


def _without_jumps(sample: Callable[[Array], Array], points: Array, samples: Array) -> tuple[Array, Array]:
    """Where a function jumps, by bisection of each step that stands out; and its samples with those jumps taken out."""
    steps = np.pad(abs(np.diff(samples)), 1, mode="reflect")
    gaps = np.flatnonzero(
        steps[1:-1] > 4 * np.minimum(steps[:-2], steps[2:]) + ROUGH * np.ptp(samples) + 1e-12 * abs(samples).max()
    )
    if not len(gaps):
        return np.zeros(0), samples
    ends, values, each = points[[gaps, gaps + 1]], samples[[gaps, gaps + 1]], np.arange(len(gaps))
    for _ in range(32):
        at_the_middle = sample(middle := ends.mean(axis=0))
        nearer = abs(values - at_the_middle).argmin(axis=0)
        ends[nearer, each], values[nearer, each] = middle, at_the_middle
    heights = np.bincount(gaps + 1, np.nan_to_num(values[1] - values[0]), len(samples))
    return ends.mean(axis=0), samples - heights.cumsum()


@cache
def _quartics(count: int) -> Array:
    """Return an orthonormal basis of the quartics on so many evenly spaced points, as columns."""
    return np.asarray(np.linalg.qr(np.vander(np.linspace(-1, 1, count), 5))[0])


def _rough_places(samples: Array, size: float) -> Array:
    """Return the fractions at which to halve the range, until a quartic follows the samples in each piece."""
    allowed, pieces, places = ROUGH * size, np.arange(1), [np.zeros(0)]
    for level in range(round(np.log2(len(samples))) - 2):
        rows = samples.reshape(2**level, -1)[pieces]
        basis = _quartics(rows.shape[1])
        missed = abs(rows - rows @ basis @ basis.T).sum(axis=1)
        pieces = pieces[missed > allowed + 1e-12 * abs(rows).sum(axis=1)]
        # Eight samples are not halved again, but each gets a breakpoint.
        places.append(np.add.outer(pieces, np.arange(0.5, 8) / 8 if rows.shape[1] == 8 else [0.5]).ravel() / 2**level)
        pieces = np.concatenate([2 * pieces, 2 * pieces + 1])
        if not len(pieces):
            break
    return np.concatenate(places)


def _switches(formula: Formula, variable: str, low: float, high: float, fixed: Mapping[str, float]) -> Array:
    """Where it jumps, bends or turns, by cutting the intervals in which it may into sixteen, again and again."""
    starts, width = np.array([low]), high - low
    while 0 < len(starts) < MOST_BOXES and width > 1e-13 * max(abs(low), abs(high)):
        width /= 16
        starts = np.add.outer(starts, width * np.arange(16)).ravel()
        box = {**_as_intervals(fixed), variable: (starts, starts + 1.001 * width)}
        starts = starts[np.broadcast_to(formula.enclosure(box).may_switch, starts.shape)]
    is_apart = np.diff(np.concatenate([[-np.inf], starts, [np.inf]])) > 2.5 * width
    firsts, lasts = starts[is_apart[:-1]], starts[is_apart[1:]] + width
    is_point = lasts - firsts < 100 * width
    return np.sort(np.concatenate([(firsts + lasts)[is_point] / 2, firsts[~is_point], lasts[~is_point]]))


def _as_intervals(numbers: Mapping[str, float]) -> dict[str, Interval]:
    return {name: (np.array(number), np.array(number)) for name, number in numbers.items()}


def _bounds_of(formula: Formula, axes: Sequence[str], fixed: Mapping[str, float]) -> Bounds:
    def bounds(starts: Array, ends: Array) -> Array:
        box = _as_intervals(fixed) | {axis: (starts[:, i], ends[:, i]) for i, axis in enumerate(axes)}
        parts = [np.broadcast_arrays(*part, starts[:, 0])[:2] for part in formula.enclosure(box).parts]
        return np.reshape(parts, (-1, 2, len(starts))).swapaxes(0, 1)

    return bounds


def _scattered(count: int, dim: int) -> Array:
    """Points that fill the unit box evenly, and lie on no line that a user would choose."""
    return (0.5 + np.outer(np.arange(1, count + 1), [(5**0.5 - 1) / 2, 2**0.5 - 1, 3**0.5 - 1][:dim])) % 1


def _narrow_boxes(bounds: Bounds, starts: Array, ends: Array) -> tuple[Array, Array]:
    """The boxes that are just small enough for samples to see what the samples of a larger one did not.

    A box is sampled beyond its sides, so that the edge of something wide does not count as narrow. Its highest and its
    lowest sample are passed over, for either may be a lucky hit.
    """
    dim, found = starts.shape[1], [(starts[:0], ends[:0])]
    places, halves = (
        2 * _scattered(8 * 3 ** (dim - 1), dim) - 0.5,
        np.array(list(itertools.product([0, 0.5], repeat=dim))),
    )
    seen_before = whole = None
    with np.errstate(all="ignore"):
        for _ in range(36):
            points = (starts[:, None] + (ends - starts)[:, None] * places).reshape(-1, dim)
            samples = np.sort(bounds(points, points)[0].reshape(-1, len(starts), len(places)), axis=2)
            seen, possible = samples[..., -2] - samples[..., 1], np.diff(bounds(starts, ends), axis=0)[0]
            whole = np.fmax(
                0 if whole is None else whole, np.where(np.isfinite(seen), seen, 0).max(axis=1, keepdims=True)
            )
            faint = FAINT * np.maximum(whole, np.where(np.isfinite(possible), possible, 0).max(axis=1, keepdims=True))
            hides = possible > 2 * seen + faint
            if seen_before is not None:
                is_new = ((seen > 1.5 * seen_before + faint) & ~hides).any(axis=0)
                found.append((starts[is_new], ends[is_new]))
            is_split = hides.any(axis=0)
            if not 0 < is_split.sum() * len(halves) < MOST_BOXES // len(places) * 8:
                break
            least = np.where(hides, seen if seen_before is None else np.minimum(seen, seen_before), np.inf)
            seen_before, sizes = least[:, is_split].repeat(len(halves), axis=1), (ends - starts)[is_split]
            starts = (starts[is_split, None] + sizes[:, None] * halves).reshape(-1, dim)
            ends = starts + sizes.repeat(len(halves), axis=0) / 2
    return np.vstack([own for own, _ in found]), np.vstack([own for _, own in found])


def spots(
    value: Value | None, extent: Mapping[str, tuple[float, float]], others: Where
) -> tuple[list[str], Array, Array]:
    """Where a value of several coordinates is narrow: those axes, and the two corners of a box round each place."""
    axes = [axis for axis, (low, high) in extent.items() if axis in variables(value) and low < high]
    if not isinstance(value, Varying) or value.is_smooth or len(axes) < 2:
        return axes, np.zeros((0, len(axes))), np.zeros((0, len(axes)))
    fixed = {name: float(others[name]) for name in value.variables - set(axes)}
    low, high = np.array([extent[axis] for axis in axes]).T
    if isinstance(value, Formula):
        return axes, *_narrow_boxes(_bounds_of(value, axes, fixed), low[None], high[None])

    def bounds(starts: Array, ends: Array) -> Array:
        """Many more samples stand in for the bounds."""
        places = _scattered(256 if (ends > starts).any() else 1, len(axes))
        points = (starts[:, None] + (ends - starts)[:, None] * places).reshape(-1, len(axes))
        samples = sampled(value, fixed | dict(zip(axes, points.T, strict=True))).reshape(1, len(starts), -1)
        return np.array([samples.min(axis=2), samples.max(axis=2)])

    count = round((SAMPLES / 256) ** (1 / len(axes)))
    starts = low + (high - low) / count * np.array(list(itertools.product(range(count), repeat=len(axes))))
    return axes, *_narrow_boxes(bounds, starts, starts + (high - low) / count)
