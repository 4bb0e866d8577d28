"""The plain statements with which a script builds a geometry, and their parser.

    statement  = variable assign value ";"  |  GEOMETRY { value | "=" } ";"  |  OPERATION { word | group }  |  option
    value      = operand { operator operand }
    operand    = { sign } ( number | string | variable | word [ operand ] | group ) { group | "." name | "++" }
    group      = "(" items ")"  |  "[" items "]"  |  "{" items "}"
    items      = { value | "," | ";" }

The words are those of `vocabulary`. A statement that does not fit is kept as "foreign", for its runner to refuse.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from finfem.importing.scripts import vocabulary as words
from finfem.importing.scripts.lexer import Token

Tokens: TypeAlias = Sequence[Token]
Purpose: TypeAlias = Literal["geometry", "meshing", "option", "error", "no bearing", "foreign"]


@dataclass(frozen=True)
class Statement:
    purpose: Purpose
    written: Tokens
    """As the script has it."""
    parsed: Tokens = ()
    """What Gmsh may see of it, in which the script's own variables are marked."""


ASSIGNMENTS = ("=", "+=", "-=", "*=", "/=")
STEPS = ("++", "--")
OPERATORS = frozenset([*"+-*/%^<>?:|&", "...", "==", "!=", "<=", ">=", "&&", "||", "<<", ">>"])
CLOSING = {"(": ")", "[": "]", "{": "}"}
_FOR_DISPLAY = re.compile(r"Font|Format|Label|TargetUnit$|^Name$")
"""The options whose text is not the name of a file or of a program."""


class Foreign(Exception):
    """The tokens do not fit the grammar."""


class StatementParser:
    """Moves along the tokens, and `keep`s those that Gmsh may see."""

    def __init__(self, tokens: Tokens) -> None:
        self.tokens, self.position = tokens, 0
        self.texts = [*(token.text for token in tokens), "", "", ""]
        self.kept: list[Token] = []

    def ahead(self, count: int = 0) -> str:
        return self.texts[min(self.position + count, len(self.tokens))]

    def skip(self, *expected: str) -> Token:
        if not self.ahead() or (expected and self.ahead() not in expected):
            raise Foreign
        self.position += 1
        return self.tokens[self.position - 1]

    def keep(self, *expected: str) -> None:
        self.kept.append(self.skip(*expected))

    def member(self) -> None:
        self.keep(".")
        self.keep()
        if self.kept[-1].kind != "name":
            raise Foreign

    def skip_to(self, *ends: str) -> None:
        """Past whole groups, up to one of the `ends` or a bracket that closes what was open before."""
        depth = 0
        while self.ahead() and (depth or self.ahead() not in (*ends, *CLOSING.values())):
            depth += (self.ahead() in CLOSING) - (self.ahead() in CLOSING.values())
            self.position += 1

    def is_assignment(self) -> bool:
        return self.ahead(1) in (*ASSIGNMENTS, *STEPS, "~", "[", "(") and self.ahead() not in words.KEYWORDS

    def statement(self) -> Purpose:
        word, second = self.ahead(), self.ahead(1)
        if word in words.CATEGORIES and second in (".", "[") and self.is_option():
            return self.option()
        if word == "Field" or (word in ("Background", "BoundaryLayer", "Delete") and second == "Field"):
            return self.size_field()
        if word in ("Printf", "Warning", "Error"):
            self.skip()
            self.group()
            self.skip(";")
            return "error" if word == "Error" else "no bearing"
        if self.is_assignment():
            self.assignment()
            return "geometry"
        if self.skips_what_has_no_bearing():
            return "no bearing"
        if word == "DefineConstant":
            self.constants()
        elif word == "Delete" and self.ahead(2) == ";":
            # All and Variables would delete the case's parameters too, and Options what makes Gmsh stop at an error.
            self.keep()
            what = self.skip()
            self.kept += [marked(replace(what, text="Model" if second == "All" else second)), self.skip()]
            return "no bearing" if second in ("Variables", "Options") else "geometry"
        elif word in words.OPERATIONS or (word, second) == ("Ruled", "ThruSections"):
            self.operation()
        elif word in words.GEOMETRY or word in words.MESHING:
            self.phrase()
        else:
            raise Foreign
        return "meshing" if word in words.MESHING and second not in ("Spline", "BSpline") else "geometry"

    def skips_what_has_no_bearing(self) -> bool:
        word = self.ahead(self.ahead() == "Recursive")
        if word in ("Color", "Hide", "Show") and self.ahead(2) != ";":
            self.skip_to("{")
            while self.ahead() == "{":
                self.skip()
                self.skip_to()
                self.skip("}")
            return True
        is_plain_save = word == "Save" and self.ahead(1)[:1] in ("'", '"') and self.ahead(2) == ";"
        is_about_them = (word, self.ahead(1)) in [("Coherence", "Mesh"), ("Delete", "View"), ("Background", "Mesh")]
        if is_plain_save or word in words.ON_THE_MESH | words.FOR_DISPLAY or is_about_them:
            self.skip_to(";")
            self.skip(";")
            return True
        return False

    def is_option(self) -> bool:
        start = self.position
        self.skip_to(".", ";", *ASSIGNMENTS)
        found, self.position = self.ahead() == ".", start
        return found

    def option(self) -> Purpose:
        self.keep()
        if self.ahead() == "[":
            self.group()
        while self.ahead() == ".":
            self.member()
        name, start = self.kept[-1].text, self.position
        self.skip_to(";")
        has_text = any(token.kind == "string" for token in self.tokens[start : self.position])
        if has_text and self.kept[0].text != "View" and not _FOR_DISPLAY.search(name):
            raise Foreign
        if self.kept[0].text not in ("Geometry", "Mesh") or len(self.kept) > 3:
            self.skip(";")
            return "no bearing"
        self.position = start
        self.assigned_value()
        return "option"

    def size_field(self) -> Purpose:
        if self.ahead() != "Field":
            self.keep()
        self.keep("Field")
        if self.ahead() == "[":
            self.group()
            if self.ahead() == "=":
                self.keep()
                self.keep(*words.SIZE_FIELDS)
            elif self.ahead() == ".":
                self.member()
        if self.ahead() == "=":
            self.assigned_value()
        else:
            self.keep(";")
        return "meshing"

    def assignment(self) -> None:
        self.variable()
        if self.ahead() in ("(", "["):
            self.group()
        self.assigned_value()

    def assigned_value(self) -> None:
        self.keep(*ASSIGNMENTS, *STEPS)
        if self.kept[-1].text not in STEPS:
            self.value()
        self.keep(";")

    def constants(self) -> None:
        self.keep()
        self.keep("[")
        while self.ahead() != "]":
            if self.ahead() == ",":
                self.keep()
                continue
            self.variable()
            if self.ahead() in ("(", "["):
                self.group()
            if self.ahead() == "=":
                self.keep()
                if self.ahead() == "{":
                    self.value_with_attributes()
                else:
                    self.value()
        self.keep()
        self.keep(";")

    def value_with_attributes(self) -> None:
        closing = CLOSING.get(self.ahead(), "")
        self.keep(*CLOSING)
        self.value()
        while self.ahead() == ",":
            if self.ahead(1) in words.ATTRIBUTES:
                self.keep()
                self.value()
            else:
                self.skip()
                self.skip_to(",")
        self.keep(closing)

    def phrase(self) -> None:
        """A statement such as `Plane Surface(1) = {1};` or `Transfinite Curve{1} = 9 Using Bump 0.2;`."""
        while self.ahead() != ";":
            if self.ahead() in ASSIGNMENTS:
                self.keep()
            else:
                self.value()
        self.keep()

    def operation(self) -> None:
        """One that numbers its result, as `BooleanUnion(3) = {...}{...};` does, ends in a semicolon after all."""
        while self.ahead() in words.KEYWORDS or self.ahead() in words.FREE_WORDS:
            self.keep()
        if self.ahead() == "(" or self.kept[0].text in ("Split", "Intersect"):
            self.phrase()
            return
        self.group()
        while self.ahead() in ("{", "Using"):
            while self.ahead() != "{":
                self.keep("Using", "Wire", *words.FREE_WORDS)
            self.group()

    def variable(self) -> None:
        token = self.skip()
        if token.kind != "name" or token.text in words.KEYWORDS or token.text in words.CONTROL:
            raise Foreign
        self.kept.append(marked(token))
        while self.ahead() == "~":
            self.keep()
            self.group()

    def value(self) -> None:
        self.operand()
        while self.ahead() in OPERATORS:
            self.keep()
            self.operand()

    def operand(self) -> None:
        while self.ahead() in ("-", "+", "!", "#"):
            self.keep()
        word = self.ahead()
        if word in CLOSING:
            self.group()
        elif word in words.DEFINITIONS:
            self.keep()
            self.value_with_attributes()
        elif word == "ShapeFromFile" and self.ahead(2)[:1] in ("'", '"'):
            self.keep()
            self.keep("(")
            self.keep()
            self.keep(")")
        elif word in words.CATEGORIES and self.ahead(1) == ".":
            self.keep()
            self.member()
            if self.ahead() in (*ASSIGNMENTS, "."):
                raise Foreign
        elif word in words.KEYWORDS or (word in words.FREE_WORDS and self.ahead(1) != "~"):
            self.keep()
            if self.ahead() and self.tokens[self.position].kind != "symbol":
                self.operand()
        elif word and self.tokens[self.position].kind in ("number", "string"):
            self.keep()
        else:
            self.variable()
            if word in words.COMMANDS and self.ahead(1)[:1] in ("'", '"'):
                raise Foreign
        while self.ahead() in (*CLOSING, *STEPS):
            if self.ahead() in CLOSING:
                self.group()
            else:
                self.keep()
        # As in `Extrude {...} Using Wire {1}`, and `Intersect Curve {1} Surface {2}`.
        if self.kept[-1].text == "}" and self.ahead() in ("Using", "Surface", "Point", "Parametric"):
            self.operand()

    def group(self) -> None:
        self.keep(*CLOSING)
        closing = CLOSING[self.kept[-1].text]
        while self.ahead() != closing:
            if self.ahead() in (",", ":", "...", *("=", ";") * (closing == "}")):
                self.keep()
            else:
                self.value()
        self.keep()


def marked(token: Token) -> Token:
    if token.kind != "name":
        raise Foreign
    return token if token.text in words.FREE_WORDS else replace(token, kind="variable")
