"""The syntax of a deck: keyword lines with their options and data lines, among comments and included files."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from finfem.errors import InputError
from finfem.io.files import decode, read_bytes
from finfem.model import limits


@dataclass
class Card:
    keyword: str
    """In lower case and without spaces, as are the options' names."""
    options: dict[str, str]
    place: str
    """The file and line, for messages."""
    rows: list[list[str]] = field(default_factory=list)

    def option(self, name: str) -> str:
        if not self.options.get(name):
            raise ValueError(f"the option {name}= is missing")
        return self.options[name]

    @property
    def entries(self) -> list[str]:
        return [entry for row in self.rows for entry in row if entry]


def cards(path: Path) -> list[Card]:
    parsed = [Card("", {}, path.name)]
    for line in _lines(path, (), []):
        if isinstance(line, Card):
            parsed.append(line)
        else:
            parsed[-1].rows.append(_split(line))
    return parsed[1:]


def included(path: Path) -> list[Path]:
    files: list[Path] = []
    if re.search(rb"(?i)input\s*=", read_bytes(path, limits.GEOMETRY_BYTES).replace(b"\0", b"")):
        for _ in _lines(path, (), files):
            pass
    return files


def _split(line: str) -> list[str]:
    entries = re.findall(r'(?:^|,)((?:"[^"]*"|[^,])*)', line) if '"' in line else line.split(",")
    return [entry.strip().replace('"', "") for entry in entries]


def _lines(path: Path, parents: tuple[Path, ...], files: list[Path]) -> Iterator[Card | str]:
    """Keywords and data lines, with each included file's in its place. Those files are added to `files`."""
    if path in parents:
        raise InputError("", f"{path.name} includes itself")
    text = decode(read_bytes(path, limits.GEOMETRY_BYTES), path.name)
    stripped = ((number, line.strip()) for number, line in enumerate(text.split("\n"), 1))
    lines = [(number, line) for number, line in stripped if line and not line.startswith("**")][::-1]
    while lines:
        number, line = lines.pop()
        if not line.startswith("*"):
            yield line
            continue
        # A keyword line that ends in a comma goes on in the next, but some programs end each line in one.
        while line.endswith(",") and lines and re.match(r"(?i)[a-z][^*]*=|generate|internal|unsorted", lines[-1][1]):
            line += lines.pop()[1]
        keyword, *options = _split(line[1:])
        pairs = (option.partition("=") for option in options)
        card = Card(
            _word(keyword), {_word(name): value.strip() for name, _, value in pairs}, f"{path.name}, line {number}"
        )
        if card.keyword != "include":
            yield card
        if card.keyword in ("include", "node", "element") and "input" in card.options:
            name = card.options["input"].replace("\\", "/")
            # Abaqus looks in the job's folder, also from a file that is itself included.
            beside_job = (*parents, path)[0].parent / name
            files.append((beside_job if beside_job.exists() else path.parent / name).resolve())
            yield from _lines(files[-1], (*parents, path), files)


def _word(text: str) -> str:
    return "".join(text.lower().split())
