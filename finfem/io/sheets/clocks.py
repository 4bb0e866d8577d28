"""A logger's dates and times of day, as the seconds since a start.

A date may have its day or its month first. Where both readings are valid, the one without a leap in the log is meant.
"""

import datetime
import re
from collections.abc import Sequence

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError

MINUTE = 60
HOUR = 3600
DAY = 86400.0
_ORDERS = {"ymd": "year/month/day", "dmy": "day/month/year", "mdy": "month/day/year"}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(r"(?<![\d:.,])(\d{1,4})([-/. ])(\d\d?|[A-Za-z]{3})[a-z]*\2(\d{2,4})(?![\d:])")
_TIME = re.compile(r"(?i)(\d+):(\d\d)(?::(\d\d)(?:[.,:](\d+))?)?\s*(?:([ap])\.?m\.?)?\s*(z|utc|[+-]\d\d:?\d\d)?$")


def is_date(cell: object) -> bool:
    return bool(_DATE.match(str(cell).strip()))


def is_time(cell: object) -> bool:
    return bool(_TIME.search(str(cell).strip()))


def seconds_since(stamps: Sequence[str], start: str | None) -> tuple[Array, list[str]]:
    """Return the seconds from the `start` or the first stamp, and warnings. A `start` needs no date."""
    clock = np.array([_time_of_day(stamp) for stamp in stamps])
    if not is_date(stamps[0]):
        # With no date, a clock that is put back by more than half a day has passed midnight.
        has_passed_midnight = np.diff(clock) < -DAY / 2
        days = np.append(0, has_passed_midnight).cumsum()
        zero = _on_the_nearest_day(start or stamps[0], clock[0])
        return clock + DAY * days - zero, []
    readings = {}
    for order in _ORDERS:
        seconds = _reading(stamps, clock, start, order)
        if seconds is not None:
            readings[order] = seconds
    if not readings:
        raise InputError("", f"the times from {stamps[0]!r} to {stamps[-1]!r} are no dates, or do not keep rising")
    shortest = min(readings, key=lambda order: readings[order][-1])
    notes = []
    if not all(np.array_equal(other, readings[shortest]) for other in readings.values()):
        notes.append(f"the dates are read as {_ORDERS[shortest]}, which makes the log shortest")
    return readings[shortest], notes


def _reading(stamps: Sequence[str], clock: Array, start: str | None, order: str) -> Array | None:
    """Return the seconds since the start with the dates read in one order, or None if they cannot be in that order.

    `clock` has each stamp's time of day.
    """
    zero = None
    try:
        first_day = _day(stamps[0], order)
        days = np.array([_day(stamp, order) - first_day for stamp in stamps])
        if start and is_date(start):
            zero = DAY * (_day(start, order) - first_day) + _time_of_day(start)
    except ValueError:
        return None
    seconds = clock + DAY * days
    if (np.diff(seconds) < 0).any():
        return None
    if zero is None:
        zero = _on_the_nearest_day(start or stamps[0], clock[0])
    return seconds - zero


def _on_the_nearest_day(stamp: str, near: float) -> float:
    time = _time_of_day(stamp)
    return time + DAY * round((near - time) / DAY)


def _time_of_day(stamp: str) -> float:
    """Return the seconds since midnight, in UTC if a zone is given. A spreadsheet shows midnight as the date alone."""
    match = _TIME.search(stamp.strip())
    if not match:
        if _DATE.fullmatch(stamp.strip()):
            return 0.0
        raise InputError("", f"cannot read the time {stamp!r}; write it like 2025-03-31 23:56:10")
    hours, minutes, seconds, fraction, half, zone = match.groups()
    if seconds is None and not (half or is_date(stamp)):
        raise InputError("", f"{stamp!r} may be hours and minutes, or minutes and seconds; write it like 00:{stamp}")
    hour = int(hours)
    if half:
        hour %= 12
        if half.lower() == "p":
            hour += 12
    second = float(f"{seconds or 0}.{fraction or 0}")
    return HOUR * hour + MINUTE * int(minutes) + second - _ahead_of_utc(zone)


def _ahead_of_utc(zone: str | None) -> int:
    """Return the seconds by which a zone such as +01:00 or -0330 is ahead of UTC."""
    if not zone or zone[0] not in "+-":
        return 0
    offset = HOUR * int(zone[1:3]) + MINUTE * int(zone[-2:])
    return offset if zone[0] == "+" else -offset


def _day(stamp: str, order: str) -> int:
    """Return the number of a stamp's day in the calendar. Raise ValueError if its date cannot be in that order."""
    match = _DATE.match(stamp.strip())
    if not match:
        raise ValueError(stamp)
    first, _, middle, last = match.groups()
    has_year_first = order == "ymd"
    other_end = last if has_year_first else first
    if len(other_end) == 4:  # Only a year has four digits.
        raise ValueError(stamp)
    is_month_name = middle.isalpha() and order[1] == "m"
    middle_number = _MONTHS.index(middle.lower()) + 1 if is_month_name else int(middle)
    parts = dict(zip(order, (int(first), middle_number, int(last)), strict=True))
    year = parts["y"]
    if year < 100:
        year += 2000
    return datetime.date(year, parts["m"], parts["d"]).toordinal()
