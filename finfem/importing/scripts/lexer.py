"""The tokens of a Gmsh script, by the rules of Gmsh's own lexer (src/parser/Gmsh.l).

A string is in single or double quotes, may span lines, and has no escapes. A comment does not nest. A number ends
where its digits do, so `1Merge` is two tokens.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

from finfem.errors import InputError
from finfem.io.files import decode, read_bytes
from finfem.model import limits

_TOKEN = re.compile(
    r"""(?P<blank>[ \t\n\r\f]+|//[^\n]*|/\*.*?\*/)
    |(?P<string>"[^"]*"|'[^']*')
    |(?P<open>["']|/\*)
    |(?P<name>[A-Za-z_][A-Za-z0-9_]*)
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[Ee][-+]?[0-9]+)?)
    |(?P<symbol>[-+*/=!<>]=|\.\.\.|::|\|\||&&|\+\+|--|>>|<<|.)""",
    re.VERBOSE | re.DOTALL,
)
LONGEST_STRING = 1000
"""Gmsh stops reading a string after 1023 bytes, and would take the rest of it for code."""


@dataclass(frozen=True)
class Token:
    kind: Literal["name", "variable", "string", "number", "symbol"]
    """The lexer gives names. The parser tells the script's own variables from Gmsh's words."""
    text: str
    """A string keeps its quotes, so that no string is ever equal to a name or a symbol."""
    file: Path
    line: int

    @property
    def place(self) -> str:
        return f"{self.file.name}, line {self.line}"


Tokens: TypeAlias = Sequence[Token]


def tokens_of(text: str, file: Path) -> list[Token]:
    tokens = []
    line = 1
    for found in _TOKEN.finditer(text):
        spelling = found[0]
        match found.lastgroup:
            case "open":
                what = "comment" if spelling == "/*" else "string"
                raise InputError("", f"{file.name}, line {line}: a {what} is never closed")
            case "string" if len(spelling.encode()) > LONGEST_STRING:
                raise InputError("", f"{file.name}, line {line}: a string may have {LONGEST_STRING} characters")
            case "name" | "string" | "number" | "symbol" as kind:
                tokens.append(Token(kind, spelling, file, line))
        line += spelling.count("\n")
    return tokens


def read_tokens(script: Path) -> list[Token]:
    text = decode(read_bytes(script, limits.CASE_BYTES), script.name)
    return tokens_of(text, script)
