"""The two ways in which finfem fails, and the way in which it warns.

Bad input and a solver that fails are different classes, because they ask different things of the user.
"""

import difflib
import itertools
import re
import sys
import traceback
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

_FIGURE = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?(?:e[+-]?\d+)?(?!\w|\.\d)")
PAGES = {
    r"--style|colormap$|limits$": "figures",
    r"-": "studies",
    r"stress|.*\.(youngs_modulus|poissons_ratio|expansion(_from)?)$": "stress",
    r".*\.(latent_heat|melting|liquid_conductivity|shell_diameter)$": "melting",
    r"tube_side\.(saturation|liquid_temp|superheat|subcooling|inlet_quality)": "refrigerants",
    r"tube_side": "circuits",
    r".*\.(gas|tip_limit)\b": "banks",
    r"device|.*\.(fan|duct|orientation|view_factors|inserts|pins|pin_diameter|base_thickness)\b": "sinks",
    r".*\.air_side$": "flow",
    r".*\.(pattern|louvre_\w+|wave\w+|slit_\w+|correlation|tubes_per_row|finned_length|\w+_flow|j|f|nusselt)$": "coils",
    r"(.*\.)?fin\.(path|unit|picks|layers|parameters|mesh)\b": "geometry",
    r"(.*\.)?(material|region\.\w+)\.name$": "materials",
    r"(solver\.)?guess$": "steady-states",
    r"fields": "research",
    r"(fin|tube|material|region|surface|time|probes|solver|parameters|body|joint|title|format)\b": "case-files",
    r"": "reference",
}
"""The manual's page for each pattern of keys. The first that fits counts, and the last has Python's arguments."""


class InputError(ValueError):
    """The problem cannot be solved as it is stated. `key` names the input, as a case file spells it."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(key, message)
        self.key = key
        self.message = message
        if key:
            page = next(page for pattern, page in PAGES.items() if re.match(pattern, key))
            self.add_note(f"See docs/{page}.md in the manual.")

    def __str__(self) -> str:
        return f"{self.key}: {self.message}" if self.key else self.message


class SolverError(RuntimeError):
    """The solver did not reach its tolerance. `solution` is the best `Solution` that it found, or None."""

    def __init__(self, message: str, solution: Any = None) -> None:
        super().__init__(message)
        self.solution = solution


class FinfemWarning(UserWarning):
    """The result stands, but on an assumption that deserves a look."""


def warn(messages: Iterable[str]) -> None:
    """Issue each message as a warning from the line that called the public function."""
    for message in dict.fromkeys(messages):
        modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe()))  # noqa: SLF001
        within = itertools.takewhile(
            lambda name: name.partition(".")[0] in ("finfem", "contextlib", "functools"), modules
        )
        warnings.warn(message, FinfemWarning, stacklevel=1 + len(list(within)))


def without_figures(message: str) -> str:
    """What is left of a warning without its figures. Digits within a name, as in row_2, stay."""
    return _FIGURE.sub("\0", message)


def once_for_all(messages: Mapping[str, Iterable[str]], separator: str) -> list[str]:
    """Warnings by their owner's key. Those of one kind become one, which names all owners and spans their figures."""
    by_kind: dict[tuple[str, int], dict[str, str]] = {}
    for owner, own in messages.items():
        counts = Counter[str]()
        for message in own:
            counts[kind := without_figures(message)] += 1
            by_kind.setdefault((kind, counts[kind]), {})[owner] = message
    merged = []
    for by_owner in by_kind.values():
        (owner, first), *others = by_owner.items()
        if not others:
            merged.append(f"{owner}{separator}{first}" if owner else first)
            continue
        columns = (
            sorted(set(column), key=float) for column in zip(*map(_FIGURE.findall, by_owner.values()), strict=True)
        )
        spans = [*(" to ".join(dict.fromkeys([column[0], column[-1]])) for column in columns), ""]
        text = "".join(words + span for words, span in zip(_FIGURE.split(first), spans, strict=True))
        merged.append(f"{', '.join(by_owner)}: {text}")
    return merged


def dotted(*parts: str) -> str:
    return ".".join(filter(None, parts))


@contextmanager
def under(prefix: str) -> Iterator[None]:
    """Put the keys of the input errors raised inside under `prefix`."""
    try:
        yield
    except InputError as error:
        raise InputError(dotted(prefix, error.key), error.message) from None


def choices(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known name, and the others."""
    names = list(known)
    by_lower_case = {name.lower(): name for name in names}
    nearest = [by_lower_case[name] for name in difflib.get_close_matches(word.lower(), by_lower_case, n=1)]
    guess = f"Did you mean {nearest[0]!r}? " if nearest else ""
    listed = ", ".join(names[:24]) + (", ..." if len(names) > 24 else "")
    return f"{guess}Choose from: {listed}." if names else "There is none to choose from."
