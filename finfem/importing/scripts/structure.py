"""A script's structure: its branches, loops, macros and includes, with the plain statements as their leaves.

    script = { branch | loop | macro | call | load | stop | statement }

Each must be whole within its file, and nested within the others.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from finfem.errors import InputError
from finfem.importing.scripts import vocabulary as words
from finfem.importing.scripts.cursor import CLOSING, Foreign
from finfem.importing.scripts.grammar import Statement, StatementParser, marked
from finfem.importing.scripts.lexer import Token, Tokens

_CLOSERS = ("ElseIf", "Else", "EndIf", "EndFor", "Return")
_BETWEEN_LIMITS = (":", "...")


class Alternative(NamedTuple):
    """If or ElseIf with its condition, or Else with none."""

    condition: Statement | None
    body: "Script"


@dataclass(frozen=True)
class Branch:
    alternatives: Sequence[Alternative]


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


Node: TypeAlias = Statement | Branch | Loop | Directive
Script: TypeAlias = Sequence[Node]


def parse(tokens: Tokens) -> tuple[Script, Tokens]:
    """Parse a script. Returns also the tokens after an `Exit;` or `Abort;`, which Gmsh would never reach."""
    parser = _Parser(tokens)
    script = parser.script(None)
    return script, tokens[parser.position :]


def statements(script: Script) -> Iterator[Statement]:
    """Go through all of a script's statements, conditions, limits and names, whether they are reached or not."""
    for node in script:
        match node:
            case Statement():
                yield node
            case Branch():
                for condition, body in node.alternatives:
                    if condition is not None:
                        yield condition
                    yield from statements(body)
            case Loop():
                yield from node.limits
                yield from statements(node.body)
            case Directive():
                yield node.argument
                yield from statements(node.body)


class _Parser(StatementParser):
    def script(self, opening: Token | None, *closers: str) -> Script:
        """Parse up to one of the `closers` of the `opening` word, or with no such word to the end of the file."""
        nodes: list[Node] = []
        while self.ahead() not in closers:
            word = self.ahead()
            if not word or word in _CLOSERS:
                if opening:
                    raise _syntax_error(opening, f"has no {closers[-1]}")
                if word:
                    raise _syntax_error(self.next_token(), "closes nothing")
                break
            if word == ";":
                self.skip()
                continue
            start = self.position
            try:
                nodes.append(self.node())
            except (Foreign, RecursionError):
                nodes.append(self.foreign_statement(start))
            if word in ("Exit", "Abort") and not opening:
                break
        return nodes

    def foreign_statement(self, start: int) -> Statement:
        """Pass over a statement that does not fit the grammar, from `start` to its semicolon or the next jump."""
        first = self.tokens[start]
        if first.text in words.CONTROL:
            raise InputError("", f"{first.place}: syntax error in this {first.text}") from None
        # An opening bracket is passed with its whole group.
        self.position = start if first.text in CLOSING else start + 1
        self.skip_to(";", *words.CONTROL)
        if self.ahead() == ";":
            self.skip()
        return Statement("foreign", self.since(start))

    def node(self) -> Node:
        word = self.ahead()
        if word == "If":
            return self.branch()
        if word == "For":
            return self.loop()
        if word in ("Macro", "Function"):
            return self.macro()
        is_a_load = word in ("Include", "Merge") and not self.is_assignment()
        if is_a_load or word in ("Call", "Exit", "Abort"):
            return self.directive()
        start = self.position
        self.kept = []
        purpose = self.statement()
        return Statement(purpose, self.since(start), self.kept)

    def macro(self) -> Directive:
        opening = self.skip()
        # The name has no semicolon after it, so it is one token or one call.
        start = self.position
        first = self.skip()
        if first.text in words.KEYWORDS:
            self.skip("(", "[")
            self.skip_to()
            self.skip()
        name = self.since(start)
        body = self.script(opening, "Return")
        self.skip()
        return Directive(opening, _as_value(name), body)

    def directive(self) -> Directive:
        word = self.skip()
        argument = self.argument(";")
        self.skip(";")
        return Directive(word, argument)

    def argument(self, *ends: str) -> Statement:
        start = self.position
        self.skip_to(*ends)
        return _as_value(self.since(start))

    def branch(self) -> Branch:
        opening = self.next_token()
        alternatives = []
        while (word := self.skip().text) != "EndIf":
            if word == "Else":
                condition = None
                body = self.script(opening, "EndIf")
            else:
                self.skip("(")
                condition = self.argument()
                self.skip(")")
                body = self.script(opening, "ElseIf", "Else", "EndIf")
            alternatives.append(Alternative(condition, body))
        return Branch(alternatives)

    def loop(self) -> Loop:
        opening = self.skip()
        variable = None
        if self.ahead() != "(":
            variable = marked(self.skip())
            self.skip("In")
        bracket = self.skip("(", "{")
        limits = [self.limit()]
        while self.ahead() in _BETWEEN_LIMITS:
            self.skip()
            limits.append(self.limit())
        self.skip(CLOSING[bracket.text])
        if len(limits) not in (2, 3):
            raise Foreign
        body = self.script(opening, "EndFor")
        self.skip()
        return Loop(variable, limits, body)

    def limit(self) -> Statement:
        start = self.position
        self.skip_to(*_BETWEEN_LIMITS)
        while _has_an_open_choice(self.since(start)):
            self.skip(":")
            self.skip_to(*_BETWEEN_LIMITS)
        return _as_value(self.since(start))


def _has_an_open_choice(tokens: Tokens) -> bool:
    """Say whether the next colon belongs to a choice, as the second does in `{1 : fine ? 8 : 4}`."""
    texts = [token.text for token in tokens]
    return texts.count("?") > texts.count(":")


def _syntax_error(word: Token, fault: str) -> InputError:
    return InputError("", f"{word.place}: syntax error; this {word.text} {fault}")


def _as_value(tokens: Tokens) -> Statement:
    """Parse a condition, a limit or a name, which must be one value and no more."""
    parser = StatementParser(tokens)
    try:
        if tokens:
            parser.value()
    except (Foreign, RecursionError):
        return Statement("foreign", tokens)
    if parser.ahead():
        return Statement("foreign", tokens, parser.kept)
    return Statement("geometry", tokens, parser.kept)
