"""Tables for a paper. They need the package booktabs, and every cell stays text."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from finfem.view.text.formats import alignments, number

SYMBOLS = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{sign: f"${sign}$" for sign in "<>|"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "–": "--", "−": "$-$"},
    **{"°": r"$^\circ$", "²": "$^2$", "³": "$^3$", "¹": "$^1$", "₂": "$_2$", "±": r"$\pm$", "×": r"$\times$"},
    **{"·": r"$\cdot$", "≤": r"$\le$", "≥": r"$\ge$", "→": r"$\to$", "∞": r"$\infty$", "√": r"$\surd$"},
    **{"Δ": r"$\Delta$", "µ": r"$\mu$", "λ": r"$\lambda$", "″": "$''$"},
    **{sign: f"$\\{unicodedata.name(sign).split()[-1].lower()}$" for sign in "αβγδεηθμνπρστφω"},
}
NUMBER = re.compile(r"(?P<mantissa>[-+]?\d+\.?\d*)(?:e(?P<exponent>[-+]?\d+))?")


def as_text(cell: object) -> str:
    """Return a cell in LaTeX. A number's exponent becomes a power of ten."""
    text = " ".join(number(cell).split())
    parts = NUMBER.fullmatch(text)
    if not parts:
        return "".join(SYMBOLS.get(sign, sign) for sign in text if sign.isprintable())
    if not parts["exponent"]:
        return f"${text}$"
    exponent = int(parts["exponent"])
    return rf"${parts['mantissa']} \times 10^{{{exponent}}}$"


def latex_table(
    body: Iterable[Sequence[object]], headers: Sequence[str], align: str = "", notes: Iterable[str] = ()
) -> str:
    """Return a tabular, with its notes as comments below it."""
    columns = alignments(align, len(headers)).replace("<", "l").replace(">", "r")
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", _row(headers), r"\midrule"]
    lines += [_row(cells) for cells in body]
    lines += [r"\bottomrule", r"\end{tabular}"]
    lines += [f"% {as_text(note)}" for note in notes]
    return "\n".join(lines) + "\n"


def _row(cells: Sequence[object]) -> str:
    return " & ".join(as_text(cell) for cell in cells) + r" \\"
