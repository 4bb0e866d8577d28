"""The plain statements with which a script builds a geometry, and their parser.

    statement  = variable assign value ";"  |  GEOMETRY { value | "=" } ";"  |  OPERATION { word | group }  |  option
    value      = operand { operator operand }
    operand    = { sign } ( number | string | variable | word [ operand ] | group ) { group | "." name | "++" }
    group      = "(" items ")"  |  "[" items "]"  |  "{" items "}"
    items      = { value | "," | ";" }

The words are those of `vocabulary`. A statement that does not fit is kept as "foreign", for its runner to refuse.
"""

import re
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from finfem.importing.scripts import vocabulary as words
from finfem.importing.scripts.cursor import CLOSING, Cursor, Foreign
from finfem.importing.scripts.lexer import Token, Tokens

Purpose: TypeAlias = Literal["geometry", "meshing", "option", "error", "no bearing", "foreign"]


@dataclass(frozen=True)
class Statement:
    purpose: Purpose
    written: Tokens
    """The statement as the script has it."""
    parsed: Tokens = ()
    """What Gmsh may see of it, in which the script's own variables are marked."""


ASSIGNMENTS = ("=", "+=", "-=", "*=", "/=")
STEPS = ("++", "--")
OPERATORS = frozenset([*"+-*/%^<>?:|&", "...", "==", "!=", "<=", ">=", "&&", "||", "<<", ">>"])
SIGNS = ("-", "+", "!", "#")
_ON_THE_MESH_OR_A_VIEW = [("Coherence", "Mesh"), ("Delete", "View"), ("Background", "Mesh")]
"""The first two words of statements that have no bearing on the geometry, though their first word alone may."""
_FOR_DISPLAY = re.compile(r"Font|Format|Label|TargetUnit$|^Name$")
"""The options whose text is not the name of a file or of a program."""


class StatementParser(Cursor):
    """A parser with a method for each rule of the grammar. Each moves past what it parses, or raises `Foreign`."""

    def statement(self) -> Purpose:
        word = self.ahead()
        second = self.ahead(1)
        if word in words.CATEGORIES and second in (".", "[") and self.is_option():
            return self.option()
        if word == "Field" or (word in ("Background", "BoundaryLayer", "Delete") and second == "Field"):
            return self.size_field()
        if word in ("Printf", "Warning", "Error"):
            return self.message()
        if self.is_assignment():
            self.assignment()
            return "geometry"
        if self.skips_what_has_no_bearing():
            return "no bearing"
        if word == "Delete" and self.ahead(2) == ";":
            return self.deletion()

        if word == "DefineConstant":
            self.constants()
        elif word in words.OPERATIONS or (word == "Ruled" and second == "ThruSections"):
            self.operation()
        elif word in words.GEOMETRY or word in words.MESHING:
            self.phrase()
        else:
            raise Foreign
        # A `Compound Spline` is a new curve, while a `Compound Curve` only says how to mesh.
        if word in words.MESHING and second not in ("Spline", "BSpline"):
            return "meshing"
        return "geometry"

    def is_assignment(self) -> bool:
        may_follow_a_variable = self.ahead(1) in (*ASSIGNMENTS, *STEPS, "~", "[", "(")
        return may_follow_a_variable and self.ahead() not in words.KEYWORDS

    def message(self) -> Purpose:
        """Parse `Printf(...);` or its like. Nothing may follow the brackets, for `> "name"` would write a file."""
        word = self.skip()
        self.group()
        self.skip(";")
        return "error" if word.text == "Error" else "no bearing"

    def deletion(self) -> Purpose:
        """Parse `Delete WORD;`.

        All and Variables would delete the case's parameters too, and Options what makes Gmsh stop at an error.
        """
        self.keep()
        what = self.skip()
        if what.text == "All":
            what = replace(what, text="Model")
        self.kept.append(marked(what))
        self.keep()
        return "no bearing" if what.text in ("Variables", "Options") else "geometry"

    def skips_what_has_no_bearing(self) -> bool:
        """Skip a statement that only displays the model or works on a finished mesh. Returns whether there was one."""
        word = self.ahead()
        second = self.ahead(1)
        if word == "Recursive":
            word = second
        if word in ("Color", "Hide", "Show") and self.ahead(2) != ";":
            self.skip_to("{")
            while self.ahead() == "{":
                self.skip()
                self.skip_to()
                self.skip("}")
            return True

        is_plain_save = word == "Save" and self.is_string(1) and self.ahead(2) == ";"
        if (
            is_plain_save
            or word in words.ON_THE_MESH
            or word in words.FOR_DISPLAY
            or (word, second) in _ON_THE_MESH_OR_A_VIEW
        ):
            self.skip_to(";")
            self.skip(";")
            return True
        return False

    def is_option(self) -> bool:
        """Say whether a dot comes before the assignment, as in `View[0].Name = ...`, without moving."""
        start = self.position
        self.skip_to(".", ";", *ASSIGNMENTS)
        has_a_dot = self.ahead() == "."
        self.position = start
        return has_a_dot

    def option(self) -> Purpose:
        """Parse a statement such as `Mesh.Algorithm = 6;`."""
        self.keep()
        if self.ahead() == "[":
            self.group()
        while self.ahead() == ".":
            self.member()
        category = self.kept[0].text
        name = self.kept[-1].text

        start_of_value = self.position
        self.skip_to(";")
        has_text = any(token.kind == "string" for token in self.since(start_of_value))
        if has_text and category != "View" and not _FOR_DISPLAY.search(name):
            raise Foreign
        is_nested = len(self.kept) > 3  # It has more than a category, a dot and a name.
        if category not in ("Geometry", "Mesh") or is_nested:
            self.skip(";")
            return "no bearing"
        self.position = start_of_value
        self.assigned_value()
        return "option"

    def member(self) -> None:
        self.keep(".")
        name = self.keep()
        if name.kind != "name":
            raise Foreign

    def size_field(self) -> Purpose:
        """Parse a statement such as `Field[1] = Box;`, `Field[1].VIn = 2;` or `Background Field = 1;`."""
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
        operator = self.keep(*ASSIGNMENTS, *STEPS)
        if operator.text not in STEPS:
            self.value()
        self.keep(";")

    def constants(self) -> None:
        """Parse a statement such as `DefineConstant[a = 1, b = {2, Name "b"}];`."""
        self.keep()
        self.keep("[")
        while self.ahead() != "]":
            if self.ahead() == ",":
                self.keep()
            else:
                self.constant()
        self.keep()
        self.keep(";")

    def constant(self) -> None:
        self.variable()
        if self.ahead() in ("(", "["):
            self.group()
        if self.ahead() != "=":
            return
        self.keep()
        if self.ahead() == "{":
            self.value_with_attributes()
        else:
            self.value()

    def value_with_attributes(self) -> None:
        """Parse a value in brackets, and keep only those of its attributes that bear on it."""
        opening = self.keep(*CLOSING)
        self.value()
        while self.ahead() == ",":
            if self.ahead(1) in words.ATTRIBUTES:
                self.keep()
                self.value()
            else:
                self.skip()
                self.skip_to(",")
        self.keep(CLOSING[opening.text])

    def phrase(self) -> None:
        """Parse a statement such as `Plane Surface(1) = {1};` or `Transfinite Curve{1} = 9 Using Bump 0.2;`."""
        while self.ahead() != ";":
            if self.ahead() in ASSIGNMENTS:
                self.keep()
            else:
                self.value()
        self.keep()

    def operation(self) -> None:
        """Parse a statement such as `Translate {...} {...}`, which ends at its last brace.

        One that numbers its result, as `BooleanUnion(3) = {...}{...};` does, ends in a semicolon after all.
        """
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
        while self.ahead() in SIGNS:
            self.keep()
        if self.ahead() in CLOSING:
            self.group()
        else:
            self.bare_operand()
        while self.ahead() in (*CLOSING, *STEPS):
            if self.ahead() in CLOSING:
                self.group()
            else:
                self.keep()
        # As in `Extrude {...} Using Wire {1}`, and `Intersect Curve {1} Surface {2}`.
        if self.kept[-1].text == "}" and self.ahead() in ("Using", "Surface", "Point", "Parametric"):
            self.operand()

    def bare_operand(self) -> None:
        """Parse a number, a string, a variable or a word, without the signs before it and the groups after it."""
        word = self.ahead()
        if word in words.DEFINITIONS:
            self.keep()
            self.value_with_attributes()
        elif word == "ShapeFromFile" and self.is_string(2):
            self.keep()
            self.keep("(")
            self.keep()
            self.keep(")")
        elif word in words.CATEGORIES and self.ahead(1) == ".":
            # An option may be read here, but not set.
            self.keep()
            self.member()
            if self.ahead() in (*ASSIGNMENTS, "."):
                raise Foreign
        elif word in words.KEYWORDS or (word in words.FREE_WORDS and self.ahead(1) != "~"):
            self.keep()
            if self.ahead() and self.next_token().kind != "symbol":
                self.operand()
        elif word and self.next_token().kind in ("number", "string"):
            self.keep()
        else:
            self.variable()
            if word in words.COMMANDS and self.is_string(1):
                raise Foreign

    def group(self) -> None:
        opening = self.keep(*CLOSING)
        separators = [",", ":", "..."]
        if opening.text == "{":
            separators += ["=", ";"]  # Braces may hold statements.
        while self.ahead() != CLOSING[opening.text]:
            if self.ahead() in separators:
                self.keep()
            else:
                self.value()
        self.keep()


def marked(token: Token) -> Token:
    """Mark a name as one of the script's variables, unless it is a word that Gmsh may know by its place."""
    if token.kind != "name":
        raise Foreign
    if token.text in words.FREE_WORDS:
        return token
    return replace(token, kind="variable")
