"""Units of several words as engineers write them, such as `W/m2K` or `Btu/hr-ft²-°F`.

Everything after a slash divides, and symbols may be run together. So a text can have several readings: `kg/ms` is a
viscosity, or a flow per millisecond. The kind of unit that is wanted decides.
"""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

from finfem.errors import InputError
from finfem.model.units.numerals import normalise
from finfem.model.units.registry import registry
from finfem.model.units.vocabulary import UNCLEAR, meaning_of, spellings_of

if TYPE_CHECKING:
    from pint.facets.plain import PlainQuantity, PlainUnit

DEGREE = re.compile(r"(?:delta_?|Δ)?(?:°|deg(?:rees?)?[_.]?|\bo(?=[CF]\b))\s*(?=[CFKR])", re.IGNORECASE)
"""What may stand before the letter of a scale of temperature."""

_REWRITINGS = [
    # Columns of water and of mercury
    (r"(?<=[a-z])[\s.]*(?:(?:of\s+)?(?:water|H2O)|w\.?\s?[gc]\.?|Aq|(?<=m)\s?(?-i:WS))$", "wg"),
    (r'^"\s*(?:H2O|w\.?\s?[gc]\.?)$', "inwg"),
    (r"^(mm|in)[\s.]+Hg$", r"\1Hg"),
    # Powers in words
    (r"\b(?:sq|square)[\s.]*([a-z]+)\b(?<!square)", r"\1^2"),
    (r"\b(?:cu|cubic)[\s.]+([a-z]+)\b", r"\1^3"),
    # Relative humidity, and US gallons
    (r"^%\s*r\.?\s?[hF]\.?$", "%"),
    (r"\bUS\s+(?=g)", ""),
    # A bracket to the power −1, then other brackets, and the dot of an abbreviation before a slash
    (r"\(([^()/]+)\)\^?-1$", r"/\1"),
    (r"(?<!\d)\.(?=\s*/)|[()\[\]{}]", " "),
]
"""Patterns, each with what it stands for. They are applied in this order."""
_POWER_OF_TEN = re.compile(
    r"""
    (?:[x×*]\s*)? (?: 1?[eE] | 10\s*(?:\^|\*\*|(?=-)) ) \s* (?P<exponent>[+-]?\d\d?) (?!\d)  # ×10^-6 or 1e-6
    | 1\s*(?=/)                                                                              # The 1 of 1/K
    """,
    re.VERBOSE,
)
_FACTOR = re.compile(
    r"""
    [\s*·⋅.×-]*
    (?:
        (?P<slash>/|per\b)
        | (?P<letters>(?:[^\W\d]|["'°%‰])+) \s* (?: (?:\^|\*\*)\s*(?P<power>[+-]?\d) | (?P<bare_power>-?\d) )?
    )
    """,
    re.VERBOSE,
)
_RUN_TOGETHER = {"m", "cm", "mm", "in", "ft", "g", "kg", "lb", "lbm", "s", "sec", "min", "h", "hr", "k", "c", "f", "r"}
_RUN_TOGETHER |= {"n", "j", "w", "kw", "pa", "mpa", "kpa", "btu", "kcal"}
"""The symbols that are written with nothing between them, in lower case."""
_ALSO_TWO_WORDS = {"ms", "km", "cm", "nm", "ns", "lbf"}
"""These look like one unit, but in kg/ms, W/Km, W/Cm, Nm/s, Ns/m² and BTU/LBF they are products."""
MOST_FACTORS = 7
LONGEST_WORD = 30
LONGEST_RUN = 10
"""These bound the work on a text that is no unit. A run is of letters that are cut into symbols."""


@dataclass(frozen=True)
class Reading:
    """One way to read a unit.

    Attributes:
        kind: Its SI base units. The radian counts as one, so that an angle is no plain number.
        size: Its size in those.
        cuts: How often letters had to be cut apart for it.
    """

    kind: "PlainUnit"
    size: float
    cuts: int


@dataclass(frozen=True)
class _Factor:
    """A run of letters, whose `side` is −1 behind a slash. Its `power` is that of its last symbol."""

    letters: str
    side: int
    power: int


@lru_cache(maxsize=1024)
def readings(unit: str) -> tuple[Reading, ...]:
    """Return every reading of a unit, those with the fewest cuts first."""
    exponent, factors = _parsed(unit)
    if unit and not factors:
        return ()
    stands_alone = len(factors) == 1 and factors[0].power == 1
    cuttings = [_cuttings(factor.letters, stands_alone) for factor in factors]
    found = [_reading(exponent, factors, choice) for choice in itertools.product(*cuttings)]
    return tuple(sorted(found, key=lambda reading: reading.cuts))


def _reading(exponent: int, factors: list[_Factor], cuttings: Sequence[list[str]]) -> Reading:
    """Multiply out a unit, with each of its factors cut into the words that `cuttings` has for it."""
    product = registry().Quantity(10.0**exponent)
    cuts = 0
    for words, factor in zip(cuttings, factors, strict=True):
        *leading, last = words
        for word in leading:
            product = product * _one(word) ** factor.side
        product = product * _one(last) ** (factor.side * factor.power)
        cuts += len(leading)
    in_si = product.to_base_units()
    return Reading(in_si.units, tidy(in_si.magnitude), cuts)


def size_in(unit: str, wanted: str) -> float | None:
    """Return how many of the `wanted` unit make one `unit`, or None if that is of another kind.

    >>> size_in("kW/mK", "W/(m K)"), size_in("kW/mK", "W/K")
    (1000.0, None)
    """
    if unit == wanted:
        return 1.0
    if not readings(wanted):
        return None
    target = readings(wanted)[0]
    for reading in readings(unit):
        if reading.kind == target.kind:
            return reading.size / target.size
    return None


def refusal(unit: str, need: str) -> InputError:
    """Return the error for a unit that does not fit. `need` says what would, as in "a length"."""
    _, factors = _parsed(unit)
    for factor in factors:
        singular = factor.letters.lower().removesuffix("s")
        if singular in UNCLEAR:
            return InputError("", f"{unit!r} cannot be read here: {UNCLEAR[singular]}. This needs {need}")
        spellings = spellings_of(factor.letters)
        if spellings and not meaning_of(factor.letters) and not readings(unit):
            fault = f"{unit!r} is ambiguous, since the capitals of a prefix matter"
            return InputError("", f"{fault}: write {' or '.join(spellings)} for {factor.letters}. This needs {need}")
    if readings(unit):
        return InputError("", f"{unit!r} is the wrong kind of unit; this needs {need}")
    return InputError("", f"{unit!r} is not a unit that finfem knows; this needs {need}")


def tidy(number: float) -> float:
    """Return the number without the rounding of a conversion, so that 9.52 mm is 0.00952."""
    return float(f"{number:.15g}")


@lru_cache(maxsize=1024)
def _one(word: str) -> "PlainQuantity[float]":
    """Return one of a unit that is known."""
    meaning = meaning_of(word)
    assert meaning is not None
    return registry().Quantity(meaning)


def _parsed(unit: str) -> tuple[int, list[_Factor]]:
    """Return the power of ten that leads a unit, as in `10⁻⁶/K`, and its factors. A text that is no unit has none."""
    text = normalise(unit)
    for pattern, replacement in _REWRITINGS:
        text = re.sub(pattern, replacement, text, flags=re.IGNORECASE)
    text = DEGREE.sub(" ", text).strip(" .")

    exponent = 0
    place = 0
    power_of_ten = _POWER_OF_TEN.match(text)
    if power_of_ten:
        exponent = int(power_of_ten["exponent"] or 0)
        place = power_of_ten.end()

    side = 1
    factors: list[_Factor] = []
    while place < len(text):
        match = _FACTOR.match(text, place)
        if not match or len(factors) == MOST_FACTORS:
            return 0, []
        place = match.end()
        if match["slash"]:
            side = -1
        elif len(match["letters"]) > LONGEST_WORD:
            return 0, []
        else:
            power = int(match["power"] or match["bare_power"] or 1)
            factors.append(_Factor(match["letters"], side, power))
    return exponent, factors


def _cuttings(letters: str, stands_alone: bool) -> list[list[str]]:
    """Return the ways to read a run of letters: as one unit, or else as the fewest symbols that spell it."""
    whole = [[letters]] if meaning_of(letters) else []
    # Within a unit, mK is always a metre times a kelvin.
    if letters.lower() == "mk" and not stands_alone:
        return [list(letters)]
    may_be_two = letters.lower() in _ALSO_TWO_WORDS and not stands_alone
    # A unit with the wrong capitals is not cut either, or mw would be a metre times a watt.
    stays_whole = whole or spellings_of(letters) or len(letters) > LONGEST_RUN
    if stays_whole and not may_be_two:
        return whole
    cuttings = [words for words in _symbols_in(letters) if len(words) > 1 and _differ_in_kind(words)]
    fewest = min((len(words) for words in cuttings), default=0)
    return whole + [words for words in cuttings if len(words) == fewest]


def _symbols_in(letters: str) -> Iterator[list[str]]:
    """Yield each way to spell the letters with symbols that are run together."""
    if not letters:
        yield []
    for length in range(1, len(letters) + 1):
        first = letters[:length]
        if first.lower() in _RUN_TOGETHER and meaning_of(first):
            for rest in _symbols_in(letters[length:]):
                yield [first, *rest]


def _differ_in_kind(words: list[str]) -> bool:
    """Two units of one kind are never run together, so `mmm` is not mm·m."""
    kinds = {_one(word).dimensionality for word in words}
    return len(kinds) == len(words)
