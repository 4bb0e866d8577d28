"""The tokens of a Gmsh script, by the rules of Gmsh's own lexer (src/parser/Gmsh.l).

A string is in single or double quotes, may span lines, and has no escapes. A comment does not nest. A number ends
where its digits do, so `1Merge` is two tokens.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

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
LONGEST_LINE = 1000
"""Characters. Gmsh starts a loop again where its read buffer ended, which in a very long line is within a token."""


@dataclass(frozen=True)
class Token:
    kind: Literal["name", "string", "number", "symbol"]
    text: str
    """A string keeps its quotes, so that no string is ever equal to a name or a symbol."""
    file: Path
    line: int

    @property
    def place(self) -> str:
        return f"{self.file.name}, line {self.line}"


def tokens_of(text: str, file: Path) -> list[Token]:
    tokens, line = [], 1
    for match in _TOKEN.finditer(text):
        match match.lastgroup:
            case "open":
                what = "comment" if match[0] == "/*" else "string"
                raise InputError("", f"{file.name}, line {line}: a {what} is never closed")
            case "name" | "string" | "number" | "symbol" as kind:
                tokens.append(Token(kind, match[0], file, line))
        line += match[0].count("\n")
    return tokens


def read_tokens(script: Path) -> list[Token]:
    return tokens_of(decode(read_bytes(script, limits.CASE_BYTES), script.name), script)


def texts(tokens: Sequence[Token], start: int, count: int) -> list[str]:
    """The text of that many tokens, padded with empty strings beyond the end of the script."""
    return [*(token.text for token in tokens[start : start + count]), *[""] * count][:count]


def after_brackets(tokens: Sequence[Token], opening: int) -> int:
    """The index after the bracket that closes the one at `opening`."""
    depth = 0
    for index in range(opening, len(tokens)):
        depth += (tokens[index].text in ("(", "[", "{")) - (tokens[index].text in (")", "]", "}"))
        if depth <= 0:
            return index + 1
    return len(tokens)


def after_statement(tokens: Sequence[Token], start: int) -> int:
    """The index after the next semicolon."""
    return next((index + 1 for index in range(start, len(tokens)) if tokens[index].text == ";"), len(tokens))


def written(tokens: Iterable[Token], spell: Callable[[Token], str] = lambda token: token.text) -> tuple[str, list[str]]:
    """The tokens as a script, and where each of its lines came from.

    The line breaks are kept, because Gmsh starts the body of a loop or a macro on the next line.
    """
    lines: list[str] = []
    origins: list[str] = []
    previous: Token | None = None
    for token in tokens:
        same_line = previous is not None and (previous.file, previous.line) == (token.file, token.line)
        if not same_line or len(lines[-1]) > LONGEST_LINE:
            lines.append("")
            origins.append(token.place)
        lines[-1] += spell(token) + " "
        previous = token
    # Gmsh looks a few characters beyond the last EndIf or Return, and must not meet the end of the file there.
    return "\n".join(lines) + "\n" * 10, origins
