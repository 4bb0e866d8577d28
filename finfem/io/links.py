"""The other files that a case names.

A sweep needs them to notice a change and to send them to a cluster, and a saved case to keep its paths right.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from finfem.io.values import path_in


def relinked(data: object, folder: Path, change: Callable[[Path], str], key: str = "") -> Any:
    """A copy of a case's data, or of values by dotted key, with each file's name changed."""
    if isinstance(data, dict):
        return {name: relinked(value, folder, change, name) for name, value in data.items()}
    if isinstance(data, list):
        return [relinked(value, folder, change) for value in data]
    if isinstance(data, str) and key.lower().rpartition(".")[2] in ("path", "file") and "\0" not in data:
        return change(path_in(folder, data).resolve())
    return data


def linked_files(data: object, folder: Path) -> set[Path]:
    paths: set[Path] = set()

    def note(path: Path) -> str:
        paths.add(path)
        return str(path)

    relinked(data, folder, note)
    return paths
