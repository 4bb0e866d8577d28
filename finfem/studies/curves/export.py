"""An efficiency curve as a self-contained function in other languages.

Each carries its range and its error in a comment, and refuses an h beyond the range.
"""

import keyword
import re
import textwrap
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from finfem.errors import InputError, choices, warn


class Curve(Protocol):
    """What is written of an efficiency curve."""

    @property
    def kind(self) -> str: ...
    @property
    def coefficients(self) -> Sequence[float]: ...
    @property
    def scales(self) -> Sequence[float]: ...
    @property
    def h_max(self) -> float: ...
    @property
    def error(self) -> float: ...
    @property
    def description(self) -> str: ...
    @property
    def conductivity(self) -> float | None: ...
    @property
    def thickness(self) -> float | None: ...
    @property
    def quantity(self) -> str: ...


class Template(NamedTuple):
    """A language's form of a `comment` line, and of the `function`, which refuses an h outside the range."""

    comment: str
    function: str


ENDINGS = {
    ".py": "python",
    ".c": "c",
    ".h": "c",
    ".m": "matlab",
    ".mo": "modelica",
    ".lib": "ees",
    ".txt": "spreadsheet",
}
CELL_CHARACTERS = 8100
"""Excel takes 8,192 characters in a formula, and the check of the range needs some of them."""
TEMPLATES = {
    "python": Template(
        "# {}",
        """{comment}


def {name}(h):
    inside = (h >= 0) & (h <= {h_max})
    if not (inside.all() if hasattr(inside, "all") else inside):
        raise ValueError("h is outside the range from 0 to {h_max}")
    return {formula}
""",
    ),
    "c": Template(
        "// {}",
        """{comment}
#include <math.h>

double {name}(double h)
{{
    if (!(h >= 0 && h <= {h_max})) return NAN;
    return {formula};
}}
""",
    ),
    "matlab": Template(
        "% {}",
        """function eta = {name}(h)
{comment}
h = double(h);
if any(h(:) < 0 | h(:) > {h_max})
    error('h is outside the range from 0 to {h_max}');
end
eta = {formula};
end
""",
    ),
    "modelica": Template(
        "  // {}",
        """function {name}
{comment}
  input Real h(unit="W/(m2.K)");
  output Real eta;
algorithm
  assert(h >= 0 and h <= {h_max}, "h is outside the range from 0 to {h_max}");
  eta := {formula};
  annotation(smoothOrder=2);
end {name};
""",
    ),
    "ees": Template(
        "{{ {} }}",
        """Function {name}(h)
{comment}
  If (h < 0) Or (h > {h_max}) Then Call Error('h = XXXF1 is outside the range of the curve', h)
  eta := {formula}
  {name} := eta
End
""",
    ),
    # Function names, commas and decimal points all depend on the spreadsheet's language, so the formula has none.
    "spreadsheet": Template(
        "# {}",
        """0
=({formula})/((A1>=0)*(A1<={h_max}))
{comment}
# Put h in the cell A1. Outside the range the formula gives an error.
""",
    ),
}
DEFAULT_NAME = "fin_efficiency"
_RESERVED = {
    "python": " ".join([*keyword.kwlist, "abs hasattr ValueError"]),
    "c": """auto bool break case char const continue default do double else enum extern false float for goto if inline
        int long main register restrict return short signed sizeof static struct switch true typedef union unsigned
        void volatile while NAN exp fabs gamma log pow sqrt""",
    "matlab": """break case catch classdef continue do else elseif end for function global if otherwise parfor
        persistent return spmd switch try until while abs any double error sqrt""",
    "modelica": """algorithm and annotation block break class connect connector constant constrainedby der discrete
        each else elseif elsewhen encapsulated end enumeration equation expandable extends external false final flow
        for function if import impure in initial inner input loop model not operator or outer output package
        parameter partial protected public pure record redeclare replaceable return stream then true type when while
        within Boolean Integer Real String abs assert sqrt time""",
    "ees": "and call case else end endif error function goto if module or procedure repeat return then until abs sqrt",
    "spreadsheet": "",
}
"""These are each language's keywords, and the names that the function itself uses."""


def _is_reserved(name: str, language: str) -> bool:
    if language == "ees":
        name = name.lower()  # EES ignores the case of names.
    return name in ("h", "eta", *_RESERVED[language].split())


def _require_name(name: str, language: str) -> None:
    if not re.fullmatch("[A-Za-z][A-Za-z0-9_]{0,29}", name):
        raise InputError("export", f"{name!r} cannot name a function; use up to 30 letters, digits and underscores")
    if _is_reserved(name, language):
        raise InputError("export", f"{name!r} cannot name a function, because {language} has its own use for it")


def name_for_file(path: Path, language: str) -> str:
    """Choose the name of the function in a file. MATLAB and Modelica find a function by the name of its file."""
    if language not in ("matlab", "modelica"):
        return DEFAULT_NAME
    if _is_reserved(path.stem, language):
        warn([f"{language} reserves the name {path.stem!r}, so the function is {DEFAULT_NAME}; name its file so too"])
        return DEFAULT_NAME
    _require_name(path.stem, language)
    return path.stem


def source(curve: Curve, language: str, name: str, meaning: str) -> str:
    """Write a curve as a function with this name. `meaning` says in words which efficiency the curve gives."""
    language = language.lower()
    if language not in TEMPLATES:
        raise InputError("export", f"{language!r} is not a language that finfem writes. {choices(language, TEMPLATES)}")
    _require_name(name, language)
    remarks = _remarks(curve, meaning)
    formula = _formula(curve, language)
    h_max = repr(curve.h_max)
    if language == "spreadsheet":
        if len(formula) > CELL_CHARACTERS:
            raise InputError("export", "this curve is too long for a spreadsheet's cell; raise solver.tolerance")
        # On opening the file, a comma may start a new cell.
        remarks = [remark.replace(",", "").replace("=", ":") for remark in remarks]
        h_max = _without_decimal_points(h_max)
    template = TEMPLATES[language]
    comment = "\n".join(template.comment.format(remark) for remark in remarks)
    return template.function.format(comment=comment, name=name, h_max=h_max, formula=formula)


def _remarks(curve: Curve, meaning: str) -> list[str]:
    """Write the lines of the function's comment."""
    lines = [
        "Fin efficiency as a function of the heat transfer coefficient h in W/(m2 K), from finfem.",
        f"Quantity: {curve.quantity}, {meaning}.",
        f"Range: h from 0 to {curve.h_max:g}. Absolute error: at most {curve.error:.2e}.",
    ]
    if curve.conductivity and curve.thickness:
        product = curve.conductivity * curve.thickness
        lines.append(f"For another conductivity k and thickness t, pass h*{product:.10g}/(k*t), in SI.")
    if curve.kind != "rational":
        lines.append("The fin is nonlinear: this interpolates solves at the temperatures of its case.")
    for line in curve.description.split("\n"):
        lines += textwrap.wrap(_harmless(line), 100)
    return lines


def _harmless(text: str) -> str:
    """Remove the characters that could end a comment, or continue it on the next line, in any of the languages."""
    decomposed = unicodedata.normalize("NFKD", text)
    without_accents = "".join(character for character in decomposed if not unicodedata.combining(character))
    return re.sub(r"[^A-Za-z0-9 .,:=()\[\]+*/^_<>-]", " ", without_accents)


def _formula(curve: Curve, language: str) -> str:
    terms = _rational_terms(curve) if curve.kind == "rational" else _spline_terms(curve, language)
    if language == "ees":
        # EES takes 255 characters in a line, so each term gets its own.
        return "\n  eta := eta".join(terms)
    text = "".join(terms)
    if language == "matlab":
        return text.replace("*", " .* ").replace("/", " ./ ").replace("^", ".^")
    if language == "spreadsheet":
        return _without_decimal_points(text).replace("h", "A1").replace(" ", "")
    return text


def _rational_terms(curve: Curve) -> list[str]:
    """Write the terms of 1 − Σ ch/(1 + τh). Each but the first starts with its sign."""
    terms = ["1"]
    for c, tau in zip(curve.coefficients, curve.scales, strict=True):
        terms.append(f" - {c!r}*h/(1 + {tau!r}*h)")
    return terms


def _spline_terms(curve: Curve, language: str) -> list[str]:
    """Write the cubic in s = 1/√(1 + τh), and then a term c·|s − knot|³ for each knot, which starts with its sign."""
    root_forms = {"python": "({})**0.5", "spreadsheet": "({})^(1/2)"}
    cube_forms = {"python": "abs({})**3", "c": "pow(fabs({}), 3)", "spreadsheet": "(({})^2)^(3/2)"}
    root_form = root_forms.get(language, "sqrt({})")
    cube_form = cube_forms.get(language, "abs({})^3")

    tau, *knots = curve.scales
    c0, c1, c2, c3, *jumps = curve.coefficients
    root = root_form.format(f"1 + {tau!r}*h")
    terms = [f"{c0!r} + ({c1!r} + ({c2!r} + ({c3!r})/{root})/{root})/{root}"]
    for c, knot in zip(jumps, knots, strict=True):
        cube = cube_form.format(f"1/{root} - {knot!r}")
        terms.append(f" + ({c!r})*{cube}")
    return terms


def _without_decimal_points(text: str) -> str:
    """Write each number as a whole one times a power of ten, with the 15 digits that a spreadsheet keeps."""

    def whole(number: re.Match[str]) -> str:
        mantissa, exponent = f"{float(number[0]):.14e}".split("e")
        digits = mantissa.replace(".", "").rstrip("0") or "0"
        return f"{digits}E{int(exponent) - len(digits) + 1}"

    return re.sub(r"\d+\.\d+(?:e[+-]\d+)?|\d+e[+-]\d+", whole, text)
