"""The other files that a script loads, with Include, Merge or ShapeFromFile."""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from finfem.errors import InputError
from finfem.importing.scripts import ENDINGS
from finfem.importing.scripts.lexer import Token, read_tokens

MOST_FILES = 200
"""No more files than this are followed from one script."""


def references(script: Path) -> dict[Path, bool]:
    """Find the files that a script names in full and loads, directly or through others, and which are scripts."""
    loaded: dict[Path, bool] = {}
    to_read = [script]
    while to_read:
        file = to_read.pop(0)
        with suppress(InputError):
            for word, target in _loads_in(file):
                if target not in loaded and target.is_file() and len(loaded) < MOST_FILES:
                    loaded[target] = is_script(word, target)
                    if loaded[target]:
                        to_read.append(target)
    return loaded


def _loads_in(script: Path) -> Iterator[tuple[Token, Path]]:
    """Go through the words that load a file whose name is a plain string, each with that file."""
    tokens = [token for token in read_tokens(script) if token.text != "("]
    for word, name in itertools.pairwise(tokens):
        if word.text in ("Include", "Merge", "ShapeFromFile") and name.kind == "string":
            yield word, beside(word, name.text[1:-1])


def beside(word: Token, name: str) -> Path:
    """Find the file that a `name` means, which is relative to the script that has the `word`."""
    return (word.file.parent / name.replace("\\", "/")).resolve()


def is_script(word: Token, target: Path) -> bool:
    """Say whether the `word` would run the `target` as a script."""
    if word.text == "Merge":
        return target.suffix.lower() in ENDINGS
    return word.text == "Include"
