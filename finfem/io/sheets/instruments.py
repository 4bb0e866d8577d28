"""Files as loggers write them, made into the plain tables that a fit takes."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from finfem.errors import InputError, choices
from finfem.io import units
from finfem.io.numbers import Cell, is_number
from finfem.io.sheets import clocks
from finfem.io.sheets.headers import split_header, with_unit
from finfem.io.sheets.tables import Sheet, as_remarks
from finfem.model.quantities import TEMPERATURE, Quantity
from finfem.model.units.numerals import normalise, split_number

HOTTEST = 3000.0
"""No fin has so many kelvin. Loggers write such numbers as 9999, 3276.7 or 9.9E37 for an open channel."""
OVERLOAD = 1e30
"""The same for any other quantity."""


def with_header_lines(sheet: Sheet) -> Sheet:
    """Rows of text between the names and the first numbers belong to the header, and may give the units."""
    count = next((i for i, (_, cells) in enumerate(sheet.rows) if any(map(is_number, cells))), 0)
    headers = list(sheet.headers)
    for _, cells in sheet.rows[:count]:
        for index, text in enumerate(str(cell).strip("[]() ") for cell in cells):
            if text and units.is_unit(text) and not split_header(headers[index])[1]:
                headers[index] = with_unit(headers[index], text)
    remarks = (*sheet.remarks, *as_remarks(sheet.rows[:count]))
    return replace(sheet, headers=headers, rows=sheet.rows[count:], remarks=remarks)


def is_channel(header: str, channel: str) -> bool:
    """A channel may be named with the unit that its header has, or without it."""
    return normalise(channel).lower() in (normalise(header).lower(), split_header(header)[0].lower())


def with_channels(sheet: Sheet, channels: Mapping[str, str]) -> Sheet:
    """Return each channel's column under its new name. It keeps its own unit, unless that name has one."""
    headers = list(sheet.headers)
    remarks = list(sheet.remarks)
    for channel, name in channels.items():
        found = [index for index, header in enumerate(sheet.headers) if is_channel(header, channel)]
        if len(found) != 1:
            fault = "has several columns" if found else "has no column"
            raise InputError("channels", f"{sheet.name} {fault} {channel!r}. {choices(channel, sheet.headers)}")
        unit = split_header(name)[1] or split_header(sheet.headers[found[0]])[1]
        headers[found[0]] = with_unit(split_header(name)[0], unit)
        if not unit:
            remarks.append(sheet.headers[found[0]])  # The name that gives way may hold a unit.
    return replace(sheet, headers=headers, remarks=tuple(remarks))


def with_elapsed_time(sheet: Sheet, start: str | None) -> Sheet:
    """Columns of dates and of times of day give way to one of seconds. Notes below the last time are dropped."""
    later = [cells for _, cells in sheet.rows[:2]]
    dates, times = (
        [i for i in range(len(sheet.headers)) if any(fits(cells[i]) for cells in later)]
        for fits in (clocks.is_date, clocks.is_time)
    )
    names = [split_header(header)[0].lower() for header in sheet.headers]
    has_seconds = any(name in ("t", "time") and i not in dates + times for i, name in enumerate(names))
    if not times or (has_seconds and not start):
        if start:
            raise InputError("start", f"is a time of day, but {sheet.name} has none")
        return sheet
    columns = list(dict.fromkeys([*dates[:1], times[0]]))
    last = max(i for i, (_, cells) in enumerate(sheet.rows) if is_number(cells[times[0]]))
    rows = sheet.rows[: last + 1]
    seconds, notes = clocks.seconds_since([" ".join(str(cells[i]) for i in columns) for _, cells in rows], start)
    for index in (i for i, name in enumerate(names) if name == "ms"):
        milliseconds = np.array([split_number(str(cells[index]))[0] for _, cells in rows])
        seconds, columns = seconds + (milliseconds - (0 if start else milliseconds[0])) / 1000, [*columns, index]
    if early := int((seconds < 0).sum()):
        notes.append(f"{early:,} rows of {sheet.name} are before the start, and are not used")
    kept = [i for i, name in enumerate(names) if i not in columns and name not in ("t", "time")]
    stamped = zip(seconds.tolist(), rows, strict=True)
    timed: list[tuple[int, list[Cell]]] = [
        (n, [round(t, 6), *(row[i] for i in kept)]) for t, (n, row) in stamped if t >= 0
    ]
    headers = ["t [s]", *(sheet.headers[i] for i in kept)]
    return replace(sheet, headers=headers, rows=timed, notes=(*sheet.notes, *notes))


def without_missing(sheet: Sheet, quantity_of: Callable[[str], Quantity | None]) -> Sheet:
    """With empty cells for readings that are text, or numbers that no sensor gives; and a count of them."""
    rows, notes = [(line, list(cells)) for line, cells in sheet.rows], []
    for index, header in enumerate(sheet.headers):
        if not (quantity := quantity_of(header)):
            continue
        missing = Counter[str]()
        for _, cells in rows:
            if cells[index] != "" and _is_missing(sheet, cells[index], split_header(header)[1], quantity):
                missing[str(cells[index])] += 1
                cells[index] = ""
        if missing:
            shown = ", ".join(repr(text) for text, _ in missing.most_common(3))
            notes.append(
                f"{missing.total():,} readings of {header} in {sheet.name} are missing ({shown}), and not used"
            )
    return replace(sheet, rows=rows, notes=(*sheet.notes, *notes))


def _is_missing(sheet: Sheet, cell: Cell, unit: str, quantity: Quantity) -> bool:
    if not is_number(cell):
        return True
    try:
        number = sheet.number(cell, unit, quantity)
    except InputError:
        return False  # It is refused later, with its row.
    return not 0 < number < HOTTEST if quantity is TEMPERATURE else not abs(number) < OVERLOAD
