"""The one place that reads users' files and the one that writes them."""

from __future__ import annotations

import codecs
import io
import os
import re
import uuid
import zipfile
from pathlib import Path

from oppdsl.base.diagnostics import Span, error

MEGABYTE = 1 << 20
MAX_STUDY_BYTES = 4 * MEGABYTE
MAX_GRID_BYTES = 512 * MEGABYTE
MAX_UNZIPPED_BYTES = 2048 * MEGABYTE
CODE_PAGE = "Windows-1252"

_DRAFTS: set[Path] = set()
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if path.is_dir():
            raise error(f"'{path}' is a folder", remedy="name a file")
        with path.open("rb") as file:
            oversized = os.fstat(file.fileno()).st_size > limit
            data = b"" if oversized else file.read(limit + 1)
    except FileNotFoundError:
        remedy = "check the path; paths in a study are relative to the study's file"
        raise error(f"there is no file '{path}'", remedy=remedy) from None
    except (OSError, ValueError) as failure:
        message = f"cannot read '{path}': {_reason(failure)}"
        raise error(message, remedy="check the path and its permissions") from None
    if oversized or len(data) > limit:
        message = f"the file is larger than the limit of {limit // MEGABYTE} MB"
        raise error(message, Span(str(path)), "check that this is the file you meant")
    return data


def decode(data: bytes, file: str) -> tuple[str, bool]:
    """The text, with plain line ends, and whether `CODE_PAGE` had to be assumed."""
    marked = _marked_encoding(data)
    try:
        text, assumed = data.decode(marked or "utf-8"), False
    except UnicodeDecodeError:
        if marked:
            message = f"the file starts as {marked} text but does not go on as such"
            raise error(message, Span(file), "it may be cut short; save it again") from None
        text, assumed = data.decode("cp1252", errors="replace"), True
    # Old DOS tools end a file with Ctrl-Z.
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise error("this is not a text file", Span(file), "check that it is the file you meant")
    return text, assumed


def read_text(path: Path, limit: int) -> str:
    return decode(read_bytes(path, limit), str(path))[0]


def zip_members(data: bytes, file: str) -> list[str]:
    """The names in an archive, once its unzipped size is known to be within the limit."""
    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
        raise error("the archive is damaged or cut short", Span(file), "copy it again") from None
    if sum(member.file_size for member in members) > MAX_UNZIPPED_BYTES:
        message = f"the archive unzips to more than {MAX_UNZIPPED_BYTES // MEGABYTE} MB"
        raise error(message, Span(file), "keep only the grid model in it")
    return [member.filename for member in members]


def refuse_entities(data: bytes, file: str) -> None:
    """XML without these can neither expand itself nor name other files."""
    if re.search(rb"<\0?!\0?[DE]\0?[ON]\0?[CT]\0?[TI]", data):
        raise error("the XML declares a DOCTYPE or an entity", Span(file), "remove it")


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode("utf-8", errors="replace"))


def discard_drafts() -> None:
    """For an exit that will not unwind."""
    for draft in list(_DRAFTS):
        draft.unlink(missing_ok=True)


def write_bytes(path: Path, data: bytes) -> None:
    """Write whole or not at all: an interruption leaves the old file as it was."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        if path.exists() and not path.is_file() and not path.is_dir():
            path.write_bytes(data)  # a pipe or device cannot be replaced
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            _DRAFTS.add(draft)
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.is_file():
                draft.chmod(target.stat().st_mode)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
            _DRAFTS.discard(draft)
    except OSError as failure:
        message = f"cannot write '{path}': {_reason(failure)}"
        raise error(message, remedy="choose a file in a folder that you can write to") from None


def _reason(failure: Exception) -> str:
    return getattr(failure, "strerror", None) or str(failure)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark shows as ASCII with a zero in every other byte.
    if re.match(rb"(?:[\t-~]\0){4}", data):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(?:\0[\t-~]){4}", data) else None
