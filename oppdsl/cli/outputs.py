"""Checks the files that a command is to write, before any time is spent on solving."""

from __future__ import annotations

import os
import tempfile
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from oppdsl.base.diagnostics import error, listing
from oppdsl.report.tables import WORKBOOK_AUTHOR

_TELLING = (
    ".csv .tsv .xlsx .xls .html .htm .svg .xml .json .lp .mps .yaml .yml .opp .lock .pdf .png"
)
_TELLING += " .jpg .docx .md .zip .raw .rawx .m .mat .aux .epc .uct .dgs .xiidm .graphml .py"


class Output(NamedTuple):
    path: Path | None
    suffixes: tuple[str, ...]
    mark: str | None = None
    """What our own output of this kind holds near its start. Such a file may be replaced."""


def claim(outputs: Iterable[Output], force: bool) -> None:
    paths: list[Path] = []
    for path, suffixes, mark in outputs:
        if path is None:
            continue
        if path.suffix.lower() in _TELLING.split() and path.suffix.lower() not in suffixes:
            message = f"the name '{path}' says another format than would be written"
            raise error(message, remedy=f"end it in {listing(suffixes)}")
        if any(_is_same(path, other) for other in paths):
            raise error(
                f"two outputs would both go to '{path}'", remedy="give each a name of its own"
            )
        require_writable(path)
        if not force and os.path.isfile(path) and not _is_ours(path, mark):
            raise error(f"'{path}' already exists", remedy="choose another name, or pass --force")
        paths.append(path)


def spare_inputs(outputs: Iterable[Path | None], inputs: Iterable[Path]) -> None:
    """Not even --force writes over what the run reads."""
    read = list(inputs)
    for path in (path for path in outputs if path and os.path.isfile(path)):
        if any(_is_same(path, each) or _is_same(path.parent, each) for each in read):
            raise error(
                f"'{path}' is an input of this run", remedy="choose another name for the output"
            )


def require_writable(path: Path) -> None:
    remedy = "choose a file in a folder that you can write to"
    if os.path.isdir(path):
        raise error(f"'{path}' is a folder", remedy="name a file to write")
    if os.path.exists(path) and not os.path.isfile(path):
        return  # a pipe or a device
    folder = next(each for each in Path(os.path.realpath(path)).parents if os.path.lexists(each))
    if not folder.is_dir():
        raise error(f"cannot write '{path}': '{folder.name}' is not a folder", remedy=remedy)
    if len(os.fsencode(path.name)) > 255:
        raise error(f"cannot write '{path}': its name is too long", remedy="shorten it")
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as failure:
        raise error(f"cannot write '{path}': {failure.strerror}", remedy=remedy) from None


def _is_same(one: Path, other: Path) -> bool:
    if os.path.exists(one) and os.path.exists(other):
        return os.path.samefile(one, other) and (os.path.isfile(one) or os.path.isdir(one))
    return os.path.normcase(os.path.realpath(one)) == os.path.normcase(os.path.realpath(other))


def _is_ours(path: Path, mark: str | None) -> bool:
    if not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        head = file.read(400)
    if head.startswith(b"PK") and mark:
        return _is_our_workbook(path)
    return not head or (mark is not None and mark.encode() in head)


def _is_our_workbook(path: Path) -> bool:
    """One that somebody has saved since is theirs."""
    try:
        with zipfile.ZipFile(path) as book, book.open("docProps/core.xml") as file:
            properties = file.read(4000)
    except (zipfile.BadZipFile, KeyError, OSError, RuntimeError):
        return False
    return f">{WORKBOOK_AUTHOR}<".encode() in properties and b"lastModifiedBy" not in properties
