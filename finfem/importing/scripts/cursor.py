"""A parser's place among a script's tokens, and its moves along them."""

from finfem.importing.scripts.lexer import Token, Tokens

CLOSING = {"(": ")", "[": "]", "{": "}"}
"""The bracket that closes each opening one."""


class Foreign(Exception):
    """The tokens do not fit the grammar."""


class Cursor:
    """Each token is either skipped or kept. Of a script that is not trusted, Gmsh may see only the kept ones."""

    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.position = 0
        self.kept: list[Token] = []

    def ahead(self, count: int = 0) -> str:
        """Look at the text of the next token, or of one `count` places after it. Past the end, the text is empty."""
        index = self.position + count
        return self.tokens[index].text if index < len(self.tokens) else ""

    def is_string(self, count: int) -> bool:
        """Say whether the token that is `count` places after the next one is a string."""
        return self.ahead(count).startswith(("'", '"'))

    def next_token(self) -> Token:
        return self.tokens[self.position]

    def since(self, start: int) -> Tokens:
        """Give the tokens that have been passed since the position `start`."""
        return self.tokens[start : self.position]

    def skip(self, *expected: str) -> Token:
        """Move past the next token. It must be one of the `expected`, if any are given."""
        text = self.ahead()
        if not text or (expected and text not in expected):
            raise Foreign
        token = self.next_token()
        self.position += 1
        return token

    def keep(self, *expected: str) -> Token:
        """Move past the next token, and keep it. It must be one of the `expected`, if any are given."""
        token = self.skip(*expected)
        self.kept.append(token)
        return token

    def skip_to(self, *ends: str) -> None:
        """Move past whole groups, up to one of the `ends` or a bracket that closes what was open before."""
        depth = 0
        while text := self.ahead():
            is_closing = text in CLOSING.values()
            if depth == 0 and (is_closing or text in ends):
                return
            if text in CLOSING:
                depth += 1
            elif is_closing:
                depth -= 1
            self.position += 1
