"""The user's cache of compiled kernels and exported commits. All of it may be deleted."""

import os
import shutil
import time
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

VARIABLE = "SPSBENCH_CACHE"
KEPT_DAYS = 30


def cache_root() -> Path:
    named = os.environ.get(VARIABLE) or os.environ.get("NUMBA_CACHE_DIR")
    return Path(named).resolve() if named else user_cache_path("spsbench")


def cache_entry(kind: str, digest: str, root: Path | None = None) -> Path:
    """The place of a folder that is named by its content, and that need not exist yet.

    Asking for an entry counts as using it. A new one removes those that have long been unused.
    """
    entry = (root or cache_root()) / f"spsbench-{kind}" / digest
    entry.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.utime(entry)
    except FileNotFoundError:
        _remove_unused(entry.parent)
    return entry


def _remove_unused(folder: Path) -> None:
    oldest_kept = time.time() - KEPT_DAYS * 86400
    for entry in folder.iterdir():
        with suppress(OSError):  # another process may be removing it too
            if entry.stat().st_mtime < oldest_kept:
                shutil.rmtree(entry)
