"""Numbers as people type them: 9.52, 9,52, 1 250, 3/8, 1-1/2, 2×10⁶.

Where a number could mean two things, as 1,250 does, it is refused and not guessed.
"""

import math
import re
import unicodedata

from finfem.errors import InputError

_SUPERSCRIPTS = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+")
_FRACTION = re.compile(
    r"""
    (?P<sign>[+-]?) \s*
    (?: (?P<whole>[0-9]+) (?:\s+|\s*-\s*) )?
    (?P<numerator>[0-9]+) \s*/\s* (?P<denominator>[0-9]+) (?![0-9.,])
    """,
    re.VERBOSE,
)
_DECIMAL = re.compile(
    r"""
    (?P<sign>[+-]?) \s*
    (?P<digits>
        [0-9]{1,3} (?:[ '_][0-9]{3})+ (?![0-9]) (?:[.,][0-9]+)?  # 1 250,5
        | [0-9][0-9.,]*                                          # 1,250.5
        | [.,][0-9]+                                             # .5
    )
    (?:
        [eE] (?P<exponent>[+-]?[0-9]+)
        | \s*[x×*·]\s* 10 \s*(?:\^|\*\*)\s* (?P<power_of_ten>[+-]?[0-9]+)
    )?
    """,
    re.VERBOSE,
)
_MAYBE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "⁄": "/", "’": "'", "′": "'", "″": '"', "”": '"', "º": "°", "˚": "°"})
_FRACTION_GLYPHS = re.compile("[¼-¾⅐-⅞]")
_INVISIBLE = "Cf"
"""This is Unicode's category for characters such as a soft hyphen or a space of no width."""
LONGEST_TEXT = 200
"""A longer text is no number with a unit, so only its start is read and shown."""


def normalise(text: str) -> str:
    """Return the text with plain signs, spaces, powers and fractions."""
    text = text.translate(_TYPOGRAPHY)
    # Unicode's own normalisation would turn 10² into 102, and 1½ into 11/2.
    text = _SUPERSCRIPTS.sub(r"^\g<0>", text)
    text = _FRACTION_GLYPHS.sub(r" \g<0>", text)
    text = unicodedata.normalize("NFKC", text)
    text = "".join(character for character in text if unicodedata.category(character) != _INVISIBLE)
    return " ".join(text.translate(_TYPOGRAPHY).split())


def split_number(text: str, decimal: str | None = None) -> tuple[float, str]:
    """Return the number at the start of the text, and the rest. `decimal` is the decimal mark, if it is known."""
    is_too_long = len(text) > LONGEST_TEXT
    text = text[:20] + "..." if is_too_long else normalise(text)
    match = _FRACTION.match(text) or _DECIMAL.match(text)
    if not match:
        raise InputError("", f"{text!r} does not start with a finite number")

    if match.re is _FRACTION:
        denominator = float(match["denominator"])
        if denominator == 0:
            raise InputError("", f"{text!r} divides by zero")
        value = float(match["whole"] or 0) + float(match["numerator"]) / denominator
    else:
        digits = _plain(match["digits"], decimal, text)
        exponent = match["exponent"] or match["power_of_ten"] or 0
        value = float(f"{digits}e{exponent}")

    if not math.isfinite(value):
        raise InputError("", f"{text!r} is not a finite number")
    if match["sign"] == "-":
        value = -value
    rest = text[match.end() :]
    return value, rest.strip()


def _plain(written: str, decimal: str | None, text: str) -> str:
    """Return the digits with a decimal point, and nothing between the thousands. `text` is for messages."""
    digits = re.sub("[ '_]", "", written)
    marks = re.findall("[.,]", digits)
    if not marks:
        return digits

    if len(marks) == 1:
        has_other_separators = digits != written
        may_separate_thousands = not has_other_separators and bool(_MAYBE_THOUSANDS.fullmatch(digits))
        if not may_separate_thousands or marks[0] == (decimal or "."):
            return digits.replace(",", ".")
        if decimal is None:
            raise InputError(
                "",
                f"{text!r} is ambiguous: the comma may be a decimal comma or separate thousands. "
                f"Write {digits.replace(',', '.')} or {digits.replace(',', '')}.",
            )

    # The first mark separates thousands, and the other one may follow as the decimal mark.
    separator = re.escape(marks[0])
    thousands = rf"[1-9][0-9]{{0,2}}({separator}[0-9]{{3}})+"
    decimals = rf"((?!{separator})[.,][0-9]+)?"
    if not re.fullmatch(thousands + decimals, digits):
        raise InputError("", f"cannot read the number in {text!r}")
    return digits.replace(marks[0], "").replace(",", ".")


def decimal_mark(texts: list[str]) -> str | None:
    """Return the decimal mark that a table's numbers show, if they show just one."""
    seen = {_mark_shown_by(text) for text in texts} - {None}
    return seen.pop() if len(seen) == 1 else None


def _mark_shown_by(text: str) -> str | None:
    """Return the decimal mark of one number, if the number leaves no doubt of it."""
    match = _DECIMAL.fullmatch(text.strip())
    if not match or _MAYBE_THOUSANDS.fullmatch(match["digits"]):
        return None
    marks = re.findall("[.,]", match["digits"])
    if not marks:
        return None
    last = marks[-1]
    if marks.count(last) == 1:
        return last
    # A mark that repeats separates thousands, so the decimal mark is the other.
    return "." if last == "," else ","
