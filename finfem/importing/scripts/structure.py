"""A script's structure: its branches, loops, macros and includes, with the plain statements as their leaves.

    script = { branch | loop | macro | call | load | stop | statement }

Each must be whole within its file, and nested within the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from finfem.errors import InputError
from finfem.importing.scripts import vocabulary as words
from finfem.importing.scripts.grammar import CLOSING, Foreign, Statement, StatementParser, Tokens, marked
from finfem.importing.scripts.lexer import Token

_CLOSERS = ("ElseIf", "Else", "EndIf", "EndFor", "Return")


@dataclass(frozen=True)
class Branch:
    """If, ElseIf and Else: each condition with its body. Else has none."""

    alternatives: Sequence[tuple[Statement | None, "Script"]]


@dataclass(frozen=True)
class Loop:
    variable: Token | None
    limits: Sequence[Statement]
    """The first value, the last, and any step."""
    body: "Script"


@dataclass(frozen=True)
class Directive:
    """Macro with its `body`, Call, Include, Merge, Exit or Abort."""

    word: Token
    argument: Statement
    body: "Script" = ()


Script: TypeAlias = Sequence[Statement | Branch | Loop | Directive]


def parse(tokens: Tokens) -> tuple[Script, Tokens]:
    """The script, and the tokens after an `Exit;` or `Abort;` that Gmsh would never reach."""
    parser = _Parser(tokens)
    return parser.script(None), tokens[parser.position :]


class _Parser(StatementParser):
    def script(self, opening: Token | None, *closers: str) -> Script:
        """Up to one of the `closers` of the `opening` word, or else to the end."""
        nodes: list[Statement | Branch | Loop | Directive] = []
        while (word := self.ahead()) not in closers:
            if not word and not opening:
                break
            if not word or word in _CLOSERS:
                place = opening or self.tokens[self.position]
                lack = f"has no {closers[-1]}" if opening else "closes nothing"
                raise InputError("", f"{place.place}: syntax error; this {place.text} {lack}")
            if word == ";":
                self.skip()
                continue
            start = self.position
            try:
                nodes.append(self.node())
            except (Foreign, RecursionError):
                if word in words.CONTROL:
                    raise InputError("", f"{self.tokens[start].place}: syntax error in this {word}") from None
                self.position = start + (word not in CLOSING)
                self.skip_to(";", *words.CONTROL)
                self.position += self.ahead() == ";"
                nodes.append(Statement("foreign", self.tokens[start : self.position]))
            if word in ("Exit", "Abort") and not opening:
                break
        return nodes

    def node(self) -> Statement | Branch | Loop | Directive:
        word = self.ahead()
        if word == "If":
            return self.branch()
        if word == "For":
            return self.loop()
        if word in ("Macro", "Function"):
            opening, start = self.skip(), self.position
            # The name has no semicolon after it, so it is one token or one call.
            if self.skip().text in words.KEYWORDS:
                self.skip("(", "[")
                self.skip_to()
                self.skip()
            name = self.tokens[start : self.position]
            body = self.script(opening, "Return")
            self.skip()
            return Directive(opening, _as_value(name), body)
        if word in ("Call", "Exit", "Abort") or (word in ("Include", "Merge") and not self.is_assignment()):
            directive = Directive(self.skip(), self.argument(";"))
            self.skip(";")
            return directive
        start, self.kept = self.position, []
        purpose = self.statement()
        return Statement(purpose, self.tokens[start : self.position], self.kept)

    def argument(self, *ends: str) -> Statement:
        start = self.position
        self.skip_to(*ends)
        return _as_value(self.tokens[start : self.position])

    def branch(self) -> Branch:
        alternatives, opening = [], self.tokens[self.position]
        while (word := self.skip().text) != "EndIf":
            condition = None
            if word != "Else":
                self.skip("(")
                condition = self.argument()
                self.skip(")")
            alternatives.append((condition, self.script(opening, *("ElseIf", "Else") * bool(condition), "EndIf")))
        return Branch(alternatives)

    def loop(self) -> Loop:
        opening, variable = self.skip(), None
        if self.ahead() != "(":
            variable = marked(self.skip())
            self.skip("In")
        closing, limits = CLOSING[self.skip("(", "{").text], list[Statement]()
        while not limits or self.skip(":", "...", closing).text != closing:
            start = self.position
            self.skip_to(":", "...")
            # A colon may belong to a choice, as in {1 : fine ? 8 : 4}.
            while (part := self.texts[start : self.position]).count("?") > part.count(":"):
                self.skip(":")
                self.skip_to(":", "...")
            limits.append(_as_value(self.tokens[start : self.position]))
        if len(limits) not in (2, 3):
            raise Foreign
        body = self.script(opening, "EndFor")
        self.skip()
        return Loop(variable, limits, body)


def _as_value(tokens: Tokens) -> Statement:
    """A condition, a limit or a name: one value and no more."""
    parser = StatementParser(tokens)
    try:
        if tokens:
            parser.value()
    except (Foreign, RecursionError):
        return Statement("foreign", tokens)
    return Statement("foreign" if parser.ahead() else "geometry", tokens, parser.kept)
