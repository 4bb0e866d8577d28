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
from finfem.io.sheets.headings import Row, has_number
from finfem.io.sheets.tables import Sheet, as_remarks
from finfem.model.quantities import TEMPERATURE, Quantity
from finfem.model.units.numerals import normalise, split_number

HOTTEST = 3000.0
"""No fin has so many kelvin. Loggers write such numbers as 9999, 3276.7 or 9.9E37 for an open channel."""
OVERLOAD = 1e30
"""No reading of any other quantity is so large in SI. It too stands for an open channel."""
_TIME_NAMES = ("t", "time")


def with_header_lines(sheet: Sheet) -> Sheet:
    """Rows of text between the names and the first numbers belong to the header, and may give the units."""
    rows_with_numbers = (index for index, (_, cells) in enumerate(sheet.rows) if has_number(cells))
    count = next(rows_with_numbers, 0)
    headers = list(sheet.headers)
    for _, cells in sheet.rows[:count]:
        for index, cell in enumerate(cells):
            text = str(cell).strip("[]() ")
            stated_unit = split_header(headers[index])[1]
            if text and not stated_unit and units.is_unit(text):
                headers[index] = with_unit(headers[index], text)
    remarks = (*sheet.remarks, *as_remarks(sheet.rows[:count]))
    return replace(sheet, headers=headers, rows=sheet.rows[count:], remarks=remarks)


def is_channel(header: str, channel: str) -> bool:
    """A channel may be named with the unit that its header has, or without it."""
    name, _ = split_header(header)
    return normalise(channel).lower() in (normalise(header).lower(), name.lower())


def with_channels(sheet: Sheet, channels: Mapping[str, str]) -> Sheet:
    """Return each channel's column under its new name. It keeps its own unit, unless that name has one."""
    headers = list(sheet.headers)
    remarks = list(sheet.remarks)
    for channel, name in channels.items():
        found = [index for index, header in enumerate(sheet.headers) if is_channel(header, channel)]
        if len(found) != 1:
            fault = "has several columns" if found else "has no column"
            raise InputError("channels", f"{sheet.name} {fault} {channel!r}. {choices(channel, sheet.headers)}")
        [index] = found
        new_name, new_unit = split_header(name)
        _, old_unit = split_header(sheet.headers[index])
        unit = new_unit or old_unit
        headers[index] = with_unit(new_name, unit)
        if not unit:
            remarks.append(sheet.headers[index])  # The name that gives way may hold a unit.
    return replace(sheet, headers=headers, remarks=tuple(remarks))


def with_elapsed_time(sheet: Sheet, start: str | None) -> Sheet:
    """Columns of dates and of times of day give way to one of seconds. Notes below the last time are dropped."""
    dates = _columns_that_start_with(sheet, clocks.is_date)
    times = _columns_that_start_with(sheet, clocks.is_time)
    names = [sheet.name_of(index).lower() for index in range(len(sheet.headers))]
    called_time = {index for index, name in enumerate(names) if name in _TIME_NAMES}
    has_seconds = bool(called_time.difference(dates, times))
    if start and not times:
        raise InputError("start", f"is a time of day, but {sheet.name} has none")
    if not times or (has_seconds and not start):
        return sheet

    time_column = times[0]
    stamp_columns = [time_column]
    if dates and dates[0] != time_column:
        stamp_columns.insert(0, dates[0])
    last = max(index for index, (_, cells) in enumerate(sheet.rows) if is_number(cells[time_column]))
    rows = sheet.rows[: last + 1]
    stamps = [" ".join(str(cells[index]) for index in stamp_columns) for _, cells in rows]
    seconds, notes = clocks.seconds_since(stamps, start)

    millisecond_columns = [index for index, name in enumerate(names) if name == "ms"]
    for index in millisecond_columns:
        milliseconds = np.array([split_number(str(cells[index]))[0] for _, cells in rows])
        if not start:
            milliseconds = milliseconds - milliseconds[0]
        seconds = seconds + milliseconds / 1000
    early = int((seconds < 0).sum())
    if early:
        notes.append(f"{early:,} rows of {sheet.name} are before the start, and are not used")

    replaced = called_time.union(stamp_columns, millisecond_columns)
    kept = [index for index in range(len(names)) if index not in replaced]
    timed: list[Row] = []
    for time, (line, cells) in zip(seconds.tolist(), rows, strict=True):
        if time >= 0:
            to_the_microsecond = round(time, 6)
            readings = [cells[index] for index in kept]
            timed.append((line, [to_the_microsecond, *readings]))
    headers = ["t [s]", *(sheet.headers[index] for index in kept)]
    return replace(sheet, headers=headers, rows=timed, notes=(*sheet.notes, *notes))


def _columns_that_start_with(sheet: Sheet, fits: Callable[[Cell], bool]) -> list[int]:
    """Return the columns in which one of the first two cells `fits`."""
    first_rows = [cells for _, cells in sheet.rows[:2]]
    return [index for index in range(len(sheet.headers)) if any(fits(cells[index]) for cells in first_rows)]


def without_missing(sheet: Sheet, quantity_of: Callable[[str], Quantity | None]) -> Sheet:
    """Empty the cells of readings that are text, or numbers that no sensor gives. A warning counts them."""
    rows = [(line, list(cells)) for line, cells in sheet.rows]
    notes = []
    for index, header in enumerate(sheet.headers):
        quantity = quantity_of(header)
        if not quantity:
            continue
        unit = split_header(header)[1]
        missing = Counter[str]()
        for _, cells in rows:
            if cells[index] != "" and _is_missing(sheet, cells[index], unit, quantity):
                missing[str(cells[index])] += 1
                cells[index] = ""
        if missing:
            shown = ", ".join(repr(text) for text, _ in missing.most_common(3))
            count = missing.total()
            notes.append(f"{count:,} readings of {header} in {sheet.name} are missing ({shown}), and not used")
    return replace(sheet, rows=rows, notes=(*sheet.notes, *notes))


def _is_missing(sheet: Sheet, cell: Cell, unit: str, quantity: Quantity) -> bool:
    if not is_number(cell):
        return True
    try:
        number = sheet.number(cell, unit, quantity)
    except InputError:
        return False  # It is refused later, with its row.
    if quantity is TEMPERATURE:
        return not 0 < number < HOTTEST
    return not abs(number) < OVERLOAD
