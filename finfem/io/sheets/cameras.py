"""A thermal camera's matrix of temperatures, from a text file, a workbook or a TIFF, as a table of x, y and T."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from finfem.errors import InputError
from finfem.io.files import read_bytes
from finfem.io.numbers import Cell, is_number
from finfem.io.sheets.grids import read_grid
from finfem.io.sheets.headings import Row
from finfem.io.sheets.instruments import HOTTEST
from finfem.io.sheets.pictures import EXPORT, is_tiff, read_tiff
from finfem.io.sheets.tables import Sheet
from finfem.model import limits
from finfem.model.units.numerals import decimal_mark, split_number

KELVIN_OR_HOT = 200.0
"""A picture in °C has something cooler than this, unless it shows a furnace. One in kelvin has not."""
LONGEST_MARK = 4
"""The mark of a dead pixel, such as NaN or -Inf, has no more characters than this."""
UNEVENNESS = 0.2
"""Coordinates are rounded, but to far less than a step. So their steps differ by less than this share of one."""
_SCALE = re.compile(r"(?:°|deg\.? ?)([CF])\b|\b(Celsius|Fahrenheit|Kelvin)\b|[\[(]([CFK])[\])]", re.IGNORECASE)


def pixel_table(path: Path, size: float, origin: Sequence[float], unit: str | None) -> Sheet:
    """Return a row for each pixel. The `origin` is a column and a row, counted from 1 at the top left."""
    data = read_bytes(path, limits.TABLE_BYTES)
    notes: list[str] = []
    if is_tiff(data):
        matrix = _tiff_matrix(data, path.name, unit)
        decimal: str | None = "."
    else:
        grid, notes = read_grid(path)
        matrix, settings = _text_matrix(grid, path.name)
        unit = unit or _unit_in(settings, path.name)
        all_cells = (cell for _, cells in matrix for cell in cells)
        decimal = decimal_mark([cell for cell in all_cells if isinstance(cell, str)])
    origin_column = origin[0]
    origin_row = origin[1]
    pixels: list[Row] = []
    for row, (line, cells) in enumerate(matrix):
        y = (origin_row - row - 1) * size
        for column, cell in enumerate(cells):
            x = (column + 1 - origin_column) * size
            pixels.append((line, [x, y, cell]))
    return Sheet(path.name, ["x [m]", "y [m]", f"T [{unit or '°C'}]"], pixels, decimal, tuple(notes))


def _tiff_matrix(data: bytes, name: str, unit: str | None) -> list[Row]:
    """A TIFF does not state its unit, so its values must be plausible in °C if the user gives none."""
    pixels = read_tiff(data, name)
    seen = pixels[np.isfinite(pixels) & (pixels != 0)]
    if not seen.size or np.median(seen) > HOTTEST:
        raise InputError("", f"{name} holds raw counts or nothing, and not temperatures. {EXPORT}")
    if unit is None and np.percentile(seen, 1) > KELVIN_OR_HOT:
        fault = f"{name} has values from {seen.min():.4g} to {seen.max():.4g}, which may be in K or in °C"
        raise InputError("", f"{fault}; say which with --temperature-unit")
    rows: list[Row] = []
    for line, values in enumerate(pixels.tolist(), 1):
        cells = [value if np.isfinite(value) else "" for value in values]
        rows.append((line, cells))
    return rows


def _text_matrix(grid: list[list[Cell]], name: str) -> tuple[list[Row], str]:
    """Return the rows of pixels, and the text of the camera's settings, which stand above them or below."""
    rows = [(line, _trimmed(cells)) for line, cells in enumerate(grid, 1) if len(cells) > 1 or any(cells)]
    widths = Counter(len(cells) for _, cells in rows if sum(map(is_number, cells)) > 2)
    if not widths:
        raise InputError("", f"{name} has no matrix of temperatures")
    [(width, _)] = widths.most_common(1)
    start, stop = _span_of_pixels(rows, width, name)
    matrix: list[Row] = []
    for line, cells in rows[start:stop]:
        padding = [""] * (width - len(cells))
        matrix.append((line, [*cells, *padding]))
    matrix = _without_axes(matrix)
    lengths = {len(cells) for _, cells in matrix}
    if len(lengths) > 1:
        raise InputError("", f"the rows of {name} have from {min(lengths)} to {max(lengths)} pixels")
    other_rows = rows[:start] + rows[stop:]
    settings = " ".join(str(cell) for _, cells in other_rows for cell in cells)
    return matrix, settings


def _span_of_pixels(rows: Sequence[Row], width: int, name: str) -> tuple[int, int]:
    """Return where the rows of pixels start and stop, in a file whose matrix is `width` cells wide."""
    # The first row may have a label.
    is_pixels = [len(cells) > width / 2 and _is_all_readings(cells[1:]) for _, cells in rows]
    if not any(is_pixels):
        raise InputError("", f"{name} has text among its temperatures")
    start = is_pixels.index(True)
    stop = len(rows) - is_pixels[::-1].index(True)
    for index in range(start, stop):
        line, cells = rows[index]
        if not is_pixels[index] and any(cell != "" and not is_number(cell) for cell in cells):
            raise InputError("", f"{name}, row {line} interrupts the matrix; export one frame to a file")
    return start, stop


def _without_axes(matrix: list[Row]) -> list[Row]:
    """Drop the first row and the first column where they hold coordinates, the pixels' numbers or a label."""
    _, (corner, *first_row) = matrix[0]
    below_corner = [cells[0] for _, cells in matrix[1:]]
    has_axes = not is_number(corner) and _is_an_axis(first_row) and _is_an_axis(below_corner)
    if has_axes or _counts_up(first_row):
        matrix = matrix[1:]
    first_column = [cells[0] for _, cells in matrix]
    if has_axes or _counts_up(first_column) or not any(map(is_number, first_column)):
        matrix = [(line, cells[1:]) for line, cells in matrix]
    return matrix


def _unit_in(settings: str, name: str) -> str | None:
    """Return the scale of temperature that the settings name, if they name one."""
    named = ["".join(groups) for groups in _SCALE.findall(settings)]
    scales = sorted({scale[0].upper() for scale in named})
    if len(scales) > 1:
        fault = f"the settings in {name} name both {' and '.join(scales)}"
        raise InputError("", f"{fault}; say with --temperature-unit which the pixels are in")
    return f"°{scales[0]}" if scales else None


def _trimmed(cells: list[Cell]) -> list[Cell]:
    """Return a row without the empty cells at its end."""
    stop = len(cells)
    while stop and cells[stop - 1] == "":
        stop -= 1
    return cells[:stop]


def _is_all_readings(cells: Sequence[Cell]) -> bool:
    """A dead pixel has a short mark, such as NaN. A row of short texts that all differ names the columns."""
    marks = [str(cell) for cell in cells if cell != "" and not is_number(cell)]
    are_names = len(marks) > 2 and len(set(marks)) == len(cells)
    are_dead_pixels = all(len(mark) <= LONGEST_MARK or mark.startswith("#") for mark in marks)
    return any(cells) and are_dead_pixels and not are_names


def _is_an_axis(cells: Sequence[Cell]) -> bool:
    """Say whether the cells are evenly spaced, as the coordinates of the columns or of the rows are."""
    try:
        steps = np.diff([split_number(str(cell).replace(",", "."))[0] for cell in cells])
    except InputError:
        return False
    return len(steps) > 1 and np.ptp(steps) < UNEVENNESS * abs(steps.mean())


def _counts_up(cells: Sequence[Cell]) -> bool:
    """Say whether the cells are the numbers of the columns, or of the rows."""
    texts = [str(cell).removesuffix(".0") for cell in cells]
    if len(texts) < 3 or texts[0] not in ("0", "1", "2"):
        return False
    first = int(texts[0])
    return texts == [str(first + step) for step in range(len(texts))]
