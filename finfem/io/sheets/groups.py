"""Finds a table that holds several curves, which a further column tells apart: a fan's speed, or a material's name."""

from collections.abc import Collection

import numpy as np

from finfem.arrays import Array
from finfem.io.sheets.tables import Sheet

ZIGZAG = 1.2
"""Merged curves go up and down by at least so many times as much as any one of them. One curve's parts hardly do."""
MOST_LABELS = 4
"""A message lists no more labels than this."""


def several_curves(sheet: Sheet, used: Collection[int], points: Array, values: Array, is_a_log: bool) -> str | None:
    """Return a sentence on the column that parts the rows into curves over the same points, if there is one.

    In a log whose times keep rising, such a column is only a state that comes and goes.
    """
    steps = np.diff(points)
    is_in_order = bool((steps > 0).all() or (steps < 0).all())
    if is_in_order and is_a_log:
        return None
    for index, header in enumerate(sheet.headers):
        if index in used:
            continue
        groups = _rows_by_label(sheet, index)
        curves = list(groups.values())
        if len(curves) < 2 or not _overlap([points[rows] for rows in curves]):
            continue
        if is_in_order and not _zigzag(points, values, curves):
            continue
        labels = ", ".join(list(groups)[:MOST_LABELS])
        if len(groups) > MOST_LABELS:
            labels += ", ..."
        column = header or index + 1
        return f"{sheet.name} has {len(groups)} curves, one for each value in column {column!r} ({labels})"
    return None


def _rows_by_label(sheet: Sheet, index: int) -> dict[str, list[int]]:
    """A label may be written only in the first row of its group."""
    groups: dict[str, list[int]] = {}
    label = ""
    for row, (_, cells) in enumerate(sheet.rows):
        label = str(cells[index]) or label
        groups.setdefault(label, []).append(row)
    return groups


def _overlap(curves: list[Array]) -> bool:
    """Whether each curve has a range of points, and two of the ranges overlap."""
    ranges = np.array(sorted((points.min(), points.max()) for points in curves))
    starts, stops = ranges.T
    return bool((starts < stops).all() and (starts[1:] < stops[:-1]).any())


def _zigzag(points: Array, values: Array, curves: list[list[int]]) -> bool:
    """Say whether the curves go up and down much more when they are merged than any one of them does."""
    merged = _variation(points, values)
    separate = [_variation(points[rows], values[rows]) for rows in curves]
    return merged > ZIGZAG * max(np.ptp(values), *separate)


def _variation(points: Array, values: Array) -> float:
    """Return the total variation of a curve: the sum of all its rises and falls."""
    in_order = values[np.argsort(points)]
    return float(np.abs(np.diff(in_order)).sum())
