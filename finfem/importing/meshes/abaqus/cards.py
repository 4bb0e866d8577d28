"""The syntax of a deck: keyword lines with their options and data lines, among comments and included files."""

import itertools
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from finfem.errors import InputError
from finfem.io.files import decode, read_bytes
from finfem.model import limits

_MORE_OPTIONS = re.compile(r"(?i)[a-z][^*]*=|generate|internal|unsorted")
"""A line that starts so has further options of the keyword above it, and no data."""
_ENTRY = re.compile(r'(?:^|,)((?:"[^"]*"|[^,])*)')
"""What stands between two commas. A comma in quotes parts nothing."""


@dataclass
class Card:
    """A keyword line, with the data lines below it."""

    keyword: str
    """In lower case and without spaces, as are the options' names."""
    options: dict[str, str]
    place: str
    """The file and line, for messages."""
    rows: list[list[str]] = field(default_factory=list)

    def option(self, name: str) -> str:
        """Return the value of an option that the card must have."""
        if not self.options.get(name):
            raise ValueError(f"the option {name}= is missing")
        return self.options[name]

    @property
    def entries(self) -> list[str]:
        """The entries of all its data lines, without the empty ones."""
        entries = itertools.chain.from_iterable(self.rows)
        return [entry for entry in entries if entry]


def cards(path: Path) -> list[Card]:
    """Read a deck's cards. Data lines before the first keyword belong to none."""
    parsed: list[Card] = []
    for line in _lines(path, parents=(), files=[]):
        if isinstance(line, Card):
            parsed.append(line)
        elif parsed:
            parsed[-1].rows.append(_split(line))
    return parsed


def included(path: Path) -> list[Path]:
    """Return the files that a deck includes, at any depth."""
    files: list[Path] = []
    data = read_bytes(path, limits.GEOMETRY_BYTES)
    without_zeros = data.replace(b"\0", b"")  # UTF-16 has one beside each letter.
    if re.search(rb"(?i)input\s*=", without_zeros):
        for _ in _lines(path, parents=(), files=files):
            pass
    return files


def _lines(path: Path, parents: tuple[Path, ...], files: list[Path]) -> Iterator[Card | str]:
    """Yield keywords and data lines, with each included file's in its place. Those files are added to `files`.

    The `parents` are the files through which this one is included, from the job's own on.
    """
    if path in parents:
        raise InputError("", f"{path.name} includes itself")
    chain = (*parents, path)
    remaining = _numbered_lines(path)
    while remaining:
        number, line = remaining.popleft()
        if not line.startswith("*"):
            yield line
            continue
        # A keyword line that ends in a comma goes on in the next, but some programs end each line in one.
        while line.endswith(",") and remaining:
            _, following = remaining[0]
            if not _MORE_OPTIONS.match(following):
                break
            line += following
            remaining.popleft()
        card = _card(line, f"{path.name}, line {number}")
        if card.keyword != "include":
            yield card
        if card.keyword in ("include", "node", "element") and "input" in card.options:
            file = _find(card.options["input"], job=chain[0], includer=path)
            files.append(file)
            yield from _lines(file, chain, files)


def _numbered_lines(path: Path) -> deque[tuple[int, str]]:
    """Return the lines that are neither blank nor comments, each with its number."""
    text = decode(read_bytes(path, limits.GEOMETRY_BYTES), path.name)
    lines: deque[tuple[int, str]] = deque()
    for number, line in enumerate(text.split("\n"), 1):
        line = line.strip()
        if line and not line.startswith("**"):
            lines.append((number, line))
    return lines


def _card(line: str, place: str) -> Card:
    keyword, *entries = _split(line.removeprefix("*"))
    options = {}
    for entry in entries:
        name, _, value = entry.partition("=")
        options[_word(name)] = value.strip()
    return Card(_word(keyword), options, place)


def _find(name: str, job: Path, includer: Path) -> Path:
    """Find an included file. Abaqus looks in the job's folder, also from a file that is itself included."""
    name = name.replace("\\", "/")
    beside_job = job.parent / name
    if beside_job.exists():
        return beside_job.resolve()
    return (includer.parent / name).resolve()


def _split(line: str) -> list[str]:
    entries = _ENTRY.findall(line) if '"' in line else line.split(",")
    return [entry.strip().replace('"', "") for entry in entries]


def _word(text: str) -> str:
    return "".join(text.lower().split())


def padded(entries: list[str], count: int) -> list[str]:
    """Return the first `count` entries of a data line. Those that it leaves out are empty."""
    return (entries + [""] * count)[:count]


def real(entry: str) -> float:
    """Read a number, which may have Fortran's D before its exponent. An empty entry is zero."""
    return float(entry.lower().replace("d", "e") or 0)
