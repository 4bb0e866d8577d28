"""The one rule of all readers: what a file holds is used, or is named in a warning or in a refusal.

A reader enters what its file holds, counted from the file itself and not from what a library returns. When the mesh
is made, the ledger is closed against it. So a reader that drops something by mistake gives a message, not a number.
"""

from collections import Counter
from collections.abc import Iterable

from finfem.errors import InputError
from finfem.meshing.cells.mesh import INTERNAL, Mesh
from finfem.meshing.cover import side_names

MOST_NAMES = 12
"""One message lists no more names than this."""


class Ledger:
    def __init__(self, file: str) -> None:
        self.file = file
        self._open = Counter[str]()
        """By kind, how many things are neither used nor named yet."""
        self._groups: dict[str, None] = {}
        self._warnings: list[str] = []

    def holds(self, count: int, kind: str) -> None:
        self._open[kind] += count

    def uses(self, count: int, kind: str) -> None:
        self._open[kind] -= count

    def leaves_out(self, count: int, kind: str, why: str) -> None:
        """Warn of things that are not used. `why` continues the sentence "The file has 3 elements"."""
        self._open[kind] -= count
        if count:
            self.warns(f"{self.file} has {count} {kind}(s) {why}")

    def has_groups(self, names: Iterable[str]) -> None:
        self._groups |= dict.fromkeys(name for name in names if not name.startswith(INTERNAL))

    def warns(self, *messages: str) -> None:
        self._warnings += messages

    def close(self, mesh: Mesh) -> tuple[str, ...]:
        """Give the warnings, or refuse the file if something of it is missing without a known reason."""
        for kind, count in self._open.items():
            if count > 0:
                raise InputError("", f"{count} {kind}(s) of {self.file} cannot be read; export it in another format")
        named = {name.lower() for name in (*mesh.surfaces, *mesh.regions, *side_names(mesh))}
        unused = [name for name in self._groups if name.lower() not in named]
        if unused:
            self.warns(
                f"{self.file} has groups that are neither a surface nor a region of the fin, and are left out: "
                + listed(unused)
            )
        return tuple(self._warnings)


def listed(names: Iterable[str]) -> str:
    """Join the distinct names for a message, and cut a long list short."""
    distinct = list(dict.fromkeys(names))
    if len(distinct) > MOST_NAMES:
        distinct = [*distinct[:MOST_NAMES], "..."]
    return ", ".join(distinct)
