"""The other files that a case names.

A sweep needs them to notice a change and to send them to a cluster, and a saved case to keep its paths right.
"""

from collections.abc import Callable
from pathlib import Path

from finfem.io.values import Raw, path_in


def relinked(data: object, folder: Path, change: Callable[[Path], str], key: str = "") -> Raw:
    """Return a copy of a case's data, or of values by dotted key, with each file's name changed."""
    if isinstance(data, dict):
        return {name: relinked(value, folder, change, name) for name, value in data.items()}
    if isinstance(data, list):
        return [relinked(value, folder, change) for value in data]
    _, _, last_key = key.lower().rpartition(".")
    if last_key in ("path", "file") and isinstance(data, str) and "\0" not in data:
        return change(path_in(folder, data).resolve())
    return data


def linked_files(data: object, folder: Path) -> set[Path]:
    """Return the files that a case's data name, as absolute paths."""
    paths: set[Path] = set()

    def note(path: Path) -> str:
        paths.add(path)
        return str(path)

    relinked(data, folder, note)
    return paths
