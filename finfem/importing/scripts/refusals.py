"""Refusing a script that is not trusted and goes outside the grammar, with the command at fault if there is one."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

from finfem.errors import InputError
from finfem.importing.scripts import vocabulary as words
from finfem.importing.scripts.lexer import Token, Tokens, tokens_of
from finfem.importing.scripts.structure import Script, statements
from finfem.io.files import read_bytes
from finfem.model import limits

MOST_QUOTED = 12
"""A message quotes no more tokens of a statement than this."""


def refuse_foreign_statements(script: Script) -> None:
    """Refuse the script if any statement is outside the grammar, reached or not. One with a command is named first."""
    foreign = [statement.written for statement in statements(script) if statement.purpose == "foreign"]
    for tokens in foreign:
        if _first_command(tokens):
            refuse(tokens)
    if foreign:
        refuse(foreign[0])


def refuse_disguised_script(path: Path) -> None:
    """If a file that should have been geometry holds a command, say that rather than that it is damaged."""
    tokens = []
    with suppress(InputError):
        text = read_bytes(path, limits.CASE_BYTES).decode("latin-1")
        tokens = tokens_of(text, path)
    texts = {token.text for token in tokens}
    is_like_a_script = ";" in texts and all(text.isascii() for text in texts)
    if is_like_a_script and texts & words.COMMANDS:
        refuse(tokens)


def refuse(tokens: Tokens) -> NoReturn:
    """Refuse a statement that is outside the grammar."""
    first = tokens[0]
    command = _first_command(tokens)
    is_an_option = first.text in words.CATEGORIES and len(tokens) > 2 and tokens[1].text == "."
    if is_an_option:
        command = replace(first, text=f"{first.text}.{tokens[2].text}")

    if command:
        fault = f"{command.place} uses {command.text}, which can run a command or touch other files"
    else:
        quoted = " ".join(token.text for token in tokens[:MOST_QUOTED])
        fault = f"{first.place} has a syntax error, or a statement that finfem does not know to be harmless: {quoted}"
    raise InputError("", f"{fault}. If you trust the script, pass --allow-commands.")


def _first_command(tokens: Tokens) -> Token | None:
    return next((token for token in tokens if token.text in words.COMMANDS), None)
