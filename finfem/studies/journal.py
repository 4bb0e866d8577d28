"""A file of results as they come, from which a study that was stopped resumes.

Each line is a JSON list of two: a digest of all that a result depends on, and that result.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from finfem.errors import InputError
from finfem.io.files import PathLike, read_bytes
from finfem.results import JsonObject

ANY_SIZE = 2**62
"""A journal is finfem's own file, so its size has no limit."""


def journal_beside(output: PathLike) -> Path:
    return Path(f"{output}.journal")


def append_to(journal: Path, entries: Iterable[tuple[str, JsonObject]]) -> None:
    """Add a line for each pair of a digest and its result."""
    # Starting with a line end parts this from a line that a kill or a full disk cut short.
    text = "".join(f"\n{json.dumps(entry)}" for entry in entries)
    try:
        with journal.open("a", encoding="utf-8") as log:
            log.write(text)
    except OSError as error:
        message = f"cannot write {journal}: {error.strerror}. Its rows are kept; run it again to resume"
        raise InputError("", message) from None


def read_journal(journal: Path) -> dict[str, JsonObject]:
    """Return the results by their digests. A line that was cut short is passed over."""
    if not journal.exists():
        return {}
    known = {}
    for line in read_bytes(journal, ANY_SIZE).splitlines():
        with suppress(ValueError):
            digest, results = json.loads(line)
            known[digest] = results
    return known
