"""Finds the studies in folders that may also hold other files."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path

from oppdsl.base.diagnostics import InputError, Mistakes
from oppdsl.base.files import MAX_GRID_BYTES, MAX_STUDY_BYTES, read_text
from oppdsl.language.document import keyword
from oppdsl.language.loader import SUFFIXES, load_study
from oppdsl.language.schema import origin
from oppdsl.language.validation import TOP_KEYS

_KEY = re.compile(r"""^([ \t]*)\{?["']?(\w[\w -]{0,40})["']?[ \t]*:""", re.MULTILINE)
_TELLING_KEYS = {"network", "extends", "rules", "zero_injection", "expect"}


def find_studies(paths: Iterable[Path]) -> tuple[list[Path], list[Path]]:
    """The studies, and the YAML or .opp files that were passed over.

    A file that is named outright is a study. In a folder, so is whatever looks like one, even
    if broken, except for a part that others extend and that cannot stand alone.
    """
    named: list[Path] = []
    found: list[Path] = []
    for path in paths:
        if os.path.isdir(path):
            found += _walk(path)
        else:
            named.append(path)
    likely = [file for file in found if _looks_like_a_study(file)]
    parents, broken = set(), set()
    for file in likely:
        mistakes = Mistakes()
        if study := load_study(file, mistakes):
            parents |= {os.path.realpath(parent) for parent in origin(study).parents}
        if mistakes.found:
            broken.add(file)
    whole = [file for file in likely if file not in broken or os.path.realpath(file) not in parents]
    studies = dict.fromkeys([*named, *whole])
    return list(studies), [file for file in found if file not in studies]


def _walk(folder: Path) -> list[Path]:
    files = []
    for root, folders, names in os.walk(folder):
        folders[:] = [
            name for name in folders if not name.startswith(".") and name != "site-packages"
        ]
        files += [Path(root, name) for name in names if not name.startswith(".")]
    return sorted(file for file in files if file.suffix.lower() in SUFFIXES and file.is_file())


def _looks_like_a_study(path: Path) -> bool:
    if path.suffix.lower() == ".opp":
        return True
    try:
        entries = _KEY.findall(read_text(path, MAX_GRID_BYTES)[:MAX_STUDY_BYTES])
    except InputError:
        return True  # it might be one, so its error should be seen
    margin = min((len(indent) for indent, _ in entries), default=0)
    keys = {keyword(key) for indent, key in entries if len(indent) == margin}
    telling = keys & _TELLING_KEYS
    return len(telling) > 1 or (bool(telling) and 2 * len(keys & {*TOP_KEYS}) >= len(keys))
