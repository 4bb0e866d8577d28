"""What a search keeps on disk as it goes: its solves, so that it can resume, and the best design so far."""

import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from finfem.io.files import PathLike
from finfem.model.assembly import AnyProblem
from finfem.studies.journal import append_to, read_journal

JOURNAL_FORMAT = "1.1.0"
"""It enters each line's digest. Stored journals have this text, so it does not follow the package's version."""
FUNCTION = re.compile(r"<\w+ (of|object) |<function ")
"""A problem's text shows no more of a Python function than this, so it cannot tell whether that has changed."""


class Memory:
    """A search is repeatable, so with the results of its earlier solves it runs through to where it stopped."""

    def __init__(self, output: PathLike | None) -> None:
        self.path = None if output is None else Path(f"{output}.journal")
        self.known = dict(read_journal(self.path)) if self.path else {}

    def recalled(self, problem: AnyProblem, question: object, answer: Callable[[], Any]) -> Any:
        """Return the answer to a question about a problem. It must be made of JSON's types."""
        if self.path is None or FUNCTION.search(text := repr([JOURNAL_FORMAT, question, problem])):
            return answer()
        digest = hashlib.sha256(text.encode())
        for file in filter(None, (body.fin.value_of("path") for body in problem.by_body.values())):
            digest.update(repr(file.exists() and file.stat().st_mtime_ns).encode())
        if (key := digest.hexdigest()) not in self.known:
            self.known[key] = {"answer": answer()}
            append_to(self.path, [[key, self.known[key]]])
        return self.known[key]["answer"]

    def forget(self) -> None:
        if self.path:
            self.path.unlink(missing_ok=True)
