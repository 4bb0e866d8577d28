"""A logger's dates and times of day, as the seconds since a start.

A date may have its day or its month first. Where both readings are valid, the one without a leap in the log is meant.
"""

import datetime
import re
from collections.abc import Sequence

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError

DAY = 86400.0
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
        days = np.append(0, np.diff(clock) < -DAY / 2).cumsum()
        return clock + DAY * days - _on_the_nearest_day(start or stamps[0], clock[0]), []
    readings = {}
    for order in ("ymd", "dmy", "mdy"):
        try:
            first = _day(stamps[0], order)
            since = clock + DAY * np.array([_day(stamp, order) - first for stamp in stamps])
            zero = DAY * (_day(start, order) - first) + _time_of_day(start) if start and is_date(start) else None
        except ValueError:
            continue
        if (np.diff(since) >= 0).all():
            readings[order] = since - (_on_the_nearest_day(start or stamps[0], clock[0]) if zero is None else zero)
    if not readings:
        raise InputError("", f"the times from {stamps[0]!r} to {stamps[-1]!r} are no dates, or do not keep rising")
    order = min(readings, key=lambda order: readings[order][-1])
    is_in_doubt = any(not np.array_equal(other, readings[order]) for other in readings.values())
    spelt = "/".join({"y": "year", "m": "month", "d": "day"}[letter] for letter in order)
    return readings[order], [f"the dates are read as {spelt}, which makes the log shortest"] * is_in_doubt


def _on_the_nearest_day(stamp: str, near: float) -> float:
    time = _time_of_day(stamp)
    return time + DAY * round((near - time) / DAY)


def _time_of_day(stamp: str) -> float:
    """A spreadsheet shows midnight as the date alone."""
    match = _TIME.search(stamp.strip())
    if not match:
        if _DATE.fullmatch(stamp.strip()):
            return 0.0
        raise InputError("", f"cannot read the time {stamp!r}; write it like 2025-03-31 23:56:10")
    hours, minutes, seconds, fraction, half, zone = match.groups()
    if seconds is None and not (half or is_date(stamp)):
        raise InputError("", f"{stamp!r} may be hours and minutes, or minutes and seconds; write it like 00:{stamp}")
    hour = int(hours) % 12 + 12 * (half.lower() == "p") if half else int(hours)
    offset = int(zone[:3]) * 3600 + int(zone[0] + zone[-2:]) * 60 if zone and zone[0] in "+-" else 0
    return 3600 * hour + 60 * int(minutes) + float(f"{seconds or 0}.{fraction or 0}") - offset


def _day(stamp: str, order: str) -> int:
    """Raises ValueError if the date cannot be in that order."""
    match = _DATE.match(stamp.strip())
    if not match or (len(match[1]) == 4 and order != "ymd") or (len(match[4]) == 4 and order == "ymd"):
        raise ValueError(stamp)
    middle = _MONTHS.index(match[3].lower()) + 1 if match[3].isalpha() and order[1] == "m" else int(match[3])
    parts = dict(zip(order, (int(match[1]), middle, int(match[4])), strict=True))
    return datetime.date(parts["y"] + 2000 * (parts["y"] < 100), parts["m"], parts["d"]).toordinal()
