"""What a search keeps on disk as it goes: the results of its solves, so that it can resume."""

import hashlib
import re
from collections.abc import Callable
from typing import TypeVar

from finfem.io.files import PathLike
from finfem.model.assembly import AnyProblem
from finfem.studies.journal import append_to, journal_beside, read_journal

JOURNAL_FORMAT = "1.1.0"
"""It enters each line's digest. Stored journals have this text, so it does not follow the package's version."""
FUNCTION = re.compile(r"<\w+ (of|object) |<function ")
"""A problem's text shows no more of a Python function than this, so it cannot tell whether that has changed."""

Answer = TypeVar("Answer")


class Memory:
    """The journal of a search, if that has an output.

    A search is repeatable, so with the results of its earlier solves it runs through to where it stopped.
    """

    def __init__(self, output: PathLike | None) -> None:
        self.path = None if output is None else journal_beside(output)
        self.known = read_journal(self.path) if self.path else {}

    def recalled(self, problem: AnyProblem, question: object, answer: Callable[[], Answer]) -> Answer:
        """Return the answer to a question about a problem, from the journal if it is there.

        The answer must be made of JSON's types.
        """
        if self.path is None:
            return answer()
        digest = _digest_of(problem, question)
        if digest is None:
            return answer()
        if digest not in self.known:
            self.known[digest] = {"answer": answer()}
            append_to(self.path, [(digest, self.known[digest])])
        return self.known[digest]["answer"]

    def forget(self) -> None:
        if self.path:
            self.path.unlink(missing_ok=True)


def _digest_of(problem: AnyProblem, question: object) -> str | None:
    """Digest a question, its problem, and the dates of that problem's geometry files. A function in them gives None."""
    text = repr([JOURNAL_FORMAT, question, problem])
    if FUNCTION.search(text):
        return None
    digest = hashlib.sha256(text.encode())
    for body in problem.by_body.values():
        file = body.fin.value_of("path")
        if file:
            modified = file.stat().st_mtime_ns if file.exists() else False
            digest.update(repr(modified).encode())
    return digest.hexdigest()
