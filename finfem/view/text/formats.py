"""Numbers as text, and tables for the terminal and for pages. Users' text is escaped here for both."""

import html
import math
import sys
import unicodedata
from collections.abc import Iterable, Sequence

_IN_ASCII = {"±": "+-", "°": "deg", "–": "-", "−": "-", "·": "*", "×": "x", "≤": "<=", "≥": ">="}


def number(value: object, digits: int = 6) -> str:
    if value is None or value != value:
        return "–"
    return f"{value + 0.0:.{digits}g}" if isinstance(value, float) else str(value)


def rounded(value: float, digits: int) -> str:
    """Round to so many digits, but as 1200 and not 1.2e+03."""
    return number(float(f"{value:.{digits}g}"), max(digits, 9 if abs(value) >= 1e6 else 6))


def error_bound(error: float) -> str:
    """One digit, rounded up."""
    step = 10.0 ** math.floor(math.log10(error)) if error > 0 else 1.0
    bound = math.ceil(error / step - 1e-9) * step
    if step >= 1:
        return f"{bound:.0f}"
    return f"{bound:.1g}" if bound > 0.95e-3 else f"{bound:.0e}"


def printable(text: str) -> str:
    """A user's text without the control characters that would steer a terminal or end a comment's line."""
    return "".join(character if character.isprintable() else " " for character in text)


def for_console(text: str) -> str:
    """Printable, and with what the console's encoding lacks spelt out, as η is on Windows."""

    def spelt(character: str) -> str:
        try:
            character.encode(getattr(sys.stdout, "encoding", None) or "utf-8")
        except UnicodeEncodeError:
            name = unicodedata.name(character, "")
            if name.startswith("GREEK") and " LETTER " in name:
                return name.split(" LETTER ")[1].lower()
            plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
            return _IN_ASCII.get(character, plain or "?")
        return character

    return printable(text) if text.isascii() else "".join(map(spelt, printable(text)))


def text_table(body: Iterable[Sequence[object]], headers: Sequence[str] = (), title: str = "", align: str = "") -> str:
    """Aligned columns. `align` has < or > for each, and > is for the rest; by default the first is <."""
    lines = [[for_console(number(cell)) for cell in row] for row in [*([headers] if headers else []), *body]]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    align = (align or "<") + ">" * len(widths)
    aligned = (
        "  ".join(f"{cell:{a}{w}}" for cell, a, w in zip(line, align, widths, strict=False)).rstrip() for line in lines
    )
    return "\n".join([*([for_console(title)] if title else []), *("  " + line for line in aligned)])


def html_table(body: Iterable[Sequence[object]], headers: Sequence[str] = (), title: str = "", align: str = "") -> str:
    def row(cells: Sequence[object], tag: str) -> str:
        sides = ("left" if a == "<" else "right" for a in (align or "<") + ">" * len(cells))
        shown = (
            f'<{tag} style="text-align:{side}">{html.escape(number(c))}</{tag}>'
            for c, side in zip(cells, sides, strict=False)
        )
        return f"<tr>{''.join(shown)}</tr>"

    caption = f'<caption style="text-align:left"><b>{html.escape(title)}</b></caption>' if title else ""
    return (
        f"<table>{caption}{row(headers, 'th') if headers else ''}{''.join(row(cells, 'td') for cells in body)}</table>"
    )
