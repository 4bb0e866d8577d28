"""The name and the unit in a column's header."""

import re
from functools import lru_cache

from finfem.io import units
from finfem.model.quantities import DURATION
from finfem.model.units.numerals import normalise

COMMENT_MARK = re.compile(r"^\s*(?:#+|%+|//|!)\s*")
"""Programs write a header as a comment, so that other programs pass over it."""
_SEPARATOR = re.compile(r"\s+in\s+|\s*[/,]\s*")
_TIME_WITH_UNIT = re.compile(r"(time)[_ ](\w+)", re.IGNORECASE)
_ARGUMENT = re.compile(r"\([Ttxyz]\)")
_PRODUCT_OF_TRACES = re.compile(r"[^\[\]]*\)\s*\*[^\[\]]*\w\([^()]*\)\)*")
"""A circuit simulator names a column by its expression, such as V(drain)*Id(M1)."""


@lru_cache(maxsize=4096)
def split_header(header: str) -> tuple[str, str]:
    """Return the name and the unit in `k [W/mK]`, `k (in plane) (W/mK)`, `T in °C` or `T / K`.

    What stands where a unit would is returned even if it is none, so that it is refused and never taken for SI.

    >>> split_header("##Cp(5)/(J/(g*K))"), split_header("k(T)"), split_header("k [W/furlng]")
    (('Cp(5)', 'J/(g*K)'), ('k(T)', ''), ('k', 'W/furlng'))
    """
    text = COMMENT_MARK.sub("", normalise(header))
    time = _TIME_WITH_UNIT.fullmatch(text)
    if time and units.is_unit_of(time[2], DURATION):
        return time[1], time[2]
    splits = _splits(text)
    if not splits or _PRODUCT_OF_TRACES.fullmatch(text):
        return text, ""
    for name, unit in splits:
        if units.is_unit(unit):
            return name, unit
    name, unit = splits[0]
    if unit == "1":
        return name, ""
    return name, unit


def with_unit(header: str, unit: str) -> str:
    """Return the header with a unit from the row below it."""
    unit = bare(unit)
    _, stated_unit = split_header(header)
    if unit in ("", "-", stated_unit):
        return header
    return f"{header} [{unit}]"


def bare(unit: str) -> str:
    """Return a unit without the brackets round it."""
    is_in_brackets = _brackets(unit) == [(0, len(unit))]
    return unit[1:-1].strip() if is_in_brackets else unit


def _splits(text: str) -> list[tuple[str, str]]:
    """Return the ways to part a header into a name and a unit, the most explicit first."""
    square = []
    round_ = []
    attached = []
    brackets = _brackets(text)
    for start, stop in reversed(brackets):
        before = text[:start]
        after = text[stop:]
        name = re.sub(r"(?:\s*[/,]|\s+in)?\s*$", "", before) + after
        split = (name.strip(), text[start + 1 : stop - 1].strip())
        if text[start] == "[":
            square.append(split)
        elif before.endswith(" ") and not before.endswith("/ "):
            round_.append(split)
        elif not (_ARGUMENT.fullmatch(text[start:stop]) and before[-1:].isalnum()):
            attached.append(split)
    separated = []
    for match in _SEPARATOR.finditer(text):
        is_in_brackets = any(start < match.start() < stop for start, stop in brackets)
        rest = text[match.end() :]
        if rest and not is_in_brackets:
            separated.append((text[: match.start()], bare(rest)))
    if square:
        return square
    # Behind a separator, a bracket is a part of the unit, as in `k / W/(m K)`.
    return round_ + (separated or attached)


def _brackets(text: str) -> list[tuple[int, int]]:
    """Return where each outermost pair of brackets starts and stops."""
    spans = []
    depth = 0
    start = 0
    for place, character in enumerate(text):
        if character in "([":
            if depth == 0:
                start = place
            depth += 1
        elif character in ")]" and depth:
            depth -= 1
            if depth == 0:
                spans.append((start, place + 1))
    return spans
