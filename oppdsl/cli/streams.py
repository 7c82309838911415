"""Standard output and error that never stop a command, whatever becomes of the terminal."""

from __future__ import annotations

import codecs
import errno
import io
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TextIO

_IN_WORDS = {"✓": "ok", "✗": "FAILED", "→": "->", "…": "...", "λ": "lambda", "─": "-", "×": "x"}
_READER_LEFT = (errno.EPIPE, errno.EINVAL, errno.EBADF, errno.EIO)


class GuardedStream:
    """After its first failure it drops what it is given."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream or io.StringIO()
        self._failure: OSError | None = None
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="oppdsl")

    def write(self, text: str) -> int:
        self._attempt(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def loss(self) -> str:
        """Why output was lost, unless its reader simply wanted no more."""
        self.flush()
        failure = self._failure
        return (
            ""
            if failure is None or failure.errno in _READER_LEFT
            else failure.strerror or str(failure)
        )

    def __getattr__(self, name: str) -> Any:
        if name == "buffer":  # or a library would write past the guard
            raise AttributeError(name)
        return getattr(self._stream, name)

    def _attempt(self, action: Callable[[], object]) -> None:
        try:
            if self._failure is None:
                action()
        except OSError as failure:
            self._failure = failure
            with suppress(OSError):  # what is still buffered would fail again at exit
                os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())


def guard_streams() -> GuardedStream:
    """Returns standard output."""
    codecs.register_error("oppdsl", _in_words)
    output = GuardedStream(sys.stdout)
    sys.stdout, sys.stderr = output, GuardedStream(sys.stderr)
    return output


def _in_words(failure: UnicodeError) -> tuple[str, int]:
    assert isinstance(failure, UnicodeEncodeError)
    lacking = failure.object[failure.start : failure.end]
    return "".join(_IN_WORDS.get(char) or ascii(char)[1:-1] for char in lacking), failure.end
