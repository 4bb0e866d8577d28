"""Numbers as text, and tables for the terminal and for pages. Users' text is escaped here for both."""

import html
import math
import sys
import unicodedata
from collections.abc import Iterable, Sequence

_IN_ASCII = {"±": "+-", "°": "deg", "–": "-", "−": "-", "·": "*", "×": "x", "≤": "<=", "≥": ">="}
_SIDES = {"<": "left", ">": "right"}


def number(value: object, digits: int = 6) -> str:
    """Return a real number to so many significant digits, a dash for None or NaN, and anything else as it is."""
    is_nan = value != value
    if value is None or is_nan:
        return "–"
    if isinstance(value, float):
        return f"{value:z.{digits}g}"
    return str(value)


def rounded(value: float, digits: int) -> str:
    """Round to so many digits, but as 1200 and not 1.2e+03."""
    nearest = float(f"{value:.{digits}g}")
    written_out = 9 if abs(value) >= 1e6 else 6
    return number(nearest, max(digits, written_out))


def error_bound(error: float) -> str:
    """Return an error rounded up to one digit. Below 0.001 it has an exponent."""
    step = 1.0
    if error > 0:
        step = 10.0 ** math.floor(math.log10(error))
    digit = math.ceil(error / step - 1e-9)  # The rounding of the quotient is not to raise it.
    bound = digit * step
    if step >= 1:
        return f"{bound:.0f}"
    if bound > 0.95e-3:
        return f"{bound:.1g}"
    return f"{bound:.0e}"


def printable(text: str) -> str:
    """Return a user's text without the control characters that would steer a terminal or end a comment's line."""
    return "".join(character if character.isprintable() else " " for character in text)


def for_console(text: str) -> str:
    """Return a printable text, with what the console's encoding lacks spelt out, as η is on Windows."""
    if text.isascii():
        return printable(text)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return "".join(_in_encoding(character, encoding) for character in printable(text))


def _in_encoding(character: str, encoding: str) -> str:
    try:
        character.encode(encoding)
    except UnicodeEncodeError:
        return _spelt_out(character)
    return character


def _spelt_out(character: str) -> str:
    name = unicodedata.name(character, "")
    if name.startswith("GREEK") and " LETTER " in name:
        return name.split(" LETTER ")[1].lower()
    without_accents = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return _IN_ASCII.get(character, without_accents or "?")


def alignments(align: str, columns: int) -> str:
    """Return < or > for each column. Those that `align` leaves out are >, but by default the first is <."""
    return (align or "<").ljust(columns, ">")[:columns]


def text_table(body: Iterable[Sequence[object]], headers: Sequence[str] = (), title: str = "", align: str = "") -> str:
    """Return a table with aligned columns. `align` has < or > for each of the first ones."""
    rows = [headers, *body] if headers else list(body)
    texts = [[for_console(number(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    sides = alignments(align, len(widths))
    lines = [for_console(title)] if title else []
    for row in texts:
        cells = [f"{text:{side}{width}}" for text, side, width in zip(row, sides, widths, strict=True)]
        lines.append("  " + "  ".join(cells).rstrip())
    return "\n".join(lines)


def html_table(body: Iterable[Sequence[object]], headers: Sequence[str] = (), title: str = "", align: str = "") -> str:
    parts = []
    if title:
        parts.append(f'<caption style="text-align:left"><b>{html.escape(title)}</b></caption>')
    if headers:
        parts.append(_html_row(headers, "th", align))
    parts += [_html_row(cells, "td", align) for cells in body]
    return f"<table>{''.join(parts)}</table>"


def _html_row(cells: Sequence[object], tag: str, align: str) -> str:
    row = ""
    for cell, side in zip(cells, alignments(align, len(cells)), strict=True):
        row += f'<{tag} style="text-align:{_SIDES[side]}">{html.escape(number(cell))}</{tag}>'
    return f"<tr>{row}</tr>"
