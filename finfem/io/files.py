"""Reading text however it was saved, and writing files whole or not at all.

A file is written under another name and then renamed, so that a crash never leaves half of one.
"""

import codecs
import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from finfem.errors import InputError, choices, warn

PathLike = str | os.PathLike[str]
PAGES = (".html", ".htm")
PICTURES = (".png", ".svg", ".pdf", ".jpg")

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError("", f"{path} is not a file")
        if path.stat().st_size > limit:
            raise InputError("", f"{path} is larger than the limit of {limit // 10**6} MB")
        return path.read_bytes()
    except OSError as error:
        raise InputError("", f"cannot read {path}: {error.strerror}") from None


def decode(data: bytes, name: str) -> str:
    """Text with plain line ends, from UTF-8, UTF-16 or Windows-1252."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:200].count(0) > len(data[:200]) // 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[0:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
        # °, µ, ² and ³ are the same in most Windows code pages. Letters are not.
        if any(ord(character) > 0xBF for character in text) and "\0" not in text:
            warn([f"{name} is not UTF-8 and is read as Windows-1252; if its accents look wrong, save it as UTF-8"])
    if "\0" in text:
        raise InputError("", f"{name} is not a text file")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def suffix_of(path: PathLike, *known: str) -> str:
    """The ending of a file that is to be written. It must be a known one, and the file's folder must exist."""
    path = Path(path)
    if known and path.suffix.lower() not in known:
        raise InputError("", f"cannot write {path.name}: its ending decides the format. {choices(path.suffix, known)}")
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(
            "", f"cannot write {path}: {'it is a folder' if path.is_dir() else 'its folder does not exist'}"
        )
    return path.suffix.lower()


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary path with the same ending, which becomes `path` if the block ends well."""
    suffix_of(path)
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise InputError("", f"cannot write {path}: it is not an ordinary file")
    temporary = target.with_name(f".{target.stem[:40]}.{secrets.token_hex(4)}{Path(path).suffix.lower()}")
    try:
        yield temporary
        _replace_when_free(temporary, target)
    except OSError as error:
        raise InputError("", f"cannot write {path}: {error.strerror}") from None
    finally:
        temporary.unlink(missing_ok=True)


def _replace_when_free(source: Path, target: Path) -> None:
    """On Windows, a virus scanner or a sync client locks a file for a moment after each change."""
    for pause in (0.05, 0.1, 0.2, 0.4, 0.8, 1.6):
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")
