"""Shows the best value and the bound of long solves as they move, on standard error."""

from __future__ import annotations

import sys
import threading
import time

from oppdsl.base.diagnostics import printable
from oppdsl.report.wording import figure, percent

_QUIET_SECONDS = 1.5
_CLEAR = "\r\x1b[K"


class Progress:
    """One line that rewrites itself in a terminal; in a log, a new line when the figures move."""

    def __init__(self) -> None:
        self._stream = sys.stderr
        self._live = self._stream.isatty()
        self._started: dict[str, float] = {}
        self._latest: tuple[str, float | None, float] | None = None
        self._finished = threading.Event()
        self._thread = threading.Thread(target=self._show, daemon=True)

    def __call__(self, name: str, best: float | None, bound: float) -> None:
        self._started.setdefault(name, time.monotonic())
        self._latest = name, best, bound

    def __enter__(self) -> Progress:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        self._thread.join()

    def _show(self) -> None:
        shown = None
        while not self._finished.wait(0.25 if self._live else 2):
            if not (latest := self._latest) or (latest == shown and not self._live):
                continue
            name, best, bound = latest
            if (seconds := time.monotonic() - self._started[name]) < _QUIET_SECONDS:
                continue
            text = f"{seconds:4.0f} s  best {figure(best)}  bound {figure(bound)}"
            if best:
                text += f"  gap {percent(abs(best - bound) / max(best, bound))}"
            text += f"  {printable(name)[:30]}"
            self._stream.write(f"{_CLEAR}{text}" if self._live else f"{text}\n")
            self._stream.flush()
            shown = latest
        if shown and self._live:
            self._stream.write(_CLEAR)


class OutageTally:
    """Counts the outages as they are analysed."""

    def __init__(self) -> None:
        self._due = time.monotonic() + _QUIET_SECONDS

    def __call__(self, done: int, total: int) -> None:
        live, now = sys.stderr.isatty(), time.monotonic()
        if done == total:
            sys.stderr.write(_CLEAR * live)
        elif now >= self._due:
            text = f"outage {done:,} of {total:,}"
            sys.stderr.write(f"{_CLEAR}{text}" if live else f"{text}\n")
            self._due = now + (0.25 if live else 2)
        sys.stderr.flush()
