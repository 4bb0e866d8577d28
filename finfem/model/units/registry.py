"""pint's registry of units, which is made once and kept in the user's cache folder.

pint writes its cache in place, so a process that starts at the same moment could read half a file. The cache is
therefore filled under another name, and renamed when it is whole.
"""

import functools
import hashlib
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pint


@functools.cache
def registry() -> "pint.UnitRegistry":
    """Return the registry. Where the cache cannot be written or read, pint reads its definitions anew."""
    import pint
    from platformdirs import user_cache_path

    # The cache holds the path of pint's definitions, so each installation needs its own.
    installation = repr((pint.__file__, pint.__version__, sys.version))
    digest = hashlib.sha256(installation.encode()).hexdigest()
    folder = user_cache_path("finfem", appauthor=False) / f"pint-{digest[:16]}"
    try:
        if not folder.is_dir():
            _fill(folder)
        return pint.UnitRegistry(cache_folder=folder)
    except Exception:  # A damaged pickle may raise anything.
        shutil.rmtree(folder, ignore_errors=True)
        return pint.UnitRegistry()


def _fill(folder: Path) -> None:
    import pint

    folder.parent.mkdir(parents=True, exist_ok=True)
    draft = Path(tempfile.mkdtemp(dir=folder.parent))
    try:
        pint.UnitRegistry(cache_folder=draft)
        # The renaming fails if another process was quicker, whose cache is as good.
        with suppress(OSError):
            draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
