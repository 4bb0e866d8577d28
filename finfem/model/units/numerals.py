"""Numbers as people type them: 9.52, 9,52, 1 250, 3/8, 1-1/2, 2×10⁶.

Where a number could mean two things, as 1,250 does, it is refused and not guessed.
"""

import math
import re
import unicodedata

from finfem.errors import InputError

_SUPERSCRIPTS = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+")
_FRACTION = re.compile(r"([+-]?)\s*(?:([0-9]+)(?:\s+|\s*-\s*))?([0-9]+)\s*/\s*([0-9]+)(?![0-9.,])")
_DECIMAL = re.compile(
    r"([+-]?)\s*([0-9]{1,3}(?:[ '_][0-9]{3})+(?![0-9])(?:[.,][0-9]+)?|[0-9][0-9.,]*|[.,][0-9]+)"
    r"(?:[eE]([+-]?[0-9]+)|\s*[x×*·]\s*10\s*(?:\^|\*\*)\s*([+-]?[0-9]+))?"
)
_MAYBE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "⁄": "/", "’": "'", "′": "'", "″": '"', "”": '"', "º": "°", "˚": "°"})


def normalise(text: str) -> str:
    """Return the text with plain signs, spaces, powers and fractions."""
    text = _SUPERSCRIPTS.sub(lambda match: "^" + match[0], text.translate(_TYPOGRAPHY))
    text = re.sub("[¼-¾⅐-⅞]", lambda match: " " + match[0], text)
    visible = "".join(c for c in unicodedata.normalize("NFKC", text) if unicodedata.category(c) != "Cf")
    return " ".join(visible.translate(_TYPOGRAPHY).split())


def split_number(text: str, decimal: str | None = None) -> tuple[float, str]:
    """The number at the start of the text, and the rest. `decimal` is the decimal mark, if it is known."""
    text = normalise(text) if len(text) <= 200 else text[:20] + "..."
    if fraction := _FRACTION.match(text):
        sign, whole, above, below = fraction.groups()
        if not float(below):
            raise InputError("", f"{text!r} divides by zero")
        value, rest = float(whole or 0) + float(above) / float(below), text[fraction.end() :]
    elif match := _DECIMAL.match(text):
        sign, rest = match[1], text[match.end() :]
        value = float(f"{_plain(match[2], decimal, text)}e{match[3] or match[4] or 0}")
    else:
        raise InputError("", f"{text!r} does not start with a finite number")
    if not math.isfinite(value):
        raise InputError("", f"{text!r} is not a finite number")
    return -value if sign == "-" else value, rest.strip()


def _plain(digits: str, decimal: str | None, text: str) -> str:
    spaced = bool(re.search("[ '_]", digits))
    digits = re.sub("[ '_]", "", digits)
    marks = re.findall("[.,]", digits)
    if len(marks) == 1:
        if spaced or not _MAYBE_THOUSANDS.fullmatch(digits) or marks[0] == (decimal or "."):
            return digits.replace(",", ".")
        if decimal is None:
            raise InputError(
                "",
                f"{text!r} is ambiguous: the comma may be a decimal comma or separate thousands. "
                f"Write {digits.replace(',', '.')} or {digits.replace(',', '')}.",
            )
    if not marks:
        return digits
    group = re.escape(marks[0])
    if not re.fullmatch(rf"[1-9][0-9]{{0,2}}({group}[0-9]{{3}})+((?!{group})[.,][0-9]+)?", digits):
        raise InputError("", f"cannot read the number in {text!r}")
    return digits.replace(marks[0], "").replace(",", ".")


def decimal_mark(texts: list[str]) -> str | None:
    """The decimal mark that a table's numbers show, if they show just one."""
    seen = set()
    for text in texts:
        match = _DECIMAL.fullmatch(text.strip())
        if match and (marks := re.findall("[.,]", match[2])) and not _MAYBE_THOUSANDS.fullmatch(match[2]):
            seen.add(marks[-1] if marks.count(marks[-1]) == 1 else ",."[marks[-1] == ","])
    return seen.pop() if len(seen) == 1 else None
