"""A place for what is slow to build and the same every time, even on a read-only install."""

from __future__ import annotations

import hashlib
import os
import stat
import sys
import tempfile
from pathlib import Path


def cache_folder() -> str:
    """A folder for this user alone among the temporary files, or "" if there can be none.

    Lark and Numba run what they find in a cache, so no folder that others can write to is used.
    """
    try:
        if sys.platform == "win32":  # where each user has temporary files of their own
            (folder := Path(tempfile.gettempdir(), "oppdsl")).mkdir(exist_ok=True)
            return str(folder)
        folder = Path(tempfile.gettempdir(), f"oppdsl-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        private = found.st_uid == os.getuid() and not found.st_mode & 0o077
        return str(folder) if private and stat.S_ISDIR(found.st_mode) else ""
    except OSError:
        return ""


def parser_cache(module: str, grammar: str) -> str | bool:
    """Lark's `cache` for a grammar beside a module, under a name that changes with either."""
    source = Path(module).read_bytes() + Path(module).with_name(grammar).read_bytes()
    name = f"{grammar}-{sys.implementation.cache_tag}-{hashlib.sha256(source).hexdigest()[:16]}"
    folder = cache_folder()
    return bool(folder) and str(Path(folder, name))
