"""A place for the compiled loops where the install and the user's home are both read-only."""

from __future__ import annotations

import os
import stat
import sys
import tempfile
from pathlib import Path


def spare_folder() -> str:
    """A folder for this user alone among the temporary files, or "" if there can be none.

    Numba runs what it finds in its cache, so a folder that others can write to is never used.
    """
    try:
        if sys.platform == "win32":  # where each user has temporary files of their own
            return str(Path(tempfile.gettempdir(), "oppdsl"))
        folder = Path(tempfile.gettempdir(), f"oppdsl-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        private = found.st_uid == os.getuid() and not found.st_mode & 0o077
        return str(folder) if private and stat.S_ISDIR(found.st_mode) else ""
    except OSError:
        return ""
