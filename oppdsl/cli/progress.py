"""Shows the best value and the bound of long solves as they move, on standard error."""

from __future__ import annotations

import sys
import time

from oppdsl.diagnostics import printable
from oppdsl.report.wording import figure, percent

_QUIET_SECONDS = 1.5


class Progress:
    """One line that rewrites itself in a terminal; in a log, a new line every few seconds."""

    def __init__(self) -> None:
        self._live = sys.stderr.isatty()
        self._started: dict[str, float] = {}
        self._next = 0.0
        self._shown: tuple[object, ...] = ()

    def __call__(self, name: str, best: float | None, bound: float) -> None:
        now = time.monotonic()
        if self._started.setdefault(name, now) + _QUIET_SECONDS > now:
            return
        if now < self._next or self._shown == (name, best, bound):
            return
        self._next, self._shown = now + (0.1 if self._live else 2), (name, best, bound)
        text = f"{now - self._started[name]:4.0f} s  best {figure(best)}  bound {figure(bound)}"
        if best:
            text += f"  gap {percent(abs(best - bound) / max(best, bound))}"
        text += f"  {printable(name)[:30]}"
        sys.stderr.write(f"\r\x1b[K{text}" if self._live else f"{text}\n")
        sys.stderr.flush()

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        if self._live and self._shown:
            sys.stderr.write("\r\x1b[K")
