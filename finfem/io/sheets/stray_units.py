"""Units that stand where they are not read: within a column's name, in its cells' format, or round the table.

A column with no unit is in SI. Any other unit of its quantity in those places puts that in doubt.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from finfem.io import units
from finfem.io.sheets.headers import COMMENT_MARK
from finfem.model.quantities import Quantity
from finfem.model.units.numerals import normalise

_WORD = re.compile(r"(?:1(?:[eE]-?\d+)?/|[A-Za-zμΩ°%/])(?:[A-Za-zμΩ°%/^0-9]|-(?=\d))*")
_GLUED = re.compile(r"(?<=[a-z]{2})[kmMμ][A-Z].*")
"""A prefix and a symbol at the end of a word, as in PowerkW."""
_AFTER_A_NUMBER = re.compile(r"(?<![A-Za-z_\d])\d+[\s,]*$")
_ANNOUNCED = re.compile(r"(?:^|[\[({<【〔,/:]|\bin)\s*$|\bunits?\b", re.IGNORECASE)
_CLOSED = re.compile(r"\.?\s*(?:$|[\])}>】〕,;])")
_ALSO_NAMES = {"in", "min", "h", "d", "t", "hp", "rt", "tr", "ton"}
"""These are as often a word, a symbol or an abbreviation as they are a unit."""
MOST_WORDS = 4
"""The longest units that are written with blanks, such as Btu in/h ft² F, have so many words."""


@dataclass(frozen=True)
class StrayUnit:
    """A `unit` in a `text`. It `is_a_label` if it is written as a column's unit would be, and not just mentioned."""

    unit: str
    text: str
    is_a_label: bool


def in_a_name(name: str, quantity: Quantity) -> Iterator[StrayUnit]:
    """Yield the units in a column's own name or format."""
    for before, unit, after in _units_in(name, quantity):
        ends_the_name = bool(before) and not after
        may_be_a_name = unit.lower() in _ALSO_NAMES and not ends_the_name
        is_a_label = not may_be_a_name and not _AFTER_A_NUMBER.search(before)
        yield StrayUnit(unit, name, is_a_label)


def in_remarks(remarks: Iterable[str], quantity: Quantity) -> Iterator[StrayUnit]:
    """Yield the units in the lines round a table. One behind a number belongs to that, as in `rated 2 kW`."""
    for remark in remarks:
        for before, unit, after in _units_in(remark, quantity):
            stands_apart = bool(_ANNOUNCED.search(before) and _CLOSED.match(after))
            may_be_a_name = unit.lower() in _ALSO_NAMES and "unit" not in before.lower()
            is_a_label = stands_apart and not may_be_a_name and not _AFTER_A_NUMBER.search(before)
            yield StrayUnit(unit, remark, is_a_label)


def _units_in(line: str, quantity: Quantity) -> Iterator[tuple[str, str, str]]:
    """Yield each unit of the quantity that is not SI, with the text before it and after it."""
    text = COMMENT_MARK.sub("", normalise(line))
    for start, stop in _spans(text):
        unit = " ".join(_WORD.findall(text[start:stop]))
        is_a_preposition = unit.lower() == "in" and bool(re.match(r"\s+\w", text[stop:]))
        if not is_a_preposition and units.is_unit_of(unit, quantity) and units.convert(1.0, unit, quantity) != 1:
            yield text[:start], unit, text[stop:]


def _spans(text: str) -> Iterator[tuple[int, int]]:
    """Yield where a unit might start and stop: a word or the end of one, or several words with a slash."""
    words = list(_WORD.finditer(text))
    for index, word in enumerate(words):
        starts = [word.start()]
        head, slash, _ = word[0].partition("/")
        if slash and head != "1" and not units.is_unit(head):
            starts.append(word.start() + len(head) + 1)
        elif glued := _GLUED.search(word[0]):
            starts.append(word.start() + glued.start())
        for start in starts:
            for last in words[index : index + MOST_WORDS]:
                if last is word or "/" in text[start : last.end()]:
                    yield start, last.end()
